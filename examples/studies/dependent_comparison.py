"""False alarms of comparisons on clustered and paired rows. About 6 minutes.

Both sides have the same quantiles. A false alarm is a 95% interval without 0, and
should come 5% of the time. For pairs the figure is the worse tail of a 90% interval,
which should also miss 5%.
"""

import argparse

import dependent_populations as drawn
import numpy as np
from which_interval import header, row

from skquantci import QuantileCI
from skquantci._estimators.base import settings_of
from skquantci._inference.comparisons import compare, prepare_pair
from skquantci._input.pairs import read_pair

QUANTILES = (0.5, 0.9, 0.99)


def intervals(a, b, level, clusters=None, paired=False):
    """Return `compare_quantiles`' intervals, without the time of its p-values."""
    estimator = QuantileCI(QUANTILES, confidence_level=level, dependence="independent")
    settings = settings_of(estimator)
    options = {"is_paired": paired, "is_serial": False, "omit_nan": False}
    columns, rows = read_pair(a, b, {"clusters": clusters}, **options)
    pair, unit = prepare_pair(settings, columns, rows, "difference")
    found = [
        compare(settings, pair, unit, q, "difference", rows * paired) for q in QUANTILES
    ]
    return [[*map(each.limit, settings.tails, (-1, 1))] for each in found]


def apart(population, digits=9):
    def draw(rng):
        a, b = population.draw(rng), population.draw(rng)
        labels = a.clusters, -1 - b.clusters
        return a.values.round(digits), b.values.round(digits), labels

    return draw


def shared(population):
    """Each row of one sample goes to a side by the toss of a coin."""

    def draw(rng):
        rows = population.draw(rng)
        in_a = rng.random(len(rows.values)) < 0.5
        labels = rows.clusters[in_a], rows.clusters[~in_a]
        return rows.values[in_a], rows.values[~in_a], labels

    return draw


def clustered(rng, n_trials):
    equal, days = drawn.equal_clusters(50, 50, 0.5), drawn.flights_by_day(50)
    designs = {
        "50 × 50, correlation 0.5": apart(equal),
        "The same, rounded to 0.1": apart(equal, 1),
        "Flights, 50 days": apart(days),
        "Flights, 50 planes": apart(drawn.flights_by_plane(50)),
        "50 × 50, shared": shared(equal),
        "20 × 100, shared": shared(drawn.equal_clusters(20, 100, 0.5)),
        "Flights, 50 shared days": shared(days),
    }
    header("Clusters", *(f"q = {q}" for q in QUANTILES))
    for name, draw in designs.items():
        samples = (draw(rng) for _ in range(n_trials))
        found = [
            (intervals(a, b, 0.95, c), intervals(a, b, 0.95)) for a, b, c in samples
        ]
        ours, naive = 100 * (np.prod(np.sign(found), axis=-1) > 0).mean(axis=0)
        row(name, *map("**{:.1f}** ({:.0f})".format, ours, naive))


def paired(rng, n_trials):
    header("Pairs", *(f"q = {q}" for q in QUANTILES))
    for n, correlation in ((200, 0.9), (2000, 0.9), (2000, 0.99), (2000, -0.5)):
        found = []
        for _ in range(n_trials):
            a, noise = rng.normal(size=(2, n))
            b = correlation * a + np.sqrt(1 - correlation**2) * noise
            a, b = np.exp(a / 2), np.exp(b / 2)
            found.append([intervals(a, b, 0.9, paired=p) for p in (True, False)])
        low, high = np.array(found)[:, 0].T
        rates = 100 * np.maximum((low > 0).mean(axis=1), (high < 0).mean(axis=1))
        ratios = np.divide(*np.median(np.ptp(found, axis=-1), axis=0))
        row(
            f"n = {n}, correlation {correlation}",
            *map("**{:.1f}**; {:.2f}".format, rates, ratios),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for part in (paired, clustered):
        part(np.random.default_rng(args.seed), args.trials)


if __name__ == "__main__":
    main()
