"""Reading limits at the user's level, and putting all samples' results in order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skquantci._inference.limits import Limits
from skquantci._inference.wording.limit_notes import interval_notes
from skquantci._math.arrays import Numbers
from skquantci._math.curves import Tails
from skquantci._warnings import in_order


class Report(NamedTuple):
    """All that is told of an interval. For a batch, most fields are arrays."""

    place: Numbers
    n: Numbers
    size: Numbers  # the effective one
    estimate: Numbers
    low: Numbers
    high: Numbers
    low_method: Any
    high_method: Any
    unit: Any
    notes: Any


def report(limits: Limits, tails: Tails) -> Report:
    low, high = ends = limits.interval(tails)
    context, notes = limits.context, interval_notes(limits, tails, ends)
    numbers = context.n, limits.size, limits.estimate, low.value, high.value
    return Report(context.place, *numbers, low.method, high.method, context.unit, notes)


def join_reports(rows: Sequence[Sequence[Report]], n_samples: int) -> Report:
    """Join the reports of each quantile into arrays of shape (quantiles, samples).

    The notes become a list for each quantile, in the order of the samples.
    """
    number = float if all(each.unit.kind == "number" for each in rows[0]) else object
    types = np.int64, np.int64, float, number, number, number, object, object, object
    arrays = [np.empty((len(rows), n_samples), dtype) for dtype in types]
    for index, row in enumerate(rows):
        for each in row:
            for array, values in zip(arrays, each, strict=False):
                array[index, each.place] = values
    notes = [[note for each in row for note in each.notes] for row in rows]
    return Report._make([*arrays, [*map(in_order, notes)]])
