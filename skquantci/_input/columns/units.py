"""How a column's values stand as numbers, and how limits get their type back.

A time becomes a count of *ticks*, such as days or nanoseconds, and an ordered category
becomes its index among the categories. The `Unit` records that choice, so that nothing
after the input need know the type.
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
# A value in a unit: a float or, where that would round it, an integer or a fraction.
Number = Any

MAX_EXACT_INTEGER = 2**53
MICROSECOND = timedelta(microseconds=1)
_NOUNS = {
    "datetime": "datetimes",
    "timedelta": "durations",
    "ordinal": "ordered categories",
}
# The length of each of NumPy's ticks. Months and years have none in seconds.
_LENGTH_IN_SECONDS: dict[str, int | Fraction] = {
    "W": 604_800,
    "D": 86_400,
    "h": 3600,
    "m": 60,
    "s": 1,
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
    "ps": Fraction(1, 10**12),
    "fs": Fraction(1, 10**15),
    "as": Fraction(1, 10**18),
}
_LENGTH_IN_MONTHS = {"Y": 12, "M": 1}


def tick_ratio(tick: str, other: str) -> Fraction:
    """Return the length of ``tick`` in units of ``other``."""
    for lengths in (_LENGTH_IN_SECONDS, _LENGTH_IN_MONTHS):
        if tick in lengths and other in lengths:
            return Fraction(lengths[tick], lengths[other])
    raise TypeError(
        f"No one type can hold durations in {tick!r} and in {other!r}: months and "
        "years have no fixed length. Convert them to days."
    )


def microseconds_since_1970(time: datetime) -> int:
    """Count from 1970 by subtraction, since a conversion to UTC can overflow."""
    epoch = datetime(1970, 1, 1, tzinfo=UTC if time.tzinfo else None)
    return (time - epoch) // MICROSECOND


def pandas_time(time: Any, zone: tzinfo | None) -> Any:
    """Return a NumPy duration, or a NumPy datetime in UTC, as pandas' own."""
    import pandas as pd  # the data came from pandas, so it is installed

    if isinstance(time, np.timedelta64):
        return pd.Timedelta(time)
    stamp = pd.Timestamp(time)
    return stamp.tz_localize(UTC).tz_convert(zone) if zone else stamp


def whole_tick(value: Number, side: int) -> int:
    """Round to an integer: down for side -1, up for 1, and to the nearest for 0."""
    nearest = round(value)
    # A limit within rounding error of a whole tick is that tick.
    falls_short = side * (value - nearest) > 1e-6
    return nearest + side * falls_short


