"""Seeing nearly tied values, such as a timer's ticks with a little noise.

No two such values are equal, so the rule for ties does not apply. But the density is a
row of spikes, and a smoothing method takes the width of one spike for the spread of
the data. Its limits are then far too short.

Where the density is smooth, the rise of the sorted values over k ranks is a gamma
variable of shape k, whose mean changes slowly (Pyke, 1965). Spikes make most rises
tiny and a few huge. Bartlett's test for equal variances is a test of just that, as it
compares the arithmetic mean of gamma variables with their geometric mean.
"""

import numpy as np
from scipy.special import chdtrc, ndtri

from skquantci._math.arrays import Integers
from skquantci._math.sample import Sample, quantile_rank, rank_deviation

# Rises are taken over these many deviations of the quantile's rank. Without the first,
# fine ticks go unseen, and without the second, wide spikes that hold many values do.
_STEPS_IN_DEVIATIONS = (0.3, 0.9)
# The rises are taken in stretches, each of which has a mean and a trend of its own.
_STRETCH, _MAX_STRETCHES, _MIN_RISES = 15, 6, 8
# The log of a smooth density may wander about that trend with this variance. Without
# that, large samples show their density's curve, which is then taken for spikes.
_WANDERING = 0.03
# A stretch's trend takes a degree of freedom. It is fitted by least squares and not by
# likelihood, which gives back this much at a step of 1. Without it the test fires on
# more smooth samples than its level says.
_DEGREES_RETURNED = 0.6
# A rise that is this many times the next largest is left out. Otherwise one far gap or
# outlier passes for spikes, and replaces limits that it has no bearing on.
_LONE_RISE = 5
_LEVEL = 0.03  # of each step's test


def rise_layouts(n: int, quantile: float) -> dict[int, Integers]:
    """Return, for each step, the ranks at which rises start: a row for each stretch."""
    deviation, layouts = rank_deviation(n, quantile), {}
    for step in {max(1, round(each * deviation)) for each in _STEPS_IN_DEVIATIONS}:
        if (count := min(_STRETCH * _MAX_STRETCHES, (n - 1) // step)) >= _MIN_RISES:
            n_stretches = max(round(count / _STRETCH), 1)
            count -= count % n_stretches
            span = count * step
            first = min(max(quantile_rank(n, quantile) - span // 2, 1), n - span)
            layouts[step] = (first + step * np.arange(count)).reshape(n_stretches, -1)
    return layouts


def _chance_if_smooth(sample: Sample, starts: Integers, step: int) -> float:
    """Return the p-value of Bartlett's test. Equal values are left to the tie rule."""
    rises = sample.at(starts + step) - sample.at(starts)
    second = np.sort(rises, axis=None)[-2]
    rises = np.where(rises > _LONE_RISE * second, 0, rises)
    sizes = (rises > 0).sum(axis=1, keepdims=True)
    if not (is_used := sizes[:, 0] >= _MIN_RISES).any():
        return 1.0
    rises, starts, sizes = rises[is_used], starts[is_used], sizes[is_used]
    rose = rises > 0

    def total(terms: np.ndarray) -> np.ndarray:
        return (terms * rose).sum(axis=1, keepdims=True)

    # These are the log slopes of the normal-scores plot, less a straight line.
    low, high = ndtri((np.array([starts, starts + step]) - 0.375) / (sample.n + 0.25))
    logs = np.log(np.where(rose, rises, 1)) - np.log(high - low)
    logs, scores = (x - total(x) / sizes for x in (logs, low + high))
    logs -= scores * total(scores * logs) / total(scores**2)

    unevenness = np.log(total(np.exp(np.minimum(logs, 500))) / sizes)
    correction = (1 + (sizes + 1) / (6 * step * sizes)) * (1 + _WANDERING * step)
    statistic = (2 * step * sizes * unevenness / correction).sum()
    degrees = (sizes - 2 + _DEGREES_RETURNED / step).sum()
    return float(chdtrc(degrees, max(statistic, 0)))


def has_spikes(sample: Sample, quantile: float) -> bool:
    """Tell if the values around a quantile come in tight bunches.

    The answer does not depend on the level, so that intervals nest.
    """
    layouts = rise_layouts(sample.n, quantile)
    return any(
        _chance_if_smooth(sample, starts, step) < _LEVEL
        for step, starts in layouts.items()
    )
