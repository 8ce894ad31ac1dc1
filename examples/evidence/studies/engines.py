"""Compare the fast engine's limits with long runs, on eighteen fixed samples.

The column "gap" is their difference, in percent of the width of the 90% interval. The
Monte Carlo limit of an iterated interval is put together from two runs, each as long as
can be afforded: the double bootstrap gives the calibrated level, and a single one the
limit there.

Every fit has gaps="ignore". Otherwise both engines' limits could be replaced by the
same order statistic, and would agree whatever the engines had computed.
"""

import warnings
from itertools import product

import numpy as np
from exact_i2 import exact_i2
from runner import Study, grid, main

from skquantci import (
    IteratedBootstrapTCI,
    QuantileCIWarning,
    SmoothedBootstrapQuantileCI,
)

TAIL = 0.05
# Single resamples, then outer and inner ones, by sample size.
RESAMPLES = {
    15: (1_000_000, 12_000, 5000),
    100: (400_000, 8000, 1500),
    1000: (100_000, 4000, 600),
}
# The method, and the inner exponent if iterated.
INTERVALS = {
    "I1": ("percentile", None),
    "I3": ("t", None),
    "I2": ("percentile", 1 / 3),
    "I4": ("t", 11 / 57),
}
SETTINGS = {
    "n": RESAMPLES,
    "population": ("normal", "lognormal"),
    "quantile": (0.1, 0.5, 0.9),
}


def fixed_sample(n, population, quantile):
    """Return a setting's sample, and the seed of its fits."""
    rng = np.random.default_rng(0)
    samples = {
        (size, law, q): (getattr(rng, law)(size=size), int(rng.integers(2**32)))
        for size, law, q in product(*SETTINGS.values())
    }
    return samples[n, population, quantile]


def limits_at(fit, tails):
    low = fit.interval(1 - tails[0], "greater").low
    return np.array([low, fit.interval(1 - tails[1], "less").high])


def compare(x, quantile, name, seed):
    """Return both limits' gaps, and their standard errors."""
    method, inner_exponent = INTERVALS[name]
    n_single, n_outer, n_inner = RESAMPLES[len(x)]
    common = {"method": method, "confidence_level": 1 - 2 * TAIL, "gaps": "ignore"}
    literal = {"engine": "monte-carlo", "random_state": seed, **common}
    single = SmoothedBootstrapQuantileCI(
        quantile, inner_exponent=inner_exponent, n_resamples=n_single, **literal
    ).fit(x)
    if inner_exponent is None:
        fast = SmoothedBootstrapQuantileCI(quantile, **common).fit(x)
        reference, n_draws = np.array(single.interval_), n_single
    else:
        fast = IteratedBootstrapTCI(quantile, random_state=seed, **common).fit(x)
        double = IteratedBootstrapTCI(
            quantile, n_resamples=n_outer, n_inner_resamples=n_inner, **literal
        ).fit(x)
        levels = np.maximum(double.calibrated_levels_, 1 / n_single)
        reference, n_draws = limits_at(single, levels), n_outer
    # The reference reads its limit at a level that is itself off by this much.
    wobble = np.sqrt(TAIL * (1 - TAIL) / n_draws)
    errors = limits_at(fast, [TAIL + wobble] * 2) - limits_at(fast, [TAIL - wobble] * 2)
    percent = 100 / (reference[1] - reference[0])
    return (fast.interval_ - reference) * percent, np.abs(errors) / 2 * percent


def engines(trials, seed, method, n, population, quantile):
    """There is one trial, and nothing to seed: each sample comes with its own."""
    x, seed = fixed_sample(n, population, quantile)
    with warnings.catch_warnings(action="ignore", category=QuantileCIWarning):
        gaps, errors = compare(x, quantile, method, seed)
    for side, gap, error in zip(("low", "high"), gaps, errors, strict=True):
        yield {"side": side, "gap": round(gap, 2), "standard_error": round(error, 2)}


def i2_limits(trials, seed, n, population, quantile):
    """Hold I2 against a reference with no inner noise, from ``trials`` resamples."""
    x, own_seed = fixed_sample(n, population, quantile)

    def fit(random_state, **options):
        return IteratedBootstrapTCI(
            quantile,
            method="percentile",
            confidence_level=1 - 2 * TAIL,
            gaps="ignore",
            random_state=random_state,
            **options,
        ).fit(x)

    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore", category=QuantileCIWarning):
        default, long = fit(own_seed), fit(own_seed, n_resamples=trials)
        others = np.array([fit(rng).interval_ for _ in range(200)])
    widths = default.bandwidths_["outer"], default.bandwidths_["inner"]
    limits, errors = exact_i2(x, quantile, *widths, TAIL, trials, rng)
    percent = 100 / (limits[1] - limits[0])
    for i, side in enumerate(("low", "high")):
        in_percent = {
            "standard_error": errors[i],
            "gap": default.interval_[i] - limits[i],
            "long_gap": long.interval_[i] - limits[i],
            "mean_gap": others[:, i].mean() - limits[i],
            "seed_sd": others[:, i].std(ddof=1),
        }
        yield {"side": side, "limit": limits[i]} | {
            name: round(percent * value, 2) for name, value in in_percent.items()
        }


STUDIES = (
    Study(engines, grid(method=INTERVALS, **SETTINGS), trials=1),
    Study(
        i2_limits,
        [
            {"n": 15, "population": "lognormal", "quantile": 0.5},
            {"n": 100, "population": "lognormal", "quantile": 0.9},
        ],
        trials=1_000_000,
    ),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
