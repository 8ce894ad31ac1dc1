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

# Single spacings show sharp spikes. Longer steps, measured in deviations of the
# quantile's rank, show those that are wide and hold many values.
_STEPS_IN_DEVIATIONS = (0, 0.1, 0.3, 0.9)
# The rises are taken in stretches, each of which has a mean and a trend of its own.
_STRETCH, _MAX_STRETCHES, _MIN_RISES = 15, 6, 8
# The log of a smooth density may wander about that trend with this variance.
_WANDERING = 0.03
_LONE_RISE = 5  # times the next largest
# The level of each step's test. examples/evidence/studies/near_ties.py measures how
# many smooth samples are taken for spiky ones.
_LEVEL = 0.03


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
    # One rise that dwarfs all others is an outlier or a gap, and no sign of spikes.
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
    # The line takes a degree of freedom, and gives some back by being least squares.
    return float(chdtrc((sizes - 2 + 0.6 / step).sum(), max(statistic, 0)))


def has_spikes(sample: Sample, quantile: float) -> bool:
    """Tell if the values around a quantile come in tight bunches.

    The answer does not depend on the level, so that intervals nest.
    """
    layouts = rise_layouts(sample.n, quantile)
    return any(
        _chance_if_smooth(sample, starts, step) < _LEVEL
        for step, starts in layouts.items()
    )
