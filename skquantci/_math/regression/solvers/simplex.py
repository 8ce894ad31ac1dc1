"""The exact minimum of a tilted pinball loss, for many tilts at once.

The loss is convex and piecewise linear, so its minimum lies at a *vertex*: a plane
through p of the rows, its *basis*. From a vertex, each of p *edges* lets one of those
rows go. The method of Barrodale and Roberts (1973) takes the steepest edge downhill,
and follows it past the rows that the plane crosses for as long as the loss falls. The
row at which it stops joins the basis. At the minimum no edge leads downhill.

A start need be no vertex: its first basis has p weightless, made-up rows, which leave
first. No two rows may be crossed at once, which the jitter in `screening` sees to.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skquantci._math.arrays import Booleans, Floats, Integers

# A slope under this share of the total weight is rounding, and so is a smaller
# movement of a row than this along an edge of length 1.
_FLAT, STILL = 1e-13, 1e-9
# The last check of the minimum allows for this much more rounding.
_CHECK_SLACK = 1e5
TINY = 1e-100
_MAX_PIVOTS_PER_COLUMN, _FIRST_CANDIDATES = 500, 24
_MADE_UP = -1


class Problem(NamedTuple):
    """Whitened rows, whose loss is tilted by ``pull`` and by each tilt asked for."""

    z: Floats
    y: Floats
    weights: Floats
    quantile: float
    pull: Floats  # of the rows that were screened out


class Minima(NamedTuple):
    """What was found for each tilt."""

    points: Floats  # the coefficients or, if unbounded, a direction of endless descent
    bases: Integers
    is_unbounded: Booleans
    forces: Floats  # how the loss rises along a held direction


def not_converged() -> RuntimeError:
    return RuntimeError(
        "The solver could not find the exact minimum, most likely because columns of X "
        "are nearly collinear, or some rows are vastly larger than the rest. Drop or "
        "transform them."
    )


def first_to_outweigh(
    urgency: Floats, moves: Floats, weights: Floats, slopes: Floats, count: int
) -> Integers:
    """Return the row at which each slope is used up, or -1 if it never is.

    The rows that the plane will cross have a negative ``urgency``, and the first the
    least. Crossing a row raises the slope by its weight times its movement. Only the
    first ``count`` are sorted, and more where those do not suffice.
    """
    each, n_rows = np.arange(len(moves))[:, None], moves.shape[1]
    if is_all := 2 * count >= n_rows:
        order = urgency.argsort()
    else:
        order = urgency.argpartition(count)[:, :count]
        order = order[each, urgency[each, order].argsort()]
    steps = abs(moves[each, order])
    steps *= (steps > STILL) & (urgency[each, order] < 0)
    is_past = (steps * weights[order]).cumsum(axis=1) > slopes[:, None]
    found = np.where(is_past[:, -1], order[each[:, 0], is_past.argmax(axis=1)], -1)
    if not is_all and (rest := found < 0).any():
        found[rest] = first_to_outweigh(
            urgency[rest], moves[rest], weights, slopes[rest], 8 * count
        )
    return found


@dataclass
class _Walk:
    """The state of the tilts that have not reached their minimum. Axis 0 is theirs."""

    places: Integers
    points: Floats
    residuals: Floats  # infinite for the rows of the basis
    bases: Integers
    edges: Floats  # edge j raises the plane by 1 at row j of the basis, and no other
    pulls: Floats  # the downhill gradient if every row lay above the plane

    def keep(self, chosen: Booleans) -> None:
        vars(self).update({name: each[chosen] for name, each in vars(self).items()})

    def pivot(
        self, z: Floats, slot: Integers, row: Integers, way: Floats, moves: Floats
    ) -> None:
        """Go along ``way``, by which the rows move, until a row can take a slot."""
        each = np.arange(len(row))
        distances = self.residuals[each, row] / moves[each, row]
        self.points += distances[:, None] * way
        left = each[self.bases[each, slot] != _MADE_UP]
        leaving = self.bases[left, slot[left]]
        self.residuals[left, leaving] = -np.copysign(TINY, moves[left, leaving])
        moves *= distances[:, None]
        self.residuals -= moves
        self.residuals[each, row], self.bases[each, slot] = np.inf, row
        rises = np.matmul(self.edges, z[row, :, None])
        edge = self.edges[each, slot] / rises[each, slot]
        self.edges -= rises * edge[:, None, :]
        self.edges[each, slot] = edge


def _first_edges(shape: tuple[int, ...], held: Floats | None) -> Floats:
    """Return orthonormal edges. If a direction is held, only the first changes it."""
    if held is None:
        return np.tile(np.eye(shape[1]), (shape[0], 1, 1))
    edges = np.linalg.qr(held[:, :, None], mode="complete")[0].swapaxes(1, 2).copy()
    edges[:, 0] = held / (held * held).sum(axis=1, keepdims=True)
    return edges


def minimise(
    problem: Problem, tilts: Floats, starts: Floats, held: Floats | None = None
) -> Minima:
    """Minimise the loss less ``tilt @ b``, keeping ``held @ b`` as it starts."""
    z, y, weights, quantile, pull = problem
    (n_tilts, n_columns), weighted = starts.shape, z * weights[:, None]
    residuals = y - starts @ z.T
    residuals[residuals == 0] = TINY
    walk = _Walk(
        np.arange(n_tilts),
        starts.copy(),
        residuals,
        np.full(starts.shape, _MADE_UP),
        _first_edges(starts.shape, held),
        tilts + pull + quantile * weighted.sum(axis=0),
    )
    found = Minima(
        starts.copy(), walk.bases.copy(), np.zeros(n_tilts, bool), np.zeros(n_tilts)
    )
    flat, basis_weights = _FLAT * weights.sum(), np.append(weights, 0.0)
    n_held, gradients = int(held is not None), np.zeros(starts.shape)
    columns, typical = np.ascontiguousarray(z.T), weights.mean()

    for n_pivots in range(_MAX_PIVOTS_PER_COLUMN * n_columns):
        # At the minimum, each row of the basis bears between none and all its weight.
        gradient = walk.pulls - (walk.residuals < 0).astype(float) @ weighted
        loads = np.matmul(walk.edges, gradient[:, :, None])[..., 0]
        lengths = np.sqrt(np.einsum("kjp,kjp->kj", walk.edges, walk.edges))
        slopes = np.maximum(loads - basis_weights[walk.bases], -loads) / lengths
        slopes[:, :n_held] = 0
        if n_pivots + n_held < n_columns:
            slots = np.full(len(slopes), n_pivots + n_held)
        else:
            slots, is_done = slopes.argmax(axis=1), slopes.max(axis=1) <= flat
            if is_done.any():
                done = walk.places[is_done]
                found.points[done], found.bases[done] = (
                    walk.points[is_done],
                    walk.bases[is_done],
                )
                found.forces[done], gradients[done] = (
                    -loads[is_done, 0],
                    gradient[is_done],
                )
                walk.keep(~is_done)
                slots, slopes, loads, lengths = (
                    x[~is_done] for x in (slots, slopes, loads, lengths)
                )
        if not len(walk.places):
            break

        chosen = np.arange(len(slots)), slots
        ways = walk.edges[chosen] / np.copysign(lengths, loads)[chosen][:, None]
        moves, slopes = ways @ columns, slopes[chosen]
        with np.errstate(divide="ignore", invalid="ignore"):
            urgency = np.negative(moves / walk.residuals)
        count = _FIRST_CANDIDATES + int(min(2 * slopes.max() / typical, len(y)))
        rows = first_to_outweigh(urgency, moves, weights, slopes, count)
        if (is_endless := rows < 0).any():
            endless = walk.places[is_endless]
            found.points[endless], found.is_unbounded[endless] = ways[is_endless], True
            walk.keep(~is_endless)
            slots, rows, ways, moves = (
                x[~is_endless] for x in (slots, rows, ways, moves)
            )
        walk.pivot(z, slots, rows, ways, moves)
    else:
        raise not_converged()
    if held is None:
        _check(problem, found, gradients, _CHECK_SLACK * flat)
    return found


def _check(problem: Problem, found: Minima, gradients: Floats, slack: float) -> None:
    """Prove each minimum with edges that are free of the rounding of all the pivots."""
    bases, gradients = found.bases[~found.is_unbounded], gradients[~found.is_unbounded]
    edges = np.linalg.inv(problem.z[bases])
    loads = np.einsum("kp,kpj->kj", gradients, edges)
    excess = np.maximum(loads - problem.weights[bases], -loads)
    if not np.all(excess <= slack * np.linalg.norm(edges, axis=1)):
        raise not_converged()
