"""Checking if rows are more dependent than the user has allowed for.

The tests themselves are in `_math.dependence`, and the messages are in
`wording.dependence_notes`. A problem never changes a limit. It is kept with the sample,
and becomes a warning whenever one of the sample's limits is read.
"""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from skquantci._inference.settings import Settings
from skquantci._input.columns.column import Column
from skquantci._input.facts import Rows
from skquantci._input.observations import (
    DependenceProblem,
    Observations,
    present_values,
)
from skquantci._math.arrays import Floats
from skquantci._math.dependence.design import Design
from skquantci._math.dependence.giants import side_of_giants
from skquantci._math.dependence.order import is_arranged, order_effect
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.dependence.series import min_steps, series_problem
from skquantci._math.dependence.trends import ranks_without_trend
from skquantci._math.dependence.warm_up import find_warm_up
from skquantci._math.selection.windows import MIN_SIZE


def levels_to_check(quantiles: Sequence[float]) -> list[float]:
    """Return the levels at which the order of the rows is checked."""
    highest = max(quantiles, default=0.5)
    lowest = min(quantiles, default=0.5)
    return list(dict.fromkeys((highest, lowest, 0.5)))


def find_serial_order(
    observations: Observations, column: Column, quantiles: Sequence[float]
) -> DependenceProblem | None:
    """Find an order that independent rows would hardly ever come in."""
    sample = observations.sample
    if not sample.n:
        return None
    thresholds: dict[float, Any] = {}
    for level in levels_to_check(quantiles):
        # A large sample may be known only near the quantiles.
        is_known = level in quantiles or sample.n < MIN_SIZE
        thresholds[level] = None
        if is_known:
            thresholds[level] = observations.near(level).quantile(level)
    values = present_values(column, sample)
    level, design_effect = order_effect(values, thresholds, sample.extremes[1])
    if design_effect == 1 or is_arranged(values):
        return None

    figures: dict[str, Any] = {}
    # Dependence shows best at the median, but its size there tells of no other level.
    if level in quantiles:
        figures = {"quantile": level, "factor": math.sqrt(design_effect)}
    figures["is_censored"] = bool(observations.events)
    return DependenceProblem("order", figures)


def find_order_beside_trend(
    column: Column, features: list[Floats]
) -> DependenceProblem | None:
    """Find such an order in residuals, apart from any trend in some sorted features."""
    ranks = ranks_without_trend(column.values, features)
    _, design_effect = order_effect(ranks, {0.5: np.median(ranks)}, ranks.max())
    if design_effect == 1:
        return None
    return DependenceProblem("order", {"is_censored": False})


def find_dominant_clusters(observations: Observations) -> DependenceProblem | None:
    """Find clusters of which the largest differ from the rest."""
    design = cast(Design, observations.design)
    if design.n_independent < 2:
        return None
    side = side_of_giants(design)
    if not side:
        return None
    return DependenceProblem("giants", {"count": design.n_independent, "side": side})


def _find_unsteady_series(
    design: RowDesign, quantiles: Sequence[float]
) -> DependenceProblem | None:
    """Find a series that cannot be cut into independent blocks."""
    if design.n < 2:
        return None
    faults = {series_problem(design, q) for q in {min(quantiles), max(quantiles)}}
    if "trend" in faults:
        return DependenceProblem("trend")
    if "short series" not in faults:
        return None
    n_steps = len(design.values if design.steps is None else np.unique(design.steps))
    if n_steps >= min_steps(design):
        return DependenceProblem("short series")
    figures = {
        "n_steps": n_steps,
        "n_needed": min_steps(design),
        "has_steps": design.steps is not None,
    }
    return DependenceProblem("few steps", figures)


def find_differing_start(design: RowDesign, omit_nan: bool) -> DependenceProblem | None:
    """Find a series, or several, whose first part differs from the rest."""
    if design.n < 2:
        return None
    warm_up = find_warm_up(design)
    if warm_up is None:
        return None
    length, side = warm_up
    figures = {
        "length": length,
        "side": side,
        "has_runs": design.clusters is not None,
        "has_steps": design.steps is not None,
        "may_skip_rows": omit_nan or design.counts is not None,
    }
    return DependenceProblem("warm-up", figures)


def find_dependence_problem(
    settings: Settings,
    observations: Observations,
    column: Column,
    rows: Rows,
    quantiles: Sequence[float],
) -> DependenceProblem | None:
    """Run whichever check suits the way that a column's rows were drawn.

    A warm-up comes before other problems of a series, because it is often their cause
    and has a cure of its own.
    """
    if settings.is_serial:
        series = cast(RowDesign, observations.design)
        warm_up = find_differing_start(series, settings.omit_nan)
        return warm_up or _find_unsteady_series(series, quantiles)
    if observations.design:
        return find_dominant_clusters(observations)

    has_order = rows.counts is None and not observations.histogram
    if settings.dependence != "check" or not has_order:
        return None
    problem = find_serial_order(observations, column, quantiles)
    if problem is None or observations.events:
        return problem
    sample = observations.sample
    series = RowDesign(present_values(column, sample), sample)
    return find_differing_start(series, settings.omit_nan) or problem
