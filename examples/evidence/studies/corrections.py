"""What fails without each tuned correction?

Every sample is fitted as the library stands, and again with each correction switched
off in turn. Intervals are 90% two-sided. A row has the limit whose miss rate moves
most, and the interval whose median length does, each with its own standard error.
"""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from unittest.mock import patch

import dependence
import numpy as np
import regression
from dependent_populations import lognormal_clusters
from mixtures import POPULATIONS as MIXTURES
from near_ties import Ticks
from populations import CONTINUOUS
from runner import Study, grid, main

import skquantci as sq
from skquantci._estimators.intervals.base import settings_of
from skquantci._inference.observing import observe
from skquantci._inference.solving import solve
from skquantci._input.dataset import read_dataset
from skquantci._input.facts import Facts
from skquantci._math.dependence.effective import effective_sizes
from skquantci._math.dependence.giants import side_of_giants
from skquantci._math.regression.curvature import curvature
from skquantci._math.regression.vertex import PreparedRows

EFFECTIVE, VARIANCE = "dependence.effective.", "dependence.variance."
GIANTS, SPIKES = "dependence.giants.", "smoothing.spikes."
# What to put in the place of a constant or a function, to switch a correction off.
FOR_DESIGNS = {
    "The variance is at least that of independent rows": {
        VARIANCE + "_with_floor": lambda x, y: max(x, y / 100)
    },
    "Allow for series that differ in level": {
        VARIANCE + "_allow_for_series": lambda found, _: found
    },
    "The outer limit also reads the variance nearer the median": {
        EFFECTIVE + "_OUTER_LIMIT_WIDTHS": 0
    },
    "The inner limit also reads the variance nearer the median": {
        EFFECTIVE + "_INNER_LIMIT_WIDTHS": 0
    },
    "Adjust each side's effective size for skew": {EFFECTIVE + "_SKEW_SLOPE": 0},
    "Use the rows' skew where clusters add no variance": {
        EFFECTIVE + "_shrunk_skew": lambda found: found.mean.skew
    },
    "Subtract the skew that rank limits already allow for": {
        EFFECTIVE + "_excess_skew": lambda x, s, n: s * x.skew
    },
    "Subtract only part of that skew": {EFFECTIVE + "_BINOMIAL_CREDIT_POWER": 0},
    "Skew at most halves or doubles the effective size": {
        EFFECTIVE + "_MAX_SKEW_FACTOR": 1e9
    },
    "Skew shortens no limit if sizes are very unequal": {
        EFFECTIVE + "_MAX_INEQUALITY": np.inf
    },
    "Skew shortens no limit past that of independent rows": {
        EFFECTIVE + "_capped_at_independent_size": lambda size, _: size
    },
    "Skew leaves half an effective row beyond the quantile": {
        EFFECTIVE + "_MIN_BEYOND": 0
    },
    "Skew leaves ten effective rows": {EFFECTIVE + "MIN_SAMPLES": 0},
    "First rule for the warning of large clusters: very unequal sizes": {
        GIANTS + "_RULES": ((np.inf, 1), (1.5, 0.6))
    },
    "Second rule: sizes that go closely with the level": {
        GIANTS + "_RULES": ((2.6, 0.12), (np.inf, 1))
    },
    "The first rule needs a least correlation": {
        GIANTS + "_RULES": ((2.6, 0), (1.5, 0.6))
    },
    "The second rule needs a least correlation": {
        GIANTS + "_RULES": ((2.6, 0.12), (1.5, 0))
    },
    "The first rule needs it to stand out from noise": {
        GIANTS + "_LEAST_SCORES": (0, 3)
    },
    "The second rule needs it to stand out from noise": {
        GIANTS + "_LEAST_SCORES": (0.8, 0)
    },
    "No such warning above 200 effective clusters": {GIANTS + "_MAX_CLUSTERS": np.inf},
    "No such warning unless clusters double the variance": {
        GIANTS + "_MIN_DESIGN_EFFECT": 0
    },
}
DESIGNS = dependence.FOR_GIANTS | dependence.SERIES | dependence.WEIGHTS
DESIGNS |= dependence.INDEPENDENT
for count in (6, 15):
    DESIGNS[f"{count} users, tie 0"] = partial(lognormal_clusters, count, 0.3, 0)
