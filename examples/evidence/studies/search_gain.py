"""What does the bandwidth search gain over the default bandwidths?

Both meet the same samples, and make 90% intervals. "disagree" is the share of trials
in which just one of the two missed, and lengths are geometric means.
"""

import warnings

import numpy as np
from populations import CONTINUOUS
from runner import Study, main
from scipy.stats import gmean
from sklearn.base import clone

import skquantci as sq

SETTINGS = (("normal", 15, 0.5), ("lognormal", 30, 0.75), ("lognormal", 200, 0.9))
ESTIMATORS = {
    "I1": sq.SmoothedBootstrapQuantileCI(method="percentile"),
    "I1κ": sq.SmoothedBootstrapQuantileCI(method="smoothed-quantile"),
    "I2": sq.IteratedBootstrapTCI(method="percentile"),
    "I3": sq.SmoothedBootstrapQuantileCI(),
    "I4": sq.IteratedBootstrapTCI(),
}
SEARCHES = {"searched": {}, "searched on 5000 samples": {"n_outermost": 5000}}


def search_gain(trials, seed, block, method, population, n, quantile):
    source, rng = CONTINUOUS[population], np.random.default_rng(seed)
    estimator = clone(ESTIMATORS[method])
    estimator.set_params(quantile=quantile, confidence_level=0.9)
    limits = []
    for x in source.rvs((trials, n), random_state=rng):
        estimator.set_params(random_state=int(rng.integers(2**32)))
        search = sq.BandwidthSearchCV(estimator, random_state=int(rng.integers(2**32)))
        with warnings.catch_warnings(action="ignore", category=sq.QuantileCIWarning):
            limits.append([each.fit(x).interval_ for each in (estimator, search)])
    low, high = np.transpose(limits)
    lengths, truth = gmean(high - low, axis=1), source.ppf(quantile)
    for side, (default, searched) in {"low": low > truth, "high": high < truth}.items():
        yield {
            "side": side,
            "default_miss": default.mean(),
            "searched_miss": searched.mean(),
            "disagree": np.mean(default != searched),
            "default_length": lengths[0],
            "searched_length": lengths[1],
        }


def seed_spread(trials, seed, method, population, n, quantile):
    """Fit each sample with eight seeds, and divide the longest by the shortest."""
    source, rng = CONTINUOUS[population], np.random.default_rng(seed)
    name, _, search = method.partition(", ")
    estimator = clone(ESTIMATORS[name])
    estimator.set_params(quantile=quantile, confidence_level=0.9, gaps="ignore")
    if search:
        estimator = sq.BandwidthSearchCV(estimator, **SEARCHES[search])
    ratios = []
    for x in source.rvs((trials, n), random_state=rng):
        with warnings.catch_warnings(action="ignore", category=sq.QuantileCIWarning):
            lengths = [
                np.ptp(estimator.set_params(random_state=each).fit(x).interval_)
                for each in range(8)
            ]
        ratios.append(max(lengths) / min(lengths))
    yield {"median_ratio": np.median(ratios), "greatest_ratio": max(ratios)}


SEARCHED = [f"{method}, searched" for method in ESTIMATORS]
SEEDED = [
    {"method": method, "population": name, "n": n, "quantile": q}
    for method in ("I2", "I4", *SEARCHED, "I3, searched on 5000 samples")
    for name, n, q in SETTINGS
]
CELLS = [
    {"block": block, "method": method, "population": name, "n": n, "quantile": q}
    for block in range(10)
    for method in ESTIMATORS
    for name, n, q in SETTINGS
]
STUDIES = (Study(search_gain, CELLS, trials=50), Study(seed_spread, SEEDED, trials=20))

if __name__ == "__main__":
    main(__doc__, *STUDIES)
