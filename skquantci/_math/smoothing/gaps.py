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

_MIN_BLOCK_LENGTH = 6  # in ranks
# It counts as a gap if the slope of the sorted values grows by this factor, and by this
# many standard errors. With a higher bar, the bootstrap-t interval I3 misses over 7% of
# the time between modes that are only five times apart.
_MIN_STEEPENING = 2
_MIN_STANDARD_ERRORS = 2.8
# A tail may be as heavy as a Pareto law whose quantiles grow with this power. With a
# lower one, about an eighth of some lognormal samples count as having a gap. With a
# higher one, the iterated interval I4 misses more often on a few dozen of them.
_TAIL_POWER = 0.45


def block_layouts(n: int, quantile: float) -> Iterator[tuple[Integers, int]]:
    """Yield ever longer blocks of ranks around the quantile: their starts and length.

    There are two blocks on each side. In the first layout, they reach past three
    standard deviations of the quantile's rank. The last layout is the whole sample.
    """
    rank = quantile_rank(n, quantile)
    length = max(_MIN_BLOCK_LENGTH, math.ceil(1.5 * rank_deviation(n, quantile) + 2.5))
    while length < n - 1:
        starts = rank + length * np.arange(-2, 2)
        # A block slides back from an end of the sample: a short one would be noisy.
        yield np.unique(np.clip(starts, 1, n - length)), length
        length *= 2
    yield np.array([1]), n - 1


def nearby_blocks(sample: Sample, quantile: float) -> tuple[Integers, int, Floats]:
    """Return the first ranks, the length and the rises of blocks around the quantile.

    A block's rise is its last value minus its first. Blocks that do not rise are left
    out, but one or more remain unless the sample is constant.
    """
    # Longer blocks are needed only to look past a mass of equal values.
    for starts, length in block_layouts(sample.n, quantile):
        rises = sample.at(starts + length) - sample.at(starts)
        if np.count_nonzero(rises) > 1:
            break
    return starts[rises > 0], length, rises[rises > 0]


def _log_slopes(rises: Floats, depths: Integers, length: int) -> Floats:
    """Return the log of each block's rise, over its rise in a Pareto tail.

    ``depths`` counts the ranks from the end of that tail to each block.
    """
    pareto_rises = depths**-_TAIL_POWER - (depths + length) ** -_TAIL_POWER
    return np.asarray(np.log(rises) - np.log(pareto_rises))


def _largest_increase(values: Floats) -> float:
    """Return the most by which a value exceeds an earlier one."""
    return float((values - np.minimum.accumulate(values)).max())


def gap_matters(sample: Sample, quantile: float) -> bool:
    """Tell if the values near the limits thin out far faster than a heavy tail does.

    Slopes are taken against the quantiles of a Pareto tail, once upward and once
    downward. In any tail that is no heavier they never grow, but for chance.
    The answer does not depend on the level, so that intervals nest.
    """
    starts, length, rises = nearby_blocks(sample, quantile)
    if len(rises) < 2:
        return False
    depths_from_top = sample.n + 1 - starts - length
    upward = _log_slopes(rises, depths_from_top, length)
    downward = _log_slopes(rises, starts, length)[::-1]
    log_steepening = max(_largest_increase(upward), _largest_increase(downward))
    # The log of a sum of spacings has a variance near 1 / length.
    standard_error = math.sqrt(2 / length)
    threshold = max(math.log(_MIN_STEEPENING), _MIN_STANDARD_ERRORS * standard_error)
    return log_steepening > threshold


@dataclass(frozen=True)
class GapSafeCurve(TieSafeCurve):
    """The exact rank limits, and another curve's only where those are infinite.

    There a ``model`` of the tail, which needs no density, may move them further out.
    """

    model: TailModel | None = None

    def read(self, tail: float, side: int) -> End:
        exact = self.exact.read(tail, side)
        if math.isfinite(exact.value):
            return exact
        smoothed = super().read(tail, side)
        if self.model is None:
            return smoothed
        # The model is trusted down to this tail. At smaller ones, its limit stays put.
        quantile = self.exact.quantile
        min_tail = miss_chance(MAX_SHORTFALL * self.model.n, quantile, 1, side)
        extrapolated = self.model.limit(quantile, max(tail, min_tail), side)
        if side * extrapolated > side * smoothed.value:
            return End(extrapolated, "extrapolated")
        return smoothed

    def min_tail(self, side: int) -> float:
        min_exact_tail = miss_chance(self.exact.sample.n, self.exact.quantile, 1, side)
        return min(min_exact_tail, self.curve.min_tail(side))


def guard_gaps(curve: Curve, sample: Sample, warped: Sample, quantile: float) -> Curve:
    """Return the curve, made safe if the sample that it smoothed has gaps or spikes.

    ``warped`` is that sample, and ``sample`` is the same one in the units of the data.
    """
    exact = RankCurve(sample, quantile, "exact")
    if has_spikes(warped, quantile):
        model = ExtrapolatingCurve.fit(sample, quantile).model
        return GapSafeCurve(curve, exact, model=model)
    if gap_matters(warped, quantile):
        return GapSafeCurve(curve, exact)
    return curve
