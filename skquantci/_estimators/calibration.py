"""The confidence limit for a quantile of held-out scores.

If that limit holds, at most the stated share of new rows score beyond it. It is the
detector's threshold, and the margin of a tolerance interval.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from skquantci._inference.notes import limit_notes
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._input.column import Column
from skquantci._input.facts import Rows
from skquantci._input.units import NUMBER
from skquantci._math.arrays import Integers
from skquantci._warnings import DependenceWarning, Note


class Calibration(NamedTuple):
    limit: float
    level: float  # that an exact limit achieves
    notes: list[Note]
    shortage: str | None  # why the rows gave no limit at all


def calibrate(
    scores: NDArray[Any],
    labels: Integers | None,
    quantile: float,
    tail: float,
    side: int,
    settings: Settings | None = None,
) -> Calibration:
    """Return one limit: by the method of some ``settings``, or else the exact one."""
    is_exact = settings is None
    settings = settings or Settings.exact([quantile], omit_nan=False, is_serial=False)
    # An exact limit is found from ranks alone, and scores may be infinite.
    values = rankdata(scores, "min") if is_exact else scores
    column = Column(values, NUMBER, "the held-out scores")
    limits = solve(settings, observe(settings, column, Rows(clusters=labels)), quantile)
    end = limits.read(tail, side)
    limit, notes, shortage = end.value, limit_notes(limits, tail, side, end), None
    if is_exact:
        notes = [note for note in notes if note.category is DependenceWarning]
        if np.isfinite(limit):
            limit = np.partition(scores, int(limit) - 1)[int(limit) - 1]
        else:
            shortage = (
                f"The {len(scores)} held-out rows, from {limits.context.n_clusters} "
                f"clusters, have an effective size of only {limits.size:.0f}"
            )
    return Calibration(float(limit), 1 - limits.miss(tail, side), notes, shortage)
