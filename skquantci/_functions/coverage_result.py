"""What a coverage study found."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from skquantci._estimators.summary import Summary
from skquantci._inference.interval import Interval
from skquantci._math.arrays import Floats
from skquantci._storage.stored import Stored


@dataclass(frozen=True, eq=False, repr=False)
class CoverageResult(Stored):
    """What `coverage_study` found.

    Each figure is a scalar, or has an axis for the levels and then one for the
    quantiles, where those were given as sequences. Times are counted in the
    population's ticks.

    Attributes
    ----------
    quantile : float or ndarray
        The quantiles studied.
    confidence_level : float or ndarray
        The levels studied.
    n_samples : int
        The size of each sample: in clusters, if those were drawn.
    n_trials : int
        The number of samples.
    true_value : scalar or ndarray
        The population's quantiles.
    nominal_miss_rate : Interval
        How often each limit should miss.
    miss_rate : Interval
        How often the low limit was above the truth, and the high one below it.
    standard_error : Interval
        The Monte Carlo standard errors of ``miss_rate``.
    coverage : float or ndarray
        How often the interval held the truth.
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
        header = (
            "level",
            "quantile",
            "coverage",
            "low misses",
            "high misses",
            "length",
        )
        figures = (
            self.coverage,
            *self.miss_rate,
            *self.standard_error,
            self.median_length,
        )
        cells = product(np.ravel(self.confidence_level), np.ravel(self.quantile))
        rows = []
        for (level, quantile), covered, low, high, low_error, high_error, length in zip(
            cells, *map(np.ravel, figures), strict=True
        ):
            misses = (
                f"{low:.1%} +/- {low_error:.1%}",
                f"{high:.1%} +/- {high_error:.1%}",
            )
            rows.append(
                (
                    f"{level:g}",
                    f"{quantile:g}",
                    f"{covered:.1%}",
                    *misses,
                    f"{length:.4g}",
                )
            )
        title = f"Coverage in {self.n_trials} samples of {self.n_samples}"
        return repr(Summary(title, header, tuple(rows)))
