"""The sampling distributions of a plane that release 0.4.0 or 0.3.0 stored.

Those releases took two more precautions, which can only lengthen a limit. They are kept
here so that a stored plane gives the limits that it gave.
"""

from dataclasses import dataclass

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.blocks import contrast_blocks
from skquantci._math.curves import SIDES
from skquantci._math.regression.tilts import DistributionModel, PowerSums

_MIN_DEGREES = 4
# On the side whose limit it would shorten, one row's effect counts in the skew as at
# most this many standard deviations of the statistic.
_MAX_EFFECT_IN_DEVIATIONS = 1.5


@dataclass(frozen=True)
class CautiousDistributionModel(DistributionModel):
    """Distributions that allow fewer degrees of freedom, and cap each row's skew."""

    def _min_degrees(self) -> float:
        return _MIN_DEGREES

    def _cubes_by_side(self, z: Floats, directions: Floats, sums: PowerSums) -> Floats:
        cubes = super()._cubes_by_side(z, directions, sums)
        deviations = np.sqrt(self.quantile * (1 - self.quantile) * sums.squares)
        caps = _MAX_EFFECT_IN_DEVIATIONS * deviations
        # No single effect is larger than the fourth root of the sum of fourth powers.
        may_exceed = np.flatnonzero(sums.fourths**0.25 > caps)
        for block in contrast_blocks(len(may_exceed), len(z)):
            contrasts = may_exceed[block]
            effects = (directions[contrasts] @ z.T) * self.survey_weights
            for row, side in enumerate(SIDES):
                sign = side * np.sign(self.quantile - 0.5)
                capped = np.minimum(sign * effects, caps[contrasts, None])
                cubes[row, contrasts] = (sign * capped**3) @ self.counts
        return cubes
