"""Checking an estimator's coverage on a population of the user's choosing."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._functions.coverage_result import CoverageResult
from skquantci._functions.population import Population
from skquantci._inference.interval import Interval
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._input.columns.column import Column
from skquantci._input.columns.units import decode_all
from skquantci._input.facts import Rows
from skquantci._input.parameters import (
    check_count,
    check_quantiles,
    check_seed,
    check_tails,
    check_workers,
    warn_of_low_level,
)
from skquantci._input.resolution import read_resolution
from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import block_generator, blocks
from skquantci._math.curves import HIGH, LOW, Tails
from skquantci._parallel import SERIAL

MAX_TRIALS = 10**7
MAX_SAMPLES = 10**9
_N_BLOCKS = 40


def _seed_names(estimator: Any) -> list[str]:
    names = estimator.get_params()
    return [name for name in names if name.split("__")[-1] == "random_state"]


@dataclass(frozen=True, kw_only=True)
class _Subject:
    """The estimator under study, and the intervals that are read off each fit."""

    estimator: Any
    settings: Settings | None  # None for an estimator of another library
    quantiles: tuple[float, ...]
    levels: tuple[float, ...]
    tails: list[Tails]  # of each level
    has_quantile_axis: bool  # the quantiles were given as a sequence
    has_level_axis: bool

    def limits(self, column: Column, rows: Rows, seed: int) -> Any:
        """Fit one sample. Return its limits by level, quantile and side."""
        if self.settings is None:
            estimator = clone(self.estimator)
            estimator.set_params(**dict.fromkeys(_seed_names(estimator), seed % 2**32))
            facts = {}
            if rows.has_design and has_fit_parameter(estimator, "clusters"):
                facts["clusters"] = rows.clusters
            interval = estimator.fit(column.values, **facts).interval_
            return [np.reshape(interval, (2, -1)).T]
        settings = replace(self.settings, seed=seed)
        observations = observe(settings, column, rows)
        cells = [solve(settings, observations, q) for q in settings.quantiles]
        return [
            [(cell.limit(low_tail, LOW), cell.limit(high_tail, HIGH)) for cell in cells]
            for low_tail, high_tail in self.tails
        ]

    def seconds(self, n: float) -> float:
        """Guess how long one trial takes, on a sample of so many values."""
        fit_seconds = 1.0
        if self.settings:
            fit_seconds = len(self.quantiles) * self.settings.method.seconds(round(n))
        return fit_seconds + 1e-4 + 3e-8 * n


def _settings_for_trials(estimator: IntervalEstimator) -> Settings:
    # A search that has no seed for its estimator passes on the trial's.
    seeds = {name: None if "__" in name else 0 for name in _seed_names(estimator)}
    settings: Settings = clone(estimator).set_params(**seeds)._settings()
    dependence = "serial" if settings.is_serial else "independent"  # with no check
    return replace(settings, workers=SERIAL, dependence=dependence)


def _check_foreign(estimator: Any, confidence_level: Any) -> None:
    """Check an estimator that is not one of skquantci's."""
    names = ("fit", "get_params", "quantile", "confidence_level")
    if isinstance(estimator, type) or not all(hasattr(estimator, x) for x in names):
        raise TypeError(
            "estimator must be an instance with the parameters quantile and "
            f"confidence_level, such as QuantileCI(); got {estimator!r}."
        )
    if confidence_level is not None:
        raise ValueError(
            "confidence_level works with skquantci's own estimators only. Set it on "
            "the estimator instead."
        )


def _read_subject(estimator: Any, confidence_level: Any) -> _Subject:
    settings = None
    if isinstance(estimator, IntervalEstimator):
        settings = _settings_for_trials(estimator)
        quantile = settings.quantiles[0] if settings.is_scalar else settings.quantiles
        level = settings.confidence_level
        alternative = settings.alternative
    else:
        _check_foreign(estimator, confidence_level)
        quantile = estimator.quantile
        level = estimator.confidence_level
        alternative = getattr(estimator, "alternative", "two-sided")
    if confidence_level is not None:
        level = confidence_level

    quantiles = check_quantiles(quantile)
    levels = check_quantiles(level, "confidence_level")
    tails = [check_tails(each, alternative) for each in levels]
    if confidence_level is not None and len(levels) == 1:  # a list may span all levels
        warn_of_low_level(levels[0])
    return _Subject(
        estimator=None if settings else estimator,
        settings=settings,
        quantiles=quantiles,
        levels=levels,
        tails=tails,
        has_quantile_axis=np.ndim(quantile) > 0,
        has_level_axis=np.ndim(level) > 0,
    )


def _read_population(subject: _Subject, given: Any, clusters: Any) -> Population:
    settings = subject.settings
    omit_nan = settings.omit_nan if settings else False
    population = Population.read(given, subject.quantiles, omit_nan=omit_nan)
    if settings:
        if step := read_resolution(settings.resolution, population.template):
            population = population.spread_over(step)
        if settings.is_serial and population.is_data and clusters is None:
            raise ValueError(
                "Values drawn one by one have no serial dependence left to study. "
                "Label long stretches of the series with clusters, and those are "
                "drawn whole."
            )
    if clusters is not None:
        population = population.in_clusters(given, clusters)
    return population


