"""The exact minimum of a tilted pinball loss, for many tilts at once.

The loss is convex and piecewise linear, so its minimum lies at a *vertex*: a plane
through p of the rows, which are its *basis*. From a vertex, each of p *edges* moves the
plane off one of those rows. The method of Barrodale and Roberts (1973) takes the
steepest edge downhill, and follows it past the rows that the plane crosses for as long
as the loss falls. The row at which it stops joins the basis, which is one *pivot*. At
the minimum no edge leads downhill.

The start need not be a vertex. Its basis has p artificial rows with no weight, which
the first p pivots replace. No two rows may be crossed at once, which the jitter in
`table` ensures.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skquantci._math.arrays import Booleans, Floats, Integers

# A slope under this share of the total weight is only rounding error.
_NEGLIGIBLE_SLOPE = 1e-13
# So is a smaller rise of the plane at a row, along a direction of length 1.
NEGLIGIBLE_RISE = 1e-9
# The last check of a minimum allows for this many times the rounding error.
_CHECK_TOLERANCE_FACTOR = 1e5
# This stands in for a residual of zero, so that it has a sign and can divide.
TINY_RESIDUAL = 1e-100
# A line search first sorts this many rows more than it expects to cross.
EXTRA_CANDIDATES = 24
_MAX_PIVOTS_PER_COLUMN = 500
_ARTIFICIAL_ROW = -1


class Problem(NamedTuple):
    """The weighted pinball loss of some whitened rows, less ``fixed_tilt @ b``."""

    z: Floats  # of shape (rows, columns)
    y: Floats
    weights: Floats
    quantile: float
    fixed_tilt: Floats  # the linear term that stands for the rows screened out


class Minima(NamedTuple):
    """The solution for each tilt, along the first axis."""

    points: Floats  # the coefficients or, if unbounded, a direction of endless descent
    bases: Integers  # the rows that the plane passes through
    is_unbounded: Booleans  # the tilted loss has no minimum
    multipliers: Floats  # Lagrange's: how fast the loss rises with a constrained value


def convergence_error() -> RuntimeError:
    return RuntimeError(
        "The solver could not find the exact minimum, most likely because columns of X "
        "are nearly collinear, or some rows are vastly larger than the rest. Drop or "
        "transform them."
    )


def minimise(
    problem: Problem, tilts: Floats, starts: Floats, constraints: Floats | None = None
) -> Minima:
    """Minimise the problem's loss less ``tilt @ b``, for each tilt.

    ``tilts``, ``starts`` and ``constraints`` have the shape (tilts, columns). With a
    constraint, ``constraint @ b`` keeps the value that it has at the start.
    """
    n_columns = starts.shape[1]
    search = _Search(problem, tilts, starts, constraints)
    for n_pivots in range(_MAX_PIVOTS_PER_COLUMN * n_columns):
        prices = search.price_edges()
        next_artificial_slot = search.n_constraints + n_pivots
        if next_artificial_slot < n_columns:
            slots = np.full(search.n_active, next_artificial_slot)
        else:
            prices = search.retire_optimal(prices)
            slots = prices.descents.argmax(axis=1)
        if not search.n_active:
            break
        search.follow_edges(prices, slots)
    else:
        raise convergence_error()
    if constraints is None:
        search.check_minima()
    return search.minima


def find_stopping_rows(
    crossing_keys: Floats,
    rises: Floats,
    weights: Floats,
    descents: Floats,
    n_candidates: int,
) -> Integers:
    """Search along several lines for the row at which the loss stops falling.

    Along each line the loss first falls at the rate ``descents``. Each row that the
    plane crosses lowers that rate by its weight times the size of its rise. The result
    is -1 for a line along which the loss never stops falling.

    ``rises`` and ``crossing_keys`` have the shape (lines, rows). A *rise* is how fast
    the plane goes up at a row. A *crossing key* is minus the rise over the residual. It
    is negative for the rows that will be crossed, and sorts them in that order.

    Only the first ``n_candidates`` rows are sorted, and more if those do not suffice.
    """
    n_lines, n_rows = rises.shape
    lines = np.arange(n_lines)[:, None]
    sorts_all_rows = 2 * n_candidates >= n_rows
    if sorts_all_rows:
        order = crossing_keys.argsort()
    else:
        order = crossing_keys.argpartition(n_candidates)[:, :n_candidates]
        order = order[lines, crossing_keys[lines, order].argsort()]

    crossed_rises = abs(rises[lines, order])
    is_ahead = crossing_keys[lines, order] < 0
    crossed_rises *= is_ahead & (crossed_rises > NEGLIGIBLE_RISE)
    is_uphill = (crossed_rises * weights[order]).cumsum(axis=1) > descents[:, None]
    first_uphill = order[lines[:, 0], is_uphill.argmax(axis=1)]
    stopping_rows = np.where(is_uphill[:, -1], first_uphill, -1)

    goes_on = stopping_rows < 0
    if not sorts_all_rows and goes_on.any():
        stopping_rows[goes_on] = find_stopping_rows(
            crossing_keys[goes_on],
            rises[goes_on],
            weights,
            descents[goes_on],
            n_candidates=8 * n_candidates,
        )
    return stopping_rows


@dataclass
class _Vertices:
    """The current vertex of each tilt that is not solved yet, along the first axis.

    A *slot* is a position in a basis, and each slot has an edge.
    """

    tilt_numbers: Integers  # among all the tilts that were asked for
    points: Floats  # the coefficients
    residuals: Floats  # infinite for the rows of the basis
    bases: Integers
    edges: Floats  # edge j raises the plane by 1 at the row in slot j, and no other
    gradients_if_above: Floats  # the downhill gradient if all rows lay above the plane

    def keep(self, is_kept: Booleans) -> None:
        for name, values in vars(self).items():
            setattr(self, name, values[is_kept])

    def pivot(
        self,
        z: Floats,
        slots: Integers,
        entering_rows: Integers,
        directions: Floats,
        rises: Floats,
    ) -> None:
        """Move each plane along its direction to the row that takes over its slot.

        ``rises`` is ``directions @ z.T``, and is overwritten.
        """
        tilts = np.arange(len(slots))
        distances = self.residuals[tilts, entering_rows] / rises[tilts, entering_rows]
        self.points += distances[:, None] * directions

        # A real row that leaves the basis gets a residual again, on the right side.
        with_real_row = tilts[self.bases[tilts, slots] != _ARTIFICIAL_ROW]
        leaving = with_real_row, self.bases[with_real_row, slots[with_real_row]]
        self.residuals[leaving] = -np.copysign(TINY_RESIDUAL, rises[leaving])
        rises *= distances[:, None]
        self.residuals -= rises
        self.residuals[tilts, entering_rows] = np.inf
        self.bases[tilts, slots] = entering_rows

        # A step of Gauss-Jordan elimination leaves one edge that moves the new row.
        rises_at_new_row = np.matmul(self.edges, z[entering_rows, :, None])
        new_edges = self.edges[tilts, slots] / rises_at_new_row[tilts, slots]
        self.edges -= rises_at_new_row * new_edges[:, None, :]
        self.edges[tilts, slots] = new_edges


class _EdgePrices(NamedTuple):
    """How the loss changes along each edge. Arrays have the shape (tilts, columns).

    An edge's *dual value* is the weight that its row must count as lying below the
    plane, for the gradient to be zero. At the minimum, each is between none and all of
    the row's weight.
    """

    gradients: Floats  # downhill, with the rows of the basis counted as above the plane
    dual_values: Floats
    edge_lengths: Floats
    descents: Floats  # how fast the loss falls along the better way of each edge


def _first_edges(n_tilts: int, n_columns: int, constraints: Floats | None) -> Floats:
    """Return orthogonal edges, of which only the first changes a constrained value."""
    if constraints is None:
        return np.tile(np.eye(n_columns), (n_tilts, 1, 1))
    orthonormal, _ = np.linalg.qr(constraints[:, :, None], mode="complete")
    edges = orthonormal.swapaxes(1, 2).copy()
    edges[:, 0] = constraints / (constraints * constraints).sum(axis=1, keepdims=True)
    return edges


class _Search:
    """The steps of the simplex method, which all the tilts take together.

    A tilt stays in ``active`` until it is solved, and is then written to ``minima``.
    """

    def __init__(
        self,
        problem: Problem,
        tilts: Floats,
        starts: Floats,
        constraints: Floats | None,
    ) -> None:
        n_tilts, n_columns = starts.shape
        self.problem = problem
        self.n_constraints = 0 if constraints is None else 1
        self.weighted_z = problem.z * problem.weights[:, None]
        self.z_transposed = np.ascontiguousarray(problem.z.T)
        self.mean_weight = problem.weights.mean()
        self.negligible_slope = _NEGLIGIBLE_SLOPE * problem.weights.sum()
        # The index of the artificial row picks the zero at the end.
        self.padded_weights = np.append(problem.weights, 0.0)

        residuals = problem.y - starts @ problem.z.T
        residuals[residuals == 0] = TINY_RESIDUAL
        score_sum_if_above = problem.quantile * self.weighted_z.sum(axis=0)
        self.active = _Vertices(
            tilt_numbers=np.arange(n_tilts),
            points=starts.copy(),
            residuals=residuals,
            bases=np.full(starts.shape, _ARTIFICIAL_ROW),
            edges=_first_edges(n_tilts, n_columns, constraints),
            gradients_if_above=tilts + problem.fixed_tilt + score_sum_if_above,
        )
        self.minima = Minima(
            points=starts.copy(),
            bases=self.active.bases.copy(),
            is_unbounded=np.zeros(n_tilts, bool),
            multipliers=np.zeros(n_tilts),
        )
        self.gradients_at_minima = np.zeros(starts.shape)

    @property
    def n_active(self) -> int:
        return len(self.active.tilt_numbers)

    def price_edges(self) -> _EdgePrices:
        active = self.active
        sums_below = (active.residuals < 0).astype(float) @ self.weighted_z
        gradients = active.gradients_if_above - sums_below
        dual_values = np.matmul(active.edges, gradients[:, :, None])[..., 0]
        edge_lengths = np.sqrt(np.einsum("kjp,kjp->kj", active.edges, active.edges))
        basis_weights = self.padded_weights[active.bases]
        descents = _dual_infeasibility(dual_values, basis_weights) / edge_lengths
        descents[:, : self.n_constraints] = 0  # so a constraint's edge is never taken
        return _EdgePrices(
            gradients=gradients,
            dual_values=dual_values,
            edge_lengths=edge_lengths,
            descents=descents,
        )

    def retire_optimal(self, prices: _EdgePrices) -> _EdgePrices:
        """Record the tilts that have no edge downhill, and return the rest's prices."""
        is_optimal = prices.descents.max(axis=1) <= self.negligible_slope
        if not is_optimal.any():
            return prices
        solved = self.active.tilt_numbers[is_optimal]
        self.minima.points[solved] = self.active.points[is_optimal]
        self.minima.bases[solved] = self.active.bases[is_optimal]
        self.minima.multipliers[solved] = -prices.dual_values[is_optimal, 0]
        self.gradients_at_minima[solved] = prices.gradients[is_optimal]
        self.active.keep(~is_optimal)
        return _EdgePrices(*(values[~is_optimal] for values in prices))

    def follow_edges(self, prices: _EdgePrices, slots: Integers) -> None:
        """Follow the edge of each tilt's slot for as long as the loss falls."""
        chosen = np.arange(len(slots)), slots
        signed_lengths = np.copysign(prices.edge_lengths, prices.dual_values)[chosen]
        directions = self.active.edges[chosen] / signed_lengths[:, None]
        rises = directions @ self.z_transposed
        entering_rows = self._line_search(rises, prices.descents[chosen])

        is_unbounded = entering_rows < 0
        if is_unbounded.any():
            self._retire_unbounded(is_unbounded, directions)
            slots = slots[~is_unbounded]
            entering_rows = entering_rows[~is_unbounded]
            directions = directions[~is_unbounded]
            rises = rises[~is_unbounded]
        self.active.pivot(self.problem.z, slots, entering_rows, directions, rises)

    def _line_search(self, rises: Floats, descents: Floats) -> Integers:
        weights = self.problem.weights
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing_keys = np.negative(rises / self.active.residuals)
        n_expected = int(min(2 * descents.max() / self.mean_weight, len(weights)))
        return find_stopping_rows(
            crossing_keys,
            rises,
            weights,
            descents,
            n_candidates=EXTRA_CANDIDATES + n_expected,
        )

    def _retire_unbounded(self, is_unbounded: Booleans, directions: Floats) -> None:
        solved = self.active.tilt_numbers[is_unbounded]
        self.minima.points[solved] = directions[is_unbounded]
        self.minima.is_unbounded[solved] = True
        self.active.keep(~is_unbounded)

    def check_minima(self) -> None:
        """Verify each minimum with fresh edges, free of the pivots' rounding errors."""
        is_bounded = ~self.minima.is_unbounded
        bases = self.minima.bases[is_bounded]
        gradients = self.gradients_at_minima[is_bounded]
        edges = np.linalg.inv(self.problem.z[bases])
        dual_values = np.einsum("kp,kpj->kj", gradients, edges)
        infeasibility = _dual_infeasibility(dual_values, self.problem.weights[bases])
        tolerance = _CHECK_TOLERANCE_FACTOR * self.negligible_slope
        if not np.all(infeasibility <= tolerance * np.linalg.norm(edges, axis=1)):
            raise convergence_error()


def _dual_infeasibility(dual_values: Floats, weights: Floats) -> Floats:
    """Return how far dual values lie outside [0, weight]. Inside, it is negative."""
    return np.maximum(dual_values - weights, -dual_values)
