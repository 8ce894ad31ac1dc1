"""A lazy frame's groups, made to look like those of a frame in memory."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._frames.grouped import Trial, check_arguments
from skquantci._frames.groups import Groups
from skquantci._frames.output import check_alike
from skquantci._frames.reading import check_has_rows, read_arguments
from skquantci._inference.settings import Settings
from skquantci._input.censored import NO_BOUND
from skquantci._input.column import Column
from skquantci._input.rows import Rows, check_total, one_cluster
from skquantci._input.times import read_time_array
from skquantci._input.units import MAX_EXACT_INTEGER
from skquantci._lazy.cells import Cells, Splitter, read_figures
from skquantci._lazy.clusters import LazyDesign, Pending, Sums, scan_clusters
from skquantci._lazy.engines import Engine
from skquantci._lazy.source import (
    BAD_BOUND,
    BAD_COUNT,
    BAD_FLAG,
    BAD_LABEL,
    Source,
    changed,
)
from skquantci._math.partial import PartialSample
from skquantci._parallel import Workers

_ERRORS = {
    BAD_COUNT: "sample_weight must hold whole counts, with none negative or missing",
    BAD_FLAG: "left_censored and right_censored must be True or False, and never both",
    BAD_LABEL: "clusters has missing labels",
}


@dataclass(frozen=True)
class PartialRows(Rows):
    """The counts and flags of a column that stands for a sample's cells."""

    cells: Cells = field(kw_only=True)
    sums: Sums | None = field(kw_only=True)

    def complete(self, found: Any) -> Any:
        label, cells = found.column.label, self.cells
        if found.events:
            raise ValueError(
                f"{label} has censored rows among its observed values, which needs "
                "every value in order. Collect its distinct values with their counts, "
                "and pass those with sample_weight."
            )
        if not found.sample.n:
            return found
        sample = PartialSample(
            found.sample.values,
            found.sample.last_ranks,
            cell_ends=cells.figures["count"].cumsum(),
            is_open=cells.is_open,
            wanted=cells.wanted,
            suspect=cells.suspect,
        )
        nothing: Any = np.empty(0)
        design = self.sums and LazyDesign(
            nothing, sample, clusters=nothing, sums=self.sums
        )
        return found._replace(sample=sample, design=design)


def check_lazy(settings: Settings, facts: Mapping[str, Any]) -> None:
    """Refuse, before any scan, what an engine cannot do soundly."""
    if settings.is_serial:
        raise ValueError(
            "dependence='serial' needs the order of the rows, and a lazy frame has "
            "none. Pass clusters that are long spells of time, such as days, or sort "
            "and collect."
        )
    if settings.method.draws_rows(10**9):
        raise ValueError(
            "The Monte Carlo engine resamples every row, and a lazy frame keeps them. "
            "Use engine='auto' with factors near 1, or collect the frame."
        )
    for name in ("strata", "survey_weight"):
        if facts.get(name) is not None:
            raise ValueError(
                f"{name} does not work on a lazy frame. Select the columns that you "
                "need, and collect them."
            )


def _first_scan(source: Source) -> tuple[nw.DataFrame[Any], dict[str, NDArray[Any]]]:
    """Count the first cells, and refuse the rows that are errors."""
    found = source.summarise(source.frame, [*source.keys, "bin"], "counting in cells")
    check_has_rows(found)
    figures = read_figures(found, "bin", source.dtype)
    for special, message in _ERRORS.items():
        if (figures["key"] == special).any():
            raise ValueError(f"{message}. Correct or drop the rows that are wrong.")
    if (figures["key"] == BAD_BOUND).any():
        raise ValueError(f"In frame, {NO_BOUND}")
    if source.has_counts:
        # An engine's sum may have wrapped around, but not where this is small.
        most = np.asarray(found["w"].to_numpy(), float) * figures["rows"]
        total = figures["count"].sum(dtype=float) / len(source.columns)
        check_total(total if most.max() < 2**63 else math.inf)
    figures["parent"] = np.full(len(found), -1)
    return found, figures


