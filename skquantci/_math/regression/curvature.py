"""The curvature H of the expected loss: the sum of f z z', with f the density of y.

Only its shape matters to a limit, and so only the ratios of the densities. Hendricks
and Koenker (1992) take 1 / f from the gap between two fits. That is steady, but wrong
where no line is right. Powell (1991) counts the rows near the plane, which is always
right, but noisy. Here the first sets the width of each row's window for the second,
and the two are mixed by how many rows the windows hold. The figures for each
correction are in docs/evidence/corrections.md.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skquantci._math.arrays import Floats
from skquantci._math.regression.solvers.screening import Table, fit_either_side

# No more rows than about these are read for the gap, and for the windows.
_GAP_ROWS, SHAPE_ROWS = 8000, 150_000
# The windows get half the say where they hold this many rows for each coefficient.
# Without them, limits are a quarter too long where no line is right. Alone they are so
# noisy in a far tail that limits often come out infinite.
_ROWS_FOR_HALF = 10
# Of the mean spread. Where the two fits come close or cross, a few rows would otherwise
# take all the density, and make limits several times too long.
_LEAST_SPREAD = 0.2


class Curvature(NamedTuple):
    """H up to a factor, and the plane ``gap`` by which the spread of y varies."""

    matrix: Floats
    gap: Floats

    def spreads(self, z: Floats) -> Floats:
        """Return 1 / f for some rows, with a mean near 1."""
        return np.maximum(z @ self.gap, _LEAST_SPREAD)


def _half_width(n: float, quantile: float) -> float:
    """Return Bofinger's (1975) bandwidth, as a share of the population."""
    score = float(ndtri(quantile))
    density = math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
    best = (4.5 * density**4 / (2 * score**2 + 1) ** 2 / n) ** 0.2
    return min(best, 0.9 * min(quantile, 1 - quantile))


def _gap_middle(quantile: float, distance: float) -> float:
    """Put the gap nearer the median, where its error does not go with the fit's.

    Around the quantile itself the gap rests on a few rows, which can make the limits
    of a small fit a third longer.
    """
    return quantile - min(max(quantile - 0.5, -distance), distance)


def curvature(table: Table, quantile: float, plane: Floats, n: float) -> Curvature:
    """Estimate H at a fitted plane, from rows that are worth ``n`` equal ones."""
    few, many = table.thinned(_GAP_ROWS), table.thinned(SHAPE_ROWS)
    half = _half_width(min(n, SHAPE_ROWS), quantile)
    wide = min(2 * _half_width(n * len(few.y) / len(table.y), quantile), 0.25)
    middle = _gap_middle(quantile, wide + half)
    wide = min(wide, 0.9 * min(middle, 1 - middle))
    low, high = fit_either_side(few, middle, wide, plane)
    shares = many.weights / many.weights.sum()
    mean = shares @ abs(many.z @ (high - low))
    found = Curvature(np.eye(len(plane)), (high - low) / (mean or 1))

    spreads = found.spreads(many.z)
    distances = abs(many.y - many.z @ plane) / spreads
    edge = np.quantile(distances, 2 * half, weights=shares, method="inverted_cdf")
    is_near = distances <= edge * (1 + 1e-6)  # with any repeats of the last row
    n_near = 2 * half * min(n, SHAPE_ROWS)
    trust = n_near / (n_near + _ROWS_FOR_HALF * len(plane))
    densities = (1 - trust + trust * is_near / (shares @ is_near)) / spreads
    return found._replace(matrix=(many.z.T * (shares * densities)) @ many.z)


def density_level(
    matrix: Floats, z: Floats, residuals: Floats, weights: Floats, quantile: float
) -> float:
    """Return the factor that `curvature` leaves out of H, from some weighted rows.

    It is Powell's estimate over that of the matrix, along the first column: for a model
    with an intercept, the mean density.
    """
    # The fit drew as many rows to the plane as it has coefficients.
    others = abs(residuals).argsort()[len(matrix) :]
    if not len(others):
        return 1.0
    distances, weights = abs(residuals[others]), weights[others]
    share = 2 * _half_width(len(others), quantile)
    edge = np.quantile(distances, share, weights=weights, method="inverted_cdf")
    squares = weights * z[others, 0] ** 2
    share_near = squares[distances <= edge].sum() / (squares.sum() or 1) or share
    return float(share_near / (2 * edge * matrix[0, 0]))
