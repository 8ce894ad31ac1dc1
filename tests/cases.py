"""One estimator for every method, and a judge of miss rates."""

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

from skquantci import (
    EmpiricalLikelihoodQuantileCI,
    IteratedBootstrapTCI,
    OrderStatisticQuantileCI,
    QuantileCI,
    SmoothedBootstrapQuantileCI,
)

BOOTSTRAPS = {
    "I1": SmoothedBootstrapQuantileCI(method="percentile"),
    "I2": IteratedBootstrapTCI(method="percentile", n_resamples=200, random_state=0),
    "I3": SmoothedBootstrapQuantileCI(),
    "I4": IteratedBootstrapTCI(n_resamples=200, random_state=0),
    "I1-kappa": SmoothedBootstrapQuantileCI(
        method="smoothed-quantile", n_resamples=200, random_state=0
    ),
}
ESTIMATORS = BOOTSTRAPS | {
    "I4-literal": clone(BOOTSTRAPS["I4"]).set_params(
        engine="monte-carlo", n_resamples=50, n_inner_resamples=20
    ),
    "I4-asinh": clone(BOOTSTRAPS["I4"]).set_params(warp="asinh"),
    "I3-global": SmoothedBootstrapQuantileCI(scale="global", kernel="biweight"),
    "nyblom": OrderStatisticQuantileCI(),
    "exact": OrderStatisticQuantileCI(method="exact"),
    "hutson": OrderStatisticQuantileCI(method="hutson"),
    "likelihood": EmpiricalLikelihoodQuantileCI(),
    "automatic": QuantileCI(),
}

every_method = pytest.mark.parametrize("name", ESTIMATORS)
every_bootstrap = pytest.mark.parametrize("name", BOOTSTRAPS)
every_class = pytest.mark.parametrize(
    "name", ["I3", "I4", "nyblom", "likelihood", "automatic"]
)
# For tests of something else, on samples that are small for their quantile.
quietly = pytest.mark.filterwarnings("ignore::skquantci.QuantileCIWarning")


def make(name, quantile=0.5, **parameters):
    return clone(ESTIMATORS[name]).set_params(quantile=quantile, **parameters)


def spread_by_hand(values, step):
    """Move the k-th of c equal values by (k - 1/2) / c - 1/2 steps, and shuffle."""
    distinct, counts = np.unique(values, return_counts=True)
    offsets = np.concatenate([(np.arange(c) + 0.5) / c - 0.5 for c in counts])
    return np.random.default_rng(0).permutation(
        distinct.repeat(counts) + step * offsets
    )


def assert_rate(rate, n_trials, *, least=0.0, most=1.0):
    """Fail if a binomial test at 0.1% puts the rate outside [least, most]."""
    count = round(rate * n_trials)
    assert stats.binomtest(count, n_trials, most, "greater").pvalue > 1e-3, rate
    assert stats.binomtest(count, n_trials, least, "less").pvalue > 1e-3, rate
