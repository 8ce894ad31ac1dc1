"""Limits from a histogram: the outer edges of the exact rank limits' buckets.

They hold for any fixed buckets, and cover both sampling and bucket error.
"""

import math
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.curves import HIGH, SIDES, Curve, End
from skquantci._math.ranks.binomial import locate, rank_at
from skquantci._math.sample import Sample, quantile_rank


def bucket_numbers(counts: Integers) -> Sample:
    """Return the sample in which each value is the number of its bucket."""
    held = np.flatnonzero(counts)
    return Sample(held.astype(float), counts[held].cumsum())


@dataclass(frozen=True)
class BucketCurve(Curve):
    """The edges of the buckets that are not empty, and the last rank in each."""

    lows: Floats
    highs: Floats
    last_ranks: Integers
    quantile: float

    @classmethod
    def of(cls, edges: Floats, numbers: Sample, quantile: float) -> Self:
        """``numbers`` has the number of each value's bucket, with counts."""
        held = numbers.values.astype(np.intp)
        return cls(
            edges[held], edges[held + 1], cast(Integers, numbers.last_ranks), quantile
        )

    def _inside(self, rank: int, position: float) -> float:
        """Interpolate in a rank's bucket, as if its values were evenly spread."""
        index = self.last_ranks.searchsorted(rank)
        low, high = float(self.lows[index]), float(self.highs[index])
        if math.isinf(low) or math.isinf(high):
            return high if math.isinf(high) else low
        before = int(self.last_ranks[index - 1]) if index else 0
        part = (position - before) / (int(self.last_ranks[index]) - before)
        return min(low + part * (high - low), high)

    @property
    def estimate(self) -> float:
        n = int(self.last_ranks[-1])
        return self._inside(quantile_rank(n, self.quantile), n * self.quantile)

    def _edge(self, tail: float, side: int) -> tuple[float, float]:
        """Return a limit, and about where it would be without buckets."""
        n = int(self.last_ranks[-1])
        if not (depth := locate(n, self.quantile, tail, side, "exact")[0]):
            return side * math.inf, side * math.inf
        rank = rank_at(n, depth, side)
        edges = self.highs if side == HIGH else self.lows
        return float(edges[self.last_ranks.searchsorted(rank)]), self._inside(
            rank, rank - 0.5
        )

    def read(self, tail: float, side: int) -> End:
        (low, fine_low), (high, fine_high) = (self._edge(tail, end) for end in SIDES)
        doubt = None
        if 0 < 2 * (fine_high - fine_low) < high - low < math.inf:
            doubt = (
                "most of the interval's width is that of its buckets. Finer buckets "
                "around it would shorten it, and more data would not."
            )
        return End(high if side == HIGH else low, "bucket", doubt)

    def order_statistics(self) -> list[float]:
        return [*self.lows, *self.highs]
