"""The variance of a sum of scores, for independent rows or under a design.

A row's *score* is q above the fitted plane, and q - 1 below it. If the line is right
and the rows are independent, each has the variance q (1 - q). Otherwise the scores
themselves must show their variance, by the jackknife over rows, clusters or blocks.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.blocks import row_blocks
from skquantci._math.dependence.clusters import Clusters, Jackknife
from skquantci._math.regression.solvers.screening import Table
from skquantci._math.sample import rank_deviation

_MAX_COMPARED = 10_000
# A fit keeps the sums of this many clusters, which tell a variance to 2%.
MAX_CLUSTERS = 4000


def _sum_by(labels: Integers, size: int, factors: Floats, terms: Floats) -> Floats:
    """Sum the rows of ``terms``, each times a factor, by their labels."""
    places = labels, np.arange(len(labels))
    return np.asarray(csr_array((factors, places), (size, len(labels))) @ terms)


@dataclass(frozen=True)
class RowScores:
    """A table at its fitted plane."""

    table: Table
    quantile: float
    values: Floats
    is_on_plane: Booleans
    own_weights: Floats  # of one occurrence of each row

    @classmethod
    def of(
        cls,
        table: Table,
        quantile: float,
        residuals: Floats,
        basis: Integers,
        own_weights: Floats,
        precision: float,
    ) -> Self:
        values = np.where(residuals < 0, quantile - 1, quantile)
        # The rows of the basis take the scores that make the gradient zero.
        values[basis] = 0
        weighted = table.z[basis].T * table.weights[basis]
        values[basis] = np.linalg.solve(weighted, -(values * table.weights) @ table.z)
        is_on_plane = abs(residuals) < precision
        is_on_plane[basis] = True
        return cls(table, quantile, values, is_on_plane, own_weights)

    @property
    def variances(self) -> Floats:
        """The variance of the sum of z times scores: by the model, and as seen."""
        table, model = self.table, self.quantile * (1 - self.quantile)
        found = np.zeros((2, table.z.shape[1], table.z.shape[1]))
        for block in row_blocks(*table.z.shape):
            rows = table.z[block]
            weighted = rows.T * (table.weights[block] * self.own_weights[block])
            squares = np.where(self.is_on_plane[block], model, self.values[block] ** 2)
            found += model * (weighted @ rows), (weighted * squares) @ rows
        return found

    @cached_property
    def is_tied(self) -> bool:
        """Tell if so many values lie on the plane that limits move in steps.

        As for one quantile, that takes a quarter of a deviation of its rank.
        """
        counts, n_columns = self.table.weights / self.own_weights, self.table.z.shape[1]
        least = max(2 * n_columns, rank_deviation(counts.sum(), self.quantile) / 4)
        return bool(counts[self.is_on_plane].sum() - n_columns > least)

    @property
    def is_locked(self) -> bool:
        """Tell if more distinct rows lie on the plane than it takes to hold it."""
        rows = self.table.z[np.flatnonzero(self.is_on_plane)[:_MAX_COMPARED]]
        most = 2 * rows.shape[1]
        return len(rows) > most and len(np.unique(rows.round(9), axis=0)) > most


class ClusterSums(NamedTuple):
    """Each cluster's sum of z times scores, from which any contrast's sums follow."""

    sums: Floats
    labels: Integers  # of the rows in the fit's sample
    strata: Integers | None
    copies: Floats

    @classmethod
    def of(cls, scores: RowScores, clusters: Clusters, sampled: Integers) -> Self:
        """Sum by cluster. Beyond `MAX_CLUSTERS`, merge them at random.

        Random signs keep the merged sums' variances and covariances right on average.
        """
        table, labels, size = scores.table, clusters.of_row, len(clusters.shares)
        weighted = clusters.row_shares * table.weights.sum() * scores.values
        sums = _sum_by(labels, size, weighted, table.z)
        copies = np.ones(size) * clusters.copies
        if size <= MAX_CLUSTERS:
            return cls(sums, labels[sampled], clusters.strata, copies)
        for column in sums.T:
            column[:] = replace(clusters, shares=0 * copies).influences(column)
        draws = np.bincount(labels, table.draws, size) * MAX_CLUSTERS
        merged = draws.astype(np.int64) % MAX_CLUSTERS
        factors = np.where(draws % 1 < 0.5, -1, 1) * np.sqrt(copies)
        sums = _sum_by(merged, MAX_CLUSTERS, factors, sums)
        return cls(sums, merged[labels[sampled]], None, np.ones(MAX_CLUSTERS))

    def sum_sampled(self, counts: Floats, terms: Floats) -> Floats:
        """Sum the sampled rows' terms, for one copy of each cluster."""
        sums = _sum_by(self.labels, len(self.sums), counts, terms)
        return sums / self.copies[:, None]

    def centred(self, sums: Floats) -> Floats:
        """Return sums less their stratum's mean, scaled to keep their variance."""
        shares = np.zeros(len(self.sums))
        clusters = Clusters(self.labels, 1.0, shares, self.strata, self.copies)
        return clusters.influences(sums.T).T

    def degrees(self, squares: Floats) -> float:
        """Return those of a variance in which the sampled rows have some shares."""
        return float(self._clusters(squares[None]).degrees.item())

    def _clusters(self, squares: Floats) -> Clusters:
        """A cluster's leverage is its share of a contrast's squared effects."""
        ones = np.ones(len(self.labels))
        shares = _sum_by(self.labels, len(self.sums), ones, squares.T).T
        shares /= shares.sum(axis=1, keepdims=True) * self.copies
        return Clusters(self.labels, 1.0, shares, self.strata, self.copies)

    def jackknife(self, directions: Floats, squares: Floats) -> Jackknife:
        """``squares`` has the sampled rows' weighted, squared effects, by contrast."""
        return self._clusters(squares).jackknife(directions @ self.sums.T)

    def influences(self, directions: Floats, squares: Floats) -> Floats:
        """Return terms whose squares add up to the jackknife's variance."""
        terms = self._clusters(squares).influences(directions @ self.sums.T)
        return np.asarray(terms * np.sqrt(self.copies))