def _run_trials(
    subject: _Subject,
    population: Population,
    source: Any,
    cluster_edges: Integers | None,
    trials: range,
    *,
    n_samples: int,
    seed: int,
) -> Floats:
    """Return each interval's two ends, less the truth, and its length.

    The population's arrays come apart from it, so that joblib sends each only once.
    """
    population = replace(population, source=source, cluster_edges=cluster_edges)
    limits = []
    for trial in trials:
        rng = block_generator(seed, range(trial, trial + 1))
        column, rows = population.draw(rng, n_samples)
        limits.append(subject.limits(column, rows, seed=int(rng.integers(2**63))))
    # Python's own numbers subtract exactly, however large.
    low, high = np.moveaxis(np.array(limits, dtype=object), -1, 0)
    truth = np.array(population.true_values, dtype=object)
    return np.stack((low - truth, high - truth, high - low), axis=-1).astype(float)


def _summarise(
    subject: _Subject, population: Population, outcomes: Floats, n_samples: int
) -> CoverageResult:
    """``outcomes`` has what `_run_trials` returns, by trial, level and quantile."""
    n_trials = len(outcomes)
    shape: tuple[int, ...] = ()
    level: Any = subject.levels[0]
    if subject.has_level_axis:
        shape += (len(subject.levels),)
        level = np.array(subject.levels)
    quantile: Any = subject.quantiles[0]
    true_value = population.unit.decode(population.true_values[0])
    if subject.has_quantile_axis:
        shape += (len(subject.quantiles),)
        quantile = np.array(subject.quantiles)
        units = [population.unit] * len(subject.quantiles)
        true_value = decode_all(population.true_values, units)

    def shaped(values: Any) -> Any:
        return values.reshape(shape) if shape else values.item()

    def by_side(values: Floats) -> Interval:
        return Interval(shaped(values[..., 0]), shaped(values[..., 1]))

    errors = outcomes[..., :2]
    lengths = outcomes[..., 2]
    is_miss = np.stack((errors[..., 0] > 0, errors[..., 1] < 0), axis=-1)
    miss_rates = is_miss.mean(axis=0)
    nominal_rates = np.array(subject.tails)[:, None].repeat(len(subject.quantiles), 1)
    return CoverageResult(
        quantile=quantile,
        confidence_level=level,
        n_samples=n_samples,
        n_trials=n_trials,
        true_value=true_value,
        nominal_miss_rate=by_side(nominal_rates),
        miss_rate=by_side(miss_rates),
        standard_error=by_side(np.sqrt(miss_rates * (1 - miss_rates) / n_trials)),
        coverage=shaped(1 - is_miss.any(axis=-1).mean(axis=0)),
        infinite_rate=by_side(np.isinf(errors).mean(axis=0)),
        median_length=shaped(np.quantile(lengths, 0.5, axis=0, method="inverted_cdf")),
        lengths=lengths.reshape((n_trials, *shape)),
    )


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
        The interval estimator to study. If it is one of skquantci's, its warnings about
        individual samples are suppressed. Any other estimator must have the parameters
        ``quantile`` and ``confidence_level``, and the attribute ``interval_`` after
        ``fit``.
    population : SciPy distribution or array-like of shape (n_values,)
        What to draw from. An array is sampled with replacement, so it should be
        much longer than ``n_samples``, or the samples will have ties.
    n_samples : int
        The size of each sample. With ``clusters``, it is the number of clusters.
    n_trials : int, default=1000
        The number of samples. With 1000, a miss rate of 5% has a standard error of 0.7
        percentage points.
    clusters : array-like of shape (n_values,), default=None
        A label for each value of ``population``. Whole clusters are then drawn,
        with replacement, and passed to the estimator's ``fit`` if it takes them.
    confidence_level : float or sequence of float, default=None
        Levels to study, from one fit per sample. None takes the estimator's.
    n_jobs : int, default=None
        The number of joblib workers. The result does not depend on it.
    random_state : int, Generator or RandomState, default=None
        Seeds the samples and the estimator, whose own seed is not used. With the same
        int, all estimators are given the same samples.
    verbose : int, default=0
        If positive, print progress.

    Returns
    -------
    CoverageResult
        The miss rate of each limit, its standard error, and the intervals' lengths.

    Examples
    --------
    >>> from scipy import stats
    >>> from skquantci import QuantileCI, coverage_study
    >>> study = coverage_study(
    ...     QuantileCI(0.9), stats.lognorm(1), n_samples=100, random_state=0
    ... )
    >>> print(study)
    Coverage in 1000 samples of 100
    level  quantile  coverage     low misses    high misses  length
    0.95        0.9     94.9%  2.7% +/- 0.5%  2.4% +/- 0.5%  2.598
    """
    n_samples = check_count("n_samples", n_samples, most=MAX_SAMPLES)
    n_trials = check_count("n_trials", n_trials, most=MAX_TRIALS)
    workers = check_workers(n_jobs, verbose, "coverage_study")
    subject = _read_subject(estimator, confidence_level)
    population = _read_population(subject, population, clusters)
    if clusters is not None:
        name = "n_samples, a number of clusters,"
        check_count(name, n_samples, least=2, most=MAX_SAMPLES)

    job = partial(_run_trials, n_samples=n_samples, seed=check_seed(random_state))
    without_arrays = replace(population, source=None, cluster_edges=None)
    tasks = [
        (subject, without_arrays, population.source, population.cluster_edges, trials)
        for trials in blocks(n_trials, math.ceil(n_trials / _N_BLOCKS))
    ]
    seconds = n_trials * subject.seconds(n_samples * population.mean_cluster_size)
    outcomes = np.concatenate(list(workers(job, tasks, seconds)))
    if np.isnan(outcomes[..., :2]).any():
        raise ValueError(
            f"{estimator!r} gave NaN as a limit, which neither covers nor misses. "
            "Make it return -inf or inf where it has no limit."
        )
    return _summarise(subject, population, outcomes, n_samples)
