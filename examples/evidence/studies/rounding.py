"""Comparisons of rounded values: their misses, lengths and power, at 90%.

Each sample is compared in four ways: before it is rounded, by the default rule, by the
tie-safe rule alone, and with its resolution declared. The step is a multiple of the
standard error of the unrounded difference.

In the placement "random", a is 2.5 standard errors above b, which an unrounded
comparison finds about 80% of the time, and the steps fall anywhere. In "worst", the two
quantiles lie just on either side of the edge between two steps, so the recorded ones
differ by a whole step while the samples look alike. In "far", a is 1.7 times b.
"""

from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import numpy as np
from rounded_populations import (
    MEDIAN,
    REAL,
    SIGMA,
    draw_scores,
    lognormal_cdf,
    real_groups,
    real_quantiles,
    spread_quantile,
    standard_error,
)
from runner import Study, grid, main
from scipy.special import ndtri

from skquantci import Histogram, QuantileCI
from skquantci._estimators.intervals.base import settings_of
from skquantci._inference.comparisons import rounded
from skquantci._inference.comparisons.base import Incomparable
from skquantci._inference.comparisons.pairing import observe_pair
from skquantci._inference.comparisons.pooled import compare
from skquantci._input.comparisons.pairs import read_pair
from skquantci._input.facts import Facts

SHIFT = 2.5
STEPS = (0.2, 0.5, 1, 1.5, 2, 4)
KINDS = ("difference", "ratio")


def interval(a, b, quantile, kind, *, facts=None, paired=False, resolution=None):
    """Return `compare_quantiles`' limits, and whether they are tie-safe."""
    settings = settings_of(
        QuantileCI(
            quantile,
            confidence_level=0.9,
            dependence="independent",
            resolution=resolution,
        )
    )
    columns, rows = read_pair(
        a, b, facts or Facts(), is_paired=paired, is_serial=False, omit_nan=False
    )
    pair = observe_pair(settings, columns, rows, kind, is_paired=paired)
    try:
        comparison = compare(settings, pair, quantile)
    except Incomparable:  # a ratio to zero
        return -np.inf, np.inf, True
    low, high = map(comparison.limit, settings.tails, (-1, 1))
    return low, high, comparison.contrast.is_tie_safe


def only_tie_safe():
    return patch.object(rounded, "MAX_FINE_STEP", -1)


def contrast(a, b, kind):
    return a - b if kind == "difference" else a / b


def summarise(trials, kind):
    """Each trial has its limits, whether they are tie-safe, and the true value."""
    low, high, is_tie_safe, truth = np.array(trials, float).T
    noise, null = 1e-9 * (1 + abs(truth)), float(kind == "ratio")
    lengths = high - low
    return {
        "low_miss": np.mean(low > truth + noise),
        "high_miss": np.mean(high < truth - noise),
        "length": lengths[np.isfinite(lengths)].mean(),
        "infinite": np.isinf(lengths).mean(),
        "power": np.mean(low > null),
        "tie_safe": is_tie_safe.mean(),
    }


def as_histogram(values, step):
    numbers = np.rint((values - values.min()) / step).astype(int)
    edges = values.min() + step * (np.arange(numbers.max() + 2) - 0.5)
    return Histogram(np.bincount(numbers), edges)


def cases(rows, n, placement):
    """List the kinds of contrast, and the methods, that one cell compares."""
    kinds = KINDS if rows == "independent" else KINDS[:1]
    kinds = KINDS[1:] if placement == "far" else kinds
    methods = ["unrounded", "default", "tie-safe", "resolution"]
    methods = methods[1::2] if placement == "worst" else methods
    if rows == "independent" and n == 1000:
        methods += ["histograms", "histograms, tie-safe"]
    return [(kind, method) for kind in kinds for method in methods]


def rounding(trials, seed, rows, n, quantile, step, placement):
    rng = np.random.default_rng(seed)
    centre = MEDIAN * np.exp(SIGMA * ndtri(quantile))
    error = standard_error(rows, n, quantile)
    step *= error
    factor = {"random": 1 + SHIFT * error / centre, "worst": 1 + 1e-9, "far": 1.7}
    factors = factor[placement], 1.0
    results = {case: [] for case in cases(rows, n, placement)}
    for _ in range(trials):
        *scores, options = draw_scores(rows, n, rng)
        offset = step * rng.random()
        if placement == "worst":
            offset = centre * (1 + 5e-10) + step / 2

        def record(values, offset=offset):
            return offset + step * np.rint((values - offset) / step)

        exact = [
            factor * MEDIAN * np.exp(SIGMA * z)
            for factor, z in zip(factors, scores, strict=True)
        ]
        samples = [record(values) for values in exact]
        quantiles = [factor * centre for factor in factors]
        recorded = [record(value) for value in quantiles]
        spread = [
            spread_quantile(partial(lognormal_cdf, factor), value, step, quantile)
            for factor, value in zip(factors, recorded, strict=True)
        ]
        inputs = {
            "unrounded": (exact, quantiles, None),
            "resolution": (samples, spread, step),
        }
        for (kind, method), found in results.items():
            data, truths, resolution = inputs.get(method, (samples, recorded, None))
            if method.startswith("histograms"):
                data, truths = [as_histogram(x, step) for x in samples], quantiles
            with only_tie_safe() if method.endswith("tie-safe") else nullcontext():
                limits = interval(
                    *data, quantile, kind, resolution=resolution, **options
                )
            found.append([*limits, contrast(*truths, kind)])
    for (kind, method), found in results.items():
        yield {"kind": kind, "method": method} | summarise(found, kind)


def rounding_real(trials, seed, column, n, quantile):
    rng, groups, step = (
        np.random.default_rng(seed),
        real_groups(column),
        REAL[column][3],
    )
    recorded, spread = np.transpose([real_quantiles(x, step, quantile) for x in groups])
    results = {"default": [], "tie-safe": [], "resolution": []}
    for _ in range(trials):
        a, b = (rng.choice(values, n) for values in groups)
        for method, found in results.items():
            truths, resolution = recorded, None
            if method == "resolution":
                truths, resolution = spread, step
            with only_tie_safe() if method == "tie-safe" else nullcontext():
                limits = interval(a, b, quantile, "difference", resolution=resolution)
            found.append([*limits, truths[0] - truths[1]])
    for method, found in results.items():
        yield {"method": method} | summarise(found, "difference")


def cells(rows, sizes, steps, placements):
    return [
        {"rows": rows, "n": n, "quantile": quantile} | cell
        for n, quantile in sizes
        for cell in grid(step=steps, placement=placements)
    ]


SIZES = ((10, 0.5), (100, 0.5), (1000, 0.95), (20_000, 0.5))
CELLS = cells("independent", SIZES, STEPS, ("random", "worst"))
CELLS += cells("independent", SIZES[1:3], (0.5, 1, 1.5, 2), ["far"])
for design, size in (
    ("pairs", (500, 0.5)),
    ("clusters", (1000, 0.9)),
    ("shared clusters", (1000, 0.5)),
    ("weights", (500, 0.5)),
):
    CELLS += cells(design, [size], (0.2, 0.5, 1, 2, 4), ("random", "worst"))

STUDIES = (
    Study(rounding, CELLS, trials=2000),
    Study(
        rounding_real,
        grid(column=REAL, n=(30, 300, 5000), quantile=(0.5, 0.9)),
        trials=2000,
    ),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
