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
    """An increasing, piecewise linear map from floats to exact values.

    Beyond its first and last marks, its slope is 1.
    """

    marks: Floats  # the floats at which the map is known, ascending
    values: NDArray[Any]  # the integer that each mark stands for
    scale: int = 1  # how many ticks of a result make one tick of those integers

    @classmethod
    def starting_at(cls, origin: int) -> Self:
        """Return the ruler that only adds an origin."""
        return cls(marks=np.zeros(1), values=np.array([origin], dtype=object))

    def exact(self, position: float) -> Number:
        """Return the value that a float stands for, as a fraction if it is finite."""
        if not math.isfinite(position):
            return position
        index = max(0, int(self.marks.searchsorted(position, "right")) - 1)
        mark = Fraction(self.marks[index])
        value = int(self.values[index])
        offset = Fraction(position) - mark
        if offset > 0 and index + 1 < len(self.marks):
            rise = int(self.values[index + 1]) - value
            run = Fraction(self.marks[index + 1]) - mark
            offset *= rise / run
        return (value + offset) * self.scale

    def compact(self, positions: Sequence[float]) -> Self:
        """Keep the marks at ``positions``, and the one nearest to zero."""
        is_kept = np.isin(self.marks, positions)
        is_kept[np.abs(self.marks).argmin()] = True
        return replace(self, marks=self.marks[is_kept], values=self.values[is_kept])


def as_floats(sample: Sample, origin: int) -> tuple[Sample, Ruler]:
    """Measure a sample of integers from an origin, keeping distinct values distinct.

    Returns the sample of those distances, and the ruler that maps them back.
    """
    if not all(map(math.isfinite, sample.extremes)):
        return _censored_as_floats(sample, origin)
    native_dtype = sample.values.dtype.newbyteorder("=")
    values = sample.values.astype(native_dtype, copy=False)
    distances = _distances_from(origin, values)
    if max(-distances[0], distances[-1]) < MAX_EXACT_INTEGER:
        return replace(sample, values=distances), Ruler.starting_at(origin)

    n_negative = distances.searchsorted(0)
    above = slice(n_negative, None)
    distances[above] = _keep_apart(distances[above], values[above])
    # The negative distances are mirrored, so that they too are positive and ascend.
    below = slice(n_negative)
    distances[below] = -_keep_apart(-distances[below][::-1], values[below][::-1])[::-1]

    marks, first_indices = np.unique(distances, return_index=True)
    return replace(sample, values=distances), Ruler(marks, values[first_indices])


def _censored_as_floats(sample: Sample, origin: int) -> tuple[Sample, Ruler]:
    """Measure the observed values of a sample. The censored ones stay infinite."""
    floats = sample.values.astype(float)
    is_finite = np.isfinite(floats)
    ruler = Ruler.starting_at(origin)
    if is_finite.any():
        observed, ruler = as_floats(Sample(sample.values[is_finite]), origin)
        floats[is_finite] = observed.values
    return replace(sample, values=floats), ruler


def _distances_from(origin: int, integers: NDArray[Any]) -> Floats:
    """Subtract an origin from integers, and only then round to floats."""
    if integers.dtype == object:
        return (integers - origin).astype(float)
    # Subtracting the high and the low bits apart cannot overflow.
    high = (integers >> 32).astype(float) - (origin >> 32)
    low = (integers & 0xFFFFFFFF).astype(float) - (origin & 0xFFFFFFFF)
    return high * 2.0**32 + low


def _keep_apart(distances: Floats, values: NDArray[Any]) -> Floats:
    """Nudge ascending distances upward, where rounding merged distinct values."""
    is_new = values[1:] != values[:-1]
    dense_ranks = np.concatenate(([0], is_new)).cumsum()[: len(values)]
    # Consecutive floats of one sign are consecutive as integers. So each distinct value
    # needs bits that are at least 1 more than those of the value before it.
    bits = distances.view(np.int64)
    return (np.maximum.accumulate(bits - dense_ranks) + dense_ranks).view(float)
