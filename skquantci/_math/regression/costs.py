"""Rough times on one core, and whether exact or one-step limits suit a fit."""

from collections.abc import Sequence

from skquantci._math.regression.fitting import MIN_BAND_IN_ERRORS
from skquantci._math.regression.plane import Plane
from skquantci._math.regression.solvers.screening import rows_in_band, seconds_per_tilt
from skquantci._math.regression.vertex import SAMPLED_ROWS

# Up to this many rows times squared coefficients, an exact limit takes a millisecond.
_MAX_CHEAP_SIZE = 1e5
# A one-step limit is longer than the exact one by about the root of coefficients over
# rows. That is a tenth or less with this many rows beyond the quantile for each one.
_ROWS_PER_COEFFICIENT_FOR_ONE_STEP = 50
# The seconds that exact limits may take with fewer rows, and where values are tied.
_MAX_SECONDS_IF_FEW_ROWS = 10
_MAX_SECONDS_IF_TIED = 60
# A contrast at rows of high leverage, such as the end of a spline, rests on few rows
# beyond the quantile however large the fit is. With under this many, one step can be
# several times too long or too short, as the study of regressions shows.
_ROWS_PER_CONTRAST_FOR_ONE_STEP = 100
# Such contrasts are solved exactly if all coefficients would take under this long.
_MAX_SECONDS_FOR_SUCH_CONTRASTS = 1


def plane_seconds(n_rows: int, n_columns: int) -> float:
    """Guess the time of a plane with its curvature: three fits, and a last vertex."""
    return 2e-9 * n_rows * n_columns * (n_columns + 100) + 1e-8 * n_columns**3


def limit_seconds(plane: Plane, share_exact: float) -> float:
    """Guess the mean time of a contrast's two limits, if a share of them is exact."""
    n_kept, n_columns = plane.near.X.shape
    if_exact = 2 * seconds_per_tilt(n_kept, n_columns + 1)
    if_one_step = 2e-10 * n_kept * (n_columns + 100)
    return share_exact * if_exact + (1 - share_exact) * if_one_step


def exact_seconds(n_rows: int, n_columns: int) -> float:
    """Guess the time of the exact limits of all of a plane's coefficients."""
    n_per_side = rows_in_band(
        n_rows, n_columns, quantile=0.5, n_errors=MIN_BAND_IN_ERRORS
    )
    n_kept = min(n_rows, 2 * n_per_side + SAMPLED_ROWS)
    return 2 * n_columns * seconds_per_tilt(n_kept, n_columns)


def suits_exact(
    n_rows: int, n_columns: int, quantiles: Sequence[float], is_tied: bool
) -> bool:
    """Tell if exact limits are cheap, or enough better to be worth their time."""
    if n_rows * n_columns**2 <= _MAX_CHEAP_SIZE:
        return True
    seconds = exact_seconds(n_rows, n_columns)
    if is_tied:
        return seconds < _MAX_SECONDS_IF_TIED
    n_beyond = n_rows * min(min(quantiles), 1 - max(quantiles))
    has_few_rows = n_beyond < _ROWS_PER_COEFFICIENT_FOR_ONE_STEP * n_columns
    return has_few_rows and seconds < _MAX_SECONDS_IF_FEW_ROWS


def min_rows_for_one_step(n_rows: int, n_columns: int) -> int:
    """Return how many rows a contrast needs beyond the quantile, to take one step."""
    is_affordable = exact_seconds(n_rows, n_columns) < _MAX_SECONDS_FOR_SUCH_CONTRASTS
    return _ROWS_PER_CONTRAST_FOR_ONE_STEP if is_affordable else 0
