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
from skquantci._input.observations import Censoring, Context
from skquantci._math.adjustment import NO_ADJUSTMENT, Adjustment
from skquantci._math.arrays import (
    Numbers,
    for_any,
    maximum,
    minimum,
    pick,
    where,
)
from skquantci._math.curves import (
    FAR_TAIL,
    HIGH,
    LOW,
    EffectiveSize,
    End,
    Solution,
    Tails,
    on_side,
)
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
        unit = self.context.unit
        low, high = self.context.support
        if not tail:
            bound = high if side == HIGH else low
            return End(unit.round(bound, side), "open")
        end = self.solution.curve.read(self.adjustment.tail(tail), side)
        value = self.ruler.exact(end.value) if self.ruler else end.value

        is_hidden = False
        if censoring := self.context.censoring:
            is_hidden = censoring.point_hiding(value) is not None
            is_hidden = is_hidden or end.method == "censored"
            value = self._amid_censoring(censoring, value, side)
        limit = minimum(maximum(value, low), high)

        if is_hidden:
            method = "censored"
        else:  # of these rules, the last that applies gives its name
            method = where(self.solution.is_constant, "constant", end.method)
            method = where(limit != value, "support", method)
            method = where(abs(value) == math.inf, "unbounded", method)
        return End(unit.round(limit, side), method, end.warning)

    def _amid_censoring(self, censoring: Censoring, limit: Number, side: int) -> Number:
        """Stop a limit at the point where censoring begins, if that is its inside."""
        point = censoring.point_hiding(limit)
        if point is not None and side * limit < 0:
            return point  # the limit is known to lie beyond it
        if not self.context.resolution:
            return limit
        # Spread values pass that point, and a limit must not move back to it.
        far_point = on_side(censoring.points, -side)
        if far_point is not None and side * limit < side * far_point:
            return far_point
        return limit

    def with_estimate(self, estimate: Numbers) -> "Limits":
        """Take an estimate in the curve's floats, and hold it in the data's terms."""
        if for_any(abs(estimate) < math.inf):  # it is neither missing nor censored
            if self.ruler:
                estimate = self.ruler.exact(estimate)
            low, high = self.context.support
            within_support = minimum(maximum(estimate, low), high)
            estimate = self.context.unit.round(within_support, 0)
        return Limits(
            quantile=self.quantile,
            estimate=estimate,
            solution=self.solution,
            context=self.context,
            ruler=self.ruler,
            adjustment=self.adjustment,
        )

    def limit(self, tail: float, side: int) -> Number:
        return self.read(tail, side).value

    def interval(self, tails: Tails) -> tuple[End, End]:
        return self.read(tails[0], LOW), self.read(tails[1], HIGH)

    @property
    def n_effective(self) -> Numbers:
        """The effective sample size."""
        n_effective = self.solution.n_effective
        return 1.0 * self.context.n if n_effective is None else float(n_effective)

    def effective(self, side: int) -> EffectiveSize:
        """Return the independent values that stand behind a side's limits."""
        if effective := self.solution.curve.effective(side):
            return effective
        if self.solution.n_effective is None:
            return EffectiveSize(self.context.n)
        if self.context.censoring and self.n_effective > 1:
            # Censoring has a warning of its own, so the rows that it hides count here.
            return EffectiveSize(self.context.n)
        return EffectiveSize(round(self.n_effective))

    def rank_tail(self, tail: float, side: int) -> float:
        """Return the tail at which the ranks of those values are read."""
        return self.effective(side).tail(self.adjustment.tail(tail))

    def _users_tail(self, rank_tail: float, side: int) -> float:
        """Invert `rank_tail`."""
        curve_tail = self.effective(side).users_tail(rank_tail)
        return self.adjustment.users_tail(curve_tail)

    def least_tail_in_reach(self, side: int) -> float:
        """Return the least tail whose limit lies within the sample."""
        size = self.effective(side).size
        chance_beyond_extreme = miss_chance(size, self.quantile, 1, side)
        return self._users_tail(chance_beyond_extreme, side)

    def miss(self, tail: float, side: int) -> float:
        """Return a rank limit's chance of a miss: its tail, if it is interpolated."""
        size = self.effective(side).size
        rank_tail = self.rank_tail(tail, side)
        depth, _ = locate(size, self.quantile, rank_tail, side, "exact")
        method = self.solution.curve.read(self.adjustment.tail(tail), side).method
        if 0 < depth < size and method not in ("exact", "bucket"):
            return tail
        chance = miss_chance(size, self.quantile, depth, side)
        return self._users_tail(chance, side) if chance else chance

    def resolved(self, tail: float, value: Number, side: int) -> float:
        """Raise a tail to the least at which the limits can judge a value."""
        if not self.context.allows(value):
            return tail  # the support rules it out, whatever the method
        least_tail = self.adjustment.users_tail(self.solution.curve.min_tail(side))
        if self.solution.is_constant:
            # However often one value repeats, a limit needs enough of them.
            least_tail = max(least_tail, self.least_tail_in_reach(side))
        return float(max(tail, least_tail))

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
        exact_limit = on_side(self.solution.backing, side)
        if self.ruler:
            exact_limit = self.ruler.exact(exact_limit)
        # Where ranks do not reach, the limit is extrapolated, and is noted as that.
        return bool(side * value < side * exact_limit < math.inf)

    def compact(self, tails: Tails) -> "Limits":
        """Return the limits in a size that does not depend on n."""
        curve_tails = {self.adjustment.tail(tail) for tail in tails if tail}
        curve = self.solution.curve.compact(sorted(curve_tails))
        ruler = self.ruler.compact(curve.order_statistics()) if self.ruler else None
        return Limits(
            quantile=self.quantile,
            estimate=self.estimate,
            solution=self.solution._replace(curve=curve, search=None),
            context=self.context,
            ruler=ruler,
            adjustment=self.adjustment,
        )

    def placed(self, place: int) -> "Limits":
        """Return the same limits, for the sample at another place in the input."""
        return replace(self, context=self.context._replace(place=place))

    def take(self, index: int) -> "Limits":
        """Return the limits of one sample of a batch."""
        return Limits(
            quantile=self.quantile,
            estimate=pick(self.estimate, index),
            solution=self.solution.take(index),
            context=self.context.take(index),
            adjustment=self.adjustment,
        )


def one_by_one(parts: Iterable[Limits]) -> list[Limits]:
    """Return the limits of each sample on their own, in the order of their places."""
    singles: list[Limits] = []
    for part in parts:
        places = part.context.place
        if np.ndim(places):  # it is a batch
            singles += [part.take(index) for index in range(len(places))]
        else:
            singles.append(part)
    return sorted(singles, key=lambda limits: limits.context.place)
