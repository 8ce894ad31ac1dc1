"""The power of a comparison of runs, and how many runs a wanted power takes.

A *tick* is the step of a coarse timer. ``counts`` are the numbers of runs of the
baseline and of the changed side, and the ``allocation`` is the second over the first.
"""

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

MIN_RUNS = 3  # two on each side tell too little of how runs differ
_MAX_RUNS = 2**50
_ROUNDING_VARIANCE = 1 / 12  # of an error that is uniform over one tick


def t_power(counts: Floats, effect: float, variances: Floats, tail: float) -> float:
    """Return the power of Welch's t, from each side's runs and one run's variance."""
    degrees = satterthwaite(1 / counts, counts - 1)  # as `MeanDifference` caps them
    standard_error = math.sqrt(np.sum(variances / counts))
    noncentrality = np.clip(effect / standard_error, -5, 30)
    critical_value = -stdtrit(degrees, tail)
    # SciPy 1.13 flags an invalid value where it rightly returns a power of 1.
    with np.errstate(invalid="ignore"):
        return float(nct.sf(critical_value, degrees, noncentrality))


def min_baseline_runs(allocation: float, least: int = MIN_RUNS) -> int:
    """Return the baseline's runs that leave neither side with fewer than ``least``."""
    return math.ceil(least / min(allocation, 1) - 1e-9)


def runs_needed(
    power_of: Callable[[Floats], float], power: float, allocation: float
) -> int | None:
    """Return the fewest baseline runs that reach ``power``, or None if none do.

    ``power_of`` takes the counts of both sides.
    """

    def suffices(count: int) -> bool:
        return power_of(np.array([count, count * allocation], float)) >= power

    fewest = min_baseline_runs(allocation)
    count = bisect_left(range(_MAX_RUNS), x=True, lo=fewest, key=suffices)
    return count if count < _MAX_RUNS else None


class RoundedRuns(NamedTuple):
    """Runs whose quantiles are normal, and are then rounded to whole ticks."""

    ticks: Floats  # consecutive whole numbers
    chances: Floats  # that a run's quantile rounds to each

    @classmethod
    def around(cls, mean: float, deviation: float) -> Self:
        """Round a normal law, whose mean and standard deviation are in ticks."""
        radius = math.ceil(8 * deviation) + 2
        ticks = round(mean) + np.arange(-radius, radius + 1.0)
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

        It allows half a tick if all ``count`` runs lie on one tick, or on two
        neighbours.
        """
        pair_chances = np.minimum(self.chances[1:] + self.chances[:-1], 1)
        all_in_a_pair = (pair_chances**count).sum()
        # Runs that all lie on one tick are in two of the pairs, and so count twice.
        all_on_a_tick = (self.chances**count).sum()
        narrow_chance = min(float(all_in_a_pair - all_on_a_tick), 1)
        return [(0.5, narrow_chance), (0.0, 1 - narrow_chance)]


def power_on_ticks(
    counts: Floats, baseline: RoundedRuns, changed: RoundedRuns, tail: float
) -> float:
    """Return the power of the comparison, with its allowances for rounding."""
    effect = abs(changed.mean - baseline.mean)
    variances = np.array([baseline.variance, changed.variance])
    if np.sum(variances / counts) < np.sum(_ROUNDING_VARIANCE / counts):
        variances[:] = _ROUNDING_VARIANCE  # `MeanDifference` has the same floor

    cases = product(baseline.allowances(counts[0]), changed.allowances(counts[1]))
    weighted_powers = []
    for (a_allowance, a_chance), (b_allowance, b_chance) in cases:
        power = t_power(counts, effect - a_allowance - b_allowance, variances, tail)
        weighted_powers.append(a_chance * b_chance * power)
    return sum(weighted_powers)
