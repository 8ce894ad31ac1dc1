"""Limits among and beyond the sample's extremes.

On the scale asinh((x - median) / width) a power-law tail is exponential, and most
other tails are lighter. The limit is the extreme value plus a multiple of its
distance from the fifth most extreme, on that scale. The multiple is exact for an
exponential tail, and falls to 0 where the extreme becomes a valid limit itself.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc

from skquantci._math.curves import HIGH, LOW, Curve, Limit
from skquantci._math.lockstep import plain
from skquantci._math.ranks.binomial import RankCurve, locate, rank_at, samples_needed
from skquantci._math.sample import Sample, rank_deviation
from skquantci._math.smoothing.scale import quartile_scale
from skquantci._math.smoothing.warps import Warp

# Extrapolation needs this many values, and this share of the n that a
# distribution-free limit needs: examples/evidence/studies/reach.py measures both.
MIN_SAMPLES = 10
MAX_SHORTFALL = 10

_N_SPACINGS = 4
_WIDTH_IN_SCALES = 2
# Interpolation is checked this near the far end, and may miss this much too often.
_MAX_CAPPED_RANKS, _TOLERANCE = 4, 1.15
# A spacing is a gap if it is this many times the next four on one side. It matters
# only while the deviation of the quantile's rank is small.
_GAP, _MAX_GAP_DEVIATION = 100, 20
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


@lru_cache(maxsize=4096)
def tail_multiple(n: int, beyond: float, tail: float) -> float:
    """Return c with P(X(n) + c (X(n) - X(n - k)) < quantile) = tail.

    X is exponential, with the share ``beyond`` above the quantile. The spread
    X(n) - X(n - k) is then the largest of k exponentials, independent of X(n - k).
    """
    k, target = _N_SPACINGS, -math.log(beyond)
    nodes = (_NODES + 1) / 2 * target
    base_below = betainc(n - k, k + 1, -np.expm1(nodes - target))

    def miss(log_stretch: float) -> float:
        """Return the chance of a miss at 1 + c = exp(log_stretch), up to a factor."""
        spread = nodes * math.exp(-log_stretch)
        density = np.exp(-spread - log_stretch) * (-np.expm1(-spread)) ** (k - 1)
        return float(_WEIGHTS @ (density * base_below))

    # At c = 0 the chance is that of the extreme itself, which fixes the factor.
    wanted = miss(0) * math.exp(math.log(tail) - n * math.log1p(-beyond))
    if miss(0) <= wanted:
        return 0.0
    if miss(50) >= wanted:
        return math.inf
    return math.expm1(brentq(lambda x: miss(x) - wanted, 0, 50))


@lru_cache(maxsize=4096)
def capped_part(n: int, n_ahead: int, beyond: float, tail: float, part: float) -> float:
    """Hold back an interpolation that heads towards the last ``n_ahead`` values.

    The low limit of a p99 from 15 values lies between the two largest. Nyblom's
    weight suits even spacings, and in a heavy tail that limit misses twice as
    often as it should. The weight is cut until a Pareto(2) tail, with the share
    ``beyond`` above the quantile, is within the tolerance.
    """
    # The next Pareto(2) value is this many times the last, independently of it.
    ratios = ((_NODES + 1) / 2) ** (-0.5 / n_ahead)

    def excess(weight: float) -> float:
        share = np.minimum(beyond * (1 + weight * (ratios - 1)) ** 2, 1)
        miss = _WEIGHTS @ betainc(n_ahead + 1, n - n_ahead, share) / 2
        return float(miss) - _TOLERANCE * tail

    return brentq(excess, 0, part) if excess(part) > 0 > excess(0) else part


def _crosses_gap(ranks: RankCurve, depth: int, side: int) -> bool:
    """Tell if interpolating inward from a depth would land between two modes.

    No quantile lies there, so the limit would miss as often as the inner value.
    """
    n = ranks.order.n
    if rank_deviation(n, ranks.quantile) > _MAX_GAP_DEVIATION:
        return False
    left = depth if side == LOW else n - depth
    around = [left - _N_SPACINGS, left, left + 1, left + 1 + _N_SPACINGS]
    before, first, second, after = plain(
        ranks.order.at(np.array([min(max(rank, 1), n) for rank in around]))
    )
    spans = [first - before] * (around[0] >= 1) + [after - second] * (around[3] <= n)
    gap = second - first
    return any((span > 0) & (_GAP * span < gap) & (gap < math.inf) for span in spans)


def _anchors(sample: Sample, side: int) -> tuple[float, float]:
    """Return the extreme on a side, and the value from which its spread is taken."""
    values, n = sample.values, sample.n
    extreme = values[-1 if side == HIGH else 0]
    base = sample.at(n - _N_SPACINGS if side == HIGH else 1 + _N_SPACINGS)
    if base == extreme:
        # Tied extremes have no spread: the next distinct value gives the step.
        below, within = (
            sample.count_below(extreme),
            sample.count_below(extreme, "right"),
        )
        base = sample.at(below if side == HIGH else within + 1)
    return plain(extreme), plain(base)


@dataclass(frozen=True)
class TailModel:
    """The warp, and for each side the two values that extrapolation starts from."""

    n: int
    warp: Warp
    low: tuple[float, float]
    high: tuple[float, float]

    @classmethod
    def fit(cls, sample: Sample) -> Self:
        """Fit a sample that is not constant and has more than four values."""
        scale = quartile_scale(sample) or plain(sample.values[-1] - sample.values[0])
        warp = Warp("asinh", sample.quantile(0.5), _WIDTH_IN_SCALES * scale)
        return cls(sample.n, warp, _anchors(sample, LOW), _anchors(sample, HIGH))

    def limit(self, quantile: float, tail: float, side: int) -> float:
        anchors = self.high if side == HIGH else self.low
        extreme, base = map(self.warp.forward, anchors)
        beyond = 1 - quantile if side == HIGH else quantile
        multiple = tail_multiple(self.n, beyond, tail)
        if math.isinf(multiple):  # the warp may have rounded the spread to zero
            return side * math.inf
        limit: float = plain(self.warp.inverse(extreme + multiple * (extreme - base)))
        # Rounding in the warp must not pull the limit inside the sample.
        return limit if side * (limit - anchors[0]) > 0 else anchors[0]


@dataclass(frozen=True)
class ExtrapolatingCurve(Curve):
    """Nyblom's limits within the sample, then extrapolated ones, then infinite."""

    ranks: RankCurve
    model: TailModel | None

    @classmethod
    def fit(cls, sample: Sample, quantile: float) -> Self:
        observed = sample.winsorised()
        least, most = observed.extremes
        # Where ranks reach at every level there is, no limit is extrapolated.
        usable = sample.n >= MIN_SAMPLES and max(quantile, 1 - quantile) ** sample.n > 0
        usable = usable and -math.inf < least < most
        model = TailModel.fit(observed) if usable else None
        return cls(RankCurve(sample, quantile, "nyblom"), model)

    def read(self, tail: float, side: int) -> Limit:
        n, quantile = self.ranks.order.n, self.ranks.quantile
        depth, part = locate(n, quantile, tail, side, self.ranks.rule)
        if part and _crosses_gap(self.ranks, depth, side):
            return Limit(self.ranks.at_depth(depth, 0, side), "exact")
        if part and n - depth <= _MAX_CAPPED_RANKS:
            beyond = 1 - quantile if side == LOW else quantile
            part = capped_part(n, n - depth, beyond, tail, part)
        if depth or self.model is None:
            return Limit(self.ranks.at_depth(depth, part, side), self.ranks.rule)
        is_censored = abs(self.ranks.order.at(rank_at(n, 1, side))) == math.inf
        if is_censored or samples_needed(quantile, tail, side) > MAX_SHORTFALL * n:
            return Limit(side * math.inf, "unbounded")
        return Limit(self.model.limit(quantile, tail, side), "extrapolated")

    def order_statistics(self) -> list[float]:
        return self.ranks.order_statistics()

    def compact(self, tails: Sequence[float]) -> Self:
        return replace(self, ranks=self.ranks.compact(tails))
