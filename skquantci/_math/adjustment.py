"""Limits that hold at every look at the data, or for many quantiles together.

Both are a change of level: each limit is read at a smaller tail than the user asked
for. So every method supports them through its curve. Below, ``score`` is the normal
score z at which a limit is read, such as 1.96 for a tail of 0.025.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri, owens_t

from skquantci._math.arrays import Floats
from skquantci._math.curves import GREATEST_SCORE, LEAST_SCORE

# The tuning parameter of the normal mixture, rho. This value makes a 95% interval
# shortest at the planned size, where z is then 3.04.
_RHO = 0.12
# The limits of a difference carry the noise of both samples' spacings, so they are less
# correlated across quantiles than one sample's are. The correlations are raised to this
# power to allow for that. With a power of 1, a band of 99 quantiles covers too little,
# as docs/evidence/experiments.md shows.
POWER_FOR_PAIRS = 3


def _log_miss_over_looks(score: float, progress: float) -> float:
    """Return the log of a bound on the chance that a limit misses at any look.

    That is minus the log of Robbins's (1970) one-sided normal mixture. As rows arrive,
    the count below the quantile wanders like a Brownian motion in ``progress``. The
    mixture is a martingale of that motion, so by Ville's inequality it ever reaches
    1 / tail with a chance of at most tail.
    """
    shrunk_score = score * math.sqrt(progress / (progress + _RHO))
    log_numerator = math.log(2) + shrunk_score**2 / 2 + float(log_ndtr(shrunk_score))
    log_denominator = math.log1p(progress / _RHO) / 2
    return log_denominator - log_numerator


def _log_miss_over_band(score: float, band: tuple[float, ...], power: int) -> float:
    """Return the log of the chance that the limit of any quantile in a band misses.

    The quantiles ascend, and their scores form a Brownian bridge. A limit misses if the
    bridge is beyond z at the first quantile, or crosses z between two neighbours.
    Owen's T function gives the chance of a crossing. Crossings come in clumps, so each
    is weighted by the chance that it is the first of its clump.
    """
    quantiles = np.array(band)
    odds = quantiles / (1 - quantiles)
    correlations = np.sqrt(odds[:-1] / odds[1:]) ** power
    steps = np.sqrt((1 - correlations) / (1 + correlations))
    # Below a score of 1, the formula would give fewer crossings where there are more.
    barrier = max(score, 1.0)
    crossing_chances = 2 * owens_t(barrier, steps)
    first_chances = _chances_of_starting_a_clump(barrier * steps)
    expected_clumps = crossing_chances @ first_chances / ndtr(barrier)
    return math.log(-math.expm1(log_ndtr(score) - expected_clumps))


def _chances_of_starting_a_clump(steps: Floats) -> Floats:
    """Return the chance that a crossing at each step is the first of its clump.

    This is the approximation of Siegmund and Yakir (2007), for steps that have been
    multiplied by the barrier.
    """
    densities = np.exp(-(steps**2) / 2) / math.sqrt(math.tau)
    chances = steps / (steps * ndtr(steps) + densities)
    # It is no less than the chance that a random walk has stayed on one side since the
    # band's start, which falls as one over the root of the number of steps.
    return np.maximum(chances, np.arange(1, len(steps) + 1) ** -0.5)


@dataclass(frozen=True)
class Adjustment:
    """The looks and the other intervals that one limit must allow for.

    The chance of a miss is shared equally among some parts, by Bonferroni's inequality.
    A part is a band of quantiles, or one quantile over all looks, or one plain limit.

    Attributes
    ----------
    count
        The number of parts.
    band
        The ascending quantiles of a band, whose correlations are known.
    progress
        The sample's size over the planned size, or None if there is only one look.
    power
        The power to which a band's correlations are raised, to weaken them.
    """

    count: int = 1
    band: tuple[float, ...] = ()
    progress: float | None = None
    power: int = 1

    def tail(self, tail: float) -> float:
        """Return the tail at which to read a limit, given the user's tail."""
        if self._is_bonferroni or tail == 0:
            return tail / self.count
        return _solve_tail(self, math.log(tail) - math.log(self.count))

    def users_tail(self, tail: float) -> float:
        """Return the user's tail, given the one that a limit is read at."""
        if self._is_bonferroni or tail == 0:
            miss_per_part = tail
        else:
            score = -min(max(float(ndtri(tail)), LEAST_SCORE), GREATEST_SCORE)
            miss_per_part = math.exp(self._log_miss(score))
        return min(self.count * miss_per_part, 1.0)

    @property
    def _is_bonferroni(self) -> bool:
        """Whether each part is one plain limit."""
        return self.progress is None and len(self.band) < 2

    def _log_miss(self, score: float) -> float:
        """Return the log of the chance that one part misses."""
        if self.progress is not None:
            return _log_miss_over_looks(score, self.progress)
        return _log_miss_over_band(score, self.band, self.power)


@lru_cache(maxsize=1024)
def _solve_tail(adjustment: Adjustment, log_miss: float) -> float:
    """Return the tail at which one part misses with a chance of exp(``log_miss``)."""

    def excess(score: float) -> float:
        return adjustment._log_miss(score) - log_miss

    # A limit is read at minus the score of its tail.
    if excess(-LEAST_SCORE) >= 0:
        return float(ndtr(LEAST_SCORE))
    if excess(-GREATEST_SCORE) <= 0:
        return float(ndtr(GREATEST_SCORE))
    score = brentq(excess, -GREATEST_SCORE, -LEAST_SCORE, xtol=1e-14)
    return float(ndtr(-score))


NO_ADJUSTMENT = Adjustment()
