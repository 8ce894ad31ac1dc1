"""Selecting the columns of a lazy frame, and checking their types without a scan.

A type is refused here if it would not give the same result as the same rows in memory.
"""

from collections.abc import Mapping
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._input.columns.categories import declared_order
from skquantci._input.columns.column import Column, not_numbers_error
from skquantci._input.columns.labels import unfit_key_error
from skquantci._input.columns.units import Unit
from skquantci._input.columns.values import read_column
from skquantci._input.tables.frames import Roles
from skquantci._lazy.engines import Engine
from skquantci._lazy.working_names import (
    CLUSTER_PREFIX,
    FACT_NAMES,
    KEY_PREFIX,
    VALUE_PREFIX,
    describe_role,
    holds_cluster_labels,
    numbered,
)


def select_columns(
    engine: Engine, native: Any, roles: Roles
) -> tuple[Any, list[str], list[str]]:
    """Select the columns that a call uses, under their working names.

    Returns the new native frame, the names of its keys, and the names of its cluster
    labels.
    """
    keys = numbered(KEY_PREFIX, roles.keys)
    clusters = numbered(CLUSTER_PREFIX, roles.facts.get("clusters", []))
    user_names = keys | clusters | numbered(VALUE_PREFIX, roles.columns)
    for fact, name in FACT_NAMES.items():
        if fact in roles.facts:
            user_names[name] = roles.facts[fact][0]

    positions = _find_positions(engine.names(native), user_names)
    native = engine.select_by_position(native, positions)
    _check_types(engine, native, user_names)
    _check_collations(engine, native, keys | clusters)
    labels = {name: f"column {user_name!r}" for name, user_name in user_names.items()}
    return engine.with_plain_types(native, labels), list(keys), list(clusters)


def _find_positions(
    frame_names: list[Any], user_names: Mapping[str, Any]
) -> dict[str, int]:
    """Return the position in the frame of the column for each working name."""
    repeated = [name for name in user_names.values() if frame_names.count(name) > 1]
    if repeated:
        raise ValueError(
            f"frame has several columns named {repeated[0]!r}. Rename them."
        )
    return {
        name: frame_names.index(user_name) for name, user_name in user_names.items()
    }


def _check_types(engine: Engine, native: Any, user_names: Mapping[str, Any]) -> None:
    for name, user_name in user_names.items():
        if holds_cluster_labels(name):  # they never leave the engine
            continue
        if type_name := engine.unsupported_type(native, name):
            raise TypeError(
                f"The column {user_name!r} has the type {type_name}, which cannot "
                f"serve as {describe_role(name)} in a lazy frame. Convert it to "
                "numbers or, for a key, to text."
            )


def _check_collations(
    engine: Engine, native: Any, user_names: Mapping[str, Any]
) -> None:
    for name, user_name in user_names.items():
        if engine.collation_merges_texts(native, name):
            raise ValueError(
                f"The column {user_name!r} has a collation under which some of its "
                "different texts are equal, so a group or a cluster would have several "
                "names. Give each one spelling, as lower() does, or use a binary "
                "collation."
            )


def working_type(series: nw.Series[Any], unit: Unit) -> Any:
    """Return the type in which the engine holds a column's values.

    Times are held as ticks, and ordered categories as their codes.
    """
    dtype = series.dtype
    if dtype == nw.UInt64:
        return nw.UInt64()
    if unit.is_time or unit.labels or dtype == nw.Boolean:
        return nw.Int64()
    if dtype.is_integer() and "128" not in str(dtype):
        return nw.Int64()
    return nw.Float64()


def _holds_numbers(dtype: Any) -> bool:
    return bool(dtype.is_numeric() or dtype == nw.Boolean)


def _read_empty(series: nw.Series[Any], label: str) -> Column:
    """Return a column with no rows, which has the unit of a series' type."""
    is_time = series.dtype in (nw.Date, nw.Datetime, nw.Duration)
    if not (_holds_numbers(series.dtype) or is_time or declared_order(series)):
        raise not_numbers_error(label, f"{series.dtype} values")
    if series.dtype == nw.Date:
        return Column(np.empty(0), Unit("datetime", "D", "python"), label)
    return read_column(series, label)


def read_schema(
    empty: nw.DataFrame[Any], roles: Roles
) -> tuple[list[nw.Series[Any]], list[Column]]:
    """Check the types of a frame with no rows, and return its columns of values.

    They are returned twice: as series in the frame's own types, and as `Column`.
    """
    for name, user_name in numbered(KEY_PREFIX, roles.keys).items():
        if empty.schema[name].is_nested():
            raise unfit_key_error(user_name)
    for fact, name in FACT_NAMES.items():
        dtype = empty.schema.get(name)
        if dtype is not None and not _holds_numbers(dtype):
            raise TypeError(
                f"{fact} must name a column of numbers; got {dtype}. Convert it."
            )
    all_series, columns = [], []
    for name, user_name in numbered(VALUE_PREFIX, roles.columns).items():
        series = empty.get_column(name)
        all_series.append(series)
        columns.append(_read_empty(series, f"column {user_name!r}"))
    return all_series, columns