class LazyGrouped:
    """Offers what `Grouped` does. Making one takes the first scan."""

    def __init__(
        self,
        engine: Engine,
        native: Any,
        columns: Any,
        keys: Mapping[str, Any],
        facts: Mapping[str, Any],
        *,
        outputs: Collection[str],
        settings: Settings,
        workers: Workers,
    ) -> None:
        check_lazy(settings, facts)
        arguments = {"columns": columns, **keys, **facts}
        named = read_arguments(engine.names(native), arguments)
        self.names = named["columns"]
        self.keys = check_arguments(named, keys, facts, outputs)
        self.source = source = Source(engine, native, named, self.keys, workers)
        self.frame, self.sources = source.empty, source.sources
        if outputs:  # of a table
            check_alike(source.sources, source.columns)
        for column in source.columns:
            settings.prepare(column, allow_short=True)

        found, figures = _first_scan(source)
        # The samples come group by group, and within a group column by column.
        samples = Groups.find(found, source.keys)
        bounds = list(pairwise(samples.edges.tolist()))
        if len(bounds) % len(self.names):
            raise changed()
        self.cells = [
            Cells(
                {
                    name: each[samples.order[start:stop]]
                    for name, each in figures.items()
                }
            )
            for start, stop in bounds
        ]
        self._keys = (
            found.select(source.keys)[samples.order[samples.edges[:-1]]]
            if source.keys
            else source.table()
        )
        self._splitter = Splitter(
            source, self._keys, self.cells, int(figures["rows"].sum())
        )
        self._sums = (
            [Sums(i) for i in range(len(bounds))] if named.get("clusters") else []
        )

        firsts = np.arange(0, len(bounds), len(self.names))
        series = [
            s[firsts].alias(n) for s, n in zip(samples.keys, self.keys, strict=False)
        ]
        self.groups = Groups(np.arange(len(firsts)), np.arange(len(firsts) + 1), series)
        self._places = self.groups.describe()

    def _part(self, index: int) -> tuple[Column, Rows]:
        """Return a short column that has a sample's cells, and its counts and flags."""
        group, place = divmod(index, len(self.names))
        cells, unit = self.cells[index], self.source.columns[place].unit
        label = self.source.columns[place].label + self._places[group]
        values, counts, sides = cells.entries()
        if unit.is_time:
            times = values.astype(np.int64).view(unit.dtype)
            column = read_time_array(times, label, (unit.flavour, "numpy"), unit.zone)
        elif values.dtype.kind == "f" or unit.labels:
            column = Column(values.astype(float), unit, label)
        else:
            column = Column.of_integers(values, unit, label)
        is_rounded = values.dtype.kind == "f" and (
            unit.is_time or self.sources[place].dtype.is_integer()
        )
        if is_rounded and np.abs(values).max(initial=0) >= MAX_EXACT_INTEGER:
            raise TypeError(
                f"{label} holds integers beyond 2**53, which stay exact in a lazy "
                "frame only as 64-bit integers beside columns of the same type. Pass "
                "it alone."
            )
        if cells.n_missing:
            column = column.with_gaps(np.arange(len(values) + 1) == len(values))
            counts, sides = np.append(counts, cells.n_missing), np.append(sides, 0)
        sums = self._sums[index] if self._sums else None
        flags: Any = (
            {"left_censored": sides < 0, "right_censored": sides > 0}
            if sides.any()
            else {}
        )
        return column, PartialRows(counts, **flags, cells=cells, sums=sums)

    def parts(self) -> list[list[tuple[Column, Rows]]]:
        width = len(self.names)
        indices = range(0, len(self.cells), width)
        return [[*map(self._part, range(first, first + width))] for first in indices]

    def settle(self, trials: Sequence[Trial], margin: int = 0) -> None:
        """Scan until every trial can run on exact values alone."""
        width = len(self.names)
        while True:
            part, unsettled = cache(self._part), []
            for trial in trials:
                members = [group * width + trial.column for group in trial.groups]
                before = sum(self.cells[index].n_requests for index in members)
                try:
                    trial.run([*map(part, members)])
                except Pending:
                    before = -1
                if before != sum(self.cells[index].n_requests for index in members):
                    unsettled.append(trial)
            if not (trials := unsettled):
                return
            if any(cells.n_requests for cells in self.cells):
                self._splitter.split(margin)
            else:
                scan_clusters(self.source, self._keys, self._sums)
                if len(self.groups) == 1 and max(s.n_clusters for s in self._sums) == 1:
                    raise one_cluster()
