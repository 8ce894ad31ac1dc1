"""What every method gives: the limit as a function of the tail level.

A 95% interval is a curve read at the tail 0.025 on both sides, and a p-value is the
tail at which the curve passes the value under test. So a method need give only its
curve, and intervals, p-values, scores and warnings are written once on top of that.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

from scipy.special import ndtr, ndtri, stdtr, stdtrit

from skquantci._math.arrays import Flags, Numbers, pick

T = TypeVar("T")

LOW, HIGH = -1, 1
SIDES = (LOW, HIGH)

# The chances of a miss below and above. A side with no limit has a chance of 0.
Tails = tuple[float, float]

# A search for a tail stays between these normal scores.
LEAST_SCORE = -37.0470962993612  # a tail of 1e-300
GREATEST_SCORE = 7.94  # a tail of 1 - 1e-15

# Far in a tail, a bootstrap limit rests on the shape of the smoothed sample more than
# on the data. So a limit at `FAR_TAIL` or less is trusted only if it lies as far out as
# the exact rank limit at `BACKING_TAIL`, which holds for any distribution.
FAR_TAIL = 0.001
BACKING_TAIL = 0.002


def on_side(pair: Sequence[T], side: int) -> T:
    """Return the entry of a (low, high) pair that belongs to a side."""
    low, high = pair
    return high if side == HIGH else low


def share_beyond(quantile: float, side: int) -> float:
    """Return the share of the population that lies past a quantile, on a side."""
    return 1 - quantile if side == HIGH else quantile


def closed_sides(tails: Tails) -> list[tuple[float, int]]:
    """Return the tail and the side of each limit that is asked for."""
    return [(tail, side) for tail, side in zip(tails, SIDES, strict=True) if tail]


class End(NamedTuple):
    """One end of an interval: the limit, and the name of the rule that gave it."""

    value: Numbers  # a float, until it is put into the unit of the data
    method: Any  # the rule's name, or an array of names for a batch
    warning: str | None = None  # the text of the method's warning at this level, if any


@dataclass(frozen=True)
class EffectiveSize:
    """An effective sample size, and the degrees of freedom of its estimate.

    With dependent rows the size is itself an estimate. The limit allows for that
    as a t interval does, by being read at a smaller tail than the user asked for.
    """

    size: Numbers
    degrees: float = math.inf

    def tail(self, tail: float) -> float:
        """Return the tail whose normal score is Student's score of ``tail``."""
        if math.isinf(self.degrees):
            return tail
        student_score = stdtrit(self.degrees, max(tail, 1e-100))
        normal_tail = float(ndtr(student_score))
        return min(max(normal_tail, 1e-300), 1 - 1e-15)

    def users_tail(self, tail: float) -> float:
        """Return the user's tail, given the one that a limit is read at."""
        if math.isinf(self.degrees):
            return tail
        normal_score = ndtri(max(tail, 1e-300))
        return float(stdtr(self.degrees, normal_score))


class Curve:
    """Confidence limits at every level.

    ``tail`` is the chance that the quantile lies beyond the limit on ``side``.
    A limit never moves inward as ``tail`` shrinks, so intervals nest.
    """

    # Whether a limit never lies beyond the exact rank limit, wherever that is finite.
    is_inside_exact = False

    def read(self, tail: float, side: int) -> End:
        """Return the limit on one side, `LOW` or `HIGH`."""
        raise NotImplementedError

    def calibrated_tail(self, tail: float, side: int) -> float:
        """Return the level that an iterated bootstrap puts in place of ``tail``."""
        return tail

    def effective(self, side: int) -> EffectiveSize | None:
        """Return a side's effective sample size, or None if it is the true size."""
        return None

    def min_tail(self, side: int) -> float:
        """Return the smallest tail that the method can tell from smaller ones."""
        return 0.0

    def order_statistics(self) -> list[float]:
        """Return the values of the data that a compact curve may give as limits."""
        return []

    def compact(self, tails: Sequence[float]) -> Self:
        """Return a curve of bounded size, which has the same limits at ``tails``."""
        return self

    def take(self, chosen: Numbers) -> "Curve":
        """Return the curve of some samples of a batch. Only rank curves are batched."""
        raise NotImplementedError


@dataclass(frozen=True)
class ConstantCurve(Curve):
    """The bootstrap limits of constant data. Only the pickles of 0.1.0 hold these."""

    value: float

    def read(self, tail: float, side: int) -> End:
        return End(self.value, "constant")


@dataclass(frozen=True)
class UnboundedCurve(Curve):
    """The limits of a sample that is too short for the method."""

    def read(self, tail: float, side: int) -> End:
        return End(side * math.inf, "unbounded")


class Solution(NamedTuple):
    """A method's answer for one quantile, in the floats that the mathematics works on.

    Attributes
    ----------
    curve
        The limits at every level.
    estimate
        The estimate of the quantile.
    is_constant
        Whether all the values are equal.
    is_tied
        Whether there are enough ties near the quantile to matter.
    n_effective
        The effective sample size, or None for a simple random sample.
    scale
        The unit in which a smoothing method measured its bandwidths.
    bandwidths
        A smoothing method's bandwidths, by the name of each step.
    search
        The scores of a bandwidth search's candidates.
    backing
        The exact rank limits at `BACKING_TAIL`, against which a smoothing method's far
        limits are checked.
    """

    curve: Curve
    estimate: Numbers
    is_constant: Flags = False
    is_tied: Flags = False
    n_effective: float | None = None
    scale: float | None = None
    bandwidths: Mapping[str, float] = {}
    search: Any = None
    backing: tuple[float, float] | None = None

    def take(self, index: int) -> "Solution":
        """Return the solution of one sample of a batch."""
        return Solution(
            curve=self.curve.take(index),
            estimate=pick(self.estimate, index),
            is_constant=pick(self.is_constant, index),
            is_tied=pick(self.is_tied, index),
        )
