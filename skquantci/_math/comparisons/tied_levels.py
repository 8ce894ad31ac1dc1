"""Pairs of tail levels for combining two limits, whatever the distributions."""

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
    """Return the chance that each of a circle's pairs has a miss."""
    # Two independent uniform p-values must fall under a staircase.
    tails = np.sort(_first_tails(radius))
    widths = np.append(tails[1:], 1) - tails
    return float(tails[0] + widths @ tails[::-1])


@lru_cache(maxsize=256)
def radius_for(tail: float) -> float:
    """Invert `tail_at`."""
    return float(
        brentq(lambda x: tail_at(x) - tail, -_MAX_RADIUS, _MAX_RADIUS, maxiter=500)
    )


def circle_tails(tail: float) -> list[tuple[float, float]]:
    """Return pairs of tails such that, with chance ``tail``, each pair has a miss."""
    return pairs_at(radius_for(tail))
