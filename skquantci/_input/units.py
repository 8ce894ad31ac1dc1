"""How a column's values stand as floats, and how limits get their type back."""

import math
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from fractions import Fraction
from typing import Any, Literal, Self

import numpy as np

from skquantci._math.arrays import Floats

Kind = Literal["number", "integer", "datetime", "timedelta"]
Flavour = Literal["numpy", "pandas", "python"]

MAX_EXACT_INTEGER = 2**53
_NOUNS = {"datetime": "datetimes", "timedelta": "durations"}
# Python's datetimes run from year 1 to 9999. These bounds are in seconds.
_PYTHON_SECONDS = (-62_135_500_000, 253_402_200_000)


def _tick_ratio(tick: str, other: str) -> Fraction:
    """Return the length of ``tick`` in units of ``other``."""
    pair = np.array([np.timedelta64(1, tick), np.timedelta64(1, other)])  # type: ignore[call-overload]
    return Fraction(*pair.astype(np.int64).tolist())


def pandas_time(time: Any, zone: tzinfo | None) -> Any:
    """Return a NumPy duration, or a NumPy datetime in UTC, as pandas' own."""
    import pandas as pd  # the data came from pandas, so it is installed

    if isinstance(time, np.timedelta64):
        return pd.Timedelta(time)
    stamp = pd.Timestamp(time)
    return stamp.tz_localize(UTC).tz_convert(zone) if zone else stamp


def whole_tick(value: float, side: int) -> int:
    """Round towards ``side`` or, for 0, to the nearest."""
    # A limit within rounding of a whole tick is that tick.
    return side * math.ceil(side * value - 1e-6) if side else round(value)


@dataclass(frozen=True)
class Unit:
    """A float v stands for ``origin + v``, counted in ``tick`` if it is a time.

    The kind ``"integer"`` is for integers too large for a float. With times,
    they are measured from an origin amid the data, where floats are exact.
    """

    kind: Kind = "number"
    origin: int = 0
    tick: str = ""
    flavour: Flavour = "numpy"
    zone: tzinfo | None = None
    # The bytes of the data's floats. Numbers of any width are the same unit.
    width: int = field(default=8, compare=False)

    @property
    def is_time(self) -> bool:
        return self.kind in _NOUNS

    @property
    def noun(self) -> str:
        suffix = " with a time zone" if self.zone else ""
        return _NOUNS.get(self.kind, "numbers") + suffix

    @property
    def dtype(self) -> np.dtype[Any]:
        """The NumPy type of finite limits, time zone aside."""
        if self.is_time:
            return np.dtype(f"{self.kind}64[{self.tick}]")
        return np.dtype(float if self.kind == "number" else np.int64)

    def adopt(self, values: Floats, unit: Self, what: str) -> Floats:
        """Express floats of another unit in this one."""
        if unit.noun != self.noun:
            raise TypeError(
                f"{what} must hold {self.noun}, like the data; got {unit.noun}."
            )
        ratio = _tick_ratio(unit.tick, self.tick) if self.is_time else Fraction(1)
        shift = float(unit.origin * ratio - self.origin)
        return np.asarray(values, float) * ratio.numerator / ratio.denominator + shift

    def snap(self, values: Floats) -> Floats:
        """Turn decimals into the narrower floats that stand for them in the data.

        A float32 of 0.2 widens to 0.200000003, and must still tie with 0.2.
        """
        with np.errstate(over="ignore"):
            narrow = values.astype(f"f{self.width}")
        return np.where(narrow.astype(str).astype(float) == values, narrow, values)

    def round_outward(self, limit: float, side: int) -> float:
        """Move a limit out to the next value that the type can hold."""
        if self.kind == "number" or math.isinf(limit):
            return limit
        whole = whole_tick(limit, side)
        least, most = -(2**63) + 1, 2**63 - 1
        if self.kind == "datetime" and self.flavour == "python":
            least, most = (
                int(s * _tick_ratio("s", self.tick)) for s in _PYTHON_SECONDS
            )
        if self.is_time and not least <= self.origin + whole <= most:
            return side * math.inf
        return float(whole)

    def decode(self, value: float) -> Any:
        """Return a float in the data's own type. Infinity has none, and stays."""
        if self.kind == "number" or math.isinf(value):
            return value
        ticks = self.origin + round(value)
        if self.kind == "integer":
            return ticks
        time: Any = np.array(ticks).astype(self.dtype)[()]
        if self.flavour == "numpy":
            return time
        if self.flavour == "pandas":
            return pandas_time(time, self.zone)
        time = time.item()
        return time.replace(tzinfo=UTC).astimezone(self.zone) if self.zone else time


NUMBER = Unit()


def decode_all(values: Floats, units: list[Unit]) -> Any:
    """Decode an array whose last axis runs over ``units``.

    The result has the units' common type where one holds every value, and
    holds objects otherwise.
    """
    if all(unit.kind == "number" for unit in units):
        return values
    decoded = np.empty(values.shape, dtype=object)
    for index in np.ndindex(values.shape):
        decoded[index] = units[index[-1]].decode(float(values[index]))
    dtype = units[0].dtype
    if any(u.dtype != dtype or u.zone for u in units) or np.isinf(values).any():
        return decoded
    ticks = np.round(values).astype(object)
    for index in np.ndindex(values.shape):
        ticks[index] = units[index[-1]].origin + int(ticks[index])
    fits = all(abs(tick) < 2**63 for tick in ticks.flat)
    return ticks.astype(np.int64).astype(dtype) if fits else decoded
