"""Pairs of tail levels for combining two limits, whatever the distributions.

Each pair has a tail for the limit of a, and one for the limit of b. Their normal scores
are (R cos t, R sin t), at evenly spaced angles t on a quarter circle. A pair *has a
miss* if either of its limits misses. The outermost contrast over all pairs can miss
only if every pair has a miss, and the radius R sets the chance of that.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from skquantci._math.arrays import Floats

N_PAIRS = 8
_ANGLES = (np.arange(N_PAIRS) + 0.5) * np.pi / (2 * N_PAIRS)
_COSINES = np.cos(_ANGLES)
_MAX_RADIUS = 50
LEAST_TAIL = 1e-300  # a smaller one could round to 0, which asks for no limit


def _first_tails(radius: float) -> Floats:
    """Return each pair's first tail. The second tails are the same in reverse."""
    return np.asarray(ndtr(-radius * _COSINES))


def pairs_at(radius: float) -> list[tuple[float, float]]:
    """Return the pairs of tails whose normal scores lie on a quarter circle."""
    tails = _first_tails(radius).clip(min=LEAST_TAIL).tolist()
    return list(zip(tails, reversed(tails), strict=True))


def tail_at(radius: float) -> float:
    """Return the chance that every pair on a circle has a miss."""
    # The two samples' p-values are independent and uniform. Every pair has a miss if
    # they fall under the staircase that has the pairs as corners, so this is its area.
    tails = np.sort(_first_tails(radius))
    widths = np.append(tails[1:], 1) - tails
    return float(tails[0] + widths @ tails[::-1])


@lru_cache(maxsize=256)
def radius_for(tail: float) -> float:
    """Invert `tail_at`."""
    radius = brentq(lambda x: tail_at(x) - tail, -_MAX_RADIUS, _MAX_RADIUS, maxiter=500)
    return float(radius)


def circle_tails(tail: float) -> list[tuple[float, float]]:
    """Return pairs of tails such that, with chance ``tail``, every pair has a miss."""
    return pairs_at(radius_for(tail))
