"""Fitting one or several planes under a hypothesis, from the rows that they keep.

The hypothesis is that some contrasts are zero, and a contrast may span the planes. So
the planes' coefficients are stacked into one vector. Their losses add up to that of one
quantile regression, with a copy of the rows for each plane, because a change of
quantile only adds a linear term to the loss.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.optimize import lsq_linear, minimize

from skquantci._math.arrays import Floats
from skquantci._math.regression.curvature import curvature_factor
from skquantci._math.regression.plane import Plane
from skquantci._math.regression.solvers.screening import (
    WIDE,
    minimise_by_screening,
    rows_in_band,
)
from skquantci._math.regression.solvers.simplex import convergence_error
from skquantci._math.regression.solvers.table import Table

# The scores must sum to zero along the directions that the hypothesis leaves free. With
# this weight on that condition, least squares meets it to far under one row's score.
_BALANCE_WEIGHT = 1e4
# The first try solves the rows within this many standard errors of the planes.
_FIRST_BAND_IN_ERRORS = 2
# With many columns, a quasi-Newton method first evaluates the loss this many times. The
# first try then solves this many rows for each column, on each side.
_MAX_EVALUATIONS = 60
_ROWS_PER_COLUMN = 4


@dataclass(frozen=True)
class Hypothesis:
    """That ``restrictions @ b`` is zero, for the stacked and whitened coefficients b.

    The *statistic* is the sum of each row's effects times its score. A row's effects
    are the tested columns less their projection on the others, weighted by the density
    of y, so fitting those others does not change the sum. They are scaled so that its
    covariance is the identity, if the rows are independent and the model is right.
    """

    planes: list[Plane]
    restrictions: Floats  # of shape (contrasts, planes * p)
    directions: Floats  # for which ``z @ directions[j]`` are the effects on plane j
    starts: Floats  # a move of each plane's coefficients that meets the hypothesis

    @classmethod
    def of(cls, planes: list[Plane], restrictions: Floats, estimates: Floats) -> Self:
        """Set up a test, given the contrasts' ``estimates`` on the fitted planes."""
        inverse_curvature = block_diag(*map(_inverse_curvature, planes))
        moves = inverse_curvature @ restrictions.T
        starts = moves @ np.linalg.solve(restrictions @ moves, -estimates)
        directions = _standardise(moves, planes)
        return cls(
            planes=planes,
            restrictions=restrictions,
            directions=directions.reshape(len(planes), -1, len(restrictions)),
            starts=starts.reshape(len(planes), -1),
        )

    @cached_property
    def free_directions(self) -> Floats:
        """A basis of the moves that keep the hypothesis, shaped (planes, p, moves)."""
        n_planes, n_columns, _ = self.directions.shape
        basis = null_space(self.restrictions)
        return basis.reshape(n_planes, n_columns, basis.shape[1])


def score_covariance(planes: list[Plane]) -> Floats:
    """Return the covariance matrix of one row's scores on the planes."""
    quantiles = np.array([plane.quantile for plane in planes])
    return np.minimum.outer(quantiles, quantiles) - np.outer(quantiles, quantiles)


def _inverse_curvature(plane: Plane) -> Floats:
    """Return the inverse of H with its factor, without which planes do not compare."""
    distributions = plane.distributions
    factor = curvature_factor(
        np.asarray(np.linalg.inv(distributions.inverse_curvature), float),
        plane.quantile,
        z=plane.z[: distributions.n_sampled],
        residuals=plane.residuals[: distributions.n_sampled],
        weights=distributions.counts * distributions.survey_weights,
    )
    return distributions.inverse_curvature / factor


def _standardise(moves: Floats, planes: list[Plane]) -> Floats:
    """Return a basis of some moves, along which the statistic has unit covariance."""
    # Orthonormal moves keep the covariance well conditioned.
    moves, _ = np.linalg.qr(moves)
    first = planes[0]
    score_variance = first.quantile * (1 - first.quantile)
    cross_product = first.distributions.model_covariance / score_variance
    covariance = moves.T @ np.kron(score_covariance(planes), cross_product) @ moves
    return np.asarray(np.linalg.solve(np.linalg.cholesky(covariance), moves.T).T)


class RestrictedFit(NamedTuple):
    """The fit under a hypothesis."""

    statistic: Floats  # with an entry for each restriction
    scores: list[Floats]  # for each plane, those of the rows that it keeps


def fit_restricted(hypothesis: Hypothesis) -> RestrictedFit:
    """Return the scores of the fit under a hypothesis, and their statistic."""
    planes = hypothesis.planes
    n_tested = len(hypothesis.restrictions)
    precision = sum(plane.precision for plane in planes)
    all_directions = _tested_and_free_directions(hypothesis)
    moves = _restricted_moves(hypothesis)

    # First count the rows on the planes as below them, and note what each adds if not.
    sums = np.zeros(all_directions.shape[-1])
    scores = []
    rows_on_planes = []
    gains_by_plane = []
    for plane, move, directions in zip(planes, moves, all_directions, strict=True):
        weights = plane.near.weights
        residuals = plane.residuals - plane.z @ move
        plane_scores = plane.quantile - (residuals < precision)
        sums += (
            plane.near.fixed_tilt + (weights * plane_scores) @ plane.z
        ) @ directions
        rows = np.flatnonzero(abs(residuals) < precision)
        scores.append(plane_scores)
        rows_on_planes.append(rows)
        gains_by_plane.append((weights[rows, None] * plane.z[rows]) @ directions)

    # Then count a share of each of those rows as above.
    gains = np.vstack(gains_by_plane)
    shares = _shares_above(sums, gains, n_tested)
    ends = np.cumsum([len(rows) for rows in rows_on_planes])
    for index, plane_shares in enumerate(np.split(shares, ends[:-1])):
        scores[index][rows_on_planes[index]] += plane_shares
    statistic = (sums + shares @ gains)[:n_tested]
    return RestrictedFit(statistic, scores)


