"""An input as it was read: its columns, the facts about its rows, and its groups.

Each column of each group is one *sample*. The samples are numbered group by group,
and within a group column by column. That number is a sample's *place*. An estimator's
input has one group, so there the place is the column's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import is_bucketed, read_columns, unwrap
from skquantci._input.columns.units import Unit
from skquantci._input.facts import LABELS, NO_FACTS, Facts, Rows, read_rows
from skquantci._input.histograms.samples import read_sample
from skquantci._input.tables.groups import Groups
from skquantci._math.arrays import Integers


@dataclass(frozen=True)
class Labels:
    """How messages and tables refer to the sample at each place."""

    columns: list[str]  # the label of each column
    groups: Groups | None

    def __getitem__(self, place: int) -> str:
        group, index = divmod(place, len(self.columns))
        if not self.groups:
            return self.columns[index]
        return self.columns[index] + self.groups.describe(group)

    def keys_of(self, places: Integers) -> dict[Any, Any]:
        """Return the key columns by name, with an entry for each of the places."""
        keys = self.groups.keys if self.groups else []
        return {key.name: key[places // len(self.columns)] for key in keys}


@dataclass(frozen=True)
class Dataset:
    """All that was read from the input of a fit or a table."""

    columns: list[Column]
    names: list[Any]  # of the columns or, where they have none, their positions
    rows: Rows = NO_FACTS
    groups: Groups | None = None  # None for an estimator's input
    was_flat: bool = False  # whether the input was 1-D
    table: Any = None  # the input in 2-D, for scikit-learn to inspect
    sources: Sequence[nw.Series[Any]] = ()  # a table's columns, in the frame's types

    def __len__(self) -> int:
        """Count the samples."""
        return len(self.columns) * self.n_groups

    @property
    def n_groups(self) -> int:
        return len(self.groups) if self.groups else 1

    @property
    def group_sizes(self) -> Integers:
        edges = self.groups.edges if self.groups else [0, len(self.columns[0].values)]
        return np.diff(edges)

    @property
    def labels(self) -> Labels:
        return Labels([column.label for column in self.columns], self.groups)

    def sample(self, place: int) -> tuple[Column, Rows]:
        """Return one sample's values, and the facts about its rows."""
        group, index = divmod(place, len(self.columns))
        column = self.columns[index]
        if not self.groups or not self.groups.keys:
            return column, self.rows
        indices = self.groups.rows_of(group)
        label = column.label + self.groups.describe(group)
        return column.take(indices, label), self.rows.take(indices)


def read_dataset(
    X: Any,
    facts: Facts,
    *,
    is_serial: bool = False,
    may_be_histogram: bool = False,
    like: Sequence[Unit] = (),
) -> Dataset:
    """Read an estimator's input from memory. ``like`` is as in `read_columns`."""
    _check_no_column_names(facts)
    source: Any
    if may_be_histogram and is_bucketed(X):
        columns = [read_sample(X, "X")]
        names = [0]
        source = columns[0].values
    else:
        columns, names, source = read_columns(X, "X", like)

    was_flat = len(source.shape) == 1
    if isinstance(source, nw.DataFrame):
        table = unwrap(X)
    elif not was_flat:
        table = source
    elif names != [0]:  # a series with a name
        table = source.to_frame().to_native()
    else:
        table = columns[0].values[:, None]

    rows = read_rows(X, len(columns[0].values), facts, is_serial=is_serial)
    return Dataset(
        columns=columns, names=names, rows=rows, was_flat=was_flat, table=table
    )


def _check_no_column_names(facts: Facts) -> None:
    """Refuse the name of a column where an estimator needs its values."""
    for name, fact in facts.given.items():
        if isinstance(fact, str):
            noun = "label" if name in LABELS else "entry"
            raise TypeError(
                f"{name} needs one {noun} per row; "
                f"got {fact!r}. Only the tables and lazy frames take the name of a "
                f"column: pass {name}=frame[{fact!r}], and leave that column out of X."
            )
