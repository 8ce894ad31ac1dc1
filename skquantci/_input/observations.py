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
from skquantci._math.arrays import Floats, Integers, cumulative_shares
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

    # The low and the high point beyond which values are hidden. None if there is none.
    points: tuple[Number, Number]
    # The lowest and the highest quantile that have an estimate.
    estimable: tuple[float, float]
    # A side, and the value beyond which nearly all the rows left are censored at once.
    cliff: tuple[int, Number] | None = None

    def _point_on(self, side: int) -> Number:
        low, high = self.points
        return high if side == HIGH else low

    def point_hiding(self, value: Number) -> Number:
        """Return the point beyond which an infinite value is hidden, or None."""
        if not math.isinf(value):
            return None
        return self._point_on(HIGH if value > 0 else LOW)

    def hidden_side(self, end: End, side: int) -> int:
        """Return the side whose censoring put a limit out of reach, or 0."""
        if end.method != "censored":
            return 0
        # A limit that the opposite side's censoring hides stands at that side's point.
        is_opposite = end.value == self._point_on(-side)
        censored_side = -side if is_opposite else side
        return 0 if self._point_on(censored_side) is None else censored_side


class DependenceProblem(NamedTuple):
    """A sign that the rows depend on one another more than the user declared."""

    kind: str  # which problem it is, as `_inference.wording.dependence_notes` lists
    figures: Mapping[str, Any] = {}  # the numbers that its warning quotes, by name


class Context(NamedTuple):
    """What a fit keeps about a sample, to word its limits and give them their type.

    For a batch, ``n`` and ``place`` are arrays, and ``label`` is looked up by place.
    """

    label: Any  # how messages refer to the sample
    n: Any  # the sample size
    unit: Unit = NUMBER
    support: tuple[Number, Number] = (-math.inf, math.inf)  # in that unit
    censoring: Censoring | None = None
    dependence_problem: DependenceProblem | None = None  # one to warn of
    draws: str = "rows"  # what was sampled: "rows", "clusters", "series", "histograms"
    place: Any = 0  # the sample's number within the input
    n_clusters: int | None = None  # how many draws there were, unless they are rows
    resolution: float | None = None  # the step to spread over, or 0 for exact values

    def allows(self, value: Number) -> bool:
        """Tell if a value lies within the support."""
        return bool(self.support[0] <= value <= self.support[1])

    def in_finer(self, unit: Unit) -> "Context":
        """Return the context of the same times, counted in finer ticks."""
        ratio = int(unit.ticks_per(self.unit, self.label))

        def convert(value: Number) -> Number:
            return None if value is None else value * ratio

        censoring = self.censoring
        if censoring:
            low, high = censoring.points
            censoring = replace(censoring, points=(convert(low), convert(high)))
        return self._replace(
            unit=unit,
            support=(convert(self.support[0]), convert(self.support[1])),
            censoring=censoring,
            resolution=convert(self.resolution),
        )

    def take(self, index: int) -> "Context":
        """Return the context of one sample of a batch."""
        place = self.place.item(index)
        return self._replace(label=self.label[place], n=self.n.item(index), place=place)


class Observations(NamedTuple):
    """A sorted sample, or a batch of them, with all that is known about it.

    The sample of a wide column has its integers, and that of any other has floats.
    """

    sample: Any  # a `Sample` or a `Batch`
    context: Context
    design: Design | None = None  # None for a simple random sample
    events: Events | None = None  # if rows are censored among the observed values
    histogram: Column | None = None  # the edges and counts, if the sample came as those
    # If a large sample was sorted only in part, the part that is near each quantile.
    windows: Mapping[float, Sample] | None = None

    @property
    def is_wide(self) -> bool:
        """Whether the values are integers that a float would round."""
        return isinstance(self.sample, Sample) and self.sample.values.dtype.kind != "f"

    def near(self, quantile: float) -> Any:
        """Return a sample whose order statistics are exact near a quantile."""
        return self.windows.get(quantile, self.sample) if self.windows else self.sample

    def distribution(self) -> tuple[NDArray[Any], Floats]:
        """Return the sorted values, and the population's share at or below each."""
        if self.events is not None:
            return _kaplan_meier_distribution(self.sample, self.events)
        shares = self.design.shares if self.design else None
        if shares is None:
            shares = cumulative_shares(self.sample.weights)
        return self.sample.values, shares

    def with_context(self, **changes: Any) -> "Observations":
        """Return the observations with some fields of their context changed."""
        return self._replace(context=self.context._replace(**changes))


def _kaplan_meier_distribution(
    sample: Sample, events: Events
) -> tuple[NDArray[Any], Floats]:
    """Return the distinct observed values, and the estimated share at or below each."""
    values = sample.values[events.places]
    if events.side == HIGH:
        return values, 1 - events.survival
    # These events descend, and their "survival" is the share strictly below each.
    shares = np.append(1, events.survival[:-1])
    return values[::-1], shares[::-1]


def column_context(
    column: Column,
    n: int,
    support: tuple[Number, Number],
    censoring: Censoring | None = None,
) -> Context:
    """Return the context of a sample of size ``n`` that was made of a column."""
    return Context(
        label=column.label, n=n, unit=column.unit, support=support, censoring=censoring
    )


def present_values(column: Column, sample: Sample) -> NDArray[Any]:
    """Return the values of a sample without counts, in the order of their rows."""
    if sample.n == len(column.values):
        return column.values
    return column.values[~column.find_missing()]


