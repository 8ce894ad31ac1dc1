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

from skquantci._math.arrays import Booleans, Floats, Integers, Numbers
from skquantci._math.sample import Excerpt, RankChoice, Sample, quantile_rank


def runs_of_equal_keys(keys: Integers) -> Iterator[slice]:
    """Yield a slice for each run of equal keys. The keys must be sorted."""
    starts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
    edges = [*starts.tolist(), len(keys)]
    return (slice(start, stop) for start, stop in pairwise(edges))


def rows_from(values: Floats, starts: Integers, length: int) -> Floats:
    """Copy ``length`` values from each start, as the rows of an array."""
    return sliding_window_view(values, length)[starts]


def _end_to_end(pieces: list[Any]) -> Any:
    """Flatten arrays into one, without a copy if there is only one."""
    if len(pieces) == 1:
        return pieces[0].ravel()
    return np.concatenate(pieces, axis=None)


@dataclass(frozen=True)
class Batch:
    """Samples in order of size, with no counts and nothing censored.

    The methods are those of `Sample`. In an array of ranks or values, the last axis
    runs over the samples.

    Attributes
    ----------
    pool
        The sorted samples, end to end.
    offsets
        Where each sample starts: its rank r is the rank ``offsets[i] + r`` of the pool.
    n
        The size of each sample.
    """

    pool: Sample
    offsets: Integers
    n: Integers

    @classmethod
    def sort(cls, values: Floats, starts: Integers, sizes: Integers) -> Self:
        """Sort the samples that begin at ``starts``. Their ``sizes`` must ascend."""
        pieces = []
        for same_size in runs_of_equal_keys(sizes):
            rows = rows_from(values, starts[same_size], sizes[same_size.start])
            rows.sort()
            pieces.append(rows)
        pool = Sample(_end_to_end(pieces))
        return cls(pool, offsets=sizes.cumsum() - sizes, n=sizes)

    def take(self, chosen: Any) -> Any:
        """Return the batch that a mask or a slice marks, or the sample at an index."""
        if not isinstance(chosen, int):
            return Batch(self.pool, self.offsets[chosen], self.n[chosen])
        pool = self.pool
        start = self.offsets[chosen]
        stop = start + self.n[chosen]
        if not isinstance(pool, Excerpt):
            return Sample(pool.values[start:stop])
        entries = slice(*pool.last_ranks.searchsorted([start, stop], "right"))
        return Excerpt(pool.values[entries], pool.last_ranks[entries] - start)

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
        repeats_before_first = repeats.searchsorted(self.offsets)
        repeats_before_last = repeats.searchsorted(self.offsets + self.n - 1)
        return np.asarray(repeats_before_first < repeats_before_last)

    def at(self, ranks: int | Integers) -> Numbers:
        return self.pool.at(self.offsets + ranks)

    def beyond(self, ranks: int | Integers, side: int) -> Numbers:
        return self.pool.beyond(self.offsets + ranks, side)

    def quantile(self, quantile: float) -> Numbers:
        return self.at(quantile_rank(self.n, quantile))

    def count_below(
        self, values: Floats, side: Literal["left", "right"] = "left"
    ) -> Numbers:
        """Count the values of sample i that lie below ``values[i]``, by bisection."""
        is_below = np.less if side == "left" else np.less_equal
        counts = np.zeros_like(self.n)
        for power in reversed(range(int(self.n.max()).bit_length())):
            ranks = np.minimum(counts + 2**power, self.n)
            counts = np.where(is_below(self.at(ranks), values), ranks, counts)
        return counts

    def ranks_between(self, first: Integers, last: Integers) -> Integers:
        """List each sample's ranks from first to last, as a column.

        A short column repeats its last rank, so that all have the same length.
        """
        steps = np.arange((last - first).max() + 1)
        return np.minimum(first + steps[:, None], last)

    def winsorised(self) -> Self:
        return self

    def excerpt(self, choose: RankChoice) -> "Batch":
        pieces = []
        for same_size in runs_of_equal_keys(self.n):
            size = int(self.n[same_size.start])
            ranks = choose(size, 1, size)
            pieces.append(np.add.outer(self.offsets[same_size], ranks))
        pool_ranks = _end_to_end(pieces)
        pool = Excerpt(self.pool.at(pool_ranks), pool_ranks)
        return Batch(pool, self.offsets, self.n)
