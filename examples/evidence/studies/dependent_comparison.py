"""Comparisons on clustered and paired rows, whose sides have the same quantiles.

A false alarm is a 95% interval without 0. Pairs get 90% intervals.
"""

import dependent_populations as drawn
import numpy as np
from runner import Study, grid, main

from skquantci import QuantileCI
from skquantci._estimators.intervals.base import settings_of
from skquantci._inference.comparisons.pairing import observe_pair
from skquantci._inference.comparisons.pooled import compare
from skquantci._input.comparisons.pairs import read_pair
from skquantci._input.facts import Facts

QUANTILES = (0.5, 0.9, 0.99)


def intervals(a, b, level, clusters=None, paired=False):
    """Return `compare_quantiles`' intervals, without the time of its p-values."""
    estimator = QuantileCI(QUANTILES, confidence_level=level, dependence="independent")
    settings = settings_of(estimator)
    options = {"is_paired": paired, "is_serial": False, "omit_nan": False}
    columns, rows = read_pair(a, b, Facts(clusters=clusters), **options)
    pair = observe_pair(settings, columns, rows, "difference", is_paired=paired)
    found = [compare(settings, pair, q) for q in QUANTILES]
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


DESIGNS = {
    "50 × 50, correlation 0.5": lambda: apart(drawn.equal_clusters(50, 50, 0.5)),
    "The same, rounded to 0.1": lambda: apart(drawn.equal_clusters(50, 50, 0.5), 1),
    "Flights, 50 days": lambda: apart(drawn.flights_by_day(50)),
    "Flights, 50 planes": lambda: apart(drawn.flights_by_plane(50)),
    "50 × 50, shared": lambda: shared(drawn.equal_clusters(50, 50, 0.5)),
    "20 × 100, shared": lambda: shared(drawn.equal_clusters(20, 100, 0.5)),
    "Flights, 50 shared days": lambda: shared(drawn.flights_by_day(50)),
}
PAIRS = ((200, 0.9), (2000, 0.9), (2000, 0.99), (2000, -0.5))


def comparison_clustered(trials, seed, population):
    draw, rng = DESIGNS[population](), np.random.default_rng(seed)
    samples = (draw(rng) for _ in range(trials))
    found = [(intervals(a, b, 0.95, c), intervals(a, b, 0.95)) for a, b, c in samples]
    alarms = (np.prod(np.sign(found), axis=-1) > 0).mean(axis=0)
    lengths = np.median(np.ptp(found, axis=-1), axis=0)
    for i, method in enumerate(("clusters", "taken as independent")):
        for j, q in enumerate(QUANTILES):
            yield {
                "method": method,
                "quantile": q,
                "false_alarms": alarms[i, j],
                "median_length": lengths[i, j],
            }


def comparison_paired(trials, seed, n, correlation):
    rng, found = np.random.default_rng(seed), {"paired": [], "unpaired": []}
    for _ in range(trials):
        a, noise = rng.normal(size=(2, n))
        b = correlation * a + np.sqrt(1 - correlation**2) * noise
        a, b = np.exp(a / 2), np.exp(b / 2)
        for method, limits in found.items():
            limits.append(intervals(a, b, 0.9, paired=method == "paired"))
    for method, limits in found.items():
        for q, low, high in zip(QUANTILES, *np.transpose(limits), strict=True):
            yield {
                "method": method,
                "quantile": q,
                "low_miss": np.mean(low > 0),
                "high_miss": np.mean(high < 0),
                "median_length": np.median(high - low),
            }


STUDIES = (
    Study(comparison_clustered, grid(population=DESIGNS), trials=2000),
    Study(
        comparison_paired, [{"n": n, "correlation": r} for n, r in PAIRS], trials=2000
    ),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
