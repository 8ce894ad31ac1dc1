"""Reading a column in which some rows are only bounded, and reading a histogram.

The value recorded for a censored row is its *bound*: the true value lies beyond it. A
row that is censored beyond every observed value has a known rank, and joins the sample
as an infinity. Censoring among the observed values needs Kaplan and Meier's table of
`Events` instead. A histogram is read here because an unbounded bucket censors values.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.column import Column
from skquantci._input.columns.units import Number
from skquantci._input.facts import Rows
from skquantci._input.observations import (
    Censoring,
    Observations,
    check_finite,
    check_within,
    column_context,
    design_of,
    sort_column,
)
from skquantci._math.arrays import Booleans, Integers
from skquantci._math.censoring.buckets import bucket_numbers
from skquantci._math.censoring.survival import Events
from skquantci._math.curves import HIGH, LOW
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.sample import Sample

# The cure for censoring that needs Kaplan and Meier's estimate, where that is refused.
USE_ONE_CUTOFF = (
    "Use one cut-off for all rows: with c the least right-censored value, pass "
    "np.minimum(x, c) and right_censored=(x >= c). For left censoring, use the "
    "greatest left-censored value in the same way."
)


def no_bound_error(label: str) -> ValueError:
    return ValueError(
        f"{label}: some censored rows have no value, and omitting them would drop the "
        "most extreme ones. Give each its bound, or infinity."
    )


def censored_sides(column: Column, rows: Rows) -> dict[int, Booleans]:
    """Tell which rows are censored, for each side that has any.

    Rows with a count of 0 are left out. A censored row with no bound is an error.
    """
    sides: dict[int, Booleans] = {}
    for side, flags in ((LOW, rows.left_censored), (HIGH, rows.right_censored)):
        if flags is None:
            continue
        is_censored = flags if rows.counts is None else flags & (rows.counts > 0)
        if (is_censored & column.find_missing()).any():
            raise no_bound_error(column.label)
        if is_censored.any():
            sides[side] = is_censored
    return sides


def read_censored(
    column: Column,
    rows: Rows,
    sides: dict[int, Booleans],
    support: tuple[Number, Number],
    *,
    omit_nan: bool,
    is_serial: bool,
) -> tuple[Observations, Column]:
    """Sort a column, with infinity for each row censored beyond all other values.

    ``sides`` is what `censored_sides` returns. The column is returned too, with those
    infinities in place.
    """
    is_censored = np.logical_or.reduce(list(sides.values()))
    observed = _sort_rows(column, rows, ~is_censored, omit_nan=omit_nan)
    check_finite(observed, column.label)
    column, points, sides_among = _place_censored_rows(column, observed, sides, support)
    sample = sort_column(column, rows.counts, omit_nan=omit_nan)

    design = events = cliff = None
    if sides_among:
        _check_kaplan_meier(sides_among, rows, column.label, is_serial=is_serial)
        (side,) = sides_among
        # Rows censored beyond the other end are as good as observed.
        uncensored = _sort_rows(column, rows, ~sides[side], omit_nan=omit_nan)
        events = Events.find(sample, uncensored, side)
        cliff = _find_cliff(events, sample)
        hidden_shares = _kaplan_meier_hidden_shares(events, sides)
    else:
        if rows.has_design or is_serial:
            design = design_of(column, sample, rows, is_serial=is_serial)
        hidden_shares = _censored_shares(column, rows, sides)

    share_below = float(hidden_shares.get(LOW, 0))
    share_above = float(hidden_shares.get(HIGH, 0))
    censoring = Censoring(
        points=(points.get(LOW), points.get(HIGH)),
        estimable=(share_below, 1 - share_above),
        cliff=cliff,
    )
    context = column_context(column, sample.n, support, censoring)
    observations = Observations(
        sample=sample, context=context, design=design, events=events
    )
    return observations, column


def _sort_rows(
    column: Column, rows: Rows, is_chosen: Booleans, *, omit_nan: bool
) -> Sample:
    """Return the sorted sample of some of a column's rows."""
    missing = None if column.missing is None else column.missing[is_chosen]
    counts = None if rows.counts is None else rows.counts[is_chosen]
    chosen = replace(column, values=column.values[is_chosen], missing=missing)
    return sort_column(chosen, counts, omit_nan=omit_nan)


