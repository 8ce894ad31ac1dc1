"""Finding a start that differs from the rest of a series.

The values become normal scores of their ranks, so that no outlier decides, and those
are averaged in short batches. White's (1997) marginal standard error rule cuts where
the mean of what is left is most precise. It always cuts somewhere, so the start counts
only if its mean is far from those of equally long stretches of the rest.
"""

import math

import numpy as np
from scipy.special import ndtri

from skquantci._math.arrays import Floats, Integers
from skquantci._math.dependence.row_design import RowDesign

_MIN_BATCHES, _MAX_BATCHES, _MAX_ROWS = 16, 1024, 2**15
_N_STRETCHES = 16
# examples/evidence/studies/benchmark_runs.py measures how often chance passes these.
_MIN_SCORE, _MAX_TREND_SCORE = 5.0, 3.7


def _positions(design: RowDesign) -> tuple[Integers, Integers]:
    """Return some rows, and the place of each in its series.

    Series are read as far as the typical one goes, and shorter ones are left out.
    """
    n_rows = len(design.values)
    if design.steps is not None:
        return np.arange(n_rows), design.steps
    stride = n_rows // _MAX_ROWS + 1
    if design.clusters is None:
        return (rows := np.arange(0, n_rows, stride)), rows
    runs = design.labels[0]
    lengths = np.bincount(runs)
    typical = int(np.median(lengths))
    starts = (lengths.cumsum() - lengths)[lengths >= typical]
    places = np.arange(0, typical, stride)
    rows = runs.argsort(kind="stable")[np.add.outer(starts, places)]
    return rows.ravel(), np.tile(places, len(starts))


def _batch_means(design: RowDesign) -> tuple[Floats, Integers]:
    """Return each batch's mean score, and the place at which it starts."""
    rows, places = _positions(design)
    counts = np.ones(len(rows)) if design.counts is None else design.counts[rows]
    codes = np.unique(design.values[rows], return_inverse=True)[1]
    totals = np.bincount(codes, counts)
    scores = ndtri((totals.cumsum() - totals / 2) / totals.sum())[codes]
    width = int(places.max()) // _MAX_BATCHES + 1
    sizes = np.bincount(places // width, counts)
    held = np.flatnonzero(sizes)
    return np.bincount(places // width, counts * scores)[held] / sizes[
        held
    ], held * width


def _best_cut(means: Floats) -> int:
    """Return how many batches, up to half, to drop for the most precise rest."""
    left = np.arange(len(means), 0, -1)
    sums, squares = (x[::-1].cumsum()[::-1] for x in (means, means**2))
    return int(((squares - sums**2 / left) / left**2)[: len(means) // 2 + 1].argmin())


def _stands_out(start: Floats, rest: Floats) -> bool:
    """Tell if a start lies further from the rest than stretches of that do."""
    length = max(min(len(start), len(rest) // _N_STRETCHES), 1)
    sums = np.append(0, (rest - rest.mean()).cumsum())
    stretches = (sums[length:] - sums[:-length]) / length
    variance = np.mean(stretches**2) * length * (1 / len(start) + 1 / len(rest))
    return bool((start.mean() - rest.mean()) ** 2 > _MIN_SCORE**2 * variance)


def _has_trend(means: Floats) -> bool:
    parts = [
        part.mean() for part in np.array_split(means, min(len(means), _N_STRETCHES))
    ]
    errors, time = np.array(parts) - np.mean(parts), np.linspace(-1, 1, len(parts))
    explained = (errors @ time) ** 2 / (time @ time)
    noise = (errors @ errors - explained) / (len(parts) - 2)
    return bool(explained > _MAX_TREND_SCORE**2 * noise)


def find_warm_up(design: RowDesign) -> tuple[int, int] | None:
    """Return about how many rows or steps to drop, and the side on which they lie."""
    means, starts = _batch_means(design)
    if len(means) < _MIN_BATCHES or not (cut := _best_cut(means)):
        return None
    start, rest = means[:cut], means[cut:]
    if not _stands_out(start, rest) or _has_trend(rest):
        return None
    length = int(starts[cut])
    unit = 10 ** max(len(str(length)) - 2, 0)  # it is rounded up to two digits
    return math.ceil(length / unit) * unit, 1 if start.mean() > rest.mean() else -1
