"""Coverage under random censoring, beside the usual log-log interval. About 3 minutes.

Intervals are 90% two-sided, so each tail should miss 5%. Censoring times are
exponential. A figure is the worst over three shapes of lifetime and both tails.
"""

import argparse
import warnings
from itertools import product

import numpy as np
from scipy import optimize, stats
from which_interval import header, row

from skquantci import QuantileCI

QUANTILES = np.array([0.25, 0.5, 0.75])
LIFETIMES = (stats.expon(), stats.weibull_min(3), stats.lognorm(1))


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


def run(lifetime, n, share, n_trials, rng):
    """Return the worse tail's misses and the median length, by method and quantile."""

    def excess(rate):
        return lifetime.expect(lambda t: -np.expm1(-rate * t)) - share

    rate, found = optimize.brentq(excess, 1e-3, 10), []
    estimator = QuantileCI(QUANTILES, confidence_level=0.9)
    for lives in lifetime.rvs((n_trials, n), random_state=rng):
        ends = rng.exponential(1 / rate, n)
        times, censored = np.minimum(lives, ends), ends < lives
        with warnings.catch_warnings(action="ignore"):
            ours = estimator.fit(times, right_censored=censored).interval_
        found.append((ours, log_log(times, censored)))
    low, high = np.moveaxis(np.array(found), 2, 0)
    truths = lifetime.ppf(QUANTILES)
    misses = np.maximum((low > truths).mean(axis=0), (high < truths).mean(axis=0))
    lengths = np.subtract(high, low, out=np.full_like(low, np.inf), where=high < np.inf)
    return 100 * misses, np.median(lengths, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=8000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    header("n", "Censored", *(f"q = {q}" for q in QUANTILES))
    for n, share in product((30, 200), (0.2, 0.5)):
        results = [run(each, n, share, args.trials, rng) for each in LIFETIMES]
        misses, lengths = map(np.array, zip(*results, strict=True))
        with np.errstate(invalid="ignore"):
            ratios = np.fmax.reduce(lengths[:, 0] / lengths[:, 1])
        cells = (
            f"**{ours:.1f}** ({theirs:.1f}); "
            + (f"{ratio:.2f}" if ratio < np.inf else "open")
            for ours, theirs, ratio in zip(*misses.max(axis=0), ratios, strict=True)
        )
        row(n, f"{share:.0%}", *cells)


if __name__ == "__main__":
    main()
