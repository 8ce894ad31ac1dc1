"""From rows to a `Plane` with its limits: the steps of the other modules, in order."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import Runner
from skquantci._math.curves import SIDES, Tails
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.regression.anchors import choose_anchors
from skquantci._math.regression.curvature import curvature
from skquantci._math.regression.plane import NearRows, Plane, tilts_for
from skquantci._math.regression.reach import Reach, equal_variances, reach_of
from skquantci._math.regression.scores import RowScores
from skquantci._math.regression.screening import (
    JITTER,
    Table,
    band_size,
    jittered,
    solve_near,
)
from skquantci._math.regression.simplex import Problem
from skquantci._math.regression.whitening import Whitening

_PRECISION = 100 * JITTER
_SAMPLED_ROWS = 4000
# A fit keeps the rows within this many standard errors of its plane, and more if its
# limits lie far out. It keeps at least this many a side, and all of twice as many.
_LEAST_WIDTH, _WIDTH_IN_LIMITS, _LEAST_ROWS = 4, 1.5, 1000


@dataclass(frozen=True)
class Prepared:
    """The rows as given and as whitened, which all quantiles share."""

    X: Floats
    y: Floats
    whitening: Whitening
    table: Table
    own_weights: Floats  # of one occurrence of each row
    spread: float  # of y

    @classmethod
    def of(
        cls,
        X: Floats,
        y: Floats,
        counts: Integers | None,
        survey_weights: Floats | None,
        has_intercept: bool,
    ) -> Self:
        ones = np.broadcast_to(1.0, len(y))
        own = ones if survey_weights is None else survey_weights / survey_weights.mean()
        weights = own if counts is None else own * counts
        whitening = Whitening.fit(X, weights, has_intercept)
        few = y[:: 1 + len(y) // 10_000]
        centre = float(np.median(few)) if has_intercept else 0.0
        distances = abs(few - centre)
        spread = (
            np.median(distances[distances > 0])
            if distances.any()
            else abs(y - centre).max()
        )
        spread = float(spread) or abs(centre) or 1.0
        table = Table(whitening.whiten(X), jittered(y, centre, spread), weights)
        return cls(X, y, whitening, table, own, spread)

    @property
    def size(self) -> float:
        """Kish's count of the rows."""
        weights = self.table.weights
        return float(weights.sum() ** 2 / (weights * self.own_weights).sum())


def _score(
    data: Prepared,
    quantile: float,
    residuals: Floats,
    basis: Integers,
    design: RowDesign | None,
) -> RowScores:
    table, values = data.table, np.where(residuals < 0, quantile - 1, quantile)
    # The rows of the basis take the scores that make the gradient zero.
    values[basis] = 0
    weighted = table.z[basis].T * table.weights[basis]
    values[basis] = np.linalg.solve(weighted, -(values * table.weights) @ table.z)
    is_on_plane = abs(residuals) < _PRECISION * data.spread
    is_on_plane[basis] = True
    return RowScores(table, quantile, values, is_on_plane, data.own_weights, design)


def _rows_to_keep(
    scores: RowScores, contrasts: Floats, reach: Reach, tail: float
) -> int:
    """Return how many rows to keep on each side of the plane."""
    n_rows, n_columns = scores.table.z.shape
    if n_rows <= 2 * _LEAST_ROWS:
        return n_rows
    tilts = np.maximum(*(reach.tilts(min(tail, 0.025), side) for side in SIDES))
    furthest = np.max(tilts / np.sqrt(equal_variances(scores, contrasts)))
    width = max(_LEAST_WIDTH, _WIDTH_IN_LIMITS * furthest)
    return min(
        max(band_size(n_rows, n_columns, scores.quantile, width), _LEAST_ROWS), n_rows
    )


def _near_rows(
    data: Prepared, problem: Problem, rows: Integers, point: Floats
) -> NearRows:
    """Return a small problem's rows, and a weighted sample of those that it left out.

    The sample is taken out of the pull, so it changes nothing until a plane crosses it.
    It then stands in for the rows that a far limit or a small p-value needs.
    """
    few = data.table.thinned(_SAMPLED_ROWS)
    sampled = np.arange(len(few.y)) if few.rows is None else few.rows
    is_far = ~np.isin(sampled, rows)
    z, weights = few.z[is_far], few.weights[is_far]
    forces = weights * (problem.quantile - (few.y[is_far] - z @ point < 0))
    kept = np.append(rows, sampled[is_far])
    return NearRows(
        data.X[kept],
        data.y[kept],
        data.table.y[kept],
        np.append(problem.weights, weights),
        problem.quantile,
        problem.pull - forces @ z,
    )


def add_limits(
    data: Prepared,
    quantile: float,
    point: Floats,
    basis: Integers,
    design: RowDesign | None,
    tails: Tails,
    run: Runner,
) -> tuple[Plane, Floats]:
    """Return a fitted plane, and the low and high limits of its coefficients."""
    table, whitening = data.table, data.whitening
    scores = _score(data, quantile, table.y - table.z @ point, basis, design)
    curved = curvature(table, quantile, point, data.size)
    inverse = np.linalg.inv(curved.matrix)
    covariance = inverse @ scores.covariance @ inverse

    every = whitening.coefficient_contrasts
    identified = np.flatnonzero(whitening.is_identified(every))
    own, few = every[identified] @ whitening.matrix, table.thinned(_SAMPLED_ROWS)
    mean = np.average(few.z, axis=0, weights=few.weights)
    contrasts = np.vstack((own, choose_anchors(np.vstack((mean, few.z)), covariance)))
    reach = reach_of(scores, curved, contrasts)

    tilts = tilts_for(contrasts, reach, tails, slice(len(own)))
    found, problem, rows = solve_near(
        table,
        quantile,
        point,
        _rows_to_keep(scores, contrasts, reach, max(tails)),
        tilts,
        np.tile(point, (len(tilts), 1)),
        errors=table.lengths * curved.spreads(table.z),
        run=run,
    )
    plane = Plane(
        quantile,
        whitening,
        whitening.through(data.X[basis], data.y[basis]),
        point,
        _near_rows(data, problem, rows, point),
        identified,
        contrasts,
        reach,
        covariance,
        _PRECISION * data.spread,
    )
    return plane, plane.read_limits(found, tails)
