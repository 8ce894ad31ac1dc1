"""From the limits of a contrast of spread values to those of the recorded values.

Rounded values are tied, and tie-safe limits are long. If the rounding is fine, the
contrast of the recorded quantiles gets a shorter limit in four steps.

1. `rounding.steps` finds the step to which each sample was rounded.
2. `rounding.spreading` spreads each sample's ties over that step.
3. `combination` gives the limit for the spread samples, which are continuous.
4. This module moves that limit outward, so that it holds for the recorded quantiles.

A recorded quantile lies within half a step of the spread one. So a high limit for the
spread contrast allows the recorded quantile of a to be half a step higher, and that of
b half a step lower. The recorded contrast's limit is the greatest that then remains.

Where the values lie on a grid, both quantiles are whole numbers of steps from their
estimates, which rules most contrasts out. For a difference with one step this comes to
rounding the limit outward to a whole number of steps, which adds half a step on
average. A ratio near 1 gains as much from a grid, and any other ratio little.

For example, take whole milliseconds, and a high limit of 3.2 for the spread difference.
With half a step for each sample, the recorded difference is under 4.2. It is a whole
number, so its limit is 4.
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
_SLACK = 1e-9  # in steps, so that the error of floats does not add a whole step


def _add_move(estimate: Any, move: float) -> Any:
    """Add to an estimate, which is a fraction where a float would round it."""
    if isinstance(estimate, Fraction):
        return estimate + Fraction(move)
    return estimate + move


@dataclass(frozen=True)
class OutwardDifference:
    """The map between the limits of spread and of recorded values, for a - b.

    A *move* is the signed distance of a possible quantile from its sample's estimate.
    """

    a_estimate: Any  # the quantile of the recorded sample a
    b_estimate: Any
    a_step: float  # to which a was rounded
    b_step: float
    # The moves to the values that the quantile of b may well have. On a grid they
    # are all listed, and otherwise only the least and the greatest.
    b_moves: Floats
    is_on_grid: bool  # the moves of both a and b are whole numbers of their steps

    @classmethod
    def of(
        cls,
        estimates: tuple[Any, Any],
        roundings: tuple[Rounding, Rounding],
        b_range: tuple[float, float],
    ) -> Self:
        """Build the map from the recorded quantiles and the roundings of a and b.

        ``b_range`` has the least and the greatest move of b to allow for.
        """
        a_estimate, b_estimate = estimates
        a_rounding, b_rounding = roundings
        b_step = b_rounding.step
        b_moves = np.array(b_range)
        is_on_grid = (
            a_rounding.is_on_grid
            and b_rounding.is_on_grid
            and np.ptp(b_moves) < _MAX_VALUES_OF_B * b_step
        )
        if is_on_grid:
            first, last = np.rint(b_moves / b_step)
            b_moves = b_step * np.arange(first, last + 1)
        return cls(
            a_estimate=a_estimate,
            b_estimate=b_estimate,
            a_step=a_rounding.step,
            b_step=b_step,
            b_moves=b_moves,
            is_on_grid=is_on_grid,
        )

    def _a_moves(self, contrast: Any, b_moves: Floats) -> Floats:
        """Return the move of a that gives a contrast, with each move of b."""
        return float(contrast - (self.a_estimate - self.b_estimate)) + b_moves

    def _outermost(self, a_moves: Floats, b_moves: Floats, side: int) -> Any:
        """Return the contrast furthest towards a side, of some pairs of moves."""
        move = side * float(np.max(side * (a_moves - b_moves)))
        return _add_move(self.a_estimate - self.b_estimate, move)

    def _b_allowance(self, contrast: Any, side: int) -> float:
        """Return the half step from a recorded b to its spread value, at the worst.

        The worst is the direction that lets the recorded contrast lie furthest out.
        """
        return side * self.b_step / 2

    def _steps_to_reach(self, a_moves: Floats, side: int) -> Floats:
        """Return the fewest whole steps towards a side that reach each move of a."""
        return np.ceil(side * a_moves / self.a_step - _SLACK)

    def recorded_limit(self, spread_limit: Any, side: int) -> Any:
        """Return the limit of the recorded contrast, from that of the spread one."""
        if math.isinf(spread_limit):
            return spread_limit
        # For each recorded b, find how far out the limit lets the recorded a lie. For a
        # difference on one grid, every b gives the spread limit rounded outward.
        spread_b_moves = self.b_moves + self._b_allowance(spread_limit, side)
        spread_a_moves = self._a_moves(spread_limit, spread_b_moves)
        a_moves = spread_a_moves + side * self.a_step / 2
        if self.is_on_grid:  # go back to the last whole step that lies strictly inside
            n_steps = self._steps_to_reach(a_moves, side) - 1
            a_moves = side * n_steps * self.a_step
        return self._outermost(a_moves, self.b_moves, side)

    def spread_limit_to_reach(self, contrast: Any, side: int) -> Any:
        """Return the spread limit at which the recorded limit reaches a contrast.

        This inverts `recorded_limit`. Any spread limit inside it excludes the contrast.
        """
        a_moves = self._a_moves(contrast, self.b_moves)
        if self.is_on_grid:  # go on to the first whole step that reaches the contrast
            n_steps = self._steps_to_reach(a_moves, side)
            a_moves = side * (n_steps + _SLACK) * self.a_step
        spread_a_moves = a_moves - side * self.a_step / 2
        spread_b_moves = self.b_moves + self._b_allowance(contrast, side)
        return self._outermost(spread_a_moves, spread_b_moves, -side)


@dataclass(frozen=True)
class OutwardRatio(OutwardDifference):
    """The same map for a / b, where the values near both quantiles are positive."""

    def _a_moves(self, contrast: Any, b_moves: Floats) -> Floats:
        b_values = float(self.b_estimate) + b_moves
        return float(contrast) * b_values - float(self.a_estimate)

    def _outermost(self, a_moves: Floats, b_moves: Floats, side: int) -> float:
        a_values = float(self.a_estimate) + a_moves
        b_values = float(self.b_estimate) + b_moves
        ratios = a_values / b_values
        return side * float(np.max(side * ratios))

    def _b_allowance(self, contrast: Any, side: int) -> float:
        return math.copysign(self.b_step / 2, side * contrast)

    def recorded_limit(self, spread_limit: Any, side: int) -> Any:
        limit = super().recorded_limit(spread_limit, side)
        # A sample of one sign has limits of that sign, however they are rounded.
        return max(limit, 0.0) if spread_limit >= 0 else limit
