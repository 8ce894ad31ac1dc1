"""The smoothed empirical likelihood, on one sample."""

from dataclasses import dataclass

from skquantci._inference.methods.base import Method
from skquantci._math.curves import Curve, Solution
from skquantci._math.ranks.binomial import RankCurve
from skquantci._math.sample import Sample, global_scale
from skquantci._math.smoothing.gaps import guard_gaps
from skquantci._math.smoothing.kernels import Kernel
from skquantci._math.smoothing.likelihood import likelihood_curve
from skquantci._math.smoothing.scale import resolve_scale
from skquantci._parallel import Workers

_MAX_WIDTH = 1e7  # times the range of the data


@dataclass(frozen=True)
class LikelihoodMethod(Method):
    """The checked parameters of `EmpiricalLikelihoodQuantileCI`."""

    correction: str
    kernel: Kernel
    scale: str | float
    exponent: float
    factor: float
    guards_gaps: bool

    def seconds(self, n: int) -> float:
        return 5e-3

    def solve(
        self, sample: Sample, quantile: float, seed: int, workers: Workers
    ) -> Solution:
        scale = resolve_scale(self.scale, sample, quantile)
        if self.scale == "local":
            # Nothing here corrects for smoothing, and in a heavy tail the local
            # scale would smooth the bulk of the data up to the quantile.
            scale = min(scale, global_scale(sample))
        bandwidth = self.factor * scale * sample.n**-self.exponent
        return Solution(
            curve=self._curve(sample, quantile, bandwidth),
            estimate=sample.quantile(quantile),
            scale=scale,
            bandwidths={"estimate": bandwidth},
        )

    def _curve(self, sample: Sample, quantile: float, bandwidth: float) -> Curve:
        if sample.is_constant:
            return RankCurve(sample, quantile, "exact")
        data_range = sample.values[-1] - sample.values[0]
        if not 0 < bandwidth / _MAX_WIDTH < data_range:
            raise ValueError(
                f"A bandwidth of {bandwidth:.3g} is out of all proportion to the "
                "data. Use scale='local', and a factor near 1."
            )
        curve = likelihood_curve(
            sample, quantile, self.kernel, bandwidth, self.correction
        )
        if self.guards_gaps:
            return guard_gaps(curve, sample, sample, quantile)
        return curve
