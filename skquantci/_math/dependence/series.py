"""Telling when blocks of a series cannot pass as independent.

The series is cut into four times as many blocks as its variance uses. A slope in their
means is a trend. A correlation between neighbours means that the dependence reaches
further than a block, so that the variance is too small.
"""

from typing import cast

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.dependence.row_design import N_BLOCKS, RowDesign

_N_BLOCKS = 64
# Under 0.3% of AR(1) series of 5000, at a correlation of 0.9 or less, pass these.
_MAX_BLOCK_CORRELATION, _MAX_TREND_SCORE = 0.45, 3.7


def series_fault(design: RowDesign, quantile: float) -> str | None:
    """Return "trend", or "short series" if it is too short for its dependence."""
    runs, names = design.labels
    blocks = design.blocks(_N_BLOCKS, runs)
    run = cast(Integers, blocks.strata)
    least = _N_BLOCKS // 2 if design.steps is None else N_BLOCKS - 2
    if (n_free := len(run) - len(names) - 1) < least:
        # Many series carry the variance themselves, but a few rows show nothing.
        return "short series" if len(names) < N_BLOCKS else None

    def centred(terms: Floats) -> Floats:
        return np.asarray(terms - (np.bincount(run, terms) / np.bincount(run))[run])

    time, doubt = centred(np.arange(len(run), dtype=float)), None
    # Further out, one burst across a boundary would correlate two blocks.
    for level in {0.5, min(max(quantile, 0.1), 0.9)}:
        means = centred(design.scores(level).sums(blocks) / blocks.shares)
        slope = (means @ time) / (time @ time)
        rest = means - slope * time
        if (squares := rest @ rest) < 1e-20:
            continue
        lag = max((rest[1:] * rest[:-1]) @ (run[1:] == run[:-1]) / squares, 0)
        noise = squares / n_free * (1 + lag) / (1 - lag)
        if slope**2 * (time @ time) > _MAX_TREND_SCORE**2 * noise:
            return "trend"
        if lag > _MAX_BLOCK_CORRELATION:
            doubt = "short series"
    return doubt
