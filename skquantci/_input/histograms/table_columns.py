"""A table's columns that hold a `Histogram` in each row."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import Bucketed, read_flat
from skquantci._input.columns.units import Unit
from skquantci._input.columns.values import is_missing
from skquantci._input.dataset import Dataset
from skquantci._input.facts import NO_FACTS, Rows, no_rows_in_histogram
from skquantci._input.histograms.samples import read_sample
from skquantci._input.observations import missing_values
from skquantci._input.tables.groups import Groups


@dataclass(frozen=True)
class HistogramDataset(Dataset):
    """A dataset whose ``columns`` are empty. A group's rows are its histograms."""

    histograms: list[list[Bucketed | None]] = field(kw_only=True)  # by column and row
    are_lists: bool = field(kw_only=True)  # or else each group has one, on its own

    def sample(self, place: int) -> tuple[Column, Rows]:
        group, index = divmod(place, len(self.columns))
        empty = replace(self.columns[index], label=self.labels[place])
        rows = self.groups.rows_of(group) if self.groups else ()
        cells = (self.histograms[index][row] for row in rows)
        histograms = [cell for cell in cells if cell is not None]
        if not any(histogram.counts.any() for histogram in histograms):
            return empty, NO_FACTS
        sample = histograms if self.are_lists else histograms[0]
        return read_sample(sample, empty.label).in_finer(empty.unit), NO_FACTS


def holds_histograms(series: nw.Series[Any]) -> bool:
    if series.dtype != nw.Object:
        return False
    cells = (cell for cell in series.to_native() if not is_missing(cell))
    return isinstance(next(cells, None), Bucketed)


def _read_cells(series: nw.Series[Any], omit_nan: bool) -> list[Bucketed | None]:
    label = f"column {series.name!r}"
    cells = [None if is_missing(cell) else cell for cell in series.to_list()]
    for cell in cells:
        if not isinstance(cell, Bucketed | None):
            raise TypeError(
                f"{label} holds a {type(cell).__name__}, in a table of histograms. "
                "Make every value a Histogram, or make a table for each kind of column."
            )
    if not omit_nan and (n_missing := sum(cell is None for cell in cells)):
        raise missing_values(label, n_missing)
    return cells


def _shared_unit(histograms: list[Bucketed]) -> Unit:
    """Return the unit of all the edges: for durations, in ticks that a frame has."""
    by_type = {(x.edges.dtype, type(x.edges[1])): x.edges for x in histograms}
    units = [read_flat(edges, "edges").unit for edges in by_type.values()]
    kinds = {unit.kind for unit in units}
    if kinds == {"number"}:
        return min(units, key=lambda unit: unit.width)
    if kinds != {"timedelta"}:
        raise TypeError(
            "In a table, the edges of all histograms must be floats, or all be "
            "durations. Convert them, or pass each group's histograms to QuantileCI."
        )
    ticks = {unit.tick for unit in units}
    tick = next((x for x in ("ns", "us") if x in ticks), "ms")
    return replace(units[0], tick=tick)


def read_histogram_columns(
    sources: Sequence[nw.Series[Any]],
    groups: Groups,
    facts: Sequence[str],
    *,
    is_serial: bool,
    omit_nan: bool,
) -> HistogramDataset:
    """``facts`` names the facts about rows that were given, which are refused."""
    if facts:
        raise no_rows_in_histogram(facts[0])
    histograms = [_read_cells(series, omit_nan) for series in sources]
    unit = _shared_unit([x for cells in histograms for x in cells if x is not None])
    names = [series.name for series in sources]
    like = nw.new_series("", np.empty(0, unit.dtype), backend=sources[0].implementation)
    return HistogramDataset(
        columns=[Column(np.empty(0), unit, f"column {name!r}") for name in names],
        names=names,
        groups=groups,
        sources=[like] * len(names),
        histograms=histograms,
        are_lists=is_serial or len(groups) < len(sources[0]),
    )
