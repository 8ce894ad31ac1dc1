"""Chen and Hall's (1993) smoothed empirical likelihood.

For a candidate theta of the quantile, each value X has the estimating function
g = K((theta - X) / h) - q, where K is the kernel's distribution function and h the
bandwidth. The Lagrange multiplier lambda solves sum g / (1 + lambda g) = 0, and the log
likelihood ratio is 2 sum log(1 + lambda g).

The interval holds each theta whose ratio is at most chi-squared times 1 + b / n, where
b is the Bartlett correction. So the signed root of the corrected ratio is a normal
score, and is tabulated against theta.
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
# The first grid of theta has about this many points around the values, and some more at
# these offsets from the estimate, in bandwidths.
_GRID_SIZE = 260
_OFFSETS_FROM_ESTIMATE = np.outer([-1, 1], np.geomspace(1e-9, 0.3, 12))
# A second grid aims at these normal scores.
_REFINED_SCORES = np.linspace(-4.5, 4.5, 180)
_MAX_NEWTON_STEPS = 60
# This stands in for the infinite log ratio of a theta whose likelihood is zero.
_INFINITE_RATIO = 1e3


@dataclass(frozen=True)
class LikelihoodCurve(Curve):
    """The empirical likelihood's limits, for a quantile of n values."""

    n: int
    quantile: float
    correction: str  # one of `CORRECTIONS`
    law: QuantileFunction  # theta, against the signed root of its log ratio

    def read(self, tail: float, side: int) -> End:
        # The likelihood vanishes a bandwidth past the extreme value, whatever the
        # level. Where that value is no valid limit, the likelihood has none either.
        if tail < MIN_TAIL or self.n < samples_needed(self.quantile, tail, side):
            return End(side * math.inf, "unbounded")
        return End(float(self.law.at(-side * ndtri(tail))), self.correction)


def likelihood_curve(
    sample: Sample, quantile: float, kernel: Kernel, bandwidth: float, correction: str
) -> LikelihoodCurve:
    """Tabulate the limits of a sample that is not constant."""
    # The work is done on distinct values, in bandwidths from the sample quantile.
    origin = sample.quantile(quantile)
    sketch = sketch_sample(sample, quantile, 3 * kernel.radius * bandwidth)
    standardized = Warp(None, origin, bandwidth).forward(sketch.points[0])
    points, point_indices = np.unique(standardized, return_inverse=True)
    weights = np.bincount(point_indices, sketch.weights).astype(float)

    estimate = smoothed_quantile(points[None], weights, quantile, kernel, bandwidth=1.0)
    g_at_estimate = kernel.cdf(estimate - points) - quantile
    b = _bartlett_correction(correction, quantile, g_at_estimate, weights)
    bartlett_factor = 1 + b / sample.n

    def signed_roots(thetas: Floats) -> Floats:
        g, g_weights = _estimating_functions(thetas, points, weights, kernel, quantile)
        ratios = _log_ratios(g, g_weights) / bartlett_factor
        # The running maximum makes sure that the scores ascend with theta.
        return np.maximum.accumulate(np.sign(thetas - estimate) * np.sqrt(ratios))

    first_thetas = _first_grid(points, estimate, kernel)
    first_scores = signed_roots(first_thetas)
    refined_thetas = np.interp(_REFINED_SCORES, first_scores, first_thetas)
    scores = np.sort(np.append(first_scores, signed_roots(refined_thetas)))
    thetas = np.sort(np.append(first_thetas, refined_thetas))
    law = QuantileFunction(scores, origin + bandwidth * thetas)
    return LikelihoodCurve(
        n=sample.n, quantile=quantile, correction=correction, law=law
    )


def _bartlett_correction(
    correction: str, quantile: float, g: Floats, weights: Floats
) -> float:
    """Return b, given the estimating functions ``g`` at the estimate."""
    if correction == "plain":
        return 0.0
    if correction == "bartlett-approximate":
        return (1 - quantile + quantile**2) / (6 * quantile * (1 - quantile))
    m2, m3, m4 = (np.average(g**power, weights=weights) for power in (2, 3, 4))
    return float(m4 / (2 * m2**2) - m3**2 / (3 * m2**3))


