"""The smoothed empirical likelihood interval of Chen and Hall (1993)."""

import math
from collections.abc import Sequence
from typing import Any

from skquantci._estimators.docstrings import shared_docs
from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._inference.methods.likelihood import LikelihoodMethod
from skquantci._inference.settings import Settings
from skquantci._input.parameters import (
    check_exponent,
    check_gaps,
    check_kernel,
    check_option,
    check_positive,
    check_scale,
)
from skquantci._math.smoothing.likelihood import CORRECTIONS


@shared_docs
class EmpiricalLikelihoodQuantileCI(IntervalEstimator):
    """Smoothed empirical likelihood confidence intervals for quantiles.

    This is the interval of Chen and Hall (1993). The likelihood has no mass
    beyond the data, so a limit is infinite wherever order statistics give none.

    Parameters
    ----------
    $settings
    method : {"bartlett", "bartlett-approximate", "plain"}, default="bartlett"
        The correction to the chi-squared threshold. "bartlett" estimates it from the
        data, "bartlett-approximate" takes its value for a very small bandwidth, and
        "plain" makes none.
    $kernel
    exponent : float, default=None
        The exponent of the bandwidth, which is ``factor * scale * n ** -exponent``.
        None means 1/2.
    factor : float, default=1.0
        The factor that multiplies the bandwidth.
    $scale
        Here "local" is never more than "global".
    $gaps

    Attributes
    ----------
    $attributes
    $smoothing_attributes

    Examples
    --------
    >>> import numpy as np
    >>> from skquantci import EmpiricalLikelihoodQuantileCI
    >>> x = np.random.default_rng(0).normal(size=200)
    >>> np.round(EmpiricalLikelihoodQuantileCI(0.9).fit(x).interval_, 1)
    array([1.1, 1.5])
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
        method: str = "bartlett",
        kernel: str = "triangular",
        exponent: float | None = None,
        factor: float = 1.0,
        scale: str | float = "local",
        gaps: str = "auto",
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
        self.kernel = kernel
        self.exponent = exponent
        self.factor = factor
        self.scale = scale
        self.gaps = gaps

    def _settings(self) -> Settings:
        exponent = 0.5 if self.exponent is None else self.exponent
        method = LikelihoodMethod(
            correction=check_option("method", self.method, CORRECTIONS),
            kernel=check_kernel("kernel", self.kernel),
            scale=check_scale(self.scale),
            exponent=check_exponent("exponent", exponent),
            factor=check_positive("factor", self.factor),
            guards_gaps=check_gaps(self.gaps, self.scale),
        )
        return self._settings_for(method)
