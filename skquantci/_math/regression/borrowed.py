"""The sampling distributions of a plane that release 0.3.0 stored.

That release kept the distributions of only some contrasts, and none of the clusters or
weights that would give another's. So a new contrast's distribution is worked out from
the rows that were kept, as if they were independent. It then *borrows* from the stored
ones: it is widened by as much as they exceed what that method gives for them. A
contrast that has a stored distribution keeps it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.regression.cautious import CautiousDistributionModel
from skquantci._math.regression.curvature import curvature
from skquantci._math.regression.scores import RowScores
from skquantci._math.regression.solvers.table import Table
from skquantci._math.regression.tilts import DistributionModel, SamplingDistribution


def _borrow(stored_values: Floats, similarities: Floats) -> Floats:
    """Return a value for each new contrast, from those of the stored contrasts.

    It is their upper quartile, raised towards any greater value by the similarity of
    the two contrasts. The maximum would not do: it is often a rare category's, and
    would leave all other limits infinite.

    ``similarities`` lie between 0 and 1, and have the shape (new, stored).
    """
    upper_quartile = np.quantile(stored_values, 0.75)
    increases = similarities * (stored_values - upper_quartile)
    return np.asarray(upper_quartile + increases.max(axis=1, initial=0))


@dataclass(frozen=True)
class BorrowedDistributionModel(CautiousDistributionModel):
    """Distributions for independent rows, widened to match some stored ones."""

    units: Floats  # the contrasts that have a stored distribution
    stored: SamplingDistribution  # their distributions

    @classmethod
    def around(
        cls,
        table: Table,
        quantile: float,
        point: Floats,
        *,
        precision: float,
        units: Floats,
        stored: SamplingDistribution,
    ) -> Self:
        """Build them from the rows in ``table``, which a stored plane kept."""
        residuals = table.y - table.z @ point
        scores = RowScores(
            table=table,
            quantile=quantile,
            values=np.where(residuals < 0, quantile - 1, quantile),
            is_on_plane=abs(residuals) < precision,
            survey_weights=np.ones(len(table.y)),
        )
        matrix = curvature(table, quantile, point, n=table.weights.sum()).matrix
        independent = DistributionModel.fit(scores, matrix, sample=table, partitions={})
        return cls(**vars(independent), units=units, stored=stored)

    def for_contrasts(self, z: Floats, units: Floats) -> SamplingDistribution:
        stored = self.stored
        independent = super().for_contrasts(z, units)
        stored_if_independent = super().for_contrasts(z, self.units)
        cosines = units @ self.units.T

        stretches = stored.deviations / stored_if_independent.deviations
        stored_design_effects = stretches.max(axis=0).clip(1) ** 2
        design_effects = _borrow(stored_design_effects, cosines**2)
        deviations = np.sqrt(design_effects) * independent.deviations
        max_degrees = 1 / _borrow(1 / stored.degrees, cosines**4)
        degrees = independent.degrees.clip(max=max_degrees)

        nearest = cosines.argmax(axis=1)
        is_stored = abs(units - self.units[nearest]).max(axis=1) < 1e-12

        def prefer_stored(stored_values: Floats, values: Floats) -> Floats:
            return np.where(is_stored, stored_values[..., nearest], values)

        return SamplingDistribution(
            deviations=prefer_stored(stored.deviations, deviations),
            allowances=prefer_stored(stored.allowances, independent.allowances),
            skews=prefer_stored(stored.skews, independent.skews),
            degrees=prefer_stored(stored.degrees, degrees),
            n_beyond=independent.n_beyond,
        )
