"""Reading a fitted interval estimator, and its data, for a plot."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from skquantci._estimators.features import read_like_fit
from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._inference.fitted import Fitted
from skquantci._inference.limits import Limits
from skquantci._inference.methods.ranks import EXACT_RANKS
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._input.columns.containers import is_bucketed
from skquantci._input.facts import Facts, read_rows
from skquantci._input.histograms.samples import read_sample
from skquantci._math.arrays import Floats
from skquantci._plots.distribution import steps_to_draw


def fitted_arguments(
    estimator: IntervalEstimator, X: Any, column: Any, facts: Facts
) -> dict[str, Any]:
    """Return the arguments of `IntervalDisplay` for one column, or for all."""
    fitted = estimator._state()
    names = fitted.labels
    indices = range(len(names)) if column is None else [_find_column(fitted, column)]
    if len(indices) == 1:
        return _one_column_arguments(estimator, indices[0], X, facts)
    if X is not None:
        raise ValueError(
            f"The estimator has {len(names)} columns. Choose one with column=, "
            "or leave out X for a forest plot of all."
        )
    cells = [row[index] for index in indices for row in fitted.rows]
    return _interval_arguments(fitted, cells) | {
        "labels": [name for name in names for _ in fitted.rows],
        "value_name": "Value",
        "label_name": "Column",
        "title": f"{fitted.level}s",
    }


def _find_column(fitted: Fitted, column: Any) -> int:
    """Find a column by its label or, unless labels are integers, by its position."""
    takes_positions = not any(isinstance(name, Integral) for name in fitted.names)
    namings = [fitted.names, fitted.labels]
    if takes_positions:
        namings.append(list(range(len(fitted.names))))
    for names in namings:
        if isinstance(column, Hashable) and column in names:
            return names.index(column)
    hint = ", or its position" if takes_positions else ""
    raise ValueError(f"column must be one of {fitted.names}{hint}; got {column!r}.")


def _one_column_arguments(
    estimator: IntervalEstimator, index: int, X: Any, facts: Facts
) -> dict[str, Any]:
    fitted = estimator._state()
    distribution = None if X is None else _distribution(estimator, index, X, facts)
    cells = [row[index] for row in fitted.rows]
    level = f"{fitted.level}s" if len(cells) > 1 else fitted.level
    is_named = fitted.names != [0]
    return _interval_arguments(fitted, cells) | {
        "distribution": distribution,
        "value_name": fitted.labels[index] if is_named else "Value",
        "label_name": "Quantile",
        "title": f"{level}, {_describe_size(cells)}",
    }


def _distribution(
    estimator: IntervalEstimator, index: int, X: Any, facts: Facts
) -> tuple[list[Any], Floats]:
    """Return some values of one column of X, and the share of the data up to each."""
    fitted = estimator._state()
    if is_bucketed(X):
        histograms = read_sample(X, "X")
        column = replace(histograms, buckets=histograms.bucket_totals)
    else:
        column = read_like_fit(estimator, X, fitted.units, fitted.names)[index]
    settings = Settings.checked(
        method=EXACT_RANKS,
        nan_policy="omit" if fitted.omit_nan else "raise",
        dependence="independent",
    ).with_full_sort
    rows = read_rows(X, len(column.values), facts, is_serial=False)
    values, shares = steps_to_draw(observe(settings, column, rows))
    unit = replace(column.unit, zone=fitted.units[index].zone)
    return [unit.decode(value) for value in values], shares


def _interval_arguments(fitted: Fitted, cells: Sequence[Limits]) -> dict[str, Any]:
    """Return the arguments that describe some cells' intervals, in the data's types."""
    intervals = [
        [cell.context.unit.decode(end.value) for end in cell.interval(fitted.tails)]
        for cell in cells
    ]
    if len({cell.context.unit.labels for cell in cells}) > 1:
        raise TypeError(
            "One axis cannot show ordered categories beside anything else. Choose "
            "one column with column=."
        )
    low, high = zip(*intervals, strict=True)
    return {
        "estimate": [cell.context.unit.decode(cell.estimate) for cell in cells],
        "low": low,
        "high": high,
        "quantile": [cell.quantile for cell in cells],
        "categories": cells[0].context.unit.labels or None,
    }


def _describe_size(cells: Sequence[Limits]) -> str:
    """State one column's sample size, and the range of any effective sizes."""
    text = f"n = {cells[0].context.n:,}"
    if cells[0].solution.n_effective is None:
        return text
    sizes = [round(cell.n_effective) for cell in cells]
    smallest, largest = min(sizes), max(sizes)
    if smallest == largest:
        return f"{text} (in effect {smallest:,})"
    return f"{text} (in effect {smallest:,} to {largest:,})"