@dataclass(frozen=True)
class Unit:
    """What a number stands for: itself, so many ticks, or an ordered category.

    Attributes
    ----------
    kind : {"number", "integer", "datetime", "timedelta", "ordinal"}
        The kind of value. ``"integer"`` is only for integers too large for a float,
        and ``"ordinal"`` is for ordered categories.
    tick : str
        For times, NumPy's name for the step that they count, such as ``"ms"``.
    flavour : {"numpy", "pandas", "python"}
        For times, the library whose type the limits have.
    zone : tzinfo or None
        For datetimes, the time zone.
    labels : tuple
        For the kind ``"ordinal"``, the categories from lowest to highest.
    width : int
        The size of the data's floats in bytes. Units that differ only in it are equal.
    is_graded : bool
        Whether the values come from ordered categories, with nothing between them.
        Categories that are ascending numbers or times keep their kind, and set this.
    """

    kind: Kind = "number"
    tick: str = ""
    flavour: Flavour = "numpy"
    zone: tzinfo | None = None
    labels: tuple[Any, ...] = ()
    width: int = field(default=8, compare=False)
    is_graded: bool = field(default=False, compare=False)

    @property
    def is_time(self) -> bool:
        return bool(self.tick)

    @property
    def duration(self) -> "Unit":
        """The unit of a difference between two times."""
        return Unit(kind="timedelta", tick=self.tick, flavour=self.flavour)

    @property
    def noun(self) -> str:
        """What messages call the values. Those with one noun can be compared."""
        suffix = " with a time zone" if self.zone else ""
        return _NOUNS.get(self.kind, "numbers") + suffix

    @property
    def dtype(self) -> np.dtype[Any]:
        """The NumPy type of finite limits, time zone aside."""
        if self.is_time:
            return np.dtype(f"{self.kind}64[{self.tick}]")
        if self.kind == "number":
            return np.dtype(float)
        return np.dtype(np.int64 if self.kind == "integer" else object)

    def _calendar_ends(self) -> list[datetime]:
        """Return Python's first and last datetime, in this time zone."""
        return [end.replace(tzinfo=self.zone) for end in (datetime.min, datetime.max)]

    @cached_property
    def extent(self) -> tuple[Number, Number]:
        """The least and the greatest value that the type can hold."""
        if not self.is_time:
            return -math.inf, math.inf
        if self.flavour != "python":
            return 1 - 2**63, 2**63 - 1  # the integer below stands for NaT
        if self.kind == "datetime":
            low, high = map(microseconds_since_1970, self._calendar_ends())
        else:
            low, high = timedelta.min // MICROSECOND, timedelta.max // MICROSECOND
        microsecond = tick_ratio("us", self.tick)
        return math.ceil(low * microsecond), math.floor(high * microsecond)

    def holds(self, *values: Number) -> bool:
        """Tell if all the values lie within the range of the type."""
        low, high = self.extent
        return all(low <= value <= high for value in values)

    def ticks_per(self, unit: Self, name: str) -> Fraction:
        """Return the length of another unit in this one: 1, unless they are times.

        If the two cannot be compared, the error says so of the argument ``name``.
        """
        # NumPy has no time zones, so it gives zoned times, and takes them, in UTC.
        are_numpy = self.flavour == unit.flavour == "numpy"
        is_utc = are_numpy and self.zone is not None and unit.kind == self.kind
        if unit.noun != self.noun and not is_utc:
            raise TypeError(
                f"{name} must hold {self.noun}, like the data; got {unit.noun}."
            )
        return tick_ratio(unit.tick, self.tick) if self.is_time else Fraction(1)

    def convert_from(self, value: Number, unit: Self, name: str) -> Number:
        """Convert a value from another unit to this one, exactly."""
        ratio = self.ticks_per(unit, name)
        if isinstance(value, float) and unit.width > self.width:
            return self.snap(np.array([value])).item()
        return value if ratio == 1 else Fraction(value) * ratio

    def snap(self, values: Floats) -> Floats:
        """Turn decimals into the narrower floats that stand for them in the data.

        A float32 of 0.2 widens to 0.200000003, and must still tie with 0.2. So a value
        is replaced by the nearest narrow float, if that prints as the same decimal.
        """
        with np.errstate(all="ignore"):
            # Printing is slow, and only a value of nine digits or fewer needs it.
            nine_digits = values * 10 ** (8 - np.floor(np.log10(np.abs(values))))
            is_short = np.abs(nine_digits - nine_digits.round()) < 1e-4
            decimals, inverse = np.unique(values[is_short], return_inverse=True)
            narrow = decimals.astype(f"f{self.width}")
        prints_alike = narrow.astype(str).astype(float) == decimals
        snapped = values.copy()
        snapped[is_short] = np.where(prints_alike, narrow, decimals)[inverse]
        return snapped

    def round(self, value: Number, side: int) -> Number:
        """Move a limit out to a value of the type: for side 0, to the nearest.

        A limit that lies past the type's range on its own side becomes infinite.
        """
        if self.kind == "number" or not math.isfinite(value):
            return value
        ticks = whole_tick(value, side)
        low, high = self.extent
        clipped = min(max(ticks, low), high)
        if side * (ticks - clipped) > 0:
            return side * math.inf
        return clipped

    def decode(self, value: Number) -> Any:
        """Return a number in the data's own type. Infinity stays a float."""
        if self.kind == "number":
            return float(value)
        if not math.isfinite(value):
            return value
        integer = round(value)
        if not self.is_time:
            return self.labels[integer] if self.labels else integer
        if self.flavour == "python":
            return self._python_time(int(integer * tick_ratio(self.tick, "us")))
        time = np.array(integer, dtype=np.int64).view(self.dtype)[()]
        return time if self.flavour == "numpy" else pandas_time(time, self.zone)

    def _python_time(self, microseconds: int) -> Any:
        if self.kind == "timedelta":
            return microseconds * MICROSECOND
        if self.tick == "D":
            return date(1970, 1, 1) + microseconds * MICROSECOND
        # Within a day of the calendar's ends, the same time in UTC may not exist.
        for end in self._calendar_ends():
            offset = (microseconds - microseconds_since_1970(end)) * MICROSECOND
            if not self.zone or abs(offset) < timedelta(days=1):
                return end + offset
        utc = datetime(1970, 1, 1, tzinfo=UTC) + microseconds * MICROSECOND
        return utc.astimezone(self.zone)


NUMBER = Unit()


def decode_all(values: Sequence[Number], units: Sequence[Unit]) -> NDArray[Any]:
    """Decode each value by its unit: to one NumPy type if possible, else to objects."""
    dtype = units[0].dtype
    if all(unit.kind == "number" for unit in units):
        return np.array(values, dtype=float)
    share_dtype = all(
        unit.dtype == dtype and not unit.zone and not unit.labels for unit in units
    )
    if share_dtype and all(abs(value) < 2**63 for value in values):
        return np.array(values, dtype=np.int64).view(dtype)
    return np.fromiter(map(Unit.decode, units, values), dtype=object)
