"""Picking some thousands of order statistics, from anywhere in a large sample.

One pass counts the values in narrow bins. A second keeps the few bins that hold the
ranks, and only those are sorted.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from skquantci._math.arrays import Booleans, Floats, Integers, Values
from skquantci._math.blocks import slices
from skquantci._math.sample import Excerpt
from skquantci._math.selection.windows import MAX_KEPT_SHARE, pilot_sample

MIN_SIZE = 1_000_000
_CHUNK_SIZE = 2**15
# A bin's number fits in 16 bits. The last bin holds the missing values.
_MIDDLE_BIN = 2**15 - 1
_MISSING_BIN = 2**16 - 1


def pick_ranks(
    values: Values, ranks_of: Callable[[int], Integers], omit_nan: bool
) -> Excerpt | None:
    """Return an excerpt that has the needed ranks, or None if a sort must find them.

    ``ranks_of`` lists those ranks, given the number of values that are not missing.
    """
    n = len(values)
    if n < MIN_SIZE:
        return None
    pilot, _ = pilot_sample(values)
    if not _can_be_binned(pilot):
        return None

    bins, counts = _assign_bins(values, pilot)
    last_ranks = counts[:_MISSING_BIN].cumsum()
    n_present = int(last_ranks[-1])
    if n_present < n and not omit_nan:
        return None

    ranks = np.append(ranks_of(n_present), [1, n_present])
    is_bin_kept = np.zeros(len(counts), bool)
    is_bin_kept[last_ranks.searchsorted(ranks)] = True
    kept_counts = counts[is_bin_kept]
    if kept_counts.sum() > MAX_KEPT_SHARE * n:
        return None

    kept_values = _sort_kept_bins(values, bins, is_bin_kept)
    # A value's rank is its rank among the kept ones, plus the number skipped below it.
    n_skipped = last_ranks[is_bin_kept[:_MISSING_BIN]] - kept_counts.cumsum()
    kept_ranks = np.arange(1, len(kept_values) + 1) + n_skipped.repeat(kept_counts)
    return Excerpt(kept_values, kept_ranks)


def _can_be_binned(pilot: Floats) -> bool:
    """Tell if a sorted subsample is free of heavy ties and of huge values."""
    n_rises = np.count_nonzero(pilot[1:] > pilot[:-1])
    if n_rises <= len(pilot) / 2:
        return False  # ties would fill the bins
    # Values near the largest float would overflow.
    return bool(np.abs(pilot[[0, -1]]).max() <= 1e280)


def _assign_bins(values: Values, pilot: Floats) -> tuple[NDArray[np.uint16], Integers]:
    """Return each value's bin, and the number of values in each bin."""
    lower_quartile, median, upper_quartile = pilot[len(pilot) * np.arange(1, 4) // 4]
    spread = max((upper_quartile - lower_quartile) / 2, 1e-280)

    bins = np.empty(len(values), np.uint16)
    counts = np.zeros(_MISSING_BIN + 1, np.int64)
    with np.errstate(over="ignore", under="ignore"):
        for chunk in slices(len(values), _CHUNK_SIZE):
            chunk_bins = _fractional_bins(values[chunk], median, spread).astype(np.intp)
            bins[chunk] = chunk_bins
            np.add.at(counts, chunk_bins, 1)
    return bins, counts


def _fractional_bins(values: Values, centre: float, spread: float) -> Floats:
    """Map values onto the bins by d / (|d| + spread), where d = value - centre.

    That fills the bins about evenly for most distributions.
    """
    # Each step keeps the order of the values, however it rounds.
    offsets = np.subtract(values, centre, dtype=float)
    bins = np.abs(offsets)
    bins += spread
    np.divide(-_MIDDLE_BIN * spread, bins, out=bins)
    bins += _MIDDLE_BIN
    np.copysign(bins, offsets, out=bins)
    bins += _MIDDLE_BIN + 0.5
    if np.isnan(bins.max()):
        return np.fmin(bins, _MISSING_BIN)  # which replaces each NaN
    return bins


def _sort_kept_bins(
    values: Values, bins: NDArray[np.uint16], is_bin_kept: Booleans
) -> Floats:
    """Return the values that lie in the kept bins, sorted."""
    pieces = [
        values[chunk].compress(is_bin_kept.take(bins[chunk]))
        for chunk in slices(len(values), _CHUNK_SIZE)
    ]
    kept_values = np.concatenate(pieces, dtype=float)
    kept_values.sort()
    return kept_values
