"""Laws for a plane that 0.3.0 stored, which kept those of only some contrasts.

It has no clusters or weights to give the law of another. So that is worked out as for
independent rows, from the rows that were kept, and is stretched as the stored laws
exceed their own such laws. A contrast that has a stored law keeps it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.regression.cautious import CautiousLaws
from skquantci._math.regression.curvature import curvature
from skquantci._math.regression.scores import RowScores
from skquantci._math.regression.solvers.screening import Table
from skquantci._math.regression.tilts import Law, Laws


def _borrowed(values: Floats, likeness: Floats) -> Floats:
    """Take the upper quartile, and raise it towards any greater value by its likeness.

    The greatest is often a rare category's, and would leave all other limits infinite.
    """
    typical = np.quantile(values, 0.75)
    return np.asarray(typical + (likeness * (values - typical)).max(axis=1, initial=0))


@dataclass(frozen=True)
class BorrowedLaws(CautiousLaws):
    units: Floats  # the contrasts that have a stored law
    stored: Law

    @classmethod
    def around(
        cls,
        table: Table,
        quantile: float,
        point: Floats,
        precision: float,
        units: Floats,
        stored: Law,
    ) -> Self:
        residuals, ones = table.y - table.z @ point, np.ones(len(table.y))
        values = np.where(residuals < 0, quantile - 1, quantile)
        scores = RowScores(table, quantile, values, abs(residuals) < precision, ones)
        matrix = curvature(table, quantile, point, table.weights.sum()).matrix
        plain = Laws.fit(scores, matrix, table, {})
        return cls(**vars(plain), units=units, stored=stored)

    def of(self, z: Floats, contrasts: Floats) -> Law:
        plain, stored = super().of(z, contrasts), self.stored
        cosines = contrasts @ self.units.T
        stretches = stored.deviations / super().of(z, self.units).deviations
        growth = _borrowed(stretches.max(axis=0).clip(1) ** 2, cosines**2)
        deviations = np.sqrt(growth) * plain.deviations
        degrees = plain.degrees.clip(max=1 / _borrowed(1 / stored.degrees, cosines**4))
        nearest = cosines.argmax(axis=1)
        is_stored = abs(contrasts - self.units[nearest]).max(axis=1) < 1e-12
        return Law(
            np.where(is_stored, stored.deviations[:, nearest], deviations),
            np.where(is_stored, stored.allowances[:, nearest], plain.allowances),
            np.where(is_stored, stored.skews[:, nearest], plain.skews),
            np.where(is_stored, stored.degrees[nearest], degrees),
            plain.n_beyond,
        )
