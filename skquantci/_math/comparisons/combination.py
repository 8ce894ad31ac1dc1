"""Limits for the difference or the ratio of two quantiles, from each one's limits.

The high limit of a - b is a high limit of a minus a low limit of b. What is
left to choose is the tail level of each, here written as a normal score.

On continuous data both take the score z * hypot(s, t) / (s + t), where z is the
score asked for and s and t are the samples' standard errors. The two distances
then add up to z * hypot(s, t), as they should for independent normal errors. Pairs
or shared clusters with the correlation r take 2 r s t from under the root.

On tied data a quantile jumps, and has no standard error. The *tie-safe* limit is the
outermost over pairs of scores on a quarter circle. It can miss only if, in every
pair, one of the two exact limits does, and the radius holds that chance to the
tail level whatever the distributions are. It takes no credit for a correlation.

Neither s, t nor r depends on the level, so intervals nest and can be inverted.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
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
from skquantci._math.curves import HIGH, LOW, SIDES, EffectiveSize, End, Tails
from skquantci._math.ranks.extrapolation import MIN_SAMPLES

# A standard error is read off the limit at the first of these tails. In a sample too
# small for that it is read off the extreme value, unless its tail exceeds the second.
_REFERENCE_TAIL = 0.05
_MAX_REFERENCE_TAIL = 0.25
_RADIUS_TOLERANCE = 1e-7  # which gives a tie-safe p-value to about seven digits


class Operand(Protocol):
    """The limits of one sample's quantile."""

    @property
    def estimate(self) -> Any: ...
    def read(self, tail: float, side: int) -> End: ...
    def limit(self, tail: float, side: int) -> float: ...
    def effective(self, side: int) -> EffectiveSize: ...
    def least_tail_in_reach(self, side: int) -> float: ...


def _least_tail(limits: Operand, side: int) -> float:
    """Return the least tail whose limit lies within the sample, safe from rounding."""
    has_student_tail = not math.isinf(limits.effective(side).degrees)
    margin = 1e-6 if has_student_tail else 1e-12
    return limits.least_tail_in_reach(side) * (1 + margin)


