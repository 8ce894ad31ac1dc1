"""The population on which the search simulates each candidate's coverage."""

from dataclasses import dataclass

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.smoothing.kernels import Kernel
from skquantci._math.smoothing.warps import Warp

# Streams of random numbers, apart from that of the final fit.
OUTERMOST_STREAM, NESTED_STREAM = 1, 2


@dataclass(frozen=True)
class Study:
    """The population to draw from, and the limits to try on its samples."""

    kernel: Kernel
    bandwidth: float  # gamma
    n_outermost: int
    tails: Floats
    sides: Floats
    seed: int
    units: Warp
    warp: Warp

    def margins(self, limits: Floats, estimates: Floats) -> Floats:
        """Sum the distances from estimates to limits, in data units."""
        ends, starts = (
            self.warp.inverse(self.units.inverse(x)) for x in (limits, estimates)
        )
        with np.errstate(invalid="ignore", over="ignore"):  # a warp can overflow
            total = (self.sides * (ends - starts[:, None])).sum(axis=0)
        return np.where(np.isfinite(total), total, np.inf)
