"""Benchmarks and load tests: a few runs a side, lists of histograms, and warm-ups.

Both sides of a comparison come from one population, and a false alarm is a 95%
interval that leaves out no change.
"""

import copy
import re
import warnings

import dependent_populations as drawn
import numpy as np
from runner import Study, grid, main
from scipy.signal import lfilter
from scipy.special import ndtr

from skquantci import Histogram, QuantileCI, QuantileCIWarning, compare_quantiles

ROWS_IN_RUN, ROWS_IN_HISTOGRAM = 200, 2000
# Each run's level. The first two have a standard deviation of 5%.
RUN_NOISE = {
    "lognormal": lambda rng, k: rng.lognormal(0, 0.05, k),
    "exponential": lambda rng, k: 1 + rng.exponential(0.05, k),
    "rare slow run": lambda rng, k: (
        rng.lognormal(0, 0.02, k) + 0.2 * (rng.random(k) < 0.1)
    ),
}
# Sixteen buckets to a doubling. Coarser ones only make the limits safer.
TEMPLATE = Histogram.from_exponential(4, -64, np.zeros(128, int))
# The number of histograms, and the correlation of neighbours' levels in a series.
LISTS = {
    "5 hosts": (5, None),
    "20 hosts": (20, None),
    "30 periods, 0.5": (30, 0.5),
    "30 periods, 0.8": (30, 0.8),
    "90 periods, 0.8": (90, 0.8),
    "360 periods, 0.9": (360, 0.9),
}
STEADY = {
    "independent": lambda: drawn.autoregression(0),
    "AR(1), 0.5": lambda: drawn.autoregression(0.5),
    "AR(1), 0.9": lambda: drawn.autoregression(0.9),
    "AR(1), 0.99": lambda: drawn.autoregression(0.99),
    "AR(1), 0.5, n = 200": lambda: drawn.autoregression(0.5, 200),
    "Stochastic volatility": drawn.stochastic_volatility,
    "M/M/1 queue, load 0.8": drawn.queue,
    "Flight delays in order": drawn.delays_in_order,
    "4 runs of AR(1), 0.9": lambda: drawn.runs((1250,) * 4, 0.9, 0.03),
}
# The factor on each row of a series of 5000. The decay is down to 10% at row 450.
STARTS = {
    "none": lambda row: 1,
    "50 rows, ten times": lambda row: 1 + 9 * (row < 50),
    "500 rows, three times": lambda row: 1 + 2 * (row < 500),
    "50 rows, a hundred times": lambda row: 1 + 99 * (row < 50),
    "decay from ten times": lambda row: 1 + 9 * np.exp(-row / 100),
}


def quiet_interval(*samples, **options):
    with warnings.catch_warnings(action="ignore", category=QuantileCIWarning):
        return compare_quantiles(*samples, kind="ratio", **options).interval


def alarms(intervals):
    """Doubling one side doubles a ratio's limits, so the same ones give the power."""
    low, high = np.transpose(intervals)
    return {
        "false_alarms": np.mean((low > 1) | (high < 1)),
        "doubling_found": np.mean(2 * low > 1),
    }


def per_cluster(trials, seed, noise, runs_a, runs_b, quantile):
    rng, found = np.random.default_rng(seed), []
    labels = np.arange(runs_a + runs_b).repeat(ROWS_IN_RUN)
    clusters = np.split(labels, [runs_a * ROWS_IN_RUN])
    for _ in range(trials):
        levels = RUN_NOISE[noise](rng, runs_a + runs_b)
        values = levels[labels] * rng.lognormal(0, 0.1, len(labels))
        sides = np.split(values, [len(clusters[0])])
        found.append(
            quiet_interval(*sides, quantile, clusters=clusters, per_cluster=True)
        )
    yield alarms(found)


