"""Integers too large for a float: to floats for the mathematics, and back exactly.

A nanosecond timestamp needs 61 bits, and a float has 53. So the values are measured
from one near the quantile, where the distances are small enough to be exact. Far
values may still be rounded, and the `Ruler` remembers which integer each stands for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.units import MAX_EXACT_INTEGER, Number
from skquantci._math.arrays import Floats
from skquantci._math.sample import Sample


@dataclass(frozen=True)
class Ruler:
    """An increasing map from floats to exact values: straight between its marks."""

    marks: Floats
    values: NDArray[Any]
    scale: int = 1  # the ticks of a result in one tick of those values

    @classmethod
    def starting_at(cls, origin: int) -> Self:
        return cls(np.zeros(1), np.array([origin], dtype=object))

    def exact(self, position: float) -> Number:
        if not math.isfinite(position):
            return position
        left = max(0, int(self.marks.searchsorted(position, "right")) - 1)
        value, mark = int(self.values[left]), Fraction(self.marks[left])
        offset = Fraction(position) - mark
        if offset > 0 and left + 1 < len(self.marks):
            rise = int(self.values[left + 1]) - value
            offset *= rise / (Fraction(self.marks[left + 1]) - mark)
        return (value + offset) * self.scale

    def compact(self, positions: Sequence[float]) -> Self:
        """Keep the marks at ``positions``, and the one nearest to zero."""
        kept = np.isin(self.marks, positions)
        kept[np.abs(self.marks).argmin()] = True
        return replace(self, marks=self.marks[kept], values=self.values[kept])


def _keep_apart(distances: Floats, values: NDArray[Any]) -> Floats:
    """Nudge ascending distances outward, where rounding merged distinct values."""
    steps = np.concatenate(([0], values[1:] != values[:-1])).cumsum()[: len(values)]
    # Consecutive floats of one sign are consecutive as integers.
    return (np.maximum.accumulate(distances.view(np.int64) - steps) + steps).view(float)


def as_floats(sample: Sample, origin: int) -> tuple[Sample, Ruler]:
    """Measure a sample of integers from an origin, keeping distinct values distinct."""
    if not all(map(math.isfinite, sample.extremes)):  # censored rows stay infinite
        floats = sample.values.astype(float)
        finite, ruler = np.isfinite(floats), Ruler.starting_at(origin)
        if finite.any():
            observed, ruler = as_floats(Sample(sample.values[finite]), origin)
            floats[finite] = observed.values
        return replace(sample, values=floats), ruler
    values = sample.values.astype(sample.values.dtype.newbyteorder("="), copy=False)
    if values.dtype == object:
        floats = (values - origin).astype(float)
    else:
        # Subtracting the high and the low bits apart cannot overflow.
        high = (values >> 32).astype(float) - (origin >> 32)  # type: ignore[operator]
        low = (values & 0xFFFFFFFF).astype(float) - (origin & 0xFFFFFFFF)  # type: ignore[operator]
        floats = high * 2.0**32 + low
    if max(-floats[0], floats[-1]) < MAX_EXACT_INTEGER:
        return replace(sample, values=floats), Ruler.starting_at(origin)
    split = floats.searchsorted(0)
    floats[split:] = _keep_apart(floats[split:], values[split:])
    floats[:split] = -_keep_apart(-floats[:split][::-1], values[:split][::-1])[::-1]
    marks, first = np.unique(floats, return_index=True)
    return replace(sample, values=floats), Ruler(marks, values[first])
