"""The correlation between two samples' quantiles, from what the samples share.

To first order a sample quantile moves with the share of rows below the true one
(Bahadur, 1966). So two quantiles are as correlated as those two shares are.
"""

import math

from skquantci._math.dependence.design import Design
from skquantci._math.dependence.effective import worth_of

# This many say too little of the correlation to shorten an interval: with three, a
# test at 5% gave 18% of false alarms.
_FEW_CLUSTERS = 7.5


def correlation_of(a: Design, b: Design, quantile: float, *, is_paired: bool) -> float:
    """Return it from pairs, where both designs have the same rows, or from clusters."""
    if min(a.n_independent, b.n_independent) < 2:
        return 0.0
    if not (covariance := a.covariance(b, quantile, is_paired=is_paired)):
        return 0.0
    # One more discordant row on each side keeps the correlation under 1.
    variances = [worth_of(each, quantile).variance + each.discord for each in (a, b)]
    most = 1 if min(a.degrees, b.degrees) + 1 > _FEW_CLUSTERS else 0
    return min(max(covariance / math.sqrt(math.prod(variances)), -1), most)
