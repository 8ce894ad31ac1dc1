"""Limits that hold next to a gap: between two modes, or before placeholders.

Smoothing takes the density to be about even across the interval. Next to a gap no
bandwidth makes that so: one limit stops short of a quantile on the far side, and
the other can overshoot by many times the gap. Exact rank limits need no density.
They also stand in where nearly tied values leave many small gaps: see `spikes`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.curves import Curve, End
from skquantci._math.ranks.binomial import RankCurve, miss_chance
from skquantci._math.ranks.extrapolation import (
    MAX_SHORTFALL,
    ExtrapolatingCurve,
    TailModel,
)
from skquantci._math.ranks.ties import TieSafeCurve
from skquantci._math.sample import Sample, quantile_rank, rank_deviation
from skquantci._math.smoothing.spikes import has_spikes

_MIN_BLOCK = 6  # ranks
# A gap steepens the sample by this factor, and by this many standard errors. With
# a higher bar, I3 misses over 7% between modes that are only five times apart.
_MIN_STEEPENING, _MIN_STANDARD_ERRORS = 2, 2.8
# A tail may be as heavy as a Pareto law whose quantiles grow with this power. With a
# lower one, about an eighth of some lognormal samples count as having a gap. With a
# higher one, I4 misses more often on a few dozen of them.
_TAIL_POWER = 0.45


def block_layouts(n: int, quantile: float) -> Iterator[tuple[Integers, int]]:
    """Yield the first ranks and the length of ever longer blocks around the quantile.

    At first, two on each side reach past three deviations of its rank.
    """
    rank = quantile_rank(n, quantile)
    length = max(_MIN_BLOCK, math.ceil(1.5 * rank_deviation(n, quantile) + 2.5))
    while length < n - 1:
        # A block slides back from an end of the sample: a short one would be noisy.
        yield (
            np.unique(np.clip(rank + length * np.arange(-2, 2), 1, n - length)),
            length,
        )
        length *= 2
    yield np.array([1]), n - 1


def nearby_blocks(sample: Sample, quantile: float) -> tuple[Integers, int, Floats]:
    """Return the first ranks, the length and the rises of blocks around the quantile.

    Flat ones are left out, but one or more remain unless the sample is constant.
    """
    for starts, length in block_layouts(sample.n, quantile):
        rises = sample.at(starts + length) - sample.at(starts)
        if np.count_nonzero(rises) > 1:  # or else, look past a mass of equal values
            break
    return starts[rises > 0], length, rises[rises > 0]


def _log_slopes(rises: Floats, depths: Integers, length: int) -> Floats:
    """Return the blocks' slopes against a power tail, from their outer ends' depths."""
    scores = depths**-_TAIL_POWER - (depths + length) ** -_TAIL_POWER
    return np.asarray(np.log(rises) - np.log(scores))


def gap_matters(sample: Sample, quantile: float) -> bool:
    """Tell if the values near the limits thin out far faster than a heavy tail does.

    Slopes are taken against the quantiles of a power tail, once upward and once
    downward. In any tail that is no heavier they never grow, but for chance.
    The answer does not depend on the level, so that intervals nest.
    """
    starts, length, rises = nearby_blocks(sample, quantile)
    if len(rises) < 2:
        return False
    upward = _log_slopes(rises, sample.n + 1 - starts - length, length)
    downward = _log_slopes(rises, starts, length)
    growth = max(
        (log_slopes - np.minimum.accumulate(log_slopes)).max()
        for log_slopes in (upward, downward[::-1])
    )
    # The log of a sum of spacings has a variance near 1 / length.
    noise = _MIN_STANDARD_ERRORS * math.sqrt(2 / length)
    return bool(growth > max(math.log(_MIN_STEEPENING), noise))


@dataclass(frozen=True)
class GapSafeCurve(TieSafeCurve):
    """The exact limits, and another curve's only beyond the sample's reach.

    There a ``model`` of the tail, which needs no density, may move them further out.
    """

    model: TailModel | None = None

    def read(self, tail: float, side: int) -> End:
        exact, quantile = self.exact.read(tail, side), self.exact.quantile
        if math.isfinite(exact.value):
            return exact
        own = super().read(tail, side)
        if self.model is None:
            return own
        # The model is trusted only so far, and its limit stays there beyond that.
        furthest = miss_chance(MAX_SHORTFALL * self.model.n, quantile, 1, side)
        limit = self.model.limit(quantile, max(tail, furthest), side)
        return End(limit, "extrapolated") if side * limit > side * own.value else own

    def resolution(self, side: int) -> float:
        least = miss_chance(self.exact.sample.n, self.exact.quantile, 1, side)
        return min(least, self.curve.resolution(side))


def guard_gaps(curve: Curve, sample: Sample, warped: Sample, quantile: float) -> Curve:
    """Return the curve, made safe if the sample that it smoothed has gaps or spikes."""
    exact = RankCurve(sample, quantile, "exact")
    if has_spikes(warped, quantile):
        model = ExtrapolatingCurve.fit(sample, quantile).model
        return GapSafeCurve(curve, exact, model=model)
    return GapSafeCurve(curve, exact) if gap_matters(warped, quantile) else curve
