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
    SampleOrBatch,
    apply_where,
    for_any,
    for_each_size,
    maximum,
    minimum,
    pick,
    where,
)
from skquantci._math.curves import HIGH, LOW, SIDES, Curve, End, on_side, share_beyond
from skquantci._math.ranks.binomial import RankCurve, locate, rank_at, samples_needed
from skquantci._math.sample import (
    quantile_rank,
    quartile_ranks,
    quartile_scale,
    rank_deviation,
)
from skquantci._math.smoothing.warps import Warp

# Extrapolation needs this many values, and a distribution-free limit may need at most
# this many times more than there are. examples/evidence/studies/reach.py measures both.
MIN_SAMPLES = 10
MAX_SHORTFALL = 10

_N_SPACINGS = 4  # between the extreme and the *base*, from which its distance is taken
_WIDTH_IN_SCALES = 2  # the width in the asinh, as a multiple of `quartile_scale`

# An interpolation is capped if at most this many values lie ahead of it. It may then
# miss this many times as often as it should.
_MAX_CAPPED_RANKS = 4
_MAX_MISS_RATIO = 1.15

# A spacing is a gap if it is this many times the sum of the next four on one side. It
# matters only while the standard deviation of the quantile's rank is small.
_MIN_GAP_RATIO = 100
_MAX_GAP_DEVIATION = 20

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)  # for integrals over [-1, 1]
_MAX_LOG_STRETCH = 50  # a multiple beyond exp(50) counts as infinite


@for_each_size
def tail_multiple(n: int, beyond: float, tail: float) -> float:
    """Return c with P(X(n) + c (X(n) - X(n - k)) < quantile) = tail.

    X is exponential, with the share ``beyond`` above the quantile. The spread
    X(n) - X(n - k) is then the largest of k exponentials, independent of X(n - k).
    """
    k = _N_SPACINGS
    true_quantile = -math.log(beyond)
    # Integrate over the distance from the base X(n - k) to the limit, which misses if
    # the base lies more than that distance below the quantile.
    distances = (_NODES + 1) / 2 * true_quantile
    chances_below = betainc(n - k, k + 1, -np.expm1(distances - true_quantile))

    def miss(log_stretch: float) -> float:
        """Return the chance of a miss at 1 + c = exp(log_stretch), up to a factor."""
        spread = distances * math.exp(-log_stretch)
        density = np.exp(-spread - log_stretch) * (-np.expm1(-spread)) ** (k - 1)
        return float(_WEIGHTS @ (density * chances_below))

    # At c = 0 the chance is that of the extreme itself, which fixes the factor.
    log_extreme_chance = n * math.log1p(-beyond)
    target = miss(0) * math.exp(math.log(tail) - log_extreme_chance)
    if miss(0) <= target:
        return 0.0
    if miss(_MAX_LOG_STRETCH) >= target:
        return math.inf
    return math.expm1(brentq(lambda x: miss(x) - target, 0, _MAX_LOG_STRETCH))


def capped_fraction(
    fraction: float, *, n: int, n_ahead: int, beyond: float, tail: float
) -> float:
    """Hold back an interpolation that heads towards the last ``n_ahead`` values.

    The low limit of a p99 from 15 values lies between the two largest. Nyblom's
    ``fraction`` suits even spacings, and in a heavy tail that limit misses twice as
    often as it should. The fraction is cut until a Pareto(2) tail, with the share
    ``beyond`` above the quantile, is within `_MAX_MISS_RATIO`.
    """
    # The next Pareto(2) value is this many times the last, independently of it.
    ratios = ((_NODES + 1) / 2) ** (-0.5 / n_ahead)

    def excess_chance(candidate: float) -> float:
        # The limit misses if under this share of the population lies above the value
        # from which it is interpolated.
        share = np.minimum(beyond * (1 + candidate * (ratios - 1)) ** 2, 1)
        miss_chance = _WEIGHTS @ betainc(n_ahead + 1, n - n_ahead, share) / 2
        return float(miss_chance) - _MAX_MISS_RATIO * tail

    if excess_chance(fraction) > 0 > excess_chance(0):
        return brentq(excess_chance, 0, fraction)
    return fraction


