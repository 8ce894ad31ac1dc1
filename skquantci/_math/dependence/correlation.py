"""The correlation between two samples' quantiles, from what the samples share.

To first order a sample quantile moves with the share of rows below the true one
(Bahadur, 1966). So two quantiles are as correlated as those two shares are.
"""

import math

from skquantci._math.dependence.design import Design
from skquantci._math.dependence.effective import plain_size_at

# Up to this many clusters, by Kish's count, say too little of the correlation for it to
# shorten an interval. With three, a test at 5% gives 18% of false alarms.
_FEW_CLUSTERS = 7.5


def _padded_variance(design: Design, quantile: float) -> float:
    """Return the variance of the share below a quantile, with one more discordant row.

    That row keeps the correlation under 1.
    """
    return plain_size_at(design, quantile).variance + design.discordant_row_variance


def correlation_of(a: Design, b: Design, quantile: float, *, is_paired: bool) -> float:
    """Estimate the correlation between two samples' quantiles.

    If they are paired, both designs have the same rows. Otherwise the correlation comes
    from the clusters that they share.
    """
    if min(a.n_independent, b.n_independent) < 2:
        return 0.0
    covariance = a.covariance(b, quantile, is_paired=is_paired)
    if not covariance:
        return 0.0
    a_variance = _padded_variance(a, quantile)
    b_variance = _padded_variance(b, quantile)
    correlation = covariance / math.sqrt(a_variance * b_variance)

    kish_count = min(a.degrees, b.degrees) + 1
    max_correlation = 1 if kish_count > _FEW_CLUSTERS else 0
    return min(max(correlation, -1), max_correlation)
