"""The default curve: Nyblom's limits within the sample, and extrapolation beyond it.

The p99 of 100 values has no distribution-free upper limit, because even the maximum
lies below it 37% of the time. On the scale asinh((x - median) / width) a power-law
tail is exponential, and most other tails are lighter. So the limit is the extreme
value plus a multiple of its distance from the fifth most extreme, on that scale. The
multiple is exact for an exponential tail, and falls to 0 where the extreme becomes a
valid limit itself.

All of this is array code, for one sample or a batch.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc

from skquantci._math.arrays import (
    Flags,
    Integers,
    Numbers,
    Sorted,
    apply_where,
    for_any,
    for_each_size,
    maximum,
    minimum,
    pick,
    where,
)
from skquantci._math.curves import HIGH, LOW, SIDES, Curve, End
from skquantci._math.ranks.binomial import RankCurve, locate, rank_at, samples_needed
from skquantci._math.sample import (
    quantile_rank,
    quartile_ranks,
    quartile_scale,
    rank_deviation,
)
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


@for_each_size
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


@for_each_size
def _locate_capped(
    n: int, quantile: float, tail: float, side: int
) -> tuple[int, float]:
    """Return Nyblom's depth and weight, with the weight capped near the far end."""
    depth, part = locate(n, quantile, tail, side, "nyblom")
    if part and n - depth <= _MAX_CAPPED_RANKS:
        beyond = 1 - quantile if side == LOW else quantile
        part = capped_part(n, n - depth, beyond, tail, part)
    return depth, part


def _crosses_gap(sample: Sorted, depth: Numbers, side: int) -> Flags:
    """Tell if interpolating inward from a depth would land between two modes.

    No quantile lies there, so the limit would miss as often as the inner value.
    """
    n = sample.n
    left = depth if side == LOW else n - depth
    ranks = left - _N_SPACINGS, left, left + 1, left + 1 + _N_SPACINGS
    before, first, second, after = (sample.at(minimum(maximum(r, 1), n)) for r in ranks)
    below, gap, above = first - before, second - first, after - second
    dwarfs_below = (ranks[0] >= 1) & (below > 0) & (_GAP * below < gap)
    dwarfs_above = (ranks[3] <= n) & (above > 0) & (_GAP * above < gap)
    return (dwarfs_below | dwarfs_above) & (gap < math.inf)


def limit_ranks(n: int, quantile: float, tail: float, side: int) -> Integers:
    """Return the ranks that a limit within the sample is read from, by any rule."""
    depth, _ = locate(n, quantile, tail, side, "exact")
    depths = depth + np.arange(-_N_SPACINGS, _N_SPACINGS + 2)
    return np.asarray(rank_at(n, depths.clip(1, n), side))


def _base_rank(n: Numbers, side: int) -> Numbers:
    return rank_at(n, minimum(1 + _N_SPACINGS, n), side)


def _rank_past_extreme(sample: Sorted, side: int) -> Numbers:
    """Return the rank of the value that is nearest to an extreme, but not equal."""
    least, most = sample.extremes
    if side == HIGH:
        return maximum(sample.count_below(most), 1)
    return minimum(sample.count_below(least, "right") + 1, sample.n)


def _anchors(sample: Sorted, side: int) -> tuple[Numbers, Numbers]:
    """Return the extreme on a side, and the value from which its spread is taken."""
    extreme, rank = sample.extremes[side == HIGH], _base_rank(sample.n, side)
    # Tied extremes have no spread, so the next distinct value gives the step.
    is_tied = sample.at(rank) == extreme
    rank = apply_where(is_tied, partial(_rank_past_extreme, side=side), sample, rank)
    return extreme, sample.at(rank)


def _may_extrapolate(n: Numbers, quantile: float) -> Flags:
    """Tell if n is enough for a model, yet so few that ranks fail at some level."""
    return (n >= MIN_SAMPLES) & (max(quantile, 1 - quantile) ** n > 0)


def model_ranks(n: int, quantile: float) -> list[int]:
    """Return the ranks that the `TailModel` of a sample is fitted to, if it has one."""
    if not _may_extrapolate(n, quantile):
        return []
    bases = (_base_rank(n, side) for side in SIDES)
    return [quantile_rank(n, 0.5), *quartile_ranks(n), *bases]


