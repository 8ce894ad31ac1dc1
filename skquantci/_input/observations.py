"""From a column to a sorted sample, with the record of what else is known of it.

The rules for a sample's values are here: missing ones are omitted or refused, and
none may be infinite or lie outside the support.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_value
from skquantci._input.columns.units import NUMBER, Number, Unit
from skquantci._input.facts import Rows
from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.censoring.survival import Events
from skquantci._math.curves import HIGH, LOW, End
from skquantci._math.dependence.design import Design
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.sample import Sample

# Beyond this, differences of values overflow.
MAX_MAGNITUDE = 1e300


@dataclass(frozen=True)
class Censoring:
    """What censoring hides, below and above."""

    points: tuple[Number, Number]  # beyond which values are hidden, or None
    estimable: tuple[
        float, float
    ]  # the lowest and highest quantile that have an estimate
    # A side, and the value beyond which nearly all the rows left are censored at once.
    cliff: tuple[int, Number] | None = None

    def point_hiding(self, value: Number) -> Number:
        """Return the point beyond which an infinite value is hidden, or None."""
        return self.points[bool(value > 0)] if math.isinf(value) else None

    def hidden_side(self, end: End, side: int) -> int:
        """Return the side whose censoring put a limit out of reach, or 0."""
        if end.method != "censored":
            return 0
        hidden = -side if end.value == self.points[side == LOW] else side
        return 0 if self.points[hidden == HIGH] is None else hidden


class Doubt(NamedTuple):
    """Why rows may not be as independent as was said: a kind, and its numbers."""

    kind: str  # as `_inference.doubt_notes` lists them
    figures: Mapping[str, Any] = {}


class Context(NamedTuple):
    """What a sample's limits must know of it, to be worded and put into its type.

    For a batch, ``n`` and ``place`` are arrays, and ``label`` is looked up by place.
    """

    label: Any  # how messages refer to the sample
    n: Any
    unit: Unit = NUMBER
    support: tuple[Number, Number] = (-math.inf, math.inf)
    censoring: Censoring | None = None
    doubt: Doubt | None = None
    draws: str = "rows"  # what was sampled: or "clusters", "series" or "histograms"
    place: Any = 0  # among the samples of the input
    n_clusters: int | None = None  # how many of those, unless they are rows
    resolution: float | None = None  # the step to spread over, or 0 for exact values

    def allows(self, value: Number) -> bool:
        return bool(self.support[0] <= value <= self.support[1])

    def in_finer(self, unit: Unit) -> "Context":
        """Return the context of the same times, counted in finer ticks."""
        ticks = int(unit.length_of(self.unit, self.label))
        censoring = self.censoring
        if censoring:
            low, high = (None if x is None else x * ticks for x in censoring.points)
            censoring = replace(censoring, points=(low, high))
        return self._replace(
            unit=unit,
            support=(self.support[0] * ticks, self.support[1] * ticks),
            censoring=censoring,
            resolution=self.resolution and self.resolution * ticks,
        )

    def take(self, chosen: int) -> "Context":
        """Return the context of one sample of a batch."""
        n, place = self.n.item(chosen), self.place.item(chosen)
        return self._replace(label=self.label[place], n=n, place=place)


class Observations(NamedTuple):
    """A sorted sample, or a batch of them, with all that is known about it.

    The sample of a wide column has its integers, and that of any other has floats.
    """

    sample: Any
    context: Context
    design: Design | None = None  # None for a simple random sample
    events: Events | None = None  # if rows are censored among the observed values
    histogram: Column | None = None  # its edges and counts
    # Of a large sample that was sorted in part, what is exact near each quantile.
    windows: Mapping[float, Sample] | None = None

    @property
    def is_wide(self) -> bool:
        """Tell if the values are integers that a float would round."""
        return isinstance(self.sample, Sample) and self.sample.values.dtype.kind != "f"

    def near(self, quantile: float) -> Any:
        return self.windows.get(quantile, self.sample) if self.windows else self.sample

    def distribution(self) -> tuple[NDArray[Any], Floats]:
        """Return the sorted values, and the population's share at or below each."""
        sample, events = self.sample, self.events
        if events is None:
            shares = self.design.shares if self.design else None
            return (
                sample.values,
                sample.weights.cumsum() / sample.n if shares is None else shares,
            )
        values = sample.values[events.places]
        if events.side == LOW:
            return values[::-1], np.append(1, events.survival[:-1])[::-1]
        return values, 1 - events.survival

    def with_context(self, **changes: Any) -> "Observations":
        return self._replace(context=self.context._replace(**changes))


def present_values(column: Column, sample: Sample) -> NDArray[Any]:
    """Return the values that an uncounted sample was made of, in their order."""
    is_whole = sample.n == len(column.values)
    return column.values if is_whole else column.values[~column.find_missing()]


