"""Picking some thousands of order statistics, from anywhere in a large sample.

One pass counts the values in narrow bins. A second keeps the few bins that hold the
ranks, and only those are sorted.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import blocks
from skquantci._math.ranks.narrowing import MAX_KEPT_SHARE, pilot_sample
from skquantci._math.sample import Sample

MIN_SIZE = 1_000_000
_CHUNK_SIZE = 2**15
_HALF, _MISSING = 2**15 - 1, 2**16 - 1


@dataclass(frozen=True)
class PickedSample(Sample):
    """Some values, with their ranks. Asking for another costs a full sort, once."""

    last_ranks: Integers
    rows: NDArray[Any] = field(kw_only=True)
    maps: tuple[Callable[[Floats], Floats], ...] = field(kw_only=True, default=())

    @cached_property
    def whole(self) -> Sample:
        ordered = Sample(np.sort(self.rows.astype(float, copy=False))[: self.n])
        return reduce(Sample.map, self.maps, ordered)

    def _holds(self, ranks: int | Integers) -> bool:
        return bool(np.all(self.last_ranks[self.index(ranks)] == ranks))

    def at(self, ranks: int | Integers) -> Any:
        return super().at(ranks) if self._holds(ranks) else self.whole.at(ranks)

    def count_below(self, value: Any, side: Literal["left", "right"] = "left") -> int:
        return self.whole.count_below(value, side)

    def repeats(self, first: int, last: int, least: float = 1) -> tuple[int, int]:
        is_held = self._holds(np.arange(first, last + 1))
        return Sample.repeats(self if is_held else self.whole, first, last, least)

    def map(self, increasing: Callable[[Floats], Floats]) -> Self:
        return replace(super().map(increasing), maps=(*self.maps, increasing))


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


def picked_sample(
    values: NDArray[Any], ranks_of: Callable[[int], Integers | None], omit_nan: bool
) -> Sample | None:
    """Return a sample that holds the ranks for its size, or None if a sort is due."""
    if (n := len(values)) < MIN_SIZE or ranks_of(n) is None:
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
    if (ends[-1] < n and not omit_nan) or (ranks := ranks_of(int(ends[-1]))) is None:
        return None
    is_kept = np.zeros(len(counts), bool)
    is_kept[ends.searchsorted(np.append(ranks, [1, ends[-1]]))] = True
    if (sizes := counts[is_kept]).sum() > MAX_KEPT_SHARE * n:
        return None

    pieces = [values[chunk].compress(is_kept.take(bins[chunk])) for chunk in chunks]
    kept = np.concatenate(pieces, dtype=float)
    kept.sort()
    skipped = (ends[is_kept[:_MISSING]] - sizes.cumsum()).repeat(sizes)
    return PickedSample(kept, np.arange(1, len(kept) + 1) + skipped, rows=values)
