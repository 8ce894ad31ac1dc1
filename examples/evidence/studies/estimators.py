"""The estimators that the studies compare, and how their coverage is recorded.

To save time, intervals that sample on the fast engine draw 250 resamples, and
SciPy's draw 1999.
"""

import warnings

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator, clone

from skquantci import (
    EmpiricalLikelihoodQuantileCI,
    IteratedBootstrapTCI,
    OrderStatisticQuantileCI,
    QuantileCI,
    SmoothedBootstrapQuantileCI,
    coverage_study,
    min_sample_size,
)


class SciPyInterval(BaseEstimator):
    """SciPy's intervals, with a limit that is NaN counted as infinite."""

    def __init__(self, method, quantile=0.5, confidence_level=0.9, random_state=None):
        self.method = method
        self.quantile = quantile
        self.confidence_level = confidence_level
        self.random_state = random_state

    def fit(self, x):
        if self.method == "exact":
            test = stats.quantile_test(x, p=self.quantile)
            limits = test.confidence_interval(self.confidence_level)
        else:
            with warnings.catch_warnings(action="ignore"):
                limits = stats.bootstrap(
                    (x,),
                    lambda x, axis: np.quantile(x, self.quantile, axis=axis),
                    method=self.method,
                    n_resamples=1999,
                    confidence_level=self.confidence_level,
                    random_state=self.random_state,
                ).confidence_interval
        self.interval_ = np.where(np.isnan(limits), [-np.inf, np.inf], limits)
        return self


ESTIMATORS = {
    "QuantileCI": QuantileCI(),
    "I4": IteratedBootstrapTCI(n_resamples=250),
    "I4, asinh": IteratedBootstrapTCI(n_resamples=250, warp="asinh"),
    "I3": SmoothedBootstrapQuantileCI(),
    "I2": IteratedBootstrapTCI(n_resamples=250, method="percentile"),
    "I1": SmoothedBootstrapQuantileCI(method="percentile"),
    "I1κ": SmoothedBootstrapQuantileCI(n_resamples=250, method="smoothed-quantile"),
    "Nyblom": OrderStatisticQuantileCI(),
    "Beran-Hall": OrderStatisticQuantileCI(method="beran-hall"),
    "Hutson": OrderStatisticQuantileCI(method="hutson"),
    "exact": OrderStatisticQuantileCI(method="exact"),
    "likelihood": EmpiricalLikelihoodQuantileCI(),
    "SciPy percentile": SciPyInterval("percentile"),
    "SciPy BCa": SciPyInterval("BCa"),
    "SciPy exact": SciPyInterval("exact"),
}


def _reach(n, quantile, alternative):
    """Tell where a 95% rank limit lies: inside, between the extremes, or beyond."""
    if n < min_sample_size(quantile, alternative=alternative):
        return "beyond"
    depth = stats.binom.ppf(
        0.05, n, quantile if alternative == "greater" else 1 - quantile
    )
    return "extremes" if depth == 1 or depth >= n - 1 else "inside"


def coverage(method, population, n, quantiles, trials, seed):
    """Yield a row for the 90% interval of each quantile."""
    # SciPy's intervals take one quantile, as a number.
    quantile = quantiles if len(quantiles) > 1 else quantiles[0]
    study = coverage_study(
        clone(ESTIMATORS[method]).set_params(quantile=quantile, confidence_level=0.9),
        population,
        n_samples=n,
        n_trials=trials,
        random_state=seed,
    )
    low, high, length = map(np.ravel, (*study.miss_rate, study.median_length))
    infinite = np.isinf(study.lengths).mean(axis=0).ravel()
    for i, q in enumerate(quantiles):
        yield {
            "quantile": q,
            "low_miss": low[i],
            "high_miss": high[i],
            "median_length": length[i],
            "infinite": infinite[i],
            "low_reach": _reach(n, q, "greater"),
            "high_reach": _reach(n, q, "less"),
        }
