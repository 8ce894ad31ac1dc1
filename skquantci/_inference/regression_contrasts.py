"""A regression's contrasts between two quantiles, and its tests of several terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skquantci._inference.pvalues import invert_limits, least_tail
from skquantci._inference.regression import LEAST_TAIL, Regression
from skquantci._input.terms import read_between
from skquantci._math.arrays import Floats
from skquantci._math.curves import LOW, SIDES, Tails
from skquantci._math.regression.borrowed import BorrowedLaws
from skquantci._math.regression.joint import Between, joint_pvalue, most_telling
from skquantci._math.regression.plane import Plane


@dataclass(frozen=True)
class _Difference(Between):
    def resolved(self, tail: float, value: float, side: int) -> float:
        return max(tail, LEAST_TAIL)


def _check_whole(fitted: Regression, task: str) -> None:
    if isinstance(fitted.planes[0].laws, BorrowedLaws):
        raise ValueError(
            f"This model was fitted by skquantci 0.3.0, which did not keep what {task} "
            "needs. Fit it again."
        )


def planes_between(fitted: Regression, between: Any) -> list[Plane]:
    _check_whole(fitted, "a contrast between quantiles")
    return [fitted.planes[place] for place in read_between(between, fitted.quantiles)]


def contrast_between(
    planes: list[Plane], weights: Floats, value: float, tails: Tails, alternative: str
) -> tuple[float, Floats, float]:
    """Return the estimate, limits and p-value of a difference between planes."""
    difference = _Difference(planes[0], planes[1], weights)
    limits = np.array([*map(difference.limit, tails, SIDES)])
    return difference.estimate, limits, invert_limits(difference, value, alternative)[0]


def testable(fitted: Regression, terms: list[int]) -> Floats:
    """Return the contrasts among some terms that the data can tell from zero."""
    _check_whole(fitted, "a joint test")
    weights = fitted.planes[0].whitening.identified_mixes(fitted.term_weights[terms])
    if not len(weights):
        raise ValueError(
            f"The data cannot identify {[fitted.terms[i] for i in terms]}, whose "
            "columns are constant or collinear with others, so there is nothing to "
            "test. Drop one of those columns, or test all of them together."
        )
    return weights


def pvalue_of_all(planes: list[Plane], weights: Floats) -> float:
    """Test that some contrasts are all zero on one plane, or equal on two."""
    estimates = weights @ planes[-1].coefficients
    if len(planes) > 1:
        estimates -= weights @ planes[0].coefficients
    if not estimates.any():
        return 1.0
    # The estimate of this contrast is positive, so its low limit decides.
    telling = most_telling(planes, weights, estimates)
    if len(planes) > 1:
        difference = Between(planes[0], planes[1], telling)
        tail = least_tail(lambda own: difference.limit(own, LOW), 0.0)
    else:
        tail = planes[0].excluding_tails(telling[None], np.zeros(1))[0].item()
    return max(joint_pvalue(planes, telling, tail, len(weights)), 2 * LEAST_TAIL)
