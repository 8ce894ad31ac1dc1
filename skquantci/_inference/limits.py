"""The limits of one quantile of one sample, at every level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from skquantci._input.ruler import Ruler
from skquantci._input.samples import Censoring
from skquantci._input.units import NUMBER, Number, Unit
from skquantci._math.curves import HIGH, LOW, Curve, Effective, Limit, Tails
from skquantci._math.ranks.binomial import miss_chance


@dataclass
class Limits:
    """A method's curve, held to the support and to what the data's type can express.

    A method fills in the fields up to ``search``, and `Settings.solve` the rest.
    The curve gives floats, which a ``ruler`` turns into exact numbers in ``unit``.
    """

    curve: Curve
    quantile: float
    estimate: Number
    scale: float | None = None
    bandwidths: Mapping[str, float] = field(default_factory=dict)
    search: Any = None  # how a search's candidates did
    n: int = 0
    unit: Unit = NUMBER
    support: tuple[Number, Number] = (-math.inf, math.inf)
    is_constant: bool = False
    label: str = ""
    ruler: Ruler | None = None
    is_tied: bool = False
    n_effective: float | None = None  # None for a simple random sample
    more: str = "data"  # what to collect more of
    doubt: str | None = None  # why the rows may not be as independent as was said
    censoring: Censoring | None = None

    def censoring_point(self, value: Number) -> Number:
        """Return the point beyond which censoring hides an infinite value, or None."""
        if self.censoring is None or not math.isinf(value):
            return None
        return self.censoring.points[bool(value > 0)]

    def hidden_side(self, end: Limit, side: int) -> int:
        """Return the side whose censoring put a limit out of reach, or 0."""
        if end.method != "censored" or self.censoring is None:
            return 0
        is_near = end.value == self.censoring.points[side == LOW]
        hidden = -side if is_near else side
        return 0 if self.censoring.points[hidden == HIGH] is None else hidden

    def read(self, tail: float, side: int) -> Limit:
        """Return a limit, with the name of the rule behind it."""
        if tail:
            own, method, doubt = self.curve.read(tail, side)
        else:
            own, method, doubt = Limit(side * math.inf, "open")
        own = self.ruler.exact(own) if self.ruler else own
        point = self.censoring_point(own) if tail else None
        if point is not None and side * own < 0:
            own = point  # the limit is known to lie beyond it
        limit = min(max(own, self.support[0]), self.support[1])
        if point is not None or method == "censored":
            method = "censored"
        elif tail and abs(own) == math.inf:
            method = "unbounded"
        elif tail and limit != own:
            method = "support"
        elif tail and self.is_constant:
            method = "constant"
        return Limit(self.unit.round(limit, side), method, doubt)

    def limit(self, tail: float, side: int) -> Number:
        return self.read(tail, side).value

    @property
    def size(self) -> float:
        """The number of independent rows that would tell as much."""
        return float(self.n if self.n_effective is None else self.n_effective)

    def effective(self, side: int) -> Effective:
        """Return the independent values that stand behind a side's limits."""
        if self.censoring and not self.curve.effective(side) and self.size > 1:
            return Effective(self.n)  # the rows lost to censoring are told apart
        return self.curve.effective(side) or Effective(round(self.size))

    def reach(self, side: int) -> float:
        """Return the least tail whose limit lies within the sample."""
        effective = self.effective(side)
        return effective.users_tail(miss_chance(effective.size, self.quantile, 1, side))

    def allows(self, value: Number) -> bool:
        return bool(self.support[0] <= value <= self.support[1])

    def resolution(self, value: Number, side: int) -> float:
        if not self.allows(value):
            return 0.0  # the support rules it out, whatever the method
        # However often one value repeats, a limit needs enough of them.
        return max(self.curve.resolution(side), self.is_constant * self.reach(side))

    def interval(self, tails: Tails) -> tuple[Limit, Limit]:
        return self.read(tails[0], LOW), self.read(tails[1], HIGH)

    def compact(self, tails: Tails) -> Self:
        """Return the limits in a size that does not depend on n."""
        curve = self.curve.compact(sorted({tail for tail in tails if tail}))
        ruler = self.ruler and self.ruler.compact(curve.order_statistics())
        return replace(self, curve=curve, search=None, ruler=ruler)
