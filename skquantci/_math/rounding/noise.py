"""Telling when two floats stand for the same number.

In floating point, 3.3 / 3.0 is 1.0999999999999999. On continuous data no result depends
on such a digit. On tied data a limit can stay on one value at every level, and the last
bit would then decide a test.
"""

import math
from typing import Any, NamedTuple

import numpy as np

# A float64 may have come through a few sums or changes of unit, each of which rounds.
_RELATIVE_ERROR = 4 * float(np.finfo(np.float64).eps)
# A float32 has so few digits that more than one rounding would hide real differences.
_RELATIVE_ERROR_IN_FLOAT32 = float(np.finfo(np.float32).eps)
# A decimal that is this many digits shorter than the error allows is no coincidence.
_SPARE_DIGITS = 2


def float_error(value: float, width: int = 8) -> float:
    """Return how far a float of ``width`` bytes may lie from the number it stands for.

    A large whole number that the type holds exactly is a count, and has no error.
    """
    if not math.isfinite(value):
        return 0.0
    relative_error = _RELATIVE_ERROR_IN_FLOAT32 if width == 4 else _RELATIVE_ERROR
    max_exact_integer = 2**24 if width == 4 else 2**53
    error = relative_error * abs(float(value))
    is_large = error > 1e-3
    if is_large and value == int(value) and abs(value) <= max_exact_integer:
        return 0.0
    return error


def plus_float_error(bound: Any) -> Any:
    """Raise a float so that "at most 0.3" takes in 0.1 + 0.2. Other types are exact."""
    return bound + float_error(bound) if isinstance(bound, float) else bound


def shortest_decimal(value: float, error: float) -> float:
    """Return the short decimal that a value stands for, or else the value itself."""
    if not error or not math.isfinite(value):
        return value
    digits = -math.ceil(math.log10(error)) - _SPARE_DIGITS
    decimal = round(value, digits) + 0.0  # the sum turns -0.0 into 0.0
    return decimal if abs(decimal - value) <= error else value


class FloatNoise(NamedTuple):
    """The error that a difference or a ratio has from the floats it is made of."""

    of_operands: float  # the error that the two quantiles pass on to their contrast
    width: int = 8  # of the data's floats, in bytes

    def error_of(self, value: float) -> float:
        """Return how far a contrast may lie from the number that it stands for."""
        return self.of_operands + float_error(value, self.width)

    def equated(self, value: float, hypothesis: float) -> float:
        """Return the hypothesis if a value stands for it, and otherwise the value."""
        is_equal = abs(value - hypothesis) <= self.error_of(hypothesis)
        return float(hypothesis) if is_equal else value

    def removed_from(self, value: float, hypothesis: float) -> float:
        """Return the hypothesis or a short decimal, if the value stands for one."""
        if self.equated(value, hypothesis) == hypothesis:
            return float(hypothesis)
        return shortest_decimal(value, self.error_of(value))
