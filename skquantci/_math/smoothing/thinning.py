"""A few order statistics with weights, standing in for a sample of any size.

Every rank near the quantile's is kept. Further away, one order statistic speaks
for its neighbours, as a node of the trapezoid rule does.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.sample import Sample, quantile_rank, rank_deviation

_DATA_RESOLUTION = 64


@dataclass(frozen=True)
class Selection:
    """Ascending ranks out of n, their weights, and the place of the quantile's."""

    n: int
    ranks: Integers
    weights: Floats
    middle: int


def select_ranks(
    n: int,
    rank: int,
    *,
    resolution: float,
    finest: float = 1,
    coarsest: float = math.inf,
    radius: tuple[float, float] = (math.inf, math.inf),
) -> Selection:
    """Choose ranks around ``rank``, as far as ``radius`` below and above it.

    A step is 1 / ``resolution`` of the distance to ``rank``, held between
    ``finest`` and ``coarsest``. Steps shrink again towards the sample's ends,
    where the density changes fast.
    """

    def offsets(room: int, extent: float) -> Integers:
        chosen, offset = [], 0
        while offset < min(room, extent):
            step = min(max(offset / resolution, finest), coarsest)
            offset += max(1, int(min(step, (room - offset) / resolution)))
            chosen.append(offset)
        return np.array(chosen, dtype=np.int64)

    below, above = offsets(rank - 1, radius[0]), offsets(n - rank, radius[1])
    ranks = np.concatenate((rank - below[::-1], [rank], rank + above))
    edges = np.concatenate(([0.5], (ranks[1:] + ranks[:-1]) / 2, [n + 0.5]))
    return Selection(n, ranks, np.diff(edges), len(below))


@lru_cache(maxsize=64)
def data_selection(n: int, rank: int) -> Selection:
    return select_ranks(n, rank, resolution=_DATA_RESOLUTION)


@dataclass(frozen=True)
class Sketch:
    """Samples as rows of sorted points, taken at the same selection of ranks."""

    points: Floats
    selection: Selection

    @property
    def weights(self) -> Floats:
        return self.selection.weights

    @property
    def quantiles(self) -> Floats:
        """Each row's sample quantile."""
        return self.points[:, self.selection.middle]

    def drawn_in(self, distance: float) -> "Sketch":
        """Clip each row to ``distance`` from its quantile, and merge the far ranks."""
        low, high = (self.quantiles[:, None] + side * distance for side in (-1, 1))
        near = np.flatnonzero(((self.points >= low) & (self.points <= high)).any(0))
        start, old = max(int(near[0]) - 1, 0), self.selection
        kept = np.arange(start, min(near[-1] + 2, len(old.ranks)))
        weights = np.add.reduceat(old.weights, np.append(0, kept[1:]))
        selection = Selection(old.n, old.ranks[kept], weights, old.middle - start)
        return Sketch(np.clip(self.points.take(kept, axis=1), low, high), selection)


def _wander_ranks(n: int, quantile: float) -> tuple[int, int]:
    """Return the ranks between which a resample's quantile is all but sure to lie."""
    rank = quantile_rank(n, quantile)
    wander = math.ceil(9 * rank_deviation(n, quantile) + 15)
    return max(1, rank - wander), min(n, rank + wander)


def sketch_ranks(n: int, quantile: float) -> Integers:
    """Return the ranks that `sketch_sample` reads: some thousands, whatever n is."""
    selection = data_selection(n, quantile_rank(n, quantile))
    return np.append(selection.ranks, _wander_ranks(n, quantile))


def sketch_sample(sample: Sample, quantile: float, radius: float) -> Sketch:
    """Sketch the data in one row.

    Values more than ``radius`` beyond any plausible resampled quantile cannot
    matter, and are drawn in to that distance.
    """
    selection = data_selection(sample.n, quantile_rank(sample.n, quantile))
    low, high = map(sample.at, _wander_ranks(sample.n, quantile))
    points = np.clip(sample.at(selection.ranks), low - radius, high + radius)
    return Sketch(points[None], selection)
