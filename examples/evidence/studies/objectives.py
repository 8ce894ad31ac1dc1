"""90% limits for a share on dependent rows, plans for runs and canaries, and gates."""

import warnings

import dependence
import numpy as np
import pandas as pd
from benchmark_runs import RUN_NOISE
from experiments import draw_pilot
from runner import Study, grid, main

import skquantci as sq

POPULATIONS = dependence.CLUSTERS | dependence.SERIES | dependence.WEIGHTS


def shares(trials, seed, population):
    """Ask for the share at or below each true quantile.

    Where values are tied that share exceeds the level, and is found by bisection.
    """
    source, found, warned = POPULATIONS[population](), [], []
    values, truths = [*map(source.quantile, dependence.QUANTILES)], []
    for value, quantile in zip(values, dependence.QUANTILES, strict=True):
        low = quantile
        high = min(low + 0.05, 1 - 1e-9)
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if source.quantile(middle) <= value else (low, middle)
            )
        truths.append(low)
    for rows in dependence.samples(source, trials, seed):
        kind = "serial" if rows.is_serial else "independent"
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = sq.share_below(
                rows.values, values, confidence_level=0.9, dependence=kind, **rows.facts
            )
        found.append(result.interval)
        warned.append(bool(caught))
    for i, (level, truth) in enumerate(zip(dependence.QUANTILES, truths, strict=True)):
        limits = np.array(found)[..., i]
        is_missed = np.column_stack((limits[:, 0] > truth, limits[:, 1] < truth))
        unwarned = (is_missed.T & ~np.array(warned)).mean(axis=1).max()
        yield {"share": level, **dependence.misses(limits, truth), "unwarned": unwarned}


def planning_runs(trials, seed, noise, rise):
    """Plan from 20 runs of 100 rows for a rise in the p90, and run that plan."""
    rng, counts, found = np.random.default_rng(seed), [], []

    def draw(count):
        labels = np.arange(count).repeat(100)
        return RUN_NOISE[noise](rng, count)[labels] * rng.lognormal(
            0, 0.1, 100 * count
        ), labels

    options = {"kind": "ratio", "per_cluster": True, "dependence": "independent"}
    for _ in range(trials):
        pilot, labels = draw(20)
        count = sq.required_sample_size(
            pilot, 0.9, effect=1 + rise, clusters=labels, **options
        )
        (a, own), (b, _) = draw(count), draw(count)
        test = sq.compare_quantiles(
            (1 + rise) * a, b, 0.9, clusters=(own, own + count), **options
        )
        counts.append(count)
        found.append(test.pvalue < 0.05)
    yield {"power": np.mean(found), "median_runs": np.median(counts)}


def _draw_arm(rows, rng, size):
    """Return values near 50, and any labels. ``size`` counts the clusters or runs."""
    if rows == "runs":
        labels = np.arange(size).repeat(20)
        levels = 50 * RUN_NOISE["lognormal"](rng, size)
        return levels[labels] * rng.lognormal(0, 0.1, len(labels)), labels
    return draw_pilot(rows, rng, size)


def planning_allocation(trials, seed, rows, quantile, effect, allocation):
    """Plan for 80% power with unequal arms, and run the plan for a rise and a fall."""
    rng, sizes, is_found = np.random.default_rng(seed), [], []
    options = {"per_cluster": rows == "runs", "dependence": "independent"}
    pilot_size = {"clustered": 200, "runs": 20}.get(rows, 2000)
    for _ in range(trials):
        pilot, labels = _draw_arm(rows, rng, pilot_size)
        with warnings.catch_warnings(action="ignore", category=sq.QuantileCIWarning):
            size = sq.required_sample_size(
                pilot,
                quantile,
                effect=effect,
                allocation=allocation,
                clusters=labels,
                **options,
            )
            old, old_labels = _draw_arm(rows, rng, size)
            new, new_labels = _draw_arm(rows, rng, round(allocation * size))
            clusters = None if labels is None else (new_labels + size, old_labels)
            tests = [
                sq.compare_quantiles(
                    new + x, old, quantile, clusters=clusters, **options
                )
                for x in (effect, -effect)
            ]
        is_found.append([test.pvalue < 0.05 for test in tests])
        sizes.append(size)
    rise, fall = np.mean(is_found, axis=0)
    yield {"rise": rise, "fall": fall, "median_size": np.median(sizes)}


# The true ratio of each of ten benchmarks, whose margin is 1.05.
SUITES = {
    "One at its margin, the others far under it": [1.05] + [0.9] * 9,
    "All at their margin": [1.05] * 10,
    "All unchanged": [1.0] * 10,
    "One is 10% slower, the others unchanged": [1.1] + [1.0] * 9,
}


def gate(trials, seed, suite, noise):
    """Run the guide's gate on 15 runs a side, beside one by simultaneous intervals."""
    rng, verdicts = np.random.default_rng(seed), []
    rows = pd.MultiIndex.from_product([range(10), ["new", "old"], range(15)])
    timings = rows.to_frame(index=False, name=["benchmark", "version", "run"])
    ratios = np.take(SUITES[suite], timings["benchmark"])
    ratios = np.where(timings["version"] == "new", ratios, 1)
    options = {"variant": "version", "baseline": "old", "by": "benchmark"}
    options |= {"clusters": ["version", "run"], "per_cluster": True}
    options |= {"kind": "ratio", "null_value": 1.05, "dependence": "independent"}
    for _ in range(trials):
        timings["ms"] = ratios * RUN_NOISE[noise](rng, len(ratios)) ** 0.6
        under, over, together = (
            sq.comparison_table(timings, "ms", 0.5, **options, **sides)
            for sides in (
                {"alternative": "less"},
                {"alternative": "greater"},
                {"simultaneous": True},
            )
        )
        verdicts.append(
            [
                [(under["high"] < 1.05).all(), (over["adjusted_pvalue"] < 0.05).any()],
                [(together["high"] < 1.05).all(), (together["low"] > 1.05).any()],
            ]
        )
    rates = np.mean(verdicts, axis=0)
    for method, (passed, failed) in zip(("gate", "simultaneous"), rates, strict=True):
        yield {"method": method, "passed": passed, "failed": failed}


PLANS = [
    {"rows": rows, "quantile": quantile, "effect": effect, "allocation": allocation}
    for rows, quantile, effect in (
        ("independent", 0.5, 2),
        ("independent", 0.5, 8),
        ("independent", 0.95, 8),
        ("independent", 0.95, 25),
        ("tied", 0.5, 3),
        ("clustered", 0.9, 25),
        ("runs", 0.5, 3),
    )
    for allocation in (0.05, 0.2, 1)
]
STUDIES = (
    Study(planning_allocation, PLANS, trials=500),
    Study(gate, grid(suite=SUITES, noise=("lognormal", "exponential")), trials=1000),
    Study(shares, grid(population=POPULATIONS), trials=1000),
    Study(planning_runs, grid(noise=RUN_NOISE, rise=(0.02, 0.05, 0.1)), trials=1000),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
