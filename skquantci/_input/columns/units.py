"""How a column's values stand as numbers, and how limits get their type back.

A time becomes a count of ticks, and an ordered category its place among the labels.
The `Unit` records that choice, so that nothing after the input need know the type.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, tzinfo
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from skquantci._math.arrays import Floats

Kind = Literal["number", "integer", "datetime", "timedelta", "ordinal"]
Flavour = Literal["numpy", "pandas", "python"]
# A value in a unit. Beyond 2**53 a float would round it.
Number = Any

MAX_EXACT_INTEGER = 2**53
MICROSECOND = timedelta(microseconds=1)
_NOUNS = {
    "datetime": "datetimes",
    "timedelta": "durations",
    "ordinal": "ordered categories",
}
_SECONDS = {"W": 604_800, "D": 86_400, "h": 3600, "m": 60, "s": 1} | {
    tick: Fraction(1, 1000**power)
    for power, tick in enumerate(("ms", "us", "ns", "ps", "fs", "as"), 1)
}
_MONTHS = {"Y": 12, "M": 1}


def tick_ratio(tick: str, other: str) -> Fraction:
    """Return the length of ``tick`` in units of ``other``."""
    for lengths in (_SECONDS, _MONTHS):
        if tick in lengths and other in lengths:
            return Fraction(lengths[tick], lengths[other])
    raise TypeError(
        f"No one type can hold durations in {tick!r} and in {other!r}: months and "
        "years have no fixed length. Convert them to days."
    )


def since_epoch(time: datetime) -> int:
    """Return the microseconds since 1970, which no time zone can overflow."""
    return (time - datetime(1970, 1, 1, tzinfo=time.tzinfo and UTC)) // MICROSECOND


def pandas_time(time: Any, zone: tzinfo | None) -> Any:
    """Return a NumPy duration, or a NumPy datetime in UTC, as pandas' own."""
    import pandas as pd  # the data came from pandas, so it is installed

    if isinstance(time, np.timedelta64):
        return pd.Timedelta(time)
    stamp = pd.Timestamp(time)
    return stamp.tz_localize(UTC).tz_convert(zone) if zone else stamp


def whole_tick(value: Number, side: int) -> int:
    """Round towards ``side`` or, for 0, to the nearest."""
    nearest = round(value)
    # A limit within rounding of a whole tick is that tick.
    return nearest + side * (side * (value - nearest) > 1e-6)