def draw_histograms(rng, count, correlation):
    """Return histograms of lognormal values, whose level varies by 15% between them."""
    shocks, r = rng.normal(size=count), correlation or 0
    shocks[1:] *= np.sqrt(1 - r * r)
    levels = 0.15 * lfilter([1], [1, -r], shocks)
    below = ndtr((np.log(TEMPLATE.edges[1:-1]) - levels[:, None]) / 0.4)
    rows = rng.multinomial(ROWS_IN_HISTOGRAM, np.diff(below, prepend=0, append=1))
    histograms = [copy.copy(TEMPLATE) for _ in range(count + 1)]
    for histogram, counts in zip(histograms, [*rows, rows.sum(axis=0)], strict=True):
        histogram.counts = counts
    return histograms[:-1], histograms[-1]


def histogram_lists(trials, seed, population, quantile):
    rng, (count, correlation) = np.random.default_rng(seed), LISTS[population]
    options = {} if correlation is None else {"dependence": "serial"}
    found = {"list": [], "summed": []}
    for _ in range(trials):
        lists, sums = zip(
            *(draw_histograms(rng, count, correlation) for _ in "ab"), strict=True
        )
        found["list"].append(quiet_interval(*lists, quantile, **options))
        found["summed"].append(quiet_interval(*sums, quantile))
    for method, intervals in found.items():
        yield {"method": method, **alarms(intervals)}


def rows_to_drop(values, clusters):
    with warnings.catch_warnings(record=True, action="always") as caught:
        QuantileCI(dependence="serial").fit(values, clusters=clusters)
    told = (re.search(r"first (\d+) rows", str(each.message)) for each in caught)
    return max((int(each[1]) for each in told if each), default=0)


def warm_up(trials, seed, population, start):
    source, rng, lengths = STEADY[population](), np.random.default_rng(seed), []
    for _ in range(trials):
        rows = source.draw(rng)
        values = rows.values
        if "AR" in population or population == "independent":  # these are logarithms
            values = np.exp(values / 2) * STARTS[start](np.arange(len(values)))
        lengths.append(rows_to_drop(values, rows.clusters))
    told = [length for length in lengths if length]
    low, high = np.quantile(told, [0.1, 0.9]) if start != "none" and told else ("", "")
    yield {"warned": len(told) / trials, "least_rows": low, "most_rows": high}


def short_runs(trials, seed, runs, rows, correlation):
    """Count any warning on medians, with and without a first value 10% slower."""
    rng, labels = np.random.default_rng(seed), np.arange(runs).repeat(rows)
    options = {"clusters": (labels, labels + runs), "per_cluster": True}
    for start, factor, count in (
        ("as usual", 1, trials),
        ("10% slower", 1.1, trials // 10),
    ):
        shocks = rng.normal(0, 0.02, (count, 2, runs, rows))
        shocks[..., 1:] *= np.sqrt(1 - correlation**2)
        logs = lfilter([1], [1, -correlation], shocks)
        values = np.exp(logs + rng.normal(0, 0.02, (count, 2, runs, 1)))
        values[..., 0] *= factor
        warned = []
        for a, b in values.reshape(count, 2, -1):
            with warnings.catch_warnings(record=True, action="always") as caught:
                compare_quantiles(a, b, 0.5, kind="ratio", **options)
            warned.append(bool(caught))
        yield {"start": start, "warned": np.mean(warned)}


STUDIES = (
    Study(
        short_runs,
        grid(runs=(5, 10, 20), rows=(3, 10), correlation=(0, 0.9)),
        trials=4000,
    ),
    Study(
        per_cluster,
        [
            {"noise": noise, "runs_a": a, "runs_b": b, "quantile": q}
            for noise in RUN_NOISE
            for a, b in ((3, 3), (5, 5), (10, 10), (3, 10))
            for q in (0.5, 0.95)
        ],
        trials=2000,
    ),
    Study(histogram_lists, grid(population=LISTS, quantile=(0.5, 0.99)), trials=1000),
    Study(
        warm_up,
        grid(population=STEADY, start=["none"])
        + grid(population=list(STEADY)[:4], start=list(STARTS)[1:]),
        trials=1000,
    ),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
