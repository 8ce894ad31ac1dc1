"""Finding why rows may be more dependent than the user has allowed for.

The tests themselves are in `_math.dependence`, and the words in `doubt_notes`. A doubt
never changes a limit: it is kept with the sample, and becomes a warning whenever one of
its limits is read.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from skquantci._input.columns.column import Column
from skquantci._input.facts import Rows
from skquantci._input.observations import Doubt, Observations, present_values
from skquantci._math.arrays import Floats
from skquantci._math.dependence.design import Design
from skquantci._math.dependence.giants import giants_lean
from skquantci._math.dependence.order import is_arranged, order_effect
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.dependence.series import series_fault
from skquantci._math.dependence.trends import ranks_without_trend
from skquantci._math.dependence.warm_up import find_warm_up
from skquantci._math.selection.windows import MIN_SIZE


def levels_to_check(quantiles: Sequence[float]) -> list[float]:
    """Return the levels at which the order of the rows is looked at."""
    outer = max(quantiles, default=0.5), min(quantiles, default=0.5)
    return list(dict.fromkeys((*outer, 0.5)))


def order_doubt(
    observations: Observations, column: Column, quantiles: Sequence[float]
) -> Doubt | None:
    """Find an order that independent rows would hardly ever come in."""
    sample = observations.sample
    if not sample.n:
        return None
    thresholds = {
        # A large sample may be known only near the quantiles.
        level: observations.near(level).quantile(level)
        if level in quantiles or sample.n < MIN_SIZE
        else None
        for level in levels_to_check(quantiles)
    }
    values = present_values(column, sample)
    level, effect = order_effect(values, thresholds, sample.extremes[1])
    if effect == 1 or is_arranged(values):
        return None
    # Dependence shows best at the median, but its size there tells of no other level.
    figures = (
        {"quantile": level, "factor": math.sqrt(effect)} if level in quantiles else {}
    )
    return Doubt("order", figures | {"is_censored": bool(observations.events)})


def doubt_beside_trend(column: Column, features: list[Floats]) -> Doubt | None:
    """Do the same for residuals that may have a trend in some sorted features."""
    ranks = ranks_without_trend(column.values, features)
    _, effect = order_effect(ranks, {0.5: np.median(ranks)}, ranks.max())
    return None if effect == 1 else Doubt("order", {"is_censored": False})


def cluster_doubt(observations: Observations) -> Doubt | None:
    """Find clusters of which the largest differ from the rest."""
    design = cast(Design, observations.design)
    if design.n_independent < 2 or not (side := giants_lean(design)):
        return None
    return Doubt("giants", {"count": design.n_independent, "side": side})


def series_doubt(design: RowDesign, quantiles: Sequence[float]) -> Doubt | None:
    """Find a series that cannot be cut into independent blocks."""
    if design.n < 2:
        return None
    faults = {series_fault(design, q) for q in {min(quantiles), max(quantiles)}}
    return next((Doubt(x) for x in ("trend", "short series") if x in faults), None)


def warm_up_doubt(design: RowDesign, omit_nan: bool) -> Doubt | None:
    """Find a series, or several, whose first part differs from the rest."""
    if design.n < 2 or not (found := find_warm_up(design)):
        return None
    figures = {
        "length": found[0],
        "side": found[1],
        "has_runs": design.clusters is not None,
        "has_steps": design.steps is not None,
        "may_skip_rows": omit_nan or design.counts is not None,
    }
    return Doubt("warm-up", figures)


def find_doubt(
    found: Observations,
    column: Column,
    rows: Rows,
    quantiles: Sequence[float],
    dependence: str,
    omit_nan: bool,
) -> Doubt | None:
    """Run whichever check suits the way that a column's rows were drawn."""
    if dependence == "serial":
        series = cast(RowDesign, found.design)
        # A warm-up is often the cause of the other doubts, and has a cure of its own.
        return warm_up_doubt(series, omit_nan) or series_doubt(series, quantiles)
    if found.design:
        return cluster_doubt(found)
    if dependence != "check" or rows.counts is not None or found.histogram:
        return None
    doubt = order_doubt(found, column, quantiles)
    if doubt and not found.events:
        series = RowDesign(present_values(column, found.sample), found.sample)
        return warm_up_doubt(series, omit_nan) or doubt
    return doubt
