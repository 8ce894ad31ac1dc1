"""The scans that split bins into equal parts of their range.

The engine keeps nothing between scans. So each query leads a row from its first bin
through the earlier splits to the new one. At each step the row gets the ``key`` of the
part that it falls into.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._lazy.binning import RIGHT_CENSORED
from skquantci._lazy.bins import NO_PARENT, Bins, BinSummaries
from skquantci._lazy.source import Source, frame_changed, side_by_side
from skquantci._math.arrays import Integers, Numbers

# Splits are numbered from 0, and each has a range of this many keys for its parts.
_KEYS_PER_SPLIT = 2**31
# The key of a row that lies in no part.
_NO_KEY = -1
_SMALLEST_FLOAT = 5e-324


def _first_key(split_number: Numbers) -> Numbers:
    """Return the key of the lowest part of a split, which is always positive."""
    return (split_number + 1) * _KEYS_PER_SPLIT


def _split_numbers(keys: Integers) -> Integers:
    """Return the number of the split that each key belongs to."""
    return keys // _KEYS_PER_SPLIT - 1


@dataclass(frozen=True)
class Split:
    """A bin, as `BinSummaries` describes it, and how finely it is split."""

    place: int  # of the bin's sample
    key: int
    parent: int
    low: Any
    high: Any
    count: int
    n_rows: int
    n_parts: int


class Splitter:
    """Holds the bins of all samples, and splits any number of them in one scan.

    ``sample_keys`` has a row for each sample, and ``bins`` an entry. ``n_rows`` is the
    number of rows that the first scan counted, which every later scan must find too.
    """

    def __init__(
        self,
        source: Source,
        sample_keys: nw.DataFrame[Any],
        bins: list[Bins],
        n_rows: int,
    ) -> None:
        self.source = source
        self.sample_keys = sample_keys
        self.bins = bins
        self.n_rows = n_rows
        self.splits: list[Split] = []  # all so far, by their numbers

    def rows_with(
        self, places: list[int], columns: Mapping[str, Any]
    ) -> nw.LazyFrame[Any]:
        """Return the observed and censored rows, with some columns joined by sample.

        Each of the ``columns`` has an entry for each of the samples at ``places``. The
        rows of other samples get nulls or zeros.
        """
        source = self.source
        rows = source.rows.filter(nw.col("special") <= RIGHT_CENSORED)
        keys = self.sample_keys[places] if source.key_names else self.sample_keys
        return source.lookup(rows, keys, columns)

    def split(self, plans: Mapping[int, Mapping[int, int]]) -> None:
        """Split bins in one scan. ``plans`` has `Bins.plan_splits` for some places."""
        first_new = len(self.splits)
        for place, plan in plans.items():
            self._add_splits(place, plan)

        parts = self._scan_parts(first_new)
        # The parts of the i-th new split are those from edges[i] up to edges[i + 1].
        edges = parts.parents.searchsorted(np.arange(first_new, len(self.splits) + 1))
        if not _parts_make_up_bins(parts, edges, self.splits[first_new:]):
            raise frame_changed()

        start = 0
        for place, plan in plans.items():
            stop = start + len(plan)
            sample_parts = parts.take(slice(edges[start], edges[stop]))
            self.bins[place] = self.bins[place].with_parts(list(plan), sample_parts)
            start = stop

    def _add_splits(self, place: int, plan: Mapping[int, int]) -> None:
        bins = self.bins[place].summaries
        for index, n_parts in plan.items():
            split = Split(
                place=place,
                key=bins.keys[index],
                parent=bins.parents[index],
                low=bins.lows[index],
                high=bins.highs[index],
                count=bins.counts[index],
                n_rows=bins.n_rows[index],
                n_parts=n_parts,
            )
            self.splits.append(split)

    def _scan_parts(self, first_new: int) -> BinSummaries:
        """Return the parts of the splits from number ``first_new`` on, by key."""
        purpose = f"splitting {len(self.splits) - first_new:,} bins"
        summary = self.source.summarise(self._keyed_rows(first_new), ["key"], purpose)
        parts = BinSummaries.read(summary, "key", self.source.numpy_dtype)
        # The rows in no part were counted too, so that a change anywhere shows.
        if parts.n_rows.sum() != self.n_rows:
            raise frame_changed()
        order = parts.keys.argsort()
        parts = parts.take(order[parts.keys[order] > _NO_KEY])
        return parts._replace(parents=_split_numbers(parts.keys))

    def _keyed_rows(self, first_new: int) -> nw.LazyFrame[Any]:
        """Give each row the key of its part in a new split, or else _NO_KEY."""
        no_key = nw.lit(_NO_KEY, nw.Int64)
        frame = self.source.binned_rows.with_columns(key=no_key)
        for numbers in self._generations(range(first_new, len(self.splits))):
            frame = self._apply_splits(frame, numbers)
        is_new = nw.col("key") >= _first_key(first_new)
        return frame.with_columns(key=nw.when(is_new).then("key").otherwise(no_key))

    def _generations(self, numbers: Iterable[int]) -> list[list[int]]:
        """Return the numbers of some splits and of their ancestors, by generation.

        The first generation splits bins of the first scan, the second splits the parts
        of those, and so on.
        """
        generations: defaultdict[int, set[int]] = defaultdict(set)
        for number in numbers:
            ancestry = [number]
            while self.splits[ancestry[-1]].parent != NO_PARENT:
                ancestry.append(self.splits[ancestry[-1]].parent)
            for depth, ancestor in enumerate(reversed(ancestry)):
                generations[depth].add(ancestor)
        return [sorted(generations[depth]) for depth in range(len(generations))]

    def _apply_splits(
        self, frame: nw.LazyFrame[Any], numbers: list[int]
    ) -> nw.LazyFrame[Any]:
        """Give the rows in the bins that one generation splits their parts' keys."""
        splits = [self.splits[number] for number in numbers]
        lows = np.array([split.low for split in splits])
        highs = np.array([split.high for split in splits])
        columns = {
            "offset": _first_key(np.array(numbers)),
            "start": lows,
            "width": (highs - lows).astype(float),
            "parts": np.array([split.n_parts for split in splits], dtype=float),
        }
        frame = self.source.lookup(frame, self._bin_identifiers(splits), columns)

        distance = (nw.col("x") - nw.col("start")).cast(nw.Float64)
        fraction = (distance / nw.col("width").clip(_SMALLEST_FLOAT)).clip(0, 1)
        part = (fraction * nw.col("parts")).cast(nw.Int64)
        offset = nw.col("offset").fill_null(0)
        # SQL works out the part only for the few rows that match.
        key = nw.when(offset > 0).then(offset + part).otherwise("key")
        return frame.with_columns(key=key.cast(nw.Int64)).drop(list(columns))

    def _bin_identifiers(self, splits: list[Split]) -> nw.DataFrame[Any]:
        """Return the columns that pick out the rows of one generation's bins."""
        keys = np.array([split.key for split in splits])
        if splits[0].parent != NO_PARENT:  # no two parts have the same key
            return self.source.table(key=keys)
        first_bins = self.source.table(bin=keys.astype(np.int32))
        if not self.source.key_names:
            return first_bins
        places = np.array([split.place for split in splits])
        return side_by_side(self.sample_keys[places], first_bins)


def _parts_make_up_bins(
    parts: BinSummaries, edges: Integers, splits: list[Split]
) -> bool:
    """Tell if each split's parts have together the range and the size of its bin."""
    if not np.diff(edges).all():  # a bin has lost all its rows
        return False
    starts = edges[:-1]
    comparisons = (
        (np.minimum.reduceat(parts.lows, starts), [split.low for split in splits]),
        (np.maximum.reduceat(parts.highs, starts), [split.high for split in splits]),
        (np.add.reduceat(parts.counts, starts), [split.count for split in splits]),
        (np.add.reduceat(parts.n_rows, starts), [split.n_rows for split in splits]),
    )
    return all(np.array_equal(of_parts, of_bins) for of_parts, of_bins in comparisons)
