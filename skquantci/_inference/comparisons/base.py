"""What all comparisons share: the result's type, its p-value and its notes.

`pooled` compares the quantiles of all rows, and `runs` those of the typical cluster.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from skquantci._inference.comparisons.pairing import Pair
from skquantci._inference.pvalues import (
    invert_limits,
    tail_that_excludes,
)
from skquantci._inference.settings import Settings
from skquantci._inference.wording.limit_notes import pvalue_notes
from skquantci._input.columns.units import Number, Unit
from skquantci._math.adjustment import Adjustment
from skquantci._math.curves import SIDES, Tails
from skquantci._math.rounding.noise import FloatNoise
from skquantci._warnings import (
    InsufficientSampleWarning,
    Note,
    QuantileCIWarning,
)

# Each kind's symbol, and its value where the quantiles are equal.
KINDS = {"difference": ("-", 0), "ratio": ("/", 1)}


class Incomparable(ValueError):
    """Two samples have no contrast. A table keeps their row, and warns in its place."""

    def __init__(
        self,
        message: str,
        kind: str,
        category: type[QuantileCIWarning] = InsufficientSampleWarning,
    ) -> None:
        super().__init__(message)
        self.note = Note(category, message, kind=kind)


def check_comparable(pair: Pair) -> None:
    for each in pair.samples:
        if not each.sample.n:
            message = f"There are no values to compare in {each.context.label}."
            raise Incomparable(message, "empty")


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A *contrast*, which is a difference or a ratio, in a type that users can have.

    Tails are the user's, and the ``adjustment`` says at which the contrast is read.
    """

    contrast: Any  # which has limits at every level
    pair: Pair
    raw_estimate: Number  # as the contrast gives it
    adjustment: Adjustment
    sizes: Sequence[float]  # the two effective sample sizes
    noise: FloatNoise | None  # None where no float's last bit can decide a test

    @cached_property
    def unit(self) -> Unit:
        return self.pair.result_unit(self.raw_estimate * self.pair.scale)

    @property
    def estimate(self) -> Number:
        return self._in_unit(self.raw_estimate, 0)

    @property
    def n_paired(self) -> int:
        """The number of clusters that are compared as pairs."""
        return 0

    def _in_unit(self, value: Number, side: int) -> Number:
        """Move a contrast out to a value of the unit: for side 0, to the nearest."""
        if self.unit.kind != "number":
            return self.unit.round(value * self.pair.scale, side)
        if self.noise and isinstance(value, float):
            return self.noise.removed_from(value, self.pair.null)
        # Rounding a fraction to a float must not carry a limit inward.
        nearest = float(value)
        is_inside = side * nearest < side * value
        return math.nextafter(nearest, side * math.inf) if is_inside else nearest

    def method(self, notes: list[Note]) -> str:
        """Return the name that the result gives to the rule behind its limits."""
        raise NotImplementedError

    def notes(self, tails: Tails, hypothesis: Number = None) -> list[Note]:
        """Return the notes on the limits at some tails."""
        raise NotImplementedError

    def _limit_before_unit(self, tail: float, side: int) -> Number:
        return self.contrast.limit(self.adjustment.tail(tail), side)

    def limit(self, tail: float, side: int) -> Number:
        return self._in_unit(self._limit_before_unit(tail, side), side)

    # `invert_limits` finds the p-value through the next two methods.
    def excluding_tail(self, value: Number, side: int, top: float) -> float:
        return tail_that_excludes(self.limit, value, side, top)

    def resolved(self, tail: float, value: Number, side: int) -> float:
        return tail

    def test(self, alternative: str) -> tuple[float, Tails]:
        """Return the p-value, and the tails that decide it."""
        return invert_limits(self, self.pair.null, alternative)

    def report(self, settings: Settings) -> tuple[list[Number], float, list[Note]]:
        """Return the interval, the p-value, and their notes."""
        pvalue, deciding_tails = self.test(settings.alternative)
        notes = self.notes(settings.tails)
        categories = {note.category for note in notes}
        for note in pvalue_notes(self.notes(deciding_tails, self.pair.null)):
            if note.category not in categories:
                notes.append(note)
        interval = [*map(self.limit, settings.tails, SIDES)]
        return interval, pvalue, notes
