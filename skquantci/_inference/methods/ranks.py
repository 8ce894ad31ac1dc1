"""The methods that read order statistics alone."""

from dataclasses import dataclass

import numpy as np

from skquantci._inference.methods.base import Method
from skquantci._math.arrays import Integers
from skquantci._math.curves import Solution
from skquantci._math.ranks.binomial import RankCurve
from skquantci._math.ranks.extrapolation import ExtrapolatingCurve, model_ranks
from skquantci._math.sample import Sample
from skquantci._parallel import Workers


@dataclass(frozen=True)
class RankMethod(Method):
    """One of the `RULES` or, with None, Nyblom's extended beyond the sample."""

    rule: str | None = None

    is_rank_rule = True

    def ranks_needed(self, n: int, quantile: float) -> Integers:
        return np.array([] if self.rule else model_ranks(n, quantile), np.int64)

    def solve(
        self, sample: Sample, quantile: float, seed: int, workers: Workers
    ) -> Solution:
        curve = (
            RankCurve(sample, quantile, self.rule)
            if self.rule
            else ExtrapolatingCurve.fit(sample, quantile)
        )
        return Solution(curve, sample.quantile(quantile))
