"""The limits of one quantile at every level, in the terms of the user's data.

A method's curve knows only floats. `Limits.read` turns what it gives into a limit that
the user can have: inside the support, in the data's own type, and with the name of the
rule that set it. Intervals, p-values and comparisons all read their limits here.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from skquantci._inference.pvalues import tail_that_excludes
from skquantci._input.columns.ruler import Ruler
from skquantci._input.columns.units import Number
from skquantci._input.observations import Context
from skquantci._math.adjustment import NO_ADJUSTMENT, Adjustment
from skquantci._math.arrays import (
    Numbers,
    for_any,
    maximum,
    minimum,
    pick,
    where,
)
from skquantci._math.curves import FAR_TAIL, HIGH, LOW, Effective, End, Solution, Tails
from skquantci._math.ranks.binomial import locate, miss_chance
from skquantci._math.rounding.noise import float_error


@dataclass(frozen=True)
class Limits:
    """A solution's curve, held to the support and to what the data's type can express.

    The curve gives floats, which a ``ruler`` turns back into huge integers. For a
    batch, the estimate and what `read` returns have an entry for each sample. Tails
    are the user's, and the ``adjustment`` says at which the curve is read.
    """

    quantile: float
    estimate: Number  # by the user's estimate_method, in the unit of the data
    solution: Solution
    context: Context
    ruler: Ruler | None = None
    adjustment: Adjustment = NO_ADJUSTMENT

    def read(self, tail: float, side: int) -> End:
        """Return a limit, with the name of the rule behind it."""
        unit, censoring = self.context.unit, self.context.censoring
        low, high = self.context.support
        if not tail:
            return End(unit.round(high if side == HIGH else low, side), "open")
        own, method, doubt = self.solution.curve.read(self.adjustment.tail(tail), side)
        own = self.ruler.exact(own) if self.ruler else own
        point = censoring.point_hiding(own) if censoring else None
        if point is not None and side * own < 0:
            own = point  # the limit is known to lie beyond it
        elif censoring and self.context.resolution:
            # Spread values pass that point, and a limit must not move back to it.
            far_point = censoring.points[side == LOW]
            if far_point is not None and side * own < side * far_point:
                own = far_point
        limit = minimum(maximum(own, low), high)
        if censoring and (point is not None or method == "censored"):
            method = "censored"
        else:
            method = where(self.solution.is_constant, "constant", method)
            method = where(limit != own, "support", method)
            method = where(abs(own) == math.inf, "unbounded", method)
        return End(unit.round(limit, side), method, doubt)

    def with_estimate(self, estimate: Numbers) -> "Limits":
        """Take an estimate in the curve's floats, and hold it in the data's terms."""
        if for_any(abs(estimate) < math.inf):  # it is neither missing nor censored
            low, high = self.context.support
            estimate = self.ruler.exact(estimate) if self.ruler else estimate
            estimate = self.context.unit.round(minimum(maximum(estimate, low), high), 0)
        parts = self.solution, self.context, self.ruler, self.adjustment
        return Limits(self.quantile, estimate, *parts)

    def limit(self, tail: float, side: int) -> Number:
        return self.read(tail, side).value

    def interval(self, tails: Tails) -> tuple[End, End]:
        return self.read(tails[0], LOW), self.read(tails[1], HIGH)

    @property
    def size(self) -> Numbers:
        """The number of independent rows that would tell as much."""
        n_effective = self.solution.n_effective
        return 1.0 * self.context.n if n_effective is None else float(n_effective)

    def effective(self, side: int) -> Effective:
        """Return the independent values that stand behind a side's limits."""
        if own := self.solution.curve.effective(side):
            return own
        # The rows lost to censoring are told apart, and so count here.
        if self.solution.n_effective is None or (
            self.context.censoring and self.size > 1
        ):
            return Effective(self.context.n)
        return Effective(round(self.size))

    def rank_tail(self, tail: float, side: int) -> float:
        """Return the tail at which the ranks of those values are read."""
        return self.effective(side).tail(self.adjustment.tail(tail))

    def _users_tail(self, rank_tail: float, side: int) -> float:
        return self.adjustment.users_tail(self.effective(side).users_tail(rank_tail))

    def least_tail_in_reach(self, side: int) -> float:
        """Return the least tail whose limit lies within the sample."""
        size = self.effective(side).size
        return self._users_tail(miss_chance(size, self.quantile, 1, side), side)

    def miss(self, tail: float, side: int) -> float:
        """Return a rank limit's chance of a miss: its tail, if it is interpolated."""
        size = self.effective(side).size
        depth, _ = locate(
            size, self.quantile, self.rank_tail(tail, side), side, "exact"
        )
        method = self.solution.curve.read(self.adjustment.tail(tail), side).method
        if 0 < depth < size and method not in ("exact", "bucket"):
            return tail
        own = miss_chance(size, self.quantile, depth, side)
        return own and self._users_tail(own, side)

    def resolved(self, tail: float, value: Number, side: int) -> float:
        """Raise a tail to the least at which the limits can judge a value."""
        if not self.context.allows(value):
            return tail  # the support rules it out, whatever the method
        # However often one value repeats, a limit needs enough of them.
        least = self.solution.is_constant * self.least_tail_in_reach(side)
        resolution = self.adjustment.users_tail(self.solution.curve.resolution(side))
        return float(max(tail, resolution, least))

    def excluding_tail(self, value: Number, side: int, top: float) -> float:
        """Return the least tail at which a limit excludes a value, or 1 for none."""
        is_tied = self.solution.is_tied or self.solution.is_constant
        if is_tied and self.context.unit.kind == "number" and isinstance(value, float):
            value -= side * float_error(value)  # a last bit excludes nothing
        return tail_that_excludes(self.limit, value, side, top)

    def lacks_backing(self, tail: float, value: Number, side: int) -> bool:
        """Tell if a value is excluded far more surely than the exact ranks allow."""
        if self.solution.backing is None:
            return False
        if self.adjustment.tail(tail) > FAR_TAIL * (1 + 1e-9):
            return False
        exact = self.solution.backing[side == HIGH]
        exact = self.ruler.exact(exact) if self.ruler else exact
        # Where ranks do not reach, the limit is extrapolated, and is noted as that.
        return bool(side * value < side * exact < math.inf)

    def compact(self, tails: Tails) -> "Limits":
        """Return the limits in a size that does not depend on n."""
        own = {self.adjustment.tail(tail) for tail in tails if tail}
        curve = self.solution.curve.compact(sorted(own))
        solution = self.solution._replace(curve=curve, search=None)
        ruler = self.ruler and self.ruler.compact(curve.order_statistics())
        return Limits(
            self.quantile, self.estimate, solution, self.context, ruler, self.adjustment
        )

    def placed(self, place: int) -> "Limits":
        return replace(self, context=self.context._replace(place=place))

    def take(self, index: int) -> "Limits":
        """Return the limits of one sample of a batch."""
        solution, context = self.solution.take(index), self.context.take(index)
        estimate = pick(self.estimate, index)
        return Limits(self.quantile, estimate, solution, context, None, self.adjustment)


def one_by_one(parts: Iterable[Limits]) -> list[Limits]:
    """Return the limits of each sample on their own, in the order of their places."""
    found: list[Limits] = []
    for part in parts:
        places = part.context.place
        found += map(part.take, range(len(places))) if np.ndim(places) else [part]
    return sorted(found, key=lambda limits: limits.context.place)
