"""The law of the sum that Studentizes a root, given the resampled quantile.

Draw n values from a smoothed distribution G, and let Y be the one at the quantile's
rank r. The precision of section 2.4 is then S = sum h((Y - X) / xi), where the kernel h
is scaled to a peak of 1. So Y itself adds 1, and its *neighbours* add S - 1.

Given Y, the r - 1 values below it are independent draws from G left of Y. The n - r
above it are draws from G right of Y. (The paper argues so in its proof of Theorem 1.)
With a known chance, all their terms are zero. Otherwise their sum is taken to follow
the shifted gamma law that has its first three moments. That law is used in Wilson and
Hilferty's form, as the cube of a normal variable.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from skquantci._math.arrays import Floats, Numbers
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import Smoothed
from skquantci._math.curves import HIGH, LOW
from skquantci._math.smoothing.kernels import Kernel

# This keeps probabilities and lengths off zero, where they divide or take a logarithm.
TINY = 1e-12
_POINTS_PER_BAND = 64


@dataclass(frozen=True)
class NeighbourSum:
    """The law of S - 1, at each of many values of Y."""

    zero_chance: Floats  # the chance that Y has no neighbours, so that the sum is zero
    # The other three describe the sum, given that it is not zero.
    mean: Floats
    sd: Floats
    skew: Floats  # a sixth of the skewness

    def score_if_not_zero(self, value: Floats) -> Floats:
        """Return the normal score of ``value`` among the sums that are not zero."""
        cube = 1 + 3 * self.skew * (value - self.mean) / self.sd
        return (np.cbrt(cube) - 1) / self.skew + self.skew

    def at(self, score: Floats) -> Floats:
        """Return the sum at a normal score of its whole law, the zeros included."""
        # This is the upper tail among the sums that are not zero.
        tail = np.clip(ndtr(-score) / (1 - self.zero_chance), TINY, 1 - TINY)
        cube_root = 1 - self.skew * (ndtri(tail) + self.skew)
        cube = cube_root * cube_root * cube_root
        value = self.mean + self.sd * (cube - 1) / (3 * self.skew)
        return np.where(tail < 1 - TINY, np.maximum(value, 0), 0)


def neighbour_sum(
    populations: Smoothed,
    scheme: Scheme,
    positions: Floats,
    uniforms: Floats,
    *,
    refinement: int = 1,
) -> NeighbourSum:
    """Return the law of S - 1, given that Y is at each of some ``positions``.

    ``uniforms`` has G(Y) at those positions. The kernel's radius is cut into bands,
    within each of which G is taken to be uniform. There are one to three bands, times
    ``refinement``.
    """
    bands_needed = 2.5 * scheme.studentizing_bandwidth / scheme.inner_bandwidth
    n_bands = refinement * min(3, math.ceil(bands_needed))
    band_width = scheme.studentizing_radius / (n_bands * populations.cell_width)
    band_moments = _band_moments(scheme.studentizing_kernel, n_bands)
    heights = populations.height_at(positions)

    def term_moments(side: int, share_on_side: Floats) -> Floats:
        """Return the means of h^0 to h^3, for one draw from G on a side of Y."""
        band_chances = np.empty((n_bands, *positions.shape))
        near_edge = heights
        for band in range(n_bands):
            far_edge = populations.height_at(positions + side * band_width * (band + 1))
            band_chances[band] = far_edge - near_edge
            near_edge = far_edge
        band_chances *= side / np.maximum(share_on_side, TINY)
        moments = band_moments.dot(band_chances.reshape(n_bands, -1))
        return moments.reshape(4, *positions.shape)

    # The terms are independent, so their means, variances and third moments add up.
    log_zero_chance: Numbers = 0.0
    mean: Numbers = 0.0
    variance: Numbers = 0.0
    third_moment: Numbers = 0.0
    for side, n_terms, share_on_side in (
        (LOW, scheme.rank - 1, uniforms),
        (HIGH, scheme.n - scheme.rank, 1 - uniforms),
    ):
        neighbour_chance, m1, m2, m3 = term_moments(side, share_on_side)
        term_variance = m2 - m1 * m1
        log_zero_chance += n_terms * np.log1p(-np.minimum(neighbour_chance, 1 - TINY))
        mean += n_terms * m1
        variance += n_terms * term_variance
        third_moment += n_terms * (m3 - m1 * (m2 + 2 * term_variance))

    zero_chance = np.exp(np.minimum(log_zero_chance, -TINY))
    return _condition_on_not_zero(zero_chance, mean, variance, third_moment)


@cache
def _band_moments(kernel: Kernel, n_bands: int) -> Floats:
    """Return the means of h^0 to h^3 over equal bands of the kernel's radius.

    The shape is (4, bands).
    """
    n_points = _POINTS_PER_BAND * n_bands
    distances = (np.arange(n_points) + 0.5) / n_points * kernel.radius
    terms = kernel.profile(distances).reshape(n_bands, _POINTS_PER_BAND)
    return np.stack([(terms**power).mean(axis=1) for power in range(4)])


def _condition_on_not_zero(
    zero_chance: Floats,
    overall_mean: Floats,
    overall_variance: Floats,
    overall_third_moment: Floats,
) -> NeighbourSum:
    """Return the law of a sum, given its central moments with the zeros included."""
    weight = 1 / (1 - zero_chance)
    mean = overall_mean * weight
    # The zeros lie apart from the other sums, which adds to both higher moments.
    variance_from_zeros = zero_chance * mean * mean
    variance = np.maximum(overall_variance * weight - variance_from_zeros, TINY)
    third_moment_from_zeros = mean * (
        3 * zero_chance * variance + variance_from_zeros * (2 * zero_chance - 1)
    )
    third_moment = overall_third_moment * weight - third_moment_from_zeros

    sd = np.sqrt(variance)
    skew = np.clip(third_moment / (6 * variance * sd), 1e-4, 0.4)
    return NeighbourSum(zero_chance=zero_chance, mean=mean, sd=sd, skew=skew)
