"""The intervals I1, I3 and I1-kappa of Ho and Lee (2005)."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

from skquantci._estimators.docstrings import shared_docs
from skquantci._estimators.intervals.bootstrap_base import BootstrapEstimator


@shared_docs
class SmoothedBootstrapQuantileCI(BootstrapEstimator):
    """Smoothed bootstrap confidence intervals for quantiles.

    These are the intervals I1, I3 and I1-kappa of Ho and Lee (2005). Each
    bandwidth is ``factor * scale * n ** -exponent``.

    If the sample has ties or a gap near the quantile, exact order-statistic limits
    replace the bootstrap's, and ``method_`` says so. See ``ties`` and ``gaps``.

    Parameters
    ----------
    $settings
    method : {"t", "percentile", "smoothed-quantile"}, default="t"
        "t" is the Studentized I3. "percentile" is I1, which others call the
        basic bootstrap interval. "smoothed-quantile" is I1-kappa, which is I1
        around a smoothed sample quantile; ``estimate_`` is then that quantile,
        unless it lies next to a gap or ``estimate_method`` names another.
    $kernel
    inner_exponent : float, default=None
        The exponent of the bandwidth that resamples are smoothed with (eta).
        None means 1/6 for "t" and 1/3 otherwise.
    inner_factor : float, default=1.0
        The factor that multiplies the resampling bandwidth.
    $studentizing
    estimate_exponent : float, default=None
        The exponent of the smoothed sample quantile's bandwidth (zeta). None
        means 1/2.
    estimate_factor : float, default=1.0
        The factor that multiplies the smoothed sample quantile's bandwidth.
    $scale
    $gaps
    $engine
    n_resamples : int, default=1000
        The number of resamples. The fast engine needs none, except for
        "smoothed-quantile".
    $jobs

    Attributes
    ----------
    $attributes
    $smoothing_attributes

    Notes
    -----
    Far in a tail these intervals can be too short, I1 and I1-kappa most of all. So a
    p-value of 0.001 or less gets a warning unless order statistics support it.

    See Also
    --------
    IteratedBootstrapTCI : The same intervals with a calibrated level.

    Examples
    --------
    >>> import numpy as np
    >>> from skquantci import SmoothedBootstrapQuantileCI
    >>> x = np.random.default_rng(0).normal(size=200)
    >>> np.round(SmoothedBootstrapQuantileCI(0.9).fit(x).interval_, 1)
    array([1.2, 1.5])
    """

    _intervals: ClassVar = {
        "t": "I3",
        "percentile": "I1",
        "smoothed-quantile": "I1-kappa",
    }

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
        studentizing_kernel: str | None = None,
        studentizing_exponent: float | None = None,
        studentizing_factor: float = 1.0,
        estimate_exponent: float | None = None,
        estimate_factor: float = 1.0,
        scale: str | float = "local",
        gaps: str = "auto",
        warp: str | None = None,
        engine: str = "auto",
        n_resamples: int = 1000,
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
        self.studentizing_kernel = studentizing_kernel
        self.studentizing_exponent = studentizing_exponent
        self.studentizing_factor = studentizing_factor
        self.estimate_exponent = estimate_exponent
        self.estimate_factor = estimate_factor
        self.scale = scale
        self.gaps = gaps
        self.warp = warp
        self.engine = engine
        self.n_resamples = n_resamples
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
