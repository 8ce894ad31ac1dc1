"""What a plan is for."""

from typing import NamedTuple

from skquantci._math.curves import SIDES, Tails, closed_sides

# A plan gets a warning if the pilot's own error leaves it uncertain by this factor.
MAX_DISAGREEMENT = 2


class Goal(NamedTuple):
    """An effect to detect, or a precision. A ratio's widths are between logarithms."""

    width: float  # the effect, or twice the half-width
    is_ratio: bool
    tails: Tails
    power: float | None  # None plans one quantile's interval
    allocation: float = 1.0  # the size of the changed arm over that of the baseline

    @property
    def smaller_arm(self) -> float:
        """The size of the smaller arm over that of the baseline."""
        return min(self.allocation, 1.0)

    @property
    def balance(self) -> float:
        """The size of the smaller arm over that of the larger."""
        return min(self.allocation, 1 / self.allocation)

    @property
    def variance_factor(self) -> float:
        """The variance of a difference over that of the baseline's quantile."""
        return 1 + 1 / self.allocation

    @property
    def sides(self) -> tuple[int, ...]:
        """The sides whose limits count towards the width."""
        if self.power:
            return SIDES
        return tuple(side for _, side in closed_sides(self.tails))
