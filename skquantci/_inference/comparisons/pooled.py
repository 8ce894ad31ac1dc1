"""The limits of a difference or a ratio of two samples' quantiles.

Each sample is solved as in a fit, and `_math.comparisons` combines the two curves. This
module adds what the user sees: the result's type, the p-value and the notes.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, cast

from scipy.special import ndtr

from skquantci._inference.comparisons.pairing import Pair
from skquantci._inference.comparisons.rounded import FineRounding, find_fine_rounding
from skquantci._inference.limits import Limits
from skquantci._inference.pvalues import (
    distance_beyond,
    invert_limits,
    least_tail,
    tail_that_excludes,
)
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._inference.wording.limit_notes import limit_notes, pvalue_notes
from skquantci._input.columns.ruler import Ruler
from skquantci._input.columns.units import MAX_EXACT_INTEGER, Number, Unit
from skquantci._input.comparisons.pairs import read_null
from skquantci._math.adjustment import Adjustment
from skquantci._math.comparisons.combination import Difference, Ratio
from skquantci._math.comparisons.outward import OutwardDifference, OutwardRatio
from skquantci._math.curves import SIDES, Tails, closed_sides
from skquantci._math.rounding.noise import FloatNoise
from skquantci._warnings import (
    BucketWarning,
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


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A contrast, held to what its unit can express.

    Tails are the user's, and the ``adjustment`` says at which the contrast is read.
    """

    contrast: Any  # which has limits at every level
    pair: Pair
    raw_estimate: Number  # in the terms of the contrast
    adjustment: Adjustment
    sizes: Sequence[float]  # the effective ones
    null: Number  # the value that the p-value tests
    noise: FloatNoise | None  # None where no last bit can decide a test

    @cached_property
    def unit(self) -> Unit:
        return self.pair.result_unit(self.raw_estimate * self.pair.scale)

    @property
    def estimate(self) -> Number:
        return self._in_unit(self.raw_estimate, 0)

    def _in_unit(self, value: Number, side: int) -> Number:
        """Move a contrast out to a value of the unit: for side 0, to the nearest."""
        if self.unit.kind != "number":
            return self.unit.round(value * self.pair.scale, side)
        if self.noise and isinstance(value, float):
            return self.noise.removed_from(value, self.null)
        # Rounding a fraction to a float must not carry a limit inward.
        nearest = float(value)
        is_inside = side * nearest < side * value
        return math.nextafter(nearest, side * math.inf) if is_inside else nearest

    def method(self, notes: list[Note]) -> str:
        raise NotImplementedError

    def notes(self, tails: Tails, hypothesis: Number = None) -> list[Note]:
        """Return the notes on the limits at some tails."""
        raise NotImplementedError

    def _raw_limit(self, tail: float, side: int) -> Number:
        return self.contrast.limit(self.adjustment.tail(tail), side)

    def limit(self, tail: float, side: int) -> Number:
        return self._in_unit(self._raw_limit(tail, side), side)

    def excluding_tail(self, value: Number, side: int, top: float) -> float:
        return tail_that_excludes(self.limit, value, side, top)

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


