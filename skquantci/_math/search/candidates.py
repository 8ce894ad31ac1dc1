"""The default grid, and the choice among candidates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import Runner
from skquantci._math.bootstrap.costs import is_lopsided
from skquantci._math.bootstrap.scheme import ORDERS, Bootstrap
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.search import fast, monte_carlo
from skquantci._math.search.study import Study
from skquantci._math.smoothing.scale import resolve_scale

# Section 4 multiplies the orders of Table 1 by 0.2 to 2, in 20 steps. Intervals
# that resample within each outermost sample get fewer steps, to stay quick.
_MULTIPLIERS = (0.2, 2.0)
_N_STEPS = {"I1": 20, "I3": 20, "I1-kappa": 5, "I2": 5, "I4": 3}


def default_factors(settings: Bootstrap, n: int) -> dict[str, Floats]:
    """Return each bandwidth's pilot values, as factors for its exponent."""
    factors = {}
    for step, order in ORDERS[settings.name].items():
        narrowest = _MULTIPLIERS[0] * n ** -order.optimal[1]
        widest = _MULTIPLIERS[1] * n ** -order.optimal[0]
        pilots = np.linspace(narrowest, widest, _N_STEPS[settings.name])
        factors[step] = np.round(pilots * n ** settings.exponents[step], 14)
    return factors


def is_literal_search(candidates: Sequence[Bootstrap], n: int) -> bool:
    """Tell if the Monte Carlo engine does the search."""
    return any(c.engine == "monte-carlo" or is_lopsided(c, n) for c in candidates)


def _standardized(
    settings: Bootstrap, standard: Standardized, scales: dict[str | float, float]
) -> Bootstrap:
    """Restate a candidate for data that are already warped and scaled."""
    ratio = scales[settings.scale] / standard.units.scale or 1.0
    factors = {step: ratio * factor for step, factor in settings.factors.items()}
    return replace(settings, factors=factors, scale=1.0, warp=None)


def simulate(
    standard: Standardized,
    base: Bootstrap,
    candidates: Sequence[Bootstrap],
    limits: Sequence[tuple[float, int]],
    *,
    n_outermost: int,
    oversmoothing: float,
    seed: int,
    run: Runner,
) -> tuple[Floats, Floats]:
    """Return the share of misses, and the mean distance outward from the estimate.

    Both are by candidate, and by each (tail, side) of ``limits``.
    """
    n, quantile = standard.warped.n, standard.quantile
    scales = {
        scale: resolve_scale(scale, standard.warped, quantile)
        for scale in {settings.scale for settings in candidates}
    }
    candidates = [_standardized(settings, standard, scales) for settings in candidates]
    schemes = [settings.scheme(n, quantile) for settings in candidates]
    gamma = oversmoothing * max(scheme.outer or scheme.inner for scheme in schemes)
    tails, sides = np.array(limits, dtype=float).T
    study = Study(
        base.kernel,
        gamma,
        n_outermost,
        tails,
        sides,
        seed,
        standard.units,
        standard.warp,
    )
    engine = monte_carlo if is_literal_search(candidates, n) else fast
    return engine.simulate(study, standard, candidates, run)


def rank_candidates(errors: Floats, lengths: Floats) -> Integers:
    """Rank from 1 by coverage error. Equal errors go to the shorter interval."""
    order = np.lexsort((lengths, errors.round(12)))
    return np.argsort(order) + 1
