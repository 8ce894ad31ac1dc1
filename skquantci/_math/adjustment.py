"""Limits that hold at every look, or for many quantiles together.

Both are a change of level: each limit is read at a smaller tail than the user asked
for. So every method has them through its curve. Below, z is the normal score at which
a limit is read, and each function gives the logarithm of the chance that it ever
misses.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri, owens_t

from skquantci._math.curves import GREATEST_SCORE, LEAST_SCORE

# This makes a 95% interval shortest at the planned size, where z is then 3.04.
_RHO = 0.12
# The limits of a difference carry the noise of both samples' spacings, and so stray
# apart more than one sample's do. With a power of 1, a band of 99 held only 92% of the
# time.
POWER_FOR_PAIRS = 3


def _log_miss_over_looks(score: float, progress: float) -> float:
    """Return minus the log of Robbins's (1970) one-sided normal mixture.

    As rows arrive, the count below the quantile wanders like a Brownian motion in
    ``progress``. The mixture is a martingale of that motion, so by Ville's inequality
    it ever reaches 1 / tail with a chance of at most tail.
    """
    shrunk = score * math.sqrt(progress / (progress + _RHO))
    mixture = math.log(2) + shrunk**2 / 2 + float(log_ndtr(shrunk))
    return math.log1p(progress / _RHO) / 2 - mixture


def _log_miss_over_band(
    score: float, quantiles: tuple[float, ...], power: int
) -> float:
    """Return the log of the chance that any of some ascending quantiles' limits misses.

    Their scores form a Brownian bridge. It is beyond z at the first quantile, or
    crosses z between two neighbours, for which Owen's T gives the chance. Crossings
    come in clumps, so each counts by the chance that it is the first of its clump
    (Siegmund and Yakir, 2007). That is no less than the chance that a random walk stays
    on one side since the band's start, which falls as one over the root of its steps.
    """
    odds = np.array(quantiles) / (1 - np.array(quantiles))
    correlations = np.sqrt(odds[:-1] / odds[1:]) ** power
    steps = np.sqrt((1 - correlations) / (1 + correlations))
    level = max(score, 1.0)  # below which more crossings would seem to be fewer
    sizes = level * steps
    is_first = sizes / (
        sizes * ndtr(sizes) + np.exp(-(sizes**2) / 2) / math.sqrt(math.tau)
    )
    is_first = np.maximum(is_first, np.arange(1, len(steps) + 1) ** -0.5)
    clumps = 2 * owens_t(level, steps) @ is_first / ndtr(level)
    return math.log(-math.expm1(log_ndtr(score) - clumps))


@dataclass(frozen=True)
class Adjustment:
    """The looks and the other intervals that one limit must allow for.

    The chance of a miss is shared equally among ``count`` parts, by Bonferroni's
    inequality. A part is a ``band`` of quantiles with known correlations, or one
    quantile over all looks, or else one plain limit.
    """

    count: int = 1
    band: tuple[float, ...] = ()
    progress: float | None = None  # the sample's size over the planned one
    power: int = 1  # to which a band's correlations are raised, to weaken them

    def _log_miss(self, score: float) -> float:
        if self.progress is not None:
            return _log_miss_over_looks(score, self.progress)
        return _log_miss_over_band(score, self.band, self.power)

    @property
    def _is_plain(self) -> bool:
        return self.progress is None and len(self.band) < 2

    def tail(self, tail: float) -> float:
        """Return the tail at which to read a limit, for the one that the user asks."""
        if self._is_plain or not tail:
            return tail / self.count
        return _solve_tail(self, math.log(tail) - math.log(self.count))

    def users_tail(self, tail: float) -> float:
        """Invert `tail`."""
        if not self._is_plain and tail:
            score = -min(max(float(ndtri(tail)), LEAST_SCORE), GREATEST_SCORE)
            tail = math.exp(self._log_miss(score))
        return min(self.count * tail, 1.0)


@lru_cache(maxsize=1024)
def _solve_tail(adjustment: Adjustment, log_miss: float) -> float:
    def excess(score: float) -> float:
        return adjustment._log_miss(score) - log_miss

    # A limit is read at minus the score of its tail.
    if excess(-LEAST_SCORE) >= 0:
        return float(ndtr(LEAST_SCORE))
    if excess(-GREATEST_SCORE) <= 0:
        return float(ndtr(GREATEST_SCORE))
    return float(ndtr(-brentq(excess, -GREATEST_SCORE, -LEAST_SCORE, xtol=1e-14)))


NO_ADJUSTMENT = Adjustment()
