"""What every method gives: the limit as a function of the tail level.

A 95% interval is a curve read at the tail 0.025 on both sides, and a p-value is the
tail at which the curve passes the value under test. So a method need give only its
curve, and intervals, p-values, scores and warnings are written once on top of that.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from scipy.special import ndtr, ndtri, stdtr, stdtrit

from skquantci._math.arrays import Flags, Numbers, pick

LOW, HIGH = -1, 1
SIDES = (LOW, HIGH)

# The chance of a miss below and above. An open side has 0.
Tails = tuple[float, float]

# The normal scores of the tails 1e-300 and 1 - 1e-15, between which any tail is sought.
LEAST_SCORE, GREATEST_SCORE = -37.0470962993612, 7.94

# Far in a tail, a bootstrap limit rests on the shape of the smoothed sample more than
# on the data. One at the first of these tails or less is trusted only if it lies as far
# out as the exact rank limit at the second, which holds for any distribution.
FAR_TAIL, BACKING_TAIL = 0.001, 0.002


def closed_sides(tails: Tails) -> list[tuple[float, int]]:
    """Return the tail and the side of each limit that is asked for."""
    return [(tail, side) for tail, side in zip(tails, SIDES, strict=True) if tail]


class End(NamedTuple):
    """One end of an interval: the limit, and the name of the rule that gave it."""

    value: Numbers  # a float, until it is put into the unit of the data
    method: Any
    doubt: str | None = None  # what the method has to warn of at this level


@dataclass(frozen=True)
class Effective:
    """A number of independent values, and the degrees of freedom of that number.

    With dependent rows the number is itself an estimate. The limit allows for that
    as a t interval does, by being read at a smaller tail than the user asked for.
    """

    size: Numbers
    degrees: float = math.inf

    def tail(self, tail: float) -> float:
        """Return the tail whose normal score is Student's score of ``tail``."""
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
    A limit never moves inward as ``tail`` shrinks, so intervals nest.
    """

    # Whether a limit never lies beyond the exact rank limit, wherever that is finite.
    is_inside_exact = False

    def read(self, tail: float, side: int) -> End:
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

    def take(self, chosen: Numbers) -> "Curve":
        """Return the curve of some samples of a batch. Only rank curves have any."""
        raise NotImplementedError


@dataclass(frozen=True)
class ConstantCurve(Curve):
    """The bootstrap limits of constant data, in the pickles of 0.1.0 alone."""

    value: float

    def read(self, tail: float, side: int) -> End:
        return End(self.value, "constant")


@dataclass(frozen=True)
class UnboundedCurve(Curve):
    """The limits of a sample that is too short for the method."""

    def read(self, tail: float, side: int) -> End:
        return End(side * math.inf, "unbounded")


class Solution(NamedTuple):
    """What was found for one quantile, in the floats that the mathematics works on."""

    curve: Curve
    estimate: Numbers
    is_constant: Flags = False
    is_tied: Flags = False
    n_effective: float | None = None  # None for a simple random sample
    # What the smoothing methods chose, and how a search's candidates did.
    scale: float | None = None
    bandwidths: Mapping[str, float] = {}
    search: Any = None
    # Their exact rank limits at `BACKING_TAIL`, against which far limits are checked.
    backing: tuple[float, float] | None = None

    def take(self, index: int) -> "Solution":
        """Return the solution of one sample of a batch."""
        own = (pick(x, index) for x in (self.estimate, self.is_constant, self.is_tied))
        return Solution(self.curve.take(index), *own)