@dataclass(frozen=True, kw_only=True)
class PooledComparison(Comparison):
    """The contrast of the quantiles of all rows.

    With ``outward``, it is that of spread values, and the limits are moved out from it.
    """

    contrast: Difference
    outward: OutwardDifference | None

    def method(self, notes: list[Note]) -> str:
        if any(note.category is CensoringWarning for note in notes):
            return "censored"
        return "tie-safe" if self.contrast.is_tied else "calibrated"

    @property
    def operands(self) -> list[Limits]:
        return cast(list[Limits], [self.contrast.a, self.contrast.b])

    def _raw_limit(self, tail: float, side: int) -> Number:
        limit = super()._raw_limit(tail, side)
        return self.outward.recorded_limit(limit, side) if self.outward else limit

    def excluding_tail(self, value: Number, side: int, top: float) -> float:
        """A search is slow on limits that jump, so these take quicker ways."""
        if self.outward and self.outward.is_even:
            if self.noise and isinstance(self.raw_estimate, float):
                value = value - side * self.noise.error_of(value)
            bar = self.outward.spread_limit_to_reach(value, side)
            return tail_that_excludes(super()._raw_limit, bar, side, top)
        if not self.contrast.is_tied:
            return super().excluding_tail(value, side, top)

        def excludes(limit: Number) -> bool:
            return bool(distance_beyond(value, self._in_unit(limit, side), side) > 0)

        greatest = self.adjustment.tail(float(ndtr(top)))
        tail = self.contrast.least_tie_safe_tail(excludes, side, greatest)
        return self.adjustment.users_tail(tail) if tail < 1 else tail

    def resolved(self, tail: float, value: Number, side: int) -> float:
        # Extrapolating a p-value that is negligible already would only add a warning.
        if tail >= _NEGLIGIBLE:
            return tail
        least = least_tail(lambda own: self.contrast.is_within_samples(own, side))
        least = self.adjustment.users_tail(least)
        return max(tail, least) if least < _NEGLIGIBLE else tail

    def notes(self, tails: Tails, hypothesis: Number = None) -> list[Note]:
        contrast, (_, second) = self.contrast, self.operands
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
            parts = contrast.parts(tail, side)
            for limits, part in zip(self.operands, parts, strict=True):
                end = limits.read(*part)
                notes += limit_notes(
                    limits, *part, end, is_users_level=False, hypothesis=hypothesis
                )
        if not contrast.is_tied:  # buckets are then fine beside the contrast's error
            notes = [note for note in notes if note.category is not BucketWarning]
        if self.pair.has_runs and hypothesis is None:
            return self._with_offer(notes)
        return notes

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
    is_tied = any(each.solution.is_tied for each in both)
    if not pair.resolution:  # which spreads a constant sample like any other
        is_tied = is_tied or any(each.solution.is_constant for each in both)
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


def _around_own_estimates(pair: Pair, both: list[Limits]) -> Difference:
    """The user's estimate_method sets the estimate, and leaves the limits alone."""
    return _contrast(pair, [x.with_estimate(x.solution.estimate) for x in both])


def _allow_for_rounding(
    pair: Pair, recorded: Difference, rounded: FineRounding
) -> tuple[Difference, OutwardDifference | None]:
    """Return the contrast for finely rounded samples, and any way out from it."""
    if rounded.spread_limits is None:  # a histogram's limits are outer edges already
        return replace(recorded, is_tied=False), None
    kind = OutwardRatio if pair.kind == "ratio" else OutwardDifference
    estimates = recorded.a.estimate, recorded.b.estimate
    outward = kind.of(estimates, rounded.roundings, rounded.b_moves)
    contrast = _around_own_estimates(pair, rounded.spread_limits)
    return replace(contrast, is_tied=False), outward


def compare(settings: Settings, pair: Pair, quantile: float) -> PooledComparison:
    """Compare a quantile of two samples, or raise `Incomparable`."""
    check_comparable(pair)
    both = [solve(settings.unadjusted, each, quantile) for each in pair.samples]
    contrast = _around_own_estimates(pair, both)
    outward, noise = None, None
    if contrast.is_tied:
        rounded = find_fine_rounding(settings.unadjusted, pair, both)
        error = rounded.error if rounded else 0.0
        noise = pair.float_noise(contrast.a.estimate, contrast.b.estimate, error)
        if rounded:
            contrast, outward = _allow_for_rounding(pair, contrast, rounded)
    if not contrast.is_tied:
        contrast = replace(contrast, correlation=pair.correlation(quantile))
    return PooledComparison(
        contrast=contrast,
        pair=pair,
        raw_estimate=_contrast(pair, both).estimate,
        adjustment=pair.adjustment(settings),
        sizes=[limits.size for limits in both],
        null=read_null(settings.null_value, pair.kind, pair.unit),
        noise=noise,
        outward=outward,
    )
