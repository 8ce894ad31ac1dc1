"""The rate that a classifier promises, and the limits of both of its rates."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skquantci._estimators.held_out.calibration import (
    Calibration,
    observe_scores,
    ranks_of,
)
from skquantci._estimators.held_out.holdout import HoldOut, Split
from skquantci._inference.interval import Interval
from skquantci._inference.settings import Settings
from skquantci._inference.shares.limits import binomial_limit, share_limit
from skquantci._input.facts import Rows
from skquantci._input.parameters import check_probability
from skquantci._math.arrays import Integers
from skquantci._math.curves import HIGH, LOW
from skquantci._math.ranks.binomial import locate, samples_needed


@dataclass(frozen=True)
class Promise:
    """A recall is a low limit for the positives' scores, and the other a high one."""

    quantile: float
    side: int
    plan: HoldOut
    text: str
    cure: str

    @classmethod
    def of(cls, recall: Any, false_positive_rate: Any, plan: HoldOut) -> Self:
        if (recall is None) == (false_positive_rate is None):
            raise ValueError(
                "Pass exactly one of recall and false_positive_rate. One threshold can "
                "promise only one of them, and the fit reports limits for the other."
            )
        name, rate, side, cure = "recall", recall, LOW, "lower recall or"
        if recall is None:
            name, rate, side = "false_positive_rate", false_positive_rate, HIGH
            cure = "raise false_positive_rate or lower"
        text = f"{name}={rate} at confidence_level={plan.owner.confidence_level}"
        quantile = 1 - check_probability(name, rate)
        return cls(quantile, side, plan, text, f"or {cure} confidence_level")

    def check_rows(
        self, split: Split, codes: Integers, classes: list[Any], bound: int
    ) -> None:
        """Refuse too few rows of the class ``bound``, or none of one to fit on."""
        needed = samples_needed(self.quantile, self.plan.tail, self.side)
        if (count := int((codes[split.held_out] == bound).sum())) < needed:
            total = math.ceil(needed * len(codes) / len(split.held_out))
            more = "Pass more of them"
            if self.plan.size:
                more = f"Collect about {total} rows of it, raise calibration_size"
            raise ValueError(
                f"{self.text} needs {needed} rows of the class {classes[bound]!r} that "
                f"the classifier was not fitted on, but {count} of the "
                f"{(codes == bound).sum()} sample(s) of that class are held out. "
                f"{more}, {self.cure}."
            )
        if self.plan.size and len(left := np.unique(codes[split.training])) < 2:
            raise ValueError(
                f"Every row of the class {classes[1 - left[0]]!r} is held out, so the "
                "classifier cannot be fitted. Collect more, or lower calibration_size."
            )

    def rate(self, found: Calibration) -> Interval:
        """Return the promised rate's limits, from the rank of the threshold.

        Counting the scores that tie with it would promise more than is sure.
        """
        size = found.limits.effective(self.side).size
        tail = found.limits.rank_tail(self.plan.tail, self.side)
        depth, _ = locate(size, self.quantile, tail, self.side, "exact")
        lost = binomial_limit(depth - 1, size, tail, HIGH) if depth else 0.0
        return Interval(1 - lost, 1.0) if self.side == LOW else Interval(0.0, lost)


def other_rate(scores: NDArray[Any], rows: Rows, cut: float, plan: HoldOut) -> Interval:
    """Return two-sided limits for the share of a class that scores over a threshold."""
    if not len(scores) or (rows.masses is not None and not rows.masses.any()):
        return Interval(0.0, 1.0)
    below = float(np.average(scores.astype(float) <= cut, weights=rows.masses))
    settings = Settings.exact([0.5], False, is_serial=plan.dependence == "serial")
    found = observe_scores(ranks_of(scores), rows, settings)
    return Interval(
        *(1 - share_limit(found, below, plan.tail / 2, x)[0] for x in (HIGH, LOW))
    )
