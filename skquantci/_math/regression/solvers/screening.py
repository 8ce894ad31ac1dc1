"""Solving a large problem exactly, by solving a small one (Portnoy and Koenker, 1997).

Most rows lie so far from the plane that their side of it is sure. Such a row adds a
linear term to the loss, so all of them together are one more tilt. The problem is
solved on the other rows, and then the side of every row is checked. Any row that was on
the wrong side joins the small problem, which is solved again.

The first guess at the plane comes from a subsample, which is solved in the same way.
With many columns it comes from `interior`, and is then so near that the side of only a
few rows is uncertain.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.blocks import Runner, blocks, row_blocks, run_serially
from skquantci._math.regression.solvers.interior import approximate_minimum
from skquantci._math.regression.solvers.simplex import (
    NEGLIGIBLE_RISE,
    Minima,
    Problem,
    convergence_error,
    minimise,
)
from skquantci._math.regression.solvers.table import Table

# A fit first solves the rows within this many of the subsample's standard errors.
_FIT_BAND_IN_ERRORS = 3
# From this many columns on, the interior-point method is quicker than the simplex.
WIDE = 50
# It gets this near the least loss for a fit, and this near for a curvature.
_FIT_TOLERANCE = 1e-8
_CURVATURE_TOLERANCE = 1e-2
# A batch of tilts has about this many residuals, so that they fit the processor cache.
_VALUES_PER_BATCH = 2**17
# Where several planes fit equally well, a quantile that is lower by this share of its
# tail picks the lowest one, as the sample quantile does.
_TIE_BREAKING_SHARE = 1e-9


class ScreenedSolution(NamedTuple):
    """The minima over all of a table's rows, and the small problem that gave them."""

    minima: Minima  # whose bases are indices into the small problem's rows
    problem: Problem
    rows: Integers  # the small problem's rows, as indices into the table


def _lowered(quantile: float) -> float:
    return quantile - _TIE_BREAKING_SHARE * min(quantile, 1 - quantile)


def rows_in_band(
    n_rows: float, n_columns: int, quantile: float, n_errors: float
) -> int:
    """Count the rows that lie within some standard errors on one side of a plane."""
    rows_per_error = math.sqrt(n_rows * n_columns * quantile * (1 - quantile))
    return math.ceil(n_errors * rows_per_error) + 10 * n_columns


def seconds_per_tilt(n_rows: int, n_columns: int) -> float:
    """Guess how long one tilt takes to solve."""
    return 3e-8 * n_columns * (n_rows + n_columns**2)


