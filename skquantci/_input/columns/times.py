"""Reading durations, dates and datetimes as whole ticks."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.column import Column, multiply_exactly, not_numbers_error
from skquantci._input.columns.units import (
    MICROSECOND,
    Flavour,
    Kind,
    Unit,
    microseconds_since_1970,
    tick_ratio,
)

TIME_TYPES = (date, timedelta, np.datetime64, np.timedelta64)

# The ticks that the times of Python and of pandas can have. NumPy's can have any.
_PYTHON_TICKS = ("D", "s", "ms", "us")
_PANDAS_TICKS = ("s", "ms", "us", "ns")

# The calendar repeats after 400 years, which have this many years, months and weeks.
_TICKS_IN_CYCLE = {"Y": 400, "M": 4800, "W": 20_871}
_DAYS_IN_CYCLE = 146_097


def _numpy_ticks(times: NDArray[Any]) -> tuple[NDArray[Any], Unit]:
    """Return NumPy's times as integers, and the unit that those count."""
    kind: Kind = "datetime" if times.dtype.kind == "M" else "timedelta"
    tick, multiple = np.datetime_data(times.dtype)  # ("ms", 10) for a step of 10 ms
    ticks = times.astype(np.int64)
    if kind == "datetime" and tick in _TICKS_IN_CYCLE:
        days = _calendar_days(multiply_exactly(ticks, multiple), tick)
        return days, Unit(kind, "D")
    if multiple != 1:
        ticks = multiply_exactly(ticks, multiple)
    return ticks, Unit(kind, "ns" if tick == "generic" else tick)


def _calendar_days(ticks: NDArray[Any], tick: str) -> NDArray[Any]:
    """Turn years, months or weeks since 1970 into days, without overflow.

    NumPy converts only the part within the last cycle of 400 years.
    """
    cycle = _TICKS_IN_CYCLE[tick]
    within_cycle = (ticks % cycle).astype(np.int64).view(f"M8[{tick}]")
    days_within_cycle = within_cycle.astype("M8[D]").astype(np.int64)
    n_cycles = (ticks // cycle).astype(object)
    return n_cycles * _DAYS_IN_CYCLE + days_within_cycle


def _time_column(
    ticks: NDArray[Any], unit: Unit, flavours: Iterable[Flavour], label: str
) -> Column:
    """Return a column of the first of the ``flavours`` that can hold every value."""
    extremes = [int(ticks.min()), int(ticks.max())] if len(ticks) else []
    for flavour in flavours:
        if flavour == "python" and unit.tick not in _PYTHON_TICKS:
            continue
        if flavour == "pandas" and unit.tick not in _PANDAS_TICKS:
            continue
        candidate = replace(unit, flavour=flavour)
        if candidate.holds(*extremes):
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
    """Read NumPy's times, none of them missing.

    ``flavours`` lists the libraries whose type the limits may have, best first.
    """
    ticks, unit = _numpy_ticks(times)
    return _time_column(ticks, replace(unit, zone=zone), flavours, label)


def _read_time(time: Any) -> tuple[int, Kind, str, Flavour]:
    """Return one time's number of ticks, its kind, its tick and its library."""
    if isinstance(time, np.generic):
        ticks, unit = _numpy_ticks(np.array([time]))
        return int(ticks[0]), unit.kind, unit.tick, "numpy"
    if hasattr(time, "to_numpy"):
        ticks, unit = _numpy_ticks(np.array([time.to_numpy()]))
        return int(ticks[0]), unit.kind, unit.tick, "pandas"
    if isinstance(time, timedelta):
        return time // MICROSECOND, "timedelta", "us", "python"
    if isinstance(time, datetime):
        return microseconds_since_1970(time), "datetime", "us", "python"
    return (time - date(1970, 1, 1)).days, "datetime", "D", "python"


def _finest_tick(ticks: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(ticks))
    return min(distinct, key=lambda tick: tick_ratio(tick, distinct[0]))


def read_time_objects(times: list[Any], label: str) -> Column:
    """Read times of any libraries and resolutions, none of them missing."""
    counts, kinds, ticks, flavours = zip(*map(_read_time, times), strict=True)
    zones = [getattr(time, "tzinfo", None) for time in times]
    mixes_naive_and_aware = len({zone is None for zone in zones}) > 1
    if len(set(kinds)) > 1 or mixes_naive_and_aware:
        raise not_numbers_error(label, "times of kinds that cannot be compared")

    finest = _finest_tick(ticks)
    ratios = {tick: int(tick_ratio(tick, finest)) for tick in set(ticks)}
    values = [count * ratios[tick] for count, tick in zip(counts, ticks, strict=True)]
    unit = Unit(kind=kinds[0], tick=finest, zone=zones[0])
    # The libraries are tried in order of appearance, with NumPy as the last resort.
    libraries: Any = dict.fromkeys((*flavours, "numpy"))
    return _time_column(np.array(values, dtype=object), unit, libraries, label)


def _time_zone(series: nw.Series[Any]) -> tzinfo | None:
    """Return the time zone of a series with no nulls, as its own library gives it."""
    if series.implementation.is_pandas_like() and len(series):
        return getattr(series[0], "tzinfo", None)
    if not getattr(series.dtype, "time_zone", None):
        return None
    # The series' own values may lie beyond Python's calendar, so 1970 stands in.
    zero = nw.new_series("", [0], nw.Int64, backend=series.implementation)
    return zero.cast(series.dtype).to_list()[0].tzinfo


def read_time_series(series: nw.Series[Any], times: NDArray[Any], label: str) -> Column:
    """Read a series of times with no nulls. ``times`` is that series in NumPy."""
    zone = _time_zone(series)
    arrow_type = getattr(series.to_native(), "type", "")
    if "date64" in str(arrow_type):  # which stores whole days as milliseconds
        times = times.astype("M8[D]")
    flavours: tuple[Flavour, ...] = ("python", "numpy")
    if series.implementation.is_pandas_like():
        flavours = ("pandas", *flavours)
    return read_time_array(times, label, flavours, zone)
