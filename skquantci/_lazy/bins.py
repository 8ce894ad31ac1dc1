"""What is known of each sample: its counts in bins, which further scans split.

The counts give the first and the last rank in each bin, and the order statistics at
those ranks are the bin's smallest and largest value. A bin is split into equal parts of
its range. So each scan narrows a rank down by a factor of up to 4096, until its bin
holds a single value.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import narwhals as nw
import numpy as np

from skquantci._lazy.binning import LEFT_CENSORED, RIGHT_CENSORED
from skquantci._math.arrays import Booleans, Integers, Values
from skquantci._math.sample import Excerpt, Sample

# A scan should send back at most about this many parts for one sample. Each bin that
# it splits is allowed an equal share of them, within the bounds below.
_PARTS_PER_SCAN = 2**19
_MIN_PARTS, _MAX_PARTS = 64, 4096
# A bin with no more rows than it is allowed parts gets the finest split, which tells
# its distinct values apart. Only the parts that hold a row come back.
_FINEST_SPLIT = 2**30
# Any other bin gets a part for this many rows, as far as it is allowed.
_ROWS_PER_PART = 8
# The parent of a bin from the first scan, which no split made.
NO_PARENT = -1


class BinSummaries(NamedTuple):
    """What scans have shown of some bins. Each array has an entry for each bin."""

    keys: Integers  # the number by which the scan that made the bin grouped its rows
    parents: Integers  # the number of the split that made it, or NO_PARENT
    lows: Values  # its smallest value
    highs: Values  # its largest value
    counts: Integers  # the total count of its rows
    n_rows: Integers

    @classmethod
    def read(cls, summary: nw.DataFrame[Any], key_name: str, dtype: Any) -> Self:
        """Read the result of `Source.summarise`, as bins that have no parent."""

        def read_array(name: str, dtype: Any) -> Values:
            return np.asarray(summary[name].to_numpy(), dtype=dtype)

        return cls(
            keys=read_array(key_name, np.int64),
            parents=np.full(len(summary), NO_PARENT),
            lows=read_array("low", dtype),
            highs=read_array("high", dtype),
            counts=read_array("count", np.int64),
            n_rows=read_array("rows", np.int64),
        )

    @property
    def censored_sides(self) -> Integers:
        """-1 for a bin of left-censored rows, 1 for right-censored ones, or else 0."""
        first_keys = np.where(self.parents == NO_PARENT, self.keys, 0)
        is_right = first_keys == RIGHT_CENSORED
        is_left = first_keys == LEFT_CENSORED
        return is_right.astype(np.int64) - is_left

    def take(self, indices: Integers | slice) -> "BinSummaries":
        return BinSummaries._make(array[indices] for array in self)


@dataclass(frozen=True)
class Bins:
    """One sample's bins in ascending order, and the count of its missing values."""

    summaries: BinSummaries
    n_missing: int

    @classmethod
    def from_unsorted(cls, summaries: BinSummaries, n_missing: int) -> Self:
        order = np.lexsort((summaries.lows, summaries.censored_sides))
        return cls(summaries.take(order), n_missing)

    @property
    def is_splittable(self) -> Booleans:
        """Whether each bin holds several different observed values."""
        has_spread = self.summaries.lows < self.summaries.highs
        return np.asarray(has_spread & (self.summaries.censored_sides == 0))

    def stand_in_rows(self) -> tuple[Values, Integers, Integers]:
        """Return the values, counts and censored sides of rows that stand for the bins.

        A bin's largest value occurs once, and its smallest takes the rest of its count.
        So the order statistics at both ends of every bin are those of the real sample.
        """
        bins = self.summaries
        high_counts = bins.lows < bins.highs
        low_counts = bins.counts - high_counts
        values = np.column_stack((bins.lows, bins.highs)).ravel()
        counts: Any = np.column_stack((low_counts, high_counts)).ravel()
        sides = bins.censored_sides.repeat(2)
        occurs = counts > 0
        return values[occurs], counts[occurs], sides[occurs]

    def known_part(self, stand_in: Sample) -> Sample:
        """Keep only the true order statistics of the sample of `stand_in_rows`."""
        if not self.is_splittable.any():
            return stand_in
        last_ranks = self.summaries.counts.cumsum()
        first_ranks = last_ranks - self.summaries.counts + 1
        ranks = np.union1d(first_ranks, last_ranks)
        return Excerpt(stand_in.at(ranks), ranks)

    def plan_splits(self, ranks: Integers, margin: int) -> dict[int, int]:
        """Return the number of parts for each bin to split, by the bin's index.

        Those are the bins that hold one of the ranks among several different values,
        and ``margin`` more bins on either side of each.
        """
        indices = self._indices_to_split(ranks, margin)
        equal_share = _PARTS_PER_SCAN // max(len(indices), 1)
        max_parts = min(max(equal_share, _MIN_PARTS), _MAX_PARTS)
        n_rows = self.summaries.n_rows
        return {index: _count_parts(n_rows[index], max_parts) for index in indices}

    def _indices_to_split(self, ranks: Integers, margin: int) -> list[int]:
        counts = self.summaries.counts
        is_splittable = self.is_splittable
        # The extremes are known from the first scan.
        inner_ranks = ranks[(ranks > 1) & (ranks < counts.sum())]
        holding = counts.cumsum().searchsorted(inner_ranks)
        holding = np.unique(holding[is_splittable[holding]])
        nearby = np.add.outer(holding, range(-margin, margin + 1))
        nearby = np.unique(nearby.clip(0, len(counts) - 1))
        return nearby[is_splittable[nearby]].tolist()

    def with_parts(self, split_indices: list[int], parts: BinSummaries) -> Self:
        """Replace the bins that were split by their parts."""
        summaries = BinSummaries._make(
            np.concatenate((np.delete(old, split_indices), new))
            for old, new in zip(self.summaries, parts, strict=True)
        )
        return self.from_unsorted(summaries, self.n_missing)


def _count_parts(n_rows: int, max_parts: int) -> int:
    """Return the number of parts to split a bin into."""
    if n_rows <= max_parts:
        return _FINEST_SPLIT
    return min(math.ceil(n_rows / _ROWS_PER_PART), max_parts)
