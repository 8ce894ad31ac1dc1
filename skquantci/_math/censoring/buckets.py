"""Limits from a histogram: the outer edges of the exact rank limits' buckets.

They hold for any fixed buckets, and cover both sampling and bucket error.
"""

import math
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.curves import HIGH, LOW, Curve, End
from skquantci._math.ranks.binomial import locate, rank_at
from skquantci._math.sample import Sample, quantile_rank


def bucket_numbers(counts: Integers) -> Sample:
    """Return the sample in which each value is the number of its bucket."""
    occupied = np.flatnonzero(counts)
    return Sample(occupied.astype(float), counts[occupied].cumsum())


@dataclass(frozen=True)
class BucketCurve(Curve):
    """The limits of a histogram. It keeps only the buckets that are not empty."""

    lows: Floats  # the low edge of each bucket
    highs: Floats  # the high edge of each bucket
    last_ranks: Integers  # the rank of the greatest value in each bucket
    quantile: float

    @classmethod
    def of(cls, edges: Floats, numbers: Sample, quantile: float) -> Self:
        """Build the curve from all the edges, and a sample of `bucket_numbers`."""
        occupied = numbers.values.astype(np.intp)
        return cls(
            lows=edges[occupied],
            highs=edges[occupied + 1],
            last_ranks=cast(Integers, numbers.last_ranks),
            quantile=quantile,
        )

    def _interpolate(self, rank: int, position: float) -> float:
        """Interpolate in a rank's bucket, as if its values were evenly spread.

        ``position`` is the number of values below the result, which need not be whole.
        """
        bucket = self.last_ranks.searchsorted(rank)
        low, high = float(self.lows[bucket]), float(self.highs[bucket])
        if math.isinf(high):
            return high
        if math.isinf(low):
            return low
        n_before = int(self.last_ranks[bucket - 1]) if bucket else 0
        n_inside = int(self.last_ranks[bucket]) - n_before
        fraction = (position - n_before) / n_inside
        return min(low + fraction * (high - low), high)

    @property
    def estimate(self) -> float:
        n = int(self.last_ranks[-1])
        return self._interpolate(quantile_rank(n, self.quantile), n * self.quantile)

    def _limits(self, tail: float, side: int) -> tuple[float, float]:
        """Return a limit, and about where it would be without buckets."""
        n = int(self.last_ranks[-1])
        depth, _ = locate(n, self.quantile, tail, side, "exact")
        if depth == 0:
            return side * math.inf, side * math.inf
        rank = rank_at(n, depth, side)
        bucket = self.last_ranks.searchsorted(rank)
        outer_edge = self.highs[bucket] if side == HIGH else self.lows[bucket]
        return float(outer_edge), self._interpolate(rank, rank - 0.5)

    def read(self, tail: float, side: int) -> End:
        low, low_without_buckets = self._limits(tail, LOW)
        high, high_without_buckets = self._limits(tail, HIGH)
        width_without_buckets = high_without_buckets - low_without_buckets
        problem = None
        if 0 < 2 * width_without_buckets < high - low < math.inf:
            problem = (
                "most of the interval's width is that of its buckets. Finer buckets "
                "around it would shorten it, and more data would not."
            )
        return End(high if side == HIGH else low, "bucket", problem)

    def order_statistics(self) -> list[float]:
        return [*self.lows, *self.highs]
