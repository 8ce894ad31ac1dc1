"""Reading a fitted estimator, and its data, for a plot."""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Integral
from typing import Any

from skquantci._estimators.features import read_like_fit
from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._inference.fitted import Fitted
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._input.columns.containers import is_bucketed
from skquantci._input.facts import Facts, read_rows
from skquantci._input.histograms.samples import read_sample
from skquantci._plots.distribution import steps_to_draw


def _find_column(fitted: Fitted, column: Any) -> int:
    """Find a column by its label or, unless labels are integers, by its position."""
    known = [fitted.names, fitted.labels]
    if not any(isinstance(name, Integral) for name in fitted.names):
        known.append(list(range(len(fitted.names))))
    for names in known:
        if isinstance(column, Hashable) and column in names:
            return names.index(column)
    hint = ", or its position" * (len(known) > 2)
    raise ValueError(f"column must be one of {fitted.names}{hint}; got {column!r}.")


def fitted_arguments(
    estimator: IntervalEstimator, X: Any, column: Any, facts: Facts
) -> dict[str, Any]:
    """Return the arguments of `IntervalDisplay` for one column, or for all."""
    fitted = estimator._state()
    names = fitted.labels
    chosen = range(len(names)) if column is None else [_find_column(fitted, column)]
    first, distribution = chosen[0], None
    if X is not None:
        if len(chosen) > 1:
            raise ValueError(
                f"The estimator has {len(names)} columns. Choose one with column=, "
                "or leave out X for a forest plot of all."
            )
        if is_bucketed(X):
            data = read_sample(X, "X")
            data = replace(data, buckets=data.bucket_totals)
        else:
            data = read_like_fit(estimator, X, fitted.units, fitted.names)[first]
        settings = Settings.exact((), fitted.omit_nan, is_serial=False)
        rows = read_rows(X, len(data.values), facts, False)
        values, shares = steps_to_draw(observe(settings, data, rows))
        unit = replace(data.unit, zone=fitted.units[first].zone)
        distribution = [*map(unit.decode, values)], shares

    cells = [row[index] for index in chosen for row in fitted.rows]
    ends = [
        [c.context.unit.decode(e.value) for e in c.interval(fitted.tails)]
        for c in cells
    ]
    low, high = zip(*ends, strict=True)
    title = fitted.level
    title += "s" * (len(cells) > 1)
    several = len(chosen) > 1
    named = fitted.names != [0]
    if not several:
        title += f", n = {cells[0].context.n:,}"
        if cells[0].solution.n_effective is not None:
            sizes = sorted({round(cell.size) for cell in cells})
            span = dict.fromkeys((f"{sizes[0]:,}", f"{sizes[-1]:,}"))
            title += f" (in effect {' to '.join(span)})"
    if len({cell.context.unit.labels for cell in cells}) > 1:
        raise TypeError(
            "One axis cannot show ordered categories beside anything else. Choose "
            "one column with column=."
        )
    return {
        "estimate": [cell.context.unit.decode(cell.estimate) for cell in cells],
        "low": low,
        "high": high,
        "quantile": [cell.quantile for cell in cells],
        "labels": [name for name in names for _ in fitted.rows] if several else None,
        "distribution": distribution,
        "value_name": names[first] if named and not several else "Value",
        "label_name": "Column" if several else "Quantile",
        "title": title,
        "categories": cells[0].context.unit.labels or None,
    }
