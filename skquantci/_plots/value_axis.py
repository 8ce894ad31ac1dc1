"""Placing numbers, times and ordered categories on an axis."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_columns, read_flat
from skquantci._input.columns.units import NUMBER, Unit, tick_ratio
from skquantci._input.columns.values import read_array
from skquantci._math.arrays import Floats
from skquantci._plots.canvas import PLAIN_TEXT

# The units in which durations are drawn, from the longest, and the seconds in each.
_SECONDS = {
    "days": 86400,
    "h": 3600,
    "min": 60,
    "s": 1,
    "ms": 1e-3,
    "µs": 1e-6,
    "ns": 1e-9,
}
# One limit may stretch the axis this many times. Beyond that, the other intervals would
# be hardly longer than their dots are wide.
_MAX_STRETCH = 8


@dataclass(frozen=True)
class AxisValues:
    """Values of any type as floats: times in seconds, and categories by their codes."""

    floats: Floats
    unit: Unit | None  # None if no value shows it, as when all are infinite

    @classmethod
    def read(cls, values: Any, name: str, categories: Any = None) -> Self:
        """Read a sequence, in which an infinite float may stand among times."""
        if categories is not None:
            unit = Unit("ordinal", labels=tuple(categories))
            (column, *_), _, _ = read_columns(values, name, [unit])
            return cls(column.floats(), unit)

        column, infinities = _read_with_infinities(values, name)
        floats = column.floats()
        if column.unit.is_time:
            unit = Unit(column.unit.kind, "s", zone=column.unit.zone)
            seconds_per_tick = tick_ratio(column.unit.tick, "s")
            floats = floats * seconds_per_tick.numerator / seconds_per_tick.denominator
        else:
            unit = column.unit if column.unit.labels else NUMBER
        floats[list(infinities)] = list(infinities.values())
        shows_unit = unit.is_time or np.isfinite(floats).any()
        return cls(floats, unit if shows_unit else None)


def _read_with_infinities(values: Any, name: str) -> tuple[Column, dict[int, float]]:
    """Read a column. Among objects, infinite floats are set aside by their index."""
    series = nw.from_native(values, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        if series.dtype == nw.Object:
            values = series.to_numpy()
    elif not isinstance(values, np.ndarray):
        values = np.array(values, dtype=object, ndmin=1)
    if isinstance(values, np.ndarray) and values.dtype == object and values.ndim == 1:
        return _read_objects(values, name)
    return read_flat(values, name), {}


def _read_objects(objects: NDArray[Any], name: str) -> tuple[Column, dict[int, float]]:
    cleaned = objects.copy()
    infinities = {}
    for index, value in enumerate(objects):
        if isinstance(value, float) and math.isinf(value):
            infinities[index] = value
            cleaned[index] = None
        elif type(value) is int:
            # A table holds floats beside huge integers, and a plot can round those.
            cleaned[index] = float(value)
    return read_array(cleaned, name), infinities


def cut_far_limits(
    low: AxisValues, estimate: AxisValues, high: AxisValues, also_in_view: Floats
) -> tuple[AxisValues, AxisValues, bool]:
    """Make infinite the limits that would squeeze all else into a corner.

    "All else" is the estimates, the values ``also_in_view`` and a typical interval.
    Returns the new low and high limits, and whether any finite limit was cut.
    """
    with np.errstate(invalid="ignore"):  # inf - inf
        margins = np.append(estimate.floats - low.floats, high.floats - estimate.floats)
    margins = np.sort(margins[np.isfinite(margins) & (margins > 0)])
    if not len(margins):
        return low, high, False
    median_margin = margins[(len(margins) - 1) // 2]
    in_view = np.append(estimate.floats, also_in_view)
    in_view = in_view[np.isfinite(in_view)]
    room = _MAX_STRETCH * (np.ptp(in_view) + 2 * median_margin)

    is_too_low = low.floats < in_view.min() - room
    is_too_high = high.floats > in_view.max() + room
    far_limits = np.append(low.floats[is_too_low], high.floats[is_too_high])
    return (
        replace(low, floats=np.where(is_too_low, -math.inf, low.floats)),
        replace(high, floats=np.where(is_too_high, math.inf, high.floats)),
        bool(np.isfinite(far_limits).any()),
    )


@dataclass(frozen=True)
class ValueAxis:
    """An axis for values of one type. It shows durations in a unit that suits them."""

    unit: Unit
    duration_unit: str = ""  # a key of _SECONDS, if the values are durations

    @classmethod
    def covering(cls, *all_values: AxisValues) -> Self:
        """Return an axis that suits all of some values."""
        units = [values.unit for values in all_values if values.unit] or [NUMBER]
        nouns = sorted({unit.noun for unit in units})
        if len(nouns) > 1:
            raise TypeError(
                f"One axis cannot show both {' and '.join(nouns)}. Plot one column "
                "at a time."
            )
        if units[0].kind != "timedelta":
            return cls(units[0])
        seconds = np.concatenate([values.floats for values in all_values])
        return cls(units[0], _choose_duration_unit(seconds))

    def coordinates(self, values: AxisValues) -> Floats:
        """Return the numbers by which matplotlib places some values on this axis."""
        if self.unit.kind == "datetime":
            from matplotlib.dates import date2num

            return values.floats / _SECONDS["days"] + date2num(np.datetime64(0, "s"))
        scale = _SECONDS[self.duration_unit] if self.duration_unit else 1
        return values.floats / scale

    def label(self, name: str) -> str:
        """Return the axis' label: a name, with any unit or time zone."""
        suffix = self.duration_unit or self.unit.zone
        return f"{name} ({suffix})" if suffix else name

    def set_ticks(self, axis: Any) -> None:
        """Give matplotlib's x or y axis its ticks, if it shows categories or dates."""
        set_view = getattr(axis.axes, f"set_{axis.axis_name}lim")
        if categories := self.unit.labels:
            labels = [str(category) for category in categories]
            axis.set_ticks(range(len(labels)), labels, **PLAIN_TEXT)
            set_view(-0.5, len(labels) - 0.5)
        if self.unit.kind == "datetime":
            from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

            zone = self.unit.zone or "UTC"  # UTC shows a naive time as it is
            axis.axis_date(zone)
            # Margins and ticks must stay inside matplotlib's years 1 to 9999.
            earliest, latest = date2num(np.array(["0002", "9998"], "M8[D]"))
            set_view(np.clip(axis.get_view_interval(), earliest, latest))
            locator = AutoDateLocator(zone, minticks=3, maxticks=8)
            axis.set_major_locator(locator)
            axis.set_major_formatter(ConciseDateFormatter(locator, zone))


def _choose_duration_unit(seconds: Floats) -> str:
    """Return the longest unit that fits twice into the longest of some durations."""
    longest = np.abs(seconds[np.isfinite(seconds)]).max(initial=0)
    if not longest:
        return "s"
    for name, unit_seconds in _SECONDS.items():
        if longest >= 2 * unit_seconds:
            return name
    return "ns"
