"""What every method gives: the limit as a function of the tail level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from scipy.special import ndtr, ndtri, stdtr, stdtrit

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


@dataclass(frozen=True)
class Effective:
    """A number of independent values, and the degrees of freedom of that number."""

    size: int
    degrees: float = math.inf

    def tail(self, tail: float) -> float:
        """Return the level at which to read their limit: Student's, in effect."""
        if math.isinf(self.degrees):
            return tail
        own = float(ndtr(stdtrit(self.degrees, max(tail, 1e-100))))
        return min(max(own, 1e-300), 1 - 1e-15)

    def users_tail(self, tail: float) -> float:
        """Invert `tail`."""
        if math.isinf(self.degrees):
            return tail
        return float(stdtr(self.degrees, ndtri(max(tail, 1e-300))))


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

    def effective(self, side: int) -> Effective | None:
        """Return what stands behind a side's limits, unless it is the sample itself."""
        return None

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
