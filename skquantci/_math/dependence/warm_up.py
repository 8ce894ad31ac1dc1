"""Finding a start that differs from the rest of a series.

The values become normal scores of their ranks, so that no outlier decides, and those
are averaged in short batches. White's (1997) marginal standard error rule cuts where
the mean of what is left is most precise. It always cuts somewhere, so the start counts
only if its mean is far from those of equally long stretches of the rest.

Ranks cannot tell a start that is a hundred times slower from a slow period. So the
values themselves are cut in the same way, and there the start must dwarf all the rest.

Short runs have too few batches for either. But if there are many, each is an
independent witness of whether its first values rank above its others.
"""

import math

import numpy as np
from scipy.special import ndtri, stdtrit
from scipy.stats import rankdata

from skquantci._math.arrays import Floats, Integers
from skquantci._math.curves import HIGH, LOW
from skquantci._math.dependence.row_design import RowDesign

_MIN_BATCHES, _MAX_BATCHES, _MAX_ROWS = 16, 1024, 2**15
_N_STRETCHES = 16
_MIN_DWARFING = 3  # batches, of which fewer could be outliers
# examples/evidence/studies/benchmark_runs.py measures how often chance passes these.
_MIN_SCORE, _MAX_TREND_SCORE = 5.0, 3.7
# A suite of a hundred benchmarks makes hundreds of these tests, so chance must pass one
# only a few times in 100,000.
_MIN_RANK_SCORE, _RUNS_TAIL = 4.2, 1e-5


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


def _batch_means(design: RowDesign) -> tuple[Floats, Floats, Integers]:
    """Return each batch's mean score and mean value, and the place where it starts."""
    rows, places = _positions(design)
    counts = np.ones(len(rows)) if design.counts is None else design.counts[rows]
    values, codes = np.unique(design.values[rows], return_inverse=True)
    if (
        values.dtype.kind in "iuO"
        and abs(origin := values.item(len(values) // 2)) < math.inf
    ):
        values = values.astype(object) - origin  # or floats could round huge integers
    values = values.astype(float)
    totals = np.bincount(codes, counts)
    scores = ndtri((totals.cumsum() - totals / 2) / totals.sum())
    finite = values[np.isfinite(values)]  # the others are censored
    values = np.interp(values, finite[[0, -1]], [0, 1]) if len(finite) > 1 else scores

    width = int(places.max()) // _MAX_BATCHES + 1
    sizes = np.bincount(batches := places // width, counts)
    held = np.flatnonzero(sizes)
    means = [np.bincount(batches, counts * x[codes])[held] for x in (scores, values)]
    return means[0] / sizes[held], means[1] / sizes[held], held * width


def _best_cut(means: Floats) -> int:
    """Return how many batches, up to half, to drop for the most precise rest."""
    left, means = np.arange(len(means), 0, -1), means - means[-1]
    sums, squares = (x[::-1].cumsum()[::-1] for x in (means, means**2))
    return int(((squares - sums**2 / left) / left**2)[: len(means) // 2 + 1].argmin())


def _stands_out(start: Floats, rest: Floats) -> bool:
    """Tell if a start lies further from the rest than stretches of that do."""
    length = max(min(len(start), len(rest) // _N_STRETCHES), 1)
    sums = np.append(0, (rest - rest.mean()).cumsum())
    stretches = (sums[length:] - sums[:-length]) / length
    variance = np.mean(stretches**2) * length * (1 / len(start) + 1 / len(rest))
    return bool((start.mean() - rest.mean()) ** 2 > _MIN_SCORE**2 * variance)


def _dwarfs(start: Floats, rest: Floats) -> bool:
    """Tell if a start's first batches all lie beyond the rest, by its whole range."""
    first, room = start[:_MIN_DWARFING], np.ptp(rest)
    is_beyond = first.min() > rest.max() + room or first.max() < rest.min() - room
    return len(first) == _MIN_DWARFING and bool(is_beyond)


def _has_trend(means: Floats) -> bool:
    parts = [
        part.mean() for part in np.array_split(means, min(len(means), _N_STRETCHES))
    ]
    errors, time = np.array(parts) - np.mean(parts), np.linspace(-1, 1, len(parts))
    explained = (errors @ time) ** 2 / (time @ time)
    noise = (errors @ errors - explained) / (len(parts) - 2)
    return bool(explained > _MAX_TREND_SCORE**2 * noise)


def _shared_start(design: RowDesign) -> tuple[int, int] | None:
    """Do as `find_warm_up` for short runs, from the ranks within each."""
    rows, places = _positions(design)
    runs = np.unique(design.values[rows], return_inverse=True)[1]
    places_read = np.unique(places)  # of many rows, only every so many are read
    runs = runs.reshape(-1, len(places_read))
    n_runs, length = runs.shape
    if min(n_runs, length) < 2 or (np.diff(runs) >= 0).all():  # or each was sorted
        return None
    ranks = rankdata(runs, axis=1) - (length + 1) / 2
    cuts = np.arange(1, length // 2 + 1)
    sums = ranks.cumsum(axis=1)[:, : len(cuts)]
    totals = sums.sum(axis=0)
    # Wilcoxon's variance holds if a run's values are in random order. If neighbours
    # are alike it is too small, so Student's test over the runs must agree.
    if_random = (ranks**2).sum() * cuts * (length - cuts) / (length * (length - 1))
    best = (totals**2 / if_random).argmax()
    seen = n_runs * sums[:, best].var(ddof=1) * stdtrit(n_runs - 1, _RUNS_TAIL) ** 2
    if totals[best] ** 2 <= max(_MIN_RANK_SCORE**2 * if_random[best], seen):
        return None
    return int(places_read[cuts[best]]), HIGH if totals[best] > 0 else LOW


def _rounded_up(length: int) -> int:
    """Round to two digits."""
    unit = int(10 ** max(len(str(length)) - 2, 0))
    return math.ceil(length / unit) * unit


def find_warm_up(design: RowDesign) -> tuple[int, int] | None:
    """Return about how many rows or steps to drop, and the side on which they lie."""
    scores, values, starts = _batch_means(design)
    if len(scores) < _MIN_BATCHES:
        has_runs = design.clusters is not None and design.counts is None
        return _shared_start(design) if has_runs else None
    for means, differs in ((values, _dwarfs), (scores, _stands_out)):
        start, rest = np.split(means, [cut := _best_cut(means)])
        # A trend makes any long start differ, and has a warning of its own.
        if (
            cut
            and differs(start, rest)
            and not (4 * cut > len(means) and _has_trend(rest))
        ):
            side = HIGH if start.mean() > rest.mean() else LOW
            return _rounded_up(int(starts[cut])), side
    return None
