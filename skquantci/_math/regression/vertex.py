"""From the rows as they were given to the plane of least loss, for each quantile."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.regression.coarseness import (
    fits_each_group_separately,
    spans_too_few_steps,
)
from skquantci._math.regression.scores import RowScores
from skquantci._math.regression.solvers.screening import fit_plane
from skquantci._math.regression.solvers.table import JITTER, Table, spreading_draws
from skquantci._math.regression.whitening import Whitening
from skquantci._math.rounding.noise import float_error
from skquantci._math.rounding.spreading import spread_rows

# Values that are closer than this share of their spread count as equal.
_PRECISION = 100 * JITTER
# A sum of a few products is off by about this share of their size.
_ROUNDING = 16 * np.finfo(float).eps
# Residuals under this share of the spread of y are so small that the jitter matters.
_TIGHT_FIT = 1e-4
# Whatever needs only a sample of the rows reads about this many.
SAMPLED_ROWS = 4000


def _median_size(values: Floats, above: float = 0.0) -> float:
    """Return the median of the absolute values that exceed ``above``, or else 0."""
    sizes = abs(values)
    sizes = sizes[sizes > above]
    return float(np.median(sizes)) if len(sizes) else 0.0


class Vertex(NamedTuple):
    """The plane of least loss, before it has limits."""

    scores: RowScores
    point: Floats  # the whitened coefficients, fitted to the jittered values
    basis: Integers  # the rows that the plane passes through
    coefficients: Floats  # in the units of the data
    residuals: Floats  # of the jittered values
    precision: float  # values of y that are closer than this count as equal


@dataclass(frozen=True)
class PreparedRows:
    """The rows as given and as whitened, which all quantiles share."""

    X: Floats
    y: Floats  # spread over its step, if it has one
    whitening: Whitening
    table: Table  # the whitened rows, with y centred and jittered
    survey_weights: Floats  # scaled to a mean of 1, or all 1 if there are none
    y_spread: float  # the typical distance of y from its centre
    float_width: int  # the bytes in each of the floats that y came in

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
        """Whiten the rows.

        If y is rounded to a ``step``, it is spread over that. ``width`` is the number
        of bytes in each of the floats that it came in.
        """
        if survey_weights is None:
            survey_weights = np.broadcast_to(1.0, len(y))
        else:
            survey_weights = survey_weights / survey_weights.mean()
        weights = survey_weights if counts is None else survey_weights * counts
        whitening = Whitening.fit(X, weights, has_intercept=has_intercept)
        z = whitening.whiten(X)
        if step:
            y = spread_rows(y, step, spreading_draws(z, y / step))
        centre = float(np.median(y)) if has_intercept else 0.0
        y_spread = _median_size(y - centre) or abs(centre) or 1.0
        return cls(
            X=X,
            y=y,
            whitening=whitening,
            table=Table.jittered(z, y - centre, weights, y_spread),
            survey_weights=survey_weights,
            y_spread=y_spread,
            float_width=width,
        )

    @property
    def size(self) -> float:
        """Kish's effective number of rows."""
        weights = self.table.weights
        return float(weights.sum() ** 2 / (weights * self.survey_weights).sum())

    def residuals(self, coefficients: Floats, rows: Integers | slice) -> Floats:
        """Return the residuals of some rows, without the jitter."""
        predictions = self.whitening.predictions(self.X[rows], coefficients[None])[0]
        return np.asarray(self.y[rows] - predictions)

    def vertex(
        self, quantile: float, report_progress: Callable[[str], None] | None = None
    ) -> Vertex:
        """Fit one quantile."""
        table = self.table
        precision = _PRECISION * self.y_spread
        point, basis = fit_plane(table, quantile, report_progress)
        coefficients = self._coefficients_through(basis)

        residual_spread, rounding_error = self._residual_spread(coefficients)
        if 0 < residual_spread < _TIGHT_FIT * self.y_spread:
            # Fit the residuals themselves, whose jitter is smaller in proportion.
            table = table.with_jittered_y(
                self.residuals(coefficients, slice(None)), residual_spread
            )
            precision = max(_PRECISION * residual_spread, rounding_error / 4)
            point, basis = fit_plane(table, quantile, report_progress)
            coefficients = self._coefficients_through(basis)

        residuals = table.y - table.z @ point
        scores = RowScores.at_vertex(
            table,
            quantile,
            residuals,
            basis,
            survey_weights=self.survey_weights,
            precision=precision,
        )
        if scores.is_tied:  # A limit can then stay on values whose last bits are noise.
            largest = abs(self.y[basis]).max()
            precision = max(precision, float_error(largest, self.float_width))
        return Vertex(
            scores=scores,
            point=point,
            basis=basis,
            coefficients=coefficients,
            residuals=residuals,
            precision=precision,
        )

    def _coefficients_through(self, basis: Integers) -> Floats:
        return self.whitening.plane_through(self.X[basis], self.y[basis])

    def _residual_spread(self, coefficients: Floats) -> tuple[float, float]:
        """Return the typical size of a residual, and of the rounding error in one.

        Residuals that could be rounding error alone are left out of the first.
        """
        rows = self.table.thinned(SAMPLED_ROWS).row_numbers
        term_sizes = abs(self.whitening.prediction_weights(self.X[rows])) @ abs(
            coefficients
        )
        rounding_error = _ROUNDING * float(np.median(term_sizes))
        residuals = self.residuals(coefficients, rows)
        return _median_size(residuals, above=rounding_error), rounding_error

    def is_too_coarse(self, vertex: Vertex, recorded_y: Floats, step: float) -> bool:
        """Tell if y is rounded too coarsely for a plane, though spread over a step."""
        sample = self.table.thinned(SAMPLED_ROWS)
        X = self.X[sample.row_numbers]
        is_coarse = spans_too_few_steps(
            y=recorded_y[sample.row_numbers],
            predictions=self.whitening.predictions(X, vertex.coefficients[None])[0],
            counts=sample.weights * (self.size / sample.weights.sum()),
            quantile=vertex.scores.quantile,
            resolution=step,
        )
        return is_coarse and not fits_each_group_separately(X, len(vertex.point))
