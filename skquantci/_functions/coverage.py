"""Checking an estimator's coverage on a population of the user's choosing."""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._functions.coverage_result import CoverageResult
from skquantci._inference.interval import Interval
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_flat
from skquantci._input.columns.units import NUMBER, Number, decode_all
from skquantci._input.facts import NO_FACTS, Facts, Rows, read_rows
from skquantci._input.observations import sort_nonempty
from skquantci._input.parameters import (
    check_count,
    check_quantiles,
    check_seed,
    check_tails,
    check_workers,
    doubt_level,
)
from skquantci._input.resolution import check_spacing, finer_unit, read_resolution
from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import block_generator, blocks
from skquantci._math.curves import SIDES, Tails
from skquantci._math.dependence.clusters import renumber
from skquantci._math.sample import Sample
from skquantci._parallel import SERIAL

MAX_TRIALS = 10**7
MAX_SAMPLES = 10**9
_N_BLOCKS = 40


def _read_population(
    population: Any, quantiles: tuple[float, ...], omit_nan: bool
) -> tuple[Any, Column, list[Number]]:
    """Return what to draw from, a column of its kind, and its quantiles."""
    inverse = getattr(population, "ppf", None) or getattr(population, "icdf", None)
    if inverse is None:
        column = read_flat(population, "population")
        sample = sort_nonempty(column, omit_nan)
        kind = replace(column.emptied(), label="a sample")
        return sample.values, kind, [*map(sample.quantile, quantiles)]
    if getattr(population, "numargs", 0):
        raise TypeError(
            "population is a family of distributions. Give it its parameters, as in "
            "scipy.stats.lognorm(1)."
        )
    truths = np.array([inverse(quantile) for quantile in quantiles], dtype=float)
    if truths.ndim != 1 or not np.isfinite(truths).all():
        raise ValueError(
            "population must be one distribution with valid parameters, such as "
            f"scipy.stats.norm(); its quantiles came out as {truths}."
        )
    return population, Column(np.empty(0), NUMBER, "a sample"), truths.tolist()


def _spread_quantiles(
    source: Any,
    kind: Column,
    quantiles: tuple[float, ...],
    recorded: list[Number],
    step: float,
) -> list[Number]:
    """Return the quantiles of a population that is spread over a step.

    Those of times are counted in the finer ticks that their limits have.
    """
    if isinstance(source, np.ndarray):
        check_spacing(Sample(source), step, kind)
    unit, spread_quantiles = finer_unit(kind.unit, step), []
    ticks = int(unit.length_of(kind.unit, kind.label))
    for quantile, value in zip(quantiles, recorded, strict=True):
        if isinstance(source, np.ndarray):
            distances = source.astype(object if kind.is_wide else float) - value
            below, up_to = (np.mean(distances < side * step / 2) for side in SIDES)
        else:
            below, up_to = (source.cdf(value + side * step / 2) for side in SIDES)
        offset = step * ((quantile - below) / (up_to - below) - 0.5)
        if unit.kind == "number":
            spread_quantiles.append(value + offset)
        else:
            spread_quantiles.append(int(value) * ticks + round(offset * ticks))
    return spread_quantiles


def _by_cluster(population: Any, source: Any, clusters: Any) -> tuple[Any, Integers]:
    """Return the values cluster by cluster, and the edges between the clusters."""
    if not isinstance(source, np.ndarray):
        raise TypeError(
            "clusters labels the values of a population, but this one is a "
            "distribution. Pass your own data as population."
        )
    column = read_flat(population, "population")
    rows = read_rows(population, len(column.values), Facts(clusters=clusters), None)
    present = ~column.find_missing()
    labels = renumber(cast(Integers, rows.clusters)[present])[0]
    values = column.values[present][labels.argsort(kind="stable")]
    return values, np.concatenate(([0], np.bincount(labels).cumsum()))


def _draw_clusters(
    values: Any, edges: Integers, rng: np.random.Generator, size: int
) -> tuple[Any, Rows]:
    chosen = rng.integers(len(edges) - 1, size=size)
    sizes = edges[chosen + 1] - edges[chosen]
    labels = np.arange(size).repeat(sizes)  # a cluster drawn twice counts as two
    rows = np.arange(len(labels)) + (edges[chosen + 1] - sizes.cumsum())[labels]
    return values[rows], Rows(clusters=labels)


def _draw(population: Any, rng: np.random.Generator, size: int) -> Any:
    if isinstance(population, np.ndarray):
        return population[rng.integers(len(population), size=size)]
    if hasattr(population, "rvs"):
        return population.rvs(size=size, random_state=rng)
    return population.sample(size, rng=rng)


