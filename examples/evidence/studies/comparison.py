"""How often each limit of compare_quantiles misses, on independent samples.

The ratio is for positive data. "square-add" is the rival for the difference: the
root of the summed squares of each sample's distances to its own limits (MOVER).
"""

import math
from itertools import product

import numpy as np
from runner import Study, main
from scipy import stats

from skquantci import QuantileCI
from skquantci._estimators.intervals.base import settings_of
from skquantci._inference.comparisons.pairing import observe_pair
from skquantci._inference.comparisons.pooled import compare
from skquantci._inference.solving import solve
from skquantci._input.columns.values import read_array
from skquantci._input.facts import NO_FACTS
from skquantci._math.curves import SIDES


class Population:
    """A SciPy distribution seen through a non-decreasing map."""

    def __init__(self, law, image=lambda x: x, positive=False):
        self.law, self.image, self.positive = law, image, positive

    def draw(self, rng, shape):
        return self.image(self.law.rvs(shape, random_state=rng))

    def quantile(self, q):
        return float(self.image(self.law.ppf(q)))


def lognormal(sigma, scale=1):
    return Population(stats.lognorm(sigma, scale=scale), positive=True)


def poisson(mean):
    return Population(stats.poisson(mean), positive=True)


def ratings(*shares):
    def stars(u):
        return 1 + np.searchsorted(np.cumsum(shares[:-1]), u)

    return Population(stats.uniform(), stars, positive=True)


def rounded(mean, sd):
    return Population(stats.norm(mean, sd), np.round, positive=True)


def mostly_zeros(scale):
    def amount(u):
        return scale * np.maximum(0, -np.log((1 - u) / 0.4))

    return Population(stats.uniform(), amount)


NORMAL = Population(stats.norm())
USUAL_RATINGS = ratings(0.1, 0.15, 0.3, 0.3, 0.15)
CONTINUOUS = {
    "normal": (NORMAL, NORMAL),
    "lognormal": (lognormal(1), lognormal(1)),
    "normal, sd 1 and 5": (NORMAL, Population(stats.norm(1, 5))),
    "normal, lognormal": (Population(stats.norm(10), positive=True), lognormal(1)),
    "lognormal, 1 and 0.3": (lognormal(1), lognormal(0.3, 2)),
}
TIED = {
    "Poisson 4": (poisson(4), poisson(4)),
    "Poisson 6 and 4": (poisson(6), poisson(4)),
    "ratings": (USUAL_RATINGS, USUAL_RATINGS),
    "ratings, unequal": (ratings(0.05, 0.1, 0.2, 0.35, 0.3), USUAL_RATINGS),
    # The hardest case: both quantiles are about to jump, in opposite directions.
    "ratings, at a jump": (
        ratings(0.1, 0.1, 0.299, 0.4, 0.101),
        ratings(0.1, 0.1, 0.301, 0.4, 0.099),
    ),
    "rounded normal": (rounded(50, 3), rounded(50, 3)),
    "rounded, unequal": (rounded(102.4, 15), rounded(100, 8)),
    "60% zeros": (mostly_zeros(1), mostly_zeros(1)),
    "60% zeros, unequal": (mostly_zeros(2), mostly_zeros(1)),
}
# Each part's populations, sizes, quantiles and levels.
PARTS = (
    (
        CONTINUOUS,
        [(50, 50), (50, 1000), (500, 500), (10_000, 10_000)],
        [0.5, 0.9],
        [0.9],
    ),
    (TIED, [(50, 50), (200, 2000)], [0.5, 0.9], [0.9]),
    (CONTINUOUS | TIED, [(5, 5)], [0.5], [0.9, 0.95]),
)


def comparison_of(settings, columns, kind):
    pair = observe_pair(settings, columns, [NO_FACTS] * 2, kind)
    return compare(settings, pair, *settings.quantiles)


def square_and_add(a, b, tail, side):
    centres = a.limit(0.5, side), b.limit(0.5, -side)
    limits = a.limit(tail, side), b.limit(tail, -side)
    return centres[0] - centres[1] + side * math.dist(centres, limits)


def run_cell(populations, sizes, quantile, level, n_trials, rng):
    """Return each method's limits and true value. A ratio to zero is left out."""
    # This is compare_quantiles without its p-value, which takes most of its time.
    settings = settings_of(QuantileCI(quantile, confidence_level=level))
    ends = list(zip(settings.tails, SIDES, strict=True))
    first, second = (population.quantile(quantile) for population in populations)
    truths = dict.fromkeys(["difference", "square-add"], first - second)
    if all(population.positive for population in populations):
        truths["ratio"] = first / second
    limits = {name: [] for name in truths}
    for start in range(0, n_trials, 200):
        samples = [
            population.draw(rng, (min(200, n_trials - start), size))
            for population, size in zip(populations, sizes, strict=True)
        ]
        for a, b in zip(*samples, strict=True):
            columns = read_array(a, "a"), read_array(b, "b")
            difference = comparison_of(settings, columns, "difference")
            limits["difference"].append([difference.limit(*end) for end in ends])
            each = [solve(settings, x, quantile) for x in difference.pair.samples]
            limits["square-add"].append([square_and_add(*each, *end) for end in ends])
            if "ratio" not in truths or each[1].estimate == 0:
                continue
            ratio = comparison_of(settings, columns, "ratio")
            limits["ratio"].append([ratio.limit(*end) for end in ends])
    return {name: (np.array(limits[name]), truths[name]) for name in truths}


def comparison(trials, seed, population, n_a, n_b, quantile, level):
    pair, rng = (CONTINUOUS | TIED)[population], np.random.default_rng(seed)
    results = run_cell(pair, (n_a, n_b), quantile, level, trials, rng)
    for method, (limits, truth) in results.items():
        yield {
            "data": "tied" if population in TIED else "continuous",
            "method": method,
            "low_miss": np.mean(limits[:, 0] > truth),
            "high_miss": np.mean(limits[:, 1] < truth),
            "infinite": np.isinf(limits).any(axis=1).mean(),
            "undefined": 1 - len(limits) / trials,
            "median_length": np.median(np.ptp(limits, axis=1)),
        }


CELLS = [
    {"population": name, "n_a": n_a, "n_b": n_b, "quantile": q, "level": level}
    for part in PARTS
    for name, (n_a, n_b), q, level in product(*part)
]
STUDIES = (Study(comparison, CELLS, trials=4000),)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
