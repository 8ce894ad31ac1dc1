"""Rank limits for many short samples, solved in stacks of equal size."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skquantci._inference.limits import Limits
from skquantci._inference.notes import Report, report
from skquantci._inference.settings import Settings
from skquantci._input.column import Column
from skquantci._input.samples import Observations
from skquantci._math.arrays import Integers
from skquantci._math.blocks import blocks, keep_scratch_memory
from skquantci._math.lockstep import Each, Stack, defer, in_lockstep, unstack
from skquantci._warnings import Note

# Fewer samples, or longer ones, are as quick one by one.
MIN_SAMPLES, _MAX_SIZE = 32, 8000
_STACK_VALUES, _JOINED_VALUES = 2**18, 2**20
_LABEL = "\0"  # holds the place of each sample's own in a message


class Solved(NamedTuple):
    """One quantile of some samples, with an `Each` wherever they differ."""

    samples: Integers
    quantile: int  # its place among those of the settings
    limits: Limits
    report: Report

    def notes(self, label: str) -> list[Note]:
        return [
            Note(kind, text.replace(_LABEL, label)) for kind, text in self.report.notes
        ]


def can_stack(settings: Settings, column: Column) -> bool:
    """Tell if parts of a column can be stacked, given no facts about its rows."""
    is_plain = column.unit.kind == "number" and column.buckets is None
    return is_plain and settings.method.reads_ranks_only and not settings.is_serial


def _prepare(settings: Settings, column: Column, places: Integers) -> Observations:
    return settings.prepare(column.take((..., _all_or(places, column.values)), _LABEL))


def _all_or(places: Integers, values: Any) -> Any:
    """Return an index that makes no copy where it can."""
    return slice(None) if len(places) == values.shape[-1] else places


def _solve(
    settings: Settings, stack: Observations, quantile: float, places: Integers
) -> tuple[Limits, Report]:
    values = stack.sample.values
    stack = stack._replace(sample=Stack(values[:, _all_or(places, values)].view(Each)))
    limits = settings.solve(stack, quantile)
    return limits, report(limits, settings.tails)


def solve_stacks(
    settings: Settings, column: Column, edges: Integers
) -> Iterator[Solved]:
    """Solve those samples between a column's ``edges`` that gain by it.

    A sample may be left out, for some quantiles or for all.
    """
    keep_scratch_memory()
    values = column.values.astype(float, copy=False)
    if (missing := np.isnan(values)).any():
        if not settings.omit_nan:
            return
        values, edges = (
            values[~missing],
            edges - missing.nonzero()[0].searchsorted(edges),
        )
    sizes = np.diff(edges)
    order = sizes.argsort(kind="stable")
    for alike in np.split(order, np.diff(sizes[order]).nonzero()[0] + 1):
        if len(alike) < MIN_SAMPLES or not 0 < (size := sizes[alike[0]]) <= _MAX_SIZE:
            continue
        for block in blocks(len(alike), _STACK_VALUES // size):
            samples = alike[block.start : block.stop]
            rows = sliding_window_view(values, size)[edges[samples]]
            stacked = Column(rows.T.view(Each), column.unit, _LABEL)
            prepare = partial(_prepare, settings, stacked)
            for places, stack in in_lockstep(prepare, len(samples)):
                for index, quantile in enumerate(settings.quantiles):
                    solve = partial(_solve, settings, stack, quantile)
                    for agreed, found in in_lockstep(solve, len(places)):
                        yield Solved(samples[places[agreed]], index, *found)


def _stacked_columns(settings: Settings, columns: Sequence[Column]) -> Iterator[Solved]:
    """Yield what stacks have solved, with columns as the samples."""
    n_rows, by_width = len(columns[0].values), defaultdict(list)
    for index, column in enumerate(columns):
        if can_stack(settings, column):
            by_width[column.unit.width].append(index)
    for alike in by_width.values():
        for block in blocks(len(alike), _JOINED_VALUES // n_rows):
            chosen = np.array(alike[block.start : block.stop])
            values = np.concatenate([columns[i].values for i in chosen], dtype=float)
            joined = Column(values, columns[alike[0]].unit, _LABEL)
            edges = np.arange(len(chosen) + 1) * n_rows
            for solved in solve_stacks(settings, joined, edges):
                yield solved._replace(samples=chosen[solved.samples])


def solve_columns(
    settings: Settings, columns: Sequence[Column]
) -> tuple[list[list[Limits]], list[list[Any]]] | None:
    """Return compact limits by quantile and column, and each part of their reports.

    None means that stacks would gain nothing.
    """
    if len(columns) < MIN_SAMPLES or len(columns[0].values) > _MAX_SIZE:
        return None
    cells = np.empty((len(settings.quantiles), len(columns)), object)
    reports = np.empty((len(Report._fields), *cells.shape), object)
    labels = np.array([column.label for column in columns], object)
    for solved in _stacked_columns(settings, columns):
        own = solved.quantile, solved.samples
        stacked: Any = solved.limits.compact(settings.tails)
        stacked.label = labels[solved.samples].view(Each)
        stacked.curve = defer(stacked.curve, len(solved.samples))
        cells[own] = np.fromiter(unstack(stacked), object)
        notes = (
            map(solved.notes, labels[solved.samples]) if solved.report.notes else [()]
        )
        found = *solved.report[:-1], np.fromiter(notes, object)
        for part, each in zip(reports, found, strict=True):
            part[own] = each
    if not cells.any():
        return None

    for place in np.flatnonzero(~cells.all(axis=0)).tolist():
        alone = settings.prepare(columns[place])
        for row, quantile in enumerate(settings.quantiles):
            limits = settings.solve(alone, quantile).compact(settings.tails)
            cells[row, place] = limits
            reports[:, row, place] = np.fromiter(report(limits, settings.tails), object)
    return cells.tolist(), reports.reshape(len(reports), -1).tolist()