def _tested_and_free_directions(hypothesis: Hypothesis) -> Floats:
    """Return the statistic's directions, and then the free ones on the same scale."""
    first = hypothesis.planes[0]
    mean_variance = np.trace(first.distributions.model_covariance) / len(first.point)
    scale = 1 / np.sqrt(mean_variance)
    free_directions = scale * hypothesis.free_directions
    return np.concatenate((hypothesis.directions, free_directions), axis=-1)


def _shares_above(sums: Floats, gains: Floats, n_tested: int) -> Floats:
    """Return the share of each row on the planes that counts as lying above them.

    ``sums`` has the sums of scores with all those rows below, first along the tested
    directions and then along the free ones. ``gains`` has what each row adds to them by
    lying above. The free sums must be zero, and without ties that sets the shares. With
    ties, several shares are equally right, and those with the least statistic are
    taken, because a limit that equals a value does not exclude it.
    """
    if not len(gains):
        return np.empty(0)
    equation_weights = np.ones(len(sums))
    equation_weights[n_tested:] = _BALANCE_WEIGHT
    distinct_gains, labels, counts = np.unique(
        gains, axis=0, return_inverse=True, return_counts=True
    )
    system = (distinct_gains * counts[:, None] * equation_weights).T
    targets = -sums * equation_weights
    solution = lsq_linear(system, targets, bounds=(0, 1), method="bvls")
    return np.asarray(solution.x[labels.ravel()])


def _restricted_moves(hypothesis: Hypothesis) -> Floats:
    """Return how far each plane moves to the least loss under the hypothesis."""
    n_free = hypothesis.free_directions.shape[-1]
    if not n_free:
        return hypothesis.starts
    quantile = hypothesis.planes[0].quantile
    table, tilt = _stacked_regression(hypothesis, quantile)
    if n_free >= WIDE:
        guess = _quasi_newton_guess(table, quantile, tilt)
        n_per_side = _ROWS_PER_COLUMN * n_free
    else:
        guess = np.zeros(n_free)
        n_per_side = rows_in_band(
            len(table.y), n_free, quantile=0.5, n_errors=_FIRST_BAND_IN_ERRORS
        )
    minima = minimise_by_screening(
        table,
        quantile,
        tilts=tilt[None],
        starts=guess[None],
        centre=guess,
        n_per_side=n_per_side,
    ).minima
    if minima.is_unbounded[0]:  # A restriction cannot make a bounded loss unbounded.
        raise convergence_error()
    return np.asarray(hypothesis.starts + hypothesis.free_directions @ minima.points[0])


def _stacked_regression(
    hypothesis: Hypothesis, quantile: float
) -> tuple[Table, Floats]:
    """Return a table and a tilt, whose loss at ``quantile`` is that of all the planes.

    Its columns are the free directions, and its values the residuals at the start.
    """
    planes = hypothesis.planes
    tilt = np.zeros(hypothesis.free_directions.shape[-1])
    z_by_plane = []
    residuals_by_plane = []
    for plane, start, free_directions in zip(
        planes, hypothesis.starts, hypothesis.free_directions, strict=True
    ):
        z = plane.z @ free_directions
        z_by_plane.append(z)
        residuals_by_plane.append(plane.residuals - plane.z @ start)
        tilt += plane.near.fixed_tilt @ free_directions
        tilt += (plane.quantile - quantile) * (plane.near.weights @ z)
    weights = np.concatenate([plane.near.weights for plane in planes])

    # Where two planes meet, a row's copies would tie. A noise far under the planes'
    # own jitter separates them.
    draws = np.random.default_rng(0).random(len(weights))
    noise = 1e-4 * min(plane.precision for plane in planes) * (draws - 0.5)
    table = Table(
        z=np.vstack(z_by_plane),
        y=np.concatenate(residuals_by_plane) + noise,
        weights=weights,
        draws=draws,
    )
    return table, tilt


def _quasi_newton_guess(table: Table, quantile: float, tilt: Floats) -> Floats:
    """Come near the minimum of a tilted loss, which saves the simplex most of its work.

    With many rows the loss is nearly smooth, so a quasi-Newton method gets close.
    """
    scale = np.median(abs(table.y)) or 1.0
    y = table.y / scale
    total_weight = table.weights.sum()

    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        residuals = y - table.z @ point
        weighted_scores = table.weights * (quantile - (residuals < 0))
        loss = weighted_scores @ residuals - tilt @ point
        gradient = -(weighted_scores @ table.z + tilt)
        return loss / total_weight, gradient / total_weight

    solution = minimize(
        loss_and_gradient,
        x0=np.zeros_like(tilt),
        jac=True,
        method="L-BFGS-B",
        options={"maxfun": _MAX_EVALUATIONS, "gtol": 0, "ftol": 0},
    )
    return np.asarray(scale * solution.x)
