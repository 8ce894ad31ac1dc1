"""The default grid of bandwidths, and the choice among candidates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import Runner
from skquantci._math.bootstrap.costs import has_lopsided_bandwidths
from skquantci._math.bootstrap.scheme import ORDERS, BootstrapSettings
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.search import fast, monte_carlo
from skquantci._math.search.study import Study
from skquantci._math.smoothing.scale import resolve_scale

# For I1 and I3, section 4 tries 20 values of each bandwidth. They run from 0.2 times
# the narrowest optimal order of Table 1 to 2 times the widest. The other intervals
# resample within each outermost sample, and get fewer values to stay quick.
_LEAST_MULTIPLIER = 0.2
_GREATEST_MULTIPLIER = 2.0
_N_PILOT_VALUES = {"I1": 20, "I3": 20, "I1-kappa": 5, "I2": 5, "I4": 3}


def default_factors(settings: BootstrapSettings, n: int) -> dict[str, Floats]:
    """Return the pilot values of each bandwidth, as factors of n ** -exponent."""
    factors = {}
    for step, order in ORDERS[settings.name].items():
        least_exponent, greatest_exponent = order.optimal
        narrowest = _LEAST_MULTIPLIER * n**-greatest_exponent
        widest = _GREATEST_MULTIPLIER * n**-least_exponent
        bandwidths = np.linspace(narrowest, widest, _N_PILOT_VALUES[settings.name])
        factors[step] = np.round(bandwidths * n ** settings.exponents[step], 14)
    return factors


def search_uses_monte_carlo(candidates: Sequence[BootstrapSettings], n: int) -> bool:
    """Tell if the Monte Carlo engine does the search."""
    return any(
        candidate.engine == "monte-carlo" or has_lopsided_bandwidths(candidate, n)
        for candidate in candidates
    )


def simulate(
    standardized: Standardized,
    base: BootstrapSettings,
    candidates: Sequence[BootstrapSettings],
    limits: Sequence[tuple[float, int]],
    *,
    n_outermost: int,
    oversmoothing: float,
    seed: int,
    run: Runner,
) -> tuple[Floats, Floats]:
    """Try every candidate on the outermost samples.

    Parameters
    ----------
    standardized
        The data, standardized with the settings ``base``.
    base
        The estimator's own settings, whose kernel smooths the population.
    candidates
        The settings to compare.
    limits
        The tail and the side of each limit to try.
    n_outermost
        The number of outermost samples.
    oversmoothing
        The paper's M. Gamma is M times the widest first-level bandwidth of a candidate.
    seed
        The seed of all the random numbers.
    run
        What runs the blocks of work.

    Returns
    -------
    miss_rates, margins : arrays of shape (candidates, limits)
        How often each limit misses, and its mean distance outward from the estimate.
    """
    n = standardized.warped.n
    candidates = _restate_candidates(candidates, standardized)
    schemes = [candidate.scheme(n, standardized.quantile) for candidate in candidates]
    widest_bandwidth = max(scheme.first_level_bandwidth for scheme in schemes)
    tails, sides = np.array(limits, dtype=float).T
    study = Study(
        kernel=base.kernel,
        bandwidth=oversmoothing * widest_bandwidth,
        n_outermost=n_outermost,
        tails=tails,
        sides=sides,
        seed=seed,
        units=standardized.units,
        warp=standardized.warp,
    )
    if search_uses_monte_carlo(candidates, n):
        return monte_carlo.simulate(study, standardized, candidates, run)
    return fast.simulate(study, standardized, schemes, run)


def _restate_candidates(
    candidates: Sequence[BootstrapSettings], standardized: Standardized
) -> list[BootstrapSettings]:
    """Restate the candidates for data that are already warped and scaled.

    A candidate may have a scale of its own, which is folded into its factors.
    """
    scales = {
        scale: resolve_scale(scale, standardized.warped, standardized.quantile)
        for scale in {candidate.scale for candidate in candidates}
    }
    restated = []
    for candidate in candidates:
        # A scale is zero if the warp has rounded all the values to one.
        ratio = (scales[candidate.scale] / standardized.units.scale) or 1.0
        factors = {step: ratio * factor for step, factor in candidate.factors.items()}
        restated.append(replace(candidate, factors=factors, scale=1.0, warp=None))
    return restated


def rank_candidates(errors: Floats, lengths: Floats) -> Integers:
    """Rank the candidates from 1 by coverage error. Ties go to the shorter interval."""
    best_first = np.lexsort((lengths, errors.round(12)))
    return np.argsort(best_first) + 1
