"""The correlation between two samples' quantiles, from what the samples share."""

import math

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.dependence.clusters import Clusters
from skquantci._math.dependence.design import N_BLOCKS, Design
from skquantci._math.dependence.effective import read_design


def _influences(design: Design, clusters: Clusters, quantile: float) -> Floats:
    """Return the clusters' influences, over the standard error of the whole."""
    terms = clusters.influences(design.scores(quantile).sums(clusters))
    variance = max(read_design(design, quantile).variance, clusters.total(terms**2))
    # One more discordant row on each side keeps the correlation under 1.
    discord = design.rows.total(design.rows.shares**2) ** 2
    return terms / math.sqrt(variance + discord)


def paired_correlation(a: Design, b: Design, quantile: float) -> float:
    """Return the correlation where both designs have the same rows."""
    first, second = (_influences(d, d.independent, quantile) for d in (a, b))
    return a.independent.total(first * second)


def shared_correlation(a: Design, b: Design, quantile: float) -> float:
    """Return the correlation from the clusters whose label is on both sides."""
    _, in_a, in_b = np.intersect1d(a.labels[1], b.labels[1], True, return_indices=True)
    fewest = min(len(a.labels[1]), len(b.labels[1]))
    if not len(in_a) or fewest < 2:
        return 0.0
    first, second = (_influences(d, d.labelled, quantile) for d in (a, b))
    correlation = float(first[in_a] @ second[in_b])
    # A few long series say too little of it for an interval to be shortened.
    return min(correlation, 0) if a.is_serial and fewest < N_BLOCKS else correlation
