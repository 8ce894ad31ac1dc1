"""The limits of a difference or a ratio of two samples' quantiles.

Start in `compare`. Each sample is solved as in a fit, and `_math.comparisons` combines
the two curves by one of three rules:

- Continuous values take the calibrated rule, which gives the shortest interval.
- Finely rounded values are spread over their steps, and take that rule too. The limits
  are then moved outward, to cover the contrast of the recorded quantiles.
- Coarse steps, and masses of equal values, take the tie-safe rule.

docs/contributing.md follows a comparison of rounded values through these modules.
"""

import math
import sys
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import cast

from scipy.special import ndtr

from skquantci._inference.comparisons.base import (
    Comparison,
    Incomparable,
    check_comparable,
)
from skquantci._inference.comparisons.pairing import Pair
from skquantci._inference.comparisons.rounded import FineRounding, find_fine_rounding
from skquantci._inference.limits import Limits
from skquantci._inference.pvalues import (
    distance_beyond,
    least_tail,
    tail_that_excludes,
)
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._inference.wording.limit_notes import limit_notes
from skquantci._input.columns.ruler import Ruler
from skquantci._input.columns.units import MAX_EXACT_INTEGER, Number
from skquantci._math.comparisons.combination import Difference, Ratio
from skquantci._math.comparisons.outward import OutwardDifference, OutwardRatio
from skquantci._math.curves import Tails, closed_sides
from skquantci._warnings import (
    BucketWarning,
    CensoringWarning,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    Note,
)

_NEGLIGIBLE_PVALUE = 1e-9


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
        return "tie-safe" if self.contrast.is_tie_safe else "calibrated"

    @property
    def operands(self) -> list[Limits]:
        """The limits of the two samples' quantiles."""
        return cast(list[Limits], [self.contrast.a, self.contrast.b])

    def _limit_before_unit(self, tail: float, side: int) -> Number:
        limit = super()._limit_before_unit(tail, side)
        return self.outward.recorded_limit(limit, side) if self.outward else limit

    def excluding_tail(self, value: Number, side: int, top: float) -> float:
        """Avoid the root finder for limits that jump, on which it is slow."""
        if self.outward and self.outward.is_on_grid:
            if self.noise and isinstance(self.raw_estimate, float):
                value = value - side * self.noise.error_of(value)
            spread_value = self.outward.spread_limit_to_reach(value, side)
            return tail_that_excludes(
                super()._limit_before_unit, spread_value, side, top
            )
        if not self.contrast.is_tie_safe:
            return super().excluding_tail(value, side, top)

        def excludes(limit: Number) -> bool:
            return bool(distance_beyond(value, self._in_unit(limit, side), side) > 0)

        greatest_tail = self.adjustment.tail(float(ndtr(top)))
        tail = self.contrast.least_tie_safe_tail(excludes, side, greatest_tail)
        return self.adjustment.users_tail(tail) if tail < 1 else tail

    def resolved(self, tail: float, value: Number, side: int) -> float:
        """Stop a negligible p-value where the samples' reach ends.

        Extrapolating it further would only add a warning.
        """
        if tail >= _NEGLIGIBLE_PVALUE:
            return tail
        reach = least_tail(lambda each: self.contrast.is_within_samples(each, side))
        reach = self.adjustment.users_tail(reach)
        return max(tail, reach) if reach < _NEGLIGIBLE_PVALUE else tail

    def _zero_divisor_notes(self, tail: float, side: int) -> list[Note]:
        """Note a ratio whose divisor may be zero, unless censoring is the cause."""
        if not isinstance(self.contrast, Ratio):
            return []
        if not self.contrast.may_divide_by_zero(tail, side):
            return []
        _, divisor = self.operands
        if any(end.method == "censored" for end in divisor.interval((tail, tail))):
            return []
        message = (
            f"The {divisor.quantile} quantile of {divisor.context.label} may be "
            "zero at this level, so the ratio is unbounded. Use "
            "kind='difference', or collect more data."
        )
        return [Note(InsufficientSampleWarning, message, kind="zero")]

    def _operand_notes(self, tail: float, side: int, hypothesis: Number) -> list[Note]:
        """Return the notes on the two limits that one limit of the contrast joins."""
        notes = []
        parts = self.contrast.parts(tail, side)
        for limits, (part_tail, part_side) in zip(self.operands, parts, strict=True):
            notes += limit_notes(
                limits,
                part_tail,
                part_side,
                limits.read(part_tail, part_side),
                is_users_level=False,
                hypothesis=hypothesis,
            )
        return notes

    def notes(self, tails: Tails, hypothesis: Number = None) -> list[Note]:
        notes: list[Note] = []
        for users_tail, side in closed_sides(tails):
            tail = self.adjustment.tail(users_tail)
            notes = self._zero_divisor_notes(tail, side) + notes
            notes += self._operand_notes(tail, side, hypothesis)
        if not self.contrast.is_tie_safe:
            # The buckets are narrow compared with the sampling error.
            notes = [note for note in notes if note.category is not BucketWarning]
        if self.pair.has_runs and hypothesis is None:
            return _suggest_per_cluster(notes)
        return notes

    def tails_read(self, settings: Settings) -> set[float]:
        """Return the tails at which `report` reads the two samples' limits."""
        _, deciding_tails = self.test(settings.alternative)
        tails: set[float] = set()
        for users_tail in {*settings.tails, *deciding_tails} - {0}:
            tails.update(self.contrast.tails_read(self.adjustment.tail(users_tail)))
        return tails - {0}


