"""Differences between two planes, and tests of several contrasts at once."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtrc, stdtrit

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


def most_telling(planes: list[Plane], weights: Floats, estimates: Floats) -> Floats:
    """Return the mix of some contrasts that lies the most standard errors from zero.

    Only the shape of their covariance matters, and for two planes it is the mean shape.
    It is that of independent rows. The clusters' own would favour a mix whose variance
    they show too small by chance, which gave 8% of false alarms at 5%.
    """
    asked = Contrasts.of(planes[0].whitening, weights)
    effects = ((asked.units @ x.laws.inverse, x.laws.variances[0]) for x in planes)
    shapes = [own @ variance @ own.T for own, variance in effects]
    covariance = sum(each / each.trace() for each in shapes)
    mix = np.linalg.lstsq(covariance, estimates / asked.lengths)[0]
    return np.asarray(mix / (abs(mix).max() or 1) / asked.lengths @ weights)


def joint_pvalue(
    planes: list[Plane], telling: Floats, tail: float, count: int
) -> float:
    """Turn the tail of the most telling of ``count`` contrasts into a test of them all.

    Its squared score is at most Wald's statistic for all of them. The F law
    allows for a variance that few clusters have estimated.
    """
    unit = _unit(planes[0], telling)
    degrees = min(plane.laws.of(plane.z, unit).degrees.item() for plane in planes)
    score = min(abs(float(stdtrit(degrees, min(max(tail, 1e-300), 0.5)))), 1e50)
    return float(fdtrc(count, degrees, score**2 / count))
