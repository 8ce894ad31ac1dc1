"""The limits of a difference or a ratio of two samples' quantiles.

Each sample is solved as in a fit, and `_math.contrasts` combines the two curves. This
module adds what the user sees: the result's type, the p-value and the notes.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, cast

from skquantci._inference.limits import Limits
from skquantci._inference.notes import limit_notes, pvalue_notes
from skquantci._inference.pairing import Pair
from skquantci._inference.pvalues import invert_limits, least_tail
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._input.pairs import read_null
from skquantci._input.ruler import Ruler
from skquantci._input.units import MAX_EXACT_INTEGER, Number, Unit
from skquantci._math.adjustment import Adjustment
from skquantci._math.contrasts.combination import Difference, Ratio
from skquantci._math.curves import SIDES, Tails, closed_sides
from skquantci._warnings import (
    CensoringWarning,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    Note,
    QuantileCIWarning,
)

# Each kind's symbol, and its value where the quantiles are equal.
KINDS = {"difference": ("-", 0), "ratio": ("/", 1)}
_NEGLIGIBLE = 1e-9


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


@dataclass(frozen=True)
class Comparison:
    """A contrast, held to what its unit can express.

    Tails are the user's, and the ``adjustment`` says at which the contrast is read.
    """

    contrast: Any  # which has limits at every level
    unit: Unit
    estimate: Number
    adjustment: Adjustment
    kind: str
    sizes: Sequence[float]  # the effective ones
    null: Number  # the value that the p-value tests

    def method(self, notes: list[Note]) -> str:
        raise NotImplementedError

    def notes(self, tails: Tails, hypothesis: Number = None) -> list[Note]:
        """Return the notes on the limits at some tails."""
        raise NotImplementedError

    def limit(self, tail: float, side: int) -> Number:
        limit = self.contrast.limit(self.adjustment.tail(tail), side)
        if self.unit.kind != "number":
            return self.unit.round(limit, side)
        # Rounding a fraction to a float must not carry a limit inward.
        nearest = float(limit)
        is_inside = side * nearest < side * limit
        return math.nextafter(nearest, side * math.inf) if is_inside else nearest

    def resolved(self, tail: float, value: Number, side: int) -> float:
        return tail

    def test(self, alternative: str) -> tuple[float, Tails]:
        """Return the p-value, and the tails that decide it."""
        return invert_limits(self, self.null, alternative)

    def report(self, settings: Settings) -> tuple[list[Number], float, list[Note]]:
        """Return the interval, the p-value, and their notes."""
        pvalue, deciding = self.test(settings.alternative)
        notes = self.notes(settings.tails)
        told = {note.category for note in notes}
        further = pvalue_notes(self.notes(deciding, self.null))
        notes += [note for note in further if note.category not in told]
        return [*map(self.limit, settings.tails, SIDES)], pvalue, notes


@dataclass(frozen=True)
class PooledComparison(Comparison):
    """The contrast of the quantiles of all rows."""

    contrast: Difference
    has_runs: bool  # whose own quantiles could be compared in its place

    def method(self, notes: list[Note]) -> str:
        if any(note.category is CensoringWarning for note in notes):
            return "censored"
        return "tie-safe" if self.contrast.is_tied else "calibrated"

    @property
    def pair(self) -> list[Limits]:
        return cast(list[Limits], [self.contrast.a, self.contrast.b])

    def resolved(self, tail: float, value: Number, side: int) -> float:
        # Extrapolating a p-value that is negligible already would only add a warning.
        if tail >= _NEGLIGIBLE:
            return tail
        least = least_tail(lambda own: self.contrast.is_within_samples(own, side))
        least = self.adjustment.users_tail(least)
        return max(tail, least) if least < _NEGLIGIBLE else tail

    def notes(self, tails: Tails, hypothesis: Number = None) -> list[Note]:
        contrast, (_, second) = self.contrast, self.pair
        notes: list[Note] = []
        for users_tail, side in closed_sides(tails):
            tail = self.adjustment.tail(users_tail)
            is_open = isinstance(contrast, Ratio) and contrast.may_divide_by_zero(
                tail, side
            )
            if is_open and all(
                e.method != "censored" for e in second.interval((tail, tail))
            ):
                message = (
                    f"The {second.quantile} quantile of {second.context.label} may be "
                    "zero at this level, so the ratio is unbounded. Use "
                    "kind='difference', or collect more data."
                )
                notes.insert(0, Note(InsufficientSampleWarning, message, kind="zero"))
            for limits, part in zip(self.pair, contrast.parts(tail, side), strict=True):
                end = limits.read(*part)
                notes += limit_notes(
                    limits, *part, end, is_users_level=False, hypothesis=hypothesis
                )
        return (
            self._with_offer(notes) if self.has_runs and hypothesis is None else notes
        )

    @staticmethod
    def _with_offer(notes: list[Note]) -> list[Note]:
        """Offer the other question, once in each warning of too few clusters."""
        offer = (
            " If the clusters are runs of a benchmark, per_cluster=True compares the "
            "typical run's own quantile, for which a few runs will do."
        )
        for category in (InsufficientSampleWarning, ExtrapolationWarning):
            for index in [i for i, n in enumerate(notes) if n.category is category][:1]:
                notes[index] = notes[index]._replace(
                    message=notes[index].message + offer
                )
        return notes

    def tails_read(self, settings: Settings) -> set[float]:
        """Return the tails at which `report` rests on the two samples' limits."""
        asked = {*settings.tails, *self.test(settings.alternative)[1]} - {0}
        tails = map(self.adjustment.tail, asked)
        return {own for tail in tails for own in self.contrast.tails_read(tail) if own}


