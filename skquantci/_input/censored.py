"""Reading a column in which some rows are only bounded, and reading a histogram.

A row that is censored beyond every observed value has a known rank, and joins the
sample as an infinity. Censoring among the observed values needs Kaplan and Meier's
table of `Events` instead.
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
    Context,
    Observations,
    check_finite,
    check_within,
    design_of,
    sort_column,
)
from skquantci._math.arrays import Booleans
from skquantci._math.censoring.buckets import bucket_numbers
from skquantci._math.censoring.survival import Events
from skquantci._math.curves import HIGH, LOW
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.sample import Sample


def no_bound(label: str) -> ValueError:
    return ValueError(
        f"{label}: some censored rows have no value, and omitting them would drop the "
        "most extreme ones. Give each its bound, or infinity."
    )


def censored_sides(column: Column, rows: Rows) -> dict[int, Booleans]:
    """Return the censored rows that count, for each side that has any."""
    sides: dict[int, Booleans] = {}
    for side, flags in ((LOW, rows.left_censored), (HIGH, rows.right_censored)):
        if flags is not None:
            flags = flags if rows.counts is None else flags & (rows.counts > 0)
            if (flags & column.find_missing()).any():
                raise no_bound(column.label)
            sides |= {side: flags} if flags.any() else {}
    return sides


def _part(column: Column, rows: Rows, chosen: Booleans, omit_nan: bool) -> Sample:
    missing = None if column.missing is None else column.missing[chosen]
    part = replace(column, values=column.values[chosen], missing=missing)
    return sort_column(
        part, None if rows.counts is None else rows.counts[chosen], omit_nan
    )


def _nearest(values: NDArray[Any], side: int) -> Number:
    """Return the value of ``values`` that lies least far towards ``side``."""
    return (
        values.min(keepdims=True) if side == HIGH else values.max(keepdims=True)
    ).item()


def _check_among(sides: list[int], rows: Rows, is_serial: bool, label: str) -> None:
    cause = f"{label} has censored rows among its observed values"
    if len(sides) > 1:
        raise ValueError(
            f"{cause}, both left_censored and right_censored, for which there is no "
            "sound method here. On one side, censor every row beyond the innermost "
            "bound."
        )
    if rows.has_design or is_serial:
        raise ValueError(
            f"{cause}, for which there is no sound method with clusters, strata, "
            "survey_weight or dependence='serial'. Censor every row beyond the "
            "innermost bound, so that no observed value lies past it."
        )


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

    The column is returned too, with those infinities in place.
    """
    is_censored = np.logical_or.reduce(list(sides.values()))
    observed = check_finite(_part(column, rows, ~is_censored, omit_nan), column.label)
    bounds = {side: column.values[flags] for side, flags in sides.items()}
    values, among = column.values.astype(object if column.is_wide else float), []
    points: dict[int, Number] = {}
    for side, flags in sides.items():
        # What the censored values must lie beyond, for their ranks to be known.
        others = observed.extremes if observed.n else []
        others += [_nearest(bounds[-side], -side)] if -side in bounds else []
        others = [x for x in others if math.isfinite(x)]
        edge = side * max((side * x for x in others), default=-math.inf)
        first = _nearest(bounds[side], side)
        if first == -side * math.inf or (math.isinf(first) and not others):
            raise ValueError(
                f"{column.label} has censored rows whose bound, {first}, tells "
                "nothing. Give each the value that it is known to lie beyond."
            )
        check_within(filter(math.isfinite, (*others, first)), support, column)
        if side * first >= side * edge:
            values[flags] = side * math.inf
        else:
            among.append(side)
        outside = bounds[side][
            bounds[side] >= edge if side == HIGH else bounds[side] <= edge
        ]
        point = _nearest(outside, side) if len(outside) else edge
        points[side] = point if math.isfinite(point) else edge

    column = replace(column, values=values)
    sample = sort_column(column, rows.counts, omit_nan)
    design = events = cliff = None
    if among:
        _check_among(among, rows, is_serial, column.label)
        (side,) = among
        # Rows censored beyond the other end are as good as observed.
        events = Events.find(sample, _part(column, rows, ~sides[side], omit_nan), side)
        if (index := events.find_cliff()) is not None:
            cliff = side, sample.values.item(events.places[index])
        hidden = {side: float(events.survival[-1])}
        hidden[-side] = 1 - float(events.survival[0]) if -side in sides else 0
    else:
        if rows.has_design or is_serial:
            design = design_of(column, sample, rows, is_serial)
        masses = np.ones(len(values)) if rows.masses is None else rows.masses
        total = masses[~column.find_missing()].sum()
        hidden = {side: masses[flags].sum() / total for side, flags in sides.items()}
    censoring = Censoring(
        (points.get(LOW), points.get(HIGH)),
        (float(hidden.get(LOW, 0)), 1 - float(hidden.get(HIGH, 0))),
        cliff,
    )
    context = Context(column.label, sample.n, column.unit, support, censoring)
    return Observations(sample, context, design, events), column


def _design_of_list(column: Column, is_serial: bool) -> RowDesign:
    """Take each bucket of each histogram as a row, whose value is its number."""
    parts = column.buckets.tocoo()
    histograms, buckets = (each.astype(np.int64) for each in parts.coords)
    rows = buckets.astype(float), bucket_numbers(column.bucket_totals), parts.data
    if is_serial:
        return RowDesign(*rows, is_serial=True, steps=histograms)
    return RowDesign(*rows, clusters=histograms)


def read_buckets(
    column: Column, support: tuple[Number, Number], is_serial: bool
) -> Observations:
    """Read a histogram, or a list of them.

    Its sample has the lower edges, and an open end censors.
    """
    is_list = column.buckets.ndim > 1
    if is_serial and not is_list:
        raise ValueError(
            "dependence='serial' needs the order of the rows, and a Histogram has "
            "none. Pass the values themselves, or a list with a Histogram for each "
            "period."
        )
    counts = column.bucket_totals
    held = np.flatnonzero(counts)
    if not len(held):
        raise ValueError(f"{column.label} is an empty Histogram. Pass one with counts.")
    edges = column.to_list()
    # A bucket may reach past the support, but not lie wholly beyond it.
    check_within(
        (min(edges[held[0] + 1], support[0]), max(edges[held[-1]], support[1])),
        support,
        column,
    )
    edges = [min(max(edge, support[0]), support[1]) for edge in edges]
    values = np.array(edges, dtype=object if column.is_wide else float)
    n, first, last = int(counts.sum()), held[0], held[-1]
    is_open = math.isinf(edges[first]), math.isinf(edges[last + 1])
    censoring = Censoring(
        (edges[first + 1] if is_open[0] else None, edges[last] if is_open[1] else None),
        (
            is_open[0] * counts[first].item() / n,
            1 - is_open[1] * counts[last].item() / n,
        ),
    )
    sample = Sample(values[held], counts[held].cumsum())
    context = Context(column.label, n, column.unit, support, censoring)
    design = _design_of_list(column, is_serial) if is_list else None
    if design:
        n_clusters = None if is_serial else len(design.labels[1])
        context = context._replace(draws="histograms", n_clusters=n_clusters)
    total = replace(column, values=values, buckets=counts)
    return Observations(sample, context, design, histogram=total)
