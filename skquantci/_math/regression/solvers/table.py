"""The rows that the solvers work on, with their jitter and their subsamples.

The simplex method cannot cope with ties, so y gets a *jitter*: a tiny noise. The
jitter and the subsamples come from one random number for each row. Those numbers are
dealt out by the rows' values, so no result depends on the order that the rows came in.
"""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from skquantci._math.arrays import Floats, Integers

# The jitter is this share of the spread of y. That is far above rounding error, and far
# below any statistical error.
JITTER = 1e-11
# A subsample has about this share of the rows.
_SUBSAMPLE_SHARE = 1 / 8
# It also expects this many rows in every direction, so that no rare dummy lacks rows.
_ROWS_PER_DIRECTION = 30
# A table has a subsample only if it has more rows than both of these ask for.
_MIN_ROWS_TO_SUBSAMPLE = 2000
_MIN_ROWS_PER_COLUMN_TO_SUBSAMPLE = 100


def _canonical_order(z: Floats, y: Floats, rng: np.random.Generator) -> Integers:
    """Return an order of the rows that does not depend on the one they came in."""
    keys = y + z @ rng.normal(size=z.shape[1])
    return keys.argsort()


def _draws_in_order(order: Integers, rng: np.random.Generator) -> Floats:
    """Deal out a uniform random number to each row, in the given order."""
    draws = np.empty(len(order))
    draws[order] = rng.random(len(order))
    return draws


def _row_draws(z: Floats, y: Floats) -> Floats:
    """Return a uniform random number for each row, whatever the order of the rows."""
    rng = np.random.default_rng(0)
    order = _canonical_order(z, y, rng)
    return _draws_in_order(order, rng)


def spreading_draws(z: Floats, y_in_steps: Floats) -> Floats:
    """Return the random numbers that order a rounded value's rows within its step.

    The data set their seed. With one seed for all samples, the chance link between the
    draws and the features would be the same in each, and so would be a bias.
    """
    order = _canonical_order(z, y_in_steps, np.random.default_rng(1))
    n_steps = np.rint(y_in_steps[order] - y_in_steps.min())
    seed = zlib.crc32(abs(n_steps).tobytes())  # -0.0 has other bytes than 0.0
    return _draws_in_order(order, np.random.default_rng(seed))


@dataclass(frozen=True)
class Table:
    """Whitened rows, with their jittered values and their weights."""

    z: Floats  # the whitened features, of shape (rows, columns)
    y: Floats
    weights: Floats
    draws: Floats  # each row's uniform random number, for the jitter and the subsamples
    sampled_rows: Integers | None = None  # if this is a subsample: see `row_numbers`

    @classmethod
    def jittered(cls, z: Floats, y: Floats, weights: Floats, y_spread: float) -> Self:
        """Make a table from values that have no jitter yet."""
        table = cls(z=z, y=y, weights=weights, draws=_row_draws(z, y / y_spread))
        return table.with_jittered_y(y, y_spread)

    def with_jittered_y(self, y: Floats, y_spread: float) -> Self:
        """Replace the values by ``y``, plus a repeatable jitter that breaks all ties.

        The best basis for those is also best for y itself, up to its rounding error.
        """
        # The draws' later digits have no part in which rows a subsample gets.
        noise = np.modf(self.draws * 2**16)[0] - 0.5
        return replace(self, y=y + JITTER * noise * (abs(y) + y_spread))

    @property
    def row_numbers(self) -> Integers:
        """The index of each row in the whole table."""
        if self.sampled_rows is None:
            return np.arange(len(self.y))
        return self.sampled_rows

    @cached_property
    def row_lengths(self) -> Floats:
        """The length of each row. The standard error of its fit grows in proportion."""
        return np.sqrt(np.einsum("np,np->n", self.z, self.z)) + 1e-100

    @property
    def leverages(self) -> Floats:
        return self.weights * self.row_lengths**2 / self.weights.sum()

    @cached_property
    def subsample(self) -> "Table | None":
        """Some rows, weighted to stand for all, or None if there are few already.

        A row of high leverage has a higher chance to be among them.
        """
        n_rows, n_columns = self.z.shape
        min_rows = max(
            _MIN_ROWS_TO_SUBSAMPLE, _MIN_ROWS_PER_COLUMN_TO_SUBSAMPLE * n_columns
        )
        if n_rows <= min_rows:
            return None
        chances = (_ROWS_PER_DIRECTION * self.leverages).clip(_SUBSAMPLE_SHARE, 1)
        rows = np.flatnonzero(self.draws < chances)
        return Table(
            z=self.z[rows],
            y=self.y[rows],
            weights=self.weights[rows] / chances[rows],
            draws=self.draws[rows] / chances[rows],  # which makes them uniform again
            sampled_rows=self.row_numbers[rows],
        )

    def thinned(self, max_rows: int) -> "Table":
        """Subsample until at most ``max_rows`` rows are left, or as far as possible."""
        if len(self.y) <= max_rows or self.subsample is None:
            return self
        return self.subsample.thinned(max_rows)