@dataclass(frozen=True)
class TailModel:
    """The warp, and for each side the two values that extrapolation starts from."""

    n: Numbers
    warp: Warp
    low: tuple[Numbers, Numbers]
    high: tuple[Numbers, Numbers]

    @classmethod
    def fit(cls, sample: Sorted) -> Self:
        (least, most), scale = sample.extremes, quartile_scale(sample)
        width = _WIDTH_IN_SCALES * where(scale == 0, most - least, scale)
        warp = Warp("asinh", sample.quantile(0.5), width)
        return cls(sample.n, warp, _anchors(sample, LOW), _anchors(sample, HIGH))

    def limit(self, quantile: float, tail: float, side: int) -> Numbers:
        """Extrapolate. The sample must not be constant, and needs over four values."""
        anchors = self.high if side == HIGH else self.low
        extreme, base = map(self.warp.forward, anchors)
        beyond = 1 - quantile if side == HIGH else quantile
        multiple = tail_multiple(self.n, beyond, tail)
        # The warp may have rounded the spread to zero, and 0 * inf has no value.
        spread = where(multiple == math.inf, side, extreme - base)
        limit = self.warp.inverse(extreme + multiple * spread)
        # Nor may its rounding pull the limit inside the sample.
        limit = where(side * limit <= side * anchors[0], anchors[0], limit)
        return limit if np.ndim(limit) else float(limit)

    def take(self, chosen: Numbers) -> "TailModel":
        n, centre, scale, *ends = (
            pick(each, chosen)
            for each in (
                self.n,
                self.warp.centre,
                self.warp.scale,
                *self.low,
                *self.high,
            )
        )
        warp = Warp("asinh", centre, scale)
        return TailModel(n, warp, (ends[0], ends[1]), (ends[2], ends[3]))


@dataclass(frozen=True)
class ExtrapolatingCurve(Curve):
    """Nyblom's limits within the sample, then extrapolated ones, then infinite."""

    ranks: RankCurve
    model: TailModel | None
    has_model: Flags = True  # in a batch, the samples for which the model holds

    is_inside_exact = True

    @classmethod
    def fit(cls, sample: Sorted, quantile: float) -> Self:
        observed = sample.winsorised()
        least, most = observed.extremes
        has_spread = (-math.inf < least) & (least < most)
        has_model = _may_extrapolate(sample.n, quantile) & has_spread
        model = TailModel.fit(observed) if for_any(has_model) else None
        return cls(RankCurve(sample, quantile, "nyblom"), model, has_model)

    def read(self, tail: float, side: int) -> End:
        sample, quantile = self.ranks.sample, self.ranks.quantile
        n, method = sample.n, self.ranks.rule
        depth, part = _locate_capped(n, quantile, tail, side)
        may_cross = (part > 0) & (rank_deviation(n, quantile) <= _MAX_GAP_DEVIATION)
        if for_any(may_cross):
            crosses = may_cross & _crosses_gap(sample, depth, side)
            part, method = where(crosses, 0.0, part), where(crosses, "exact", method)
        limit = self.ranks.at_depth(depth, part, side)
        if self.model is None or not for_any(depth == 0):
            return End(limit, method)

        is_near = samples_needed(quantile, tail, side) <= MAX_SHORTFALL * n
        is_observed = abs(sample.extremes[side == HIGH]) < math.inf
        is_modelled = (depth == 0) & self.has_model & is_near & is_observed
        extrapolate = partial(TailModel.limit, quantile=quantile, tail=tail, side=side)
        limit = apply_where(is_modelled, extrapolate, self.model, limit)
        return End(limit, where(is_modelled, "extrapolated", method))

    def order_statistics(self) -> list[float]:
        return self.ranks.order_statistics()

    def compact(self, tails: Sequence[float]) -> Self:
        return replace(self, ranks=self.ranks.compact(tails))

    def take(self, chosen: Numbers) -> "ExtrapolatingCurve":
        has_model = pick(self.has_model, chosen)
        model = self.model.take(chosen) if self.model and for_any(has_model) else None
        return ExtrapolatingCurve(self.ranks.take(chosen), model, has_model)
