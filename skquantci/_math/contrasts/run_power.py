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

MIN_RUNS = 3  # two a side tell too little of how runs differ
_MAX_RUNS = 2**50


def t_power(count: int, effect: float, variance: float, tail: float) -> float:
    """Return the power of Student's t. ``variance`` is one run's, summed over sides."""
    degrees = 2 * count - 2
    shift = np.clip(effect * math.sqrt(count / variance), -5, 30)
    return float(nct.sf(-stdtrit(degrees, tail), degrees, shift))


def runs_needed(power_of: Callable[[int], float], power: float) -> int | None:
    """Return the least number of runs a side that has a power, or None if none has."""
    counts = range(_MAX_RUNS)
    count = bisect_left(counts, True, MIN_RUNS, key=lambda x: power_of(x) >= power)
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

    def allowances(self, count: int) -> list[tuple[float, float]]:
        """Return the ticks that a comparison may allow for rounding, with each chance.

        It allows half a tick if all the runs lie on one tick, or on two neighbours.
        """
        pairs = np.minimum(self.chances[1:] + self.chances[:-1], 1)
        # Runs that all lie on one tick are in two of the pairs.
        narrow = min(float((pairs**count).sum() - (self.chances**count).sum()), 1)
        return [(0.5, narrow), (0.0, 1 - narrow)]


def power_on_ticks(count: int, a: RoundedRuns, b: RoundedRuns, tail: float) -> float:
    """Return the power of the comparison, with its allowances for rounding."""
    effect = abs(a.mean - b.mean)
    variance = max(a.variance + b.variance, 2 / 12)  # as `MeanDifference` holds it up
    cases = product(a.allowances(count), b.allowances(count))
    return sum(
        a_chance * b_chance * t_power(count, effect - a_half - b_half, variance, tail)
        for (a_half, a_chance), (b_half, b_chance) in cases
    )
