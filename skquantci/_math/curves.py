"""What every method gives: the limit as a function of the tail level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

LOW, HIGH = -1, 1
SIDES = (LOW, HIGH)


# The chance of a miss below and above. An open side has 0.
Tails = tuple[float, float]


def closed_sides(tails: Tails) -> list[tuple[float, int]]:
    """Return the tail and the side of each limit that is asked for."""
    return [(tail, side) for tail, side in zip(tails, SIDES, strict=True) if tail]


class Limit(NamedTuple):
    """A limit, the name of its rule, and why resampling left it unsure, if it did."""

    value: Any  # a float, until it is put into the unit of the data
    method: str
    doubt: str | None = None


class Curve:
    """Confidence limits at every level.

    ``tail`` is the chance that the quantile lies beyond the limit on ``side``.
    A limit never moves inward as ``tail`` shrinks.
    """

    def read(self, tail: float, side: int) -> Limit:
        raise NotImplementedError

    def calibrated_tail(self, tail: float, side: int) -> float:
        """Return the level that an iterated bootstrap puts in place of ``tail``."""
        return tail

    def resolution(self, side: int) -> float:
        """Return the least tail that the method tells apart from smaller ones."""
        return 0.0

    def order_statistics(self) -> list[float]:
        """Return the values of the data that a compact curve may give as limits."""
        return []

    def compact(self, tails: Sequence[float]) -> Self:
        """Return the curve in bounded size, unchanged at ``tails``."""
        return self


@dataclass(frozen=True)
class ConstantCurve(Curve):
    """The bootstrap limits of constant data, in the pickles of 0.1.0 alone."""

    value: float

    def read(self, tail: float, side: int) -> Limit:
        return Limit(self.value, "constant")


@dataclass(frozen=True)
class UnboundedCurve(Curve):
    """The limits of a sample that is too short for the method."""

    def read(self, tail: float, side: int) -> Limit:
        return Limit(side * math.inf, "unbounded")
