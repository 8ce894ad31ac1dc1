"""Keeping a bootstrap's limits within the sample, where the quantile surely lies there.

For any distribution, a quantile lies under the least of n values with a chance of at
most (1 - q)^n, and over the greatest with at most q^n. In a small, skewed sample a
bootstrap-t limit can lie far beyond those values, where that chance is all but nil.
This bound is an addition to the paper.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from skquantci._math.curves import SIDES, Curve, End
from skquantci._math.ranks.binomial import miss_chance
from skquantci._math.sample import Sample

# The bound adds at most this share to a limit's chance of a miss.
_NEGLIGIBLE_SHARE = 0.01


@dataclass(frozen=True)
class WithinSampleCurve(Curve):
    """Another curve's limits, cut off at the sample's extremes where that is safe."""

    curve: Curve
    extremes: Sequence[float]  # the least value and the greatest
    chances: Sequence[float]  # the chance that the quantile lies beyond each

    @classmethod
    def around(cls, curve: Curve, sample: Sample, quantile: float) -> Self:
        """Wrap a curve that was fitted to ``sample``."""
        chances = [float(miss_chance(sample.n, quantile, 1, side)) for side in SIDES]
        return cls(curve, sample.extremes, chances)

    def read(self, tail: float, side: int) -> End:
        end = self.curve.read(tail, side)
        index = SIDES.index(side)
        extreme = self.extremes[index]
        is_safe = self.chances[index] < _NEGLIGIBLE_SHARE * tail
        if is_safe and side * end.value > side * extreme:
            return End(extreme, "extreme")
        return end

    def calibrated_tail(self, tail: float, side: int) -> float:
        return self.curve.calibrated_tail(tail, side)

    def min_tail(self, side: int) -> float:
        return self.curve.min_tail(side)

    def order_statistics(self) -> list[float]:
        return [*self.curve.order_statistics(), *self.extremes]

    def compact(self, tails: Sequence[float]) -> Self:
        return replace(self, curve=self.curve.compact(tails))
