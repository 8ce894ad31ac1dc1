"""Sorting many short samples together, so that they can be solved at once.

This does for a `Batch` what `observing` does for one column, but only for samples that
need nothing said about them. A mask leaves out any with an error or a suspect order.
Those are then observed one by one, where each message is written.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from skquantci._inference.dependence_checks import levels_to_check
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
from skquantci._math.batch import Batch, rows_from, runs_of_equal_keys
from skquantci._math.blocks import blocks
from skquantci._math.dependence.order import is_arranged, order_effect, rows_read

# Fewer samples, or longer ones, are as quick one by one.
MIN_SAMPLES, _MAX_SIZE = 32, 8000
# A batch has about this many values, so that it fits the processor's cache.
_BATCH_VALUES = 2**18


class _ShortSamples(NamedTuple):
    """Some samples whose values lie end to end in one array, in the order of rows."""

    values: Floats
    starts: Integers
    sizes: Integers
    places: Integers  # among the samples of the input

    def take(self, chosen: Integers) -> "_ShortSamples":
        return _ShortSamples(
            values=self.values,
            starts=self.starts[chosen],
            sizes=self.sizes[chosen],
            places=self.places[chosen],
        )


def _suits_batches(settings: Settings, data: Dataset) -> bool:
    """Tell if there are enough short samples, and the rank rules alone apply."""
    if len(data) < MIN_SAMPLES or isinstance(data, HistogramDataset):
        return False
    if not settings.method.is_rank_rule or settings.resolution is not None:
        return False
    if data.rows is not NO_FACTS or settings.is_serial:
        return False
    if settings.planned_size is not None:  # each size then has a level of its own
        return False
    n_short_groups = np.count_nonzero(data.group_sizes <= _MAX_SIZE)
    return bool(n_short_groups * len(data.columns) >= MIN_SAMPLES)


def _alike_columns(data: Dataset) -> Iterator[list[int]]:
    """Yield columns of numbers to which the same rules apply, a few at a time."""
    by_rules = defaultdict(list)
    for index, column in enumerate(data.columns):
        if column.unit.kind == "number":
            by_rules[column.unit.width, column.unit.is_graded].append(index)
    n_rows = len(data.columns[0].values)
    n_at_once = max(4 * _BATCH_VALUES // n_rows, 1)
    for indices in by_rules.values():
        for block in blocks(len(indices), n_at_once):
            yield indices[block.start : block.stop]


def _short_samples(data: Dataset, columns: list[int], omit_nan: bool) -> _ShortSamples:
    """Lay out the short samples of some columns, without their missing values."""
    order = data.groups.order if data.groups else slice(None)
    values = np.concatenate(
        [data.columns[index].values[order] for index in columns], dtype=float
    )
    edges = np.append(0, np.tile(data.group_sizes, len(columns)).cumsum())

    is_missing = np.isnan(values)
    n_missing_before = np.flatnonzero(is_missing).searchsorted(edges)
    if n_missing_before[-1]:
        values = values[~is_missing]
        edges = edges - n_missing_before

    sizes = np.diff(edges)
    is_kept = (sizes > 0) & (sizes <= _MAX_SIZE)
    if not omit_nan:
        is_kept &= np.diff(n_missing_before) == 0
    first_place_of_group = np.arange(0, len(data), len(data.columns))
    places = np.add.outer(columns, first_place_of_group).ravel()
    return _ShortSamples(
        values=values,
        starts=edges[:-1][is_kept],
        sizes=sizes[is_kept],
        places=places[is_kept],
    )


def _has_suspect_order(
    settings: Settings, batch: Batch, samples: _ShortSamples, bounds: Sequence[float]
) -> Booleans:
    """Check at the quantiles, and at any ``bounds`` whose shares are asked for."""
    levels = levels_to_check(settings.quantiles)
    design_effects = np.ones(len(samples.starts))
    lengths = rows_read(batch.n)
    for stretch in runs_of_equal_keys(lengths):
        part = batch.take(stretch)
        rows = rows_from(samples.values, samples.starts[stretch], lengths[stretch][0])
        thresholds = {level: part.quantile(level) for level in levels}
        for key, bound in enumerate(bounds, 1):  # no level is a whole number
            thresholds[key] = part.at(part.count_below(bound, "right").clip(1))
        _, design_effects[stretch] = order_effect(rows, thresholds, part.at(part.n))

    is_suspect = design_effects > 1
    for index in np.flatnonzero(is_suspect):
        start = samples.starts[index]
        values = samples.values[start : start + batch.n[index]]
        is_suspect[index] = not is_arranged(values)
    return is_suspect


def observe_batches(
    settings: Settings, data: Dataset, bounds: Sequence[float] = ()
) -> Iterator[Observations]:
    """Yield batches of those samples that gain by it. There may be none."""
    if not _suits_batches(settings, data):
        return
    labels = data.labels
    for columns in _alike_columns(data):
        unit = data.columns[columns[0]].unit
        support = read_support(settings.support, unit)
        low, high = np.clip(support, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        short_samples = _short_samples(data, columns, settings.omit_nan)
        by_size = short_samples.sizes.argsort(kind="stable")
        batch_numbers = short_samples.sizes[by_size].cumsum() // _BATCH_VALUES
        for stretch in runs_of_equal_keys(batch_numbers):
            samples = short_samples.take(by_size[stretch])
            batch = Batch.sort(samples.values, samples.starts, samples.sizes)
            minima, maxima = batch.extremes
            is_kept = (low <= minima) & (maxima <= high)
            if settings.dependence == "check":
                is_kept &= ~_has_suspect_order(settings, batch, samples, bounds)
            if is_kept.any():
                batch = batch.take(is_kept)
                context = Context(
                    label=labels,
                    n=batch.n,
                    unit=unit,
                    support=support,
                    place=samples.places[is_kept],
                )
                yield Observations(batch, context)


def places_left(batches: list[Observations], n_samples: int) -> list[int]:
    """Return the places of the samples that are in none of the batches."""
    is_left = np.ones(n_samples, bool)
    for batch in batches:
        is_left[batch.context.place] = False
    return list(np.flatnonzero(is_left).tolist())
