"""Reading a table's data frame, and the arguments that name its columns."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import narwhals as nw

from skquantci._input.columns.arrow import plain_series
from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import column_names, wrap_frame
from skquantci._input.columns.labels import LabelColumns
from skquantci._input.columns.units import NUMBER
from skquantci._input.columns.values import read_column
from skquantci._input.dataset import Dataset
from skquantci._input.facts import LABELS, Facts, read_rows
from skquantci._input.histograms.table_columns import (
    holds_histograms,
    read_histogram_columns,
)
from skquantci._input.tables.groups import Groups

_MAX_NAMES_LISTED = 20


def _is_series(names: Any) -> bool:
    return isinstance(
        nw.from_native(names, allow_series=True, pass_through=True), nw.Series
    )


def _is_values(name: Any) -> bool:
    """Tell a series, an array or an expression from a name."""
    is_array = isinstance(name, list) or getattr(name, "ndim", 0) > 0
    return is_array or hasattr(name, "alias") or _is_series(name)


def read_names(known: list[Any], names: Any, argument: str) -> list[Any]:
    """Read one column name, or a sequence of them."""
    is_one = isinstance(names, str) or not isinstance(names, Iterable)
    is_one = is_one or _is_series(names)
    if isinstance(names, tuple) and not any(map(_is_values, names)):
        is_one = names in known
    names = [names] if is_one else list(names)
    for name in names:
        if _is_values(name):
            raise TypeError(
                f"{argument} takes column names; got a {type(name).__name__}. Add it "
                "to frame as a column, and pass its name."
            )
    for name in names:
        if not isinstance(name, Hashable) or name not in known:
            listed = ", ".join(map(repr, known[:_MAX_NAMES_LISTED]))
            more = ", ..." if len(known) > _MAX_NAMES_LISTED else ""
            raise ValueError(
                f"{argument} names {name!r}, which is not a column of frame. Choose "
                f"from {listed}{more}. A pandas index level needs reset_index() first."
            )
        if names.count(name) > 1:
            raise ValueError(f"{argument} names {name!r} twice. Name it once.")
    return names


@dataclass(frozen=True)
class Roles:
    """The names of a frame's columns, by the part that each plays in a call."""

    columns: list[Any]
    keys: list[Any]
    facts: dict[str, list[Any]]  # by the arguments given; only labels take several

    @property
    def used(self) -> list[Any]:
        return [*self.columns, *self.keys, *chain(*self.facts.values())]


def read_roles(
    known: list[Any],
    columns: Any,
    keys: Mapping[str, Any],
    facts: Facts,
    outputs: Collection[str],
) -> Roles:
    """Check the arguments that name columns. ``outputs`` are the table's own."""
    named = {
        argument: [] if names is None else read_names(known, names, argument)
        for argument, names in {"columns": columns, **keys, **facts.given}.items()
    }
    if not named["columns"]:
        raise ValueError("columns is empty. Name at least one column of frame.")
    for argument in (*facts.given, "variant"):
        if argument not in LABELS and len(named.get(argument, ())) > 1:
            raise ValueError(
                f"{argument} takes the name of one column; got {named[argument]}. "
                "Combine them into one."
            )
    by = [name for argument in keys for name in named[argument]]
    if len(set(by)) < len(by):
        raise ValueError(
            f"{by[-1]!r} is the variant, and so cannot be in by. Drop it there."
        )
    if clashes := [key for key in by if key in outputs]:
        raise ValueError(
            f"The key {clashes[0]!r} has the name of one of the table's own columns "
            f"({', '.join(outputs)}). Rename it in frame."
        )
    given = {fact: named[fact] for fact in facts.given if named[fact]}
    return Roles(named["columns"], by, given)


def check_alike(sources: list[nw.Series[Any]], columns: list[Column]) -> None:
    """Refuse columns whose limits could not share one column of the table."""
    for source, column in zip(sources, columns, strict=True):
        is_plain = column.unit == columns[0].unit == NUMBER
        is_same = source.dtype == sources[0].dtype and all(
            getattr(column.unit, name) == getattr(columns[0].unit, name)
            for name in ("noun", "tick", "labels")
        )
        if not is_plain and not is_same:
            raise TypeError(
                f"{columns[0].label} ({sources[0].dtype}) and {column.label} "
                f"({source.dtype}) cannot share a table: times, ordered categories and "
                "integers beyond 2**53 keep their own type. Cast them to one type, or "
                "make a table for each."
            )


def check_has_rows(frame: nw.DataFrame[Any]) -> None:
    if not len(frame):
        raise ValueError("frame is empty: it has 0 rows. Pass at least one row.")


def _wrap(frame: Any) -> nw.DataFrame[Any]:
    data = wrap_frame(frame, "frame")
    if not isinstance(data, nw.DataFrame):
        raise TypeError(
            "frame must be a pandas or polars DataFrame, or a lazy frame; got "
            f"{type(frame).__name__}. Convert it or, for a single sample, use "
            "QuantileCI."
        )
    return data


def names_of(frame: Any) -> list[Any]:
    return column_names(frame) or _wrap(frame).columns


def read_frame(frame: Any, roles: Roles, *, is_serial: bool, omit_nan: bool) -> Dataset:
    """Read a frame in memory."""
    known = names_of(frame)
    if len(set(known)) < len(known):  # names may repeat among the unused columns
        used = [i for i, name in enumerate(known) if name in roles.used]
        frame = frame.iloc[:, used] if hasattr(frame, "iloc") else frame.select(used)
    data = _wrap(frame)
    check_has_rows(data)

    def get(name: Any) -> nw.Series[Any]:
        return plain_series(data.get_column(name))

    sources = [*map(get, roles.columns)]
    if any(map(holds_histograms, sources)):
        return read_histogram_columns(
            sources,
            Groups.find([*map(get, roles.keys)], len(data)),
            facts=list(roles.facts),
            is_serial=is_serial,
            omit_nan=omit_nan,
        )
    columns = [read_column(each, f"column {each.name!r}") for each in sources]
    check_alike(sources, columns)
    facts = {
        fact: get(names[0]).to_native()
        if len(names) == 1
        else LabelColumns(map(get, names))
        for fact, names in roles.facts.items()
    }
    rows = read_rows(None, len(data), Facts(**facts), is_serial)
    groups = Groups.find([*map(get, roles.keys)], len(data))
    return Dataset(columns, roles.columns, rows, groups, sources=sources)
