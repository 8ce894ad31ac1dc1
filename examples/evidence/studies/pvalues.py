"""How often true and false hypotheses get an unwarned p-value of 0.001 or less."""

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


def fits(trials, seed, method, population, n, quantile):
    """Yield the estimator, fitted to each trial's sample in turn."""
    source, rng = CONTINUOUS[population], np.random.default_rng(seed)
    estimator = clone(ESTIMATORS[method]).set_params(quantile=quantile)
    for trial in range(trials):
        if "random_state" in estimator.get_params():
            estimator.set_params(random_state=trial)
        with warnings.catch_warnings(action="ignore"):
            estimator.fit(source.rvs(n, random_state=rng))
        yield estimator


def rejects(estimator, value, alternative):
    """Tell whether the p-value is small, and comes with no warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        pvalue = estimator.pvalue(value, alternative)
    return pvalue <= SMALL and not caught


def pvalues(trials, seed, method, population, n, quantile):
    """Test the true quantile."""
    truth = CONTINUOUS[population].ppf(quantile)
    counts = dict.fromkeys(("two-sided", "less", "greater"), 0)
    for estimator in fits(trials, seed, method, population, n, quantile):
        with warnings.catch_warnings(action="ignore"):
            low, high = estimator.interval(0.99)
        if low <= truth <= high:
            continue  # no p-value is small, and inverting takes time
        for alternative in counts:
            counts[alternative] += rejects(estimator, truth, alternative)
    yield {alternative: count / trials for alternative, count in counts.items()}


def pvalue_power(trials, seed, method, population, n, quantile):
    """Test a value that lies four standard errors below the true quantile.

    The distance is on the arcsine scale, where every share of n values has a standard
    error of 1 / (2 √n).
    """
    angle = np.arcsin(np.sqrt(quantile)) - 4 / (2 * np.sqrt(n))
    too_low = CONTINUOUS[population].ppf(np.sin(angle) ** 2)
    counts = dict.fromkeys(("two-sided", "greater"), 0)
    for estimator in fits(trials, seed, method, population, n, quantile):
        for alternative in counts:
            counts[alternative] += rejects(estimator, too_low, alternative)
    yield {alternative: count / trials for alternative, count in counts.items()}


CELLS = grid(
    method=ESTIMATORS,
    population=("normal", "lognormal"),
    n=(15, 30, 100),
    quantile=(0.5, 0.75),
)
STUDIES = (Study(pvalues, CELLS, trials=1500), Study(pvalue_power, CELLS, trials=200))

if __name__ == "__main__":
    main(__doc__, *STUDIES)
