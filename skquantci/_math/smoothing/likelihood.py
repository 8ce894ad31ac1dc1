"""Chen and Hall's (1993) smoothed empirical likelihood.

With g = K((theta - X) / h) - q, solve sum g / (1 + lambda g) = 0. The value theta
is kept while 2 sum log(1 + lambda g) is at most chi-squared times 1 + b / n. The
signed root of that ratio is a normal score, and is tabulated against theta.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from skquantci._math.arrays import Floats
from skquantci._math.curves import Curve, End
from skquantci._math.ranks.binomial import samples_needed
from skquantci._math.sample import Sample
from skquantci._math.smoothing.kernels import Kernel, smoothed_quantile
from skquantci._math.smoothing.tabulated import MIN_TAIL, QuantileFunction
from skquantci._math.smoothing.thinning import sketch_sample
from skquantci._math.smoothing.warps import Warp

CORRECTIONS = ("bartlett", "bartlett-approximate", "plain")
_N_EDGES = 260
_NEAR_CENTRE = np.outer([-1, 1], np.geomspace(1e-9, 0.3, 12))
_REFINED_SCORES = np.linspace(-4.5, 4.5, 180)
_MAX_STEPS = 60


@dataclass(frozen=True)
class LikelihoodCurve(Curve):
    n: int
    quantile: float
    correction: str
    law: QuantileFunction

    def read(self, tail: float, side: int) -> End:
        # The likelihood vanishes a bandwidth past the extreme value, whatever the
        # level. Where that value is no valid limit, the likelihood has none either.
        if tail < MIN_TAIL or self.n < samples_needed(self.quantile, tail, side):
            return End(side * math.inf, "unbounded")
        return End(float(self.law.at(-side * ndtri(tail))), self.correction)


def _log_ratios(g: Floats, weights: Floats) -> Floats:
    """Return 2 sum log(1 + lambda g) for rows of g that hold both signs."""
    # No value may be given a probability above 1, which brackets lambda.
    shares = weights / weights.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        bounds = (shares - 1) / g
    low = np.where(g > 0, bounds, -np.inf).max(axis=1)
    high = np.where(g < 0, bounds, np.inf).min(axis=1)
    multiplier = np.clip(0, low, high)
    for _ in range(_MAX_STEPS):
        terms = g / (1 + multiplier[:, None] * g)
        slope = np.einsum("ij,ij->i", weights, terms)
        step = slope / np.einsum("ij,ij,ij->i", weights, terms, terms)
        if (slope * step).max(initial=0) < 1e-13:
            break
        low = np.where(slope > 0, multiplier, low)
        high = np.where(slope < 0, multiplier, high)
        newton = multiplier + step
        inside = (low <= newton) & (newton <= high)
        multiplier = np.where(inside, newton, (low + high) / 2)
    return 2 * np.einsum("ij,ij->i", weights, np.log1p(multiplier[:, None] * g))


def _estimating_values(
    thetas: Floats, points: Floats, weights: Floats, kernel: Kernel
) -> tuple[Floats, Floats]:
    """Return K(theta - X) and its weights, pooling the values beyond its radius."""
    starts = points.searchsorted(thetas - kernel.radius)
    width = (points.searchsorted(thetas + kernel.radius) - starts).max()
    starts = np.minimum(starts, len(points) - width)
    near = starts[:, None] + np.arange(width)
    cumulative = np.concatenate(([0], np.cumsum(weights)))
    below, above = cumulative[starts], cumulative[-1] - cumulative[starts + width]
    smooth = kernel.cdf(thetas[:, None] - points[near])
    return (
        np.column_stack((np.ones_like(below), smooth, np.zeros_like(above))),
        np.column_stack((below, weights[near], above)),
    )


def _bartlett(correction: str, quantile: float, g: Floats, weights: Floats) -> float:
    if correction == "plain":
        return 0.0
    if correction == "bartlett-approximate":
        return (1 - quantile + quantile**2) / (6 * quantile * (1 - quantile))
    m2, m3, m4 = (np.average(g**power, weights=weights) for power in (2, 3, 4))
    return float(m4 / (2 * m2**2) - m3**2 / (3 * m2**3))


def likelihood_curve(
    sample: Sample, quantile: float, kernel: Kernel, bandwidth: float, correction: str
) -> LikelihoodCurve:
    origin = sample.quantile(quantile)
    sketch = sketch_sample(sample, quantile, 3 * kernel.radius * bandwidth)
    standard = Warp(None, origin, bandwidth).forward(sketch.points[0])
    points, inverse = np.unique(standard, return_inverse=True)
    weights = np.bincount(inverse, sketch.weights).astype(float)
    centre = smoothed_quantile(points[None], weights, quantile, kernel, 1.0)

    g = kernel.cdf(centre - points) - quantile
    stretch = 1 + _bartlett(correction, quantile, g, weights) / sample.n

    def scores_at(thetas: Floats) -> Floats:
        smooth, shares = _estimating_values(thetas, points, weights, kernel)
        g = np.where(shares > 0, smooth - quantile, 0)
        feasible = (g.min(axis=1) < -1e-12) & (g.max(axis=1) > 1e-12)
        ratios = np.full(len(thetas), 1e3)
        ratios[feasible] = np.maximum(_log_ratios(g[feasible], shares[feasible]), 0)
        return np.maximum.accumulate(
            np.sign(thetas - centre) * np.sqrt(ratios / stretch)
        )

    # The likelihood changes only within a radius of the values, so start there, and
    # then fill in at evenly spaced scores.
    n_anchors = min(len(points), _N_EDGES // 2)
    anchors = points[np.linspace(0, len(points) - 1, n_anchors).astype(int), None]
    edges = anchors + kernel.radius * np.linspace(-1, 1, _N_EDGES // n_anchors)
    thetas = np.sort(np.append(edges, centre + _NEAR_CENTRE))
    scores = scores_at(thetas)
    filling = np.interp(_REFINED_SCORES, scores, thetas)
    law = QuantileFunction(
        np.sort(np.append(scores, scores_at(filling))),
        origin + bandwidth * np.sort(np.append(thetas, filling)),
    )
    return LikelihoodCurve(sample.n, quantile, correction, law)
