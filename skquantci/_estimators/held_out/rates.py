"""The rate that a classifier guarantees, and the limits of both of its rates."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skquantci._estimators.held_out.calibration import (
    Calibration,
    counts_below,
    observe_scores,
)
from skquantci._estimators.held_out.holdout import HoldOut, Split
from skquantci._inference.interval import Interval
from skquantci._inference.shares.limits import binomial_limit, share_limit
from skquantci._input.facts import Rows
from skquantci._input.parameters import check_probability
from skquantci._math.arrays import Integers
from skquantci._math.curves import HIGH, LOW
from skquantci._math.ranks.binomial import locate, samples_needed


@dataclass(frozen=True, kw_only=True)
class RateGuarantee:
    """A rate to guarantee, as a confidence limit for a quantile of one class's scores.

    A recall of 0.9 takes the lower limit for the 0.1 quantile of the positives' scores.
    A false positive rate of 0.1 takes the upper limit for the 0.9 quantile of the
    negatives' scores. That class is the *controlled* one.
    """

    quantile: float
    side: int
    holdout: HoldOut
    text: str  # the parameters that ask for it, for messages
    cure: str  # how to ask for less

    @classmethod
    def of(cls, recall: Any, false_positive_rate: Any, holdout: HoldOut) -> Self:
        if (recall is None) == (false_positive_rate is None):
            raise ValueError(
                "Pass exactly one of recall and false_positive_rate. One threshold can "
                "guarantee only one of them, and the fit reports limits for the other."
            )
        if recall is not None:
            name = "recall"
            rate = recall
            side = LOW
            cure = "or lower recall or confidence_level"
        else:
            name = "false_positive_rate"
            rate = false_positive_rate
            side = HIGH
            cure = "or raise false_positive_rate or lower confidence_level"
        level = holdout.settings.confidence_level
        return cls(
            quantile=1 - check_probability(name, rate),
            side=side,
            holdout=holdout,
            text=f"{name}={rate} at confidence_level={level}",
            cure=cure,
        )

    @property
    def is_recall(self) -> bool:
        return self.side == LOW

    def check_rows(
        self, split: Split, codes: Integers, classes: list[Any], controlled: int
    ) -> None:
        """Refuse too few held-out rows of the controlled class, or none to fit on.

        ``codes`` has each row's index into ``classes``.
        """
        needed = samples_needed(self.quantile, self.holdout.tail, self.side)
        n_held_out = int((codes[split.held_out] == controlled).sum())
        if n_held_out < needed:
            total = math.ceil(needed * len(codes) / len(split.held_out))
            get_more = "Pass more of them"
            if not self.holdout.is_frozen:
                get_more = f"Collect about {total} rows of it, raise calibration_size"
            raise ValueError(
                f"{self.text} needs {needed} rows of the class {classes[controlled]!r} "
                f"that the classifier was not fitted on, but only {n_held_out} of the "
                f"{(codes == controlled).sum()} sample(s) of that class are held out. "
                f"{get_more}, {self.cure}."
            )
        training_codes = np.unique(codes[split.training])
        if not self.holdout.is_frozen and len(training_codes) < 2:
            absent_class = classes[1 - training_codes[0]]
            raise ValueError(
                f"Every row of the class {absent_class!r} is held out, so the "
                "classifier cannot be fitted. Collect more, or lower calibration_size."
            )

    def interval(self, calibration: Calibration) -> Interval:
        """Return the guaranteed rate's limits, from the rank of the threshold.

        Counting the scores that tie with it would claim more than is sure.
        """
        size = calibration.limits.effective(self.side).size
        tail = calibration.limits.rank_tail(self.holdout.tail, self.side)
        depth, _ = locate(size, self.quantile, tail, self.side, "exact")
        # At most this share of the controlled class lies beyond the threshold.
        error_rate = binomial_limit(depth - 1, size, tail, HIGH) if depth else 0.0
        if self.is_recall:
            return Interval(1 - error_rate, 1.0)
        return Interval(0.0, error_rate)


def share_over_cutoff(
    holdout: HoldOut, scores: NDArray[Any], rows: Rows, cutoff: float
) -> Interval:
    """Return two-sided limits for the share of a class that scores over a cutoff."""
    has_no_weight = rows.masses is not None and not rows.masses.any()
    if not len(scores) or has_no_weight:
        return Interval(0.0, 1.0)
    is_below = scores.astype(float) <= cutoff
    share_below = float(np.average(is_below, weights=rows.masses))
    observations = observe_scores(holdout.settings, counts_below(scores), rows)
    tail = holdout.tail / 2
    least_below, _ = share_limit(observations, share_below, tail, LOW)
    most_below, _ = share_limit(observations, share_below, tail, HIGH)
    return Interval(1 - most_below, 1 - least_below)
