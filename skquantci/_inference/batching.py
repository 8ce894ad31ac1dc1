"""Sorting many short samples together, so that they can be solved at once.

This does for a `Batch` what `observing` does for one column, but only for samples that
need nothing said about them. A mask leaves out any with an error or a doubtful order.
Those are then observed one by one, where each message is written.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from skquantci._inference.doubts import levels_to_check
from skquantci._inference.settings import Settings
from skquantci._input.dataset import Dataset
from skquantci._input.facts import NO_FACTS
from skquantci._input.histograms.table_columns import HistogramDataset
from skquantci._input.observations import (
    MAX_MAGNITUDE,
    Context,
    Observations,
    read_support,
)
from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.batch import Batch, equal_stretches, rows_from
from skquantci._math.blocks import blocks
from skquantci._math.dependence.order import is_arranged, order_effect, rows_read

# Fewer samples, or longer ones, are as quick one by one.
MIN_SAMPLES, _MAX_SIZE = 32, 8000
# A batch has about this many values, so that it fits the processor's cache.
_BATCH_VALUES = 2**18


def _alike_columns(data: Dataset) -> Iterator[list[int]]:
    """Yield columns of numbers to which the same rules apply, a few at a time."""
    by_rules = defaultdict(list)
    for index, column in enumerate(data.columns):
        if column.unit.kind == "number":
            by_rules[column.unit.width, column.unit.is_graded].append(index)
    at_once = max(4 * _BATCH_VALUES // len(data.columns[0].values), 1)
    for alike in by_rules.values():
        yield from (alike[b.start : b.stop] for b in blocks(len(alike), at_once))


def _end_to_end(
    data: Dataset, columns: list[int], omit_nan: bool
) -> tuple[Floats, Integers, Integers, Integers]:
    """Return some columns' values, and each short sample's start, size and place."""
    order = data.groups.order if data.groups else slice(None)
    values = np.concatenate(
        [data.columns[i].values[order] for i in columns], dtype=float
    )
    edges = np.append(0, np.tile(data.group_sizes, len(columns)).cumsum())
    n_missing = np.flatnonzero(is_missing := np.isnan(values)).searchsorted(edges)
    if n_missing[-1]:
        values, edges = values[~is_missing], edges - n_missing
    sizes, firsts = np.diff(edges), np.arange(0, len(data), len(data.columns))
    is_fit = (sizes > 0) & (sizes <= _MAX_SIZE) & (omit_nan | (np.diff(n_missing) == 0))
    places = np.add.outer(columns, firsts).ravel()
    return values, edges[:-1][is_fit], sizes[is_fit], places[is_fit]


def _has_doubtful_order(
    settings: Settings,
    batch: Batch,
    values: Floats,
    starts: Integers,
    bounds: Sequence[float],
) -> Booleans:
    """Check at the quantiles, and at any ``bounds`` whose shares are asked for."""
    effects, lengths = np.ones(len(starts)), rows_read(batch.n)
    for alike in equal_stretches(lengths):
        own, rows = (
            batch.take(alike),
            rows_from(values, starts[alike], lengths[alike][0]),
        )
        thresholds = {q: own.quantile(q) for q in levels_to_check(settings.quantiles)}
        for index, bound in enumerate(bounds, 1):  # under keys that are no levels
            thresholds[index] = own.at(own.count_below(bound, "right").clip(1))
        _, effects[alike] = order_effect(rows, thresholds, own.at(own.n))
    is_doubtful = effects > 1
    for i in np.flatnonzero(is_doubtful):
        is_doubtful[i] = not is_arranged(values[starts[i] : starts[i] + batch.n[i]])
    return is_doubtful


def observe_batches(
    settings: Settings, data: Dataset, bounds: Sequence[float] = ()
) -> Iterator[Observations]:
    """Yield batches of those samples that gain by it. There may be none."""
    if len(data) < MIN_SAMPLES or isinstance(data, HistogramDataset):
        return
    is_plain = data.rows is NO_FACTS and not settings.is_serial
    is_plain = is_plain and settings.resolution is None
    has_one_level = settings.planned_size is None  # or else each size has its own
    if not (settings.method.is_rank_rule and is_plain and has_one_level):
        return
    if (
        np.count_nonzero(data.group_sizes <= _MAX_SIZE) * len(data.columns)
        < MIN_SAMPLES
    ):
        return
    labels = data.labels
    for columns in _alike_columns(data):
        unit = data.columns[columns[0]].unit
        support = read_support(settings.support, unit)
        low, high = np.clip(support, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        values, starts, sizes, places = _end_to_end(data, columns, settings.omit_nan)
        by_size = sizes.argsort(kind="stable")
        for block in equal_stretches(sizes[by_size].cumsum() // _BATCH_VALUES):
            chosen = by_size[block]
            batch = Batch.sort(values, starts[chosen], sizes[chosen])
            least, most = batch.extremes
            is_kept = (low <= least) & (most <= high)
            if settings.dependence == "check":
                is_kept &= ~_has_doubtful_order(
                    settings, batch, values, starts[chosen], bounds
                )
            if is_kept.any():
                batch, own = batch.take(is_kept), places[chosen[is_kept]]
                context = Context(labels, batch.n, unit, support, place=own)
                yield Observations(batch, context)


def places_left(batches: list[Observations], n_samples: int) -> list[int]:
    """Return the places of the samples that are in none of the batches."""
    is_left = np.ones(n_samples, bool)
    for batch in batches:
        is_left[batch.context.place] = False
    return list(np.flatnonzero(is_left).tolist())
