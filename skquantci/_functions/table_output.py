"""Putting a table's numbers into the caller's kind of frame, in the data's type."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._inference.settings import Settings
from skquantci._input.columns.units import NUMBER, Number, Unit, tick_ratio, whole_tick
from skquantci._input.tables.attributes import with_attributes

_NOT_A_TIME = -(2**63)  # the ticks of NaT


def _pandas_values(
    values: Sequence[Number], units: list[Unit], source: nw.Series[Any]
) -> Any:
    """Return values that are no plain floats, as pandas holds their type."""
    pandas = nw.get_native_namespace(source)
    unit = units[0]
    if unit.labels:
        codes = [value if math.isfinite(value) else -1 for value in values]
        return pandas.Categorical.from_codes(codes, list(unit.labels), ordered=True)
    if source.dtype.is_temporal() and not any(map(math.isinf, values)):
        # From ticks, since pandas would take objects through nanoseconds.
        ticks = [_NOT_A_TIME if math.isnan(value) else value for value in values]
        times = pandas.Series(np.array(ticks, dtype=np.int64).view(unit.dtype))
        if unit.zone:
            times = times.dt.tz_localize("UTC")
        return times.astype(source.to_native().dtype)
    # As in the estimators, what one type cannot hold is held as objects.
    decoded = np.fromiter(map(Unit.decode, units, values), dtype=object)
    objects = pandas.Series(decoded, dtype=object)
    if all(isinstance(value, int) for value in decoded):
        return objects.infer_objects()
    return objects


def _clipped_to_type(ticks: list[int | None], dtype: Any) -> list[int | None]:
    """Keep limits within an integer type's range, beyond which they exclude nothing."""
    match = re.fullmatch(r"(U?)Int(\d+)", str(dtype))
    if not match:
        return ticks
    is_unsigned = bool(match[1])
    n_bits = int(match[2])
    least = 0 if is_unsigned else -(2 ** (n_bits - 1))
    greatest = least + 2**n_bits - 1
    return [None if x is None else min(max(x, least), greatest) for x in ticks]


def _arrow_categories(codes: list[int | None], unit: Unit, like: nw.Series[Any]) -> Any:
    arrow = nw.get_native_namespace(like)
    labels = arrow.DictionaryArray.from_arrays(
        arrow.array(codes, arrow.int32()), list(unit.labels), ordered=True
    )
    return nw.from_native(arrow.chunked_array([labels]), series_only=True)


def _nullable_values(ticks: list[int | None], unit: Unit, like: nw.Series[Any]) -> Any:
    """Return values that are no plain floats, as polars or Arrow holds their type."""
    backend = like.implementation
    if backend.is_pyarrow() and like.dtype == nw.Categorical:
        if unit.labels:
            return _arrow_categories(ticks, unit, like)
        # A dictionary of unordered values gives way to the type of those.
        native = like.to_native()
        like = nw.from_native(native[:0].cast(native.type.value_type), series_only=True)
    if unit.labels:
        names = [None if tick is None else unit.labels[tick] for tick in ticks]
        return nw.new_series("", names, like.dtype, backend=backend)
    integer_type: Any = like.dtype
    if unit.is_time:
        integer_type = nw.Int32 if unit.tick == "D" else nw.Int64
    ticks = _clipped_to_type(ticks, integer_type)
    series = nw.new_series("", ticks, integer_type, backend=backend)
    return series.cast(nw.Date if unit.tick == "D" else like.dtype)


def kinds_of(units: list[Unit]) -> set[str]:
    if units.count(units[0]) == len(units):  # which is far quicker than a loop
        return {units[0].kind}
    return {unit.kind for unit in units}


def in_ticks_of(unit: Unit, source: nw.Series[Any]) -> nw.Series[Any]:
    """Return an empty column of times like ``source``, but in a unit's finer ticks."""
    if not source.dtype.is_temporal() or unit.tick not in ("ms", "us", "ns"):
        return source
    empty = nw.new_series("", np.empty(0, unit.dtype), backend=source.implementation)
    zone = getattr(source.dtype, "time_zone", None)
    return empty.dt.replace_time_zone(zone) if zone else empty


def typed_values(
    values: Sequence[Number], units: list[Unit], source: nw.Series[Any], side: int
) -> Any:
    """Return estimates (side 0) or limits in the type of the column ``source``."""
    is_pandas = source.implementation.is_pandas_like()
    if kinds_of(units) == {"number"}:
        floats = np.array(values, dtype=float)
        if is_pandas:
            return floats
        nullable = np.where(np.isnan(floats), None, floats).tolist()  # type: ignore[call-overload]
        return nw.new_series("", nullable, nw.Float64, backend=source.implementation)
    if is_pandas:
        return _pandas_values(values, units, source)
    ticks = [whole_tick(v, side) if math.isfinite(v) else None for v in values]
    return _nullable_values(ticks, units[0], source)


def build_frame(
    like: nw.Series[Any],
    columns: dict[Any, Any],
    settings: Settings,
    kind: str | None = None,
) -> Any:
    """Return a native frame, which carries its level and any ``kind`` if it can."""
    attributes = {
        "confidence_level": float(settings.confidence_level),
        "alternative": settings.alternative,
    }
    if kind:
        attributes["kind"] = kind
    return with_attributes(_native_frame(like, columns), attributes)


def _native_frame(like: nw.Series[Any], columns: dict[Any, Any]) -> Any:
    """Return narwhals series, arrays and lists as a native frame of the same kind."""
    if like.implementation.is_pandas_like():
        # Through pandas itself, which takes names that are not text.
        natives = dict(columns)
        for name, values in columns.items():
            if isinstance(values, nw.Series):
                natives[name] = values.to_native().reset_index(drop=True)
        return nw.get_native_namespace(like).DataFrame(natives)

    def named_series(name: str, values: Any) -> nw.Series[Any]:
        if isinstance(values, nw.Series):
            return values.alias(name)
        return nw.new_series(name, values, backend=like.implementation)

    first, *rest = map(named_series, columns, columns.values())
    # nw.from_dict would turn an enum into a categorical.
    return first.to_frame().with_columns(rest).to_native()


def difference_values(
    values: Sequence[Number], units: list[Unit], source: nw.Series[Any], side: int
) -> Any:
    """Return differences between values of the column ``source``, in their own type."""
    backend = source.implementation
    unit = units[0]
    if unit.is_time:
        # Frames have no durations in days, and polars has none in seconds.
        tick = unit.tick if unit.tick in ("ms", "us", "ns") else "ms"
        ratio = int(tick_ratio(unit.tick, tick))
        values = [value * ratio for value in values]
        units = [replace(unit, tick=tick)] * len(units)
        if source.dtype.is_temporal():
            source = nw.new_series("", np.empty(0, f"m8[{tick}]"), backend=backend)
    elif not backend.is_pandas_like():
        wide = nw.Int128 if backend.is_polars() else nw.Int64
        source = nw.new_series("", [], wide, backend=backend)
    are_arrow_integers = backend.is_pyarrow() and any(x != NUMBER for x in units)
    has_64_bits = source.dtype.is_temporal() or are_arrow_integers
    if has_64_bits and any(2**63 <= abs(value) < math.inf for value in values):
        raise ValueError(
            "No one type of this frame can hold the table's differences, which take "
            "over 64 bits. Use compare_quantiles, or drop the placeholder values."
        )
    return typed_values(values, units, source, side)
