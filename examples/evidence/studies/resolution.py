"""A declared resolution in estimators, regressions and plans, at 90%.

The true value is always the quantile of the spread population. "Jittered" samples are
drawn from that population itself, and so show what a method does on continuous data.
"""

import warnings

import numpy as np
from rounded_populations import REAL, real_groups, real_quantiles
from runner import Study, grid, main

import skquantci as sq
from skquantci._math.regression.vertex import PreparedRows

LATENCIES = {"Latencies near 3 ms": 3, "Latencies near 20 ms": 20}
ROWS_TO_PREDICT = np.array([[0, 0], [1, 1], [-1.5, 0.5]])


def quietly():
    return warnings.catch_warnings(action="ignore", category=sq.QuantileCIWarning)


def population_of(column):
    """Return a finite population, and its step."""
    if column in LATENCIES:
        values = np.random.default_rng(0).lognormal(0, 0.6, 10**6)
        return (LATENCIES[column] * values).round(), 1
    return np.concatenate(real_groups(column)), REAL[column][3]


def resolution(trials, seed, column, n, quantile, method):
    rng, (population, step) = np.random.default_rng(seed), population_of(column)
    _, truth = real_quantiles(population, step, quantile)
    estimator = sq.QuantileCI() if method == "QuantileCI" else sq.IteratedBootstrapTCI()
    estimator.set_params(
        quantile=quantile, confidence_level=0.9, dependence="independent"
    )
    results = {"declared": [], "jittered": []}
    for trial in range(trials):
        x = rng.choice(population, n)
        jittered = x + step * (rng.random(n) - 0.5)
        for data, found in results.items():
            is_declared = data == "declared"
            estimator.set_params(
                resolution=step if is_declared else None, random_state=trial
            )
            with quietly():
                estimator.fit(x if is_declared else jittered)
            found.append([*estimator.interval_, "exact" in estimator.method_])
    for data, found in results.items():
        low, high, is_replaced = np.transpose(found)
        yield {
            "data": data,
            "low_miss": np.mean(low > truth),
            "high_miss": np.mean(high < truth),
            "median_length": np.median(high - low),
            "replaced": is_replaced.mean(),
        }


def draw_ratings(rng, n, span, noise):
    """The true medians of the central 90% of the rows span so many steps."""
    X = rng.normal(size=(n, 2))
    slopes = span / 3.29 * np.array([0.9, 0.436])
    return X, (3.1 + X @ slopes + rng.normal(0, noise, n)).round()


def best_plane(X, y):
    """Return the slopes of a huge sample's median, and its predictions."""
    intercept, *slopes = (
        PreparedRows.of(X, y, None, None, has_intercept=True).vertex(0.5).coefficients
    )
    return np.append(slopes, intercept + ROWS_TO_PREDICT @ slopes)


def coarse_regression(trials, seed, n, noise, span):
    """Measure the worst of ten limits: of two slopes, and of three predictions."""
    rng = np.random.default_rng(seed)
    X, y = draw_ratings(rng, 2 * 10**6, span, noise)
    truths = {None: best_plane(X, y), 1: best_plane(X, y + rng.random(len(y)) - 0.5)}
    results = {step: [] for step in truths}
    for _ in range(trials):
        X, y = draw_ratings(rng, n, span, noise)
        for step, found in results.items():
            model = sq.QuantileRegressionCI(
                confidence_level=0.9, dependence="independent", resolution=step
            )
            with warnings.catch_warnings(record=True, action="always") as caught:
                model.fit(X, y)
            with quietly():
                low, high = np.hstack(
                    (model.interval_, model.predict_limits(ROWS_TO_PREDICT))
                )
            misses = np.append(low > truths[step] + 1e-9, high < truths[step] - 1e-9)
            found.append([bool(caught), high[0] - low[0], *misses])
    for step, found in results.items():
        has_warned, lengths, *misses = np.transpose(found)
        yield {
            "resolution": step or "none",
            "warned": has_warned.mean(),
            "miss": np.mean(misses, axis=1).max(),
            "silent_miss": np.mean(misses * (1 - has_warned), axis=1).max(),
            "slope_length": lengths.mean(),
        }


def planning_coarse_runs(trials, seed, deviation, effect, resolution):
    """Plan from 20 runs of 50 whole ticks for a shift of the median, and run the plan.

    The runs' levels vary by ``deviation`` ticks, and their rows by one more.
    """
    rng, counts, is_found = np.random.default_rng(seed), [], []
    options = {"per_cluster": True, "dependence": "independent"}
    options["resolution"] = None if resolution == "none" else resolution

    def draw(count, level):
        labels = np.arange(count).repeat(50)
        return rng.normal(
            rng.normal(level, deviation, count)[labels], 1
        ).round(), labels

    for _ in range(trials):
        level = 10 + rng.random()
        pilot, labels = draw(20, level)
        try:
            count = sq.required_sample_size(
                pilot, 0.5, effect=effect, clusters=labels, **options
            )
        except ValueError:  # no number of runs finds the effect
            continue
        counts.append(count)
        if count > 2000:  # nobody would run that plan, so it counts as failed
            is_found.append(False)
            continue
        (a, labels), (b, _) = draw(count, level + effect), draw(count, level)
        with quietly():
            test = sq.compare_quantiles(
                a, b, 0.5, clusters=(labels, labels + count), **options
            )
        is_found.append(test.pvalue < 0.05)
    yield {
        "power": np.mean(is_found) if counts else "",
        "median_runs": np.median(counts) if counts else "",
        "refused": 1 - len(counts) / trials,
    }


SIZES = [{"n": 50, "quantile": 0.5}, {"n": 1000, "quantile": 0.9}]
STUDIES = (
    Study(
        resolution,
        [
            {"column": column} | size | {"method": method}
            for column in [*LATENCIES, *REAL]
            for size in SIZES
            for method in ("QuantileCI", "I4")
        ],
        trials=1000,
    ),
    Study(
        coarse_regression,
        [
            {"n": n, "noise": noise, "span": span}
            for n, noise in ((100, 0.7), (500, 0.7), (100, 3))
            for span in (0.7, 1.2, 2, 4, 10)
        ],
        trials=1000,
    ),
    Study(
        planning_coarse_runs,
        grid(deviation=(0.2, 0.5, 1.5), effect=(1, 1.5, 2, 3), resolution=["none"])
        + grid(deviation=(0.2, 0.5, 1.5), effect=[0.5], resolution=[1]),
        trials=500,
    ),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
