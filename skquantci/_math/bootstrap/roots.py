"""The bootstrap law of a root under each row of a `Smoothed`, without sampling.

The resampled quantile is Y = G^-1(U), with U a uniform order statistic. That
settles the percentile root, Y - G^-1(q), in closed form.

The Studentized root is (Y - G^-1(q)) S. Given Y, the sum S is 1 for Y itself,
plus r - 1 independent terms from G left of Y and n - r from G right of it. With
a known chance all the terms are zero; otherwise their sum is taken to follow the
shifted gamma law with its first three moments, in Wilson and Hilferty's form.
What remains is an integral over U.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from skquantci._math.arrays import Booleans, Floats, Numbers
from skquantci._math.bootstrap.resampling import stretch_scores
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import Smoothed
from skquantci._math.smoothing.kernels import Kernel
from skquantci._math.smoothing.tabulated import (
    MAX_SCORE,
    sort_draws,
    to_score,
    uniform_order_statistic,
)

# Nodes between the centre and the end of one tail, as shares of that distance.
_NODES = np.array([0.5, 6, 13, 19, 25, 31, 37, 44, 52, 62, 76, 95]) / 100
_GOLDEN = (math.sqrt(5) - 1) / 2
_TINY = 1e-12


@dataclass(frozen=True)
class _NeighbourSum:
    """The law of S - 1 given Y: zero with chance ``empty``, else a shifted gamma."""

    empty: Floats
    mean: Floats
    sd: Floats
    skew: Floats  # a sixth of the skewness

    def score(self, value: Floats) -> Floats:
        """Return the normal score of ``value`` among the sums that are not zero."""
        cube = 1 + 3 * self.skew * (value - self.mean) / self.sd
        return (np.cbrt(cube) - 1) / self.skew + self.skew

    def at(self, score: Floats) -> Floats:
        beyond = np.clip(ndtr(-score) / (1 - self.empty), _TINY, 1 - _TINY)
        root = 1 - self.skew * (ndtri(beyond) + self.skew)
        value = self.mean + self.sd * (root * root * root - 1) / (3 * self.skew)
        return np.where(beyond < 1 - _TINY, np.maximum(value, 0), 0)


@cache
def _band_moments(kernel: Kernel, n_bands: int) -> Floats:
    """Return the means of h^0 to h^3 over equal bands of the kernel's radius."""
    distances = (np.arange(64 * n_bands) + 0.5) / (64 * n_bands) * kernel.radius
    profile = kernel.profile(distances).reshape(n_bands, 64)
    return np.stack([(profile**power).mean(axis=1) for power in range(4)])


def _neighbour_sum(
    smoothed: Smoothed, scheme: Scheme, places: Floats, u: Floats, refinement: int
) -> _NeighbourSum:
    n_bands = refinement * min(3, math.ceil(2.5 * scheme.studentizing / scheme.inner))
    moments = _band_moments(scheme.studentizing_kernel, n_bands)
    band = scheme.studentizing_radius / (n_bands * smoothed.step)
    middle = smoothed.height_at(places)

    log_empty: Numbers = 0.0
    mean = variance = third = log_empty
    sides = ((-1, scheme.rank - 1, u), (1, scheme.n - scheme.rank, 1 - u))
    for side, count, share in sides:
        masses, inside = np.empty((n_bands, *places.shape)), middle
        for index in range(n_bands):
            outside = smoothed.height_at(places + side * band * (index + 1))
            masses[index], inside = outside - inside, outside
        masses *= side / np.maximum(share, _TINY)
        near, m1, m2, m3 = moments.dot(masses.reshape(n_bands, -1)).reshape(
            4, *places.shape
        )
        log_empty = log_empty + count * np.log1p(-np.minimum(near, 1 - _TINY))
        spread = m2 - m1 * m1
        mean = mean + count * m1
        variance = variance + count * spread
        third = third + count * (m3 - m1 * (m2 + 2 * spread))

    # The same moments, given that the sum is not zero.
    empty = np.exp(np.minimum(log_empty, -_TINY))
    gain = 1 / (1 - empty)
    mean *= gain
    lost = empty * mean * mean
    variance = np.maximum(variance * gain - lost, _TINY)
    third = third * gain - mean * (3 * empty * variance + lost * (2 * empty - 1))
    sd = np.sqrt(variance)
    skew = np.clip(third / (6 * variance * sd), 1e-4, 0.4)
    return _NeighbourSum(empty, mean, sd, skew)


def _mean_normal_cdf(scores: Floats) -> Floats:
    """Average the normal distribution function between neighbouring rows."""
    cdf = ndtr(scores)
    integral = scores * cdf + np.exp(scores * scores / -2) / math.sqrt(2 * math.pi)
    widths, rises = scores[1:] - scores[:-1], integral[1:] - integral[:-1]
    return np.divide(rises, widths, out=cdf[1:], where=np.abs(widths) > 1e-6)


