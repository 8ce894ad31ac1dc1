"""Distribution-free limits from order statistics.

With F the Binomial(n, q) distribution function, X(r) lies above the quantile with
chance F(r - 1). A low limit at tail p is therefore X(r), or a point between X(r)
and X(r + 1), where F(r - 1) <= p < F(r). A high limit is the mirror image.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaincc, ndtri

from skquantci._math.arrays import Floats, Integers
from skquantci._math.curves import LOW, SIDES, Curve, Limit
from skquantci._math.lockstep import plain
from skquantci._math.sample import Sample, quantile_rank, rank_deviation

RULES = ("nyblom", "exact", "beran-hall", "hutson")

MAX_STORED = 512
_N_CORE, _N_OUTSKIRTS = 401, 33
# One- and two-sided 80%, 90%, 95%, 98%, 99% and 99.9%.
USUAL_TAILS = (0.2, 0.1, 0.05, 0.025, 0.02, 0.01, 0.005, 0.001, 0.0005)


def miss_chance(n: int, quantile: float, depth: float, side: int) -> float:
    """Return the chance that the quantile lies beyond an order statistic.

    ``depth`` counts ranks from the end of the sample on ``side``, from 1.
    """
    if depth <= 0 or depth > n:
        return float(depth > 0)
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
    mean = n * (quantile if side == LOW else 1 - quantile)
    guess = int(mean + float(ndtri(min(tail, 1 - 1e-15))) * rank_deviation(n, quantile))
    low, high = max(2, guess - 1), min(n + 1, max(2, guess + 3))
    if low > high or (low > 2 and chance(low - 1) > tail):
        low = 2
    depth = bisect_right(range(n + 1), tail, low, high, key=chance)
    if depth == high and high <= n and chance(high) <= tail:
        depth = bisect_right(range(n + 1), tail, high, key=chance)
    return depth - 1


@lru_cache(maxsize=8192)
def locate(
    n: int, quantile: float, tail: float, side: int, rule: str
) -> tuple[int, float]:
    """Return a limit's depth, and how far it moves towards the next one inward.

    Depth 0 means that the sample is too small for a limit.
    """
    if n < samples_needed(quantile, tail, side):
        return 0, 0.0

    def chance(depth: float) -> float:
        return miss_chance(n, quantile, depth, side)

    if rule == "exact":
        return _search_depth(n, quantile, tail, side), 0.0
    depth, _ = locate(n, quantile, tail, side, "exact")
    unused, excess = tail - chance(depth), chance(depth + 1) - tail
    if depth == n or unused <= 0:
        return depth, 0.0
    if rule == "beran-hall":
        return depth, unused / (unused + excess)
    if rule == "hutson":
        # The same chance, for a fractional order statistic.
        return depth, brentq(lambda part: chance(depth + part) - tail, 0, 1)
    odds = (quantile / (1 - quantile)) ** side
    return depth, unused / (unused + odds * excess * depth / (n - depth))


def rank_at(n: int, depth: int, side: int) -> int:
    return depth if side == LOW else n + 1 - depth


@dataclass(frozen=True)
class Excerpt:
    """Some order statistics of a sample, its extremes among them."""

    n: int
    ranks: Integers
    values: Floats

    def at(self, rank: int | Integers) -> Any:
        """Return X(rank), interpolated if it was not kept."""
        if (
            isinstance(rank, int)
            and self.ranks[index := self.ranks.searchsorted(rank)] == rank
        ):
            return self.values[index]
        return np.interp(rank, self.ranks, self.values)

    def beyond(self, rank: int, side: int) -> Any:
        """Return X(rank) or, if it was not kept, the next kept value on ``side``."""
        if side == LOW:
            return self.values[self.ranks.searchsorted(rank, "right") - 1]
        return self.values[self.ranks.searchsorted(rank)]


def excerpt(sample: Sample, quantile: float, tails: Sequence[float]) -> Excerpt:
    """Keep at most `MAX_STORED` order statistics, with all that ``tails`` need."""
    ranks = _kept_ranks(sample.n, quantile, tuple(tails), *sample.observed_ranks)
    return Excerpt(sample.n, ranks, sample.at(ranks))


@lru_cache(maxsize=64)
def _kept_ranks(
    n: int, quantile: float, tails: tuple[float, ...], first: int, last: int
) -> Integers:
    """Choose them for a sample whose ranks ``first`` to ``last`` are not censored."""
    if n <= MAX_STORED:
        return np.arange(1, n + 1)
    rank = quantile_rank(n, quantile)
    half = max(_N_CORE // 2, 3.5 * rank_deviation(n, quantile))
    outskirts = half * 1.04 ** np.arange(1, _N_OUTSKIRTS + 1)
    offsets = np.concatenate((np.linspace(-half, half, _N_CORE), outskirts, -outskirts))
    pinned = (
        [1, n] if last - first == n - 1 else [1, first - 1, first, last, last + 1, n]
    )
    for tail in (*tails, *USUAL_TAILS) if half > _N_CORE // 2 else tails:
        for side in SIDES:
            depth, _ = locate(n, quantile, tail, side, "exact")
            pinned += [rank_at(n, depth, side), rank_at(n, depth + 1, side)]
    ranks = np.concatenate((rank + offsets.round().astype(np.int64), pinned))
    return np.sort(ranks.clip(1, n))


@dataclass(frozen=True)
class RankCurve(Curve):
    """Limits by one of the `RULES`. They are infinite beyond the sample's reach."""

    order: Sample | Excerpt
    quantile: float
    rule: str

    def read(self, tail: float, side: int) -> Limit:
        depth, part = locate(self.order.n, self.quantile, tail, side, self.rule)
        return Limit(self.at_depth(depth, part, side), self.rule)

    def at_depth(self, depth: int, part: float, side: int) -> Any:
        """Return the limit that `locate` describes."""
        if not depth:
            return side * math.inf
        order, rank = self.order, rank_at(self.order.n, depth, side)
        if self.rule == "exact" and isinstance(order, Excerpt):
            return float(order.beyond(rank, side))
        outer = plain(order.at(rank))
        step = plain(order.at(rank - side)) - outer if part else 0.0
        # Nothing is interpolated towards a censored value, or from one.
        return outer + part * step if abs(step) < math.inf else outer

    def order_statistics(self) -> list[float]:
        return list(self.order.values)

    def compact(self, tails: Sequence[float]) -> Self:
        if isinstance(self.order, Excerpt):
            return self
        return replace(self, order=excerpt(self.order, self.quantile, tails))
