"""Contrasts in whitened form, and the tilts that give their limits.

A contrast comes as a row of *weights*, one for each coefficient. A coefficient is the
contrast with a single weight of 1, and a prediction has the row's features as weights.
"""

from typing import NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Booleans, Floats
from skquantci._math.curves import Tails, closed_sides
from skquantci._math.regression.tilts import SamplingDistribution
from skquantci._math.regression.whitening import Whitening


class Contrasts(NamedTuple):
    """The contrasts whose limits must be found, among some that were asked for.

    The two masks cover all that were asked for. The other fields have the chosen ones.
    """

    is_identified: Booleans
    is_chosen: Booleans  # it is identified, and its weights are not all zero
    weights: Floats  # as they were given
    units: Floats  # whitened, and scaled to the length 1
    lengths: Floats  # before that scaling

    @classmethod
    def of(cls, whitening: Whitening, weights: Floats) -> Self:
        """Whiten contrasts, whose ``weights`` have the shape (contrasts, terms)."""
        centred = whitening.centred_contrasts(weights)
        whitened = centred @ whitening.matrix
        lengths = np.hypot.reduce(whitened, axis=1, initial=0)
        is_identified = whitening.is_identified(centred)
        is_chosen = is_identified & (lengths > 0)
        return cls(
            is_identified=is_identified,
            is_chosen=is_chosen,
            weights=weights[is_chosen],
            units=whitened[is_chosen] / lengths[is_chosen, None],
            lengths=lengths[is_chosen],
        )

    def take(self, is_wanted: Booleans) -> Self:
        """Keep some of the chosen contrasts."""
        is_chosen = self.is_chosen.copy()
        is_chosen[self.is_chosen] = is_wanted
        return self._replace(
            is_chosen=is_chosen,
            weights=self.weights[is_wanted],
            units=self.units[is_wanted],
            lengths=self.lengths[is_wanted],
        )


def signed_tilts(distribution: SamplingDistribution, tails: Tails) -> Floats:
    """Return tilts of shape (closed sides, contrasts). A low limit's points down."""
    return np.array(
        [side * distribution.tilts(tail, side) for tail, side in closed_sides(tails)]
    )


def along_units(amounts: Floats, units: Floats) -> Floats:
    """Turn amounts of shape (sides, contrasts) into vectors along those contrasts.

    The result has a row for each amount: all those of the first side, then the second.
    """
    return (amounts[..., None] * units).reshape(-1, units.shape[1])