class RootTails:
    """The inner bootstrap's distribution function at one root, for each outer sample.

    This is the paper's prepivoting: its starred G (section 2.3) or K (section 2.5),
    read at the outer sample's own root.
    A row of ``smoothed`` is one outer sample, smoothed at eta.

    Write D for the distance of the resampled quantile Y from the row's own quantile.
    The Studentized root is D S, where S >= 1. So it exceeds a size t only if Y lies on
    the root's side, as ``upward`` says, and S - 1 > t / D - 1. Its tail is therefore

        the integral over U, on that side, of P(S - 1 > t / D(U) - 1 | U).

    `__init__` lays out the nodes of that integral. They serve all schemes that differ
    in their Studentizing alone. `scores` works out the integrand, and adds it up.
    """

    def __init__(self, smoothed: Smoothed, scheme: Scheme, upward: Booleans) -> None:
        self.smoothed, self.upward = smoothed, upward
        self.order = order = uniform_order_statistic(scheme.n, scheme.rank)
        self.centre = smoothed.quantile(scheme.quantile)
        if not scheme.studentizing:
            return
        # The nodes are normal scores of U. They run from where U = q, and so D = 0, out
        # to the low end (row 0) and to the high end (row 1).
        start, side = order.score(scheme.quantile), upward.astype(np.intp)
        nodes = start + (np.array([[-MAX_SCORE], [MAX_SCORE]]) - start) * _NODES
        tails = ndtr(np.array([[1], [-1]]) * np.hstack(([[start]] * 2, nodes)))
        # Each outer sample takes the nodes of its own side. From here on axis 0 runs
        # over the nodes, and axis 1 over the samples. ``chances`` has the chance that U
        # falls before the first node, between each two, and past the last.
        self.chances = -np.diff(tails, append=0).T.take(side, axis=1)
        self.u = order.at(nodes).T.take(side, axis=1)
        places = smoothed.place_of(self.u.T)  # of Y, on the row's grid
        distances = np.abs(smoothed.value_at(places) - self.centre)  # D
        self.places = np.ascontiguousarray(places.T)
        self.distances = np.maximum(distances.T, _TINY, order="C")
        self.widths = np.maximum(np.diff(self.distances, axis=0), _TINY)

    def scores(self, scheme: Scheme, roots: Floats) -> Floats:
        """Return the normal score of P(root <= ``roots[i]``) under each row i."""
        if not scheme.studentizing:  # Y <= centre + t if U is under G there
            return self.order.score(self.smoothed.cdf(self.centre[:, 0] + roots))
        neighbours = _neighbour_sum(self.smoothed, scheme, self.places, self.u, 1)
        size, chances = np.abs(roots), self.chances
        # If Y has neighbours, the integrand at a node is the normal law at this score.
        scores = (-neighbours.score(size / self.distances - 1)).clip(-1e4, 1e4)
        # For large n it is nearly a step, which its values at the nodes would misplace.
        # So it is averaged over each stretch between two, where the score is straight.
        # With no neighbours S = 1, and that is the share of the stretch where D > t.
        if_empty = ((self.distances[1:] - size) / self.widths).clip(0, 1)
        otherwise = np.maximum(_mean_normal_cdf(scores), if_empty)
        empty = (neighbours.empty[1:] + neighbours.empty[:-1]) / 2
        exceeds = otherwise + empty * (if_empty - otherwise)
        # The two outer stretches take the integrand's nearest value.
        beyond = np.einsum("ij,ij->j", exceeds, chances[1:-1])
        beyond += chances[0] * ndtr(scores[0]) + chances[-1] * exceeds[-1]
        return (1 - 2 * self.upward) * to_score(beyond.clip(0, 1))


@cache
def _lattice(size: int) -> tuple[Floats, Floats, Floats]:
    """Return evenly spread pairs of independent normal scores, and their weights."""
    index = np.arange(size) + 0.5
    first, first_weights = stretch_scores(index / size)
    second, second_weights = stretch_scores(index * _GOLDEN % 1)
    return first, second, first_weights * second_weights


def root_laws(
    smoothed: Smoothed, scheme: Scheme, size: int, refinement: int
) -> tuple[Floats, Floats]:
    """Tabulate each row's root law at ``size`` points: their scores and values.

    ``refinement`` multiplies the bands in which neighbours are counted.
    """
    order = uniform_order_statistic(scheme.n, scheme.rank)
    centre = smoothed.quantile(scheme.quantile)
    if not scheme.studentizing:
        scores = np.linspace(-MAX_SCORE, MAX_SCORE, size)
        values = smoothed.quantile(order.at(scores)) - centre
        return np.broadcast_to(scores, values.shape), values

    scores, neighbour_scores, weights = _lattice(size)
    u = order.at(scores)
    places = smoothed.place_of(u)
    neighbours = _neighbour_sum(smoothed, scheme, places, u, refinement)
    precisions = 1 + neighbours.at(neighbour_scores)
    return sort_draws((smoothed.value_at(places) - centre) * precisions, weights)
