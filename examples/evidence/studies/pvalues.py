"""How often a true hypothesis gets a p-value of 0.001 or less, with no warning."""

import warnings

import numpy as np
from populations import CONTINUOUS
from runner import Study, grid, main
from sklearn.base import clone

import skquantci as sq

SMALL = 0.001
ESTIMATORS = {
    "QuantileCI": sq.QuantileCI(),
    "Nyblom": sq.OrderStatisticQuantileCI(),
    "likelihood": sq.EmpiricalLikelihoodQuantileCI(),
    "I1": sq.SmoothedBootstrapQuantileCI(method="percentile"),
    "I1κ": sq.SmoothedBootstrapQuantileCI(method="smoothed-quantile"),
    "I2": sq.IteratedBootstrapTCI(method="percentile"),
    "I3": sq.SmoothedBootstrapQuantileCI(),
    "I4": sq.IteratedBootstrapTCI(),
}


def pvalues(trials, seed, method, population, n, quantile):
    source, rng = CONTINUOUS[population], np.random.default_rng(seed)
    truth = source.ppf(quantile)
    counts = dict.fromkeys(("two-sided", "less", "greater"), 0)
    estimator = clone(ESTIMATORS[method]).set_params(quantile=quantile)
    for trial in range(trials):
        if "random_state" in estimator.get_params():
            estimator.set_params(random_state=trial)
        with warnings.catch_warnings(action="ignore"):
            estimator.fit(source.rvs(n, random_state=rng))
            low, high = estimator.interval(0.99)
        if low <= truth <= high:
            continue  # no p-value is small, and inverting takes time
        for alternative in counts:
            with warnings.catch_warnings(record=True, action="always") as caught:
                pvalue = estimator.pvalue(truth, alternative)
            counts[alternative] += pvalue <= SMALL and not caught
    yield {alternative: count / trials for alternative, count in counts.items()}


CELLS = grid(
    method=ESTIMATORS,
    population=("normal", "lognormal"),
    n=(15, 30, 100),
    quantile=(0.5, 0.75),
)
STUDIES = (Study(pvalues, CELLS, trials=1500),)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
