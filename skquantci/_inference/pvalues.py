"""P-values, as the level at which an interval just excludes a value.

Intervals nest, so there is one least tail at which a limit passes the value, and
bisection finds it. A p-value and an interval therefore always agree.
"""

import math
from collections.abc import Callable
from typing import Protocol

from skquantci._input.units import Number
from skquantci._math.curves import HIGH, LOW, SIDES, Tails

_SMALLEST_TAIL = 1e-300


class Invertible(Protocol):
    """Limits at every level, and the least tail at which they can judge a value."""

    def limit(self, tail: float, side: int) -> Number: ...
    def resolution(self, value: Number, side: int) -> float: ...


def least_tail(holds: Callable[[float], bool]) -> float:
    """Return the least tail from which on something holds, or 1 if it never does."""
    low, high = math.log(_SMALLEST_TAIL), -1e-15
    if not holds(math.exp(high)):
        return 1.0
    for _ in range(56):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(math.exp(middle)) else (middle, high)
    return math.exp(high)


def _excluding_tail(limits: Invertible, value: Number, side: int) -> float:
    tail = least_tail(lambda tail: side * value > side * limits.limit(tail, side))
    return max(tail, limits.resolution(value, side)) if tail < 1 else tail


def invert_limits(
    limits: Invertible, value: Number, alternative: str
) -> tuple[float, Tails]:
    """Return the p-value, and the tail of the limit that decides it, if one does."""
    sides = {"two-sided": SIDES, "less": (HIGH,), "greater": (LOW,)}[alternative]
    tail, side = min((_excluding_tail(limits, value, side), side) for side in sides)
    if (pvalue := len(sides) * tail) >= 1:
        return 1.0, (0.0, 0.0)
    return pvalue, (tail, 0.0) if side == LOW else (0.0, tail)
