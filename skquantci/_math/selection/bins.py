"""Picking some thousands of order statistics, from anywhere in a large sample.

One pass counts the values in narrow bins. A second keeps the few bins that hold the
ranks, and only those are sorted.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import blocks
from skquantci._math.sample import Excerpt
from skquantci._math.selection.windows import MAX_KEPT_SHARE, pilot_sample

MIN_SIZE = 1_000_000
_CHUNK_SIZE = 2**15
_HALF, _MISSING = 2**15 - 1, 2**16 - 1


def _bins(chunk: NDArray[Any], centre: float, spread: float) -> Floats:
    """Return numbers that ascend with the values, about evenly for most shapes."""
    # Each step keeps the order of the values, however it rounds.
    offsets = np.subtract(chunk, centre, dtype=float)
    bins = np.abs(offsets)
    bins += spread
    np.divide(-_HALF * spread, bins, out=bins)
    bins += _HALF
    np.copysign(bins, offsets, out=bins)
    bins += _HALF + 0.5
    return np.fmin(bins, _MISSING) if np.isnan(bins.max()) else bins


def pick_ranks(
    values: NDArray[Any], ranks_of: Callable[[int], Integers], omit_nan: bool
) -> Excerpt | None:
    """Return an excerpt with the ranks that are needed of a sample of its size."""
    if (n := len(values)) < MIN_SIZE:
        return None
    pilot, _ = pilot_sample(values)
    # Heavy ties would fill the bins, and values near the ends of floats overflow.
    n_steps = np.count_nonzero(pilot[1:] > pilot[:-1])
    if n_steps <= len(pilot) / 2 or np.abs(pilot[[0, -1]]).max() > 1e280:
        return None
    low, centre, high = pilot[len(pilot) * np.arange(1, 4) // 4]
    spread = max((high - low) / 2, 1e-280)

    bins, counts = np.empty(n, np.uint16), np.zeros(_MISSING + 1, np.int64)
    chunks = [slice(block.start, block.stop) for block in blocks(n, _CHUNK_SIZE)]
    with np.errstate(over="ignore", under="ignore"):
        for chunk in chunks:
            bins[chunk] = own = _bins(values[chunk], centre, spread).astype(np.intp)
            np.add.at(counts, own, 1)
    ends = counts[:_MISSING].cumsum()
    if ends[-1] < n and not omit_nan:
        return None
    ranks, is_kept = ranks_of(int(ends[-1])), np.zeros(len(counts), bool)
    is_kept[ends.searchsorted(np.append(ranks, [1, ends[-1]]))] = True
    if (sizes := counts[is_kept]).sum() > MAX_KEPT_SHARE * n:
        return None

    pieces = [values[chunk].compress(is_kept.take(bins[chunk])) for chunk in chunks]
    kept = np.concatenate(pieces, dtype=float)
    kept.sort()
    skipped = (ends[is_kept[:_MISSING]] - sizes.cumsum()).repeat(sizes)
    return Excerpt(kept, np.arange(1, len(kept) + 1) + skipped)
