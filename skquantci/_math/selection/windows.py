"""Sorting only the windows of a large sample that rank limits can reach.

Bounds for each window are guessed from a subsample, as Floyd and Rivest (1975) do.
One pass keeps the values between the bounds, and counts those below them. The counts
give the ranks of the kept values, and show whether the guess was good enough.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from skquantci._math.arrays import Floats, Values
from skquantci._math.blocks import slices
from skquantci._math.curves import HIGH, LOW
from skquantci._math.sample import Sample, quantile_rank, rank_deviation

MIN_SIZE = 100_000
_CHUNK_SIZE = 2**16
# Past either of these, a full sort is as quick.
MAX_KEPT_SHARE = 1 / 3
_MAX_WINDOWS = 8
# To either side of a quantile, a window reaches this many standard deviations of its
# rank, and this many ranks more. That is all that a stored excerpt holds. The sample's
# ends must be further off still, so that no limit at any level is extrapolated.
_DEVIATIONS = 14
_EXTRA_RANKS = 750


def window_ends(n: int, quantiles: Sequence[float]) -> tuple[float, float]:
    """Return the first and the last rank that some ascending quantiles need."""

    def half_width(quantile: float) -> float:
        return _DEVIATIONS * rank_deviation(n, quantile) + _EXTRA_RANKS

    first = quantile_rank(n, quantiles[0]) - half_width(quantiles[0])
    last = quantile_rank(n, quantiles[-1]) + half_width(quantiles[-1])
    return first, last


def pilot_sample(values: Values) -> tuple[Floats, int]:
    """Return a sorted subsample, and a guess at how many values are not missing."""
    stride = round(len(values) ** (1 / 3))
    subsample = np.sort(values[::stride].astype(float))
    pilot = subsample[: subsample.searchsorted(np.nan)]  # NaN sorts last
    return pilot, len(values) * len(pilot) // len(subsample)


@dataclass
class _Window:
    """Neighbouring quantiles, the bounds around them, and the values found between."""

    quantiles: list[float]
    low: float
    high: float
    pieces: list[Floats] = field(default_factory=list)  # one from each chunk
    n_inside: int = 0
    n_at_least_low: int = 0

    def add(self, chunk: Floats) -> None:
        """Keep a chunk's values that lie between the bounds."""
        is_inside = chunk >= self.low
        self.n_at_least_low += int(np.count_nonzero(is_inside))
        is_inside &= chunk <= self.high
        self.pieces.append(chunk.compress(is_inside))
        self.n_inside += len(self.pieces[-1])

    def to_sample(self, n: int, least: float, greatest: float) -> Sample | None:
        """Return a sample of size n that is exact within the window.

        The sample's ``least`` and ``greatest`` values take all the ranks outside it.
        """
        n_below = n - self.n_at_least_low
        first, last = window_ends(n, self.quantiles)
        has_all_ranks = n_below + 1 <= first and last <= n_below + self.n_inside
        is_clear_of_ends = first >= 2 and last <= n - 1
        if not (has_all_ranks and is_clear_of_ends):
            return None  # the subsample misled, as it can on periodic data

        first_rank, last_rank = int(first), math.ceil(last)
        start = first_rank - 1 - n_below
        size = last_rank - first_rank + 1
        # The bounds were generous, and partitioning is quicker than sorting.
        inside = np.concatenate(self.pieces)
        inside.partition(start)
        inside[start:].partition(size - 1)
        needed = np.sort(inside[start : start + size])

        values = np.concatenate(([least], needed, [greatest]))
        last_ranks = np.arange(first_rank - 1, last_rank + 2)
        last_ranks[-1] = n
        return Sample(values, last_ranks)


def _guess_bound(pilot: Floats, n: int, rank: float, side: int) -> float:
    """Return a value that very likely lies on ``side`` of a rank out of n."""
    slack = 5 * rank_deviation(len(pilot), rank / n) + 5
    index = round(len(pilot) * rank / n + side * slack)
    return pilot[index] if 0 <= index < len(pilot) else side * math.inf


def _plan_windows(values: Values, quantiles: Sequence[float]) -> list[_Window]:
    """Return windows around the quantiles, or none if a sort would be as quick."""
    pilot, n = pilot_sample(values)
    if not len(pilot):
        return []
    windows: list[_Window] = []
    for quantile in sorted(quantiles):
        first, last = window_ends(n, [quantile])
        if first < 2 or last >= n:
            return []
        low = _guess_bound(pilot, n, first, LOW)
        high = _guess_bound(pilot, n, last, HIGH)
        if windows and low <= windows[-1].high:  # it overlaps the window before
            windows[-1].quantiles.append(quantile)
            windows[-1].high = max(windows[-1].high, high)
        else:
            windows.append(_Window([quantile], low, high))
    return windows if len(windows) <= _MAX_WINDOWS else []


def _widen_extremes(
    chunk: Floats, least: float, greatest: float
) -> tuple[float, float]:
    """Return the least and the greatest value so far, given one more chunk."""
    # Comparing is quicker than reducing, and a new extreme is rare.
    if (chunk < least).any():
        least = np.fmin.reduce(chunk)
    if (chunk > greatest).any():
        greatest = np.fmax.reduce(chunk)
    return least, greatest


def sort_windows(
    values: Values, quantiles: Sequence[float], omit_nan: bool = False
) -> dict[float, Sample] | None:
    """Return, for each quantile, a sample that is exact near it.

    Values further out are moved to the minimum or the maximum, so a limit that would
    have used them can only move outward. None means that a full sort is needed.
    """
    windows = _plan_windows(values, quantiles)
    if not windows:
        return None

    n = len(values)
    n_missing = 0
    least, greatest = math.inf, -math.inf
    for rows in slices(n, _CHUNK_SIZE):
        chunk = np.ascontiguousarray(values[rows], dtype=float)
        n_missing += int(np.count_nonzero(np.isnan(chunk)))
        least, greatest = _widen_extremes(chunk, least, greatest)
        for window in windows:
            window.add(chunk)
        n_kept = sum(window.n_inside for window in windows)
        if n_kept > MAX_KEPT_SHARE * n or (n_missing and not omit_nan):
            return None

    samples: dict[float, Sample] = {}
    for window in windows:
        sample = window.to_sample(n - n_missing, least, greatest)
        if sample is None:
            return None
        samples |= dict.fromkeys(window.quantiles, sample)
    return samples
