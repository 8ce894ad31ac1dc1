"""Do other modes and placeholders upset the smoothing methods?

Intervals are 90% two-sided. The quantiles are the middle of each mode, and half a
standard error to either side of each gap.
"""

from itertools import product

import numpy as np
from estimators import coverage
from runner import Study, grid, main
from scipy import optimize, stats

SIZES = (100, 1000, 10_000)
FOR_MISSES = ("QuantileCI", "I3", "I4", "likelihood")
FOR_LENGTHS = ("QuantileCI", "I1", "I2", "I3", "I4", "I1κ", "likelihood")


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


def mixtures(trials, seed, method, population, n):
    source = POPULATIONS[population]
    beside = [
        gap + step * np.sqrt(gap * (1 - gap) / n)
        for gap, step in product(source.gaps, (-0.5, 0.5))
    ]
    for row in coverage(method, source, n, [*source.middles, *beside], trials, seed):
        yield {"place": "gap" if row["quantile"] in beside else "mode"} | row


def mixture_lengths(trials, seed, method, population, n):
    source = POPULATIONS[population]
    for row in coverage(method, source, n, list(source.middles), trials, seed):
        yield {name: row[name] for name in ("quantile", "median_length")}


STUDIES = (
    Study(
        mixtures, grid(method=FOR_MISSES, population=POPULATIONS, n=SIZES), trials=700
    ),
    Study(
        mixture_lengths,
        grid(method=FOR_LENGTHS, population=POPULATIONS, n=SIZES),
        trials=70,
    ),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