def design_of(column: Column, sample: Sample, rows: Rows, is_serial: bool) -> RowDesign:
    """Return the rows that a fully sorted sample was made of, with their facts."""
    values = column.values
    if len(sample.values) < len(values):
        kept = ~column.find_missing()
        kept = kept if rows.counts is None else kept & (rows.counts > 0)
        values, rows = values[kept], rows.take(kept)
    facts = rows.counts, rows.weights, rows.clusters, rows.strata
    return RowDesign(values, sample, *facts, is_serial)


def observe_sorted(
    column: Column,
    sample: Sample,
    rows: Rows,
    is_serial: bool,
    support: tuple[Number, Number] = (-math.inf, math.inf),
) -> Observations:
    """Check a column's sorted values, and put the design of its rows beside them."""
    check_finite(sample, column.label)
    if sample.n:
        check_within(sample.extremes, support, column)
    has_design = rows.has_design or is_serial
    design = design_of(column, sample, rows, is_serial) if has_design else None
    return Observations(
        sample, Context(column.label, sample.n, column.unit, support), design
    )


def missing_values(label: str, count: int) -> ValueError:
    return ValueError(
        f"{label} has {count} missing value(s) (NaN, NaT, null or masked). Remove "
        "them, or set nan_policy='omit' (on the estimator, where one is passed)."
    )


def _infinite_values(label: str) -> ValueError:
    return ValueError(
        f"{label} contains infinity (inf), or a value beyond {MAX_MAGNITUDE:g}. Remove "
        "it or, if it stands for a timeout, say so: "
        "QuantileCI().fit(x, right_censored=np.isposinf(x)), or left_censored for -inf."
    )


def check_values(column: Column, allow_nan: bool) -> Floats:
    """Return a column's floats in their order, refusing what `sort_column` does."""
    values = column.floats()
    if not allow_nan and (missing := int(np.isnan(values).sum())):
        raise missing_values(column.label, missing)
    if (np.abs(values) > MAX_MAGNITUDE).any():
        raise ValueError(
            f"{column.label} contains infinity (inf), or a value beyond "
            f"{MAX_MAGNITUDE:g}. Remove it, or put a large finite value in its place."
        )
    return values


def _sort_wide(
    column: Column, missing: Booleans, counts: Integers | None, omit_nan: bool
) -> Sample:
    counted = np.ones(len(missing), bool) if counts is None else counts > 0
    n_missing = (missing if counts is None else counts[missing]).sum()
    if n_missing and not omit_nan:
        raise missing_values(column.label, int(n_missing))
    values = column.values[kept := counted & ~missing]
    if not len(values):
        return Sample(values)
    if counts is None:
        return Sample(np.sort(values))
    order = values.argsort()
    return Sample(values[order], counts[kept][order].cumsum())


def sort_column(column: Column, counts: Integers | None, omit_nan: bool) -> Sample:
    """Return a column's sample. It is empty if every value was omitted."""
    if column.missing is not None:
        return _sort_wide(column, column.missing, counts, omit_nan)
    if counts is None:
        values = column.values.astype(float)
        values.sort()
    else:
        present = counts > 0
        values, counts = column.values[present].astype(float), counts[present]
        order = values.argsort()
        values, counts = values[order], counts[order]

    # Sorting has put what is not finite at the ends.
    if len(values) and math.isnan(values[-1]):
        size = int(values.searchsorted(np.nan))
        if not omit_nan:
            n_missing = len(values) - size if counts is None else counts[size:].sum()
            raise missing_values(column.label, int(n_missing))
        values = values[:size]
    if not len(values):
        return Sample(values)
    last_ranks = None if counts is None else counts[: len(values)].cumsum()
    return Sample(values, last_ranks)


def sort_nonempty(column: Column, omit_nan: bool) -> Sample:
    sample = sort_column(column, None, omit_nan)
    if not sample.n:
        raise ValueError(f"Every value of {column.label} is missing. Pass some data.")
    return check_finite(sample, column.label)


def check_finite(sample: Sample, label: str) -> Sample:
    if sample.n and max(map(abs, sample.extremes)) > MAX_MAGNITUDE:
        raise _infinite_values(label)
    return sample


def read_support(support: tuple[Any, Any], unit: Unit) -> tuple[Number, Number]:
    low, high = (read_value(bound, unit, "support") for bound in support)
    if not low < high:
        raise ValueError(
            f"support must be (low, high) with low < high; got {support!r}. "
            "Use -np.inf or np.inf for a side with no bound."
        )
    if unit.labels:
        low, high = max(low, 0), min(high, len(unit.labels) - 1)
    if unit.kind == "number":
        return float(low), float(high)
    # Values, and so quantiles, lie on whole ticks.
    return (
        math.ceil(low) if math.isfinite(low) else low,
        math.floor(high) if math.isfinite(high) else high,
    )


def check_within(
    values: Iterable[Number], support: tuple[Number, Number], column: Column
) -> None:
    for value in values:
        if not support[0] <= value <= support[1]:
            raise ValueError(
                f"{column.label} holds {column.unit.decode(value)}, which is "
                "outside the support. Correct the data, or widen support."
            )
