"""The limits of one quantile of one sample, at every level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from skquantci._input.units import NUMBER, Unit
from skquantci._math.curves import HIGH, LOW, Curve, Limit, Tails


@dataclass
class Limits:
    """A method's curve, held to the support and to what the data's type can express.

    A method fills in the fields up to ``search``, and `Settings.solve` the rest.
    Every number is a float in ``unit``.
    """

    curve: Curve
    quantile: float
    estimate: float
    scale: float | None = None
    bandwidths: Mapping[str, float] = field(default_factory=dict)
    search: Any = None  # how a search's candidates did
    n: int = 0
    unit: Unit = NUMBER
    support: tuple[float, float] = (-math.inf, math.inf)
    is_constant: bool = False
    label: str = ""

    def read(self, tail: float, side: int) -> Limit:
        """Return a limit, with the name of the rule behind it."""
        if tail:
            own, method, doubt = self.curve.read(tail, side)
        else:
            own, method, doubt = Limit(side * math.inf, "open")
        limit = min(max(own, self.support[0]), self.support[1])
        if tail and math.isinf(own):
            method = "unbounded"
        elif tail and limit != own:
            method = "support"
        elif tail and self.is_constant:
            method = "constant"
        return Limit(self.unit.round_outward(limit, side), method, doubt)

    def limit(self, tail: float, side: int) -> float:
        return self.read(tail, side).value

    def interval(self, tails: Tails) -> tuple[Limit, Limit]:
        return self.read(tails[0], LOW), self.read(tails[1], HIGH)

    def compact(self, tails: Tails) -> Self:
        """Return the limits in a size that does not depend on n."""
        curve = self.curve.compact(sorted({tail for tail in tails if tail}))
        return replace(self, curve=curve, search=None)
