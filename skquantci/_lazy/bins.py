"""What is known of each sample: counts in bins, which further scans split.

The counts give the first and the last rank of each bin, and the values there are its
least and its greatest. A bin is split into equal parts of its range, so each scan
narrows a rank down by a factor of up to 4096, until its bin holds a single value.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._lazy.source import LEFT, RIGHT, Source, changed
from skquantci._math.arrays import Booleans, Integers
from skquantci._math.sample import Excerpt, Sample

# A bin with no more rows than parts is split into its distinct values.
_MAX_PARTS, _MIN_PARTS = 4096, 64
# About the most rows that one scan sends back for one sample.
_BUDGET = 2**19
# Every split has a range of keys to itself, and can tell this many parts apart.
_FINEST, _KEYS_PER_SPLIT = 2**30, 2**31

# For each bin: its least and greatest value, its rows and their total count, the
# split that made it (-1 for a first bin), and its key there.
Figures = Mapping[str, NDArray[Any]]
_SUMMARY = ("low", "high", "count", "rows")


def _sides(figures: Figures) -> Integers:
    keys = np.where(figures["parent"] < 0, figures["key"], 0)
    return (keys == RIGHT).astype(np.int64) - (keys == LEFT)


@dataclass(frozen=True)
class Bins:
    """One sample's bins, in ascending order. An *open* bin has several values."""

    figures: Figures
    n_missing: int

    @classmethod
    def sort(cls, figures: Figures, n_missing: int) -> Self:
        order = np.lexsort((figures["low"], _sides(figures)))
        return cls({name: each[order] for name, each in figures.items()}, n_missing)

    @property
    def sides(self) -> Integers:
        """The side on which each bin's rows are censored, or 0."""
        return _sides(self.figures)

    @property
    def is_open(self) -> Booleans:
        has_spread = self.figures["low"] < self.figures["high"]
        return np.asarray(has_spread & (self.sides == 0))

    def entries(self) -> tuple[NDArray[Any], Integers, Integers]:
        """Return values, counts and censored sides that have each bin's two ends."""
        low, high, count = (self.figures[name] for name in _SUMMARY[:3])
        values, sides = np.column_stack((low, high)).ravel(), self.sides
        counts: Any = np.column_stack((count - (low < high), low < high)).ravel()
        return values[counts > 0], counts[counts > 0], sides.repeat(2)[counts > 0]

    def known_part(self, sample: Sample) -> Sample:
        """Keep only the true order statistics of the sample that `entries` make."""
        if not self.is_open.any():
            return sample
        last = self.figures["count"].cumsum()
        ranks = np.union1d(last - self.figures["count"] + 1, last)
        return Excerpt(sample.at(ranks), ranks)

    def plan(self, ranks: Integers, margin: int) -> dict[int, int]:
        """Return how many parts to cut each open bin into that holds one of the ranks.

        ``margin`` more bins are cut on either side.
        """
        rows, is_open, last = (
            self.figures["rows"],
            self.is_open,
            self.figures["count"].cumsum(),
        )
        # The extremes are known from the first scan.
        wanted = last.searchsorted(ranks[(ranks > 1) & (ranks < last[-1:].sum())])
        near = np.add.outer(
            np.unique(wanted[is_open[wanted]]), range(-margin, margin + 1)
        )
        wanted = np.unique(near.clip(0, len(rows) - 1))
        wanted = wanted[is_open[wanted]].tolist()
        most = min(max(_BUDGET // max(len(wanted), 1), _MIN_PARTS), _MAX_PARTS)
        return {
            index: _FINEST
            if rows[index] <= most
            else min(math.ceil(rows[index] / 8), most)
            for index in wanted
        }

    def with_parts(self, split: list[int], parts: Figures) -> Self:
        """Put their parts in place of the bins that were split."""
        figures = {
            name: np.concatenate((np.delete(each, split), parts[name]))
            for name, each in self.figures.items()
        }
        return self.sort(figures, self.n_missing)


class Split(NamedTuple):
    """A bin, and the number of equal parts that its range is cut into."""

    sample: int
    parent: int
    key: int
    low: Any
    high: Any
    n_parts: int


class Splitter:
    """Holds the bins of all samples, and splits any number of them in one scan."""

    def __init__(
        self, source: Source, keys: nw.DataFrame[Any], bins: list[Bins], n_rows: int
    ) -> None:
        """``keys`` and ``bins`` have an entry for each sample."""
        self.source, self.keys, self.bins = source, keys, bins
        self.n_rows = n_rows
        self.splits: list[Split] = []

    def _by_depth(self, numbers: Iterable[int]) -> list[list[int]]:
        """Return some splits and all that led to them, the first splits first."""
        levels: defaultdict[int, set[int]] = defaultdict(set)
        for number in numbers:
            line = [number]
            while (parent := self.splits[line[-1]].parent) >= 0:
                line.append(parent)
            for depth, each in enumerate(reversed(line)):
                levels[depth].add(each)
        return [sorted(levels[depth]) for depth in range(len(levels))]

    def _query(self, first: int) -> nw.LazyFrame[Any]:
        """Give each row the key of its part in a new split, or -1."""
        source, offset = self.source, nw.col("offset").fill_null(0)
        frame = source.frame.with_columns(key=nw.lit(-1, nw.Int64))
        for depth, numbers in enumerate(self._by_depth(range(first, len(self.splits)))):
            samples, _, keys, lows, highs, n_parts = map(
                np.array, zip(*(self.splits[n] for n in numbers), strict=True)
            )
            if depth:
                on = source.table(key=keys)
            else:
                on = source.table(bin=keys.astype(np.int32))
                if source.keys:
                    on = nw.concat(
                        [nw.maybe_reset_index(self.keys[samples]), on], how="horizontal"
                    )
            columns = {
                "offset": (np.array(numbers) + 1) * _KEYS_PER_SPLIT,
                "start": lows,
                "width": (highs - lows).astype(float),
                "parts": n_parts.astype(float),
            }
            distance = (nw.col("x") - nw.col("start")).cast(nw.Float64)
            share = (distance / nw.col("width").clip(5e-324)).clip(0, 1)
            part = (share * nw.col("parts")).cast(nw.Int64)
            # SQL works this out only for the few rows that match.
            key = nw.when(offset > 0).then(offset + part).otherwise("key")
            frame = source.lookup(frame, on, columns).with_columns(
                key=key.cast(nw.Int64)
            )
            frame = frame.drop(list(columns))
        is_new = nw.col("key") >= (first + 1) * _KEYS_PER_SPLIT
        return frame.with_columns(
            key=nw.when(is_new).then("key").otherwise(nw.lit(-1, nw.Int64))
        )

    def split(self, plans: Mapping[int, Mapping[int, int]]) -> None:
        """Carry out the plan of each sample that has one."""
        first, expected = len(self.splits), []
        for place, plan in plans.items():
            known = self.bins[place].figures
            for index, n_parts in plan.items():
                own = (known[name][index] for name in ("parent", "key", "low", "high"))
                self.splits.append(Split._make((place, *own, n_parts)))
                expected.append([known[name][index] for name in _SUMMARY])

        job = f"splitting {len(expected):,} bins"
        found = self.source.summarise(self._query(first), ["key"], job)
        parts = read_figures(found, "key", self.source.dtype)
        n_rows, order = parts["rows"].sum(), parts["key"].argsort()
        order = order[parts["key"][order] >= 0]
        parts = {name: each[order] for name, each in parts.items()}
        parts["parent"] = parts["key"] // _KEYS_PER_SPLIT - 1
        edges = parts["parent"].searchsorted(np.arange(first, len(self.splits) + 1))
        # The other rows were counted too, so that a change anywhere shows.
        if n_rows != self.n_rows or not np.diff(edges).all():
            raise changed()
        joins = (np.minimum, np.maximum, np.add, np.add)
        for name, join, before in zip(
            _SUMMARY, joins, zip(*expected, strict=True), strict=True
        ):
            if (join.reduceat(parts[name], edges[:-1]) != before).any():
                raise changed()

        done = 0
        for place, plan in plans.items():
            rows = slice(edges[done], edges[done + len(plan)])
            own_parts = {name: each[rows] for name, each in parts.items()}
            self.bins[place] = self.bins[place].with_parts(list(plan), own_parts)
            done += len(plan)


def read_figures(
    found: nw.DataFrame[Any], key: str, dtype: Any
) -> dict[str, NDArray[Any]]:
    """Return the summary and the key of each bin that a scan found."""
    exact = str(dtype).lower()
    types = {
        key: np.int64,
        "low": exact,
        "high": exact,
        "count": np.int64,
        "rows": np.int64,
    }
    figures = {n: np.asarray(found[n].to_numpy(), dtype=t) for n, t in types.items()}  # type: ignore[call-overload]
    figures["key"] = figures.pop(key)
    return figures