def _first_grid(points: Floats, estimate: Floats, kernel: Kernel) -> Floats:
    """Return ascending values of theta, where the likelihood changes.

    It changes only within the kernel's radius of a point.
    """
    n_anchors = min(len(points), _GRID_SIZE // 2)
    anchors = points[np.linspace(0, len(points) - 1, n_anchors).astype(int)]
    offsets = kernel.radius * np.linspace(-1, 1, _GRID_SIZE // n_anchors)
    around_points = anchors[:, None] + offsets
    return np.sort(np.append(around_points, estimate + _OFFSETS_FROM_ESTIMATE))


def _estimating_functions(
    thetas: Floats, points: Floats, weights: Floats, kernel: Kernel, quantile: float
) -> tuple[Floats, Floats]:
    """Return g = K(theta - X) - q and its weights, with a row for each theta.

    Beyond the kernel's radius, K is 1 or 0. So the points far below theta are pooled in
    the first column, and those far above it in the last.
    """
    starts = points.searchsorted(thetas - kernel.radius)
    stops = points.searchsorted(thetas + kernel.radius)
    # Every row takes as many points as the widest one needs.
    width = (stops - starts).max()
    starts = np.minimum(starts, len(points) - width)
    near = starts[:, None] + np.arange(width)

    cumulative = np.concatenate(([0], np.cumsum(weights)))
    weight_below = cumulative[starts]
    weight_above = cumulative[-1] - cumulative[starts + width]
    row_weights = np.column_stack((weight_below, weights[near], weight_above))

    near_cdf = kernel.cdf(thetas[:, None] - points[near])
    cdf = np.column_stack((np.ones(len(thetas)), near_cdf, np.zeros(len(thetas))))
    return np.where(row_weights > 0, cdf - quantile, 0), row_weights


def _log_ratios(g: Floats, weights: Floats) -> Floats:
    """Return the log likelihood ratio 2 sum log(1 + lambda g) of each row."""
    ratios = np.full(len(g), _INFINITE_RATIO)
    # No probabilities give g a mean of zero, unless it has both signs.
    is_feasible = (g.min(axis=1) < -1e-12) & (g.max(axis=1) > 1e-12)
    g = g[is_feasible]
    weights = weights[is_feasible]
    multipliers = _solve_multipliers(g, weights)
    log_terms = np.log1p(multipliers[:, None] * g)
    ratios[is_feasible] = np.maximum(2 * np.einsum("ij,ij->i", weights, log_terms), 0)
    return ratios


def _solve_multipliers(g: Floats, weights: Floats) -> Floats:
    """Solve sum g / (1 + lambda g) = 0 for lambda, in rows of g that hold both signs.

    This is Newton's method, which bisects where a step would leave the bracket.
    """
    # No value may be given a probability above 1, which brackets lambda.
    shares = weights / weights.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        bounds = (shares - 1) / g
    low = np.where(g > 0, bounds, -np.inf).max(axis=1)
    high = np.where(g < 0, bounds, np.inf).min(axis=1)

    multipliers = np.clip(0, low, high)
    for _ in range(_MAX_NEWTON_STEPS):
        terms = g / (1 + multipliers[:, None] * g)
        slopes = np.einsum("ij,ij->i", weights, terms)
        curvatures = np.einsum("ij,ij,ij->i", weights, terms, terms)
        steps = slopes / curvatures
        if (slopes * steps).max(initial=0) < 1e-13:
            break
        low = np.where(slopes > 0, multipliers, low)
        high = np.where(slopes < 0, multipliers, high)
        proposals = multipliers + steps
        is_in_bracket = (low <= proposals) & (proposals <= high)
        multipliers = np.where(is_in_bracket, proposals, (low + high) / 2)
    return multipliers
