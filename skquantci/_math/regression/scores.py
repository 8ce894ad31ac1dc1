"""The variance of a sum of scores, for independent rows or under a design.

A row's *score* is q above the fitted plane, and q - 1 below it. If the line is right
and the rows are independent, each has the variance q (1 - q). Otherwise the scores
themselves must show their variance, by the jackknife over rows, clusters or blocks.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skquantci._math.arrays import Booleans, Floats
from skquantci._math.blocks import row_blocks
from skquantci._math.dependence.clusters import Clusters, Jackknife
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.dependence.variance import Spread, spread_of
from skquantci._math.regression.screening import Table

_MAX_COMPARED = 10_000


@dataclass(frozen=True)
class RowScores:
    """A table at its fitted plane."""

    table: Table
    quantile: float
    values: Floats
    is_on_plane: Booleans
    own_weights: Floats  # of one occurrence of each row
    design: RowDesign | None

    @cached_property
    def row_variances(self) -> Floats:
        """The variance of the sum of z times scores: by the model, and as seen."""
        table, model = self.table, self.quantile * (1 - self.quantile)
        found = np.zeros((2, table.z.shape[1], table.z.shape[1]))
        for block in row_blocks(*table.z.shape):
            rows = table.z[block]
            weighted = rows.T * (table.weights[block] * self.own_weights[block])
            squares = np.where(self.is_on_plane[block], model, self.values[block] ** 2)
            found += model * (weighted @ rows), (weighted * squares) @ rows
        return found

    @property
    def is_locked(self) -> bool:
        """Tell if more distinct rows lie on the plane than it takes to hold it."""
        rows = self.table.z[np.flatnonzero(self.is_on_plane)[:_MAX_COMPARED]]
        return len(np.unique(rows.round(9), axis=0)) > 2 * rows.shape[1]

    @property
    def covariance(self) -> Floats:
        """A steady estimate of that variance's shape, under the design."""
        model, seen = self.row_variances
        if self.design and (self.design.is_serial or self.design.clusters is not None):
            labels, masses = self.design.independent.of_row, self.table.weights
            terms = (masses * self.values * column for column in self.table.z.T)
            sums = np.array([np.bincount(labels, each) for each in terms])
            seen = sums @ sums.T
        return np.asarray((model + seen) / 2)

    def _jackknife(self, clusters: Clusters, effects: Floats) -> Jackknife:
        """A cluster's leverage is its share of the squared effects."""
        weighted = clusters.row_shares * effects * self.table.weights.sum()
        sums, squares = (
            np.bincount(clusters.of_row, weighted * each, len(clusters.shares)).astype(
                float
            )
            for each in (self.values, effects)
        )
        own = replace(clusters, shares=squares / clusters.total(squares))
        return own.jackknife(sums)

    def under(self, design: RowDesign, direction: Floats, model: float) -> Spread:
        """Return the spread of the effects ``z @ direction``, as `worth_of` would."""
        effects = self.table.z @ direction
        return spread_of(
            design.partitions, lambda x: self._jackknife(x, effects), model
        )
