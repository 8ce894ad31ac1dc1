"""Limits for the difference or the ratio of two quantiles, from each one's limits.

The high limit of a - b is a high limit of a minus a low limit of b. What is
left to choose is the tail level of each, here written as a normal score.

On continuous data both take the score z * hypot(s, t) / (s + t), where z is the
score asked for and s and t are the samples' standard errors. The two distances
then add up to z * hypot(s, t), as they should for independent normal errors. Pairs
or shared clusters with the correlation r take 2 r s t from under the root.

On tied data a quantile jumps, and has no standard error. The limit is then the
outermost over pairs of scores on a quarter circle. It can miss only if, in every
pair, one of the two exact limits does, and the radius holds that chance to the
tail level whatever the distributions are. It takes no credit for a correlation.

No weight depends on the level, so intervals nest and can be inverted.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, Protocol

from scipy.special import ndtr, ndtri

from skquantci._math.comparisons.tied_levels import (
    LEAST_TAIL,
    N_PAIRS,
    circle_tails,
    pairs_at,
    radius_for,
    tail_at,
)
from skquantci._math.curves import HIGH, LOW, SIDES, Effective, End, Tails
from skquantci._math.ranks.extrapolation import MIN_SAMPLES

# Standard errors are read off the limits at this tail or, in a sample too small
# for it, off the extreme value, unless that lies too near the quantile.
_REFERENCE_TAIL, _MAX_REFERENCE_TAIL = 0.05, 0.25
_RADIUS_TOLERANCE = 1e-7  # which gives a tie-safe p-value to about seven digits


class Operand(Protocol):
    """The limits of one sample's quantile."""

    @property
    def estimate(self) -> Any: ...
    def read(self, tail: float, side: int) -> End: ...
    def limit(self, tail: float, side: int) -> float: ...
    def effective(self, side: int) -> Effective: ...
    def least_tail_in_reach(self, side: int) -> float: ...


def _least_tail(limits: Operand, side: int) -> float:
    """Return the least tail whose limit lies within the sample, safe from rounding."""
    return limits.least_tail_in_reach(side) * (
        1 + 1e-12 if math.isinf(limits.effective(side).degrees) else 1 + 1e-6
    )


