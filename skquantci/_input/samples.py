"""From a column, and its counts if any, to a clean sorted sample."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skquantci._input.column import Column
from skquantci._input.columns import read_flat, read_value
from skquantci._input.units import MAX_EXACT_INTEGER, Number, Unit
from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.ranks.narrowing import narrowed_sample
from skquantci._math.sample import Sample

# Beyond this, differences of values overflow.
MAX_MAGNITUDE = 1e300


class Observations(NamedTuple):
    """A column in the order of its rows, its sorted sample, and their known bounds.

    The sample of a wide column has its integers, and that of any other has floats.
    """

    column: Column
    sample: Sample
    support: tuple[Number, Number]


def read_counts(sample_weight: Any, n_rows: int) -> Integers | None:
    """Read ``sample_weight`` as the number of times that each row occurred."""
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        raise TypeError(
            f"sample_weight needs one count per row; got {sample_weight!r}."
        )
    column = read_flat(sample_weight, "sample_weight")
    if column.unit.noun != "numbers":
        raise TypeError(f"sample_weight must hold counts; got {column.unit.noun}.")
    weights = column.floats()
    if len(weights) != n_rows:
        raise ValueError(
            f"sample_weight has {len(weights)} entries for {n_rows} rows. "
            "Pass one count per row."
        )
    if np.isfinite(weights).all():
        # 0.07 * 100 is 7.000000000000001, and means 7.
        epsilon = float(np.finfo(f"f{column.unit.width}").eps)
        noise = min(1e-3, 16 * epsilon * np.abs(weights).sum())
        whole = weights.round()
        weights = np.where(np.abs(weights - whole) <= noise, whole, weights)
    if not np.isfinite(weights).all() or (weights < 0).any():
        raise ValueError(
            "sample_weight has negative, missing or infinite entries. Pass how many "
            "times each row occurred."
        )
    if (fractional := weights % 1 != 0).any():
        raise ValueError(
            f"sample_weight must hold whole counts; got {weights[fractional][0]}. "
            "The width of an interval depends on how many independent observations "
            "there are, and fractional (survey or importance) weights do not tell "
            "that. Pass how many times each row occurred."
        )
    if not weights.any():
        raise ValueError(
            "Every sample_weight is zero. Pass at least one count above 0."
        )
    if weights.sum() > MAX_EXACT_INTEGER or column.is_wide:
        raise ValueError(
            "sample_weight adds up to more than the limit of 2**53. Check that it "
            "holds counts."
        )
    return weights.astype(np.int64)


def _missing_values(label: str, count: int) -> ValueError:
    return ValueError(
        f"{label} has {count} missing value(s) (NaN, NaT, null or masked). Remove "
        "them, or set nan_policy='omit' (on the estimator, where one is passed)."
    )


def _infinite_values(label: str) -> ValueError:
    return ValueError(
        f"{label} contains infinity (inf), or a value beyond {MAX_MAGNITUDE:g}. Remove "
        "it or, if it stands for a timeout, put a large finite value in its place."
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
    if not omit_nan and (n_missing := np.count_nonzero(missing & counted)):
        raise _missing_values(column.label, int(n_missing))
    values = column.values[kept := counted & ~missing]
    if not len(values):
        return Sample(values)
    if counts is None:
        return _finite(Sample(np.sort(values)), column.label)
    order = values.argsort()
    return _finite(Sample(values[order], counts[kept][order].cumsum()), column.label)


def sort_column(
    column: Column, counts: Integers | None, omit_nan: bool, near: Sequence[float] = ()
) -> Sample:
    """Return a column's sample. It is empty if every value was omitted.

    If only rank limits will be read, ``near`` their quantiles is all that must
    be exact.
    """
    if column.missing is not None:
        return _sort_wide(column, column.missing, counts, omit_nan)
    if near and counts is None and (sample := narrowed_sample(column.values, near)):
        return _finite(sample, column.label)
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
            raise _missing_values(column.label, len(values) - size)
        values = values[:size]
    if not len(values):
        return Sample(values)
    last_ranks = None if counts is None else counts[: len(values)].cumsum()
    return _finite(Sample(values, last_ranks), column.label)


def sort_nonempty(column: Column, counts: Integers | None, omit_nan: bool) -> Sample:
    sample = sort_column(column, counts, omit_nan)
    if not sample.n:
        raise ValueError(f"Every value of {column.label} is missing. Pass some data.")
    return sample


def _finite(sample: Sample, label: str) -> Sample:
    if max(map(abs, sample.extremes)) > MAX_MAGNITUDE:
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
    sample: Sample, support: tuple[Number, Number], column: Column
) -> None:
    for value in sample.extremes:
        if not support[0] <= value <= support[1]:
            raise ValueError(
                f"{column.label} holds {column.unit.decode(value)}, which is "
                "outside the support. Correct the data, or widen support."
            )
