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
from skquantci._input.facts import NO_FACTS, Rows, no_rows_in_histogram_error
from skquantci._input.histograms.samples import read_sample
from skquantci._input.observations import missing_values_error
from skquantci._input.tables.groups import Groups


@dataclass(frozen=True)
class HistogramDataset(Dataset):
    """A dataset whose ``columns`` are empty. A group's rows are its histograms."""

    # The cells, by column and row. A missing one is None.
    histograms: list[list[Bucketed | None]] = field(kw_only=True)
    # Whether a group is read as a list of histograms. If not, each has just one.
    are_lists: bool = field(kw_only=True)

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
    """Tell if a series' first cell that is not missing is a histogram."""
    if series.dtype != nw.Object:
        return False
    cells = (cell for cell in series.to_native() if not is_missing(cell))
    return isinstance(next(cells, None), Bucketed)


def _read_cells(series: nw.Series[Any], *, omit_nan: bool) -> list[Bucketed | None]:
    label = f"column {series.name!r}"
    cells = [None if is_missing(cell) else cell for cell in series.to_list()]
    for cell in cells:
        if not isinstance(cell, Bucketed | None):
            raise TypeError(
                f"{label} holds a {type(cell).__name__}, in a table of histograms. "
                "Make every value a Histogram, or make a table for each kind of column."
            )
    n_missing = sum(cell is None for cell in cells)
    if n_missing and not omit_nan:
        raise missing_values_error(label, n_missing)
    return cells


def _shared_unit(histograms: list[Bucketed]) -> Unit:
    """Return the unit of all the edges: for durations, in ticks that a frame has."""
    # It is enough to read one histogram's edges for each type. The type of objects is
    # taken from the second edge, since the first may be -inf.
    edges_by_type = {
        (histogram.edges.dtype, type(histogram.edges[1])): histogram.edges
        for histogram in histograms
    }
    units = [read_flat(edges, "edges").unit for edges in edges_by_type.values()]
    kinds = {unit.kind for unit in units}
    if kinds == {"number"}:
        return min(units, key=lambda unit: unit.width)
    if kinds != {"timedelta"}:
        raise TypeError(
            "In a table, the edges of all histograms must be floats, or all be "
            "durations. Convert them, or pass each group's histograms to QuantileCI."
        )
    ticks = {unit.tick for unit in units}
    for tick in ("ns", "us"):
        if tick in ticks:
            return replace(units[0], tick=tick)
    return replace(units[0], tick="ms")


def read_histogram_columns(
    sources: Sequence[nw.Series[Any]],
    groups: Groups,
    fact_names: Sequence[str],
    *,
    is_serial: bool,
    omit_nan: bool,
) -> HistogramDataset:
    """Read a table's columns of histograms.

    ``fact_names`` lists the facts about rows that were given. Any of them is an error.
    """
    if fact_names:
        raise no_rows_in_histogram_error(fact_names[0])
    histograms = [_read_cells(series, omit_nan=omit_nan) for series in sources]
    present = [cell for cells in histograms for cell in cells if cell is not None]
    unit = _shared_unit(present)
    names = [series.name for series in sources]
    # The table's limits take their type from its sources, so those get the edges' type.
    backend = sources[0].implementation
    empty_source = nw.new_series("", np.empty(0, unit.dtype), backend=backend)
    n_rows = len(sources[0])
    return HistogramDataset(
        columns=[Column(np.empty(0), unit, f"column {name!r}") for name in names],
        names=names,
        groups=groups,
        sources=[empty_source] * len(names),
        histograms=histograms,
        are_lists=is_serial or len(groups) < n_rows,
    )
