"""The difference between two planes in one contrast."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.curves import HIGH
from skquantci._math.regression.plane import Contrasts, Plane
from skquantci._math.rounding.noise import FloatNoise


def _unit(plane: Plane, weights: Floats) -> Floats:
    return Contrasts.of(plane.whitening, weights[None]).units


@dataclass(frozen=True)
class Between:
    """One contrast on the second plane, less the same on the first.

    Its margin joins theirs as those of two correlated normal errors would be.
    """

    first: Plane
    second: Plane
    weights: Floats

    @property
    def estimate(self) -> float:
        return float(
            self.weights @ (self.second.coefficients - self.first.coefficients)
        )

    @cached_property
    def noise(self) -> FloatNoise:
        """What the planes' precision leaves open. Only tied values stay within it."""
        lengths = Contrasts.of(self.first.whitening, self.weights[None]).lengths
        return FloatNoise(
            lengths.sum() * (self.first.precision + self.second.precision)
        )

    @cached_property
    def correlation(self) -> float:
        planes, unit = (self.first, self.second), _unit(self.first, self.weights)
        if self.first.laws.partitions:
            a, b = (plane.laws.influences(plane.z, unit) for plane in planes)
            return float(a @ b)
        # It is that of the rows' effects, times that of one row's two scores.
        directions = np.vstack([plane.laws.directions(unit) for plane in planes])
        products = directions @ self.first.laws.variances[0] @ directions.T
        low, high = sorted(plane.quantile for plane in planes)
        of_scores = math.sqrt(low * (1 - high) / (high * (1 - low)))
        return of_scores * float(products[0, 1] / np.sqrt(products.diagonal().prod()))

    def _margin(self, plane: Plane, tail: float, side: int) -> float:
        tails = (0.0, tail) if side == HIGH else (tail, 0.0)
        limit = plane.limits(self.weights[None], tails)[int(side == HIGH), 0]
        return float(max(side * (limit - self.weights @ plane.coefficients), 0))

    def limit(self, tail: float, side: int) -> float:
        if tail > 0.5:  # it then lies on the other side of the estimate
            return self.limit(1 - tail, -side)
        if not tail:
            return side * math.inf
        a, b = (
            self._margin(self.second, tail, side),
            self._margin(self.first, tail, -side),
        )
        if not 0 < a + b < math.inf:
            return self.estimate + side * (a + b)
        shared = 2 * (1 + self.correlation) * (a / (a + b)) * (b / (a + b))
        return self.estimate + side * (a + b) * math.sqrt(max(1 - shared, 0))
