"""The design of rows in memory: clusters, strata, survey weights and series.

Each row gets a score, its centred indicator of lying above the quantile. The scores
are summed by cluster, and the jackknife over the clusters gives the variance of their
mean. A series is cut into blocks, which then count as clusters: the method of batch
means. `RowDesign.moments` takes these steps.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Floats, Integers, Numbers, Values, cumulative_shares
from skquantci._math.dependence.clusters import (
    Clusters,
    Jackknife,
    cut_into_blocks,
    renumber,
)
from skquantci._math.dependence.design import (
    Design,
    Moments,
    moments_of,
    score_values,
    size_correlation_terms,
)
from skquantci._math.dependence.variance import design_variance
from skquantci._math.sample import Sample

# A series is cut into this many blocks. With fewer, the intervals of independent rows
# are over 20% longer. With more, a block is too short for the dependence in a queue.
N_BLOCKS = 16
# A short series of histograms gets fewer blocks, so that each has this many steps.
_MIN_STEPS_PER_BLOCK = 4
_MIN_BLOCKS = 4


class RowKinds(NamedTuple):
    """The rows, divided at a quantile into the outer, the equal and the inner ones."""

    outer: Integers  # the rows beyond the quantile, away from the median
    equal: Integers  # the rows that have its value
    n_rows: int

    def totals(self, terms: Numbers) -> Floats:
        """Sum a term over each kind of row. It is an array, or one for all rows."""
        terms = np.broadcast_to(terms, self.n_rows)
        is_one_for_all = terms.strides[0] == 0
        total = terms[0] * self.n_rows if is_one_for_all else terms.sum()
        outer = terms[self.outer].sum()
        equal = terms[self.equal].sum()
        return np.array([outer, equal, max(total - outer - equal, 0)])


class Scores(NamedTuple):
    """The rows' indicators of lying above a quantile, less their mean.

    Rows equal to the quantile count as above it by the fraction that makes that mean
    right. So the scores vary unless the data are constant, even on a tie or at an
    extreme.
    """

    kinds: RowKinds
    values: Floats  # the score of the outer, the equal and the inner rows

    def sums(self, clusters: Clusters) -> Floats:
        """Return each cluster's weighted sum of scores."""
        # Most rows are inner ones. Giving all rows their score saves reading them.
        outer, equal, inner = self.values
        sums = (outer - inner) * clusters.shares_in(self.kinds.outer)
        sums += (equal - inner) * clusters.shares_in(self.kinds.equal)
        return np.asarray(sums + inner * clusters.shares)

    def jackknife(self, clusters: Clusters) -> Jackknife:
        return clusters.jackknife(self.sums(clusters))


class Labels(NamedTuple):
    """The clusters of a design, numbered from 0."""

    of_row: Integers  # the number of each row's cluster
    originals: Integers  # the label that each number stands for


