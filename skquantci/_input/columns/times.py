"""Reading durations, dates and datetimes as whole ticks."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.column import Column, multiply, not_numbers
from skquantci._input.columns.units import (
    MICROSECOND,
    Flavour,
    Kind,
    Unit,
    since_epoch,
    tick_ratio,
)

TIME_TYPES = (date, timedelta, np.datetime64, np.timedelta64)


def _numpy_ticks(times: NDArray[Any]) -> tuple[NDArray[Any], Unit]:
    kind: Kind = "datetime" if times.dtype.kind == "M" else "timedelta"
    tick, multiple = np.datetime_data(times.dtype)
    ticks = times.astype(np.int64)
    if kind == "datetime" and tick in ("Y", "M", "W"):
        # NumPy knows 400 years of days, after which the calendar repeats.
        period = {"Y": 400, "M": 4800, "W": 20_871}[tick]
        ticks = multiply(ticks, multiple)
        days = (ticks % period).astype(np.int64).view(f"M8[{tick}]").astype("M8[D]")
        ticks = (ticks // period).astype(object) * 146_097 + days.astype(np.int64)
        return ticks, Unit(kind, "D")
    ticks = ticks if multiple == 1 else multiply(ticks, multiple)
    return ticks, Unit(kind, "ns" if tick == "generic" else tick)


def _held(
    ticks: NDArray[Any], unit: Unit, flavours: Iterable[Flavour], label: str
) -> Column:
    """Return a column of the first of the ``flavours`` that can hold every value."""
    ends = [int(ticks.min()), int(ticks.max())] if len(ticks) else []
    for flavour in flavours:
        # Python's times stop at microseconds, and pandas' lie from seconds to
        # nanoseconds.
        if flavour == "python" and unit.tick not in ("D", "s", "ms", "us"):
            continue
        if flavour == "pandas" and unit.tick not in ("s", "ms", "us", "ns"):
            continue
        if (candidate := replace(unit, flavour=flavour)).holds(*ends):
            return Column.of_integers(ticks, candidate, label)
    raise ValueError(
        f"No one type can hold every value of {label}: counted in {unit.tick!r}, "
        f"some {unit.noun} lie out of range. Convert them to one coarser resolution."
    )


def read_time_array(
    times: NDArray[Any],
    label: str,
    flavours: Iterable[Flavour] = ("numpy",),
    zone: tzinfo | None = None,
) -> Column:
    """Read NumPy's times, none of them missing."""
    ticks, unit = _numpy_ticks(times)
    return _held(ticks, replace(unit, zone=zone), flavours, label)


def _read_one(item: Any) -> tuple[int, Kind, str, Flavour]:
    if isinstance(item, np.generic) or hasattr(item, "to_numpy"):
        is_numpy = isinstance(item, np.generic)
        ticks, unit = _numpy_ticks(np.array([item if is_numpy else item.to_numpy()]))
        return int(ticks[0]), unit.kind, unit.tick, "numpy" if is_numpy else "pandas"
    if isinstance(item, timedelta):
        return item // MICROSECOND, "timedelta", "us", "python"
    if isinstance(item, datetime):
        return since_epoch(item), "datetime", "us", "python"
    return (item - date(1970, 1, 1)).days, "datetime", "D", "python"


def finest_tick(ticks: Iterable[str]) -> str:
    first, *rest = set(ticks)
    return min((first, *rest), key=lambda tick: tick_ratio(tick, first))


def read_time_objects(items: list[Any], label: str) -> Column:
    """Read times of any libraries and resolutions, none of them missing."""
    counts, kinds, ticks, flavours = zip(*map(_read_one, items), strict=True)
    zones = [getattr(item, "tzinfo", None) for item in items]
    if len(set(kinds)) > 1 or len({zone is None for zone in zones}) > 1:
        raise not_numbers(label, "times of kinds that cannot be compared")
    finest = finest_tick(ticks)
    ratios = {tick: int(tick_ratio(tick, finest)) for tick in set(ticks)}
    values = [count * ratios[tick] for count, tick in zip(counts, ticks, strict=True)]
    unit = Unit(kinds[0], finest, zone=zones[0])
    choices: Any = dict.fromkeys((*flavours, "numpy"))
    return _held(np.array(values, dtype=object), unit, choices, label)


def read_time_series(series: nw.Series[Any], times: NDArray[Any], label: str) -> Column:
    """Read the NumPy times that a series with no nulls gave."""
    zone, is_pandas = None, series.implementation.is_pandas_like()
    if is_pandas and len(series):
        zone = getattr(series[0], "tzinfo", None)
    elif getattr(series.dtype, "time_zone", None):
        # The series' own values may lie beyond Python's calendar.
        zero = nw.new_series("", [0], nw.Int64, backend=series.implementation)
        zone = zero.cast(series.dtype).to_list()[0].tzinfo
    if "date64" in str(getattr(series.to_native(), "type", "")):  # Arrow's, in ms
        times = times.astype("M8[D]")
    own: tuple[Flavour, ...] = ("pandas",) if is_pandas else ()
    return read_time_array(times, label, (*own, "python", "numpy"), zone)
