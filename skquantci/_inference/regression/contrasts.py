"""A regression's contrasts between two quantiles, and its tests of several terms."""

from typing import Any

import numpy as np

from skquantci._inference.pvalues import TESTED_SIDES, least_tail
from skquantci._inference.regression.fitted import LEAST_TAIL, Regression
from skquantci._input.regression.terms import read_between
from skquantci._math.arrays import Floats
from skquantci._math.curves import HIGH, LOW, SIDES, Tails
from skquantci._math.regression.between import PlaneDifference
from skquantci._math.regression.borrowed import BorrowedDistributionModel
from skquantci._math.regression.contrasts import Contrasts
from skquantci._math.regression.joint import joint_pvalue
from skquantci._math.regression.plane import Plane
from skquantci._math.regression.restricted import Hypothesis
from skquantci._warnings import InsufficientSampleWarning, warn

# Each try solves two limits, so a p-value's normal score is found only this closely.
_TOLERANCE = 1e-6


def _excluding_tail(difference: PlaneDifference, value: float, side: int) -> float:
    def distance_beyond(tail: float) -> float:
        limit = difference.noise.equated(difference.limit(tail, side), value)
        return side * (value - limit)

    return least_tail(distance_beyond, tolerance=_TOLERANCE)


def _check_not_from_0_3_0(fitted: Regression, task: str) -> None:
    if isinstance(fitted.planes[0].distributions, BorrowedDistributionModel):
        raise ValueError(
            f"This model was fitted by skquantci 0.3.0, which did not keep what {task} "
            "needs. Fit it again."
        )


def planes_between(fitted: Regression, between: Any, *, is_pair: bool) -> list[Plane]:
    """Return the planes of the quantiles that the user's ``between`` names."""
    _check_not_from_0_3_0(fitted, "a contrast between quantiles")
    indices = read_between(between, fitted.quantiles, is_pair=is_pair)
    return [fitted.planes[index] for index in indices]


def contrast_between(
    planes: list[Plane], weights: Floats, value: float, tails: Tails, alternative: str
) -> tuple[float, Floats, float]:
    """Return the estimate, limits and p-value of a difference between planes."""
    difference = PlaneDifference(planes[0], planes[1], weights)
    # A figure that differs from the tested value only by rounding is made equal to it.
    estimate = difference.noise.equated(difference.estimate, value)
    limits = [
        difference.noise.equated(difference.limit(tail, side), value)
        for tail, side in zip(tails, SIDES, strict=True)
    ]

    sides = TESTED_SIDES[alternative]
    side = sides[0]
    if len(sides) == 2:  # only the limit on the side of the value can exclude it
        side = HIGH if value > difference.estimate else LOW
    tail = max(_excluding_tail(difference, value, side), LEAST_TAIL)
    return estimate, np.array(limits), min(len(sides) * tail, 1.0)


def identified_contrasts(fitted: Regression, terms: list[int]) -> Floats:
    """Return the contrasts among some terms that the data can tell from zero."""
    _check_not_from_0_3_0(fitted, "a joint test")
    weights = fitted.planes[0].whitening.identified_combinations(
        fitted.term_weights[terms]
    )
    unidentified = [fitted.terms[i] for i in terms if not weights[:, i].any()]
    if unidentified:
        cause = (
            f"The data cannot identify {unidentified}, whose columns are constant or "
            "collinear with others"
        )
        cure = "Drop one of those columns, or test all of them together."
        if not len(weights):
            raise ValueError(f"{cause}, so there is nothing to test. {cure}")
        warn(f"{cause}, so the test is of the rest. {cure}", InsufficientSampleWarning)
    return weights


def _pvalue_of_one(planes: list[Plane], weights: Floats) -> float:
    """Return the two-sided p-value that `contrast` gives."""
    if len(planes) > 1:
        _, _, pvalue = contrast_between(planes, weights, 0, (0, 0), "two-sided")
        return pvalue
    tail = planes[0].one_sided_pvalues(weights[None], np.zeros(1)).min()
    return min(2 * max(float(tail), LEAST_TAIL), 1.0)


def pvalue_of_all(planes: list[Plane], weights: Floats) -> float:
    """Test that some contrasts are all zero on one plane, or equal on several."""
    if len(weights) == 1 and len(planes) <= 2:
        return _pvalue_of_one(planes, weights[0])
    # Each row of the signs takes one plane, or the change from one plane to the next.
    signs = np.diff(np.eye(len(planes)), axis=0) if len(planes) > 1 else np.ones((1, 1))
    contrasts = Contrasts.of(planes[0].whitening, weights)
    coefficients = np.array([plane.coefficients for plane in planes])
    estimates = signs @ coefficients @ contrasts.weights.T / contrasts.lengths
    restrictions = np.asarray(np.kron(signs, contrasts.units), float)
    hypothesis = Hypothesis.of(planes, restrictions, estimates.ravel())
    return max(joint_pvalue(hypothesis), 2 * LEAST_TAIL)
