"""P-values, as the level at which an interval just excludes a value.

Intervals nest, so there is one least tail at which a limit passes the value, and
a root finder finds it. A p-value and an interval therefore always agree.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Protocol

from scipy.optimize import brentq
from scipy.special import ndtr

from skquantci._input.columns.units import Number
from skquantci._math.curves import GREATEST_SCORE, HIGH, LEAST_SCORE, LOW, SIDES, Tails

_USUAL_SCORE = -4.0  # the search looks above this normal score first
_HUGE = 1e300  # stands for an infinite margin, which a root finder cannot use
# The limits that can exclude a value, for each alternative.
TESTED_SIDES = {"two-sided": SIDES, "less": (HIGH,), "greater": (LOW,)}


class Invertible(Protocol):
    """Limits at every level, which can judge a value down to some least tail."""

    def excluding_tail(self, value: Number, side: int, top: float) -> float: ...
    def resolved(self, tail: float, value: Number, side: int) -> float: ...


def least_tail(
    margin: Callable[[float], Number],
    top: float = GREATEST_SCORE,
    tolerance: float = 1e-14,
) -> float:
    """Return the least tail from which on a margin is positive, or 1 if it never is.

    No tail beyond the normal score ``top`` is tried. A limit is nearly straight in
    that score, so Brent's method needs about ten steps, unless the limit jumps.
    """
    greatest = min(margin(float(ndtr(top))), _HUGE)
    if not greatest > 0:
        return 1.0
    margins = {top: float(greatest)}  # at each normal score that has been tried

    def margin_at(score: float) -> float:
        if score not in margins:
            value = margin(float(ndtr(score)))
            if value == 0:  # which is not positive, and must not pass for the root
                value = -greatest
            margins[score] = float(min(max(value, -_HUGE), _HUGE))
        return margins[score]

    # The root that Brent's method returns may lie on either side of a jump. So the
    # answer is the least score that it has tried and found positive.
    if margin_at(_USUAL_SCORE) < 0:
        brentq(margin_at, _USUAL_SCORE, top, xtol=tolerance, maxiter=500)
    elif margin_at(LEAST_SCORE) < 0:
        brentq(margin_at, LEAST_SCORE, _USUAL_SCORE, xtol=tolerance, maxiter=500)
    least_score = min(score for score, value in margins.items() if value > 0)
    return float(ndtr(least_score))


def distance_beyond(value: Number, limit: Number, side: int) -> Number:
    """Return how far a value lies beyond a limit, which is negative inside it."""
    if type(limit) is type(value) or math.inf in (abs(limit), abs(value)):
        return 0 if limit == value else side * (value - limit)
    return side * (Fraction(value) - Fraction(limit))  # which cannot round to 0


def tail_that_excludes(
    limit: Callable[[float, int], Number], value: Number, side: int, top: float
) -> float:
    """Return the least tail at which a limit excludes a value, as `least_tail` does."""

    def margin(tail: float) -> Number:
        return distance_beyond(value, limit(tail, side), side)

    return least_tail(margin, top)


def invert_limits(
    limits: Invertible, value: Number, alternative: str
) -> tuple[float, Tails]:
    """Return the p-value, and the tail of the limit that decides it, if one does."""
    sides = TESTED_SIDES[alternative]
    # With two sides, any tail over one half gives a p-value of 1.
    top = 0.0 if len(sides) > 1 else GREATEST_SCORE

    def excluding_tail(side: int) -> float:
        tail = limits.excluding_tail(value, side, top)
        return limits.resolved(tail, value, side) if tail < 1 else tail

    tail, side = min((excluding_tail(side), side) for side in sides)
    pvalue = len(sides) * tail
    if pvalue >= 1:
        return 1.0, (0.0, 0.0)
    deciding_tails = (tail, 0.0) if side == LOW else (0.0, tail)
    return pvalue, deciding_tails
