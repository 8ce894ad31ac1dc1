"""Second-order kernels, and the quantile of a sample that is smoothed with one.

The paper's assumption (A3) asks for a kernel of variance 1. But its simulations, in
section 4, use the triangular kernel 1 - |x|, whose variance is 1/6. This follows the
simulations, and stretches the other kernels to the same variance.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from skquantci._math.arrays import Floats

VARIANCE = 1 / 6
_N_BISECTIONS = 40


@dataclass(frozen=True)
class Kernel:
    """The triangular density (power 0), or one proportional to (1 - x^2)^power."""

    power: int

    @property
    def is_triangular(self) -> bool:
        return self.power == 0

    @property
    def radius(self) -> float:
        """Half the width of the support: a in the paper's assumption (A1)."""
        if self.is_triangular:
            return 1.0
        return math.sqrt(VARIANCE * (2 * self.power + 3))

    def profile(self, x: Floats) -> Floats:
        """Return the density over its peak, as the constant cancels in every limit."""
        if self.is_triangular:
            return np.maximum(1 - np.abs(x), 0)
        return (1 - np.minimum(np.abs(x) / self.radius, 1) ** 2) ** self.power

    def cdf(self, x: Floats) -> Floats:
        """Return the distribution function: K in section 2.1."""
        x = np.clip(x / self.radius, -1, 1)
        if self.is_triangular:
            return 0.5 + x * (1 - np.abs(x) / 2)
        # The integral of (1 - x^2)^power from 0 is x times a polynomial in x^2.
        coefficients = [
            (-1) ** k * math.comb(self.power, k) / (2 * k + 1)
            for k in range(self.power + 1)
        ]
        area_of_half = polynomial.polyval(1.0, coefficients)
        share_of_half = x * polynomial.polyval(x * x, coefficients) / area_of_half
        return np.clip(0.5 + share_of_half / 2, 0, 1)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draw random numbers that have the kernel as their density."""
        if self.is_triangular:
            return rng.random(shape) - rng.random(shape)
        return self.radius * (2 * rng.beta(self.power + 1, self.power + 1, shape) - 1)


KERNELS = {
    "triangular": Kernel(0),
    "epanechnikov": Kernel(1),
    "biweight": Kernel(2),
    "triweight": Kernel(3),
}


def smoothed_quantile(
    points: Floats, weights: Floats, quantile: float, kernel: Kernel, bandwidth: float
) -> Floats:
    """Return inf{t: F(t) >= quantile} for each row's kernel-smoothed F (section 2.1).

    ``points`` has a sorted sample in each row, and the rows share ``weights``.
    """
    cumulative = np.cumsum(weights)
    # Aiming a rounding error low gives the infimum where F is flat.
    target = quantile * cumulative[-1] * (1 - 1e-14)
    unsmoothed = points[:, cumulative.searchsorted(target), None]
    offsets = (points - unsmoothed) / bandwidth

    # Smoothing shifts a quantile by no more than the kernel's radius. Bisection keeps
    # that shift between ``low`` and ``low + width``.
    radius = kernel.radius * bandwidth
    low = np.full_like(unsmoothed, -radius)
    width = 2 * radius
    for _ in range(_N_BISECTIONS):
        width /= 2
        weight_below = kernel.cdf((low + width) / bandwidth - offsets) @ weights
        low[weight_below < target] += width
    return (unsmoothed + low + width)[:, 0]
