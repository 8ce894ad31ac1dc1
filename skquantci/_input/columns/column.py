"""One column of the user's, as numbers in the order of its rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.units import MAX_EXACT_INTEGER, Number, Unit
from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.curves import HIGH, LOW


@dataclass(frozen=True)
class Column:
    """Numbers in ``unit``, which may be a view of the user's.

    A *wide* column has integers that a float would round. It marks its missing
    rows in ``missing``; any other has NaN there. A histogram is a column of edges,
    with the counts between them in ``buckets``. For a list, that is a sparse array
    with a row for each. ``on_lower_edges`` is as in `_input.edges`, summed over a list.
    """

    values: NDArray[Any]
    unit: Unit
    label: str  # how messages refer to it
    missing: Booleans | None = None
    buckets: Any = None
    on_lower_edges: Any = None

    @classmethod
    def of_integers(cls, values: NDArray[Any], unit: Unit, label: str) -> Self:
        """Hold integers, of NumPy or Python, that count ticks or are themselves."""
        if values.dtype == object and (infinite := np.abs(values) == math.inf).any():
            finite = cls.of_integers(values[~infinite], unit, label)
            return finite.with_infinities(np.where(infinite, values, 0).astype(float))
        least, most = int(values.min(initial=0)), int(values.max(initial=0))
        is_wide = max(-least, most) > MAX_EXACT_INTEGER
        if values.dtype == object and least >= -(2**63) and most < 2**63:
            values = values.astype(np.int64)
        if not unit.is_time:
            unit = replace(unit, kind="integer" if is_wide else "number")
        return cls(
            values, unit, label, np.zeros(len(values), bool) if is_wide else None
        )

    @property
    def is_wide(self) -> bool:
        return self.missing is not None

    @property
    def is_whole(self) -> bool:
        return self.is_wide or self.values.dtype.kind in "iu"

    @property
    def bucket_totals(self) -> Integers:
        """A histogram's counts, or their sums over a list."""
        return self.buckets if self.buckets.ndim == 1 else self.buckets.sum(axis=0)

    def find_missing(self) -> Booleans:
        return np.isnan(self.values) if self.missing is None else self.missing

    def with_gaps(self, missing: Booleans) -> Self:
        """Spread the values over the rows that are not ``missing``."""
        if not missing.any():
            return self
        if self.is_wide:
            values = np.zeros(len(missing), self.values.dtype)
        else:
            values = np.full(len(missing), np.nan)
        values[~missing] = self.values
        return replace(self, values=values, missing=missing if self.is_wide else None)

    def with_infinities(self, rows: Floats) -> Self:
        """Spread the values over the rows that are 0. The others are infinite."""
        values = rows.astype(object if self.is_wide else float)
        values[rows == 0] = self.values
        missing = np.zeros(len(rows), bool) if self.is_wide else None
        return replace(self, values=values, missing=missing)

    def take(self, rows: Any, label: str) -> Self:
        """Return some rows, as they would be read on their own."""
        values = self.values[rows]
        if self.missing is None:
            return type(self)(values, self.unit, label)
        missing = self.missing[rows]
        return self.of_integers(values[~missing], self.unit, label).with_gaps(missing)

    def emptied(self) -> Self:
        """Return the column without its rows."""
        missing = None if self.missing is None else np.empty(0, bool)
        return replace(self, values=np.empty(0), missing=missing)

    def in_finer(self, unit: Unit) -> Self:
        """Count times in ticks that divide their own, or snap to narrower floats."""
        if unit.width < self.unit.width and not self.is_wide:
            return replace(self, values=unit.snap(self.values.astype(float)))
        if (ratio := int(unit.length_of(self.unit, self.label))) == 1:
            return self
        missing = self.find_missing()
        ticks = self.values[~missing]
        if np.isinf(ticks.astype(float)).any():
            ticks = np.array(
                [t if math.isinf(t) else int(t) * ratio for t in ticks], object
            )
        else:
            ticks = multiply(ticks if self.is_wide else ticks.astype(np.int64), ratio)
        finer = self.of_integers(ticks, unit, self.label).with_gaps(missing)
        return replace(finer, buckets=self.buckets, on_lower_edges=self.on_lower_edges)

    def to_list(self) -> list[Number]:
        """Return Python's numbers, with NaN where missing."""
        if self.missing is None:
            return list(self.values.astype(float).tolist())
        return list(np.where(self.missing, math.nan, self.values.astype(object)))

    def floats(self) -> Floats:
        """Return a copy as floats, which round a wide column."""
        values = self.values.astype(float)
        if self.missing is not None:
            values[self.missing] = np.nan
        return values

    def sides_of(self, ends: Sequence[Number], unit: Unit) -> NDArray[np.int8]:
        """Return -1, 0 or 1 for values below, between or above two ends in ``unit``."""
        ratio = unit.length_of(self.unit, self.label)
        low, high = (Fraction(e) / ratio if math.isfinite(e) else e for e in ends)
        sides = self._beyond(high, HIGH).view(np.int8) - self._beyond(low, LOW)
        if unit.width < self.unit.width and not self.is_wide:
            # Snapping can carry only the decimals nearest to the ends across them.
            with np.errstate(over="ignore"):
                for narrow in np.array(ends).astype(f"f{unit.width}"):
                    side = (float(narrow) > high) - (float(narrow) < low)
                    np.copyto(sides, side, where=self.values == np.float64(str(narrow)))
        return sides

    def _beyond(self, bound: Number, side: int) -> Booleans:
        """Tell, exactly, which values lie beyond a bound. Missing ones are moot."""
        strictly = np.greater if side == HIGH else np.less
        if self.is_wide and math.isfinite(bound):
            return strictly(self.values, side * math.floor(side * bound), dtype=bool)
        nearest = np.float64(bound)
        if side * nearest.item() > side * bound:
            nearest = np.nextafter(nearest, -side * np.inf)
        return strictly(self.values, nearest, dtype=bool)


def multiply(ticks: NDArray[Any], factor: int) -> NDArray[Any]:
    """Multiply integers, as Python's own if NumPy's would wrap around."""
    size = max(-int(ticks.min(initial=0)), int(ticks.max(initial=1)))
    return (ticks if size * factor < 2**63 else ticks.astype(object)) * factor


def not_numbers(label: str, found: str) -> ValueError:
    return ValueError(
        f"{label} holds {found}, but a quantile needs numbers, durations, datetimes "
        "or ordered categories. Convert it, or leave it out."
    )
