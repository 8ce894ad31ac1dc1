"""A sorted sample, addressed by rank.

Methods read their data through ranks, so a sample held as values with counts
gives the same limits as the repeated data, without being expanded.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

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
        return bool(least == most and abs(least) < math.inf)

    @property
    def extremes(self) -> list[Any]:
        """The least and the greatest value, as Python's own numbers."""
        return [self.values.item(0), self.values.item(-1)]

    @property
    def observed_ranks(self) -> tuple[int, int]:
        """The first and the last rank of a value that is not censored."""
        if math.isfinite(self.values.item(0)) and math.isfinite(self.values.item(-1)):
            return 1, self.n
        return self.count_below(-math.inf, "right") + 1, self.count_below(math.inf)

    def count_below(self, value: Any, side: Literal["left", "right"] = "left") -> int:
        """Return how many values lie below one or, with "right", at or below it."""
        index, ranks = self.values.searchsorted(value, side), self.last_ranks
        return int(ranks[index - 1] if index and ranks is not None else index)

    def winsorised(self) -> Self:
        """Return the sample with censored values at the observed extremes, if any."""
        first, last = self.observed_ranks
        if first > last or last - first == self.n - 1:
            return self
        return replace(self, values=self.values.clip(self.at(first), self.at(last)))

    @property
    def whole(self) -> "Sample":
        """The sample with all its ``values``, for what reads more than ranks."""
        return self

    def near(self, quantile: float) -> "Sample":
        """Return the sample, or one that is exact around a quantile."""
        return self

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

    def reranked(self, new_ranks: Callable[[Integers], Integers]) -> Self:
        """Map the last rank of each value, and drop the values that are left none."""
        own = np.arange(1, self.n + 1) if self.last_ranks is None else self.last_ranks
        last_ranks = new_ranks(own)
        kept = np.diff(last_ranks, prepend=0) > 0
        return replace(self, values=self.values[kept], last_ranks=last_ranks[kept])

    def repeats(self, first: int, last: int, least: float = 1) -> tuple[int, int]:
        """Count the repeated values among ranks first..last, and their longest run.

        Only runs of ``least`` or more need be right.
        """
        if self.last_ranks is None:
            window = self.values[first - 1 : last]
            ends = (window[1:] != window[:-1]).nonzero()[0] + first
        else:
            start, stop = self.last_ranks.searchsorted([first, last])
            window = self.values[start : stop + 1]
            ends = self.last_ranks[start:stop][window[1:] != window[:-1]]
        if len(ends) == last - first:
            return 0, 1
        edges = np.concatenate(([first - 1], ends, [last]))
        return last - first - len(ends), int((edges[1:] - edges[:-1]).max())
