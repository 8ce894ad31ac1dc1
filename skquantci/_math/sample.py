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
    Sorted,
    ceil,
    for_any,
    maximum,
    pick,
)

# Chooses ranks from a sample's size, and its first and last rank that is not censored.
RankChoice = Callable[[int, int, int], Integers]


def quantile_rank(n: Numbers, quantile: float) -> Numbers:
    """Return ceil(n q), the rank of the sample quantile."""
    # 100 * 0.07 is 7.000000000000001 in floating point, and means rank 7.
    # The error of 1 - 29 / 30 is that of 1, however small the result.
    return maximum(1, ceil(n * (quantile - min(4e-16, quantile * 1e-9))))


def rank_deviation(n: Numbers, quantile: float) -> Numbers:
    """Return the standard deviation of the count of values below the quantile."""
    return (n * quantile * (1 - quantile)) ** 0.5


def quartile_ranks(n: Numbers) -> tuple[Numbers, Numbers]:
    quarter = (n + 3) // 4
    return quarter, n + 1 - quarter


def quartile_scale(sample: Sorted) -> Numbers:
    """Return IQR / 1.349: sigma for normal data, and 0 if half the values are equal."""
    low, high = map(sample.at, quartile_ranks(sample.n))
    return (high - low) / 1.349


def global_scale(sample: "Sample") -> float:
    """Return min(sd, IQR / 1.349), or the sd alone where the IQR is zero."""
    if sample.is_constant:
        return 0.0
    # Dividing by the range first keeps the squares from overflowing.
    span = sample.values[-1] - sample.values[0]
    deviations, counts = sample.values - sample.values[0], sample.counts
    deviations /= span
    deviations -= np.average(deviations, weights=counts)
    variance = np.average(np.square(deviations, out=deviations), weights=counts)
    sd = float(span) * math.sqrt(variance * sample.n / (sample.n - 1))
    return min(sd, quartile_scale(sample) or sd)


@dataclass(frozen=True)
class Sample:
    """Values in ascending order, with the last rank that each holds.

    ``last_ranks`` is None if every value counts once. An infinity stands for a value
    that is censored beyond all others, whose rank is known though its size is not.
    """

    values: Floats
    last_ranks: Integers | None = None

    may_have_ties = True  # which a batch can rule out for most samples at once

    @property
    def n(self) -> int:
        return len(self.values) if self.last_ranks is None else int(self.last_ranks[-1])

    @property
    def counts(self) -> Numbers:
        return None if self.last_ranks is None else np.diff(self.last_ranks, prepend=0)

    @property
    def weights(self) -> Floats:
        counts = self.counts
        return np.ones(self.n) if counts is None else counts.astype(float)

    @property
    def extremes(self) -> list[Numbers]:
        """The least and the greatest value, as Python's own numbers."""
        return [self.values.item(0), self.values.item(-1)]

    @property
    def is_constant(self) -> bool:
        least, most = self.extremes
        return bool(least == most and abs(least) < math.inf)

    @property
    def observed_ranks(self) -> tuple[int, int]:
        """The first and the last rank of a value that is not censored."""
        if math.isfinite(self.values.item(0)) and math.isfinite(self.values.item(-1)):
            return 1, self.n
        return self.count_below(-math.inf, "right") + 1, self.count_below(math.inf)

    def at(self, ranks: int | Integers) -> Numbers:
        """Return the order statistics X(rank): for one rank, as a Python number."""
        ends = self.last_ranks
        return pick(
            self.values, ranks - 1 if ends is None else ends.searchsorted(ranks)
        )

    def beyond(self, ranks: int | Integers, side: int) -> Numbers:
        """Return X(rank) or, if that is not known, a value further towards a side."""
        return self.at(ranks)

    def quantile(self, quantile: float) -> Numbers:
        return self.at(quantile_rank(self.n, quantile))

    def count_below(
        self, value: Numbers, side: Literal["left", "right"] = "left"
    ) -> int:
        """Return how many values lie below one or, with "right", at or below it."""
        index, ranks = self.values.searchsorted(value, side), self.last_ranks
        return int(ranks[index - 1] if index and ranks is not None else index)

    def counts_below(self, values: Floats, side: Literal["left", "right"]) -> Integers:
        """Do as `count_below` for each of some values."""
        indices = self.values.searchsorted(values, side)
        if self.last_ranks is None:
            return indices
        return np.where(indices > 0, self.last_ranks[indices - 1], 0)

    def step_at(self, rank: int) -> float:
        """Return how far the nearest other value lies from X(rank): 0 for none."""
        value = self.at(rank)
        ranks = self.count_below(value), self.count_below(value, "right") + 1
        steps = [abs(self.at(r) - value) for r in ranks if 1 <= r <= self.n]
        return float(min((x for x in steps if x < math.inf), default=0))

    def ranks_between(self, first: int, last: int) -> Integers:
        """List the ranks first..last, less the inner ones of values with counts."""
        if self.last_ranks is None or first > last:
            return np.arange(first, last + 1)
        ends = self.last_ranks[slice(*self.last_ranks.searchsorted([first, last]))]
        return np.concatenate(([first], np.add.outer(ends, [0, 1]).ravel(), [last]))

    def winsorised(self) -> Self:
        """Return the sample with censored values at the observed extremes, if any."""
        first, last = self.observed_ranks
        if first > last or last - first == self.n - 1:
            return self
        return replace(self, values=self.values.clip(self.at(first), self.at(last)))

    def map(self, increasing: Callable[[Floats], Floats]) -> Self:
        return replace(self, values=increasing(self.values))

    def excerpt(self, choose: RankChoice) -> "Excerpt":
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
        middles = (self.last_ranks[1:] + self.last_ranks[:-1]) / 2
        return np.diff(middles, prepend=0.5, append=self.n + 0.5)

    def at(self, ranks: int | Integers) -> Numbers:
        known, values = self.last_ranks, self.values
        index = known.searchsorted(ranks)
        if for_any(is_unknown := known[index] != ranks):
            is_unknown &= values[index - 1] != values[index]
        if not for_any(is_unknown):
            return pick(values, index)
        if isinstance(ranks, np.ndarray):
            return np.interp(ranks, known, values.astype(float, copy=False))
        around = slice(index - 1, index + 1)
        return float(np.interp(ranks, known[around], values[around].astype(float)))

    def beyond(self, ranks: int | Integers, side: int) -> Numbers:
        if side < 0:
            return pick(self.values, self.last_ranks.searchsorted(ranks, "right") - 1)
        return pick(self.values, self.last_ranks.searchsorted(ranks))
