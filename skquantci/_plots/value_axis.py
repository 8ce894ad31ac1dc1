"""Placing numbers, times and ordered categories on an axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import narwhals as nw
import numpy as np

from skquantci._input.columns.containers import read_columns, read_flat
from skquantci._input.columns.units import NUMBER, Unit, tick_ratio
from skquantci._input.columns.values import read_array
from skquantci._math.arrays import Floats
from skquantci._plots.canvas import LITERAL

_SECONDS = {"days": 86400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6}
# One limit may stretch the axis this many times. Beyond that, the other intervals would
# be hardly longer than their dots are wide.
_MAX_STRETCH = 8


@dataclass(frozen=True)
class Values:
    """Floats, with times in seconds. The unit is None if no value shows it."""

    floats: Floats
    unit: Unit | None

    @classmethod
    def read(cls, values: Any, name: str, categories: Any = None) -> Self:
        """Read a sequence, in which infinity may stand among times."""
        if categories is not None:
            unit = Unit("ordinal", labels=tuple(categories))
            return cls(read_columns(values, name, [unit])[0][0].floats(), unit)
        series = nw.from_native(values, series_only=True, pass_through=True)
        if isinstance(series, nw.Series):
            values = series.to_numpy() if series.dtype == nw.Object else values
        elif not isinstance(values, np.ndarray):
            values = np.array(values, dtype=object, ndmin=1)
        infinite = {}
        if (
            isinstance(values, np.ndarray)
            and values.dtype == object
            and values.ndim == 1
        ):
            infinite = {
                index: item
                for index, item in enumerate(values)
                if isinstance(item, float) and math.isinf(item)
            }
            values = values.copy()
            values[list(infinite)] = None
            # A table holds floats beside huge integers, and a plot can round those.
            for index in np.flatnonzero([type(item) is int for item in values]):
                values[index] = float(values[index])
            column = read_array(values, name)
        else:
            column = read_flat(values, name)
        unit, floats = column.unit if column.unit.labels else NUMBER, column.floats()
        if column.unit.is_time:
            unit = Unit(column.unit.kind, "s", zone=column.unit.zone)
            ratio = tick_ratio(column.unit.tick, "s")
            floats = floats * ratio.numerator / ratio.denominator
        floats[list(infinite)] = list(infinite.values())
        return cls(floats, unit if unit.is_time or np.isfinite(floats).any() else None)


def cut_far_limits(parts: list[Values], context: Floats) -> tuple[list[Values], bool]:
    """Make infinite the limits that would squeeze all else into a corner.

    ``parts`` are the low limits, the estimates and the high limits. "All else" is the
    estimates, the ``context`` and a typical interval. Also tells if any limit is cut.
    """
    low, estimate, high = (part.floats for part in parts)
    with np.errstate(invalid="ignore"):  # inf - inf
        margins = np.append(estimate - low, high - estimate)
    margins = np.sort(margins[np.isfinite(margins) & (margins > 0)])
    if not len(margins):
        return parts, False
    shown = np.append(estimate, context)
    shown = shown[np.isfinite(shown)]
    room = _MAX_STRETCH * (np.ptp(shown) + 2 * margins[(len(margins) - 1) // 2])
    is_far = low < shown.min() - room, high > shown.max() + room
    cut = [
        replace(parts[0], floats=np.where(is_far[0], -math.inf, low)),
        parts[1],
        replace(parts[2], floats=np.where(is_far[1], math.inf, high)),
    ]
    return cut, bool((np.isfinite([low, high]) & is_far).any())


@dataclass(frozen=True)
class ValueAxis:
    """Durations are drawn in a round unit, and datetimes as dates."""

    unit: Unit
    symbol: str = ""

    @classmethod
    def fit(cls, parts: Sequence[Values]) -> Self:
        units = [part.unit for part in parts if part.unit] or [NUMBER]
        if len(nouns := sorted({unit.noun for unit in units})) > 1:
            raise TypeError(
                f"One axis cannot show both {' and '.join(nouns)}. Plot one column "
                "at a time."
            )
        if units[0].kind != "timedelta":
            return cls(units[0])
        sizes = np.abs(np.concatenate([part.floats for part in parts]))
        largest = sizes[np.isfinite(sizes)].max(initial=0) or 2.0
        fitting = (name for name, seconds in _SECONDS.items() if largest >= 2 * seconds)
        return cls(units[0], next(fitting, "ns"))

    def place(self, values: Values) -> Floats:
        """Return the positions on the axis."""
        if self.unit.kind == "datetime":
            from matplotlib.dates import date2num

            return values.floats / _SECONDS["days"] + date2num(np.datetime64(0, "s"))
        return values.floats / (_SECONDS.get(self.symbol, 1e-9) if self.symbol else 1)

    def label(self, name: str) -> str:
        suffix = self.symbol or self.unit.zone
        return f"{name} ({suffix})" if suffix else name

    def format(self, axis: Any) -> None:
        """Set the ticks of matplotlib's horizontal or vertical axis."""
        set_view = getattr(axis.axes, f"set_{axis.axis_name}lim")
        if labels := self.unit.labels:
            axis.set_ticks(range(len(labels)), [*map(str, labels)], **LITERAL)
            set_view(-0.5, len(labels) - 0.5)
        if self.unit.kind == "datetime":
            from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

            zone = self.unit.zone or "UTC"  # which shows a naive time as it is
            axis.axis_date(zone)
            # Margins and ticks must stay inside matplotlib's years 1 to 9999.
            calendar = date2num(np.array(["0002", "9998"], "M8[D]"))
            set_view(np.clip(axis.get_view_interval(), *calendar))
            locator = AutoDateLocator(zone, minticks=3, maxticks=8)
            axis.set_major_locator(locator)
            axis.set_major_formatter(ConciseDateFormatter(locator, zone))