def minimise_in_batches(
    problem: Problem,
    tilts: Floats,
    starts: Floats,
    constraints: Floats | None = None,
    run: Runner = run_serially,
) -> Minima:
    """Call `minimise` on one batch of tilts at a time, and join the results."""
    if not len(tilts):
        return minimise(problem, tilts, starts)
    n_rows, n_columns = problem.z.shape
    n_that_fit_cache = _VALUES_PER_BATCH // (n_rows + n_columns**2)
    # Wide rows are slow to read, so it pays to read them for several tilts at once.
    batch_size = max(n_that_fit_cache, min(n_columns // 4, 16), 1)

    tasks = []
    for block in blocks(len(tilts), batch_size):
        batch = slice(block.start, block.stop)
        batch_constraints = None if constraints is None else constraints[batch]
        tasks.append((problem, tilts[batch], starts[batch], batch_constraints))
    seconds = len(tilts) * seconds_per_tilt(n_rows, n_columns)
    batches_by_field = zip(*run(minimise, tasks, seconds), strict=True)
    return Minima(*map(np.concatenate, batches_by_field))


def _is_among_nearest(distances: Floats, n_per_side: int) -> Booleans:
    """Mark the signed distances that are among the nearest on their side of 0."""
    n_below = int(np.count_nonzero(distances < 0))
    low_rank = max(n_below - n_per_side, 0)
    high_rank = min(n_below + n_per_side, len(distances) - 1)
    partitioned = np.partition(distances, high_rank)
    high = partitioned[high_rank]
    low = np.partition(partitioned[: high_rank + 1], low_rank)[low_rank]
    return (low <= distances) & (distances <= high)


def _is_crossed(table: Table, is_below: Booleans, minima: Minima) -> Booleans:
    """Mark the rows that some plane, or some endless descent, takes to the other side.

    ``is_below`` has the side that each row was assumed to lie on.
    """
    planes = minima.points[~minima.is_unbounded]
    rays = minima.points[minima.is_unbounded]
    is_crossed = np.zeros(len(is_below), bool)
    for block in row_blocks(len(is_below), len(minima.points)):
        columns = table.z[block].T
        if len(planes):
            heights = planes @ columns
            is_crossed[block] |= np.where(
                is_below[block],
                heights.min(axis=0) < table.y[block],
                heights.max(axis=0) > table.y[block],
            )
        if len(rays):
            rises = rays @ columns
            is_crossed[block] |= np.where(
                is_below[block],
                rises.min(axis=0) < -NEGLIGIBLE_RISE,
                rises.max(axis=0) > NEGLIGIBLE_RISE,
            )
    return is_crossed


def minimise_by_screening(
    table: Table,
    quantile: float,
    *,
    tilts: Floats,
    starts: Floats,
    centre: Floats,
    n_per_side: int,
    error_scales: Floats | None = None,
    run: Runner = run_serially,
) -> ScreenedSolution:
    """Minimise a table's loss for each tilt, from as few rows as that takes.

    The first try has ``n_per_side`` rows on each side of the plane ``centre``. Their
    distances from it are measured in ``error_scales``, which are in proportion to how
    far the planes may move at each row, and default to the rows' lengths.
    """
    quantile = _lowered(quantile)
    if error_scales is None:
        error_scales = table.row_lengths
    distances = (table.y - table.z @ centre) / error_scales
    is_kept = _is_among_nearest(distances, n_per_side)
    is_below = distances < 0
    screened_scores = table.weights * (quantile - is_below)
    while True:
        rows = np.flatnonzero(is_kept)
        screened_scores[rows] = 0
        problem = Problem(
            z=table.z[rows],
            y=table.y[rows],
            weights=table.weights[rows],
            quantile=quantile,
            fixed_tilt=screened_scores @ table.z,
        )
        minima = minimise_in_batches(problem, tilts, starts, run=run)
        if len(rows) == len(is_kept) or not len(tilts):
            return ScreenedSolution(minima, problem, rows)
        crossed = np.flatnonzero(_is_crossed(table, is_below, minima) & ~is_kept)
        if not len(crossed):
            return ScreenedSolution(minima, problem, rows)
        if len(crossed) > n_per_side:
            # The plane went far astray, and the nearest of these rows may stop it.
            nearest = abs(distances[crossed]).argpartition(n_per_side)[:n_per_side]
            crossed = crossed[nearest]
            n_per_side *= 2
        else:
            starts = np.where(minima.is_unbounded[:, None], starts, minima.points)
        is_kept[crossed] = True


def _first_guess(
    table: Table, quantile: float, report_progress: Callable[[str], None] | None
) -> tuple[Floats, int]:
    """Return a plane near the best one, and how many rows to solve on each side."""
    n_rows, n_columns = table.z.shape
    if n_columns >= WIDE:
        # Where planes tie, as those of dummies often do, the method would stop half way
        # between their vertices. A tenth of a row less makes it end at the lowest.
        lower_quantile = quantile - 0.1 * min(1 / n_rows, quantile)
        guess = approximate_minimum(
            table.z,
            table.y,
            table.weights,
            lower_quantile,
            tolerance=_FIT_TOLERANCE,
            report_progress=report_progress,
        )
        return guess, 2 * n_columns
    if table.subsample is None:
        return np.zeros(n_columns), n_rows
    guess, _ = fit_plane(table.subsample, quantile)
    # The standard error from m rows spans a number of the table's n rows that grows
    # as n / sqrt(m), which is the root of this size.
    n_equivalent = n_rows**2 / len(table.subsample.y)
    return guess, rows_in_band(n_equivalent, n_columns, quantile, _FIT_BAND_IN_ERRORS)


def fit_plane(
    table: Table, quantile: float, report_progress: Callable[[str], None] | None = None
) -> tuple[Floats, Integers]:
    """Return the coefficients of least pinball loss, and the rows of their basis."""
    guess, n_per_side = _first_guess(table, quantile, report_progress)
    minima, _, rows = minimise_by_screening(
        table,
        quantile,
        tilts=np.zeros((1, len(guess))),
        starts=guess[None],
        centre=guess,
        n_per_side=n_per_side,
    )
    if minima.is_unbounded[0]:  # A loss without a tilt always has a minimum.
        raise convergence_error()
    return minima.points[0], rows[minima.bases[0]]


def fit_two_planes(
    table: Table, middle: float, half_width: float, start: Floats
) -> Floats:
    """Return a small table's planes at the quantiles ``middle`` -/+ ``half_width``."""
    if len(start) >= WIDE:
        planes = [
            approximate_minimum(
                table.z, table.y, table.weights, level, tolerance=_CURVATURE_TOLERANCE
            )
            for level in (middle - half_width, middle + half_width)
        ]
        return np.array(planes)
    problem = Problem(
        z=table.z,
        y=table.y,
        weights=table.weights,
        quantile=_lowered(middle),
        fixed_tilt=np.zeros_like(start),
    )
    # A change of quantile only adds a linear term to the loss.
    tilts = np.outer([-half_width, half_width], table.weights @ table.z)
    return minimise(problem, tilts, starts=np.tile(start, (2, 1))).points
