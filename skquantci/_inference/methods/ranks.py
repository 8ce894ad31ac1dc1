"""The methods that read order statistics alone."""

from dataclasses import dataclass

import numpy as np

from skquantci._inference.methods.base import Method
from skquantci._math.arrays import Integers
from skquantci._math.curves import Curve, Solution
from skquantci._math.ranks.binomial import RankCurve
from skquantci._math.ranks.extrapolation import ExtrapolatingCurve, model_ranks
from skquantci._math.sample import Sample
from skquantci._parallel import Workers


@dataclass(frozen=True)
class RankMethod(Method):
    """Order statistics, read by one of the `RULES` of `_math.ranks.binomial`.

    With no rule they are read by Nyblom's, and extrapolated beyond the sample.
    """

    rule: str | None = None

    is_rank_rule = True

    def ranks_needed(self, n: int, quantile: float) -> Integers:
        if self.rule:
            return np.empty(0, np.int64)
        return np.array(model_ranks(n, quantile), np.int64)

    def solve(
        self, sample: Sample, quantile: float, seed: int, workers: Workers
    ) -> Solution:
        curve: Curve
        if self.rule:
            curve = RankCurve(sample, quantile, self.rule)
        else:
            curve = ExtrapolatingCurve.fit(sample, quantile)
        return Solution(curve, sample.quantile(quantile))


AUTOMATIC_RANKS = RankMethod()  # the method of `QuantileCI`
EXACT_RANKS = RankMethod("exact")
