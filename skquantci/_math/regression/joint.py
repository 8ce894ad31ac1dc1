"""The rank-score test of several contrasts at once, on one plane or across several.

This is the test of Gutenbrunner, Jureckova, Koenker and Portnoy (1993). The planes are
fitted under the hypothesis, and `restricted` gives the sum of the scores along the k
tested directions. Its square T is chi-squared if the rows are independent and the lines
are right.

Otherwise the scores themselves must show how much that sum varies. As Rao and Scott
(1984) do, the test takes only the trace t of their covariance, since a few clusters
cannot tell the whole matrix, and reads T / max(t, k) against the F law.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtrc, fdtrc

from skquantci._math.arrays import Floats
from skquantci._math.regression.restricted import (
    Hypothesis,
    RestrictedFit,
    fit_restricted,
    score_covariance,
)

_NEGLIGIBLE = 1e-9


class _SampledRows(NamedTuple):
    """The rows that all planes keep. Arrays have one occurrence of each."""

    counts: Floats  # how many rows each stands for
    effects: Floats  # of shape (planes, rows, contrasts), with the rows' weights
    covariance: Floats  # of one row's scores
    is_thinned: bool  # they are only some of the fit's rows

    @classmethod
    def of(cls, hypothesis: Hypothesis) -> Self:
        plane = hypothesis.planes[0]
        counts, row_weights = plane.laws.counts, plane.laws.own_weights
        weighted = plane.z[: len(counts)] * row_weights[:, None]
        kept_weights = plane.near.weights[: len(counts)]
        return cls(
            counts=counts,
            effects=weighted @ hypothesis.directions,
            covariance=score_covariance(hypothesis.planes),
            is_thinned=not np.allclose(counts * row_weights, kept_weights),
        )

    def terms(self, scores: list[Floats]) -> Floats:
        """Return each row's part in the statistic."""
        sampled = np.array([each[: len(self.counts)] for each in scores])
        return np.asarray(np.einsum("jn,jnk->nk", sampled, self.effects))

    def shares(self, statistic: Floats) -> Floats:
        """Return the rows' shares in the variance along the statistic's direction."""
        effects = self.effects @ statistic
        variances = (effects * (self.covariance @ effects)).sum(axis=0)
        return np.asarray(self.counts * variances)

    def explained(self, statistics: Floats) -> Floats:
        """Return the part of each row's term that a statistic of its own predicts."""
        scores = self.covariance @ np.einsum("jnk,nk->jn", self.effects, statistics)
        return np.asarray(np.einsum("jn,jnk->nk", scores, self.effects))


def _trace_of_rows(
    hypothesis: Hypothesis, fit: RestrictedFit, rows: _SampledRows
) -> float:
    """Return the trace for independent rows.

    A real effect would inflate it, so each row's term is taken less what the other rows
    predict of it. A rare level's one extreme row then keeps its whole term, and gives
    no false alarm.
    """
    terms = rows.terms(fit.scores)
    residuals = terms - rows.explained(fit.statistic - terms)
    trace = rows.counts @ (residuals**2).sum(axis=1)
    # The fit knows each plane's variance from all rows, which corrects the sample's.
    for plane, directions, effects in zip(
        hypothesis.planes, hypothesis.directions, rows.effects, strict=True
    ):
        trace += np.sum(directions * (plane.laws.variances[1] @ directions))
        trace -= (rows.counts * plane.sampled_squares) @ (effects**2).sum(axis=1)
    return float(trace)


def _cluster_terms(
    hypothesis: Hypothesis, fit: RestrictedFit, rows: _SampledRows, partition: str
) -> Floats:
    """Return each cluster's term, less what the other clusters predict of it.

    The scores of the planes' own fits would not do. They vary too little by cluster if
    a tested factor has few clusters for each level, and give many false alarms.
    """
    planes = hypothesis.planes
    clusters = planes[0].laws.partitions[partition]
    # The fit has each cluster's sum at its own planes, and the sample tells the change.
    if rows.is_thinned:  # too few of its rows change sides, so take their mean change
        changes = rows.explained(np.tile(fit.statistic, (len(rows.counts), 1)))
    else:
        changes = rows.terms(fit.scores) - rows.terms([x.scores for x in planes])
    terms = clusters.sum_sampled(rows.counts, changes)
    for plane, directions in zip(planes, hypothesis.directions, strict=True):
        terms += plane.laws.partitions[partition].sums @ directions
    others = (fit.statistic - terms)[clusters.labels]
    terms -= clusters.sum_sampled(rows.counts, rows.explained(others))
    return clusters.centred(terms)


def _pvalue_of_clusters(
    hypothesis: Hypothesis, fit: RestrictedFit, rows: _SampledRows, partition: str
) -> float:
    """Read T / max(t, k) against F, with Satterthwaite's degrees for both parts."""
    clusters = hypothesis.planes[0].laws.partitions[partition]
    terms = _cluster_terms(hypothesis, fit, rows, partition)
    k = len(fit.statistic)
    covariance = (terms.T * clusters.copies) @ terms
    trace = np.trace(covariance)
    # T has fewer degrees than k where its directions vary unequally. Each cluster's
    # product with itself is left out, or noise alone would make them seem to.
    own_products = clusters.copies @ (terms**2).sum(axis=1) ** 2
    unevenness = np.sum(covariance**2) - own_products
    degrees = k
    if unevenness > 0:
        degrees = np.clip((trace**2 - own_products) / unevenness, 1, k)
    cluster_degrees = clusters.degrees(rows.shares(fit.statistic))
    ratio = fit.statistic @ fit.statistic / max(trace, k)
    return float(fdtrc(degrees, degrees * cluster_degrees, ratio))


def joint_pvalue(hypothesis: Hypothesis) -> float:
    """Test a hypothesis, with the design of the rows."""
    fit = fit_restricted(hypothesis)
    square = fit.statistic @ fit.statistic
    if square < _NEGLIGIBLE:  # tied values let the planes meet the hypothesis
        return 1.0
    rows = _SampledRows.of(hypothesis)
    partitions = hypothesis.planes[0].laws.partitions
    if not partitions:
        k = len(fit.statistic)
        trace = max(_trace_of_rows(hypothesis, fit, rows), k)
        return float(chdtrc(k, square * k / trace))
    # Several series are cut into blocks, and may also differ as wholes.
    return max(
        _pvalue_of_clusters(hypothesis, fit, rows, partition)
        for partition in ("independent", "series")
        if partition in partitions
    )
