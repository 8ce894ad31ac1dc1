"""From a column, and its counts if any, to a clean sorted sample."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skquantci._input.column import Column
from skquantci._input.columns import read_value
from skquantci._input.rows import Rows
from skquantci._input.units import Number, Unit
from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.censoring.survival import Events
from skquantci._math.dependence.design import Design
from skquantci._math.lockstep import Each, Stack
from skquantci._math.sample import Sample

# Beyond this, differences of values overflow.
MAX_MAGNITUDE = 1e300


@dataclass(frozen=True)
class Censoring:
    """What censoring hides, below and above."""

    points: tuple[Number, Number]  # beyond which values are hidden, or None
    reach: tuple[float, float]  # the lowest and highest quantile that have an estimate
    # A side, and the value beyond which nearly all the rows left are censored at once.
    cliff: tuple[int, Number] | None = None


class Observations(NamedTuple):
    """A column's sorted sample, with what is known about it.

    The sample of a wide column has its integers, and that of any other has floats.
    """

    column: Column
    sample: Sample
    support: tuple[Number, Number]
    design: Design | None = None  # None for a simple random sample
    doubt: str | None = None  # why the rows may not be as independent as was said
    censoring: Censoring | None = None
    events: Events | None = None  # if rows are censored among the observed values


def present_values(column: Column, sample: Sample) -> NDArray[Any]:
    """Return the values that an uncounted sample was made of, in their order."""
    is_whole = sample.n == len(column.values)
    return column.values if is_whole else column.values[~column.find_missing()]


def design_of(column: Column, sample: Sample, rows: Rows, is_serial: bool) -> Design:
    """Return the rows that a fully sorted sample was made of, with their facts."""
    values = column.values
    if len(sample.values) < len(values):
        kept = ~column.find_missing()
        kept = kept if rows.counts is None else kept & (rows.counts > 0)
        values, rows = values[kept], rows.take(kept)
    facts = rows.counts, rows.weights, rows.clusters, rows.strata
    return Design(values, sample, *facts, is_serial)


def _missing_values(label: str, count: int) -> ValueError:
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
        raise _missing_values(column.label, missing)
    if (np.abs(values) > MAX_MAGNITUDE).any():
        raise _infinite_values(column.label)
    return values


def _sort_wide(
    column: Column, missing: Booleans, counts: Integers | None, omit_nan: bool
) -> Sample:
    counted = np.ones(len(missing), bool) if counts is None else counts > 0
    n_missing = (missing if counts is None else counts[missing]).sum()
    if n_missing and not omit_nan:
        raise _missing_values(column.label, int(n_missing))
    values = column.values[kept := counted & ~missing]
    if not len(values):
        return Sample(values)
    if counts is None:
        return Sample(np.sort(values))
    order = values.argsort()
    return Sample(values[order], counts[kept][order].cumsum())


def sort_column(
    column: Column,
    counts: Integers | None,
    omit_nan: bool,
    short_cut: Callable[[NDArray[Any]], Sample | None] | None = None,
) -> Sample:
    """Return a column's sample. It is empty if every value was omitted.

    A ``short_cut`` may find what is needed of uncounted values without a full sort.
    """
    if column.missing is not None:
        return _sort_wide(column, column.missing, counts, omit_nan)
    if isinstance(column.values, Each):  # which has nothing missing
        return Stack(np.sort(column.values, axis=0).view(Each))
    if short_cut and counts is None and (sample := short_cut(column.values)):
        return sample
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
            raise _missing_values(column.label, int(n_missing))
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


def check_support(support: Any) -> tuple[Any, Any]:
    is_listed = isinstance(support, tuple | list | np.ndarray)
    if not is_listed or np.array(support, dtype=object).shape != (2,):
        raise ValueError(
            f"support must be a pair (low, high), such as (0, np.inf); got {support!r}."
        )
    return support[0], support[1]


def read_support(support: tuple[Any, Any], unit: Unit) -> tuple[Number, Number]:
    low, high = (read_value(bound, unit, "support") for bound in support)
    if not low < high:
        raise ValueError(
            f"support must be (low, high) with low < high; got {support!r}. "
            "Use -np.inf or np.inf for a side with no bound."
        )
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