def design_of(column: Column, sample: Sample, rows: Rows, is_serial: bool) -> RowDesign:
    """Return the rows that a fully sorted sample was made of, with their facts."""
    values = column.values
    if len(sample.values) < len(values):
        is_kept = ~column.find_missing()
        if rows.counts is not None:
            is_kept &= rows.counts > 0
        values = values[is_kept]
        rows = rows.take(is_kept)
    return RowDesign(
        values=values,
        sample=sample,
        counts=rows.counts,
        weights=rows.weights,
        clusters=rows.clusters,
        strata=rows.strata,
        is_serial=is_serial,
    )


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
    design = None
    if rows.has_design or is_serial:
        design = design_of(column, sample, rows, is_serial=is_serial)
    context = column_context(column, sample.n, support)
    return Observations(sample=sample, context=context, design=design)


def missing_values_error(label: str, count: int) -> ValueError:
    return ValueError(
        f"{label} has {count} missing value(s) (NaN, NaT, null or masked). Remove "
        "them, or set nan_policy='omit' (on the estimator, where one is passed). If "
        "they stand for failures or timeouts, omitting them biases the result: set "
        "them to infinity, and mark them with right_censored."
    )


def _infinite_values(label: str) -> ValueError:
    return ValueError(
        f"{label} contains infinity (inf), or a value beyond {MAX_MAGNITUDE:g}. Remove "
        "it or, if it stands for a timeout, say so: QuantileCI().fit(x, "
        "right_censored=np.isposinf(x)), or left_censored for -inf. A table takes the "
        "name of a Boolean column as right_censored."
    )


def check_values(column: Column, allow_nan: bool) -> Floats:
    """Return a column's floats in the order of its rows. Infinity is an error."""
    values = column.floats()
    if not allow_nan:
        n_missing = int(np.isnan(values).sum())
        if n_missing:
            raise missing_values_error(column.label, n_missing)
    if (np.abs(values) > MAX_MAGNITUDE).any():
        raise ValueError(
            f"{column.label} contains infinity (inf), or a value beyond "
            f"{MAX_MAGNITUDE:g}. Remove it, or put a large finite value in its place."
        )
    return values


def sort_column(column: Column, counts: Integers | None, omit_nan: bool) -> Sample:
    """Return a column's sorted sample. It is empty if every value was omitted.

    ``counts`` says how often each row occurred. A row with a count of 0 is absent.
    """
    if column.is_wide:
        return _sort_integers(column, counts, omit_nan=omit_nan)
    return _sort_floats(column, counts, omit_nan=omit_nan)


def _sort_integers(
    column: Column, counts: Integers | None, *, omit_nan: bool
) -> Sample:
    missing = column.find_missing()
    n_missing = missing.sum() if counts is None else counts[missing].sum()
    if n_missing and not omit_nan:
        raise missing_values_error(column.label, int(n_missing))
    is_kept = ~missing if counts is None else ~missing & (counts > 0)
    values = column.values[is_kept]
    if not len(values):
        return Sample(values)
    if counts is None:
        return Sample(np.sort(values))
    order = values.argsort()
    return Sample(values[order], counts[is_kept][order].cumsum())


def _sort_floats(column: Column, counts: Integers | None, *, omit_nan: bool) -> Sample:
    if counts is None:
        values = column.values.astype(float)
        values.sort()
    else:
        is_counted = counts > 0
        values = column.values[is_counted].astype(float)
        order = values.argsort()
        values = values[order]
        counts = counts[is_counted][order]

    # Sorting has put any NaN last.
    if len(values) and math.isnan(values[-1]):
        first_nan = int(values.searchsorted(np.nan))
        if not omit_nan:
            if counts is None:
                raise missing_values_error(column.label, len(values) - first_nan)
            raise missing_values_error(column.label, int(counts[first_nan:].sum()))
        values = values[:first_nan]
    if counts is None or not len(values):
        return Sample(values)
    return Sample(values, last_ranks=counts[: len(values)].cumsum())


def sort_nonempty(column: Column, omit_nan: bool) -> Sample:
    """Return a column's sorted sample, which must have values, all of them finite."""
    sample = sort_column(column, counts=None, omit_nan=omit_nan)
    if not sample.n:
        raise ValueError(f"Every value of {column.label} is missing. Pass some data.")
    return check_finite(sample, column.label)


def check_finite(sample: Sample, label: str) -> Sample:
    """Refuse infinite and huge values, and return the sample as it is."""
    if sample.n and max(map(abs, sample.extremes)) > MAX_MAGNITUDE:
        raise _infinite_values(label)
    return sample


def read_support(support: tuple[Any, Any], unit: Unit) -> tuple[Number, Number]:
    """Return the two bounds of the ``support`` argument as numbers in ``unit``."""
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
    if math.isfinite(low):
        low = math.ceil(low)
    if math.isfinite(high):
        high = math.floor(high)
    return low, high


def check_within(
    values: Iterable[Number], support: tuple[Number, Number], column: Column
) -> None:
    """Refuse any of a column's ``values`` that lies outside the support."""
    for value in values:
        if not support[0] <= value <= support[1]:
            raise ValueError(
                f"{column.label} holds {column.unit.decode(value)}, which is "
                "outside the support. Correct the data, or widen support."
            )
