"""Rough times on one core, and which method suits a fit."""

from collections.abc import Sequence

from skquantci._math.regression.fitting import LEAST_WIDTH, SAMPLED_ROWS
from skquantci._math.regression.plane import Plane
from skquantci._math.regression.solvers.screening import band_size, tilted_seconds

# Up to this many rows times squared coefficients, an exact limit takes a millisecond.
_CHEAP = 1e5
# One step is longer than the exact limit by about the root of coefficients over rows.
# That is a tenth or less with this many rows beyond the quantile for each coefficient.
_ROWS_FOR_ONE_STEP = 50
# The seconds that exact limits may take with fewer rows, and where values are tied.
_SECONDS_IF_FEW, _SECONDS_IF_TIED = 10, 60
# A contrast at rows of high leverage, such as the end of a spline, rests on few rows
# beyond the quantile however large the fit is. With under this many, one step can be
# several times too long or too short, as the study of regressions shows.
_ROWS_FOR_ONE_CONTRAST = 100
# Such contrasts are solved exactly if that would take so long for all coefficients.
_SECONDS_IF_SOME = 1


def plane_seconds(n_rows: int, n_columns: int) -> float:
    """Guess the time of a plane with its curvature: three fits, and a last vertex."""
    return 2e-9 * n_rows * n_columns * (n_columns + 100) + 1e-8 * n_columns**3


def limit_seconds(plane: Plane, share_exact: float) -> float:
    """Guess the mean time of a contrast's two limits, if a share of them is exact."""
    n_kept, n_columns = plane.near.X.shape
    if_exact = 2 * tilted_seconds(n_kept, n_columns + 1)
    if_one_step = 2e-10 * n_kept * (n_columns + 100)
    return share_exact * if_exact + (1 - share_exact) * if_one_step


def exact_seconds(n_rows: int, n_columns: int) -> float:
    """Guess the time of the exact limits of all of a plane's coefficients."""
    n_kept = 2 * band_size(n_rows, n_columns, 0.5, LEAST_WIDTH) + SAMPLED_ROWS
    return 2 * n_columns * tilted_seconds(min(n_rows, n_kept), n_columns)


def suits_exact(
    n_rows: int, n_columns: int, quantiles: Sequence[float], is_tied: bool
) -> bool:
    """Tell if exact limits are cheap, or enough better to be worth their time."""
    if n_rows * n_columns**2 <= _CHEAP:
        return True
    n_beyond = n_rows * min(min(quantiles), 1 - max(quantiles))
    allowed = _SECONDS_IF_FEW * (n_beyond < _ROWS_FOR_ONE_STEP * n_columns)
    return exact_seconds(n_rows, n_columns) < (_SECONDS_IF_TIED if is_tied else allowed)


def least_rows_for_step(n_rows: int, n_columns: int) -> int:
    """Return the rows that a contrast needs beyond the quantile, to take one step."""
    is_affordable = exact_seconds(n_rows, n_columns) < _SECONDS_IF_SOME
    return _ROWS_FOR_ONE_CONTRAST if is_affordable else 0
