"""Which engine does the work, and at what cost."""

import math

from skquantci._math.bootstrap import fast, monte_carlo
from skquantci._math.bootstrap.scheme import Bootstrap

# Below this, a gamma law is a poor guess at a sum of so few terms.
_MIN_FAST_STUDENTIZED = 5
_MAX_FAST_RATIO = 100


def is_lopsided(settings: Bootstrap, n: int) -> bool:
    """Tell if a bandwidth that the paper keeps narrow dwarfs a wider one.

    The fast engine's grids and nodes are too coarse for that.
    """
    scheme = settings.scheme(n, 0.5)
    ratio = max(scheme.studentizing, scheme.estimate) / scheme.inner
    return max(ratio, scheme.inner / (scheme.outer or math.inf)) > _MAX_FAST_RATIO


def is_literal(settings: Bootstrap, n: int) -> bool:
    """Tell if the Monte Carlo engine does the work."""
    too_small = "studentizing" in settings.exponents and n < _MIN_FAST_STUDENTIZED
    return settings.engine == "monte-carlo" or too_small or is_lopsided(settings, n)


def literal_draws(settings: Bootstrap, n: int) -> int:
    """Return how many values the Monte Carlo engine draws."""
    counts = settings.n_resamples, settings.n_inner_resamples
    return monte_carlo.count_draws(settings.scheme(n, 0.5), *counts)


def fit_seconds(settings: Bootstrap, n: int) -> float:
    """Guess how long a fit takes on one core."""
    if is_literal(settings, n):
        return 2e-3 + literal_draws(settings, n) * monte_carlo.SECONDS_PER_DRAW
    n_drawn = settings.n_resamples if settings.scheme(n, 0.5).is_sampled else 0
    return 3e-3 + n_drawn * fast.SECONDS_PER_RESAMPLE
