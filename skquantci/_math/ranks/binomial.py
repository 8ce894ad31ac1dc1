"""Distribution-free limits from order statistics.

The number of values below the true quantile is Binomial(n, q), whatever their
distribution. With F its distribution function, X(r) lies above the quantile with
chance F(r - 1). A low limit at tail p is therefore X(r), where F(r - 1) <= p < F(r).
A high limit is the mirror image, so ranks are counted as a *depth* from either end.

That exact limit misses less often than p. To use up the rest, Nyblom (1992), Beran
and Hall (1993) and Hutson (1999) each move it part of the way to X(r + 1).
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaincc, ndtri

from skquantci._math.arrays import (
    Integers,
    Numbers,
    SampleOrBatch,
    for_each_size,
    maximum,
    where,
)
from skquantci._math.curves import LOW, SIDES, Curve, End, share_beyond
from skquantci._math.sample import quantile_rank, rank_deviation

RULES = ("nyblom", "exact", "beran-hall", "hutson")

# A fit keeps at most this many order statistics. Of a larger sample it keeps a core of
# evenly spaced ranks around the quantile's, and on each side some that thin out.
MAX_STORED = 512
_N_CORE_RANKS = 401
_N_OUTER_RANKS = 33
# One- and two-sided 80%, 90%, 95%, 98%, 99% and 99.9%.
USUAL_TAILS = (0.2, 0.1, 0.05, 0.025, 0.02, 0.01, 0.005, 0.001, 0.0005)


def miss_chance(n: int, quantile: float, depth: float, side: int) -> float:
    """Return the chance that the quantile lies beyond an order statistic.

    ``depth`` counts ranks from the end of the sample on ``side``, from 1.
    """
    if depth <= 0 or depth > n:
        return 1.0 if depth > 0 else 0.0
    if side == LOW:
        return float(betaincc(depth, n + 1 - depth, quantile))
    return float(betainc(n + 1 - depth, depth, quantile))


def samples_needed(quantile: float, tail: float, side: int) -> int:
    """Return the least n whose extreme value is a valid limit."""
    log_inside = math.log1p(-quantile) if side == LOW else math.log(quantile)
    return max(1, math.ceil(math.log(tail) / log_inside * (1 - 1e-14)))


def _search_depth(n: int, quantile: float, tail: float, side: int) -> int:
    """Return the greatest depth, from 1, that misses with chance at most ``tail``."""
    chance = partial(miss_chance, n, quantile, side=side)
    # The normal approximation is nearly always right to within a rank.
    mean = n * share_beyond(quantile, side)
    score = float(ndtri(min(tail, 1 - 1e-15)))
    guess = int(mean + score * rank_deviation(n, quantile))
    low = max(2, guess - 1)
    high = min(n + 1, max(2, guess + 3))

    # Find the first depth that misses too often, and look further if the guess is off.
    if low > high or (low > 2 and chance(low - 1) > tail):
        low = 2
    depths = range(n + 1)
    too_deep = bisect_right(depths, tail, low, high, key=chance)
    if too_deep == high and high <= n and chance(high) <= tail:
        too_deep = bisect_right(depths, tail, high, key=chance)
    return too_deep - 1


@for_each_size
def locate(
    n: int, quantile: float, tail: float, side: int, rule: str
) -> tuple[int, float]:
    """Return a limit's depth, and the fraction that it moves to the next one in.

    Depth 0 means that the sample is too small for a limit.
    """
    if n < samples_needed(quantile, tail, side):
        return 0, 0.0

    def chance(depth: float) -> float:
        return miss_chance(n, quantile, depth, side)

    if rule == "exact":
        return _search_depth(n, quantile, tail, side), 0.0
    depth, _ = locate(n, quantile, tail, side, "exact")
    unused = tail - chance(depth)
    excess = chance(depth + 1) - tail
    if depth == n or unused <= 0:
        return depth, 0.0
    if rule == "beran-hall":
        return depth, unused / (unused + excess)
    if rule == "hutson":
        # The same chance, for a fractional order statistic.
        return depth, brentq(lambda fraction: chance(depth + fraction) - tail, 0, 1)
    # Nyblom's rule.
    odds = (quantile / (1 - quantile)) ** side
    return depth, unused / (unused + odds * excess * depth / (n - depth))


def rank_at(n: Numbers, depth: Numbers, side: int) -> Numbers:
    """Turn a depth from the end on a side into a rank from the low end."""
    return depth if side == LOW else n + 1 - depth


@lru_cache(maxsize=64)
def kept_ranks(
    quantile: float, tails: tuple[float, ...], n: int, first: int, last: int
) -> Integers:
    """Choose at most `MAX_STORED` ranks for a fit to keep, whatever its size.

    They lie densely near the quantile's, and include those of the limits at ``tails``
    and at the usual levels. The ranks ``first`` to ``last`` are not censored.
    """
    if n <= MAX_STORED:
        return np.arange(1, n + 1)
    radius = max(_N_CORE_RANKS // 2, 3.5 * rank_deviation(n, quantile))
    core = np.linspace(-radius, radius, _N_CORE_RANKS)
    outer = radius * 1.04 ** np.arange(1, _N_OUTER_RANKS + 1)
    offsets = np.concatenate((core, outer, -outer)).round().astype(np.int64)

    required = [1, n]
    is_censored = last - first != n - 1
    if is_censored:
        required += [first - 1, first, last, last + 1]
    core_skips_ranks = radius > _N_CORE_RANKS // 2
    if core_skips_ranks:
        tails = (*tails, *USUAL_TAILS)
    for tail in tails:
        for side in SIDES:
            depth, _ = locate(n, quantile, tail, side, "exact")
            required += [rank_at(n, depth, side), rank_at(n, depth + 1, side)]

    ranks = np.concatenate((quantile_rank(n, quantile) + offsets, required))
    return np.unique(ranks.clip(1, n))


@dataclass(frozen=True)
class RankCurve(Curve):
    """Limits by one of the `RULES`. They are infinite beyond the sample's reach."""

    sample: SampleOrBatch
    quantile: float
    rule: str

    def read(self, tail: float, side: int) -> End:
        depth, fraction = locate(self.sample.n, self.quantile, tail, side, self.rule)
        return End(self.at_depth(depth, fraction, side), self.rule)

    def at_depth(self, depth: Numbers, fraction: Numbers, side: int) -> Numbers:
        """Return the limit that `locate` describes."""
        rank = rank_at(self.sample.n, maximum(depth, 1), side)
        if self.rule == "exact":
            limit = self.sample.beyond(rank, side)
        else:
            outer = self.sample.at(rank)
            inner = self.sample.at(where(fraction > 0, rank - side, rank))
            step = inner - outer
            # Nothing is interpolated towards a censored value, or from one.
            limit = where(abs(step) < math.inf, outer + fraction * step, outer)
        return where(depth == 0, side * math.inf, limit)

    def order_statistics(self) -> list[float]:
        return list(self.sample.values)

    def compact(self, tails: Sequence[float]) -> Self:
        choose = partial(kept_ranks, self.quantile, tuple(tails))
        return replace(self, sample=self.sample.excerpt(choose))

    def take(self, chosen: Numbers) -> "RankCurve":
        return RankCurve(self.sample.take(chosen), self.quantile, self.rule)