def _place_censored_rows(
    column: Column,
    observed: Sample,
    sides: dict[int, Booleans],
    support: tuple[Number, Number],
) -> tuple[Column, dict[int, Number], list[int]]:
    """Make each side's censored rows infinite, if all lie beyond the other rows.

    Returns
    -------
    column : Column
        The column with those infinities.
    points : dict
        For each censored side, the point beyond which values are hidden.
    sides_among : list
        The sides with rows censored among the observed values. They keep their bounds.
    """
    bounds = {side: column.values[is_censored] for side, is_censored in sides.items()}
    values = column.values.astype(object if column.is_wide else float)
    points: dict[int, Number] = {}
    sides_among = []
    for side, is_censored in sides.items():
        other_values = _values_to_pass(observed, bounds, side)
        innermost_bound = _innermost(bounds[side], side)
        _check_informative(innermost_bound, side, other_values, column.label)
        finite_values = filter(math.isfinite, (*other_values, innermost_bound))
        check_within(finite_values, support, column)

        outermost_value = _outermost(other_values, side)
        if side * innermost_bound >= side * outermost_value:
            values[is_censored] = side * math.inf
        else:
            sides_among.append(side)
        points[side] = _censoring_point(bounds[side], outermost_value, side)
    return replace(column, values=values), points, sides_among


def _innermost(values: NDArray[Any], side: int) -> Number:
    """Return the value that lies least far towards ``side``, as a Python number."""
    if side == HIGH:
        return values.min(keepdims=True).item()
    return values.max(keepdims=True).item()


def _outermost(values: list[Number], side: int) -> Number:
    """Return the value furthest towards ``side``: with none, the opposite infinity."""
    if side == HIGH:
        return max(values, default=-math.inf)
    return min(values, default=math.inf)


def _values_to_pass(
    observed: Sample, bounds: dict[int, NDArray[Any]], side: int
) -> list[Number]:
    """Return what a side's censored rows must lie beyond, for their ranks to be known.

    That is the observed extremes, and the innermost bound of the other side.
    """
    values = observed.extremes if observed.n else []
    if -side in bounds:
        values = [*values, _innermost(bounds[-side], -side)]
    return [value for value in values if math.isfinite(value)]


def _check_informative(
    bound: Number, side: int, other_values: list[Number], label: str
) -> None:
    """Refuse an infinite bound, unless it puts its rows beyond some finite value."""
    if bound == -side * math.inf or (math.isinf(bound) and not other_values):
        raise ValueError(
            f"{label} has censored rows whose bound, {bound}, tells nothing. Give each "
            "the value at which it was censored, such as the timeout or the detection "
            "limit."
        )


def _censoring_point(
    bounds: NDArray[Any], outermost_value: Number, side: int
) -> Number:
    """Return the point beyond which one side's values are hidden.

    That is the first finite bound at or past the outermost value, or else that value.
    """
    if side == HIGH:
        outer_bounds = bounds[bounds >= outermost_value]
    else:
        outer_bounds = bounds[bounds <= outermost_value]
    if not len(outer_bounds):
        return outermost_value
    point = _innermost(outer_bounds, side)
    return point if math.isfinite(point) else outermost_value


def _check_kaplan_meier(
    sides_among: list[int], rows: Rows, label: str, *, is_serial: bool
) -> None:
    """Refuse what Kaplan and Meier's estimate cannot take: two sides, or a design."""
    cause = f"{label} has censored rows among its observed values"
    if len(sides_among) > 1:
        raise ValueError(
            f"{cause}, both left_censored and right_censored, for which there is no "
            f"valid method here. One side needs a single cut-off. {USE_ONE_CUTOFF}"
        )
    if rows.has_design or is_serial:
        raise ValueError(
            f"{cause}, for which there is no valid method with clusters, strata, "
            f"survey_weight or dependence='serial'. {USE_ONE_CUTOFF}"
        )


