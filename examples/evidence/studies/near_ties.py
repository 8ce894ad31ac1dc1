"""Do nearly tied values upset the smoothing methods?

The values are lognormal latencies near 7, rounded to a tick, with normal noise of some
share of that tick. Intervals are 90% two-sided.
"""

import dependent_populations as drawn
import numpy as np
from dependence import fit, misses, samples
from estimators import ESTIMATORS, coverage
from runner import Study, grid, main
from scipy import optimize, stats

METHODS = ("I1", "I2", "I3", "I4", "I1κ", "likelihood")
SIZES, QUANTILES = (30, 200, 1000, 5000), (0.1, 0.5, 0.9, 0.95)


class Ticks:
    """A latency that is rounded to a tick, and then gets a little noise."""

    def __init__(self, tick, noise, sigma=0.4):
        self.tick, self.noise = tick, noise
        self.latency = stats.lognorm(sigma, scale=np.exp(2))

    def measured(self, latencies, rng):
        noise = rng.normal(0, self.noise, np.shape(latencies))
        return (np.round(latencies / self.tick) + noise) * self.tick

    def rvs(self, size, random_state):
        return self.measured(
            self.latency.rvs(size, random_state=random_state), random_state
        )

    def ppf(self, q):
        ticks = np.arange(round(200 / self.tick))
        masses = np.diff(self.latency.cdf((ticks + 0.5) * self.tick), prepend=0)

        def excess(x):
            return masses @ stats.norm.cdf(x / self.tick, ticks, self.noise) - q

        return optimize.brentq(excess, -10, 200)


def near_ties(trials, seed, method, tick, noise, n):
    return coverage(method, Ticks(tick, noise), n, QUANTILES, trials, seed)


def near_ties_clustered(trials, seed, method, tick):
    """Draw 50 clusters of 20, whose logarithms have a correlation of 0.3."""
    ticks, rng = Ticks(tick, 0.01, sigma=0.5), np.random.default_rng(seed + 1)
    quantiles, limits = QUANTILES[1:3], []
    for trial, exact in enumerate(
        samples(drawn.equal_clusters(50, 20, 0.3), trials, seed)
    ):
        rows = drawn.Rows(ticks.measured(np.exp(2) * exact.values, rng), exact.clusters)
        seeds = {} if method == "likelihood" else {"random_state": trial}
        limits.append(fit(ESTIMATORS[method], rows, quantiles, **seeds)[0].interval_)
    for i, q in enumerate(quantiles):
        intervals = np.array(limits)[..., i]
        yield {
            "quantile": q,
            **misses(intervals, ticks.ppf(q)),
            "median_length": np.median(np.ptp(intervals, axis=1)),
        }


CELLS = grid(method=METHODS, tick=(0.25, 1.0, 3.0), noise=(0.01, 0.1), n=SIZES)
STUDIES = (
    Study(near_ties, CELLS, trials=600),
    Study(
        near_ties_clustered,
        grid(method=("I3", "I4", "likelihood", "QuantileCI"), tick=(1.0, 3.0)),
        trials=600,
    ),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
