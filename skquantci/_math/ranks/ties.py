"""Limits that hold on tied data.

Smoothing and interpolation spread a repeated value over its neighbourhood, and a
limit then falls just short of a quantile that equals that value. Exact rank
limits, taken as closed, hold for every distribution.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from skquantci._math.curves import HIGH, Curve, Limit
from skquantci._math.lockstep import plain
from skquantci._math.ranks.binomial import RankCurve
from skquantci._math.sample import Sample, quantile_rank, rank_deviation

# A few stray pairs change nothing: it takes a triple, or pairs throughout.
_MIN_RUN = 3
_MIN_REPEATS, _MIN_REPEATED_SHARE = 2, 0.1
# Nor do runs that are short beside the uncertainty in the quantile's rank.
_MIN_RUN_IN_DEVIATIONS = 0.25


def ties_matter(sample: Sample, quantile: float) -> bool:
    """Tell if some value near the limits repeats enough to move their coverage.

    The answer does not depend on the level, so that intervals nest.
    """
    n = sample.n
    rank, deviation = quantile_rank(n, quantile), rank_deviation(n, quantile)
    reach = math.ceil(3 * deviation + 5)
    first, last = sample.observed_ranks
    first, last = max(first, rank - reach), min(last, rank + reach)
    if first >= last:
        return False
    least = _MIN_RUN_IN_DEVIATIONS * deviation
    repeats, longest = sample.repeats(first, last, least if least >= _MIN_RUN else 1)
    is_common = repeats >= _MIN_REPEATED_SHARE * (last - first + 1)
    is_real = (repeats >= _MIN_REPEATS) & ((longest >= _MIN_RUN) | is_common)
    return bool(is_real & (longest >= least))


@dataclass(frozen=True)
class TieSafeCurve(Curve):
    """Another curve's limits, moved out to the exact ones where those lie further."""

    curve: Curve
    exact: RankCurve

    @classmethod
    def around(cls, curve: Curve, sample: Sample, quantile: float) -> Self:
        return cls(curve, RankCurve(sample, quantile, "exact"))

    def read(self, tail: float, side: int) -> Limit:
        own, exact = self.curve.read(tail, side), self.exact.read(tail, side)
        if exact.value != side * math.inf:
            return exact if side * own.value <= side * exact.value else own
        order = self.exact.order
        extreme = plain(order.at(order.n if side == HIGH else 1))
        return own._replace(value=side * max(side * own.value, side * extreme))

    def calibrated_tail(self, tail: float, side: int) -> float:
        return self.curve.calibrated_tail(tail, side)

    def resolution(self, side: int) -> float:
        return self.curve.resolution(side)

    def order_statistics(self) -> list[float]:
        return self.exact.order_statistics()

    def compact(self, tails: Sequence[float]) -> Self:
        return replace(
            self, curve=self.curve.compact(tails), exact=self.exact.compact(tails)
        )
