"""The intervals I2 and I4 of Ho and Lee (2005)."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

from skquantci._estimators.docstrings import shared_docs
from skquantci._estimators.intervals.bootstrap_base import BootstrapEstimator
from skquantci._inference.fitted import Fitted
from skquantci._inference.interval import Interval
from skquantci._inference.limits import Limits
from skquantci._math.curves import HIGH, LOW


def _calibrated_tail(cell: Limits, tail: float, side: int) -> float:
    if not tail:
        return 0.0
    return cell.solution.curve.calibrated_tail(cell.adjustment.tail(tail), side)


@shared_docs
class IteratedBootstrapTCI(BootstrapEstimator):
    """Iterated smoothed bootstrap confidence intervals for quantiles.

    These are the intervals I4 and I2 of Ho and Lee (2005). An outer bootstrap
    finds the level at which the inner one covers as often as asked. Each
    bandwidth is ``factor * scale * n ** -exponent``.

    If the sample has ties or a gap near the quantile, exact order-statistic limits
    replace the bootstrap's, and ``method_`` says so. See ``ties`` and ``gaps``.

    Parameters
    ----------
    $settings
    method : {"t", "percentile"}, default="t"
        "t" is the Studentized I4, and "percentile" is I2.
    $kernel
    inner_exponent : float, default=None
        The exponent of the inner bootstrap's bandwidth (eta). None means 11/57
        for "t" and 1/3 for "percentile".
    inner_factor : float, default=1.0
        The factor that multiplies the inner bootstrap's bandwidth.
    outer_exponent : float, default=None
        The exponent of the outer bootstrap's bandwidth (beta). None means 2/19
        for "t" and 1/5 for "percentile".
    outer_factor : float, default=1.0
        The factor that multiplies the outer bootstrap's bandwidth.
    $studentizing
    $scale
    $gaps
    $engine
    n_resamples : int, default=1500
        The number of outer resamples.
    n_inner_resamples : int, default=1000
        The number of inner resamples of each outer one. Only the Monte Carlo engine
        draws any.
    $jobs

    Attributes
    ----------
    $attributes
    $smoothing_attributes
    calibrated_levels_ : Interval
        For each limit, the tail probability at which the inner bootstrap is
        read. Without calibration both would be 0.025 for a 95% interval. The
        unused side of a one-sided interval has 0. They do not apply where
        ``method_`` is "exact".

    Notes
    -----
    Far in a tail these intervals can be too short. So a p-value of 0.001 or less gets
    a warning unless the order statistics support it.

    See Also
    --------
    QuantileCI : The estimator to use when in doubt.
    BandwidthSearchCV : Chooses the bandwidths from the data.

    Examples
    --------
    >>> import numpy as np
    >>> from skquantci import IteratedBootstrapTCI
    >>> x = np.random.default_rng(0).normal(size=200)
    >>> np.round(IteratedBootstrapTCI(0.9, random_state=0).fit(x).interval_, 1)
    array([1.2, 1.5])
    """

    _intervals: ClassVar = {"t": "I4", "percentile": "I2"}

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
        method: str = "t",
        kernel: str = "triangular",
        inner_exponent: float | None = None,
        inner_factor: float = 1.0,
        outer_exponent: float | None = None,
        outer_factor: float = 1.0,
        studentizing_kernel: str | None = None,
        studentizing_exponent: float | None = None,
        studentizing_factor: float = 1.0,
        scale: str | float = "local",
        gaps: str = "auto",
        warp: str | None = None,
        engine: str = "auto",
        n_resamples: int = 1500,
        n_inner_resamples: int = 1000,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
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
        self.inner_exponent = inner_exponent
        self.inner_factor = inner_factor
        self.outer_exponent = outer_exponent
        self.outer_factor = outer_factor
        self.studentizing_kernel = studentizing_kernel
        self.studentizing_exponent = studentizing_exponent
        self.studentizing_factor = studentizing_factor
        self.scale = scale
        self.gaps = gaps
        self.warp = warp
        self.engine = engine
        self.n_resamples = n_resamples
        self.n_inner_resamples = n_inner_resamples
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _attributes(self, fitted: Fitted) -> dict[str, Any]:
        low_tail, high_tail = fitted.tails
        lows = [_calibrated_tail(cell, low_tail, LOW) for cell in fitted.cells]
        highs = [_calibrated_tail(cell, high_tail, HIGH) for cell in fitted.cells]
        levels = Interval(fitted.arrange(lows), fitted.arrange(highs))
        return {"calibrated_levels_": levels}
