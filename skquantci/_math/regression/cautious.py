"""The laws of a plane that 0.4.0 or 0.3.0 stored, so that it gives the limits it gave.

Those releases had two precautions more, which only lengthen a limit.
"""

from dataclasses import dataclass

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.blocks import contrast_blocks
from skquantci._math.curves import SIDES
from skquantci._math.regression.tilts import Laws, Powers

_LEAST_DEGREES = 4
# On the side that it would bring closer, one row's effect counts in the skew as this
# many deviations of the sum at most.
_MAX_EFFECT = 1.5


@dataclass(frozen=True)
class CautiousLaws(Laws):
    def _least_degrees(self) -> float:
        return _LEAST_DEGREES

    def _cubes(self, z: Floats, directions: Floats, powers: Powers) -> Floats:
        cubes = super()._cubes(z, directions, powers)
        deviations = np.sqrt(self.quantile * (1 - self.quantile) * powers.squares)
        greatest = _MAX_EFFECT * deviations
        may_exceed = np.flatnonzero(powers.fourths**0.25 > greatest)
        for block in contrast_blocks(len(may_exceed), len(z)):
            chosen = may_exceed[block]
            effects = directions[chosen] @ z.T * self.own_weights
            for side, side_cubes in zip(SIDES, cubes, strict=True):
                sign = side * np.sign(self.quantile - 0.5)
                capped = np.minimum(sign * effects, greatest[chosen, None])
                side_cubes[chosen] = sign * capped**3 @ self.counts
        return cubes