def _suggest_per_cluster(notes: list[Note]) -> list[Note]:
    """Suggest comparing the typical run, once in each warning of too few clusters."""
    suggestion = (
        " If the clusters are runs of a benchmark, per_cluster=True compares the "
        "typical run's own quantile, for which a few runs will do."
    )
    waiting = {InsufficientSampleWarning, ExtrapolationWarning}
    for index, note in enumerate(notes):
        if note.category in waiting:
            waiting.remove(note.category)
            notes[index] = note._replace(message=note.message + suggestion)
    return notes


def _has_huge_values(pair: Pair) -> bool:
    """Tell if subtracting the samples' values as floats could round them."""
    return any(
        each.is_wide or MAX_EXACT_INTEGER / 2 < abs(extreme) < math.inf
        for each in pair.samples
        for extreme in each.sample.extremes
    )


def _in_fractions(limits: Limits) -> Limits:
    """Return limits that give fractions, so that no difference is rounded."""
    estimate = limits.estimate
    if math.isfinite(estimate):
        estimate = Fraction(estimate)
    ruler = limits.ruler or Ruler.starting_at(0)
    return replace(limits, ruler=ruler, estimate=estimate)


def _check_estimates(a: Limits, b: Limits, kind: str) -> None:
    """Refuse two estimates whose contrast is not defined."""
    # The zero bucket of an exponential histogram ends at the least float.
    if kind == "ratio" and abs(b.estimate) <= sys.float_info.min:
        message = (
            f"The sample's {a.quantile} quantile of {b.context.label} is zero, so "
            "the ratio is undefined. Use kind='difference'."
        )
        raise Incomparable(message, "zero")
    if math.isinf(a.estimate) and math.isinf(b.estimate):
        message = (
            f"Censoring hides the {a.quantile} quantile of both {a.context.label} "
            f"and {b.context.label}. Compare a quantile that lies further from "
            "the censored end."
        )
        raise Incomparable(message, "hidden", CensoringWarning)


def _for_a_ratio(limits: Limits) -> Limits:
    """Put an estimate that is a non-detect as low as its sample's sign allows."""
    if limits.estimate == -math.inf:
        return replace(limits, estimate=limits.context.support[0])
    return limits


def _join(pair: Pair, operands: list[Limits]) -> Difference:
    """Join two samples' limits, around the estimates that they hold."""
    a, b = map(_in_fractions, operands) if _has_huge_values(pair) else operands
    _check_estimates(a, b, pair.kind)
    is_tied = any(each.solution.is_tied for each in operands)
    if not pair.resolution:  # which would spread a constant sample like any other
        is_tied = is_tied or any(each.solution.is_constant for each in operands)
    if pair.kind == "difference":
        return Difference(a, b, is_tie_safe=is_tied)
    return Ratio(_for_a_ratio(a), _for_a_ratio(b), is_tie_safe=is_tied)


def _contrast_of(pair: Pair, operands: list[Limits]) -> Difference:
    """Join them around the default estimates, so estimate_method moves no limit."""
    around_defaults = [each.with_estimate(each.solution.estimate) for each in operands]
    return _join(pair, around_defaults)


def _allow_for_rounding(
    pair: Pair, recorded: Difference, rounding: FineRounding
) -> tuple[Difference, OutwardDifference | None]:
    """Return the contrast of finely rounded samples, and how its limits move out."""
    if rounding.spread_limits is None:  # a histogram's limits are outer edges already
        return replace(recorded, is_tie_safe=False), None
    outward_class = OutwardRatio if pair.kind == "ratio" else OutwardDifference
    estimates = recorded.a.estimate, recorded.b.estimate
    outward = outward_class.of(estimates, rounding.roundings, rounding.b_moves)
    spread_contrast = _contrast_of(pair, rounding.spread_limits)
    return replace(spread_contrast, is_tie_safe=False), outward


def compare(settings: Settings, pair: Pair, quantile: float) -> PooledComparison:
    """Compare a quantile of two samples, or raise `Incomparable`."""
    check_comparable(pair)
    operands = [solve(settings.unadjusted, each, quantile) for each in pair.samples]
    contrast = _contrast_of(pair, operands)

    outward = None
    noise = None
    if contrast.is_tie_safe:
        rounding = find_fine_rounding(settings.unadjusted, pair, operands)
        step_error = rounding.error if rounding else 0.0
        noise = pair.float_noise(contrast.a.estimate, contrast.b.estimate, step_error)
        if rounding:
            contrast, outward = _allow_for_rounding(pair, contrast, rounding)

    # Fine rounding has just switched to the calibrated rule. Only that rule gains from
    # pairs, or from clusters on both sides.
    if not contrast.is_tie_safe:
        contrast = replace(contrast, correlation=pair.correlation(quantile))
    return PooledComparison(
        contrast=contrast,
        pair=pair,
        raw_estimate=_join(pair, operands).estimate,
        adjustment=pair.adjustment(settings),
        sizes=[limits.n_effective for limits in operands],
        noise=noise,
        outward=outward,
    )
