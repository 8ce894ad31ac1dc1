"""From one column to the `Observations` that a method can take.

The column is checked against the settings, and put in order: by a sort or, if it is
large, by selecting the ranks that the method needs. Whatever is wrong with the input
is found here, before any long work.
"""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from skquantci._inference.doubts import find_doubt
from skquantci._inference.settings import Settings
from skquantci._input.censored import censored_sides, read_buckets, read_censored
from skquantci._input.columns.column import Column
from skquantci._input.facts import NO_FACTS, Rows
from skquantci._input.observations import (
    Observations,
    observe_sorted,
    read_support,
    sort_column,
)
from skquantci._input.requirements import check_enough, check_estimate, check_smoothable
from skquantci._input.resolution import check_spacing, read_resolution
from skquantci._math.arrays import Integers, Values
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.estimates import DEFAULT_ESTIMATE
from skquantci._math.sample import Sample
from skquantci._math.selection import bins, windows
from skquantci._math.selection.tally import tally


def _ranks_to_pick(settings: Settings, n: int) -> Integers:
    """Return the method's ranks, and all that exact limits could read at any level."""
    ranks = []
    for quantile in settings.quantiles:
        first, last = map(int, windows.window_ends(n, [quantile]))
        ranks += [settings.method.ranks_needed(n, quantile), np.arange(first, last + 2)]
    return np.concatenate(ranks).clip(1, n)


def _select(settings: Settings, values: Values) -> dict[float, Sample] | None:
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


def _observe(
    settings: Settings, column: Column, rows: Rows
) -> tuple[Observations, Column]:
    """Read a histogram, censored rows or plain values, unless the method cannot."""
    support, is_serial = read_support(settings.support, column.unit), settings.is_serial
    sides = censored_sides(column, rows) if rows is not NO_FACTS else None
    if not settings.method.is_rank_rule:
        check_smoothable(column, is_censored=bool(sides))
    if column.buckets is not None:
        return read_buckets(column, support, is_serial), column
    if sides:
        options = {"omit_nan": settings.omit_nan, "is_serial": is_serial}
        return read_censored(column, rows, sides, support, **options)

    is_plain = not (rows.has_design or is_serial or column.is_wide)
    is_plain = is_plain and rows.counts is None
    if is_plain and settings.resolution and len(column.values) >= windows.MIN_SIZE:
        # Every value is checked against the step, so none can be left out.
        values, counts = tally(column.values)
        sample = sort_column(replace(column, values=values), counts, settings.omit_nan)
        return observe_sorted(column, sample, rows, is_serial, support), column
    if is_plain and (near := _select(settings, column.values)):
        sample = next(iter(near.values()))  # each has the size and the extremes
        found = observe_sorted(column, sample, rows, is_serial, support)
        return found._replace(windows=near), column
    sample = sort_column(column, rows.counts, settings.omit_nan)
    return observe_sorted(column, sample, rows, is_serial, support), column


def _with_resolution(found: Observations, column: Column, step: float) -> Observations:
    """Check a sample against its declared step, and note that it is to be spread."""
    found = found.with_context(resolution=step)
    if not step:
        return found
    if found.events:
        raise ValueError(
            f"resolution does not work with {column.label}, which has censored rows "
            "among its observed values. Leave it out."
        )
    check_spacing(found.sample, step, column)
    if isinstance(found.design, RowDesign):
        return found._replace(design=replace(found.design, is_spread=True))
    return found


def observe(
    settings: Settings, column: Column, rows: Rows = NO_FACTS, allow_short: bool = False
) -> Observations:
    """Check a column and put it in order. See `check_enough` for ``allow_short``."""
    step = read_resolution(settings.resolution, column)
    found, column = _observe(settings, column, rows)
    if step is not None:
        found = _with_resolution(found, column, step)
    if settings.estimate_method != DEFAULT_ESTIMATE:
        check_estimate(settings.estimate_method, found)
    if found.sample.n >= settings.method.min_samples:
        settings.method.check(found.sample, column.label)
    if not allow_short:
        check_enough(found, settings.method.min_samples)
    if rows.clusters is not None:
        design, draws = found.design, "series" if settings.is_serial else "clusters"
        has_rows = isinstance(design, RowDesign) and design.n
        count = len(cast(RowDesign, design).labels[1]) if has_rows else None
        found = found.with_context(draws=draws, n_clusters=count)
    doubt = find_doubt(
        found, column, rows, settings.quantiles, settings.dependence, settings.omit_nan
    )
    return found.with_context(doubt=doubt) if doubt else found
