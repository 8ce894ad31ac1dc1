"""Solving the rows of a table: in stacks where that is quicker, or group by group."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skquantci._frames.grouped import Grouped
from skquantci._inference.limits import Limits
from skquantci._inference.notes import Report, report
from skquantci._inference.settings import Settings
from skquantci._inference.stacks import MIN_SAMPLES, can_stack, solve_stacks
from skquantci._inference.wording import describe_methods
from skquantci._input.column import Column
from skquantci._input.rows import Rows
from skquantci._input.samples import Observations
from skquantci._input.units import NUMBER, Number, Unit
from skquantci._lazy.grouped import LazyGrouped
from skquantci._parallel import SERIAL, Workers
from skquantci._warnings import (
    MAX_LISTED,
    Note,
)

_N_BLOCKS = 40


# The size, the effective size, the estimate, both limits, the method and the notes.
_Row = tuple[int, float, Number, Number, Number, str, list[Note]]


def _row(limits: Limits, told: Report) -> _Row:
    method = describe_methods(told.low_method, told.high_method)
    return (
        limits.n,
        limits.size,
        limits.estimate,
        told.low,
        told.high,
        method,
        told.notes,
    )


def _prepare(settings: Settings, column: Column, rows: Rows) -> Observations:
    """Sort a group's values, and let go of the unsorted ones, which no task needs."""
    observations = settings.prepare(column, rows, allow_short=True)
    return observations._replace(column=column.emptied())


def _solve_block(settings: Settings, block: list[Observations]) -> list[_Row]:
    tails, rows = settings.tails, []
    for observations in block:
        for quantile in settings.quantiles:
            cell = settings.solve(observations, quantile)
            rows.append(_row(cell, report(cell, tails)))
    return rows


def _solve_all(
    settings: Settings, samples: list[Observations], workers: Workers
) -> list[_Row]:
    """Solve the samples in blocks. A task is sent its own samples and no others."""
    settings = replace(settings, workers=SERIAL)
    size = math.ceil(len(samples) / _N_BLOCKS)
    tasks = [(settings, samples[i : i + size]) for i in range(0, len(samples), size)]
    each = settings.method.seconds(
        max(2, sum(s.sample.n for s in samples) // len(samples))
    )
    seconds = each * len(samples) * len(settings.quantiles)
    return list(chain.from_iterable(workers(_solve_block, tasks, seconds)))


def _solve_stacked(settings: Settings, data: Grouped) -> list[NDArray[Any]]:
    """Return each part of a `_Row`, by group, column and quantile, or else zeros."""
    groups, describe = data.groups, cache(data.groups.describe)
    shape = len(groups), len(data.columns), len(settings.quantiles)
    parts = [np.zeros(shape, kind) for kind in (np.int64, *[float] * 4, object, object)]
    for index, whole in enumerate(data.columns):
        for solved in solve_stacks(
            settings, whole.take(groups.order, ""), groups.edges
        ):
            *found, notes = _row(solved.limits, solved.report)
            told = np.empty(len(solved.samples), object)
            # The table's warning quotes only the first few.
            told.fill(solved.notes("another group"))
            for place, group in enumerate(solved.samples[: MAX_LISTED if notes else 0]):
                told[place] = solved.notes(whole.label + describe()[group])
            for part, own in zip(parts, [*found, told], strict=True):
                part[solved.samples, index, solved.quantile] = own
    return parts


def _solve_each(
    settings: Settings, data: Grouped | LazyGrouped, workers: Workers
) -> tuple[list[_Row], list[Observations]]:
    """Solve group by group, and return the samples too."""
    samples = [_prepare(settings, *part) for parts in data.parts() for part in parts]
    if len(data.groups) > 1:
        return _solve_all(settings, samples, workers), samples
    # Whole columns stay here, and the workers take the resampling instead.
    own = settings.workers
    own = own if workers.n_jobs is None else replace(own, n_jobs=workers.n_jobs)
    return _solve_block(replace(settings, workers=own), samples), samples


def solve_groups(
    settings: Settings, data: Grouped | LazyGrouped, workers: Workers
) -> tuple[Sequence[Any], list[Unit], bool]:
    """Return each part of the rows, their units, and if censoring lies among values."""
    if not (
        isinstance(data, Grouped)
        and len(data.groups) >= MIN_SAMPLES
        and not data.rows.has_facts
        and all(can_stack(settings, column) for column in data.columns)
    ):
        rows, samples = _solve_each(settings, data, workers)
        units = [each.column.unit for each in samples for _ in settings.quantiles]
        return [*zip(*rows, strict=True)], units, any(each.events for each in samples)

    parts = _solve_stacked(settings, data)
    if len(left := np.flatnonzero(~parts[0].all(axis=(1, 2)))):
        rest = replace(data, groups=data.groups.take(left))
        rows, _ = _solve_each(settings, rest, workers)
        for part, own in zip(parts, zip(*rows, strict=True), strict=True):
            part[left] = np.fromiter(own, part.dtype).reshape(-1, *part.shape[1:])
    return [part.ravel() for part in parts], [NUMBER] * parts[0].size, False
