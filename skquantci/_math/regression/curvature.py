"""The curvature H of the expected loss: the sum of f z z', with f the density of y.

H matters to a limit only up to a factor, and so only the ratios of the densities do.
There are two standard estimates of them.

- Hendricks and Koenker (1992) take 1 / f from the *gap* between two fitted quantiles.
  That is steady, but wrong if the linear model is wrong.
- Powell (1991) counts the rows within a *window* around the plane. That is always
  right, but noisy.

Here the gap sets the width of each row's window, and the two estimates are mixed by how
many rows the windows hold. The figures for each correction are in
docs/evidence/corrections.md.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skquantci._math.arrays import Floats
from skquantci._math.regression.solvers.screening import fit_two_planes
from skquantci._math.regression.solvers.table import Table

# No more rows than about these are read for the gap, and for the windows.
_MAX_ROWS_FOR_GAP = 8000
_MAX_ROWS_FOR_WINDOWS = 150_000
# The windows get half the weight where they hold this many rows for each coefficient.
# Without them, limits are a quarter too long if the linear model is wrong. Alone they
# are so noisy in a far tail that limits often come out infinite.
_ROWS_FOR_HALF_WEIGHT = 10
# No row's spread is under this share of the mean. Where the two fits come close or
# cross, a few rows would otherwise take all the density, and make limits several times
# too long.
_MIN_SPREAD = 0.2


class Curvature(NamedTuple):
    """The curvature of the loss, and how the spread of y varies with the features."""

    matrix: Floats  # H, up to a factor
    gap: Floats  # the difference of two planes, scaled to a mean height of 1

    def spreads(self, z: Floats) -> Floats:
        """Return 1 / f for some rows, with a mean near 1."""
        return _spreads(z, self.gap)


def curvature(table: Table, quantile: float, point: Floats, n: float) -> Curvature:
    """Estimate H at the fitted ``point``, from rows that are worth ``n`` equal ones."""
    n_for_windows = min(n, _MAX_ROWS_FOR_WINDOWS)
    bandwidth = _bofinger_bandwidth(n_for_windows, quantile)
    gap = _fit_gap(table, quantile, point, n, window_bandwidth=bandwidth)

    sample = table.thinned(_MAX_ROWS_FOR_WINDOWS)
    shares = sample.weights / sample.weights.sum()
    mean_gap = shares @ abs(sample.z @ gap)
    gap = gap / (mean_gap or 1)
    spreads = _spreads(sample.z, gap)

    distances = abs(sample.y - sample.z @ point) / spreads
    window = np.quantile(
        distances, 2 * bandwidth, weights=shares, method="inverted_cdf"
    )
    is_in_window = distances <= window * (1 + 1e-6)  # with any repeats of the last row

    n_in_window = 2 * bandwidth * n_for_windows
    window_weight = n_in_window / (n_in_window + _ROWS_FOR_HALF_WEIGHT * len(point))
    window_part = window_weight * is_in_window / (shares @ is_in_window)
    densities = (1 - window_weight + window_part) / spreads
    matrix = (sample.z.T * (shares * densities)) @ sample.z
    return Curvature(matrix, gap)


def _spreads(z: Floats, gap: Floats) -> Floats:
    return np.maximum(z @ gap, _MIN_SPREAD)


def _bofinger_bandwidth(n: float, quantile: float) -> float:
    """Return Bofinger's (1975) half-width, as a share of the population."""
    normal_score = float(ndtri(quantile))
    density = math.exp(-(normal_score**2) / 2) / math.sqrt(2 * math.pi)
    bandwidth = (4.5 * density**4 / (2 * normal_score**2 + 1) ** 2 / n) ** 0.2
    return _within_range(bandwidth, quantile)


def _within_range(half_width: float, middle: float) -> float:
    """Cap a half-width, so that the levels on both sides stay between 0 and 1."""
    return min(half_width, 0.9 * min(middle, 1 - middle))


def _fit_gap(
    table: Table, quantile: float, point: Floats, n: float, window_bandwidth: float
) -> Floats:
    """Return the difference between the planes of two quantiles near the fitted one."""
    sample = table.thinned(_MAX_ROWS_FOR_GAP)
    n_in_sample = n * len(sample.y) / len(table.y)
    half_width = min(2 * _bofinger_bandwidth(n_in_sample, quantile), 0.25)
    # The gap lies nearer the median, where its error is not correlated with the fit's.
    # Around the quantile itself it would rest on a few rows, which can make the limits
    # of a small fit a third longer.
    middle = _towards_median(quantile, half_width + window_bandwidth)
    half_width = _within_range(half_width, middle)
    low, high = fit_two_planes(sample, middle, half_width, start=point)
    return np.asarray(high - low)


def _towards_median(quantile: float, distance: float) -> float:
    """Move a quantile towards 0.5 by ``distance``, but not past it."""
    shift = min(max(quantile - 0.5, -distance), distance)
    return quantile - shift


def curvature_factor(
    matrix: Floats, quantile: float, *, z: Floats, residuals: Floats, weights: Floats
) -> float:
    """Return the factor that `curvature` leaves out of H, from some weighted rows.

    It is Powell's estimate over that of the matrix, along the first column. For a model
    with an intercept, that is the mean density.
    """
    # The fit passes through as many rows as it has coefficients, so leave those out.
    rows = abs(residuals).argsort()[len(matrix) :]
    if not len(rows):
        return 1.0
    distances = abs(residuals[rows])
    weights = weights[rows]
    nominal_share = 2 * _bofinger_bandwidth(len(rows), quantile)
    window = np.quantile(
        distances, nominal_share, weights=weights, method="inverted_cdf"
    )
    squares = weights * z[rows, 0] ** 2
    share_in_window = squares[distances <= window].sum() / (squares.sum() or 1)
    if not share_in_window:
        share_in_window = nominal_share
    return float(share_in_window / (2 * window * matrix[0, 0]))
