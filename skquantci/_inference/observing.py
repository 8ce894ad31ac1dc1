"""From one column to the `Observations` that a method can take.

The column is checked against the settings, and put in order: by a sort or, if it is
large, by selecting the ranks that the method needs. Whatever is wrong with the input
is found here, before any long work.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skquantci._inference.doubts import (
    cluster_doubt,
    order_doubt,
    series_doubt,
    warm_up_doubt,
)
from skquantci._inference.settings import Settings
from skquantci._input.censored import censored_sides, read_buckets, read_censored
from skquantci._input.column import Column
from skquantci._input.facts import NO_FACTS, Rows
from skquantci._input.observations import (
    Context,
    Observations,
    check_finite,
    check_within,
    design_of,
    present_values,
    read_support,
    sort_column,
)
from skquantci._input.units import Number
from skquantci._math.arrays import Integers
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.estimates import DEFAULT_ESTIMATE, PICKING_ESTIMATES
from skquantci._math.sample import Sample
from skquantci._math.selection import bins, windows


def _refuse_smoothing(settings: Settings, label: str, content: str) -> None:
    if not settings.method.is_rank_rule:
        raise TypeError(
            f"{label} holds {content}, which cannot be smoothed. Use QuantileCI or "
            "OrderStatisticQuantileCI."
        )


def _refuse_estimate(
    settings: Settings, cause: str, options: Sequence[str] = (DEFAULT_ESTIMATE,)
) -> None:
    if settings.estimate_method not in options:
        raise ValueError(
            f"estimate_method={settings.estimate_method!r} is not defined with "
            f"{cause}. Use {' or '.join(map(repr, options))}."
        )


def support_of(settings: Settings, column: Column) -> tuple[Number, Number]:
    """Return the bounds of a column's values, in its own unit."""
    low, high = read_support(settings.support, column.unit)
    if labels := column.unit.labels:
        return max(low, 0), min(high, len(labels) - 1)
    return low, high


def _ranks_to_pick(settings: Settings, n: int) -> Integers:
    """Return the method's ranks, and all that exact limits could read at any level."""
    ranks = []
    for quantile in settings.quantiles:
        first, last = map(int, windows.window_ends(n, [quantile]))
        ranks += [settings.method.ranks_needed(n, quantile), np.arange(first, last + 2)]
    return np.concatenate(ranks).clip(1, n)


def _select(settings: Settings, values: NDArray[Any]) -> dict[float, Sample] | None:
    """Return a sample for each quantile without a full sort, if that is quicker."""
    method, quantiles, n = settings.method, settings.quantiles, len(values)
    if n < windows.MIN_SIZE or not quantiles:
        return None
    if method.is_rank_rule:
        return windows.sort_windows(values, quantiles, settings.omit_nan)
    if method.needs_spread or method.draws_rows(n):
        return None
    picked = bins.pick_ranks(
        values, partial(_ranks_to_pick, settings), settings.omit_nan
    )
    return dict.fromkeys(quantiles, picked) if picked else None


def _observe_values(
    settings: Settings, column: Column, rows: Rows, support: tuple[Number, Number]
) -> Observations:
    has_design = rows.has_design or settings.is_serial
    is_plain = not has_design and rows.counts is None and not column.is_wide
    if selected := _select(settings, column.values) if is_plain else None:
        sample = next(iter(selected.values()))  # each has the size and the extremes
    else:
        sample = sort_column(column, rows.counts, settings.omit_nan)
    check_finite(sample, column.label)
    if sample.n:
        check_within(sample.extremes, support, column)
    design = design_of(column, sample, rows, settings.is_serial) if has_design else None
    context = Context(column.label, sample.n, column.unit, support)
    return Observations(sample, context, design, windows=selected)


def _observe(
    settings: Settings, column: Column, rows: Rows
) -> tuple[Observations, Column]:
    """Read a histogram, censored rows or plain values, unless the method cannot."""
    support, label = support_of(settings, column), column.label
    if column.unit.labels:
        _refuse_smoothing(settings, label, "ordered categories")
        _refuse_estimate(settings, "ordered categories", PICKING_ESTIMATES)
    if rows.weights is not None:
        _refuse_estimate(settings, "survey_weight")
    if column.buckets is not None:
        _refuse_smoothing(settings, label, "the buckets of a Histogram")
        _refuse_estimate(settings, "a Histogram")
        return read_buckets(column, support, settings.is_serial), column
    if rows is not NO_FACTS and (sides := censored_sides(column, rows)):
        _refuse_smoothing(settings, label, "censored rows")
        options = {"omit_nan": settings.omit_nan, "is_serial": settings.is_serial}
        found, column = read_censored(column, rows, sides, support, **options)
        if found.events:
            _refuse_estimate(settings, "censoring among the observed values")
        return found, column
    return _observe_values(settings, column, rows, support), column


def check_enough(settings: Settings, observations: Observations) -> None:
    """Refuse a sample that is too small to solve. A table keeps such a row instead."""
    label, n = observations.context.label, observations.context.n
    if n < (least := settings.method.min_samples):
        cure = "Collect more data" + (", or use QuantileCI." if n else ".")
        raise ValueError(
            f"{label} is too short: it has {n} sample(s) that are not missing, and "
            f"the method needs {least} or more. {cure}"
        )
    if observations.design and observations.design.n_independent < 2:
        if observations.histogram:
            raise ValueError(
                f"{label} has values in only one histogram, which says nothing of how "
                "histograms differ. Collect more or, if its values are independent, "
                "pass it on its own."
            )
        raise ValueError(
            f"{label} has values in only one cluster or row, which says nothing of "
            "how they differ. Collect more of them."
        )


def observe(
    settings: Settings, column: Column, rows: Rows = NO_FACTS, allow_short: bool = False
) -> Observations:
    """Check a column and put it in order. See `check_enough` for ``allow_short``."""
    found, column = _observe(settings, column, rows)
    if found.sample.n >= settings.method.min_samples:
        settings.method.check(found.sample, column.label)
    if not allow_short:
        check_enough(settings, found)
    if rows.clusters is not None:
        design, more = found.design, "series" if settings.is_serial else "clusters"
        count = (
            len(design.labels[1])
            if isinstance(design, RowDesign) and design.n
            else None
        )
        found = found.with_context(more=more, n_clusters=count)

    doubt, is_checked = None, settings.dependence == "check"
    if settings.is_serial:
        doubt = series_doubt(found, settings.quantiles)
    elif found.context.n_clusters:
        doubt = cluster_doubt(found)
    elif is_checked and rows.counts is None and not (found.design or found.histogram):
        doubt = order_doubt(found, column, settings.quantiles)
    # A warm-up is often the cause of those doubts, and has a cure of its own.
    series = found.design if settings.is_serial else None
    if doubt and not (found.design or found.events):
        series = RowDesign(present_values(column, found.sample), found.sample)
    if isinstance(series, RowDesign) and (
        warm_up := warm_up_doubt(series, column.label, settings.omit_nan)
    ):
        return found.with_context(doubt=warm_up, cure="Drop the start that differs.")
    return found.with_context(doubt=doubt) if doubt else found
