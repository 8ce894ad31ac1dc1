"""The design of rows in memory: clusters, strata, survey weights and series.

Each row gets a score, its centred indicator of lying above the quantile. The scores
are summed by cluster, and the jackknife over the clusters gives the variance of their
mean. A series is cut into blocks, which then count as clusters: the method of batch
means.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Floats, Integers, Numbers, Values
from skquantci._math.dependence.clusters import Clusters, cut_into_blocks, renumber
from skquantci._math.dependence.design import (
    Design,
    Moments,
    leaning_terms,
    moments_of,
    score_values,
)
from skquantci._math.dependence.variance import spread_of
from skquantci._math.sample import Sample

# Fewer blocks cost independent rows over 20% in length. More are too short for a queue.
N_BLOCKS = 16
# A short series of histograms gets fewer blocks, so that each has this many steps.
_MIN_STEPS, _MIN_BLOCKS = 4, 4


class Scores(NamedTuple):
    """Indicators of lying above a quantile, less their mean.

    Rows equal to it count in the part that makes that mean right. So the scores
    vary unless the data are constant, even on a tie or at an extreme.
    """

    outer: Integers  # the rows beyond the quantile, away from the median
    equal: Integers
    values: Floats  # the score of the outer, the equal and the other rows

    def sums(self, clusters: Clusters) -> Floats:
        outer, equal, other = self.values
        sums = (outer - other) * clusters.shares_in(self.outer)
        sums += (equal - other) * clusters.shares_in(self.equal)
        return np.asarray(sums + other * clusters.shares)

    def split(self, terms: Numbers, n_rows: int) -> Floats:
        """Sum a term of each row over the outer, the equal and the other rows."""
        terms = np.broadcast_to(terms, n_rows)
        total = terms.sum() if terms.strides[0] else terms[0] * n_rows
        outer, equal = terms[self.outer].sum(), terms[self.equal].sum()
        return np.array([outer, equal, max(total - outer - equal, 0)])


@dataclass(frozen=True)
class RowDesign(Design):
    """A sample's values in the order of their rows, and how those were drawn.

    None stands for a fact that was not given. With ``is_serial``, the clusters are
    independent series. Weights are positive, and for each occurrence of a row. A
    series of histograms has a row for each bucket of each, and ``steps`` tells which.
    """

    values: Values
    sample: Sample
    counts: Integers | None = None
    weights: Floats | None = None
    clusters: Integers | None = None
    strata: Integers | None = None
    is_serial: bool = False
    steps: Integers | None = None
    is_spread: bool = False

    @property
    def is_weighted(self) -> bool:
        return self.weights is not None

    @property
    def is_survey(self) -> bool:
        return self.strata is not None or self.weights is not None

    @cached_property
    def _weights(self) -> Numbers:
        if self.weights is None:
            return 1 / self.n
        return self.weights / (self.weights * self._counts).sum()

    @property
    def _counts(self) -> Numbers:
        return 1.0 if self.counts is None else self.counts

    @cached_property
    def _masses(self) -> Numbers:
        return self._weights * self._counts

    @cached_property
    def shares(self) -> Floats | None:
        if self.weights is None:
            return None
        shares = self._masses[self.values.argsort()].cumsum()
        return np.asarray(shares / shares[-1])

    def rank(self, level: float) -> int:
        if self.shares is None:
            return super().rank(level)
        index, ends = (
            self.shares.searchsorted(level * (1 - 1e-12)),
            self.sample.last_ranks,
        )
        return int(index + 1 if ends is None else ends[index])

    @cached_property
    def labels(self) -> tuple[Integers, Integers]:
        """The clusters numbered from 0, and the label of each. None is one series."""
        if self.clusters is None:
            return np.zeros(len(self.values), np.int64), np.zeros(1, np.int64)
        return renumber(self.clusters)

    @cached_property
    def _strata(self) -> Integers | None:
        # One series is not independent between strata, so they earn it nothing.
        if self.strata is None or (self.is_serial and self.clusters is None):
            return None
        strata = renumber(self.strata)[0]
        if self.clusters is None:
            sizes: Numbers = np.bincount(strata, self.counts)
        else:
            sizes = Clusters.of(self.labels[0], 1, strata).sizes
        # A subset can leave a stratum with one cluster, and so with no variance.
        return strata if len(sizes) > 1 and sizes.min() > 1 else None

    @cached_property
    def rows(self) -> Clusters:
        """The rows, as clusters of their own."""
        weights = np.broadcast_to(self._weights, len(self.values))
        each = np.arange(len(weights))
        return Clusters(each, self._weights, weights, self._strata, self._counts)

    @cached_property
    def labelled(self) -> Clusters:
        """The clusters or the series that the labels mark."""
        return Clusters.of(self.labels[0], self._masses, self._strata)

    def blocks(self, n_blocks: int, strata: Integers | None) -> Clusters:
        if self.steps is None:
            blocks = cut_into_blocks(self.labels[0], self._counts, n_blocks)
        else:  # the rows of one step have no order, and stay together
            steps = renumber(self.steps)[0]
            blocks = renumber(steps * n_blocks // (steps[-1] + 1))[0]
        return Clusters.of(blocks, self._masses, strata)

    @cached_property
    def independent(self) -> Clusters:
        """What counts as independent: blocks of a series, clusters, or else rows."""
        if self.is_serial:
            n_blocks = N_BLOCKS
            if self.steps is not None:
                n_steps = len(np.unique(self.steps))
                n_blocks = min(max(n_steps // _MIN_STEPS, _MIN_BLOCKS), N_BLOCKS)
            return self.blocks(n_blocks, self._strata)
        return self.rows if self.clusters is None else self.labelled

    @property
    def partitions(self) -> dict[str, Clusters]:
        """The ways of grouping the rows that `spread_of` reads."""
        found = {"independent": self.independent}
        if self._strata is not None:
            found["rows"] = self.rows
        if self.is_serial and len(self.labels[1]) > 1:
            found["series"] = self.labelled
        return found

    @property
    def n_independent(self) -> float:
        return float(self.independent.sizes.sum()) if self.n else 0.0

    @property
    def degrees(self) -> float:
        return self.independent.degrees

    @property
    def inequality(self) -> float:
        # Strata differ in size by design, and blocks and weighted rows are no clusters.
        is_plain = self._strata is None and not self.is_serial
        return super().inequality if is_plain and self.clusters is not None else 1.0

    def influences(self, clusters: Clusters, level: float) -> Floats:
        return clusters.influences(self.scores(level).sums(clusters))

    @property
    def discord(self) -> float:
        return self.rows.total(self.rows.shares**2) ** 2

    def leaning(self) -> list[float]:
        clusters = self.independent
        terms = leaning_terms(clusters.shares, self.scores(0.5).sums(clusters))
        return [*map(clusters.total, terms)]

    def covariance(self, other: Self, level: float, *, is_paired: bool) -> float:
        if is_paired:
            first, second = (d.influences(d.independent, level) for d in (self, other))
            return self.independent.total(first * second)
        if self.clusters is None or other.clusters is None:
            return 0.0
        own, theirs = self.labels[1], other.labels[1]
        _, here, there = np.intersect1d(own, theirs, True, return_indices=True)
        fewest = min(len(own), len(theirs))
        if not len(here) or fewest < 2:
            return 0.0
        first, second = (d.influences(d.labelled, level) for d in (self, other))
        found = float(first[here] @ second[there])
        # A few long series say too little of it for an interval to be shortened.
        return min(found, 0) if self.is_serial and fewest < N_BLOCKS else found

    def scores(self, level: float) -> Scores:
        threshold = self.sample.at(self.rank(level))
        beyond = np.greater if level >= 0.5 else np.less
        outer = np.flatnonzero(beyond(self.values, threshold))
        found = Scores(outer, np.flatnonzero(self.values == threshold), np.zeros(3))
        shares = found.split(self._masses, len(self.values))
        return found._replace(values=score_values(level, *shares[:2]))

    @cached_property
    def _known_moments(self) -> dict[float, Moments]:
        return {}

    def moments(self, level: float) -> Moments:
        # A comparison asks for the same levels several times, and each reads every row.
        if level not in self._known_moments:
            self._known_moments[level] = self._find_moments(level)
        return self._known_moments[level]

    def _find_moments(self, level: float) -> Moments:
        scores = self.scores(level)
        powers = [
            scores.split(self._masses * self._weights**power, len(self.values))
            for power in range(3)
        ]
        spread = partial(
            spread_of, self.partitions, lambda part: part.jackknife(scores.sums(part))
        )
        return moments_of(scores.values, powers, self.n, spread)
