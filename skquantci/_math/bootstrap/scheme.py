"""What defines one of the paper's five intervals, and the orders of its bandwidths.

`BootstrapSettings` holds the user's choices. For a sample of n values it gives a
`Scheme`, in which each bandwidth is a number: factor * n ** -exponent.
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
    """The exponents d for a bandwidth proportional to n^-d: the paper's Delta."""

    default: float  # the choice of section 4, which does not simulate I1-kappa
    valid: tuple[float, float]  # the open range that the interval's theorem assumes
    optimal: tuple[float, float]  # from Table 1, or from section 2.6 for I1-kappa


# The orders by interval, and then by the step that the bandwidth smooths. The first
# level of resampling is listed first.
ORDERS = {
    # The percentile method: section 2.2 and Theorem 1.
    "I1": {
        "inner": Order(1 / 3, valid=(1 / 4, 1 / 2), optimal=(1 / 4, 3 / 8)),
    },
    # The iterated percentile method: section 2.3 and Theorem 2.
    "I2": {
        "outer": Order(1 / 5, valid=(0, 1 / 3), optimal=(1 / 12, 2 / 9)),
        "inner": Order(1 / 3, valid=(1 / 4, 1 / 2), optimal=(1 / 3, 1 / 3)),
    },
    # The bootstrap-t: section 2.4 and Theorem 3.
    "I3": {
        "inner": Order(1 / 6, valid=(0, 1 / 5), optimal=(1 / 6, 1 / 6)),
        "studentizing": Order(1 / 2, valid=(1 / 5, 1), optimal=(3 / 8, 1 / 2)),
    },
    # The iterated bootstrap-t: section 2.5 and Theorem 4.
    "I4": {
        "outer": Order(2 / 19, valid=(0, 1 / 7), optimal=(2 / 19, 2 / 19)),
        "inner": Order(11 / 57, valid=(0, 1 / 5), optimal=(11 / 57, 11 / 57)),
        "studentizing": Order(1 / 2, valid=(1 / 5, 1), optimal=(1 / 2, 11 / 19)),
    },
    # The percentile method on a smoothed sample quantile: section 2.6 and Theorem 5.
    "I1-kappa": {
        "inner": Order(1 / 3, valid=(1 / 4, 1 / 3), optimal=(1 / 4, 1 / 3)),
        "estimate": Order(1 / 2, valid=(3 / 8, math.inf), optimal=(1 / 2, 1 / 2)),
    },
}


@dataclass(frozen=True)
class Scheme:
    """How samples of one size are resampled. A bandwidth of 0 leaves its step out.

    Attributes
    ----------
    n
        The size of the sample, and of each resample.
    quantile
        The paper's q.
    kernel
        The kernel k that smooths the resampling, which is also section 2.6's kappa.
    studentizing_kernel
        The kernel h of the density estimate that Studentizes the root.
    inner_bandwidth
        The paper's eta, for the inner level of resampling, or the only one.
    outer_bandwidth
        The paper's beta, for the outer level of an iterated interval.
    studentizing_bandwidth
        The paper's xi, for the density estimate.
    estimate_bandwidth
        The paper's zeta, for the smoothed sample quantile of section 2.6.
    """

    n: int
    quantile: float
    kernel: Kernel
    studentizing_kernel: Kernel
    inner_bandwidth: float
    outer_bandwidth: float = 0.0
    studentizing_bandwidth: float = 0.0
    estimate_bandwidth: float = 0.0

    @property
    def is_iterated(self) -> bool:
        return self.outer_bandwidth != 0

    @property
    def is_studentized(self) -> bool:
        return self.studentizing_bandwidth != 0

    @property
    def smooths_estimate(self) -> bool:
        return self.estimate_bandwidth != 0

    @property
    def needs_resamples(self) -> bool:
        """Whether even the fast engine has to draw resamples."""
        return self.is_iterated or self.smooths_estimate

    @property
    def rank(self) -> int:
        """The rank r of the sample quantile."""
        return quantile_rank(self.n, self.quantile)

    @property
    def first_level_bandwidth(self) -> float:
        """The bandwidth of the first level of resampling: beta, or else eta."""
        return self.outer_bandwidth if self.is_iterated else self.inner_bandwidth

    @property
    def studentizing_radius(self) -> float:
        """How far from the estimate a value still counts in the density estimate."""
        return self.studentizing_kernel.radius * self.studentizing_bandwidth

    @property
    def radius(self) -> float:
        """How far from a resampled quantile a value can still affect a root."""
        total = self.inner_bandwidth + self.outer_bandwidth + self.estimate_bandwidth
        smoothing_radius = self.kernel.radius * total
        return 2 * smoothing_radius + self.studentizing_radius

    def estimates_and_precisions(
        self, points: Floats, weights: Floats, sample_quantiles: Floats
    ) -> tuple[Floats, Floats]:
        """Return the two parts of each row's root, (estimate - truth) * precision.

        ``points`` has a sample in each row, and the rows share ``weights``.

        The precision is 1 unless the root is Studentized. Then it is
        sum h((estimate - X) / xi), which is proportional to 1 / s in section 2.4. The
        constant cancels in every limit, as does the paper's factor of sqrt(n).
        """
        if self.is_studentized:
            offsets = (points - sample_quantiles[:, None]) / self.studentizing_bandwidth
            terms = self.studentizing_kernel.profile(offsets)
            return sample_quantiles, np.einsum("ij,j->i", terms, weights)
        estimates = sample_quantiles
        if self.smooths_estimate:
            estimates = smoothed_quantile(
                np.sort(points),
                weights,
                self.quantile,
                kernel=self.kernel,
                bandwidth=self.estimate_bandwidth,
            )
        return estimates, np.ones(len(points))


@dataclass(frozen=True)
class BootstrapSettings:
    """The user's choices for one of the paper's intervals, whatever the sample.

    Attributes
    ----------
    name
        The interval, as a key of `ORDERS`.
    kernel, studentizing_kernel
        The kernels for resampling and for the density estimate, as in `Scheme`.
    exponents, factors
        The two parts of each step's bandwidth, factor * n ** -exponent.
    scale
        The unit of the bandwidths: "local", "global" or a number.
    warp
        The name of the transformation to apply to the data first, if any.
    n_resamples
        The number of resamples of the data.
    n_inner_resamples
        The number of resamples of each outer resample, on the Monte Carlo engine.
    engine
        Either "auto" or "monte-carlo".
    guards_gaps
        Whether to guard against gaps and spikes, and keep limits within the sample.
    """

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
        """Return each step's bandwidth for n values, in units of the scale."""
        return {
            step: self.factors[step] * n**-exponent
            for step, exponent in self.exponents.items()
        }

    def scheme(self, n: int, quantile: float) -> Scheme:
        """Return the scheme for a quantile of n values."""
        bandwidths = self.bandwidths(n)
        return Scheme(
            n=n,
            quantile=quantile,
            kernel=self.kernel,
            studentizing_kernel=self.studentizing_kernel,
            inner_bandwidth=bandwidths["inner"],
            outer_bandwidth=bandwidths.get("outer", 0.0),
            studentizing_bandwidth=bandwidths.get("studentizing", 0.0),
            estimate_bandwidth=bandwidths.get("estimate", 0.0),
        )
