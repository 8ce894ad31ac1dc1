"""Saying why rows may be more dependent than the user has allowed for.

The tests themselves are in `_math.dependence`. A doubt never changes a limit: it is
kept with the sample, and becomes a warning whenever one of its limits is read.
"""

import math
from collections.abc import Sequence
from typing import cast

from skquantci._input.column import Column
from skquantci._input.observations import Observations, present_values
from skquantci._math.curves import HIGH
from skquantci._math.dependence.design import Design
from skquantci._math.dependence.giants import giants_lean
from skquantci._math.dependence.order import is_arranged, order_effect
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.dependence.series import series_fault
from skquantci._math.dependence.warm_up import find_warm_up
from skquantci._math.selection.windows import MIN_SIZE


def levels_to_check(quantiles: Sequence[float]) -> list[float]:
    """Return the levels at which the order of the rows is looked at."""
    outer = max(quantiles, default=0.5), min(quantiles, default=0.5)
    return list(dict.fromkeys((*outer, 0.5)))


def order_doubt(
    observations: Observations, column: Column, quantiles: Sequence[float]
) -> str | None:
    """Describe an order that independent rows would hardly ever come in."""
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
    cure = (
        "Pass clusters if rows belong together (a user, a day), or set "
        "dependence='serial' if they are a series."
    )
    if observations.events:
        cure = (
            "With censoring among the observed values, no method here allows for that: "
            "keep one row of each group that belongs together."
        )
    return (
        f"The rows of {column.label} do not look independent: neighbours are alike, so "
        f"an interval for the {level:.12g} quantile is about {math.sqrt(effect):.1f} "
        f"times too short, or more. {cure} If you only arranged independent rows, set "
        "dependence='independent'."
    )


def cluster_doubt(observations: Observations) -> str | None:
    """Describe clusters of which the largest differ from the rest."""
    design = cast(Design, observations.design)
    if design.n_independent < 2 or not (side := giants_lean(design)):
        return None
    return (
        f"A few of the {design.n_independent:.0f} clusters hold much of "
        f"{observations.context.label}, and larger clusters tend to have "
        f"{'higher' if side == HIGH else 'lower'} values. The sample may lack the very "
        "largest, so a limit can miss two or three times as often as it should. "
        "Collect more clusters or, to ask about the typical cluster, keep no more than "
        "a few rows of each."
    )


def series_doubt(observations: Observations, quantiles: Sequence[float]) -> str | None:
    """Describe a series that cannot be cut into independent blocks."""
    design, label = cast(RowDesign, observations.design), observations.context.label
    if design.n < 2:
        return None
    faults = {series_fault(design, q) for q in {min(quantiles), max(quantiles)}}
    if "trend" in faults:
        return (
            f"The series in {label} has a trend, or is sorted, so it has no one "
            "quantile for the interval to cover. Keep the rows in the order of time, "
            "and cut off a warm-up or fit each period apart."
        )
    if "short" in faults:
        return (
            f"The series in {label} is too short for its dependence, so the interval "
            "may be too short. Collect a longer series, or independent ones as "
            "clusters."
        )
    return None


def warm_up_doubt(design: RowDesign, label: str, omit_nan: bool) -> str | None:
    """Describe a series, or several, whose first part differs from the rest."""
    if design.n < 2 or not (found := find_warm_up(design)):
        return None
    length, side = found
    noun = "rows" if design.steps is None else "histograms"
    each = " of each run" * (design.clusters is not None)
    if design.steps is None and (omit_nan or design.counts is not None):
        each += " (not counting any that are missing, or have a weight of zero)"
    return (
        "The start of the series differs from the rest: about the first "
        f"{length} {noun}{each} are {'higher' if side == HIGH else 'lower'} in "
        f"{label}. They are still in the sample, and distort the interval. If this is "
        "a warm-up that will not recur, drop them and fit again."
    )
