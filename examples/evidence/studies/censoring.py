"""Coverage of 90% intervals under random censoring, beside the log-log interval.

Censoring times are exponential.
"""

import warnings

import numpy as np
from runner import Study, grid, main
from scipy import optimize, stats

from skquantci import QuantileCI

QUANTILES = np.array([0.25, 0.5, 0.75])
LIFETIMES = {
    "exponential": stats.expon(),
    "Weibull(3)": stats.weibull_min(3),
    "lognormal": stats.lognorm(1),
}


def log_log(times, censored):
    """Invert the band of Kalbfleisch and Prentice, as lifelines and SAS do."""
    order = times.argsort()
    at_risk, is_event = np.arange(len(times), 0, -1), ~censored[order]
    times, at_risk = times[order][is_event], at_risk[is_event]
    with np.errstate(all="ignore"):
        log_survival = np.log1p(-1 / at_risk).cumsum()
        error = np.sqrt(np.cumsum(1 / (at_risk * (at_risk - 1.0)))) / -log_survival
        bands = np.exp(log_survival * np.exp(np.outer([1.645, -1.645], error)))
    crossed = np.nan_to_num(bands)[:, None] <= 1 - QUANTILES[:, None]
    return np.where(crossed.any(axis=-1), times[crossed.argmax(axis=-1)], np.inf)


def censoring(trials, seed, population, n, censored):
    lifetime, rng = LIFETIMES[population], np.random.default_rng(seed)

    def excess(rate):
        return lifetime.expect(lambda t: -np.expm1(-rate * t)) - censored

    rate, found = optimize.brentq(excess, 1e-3, 10), {"QuantileCI": [], "log-log": []}
    estimator = QuantileCI(QUANTILES, confidence_level=0.9)
    for lives in lifetime.rvs((trials, n), random_state=rng):
        ends = rng.exponential(1 / rate, n)
        times, is_censored = np.minimum(lives, ends), ends < lives
        with warnings.catch_warnings(action="ignore"):
            estimator.fit(times, right_censored=is_censored)
        found["QuantileCI"].append(estimator.interval_)
        found["log-log"].append(log_log(times, is_censored))
    for method, limits in found.items():
        for q, (low, high) in zip(QUANTILES, np.transpose(limits), strict=True):
            lengths = np.full(trials, np.inf)
            np.subtract(high, low, out=lengths, where=high < np.inf)
            yield {
                "method": method,
                "quantile": q,
                "low_miss": np.mean(low > lifetime.ppf(q)),
                "high_miss": np.mean(high < lifetime.ppf(q)),
                "median_length": np.median(lengths),
                "infinite": np.isinf(lengths).mean(),
            }


CELLS = grid(population=LIFETIMES, n=(30, 200), censored=(0.2, 0.5))
STUDIES = (Study(censoring, CELLS, trials=8000),)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
