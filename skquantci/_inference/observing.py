"""From one column to the `Observations` that a method can take.

The column is checked against the settings, and put in order: by a sort or, if it is
large, by selecting the ranks that the method needs. Whatever is wrong with the input
is found here, before any long work.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from skquantci._inference.dependence_checks import find_dependence_problem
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
from skquantci._input.requirements import (
    check_estimate,
    check_sample_size,
    check_smoothable,
)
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
        ranks.append(settings.method.ranks_needed(n, quantile))
        ranks.append(np.arange(first, last + 2))
    return np.concatenate(ranks).clip(1, n)


def _select(settings: Settings, values: Values) -> dict[float, Sample] | None:
    """Return a sample for each quantile without a full sort, if that is quicker."""
    method = settings.method
    n = len(values)
    if n < windows.MIN_SIZE or not settings.quantiles:
        return None
    if method.is_rank_rule:
        return windows.sort_windows(values, settings.quantiles, settings.omit_nan)
    if method.needs_spread or method.draws_rows(n):
        return None
    ranks_for_size = partial(_ranks_to_pick, settings)
    excerpt = bins.pick_ranks(values, ranks_for_size, settings.omit_nan)
    return dict.fromkeys(settings.quantiles, excerpt) if excerpt else None


def _sort(
    settings: Settings, column: Column, rows: Rows
) -> tuple[Sample, dict[float, Sample] | None]:
    """Return the sample and, if it was sorted only in part, each quantile's part."""
    has_facts = rows.has_design or rows.counts is not None
    is_plain = not (has_facts or settings.is_serial or column.is_wide)
    if is_plain and settings.resolution and len(column.values) >= windows.MIN_SIZE:
        # Every value is checked against the step, so none can be left out.
        distinct_values, counts = tally(column.values)
        tallied = replace(column, values=distinct_values)
        return sort_column(tallied, counts, settings.omit_nan), None
    if is_plain:
        by_quantile = _select(settings, column.values)
        if by_quantile:
            # Each of these samples has the size and the extremes of the whole.
            return next(iter(by_quantile.values())), by_quantile
    return sort_column(column, rows.counts, settings.omit_nan), None


def _read(
    settings: Settings, column: Column, rows: Rows
) -> tuple[Observations, Column]:
    """Read a histogram, censored rows or plain values, unless the method cannot.

    The column is returned too, because censoring puts infinities into it.
    """
    is_serial = settings.is_serial
    support = read_support(settings.support, column.unit)
    sides = None if rows is NO_FACTS else censored_sides(column, rows)
    if not settings.method.is_rank_rule:
        check_smoothable(column, is_censored=bool(sides))
    if column.buckets is not None:
        return read_buckets(column, support, is_serial), column
    if sides:
        omit_nan = settings.omit_nan
        return read_censored(
            column, rows, sides, support, omit_nan=omit_nan, is_serial=is_serial
        )
    sample, by_quantile = _sort(settings, column, rows)
    observations = observe_sorted(
        column, sample, rows, is_serial=is_serial, support=support
    )
    if by_quantile:
        observations = observations._replace(windows=by_quantile)
    return observations, column


def _with_resolution(
    observations: Observations, column: Column, step: float
) -> Observations:
    """Check a sample against its declared step, and note that it is to be spread."""
    observations = observations.with_context(resolution=step)
    if not step:
        return observations
    if observations.events:
        raise ValueError(
            f"resolution does not work with {column.label}, which has censored rows "
            "among its observed values. Leave it out."
        )
    check_spacing(observations.sample, step, column)
    if isinstance(observations.design, RowDesign):
        design = replace(observations.design, is_spread=True)
        return observations._replace(design=design)
    return observations


def _with_cluster_count(settings: Settings, observations: Observations) -> Observations:
    """Note how many clusters or series a sample has, for messages to quote."""
    design = observations.design
    n_clusters = None
    if isinstance(design, RowDesign) and design.n:
        _, labels = design.labels
        n_clusters = len(labels)
    draws = "series" if settings.is_serial else "clusters"
    return observations.with_context(draws=draws, n_clusters=n_clusters)


def observe(
    settings: Settings,
    column: Column,
    rows: Rows = NO_FACTS,
    *,
    allow_short: bool = False,
) -> Observations:
    """Check a column and put it in order.

    A sample that is too short for the method is an error, unless ``allow_short``.
    """
    method = settings.method
    step = read_resolution(settings.resolution, column)
    observations, column = _read(settings, column, rows)
    if step is not None:
        observations = _with_resolution(observations, column, step)
    if settings.estimate_method != DEFAULT_ESTIMATE:
        check_estimate(settings.estimate_method, observations)
    if observations.sample.n >= method.min_samples:
        method.check(observations.sample, column.label)
    if not allow_short:
        check_sample_size(observations, method.min_samples)
    if rows.clusters is not None:
        observations = _with_cluster_count(settings, observations)
    problem = find_dependence_problem(
        settings, observations, column, rows, settings.quantiles
    )
    return (
        observations.with_context(dependence_problem=problem)
        if problem
        else observations
    )
