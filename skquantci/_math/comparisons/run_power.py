"""The power of a comparison of runs, and how many runs a wanted power takes."""

import math
from bisect import bisect_left
from collections.abc import Callable
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, stdtrit
from scipy.stats import nct

from skquantci._math.arrays import Floats
from skquantci._math.comparisons.welch import satterthwaite

MIN_RUNS = 3  # two a side tell too little of how runs differ
_MAX_RUNS = 2**50
_ROUNDING_VARIANCE = 1 / 12  # of an error that is uniform over one tick


def t_power(counts: Floats, effect: float, variances: Floats, tail: float) -> float:
    """Return the power of Welch's t, from each side's runs and one run's variance."""
    degrees = satterthwaite(1 / counts, counts - 1)  # as the test caps them
    shift = np.clip(effect / math.sqrt(np.sum(variances / counts)), -5, 30)
    return float(nct.sf(-stdtrit(degrees, tail), degrees, shift))


def least_runs(allocation: float, least: int = MIN_RUNS) -> int:
    """Return the baseline's runs that leave neither side with fewer than ``least``."""
    return math.ceil(least / min(allocation, 1) - 1e-9)


def runs_needed(
    power_of: Callable[[Floats], float], power: float, allocation: float
) -> int | None:
    """Return the least baseline runs that have a power, or None if none have."""

    def suffices(count: int) -> bool:
        return power_of(np.array([count, count * allocation], float)) >= power

    count = bisect_left(range(_MAX_RUNS), True, least_runs(allocation), key=suffices)
    return count if count < _MAX_RUNS else None


class RoundedRuns(NamedTuple):
    """Runs whose quantiles are normal, and are then rounded to whole ticks."""

    ticks: Floats
    chances: Floats

    @classmethod
    def around(cls, mean: float, deviation: float) -> Self:
        reach = math.ceil(8 * deviation) + 2
        ticks = round(mean) + np.arange(-reach, reach + 1.0)
        edges = np.append(ticks - 0.5, math.inf)
        return cls(ticks, np.diff(ndtr((edges - mean) / deviation)))

    @property
    def mean(self) -> float:
        return float(self.chances @ self.ticks)

    @property
    def variance(self) -> float:
        return float(self.chances @ (self.ticks - self.mean) ** 2)

    def allowances(self, count: float) -> list[tuple[float, float]]:
        """Return the ticks that a comparison may allow for rounding, with each chance.

        It allows half a tick if all the runs lie on one tick, or on two neighbours.
        """
        pairs = np.minimum(self.chances[1:] + self.chances[:-1], 1)
        # Runs that all lie on one tick are in two of the pairs.
        narrow = min(float((pairs**count).sum() - (self.chances**count).sum()), 1)
        return [(0.5, narrow), (0.0, 1 - narrow)]


def power_on_ticks(
    counts: Floats, baseline: RoundedRuns, changed: RoundedRuns, tail: float
) -> float:
    """Return the power of the comparison, with its allowances for rounding."""
    effect = abs(changed.mean - baseline.mean)
    variances = np.array([baseline.variance, changed.variance])
    if np.sum(variances / counts) < np.sum(_ROUNDING_VARIANCE / counts):
        variances[:] = _ROUNDING_VARIANCE  # as `MeanDifference` holds them up
    cases = product(baseline.allowances(counts[0]), changed.allowances(counts[1]))
    return sum(
        a_chance * b_chance * t_power(counts, effect - a_half - b_half, variances, tail)
        for (a_half, a_chance), (b_half, b_chance) in cases
    )
