"""What defines one of the paper's five intervals, and the orders of its bandwidths.

A `Bootstrap` holds the user's choices. Once it meets a sample of n values it becomes
a `Scheme`, in which each bandwidth is a number: factor * n ** -exponent.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.sample import quantile_rank
from skquantci._math.smoothing.kernels import Kernel, smoothed_quantile


@dataclass(frozen=True)
class Order:
    """Exponents d for a bandwidth proportional to n^-d."""

    default: float  # section 4
    valid: tuple[float, float]  # the open range that the theorem assumes
    optimal: tuple[float, float]  # Table 1, or section 2.6 for I1-kappa


# By interval, then by bandwidth. The first is the outermost level of resampling.
ORDERS = {
    "I1": {"inner": Order(1 / 3, (1 / 4, 1 / 2), (1 / 4, 3 / 8))},
    "I2": {
        "outer": Order(1 / 5, (0, 1 / 3), (1 / 12, 2 / 9)),
        "inner": Order(1 / 3, (1 / 4, 1 / 2), (1 / 3, 1 / 3)),
    },
    "I3": {
        "inner": Order(1 / 6, (0, 1 / 5), (1 / 6, 1 / 6)),
        "studentizing": Order(1 / 2, (1 / 5, 1), (3 / 8, 1 / 2)),
    },
    "I4": {
        "outer": Order(2 / 19, (0, 1 / 7), (2 / 19, 2 / 19)),
        "inner": Order(11 / 57, (0, 1 / 5), (11 / 57, 11 / 57)),
        "studentizing": Order(1 / 2, (1 / 5, 1), (1 / 2, 11 / 19)),
    },
    "I1-kappa": {
        "inner": Order(1 / 3, (1 / 4, 1 / 3), (1 / 4, 1 / 3)),
        "estimate": Order(1 / 2, (3 / 8, math.inf), (1 / 2, 1 / 2)),
    },
}


@dataclass(frozen=True)
class Scheme:
    """How samples of one size are resampled. A bandwidth of 0 is a step left out.

    ``inner``, ``outer``, ``studentizing`` and ``estimate`` are the paper's eta,
    beta, xi and zeta; ``kernel`` is k (and kappa), ``studentizing_kernel`` h.
    """

    n: int
    quantile: float
    kernel: Kernel
    studentizing_kernel: Kernel
    inner: float
    outer: float = 0.0
    studentizing: float = 0.0
    estimate: float = 0.0

    @property
    def rank(self) -> int:
        return quantile_rank(self.n, self.quantile)

    @property
    def is_sampled(self) -> bool:
        """Tell if even the fast engine draws resamples."""
        return bool(self.outer or self.estimate)

    @property
    def studentizing_radius(self) -> float:
        return self.studentizing_kernel.radius * self.studentizing

    @property
    def radius(self) -> float:
        """How far from a resampled quantile a value can still have a say."""
        smoothing = self.kernel.radius * (self.inner + self.outer + self.estimate)
        return 2 * smoothing + self.studentizing_radius

    def statistics(
        self, points: Floats, weights: Floats, plain: Floats
    ) -> tuple[Floats, Floats]:
        """Return each row's estimate and precision, given its sample quantile.

        A root is (estimate - truth) * precision. The Studentized precision is
        sum h((estimate - X) / xi), which is sqrt(n) / s of section 2.4 up to a
        constant. The constant cancels in every limit.
        """
        if self.studentizing:
            distances = (points - plain[:, None]) / self.studentizing
            profile = self.studentizing_kernel.profile(distances)
            return plain, np.einsum("ij,j->i", profile, weights)
        if self.estimate:
            plain = smoothed_quantile(
                np.sort(points), weights, self.quantile, self.kernel, self.estimate
            )
        return plain, np.ones(len(points))


@dataclass(frozen=True)
class Bootstrap:
    """One of the paper's intervals, before it meets a sample."""

    name: str
    kernel: Kernel
    studentizing_kernel: Kernel
    exponents: Mapping[str, float]
    factors: Mapping[str, float]
    scale: str | float
    warp: str | None
    n_resamples: int
    n_inner_resamples: int
    engine: str
    guards_gaps: bool

    def bandwidths(self, n: int) -> dict[str, float]:
        """Return the bandwidths, in units of the scale."""
        return {
            step: self.factors[step] * n**-exponent
            for step, exponent in self.exponents.items()
        }

    def scheme(self, n: int, quantile: float) -> Scheme:
        kernel, studentizing = self.kernel, self.studentizing_kernel
        return Scheme(n, quantile, kernel, studentizing, **self.bandwidths(n))
