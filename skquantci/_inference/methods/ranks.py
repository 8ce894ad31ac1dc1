"""The methods that read order statistics alone."""

from dataclasses import dataclass

from skquantci._inference.limits import Limits
from skquantci._inference.methods.base import Method
from skquantci._math.ranks.binomial import RankCurve
from skquantci._math.ranks.extrapolation import ExtrapolatingCurve
from skquantci._math.sample import Sample
from skquantci._parallel import Workers


@dataclass(frozen=True)
class RankMethod(Method):
    """One of the `RULES` or, with None, Nyblom's extended beyond the sample."""

    rule: str | None = None

    reads_ranks_only = True

    def solve(
        self, sample: Sample, quantile: float, seed: int, workers: Workers
    ) -> Limits:
        curve = (
            RankCurve(sample, quantile, self.rule)
            if self.rule
            else ExtrapolatingCurve.fit(sample, quantile)
        )
        return Limits(curve, quantile, sample.quantile(quantile))
