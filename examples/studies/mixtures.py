"""Do other modes and placeholders upset the smoothing methods? About 15 minutes.

Intervals are 90% two-sided, so each tail should miss 5%. The quantiles are the
middle of each mode, and half a standard error to either side of each gap. A miss
rate is the worst over those, both tails and all sizes, except for limits beyond
the sample's reach, which warn. A length is the worst ratio of a median length to
QuantileCI's, inside a mode. To save time, intervals that sample draw 250
resamples, and lengths take a tenth of the trials.
"""

import argparse
import zlib
from itertools import product

import numpy as np
from scipy import optimize, stats
from sklearn.base import clone
from which_interval import ESTIMATORS, header, rank_limits, row

from skquantci import coverage_study

SIZES = (100, 1000, 10_000)
FOR_MISSES = ("QuantileCI", "I3", "I4", "likelihood")
FOR_LENGTHS = ("I1", "I2", "I3", "I4", "I1κ", "likelihood")


class Modes:
    """Lognormal modes, as {median: share} in ascending order."""

    def __init__(self, shares, sigma=0.3):
        self.medians, self.shares = np.array(list(shares.items())).T
        self.sigma = sigma
        ends = self.shares.cumsum()
        self.gaps, self.middles = ends[:-1], ends - self.shares / 2

    def rvs(self, size, random_state):
        medians = random_state.choice(self.medians, size, p=self.shares)
        return medians * random_state.lognormal(0, self.sigma, size)

    def ppf(self, q):
        centres = np.log(self.medians)

        def excess(log_x):
            return self.shares @ stats.norm.cdf(log_x, centres, self.sigma) - q

        return np.exp(optimize.brentq(excess, centres[0] - 20, centres[-1] + 20))


class Placeholders:
    """Latencies near 20, with a share replaced by one value far below or above."""

    latency = stats.lognorm(0.5, scale=20)

    def __init__(self, value, share):
        self.value, self.share = value, share
        self.below = share if value < 0 else 0
        self.gaps = [self.below or 1 - share]
        self.middles = [self.below + (1 - share) / 2]

    def rvs(self, size, random_state):
        values = self.latency.rvs(size, random_state=random_state)
        return np.where(random_state.random(size) < self.share, self.value, values)

    def ppf(self, q):
        within = (q - self.below) / (1 - self.share)
        return self.latency.ppf(within) if 0 < within < 1 else self.value


POPULATIONS = {
    "2 modes, 5 times apart": Modes({1: 0.7, 5: 0.3}),
    "2 modes, 100 times apart": Modes({1: 0.7, 100: 0.3}),
    "2 modes, 10,000 times apart": Modes({1: 0.2, 10_000: 0.8}),
    "3 modes, 30 times apart": Modes({1: 0.4, 30: 0.3, 900: 0.3}),
    "1% at -9999": Placeholders(-9999, 0.01),
    "20% at -9999": Placeholders(-9999, 0.2),
    "5% at 30,000": Placeholders(30_000, 0.05),
    "20% at 30,000": Placeholders(30_000, 0.2),
}


def study(args, estimator, name, n, quantiles, share=1):
    """Run one cell. Every estimator meets the same samples there."""
    estimator = clone(ESTIMATORS[estimator])
    estimator.set_params(quantile=quantiles, confidence_level=0.9)
    options = {"scale": args.scale, "warp": args.warp}
    estimator.set_params(**{k: v for k, v in options.items() if hasattr(estimator, k)})
    return coverage_study(
        estimator,
        POPULATIONS[name],
        n_samples=n,
        n_trials=max(1, round(share * args.trials)),
        n_jobs=args.jobs,
        random_state=zlib.crc32(f"{name} {n} {args.seed}".encode()),
    )


def worst_misses(args, estimator, name):
    population, inside, beside = POPULATIONS[name], [], []
    for n in SIZES:
        quantiles = list(population.middles) + [
            gap + step * np.sqrt(gap * (1 - gap) / n)
            for gap, step in product(population.gaps, (-0.5, 0.5))
        ]
        rates = study(args, estimator, name, n, quantiles).miss_rate
        for index, side in rank_limits(n, quantiles):
            is_inside = index < len(population.middles)
            (inside if is_inside else beside).append(100 * rates[side][index])
    return f"{max(inside):.1f} / {max(beside):.1f}"


def worst_length(args, name):
    ratios = []
    for n in SIZES:
        cell = name, n, list(POPULATIONS[name].middles), 0.1
        ranks = study(args, "QuantileCI", *cell).median_length
        for estimator in FOR_LENGTHS:
            lengths = study(args, estimator, *cell).median_length
            ratios.append((max(lengths / ranks), estimator))
    return "{:.2f} ({})".format(*max(ratios))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", choices=("local", "global"), default="local")
    parser.add_argument("--warp", choices=("asinh",))
    parser.add_argument("--trials", type=int, default=700)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()

    print("Worst miss %, inside a mode / next to a gap.")
    header("Population", *FOR_MISSES, "Length / QuantileCI's")
    for name in POPULATIONS:
        misses = [worst_misses(args, estimator, name) for estimator in FOR_MISSES]
        row(name, *misses, worst_length(args, name))


if __name__ == "__main__":
    main()
