"""Detecting nearly tied values, such as a timer's ticks with a little noise.

No two such values are equal, so the rule for ties does not apply. But the density is a
row of spikes, and a smoothing method takes the width of one spike for the spread of
the data. Its limits are then far too short.

A *rise* is the spacing X(r + k) - X(r), over a *step* of k ranks. Where the density is
smooth, a rise is a gamma variable of shape k, whose mean changes slowly with r (Pyke,
1965). Spikes make most rises tiny and a few huge. Bartlett's test for equal variances
is a test of just that, as it compares the arithmetic mean of gamma variables with their
geometric mean.
"""

import numpy as np
from scipy.special import chdtrc, ndtri

from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.sample import Sample, quantile_rank, rank_deviation

# The test is made at two steps, in standard deviations of the quantile's rank. Without
# the first, fine ticks go unseen. Without the second, so do wide spikes of many values.
_STEPS_IN_DEVIATIONS = (0.3, 0.9)
# The rises are taken in stretches, each of which has a mean and a trend of its own.
_RISES_PER_STRETCH = 15
_MIN_RISES_PER_STRETCH = 8
_MAX_STRETCHES = 6
# The log of a smooth density may wander about that trend with this variance. Without
# that, large samples show their density's curve, which is then taken for spikes.
_LOG_DENSITY_VARIANCE = 0.03
# A stretch's trend takes a degree of freedom. It is fitted by least squares and not by
# likelihood, which gives back this much at a step of 1. Without it the test fires on
# more smooth samples than its level says.
_DEGREES_RETURNED = 0.6
# A rise that is this many times the next largest is left out. Otherwise one far gap or
# outlier passes for spikes, and replaces limits that it has no bearing on.
_LONE_RISE = 5
_SIGNIFICANCE_LEVEL = 0.03  # of the test at each step


def has_spikes(sample: Sample, quantile: float) -> bool:
    """Tell if the values around a quantile come in tight bunches.

    The answer does not depend on the level, so that intervals nest.
    """
    return any(
        _smoothness_pvalue(sample, starts, step) < _SIGNIFICANCE_LEVEL
        for step, starts in rise_layouts(sample.n, quantile).items()
    )


def rise_layouts(n: int, quantile: float) -> dict[int, Integers]:
    """Return, for each step, the ranks at which rises start: a row for each stretch."""
    deviation = rank_deviation(n, quantile)
    steps = {max(1, round(multiple * deviation)) for multiple in _STEPS_IN_DEVIATIONS}
    layouts = {}
    for step in steps:
        n_rises = min(_RISES_PER_STRETCH * _MAX_STRETCHES, (n - 1) // step)
        if n_rises < _MIN_RISES_PER_STRETCH:
            continue
        n_stretches = max(round(n_rises / _RISES_PER_STRETCH), 1)
        n_rises -= n_rises % n_stretches
        # The rises are centred on the quantile, as far as the sample's ends allow.
        span = n_rises * step
        first = min(max(quantile_rank(n, quantile) - span // 2, 1), n - span)
        starts = first + step * np.arange(n_rises)
        layouts[step] = starts.reshape(n_stretches, -1)
    return layouts


def _smoothness_pvalue(sample: Sample, starts: Integers, step: int) -> float:
    """Return the p-value of Bartlett's test, on the rises that begin at ``starts``.

    Rises of zero do not count, because equal values are left to the rule for ties.
    """
    rises = sample.at(starts + step) - sample.at(starts)
    second_largest = np.sort(rises, axis=None)[-2]
    rises = np.where(rises > _LONE_RISE * second_largest, 0, rises)
    has_enough_rises = (rises > 0).sum(axis=1) >= _MIN_RISES_PER_STRETCH
    if not has_enough_rises.any():
        return 1.0
    rises = rises[has_enough_rises]
    starts = starts[has_enough_rises]
    is_counted = rises > 0

    # These are the log slopes of the normal-scores plot, at Blom's plotting positions.
    low, high = ndtri((np.array([starts, starts + step]) - 0.375) / (sample.n + 0.25))
    log_slopes = np.log(np.where(is_counted, rises, 1)) - np.log(high - low)
    residuals = _detrend(log_slopes, low + high, is_counted)
    return _bartlett_pvalue(residuals, is_counted, step)


def _stretch_sums(terms: Floats, is_counted: Booleans) -> Floats:
    """Sum the terms that count in each row, and return the sums as a column."""
    return (terms * is_counted).sum(axis=1, keepdims=True)


def _detrend(y: Floats, x: Floats, is_counted: Booleans) -> Floats:
    """Return the residuals of y from its least-squares line on x, in each row."""
    sizes = is_counted.sum(axis=1, keepdims=True)
    y = y - _stretch_sums(y, is_counted) / sizes
    x = x - _stretch_sums(x, is_counted) / sizes
    return y - x * _stretch_sums(x * y, is_counted) / _stretch_sums(x**2, is_counted)


def _bartlett_pvalue(residuals: Floats, is_counted: Booleans, step: int) -> float:
    """Test if each row of residuals can be the logs of gamma variables of one mean."""
    sizes = is_counted.sum(axis=1, keepdims=True)
    # The residuals sum to zero, so the geometric mean of their exponentials is 1.
    exponentials = np.exp(np.minimum(residuals, 500))
    log_mean_ratios = np.log(_stretch_sums(exponentials, is_counted) / sizes)

    bartlett_correction = 1 + (sizes + 1) / (6 * step * sizes)
    correction = bartlett_correction * (1 + _LOG_DENSITY_VARIANCE * step)
    statistic = (2 * step * sizes * log_mean_ratios / correction).sum()
    degrees = (sizes - 2 + _DEGREES_RETURNED / step).sum()
    return float(chdtrc(degrees, max(statistic, 0)))
