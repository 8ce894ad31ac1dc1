"""A sorted sample, addressed by rank.

Methods read their data through ranks, so a sample held as values with counts
gives the same limits as the repeated data, without being expanded.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skquantci._math.arrays import Floats, Integers


def quantile_rank(n: int, quantile: float) -> int:
    """Return ceil(n q), the rank of the sample quantile."""
    # 100 * 0.07 is 7.000000000000001 in floating point, and means rank 7.
    # The error of 1 - 29 / 30 is that of 1, however small the result.
    return max(1, math.ceil(n * (quantile - min(4e-16, quantile * 1e-9))))


def rank_deviation(n: int, quantile: float) -> float:
    """Return the standard deviation of the count of values below the quantile."""
    return math.sqrt(n * quantile * (1 - quantile))


@dataclass(frozen=True)
class Sample:
    """Values in ascending order, with the last rank that each holds.

    An infinity stands for a value censored beyond all others.
    ``last_ranks`` is None if every value counts once.
    """

    values: Floats
    last_ranks: Integers | None = None

    @property
    def n(self) -> int:
        return len(self.values) if self.last_ranks is None else int(self.last_ranks[-1])

    @property
    def counts(self) -> Integers | None:
        return None if self.last_ranks is None else np.diff(self.last_ranks, prepend=0)

    @property
    def weights(self) -> Floats:
        counts = self.counts
        return np.ones(self.n) if counts is None else counts.astype(float)

    @property
    def is_constant(self) -> bool:
        least, most = self.extremes
        return bool(least == most and math.isfinite(least))

    @property
    def extremes(self) -> list[Any]:
        """The least and the greatest value, as Python's own numbers."""
        return [self.values.item(0), self.values.item(-1)]

    @property
    def observed_ranks(self) -> tuple[int, int]:
        """The first and the last rank of a value that is not censored."""
        if all(map(math.isfinite, self.extremes)):
            return 1, self.n
        ends = (
            self.values.searchsorted(-math.inf, "right"),
            self.values.searchsorted(math.inf),
        )
        ranks = self.last_ranks
        below, last = (
            int(ranks[i - 1] if i and ranks is not None else i) for i in ends
        )
        return below + 1, last

    def winsorised(self) -> Self:
        """Return the sample with censored values at the observed extremes, if any."""
        first, last = self.observed_ranks
        if first > last or last - first == self.n - 1:
            return self
        return replace(self, values=self.values.clip(self.at(first), self.at(last)))

    def index(self, ranks: int | Integers) -> Any:
        """Return the places in ``values`` of ranks, which count from 1."""
        if self.last_ranks is None:
            return ranks - 1
        return self.last_ranks.searchsorted(ranks)

    def at(self, ranks: int | Integers) -> Any:
        """Return the order statistics X(rank)."""
        return self.values[self.index(ranks)]

    def quantile(self, quantile: float) -> Any:
        value = self.at(quantile_rank(self.n, quantile))
        return value.item() if isinstance(value, np.generic) else value

    def map(self, increasing: Callable[[Floats], Floats]) -> Self:
        return replace(self, values=increasing(self.values))

    def run_lengths(self, first: int, last: int) -> Integers:
        """Return how many of the ranks first..last each distinct value holds."""
        if self.last_ranks is None:
            window = self.values[first - 1 : last]
            ends = (window[1:] != window[:-1]).nonzero()[0] + first
        else:
            start, stop = self.last_ranks.searchsorted([first, last])
            window = self.values[start : stop + 1]
            ends = self.last_ranks[start:stop][window[1:] != window[:-1]]
        edges = np.concatenate(([first - 1], ends, [last]))
        return edges[1:] - edges[:-1]
