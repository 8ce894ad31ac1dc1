"""Telling dependence from the effect of sorting a regression's rows by a feature.

The residuals of independent rows still depend on their features, through the spread of
y or through a curve that the model lacks. In sorted rows that makes a slow trend, so
only what is left beside such a trend says that the rows are dependent.
"""

import numpy as np
from scipy.signal import detrend
from scipy.stats import rankdata

from skquantci._math.arrays import Floats
from skquantci._math.dependence.order import N_STRETCHES

# A sorted column goes one way in all but this share of its steps, as when each of a few
# groups is sorted. One step the other way is always allowed, since the dummy of one
# such group rises once and falls once.
_MAX_SHARE_OF_TURNS = 0.05
# Its mean squared step is also small beside its variance. That ratio is 2 in a random
# order, and under this bound for a dummy that marks over ten consecutive rows.
_MAX_VON_NEUMANN_RATIO = 0.2
# A trend in a shorter stretch would take much of a series' own wandering with it.
_MIN_STRETCH = 50
# A feature jumps if one step exceeds this many standard deviations. An evenly spread
# feature has a range of 3.5 of those, so it moves about this far within one stretch.
_MIN_JUMP = 3.5 / N_STRETCHES


def _is_sorted(column: Floats) -> bool:
    steps = np.diff(column)
    n_rises = np.count_nonzero(steps > 0)
    n_falls = np.count_nonzero(steps < 0)
    max_turns = max(1, _MAX_SHARE_OF_TURNS * (n_rises + n_falls))
    if min(n_rises, n_falls) > max_turns:
        return False
    return bool(np.mean(steps**2) < _MAX_VON_NEUMANN_RATIO * column.var())


def sorted_features(X: Floats) -> list[Floats]:
    """Return the columns that the rows are sorted by, as a whole or in a few groups."""
    columns = (column.astype(float) for column in X.T)
    return [column for column in columns if _is_sorted(column)]


def ranks_without_trend(values: Floats, features: list[Floats]) -> Floats:
    """Rank the values within each of some stretches, and remove each one's trend.

    The trend may jump where a sorted feature does, so the values are first cut there.
    """
    is_jump = np.zeros(len(values) - 1, bool)
    for feature in features:
        is_jump |= abs(np.diff(feature)) > _MIN_JUMP * feature.std()
    stretches = []
    for part in np.split(values, np.flatnonzero(is_jump) + 1):
        n_stretches = np.clip(len(part) // _MIN_STRETCH, 1, N_STRETCHES)
        stretches += np.array_split(part, n_stretches)
    residuals = [detrend(rankdata(stretch) / len(stretch)) for stretch in stretches]
    return np.concatenate(residuals)
