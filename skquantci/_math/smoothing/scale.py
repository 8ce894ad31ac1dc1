"""The unit in which bandwidths are measured. Each equals sigma for normal data.

The paper's bandwidths are plain powers of n, which suits data with a spread near 1.
Multiplying them by a scale makes the limits follow any change of units.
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
_WILD = 1000  # times the spread of the other values that the slope is taken over
_MAX_SCALE_IN_SLOPES = 3  # one mode seldom gives more


def _slope_ranks(n: int, quantile: float) -> tuple[int, int]:
    """Return two ranks that lie a quartile's normal score to either side of q."""
    shares = ndtr(ndtri(quantile) + np.array([-_QUARTILE_SCORE, _QUARTILE_SCORE]))
    low, high = (max(1, min(n, round(share * (n + 1)))) for share in shares)
    while high - low < min(_MIN_RANKS_APART, n - 1):
        low = max(1, low - 1)
        if high - low < _MIN_RANKS_APART:
            high = min(n, high + 1)
    return low, high


def _widening(n: int, low: int, high: int) -> Iterator[tuple[int, int]]:
    """Yield two ranks, and then pairs twice as far apart, out to the extremes."""
    yield low, high
    while high - low < n - 1:
        step = (high - low + 1) // 2
        low, high = max(1, low - step), min(n, high + step)
        yield low, high


def scale_ranks(n: int, quantile: float) -> Integers:
    """Return every rank that a scale, the warp or a guard may read."""
    low, high = _slope_ranks(n, quantile)
    ranks = [quantile_rank(n, 0.5), *quartile_ranks(n), low + 1, high - 1]
    starts = [(low, high)] + [(low, n - 1)] * (high == n) + [(2, high)] * (low == 1)
    for start in (each for each in starts if each[0] < each[1]):
        ranks += [rank for pair in _widening(n, *start) for rank in pair]
    for firsts, length in block_layouts(n, quantile):
        ranks += [*firsts, *(firsts + length)]
    for step, layout in rise_layouts(n, quantile).items():
        ranks += [*layout.flat, layout.max() + step]
    return np.clip([*ranks, *model_ranks(n, quantile)], 1, n)


def local_scale(sample: Sample, quantile: float) -> float:
    """Return the slope of the normal-scores plot at the quantile."""
    n, (low, high) = sample.n, _slope_ranks(sample.n, quantile)
    # One wild value at an end of the sample must not set the bandwidths.
    first, second, penultimate, last = map(sample.at, (low, low + 1, high - 1, high))
    if high == n and 0 < penultimate - first < (last - penultimate) / _WILD:
        high -= 1
    elif low == 1 and 0 < last - second < (second - first) / _WILD:
        low += 1
    for start, stop in _widening(n, low, high):
        if rise := sample.at(stop) - sample.at(start):
            break  # or else the plot is flat, inside a mass of equal values
    return float(rise / (ndtri(stop / (n + 1)) - ndtri(start / (n + 1))))


def _nearby_slope(sample: Sample, quantile: float) -> float:
    """Return the slope of the normal-scores plot near the quantile, gaps apart."""
    starts, length, rises = nearby_blocks(sample, quantile)
    low, high = ndtri(np.array([starts, starts + length]) / (sample.n + 1))
    slopes = rises / (high - low)
    # The mean is the steadier, but a gap would set it.
    return float(slopes.min() if gap_matters(sample, quantile) else slopes.mean())


def resolve_scale(scale: str | float, sample: Sample, quantile: float) -> float:
    """Return the value of an estimator's ``scale`` parameter on a sample."""
    if not isinstance(scale, str):
        return scale
    if sample.is_constant:
        return 0.0
    wide = local_scale(sample, quantile) if scale == "local" else global_scale(sample)
    # Both read far from the quantile, and so can reach another mode.
    return min(wide, _MAX_SCALE_IN_SLOPES * _nearby_slope(sample, quantile))