def _exactly(limits: Limits) -> Limits:
    """Return limits that give fractions, so that no difference is rounded."""
    ruler, estimate = limits.ruler or Ruler.starting_at(0), limits.estimate
    estimate = Fraction(estimate) if math.isfinite(estimate) else estimate
    return replace(limits, ruler=ruler, estimate=estimate)


def _contrast(pair: Pair, both: list[Limits]) -> Difference:
    """Join two samples' limits, around the estimates that they hold."""
    is_large = any(
        each.is_wide or MAX_EXACT_INTEGER / 2 < abs(extreme) < math.inf
        for each in pair.samples
        for extreme in each.sample.extremes
    )
    first, second = map(_exactly, both) if is_large else both
    quantile = first.quantile
    # The zero bucket of an exponential histogram ends at the least float.
    if pair.kind == "ratio" and abs(second.estimate) <= sys.float_info.min:
        message = (
            f"The sample's {quantile} quantile of {second.context.label} is zero, so "
            "the ratio is undefined. Use kind='difference'."
        )
        raise Incomparable(message, "zero")
    if math.isinf(first.estimate) and math.isinf(second.estimate):
        message = (
            f"Censoring hides the {quantile} quantile of both {first.context.label} "
            f"and {second.context.label}. Compare a quantile that lies further from "
            "the censored end."
        )
        raise Incomparable(message, "hidden", CensoringWarning)
    is_tied = any(each.solution.is_tied or each.solution.is_constant for each in both)
    if pair.kind == "difference":
        return Difference(first, second, is_tied)
    first, second = (  # a non-detect is as low as its sample's sign allows
        replace(x, estimate=x.context.support[0]) if x.estimate == -math.inf else x
        for x in (first, second)
    )
    return Ratio(first, second, is_tied)


def check_comparable(pair: Pair) -> None:
    if empty := [each.context.label for each in pair.samples if not each.sample.n]:
        raise Incomparable(f"There are no values to compare in {empty[0]}.", "empty")


def compare(settings: Settings, pair: Pair, quantile: float) -> PooledComparison:
    """Compare a quantile of two samples, or raise `Incomparable`."""
    check_comparable(pair)
    both = [solve(settings.unadjusted, each, quantile) for each in pair.samples]
    # The user's estimate_method sets the estimate, and leaves the limits alone.
    contrast = _contrast(pair, [x.with_estimate(x.solution.estimate) for x in both])
    estimate = _contrast(pair, both).estimate
    if not contrast.is_tied:
        contrast = replace(contrast, correlation=pair.correlation(quantile))
    unit = pair.result_unit(estimate)
    return PooledComparison(
        contrast,
        unit,
        unit.round(estimate, 0),
        pair.adjustment(settings),
        pair.kind,
        [limits.size for limits in both],
        read_null(settings.null_value, pair.kind, pair.unit),
        pair.has_runs,
    )
