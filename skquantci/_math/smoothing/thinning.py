"""Sketches: a few weighted order statistics that stand in for a sample of any size.

Every rank near the quantile's is kept. Further away, one order statistic takes the
weight of its neighbours, as a node of the trapezoid rule does.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.sample import Sample, quantile_rank, rank_deviation

# The ``resolution`` of `select_ranks` for the data, as opposed to their resamples.
_DATA_RESOLUTION = 64


@dataclass(frozen=True)
class RankSelection:
    """The ranks that a sketch keeps."""

    n: int  # the size of the whole sample
    ranks: Integers  # in ascending order
    weights: Floats  # how many of the n ranks each stands for
    quantile_index: int  # where the sample quantile's rank is in ``ranks``


def select_ranks(
    n: int,
    rank: int,
    *,
    resolution: float,
    finest: float = 1,
    coarsest: float = math.inf,
    radius: tuple[float, float] = (math.inf, math.inf),
) -> RankSelection:
    """Choose ranks around ``rank``, as far as ``radius`` below and above it.

    A step is 1 / ``resolution`` of the distance to ``rank``, held between
    ``finest`` and ``coarsest``. Steps shrink again towards the sample's ends,
    where the density changes fast.
    """

    def offsets_on_one_side(ranks_to_end: int, max_offset: float) -> Integers:
        offsets = []
        offset = 0
        while offset < min(ranks_to_end, max_offset):
            step = min(max(offset / resolution, finest), coarsest)
            step_near_end = (ranks_to_end - offset) / resolution
            offset += max(1, int(min(step, step_near_end)))
            offsets.append(offset)
        return np.array(offsets, dtype=np.int64)

    below = offsets_on_one_side(rank - 1, radius[0])
    above = offsets_on_one_side(n - rank, radius[1])
    ranks = np.concatenate((rank - below[::-1], [rank], rank + above))
    edges = np.concatenate(([0.5], (ranks[1:] + ranks[:-1]) / 2, [n + 0.5]))
    return RankSelection(
        n=n, ranks=ranks, weights=np.diff(edges), quantile_index=len(below)
    )


@lru_cache(maxsize=64)
def _select_data_ranks(n: int, rank: int) -> RankSelection:
    return select_ranks(n, rank, resolution=_DATA_RESOLUTION)


@dataclass(frozen=True)
class Sketch:
    """One sample or many, each reduced to its order statistics at the same ranks."""

    points: Floats  # of shape (samples, ranks)
    selection: RankSelection

    @property
    def weights(self) -> Floats:
        return self.selection.weights

    @property
    def quantiles(self) -> Floats:
        """Each row's sample quantile."""
        return self.points[:, self.selection.quantile_index]

    def clipped(self, distance: float) -> "Sketch":
        """Clip each row to ``distance`` from its quantile.

        On each side, the ranks that are clipped in every row are merged into one.
        """
        low = self.quantiles[:, None] - distance
        high = self.quantiles[:, None] + distance
        is_within = (self.points >= low) & (self.points <= high)
        near_columns = np.flatnonzero(is_within.any(axis=0))

        # One more column on each side takes the weight of all that lie beyond it.
        start = max(int(near_columns[0]) - 1, 0)
        stop = min(near_columns[-1] + 2, len(self.weights))
        columns = np.arange(start, stop)
        selection = RankSelection(
            n=self.selection.n,
            ranks=self.selection.ranks[columns],
            weights=np.add.reduceat(self.weights, np.append(0, columns[1:])),
            quantile_index=self.selection.quantile_index - start,
        )
        return Sketch(np.clip(self.points.take(columns, axis=1), low, high), selection)


def _plausible_ranks(n: int, quantile: float) -> tuple[int, int]:
    """Return the ranks between which a resample's quantile is all but sure to lie."""
    rank = quantile_rank(n, quantile)
    max_shift = math.ceil(9 * rank_deviation(n, quantile) + 15)
    return max(1, rank - max_shift), min(n, rank + max_shift)


def sketch_ranks(n: int, quantile: float) -> Integers:
    """Return the ranks that `sketch_sample` reads: some thousands, whatever n is."""
    selection = _select_data_ranks(n, quantile_rank(n, quantile))
    return np.append(selection.ranks, _plausible_ranks(n, quantile))


def sketch_sample(sample: Sample, quantile: float, radius: float) -> Sketch:
    """Return a sketch of the data, which has one row.

    Values more than ``radius`` beyond any plausible resampled quantile cannot
    matter, and are clipped to that distance.
    """
    selection = _select_data_ranks(sample.n, quantile_rank(sample.n, quantile))
    low, high = map(sample.at, _plausible_ranks(sample.n, quantile))
    points = np.clip(sample.at(selection.ranks), low - radius, high + radius)
    return Sketch(points[None], selection)