def _find_cliff(events: Events, sample: Sample) -> tuple[int, Number] | None:
    """Return `Censoring.cliff`: the censored side, and the cliff's value."""
    index = events.find_cliff()
    if index is None:
        return None
    return events.side, sample.values.item(events.places[index])


def _kaplan_meier_hidden_shares(
    events: Events, sides: dict[int, Booleans]
) -> dict[int, float]:
    """Estimate the population's share past the observed values, on censored sides."""
    shares = {events.side: float(events.survival[-1])}
    if -events.side in sides:
        # The rows censored on that side are infinite, and make up the first event.
        shares[-events.side] = 1 - float(events.survival[0])
    return shares


def _censored_shares(
    column: Column, rows: Rows, sides: dict[int, Booleans]
) -> dict[int, float]:
    """Return the weighted share of the rows that are censored on each side."""
    masses = rows.masses
    if masses is None:
        masses = np.ones(len(column.values))
    total = masses[~column.find_missing()].sum()
    return {side: masses[flags].sum() / total for side, flags in sides.items()}


def read_buckets(
    column: Column, support: tuple[Number, Number], is_serial: bool
) -> Observations:
    """Read a histogram, or a list of them.

    In the sample, each value stands at the lower edge of its bucket.
    """
    is_list = column.buckets.ndim > 1
    if is_serial and not is_list:
        raise ValueError(
            "dependence='serial' needs the order of the rows, and a Histogram has "
            "none. Pass the values themselves, or a list with a Histogram for each "
            "period."
        )
    counts = column.bucket_totals
    filled = np.flatnonzero(counts)
    if not len(filled):
        raise ValueError(f"{column.label} is an empty Histogram. Pass one with counts.")

    edges = _edges_within_support(column, filled, support)
    edge_array = np.array(edges, dtype=object if column.is_wide else float)
    sample = Sample(edge_array[filled], counts[filled].cumsum())
    censoring = _unbounded_bucket_censoring(edges, counts, filled)
    context = column_context(column, sample.n, support, censoring)

    design = None
    if is_list:
        design = _design_of_list(column, is_serial=is_serial)
        n_clusters = None if is_serial else len(design.labels[1])
        context = context._replace(draws="histograms", n_clusters=n_clusters)
    histogram = replace(column, values=edge_array, buckets=counts)
    return Observations(
        sample=sample, context=context, design=design, histogram=histogram
    )


def _edges_within_support(
    column: Column, filled: Integers, support: tuple[Number, Number]
) -> list[Number]:
    """Clip a histogram's edges to the support. ``filled`` lists the buckets in use."""
    edges = column.to_list()
    low, high = support
    # A bucket may reach past the support, but not lie wholly beyond it.
    top_of_first = edges[filled[0] + 1]
    bottom_of_last = edges[filled[-1]]
    check_within((min(top_of_first, low), max(bottom_of_last, high)), support, column)
    return [min(max(edge, low), high) for edge in edges]


def _unbounded_bucket_censoring(
    edges: list[Number], counts: Integers, filled: Integers
) -> Censoring:
    """Treat the values of a bucket with an infinite edge as censored at its other."""
    n = int(counts.sum())
    first, last = filled[0], filled[-1]
    low_point = high_point = None
    share_below = share_above = 0.0
    if math.isinf(edges[first]):
        low_point = edges[first + 1]
        share_below = counts[first].item() / n
    if math.isinf(edges[last + 1]):
        high_point = edges[last]
        share_above = counts[last].item() / n
    return Censoring(
        points=(low_point, high_point), estimable=(share_below, 1 - share_above)
    )


def _design_of_list(column: Column, *, is_serial: bool) -> RowDesign:
    """Return the design of a list of histograms: each is a cluster, or a time step.

    Each filled bucket of each histogram is a row, whose value is the bucket's number.
    """
    entries = column.buckets.tocoo()
    histograms, buckets = (indices.astype(np.int64) for indices in entries.coords)
    return RowDesign(
        values=buckets.astype(float),
        sample=bucket_numbers(column.bucket_totals),
        counts=entries.data,
        clusters=None if is_serial else histograms,
        steps=histograms if is_serial else None,
        is_serial=is_serial,
    )
