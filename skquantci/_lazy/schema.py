"""The columns of a lazy frame under working names, and what their types allow.

Keys are named k0, k1, ..., values x0, x1, ... and the labels of clusters u0, u1, ...
A type that would not give the result of the same rows in memory is refused here.
"""

from typing import Any

import narwhals as nw
import numpy as np

from skquantci._input.columns.categories import declared_order
from skquantci._input.columns.column import Column, not_numbers
from skquantci._input.columns.labels import unfit_key
from skquantci._input.columns.units import Unit
from skquantci._input.columns.values import read_column
from skquantci._input.tables.frames import Roles
from skquantci._lazy.engines import Engine

_FACTS = {"sample_weight": "w", "left_censored": "lc", "right_censored": "rc"}
_PARTS = {"k": "a key", "x": "values", "w": "counts", "l": "flags", "r": "flags"}


def _numbered(letter: str, names: list[Any]) -> dict[str, Any]:
    return {f"{letter}{index}": name for index, name in enumerate(names)}


def pick_columns(
    engine: Engine, native: Any, roles: Roles
) -> tuple[Any, list[str], list[str]]:
    """Return the frame under its working names, and those of its keys and labels."""
    keys = _numbered("k", roles.keys)
    labels = _numbered("u", roles.facts.get("clusters", []))
    picked = keys | labels | _numbered("x", roles.columns)
    picked |= {new: roles.facts[f][0] for f, new in _FACTS.items() if f in roles.facts}
    known = engine.names(native)
    if twice := [name for name in picked.values() if known.count(name) > 1]:
        raise ValueError(f"frame has several columns named {twice[0]!r}. Rename them.")
    native = engine.pick(native, {new: known.index(old) for new, old in picked.items()})

    for new, old in picked.items():
        if new not in labels and (kind := engine.foreign_type(native, new)):
            raise TypeError(
                f"The column {old!r} has the type {kind}, which cannot serve as "
                f"{_PARTS[new[0]]} in a lazy frame. Convert it to numbers or, for a "
                "key, to text."
            )
    for new, old in (keys | labels).items():
        if engine.merges_texts(native, new):
            raise ValueError(
                f"The column {old!r} has a collation under which some of its different "
                "texts are equal, so a group or a cluster would have several names. "
                "Give each one spelling, as lower() does, or use a binary collation."
            )
    named = {new: f"column {old!r}" for new, old in picked.items()}
    return engine.plain(native, named), list(keys), list(labels)


def working_type(series: nw.Series[Any], unit: Unit) -> Any:
    """Return the type in which the engine holds a column's values, or their ticks."""
    if series.dtype == nw.UInt64:
        return nw.UInt64()
    is_whole = unit.is_time or unit.labels or series.dtype == nw.Boolean
    is_whole = is_whole or (
        series.dtype.is_integer() and "128" not in str(series.dtype)
    )
    return nw.Int64() if is_whole else nw.Float64()


def _read_empty(series: nw.Series[Any], label: str) -> Column:
    is_plain = series.dtype.is_numeric() or series.dtype == nw.Boolean
    is_time = series.dtype in (nw.Date, nw.Datetime, nw.Duration)
    if not (is_plain or is_time or declared_order(series)):
        raise not_numbers(label, f"{series.dtype} values")
    if series.dtype == nw.Date:
        return Column(np.empty(0), Unit("datetime", "D", "python"), label)
    return read_column(series, label)


def read_schema(
    empty: nw.DataFrame[Any], roles: Roles
) -> tuple[list[nw.Series[Any]], list[Column]]:
    """Check the types of a frame with no rows, and return its columns of values."""
    for key, name in _numbered("k", roles.keys).items():
        if empty.schema[key].is_nested():
            raise unfit_key(name)
    for fact, new in _FACTS.items():
        dtype = empty.schema.get(new, nw.Boolean())
        if not (dtype.is_numeric() or dtype == nw.Boolean):
            raise TypeError(
                f"{fact} must name a column of numbers; got {dtype}. Convert it."
            )
    sources = [*map(empty.get_column, _numbered("x", roles.columns))]
    labels = (f"column {name!r}" for name in roles.columns)
    return sources, [*map(_read_empty, sources, labels)]
