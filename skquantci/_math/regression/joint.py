"""The rank-score test of several contrasts at once, on one plane or across several.

This is the test of Gutenbrunner, Jureckova, Koenker and Portnoy (1993). The planes are
fitted under the hypothesis, and `restricted` gives the *statistic*: the sum of the
scores along the k tested directions. Its squared length T is chi-squared if the rows
are independent and the linear model is right.

Otherwise its covariance must be estimated from the scores themselves. As Rao and Scott
(1984) do, the test takes only the trace t of that covariance, since a few clusters
cannot estimate the whole matrix. It refers T / max(t, k) to the F distribution.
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

# A smaller T is zero, up to rounding.
_NEGLIGIBLE_T = 1e-9


class _SampledRows(NamedTuple):
    """The sample of rows that all the planes keep.

    A row's *term* is what it adds to the statistic, for each time that it is counted.
    Terms have the shape (rows, contrasts).
    """

    counts: Floats  # how many rows each stands for
    effects: Floats  # of shape (planes, rows, contrasts), times the survey weights
    score_covariance: Floats  # of one row's scores on the planes
    is_thinned: bool  # the sample has only some of the fit's rows

    @classmethod
    def of(cls, hypothesis: Hypothesis) -> Self:
        plane = hypothesis.planes[0]
        counts = plane.distributions.counts
        survey_weights = plane.distributions.survey_weights
        weighted_z = plane.z[: len(counts)] * survey_weights[:, None]
        kept_weights = plane.near.weights[: len(counts)]
        return cls(
            counts=counts,
            effects=weighted_z @ hypothesis.directions,
            score_covariance=score_covariance(hypothesis.planes),
            is_thinned=not np.allclose(counts * survey_weights, kept_weights),
        )

    def terms(self, scores: list[Floats]) -> Floats:
        """Return the rows' terms, from each plane's scores of its kept rows."""
        n_sampled = len(self.counts)
        sampled = np.array([plane_scores[:n_sampled] for plane_scores in scores])
        return np.asarray(np.einsum("jn,jnk->nk", sampled, self.effects))

    def predicted_terms(self, statistics: Floats) -> Floats:
        """Return each row's expected term, given its own row of ``statistics``."""
        projections = np.einsum("jnk,nk->jn", self.effects, statistics)
        predicted_scores = self.score_covariance @ projections
        return np.asarray(np.einsum("jn,jnk->nk", predicted_scores, self.effects))

    def variances_along(self, statistic: Floats) -> Floats:
        """Return each row's part in the variance along the statistic's direction."""
        effects = self.effects @ statistic
        variances = (effects * (self.score_covariance @ effects)).sum(axis=0)
        return np.asarray(self.counts * variances)


def joint_pvalue(hypothesis: Hypothesis) -> float:
    """Test a hypothesis, allowing for the design of the rows."""
    fit = fit_restricted(hypothesis)
    squared_length = fit.statistic @ fit.statistic
    if squared_length < _NEGLIGIBLE_T:
        return 1.0  # Tied values let the planes meet the hypothesis.
    rows = _SampledRows.of(hypothesis)
    distributions = hypothesis.planes[0].distributions
    if not distributions.partitions:
        n_tested = len(fit.statistic)
        trace = max(_trace_for_independent_rows(hypothesis, fit, rows), n_tested)
        return float(chdtrc(n_tested, squared_length * n_tested / trace))
    # Several series are cut into blocks, and may also differ as wholes.
    return max(
        _pvalue_for_clusters(hypothesis, fit, rows, partition)
        for partition in distributions.cluster_partitions
    )


def _trace_for_independent_rows(
    hypothesis: Hypothesis, fit: RestrictedFit, rows: _SampledRows
) -> float:
    """Estimate the trace t of the statistic's covariance.

    A real effect would inflate it, so each row's term is taken less what the other rows
    predict of it. A rare level's one extreme row then keeps its whole term, and gives
    no false alarm.
    """
    terms = rows.terms(fit.scores)
    residuals = terms - rows.predicted_terms(fit.statistic - terms)
    trace = rows.counts @ (residuals**2).sum(axis=1)
    # At the fitted planes the trace is known both from all rows and from the sample.
    # The difference between the two corrects the sample's error.
    for plane, directions, effects in zip(
        hypothesis.planes, hypothesis.directions, rows.effects, strict=True
    ):
        trace += np.sum(
            directions * (plane.distributions.observed_covariance @ directions)
        )
        squared_scores = rows.counts * plane.sampled_squared_scores
        trace -= squared_scores @ (effects**2).sum(axis=1)
    return float(trace)


def _pvalue_for_clusters(
    hypothesis: Hypothesis, fit: RestrictedFit, rows: _SampledRows, partition: str
) -> float:
    """Refer T / max(t, k) to F, with Satterthwaite's degrees of freedom for both."""
    clusters = hypothesis.planes[0].distributions.partitions[partition]
    terms = _cluster_terms(hypothesis, fit, rows, partition)
    n_tested = len(fit.statistic)
    covariance = (terms.T * clusters.copies) @ terms
    trace = np.trace(covariance)

    # T has fewer degrees of freedom than k where its directions vary unequally. Each
    # cluster's product with itself is left out, or noise alone would make them seem to.
    self_products = clusters.copies @ (terms**2).sum(axis=1) ** 2
    square_of_trace = trace**2 - self_products
    trace_of_square = np.sum(covariance**2) - self_products
    degrees = n_tested
    if trace_of_square > 0:
        degrees = np.clip(square_of_trace / trace_of_square, 1, n_tested)

    cluster_degrees = clusters.degrees_of_freedom(rows.variances_along(fit.statistic))
    f_ratio = fit.statistic @ fit.statistic / max(trace, n_tested)
    return float(fdtrc(degrees, degrees * cluster_degrees, f_ratio))


def _cluster_terms(
    hypothesis: Hypothesis, fit: RestrictedFit, rows: _SampledRows, partition: str
) -> Floats:
    """Return each cluster's term, less what the other clusters predict of it.

    The scores are those under the hypothesis. Those of the planes' own fits vary too
    little by cluster if a tested factor has few clusters for each level, and would give
    many false alarms.
    """
    planes = hypothesis.planes
    clusters = planes[0].distributions.partitions[partition]
    # Each cluster's sum is known at the fitted planes, and the sample gives its change.
    if rows.is_thinned:
        # Too few of the sampled rows change sides, so take their expected change.
        statistics = np.tile(fit.statistic, (len(rows.counts), 1))
        changes = rows.predicted_terms(statistics)
    else:
        fitted_scores = [plane.scores for plane in planes]
        changes = rows.terms(fit.scores) - rows.terms(fitted_scores)
    terms = clusters.sum_sampled(rows.counts, changes)
    for plane, directions in zip(planes, hypothesis.directions, strict=True):
        terms += plane.distributions.partitions[partition].sums @ directions

    of_other_clusters = (fit.statistic - terms)[clusters.labels]
    terms -= clusters.sum_sampled(rows.counts, rows.predicted_terms(of_other_clusters))
    return clusters.centred(terms)
