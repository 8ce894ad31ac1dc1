"""The population on which the search simulates each candidate's coverage."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from skquantci._math.arrays import Floats
from skquantci._math.smoothing.kernels import Kernel
from skquantci._math.smoothing.warps import Warp

# The search has its own streams of random numbers. The final fit uses stream 0.
OUTERMOST_STREAM = 1
NESTED_STREAM = 2


@dataclass(frozen=True)
class Study:
    """How to draw the outermost samples, and which limits to try on them.

    Attributes
    ----------
    kernel, bandwidth
        How the data are smoothed into a population. The bandwidth is the paper's gamma.
    n_outermost
        The number of samples to draw from that population.
    tails, sides
        The tail and the side of each limit.
    seed
        The seed of all the search's random numbers.
    units, warp
        The maps that standardized the data, as in `Standardized`.
    """

    kernel: Kernel
    bandwidth: float
    n_outermost: int
    tails: Floats
    sides: Floats
    seed: int
    units: Warp
    warp: Warp

    @property
    def nominal_scores(self) -> Floats:
        """The normal score of each limit's alpha, at which it reads a law."""
        return self.sides * ndtri(self.tails)

    def sum_margins(self, limits: Floats, estimates: Floats) -> Floats:
        """Sum each limit's margin over some samples, in the units of the data.

        A margin is the distance outward from the estimate to the limit. The arguments
        are standardized, and have the shapes (samples, limits) and (samples,).
        """
        limits = self.warp.inverse(self.units.inverse(limits))
        estimates = self.warp.inverse(self.units.inverse(estimates))
        with np.errstate(invalid="ignore", over="ignore"):  # a warp can overflow
            sums = (self.sides * (limits - estimates[:, None])).sum(axis=0)
        return np.where(np.isfinite(sums), sums, np.inf)
