"""From rows to a `Plane` with its limits: the steps of the other modules, in order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import Runner
from skquantci._math.curves import SIDES, Tails
from skquantci._math.dependence.clusters import Clusters
from skquantci._math.regression.coarseness import (
    has_own_plane_for_each_group,
    is_too_coarse,
)
from skquantci._math.regression.curvature import curvature
from skquantci._math.regression.one_step import OneStep, line_slopes
from skquantci._math.regression.plane import (
    Contrasts,
    NearRows,
    Plane,
    signed_tilts,
    tilt_vectors,
)
from skquantci._math.regression.scores import RowScores
from skquantci._math.regression.solvers.screening import (
    JITTER,
    Table,
    band_size,
    fit_plane,
    solve_near,
    spreading_draws,
)
from skquantci._math.regression.solvers.simplex import TINY, Minima, Problem
from skquantci._math.regression.tilts import Laws, quadratic
from skquantci._math.regression.whitening import Whitening
from skquantci._math.rounding.noise import float_error
from skquantci._math.rounding.spreading import spread_rows

_PRECISION = 100 * JITTER
# A sum of a few products is off by about this share of their size.
_ROUNDING = 16 * np.finfo(float).eps
# Residuals under this share of the spread of y are so near the jitter that it matters.
_TIGHT = 1e-4
SAMPLED_ROWS = 4000
# A fit keeps the rows within this many standard errors of its plane, and more if its
# limits lie far out. It keeps at least this many a side, and all of twice as many.
LEAST_WIDTH, _WIDTH_IN_LIMITS, _LEAST_ROWS = 4, 1.5, 1000


def _typical(distances: Floats, least: float = 0.0) -> float:
    """Return the median size of the distances that are over ``least``, or 0."""
    sizes = abs(distances)
    sizes = sizes[sizes > least]
    return float(np.median(sizes)) if len(sizes) else 0.0


class Vertex(NamedTuple):
    """The plane of least loss, before it has limits."""

    scores: RowScores
    point: Floats
    basis: Integers
    coefficients: Floats
    residuals: Floats  # of the jittered values
    precision: float


@dataclass(frozen=True)
class Prepared:
    """The rows as given and as whitened, which all quantiles share."""

    X: Floats
    y: Floats
    whitening: Whitening
    table: Table
    own_weights: Floats  # of one occurrence of each row
    spread: float  # of y
    width: int  # of the floats that y came in, in bytes

    @classmethod
    def of(
        cls,
        X: Floats,
        y: Floats,
        counts: Integers | None,
        survey_weights: Floats | None,
        has_intercept: bool,
        *,
        step: float = 0.0,
        width: int = 8,
    ) -> Self:
        """With a ``step``, y is spread over it. ``width`` is that of its floats."""
        ones = np.broadcast_to(1.0, len(y))
        own = ones if survey_weights is None else survey_weights / survey_weights.mean()
        weights = own if counts is None else own * counts
        whitening = Whitening.fit(X, weights, has_intercept)
        z = whitening.whiten(X)
        if step:
            y = spread_rows(y, step, spreading_draws(z, y / step))
        centre = float(np.median(y)) if has_intercept else 0.0
        spread = _typical(y - centre) or abs(centre) or 1.0
        table = Table.of(z, y - centre, weights, spread)
        return cls(X, y, whitening, table, own, spread, width)

    @property
    def size(self) -> float:
        """Kish's count of the rows."""
        weights = self.table.weights
        return float(weights.sum() ** 2 / (weights * self.own_weights).sum())

    def residuals(self, coefficients: Floats, rows: Integers | slice) -> Floats:
        heights = self.whitening.heights(self.X[rows], coefficients[None])
        return np.asarray(self.y[rows] - heights[0])

    def vertex(
        self, quantile: float, tell: Callable[[str], None] | None = None
    ) -> Vertex:
        """Fit one quantile. A tight fit is solved again on its own residuals."""
        table, precision = self.table, _PRECISION * self.spread
        point, basis = fit_plane(table, quantile, tell)
        coefficients = self.whitening.through(self.X[basis], self.y[basis])
        few = table.thinned(SAMPLED_ROWS).places
        terms = abs(self.whitening.weights_of(self.X[few])) @ abs(coefficients)
        rounding = _ROUNDING * float(np.median(terms))
        spread = _typical(self.residuals(coefficients, few), rounding)
        if 0 < spread < _TIGHT * self.spread:
            table = table.with_values(self.residuals(coefficients, slice(None)), spread)
            point, basis = fit_plane(table, quantile, tell)
            coefficients = self.whitening.through(self.X[basis], self.y[basis])
            precision = max(_PRECISION * spread, rounding / 4)
        residuals = table.y - table.z @ point
        scores = RowScores.of(
            table, quantile, residuals, basis, self.own_weights, precision
        )
        if scores.is_tied:  # a limit can then stay on values whose last bits are noise
            largest = abs(self.y[basis]).max()
            precision = max(precision, float_error(largest, self.width))
        return Vertex(scores, point, basis, coefficients, residuals, precision)

    def is_too_coarse(self, vertex: Vertex, recorded: Floats, step: float) -> bool:
        """Tell if the ``recorded`` y, spread over a step, is too coarse for a plane."""
        sample = self.table.thinned(SAMPLED_ROWS)
        X, y = self.X[sample.places], recorded[sample.places]
        fitted = self.whitening.heights(X, vertex.coefficients[None])[0]
        counts = sample.weights * (self.size / sample.weights.sum())
        if not is_too_coarse(y, fitted, counts, vertex.scores.quantile, step):
            return False
        return not has_own_plane_for_each_group(X, len(vertex.point))


