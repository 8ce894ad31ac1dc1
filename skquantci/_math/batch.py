"""Many sorted samples of any sizes, which are read all at once.

A batch answers the questions that a `Sample` does, with an array where that gives a
number. So the rules for rank limits, which are array code, serve both. Solving
50,000 small groups then takes a few hundred NumPy calls, not a Python loop.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skquantci._math.arrays import (
    Booleans,
    Floats,
    Integers,
    Numbers,
)
from skquantci._math.sample import Excerpt, RankChoice, Sample, quantile_rank


def equal_stretches(keys: Integers) -> Iterator[slice]:
    """Yield the stretches over which sorted keys stay the same."""
    starts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
    return (slice(*ends) for ends in pairwise([*starts.tolist(), len(keys)]))


def rows_from(values: Floats, starts: Integers, length: int) -> Floats:
    """Copy ``length`` values from each start, as the rows of an array."""
    return sliding_window_view(values, length)[starts]


@dataclass(frozen=True)
class Batch:
    """Samples in order of size, with no counts and nothing censored.

    They lie end to end in ``pool``, where rank r of sample i is ``offsets[i] + r``.
    In an array of ranks or values, the last axis runs over the samples.
    """

    pool: Sample
    offsets: Integers
    n: Integers

    @classmethod
    def sort(cls, values: Floats, starts: Integers, sizes: Integers) -> Self:
        """Sort the samples that begin at ``starts``. Their ``sizes`` must ascend."""
        pieces = []
        for alike in equal_stretches(sizes):
            rows = rows_from(values, starts[alike], sizes[alike.start])
            rows.sort()
            pieces.append(rows.ravel())
        pool = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        return cls(Sample(pool), sizes.cumsum() - sizes, sizes)

    def take(self, chosen: Any) -> Any:
        """Return the batch that a mask or a slice marks, or the sample at an index."""
        if not isinstance(chosen, int):
            return Batch(self.pool, self.offsets[chosen], self.n[chosen])
        pool, start = self.pool, self.offsets[chosen]
        stop = start + self.n[chosen]
        if not isinstance(pool, Excerpt):
            return Sample(pool.values[start:stop])
        own = slice(*pool.last_ranks.searchsorted([start, stop], "right"))
        return Excerpt(pool.values[own], pool.last_ranks[own] - start)

    @property
    def extremes(self) -> list[Floats]:
        return [self.at(1), self.at(self.n)]

    @property
    def is_constant(self) -> Booleans:
        return np.equal(*self.extremes)

    @property
    def observed_ranks(self) -> tuple[int, Integers]:
        return 1, self.n

    @cached_property
    def may_have_ties(self) -> Booleans:
        """Whether each sample has a value twice."""
        values = self.pool.values
        repeats = np.flatnonzero(values[1:] == values[:-1])
        first, last = repeats.searchsorted([self.offsets, self.offsets + self.n - 1])
        return np.asarray(first < last)

    def at(self, ranks: int | Integers) -> Numbers:
        return self.pool.at(self.offsets + ranks)

    def beyond(self, ranks: int | Integers, side: int) -> Numbers:
        return self.pool.beyond(self.offsets + ranks, side)

    def quantile(self, quantile: float) -> Numbers:
        return self.at(quantile_rank(self.n, quantile))

    def count_below(
        self, values: Floats, side: Literal["left", "right"] = "left"
    ) -> Numbers:
        """Count the values below each sample's own one, by bisection."""
        is_below = np.less if side == "left" else np.less_equal
        counts = np.zeros_like(self.n)
        for power in reversed(range(int(self.n.max()).bit_length())):
            ranks = np.minimum(counts + 2**power, self.n)
            counts = np.where(is_below(self.at(ranks), values), ranks, counts)
        return counts

    def ranks_between(self, first: Integers, last: Integers) -> Integers:
        """List the ranks first..last, and repeat the last to fill a rectangle."""
        return np.minimum(first + np.arange((last - first).max() + 1)[:, None], last)

    def winsorised(self) -> Self:
        return self

    def excerpt(self, choose: RankChoice) -> "Batch":
        pieces = []
        for alike in equal_stretches(self.n):
            size = int(self.n[alike.start])
            pieces.append(np.add.outer(self.offsets[alike], choose(size, 1, size)))
        ranks = pieces[0].ravel() if len(pieces) == 1 else np.concatenate(pieces, None)
        return Batch(Excerpt(self.pool.at(ranks), ranks), self.offsets, self.n)
