"""Making two samples fit to be compared: one unit, and what they have in common."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._input.columns.column import Column
from skquantci._input.columns.units import MAX_EXACT_INTEGER, NUMBER, Number, Unit
from skquantci._input.comparisons.pairs import read_null
from skquantci._input.facts import Rows
from skquantci._input.observations import Observations, design_of
from skquantci._input.requirements import check_pairable, common_unit
from skquantci._input.resolution import finer_unit, read_resolution
from skquantci._math.adjustment import Adjustment
from skquantci._math.dependence.correlation import correlation_of
from skquantci._math.dependence.design import Design
from skquantci._math.rounding.noise import FloatNoise, float_error


def _as_plain_numbers(observations: Observations, kind: str) -> Observations:
    """Let limits fall between ticks. For a ratio, let a sample keep its one sign."""
    sample = observations.sample
    context = observations.context
    if not sample.n:
        return observations
    least, greatest = sample.extremes
    if least == -math.inf and context.censoring:
        detection_limit = context.censoring.points[0]
        if detection_limit > 0:  # its non-detects are not taken for negative values
            least = detection_limit
    low, high = context.support
    if kind == "ratio" and least >= 0:
        low = 0
    elif kind == "ratio" and greatest <= 0 and not observations.histogram:
        high = 0
    return observations.with_context(unit=NUMBER, support=(low, high))


def null_for_column(settings: Settings, column: Column, kind: str) -> Number:
    """Read the value to test, in the ticks that a column's limits will have."""
    step = read_resolution(settings.resolution, column)
    return read_null(settings.null_value, kind, finer_unit(column.unit, step))


@dataclass(frozen=True, kw_only=True)
class Pair:
    """Two samples as plain numbers, and what is to be asked about them."""

    samples: list[Observations]
    kind: str  # "difference" or "ratio"
    null: Number  # the difference or the ratio that the p-value tests
    unit: Unit  # of the two quantiles
    is_whole: bool  # both samples hold integers
    paired: list[Design] | None  # their designs, if they have the same rows
    scale: int  # the ticks of ``unit`` in a tick of the samples

    @classmethod
    def of(
        cls,
        samples: Sequence[Observations],
        *,
        kind: str,
        null: Number,
        unit: Unit,
        is_whole: bool,
        paired: list[Design] | None = None,
    ) -> Self:
        """Take samples that count in ``unit``."""
        limits_unit = finer_unit(unit, samples[0].context.resolution)
        scale = int(limits_unit.ticks_per(unit, "a")) if kind == "difference" else 1
        return cls(
            samples=[_as_plain_numbers(each, kind) for each in samples],
            kind=kind,
            null=null,
            unit=limits_unit,
            is_whole=is_whole,
            paired=paired,
            scale=scale,
        )

    @property
    def label(self) -> str:
        """How messages refer to the two samples."""
        a, b = self.samples
        return f"{a.context.label} and {b.context.label}"

    @property
    def resolution(self) -> float | None:
        """The step that the user declared, in the ticks of the samples."""
        return self.samples[0].context.resolution

    def correlation(self, quantile: float) -> float:
        """Return the sample quantiles' correlation, from shared rows or clusters."""
        a, b = self.paired or (each.design for each in self.samples)
        if a is None or b is None:
            return 0.0
        return correlation_of(a, b, quantile, is_paired=bool(self.paired))

    @property
    def has_values(self) -> bool:
        """Tell if there is anything to test, and so a chance of a false alarm."""
        return all(each.sample.n for each in self.samples)

    @property
    def has_runs(self) -> bool:
        """Tell if both samples have clusters, and neither has strata or weights."""
        return all(
            each.context.n_clusters and not (each.design and each.design.is_survey)
            for each in self.samples
        )

    def adjustment(self, settings: Settings) -> Adjustment:
        """Return the looks and the other intervals that the limits allow for."""
        if not self.paired:
            return settings.adjustment(self.samples)
        # Pairing makes the rows dependent, as a design does.
        samples = [
            each._replace(design=design)
            for each, design in zip(self.samples, self.paired, strict=True)
        ]
        return settings.adjustment(samples)

    def float_noise(self, a: Number, b: Number, error: float = 0.0) -> FloatNoise:
        """Return the noise in the contrast of two floats, each with ``error`` added."""
        width = self.unit.width
        a_error = float_error(a, width) + error
        b_error = float_error(b, width) + error
        if self.kind == "difference":
            return FloatNoise(a_error + b_error, width)
        if not b or math.isinf(a) or math.isinf(b):
            return FloatNoise(0.0, width)
        ratio_error = (a_error + abs(a / b) * b_error) / abs(b)
        return FloatNoise(float(ratio_error), width)

    def result_unit(self, estimate: Number) -> Unit:
        """Return the unit of the difference or the ratio."""
        if self.kind == "ratio":
            return NUMBER
        if not self.unit.is_time:
            is_huge = self.is_whole and MAX_EXACT_INTEGER < abs(estimate) < math.inf
            return Unit("integer") if is_huge else NUMBER
        duration = self.unit.duration
        if math.isfinite(estimate) and not duration.holds(estimate):
            raise ValueError(
                "No one type can hold the difference: a and b are too far apart for a "
                f"duration counted in {duration.tick!r}. Convert both to a coarser "
                "time unit."
            )
        return duration


def observe_pair(
    settings: Settings,
    columns: Sequence[Column],
    rows: Sequence[Rows],
    kind: str,
    *,
    is_paired: bool = False,
) -> Pair:
    """Check two columns, and put them in order in the unit that they share."""
    unit = common_unit(columns[0], columns[1], kind)
    columns = [column.in_finer(unit) for column in columns]
    null = null_for_column(settings, columns[0], kind)
    samples = [observe(settings, columns[side], rows[side]) for side in (0, 1)]
    designs = None
    if is_paired:
        check_pairable(samples)
        designs = [
            each.design or design_of(column, each.sample, facts, is_serial=False)
            for each, column, facts in zip(samples, columns, rows, strict=True)
        ]
    is_whole = all(column.is_whole for column in columns)
    return Pair.of(
        samples, kind=kind, null=null, unit=unit, is_whole=is_whole, paired=designs
    )
