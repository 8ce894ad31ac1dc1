"""Telling when y is rounded too coarsely for a regression's limits.

If the true quantiles span only about one step, the population's best plane lies flat on
one recorded value, or is about to. Samples then give planes that are either flat or far
steeper, and a limit can miss four times as often as it should. The sample's own plane
need not be flat, so the rule reads the span of its fitted values.
"""

import math

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.rounding.noise import float_error
from skquantci._math.rounding.steps import MIN_LARGER_STEP

# The span is that of the central 90% of the rows: 3.3 deviations of a normal feature.
_LEVELS, _SPAN_IN_DEVIATIONS = (0.05, 0.5, 0.95), 3.3
# Limits miss too often up to a true span of about 1.5 steps, as the study of rounded
# values shows. A sample's span may exceed the true one by two standard errors.
_MAX_STEPS, _N_ERRORS = 2, 2
_MIN_REPEATS = 3  # rows with one value, as for the ties of one quantile


def has_own_plane_for_each_group(X: Floats, n_coefficients: int) -> bool:
    """Tell if there is a coefficient for each distinct row, which fits it apart."""
    return len(np.unique(X, axis=0)) <= n_coefficients


def is_too_coarse(
    y: Floats, fitted: Floats, counts: Floats, quantile: float, resolution: float
) -> bool:
    """Judge by some rows, of which each stands for ``counts`` independent ones.

    Spreading y over ``resolution`` is the cure, unless its true step is larger.
    """
    low, middle, high = np.quantile(
        fitted, _LEVELS, weights=counts, method="inverted_cdf"
    )
    value = y[abs(y - middle).argmin()]
    distances = abs(y - value)
    is_on_value = distances <= float_error(value)
    if np.count_nonzero(is_on_value) < _MIN_REPEATS or is_on_value.all():
        return False
    step = distances[~is_on_value].min()
    if step < MIN_LARGER_STEP * resolution:
        return False
    others = y[~is_on_value]
    if len(others) > _MIN_REPEATS and len(np.unique(others)) == len(others):
        return False  # one mass among continuous values, which no step would cure
    share = counts[is_on_value].sum() / counts.sum()
    # One step holds that share of the rows, which gives the error of a fitted quantile.
    error_in_steps = math.sqrt(quantile * (1 - quantile) / counts.sum()) / share
    noise = _N_ERRORS * _SPAN_IN_DEVIATIONS * error_in_steps
    return bool(error_in_steps <= 1 and (high - low) / step <= _MAX_STEPS + noise)
