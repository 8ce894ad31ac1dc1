"""Telling when y is rounded too coarsely for a regression's limits.

If the true quantiles span only about one step, the population's best plane lies flat on
one recorded value, or nearly so. Samples then give planes that are either flat or far
steeper, and a limit can miss four times as often as it should. The sample's own plane
need not be flat, so the rule reads the span of its predictions.
"""

import math

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.rounding.noise import float_error
from skquantci._math.rounding.steps import MIN_LARGER_STEP

# The span is that of the central 90% of the rows: 3.3 deviations of a normal feature.
_LEVELS = (0.05, 0.5, 0.95)
_SPAN_IN_DEVIATIONS = 3.3
# Limits miss too often up to a true span of about 1.5 steps, as the study of rounded
# values shows. A sample's span may exceed the true one by two standard errors.
_MAX_SPAN_IN_STEPS = 2
_N_STANDARD_ERRORS = 2
# It takes this many rows with one value to make a tie, as for a single quantile.
_MIN_REPEATS = 3


def fits_each_group_separately(X: Floats, n_coefficients: int) -> bool:
    """Tell if the model is saturated: it has a coefficient for each distinct row."""
    return len(np.unique(X, axis=0)) <= n_coefficients


def spans_too_few_steps(
    y: Floats, predictions: Floats, counts: Floats, quantile: float, resolution: float
) -> bool:
    """Tell if y is rounded, and the predictions span too few of its steps.

    Each of the rows stands for ``counts`` independent ones. Spreading y over
    ``resolution`` cures the problem, unless its true step is larger.
    """
    low, middle, high = np.quantile(
        predictions, _LEVELS, weights=counts, method="inverted_cdf"
    )
    central_value = y[abs(y - middle).argmin()]
    distances = abs(y - central_value)
    is_central = distances <= float_error(central_value)
    if np.count_nonzero(is_central) < _MIN_REPEATS or is_central.all():
        return False
    step = distances[~is_central].min()
    if step < MIN_LARGER_STEP * resolution:
        return False
    other_values = y[~is_central]
    n_others = len(other_values)
    if n_others > _MIN_REPEATS and len(np.unique(other_values)) == n_others:
        return False  # This is one mass among continuous values, which no step cures.

    # The share of the rows in one step is the density, which gives the standard error
    # of a fitted quantile.
    n = counts.sum()
    share_in_step = counts[is_central].sum() / n
    error_in_steps = math.sqrt(quantile * (1 - quantile) / n) / share_in_step
    span_in_steps = (high - low) / step
    allowance = _N_STANDARD_ERRORS * _SPAN_IN_DEVIATIONS * error_in_steps
    return bool(error_in_steps <= 1 and span_in_steps <= _MAX_SPAN_IN_STEPS + allowance)
