"""Making two samples fit to be compared: one unit, and what they have in common."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._input.columns.column import Column
from skquantci._input.columns.units import MAX_EXACT_INTEGER, NUMBER, Number, Unit
from skquantci._input.facts import Rows
from skquantci._input.observations import Observations, design_of
from skquantci._input.requirements import check_pairable, common_unit
from skquantci._input.resolution import finer_unit
from skquantci._math.adjustment import Adjustment
from skquantci._math.dependence.correlation import correlation_of
from skquantci._math.dependence.design import Design
from skquantci._math.rounding.noise import FloatNoise, float_error


def _unrounded(observations: Observations, kind: str) -> Observations:
    """Let limits fall between ticks. For a ratio, let a sample keep its one sign."""
    sample, context = observations.sample, observations.context
    if not sample.n:
        return observations
    (least, most), (low, high) = sample.extremes, context.support
    if least == -math.inf and context.censoring:  # non-detects are no negatives
        point = context.censoring.points[0]
        least = point if point > 0 else least
    if kind == "ratio" and least >= 0:
        low = 0
    elif kind == "ratio" and most <= 0 and not observations.histogram:
        high = 0
    return observations.with_context(unit=NUMBER, support=(low, high))


@dataclass(frozen=True)
class Pair:
    """Two samples as plain numbers, and the ``unit`` of their difference's operands."""

    samples: list[Observations]
    kind: str  # "difference" or "ratio"
    unit: Unit
    is_whole: bool  # both hold integers
    paired: list[Design] | None = None  # their designs, if they have the same rows
    scale: int = 1  # the ticks of ``unit`` in a tick of the samples

    @classmethod
    def of(
        cls,
        samples: Sequence[Observations],
        kind: str,
        unit: Unit,
        is_whole: bool,
        paired: list[Design] | None = None,
    ) -> Self:
        """Take samples that count in ``unit``."""
        finer = finer_unit(unit, samples[0].context.resolution)
        return cls(
            samples=[_unrounded(each, kind) for each in samples],
            kind=kind,
            unit=finer,
            is_whole=is_whole,
            paired=paired,
            scale=int(finer.length_of(unit, "a")) if kind == "difference" else 1,
        )

    @property
    def resolution(self) -> float | None:
        """The step that the user declared, in the ticks of the samples."""
        return self.samples[0].context.resolution

    def correlation(self, quantile: float) -> float:
        """Return that of the two sample quantiles, from shared rows or clusters."""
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
        samples = self.samples
        if self.paired:  # which makes the rows dependent, as a design does
            samples = [
                x._replace(design=d) for x, d in zip(samples, self.paired, strict=True)
            ]
        return settings.adjustment(samples)

    def float_noise(self, a: Number, b: Number, error: float = 0.0) -> FloatNoise:
        """Return the noise in the contrast of two floats, each with ``error`` added."""
        width = self.unit.width
        a_error, b_error = (float_error(value, width) + error for value in (a, b))
        if self.kind == "difference":
            return FloatNoise(a_error + b_error, width)
        if not b or math.isinf(a) or math.isinf(b):
            return FloatNoise(0.0, width)
        return FloatNoise(float((a_error + abs(a / b) * b_error) / abs(b)), width)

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
    parts = [(c.in_finer(unit), own) for c, own in zip(columns, rows, strict=True)]
    samples, paired = [observe(settings, *part) for part in parts], None
    if is_paired:
        check_pairable(samples)
        paired = [
            each.design or design_of(column, each.sample, own, is_serial=False)
            for each, (column, own) in zip(samples, parts, strict=True)
        ]
    is_whole = all(column.is_whole for column, _ in parts)
    return Pair.of(samples, kind, unit, is_whole, paired)