@dataclass(frozen=True)
class Unit:
    """What a number stands for: itself, so many ticks, or a place among labels.

    The kind ``"integer"`` is for integers too large for a float.
    """

    kind: Kind = "number"
    tick: str = ""
    flavour: Flavour = "numpy"
    zone: tzinfo | None = None
    labels: tuple[Any, ...] = ()
    # The bytes of the data's floats. Numbers of any width are the same unit.
    width: int = field(default=8, compare=False)
    # Whether the values come from ordered categories, with nothing between them.
    is_graded: bool = field(default=False, compare=False)

    @property
    def is_time(self) -> bool:
        return bool(self.tick)

    @property
    def duration(self) -> "Unit":
        """The unit of a difference between two times."""
        return Unit("timedelta", self.tick, self.flavour)

    @property
    def noun(self) -> str:
        suffix = " with a time zone" if self.zone else ""
        return _NOUNS.get(self.kind, "numbers") + suffix

    @property
    def dtype(self) -> np.dtype[Any]:
        """The NumPy type of finite limits, time zone aside."""
        if self.is_time:
            return np.dtype(f"{self.kind}64[{self.tick}]")
        return np.dtype({"number": float, "integer": np.int64}.get(self.kind, object))

    def _python_ends(self) -> list[datetime]:
        return [end.replace(tzinfo=self.zone) for end in (datetime.min, datetime.max)]

    @cached_property
    def extent(self) -> tuple[Number, Number]:
        """The least and the greatest value that the type can hold."""
        if not self.is_time:
            return -math.inf, math.inf
        if self.flavour != "python":
            return 1 - 2**63, 2**63 - 1  # the integer below stands for NaT
        ends = [timedelta.min // MICROSECOND, timedelta.max // MICROSECOND]
        if self.kind == "datetime":
            ends = [*map(since_epoch, self._python_ends())]
        least, most = (end * tick_ratio("us", self.tick) for end in ends)
        return math.ceil(least), math.floor(most)

    def holds(self, *values: Number) -> bool:
        return all(self.extent[0] <= value <= self.extent[1] for value in values)

    def length_of(self, unit: Self, what: str) -> Fraction:
        """Return the length of another unit in this one, or refuse its kind."""
        # NumPy has no time zones, so it gives zoned times, and takes them, in UTC.
        is_utc = self.flavour == unit.flavour == "numpy" and self.zone is not None
        if unit.noun != self.noun and not (is_utc and unit.kind == self.kind):
            raise TypeError(
                f"{what} must hold {self.noun}, like the data; got {unit.noun}."
            )
        return tick_ratio(unit.tick, self.tick) if self.is_time else Fraction(1)

    def adopt(self, value: Number, unit: Self, what: str) -> Number:
        """Express a value of another unit in this one, exactly."""
        ratio = self.length_of(unit, what)
        if isinstance(value, float) and unit.width > self.width:
            return self.snap(np.array([value])).item()
        return value if ratio == 1 else Fraction(value) * ratio

    def snap(self, values: Floats) -> Floats:
        """Turn decimals into the narrower floats that stand for them in the data.

        A float32 of 0.2 widens to 0.200000003, and must still tie with 0.2.
        """
        with np.errstate(all="ignore"):
            # Printing is slow, and only a value of nine digits or fewer needs it.
            digits = values * 10 ** (8 - np.floor(np.log10(np.abs(values))))
            is_short = np.abs(digits - digits.round()) < 1e-4
            short, places = np.unique(values[is_short], return_inverse=True)
            narrow = short.astype(f"f{self.width}")
        snapped, stands = values.copy(), narrow.astype(str).astype(float) == short
        snapped[is_short] = np.where(stands, narrow, short)[places]
        return snapped

    def round(self, value: Number, side: int) -> Number:
        """Move a limit out to a value of the type: for side 0, to the nearest."""
        if self.kind == "number" or not math.isfinite(value):
            return value
        whole = whole_tick(value, side)
        held = min(max(whole, self.extent[0]), self.extent[1])
        return side * math.inf if side * (whole - held) > 0 else held

    def decode(self, value: Number) -> Any:
        """Return a number in the data's own type. Infinity has none, and stays."""
        if self.kind == "number":
            return float(value)
        if not math.isfinite(value):
            return value
        ticks = round(value)
        if not self.is_time:
            return self.labels[ticks] if self.labels else ticks
        if self.flavour == "python":
            return self._python_time(int(ticks * tick_ratio(self.tick, "us")))
        time = np.array(ticks, dtype=np.int64).view(self.dtype)[()]
        return time if self.flavour == "numpy" else pandas_time(time, self.zone)

    def _python_time(self, microseconds: int) -> Any:
        if self.kind == "timedelta":
            return microseconds * MICROSECOND
        if self.tick == "D":
            return date(1970, 1, 1) + microseconds * MICROSECOND
        # Within a day of the calendar's ends, the same time in UTC may not exist.
        for end in self._python_ends():
            offset = (microseconds - since_epoch(end)) * MICROSECOND
            if not self.zone or abs(offset) < timedelta(days=1):
                return end + offset
        utc = datetime(1970, 1, 1, tzinfo=UTC) + microseconds * MICROSECOND
        return utc.astimezone(self.zone)


NUMBER = Unit()


def decode_all(values: Sequence[Number], units: Sequence[Unit]) -> NDArray[Any]:
    """Decode values into their units' common type if it holds all, else to objects."""
    dtype = units[0].dtype
    if all(unit.kind == "number" for unit in units):
        return np.array(values, dtype=float)
    is_shared = all(u.dtype == dtype and not u.zone and not u.labels for u in units)
    if is_shared and all(abs(value) < 2**63 for value in values):
        return np.array(values, dtype=np.int64).view(dtype)
    return np.fromiter(map(Unit.decode, units, values), dtype=object)
