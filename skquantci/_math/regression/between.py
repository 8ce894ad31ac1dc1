"""The difference in one contrast between the planes of two quantiles."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.curves import HIGH, SIDES
from skquantci._math.regression.contrasts import Contrasts
from skquantci._math.regression.plane import Plane
from skquantci._math.rounding.noise import FloatNoise


@dataclass(frozen=True)
class PlaneDifference:
    """One contrast on the second plane, less the same contrast on the first.

    A *margin* is the distance from an estimate to its limit. The two planes' margins
    are joined as the standard deviations of two correlated normal errors would be.
    """

    first: Plane
    second: Plane
    weights: Floats  # of the contrast, one for each coefficient

    @property
    def estimate(self) -> float:
        differences = self.second.coefficients - self.first.coefficients
        return float(self.weights @ differences)

    @cached_property
    def _contrast(self) -> Contrasts:
        """The whitened contrast. The two planes share their whitening."""
        return Contrasts.of(self.first.whitening, self.weights[None])

    @cached_property
    def noise(self) -> FloatNoise:
        """The error that the planes' precision allows. Only ties stay within it."""
        precision = self.first.precision + self.second.precision
        return FloatNoise(self._contrast.lengths.sum() * precision)

    @cached_property
    def correlation(self) -> float:
        """The correlation between the two planes' rank-score statistics."""
        planes = self.first, self.second
        unit = self._contrast.units
        if self.first.distributions.partitions:
            first_influences, second_influences = (
                plane.distributions.standardised_influences(plane.z, unit)
                for plane in planes
            )
            return float(first_influences @ second_influences)

        directions = np.vstack(
            [plane.distributions.directions(unit) for plane in planes]
        )
        covariance = (
            directions @ self.first.distributions.model_covariance @ directions.T
        )
        effect_correlation = covariance[0, 1] / np.sqrt(covariance.diagonal().prod())
        low, high = sorted(plane.quantile for plane in planes)
        score_correlation = math.sqrt(low * (1 - high) / (high * (1 - low)))
        return score_correlation * float(effect_correlation)

    def _margin(self, plane: Plane, tail: float, side: int) -> float:
        tails = (0.0, tail) if side == HIGH else (tail, 0.0)
        limit = plane.limits(self.weights[None], tails)[SIDES.index(side), 0]
        estimate = self.weights @ plane.coefficients
        return float(max(side * (limit - estimate), 0))

    def limit(self, tail: float, side: int) -> float:
        if tail > 0.5:  # The limit then lies on the other side of the estimate.
            return self.limit(1 - tail, -side)
        if not tail:
            return side * math.inf
        second_margin = self._margin(self.second, tail, side)
        first_margin = self._margin(self.first, tail, -side)
        total = second_margin + first_margin
        if not 0 < total < math.inf:
            return self.estimate + side * total
        # For the margins s and t this is the root of s^2 + t^2 - 2 rho s t. Working in
        # shares of s + t keeps the squares from overflowing.
        second_share = second_margin / total
        first_share = first_margin / total
        reduction = 2 * (1 + self.correlation) * second_share * first_share
        return self.estimate + side * total * math.sqrt(max(1 - reduction, 0))