def _seed_names(estimator: Any) -> list[str]:
    return [n for n in estimator.get_params() if n.split("__")[-1] == "random_state"]


def _limits(
    subject: Any, column: Column, rows: Rows, levels: list[Tails], seed: int
) -> Any:
    """Fit one sample. Return its limits by level, quantile and side."""
    if isinstance(subject, Settings):
        settings = replace(subject, seed=seed)
        observations = observe(settings, column, rows)
        cells = [solve(settings, observations, q) for q in settings.quantiles]
        return [[[*map(c.limit, tails, SIDES)] for c in cells] for tails in levels]
    estimator = clone(subject)
    estimator.set_params(**dict.fromkeys(_seed_names(estimator), seed % 2**32))
    takes_clusters = rows.has_design and has_fit_parameter(estimator, "clusters")
    facts = {"clusters": rows.clusters} if takes_clusters else {}
    return [np.reshape(estimator.fit(column.values, **facts).interval_, (2, -1)).T]


def _run_trials(
    subject: Any,
    population: Any,
    edges: Integers | None,
    kind: Column,
    truths: list[Number],
    n_samples: int,
    levels: list[Tails],
    trials: range,
    seed: int,
) -> Floats:
    """Return each interval's two ends, less the truth, and its length."""
    found = []
    for trial in trials:
        rng = block_generator(seed, range(trial, trial + 1))
        if edges is None:
            values, rows = _draw(population, rng, n_samples), NO_FACTS
        else:
            values, rows = _draw_clusters(population, edges, rng, n_samples)
        missing = np.zeros(len(values), bool) if kind.is_wide else None
        column = replace(kind, values=values, missing=missing)
        found.append(_limits(subject, column, rows, levels, int(rng.integers(2**63))))
    # Python's own numbers subtract exactly, however large.
    low, high = np.moveaxis(np.array(found, dtype=object), -1, 0)
    exact = np.array(truths, dtype=object)
    return np.stack((low - exact, high - exact, high - low), axis=-1).astype(float)


