"""Measure how often each limit of compare_quantiles misses.

    python examples/studies/comparison.py [--trials 4000] [--seed 2026] [--part tied]

Each row is a pair of populations, their sample sizes and a quantile. It gives the
miss rates in percent of the low and the high limit, for the difference and, on
positive data, the ratio. "square-add" is the rival for the difference: the root
of the summed squares of each sample's distances to its own limits (MOVER).
"""

import argparse
import math
from itertools import product

import numpy as np
from scipy import stats

from skquantci import QuantileCI
from skquantci._estimators.base import settings_of
from skquantci._inference.comparisons import compare, prepare_pair
from skquantci._input.rows import NO_FACTS
from skquantci._input.values import read_array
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
FIVE = [(5, 5)]
# Each part's populations, sizes, quantiles and levels.
PARTS = {
    "continuous": (
        CONTINUOUS,
        [(50, 50), (50, 1000), (500, 500), (10_000, 10_000)],
        [0.5, 0.9],
        [0.9],
    ),
    "tied": (TIED, [(50, 50), (200, 2000)], [0.5, 0.9], [0.9]),
    "five": (CONTINUOUS, FIVE, [0.5], [0.9, 0.95]),
    "five-tied": (TIED, FIVE, [0.5], [0.9, 0.95]),
}


def contrast_of(settings, columns, kind):
    pair, unit = prepare_pair(settings, columns, [NO_FACTS] * 2, kind)
    return compare(settings, pair, unit, *settings.quantiles, kind).contrast


def square_and_add(contrast, tail, side):
    centres = contrast.a.limit(0.5, side), contrast.b.limit(0.5, -side)
    limits = contrast.a.limit(tail, side), contrast.b.limit(tail, -side)
    return centres[0] - centres[1] + side * math.dist(centres, limits)


def run_cell(populations, sizes, quantile, level, n_trials, rng):
    """Return each method's limits and true value, and the count of refused ratios."""
    # This is compare_quantiles without its p-value, which takes most of its time.
    settings = settings_of(QuantileCI(quantile, confidence_level=level))
    ends = list(zip(settings.tails, SIDES, strict=True))
    first, second = (population.quantile(quantile) for population in populations)
    truths = dict.fromkeys(["difference", "square-add"], first - second)
    if all(population.positive for population in populations):
        truths["ratio"] = first / second
    limits, refused = {name: [] for name in truths}, 0
    for start in range(0, n_trials, 200):
        samples = [
            population.draw(rng, (min(200, n_trials - start), size))
            for population, size in zip(populations, sizes, strict=True)
        ]
        for a, b in zip(*samples, strict=True):
            columns = read_array(a, "a"), read_array(b, "b")
            contrast = contrast_of(settings, columns, "difference")
            limits["difference"].append([contrast.limit(*end) for end in ends])
            limits["square-add"].append([square_and_add(contrast, *e) for e in ends])
            if "ratio" not in truths:
                continue
            if contrast.b.estimate == 0:
                refused += 1
                continue
            contrast = contrast_of(settings, columns, "ratio")
            limits["ratio"].append([contrast.limit(*end) for end in ends])
    return {name: (np.array(limits[name]), truths[name]) for name in truths}, refused


def run_part(index, part, n_trials, seed):
    pairs, sizes, quantiles, levels = PARTS[part]
    for level in levels:
        print(f"\n{part}, {level:.0%} intervals: low and high misses, % unbounded")
        found = {}
        for row, (name, size, q) in enumerate(product(pairs, sizes, quantiles)):
            rng = np.random.default_rng([seed, index, row])
            results, refused = run_cell(pairs[name], size, q, level, n_trials, rng)
            line = f"{name:21}{size[0]:6}{size[1]:6} q={q}"
            for method, (limits, truth) in results.items():
                low = 100 * np.mean(limits[:, 0] > truth)
                high = 100 * np.mean(limits[:, 1] < truth)
                unbounded = 100 * np.isinf(limits).any(axis=1).mean()
                found.setdefault(method, []).extend([low, high])
                line += f" | {method} {low:4.1f} {high:4.1f} {unbounded:3.0f}"
            print(line + (f" ({refused} undefined)" if refused else ""), flush=True)
        for method, rates in found.items():
            print(f"{method}: misses from {min(rates):.1f} to {max(rates):.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--part", choices=PARTS, help="default: all")
    arguments = parser.parse_args()
    for index, part in enumerate(PARTS):
        if arguments.part in (None, part):
            run_part(index, part, arguments.trials, arguments.seed)


if __name__ == "__main__":
    main()
