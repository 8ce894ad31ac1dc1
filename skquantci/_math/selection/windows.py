"""Sorting only the windows of a large sample that rank limits can reach.

Bounds for each window are guessed from a subsample, as Floyd and Rivest (1975) do.
One pass keeps the values between the bounds, and counts those below them. The counts
give the ranks of the kept values, and show whether the guess was good enough.
"""

import math
from collections.abc import Sequence

import numpy as np

from skquantci._math.arrays import Floats, Values
from skquantci._math.curves import HIGH, LOW
from skquantci._math.sample import Sample, quantile_rank, rank_deviation

MIN_SIZE = 100_000
_CHUNK_SIZE = 2**16
MAX_KEPT_SHARE, _MAX_WINDOWS = 1 / 3, 8
# Ranks kept to either side: all that a stored excerpt holds. The sample's ends
# must be further off still, so that no limit at any level is extrapolated.
_DEVIATIONS, _MARGIN = 14, 750


def window_ends(n: int, quantiles: Sequence[float]) -> tuple[float, float]:
    """Return the first and the last rank that some ascending quantiles need."""
    first, last = (
        quantile_rank(n, q) + side * (_DEVIATIONS * rank_deviation(n, q) + _MARGIN)
        for q, side in ((quantiles[0], LOW), (quantiles[-1], HIGH))
    )
    return first, last


class _Window:
    """Neighbouring quantiles, the bounds around them, and what the pass has found."""

    def __init__(self, quantile: float, low: float, high: float) -> None:
        self.quantiles, self.low, self.high = [quantile], low, high
        self.pieces: list[Floats] = []
        self.n_kept = self.n_from_low = 0

    def add(self, chunk: Floats) -> None:
        inside = chunk >= self.low
        self.n_from_low += int(np.count_nonzero(inside))
        inside &= chunk <= self.high
        self.pieces.append(chunk.compress(inside))
        self.n_kept += len(self.pieces[-1])

    def sample(self, n: int, least: float, most: float) -> Sample | None:
        n_below, (first, last) = n - self.n_from_low, window_ends(n, self.quantiles)
        is_held = n_below + 1 <= first and last <= n_below + self.n_kept
        if not (is_held and first >= 2 and last <= n - 1):
            return None  # the subsample misled, as it can on periodic data
        # The bounds were generous, and cutting is quicker than sorting.
        kept, start = np.concatenate(self.pieces), int(first) - 1 - n_below
        size = math.ceil(last) - int(first) + 1
        kept.partition(start)
        kept[start:].partition(size - 1)
        values = np.concatenate(([least], np.sort(kept[start : start + size]), [most]))
        last_ranks = np.arange(int(first) - 1, math.ceil(last) + 2)
        last_ranks[-1] = n
        return Sample(values, last_ranks)


def _plan(pilot: Floats, n: int, quantiles: Sequence[float]) -> list[_Window]:
    """Return windows around the quantiles, or none if a sort would be as quick."""

    def bound(rank: float, side: int) -> float:
        slack = 5 * rank_deviation(len(pilot), rank / n) + 5
        index = round(len(pilot) * rank / n + side * slack)
        return pilot[index] if 0 <= index < len(pilot) else side * math.inf

    windows: list[_Window] = []
    for quantile in sorted(quantiles):
        first, last = window_ends(n, [quantile])
        if first < 2 or last >= n:
            return []
        low, high = bound(first, LOW), bound(last, HIGH)
        if windows and low <= windows[-1].high:
            windows[-1].quantiles.append(quantile)
            windows[-1].high = max(windows[-1].high, high)
        else:
            windows.append(_Window(quantile, low, high))
    return windows if len(windows) <= _MAX_WINDOWS else []


def pilot_sample(values: Values) -> tuple[Floats, int]:
    """Return a sorted subsample, and a guess at how many values are not missing."""
    drawn = np.sort(values[:: round(len(values) ** (1 / 3))].astype(float))
    pilot = drawn[: drawn.searchsorted(np.nan)]
    return pilot, len(values) * len(pilot) // len(drawn)


def sort_windows(
    values: Values, quantiles: Sequence[float], omit_nan: bool = False
) -> dict[float, Sample] | None:
    """Return, for each quantile, a sample that is exact near it.

    Values further out are moved to the minimum or the maximum, so a limit that would
    have used them can only move outward.
    """
    n = len(values)
    pilot, n_present = pilot_sample(values)
    if not len(pilot) or not (windows := _plan(pilot, n_present, quantiles)):
        return None

    least, most, n_missing = math.inf, -math.inf, 0
    for start in range(0, n, _CHUNK_SIZE):
        chunk = np.ascontiguousarray(values[start : start + _CHUNK_SIZE], dtype=float)
        n_missing += int(np.count_nonzero(np.isnan(chunk)))
        # Comparing is quicker than reducing, and a new extreme is rare.
        if (chunk < least).any():
            least = np.fmin.reduce(chunk)
        if (chunk > most).any():
            most = np.fmax.reduce(chunk)
        for window in windows:
            window.add(chunk)
        if sum(w.n_kept for w in windows) > MAX_KEPT_SHARE * n or (
            n_missing and not omit_nan
        ):
            return None

    parts: dict[float, Sample] = {}
    for window in windows:
        if (sample := window.sample(n - n_missing, least, most)) is None:
            return None
        parts |= dict.fromkeys(window.quantiles, sample)
    return parts
