"""Second-order kernels, all with the variance of the paper's triangular one."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from skquantci._math.arrays import Floats

VARIANCE = 1 / 6


@dataclass(frozen=True)
class Kernel:
    """The triangular density (power 0), or one proportional to (1 - x^2)^power."""

    power: int

    @property
    def radius(self) -> float:
        """Half the width of the support."""
        return math.sqrt(VARIANCE * (2 * self.power + 3)) if self.power else 1.0

    def profile(self, x: Floats) -> Floats:
        """Return the density relative to its peak: the constant always cancels."""
        if not self.power:
            return np.maximum(1 - np.abs(x), 0)
        return (1 - np.minimum(np.abs(x) / self.radius, 1) ** 2) ** self.power

    def cdf(self, x: Floats) -> Floats:
        x = np.clip(x / self.radius, -1, 1)
        if not self.power:
            return 0.5 + x * (1 - np.abs(x) / 2)
        terms = [
            (-1) ** k * math.comb(self.power, k) / (2 * k + 1)
            for k in range(self.power + 1)
        ]
        half = x * polynomial.polyval(x * x, terms) / polynomial.polyval(1.0, terms)
        return np.clip(0.5 + half / 2, 0, 1)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        if not self.power:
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

    The rows of ``points`` are sorted, and share ``weights``.
    """
    cumulative = np.cumsum(weights)
    target = quantile * cumulative[-1] * (1 - 1e-14)
    # Smoothing moves a quantile by no more than the kernel's radius.
    plain = points[:, cumulative.searchsorted(target), None]
    radius = kernel.radius * bandwidth
    offsets = (points - plain) / bandwidth
    low, width = np.full_like(plain, -radius), 2 * radius
    for _ in range(40):
        width /= 2
        below = kernel.cdf((low + width) / bandwidth - offsets) @ weights < target
        low[below] += width
    return (plain + low + width)[:, 0]