@dataclass(frozen=True)
class RowDesign(Design):
    """A sample's values in the order of their rows, and how those were drawn.

    Each array has an entry for each row. None stands for a fact that was not given.
    """

    values: Values
    sample: Sample  # the same values, sorted
    counts: Integers | None = None  # how often each row occurs
    weights: Floats | None = None  # positive survey weights, of one occurrence each
    clusters: Integers | None = None
    strata: Integers | None = None
    is_serial: bool = False  # the rows are a series, or each cluster is one
    # A series of histograms has a row for each bucket of each. This tells which
    # histogram a row belongs to.
    steps: Integers | None = None
    is_spread: bool = False

    @property
    def is_weighted(self) -> bool:
        return self.weights is not None

    @property
    def is_survey(self) -> bool:
        return self.strata is not None or self.weights is not None

    @property
    def _counts(self) -> Numbers:
        return 1.0 if self.counts is None else self.counts

    @cached_property
    def _occurrence_shares(self) -> Numbers:
        """The share of the total weight in one occurrence of each row."""
        if self.weights is None:
            return 1 / self.n
        return self.weights / (self.weights * self._counts).sum()

    @cached_property
    def _row_shares(self) -> Numbers:
        """The share of the total weight in all occurrences of each row."""
        return self._occurrence_shares * self._counts

    @cached_property
    def shares(self) -> Floats | None:
        if self.weights is None:
            return None
        return cumulative_shares(self._row_shares[self.values.argsort()])

    def rank(self, level: float) -> int:
        if self.shares is None:
            return super().rank(level)
        index = self.shares.searchsorted(level * (1 - 1e-12))
        last_ranks = self.sample.last_ranks
        return int(index + 1 if last_ranks is None else last_ranks[index])

    @cached_property
    def labels(self) -> Labels:
        """The numbered clusters. If none were given, all rows are in one."""
        if self.clusters is None:
            return Labels(np.zeros(len(self.values), np.int64), np.zeros(1, np.int64))
        return Labels(*renumber(self.clusters))

    @cached_property
    def _usable_strata(self) -> Integers | None:
        """Each row's stratum, or None if the jackknife cannot use the strata."""
        if self.strata is None:
            return None
        if self.is_serial and self.clusters is None:
            return None  # one series is not independent between strata
        strata, _ = renumber(self.strata)
        if self.clusters is None:
            sizes: Numbers = np.bincount(strata, self.counts)
        else:
            sizes = Clusters.of(self.labels.of_row, 1, strata).stratum_sizes
        # A subset can leave a stratum with one cluster, and so with no variance.
        return strata if len(sizes) > 1 and sizes.min() > 1 else None

    @cached_property
    def _single_rows(self) -> Clusters:
        """The rows, with each occurrence as a cluster of its own."""
        n_rows = len(self.values)
        return Clusters(
            of_row=np.arange(n_rows),
            row_shares=self._occurrence_shares,
            shares=np.broadcast_to(self._occurrence_shares, n_rows),
            strata=self._usable_strata,
            copies=self._counts,
        )

    @cached_property
    def _labelled_clusters(self) -> Clusters:
        """The clusters, or the whole series, that the labels mark."""
        return Clusters.of(self.labels.of_row, self._row_shares, self._usable_strata)

    def blocks(self, n_blocks: int, strata: Integers | None) -> Clusters:
        """Cut the series into about ``n_blocks`` blocks, given each row's stratum."""
        if self.steps is None:
            labels = cut_into_blocks(self.labels.of_row, self._counts, n_blocks)
        else:  # the rows of one step have no order, and stay together
            steps, _ = renumber(self.steps)
            n_steps = steps[-1] + 1
            labels, _ = renumber(steps * n_blocks // n_steps)
        return Clusters.of(labels, self._row_shares, strata)

    @property
    def _n_blocks(self) -> int:
        if self.steps is None:
            return N_BLOCKS
        n_steps = len(np.unique(self.steps))
        return min(max(n_steps // _MIN_STEPS_PER_BLOCK, _MIN_BLOCKS), N_BLOCKS)

    @cached_property
    def independent(self) -> Clusters:
        """What counts as independent: blocks of a series, clusters, or else rows."""
        if self.is_serial:
            return self.blocks(self._n_blocks, self._usable_strata)
        if self.clusters is not None:
            return self._labelled_clusters
        return self._single_rows

    @property
    def partitions(self) -> dict[str, Clusters]:
        """The ways of grouping the rows that `design_variance` reads.

        There is always "independent". With strata there is also "rows", and with
        several series there is also "series".
        """
        partitions = {"independent": self.independent}
        if self._usable_strata is not None:
            partitions["rows"] = self._single_rows
        if self.is_serial and len(self.labels.originals) > 1:
            partitions["series"] = self._labelled_clusters
        return partitions

    @property
    def n_independent(self) -> float:
        return float(self.independent.stratum_sizes.sum()) if self.n else 0.0

    @property
    def degrees(self) -> float:
        return self.independent.degrees

    @property
    def inequality(self) -> float:
        # Strata differ in size by design, and blocks and weighted rows are no clusters.
        if self._usable_strata is not None or self.is_serial or self.clusters is None:
            return 1.0
        return super().inequality

    def scores(self, level: float) -> Scores:
        """Return the rows' scores for the quantile at a level."""
        threshold = self.sample.at(self.rank(level))
        is_beyond = np.greater if level >= 0.5 else np.less
        kinds = RowKinds(
            outer=np.flatnonzero(is_beyond(self.values, threshold)),
            equal=np.flatnonzero(self.values == threshold),
            n_rows=len(self.values),
        )
        outer_share, equal_share, _ = kinds.totals(self._row_shares)
        return Scores(kinds, score_values(level, outer_share, equal_share))

    @cached_property
    def _moments_by_level(self) -> dict[float, Moments]:
        return {}

    def moments(self, level: float) -> Moments:
        # A comparison asks for the same levels several times, and each reads every row.
        if level not in self._moments_by_level:
            self._moments_by_level[level] = self._compute_moments(level)
        return self._moments_by_level[level]

    def _compute_moments(self, level: float) -> Moments:
        scores = self.scores(level)
        # Sum the occurrences' weights, their squares and their cubes, by kind of row.
        weight_sums = [
            scores.kinds.totals(self._row_shares * self._occurrence_shares**power)
            for power in range(3)
        ]
        spread = partial(design_variance, self.partitions, scores.jackknife)
        return moments_of(scores.values, weight_sums, self.n, spread)

    def size_correlation_totals(self) -> list[float]:
        clusters = self.independent
        cluster_sums = self.scores(0.5).sums(clusters)
        terms = size_correlation_terms(clusters.shares, cluster_sums)
        return [clusters.total(term) for term in terms]

    @property
    def discordant_row_variance(self) -> float:
        rows = self._single_rows
        mean_share = rows.total(rows.shares**2)  # of a row that is drawn by weight
        return mean_share**2

    def _influences(self, clusters: Clusters, level: float) -> Floats:
        return clusters.influences(self.scores(level).sums(clusters))

    def covariance(self, other: Self, level: float, *, is_paired: bool) -> float:
        if not is_paired:
            return self._covariance_from_shared_clusters(other, level)
        influences = self._influences(self.independent, level)
        other_influences = other._influences(other.independent, level)
        return self.independent.total(influences * other_influences)

    def _covariance_from_shared_clusters(self, other: Self, level: float) -> float:
        if self.clusters is None or other.clusters is None:
            return 0.0
        labels = self.labels.originals
        other_labels = other.labels.originals
        shared, indices, other_indices = np.intersect1d(
            labels, other_labels, assume_unique=True, return_indices=True
        )
        fewest_clusters = min(len(labels), len(other_labels))
        if not len(shared) or fewest_clusters < 2:
            return 0.0

        influences = self._influences(self._labelled_clusters, level)
        other_influences = other._influences(other._labelled_clusters, level)
        covariance = float(influences[indices] @ other_influences[other_indices])
        if self.is_serial and fewest_clusters < N_BLOCKS:
            # A few long series say too little of it for an interval to be shortened.
            return min(covariance, 0)
        return covariance
