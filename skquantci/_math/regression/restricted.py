"""Fitting one or several planes under a hypothesis, from the rows that they keep.

The hypothesis is that some contrasts are zero, and a contrast may span the planes. So
the planes' coefficients are stacked into one vector, and each plane has a *part* of it.
Their losses add up to that of one quantile regression, with a copy of the rows for each
plane, because a quantile is only a linear term in the loss.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.optimize import lsq_linear, minimize

from skquantci._math.arrays import Floats
from skquantci._math.regression.curvature import density_level
from skquantci._math.regression.plane import Plane
from skquantci._math.regression.solvers.screening import (
    WIDE,
    Table,
    band_size,
    solve_near,
)
from skquantci._math.regression.solvers.simplex import not_converged

# The scores must balance along the directions that the hypothesis leaves free. With
# this weight on that condition, least squares meets it to far under one row's score.
_BALANCE_WEIGHT = 1e4
_FIRST_WIDTH = 2  # in standard errors, within which rows are solved at first
# A wide problem is first descended in so many passes, and then takes this many rows.
_MAX_EVALUATIONS, _ROWS_PER_COLUMN = 60, 4


@dataclass(frozen=True)
class Hypothesis:
    """That ``restrictions @ b`` is zero, for the stacked and whitened coefficients b.

    The *statistic* is the sum of each row's effects times its score. A row's effects
    are the tested columns less their projection on the others, by the density of y, so
    fitting those others does not change the sum. They are scaled to give it the
    identity for its covariance, if the rows are independent and the lines are right.
    """

    planes: list[Plane]
    restrictions: Floats
    directions: Floats  # for which ``z @ directions[j]`` are the effects on plane j
    start: Floats  # a move of the coefficients that meets the hypothesis

    @classmethod
    def of(cls, planes: list[Plane], restrictions: Floats, estimates: Floats) -> Self:
        """``estimates`` has the contrasts' values on the planes as they were fitted."""
        inverse = block_diag(*map(_inverse_curvature, planes))
        moves = inverse @ restrictions.T
        start = moves @ np.linalg.solve(restrictions @ moves, -estimates)
        # Orthonormal moves keep the covariance well conditioned.
        moves = np.linalg.qr(moves)[0]
        first = planes[0]
        products = first.laws.variances[0] / (first.quantile * (1 - first.quantile))
        covariance = moves.T @ np.kron(score_covariance(planes), products) @ moves
        directions = np.linalg.solve(np.linalg.cholesky(covariance), moves.T).T
        by_plane = directions.reshape(len(planes), -1, len(restrictions))
        return cls(planes, restrictions, by_plane, start)

    @cached_property
    def free(self) -> Floats:
        """The moves of each plane that keep the hypothesis: a basis of them."""
        basis = null_space(self.restrictions)
        return basis.reshape(*self.directions.shape[:2], basis.shape[1])


def score_covariance(planes: list[Plane]) -> Floats:
    """Return that of one row's scores on the planes."""
    quantiles = np.array([plane.quantile for plane in planes])
    return np.minimum.outer(quantiles, quantiles) - np.outer(quantiles, quantiles)


def _inverse_curvature(plane: Plane) -> Floats:
    """Return the inverse of H with its factor, which planes need to be compared."""
    laws, n_sampled = plane.laws, len(plane.laws.counts)
    level = density_level(
        np.asarray(np.linalg.inv(laws.inverse), float),
        plane.z[:n_sampled],
        plane.residuals[:n_sampled],
        laws.counts * laws.own_weights,
        plane.quantile,
    )
    return laws.inverse / level


def _descend(table: Table, quantile: float, pull: Floats) -> Floats:
    """Come near the least of a tilted loss, which saves the simplex most of its work.

    With many rows the loss is nearly smooth, so a quasi-Newton method gets close.
    """
    unit = np.median(abs(table.y)) or 1.0
    values, total = table.y / unit, table.weights.sum()

    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        residuals = values - table.z @ point
        forces = table.weights * (quantile - (residuals < 0))
        loss = forces @ residuals - pull @ point
        return loss / total, -(forces @ table.z + pull) / total

    options = {"maxfun": _MAX_EVALUATIONS, "gtol": 0, "ftol": 0}
    result = minimize(
        loss_and_gradient, 0 * pull, jac=True, method="L-BFGS-B", options=options
    )
    return np.asarray(unit * result.x)


