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
    """The values of one column as numbers, or the edges and counts of a histogram.

    A column is *wide* if it has integers that a float would round, such as nanosecond
    timestamps. It keeps them as integers, and so cannot mark a missing row with NaN.

    Attributes
    ----------
    values : array of shape (n_rows,)
        The numbers, which may be a view of the user's array. A histogram has its
        edges here.
    unit : Unit
        What the numbers stand for.
    label : str
        How messages refer to the column.
    missing : array of shape (n_rows,) or None
        Which rows of a wide column are missing. Any other column has None here, and
        NaN in ``values``.
    buckets : array of shape (n_buckets,) or (n_histograms, n_buckets), or None
        A histogram's counts. For a list of histograms, the array is sparse.
    on_lower_edges : array of shape (2, n_buckets) or None
        The least and the most values that lie on each bucket's lower edge, summed over
        a list of histograms. See `_input.histograms.edges`.
    """

    values: NDArray[Any]
    unit: Unit
    label: str
    missing: Booleans | None = None
    buckets: Any = None
    on_lower_edges: Any = None

    @classmethod
    def of_integers(cls, values: NDArray[Any], unit: Unit, label: str) -> Self:
        """Make a column of integers or of ticks, which is wide if it has to be.

        An array of objects has Python's integers, and may have infinities among them.
        """
        if values.dtype == object:
            is_infinite = np.abs(values) == math.inf
            if is_infinite.any():
                finite = cls.of_integers(values[~is_infinite], unit, label)
                infinities = np.where(is_infinite, values, 0).astype(float)
                return finite.with_infinities(infinities)

        low, high = int(values.min(initial=0)), int(values.max(initial=0))
        is_wide = max(-low, high) > MAX_EXACT_INTEGER
        fits_int64 = low >= -(2**63) and high < 2**63
        if values.dtype == object and fits_int64:
            values = values.astype(np.int64)
        if not unit.is_time:
            unit = replace(unit, kind="integer" if is_wide else "number")
        missing = np.zeros(len(values), bool) if is_wide else None
        return cls(values=values, unit=unit, label=label, missing=missing)

    @property
    def is_wide(self) -> bool:
        """Whether the column has integers that a float would round."""
        return self.missing is not None

    @property
    def is_whole(self) -> bool:
        """Whether the values are stored as integers."""
        return self.is_wide or self.values.dtype.kind in "iu"

    @property
    def bucket_totals(self) -> Integers:
        """A histogram's counts, or their sums over a list."""
        return self.buckets if self.buckets.ndim == 1 else self.buckets.sum(axis=0)

    def find_missing(self) -> Booleans:
        """Tell which rows are missing."""
        return np.isnan(self.values) if self.missing is None else self.missing

    def with_missing(self, missing: Booleans) -> Self:
        """Insert missing rows. The values fill the rows where ``missing`` is False."""
        if not missing.any():
            return self
        if self.is_wide:
            values = np.zeros(len(missing), self.values.dtype)
        else:
            values = np.full(len(missing), np.nan)
        values[~missing] = self.values
        return replace(self, values=values, missing=missing if self.is_wide else None)

    def with_infinities(self, infinities: Floats) -> Self:
        """Insert infinite rows. The values fill the rows where ``infinities`` is 0."""
        values = infinities.astype(object if self.is_wide else float)
        values[infinities == 0] = self.values
        missing = np.zeros(len(infinities), bool) if self.is_wide else None
        return replace(self, values=values, missing=missing)

    def take(self, rows: Any, label: str) -> Self:
        """Return some rows as they would be read on their own: wide only if needed."""
        values = self.values[rows]
        if self.missing is None:
            return type(self)(values, self.unit, label)
        missing = self.missing[rows]
        return self.of_integers(values[~missing], self.unit, label).with_missing(
            missing
        )

    def emptied(self) -> Self:
        """Return the column without its rows."""
        missing = None if self.missing is None else np.empty(0, bool)
        return replace(self, values=np.empty(0), missing=missing)

    def in_finer(self, unit: Unit) -> Self:
        """Convert the column to a unit that it shares with another.

        Times are counted in the unit's ticks, which must divide their own. If the unit
        has narrower floats, decimals are matched to those by `Unit.snap`.
        """
        if self._needs_snapping(unit):
            return replace(self, values=unit.snap(self.values.astype(float)))
        ratio = int(unit.ticks_per(self.unit, self.label))
        if ratio == 1:
            return self

        missing = self.find_missing()
        ticks = self.values[~missing]
        if np.isinf(ticks.astype(float)).any():
            ticks = np.array(
                [tick if math.isinf(tick) else int(tick) * ratio for tick in ticks],
                dtype=object,
            )
        elif self.is_wide:
            ticks = multiply_exactly(ticks, ratio)
        else:
            ticks = multiply_exactly(ticks.astype(np.int64), ratio)
        finer = self.of_integers(ticks, unit, self.label).with_missing(missing)
        return replace(finer, buckets=self.buckets, on_lower_edges=self.on_lower_edges)

    def _needs_snapping(self, unit: Unit) -> bool:
        """Tell if ``unit`` has narrower floats than the column, such as float32."""
        return unit.width < self.unit.width and not self.is_wide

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
        ratio = unit.ticks_per(self.unit, self.label)
        low, high = (
            Fraction(end) / ratio if math.isfinite(end) else end for end in ends
        )
        sides = self._is_beyond(high, HIGH).view(np.int8) - self._is_beyond(low, LOW)
        if self._needs_snapping(unit):
            # Snapping all values would be slow. It can change the side only of the
            # decimal that each end stands for, so those rows are corrected here.
            with np.errstate(over="ignore"):
                for narrow_end in np.array(ends).astype(f"f{unit.width}"):
                    decimal = np.float64(str(narrow_end))
                    snapped = float(narrow_end)
                    side = (snapped > high) - (snapped < low)
                    np.copyto(sides, side, where=self.values == decimal)
        return sides

    def _is_beyond(self, bound: Number, side: int) -> Booleans:
        """Tell which values lie strictly beyond a bound, with no rounding error.

        The bound is rounded inward to a number of the values' type, which changes no
        comparison. The answer for a missing row means nothing.
        """
        compare = np.greater if side == HIGH else np.less
        if self.is_wide and math.isfinite(bound):
            integer_bound = side * math.floor(side * bound)
            return compare(self.values, integer_bound, dtype=bool)
        float_bound = np.float64(bound)
        if side * float_bound.item() > side * bound:
            float_bound = np.nextafter(float_bound, -side * np.inf)
        return compare(self.values, float_bound, dtype=bool)


def multiply_exactly(ticks: NDArray[Any], factor: int) -> NDArray[Any]:
    """Multiply integers, as Python's own if NumPy's would overflow."""
    largest = max(-int(ticks.min(initial=0)), int(ticks.max(initial=1)))
    if largest * factor >= 2**63:
        ticks = ticks.astype(object)
    return ticks * factor


def not_numbers_error(label: str, contents: str) -> ValueError:
    """Return the error for a column whose ``contents`` have no order."""
    return ValueError(
        f"{label} holds {contents}, but a quantile needs numbers, durations, datetimes "
        "or ordered categories. Convert it, or leave it out."
    )
