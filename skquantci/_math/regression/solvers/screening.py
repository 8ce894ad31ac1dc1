"""Solving a large problem exactly, by solving a small one (Portnoy and Koenker, 1997).

Most rows lie so far from the plane that their side of it is sure. Such a row adds a
linear term to the loss, so all of them together are one more tilt. The rest are solved,
and then the side of every row is checked. Any that was wrong joins the small problem.

The plane to screen by comes from a subsample, which is solved in the same way. For
wide rows it comes from `interior`, and is then so near that few rows are left in doubt.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.blocks import Runner, blocks, row_blocks, run_serially
from skquantci._math.regression.solvers.interior import near_minimum
from skquantci._math.regression.solvers.simplex import (
    STILL,
    Minima,
    Problem,
    minimise,
    not_converged,
)

# Of the spread of y. It is far above rounding, and far below any statistical error.
JITTER = 1e-11
# A subsample has about this share of the rows. It also expects this many in every
# direction, so that it has no rare dummy without rows.
_THINNING, _ROWS_PER_DIRECTION = 1 / 8, 30
_MIN_THINNED, _MIN_THINNED_PER_COLUMN = 2000, 100
# The rows within this many of the subsample's standard errors are solved.
_FIT_WIDTH = 3
# From this many columns on, the interior method is quicker than the simplex. It gets
# this near the least loss for a fit, and this near for a curvature.
WIDE, _FIT_TOLERANCE, _GAP_TOLERANCE = 50, 1e-8, 1e-2
# So many tilts are solved together that their residuals fit the processor's cache.
_BATCH_VALUES = 2**17
# Where several planes fit equally well, a quantile that is lower by this share picks
# the lowest, as the sample quantile does.
_LOWER = 1e-9


def _fixed_order(z: Floats, y: Floats, rng: np.random.Generator) -> Integers:
    """Return an order of the rows that does not depend on the one they came in."""
    keys = y + z @ rng.normal(size=z.shape[1])
    return keys.argsort()


def _row_draws(z: Floats, y: Floats) -> Floats:
    """Return a uniform random number for each row, whatever the order of the rows."""
    rng = np.random.default_rng(0)
    order = _fixed_order(z, y, rng)
    draws = np.empty(len(y))
    draws[order] = rng.random(len(y))
    return draws


def spreading_draws(z: Floats, y_in_steps: Floats) -> Floats:
    """Return the random numbers that order a rounded value's rows within its step.

    The data set their seed. With one seed for all samples, the chance link between the
    draws and the features would be the same in each, and so would be a bias.
    """
    order = _fixed_order(z, y_in_steps, np.random.default_rng(1))
    n_steps = np.rint(y_in_steps[order] - y_in_steps.min())
    rng = np.random.default_rng(zlib.crc32(n_steps.tobytes()))
    draws = np.empty(len(order))
    draws[order] = rng.random(len(order))
    return draws


@dataclass(frozen=True)
class Table:
    """Whitened rows, with their jittered values and their weights."""

    z: Floats
    y: Floats
    weights: Floats
    draws: Floats  # which set the jitter and the subsamples
    rows: Integers | None = None  # of a subsample, in the whole table

    @classmethod
    def of(cls, z: Floats, y: Floats, weights: Floats, spread: float) -> Self:
        return cls(z, y, weights, _row_draws(z, y / spread)).with_values(y, spread)

    def with_values(self, y: Floats, spread: float) -> Self:
        """Take values with a tiny, repeatable noise that breaks all ties.

        The best basis for these is also best for y itself, but for its rounding.
        """
        # The draws' later digits have no part in which rows a subsample gets.
        noise = np.modf(self.draws * 2**16)[0] - 0.5
        return replace(self, y=y + JITTER * noise * (abs(y) + spread))

    @property
    def places(self) -> Integers:
        return np.arange(len(self.y)) if self.rows is None else self.rows

    @cached_property
    def lengths(self) -> Floats:
        """The length of each row, to which the standard error of its fit is tied."""
        return np.sqrt(np.einsum("np,np->n", self.z, self.z)) + 1e-100

    @property
    def leverages(self) -> Floats:
        return self.weights * self.lengths**2 / self.weights.sum()

    @cached_property
    def subsample(self) -> "Table | None":
        """Some rows, weighted to stand for all, or None if there are few already."""
        n_rows, n_columns = self.z.shape
        if n_rows <= max(_MIN_THINNED, _MIN_THINNED_PER_COLUMN * n_columns):
            return None
        chances = (_ROWS_PER_DIRECTION * self.leverages).clip(_THINNING, 1)
        rows = np.flatnonzero(self.draws < chances)
        weights, draws = (x[rows] / chances[rows] for x in (self.weights, self.draws))
        return Table(self.z[rows], self.y[rows], weights, draws, self.places[rows])

    def thinned(self, most: int) -> "Table":
        """Return the table, or its largest subsample, with about so many rows."""
        part = self.subsample if len(self.y) > most else None
        return part.thinned(most) if part else self


def _lowered(quantile: float) -> float:
    return quantile - _LOWER * min(quantile, 1 - quantile)


def band_size(n_rows: float, n_columns: int, quantile: float, width: float) -> int:
    """Count the rows that lie within some standard errors on one side of a plane."""
    per_error = math.sqrt(n_rows * n_columns * quantile * (1 - quantile))
    return math.ceil(width * per_error) + 10 * n_columns


def _nearest(distances: Floats, count: int) -> Booleans:
    """Mark the rows that are among the ``count`` nearest on their side of 0."""
    n_below = int(np.count_nonzero(distances < 0))
    low, high = max(n_below - count, 0), min(n_below + count, len(distances) - 1)
    ordered = np.partition(distances, high)
    most, least = ordered[high], np.partition(ordered[: high + 1], low)[low]
    return (least <= distances) & (distances <= most)


def tilted_seconds(n_rows: int, n_columns: int) -> float:
    """Guess how long one tilt takes to solve."""
    return 3e-8 * n_columns * (n_rows + n_columns**2)


def minimise_all(
    problem: Problem,
    tilts: Floats,
    starts: Floats,
    held: Floats | None = None,
    run: Runner = run_serially,
) -> Minima:
    """Do as `minimise`, for a batch of tilts at a time."""
    n_rows, n_columns = problem.z.shape
    if not len(tilts):
        return minimise(problem, tilts, starts)
    size = max(_BATCH_VALUES // (n_rows + n_columns**2), 1)
    size = max(size, min(n_columns // 4, 16))  # wide rows are worth reading for many
    parts = [slice(b.start, b.stop) for b in blocks(len(tilts), size)]
    tasks = [
        (problem, tilts[each], starts[each], None if held is None else held[each])
        for each in parts
    ]
    seconds = len(tilts) * tilted_seconds(n_rows, n_columns)
    return Minima(
        *map(np.concatenate, zip(*run(minimise, tasks, seconds), strict=True))
    )


def _on_the_wrong_side(table: Table, is_below: Booleans, found: Minima) -> Booleans:
    """Mark the rows that some plane, or some endless descent, has crossed."""
    is_wrong = np.zeros(len(is_below), bool)
    planes, rays = (found.points[found.is_unbounded == x] for x in (False, True))
    for block in row_blocks(len(is_below), len(found.points)):
        rows, is_above = table.z[block].T, ~is_below[block]
        for points, bar, slack in ((planes, table.y[block], 0), (rays, 0, STILL)):
            if len(points):
                heights = points @ rows
                is_wrong[block] |= np.where(
                    is_above,
                    heights.max(axis=0) > bar + slack,
                    heights.min(axis=0) < bar - slack,
                )
    return is_wrong


def solve_near(
    table: Table,
    quantile: float,
    centre: Floats,
    size: int,
    tilts: Floats,
    starts: Floats,
    *,
    errors: Floats | None = None,
    run: Runner = run_serially,
) -> tuple[Minima, Problem, Integers]:
    """Solve for some tilts, with ``size`` rows on each side of a plane at first.

    Returns the minima, the small problem that gave them, and its rows. ``errors`` are
    in proportion to how far the planes may move at each row.
    """
    quantile = _lowered(quantile)
    distances = (table.y - table.z @ centre) / (
        table.lengths if errors is None else errors
    )
    is_kept, is_below = _nearest(distances, size), distances < 0
    forces = table.weights * (quantile - is_below)
    while True:
        rows = np.flatnonzero(is_kept)
        forces[rows] = 0
        problem = Problem(
            table.z[rows],
            table.y[rows],
            table.weights[rows],
            quantile,
            forces @ table.z,
        )
        found = minimise_all(problem, tilts, starts, run=run)
        if len(rows) == len(is_kept) or not len(tilts):
            return found, problem, rows
        wrong = np.flatnonzero(_on_the_wrong_side(table, is_below, found) & ~is_kept)
        if not len(wrong):
            return found, problem, rows
        if len(wrong) > size:  # the plane went far astray, and the nearest may stop it
            wrong = wrong[abs(distances[wrong]).argpartition(size)[:size]]
            size *= 2
        else:
            starts = np.where(found.is_unbounded[:, None], starts, found.points)
        is_kept[wrong] = True


def fit_plane(
    table: Table, quantile: float, tell: Callable[[str], None] | None = None
) -> tuple[Floats, Integers]:
    """Return the coefficients of least pinball loss, and the rows of their basis."""
    n_rows, n_columns = table.z.shape
    start, size = np.zeros(n_columns), n_rows
    if n_columns >= WIDE:
        # Where planes tie, as dummies' often do, it would stop half way between their
        # vertices. A tenth of a row less makes it end at the lowest.
        lower = quantile - 0.1 * min(1 / n_rows, quantile)
        start = near_minimum(
            table.z, table.y, table.weights, lower, _FIT_TOLERANCE, tell
        )
        size = 2 * n_columns
    elif part := table.subsample:
        start, _ = fit_plane(part, quantile)
        size = band_size(n_rows**2 / len(part.y), n_columns, quantile, _FIT_WIDTH)
    no_tilt = np.zeros((1, n_columns))
    found, _, rows = solve_near(table, quantile, start, size, no_tilt, start[None])
    if found.is_unbounded[0]:  # which no loss without a tilt is
        raise not_converged()
    return found.points[0], rows[found.bases[0]]


def fit_either_side(table: Table, middle: float, half: float, start: Floats) -> Floats:
    """Return the planes of a small table at two quantiles, which differ by a tilt."""
    if len(start) >= WIDE:
        rows, levels = (table.z, table.y, table.weights), (middle - half, middle + half)
        return np.array([near_minimum(*rows, x, _GAP_TOLERANCE) for x in levels])
    problem = Problem(table.z, table.y, table.weights, _lowered(middle), 0 * start)
    tilts = np.outer([-half, half], table.weights @ table.z)
    return minimise(problem, tilts, np.tile(start, (2, 1))).points
