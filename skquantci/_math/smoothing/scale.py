"""The scale of a sample: the unit in which bandwidths are measured.

The bandwidths of the paper's section 4 are plain powers of n, which suits data with a
spread near 1. Multiplying them by a scale makes the limits follow any change of units.
Each kind of scale estimates sigma if the data are normal.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from skquantci._math.arrays import Integers
from skquantci._math.ranks.extrapolation import model_ranks
from skquantci._math.sample import Sample, global_scale, quantile_rank, quartile_ranks
from skquantci._math.smoothing.gaps import block_layouts, gap_matters, nearby_blocks
from skquantci._math.smoothing.spikes import rise_layouts

_QUARTILE_SCORE = 0.6745
_MIN_RANKS_APART = 6
# The sample's minimum or maximum is an outlier if its distance from the next value is
# this many times the spread of the other values that the slope is taken over.
_OUTLIER_RATIO = 1000
# A scale is at most this many times the slope near the quantile. A distribution with
# one mode seldom gives more.
_MAX_SCALE_IN_SLOPES = 3


def resolve_scale(scale: str | float, sample: Sample, quantile: float) -> float:
    """Return the value of an estimator's ``scale`` parameter on a sample."""
    if not isinstance(scale, str):
        return scale
    if sample.is_constant:
        return 0.0
    spread = local_scale(sample, quantile) if scale == "local" else global_scale(sample)
    # Both kinds read values far from the quantile, and so can reach another mode.
    return min(spread, _MAX_SCALE_IN_SLOPES * _nearby_slope(sample, quantile))


def local_scale(sample: Sample, quantile: float) -> float:
    """Return the slope of the normal-scores plot (the Q-Q plot) at the quantile."""
    n = sample.n
    low, high = _slope_ranks(n, quantile)
    low, high = _skip_outlier(sample, low, high)
    # Wider pairs are needed only where the plot is flat, inside a mass of equal values.
    for start, stop in _widening_pairs(n, low, high):
        rise = sample.at(stop) - sample.at(start)
        if rise != 0:
            break
    run = ndtri(stop / (n + 1)) - ndtri(start / (n + 1))
    return float(rise / run)


def _slope_ranks(n: int, quantile: float) -> tuple[int, int]:
    """Return two ranks that lie a quartile's normal score to either side of q."""
    shares = ndtr(ndtri(quantile) + np.array([-_QUARTILE_SCORE, _QUARTILE_SCORE]))
    low, high = (max(1, min(n, round(share * (n + 1)))) for share in shares)
    while high - low < min(_MIN_RANKS_APART, n - 1):
        low = max(1, low - 1)
        if high - low < _MIN_RANKS_APART:
            high = min(n, high + 1)
    return low, high


def _skip_outlier(sample: Sample, low: int, high: int) -> tuple[int, int]:
    """Move a rank inward if it is at an outlier, which must not set the bandwidths."""
    first, second, penultimate, last = map(sample.at, (low, low + 1, high - 1, high))
    top_gap = last - penultimate
    if high == sample.n and 0 < penultimate - first < top_gap / _OUTLIER_RATIO:
        return low, high - 1
    bottom_gap = second - first
    if low == 1 and 0 < last - second < bottom_gap / _OUTLIER_RATIO:
        return low + 1, high
    return low, high


def _widening_pairs(n: int, low: int, high: int) -> Iterator[tuple[int, int]]:
    """Yield two ranks, and then pairs twice as far apart, out to the extremes."""
    yield low, high
    while high - low < n - 1:
        step = (high - low + 1) // 2
        low, high = max(1, low - step), min(n, high + step)
        yield low, high


def _nearby_slope(sample: Sample, quantile: float) -> float:
    """Return the slope of the normal-scores plot near the quantile, ignoring a gap."""
    starts, length, rises = nearby_blocks(sample, quantile)
    low, high = ndtri(np.array([starts, starts + length]) / (sample.n + 1))
    slopes = rises / (high - low)
    # The mean is steadier than the minimum, but a gap would dominate it.
    return float(slopes.min() if gap_matters(sample, quantile) else slopes.mean())


def scale_ranks(n: int, quantile: float) -> Integers:
    """Return every rank that a scale, the warp or a guard may read."""
    ranks = [quantile_rank(n, 0.5), *quartile_ranks(n)]
    ranks += _local_scale_ranks(n, quantile)
    for starts, length in block_layouts(n, quantile):
        ranks += [*starts, *(starts + length)]
    for step, starts in rise_layouts(n, quantile).items():
        ranks += [*starts.flat, starts.max() + step]
    return np.clip([*ranks, *model_ranks(n, quantile)], 1, n)


def _local_scale_ranks(n: int, quantile: float) -> list[int]:
    """Return every rank that `local_scale` may read."""
    low, high = _slope_ranks(n, quantile)
    # These are the pairs that `_skip_outlier` can return.
    first_pairs = [(low, high)]
    if high == n:
        first_pairs.append((low, n - 1))
    if low == 1:
        first_pairs.append((2, high))

    ranks = [low + 1, high - 1]
    for start, stop in first_pairs:
        if start < stop:
            for pair in _widening_pairs(n, start, stop):
                ranks.extend(pair)
    return ranks
