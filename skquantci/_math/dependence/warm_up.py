"""Finding a start that differs from the rest of a series.

The values become normal scores of their ranks, so that no outlier decides, and those
are averaged in short batches. White's (1997) marginal standard error rule cuts where
the mean of what is left is most precise. It always cuts somewhere, so the start counts
only if its mean is far from those of equally long stretches of the rest.

Ranks cannot tell a start that is a hundred times slower from a slow period. So the
values themselves are cut in the same way, and there the start must lie far outside the
range of all the rest.

Short runs have too few batches for either test. But if there are many runs, each shows
independently whether its first values rank above its others.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit
from scipy.stats import rankdata

from skquantci._math.arrays import Floats, Integers, Values
from skquantci._math.curves import HIGH, LOW
from skquantci._math.dependence.row_design import RowDesign

_MIN_BATCHES, _MAX_BATCHES = 16, 1024
_MAX_ROWS = 2**15  # of more rows, only every so many are read
_N_STRETCHES = 16
_MIN_OUTLYING_BATCHES = 3  # fewer could be mere outliers
# These are in standard errors. examples/evidence/studies/benchmark_runs.py measures how
# often chance exceeds them.
_MIN_START_SCORE = 5.0
_MAX_TREND_SCORE = 3.7
# The two tests of short runs. A suite of a hundred benchmarks makes hundreds of them,
# so one may fire by chance only a few times in 100,000.
_MIN_WILCOXON_SCORE = 4.2
_STUDENT_TAIL = 1e-5


class Batches(NamedTuple):
    """Short stretches of a series in order. Several series are averaged together."""

    mean_scores: Floats  # of the normal scores of the ranks
    mean_values: Floats  # of the values, scaled to lie between 0 and 1
    starts: Integers  # the position in the series at which each batch starts


def _rows_and_positions(design: RowDesign) -> tuple[Integers, Integers]:
    """Return the rows to read, and the position of each in its series.

    Series are read as far as the median one goes, and shorter ones are left out.
    """
    n_rows = len(design.values)
    if design.steps is not None:
        return np.arange(n_rows), design.steps
    stride = n_rows // _MAX_ROWS + 1
    if design.clusters is None:
        rows = np.arange(0, n_rows, stride)
        return rows, rows

    series = design.labels.of_row
    lengths = np.bincount(series)
    median_length = int(np.median(lengths))
    starts = (lengths.cumsum() - lengths)[lengths >= median_length]
    positions = np.arange(0, median_length, stride)
    rows = series.argsort(kind="stable")[np.add.outer(starts, positions)]
    return rows.ravel(), np.tile(positions, len(starts))


def _as_floats(distinct: Values) -> Floats:
    """Convert sorted values. Integers are centred, or floats could round huge ones."""
    if distinct.dtype.kind in "iuO":
        middle = distinct.item(len(distinct) // 2)
        if abs(middle) < math.inf:
            distinct = distinct.astype(object) - middle
    return distinct.astype(float)


def _batch_means(design: RowDesign) -> Batches:
    rows, positions = _rows_and_positions(design)
    counts = np.ones(len(rows)) if design.counts is None else design.counts[rows]
    distinct, codes = np.unique(design.values[rows], return_inverse=True)

    frequencies = np.bincount(codes, counts)
    midranks = frequencies.cumsum() - frequencies / 2
    scores = ndtri(midranks / frequencies.sum())

    values = _as_floats(distinct)
    finite = values[np.isfinite(values)]  # the others are censored
    scaled = np.interp(values, finite[[0, -1]], [0, 1]) if len(finite) > 1 else scores

    width = int(positions.max()) // _MAX_BATCHES + 1
    batch_of_row = positions // width
    sizes = np.bincount(batch_of_row, counts)
    occupied = np.flatnonzero(sizes)

    def mean_by_batch(of_distinct: Floats) -> Floats:
        sums = np.bincount(batch_of_row, counts * of_distinct[codes])
        return sums[occupied] / sizes[occupied]

    return Batches(
        mean_scores=mean_by_batch(scores),
        mean_values=mean_by_batch(scaled),
        starts=occupied * width,
    )


def _best_cut(means: Floats) -> int:
    """Return how many batches, up to half, to drop for the most precise rest."""
    # Entry i of each array describes the batches from i to the end.
    shifted = means - means[-1]
    counts = np.arange(len(means), 0, -1)
    sums = shifted[::-1].cumsum()[::-1]
    sums_of_squares = (shifted**2)[::-1].cumsum()[::-1]
    squared_errors = (sums_of_squares - sums**2 / counts) / counts**2
    return int(squared_errors[: len(means) // 2 + 1].argmin())


def _mean_differs(start: Floats, rest: Floats) -> bool:
    """Tell if a start's mean lies further from the rest's than its stretches' do."""
    length = max(min(len(start), len(rest) // _N_STRETCHES), 1)
    running_sums = np.append(0, (rest - rest.mean()).cumsum())
    moving_means = (running_sums[length:] - running_sums[:-length]) / length
    long_run_variance = np.mean(moving_means**2) * length
    variance = long_run_variance * (1 / len(start) + 1 / len(rest))
    difference = start.mean() - rest.mean()
    return bool(difference**2 > _MIN_START_SCORE**2 * variance)


def _lies_far_outside(start: Floats, rest: Floats) -> bool:
    """Tell if a start's first batches all lie beyond the rest, by its whole range."""
    if len(start) < _MIN_OUTLYING_BATCHES:
        return False
    first_batches = start[:_MIN_OUTLYING_BATCHES]
    margin = np.ptp(rest)
    is_above = first_batches.min() > rest.max() + margin
    is_below = first_batches.max() < rest.min() - margin
    return bool(is_above or is_below)


def _has_trend(means: Floats) -> bool:
    """Test the slope of a line through the means of some stretches of batches."""
    n_stretches = min(len(means), _N_STRETCHES)
    stretches = np.array_split(means, n_stretches)
    stretch_means = np.array([stretch.mean() for stretch in stretches])
    centred = stretch_means - stretch_means.mean()
    time = np.linspace(-1, 1, n_stretches)
    explained = (centred @ time) ** 2 / (time @ time)
    residual_variance = (centred @ centred - explained) / (n_stretches - 2)
    return bool(explained > _MAX_TREND_SCORE**2 * residual_variance)


def _warm_up_of_short_runs(design: RowDesign) -> tuple[int, int] | None:
    """Do as `find_warm_up` for many short runs, from the ranks within each."""
    rows, positions = _rows_and_positions(design)
    _, codes = np.unique(design.values[rows], return_inverse=True)
    positions_read = np.unique(positions)  # of many rows, only every so many are read
    runs = codes.reshape(-1, len(positions_read))
    n_runs, length = runs.shape
    if min(n_runs, length) < 2:
        return None
    if (np.diff(runs) >= 0).all():  # each run was sorted
        return None

    # For each length of a start, up to half a run, sum its centred ranks.
    ranks = rankdata(runs, axis=1) - (length + 1) / 2
    cuts = np.arange(1, length // 2 + 1)
    sums_by_run = ranks.cumsum(axis=1)[:, : len(cuts)]
    totals = sums_by_run.sum(axis=0)

    # Wilcoxon's variance holds if a run's values are in random order. If neighbours
    # are alike it is too small, so Student's test over the runs must agree.
    variances = (ranks**2).sum() * cuts * (length - cuts) / (length * (length - 1))
    best = (totals**2 / variances).argmax()
    wilcoxon_bound = _MIN_WILCOXON_SCORE**2 * variances[best]
    observed_variance = n_runs * sums_by_run[:, best].var(ddof=1)
    student_bound = observed_variance * stdtrit(n_runs - 1, _STUDENT_TAIL) ** 2
    if totals[best] ** 2 <= max(wilcoxon_bound, student_bound):
        return None
    side = HIGH if totals[best] > 0 else LOW
    return int(positions_read[cuts[best]]), side


def _rounded_up(length: int) -> int:
    """Round up to two significant digits."""
    n_digits = len(str(length))
    unit = int(10 ** max(n_digits - 2, 0))
    return math.ceil(length / unit) * unit


def find_warm_up(design: RowDesign) -> tuple[int, int] | None:
    """Return about how many rows or steps to drop, and the side on which they lie.

    Return None if the series shows no warm-up.
    """
    batches = _batch_means(design)
    if len(batches.starts) < _MIN_BATCHES:
        has_runs = design.clusters is not None and design.counts is None
        return _warm_up_of_short_runs(design) if has_runs else None

    for means, start_differs in (
        (batches.mean_values, _lies_far_outside),
        (batches.mean_scores, _mean_differs),
    ):
        cut = _best_cut(means)
        start, rest = means[:cut], means[cut:]
        if not cut or not start_differs(start, rest):
            continue
        # A trend makes any long start differ, and has a warning of its own.
        is_long = 4 * cut > len(means)
        if is_long and _has_trend(rest):
            continue
        side = HIGH if start.mean() > rest.mean() else LOW
        return _rounded_up(int(batches.starts[cut])), side
    return None
