"""The estimator to use when in doubt."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from skquantci._estimators.docstrings import shared_docs
from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._inference.methods.ranks import AUTOMATIC_RANKS
from skquantci._inference.settings import Settings
from skquantci._input.parameters import check_unused_seed, check_workers


@shared_docs
class QuantileCI(IntervalEstimator):
    """Confidence intervals for quantiles, by a method that is chosen from the data.

    Start with this estimator. It chooses a method for each limit, which ``method_``
    names:

    - "nyblom" interpolates between two order statistics. This is the usual case.
    - "exact" takes one order statistic, if ties or a wide gap matter.
    - "extrapolated" uses a model of the tail, and warns, if the sample is too small
      for order statistics to give a limit.
    - "unbounded" is an infinite limit, with a warning. It takes the place of an
      extrapolated one if the sample has fewer than 10 values, or under a tenth of the
      size that order statistics need.

    Parameters
    ----------
    $settings
    n_jobs : int, default=None
        The number of threads that sort the columns of a large input.
    random_state : int, Generator or RandomState, default=None
        Has no effect, because none of the methods is random. It is accepted so that
        this class can stand in for the bootstrap ones.
    verbose : int, default=0
        If positive, print progress over the columns, and each scan of a lazy frame.

    Attributes
    ----------
    $attributes

    Examples
    --------
    >>> import numpy as np
    >>> from skquantci import QuantileCI
    >>> latency = np.random.default_rng(0).lognormal(3, 0.5, size=1000)
    >>> QuantileCI([0.5, 0.99]).fit(latency).summary()
    QuantileCI: 95% confidence interval
    column  quantile     n  estimate     low    high  method
    x0           0.5  1000    19.341  18.628  20.031  nyblom
    x0          0.99  1000     61.17   54.66   69.19  nyblom
    nyblom: interpolated between two sorted values, assuming no distribution.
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
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _settings(self) -> Settings:
        workers = check_workers(self.n_jobs, self.verbose, type(self).__name__)
        check_unused_seed(self.random_state)
        return replace(self._settings_for(AUTOMATIC_RANKS), workers=workers)