@for_each_size
def _locate_capped(
    n: int, quantile: float, tail: float, side: int
) -> tuple[int, float]:
    """Return Nyblom's depth and fraction, with the fraction capped near the far end."""
    depth, fraction = locate(n, quantile, tail, side, "nyblom")
    n_ahead = n - depth
    if fraction and n_ahead <= _MAX_CAPPED_RANKS:
        beyond = share_beyond(quantile, -side)
        fraction = capped_fraction(
            fraction, n=n, n_ahead=n_ahead, beyond=beyond, tail=tail
        )
    return depth, fraction


def _crosses_gap(sample: SampleOrBatch, depth: Numbers, side: int) -> Flags:
    """Tell if interpolating inward from a depth would land between two modes.

    No quantile lies there, so the limit would miss as often as the inner value.
    """
    n = sample.n

    def value_at(rank: Numbers) -> Numbers:
        return sample.at(minimum(maximum(rank, 1), n))

    # The interpolation is between this rank and the next.
    lower_rank = depth if side == LOW else n - depth
    lower, upper = value_at(lower_rank), value_at(lower_rank + 1)
    gap = upper - lower

    first_rank = lower_rank - _N_SPACINGS
    span_below = lower - value_at(first_rank)
    has_span_below = (first_rank >= 1) & (span_below > 0)
    is_dense_below = has_span_below & (_MIN_GAP_RATIO * span_below < gap)

    last_rank = lower_rank + 1 + _N_SPACINGS
    span_above = value_at(last_rank) - upper
    has_span_above = (last_rank <= n) & (span_above > 0)
    is_dense_above = has_span_above & (_MIN_GAP_RATIO * span_above < gap)

    return (is_dense_below | is_dense_above) & (gap < math.inf)


def limit_ranks(n: int, quantile: float, tail: float, side: int) -> Integers:
    """Return the ranks that a limit within the sample is read from, by any rule."""
    depth, _ = locate(n, quantile, tail, side, "exact")
    depths = depth + np.arange(-_N_SPACINGS, _N_SPACINGS + 2)
    return np.asarray(rank_at(n, depths.clip(1, n), side))


def _base_rank(n: Numbers, side: int) -> Numbers:
    return rank_at(n, minimum(1 + _N_SPACINGS, n), side)


def _rank_past_extreme(sample: SampleOrBatch, side: int) -> Numbers:
    """Return the rank of the value that is nearest to an extreme, but not equal."""
    extreme = on_side(sample.extremes, side)
    if side == HIGH:
        return maximum(sample.count_below(extreme), 1)
    return minimum(sample.count_below(extreme, "right") + 1, sample.n)


def _extreme_and_base(sample: SampleOrBatch, side: int) -> tuple[Numbers, Numbers]:
    """Return the extreme on a side, and the value from which its spread is taken."""
    extreme = on_side(sample.extremes, side)
    rank = _base_rank(sample.n, side)
    # Tied extremes have no spread, so the next distinct value gives the step.
    is_tied = sample.at(rank) == extreme
    rank = apply_where(is_tied, partial(_rank_past_extreme, side=side), sample, rank)
    return extreme, sample.at(rank)


def _may_extrapolate(n: Numbers, quantile: float) -> Flags:
    """Tell if n is enough for a model, yet so few that ranks fail at some level."""
    # In a large sample this underflows to 0, and ranks reach any tail that a float has.
    chance_extreme_misses = max(quantile, 1 - quantile) ** n
    return (n >= MIN_SAMPLES) & (chance_extreme_misses > 0)


def model_ranks(n: int, quantile: float) -> list[int]:
    """Return the ranks that the `TailModel` of a sample is fitted to, if it has one."""
    if not _may_extrapolate(n, quantile):
        return []
    bases = (_base_rank(n, side) for side in SIDES)
    return [quantile_rank(n, 0.5), *quartile_ranks(n), *bases]


