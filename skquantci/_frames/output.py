"""Putting a table's numbers into the caller's kind of frame, in the data's type."""

import math
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._input.columns import Column
from skquantci._input.units import NUMBER, Unit, whole_tick
from skquantci._math.arrays import Floats


def check_alike(sources: list[nw.Series[Any]], columns: list[Column]) -> None:
    """Refuse columns whose limits could not share one column of the table."""
    for source, column in zip(sources, columns, strict=True):
        is_plain = column.unit == columns[0].unit == NUMBER
        is_same = source.dtype == sources[0].dtype and all(
            getattr(column.unit, name) == getattr(columns[0].unit, name)
            for name in ("noun", "tick")
        )
        if not is_plain and not is_same:
            raise TypeError(
                f"{columns[0].label} ({sources[0].dtype}) and {column.label} "
                f"({source.dtype}) cannot share a table: times, and integers beyond "
                "2**53, keep their own type. Cast them to one type, or make a table "
                "for each."
            )


def _pandas_values(values: Floats, units: list[Unit], source: nw.Series[Any]) -> Any:
    pandas = nw.get_native_namespace(source)
    decoded = [
        value if math.isnan(value) else unit.decode(value)
        for value, unit in zip(values.tolist(), units, strict=True)
    ]
    # As in the estimators, what one type cannot hold is held as objects.
    objects = pandas.Series(decoded, dtype=object)
    if all(isinstance(value, int) for value in decoded):
        return objects.infer_objects()
    if np.isinf(values).any() or not source.dtype.is_temporal():
        return objects
    return objects.astype(source.to_native().dtype)


def _nullable_values(ticks: list[int | None], unit: Unit, like: nw.Series[Any]) -> Any:
    backend = like.implementation
    integer: Any = nw.Int64
    least, most = -(2**63), 2**63 - 1
    if like.dtype == nw.UInt64:
        integer, least, most = nw.UInt64, 0, 2**64 - 1
    elif unit.tick == "D":
        integer, least, most = nw.Int32, -(2**31), 2**31 - 1
    # A limit beyond the type's range excludes no value that the type can hold.
    held = [None if t is None else min(max(t, least), most) for t in ticks]
    return nw.new_series("", held, integer, backend=backend).cast(like.dtype)


def typed_values(
    values: Floats, units: list[Unit], source: nw.Series[Any], side: int
) -> Any:
    """Return estimates (side 0) or limits in the type of the column ``source``."""
    is_pandas = source.implementation.is_pandas_like()
    if all(unit == NUMBER for unit in units):
        if is_pandas:
            return values
        floats = [None if math.isnan(value) else value for value in values.tolist()]
        return nw.new_series("", floats, nw.Float64, backend=source.implementation)
    if is_pandas:
        return _pandas_values(values, units, source)
    ticks = [
        unit.origin + whole_tick(value, side) if math.isfinite(value) else None
        for value, unit in zip(values.tolist(), units, strict=True)
    ]
    return _nullable_values(ticks, units[0], source)


def build_frame(like: nw.DataFrame[Any], columns: dict[Any, Any]) -> Any:
    """Return narwhals series, arrays and lists as a native frame of the same kind."""
    if like.implementation.is_pandas_like():
        # Through pandas itself, which takes names that are not text.
        natives = {
            name: v.to_native().reset_index(drop=True)
            if isinstance(v, nw.Series)
            else v
            for name, v in columns.items()
        }
        return nw.get_native_namespace(like).DataFrame(natives)
    backend = like.implementation
    first, *rest = (
        v.alias(name)
        if isinstance(v, nw.Series)
        else nw.new_series(name, v, backend=backend)
        for name, v in columns.items()
    )
    # nw.from_dict would turn an enum into a categorical.
    return first.to_frame().with_columns(rest).to_native()
