"""Pairs of tail levels for combining two limits, whatever the distributions."""

from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

_N_ANGLES = 8
_ANGLES = (np.arange(_N_ANGLES) + 0.5) * np.pi / (2 * _N_ANGLES)
_MAX_RADIUS = 50


@lru_cache(maxsize=256)
def circle_tails(tail: float) -> tuple[tuple[float, float], ...]:
    """Return pairs of tails such that, with chance ``tail``, each pair has a miss."""

    def first_tails(radius: float) -> np.ndarray:
        return np.sort(ndtr(-radius * np.cos(_ANGLES)))

    def excess(radius: float) -> float:
        # Two independent uniform p-values must fall under a staircase. The sines
        # are the cosines in reverse, so the second tails are the first in reverse.
        tails = first_tails(radius)
        return float(tails[0] + np.diff(tails, append=1) @ tails[::-1]) - tail

    radius = brentq(excess, -_MAX_RADIUS, _MAX_RADIUS, maxiter=500)
    tails = first_tails(radius).tolist()
    return tuple(zip(tails, reversed(tails), strict=True))
