"""How often does the guard for gaps replace the limits of smooth data, and what for?

Intervals are 90% two-sided, and every setting is within the sample's reach. The first
three populations are those of Ho and Lee (2005).
"""

import warnings

import numpy as np
from estimators import ESTIMATORS
from runner import Study, grid, main
from scipy import stats
from sklearn.base import clone

from skquantci import QuantileCIWarning, min_sample_size

POPULATIONS = {
    "normal": stats.norm(),
    "double exponential": stats.laplace(),
    "lognormal": stats.lognorm(1),
    "Pareto(2)": stats.pareto(2),
}
SIZES, QUANTILES = (15, 30, 50, 100, 300, 1000), (0.5, 0.75, 0.9, 0.95, 0.99)


def gap_guard(trials, seed, method, population, n, quantile):
    source, limits, replaced = POPULATIONS[population], [], []
    estimator = clone(ESTIMATORS[method]).set_params(
        quantile=quantile, confidence_level=0.9, dependence="independent"
    )
    samples = source.rvs((trials, n), random_state=np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore", category=QuantileCIWarning):
        for trial, x in enumerate(samples):
            guarded = estimator.set_params(gaps="auto", random_state=trial).fit(x)
            limits.append([guarded.interval_] * 2)
            replaced.append(["exact" in guarded.method_, False])
            # With any other limits, the guard has changed nothing.
            if {"exact", "extreme"} & set(guarded.method_):
                plain = estimator.set_params(gaps="ignore").fit(x)
                limits[-1][1] = plain.interval_
                replaced[-1][1] = "exact" in plain.method_
    lows, highs = np.transpose(limits) - source.ppf(quantile)
    for i, gaps in enumerate(("auto", "ignore")):
        yield {
            "gaps": gaps,
            "replaced": np.mean(replaced, axis=0)[i],
            "low_miss": np.mean(lows[i] > 0),
            "high_miss": np.mean(highs[i] < 0),
            "median_length": np.median(highs[i] - lows[i]),
        }


CELLS = [
    cell
    for cell in grid(
        method=("I4", "I3"), population=POPULATIONS, n=SIZES, quantile=QUANTILES
    )
    if cell["n"] >= min_sample_size(cell["quantile"], confidence_level=0.9)
]
STUDIES = (Study(gap_guard, CELLS, trials=2000),)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
