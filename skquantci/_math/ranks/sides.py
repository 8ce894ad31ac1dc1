"""Choosing between the low and the high side of an interval."""

from collections.abc import Sequence
from typing import TypeVar

from skquantci._math.curves import HIGH

T = TypeVar("T")


def on_side(pair: Sequence[T], side: int) -> T:
    """Return the entry of a (low, high) pair that belongs to a side."""
    low, high = pair
    return high if side == HIGH else low


def share_beyond(quantile: float, side: int) -> float:
    """Return the share of the population that lies past a quantile, on a side."""
    return 1 - quantile if side == HIGH else quantile
