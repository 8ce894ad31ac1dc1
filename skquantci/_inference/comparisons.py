"""The limits of a difference or a ratio of two samples' quantiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import cast

from skquantci._inference.limits import Limits
from skquantci._inference.notes import contrast_notes, pvalue_notes
from skquantci._inference.pvalues import invert_limits, least_tail
from skquantci._inference.settings import Settings
from skquantci._input.column import Column
from skquantci._input.rows import Rows
from skquantci._input.ruler import Ruler
from skquantci._input.samples import Observations, design_of
from skquantci._input.units import MAX_EXACT_INTEGER, NUMBER, Number, Unit
from skquantci._math.contrasts.combination import Difference, Ratio
from skquantci._math.curves import SIDES
from skquantci._math.dependence.correlation import correlation_of
from skquantci._math.estimates import DEFAULT_ESTIMATE
from skquantci._warnings import CensoringWarning, Note

# Each kind's symbol, and its value where the quantiles are equal.
KINDS = {"difference": ("-", 0), "ratio": ("/", 1)}
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Comparison:
    """A contrast, held to what its unit can express."""

    contrast: Difference
    unit: Unit
    estimate: Number

    def method(self, notes: list[Note]) -> str:
        if any(note.category is CensoringWarning for note in notes):
            return "censored"
        return "tie-safe" if self.contrast.is_tied else "calibrated"

    @property
    def pair(self) -> list[Limits]:
        return cast(list[Limits], [self.contrast.a, self.contrast.b])

    def limit(self, tail: float, side: int) -> Number:
        limit = self.contrast.limit(tail, side)
        if self.unit.kind != "number":
            return self.unit.round(limit, side)
        # Rounding a fraction to a float must not carry a limit inward.
        nearest = float(limit)
        is_inside = side * nearest < side * limit
        return math.nextafter(nearest, side * math.inf) if is_inside else nearest

    def resolution(self, value: Number, side: int) -> float:
        # Extrapolating a p-value that is negligible already would only add a warning.
        reach = least_tail(lambda tail: self.contrast.is_within_samples(tail, side))
        return reach if reach < _NEGLIGIBLE else 0.0

    def report(self, settings: Settings) -> tuple[list[Number], float, list[Note]]:
        """Return the interval, the p-value for equal quantiles, and their notes."""
        null = 1 if isinstance(self.contrast, Ratio) else 0
        pvalue, deciding = invert_limits(self, null, settings.alternative)
        notes = contrast_notes(self.contrast, settings.tails)
        told = {note.category for note in notes}
        further = pvalue_notes(contrast_notes(self.contrast, deciding))
        notes += [note for note in further if note.category not in told]
        return [*map(self.limit, settings.tails, SIDES)], pvalue, notes


def _common_unit(a: Column, b: Column, *, kind: str) -> Unit:
    """Return the unit in which to hold both samples."""
    for column in (a, b):
        if column.unit.labels:
            raise TypeError(
                f"{column.label} holds ordered categories, which have no {kind}. "
                "Compare their intervals in quantile_table, or pass their codes."
            )
    if a.unit.noun != b.unit.noun:
        raise TypeError(
            f"{a.label} holds {a.unit.noun} and {b.label} holds {b.unit.noun}, which "
            "cannot be compared. Convert one of them."
        )
    if kind == "ratio" and a.unit.kind == "datetime":
        raise TypeError(
            "Datetimes have no zero, and so no ratio. Use kind='difference', or "
            "subtract a start time to get durations."
        )
    is_finer = b.unit.width < a.unit.width or a.unit.length_of(b.unit, b.label) < 1
    return b.unit if is_finer else a.unit


def _unrounded(observations: Observations, kind: str) -> Observations:
    """Let limits fall between ticks. For a ratio, let a sample keep its one sign."""
    if not observations.sample.n:
        return observations
    (least, most), (low, high) = observations.sample.extremes, observations.support
    if least == -math.inf and observations.censoring:  # non-detects are no negatives
        point = observations.censoring.points[0]
        least = point if point > 0 else least
    if kind == "ratio" and least >= 0:
        low = 0
    elif kind == "ratio" and most <= 0 and observations.column.buckets is None:
        high = 0
    column = replace(observations.column, unit=NUMBER)
    return observations._replace(column=column, support=(low, high))


def _exactly(limits: Limits) -> Limits:
    """Return limits that give fractions, so that no difference is rounded."""
    ruler, estimate = limits.ruler or Ruler.starting_at(0), limits.estimate
    return replace(
        limits,
        ruler=ruler,
        estimate=Fraction(estimate) if math.isfinite(estimate) else estimate,
    )


def result_unit(unit: Unit, kind: str, estimate: Number, *, is_whole: bool) -> Unit:
    """Return the unit of a difference or a ratio of values in ``unit``."""
    if kind == "ratio":
        return NUMBER
    if not unit.is_time:
        return (
            Unit("integer")
            if is_whole and MAX_EXACT_INTEGER < abs(estimate) < math.inf
            else NUMBER
        )
    duration = Unit("timedelta", unit.tick, unit.flavour)
    if math.isfinite(estimate) and not duration.holds(estimate):
        raise ValueError(
            f"No one type can hold the difference: a and b are too far apart for a "
            f"duration counted in {unit.tick!r}. Convert both to a coarser time unit."
        )
    return duration


def _correlation(
    pair: list[Observations], rows: Sequence[Rows], quantile: float
) -> float:
    """Return the quantiles' correlation. ``rows`` is empty unless they are paired."""
    a, b = (each.design for each in pair)
    if rows:
        a, b = (
            each.design or design_of(each.column, each.sample, facts, is_serial=False)
            for each, facts in zip(pair, rows, strict=True)
        )
    return correlation_of(a, b, quantile, is_paired=bool(rows)) if a and b else 0.0


