"""A sorted sample, addressed by rank.

Methods read their data through ranks: ``at(r)`` is the order statistic X(r), counted
from 1. So they need not know how the sample is held. Values with counts give the
limits of the repeated data without being expanded, and an `Excerpt` that has the
ranks that a method asks for gives the limits of the whole sample.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from skquantci._math.arrays import (
    Floats,
    Integers,
    Numbers,
    SampleOrBatch,
    ceil,
    for_any,
    maximum,
    pick,
)

# A function that chooses ranks. It is given the sample's size, and the first and the
# last rank that are not censored.
RankChoice = Callable[[int, int, int], Integers]


def quantile_rank(n: Numbers, quantile: float) -> Numbers:
    """Return ceil(n q), the rank of the sample quantile."""
    # 100 * 0.07 is 7.000000000000001 in floating point, and means rank 7. The allowance
    # is absolute, because a small quantile such as 1 - 29 / 30 carries as large a
    # rounding error as a number near 1 does.
    rounding_error = min(4e-16, quantile * 1e-9)
    return maximum(1, ceil(n * (quantile - rounding_error)))


def rank_deviation(n: Numbers, quantile: float) -> Numbers:
    """Return the standard deviation of the count of values below the quantile."""
    return (n * quantile * (1 - quantile)) ** 0.5


def quartile_ranks(n: Numbers) -> tuple[Numbers, Numbers]:
    """Return the ranks of the lower and the upper quartile."""
    quarter = (n + 3) // 4
    return quarter, n + 1 - quarter


def quartile_scale(sample: SampleOrBatch) -> Numbers:
    """Return IQR / 1.349: sigma for normal data, and 0 if half the values are equal."""
    low, high = map(sample.at, quartile_ranks(sample.n))
    return (high - low) / 1.349


def global_scale(sample: "Sample") -> float:
    """Return min(sd, IQR / 1.349), or the sd alone where the IQR is zero."""
    if sample.is_constant:
        return 0.0
    # Dividing by the range first keeps the squares from overflowing.
    span = sample.values[-1] - sample.values[0]
    deviations = sample.values - sample.values[0]
    deviations /= span
    counts = sample.counts
    deviations -= np.average(deviations, weights=counts)
    squares = np.square(deviations, out=deviations)
    variance = np.average(squares, weights=counts)
    sd = float(span) * math.sqrt(variance * sample.n / (sample.n - 1))
    robust_sd = quartile_scale(sample)
    return min(sd, robust_sd) if robust_sd else sd


@dataclass(frozen=True)
class Sample:
    """Values in ascending order, each of which may count many times.

    Attributes
    ----------
    values
        The sorted values. An infinity stands for a value that is censored beyond all
        others, whose rank is known though its size is not.
    last_ranks
        The last rank that each value holds, which is the running total of the counts.
        It is None if every value counts once.
    """

    values: Floats
    last_ranks: Integers | None = None

    # Only a `Batch` checks this, as it can rule ties out for most samples at once.
    may_have_ties = True

    @property
    def n(self) -> int:
        return len(self.values) if self.last_ranks is None else int(self.last_ranks[-1])

    @property
    def counts(self) -> Numbers:
        """How many times each value counts, or None if each counts once."""
        return None if self.last_ranks is None else np.diff(self.last_ranks, prepend=0)

    @property
    def weights(self) -> Floats:
        """The counts as floats, which are all 1 if there are no counts."""
        counts = self.counts
        return np.ones(self.n) if counts is None else counts.astype(float)

    @property
    def extremes(self) -> list[Numbers]:
        """The least and the greatest value, as Python numbers."""
        return [self.values.item(0), self.values.item(-1)]

    @property
    def is_constant(self) -> bool:
        """Whether all values are equal, and not censored."""
        least, greatest = self.extremes
        return bool(least == greatest and abs(least) < math.inf)

    @property
    def observed_ranks(self) -> tuple[int, int]:
        """The first and the last rank of a value that is not censored."""
        if math.isfinite(self.values.item(0)) and math.isfinite(self.values.item(-1)):
            return 1, self.n
        return self.count_below(-math.inf, "right") + 1, self.count_below(math.inf)

    def at(self, ranks: int | Integers) -> Numbers:
        """Return the order statistics X(rank). One rank gives a Python number."""
        if self.last_ranks is None:
            return pick(self.values, ranks - 1)
        return pick(self.values, self.last_ranks.searchsorted(ranks))

    def beyond(self, ranks: int | Integers, side: int) -> Numbers:
        """Return X(rank) or, if that is not known, a value further towards a side."""
        return self.at(ranks)

    def quantile(self, quantile: float) -> Numbers:
        """Return the sample quantile, X(ceil(n q))."""
        return self.at(quantile_rank(self.n, quantile))

    def count_below(
        self, value: Numbers, side: Literal["left", "right"] = "left"
    ) -> int:
        """Count the values below ``value`` or, with "right", at or below it."""
        index = self.values.searchsorted(value, side)
        if self.last_ranks is None or index == 0:
            return int(index)
        return int(self.last_ranks[index - 1])

    def counts_below(self, values: Floats, side: Literal["left", "right"]) -> Integers:
        """Return `count_below` for each of many values."""
        indices = self.values.searchsorted(values, side)
        if self.last_ranks is None:
            return indices
        return np.where(indices > 0, self.last_ranks[indices - 1], 0)

    def step_at(self, rank: int) -> float:
        """Return the distance from X(rank) to the nearest other value, or 0 if none."""
        value = self.at(rank)
        rank_below = self.count_below(value)
        rank_above = self.count_below(value, "right") + 1
        neighbours = [self.at(r) for r in (rank_below, rank_above) if 1 <= r <= self.n]
        steps = [abs(neighbour - value) for neighbour in neighbours]
        return float(min((step for step in steps if step < math.inf), default=0))

    def ranks_between(self, first: int, last: int) -> Integers:
        """List the ranks from first to last.

        Of a value with a count, only the first and the last rank are listed.
        """
        if self.last_ranks is None or first > last:
            return np.arange(first, last + 1)
        start, stop = self.last_ranks.searchsorted([first, last])
        # Each row has the last rank of one value, and the first rank of the next.
        boundaries = np.add.outer(self.last_ranks[start:stop], [0, 1])
        return np.concatenate(([first], boundaries.ravel(), [last]))

    def winsorised(self) -> Self:
        """Return the sample with its censored values moved to the observed extremes."""
        first, last = self.observed_ranks
        n_observed = last - first + 1
        if n_observed <= 0 or n_observed == self.n:
            return self
        return replace(self, values=self.values.clip(self.at(first), self.at(last)))

    def map(self, increasing: Callable[[Floats], Floats]) -> Self:
        """Apply an increasing function to the values, which keeps their ranks."""
        return replace(self, values=increasing(self.values))

    def excerpt(self, choose: RankChoice) -> "Excerpt":
        """Keep only the order statistics at the ranks that ``choose`` returns."""
        ranks = choose(self.n, *self.observed_ranks)
        return Excerpt(self.at(ranks), ranks)


@dataclass(frozen=True)
class Excerpt(Sample):
    """Some order statistics of a sample, its extremes among them.

    This is what a fitted estimator keeps, and what selection or an engine's scans
    find without sorting everything. ``last_ranks`` has the rank of each value. A rank
    between two equal values is known too, and any other is interpolated.
    """

    last_ranks: Integers

    @property
    def counts(self) -> Floats:
        """How many ranks each value stands for: half of those on either side of it."""
        midpoints = (self.last_ranks[1:] + self.last_ranks[:-1]) / 2
        return np.diff(midpoints, prepend=0.5, append=self.n + 0.5)

    def at(self, ranks: int | Integers) -> Numbers:
        known_ranks, values = self.last_ranks, self.values
        index = known_ranks.searchsorted(ranks)
        is_unknown = known_ranks[index] != ranks
        if for_any(is_unknown):
            is_unknown &= values[index - 1] != values[index]
        if not for_any(is_unknown):
            return pick(values, index)
        if isinstance(ranks, np.ndarray):
            return np.interp(ranks, known_ranks, values.astype(float, copy=False))
        pair = slice(index - 1, index + 1)
        return float(np.interp(ranks, known_ranks[pair], values[pair].astype(float)))

    def beyond(self, ranks: int | Integers, side: int) -> Numbers:
        if side < 0:
            return pick(self.values, self.last_ranks.searchsorted(ranks, "right") - 1)
        return pick(self.values, self.last_ranks.searchsorted(ranks))
