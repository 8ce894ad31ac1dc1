"""From the limits of a contrast of spread values to those of the recorded values.

A recorded quantile lies within half a step of the spread one. So a high limit for the
spread contrast allows the recorded quantile of a to be half a step higher, and that of
b half a step lower. The recorded contrast's limit is the greatest that then remains.

Where the steps are even, both quantiles are whole numbers of steps from their
estimates, which rules most contrasts out. For a difference with one step this comes to
rounding the limit outward to a whole number of steps, which adds half a step on
average. A ratio near 1 gains as much, and any other little.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.rounding.steps import Rounding

# With more possible values of b than this, their contrasts lie too densely to gain by.
_MAX_VALUES_OF_B = 1000
_SLACK = 1e-9  # of a step, so that the error of floats adds no whole one


def _plus(estimate: Any, move: float) -> Any:
    """Add to an estimate, which is a fraction where a float would round it."""
    return estimate + (Fraction(move) if isinstance(estimate, Fraction) else move)


@dataclass(frozen=True)
class OutwardDifference:
    """The map between the two kinds of limit, for a - b.

    A *move* is the distance of a possible quantile from its sample's estimate.
    """

    a_estimate: Any  # the recorded sample quantiles
    b_estimate: Any
    a_step: float
    b_step: float
    b_moves: Floats  # to each value that the quantile of b may well have
    is_even: bool  # the moves of a are whole steps, and `b_moves` has all of those of b

    @classmethod
    def of(
        cls,
        estimates: tuple[Any, Any],
        roundings: tuple[Rounding, Rounding],
        b_range: tuple[float, float],
    ) -> Self:
        """``b_range`` has the least and the greatest move of b to allow for."""
        a, b = roundings
        b_moves = np.array(b_range)
        is_even = a.is_even and b.is_even
        is_even = is_even and np.ptp(b_moves) < _MAX_VALUES_OF_B * b.step
        if is_even:
            first, last = np.rint(b_moves / b.step)
            b_moves = b.step * np.arange(first, last + 1)
        return cls(*estimates, a.step, b.step, b_moves, is_even)

    def _a_moves(self, contrast: Any, b_moves: Floats) -> Floats:
        """Return the move of a that gives a contrast, with each move of b."""
        return float(contrast - (self.a_estimate - self.b_estimate)) + b_moves

    def _outermost(self, a_moves: Floats, b_moves: Floats, side: int) -> Any:
        """Return the contrast furthest towards a side, of some pairs of moves."""
        move = side * float(np.max(side * (a_moves - b_moves)))
        return _plus(self.a_estimate - self.b_estimate, move)

    def _b_allowance(self, contrast: Any, side: int) -> float:
        """Return the half step from a recorded b to the spread b that is least sure."""
        return side * self.b_step / 2

    def recorded_limit(self, spread_limit: Any, side: int) -> Any:
        """Return the limit of the recorded contrast, from that of the spread one."""
        if math.isinf(spread_limit):
            return spread_limit
        spread_b = self.b_moves + self._b_allowance(spread_limit, side)
        a_moves = self._a_moves(spread_limit, spread_b) + side * self.a_step / 2
        if self.is_even:  # the last whole step that lies strictly inside
            n_steps = np.ceil(side * a_moves / self.a_step - _SLACK) - 1
            a_moves = side * n_steps * self.a_step
        return self._outermost(a_moves, self.b_moves, side)

    def spread_limit_to_reach(self, contrast: Any, side: int) -> Any:
        """Invert `recorded_limit`: a spread limit inside this excludes the contrast."""
        a_moves = self._a_moves(contrast, self.b_moves)
        if self.is_even:  # the first whole step that reaches the contrast
            n_steps = np.ceil(side * a_moves / self.a_step - _SLACK)
            a_moves = side * (n_steps + _SLACK) * self.a_step
        spread_a = a_moves - side * self.a_step / 2
        spread_b = self.b_moves + self._b_allowance(contrast, side)
        return self._outermost(spread_a, spread_b, -side)


@dataclass(frozen=True)
class OutwardRatio(OutwardDifference):
    """The same for a / b, where the values near both quantiles are positive."""

    def _a_moves(self, contrast: Any, b_moves: Floats) -> Floats:
        b_values = float(self.b_estimate) + b_moves
        return float(contrast) * b_values - float(self.a_estimate)

    def _outermost(self, a_moves: Floats, b_moves: Floats, side: int) -> float:
        ratios = (float(self.a_estimate) + a_moves) / (float(self.b_estimate) + b_moves)
        return side * float(np.max(side * ratios))

    def _b_allowance(self, contrast: Any, side: int) -> float:
        return math.copysign(self.b_step / 2, side * contrast)

    def recorded_limit(self, spread_limit: Any, side: int) -> Any:
        limit = super().recorded_limit(spread_limit, side)
        # A sample of one sign has limits of that sign, however they are rounded.
        return max(limit, 0.0) if spread_limit >= 0 else limit
