"""Finding out, from the values near a quantile, what step they were rounded to.

Only the runs of equal values at `tie_ranks` are read, with the value on either side of
each. A lazy frame fetches just those, and so gets the answer that a full sort would.
Nothing here depends on the confidence level, so intervals nest.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.ranks.ties import MIN_RUN_IN_DEVIATIONS, tie_ranks
from skquantci._math.rounding.noise import float_error
from skquantci._math.rounding.spreading import NOISE_IN_STEPS
from skquantci._math.sample import Sample, rank_deviation

# Values count as equal within this share of the range of the nearby values. The runs
# that matter span some tens of steps, so that is about `NOISE_IN_STEPS`.
_NOISE_IN_RANGES = 1e-4
_MAX_NOISE_IN_STEPS = 0.01  # however many steps apart two values lie
# The slope of the sorted values is taken over this many deviations of the quantile's
# rank on either side, which is about where the limits of a comparison lie.
_SLOPE_DEVIATIONS = 1.5
# Rounding gives a run about as many values as the steps beside it have. A run is a
# *point mass*, such as many zeros, if it has this many times more.
_MASS_FACTOR = 2
# So many standard deviations of its count are first put down to chance.
_CHANCE_DEVIATIONS = 2
# Unequal steps show only where this many different values repeat.
_MIN_REPEATED_VALUES = 3
# At the true step, two values are twice as likely to be one step apart as to be equal.
# So this many repeats with no such neighbours have a chance of about 3 ** -7, or 1 in
# 2000.
_MIN_LONE_REPEATS = 7
# A step is larger than the declared one from this multiple on: half way from 1 to 2.
MIN_LARGER_STEP = 1.5


class Rounding(NamedTuple):
    """How the values near a quantile were rounded."""

    step: float  # the widest step there, or 0 for values that are not rounded
    is_on_grid: bool  # all the values are whole numbers of steps apart
    error: float = 0.0  # the most by which a distance is off a whole number of steps


@dataclass(frozen=True)
class NearbyRuns:
    """Some runs of equal values around a quantile, in ascending order."""

    values: Floats  # of each run
    n_below: Integers  # how many of the sample's values lie below each run
    counts: Integers  # how many lie in it
    # Row 0 has the distance from each run to the next value below, and row 1 to the
    # next value above. It is infinite if there is none.
    gaps: Floats
    rank: float  # of the quantile
    deviation: float  # the standard deviation of that rank

    @classmethod
    def find(cls, sample: Sample, quantile: float) -> Self:
        """Read the runs of a sample, in which some value must not be censored."""
        first, last = sample.observed_ranks
        ranks = tie_ranks(sample, quantile).clip(first, last)
        values = np.unique(sample.at(ranks))

        # Values that differ by mere noise belong to one run.
        noise = _NOISE_IN_RANGES * (values[-1] - values[0])
        noise += float_error(max(-values[0], values[-1]))
        values = values[np.append(True, np.diff(values) > noise)]
        n_below = sample.counts_below(values - noise, "left")
        n_up_to = sample.counts_below(values + noise, "right")

        below = sample.at(np.maximum(n_below, 1))
        above = sample.at(np.minimum(n_up_to + 1, sample.n))
        gaps_below = np.where(n_below > 0, values - below, math.inf)
        gaps_above = np.where(n_up_to < sample.n, above - values, math.inf)
        return cls(
            values=values,
            n_below=n_below,
            counts=n_up_to - n_below,
            gaps=np.array([gaps_below, gaps_above]),
            rank=sample.n * quantile,
            deviation=rank_deviation(sample.n, quantile),
        )

    def in_buckets(self, edges: Floats) -> Self:
        """Turn runs of bucket numbers into runs at the buckets' centres.

        The width of each bucket serves as the gap on both of its sides.
        """
        numbers = self.values.astype(np.intp)
        lows, highs = edges[numbers], edges[numbers + 1]
        widths = np.tile(highs - lows, (2, 1))
        return replace(self, values=lows / 2 + highs / 2, gaps=widths)

    @property
    def least_gap(self) -> float:
        return float(self.gaps.min())

    def is_coarser_than(self, step: float) -> bool:
        """Tell if the values clearly were rounded to more than one such step."""
        n_repeats = (self.counts - 1).sum()
        is_apart = MIN_LARGER_STEP * step < self.least_gap < math.inf
        return bool(is_apart and n_repeats >= _MIN_LONE_REPEATS)

    def _density_beside(self, run: int) -> float:
        """Return the number of values per unit next to a run, on its denser side.

        The density of all the runs would not do, since in a tail it falls steeply.
        """
        # Count the values from beside this run out to each other run, inclusive.
        n_up_to = self.n_below + self.counts
        n_down_to_each = self.n_below[run] - self.n_below[:run]
        n_up_to_each = n_up_to[run + 1 :] - n_up_to[run]
        n_spanned = np.append(n_down_to_each, n_up_to_each)
        distances = abs(np.delete(self.values, run) - self.values[run])
        densities = n_spanned / distances
        min_spanned = min(_SLOPE_DEVIATIONS * self.deviation, n_spanned.max())
        return float(densities[n_spanned >= min_spanned].max())

    def _has_point_mass(self, step: float) -> bool:
        """Tell if some run is too long to have come from rounding to a step."""
        if len(self.values) == 1:
            return False
        longest = int(self.counts.argmax())
        count = self.counts[longest]
        count_less_chance = count - _CHANCE_DEVIATIONS * math.sqrt(count)
        expected_count = step * self._density_beside(longest)
        harmless_count = MIN_RUN_IN_DEVIATIONS * self.deviation
        return bool(count_less_chance > _MASS_FACTOR * expected_count + harmless_count)

    def even_rounding(self, step: float) -> Rounding | None:
        """Return the rounding to a given step, or None if the values do not fit it.

        They fit if all are whole steps apart, and none is a point mass.
        """
        if not 0 < step < math.inf:
            return None
        gaps = self.gaps[np.isfinite(self.gaps)]
        distances = np.append(gaps, self.values[1:] - self.values[0])
        n_steps = np.rint(distances / step).clip(min=1)
        errors = abs(distances - n_steps * step)
        # The step has noise of its own, which adds up over a long distance.
        tolerances = step * np.minimum(NOISE_IN_STEPS * n_steps, _MAX_NOISE_IN_STEPS)
        if (errors > tolerances).any() or self._has_point_mass(step):
            return None
        return Rounding(step, is_on_grid=True, error=float(errors.max(initial=0)))

    def rounding(self) -> Rounding | None:
        """Return how the values were rounded, or None if their ties have another cause.

        Steps are uneven where values keep three digits, or are logarithms of rounded
        ones. The step is then the widest gap from a repeated value to its nearest
        neighbour.
        """
        if rounding := self.even_rounding(self.least_gap):
            return rounding
        is_repeated = self.counts > 1
        if np.count_nonzero(is_repeated) < _MIN_REPEATED_VALUES:
            return None
        nearest_gaps = self.gaps.min(axis=0)
        step = float(nearest_gaps[is_repeated].max())
        if self._has_point_mass(step):
            return None
        return Rounding(step, is_on_grid=False)

    def standard_error(self, step: float) -> float:
        """Estimate the standard error of the quantile of the spread values.

        It is the deviation of its rank, times the slope of those values in their ranks.
        """
        # The spread values lie on a line through the two ends of each run.
        half_widths = self.gaps.min(axis=0).clip(max=step) / 2
        ends = np.column_stack((self.values - half_widths, self.values + half_widths))
        ranks = np.column_stack((self.n_below, self.n_below + self.counts)).ravel()

        radius = _SLOPE_DEVIATIONS * self.deviation
        window = [self.rank - radius, self.rank + radius]
        first, last = np.clip(window, ranks[0], ranks[-1])
        if first == last:
            return 0.0
        low, high = np.interp([first, last], ranks, ends.ravel())
        slope = (high - low) / (last - first)
        return float(slope * self.deviation)