def coverage_study(
    estimator: Any,
    population: Any,
    *,
    n_samples: int,
    n_trials: int = 1000,
    clusters: Any = None,
    confidence_level: Any = None,
    n_jobs: int | None = None,
    random_state: Any = None,
    verbose: int = 0,
) -> CoverageResult:
    """Measure how often an estimator's limits miss a population's quantile.

    The rates are for each quantile on its own, at one look. So limits that are
    simultaneous or sequential should miss far less often than the nominal rate.

    Parameters
    ----------
    estimator : estimator
        One of skquantci's, whose warnings about single samples are held back.
        Any other will do that has the parameters ``quantile`` and
        ``confidence_level``, and ``interval_`` after ``fit``.
    population : SciPy distribution or array-like of shape (n_values,)
        What to draw from. An array is sampled with replacement, so it should be
        much longer than ``n_samples``, or the samples will have ties.
    n_samples : int
        The size of each sample: in clusters, if there are any.
    n_trials : int, default=1000
        The number of samples. At 1000, a miss rate of 5% is known to 0.7 points.
    clusters : array-like of shape (n_values,), default=None
        A label for each value of ``population``. Whole clusters are then drawn,
        with replacement, and passed to the estimator's ``fit`` if it takes them.
    confidence_level : float or sequence of float, default=None
        Levels to study, from one fit per sample. None takes the estimator's.
    n_jobs : int, default=None
        The number of joblib workers. The result does not depend on it.
    random_state : int, Generator or RandomState, default=None
        Seeds the samples and, in place of its own, the estimator. With the same
        int, all estimators meet the same samples.
    verbose : int, default=0
        Print progress.

    Returns
    -------
    CoverageResult
        Each tail's miss rate with its standard error, and the lengths.

    Examples
    --------
    >>> from scipy import stats
    >>> from skquantci import QuantileCI, coverage_study
    >>> study = coverage_study(
    ...     QuantileCI(0.9), stats.lognorm(1), n_samples=100, random_state=0
    ... )
    >>> abs(study.coverage - 0.95) < 0.02
    True
    """
    n_samples = check_count("n_samples", n_samples, most=MAX_SAMPLES)
    n_trials = check_count("n_trials", n_trials, most=MAX_TRIALS)
    workers = check_workers(n_jobs, verbose, "coverage_study")
    subject, quantile, level, alternative = _read_subject(estimator, confidence_level)
    quantiles = check_quantiles(quantile)
    levels = check_quantiles(level, "confidence_level")
    tails = [check_tails(each, alternative) for each in levels]
    if confidence_level is not None and len(levels) == 1:  # a list may span all levels
        doubt_level(levels[0])
    is_ours = isinstance(subject, Settings)
    omit_nan = is_ours and subject.omit_nan
    source, kind, truths = _read_population(population, quantiles, omit_nan)
    unit = kind.unit
    if is_ours and (step := read_resolution(subject.resolution, kind)):
        unit = finer_unit(kind.unit, step)
        truths = _spread_quantiles(source, kind, quantiles, truths, step)

    if (
        is_ours
        and subject.is_serial
        and isinstance(source, np.ndarray)
        and clusters is None
    ):
        raise ValueError(
            "Values drawn one by one have no serial dependence left to study. Label "
            "long stretches of the series with clusters, and those are drawn whole."
        )
    edges, size = None, float(n_samples)
    if clusters is not None:
        source, edges = _by_cluster(population, source, clusters)
        size *= len(source) / (len(edges) - 1)
        check_count(
            "n_samples, a number of clusters,", n_samples, least=2, most=MAX_SAMPLES
        )

    seed = check_seed(random_state)
    tasks = [
        (subject, source, edges, kind, truths, n_samples, tails, trials, seed)
        for trials in blocks(n_trials, math.ceil(n_trials / _N_BLOCKS))
    ]
    each = len(quantiles) * subject.method.seconds(round(size)) if is_ours else 1.0
    seconds = n_trials * (each + 1e-4 + 3e-8 * size)
    limits = np.concatenate(list(workers(_run_trials, tasks, seconds)))
    if np.isnan(limits[..., :2]).any():
        raise ValueError(
            f"{estimator!r} gave NaN as a limit, which neither covers nor misses. "
            "Make it return -inf or inf where it has no limit."
        )

    shape = np.shape(level) + np.shape(quantile)

    def shaped(values: Any) -> Any:
        return values.reshape(shape) if shape else values.item()

    def pair(values: Floats) -> Interval:
        return Interval(shaped(values[..., 0]), shaped(values[..., 1]))

    missed = np.stack((limits[..., 0] > 0, limits[..., 1] < 0), axis=-1)
    rates, lengths = missed.mean(axis=0), limits[..., 2]
    true_values = [*map(unit.decode, truths)]
    return CoverageResult(
        quantile=np.array(quantiles) if np.ndim(quantile) else quantiles[0],
        confidence_level=np.array(levels) if np.ndim(level) else levels[0],
        n_samples=n_samples,
        n_trials=n_trials,
        true_value=decode_all(truths, [unit] * len(truths))
        if np.ndim(quantile)
        else true_values[0],
        nominal_miss_rate=pair(np.repeat(np.array(tails)[:, None], len(quantiles), 1)),
        miss_rate=pair(rates),
        standard_error=pair(np.sqrt(rates * (1 - rates) / n_trials)),
        coverage=shaped(1 - missed.any(axis=-1).mean(axis=0)),
        infinite_rate=pair(np.isinf(limits[..., :2]).mean(axis=0)),
        median_length=shaped(np.quantile(lengths, 0.5, axis=0, method="inverted_cdf")),
        lengths=lengths.reshape((n_trials, *shape)),
    )


def _read_subject(estimator: Any, level: Any) -> tuple[Any, Any, Any, str]:
    """Return what fits a sample, with its quantiles, levels and alternative."""
    if isinstance(estimator, IntervalEstimator):
        # A search that has no seed for its estimator passes on the trial's.
        seeds = {n: None if "__" in n else 0 for n in _seed_names(estimator)}
        settings = clone(estimator).set_params(**seeds)._settings()
        dependence = "serial" if settings.is_serial else "independent"  # no check
        settings = replace(settings, workers=SERIAL, dependence=dependence)
        quantile = settings.quantiles[0] if settings.is_scalar else settings.quantiles
        level = settings.confidence_level if level is None else level
        return settings, quantile, level, settings.alternative
    needs = ("fit", "get_params", "quantile", "confidence_level")
    if isinstance(estimator, type) or not all(hasattr(estimator, n) for n in needs):
        raise TypeError(
            "estimator must be an instance with the parameters quantile and "
            f"confidence_level, such as QuantileCI(); got {estimator!r}."
        )
    if level is not None:
        raise ValueError(
            "confidence_level works with skquantci's own estimators only. Set it on "
            "the estimator instead."
        )
    alternative = getattr(estimator, "alternative", "two-sided")
    return estimator, estimator.quantile, estimator.confidence_level, alternative
