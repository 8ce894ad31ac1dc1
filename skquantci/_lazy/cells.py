"""What is known of each sample: counts in cells, which further scans split."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._lazy.source import LEFT, RIGHT, Source, changed
from skquantci._math.arrays import Booleans, Integers

# A cell with no more rows than parts is split into its distinct values.
_MAX_PARTS, _MIN_PARTS = 4096, 64
# About the most rows that one scan sends back for one sample.
_BUDGET = 2**19
# Every split has a range of keys to itself, and can tell this many parts apart.
_FINEST, _KEYS_PER_SPLIT = 2**30, 2**31
FIGURES = ("low", "high", "count", "rows")


class Split(NamedTuple):
    """A cell, and the equal parts that its range is cut into."""

    sample: int
    parent: int  # the split that made the cell, or -1 for a first cell
    key: int  # the cell's key in that split, or its bin
    low: Any
    high: Any
    n_parts: int


class Cells:
    """One sample's cells in ascending order, and those that methods have asked for."""

    def __init__(self, figures: Mapping[str, NDArray[Any]]) -> None:
        """``figures`` has a key and a parent for each cell, beside the `FIGURES`."""
        is_missing = (figures["parent"] < 0) & (figures["key"] > RIGHT)
        self.n_missing = int(figures["count"][is_missing].sum())
        self.figures = {name: each[~is_missing] for name, each in figures.items()}
        self.wanted: list[int] = []
        self.suspect: list[tuple[int, float]] = []
        self._sort()

    def _sort(self) -> None:
        order = np.lexsort((self.figures["low"], self.sides))
        self.figures = {name: each[order] for name, each in self.figures.items()}

    @property
    def sides(self) -> Integers:
        """For each cell, the side on which its rows are censored, or 0."""
        keys = np.where(self.figures["parent"] < 0, self.figures["key"], 0)
        return (keys == RIGHT).astype(np.int64) - (keys == LEFT)

    @property
    def is_open(self) -> Booleans:
        return np.asarray(
            (self.figures["low"] < self.figures["high"]) & (self.sides == 0)
        )

    @property
    def n_requests(self) -> int:
        return len(self.wanted) + len(self.suspect)

    def entries(self) -> tuple[NDArray[Any], Integers, Integers]:
        """Return values, counts and sides that have each cell's ends and its count."""
        low, high, count = (self.figures[name] for name in FIGURES[:3])
        values = np.column_stack((low, high)).ravel()
        counts: Any = np.column_stack((count - (low < high), low < high)).ravel()
        return values[counts > 0], counts[counts > 0], self.sides.repeat(2)[counts > 0]

    def plan(self, margin: int) -> dict[int, int]:
        """Return how many parts to cut each cell into that was asked for."""
        rows, is_open = self.figures["rows"], self.is_open
        near = np.add.outer(np.unique(self.wanted), np.arange(-margin, margin + 1))
        wanted = np.unique(near.clip(0, len(rows) - 1)).astype(int)
        parts = {cell: rows[cell] / 8 for cell in wanted[is_open[wanted]].tolist()}
        for cell, share in self.suspect:
            parts[cell] = max(parts.get(cell, 0), 4 / share)
        most = min(max(_BUDGET // max(len(parts), 1), _MIN_PARTS), _MAX_PARTS)
        return {
            cell: _FINEST
            if rows[cell] <= min(8 * asked, most)
            else min(math.ceil(asked), most)
            for cell, asked in parts.items()
        }

    def replace(self, cells: list[int], parts: Mapping[str, NDArray[Any]]) -> None:
        self.figures = {
            name: np.concatenate((np.delete(each, cells), parts[name]))
            for name, each in self.figures.items()
        }
        self.wanted, self.suspect = [], []
        self._sort()


class Splitter:
    """Splits the cells of all samples, in one scan for all that were asked for."""

    def __init__(
        self, source: Source, keys: nw.DataFrame[Any], samples: list[Cells], n_rows: int
    ) -> None:
        """``keys`` has a row for each sample."""
        self.source, self.keys, self.samples, self.n_rows = (
            source,
            keys,
            samples,
            n_rows,
        )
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

    def split(self, margin: int) -> None:
        """Split the cells that were asked for, and ``margin`` more on either side."""
        first, plans, expected = len(self.splits), {}, []
        for index, cells in enumerate(self.samples):
            if cells.n_requests:
                plans[index], known = cells.plan(margin), cells.figures
                for cell, n_parts in plans[index].items():
                    own = (
                        known[name][cell] for name in ("parent", "key", "low", "high")
                    )
                    self.splits.append(Split(index, *own, n_parts))  # type: ignore[call-arg]
                    expected.append([known[name][cell] for name in FIGURES])

        job = f"splitting {len(expected):,} cells"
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
            FIGURES, joins, zip(*expected, strict=True), strict=True
        ):
            if (join.reduceat(parts[name], edges[:-1]) != before).any():
                raise changed()

        done = 0
        for index, plan in plans.items():
            rows = slice(edges[done], edges[done + len(plan)])
            self.samples[index].replace(
                list(plan), {n: x[rows] for n, x in parts.items()}
            )
            done += len(plan)


def read_figures(
    found: nw.DataFrame[Any], key: str, dtype: Any
) -> dict[str, NDArray[Any]]:
    """Return the `FIGURES` of each cell that a scan found, and its key."""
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
