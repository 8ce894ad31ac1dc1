"""Where a histogram counts the values that lie exactly on one of its edges.

A quantile's limits do not depend on that, but the share at or below an edge does. Most
buckets include their upper edge alone. So the one fact to keep is how many values of
each bucket lie on its *lower* edge. It is known only within *bounds*, an array of shape
(2, n_buckets) with the least and the most values that can lie there.
"""

import sys

import numpy as np

from skquantci._input.columns.containers import Bucketed
from skquantci._input.columns.units import Number
from skquantci._math.arrays import Booleans, Integers


def edge_key(edge: Number) -> Number:
    """Return a key that is equal for edges that differ only by rounding error.

    3 * 0.1 is 0.30000000000000004, and means 0.3.
    """
    return f"{edge:.14g}" if isinstance(edge, float) else edge


def closed_on_the_left(counts: Integers, is_closed: Booleans | bool) -> Integers:
    """Return the bounds, given which buckets include their lower edge.

    Such a bucket may have none of its values on that edge, or all of them.
    """
    return np.array([np.zeros_like(counts), np.where(is_closed, counts, 0)])


def on_lower_edges(histogram: Bucketed) -> Integers:
    """Return the least and the most values that lie on each bucket's lower edge."""
    if histogram._on_lower_edges is not None:
        return histogram._on_lower_edges
    counts = histogram.counts
    if not histogram._is_sparse:
        # The first bucket includes its lower edge, since no other could count it.
        is_first = np.arange(len(counts)) == 0
        return closed_on_the_left(counts, is_closed=is_first)

    # An exponential histogram's buckets include the edge that is further from zero.
    lower_edges, upper_edges = histogram.edges[:-1], histogram.edges[1:]
    bounds = closed_on_the_left(counts, is_closed=lower_edges < 0)
    holds_only_zeros = (lower_edges == 0) & (upper_edges <= sys.float_info.min)
    bounds[:, holds_only_zeros] = counts[holds_only_zeros]
    return bounds


def on_edges_between(later: Integers, earlier: Integers, counts: Integers) -> Integers:
    """Return the bounds for the ``counts`` that came between two readings.

    ``later`` and ``earlier`` are the bounds of those readings.
    """
    least_later, most_later = later
    least_earlier, most_earlier = earlier
    bounds = np.array([least_later - most_earlier, most_later - least_earlier])
    return bounds.clip(0, counts)