@dataclass(frozen=True)
class Difference:
    """The limits of a - b at every level."""

    a: Operand
    b: Operand
    is_tie_safe: bool  # the limits take the tie-safe rule, and not the calibrated one
    correlation: float = 0.0  # between the two sample quantiles

    @property
    def estimate(self) -> float:
        return self.a.estimate - self.b.estimate

    def limit(self, tail: float, side: int) -> float:
        if not tail or self._is_unbounded(tail):
            return side * math.inf
        limits = [self._combine(*pair, side) for pair in self._tail_pairs(tail, side)]
        return max(limits) if side == HIGH else min(limits)

    def parts(self, tail: float, side: int) -> list[tuple[float, int]]:
        """Return the least tail, and the side, at which each of a and b is read."""
        a_tails, b_tails = zip(*self._tail_pairs(tail, side), strict=True)
        a_side, b_side = self._sides(side)
        return [(min(a_tails), a_side), (min(b_tails), b_side)]

    def tails_read(self, tail: float) -> set[float]:
        """Return every tail at which the limits at ``tail`` read a or b."""
        tails = {tail, 0.5, _REFERENCE_TAIL}
        for limits in (self.a, self.b):
            tails.update(_least_tail(limits, side) for side in SIDES)
        for side in SIDES:
            for pair in self._tail_pairs(tail, side):
                tails.update(pair)
        return tails

    def is_within_samples(self, tail: float, side: int) -> bool:
        """Tell if ranks reach both of the limits that are combined."""
        (a_tail, a_side), (b_tail, b_side) = self.parts(tail, side)
        is_within_a = a_tail >= _least_tail(self.a, a_side)
        return bool(is_within_a and b_tail >= _least_tail(self.b, b_side))

    def _sides(self, side: int) -> tuple[int, int]:
        """Return the sides of a and b that push the estimate towards ``side``."""
        return side, -side

    def _distance(self, limit: float, centre: float) -> float:
        """Return a distance on the scale on which the errors of a and b add up."""
        return float(abs(limit - centre))

    def _combine(self, a_tail: float, b_tail: float, side: int) -> float:
        """Return the contrast of a limit of a and a limit of b."""
        return self.a.limit(a_tail, side) - self.b.limit(b_tail, -side)

    def _is_unbounded(self, tail: float) -> bool:
        """Tell if both limits are infinite, whatever a and b combine to."""
        return False

    def _tail_pairs(self, tail: float, side: int) -> list[Tails]:
        """Return the tails of a and b to combine: one pair, or several for ties."""
        if self.is_tie_safe:
            return [self._within_reach(pair, tail, side) for pair in circle_tails(tail)]
        shared_tail = float(ndtr(ndtri(tail) * self._score_factors[side]))
        return [(shared_tail, shared_tail)]

    def _standard_error(self, limits: Operand, side: int) -> float:
        """Estimate a standard error, on one side because the two may differ."""
        tail = _REFERENCE_TAIL
        if limits.read(tail, side).method == "unbounded":
            tail = _least_tail(limits, side)
        limit = limits.limit(tail, side)
        centre = limits.limit(tail=0.5, side=side)
        if tail > _MAX_REFERENCE_TAIL or math.isinf(limit):
            return math.inf
        score = -float(ndtri(tail))
        return self._distance(limit, centre) / score

    def _pooled_standard_error(self, limits: Operand, side: int) -> float:
        """Pool the sides of a tiny sample, where each rests on a spacing or two."""
        error = self._standard_error(limits, side)
        if limits.effective(side).size >= MIN_SAMPLES:
            return error
        opposite_error = self._standard_error(limits, -side)
        return error if math.isinf(opposite_error) else (error + opposite_error) / 2

    def _score_factor(self, side: int) -> float:
        """Return sqrt(s^2 + t^2 - 2 r s t) / (s + t), or 1 if s and t are unknown."""
        a_side, b_side = self._sides(side)
        a_error = self._pooled_standard_error(self.a, a_side)
        b_error = self._pooled_standard_error(self.b, b_side)
        total = a_error + b_error
        if not 0 < total < math.inf:
            return 1.0
        # In a ratio of mixed signs, both samples push the same way.
        correlation = -a_side * b_side * self.correlation
        if_independent = math.hypot(a_error, b_error) / total
        cross_term = 2 * correlation * (a_error / total) * (b_error / total)
        return if_independent * math.sqrt(max(1 - cross_term / if_independent**2, 0))

    @cached_property
    def _score_factors(self) -> dict[int, float]:
        return {side: self._score_factor(side) for side in SIDES}

    @cached_property
    def _least_tails(self) -> dict[int, Tails]:
        """For each side, the least tails that the ranks of a and of b reach."""
        tails = {}
        for side in SIDES:
            a_side, b_side = self._sides(side)
            tails[side] = _least_tail(self.a, a_side), _least_tail(self.b, b_side)
        return tails

    def _within_reach(self, pair: Tails, tail: float, side: int) -> Tails:
        """Raise a pair of tails so that neither asks for more than an extreme value.

        A sample whose ranks do not even reach ``tail`` is read at ``tail`` at least.
        """
        a_tail, b_tail = pair
        a_least, b_least = self._least_tails[side]
        return max(a_tail, min(tail, a_least)), max(b_tail, min(tail, b_least))

    def least_tie_safe_tail(
        self, excludes: Callable[[float], bool], side: int, greatest: float
    ) -> float:
        """Return the least tail whose limit ``excludes`` a value, or 1 for none.

        No tail above ``greatest`` is tried. Every pair must exclude the value. This
        bisects the circle's radius. A pair that excludes the value at one radius does
        so at all smaller ones, and drops out.
        """

        def failing(indices: Iterable[int], radius: float) -> Iterator[int]:
            """Yield those of some pairs that do not exclude the value at a radius."""
            tail = tail_at(radius)
            pairs = pairs_at(radius)
            for index in indices:
                pair = self._within_reach(pairs[index], tail, side)
                if self._is_unbounded(tail) or not excludes(self._combine(*pair, side)):
                    yield index

        radius = radius_for(greatest)
        too_large = radius_for(LEAST_TAIL)
        undecided = list(range(N_PAIRS))
        first_failure = next(failing(undecided, radius), None)
        if first_failure is not None:
            return 1.0
        while too_large - radius > _RADIUS_TOLERANCE:
            middle = (radius + too_large) / 2
            if still_failing := list(failing(undecided, middle)):
                undecided = still_failing
                too_large = middle
            else:
                radius = middle
        return tail_at(radius)


@dataclass(frozen=True)
class Ratio(Difference):
    """The limits of a / b at every level. An estimate of 0 for b counts as positive."""

    @property
    def estimate(self) -> float:
        if not self.b.estimate:
            return math.copysign(math.inf, self.a.estimate)
        return self.a.estimate / self.b.estimate

    def may_divide_by_zero(self, tail: float, side: int) -> bool:
        """Tell if a limit is infinite because b may be zero."""
        is_infinite = math.isinf(self.limit(tail, side))
        return is_infinite and self._b_distance_from_zero(tail) <= 0

    @property
    def _b_sign(self) -> int:
        return 1 if self.b.estimate >= 0 else -1

    def _b_distance_from_zero(self, tail: float) -> float:
        """Return how far b's own limit stays from zero; negative if beyond it."""
        return self._b_sign * self.b.limit(tail, -self._b_sign)

    def _is_unbounded(self, tail: float) -> bool:
        """Tell if b may have either sign, so that the ratio may be anything."""
        return self._b_distance_from_zero(tail) < 0

    def _sides(self, side: int) -> tuple[int, int]:
        a_side = side * self._b_sign
        b_side = -side if self.a.estimate >= 0 else side
        return a_side, b_side

    def _distance(self, limit: float, centre: float) -> float:
        # Close to half the distance between logarithms, and defined for any signs.
        magnitude = abs(limit) + abs(centre)
        return float(abs(limit - centre) / magnitude) if magnitude else 0.0

    def _combine(self, a_tail: float, b_tail: float, side: int) -> float:
        # Negating both samples keeps the ratio, and makes the denominator positive.
        sign = self._b_sign
        numerator = sign * self.a.limit(a_tail, sign * side)
        denominator_side = LOW if side * numerator > 0 else HIGH
        denominator = sign * self.b.limit(b_tail, sign * denominator_side)
        if not numerator:
            return 0.0
        if denominator > 0:
            return numerator / denominator
        return math.copysign(math.inf, numerator)
