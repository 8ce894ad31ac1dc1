"""From a fitted `Vertex` to a `Plane`, which keeps all that any limit needs.

That is the sampling distribution of the rank-score statistic, and the rows near enough
to the plane for a limit to cross them.
"""

from dataclasses import replace

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import Runner
from skquantci._math.curves import HIGH, LOW, Tails
from skquantci._math.dependence.clusters import Clusters
from skquantci._math.regression.contrasts import Contrasts, along_units, signed_tilts
from skquantci._math.regression.curvature import curvature
from skquantci._math.regression.one_step import OneStep, curvatures_by_band
from skquantci._math.regression.plane import NearRows, Plane
from skquantci._math.regression.scores import RowScores
from skquantci._math.regression.solvers.screening import (
    ScreenedSolution,
    minimise_by_screening,
    rows_in_band,
)
from skquantci._math.regression.solvers.simplex import TINY_RESIDUAL, Minima
from skquantci._math.regression.solvers.table import Table
from skquantci._math.regression.tilts import DistributionModel, quadratic_forms
from skquantci._math.regression.vertex import SAMPLED_ROWS, PreparedRows, Vertex

# A fit keeps the rows within this many standard errors of its plane.
MIN_BAND_IN_ERRORS = 4
# If its limits lie far out, it keeps the rows within this many times their distance.
_BAND_IN_MARGINS = 1.5
# Those limits are at the fit's own tail or, if that is larger, at the usual one.
_USUAL_TAIL = 0.025
# It keeps at least this many rows on each side, and all if there are twice as many.
_MIN_ROWS_PER_SIDE = 1000


def build_plane(
    prepared: PreparedRows,
    vertex: Vertex,
    partitions: dict[str, Clusters],
    tails: Tails,
    *,
    is_exact: bool,
    run: Runner,
) -> tuple[Plane, Minima | None]:
    """Return a plane that can give limits, and the minima for its coefficients' limits.

    The minima are None unless the limits are exact. They are solved here, on all rows,
    so that the plane keeps any row that they cross. ``partitions`` are those of the
    rows' `RowDesign`, and are empty for independent rows.
    """
    scores = vertex.scores
    table = scores.table
    hessian = curvature(table, scores.quantile, vertex.point, prepared.size)
    sample = table.thinned(SAMPLED_ROWS)
    distributions = DistributionModel.fit(scores, hessian.matrix, sample, partitions)

    # The limits of the coefficients decide which rows are kept.
    units = Contrasts.of(prepared.whitening, np.eye(len(vertex.coefficients))).units
    n_per_side = _n_rows_to_keep(scores, distributions, units, max(tails))
    tilts = np.empty((0, len(vertex.point)))
    if is_exact and len(units):
        distribution = distributions.for_contrasts(sample.z, units)
        tilts = along_units(signed_tilts(distribution, tails), units)
    error_scales = table.row_lengths * hessian.spreads(table.z)
    solution = minimise_by_screening(
        table,
        scores.quantile,
        tilts=tilts,
        starts=np.tile(vertex.point, (len(tilts), 1)),
        centre=vertex.point,
        n_per_side=n_per_side,
        error_scales=error_scales,
        run=run,
    )
    near, kept_rows = _near_rows(prepared, vertex, sample, solution)

    plane = Plane(
        quantile=scores.quantile,
        whitening=prepared.whitening,
        coefficients=vertex.coefficients,
        point=vertex.point,
        near=near,
        distributions=distributions,
        precision=vertex.precision,
    )
    if is_exact:
        bases = _positions_in(kept_rows, solution.rows[solution.minima.bases])
        return plane, solution.minima._replace(bases=bases)

    curvatures = None
    if not scores.is_tied:
        n_near = 2 * _n_rows_in_reach(scores, distributions, units, _USUAL_TAIL)
        curvatures = curvatures_by_band(scores, vertex.residuals, error_scales, n_near)
    one_step = _one_step(prepared, vertex, near, kept_rows, curvatures)
    return replace(plane, one_step=one_step), None


def _n_rows_to_keep(
    scores: RowScores, distributions: DistributionModel, units: Floats, tail: float
) -> int:
    """Return how many rows to keep on each side of the plane."""
    n_rows = len(scores.values)
    if n_rows <= 2 * _MIN_ROWS_PER_SIDE:
        return n_rows
    return max(_n_rows_in_reach(scores, distributions, units, tail), _MIN_ROWS_PER_SIDE)


