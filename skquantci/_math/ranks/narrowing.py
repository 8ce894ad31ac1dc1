"""Sorting only the part of a large sample that rank limits can reach.

One pass keeps the values between two bounds guessed from a subsample, and counts
the rest. That is several times quicker than a full sort, and linear in n.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skquantci._math.sample import Sample, quantile_rank, rank_deviation

MIN_SIZE = 100_000
_CHUNK_SIZE = 2**16
_MAX_KEPT_SHARE = 1 / 3
# Ranks kept to either side: all that a stored excerpt holds. The sample's ends
# must be further off still, so that no limit at any level is extrapolated.
_DEVIATIONS, _MARGIN = 14, 750


def narrowed_sample(values: NDArray[Any], quantiles: Sequence[float]) -> Sample | None:
    """Return a sample that is exact near the quantiles, or None if a sort is due.

    Values further out are moved to the minimum or the maximum. Any limit that
    would have used them can only move outward.
    """
    n = len(values)
    if n < MIN_SIZE:
        return None
    least, most = min(quantiles), max(quantiles)
    first = quantile_rank(n, least) - _DEVIATIONS * rank_deviation(n, least) - _MARGIN
    last = quantile_rank(n, most) + _DEVIATIONS * rank_deviation(n, most) + _MARGIN
    if first < 2 or last >= n or last - first > _MAX_KEPT_SHARE * n:
        return None

    pilot = np.sort(values[:: round(n ** (1 / 3))].astype(float))

    def bound(rank: float, side: int) -> float:
        slack = 5 * rank_deviation(len(pilot), rank / n) + 5
        index = round(len(pilot) * rank / n + side * slack)
        return pilot[index] if 0 <= index < len(pilot) else side * math.inf

    low, high = bound(first, -1), bound(last, 1)
    pieces, extremes, n_below, n_kept = [], [], 0, 0
    for start in range(0, n, _CHUNK_SIZE):
        chunk = values[start : start + _CHUNK_SIZE].astype(float, copy=False)
        extremes += [chunk.min(), chunk.max()]
        inside = chunk >= low
        n_below += len(chunk) - int(np.count_nonzero(inside))
        inside &= chunk <= high
        pieces.append(chunk.compress(inside))
        n_kept += len(pieces[-1])
        if n_kept > _MAX_KEPT_SHARE * n or math.isnan(extremes[-1]):
            return None
    if n_below >= first or n_below + n_kept < last:
        return None  # the subsample misled, as it can on periodic data

    kept = np.concatenate([[min(extremes)], *pieces, [max(extremes)]])
    kept.sort()
    last_ranks = np.arange(n_below, n_below + n_kept + 2)
    last_ranks[-1] = n
    held = slice(0 if n_below else 1, None if n_below + n_kept < n else -1)
    return Sample(kept[held], last_ranks[held])
