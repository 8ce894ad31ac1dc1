"""What a coverage study found."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from skquantci._estimators.summary import Summary
from skquantci._inference.interval import Interval
from skquantci._math.arrays import Floats
from skquantci._storage.stored import Stored

_HEADER = ("level", "quantile", "coverage", "low misses", "high misses", "length")


@dataclass(frozen=True, eq=False, repr=False)
class CoverageResult(Stored):
    """The result of `coverage_study`.

    Each figure is a scalar, or has an axis for the levels and then one for the
    quantiles, where those were given as sequences. Lengths of time are counted in the
    smallest unit of the population's type, such as a nanosecond.

    Attributes
    ----------
    quantile : float or ndarray
        The quantiles studied.
    confidence_level : float or ndarray
        The levels studied.
    n_samples : int
        The size of each sample. If clusters were drawn, it is the number of clusters.
    n_trials : int
        The number of samples.
    true_value : scalar or ndarray
        The population's quantiles.
    nominal_miss_rate : Interval
        How often each limit should miss.
    miss_rate : Interval
        How often the lower limit was above the true quantile, and how often the upper
        limit was below it.
    standard_error : Interval
        The Monte Carlo standard errors of ``miss_rate``.
    coverage : float or ndarray
        The share of samples in which the interval contained the true quantile.
    infinite_rate : Interval
        How often each limit was infinite, and so could not miss.
    median_length : float or ndarray
        The median of ``lengths``.
    lengths : ndarray of shape (n_trials, ...)
        The length of every interval.
    """

    quantile: Any
    confidence_level: Any
    n_samples: int
    n_trials: int
    true_value: Any
    nominal_miss_rate: Interval
    miss_rate: Interval
    standard_error: Interval
    coverage: Any
    infinite_rate: Interval
    median_length: Any
    lengths: Floats

    def __repr__(self) -> str:
        cases = product(np.ravel(self.confidence_level), np.ravel(self.quantile))
        coverages = np.ravel(self.coverage)
        lengths = np.ravel(self.median_length)
        miss_rates = np.reshape(self.miss_rate, (2, -1))
        errors = np.reshape(self.standard_error, (2, -1))
        rows = []
        for index, (level, quantile) in enumerate(cases):
            misses = [
                f"{miss_rates[side, index]:.1%} +/- {errors[side, index]:.1%}"
                for side in (0, 1)
            ]
            coverage = f"{coverages[index]:.1%}"
            length = f"{lengths[index]:.4g}"
            rows.append((f"{level:g}", f"{quantile:g}", coverage, *misses, length))
        title = f"Coverage in {self.n_trials} samples of {self.n_samples}"
        return repr(Summary(title=title, header=_HEADER, rows=tuple(rows)))
