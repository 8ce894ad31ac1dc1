"""The variance of a sum of scores, for independent rows or under a design.

A row's *score* is q if it lies above the fitted plane, and q - 1 if it lies below. If
the linear model is right and the rows are independent, each score has the variance
q (1 - q). Otherwise the variance must be estimated from the scores themselves, by the
jackknife over rows, clusters or blocks.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.blocks import row_blocks
from skquantci._math.dependence.clusters import Clusters, Jackknife
from skquantci._math.regression.solvers.table import Table
from skquantci._math.sample import rank_deviation

# The distinct rows on a plane are counted among at most this many.
_MAX_ROWS_COMPARED = 10_000
# A fit keeps the sums of at most this many clusters, which give a variance to 2%.
MAX_CLUSTERS = 4000


def _sum_by_label(
    labels: Integers, n_labels: int, factors: Floats, terms: Floats
) -> Floats:
    """Sum the rows of ``terms``, each times its factor, by their labels."""
    n_rows = len(labels)
    positions = labels, np.arange(n_rows)
    membership = csr_array((factors, positions), shape=(n_labels, n_rows))
    return np.asarray(membership @ terms)


@dataclass(frozen=True)
class RowScores:
    """The score of each row of a table, at its fitted plane."""

    table: Table
    quantile: float
    values: Floats  # the scores
    is_on_plane: Booleans  # the row is in the basis, or ties with the plane
    survey_weights: Floats  # the table's weights are these times the rows' counts

    @classmethod
    def at_vertex(
        cls,
        table: Table,
        quantile: float,
        residuals: Floats,
        basis: Integers,
        *,
        survey_weights: Floats,
        precision: float,
    ) -> Self:
        """Score the rows. Those within ``precision`` of the plane count as on it."""
        values = np.where(residuals < 0, quantile - 1, quantile)
        # The rows of the basis take the scores that make the gradient zero.
        values[basis] = 0
        gradient = -(values * table.weights) @ table.z
        weighted_basis = table.z[basis].T * table.weights[basis]
        values[basis] = np.linalg.solve(weighted_basis, gradient)
        is_on_plane = abs(residuals) < precision
        is_on_plane[basis] = True
        return cls(
            table=table,
            quantile=quantile,
            values=values,
            is_on_plane=is_on_plane,
            survey_weights=survey_weights,
        )

    def covariances(self) -> Floats:
        """Return two covariance matrices of the sum of z times the scores.

        Both take the rows as independent. The first gives each score the model's
        variance, and the second its observed square, unless it lies on the plane.
        """
        n_rows, n_columns = self.table.z.shape
        model_variance = self.quantile * (1 - self.quantile)
        model_covariance = np.zeros((n_columns, n_columns))
        observed_covariance = np.zeros((n_columns, n_columns))
        for block in row_blocks(n_rows, n_columns):
            z = self.table.z[block]
            weighted = z.T * (self.table.weights[block] * self.survey_weights[block])
            squared_scores = np.where(
                self.is_on_plane[block], model_variance, self.values[block] ** 2
            )
            model_covariance += model_variance * (weighted @ z)
            observed_covariance += (weighted * squared_scores) @ z
        return np.array([model_covariance, observed_covariance])

    @cached_property
    def is_tied(self) -> bool:
        """Whether so many values lie on the plane that limits move in steps.

        As for a single quantile, that takes a quarter of the standard deviation of its
        rank. The rows of the basis do not count.
        """
        n_columns = self.table.z.shape[1]
        counts = self.table.weights / self.survey_weights
        n_tied = counts[self.is_on_plane].sum() - n_columns
        threshold = max(2 * n_columns, rank_deviation(counts.sum(), self.quantile) / 4)
        return bool(n_tied > threshold)

    @property
    def is_locked(self) -> bool:
        """Whether over twice as many distinct rows lie on the plane as determine it."""
        threshold = 2 * self.table.z.shape[1]
        rows = np.flatnonzero(self.is_on_plane)[:_MAX_ROWS_COMPARED]
        if len(rows) <= threshold:
            return False
        n_distinct = len(np.unique(self.table.z[rows].round(9), axis=0))
        return n_distinct > threshold


class ClusterSums(NamedTuple):
    """Each cluster's sum of z times the scores, from which any contrast's sums follow.

    Methods take ``directions`` of shape (contrasts, columns), for which ``z @ d`` are a
    contrast's effects. ``squared_effects`` has the weighted squares of those for the
    rows in the fit's sample, in the shape (contrasts, sampled rows).
    """

    sums: Floats  # of shape (clusters, columns)
    labels: Integers  # the cluster of each row in the fit's sample
    strata: Integers | None  # the stratum of each cluster
    copies: Floats  # how many equal clusters each one stands for

    @classmethod
    def from_scores(
        cls, scores: RowScores, clusters: Clusters, sampled_rows: Integers
    ) -> Self:
        """Sum by cluster. If there are over `MAX_CLUSTERS`, merge them at random."""
        table = scores.table
        n_clusters = len(clusters.shares)
        # Turn the rows' shares back into weights, so that these are sums and not means.
        weighted_scores = clusters.row_shares * table.weights.sum() * scores.values
        sums = _sum_by_label(clusters.of_row, n_clusters, weighted_scores, table.z)
        labels = clusters.of_row[sampled_rows]
        copies = np.ones(n_clusters) * clusters.copies
        if n_clusters <= MAX_CLUSTERS:
            return cls(sums=sums, labels=labels, strata=clusters.strata, copies=copies)

        # Merging loses the strata, so first centre the sums within them, as `centred`
        # does. One column at a time needs little memory.
        without_leverage = replace(clusters, shares=np.zeros(n_clusters))
        for column in sums.T:
            column[:] = without_leverage.influences(column)
        groups, signs = _random_groups_and_signs(clusters, table.draws)
        return cls(
            sums=_sum_by_label(groups, MAX_CLUSTERS, signs * np.sqrt(copies), sums),
            labels=groups[labels],
            strata=None,
            copies=np.ones(MAX_CLUSTERS),
        )

    def jackknife(self, directions: Floats, squared_effects: Floats) -> Jackknife:
        """Return the jackknife of each contrast's rank-score statistic."""
        clusters = self._with_leverages(squared_effects)
        return clusters.jackknife(directions @ self.sums.T)

    def influences(self, directions: Floats, squared_effects: Floats) -> Floats:
        """Return the clusters' terms, whose squares sum to the jackknife variance."""
        clusters = self._with_leverages(squared_effects)
        terms = clusters.influences(directions @ self.sums.T)
        return np.asarray(terms * np.sqrt(self.copies))

    def degrees_of_freedom(self, row_variances: Floats) -> float:
        """Return the degrees of freedom of a variance, from each sampled row's part."""
        return float(self._with_leverages(row_variances[None]).degrees.item())

    def sum_sampled(self, counts: Floats, terms: Floats) -> Floats:
        """Sum the sampled rows' terms times their counts, for one copy of a cluster."""
        sums = _sum_by_label(self.labels, len(self.sums), counts, terms)
        return sums / self.copies[:, None]

    def centred(self, sums: Floats) -> Floats:
        """Return sums less their stratum's mean, scaled to keep their variance."""
        without_leverage = self._as_clusters(shares=np.zeros(len(self.sums)))
        return without_leverage.influences(sums.T).T

    def _with_leverages(self, squared_effects: Floats) -> Clusters:
        """Return the clusters, with their shares of the squared effects as leverage.

        Those shares also set the degrees of freedom, so each contrast has its own.
        """
        ones = np.ones(len(self.labels))
        shares = _sum_by_label(self.labels, len(self.sums), ones, squared_effects.T).T
        shares /= shares.sum(axis=1, keepdims=True) * self.copies
        return self._as_clusters(shares)

    def _as_clusters(self, shares: Floats) -> Clusters:
        return Clusters(
            of_row=self.labels,
            row_shares=1.0,
            shares=shares,
            strata=self.strata,
            copies=self.copies,
        )


def _random_groups_and_signs(
    clusters: Clusters, row_draws: Floats
) -> tuple[Integers, Integers]:
    """Give each cluster one of `MAX_CLUSTERS` groups to merge into, and a sign.

    Random signs keep the merged sums' variances and covariances right on average. The
    whole part of a cluster's random number picks its group, and the fraction its sign.
    """
    n_clusters = len(clusters.shares)
    draws = np.bincount(clusters.of_row, row_draws, n_clusters) * MAX_CLUSTERS
    groups = draws.astype(np.int64) % MAX_CLUSTERS
    signs = np.where(draws % 1 < 0.5, -1, 1)
    return groups, signs