def _band(laws: Laws, sample: Table, units: Floats, n_rows: int, tail: float) -> int:
    """Return how many rows, on each side of the plane, its limits may cross."""
    mean = np.average(sample.z, axis=0, weights=sample.weights)
    if length := np.linalg.norm(mean):  # clusters may bear on the level alone
        units = np.vstack((units, mean / length))
    width: float = LEAST_WIDTH
    if len(units):
        law = laws.of(sample.z, units)
        tilts = np.maximum(*(law.tilts(min(tail, 0.025), side) for side in SIDES))
        furthest = np.max(tilts / np.sqrt(quadratic(units, laws.variances[0])))
        width = max(width, _WIDTH_IN_LIMITS * furthest)
    return min(band_size(n_rows, sample.z.shape[1], laws.quantile, width), n_rows)


def _near_rows(
    data: Prepared, vertex: Vertex, sample: Table, problem: Problem, rows: Integers
) -> tuple[NearRows, Integers]:
    """Return the sample and a small problem's rows together, and their places.

    The sample's far rows are taken out of the pull, so they change nothing until a
    plane crosses them. They then stand in for the rows that a far limit needs.
    """
    table, sampled = vertex.scores.table, sample.places
    kept = np.append(sampled, np.setdiff1d(rows, sampled, assume_unique=True))
    far = np.flatnonzero(~np.isin(sampled, rows))
    weights = table.weights[kept]
    weights[far] = sample.weights[far]
    forces = weights[far] * (problem.quantile - (vertex.residuals[kept[far]] < 0))
    pull = problem.pull - forces @ sample.z[far]
    given = data.X[kept], data.y[kept], table.y[kept]
    return NearRows(*given, weights, problem.quantile, pull), kept


def _places_in(kept: Integers, rows: Integers) -> Integers:
    order = kept.argsort()
    return order[kept.searchsorted(rows, sorter=order)]


def _one_step(
    data: Prepared,
    vertex: Vertex,
    near: NearRows,
    kept: Integers,
    slopes: Floats | None,
) -> OneStep:
    scores, z = vertex.scores, vertex.scores.table.z
    # Values as they were given make a limit exact, and the jitter only parts the ties.
    residuals = data.residuals(vertex.coefficients, kept)
    is_tie = scores.is_on_plane[kept] | (residuals * vertex.residuals[kept] <= 0)
    residuals[is_tie] = np.where(vertex.residuals[kept][is_tie] < 0, -TINY, TINY)
    # An edge moves one row of the basis alone, and so a category that has only that
    # one. A dummy's own direction serves where it has more.
    edges, heights = np.linalg.inv(z[vertex.basis]), data.X[vertex.basis].astype(float)
    if data.whitening.origin is not None:
        heights -= np.median(near.X[:SAMPLED_ROWS], axis=0)
    ways = np.hstack((edges, edges @ heights))
    basis = _places_in(kept, vertex.basis)
    return OneStep.of(scores, residuals, near.weights, basis, kept, ways, slopes)


def add_limits(
    data: Prepared,
    vertex: Vertex,
    partitions: dict[str, Clusters],
    tails: Tails,
    is_exact: bool,
    run: Runner,
) -> tuple[Plane, Minima | None]:
    """Return a fitted plane and, if it is exact, the minima of its coefficients' tilts.

    Those are solved here, on all rows, so that the plane keeps any row that they cross.
    """
    scores, point = vertex.scores, vertex.point
    table, quantile, n_rows = scores.table, scores.quantile, len(data.y)
    curved, sample = (
        curvature(table, quantile, point, data.size),
        table.thinned(SAMPLED_ROWS),
    )
    laws = Laws.fit(scores, curved.matrix, sample, partitions)
    units = Contrasts.of(data.whitening, np.eye(len(vertex.coefficients))).units

    size, vectors = n_rows, np.empty((0, len(point)))
    if n_rows > 2 * _LEAST_ROWS:
        size = max(_band(laws, sample, units, n_rows, max(tails)), _LEAST_ROWS)
    if is_exact and len(units):
        vectors = tilt_vectors(signed_tilts(laws.of(sample.z, units), tails), units)
    errors = table.lengths * curved.spreads(table.z)
    found, problem, rows = solve_near(
        table,
        quantile,
        point,
        size,
        vectors,
        0 * vectors + point,
        errors=errors,
        run=run,
    )
    near, kept = _near_rows(data, vertex, sample, problem, rows)
    plane = Plane(
        quantile,
        data.whitening,
        vertex.coefficients,
        point,
        near,
        laws,
        vertex.precision,
    )
    if is_exact:
        return plane, found._replace(bases=_places_in(kept, rows[found.bases]))
    slopes = None
    if not scores.is_tied:
        count = 2 * _band(laws, sample, units, n_rows, 0.025)
        slopes = line_slopes(scores, vertex.residuals / errors, errors, count)
    return replace(plane, one_step=_one_step(data, vertex, near, kept, slopes)), None
