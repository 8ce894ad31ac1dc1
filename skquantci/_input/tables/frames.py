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
from skquantci._input.parameters import list_choices
from skquantci._input.tables.groups import Groups

_MAX_NAMES_LISTED = 20


def _is_series(value: Any) -> bool:
    wrapped = nw.from_native(value, allow_series=True, pass_through=True)
    return isinstance(wrapped, nw.Series)


def _holds_values(value: Any) -> bool:
    """Tell if something is a series, an array or an expression, and so not a name."""
    is_array = isinstance(value, list) or getattr(value, "ndim", 0) > 0
    return is_array or hasattr(value, "alias") or _is_series(value)


def _is_one_name(names: Any, frame_names: list[Any]) -> bool:
    """Tell if an argument stands for one column, and is not a sequence of names."""
    if isinstance(names, tuple) and not any(map(_holds_values, names)):
        return names in frame_names  # in pandas, a tuple can name one column
    if isinstance(names, str) or not isinstance(names, Iterable):
        return True
    return _is_series(names)


def read_names(frame_names: list[Any], names: Any, argument: str) -> list[Any]:
    """Read one column name or a sequence of them, which must be in ``frame_names``."""
    names = [names] if _is_one_name(names, frame_names) else list(names)
    for name in names:
        if _holds_values(name):
            raise TypeError(
                f"{argument} takes column names; got a {type(name).__name__}. Add it "
                "to frame as a column, and pass its name."
            )
    for name in names:
        if not isinstance(name, Hashable) or name not in frame_names:
            listed = list_choices(frame_names, _MAX_NAMES_LISTED)
            raise ValueError(
                f"{argument} names {name!r}, which is not a column of frame. Choose "
                f"from {listed}. A pandas index level needs reset_index() first."
            )
        if names.count(name) > 1:
            raise ValueError(f"{argument} names {name!r} twice. Name it once.")
    return names


@dataclass(frozen=True)
class Roles:
    """The names of a frame's columns, by the part that each plays in a call."""

    columns: list[Any]  # those that hold the values
    keys: list[Any]  # those to group by, with any variant last
    facts: dict[str, list[Any]]  # by argument; only clusters and strata take several

    @property
    def used(self) -> list[Any]:
        """The names of all the columns that play a part."""
        return [*self.columns, *self.keys, *chain(*self.facts.values())]


def read_roles(
    frame_names: list[Any],
    columns: Any,
    keys: Mapping[str, Any],
    facts: Facts,
    outputs: Collection[str],
) -> Roles:
    """Check the arguments that name columns.

    ``keys`` has the arguments ``by`` and ``variant``, as far as the call takes them.
    ``outputs`` names the columns that the table adds, which no key may be called.
    """
    arguments = {"columns": columns, **keys, **facts.given}
    names_in = {
        argument: [] if names is None else read_names(frame_names, names, argument)
        for argument, names in arguments.items()
    }
    if not names_in["columns"]:
        raise ValueError("columns is empty. Name at least one column of frame.")
    for argument in (*facts.given, "variant"):
        if argument not in LABELS and len(names_in.get(argument, ())) > 1:
            raise ValueError(
                f"{argument} takes the name of one column; got {names_in[argument]}. "
                "Combine them into one."
            )
    key_names = [name for argument in keys for name in names_in[argument]]
    _check_key_names(key_names, outputs)
    fact_names = {fact: names_in[fact] for fact in facts.given if names_in[fact]}
    return Roles(columns=names_in["columns"], keys=key_names, facts=fact_names)


def _check_key_names(key_names: list[Any], outputs: Collection[str]) -> None:
    """Refuse keys that would give the table two columns of one name."""
    # No argument names a column twice, so a repeat can only be the variant.
    if len(set(key_names)) < len(key_names):
        raise ValueError(
            f"{key_names[-1]!r} is the variant, and so cannot be in by. Drop it there."
        )
    for name in key_names:
        if name in outputs:
            raise ValueError(
                f"The key {name!r} has the name of one of the table's own columns "
                f"({', '.join(outputs)}). Rename it in frame."
            )