DESIGNS["1500 users, tie 0.5"] = lambda: lognormal_clusters(1500, 0.3, 0.5)
TILTS, CURVATURE = "regression.tilts.", "regression.curvature."
FOR_REGRESSION = {
    "Continuity correction": {
        TILTS + "_CONTINUITY": 0,
        TILTS + "_CONTINUITY_IF_ALIKE": 0,
    },
    "Larger continuity correction for dummies": {TILTS + "_CONTINUITY_IF_ALIKE": 0.15},
    "Use the observed variance if it exceeds the model's": {
        TILTS + "_robust_variances": lambda model, observed: model
    },
    "Fewer degrees of freedom under unequal spread": {TILTS + "_ROWS_PER_DEGREE": 0},
    "That correction leaves at least 20 degrees of freedom": {
        TILTS + "_MIN_DEGREES_FROM_SPREAD": 1
    },
    "Allow for the bias from fitting the other coefficients": {
        TILTS + "_TAIL_DECAY_RATES": (1, 1)
    },
    "Wider limits where ties hold the fit in place": {TILTS + "_LOCKED_STRETCH": 1},
    "Allow for the skew of the clusters' sums": {TILTS + "_STRETCH_PER_SKEW": 0},
    "Cap the skew at 2": {TILTS + "_MAX_SKEW": 1e9},
    "Estimate the spread from fits nearer the median": {
        CURVATURE + "_towards_median": lambda quantile, distance: quantile
    },
    "Estimate the density partly from rows near the fit": {
        CURVATURE + "_ROWS_FOR_HALF_WEIGHT": 1e9
    },
    "Estimate the density partly from all rows": {
        CURVATURE + "_ROWS_FOR_HALF_WEIGHT": 0.01
    },
    "No row's spread is under a fifth of the mean": {CURVATURE + "_MIN_SPREAD": 0.001},
}
REGRESSIONS = [
    {"population": population, "n": n, "quantile": quantile}
    for population, n, quantile in (
        ("normal errors", 50, 0.5),
        ("unequal spread, skewed", 200, 0.9),
        ("leverage", 200, 0.9),
        ("leverage", 1000, 0.99),
        ("a rare dummy", 50, 0.5),
        ("a rare dummy", 1000, 0.05),
        ("nine features", 1000, 0.05),
        ("mammals", 107, 0.9),
        ("one row in the wrong unit", 4000, 0.999),
        ("whole numbers", 1000, 0.05),
        ("wages", 1000, 0.05),
        ("wages", 4000, 0.99),
        ("diamonds", 1000, 0.05),
        ("clusters of 20", 1000, 0.05),
        ("schools", 1000, 0.9),
        ("weighted wages", 1000, 0.9),
    )
]
FOR_SPIKES = {
    "Test spacings over few ranks, to find fine ticks": {
        SPIKES + "_STEPS_IN_DEVIATIONS": (0.9,)
    },
    "Test spacings over many ranks, to find wide bunches": {
        SPIKES + "_STEPS_IN_DEVIATIONS": (0.3,)
    },
    "Let a smooth density vary about its trend": {SPIKES + "_LOG_DENSITY_VARIANCE": 0},
    "Correct the test's degrees of freedom": {SPIKES + "_DEGREES_RETURNED": 0},
    "Ignore a single outlying gap": {SPIKES + "_LONE_RISE": 1e100},
}
FOR_SMOOTHING = (
    {name: CONTINUOUS[name] for name in ("normal", "lognormal", "bimodal")}
    | {name: MIXTURES[name] for name in ("1% at -9999", "2 modes, 100 times apart")}
    | {
        f"Ticks of {tick}, noise {noise}": Ticks(tick, noise)
        for tick, noise in ((0.05, 0.01), (0.25, 0.1), (1, 0.1), (3, 0.1))
    }
)


def switched_off(constants):
    stack = ExitStack()
    for name, value in constants.items():
        stack.enter_context(patch(f"skquantci._math.{name}", value))
    return stack


def _rate_change(name, on, off):
    """Return the rate that moves most, among the columns of two arrays of marks."""
    rates = on.mean(axis=0), off.mean(axis=0)
    mean = np.clip(np.mean(rates, axis=0), 0.01, 0.99)
    errors = np.sqrt(mean * (1 - mean) / len(on))
    most = (abs(rates[1] - rates[0]) / errors).argmax()
    figures = rates[0][most], rates[1][most], errors[most]
    return dict(zip((name, f"{name}_off", f"{name}_error"), figures, strict=True))


def _length_change(on, off):
    """Return the median length that moves most, as a ratio with its relative error."""
    spread = 0.5 / np.sqrt(len(on))  # of the share of lengths under the median
    levels = [0.5 - spread, 0.5, 0.5 + spread]
    (low, on, high), (_, off, _) = (
        np.quantile(x, levels, axis=0, method="inverted_cdf") for x in (on, off)
    )
    with np.errstate(all="ignore"):
        ratios = np.nan_to_num(off / on, nan=1, posinf=np.inf)
        errors = np.nan_to_num((high - low) / (2 * on), nan=1).clip(0.005, 1)
        most = (abs(np.log(ratios)) / errors).argmax()
    return {"length_ratio": ratios[most], "length_error": errors[most]}


