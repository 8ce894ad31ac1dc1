"""Which engine does the work, and at what cost."""

from skquantci._math.bootstrap import fast, monte_carlo
from skquantci._math.bootstrap.scheme import BootstrapSettings

# The fast engine takes the Studentizing sum to follow a gamma law. That is a poor guess
# for a sample of fewer values than this.
_MIN_SIZE_FOR_GAMMA = 5
_MAX_BANDWIDTH_RATIO = 100
# Neither the bandwidths nor the number of draws depend on the quantile.
_ANY_QUANTILE = 0.5


def has_lopsided_bandwidths(settings: BootstrapSettings, n: int) -> bool:
    """Tell if a bandwidth that the paper keeps narrow dwarfs one that it keeps wider.

    Section 5 has xi narrower than eta, and eta narrower than beta. The fast engine's
    grids and nodes are too coarse for the reverse, or for a zeta far wider than eta.
    """
    scheme = settings.scheme(n, _ANY_QUANTILE)
    narrow_bandwidth = max(scheme.studentizing_bandwidth, scheme.estimate_bandwidth)
    ratio = narrow_bandwidth / scheme.inner_bandwidth
    if scheme.is_iterated:
        ratio = max(ratio, scheme.inner_bandwidth / scheme.outer_bandwidth)
    return ratio > _MAX_BANDWIDTH_RATIO


def uses_monte_carlo(settings: BootstrapSettings, n: int) -> bool:
    """Tell if the Monte Carlo engine does the work."""
    if settings.engine == "monte-carlo":
        return True
    if "studentizing" in settings.exponents and n < _MIN_SIZE_FOR_GAMMA:
        return True
    return has_lopsided_bandwidths(settings, n)


def count_monte_carlo_draws(settings: BootstrapSettings, n: int) -> int:
    """Return how many values the Monte Carlo engine draws."""
    scheme = settings.scheme(n, _ANY_QUANTILE)
    n_draws = monte_carlo.draws_per_resample(scheme, settings.n_inner_resamples)
    return settings.n_resamples * n_draws


def fit_seconds(settings: BootstrapSettings, n: int) -> float:
    """Guess how long a fit takes on one core: a fixed cost, and that of its draws."""
    if uses_monte_carlo(settings, n):
        return (
            2e-3 + count_monte_carlo_draws(settings, n) * monte_carlo.SECONDS_PER_DRAW
        )
    scheme = settings.scheme(n, _ANY_QUANTILE)
    n_resamples = settings.n_resamples if scheme.needs_resamples else 0
    return 3e-3 + n_resamples * fast.SECONDS_PER_RESAMPLE
