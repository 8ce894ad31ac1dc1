"""Limits from order statistics."""

import math
from collections.abc import Sequence
from typing import Any

from skquantci._estimators.docstrings import shared_docs
from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._inference.fitted import Fitted
from skquantci._inference.limits import Limits
from skquantci._inference.methods.ranks import RankMethod
from skquantci._inference.settings import Settings
from skquantci._input.parameters import check_option
from skquantci._math.curves import closed_sides
from skquantci._math.ranks.binomial import RULES


@shared_docs
class OrderStatisticQuantileCI(IntervalEstimator):
    """Confidence intervals for quantiles from order statistics.

    If the sample is too small for a limit, that limit is infinite, and a warning gives
    the size that it needs.

    Parameters
    ----------
    $settings
    method : {"nyblom", "exact", "beran-hall", "hutson"}, default="nyblom"
        "exact" takes two order statistics, and covers at least as often as
        asked for any distribution. The others interpolate between neighbouring
        order statistics, to come close to the level on continuous data.

    Attributes
    ----------
    $attributes
    achieved_level_ : float or ndarray
        The probability that the interval covers the quantile of continuous data. For
        exact limits it is a binomial probability. An interpolated limit is taken to
        have its nominal level, and an infinite one never to miss. With clusters, series
        or weights it is computed at the effective sample size, and is approximate.

    See Also
    --------
    min_sample_size : The least n that gives finite limits.

    Examples
    --------
    >>> from skquantci import OrderStatisticQuantileCI
    >>> exact = OrderStatisticQuantileCI(method="exact").fit(range(1, 21))
    >>> exact.interval_
    Interval(low=6.0, high=15.0)
    >>> round(exact.achieved_level_, 4)
    0.9586
    """

    def __init__(
        self,
        quantile: float | Sequence[float] = 0.5,
        *,
        confidence_level: float = 0.95,
        alternative: str = "two-sided",
        nan_policy: str = "raise",
        ties: str = "auto",
        resolution: Any = None,
        support: tuple[Any, Any] = (-math.inf, math.inf),
        dependence: str = "check",
        estimate_method: str = "inverted_cdf",
        planned_size: int | None = None,
        simultaneous: bool = False,
        method: str = "nyblom",
    ) -> None:
        self.quantile = quantile
        self.confidence_level = confidence_level
        self.alternative = alternative
        self.nan_policy = nan_policy
        self.ties = ties
        self.resolution = resolution
        self.support = support
        self.dependence = dependence
        self.estimate_method = estimate_method
        self.planned_size = planned_size
        self.simultaneous = simultaneous
        self.method = method

    def _settings(self) -> Settings:
        rule = check_option("method", self.method, RULES)
        return self._settings_for(RankMethod(rule))

    def _attributes(self, fitted: Fitted) -> dict[str, Any]:
        def achieved_level(cell: Limits) -> float:
            sides = closed_sides(fitted.tails)
            return 1 - sum(cell.miss(tail, side) for tail, side in sides)

        levels = [achieved_level(cell) for cell in fitted.cells]
        return {"achieved_level_": fitted.arrange(levels)}
