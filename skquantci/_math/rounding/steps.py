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

# The runs that matter span some tens of steps, so this share of their range is about
# `NOISE_IN_STEPS`.
_NOISE_IN_RANGES = 1e-4
_MAX_NOISE_IN_STEPS = 0.01
# The slope of the sorted values is taken over this many deviations of the quantile's
# rank on either side, which is about where the limits of a comparison lie.
_SLOPE_DEVIATIONS = 1.5
# Rounding gives a run about as many values as the steps beside it have. A run is a
# mass, such as many zeros, if it has this many times more, beyond what chance adds.
_MASS_FACTOR, _CHANCE_DEVIATIONS = 2, 2
# Unequal steps show only where this many different values repeat.
_MIN_REPEATED_VALUES = 3
# At the true step, two values are twice as likely to be neighbours as to be equal. So
# this many repeats with no neighbours have a chance of about 3 ** -7, or 1 in 2000.
_MIN_LONE_REPEATS = 7
MIN_LARGER_STEP = 1.5  # in declared steps: half way from one of them to two


class Rounding(NamedTuple):
    """How the values near a quantile were rounded."""

    step: float  # the widest there, or 0 for values that are not rounded
    is_even: bool  # all the values are whole numbers of steps apart
    error: float = 0.0  # the most by which the noise of floats leaves them off that


@dataclass(frozen=True)
class NearbyRuns:
    """Some runs of equal values around a quantile, in ascending order."""

    values: Floats
    n_below: Integers
    counts: Integers
    gaps: Floats  # to the next value below and above, in two rows. Infinite for none
    rank: float  # of the quantile
    deviation: float  # of that rank

    @classmethod
    def find(cls, sample: Sample, quantile: float) -> Self:
        """Read a sample that has a value that is not censored."""
        first, last = sample.observed_ranks
        values = np.unique(sample.at(tie_ranks(sample, quantile).clip(first, last)))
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
        """Take the values for the numbers of buckets, each of which is its own step."""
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
        """Return the values per unit next to a run, on its denser side.

        The density of all the runs would not do, since in a tail it falls steeply.
        """
        n_up_to = self.n_below + self.counts
        n_down_to_each = self.n_below[run] - self.n_below[:run]
        n_up_to_each = n_up_to[run + 1 :] - n_up_to[run]
        n_spanned = np.append(n_down_to_each, n_up_to_each)
        distances = abs(np.delete(self.values, run) - self.values[run])
        enough = min(_SLOPE_DEVIATIONS * self.deviation, n_spanned.max())
        return float((n_spanned / distances)[n_spanned >= enough].max())

    def _has_mass(self, step: float) -> bool:
        """Tell if some run is too long to have come from rounding to a step."""
        if len(self.values) == 1:
            return False
        longest = int(self.counts.argmax())
        count = self.counts[longest]
        expected = step * self._density_beside(longest)
        beyond_chance = count - _CHANCE_DEVIATIONS * math.sqrt(count)
        harmless = MIN_RUN_IN_DEVIATIONS * self.deviation
        return bool(beyond_chance > _MASS_FACTOR * expected + harmless)

    def even_rounding(self, step: float) -> Rounding | None:
        """Return None unless all values are whole steps apart, and none is a mass."""
        if not 0 < step < math.inf:
            return None
        gaps = self.gaps[np.isfinite(self.gaps)]
        distances = np.append(gaps, self.values[1:] - self.values[0])
        n_steps = np.rint(distances / step).clip(1)
        errors = abs(distances - n_steps * step)
        # The step has noise of its own, which adds up over a long distance.
        tolerances = step * np.minimum(NOISE_IN_STEPS * n_steps, _MAX_NOISE_IN_STEPS)
        if (errors > tolerances).any() or self._has_mass(step):
            return None
        return Rounding(step, is_even=True, error=float(errors.max(initial=0)))

    def rounding(self) -> Rounding | None:
        """Return how the values were rounded, or None if their ties are no rounding.

        Steps are uneven where values keep three digits, or are logarithms of rounded
        ones.
        """
        if rounding := self.even_rounding(self.least_gap):
            return rounding
        is_repeated = self.counts > 1
        if np.count_nonzero(is_repeated) < _MIN_REPEATED_VALUES:
            return None
        step = float(self.gaps.min(axis=0)[is_repeated].max())
        return None if self._has_mass(step) else Rounding(step, is_even=False)

    def standard_error(self, step: float) -> float:
        """Estimate that of the spread quantile, from the slope of the spread values."""
        half_widths = self.gaps.min(axis=0).clip(max=step) / 2
        edges = np.column_stack((self.values - half_widths, self.values + half_widths))
        ranks = np.column_stack((self.n_below, self.n_below + self.counts)).ravel()
        reach = _SLOPE_DEVIATIONS * self.deviation
        ends = np.clip([self.rank - reach, self.rank + reach], ranks[0], ranks[-1])
        if ends[0] == ends[1]:
            return 0.0
        low, high = np.interp(ends, ranks, edges.ravel())
        return float((high - low) / (ends[1] - ends[0]) * self.deviation)
