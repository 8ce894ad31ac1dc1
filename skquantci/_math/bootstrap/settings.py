"""The settings of a bootstrap interval."""

from collections.abc import Mapping
from dataclasses import dataclass

from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.smoothing.kernels import Kernel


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

    def bandwidths(self, n: int) -> dict[str, float]:
        """Return the bandwidths, in units of the scale."""
        return {
            step: self.factors[step] * n**-exponent
            for step, exponent in self.exponents.items()
        }

    def scheme(self, n: int, quantile: float) -> Scheme:
        kernel, studentizing = self.kernel, self.studentizing_kernel
        return Scheme(n, quantile, kernel, studentizing, **self.bandwidths(n))