def prepare_pair(
    settings: Settings,
    columns: Sequence[Column],
    rows: Sequence[Rows],
    kind: str,
    *,
    allow_short: bool = False,
) -> tuple[list[Observations], Unit]:
    """Clean and check two samples, and return them with the unit that they share."""
    unit = _common_unit(*columns, kind=kind)
    pair = []
    for column, facts in zip(columns, rows, strict=True):
        column = column.in_finer(unit)
        column = replace(column, unit=replace(column.unit, is_graded=False))
        found = settings.prepare(column, facts, allow_short=allow_short)
        pair.append(_unrounded(found, kind))
    return pair, unit


def compare(
    settings: Settings,
    pair: list[Observations],
    unit: Unit,
    quantile: float,
    kind: str,
    paired_rows: Sequence[Rows] = (),
) -> Comparison:
    """Compare a quantile of two samples that are not empty.

    Raises ArithmeticError where there is no estimate.
    """
    if paired_rows and any(each.events for each in pair):
        raise ValueError(
            "paired=True has no sound method with censoring among the observed "
            "values. Censor every row beyond the innermost bound."
        )
    is_large = any(
        p.column.is_wide or MAX_EXACT_INTEGER / 2 < abs(v) < math.inf
        for p in pair
        for v in p.sample.extremes
    )

    def combine(settings: Settings) -> Difference:
        limits = [settings.solve(each, quantile) for each in pair]
        first, second = map(_exactly, limits) if is_large else limits
        if kind == "ratio" and second.estimate == 0:
            raise ArithmeticError(
                f"The sample's {quantile} quantile of {second.label} is zero, so the "
                "ratio is undefined. Use kind='difference'."
            )
        if math.isinf(first.estimate) and math.isinf(second.estimate):
            raise ArithmeticError(
                f"Censoring hides the {quantile} quantile of both {first.label} and "
                f"{second.label}. Compare a quantile further in."
            )
        for each in (first, second):
            if each.estimate == -math.inf and kind == "ratio":
                each.estimate = each.support[0]
        is_tied = any(each.is_tied or each.is_constant for each in limits)
        correlation = 0 if is_tied else _correlation(pair, paired_rows, quantile)
        contrast = Ratio if kind == "ratio" else Difference
        return contrast(first, second, is_tied, correlation)

    contrast = combine(replace(settings, estimate_method=DEFAULT_ESTIMATE))
    is_default = settings.estimate_method == DEFAULT_ESTIMATE
    estimate = (contrast if is_default else combine(settings)).estimate
    is_whole = all(p.column.is_wide or p.column.values.dtype.kind in "iu" for p in pair)
    unit = result_unit(unit, kind, estimate, is_whole=is_whole)
    return Comparison(contrast, unit, unit.round(estimate, 0))