def check_alike(sources: list[nw.Series[Any]], columns: list[Column]) -> None:
    """Refuse columns whose limits could not share one column of the table."""
    first_unit = columns[0].unit
    for source, column in zip(sources, columns, strict=True):
        are_plain_numbers = column.unit == first_unit == NUMBER
        have_one_type = (
            source.dtype == sources[0].dtype
            and column.unit.noun == first_unit.noun
            and column.unit.tick == first_unit.tick
            and column.unit.labels == first_unit.labels
        )
        if not are_plain_numbers and not have_one_type:
            raise TypeError(
                f"{columns[0].label} ({sources[0].dtype}) and {column.label} "
                f"({source.dtype}) cannot share a table: times, ordered categories and "
                "integers beyond 2**53 keep their own type. Cast them to one type, or "
                "make a table for each."
            )


def check_has_rows(frame: nw.DataFrame[Any]) -> None:
    if not len(frame):
        raise ValueError("frame is empty: it has 0 rows. Pass at least one row.")


def _wrap_data_frame(frame: Any) -> nw.DataFrame[Any]:
    wrapped = wrap_frame(frame, "frame")
    if not isinstance(wrapped, nw.DataFrame):
        raise TypeError(
            "frame must be a pandas or polars DataFrame, or a lazy frame; got "
            f"{type(frame).__name__}. Convert it or, for a single sample, use "
            "QuantileCI."
        )
    return wrapped


def names_of(frame: Any) -> list[Any]:
    """Return the names of a frame's columns, even if some of them repeat."""
    return column_names(frame) or _wrap_data_frame(frame).columns


def _without_unused_repeats(frame: Any, roles: Roles) -> Any:
    """Drop a frame's unused columns if any names repeat, which only those may do."""
    names = names_of(frame)
    if len(set(names)) == len(names):
        return frame
    positions = [position for position, name in enumerate(names) if name in roles.used]
    if hasattr(frame, "iloc"):
        return frame.iloc[:, positions]
    return frame.select(positions)


def _get_series(frame: nw.DataFrame[Any], names: list[Any]) -> list[nw.Series[Any]]:
    return [plain_series(frame.get_column(name)) for name in names]


def _get_facts(frame: nw.DataFrame[Any], roles: Roles) -> Facts:
    """Return the facts about rows, with the columns in place of their names."""
    facts: dict[str, Any] = {}
    for argument, names in roles.facts.items():
        series = _get_series(frame, names)
        if len(series) == 1:
            facts[argument] = series[0].to_native()
        else:
            facts[argument] = LabelColumns(series)
    return Facts(**facts)


def _get_groups(frame: nw.DataFrame[Any], roles: Roles) -> Groups:
    return Groups.find(_get_series(frame, roles.keys), len(frame))


def read_frame(frame: Any, roles: Roles, *, is_serial: bool, omit_nan: bool) -> Dataset:
    """Read a frame in memory."""
    frame = _wrap_data_frame(_without_unused_repeats(frame, roles))
    check_has_rows(frame)
    sources = _get_series(frame, roles.columns)
    if any(map(holds_histograms, sources)):
        return read_histogram_columns(
            sources,
            _get_groups(frame, roles),
            fact_names=list(roles.facts),
            is_serial=is_serial,
            omit_nan=omit_nan,
        )

    columns = [read_column(series, f"column {series.name!r}") for series in sources]
    check_alike(sources, columns)
    facts = _get_facts(frame, roles)
    # The facts come from the same frame, so there is no X to check their index against.
    rows = read_rows(X=None, n_rows=len(frame), facts=facts, is_serial=is_serial)
    return Dataset(
        columns=columns,
        names=roles.columns,
        rows=rows,
        groups=_get_groups(frame, roles),
        sources=sources,
    )