def _restricted_moves(hypothesis: Hypothesis) -> Floats:
    """Return how far each plane moves to the least loss under the hypothesis."""
    planes, free = hypothesis.planes, hypothesis.free
    starts = hypothesis.start.reshape(len(planes), -1)
    if not (n_free := free.shape[-1]):
        return starts
    quantile, pull = planes[0].quantile, np.zeros(n_free)
    columns, residuals = [], []
    for plane, start, basis in zip(planes, starts, free, strict=True):
        columns.append(plane.z @ basis)
        residuals.append(plane.residuals - plane.z @ start)
        pull += plane.near.pull @ basis
        pull += (plane.quantile - quantile) * (plane.near.weights @ columns[-1])
    weights = np.concatenate([plane.near.weights for plane in planes])
    # Where two planes meet, a row's copies would tie. A noise far under the planes'
    # own jitter parts them.
    draws = np.random.default_rng(0).random(len(weights))
    noise = 1e-4 * min(plane.precision for plane in planes) * (draws - 0.5)
    table = Table(np.vstack(columns), np.concatenate(residuals) + noise, weights, draws)
    guess = np.zeros(n_free)
    size = band_size(len(weights), n_free, 0.5, _FIRST_WIDTH)
    if n_free >= WIDE:
        guess = _descend(table, quantile, pull)
        size = _ROWS_PER_COLUMN * n_free
    minima, _, _ = solve_near(table, quantile, guess, size, pull[None], guess[None])
    if minima.is_unbounded[0]:  # which no part of a bounded loss is
        raise not_converged()
    return np.asarray(starts + free @ minima.points[0])


class RestrictedFit(NamedTuple):
    statistic: Floats
    scores: list[Floats]  # of the rows that each plane keeps


def _shares_above(total: Floats, terms: Floats, n_tested: int) -> Floats:
    """Return the share of each row on the planes that counts as lying above them.

    ``total`` has the sums with all those rows below, first of the statistic and then
    along the free directions, and ``terms`` what each row adds by lying above. Without
    ties, the balance alone sets the shares. With ties, any that balance are as right,
    and the least statistic is taken: a limit that equals a value does not exclude it.
    """
    if not len(terms):
        return np.empty(0)
    scales = np.ones(len(total))
    scales[n_tested:] = _BALANCE_WEIGHT
    distinct, places, counts = np.unique(
        terms, axis=0, return_inverse=True, return_counts=True
    )
    system = (distinct * counts[:, None] * scales).T
    solution = lsq_linear(system, -total * scales, bounds=(0, 1), method="bvls")
    return np.asarray(solution.x[places.ravel()])


def fit_restricted(hypothesis: Hypothesis) -> RestrictedFit:
    """Return the scores of the fit under a hypothesis, and their statistic."""
    planes, n_tested = hypothesis.planes, len(hypothesis.restrictions)
    precision = sum(plane.precision for plane in planes)
    # A free direction's sum is put on the scale of the statistic.
    scale = 1 / np.sqrt(np.trace(planes[0].laws.variances[0]) / len(planes[0].point))
    all_directions = np.concatenate(
        (hypothesis.directions, scale * hypothesis.free), -1
    )

    total, terms, scores, on_planes = np.zeros(all_directions.shape[-1]), [], [], []
    moves = _restricted_moves(hypothesis)
    for plane, move, directions in zip(planes, moves, all_directions, strict=True):
        residuals, weights = plane.residuals - plane.z @ move, plane.near.weights
        is_on_plane = abs(residuals) < precision
        scores.append(plane.quantile - (residuals < precision))
        total += (plane.near.pull + (weights * scores[-1]) @ plane.z) @ directions
        terms.append(weights[is_on_plane, None] * plane.z[is_on_plane] @ directions)
        on_planes.append(is_on_plane)

    shares = _shares_above(total, np.vstack(terms), n_tested)
    statistic = (total + shares @ np.vstack(terms))[:n_tested]
    ends = np.cumsum([len(each) for each in terms])
    for plane_scores, is_on_plane, plane_shares in zip(
        scores, on_planes, np.split(shares, ends[:-1]), strict=True
    ):
        plane_scores[is_on_plane] += plane_shares
    return RestrictedFit(statistic, scores)
