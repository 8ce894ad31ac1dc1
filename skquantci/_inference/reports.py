"""Reading limits at the user's level, and putting all samples' results in order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skquantci._inference.limits import Limits
from skquantci._inference.wording.limit_notes import interval_notes
from skquantci._math.arrays import Numbers
from skquantci._math.curves import Tails
from skquantci._warnings import sorted_by_place


class Report(NamedTuple):
    """An interval with all that goes with it. For a batch, most fields are arrays."""

    place: Numbers  # of the sample, among those of the input
    n: Numbers
    size: Numbers  # the effective sample size
    estimate: Numbers
    low: Numbers
    high: Numbers
    low_method: Any
    high_method: Any
    unit: Any
    notes: Any


def report(limits: Limits, tails: Tails) -> Report:
    """Read an interval, and find what the user must be told about it."""
    low, high = limits.interval(tails)
    context = limits.context
    return Report(
        place=context.place,
        n=context.n,
        size=limits.n_effective,
        estimate=limits.estimate,
        low=low.value,
        high=high.value,
        low_method=low.method,
        high_method=high.method,
        unit=context.unit,
        notes=interval_notes(limits, tails, (low, high)),
    )


def join_reports(rows: Sequence[Sequence[Report]], n_samples: int) -> Report:
    """Join the reports of each quantile into arrays of shape (quantiles, samples).

    The notes become a list for each quantile, in the order of the samples.
    """
    are_floats = all(each.unit.kind == "number" for each in rows[0])
    value_type = float if are_floats else object
    dtypes = {
        "place": np.int64,
        "n": np.int64,
        "size": float,
        "estimate": value_type,
        "low": value_type,
        "high": value_type,
        "low_method": object,
        "high_method": object,
        "unit": object,
    }
    arrays = {name: np.empty((len(rows), n_samples), dtypes[name]) for name in dtypes}
    notes = []
    for index, row in enumerate(rows):
        for each in row:
            for name, array in arrays.items():
                array[index, each.place] = getattr(each, name)
        notes.append(sorted_by_place(note for each in row for note in each.notes))
    return Report(**arrays, notes=notes)
