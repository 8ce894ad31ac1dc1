"""The design of clustered rows in a lazy frame, which is known by its sums alone.

`RowDesign` can work out its jackknife at any level, since it has the rows. Here each
level takes a scan, so a design holds the totals of `cluster_sums` at the levels that
have been scanned for.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self, cast

import numpy as np

from skquantci._input.columns.units import Number
from skquantci._input.observations import Observations
from skquantci._lazy.cluster_sums import Member, Threshold, Totals, sum_by_cluster
from skquantci._lazy.splitting import Splitter
from skquantci._math.arrays import Floats
from skquantci._math.dependence.clusters import Jackknife
from skquantci._math.dependence.design import Design, Moments, moments_of, score_values
from skquantci._math.dependence.variance import design_variance
from skquantci._math.sample import Sample


class SumsNeeded(LookupError):
    """A design was read at a level for which no scan has summed its clusters yet."""

    def __init__(self, level: float) -> None:
        super().__init__(level)
        self.level = level


@dataclass(frozen=True)
class SummedDesign(Design):
    """Unweighted clusters whose rows stay in the engine."""

    sample: Sample
    place: int
    is_spread: bool
    n_clusters: int = 0  # until the first sums arrive
    square_shares: float = 1.0  # the sum of the squares of the clusters' shares
    # The sums of the squares and of the cubes of the jackknife's terms, by level.
    power_sums: Mapping[float, tuple[float, float]] = field(default_factory=dict)
    # The sums of their products with another sample's terms, by its place and level.
    products: Mapping[tuple[int, float], float] = field(default_factory=dict)
    # The totals of `size_correlation_terms`, by level.
    leanings: Mapping[float, list[float]] = field(default_factory=dict)

    @property
    def n_independent(self) -> float:
        return self.n_clusters

    @property
    def degrees(self) -> float:
        return max(1 / self.square_shares - 1, 1)

    @property
    def _bessel_factor(self) -> float:
        return self.n_clusters / (self.n_clusters - 1)

    def moments(self, level: float) -> Moments:
        if level not in self.power_sums:
            raise SumsNeeded(level)
        _, shares, scores = self._divide_rows(level)
        # Every row has the weight 1 / n. These sum its powers 1 to 3 for each score.
        weight_sums = [shares / float(self.n) ** power for power in range(3)]
        squares, cubes = self.power_sums[level]
        jackknife = Jackknife(
            variance=squares / self._bessel_factor,
            third=cubes / self._bessel_factor**1.5,
            degrees=self.degrees,
        )
        # The one partition of the rows is known by its jackknife already.
        spread = partial(design_variance, {"independent": jackknife}, lambda part: part)
        return moments_of(scores, weight_sums, self.n, spread)

    def size_correlation_totals(self) -> list[float]:
        return self.leanings[0.5]

    def covariance(self, other: Self, level: float, *, is_paired: bool) -> float:
        bessel_factor = math.sqrt(self._bessel_factor * other._bessel_factor)
        return self.products[other.place, level] / bessel_factor

    def _divide_rows(self, level: float) -> tuple[Number, Floats, Floats]:
        """Return the quantile at a level, and the shares and scores of the rows.

        Both arrays are for the rows beyond the quantile (away from the median), the
        rows equal to it, and the remaining rows.
        """
        value = self.sample.quantile(level)
        n_below = self.sample.count_below(value)
        n_up_to = self.sample.count_below(value, "right")
        shares = np.array([n_below, n_up_to - n_below, self.n - n_up_to]) / self.n
        if level >= 0.5:
            shares = shares[::-1]
        outer_share, equal_share, _ = shares
        return value, shares, score_values(level, outer_share, equal_share)

    def as_member(self, levels: Sequence[float]) -> Member:
        """Return what a scan needs to sum this sample's scores at some levels."""
        thresholds = []
        for level in levels:
            value, _, scores = self._divide_rows(level)
            score_below, score_equal, _ = np.sort(scores)
            thresholds.append(Threshold(value, score_below, score_equal - score_below))
        return Member(self.place, self.n, thresholds)

    def with_totals(self, levels: Sequence[float], totals: Totals) -> Self:
        """Return the design with the totals of a scan at some further levels."""
        power_sums = dict(self.power_sums)
        leanings = dict(self.leanings)
        for index, level in enumerate(levels):
            power_sums[level] = totals.products[index], totals.cubes[index]
            leanings[level] = totals.leanings[index]
        design = replace(self, power_sums=power_sums, leanings=leanings)
        if self.n_clusters:  # keep the first sums, as a second could round another way
            return design
        return replace(
            design, n_clusters=totals.n_clusters, square_shares=totals.square_shares
        )


def _design_at(samples: list[Observations], place: int) -> SummedDesign:
    """Return a sample's design, or one with no sums if it has none yet."""
    observations = samples[place]
    if observations.design:
        return cast(SummedDesign, observations.design)
    is_spread = bool(observations.context.resolution)
    return SummedDesign(observations.sample, place, is_spread)


def add_sums(
    splitter: Splitter,
    samples: list[Observations],
    levels: Mapping[int, Sequence[float]],
) -> list[Observations]:
    """Give some samples their sums, in one scan. ``levels`` has theirs by place."""
    designs = {place: _design_at(samples, place) for place in levels}
    tasks = [[designs[place].as_member(levels[place])] for place in levels]
    samples = list(samples)
    for place, totals in zip(levels, sum_by_cluster(splitter, tasks), strict=True):
        design = designs[place].with_totals(levels[place], totals)
        observations = samples[place].with_context(n_clusters=design.n_clusters)
        samples[place] = observations._replace(design=design)
    return samples


def add_products(
    splitter: Splitter,
    samples: list[Observations],
    pairs: Sequence[Sequence[int]],
    levels: Sequence[float],
) -> list[Observations]:
    """Give the first sample of each pair its products with the second, in one scan."""
    tasks = [
        [_design_at(samples, place).as_member(levels) for place in pair]
        for pair in pairs
    ]
    all_totals = sum_by_cluster(splitter, tasks)
    samples = list(samples)
    for (first, second), totals in zip(pairs, all_totals, strict=True):
        products = {
            (second, level): product
            for level, product in zip(levels, totals.products, strict=True)
        }
        design = replace(_design_at(samples, first), products=products)
        samples[first] = samples[first]._replace(design=design)
    return samples
