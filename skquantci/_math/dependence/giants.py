"""Telling when the largest clusters differ from the rest.

If the busiest users are also the slowest, much of the tail belongs to a few very large
clusters, the *giants*. A sample that happens to lack them has both a low quantile and a
small variance, and no estimate from that sample can make up for it. What it can show is
the pattern: sizes that are very unequal, and values that go with the size.
docs/evidence/corrections.md has what each constant does to the rate of the warning.
"""

import math

from skquantci._math.curves import HIGH, LOW
from skquantci._math.dependence.design import Design
from skquantci._math.dependence.effective import plain_size_at

# Each rule has a minimum for `Design.inequality`, and a minimum for the correlation of
# the clusters' sizes and mean scores. Very unequal sizes need only a weak correlation.
# The second rule finds the samples that lack the giants, and so look more equal.
# Without its minimum correlation, each rule warns of many samples in which size tells
# nothing.
_RULES = ((2.6, 0.12), (1.5, 0.6))
# Each rule's correlation must also be this many standard errors. Otherwise a dozen
# clusters pass it by chance.
_LEAST_SCORES = (0.8, 3)
# With more clusters than this by Kish's count, a sample has its share of giants.
# Without this bound, thousands of users would nearly always get the warning.
_MAX_CLUSTERS = 200
# Clusters that multiply the variance by less than this hardly differ in their values,
# and chance alone then sets the correlation. Without this bound, independent rows in
# unequal clusters would warn.
_MIN_DESIGN_EFFECT = 2


def may_have_dominant_clusters(design: Design) -> bool:
    """Tell from the clusters' sizes alone if it is worth reading their values."""
    min_inequality = min(inequality for inequality, _ in _RULES)
    return design.degrees < _MAX_CLUSTERS and design.inequality > min_inequality


def _size_correlation(design: Design) -> float:
    """Correlate the root of each cluster's size with its mean score at the median.

    The correlation is 0 if either is the same for all clusters.
    """
    n_clusters = design.n_independent
    root_size_sum, score_sum, square_sum, product_sum = design.size_correlation_totals()
    # The squares of the root sizes are the shares, which add up to 1.
    size_variation = 1 - root_size_sum**2 / n_clusters
    score_variation = square_sum - score_sum**2 / n_clusters
    covariation = product_sum - root_size_sum * score_sum / n_clusters
    if size_variation * score_variation > 0:
        return covariation / math.sqrt(size_variation * score_variation)
    return 0.0


def side_of_giants(design: Design) -> int:
    """Return the side towards which the large clusters lie, if that matters, or 0."""
    if not may_have_dominant_clusters(design):
        return 0
    at_median = plain_size_at(design, 0.5)
    if at_median.size_if_independent < _MIN_DESIGN_EFFECT * at_median.size:
        return 0

    correlation = _size_correlation(design)
    for rule, n_errors in zip(_RULES, _LEAST_SCORES, strict=True):
        min_inequality, min_correlation = rule
        beyond_chance = n_errors / math.sqrt(design.n_independent)
        is_correlated = abs(correlation) > max(min_correlation, beyond_chance)
        if design.inequality > min_inequality and is_correlated:
            return HIGH if correlation > 0 else LOW
    return 0
