"""90% limits for the share below a value on dependent rows, and plans for runs."""

import warnings

import dependence
import numpy as np
from benchmark_runs import RUN_NOISE
from runner import Study, grid, main

import skquantci as sq

POPULATIONS = dependence.CLUSTERS | dependence.SERIES | dependence.WEIGHTS


def shares(trials, seed, population):
    """Ask for the share at or below each true quantile.

    Where values are tied that share exceeds the level, and is found by bisection.
    """
    source, found, warned = POPULATIONS[population](), [], []
    values, truths = [*map(source.quantile, dependence.QUANTILES)], []
    for value, low in zip(values, dependence.QUANTILES, strict=True):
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


STUDIES = (
    Study(shares, grid(population=POPULATIONS), trials=1000),
    Study(planning_runs, grid(noise=RUN_NOISE, rise=(0.02, 0.05, 0.1)), trials=1000),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