def compare(corrections, samples, fit):
    """Yield a row for each correction.

    ``fit`` takes a sample, and returns its low and high limits less the truth, and
    marks for what it flagged.
    """
    found = {name: [] for name in ("", *corrections)}
    for sample in samples:
        for name, fits in found.items():
            with switched_off(corrections.get(name, {})):
                fits.append(fit(sample))

    def figures(name):
        low, high, flagged = map(np.array, zip(*found[name], strict=True))
        return np.hstack((low > 0, high < 0)), high - low, flagged

    missed, lengths, flagged = figures("")
    for name in corrections:
        off = figures(name)
        yield (
            {"correction": name}
            | _rate_change("miss", missed, off[0])
            | _length_change(lengths, off[1])
            | _rate_change("flagged", flagged, off[2])
        )


def corrections_designs(trials, seed, population):
    """Fit QuantileCI. It flags limits that are extrapolated or open, and giants.

    To save time, a sample is read once, and solved once for each pair of sizes.
    """
    source, quantiles = DESIGNS[population](), dependence.QUANTILES

    def observed(rows):
        kind = "serial" if rows.is_serial else "independent"
        settings = settings_of(sq.QuantileCI(quantiles, dependence=kind))
        data = read_dataset(rows.values, Facts(**rows.facts), is_serial=rows.is_serial)
        found = observe(settings, data.columns[0], data.rows)
        vars(found.design)["scores"] = cache(found.design.scores)
        # The moments depend on the corrections, so the design must not remember them.
        vars(found.design)["moments"] = found.design._compute_moments

        @cache
        def ends(quantile, *sizes):
            return solve(settings, found, quantile).interval((0.05, 0.05))

        return found.design, ends

    truth = np.array([*map(source.quantile, quantiles)])

    def fit(sample):
        design, ends = sample
        found = [ends(q, *effective_sizes(design, q)[1]) for q in quantiles]
        low, high = np.transpose([[end.value for end in x] for x in found]) - truth
        flags = [
            any(end.method in methods for end in x)
            for x in found
            for methods in (["unbounded"], ["unbounded", "extrapolated"])
        ]
        return low, high, [*flags, bool(side_of_giants(design))]

    samples = map(observed, dependence.samples(source, trials, seed))
    return compare(FOR_DESIGNS, samples, fit)


def corrections_regression(trials, seed, population, n, quantile):
    """Find the exact limits of coefficients and predictions. It flags infinite ones."""
    source, rng = regression.POPULATIONS[population](), np.random.default_rng(seed)
    weights = np.array([*regression.contrasts_of(source).values()])
    truths = weights @ source.truth(quantile)

    def prepared(drawn):
        fitted = regression.fit(drawn, quantile, method="one-step")[0]._fitted
        data = PreparedRows.of(
            drawn.X, drawn.y, None, drawn.facts.get("survey_weight"), has_intercept=True
        )
        return replace(fitted.planes[0], one_step=None), data, cache(data.vertex)

    def fit(sample):
        plane, data, vertex = sample
        table, point = vertex(quantile).scores.table, plane.point
        inverse = np.linalg.inv(curvature(table, quantile, point, data.size).matrix)
        distributions = replace(plane.distributions, inverse_curvature=inverse)
        plane = replace(plane, distributions=distributions)
        limits = plane.limits(weights, (0.05, 0.05)) - truths
        low, high = np.where(abs(limits) > 1e-9 * (1 + abs(truths)), limits, 0)
        return low, high, np.isinf(high - low)

    samples = (prepared(source.draw(rng, n)) for _ in range(trials))
    return compare(FOR_REGRESSION, samples, fit)


def corrections_spikes(trials, seed, population, n):
    """Fit I3, which leans on the guard most. It flags the limits that it replaces."""
    source, quantiles = FOR_SMOOTHING[population], (0.5, 0.9)
    truth = np.array([*map(source.ppf, quantiles)])
    estimator = sq.SmoothedBootstrapQuantileCI(
        quantiles, confidence_level=0.9, dependence="independent"
    )

    def fit(x):
        with warnings.catch_warnings(action="ignore", category=sq.QuantileCIWarning):
            low, high = estimator.fit(x).interval_ - truth
        return low, high, estimator.method_.low == "exact"

    samples = source.rvs((trials, n), random_state=np.random.default_rng(seed))
    return compare(FOR_SPIKES, samples, fit)


STUDIES = (
    Study(corrections_regression, REGRESSIONS, trials=400),
    Study(corrections_designs, grid(population=DESIGNS), trials=600),
    Study(
        corrections_spikes,
        grid(population=FOR_SMOOTHING, n=(30, 200, 5000)),
        trials=500,
    ),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