def _n_rows_in_reach(
    scores: RowScores, distributions: DistributionModel, units: Floats, tail: float
) -> int:
    """Return how many rows, on each side of the plane, some contrasts may cross."""
    sample = scores.table.thinned(SAMPLED_ROWS)
    # Clusters may widen the limits of the overall level, though of no coefficient. So
    # the prediction at the mean row counts too.
    mean_row = np.average(sample.z, axis=0, weights=sample.weights)
    if length := np.linalg.norm(mean_row):
        units = np.vstack((units, mean_row / length))

    n_errors: float = MIN_BAND_IN_ERRORS
    if len(units):
        distribution = distributions.for_contrasts(sample.z, units)
        tail = min(tail, _USUAL_TAIL)
        tilts = np.maximum(
            distribution.tilts(tail, LOW), distribution.tilts(tail, HIGH)
        )
        deviations = np.sqrt(quadratic_forms(units, distributions.model_covariance))
        n_errors = max(n_errors, _BAND_IN_MARGINS * np.max(tilts / deviations))
    n_rows, n_columns = scores.table.z.shape
    return min(rows_in_band(n_rows, n_columns, scores.quantile, n_errors), n_rows)


def _near_rows(
    prepared: PreparedRows, vertex: Vertex, sample: Table, solution: ScreenedSolution
) -> tuple[NearRows, Integers]:
    """Return the sample's rows followed by the small problem's, and their indices.

    The sampled rows that lie far from the plane are taken out of the fixed tilt, so
    they change nothing until a plane crosses them. With their weights in the sample,
    they then stand in for the rows that a far limit needs.
    """
    table = vertex.scores.table
    problem = solution.problem
    sampled_rows = sample.row_numbers
    unsampled_rows = np.setdiff1d(solution.rows, sampled_rows, assume_unique=True)
    kept_rows = np.append(sampled_rows, unsampled_rows)

    far = np.flatnonzero(~np.isin(sampled_rows, solution.rows))
    weights = table.weights[kept_rows]
    weights[far] = sample.weights[far]
    far_scores = problem.quantile - (vertex.residuals[kept_rows[far]] < 0)
    far_tilt = (weights[far] * far_scores) @ sample.z[far]
    near = NearRows(
        X=prepared.X[kept_rows],
        y=prepared.y[kept_rows],
        jittered=table.y[kept_rows],
        weights=weights,
        quantile=problem.quantile,
        fixed_tilt=problem.fixed_tilt - far_tilt,
    )
    return near, kept_rows


def _positions_in(kept_rows: Integers, rows: Integers) -> Integers:
    """Return where each of some rows stands among the kept ones."""
    order = kept_rows.argsort()
    return order[kept_rows.searchsorted(rows, sorter=order)]


def _one_step(
    prepared: PreparedRows,
    vertex: Vertex,
    near: NearRows,
    kept_rows: Integers,
    curvatures: Floats | None,
) -> OneStep:
    return OneStep.from_fit(
        vertex.scores,
        kept_rows=kept_rows,
        residuals=_unjittered_residuals(prepared, vertex, kept_rows),
        weights=near.weights,
        basis=_positions_in(kept_rows, vertex.basis),
        rays=_category_rays(prepared, vertex, near),
        curvatures=curvatures,
    )


def _unjittered_residuals(
    prepared: PreparedRows, vertex: Vertex, rows: Integers
) -> Floats:
    """Return residuals without the jitter, so that a limit can land on a value exactly.

    The jitter only decides on which side of the plane a tied row lies.
    """
    residuals = prepared.residuals(vertex.coefficients, rows)
    jittered = vertex.residuals[rows]
    is_tied = vertex.scores.is_on_plane[rows] | (residuals * jittered <= 0)
    residuals[is_tied] = np.where(jittered[is_tied] < 0, -TINY_RESIDUAL, TINY_RESIDUAL)
    return residuals


def _category_rays(prepared: PreparedRows, vertex: Vertex, near: NearRows) -> Floats:
    """Return directions that may move the plane at one category alone, as columns.

    An edge of the vertex moves one row of the basis alone, and so moves a category that
    has only that row in the basis. If it has more, its dummy's own direction serves.
    """
    edges = np.linalg.inv(vertex.scores.table.z[vertex.basis])
    features = prepared.X[vertex.basis].astype(float)
    if prepared.whitening.origin is not None:
        features -= np.median(near.X[:SAMPLED_ROWS], axis=0)
    feature_directions = edges @ features
    return np.hstack((edges, feature_directions))