@dataclass(frozen=True)
class Difference:
    """The limits of a - b at every level."""

    a: Operand
    b: Operand
    is_tied: bool
    correlation: float = 0.0

    @property
    def estimate(self) -> float:
        return self.a.estimate - self.b.estimate

    def limit(self, tail: float, side: int) -> float:
        if not tail or self._is_open(tail):
            return side * math.inf
        limits = (self._combine(*pair, side) for pair in self._pairs(tail, side))
        return max(limits) if side == HIGH else min(limits)

    def parts(self, tail: float, side: int) -> list[tuple[float, int]]:
        """Return the least tail, and the side, at which a and b are read."""
        tails = zip(*self._pairs(tail, side), strict=True)
        return list(zip(map(min, tails), self._sides(side), strict=True))

    def tails_read(self, tail: float) -> set[float]:
        """Return every tail at which the limits at ``tail`` read a or b."""
        pairs = (pair for side in SIDES for pair in self._pairs(tail, side))
        least = (
            _least_tail(limits, side) for limits in (self.a, self.b) for side in SIDES
        )
        return {tail, 0.5, _REFERENCE_TAIL, *least, *chain.from_iterable(pairs)}

    def is_within_samples(self, tail: float, side: int) -> bool:
        """Tell if ranks reach both of the limits that are combined."""
        pairs = zip((self.a, self.b), self.parts(tail, side), strict=True)
        return all(own >= _least_tail(limits, end) for limits, (own, end) in pairs)

    def _sides(self, side: int) -> tuple[int, int]:
        """Return the sides of a and b that push the estimate towards ``side``."""
        return side, -side

    def _distance(self, limit: float, centre: float) -> float:
        return float(abs(limit - centre))

    def _combine(self, a_tail: float, b_tail: float, side: int) -> float:
        return self.a.limit(a_tail, side) - self.b.limit(b_tail, -side)

    def _pairs(self, tail: float, side: int) -> list[Tails]:
        """Return the tails of a and b to combine."""
        if not self.is_tied:
            each = float(ndtr(ndtri(tail) * self._shrinkages[side]))
            return [(each, each)]
        return [self._within_reach(pair, tail, side) for pair in circle_tails(tail)]

    @cached_property
    def _least_tails(self) -> dict[int, list[float]]:
        """For each side, the least tails at which the ranks of a and b reach."""
        return {
            side: [*map(_least_tail, (self.a, self.b), self._sides(side))]
            for side in SIDES
        }

    def _within_reach(self, pair: Tails, tail: float, side: int) -> Tails:
        """Ask for no more than the extreme value of a sample that reaches ``tail``."""
        a_least, b_least = self._least_tails[side]
        return max(pair[0], min(tail, a_least)), max(pair[1], min(tail, b_least))

    def least_tie_safe_tail(
        self, excludes: Callable[[float], bool], side: int, greatest: float
    ) -> float:
        """Return the least tail whose limit ``excludes`` a value, or 1 for none.

        Every pair must exclude it. This bisects the circle's radius. A pair that
        excludes the value at one radius does so at all smaller ones, and drops out.
        """

        def failing(indices: Iterable[int], radius: float) -> Iterator[int]:
            tail, pairs = tail_at(radius), pairs_at(radius)
            for index in indices:
                pair = self._within_reach(pairs[index], tail, side)
                if self._is_open(tail) or not excludes(self._combine(*pair, side)):
                    yield index

        radius, too_large = radius_for(greatest), radius_for(LEAST_TAIL)
        undecided = list(range(N_PAIRS))
        if next(failing(undecided, radius), None) is not None:
            return 1.0
        while too_large - radius > _RADIUS_TOLERANCE:
            middle = (radius + too_large) / 2
            if still_failing := list(failing(undecided, middle)):
                undecided, too_large = still_failing, middle
            else:
                radius = middle
        return tail_at(radius)

    def _is_open(self, tail: float) -> bool:
        """Tell if both limits are infinite, whatever a and b combine to."""
        return False

    def _error(self, limits: Operand, side: int) -> float:
        """Estimate a standard error, on one side because the two may differ."""
        tail = _REFERENCE_TAIL
        if limits.read(tail, side).method == "unbounded":
            tail = _least_tail(limits, side)
        limit, centre = limits.limit(tail, side), limits.limit(0.5, side)
        if tail > _MAX_REFERENCE_TAIL or math.isinf(limit):
            return math.inf
        return self._distance(limit, centre) / -float(ndtri(tail))

    def _steady_error(self, limits: Operand, side: int) -> float:
        """Pool the sides of a tiny sample, where each rests on a spacing or two."""
        error = self._error(limits, side)
        if limits.effective(side).size >= MIN_SAMPLES:
            return error
        other = self._error(limits, -side)
        return error if math.isinf(other) else (error + other) / 2

    @cached_property
    def _shrinkages(self) -> dict[int, float]:
        shrinkages = {}
        for side in SIDES:
            s, t = map(self._steady_error, (self.a, self.b), self._sides(side))
            shrinkages[side] = 1.0
            if 0 < s + t < math.inf:
                # In a ratio of mixed signs, both samples push the same way.
                correlation = -math.prod(self._sides(side)) * self.correlation
                apart = math.hypot(s, t) / (s + t)
                shared = 2 * correlation * (s / (s + t)) * (t / (s + t))
                shrinkages[side] = apart * math.sqrt(max(1 - shared / apart**2, 0))
        return shrinkages


@dataclass(frozen=True)
class Ratio(Difference):
    """The limits of a / b at every level. An estimate of 0 for b is just above it."""

    @property
    def estimate(self) -> float:
        if not self.b.estimate:
            return math.copysign(math.inf, self.a.estimate)
        return self.a.estimate / self.b.estimate

    def may_divide_by_zero(self, tail: float, side: int) -> bool:
        return math.isinf(self.limit(tail, side)) and self._nearest(tail) <= 0

    @property
    def _sign(self) -> int:
        return 1 if self.b.estimate >= 0 else -1

    def _nearest(self, tail: float) -> float:
        """Return how far b's own limit stays from zero; negative if beyond it."""
        return self._sign * self.b.limit(tail, -self._sign)

    def _is_open(self, tail: float) -> bool:
        """Tell if b may have either sign, so that the ratio may be anything."""
        return self._nearest(tail) < 0

    def _sides(self, side: int) -> tuple[int, int]:
        return side * self._sign, -side if self.a.estimate >= 0 else side

    def _distance(self, limit: float, centre: float) -> float:
        # Close to half the distance between logarithms, and defined for any signs.
        return float(abs(limit - centre) / (abs(limit) + abs(centre) or 1))

    def _combine(self, a_tail: float, b_tail: float, side: int) -> float:
        # Negating both samples keeps the ratio, and makes the denominator positive.
        sign = self._sign
        top = sign * self.a.limit(a_tail, sign * side)
        b_side = LOW if side * top > 0 else HIGH
        bottom = sign * self.b.limit(b_tail, sign * b_side)
        if not top:
            return 0.0
        return top / bottom if bottom > 0 else math.copysign(math.inf, top)