@dataclass(frozen=True)
class TailModel:
    """What extrapolation needs to know of a sample."""

    n: Numbers
    warp: Warp  # to the scale on which the tails are taken as exponential
    low: tuple[Numbers, Numbers]  # the least value, and its base
    high: tuple[Numbers, Numbers]  # the greatest value, and its base

    @classmethod
    def fit(cls, sample: SampleOrBatch) -> Self:
        smallest, largest = sample.extremes
        scale = quartile_scale(sample)
        width = _WIDTH_IN_SCALES * where(scale == 0, largest - smallest, scale)
        return cls(
            n=sample.n,
            warp=Warp("asinh", sample.quantile(0.5), width),
            low=_extreme_and_base(sample, LOW),
            high=_extreme_and_base(sample, HIGH),
        )

    def limit(self, quantile: float, tail: float, side: int) -> Numbers:
        """Extrapolate. The sample must not be constant, and needs over four values."""
        extreme, base = self.high if side == HIGH else self.low
        warped_extreme = self.warp.forward(extreme)
        warped_base = self.warp.forward(base)
        multiple = tail_multiple(self.n, share_beyond(quantile, side), tail)
        # The warp may have rounded the spread to zero, and 0 * inf has no value.
        spread = where(multiple == math.inf, side, warped_extreme - warped_base)
        limit = self.warp.inverse(warped_extreme + multiple * spread)
        # Nor may its rounding pull the limit inside the sample.
        limit = where(side * limit <= side * extreme, extreme, limit)
        return limit if np.ndim(limit) else float(limit)

    def take(self, chosen: Numbers) -> "TailModel":
        """Return the model of some samples of a batch."""
        centre = pick(self.warp.centre, chosen)
        scale = pick(self.warp.scale, chosen)
        return TailModel(
            n=pick(self.n, chosen),
            warp=Warp("asinh", centre, scale),
            low=(pick(self.low[0], chosen), pick(self.low[1], chosen)),
            high=(pick(self.high[0], chosen), pick(self.high[1], chosen)),
        )


@dataclass(frozen=True)
class ExtrapolatingCurve(Curve):
    """Nyblom's limits within the sample, then extrapolated ones, then infinite."""

    ranks: RankCurve  # for the limits within the sample
    model: TailModel | None  # for those beyond it
    has_model: Flags = True  # in a batch, the samples for which the model holds

    is_inside_exact = True

    @classmethod
    def fit(cls, sample: SampleOrBatch, quantile: float) -> Self:
        observed = sample.winsorised()
        smallest, largest = observed.extremes
        has_spread = (-math.inf < smallest) & (smallest < largest)
        has_model = _may_extrapolate(sample.n, quantile) & has_spread
        model = TailModel.fit(observed) if for_any(has_model) else None
        return cls(RankCurve(sample, quantile, "nyblom"), model, has_model)

    def read(self, tail: float, side: int) -> End:
        sample = self.ranks.sample
        quantile = self.ranks.quantile
        method = self.ranks.rule
        depth, fraction = _locate_capped(sample.n, quantile, tail, side)
        gap_would_matter = rank_deviation(sample.n, quantile) <= _MAX_GAP_DEVIATION
        may_cross_gap = (fraction > 0) & gap_would_matter
        if for_any(may_cross_gap):
            crosses_gap = may_cross_gap & _crosses_gap(sample, depth, side)
            fraction = where(crosses_gap, 0.0, fraction)
            method = where(crosses_gap, "exact", method)
        limit = self.ranks.at_depth(depth, fraction, side)

        is_beyond_ranks = depth == 0
        if self.model is None or not for_any(is_beyond_ranks):
            return End(limit, method)

        is_near = samples_needed(quantile, tail, side) <= MAX_SHORTFALL * sample.n
        is_uncensored = abs(on_side(sample.extremes, side)) < math.inf
        is_modelled = is_beyond_ranks & self.has_model & is_near & is_uncensored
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
