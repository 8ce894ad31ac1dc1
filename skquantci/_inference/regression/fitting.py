"""The steps of a regression's fit. Start in `fit_regression`.

The mathematics of each step is in `_math.regression`.
"""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from skquantci._inference.dependence_checks import (
    find_dependence_problem,
    find_order_beside_trend,
)
from skquantci._inference.regression.fitted import RESIDUALS, Regression, share_out
from skquantci._inference.settings import Settings
from skquantci._input.columns.column import Column
from skquantci._input.columns.units import NUMBER
from skquantci._input.observations import DependenceProblem, observe_sorted, sort_column
from skquantci._input.regression.training import INTERCEPT, Training
from skquantci._input.requirements import check_sample_size
from skquantci._math.arrays import Floats
from skquantci._math.dependence.clusters import Clusters
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.dependence.trends import sorted_features
from skquantci._math.regression import costs
from skquantci._math.regression.fitting import build_plane
from skquantci._math.regression.plane import Plane
from skquantci._math.regression.vertex import PreparedRows, Vertex
from skquantci._warnings import warn_if_slow

METHODS = ("auto", "exact", "one-step")


def _announce_fit(n_rows: int, n_terms: int, n_quantiles: int, method: str) -> None:
    """Warn if the fit will take long."""
    seconds = costs.plane_seconds(n_rows, n_terms)
    cures = []
    if method == "exact":
        seconds += costs.exact_seconds(n_rows, n_terms)
        cures.append("pass method='one-step'")
    cures.append("use fewer features, as OneHotEncoder's min_frequency does")
    task = f"Fitting {n_terms:,} coefficients to {n_rows:,} rows"
    warn_if_slow(seconds * n_quantiles, task, cures)


def _prepare(training: Training, has_intercept: bool) -> PreparedRows:
    prepared = PreparedRows.of(
        training.X,
        training.y,
        counts=training.rows.counts,
        survey_weights=training.rows.weights,
        has_intercept=has_intercept,
        step=training.resolution or 0.0,
        width=training.width,
    )
    if not len(prepared.whitening.kept):
        raise ValueError(
            "Every value of X is zero, so there is nothing to fit. Set "
            "fit_intercept=True, or pass other features."
        )
    return prepared


def _read_design(
    settings: Settings, training: Training, vertex: Vertex
) -> tuple[dict[str, Clusters], DependenceProblem | None]:
    """Return the ways to split the rows into independent clusters, and any problem.

    The residuals are read as any one column is. Independent rows have no partitions.
    """
    rows = training.rows
    column = Column(vertex.residuals, NUMBER, RESIDUALS)
    sample = sort_column(column, rows.counts, omit_nan=False)
    observations = observe_sorted(column, sample, rows, is_serial=settings.is_serial)
    check_sample_size(observations, 1)
    quantiles = [vertex.scores.quantile]
    problem = find_dependence_problem(settings, observations, column, rows, quantiles)
    if observations.design:
        return cast(RowDesign, observations.design).partitions, problem
    if problem:
        # Rows that are merely sorted by a feature can look like a series.
        features = sorted_features(training.X)
        if features:
            problem = find_order_beside_trend(column, features)
    return {}, problem


def _fit_limits(
    settings: Settings,
    prepared: PreparedRows,
    vertex: Vertex,
    partitions: dict[str, Clusters],
    method: str,
) -> tuple[Plane, Floats]:
    """Return what one quantile keeps for later limits, and its coefficients' limits.

    Here the method "auto" takes one step, except for limits that rest on few rows.
    """
    plane, minima = build_plane(
        prepared,
        vertex,
        partitions,
        settings.tails,
        is_exact=method == "exact",
        run=settings.workers,
    )
    n_terms = len(plane.coefficients)
    if method == "auto":
        least_rows = costs.min_rows_for_one_step(len(prepared.y), n_terms)
        plane = replace(plane, min_rows_for_one_step=least_rows)
    term_weights = np.eye(n_terms)
    limits_of = partial(plane.limits, tails=settings.tails, minima=minima)
    if minima is not None:  # `build_plane` has solved these limits already
        return plane, limits_of(term_weights)
    return plane, share_out(plane, limits_of, settings.workers, term_weights)


def _term_names(training: Training, has_intercept: bool) -> list[str]:
    positions = [f"x{index}" for index in range(training.X.shape[1])]
    names = list(training.features.get("feature_names_in_", positions))
    return [INTERCEPT, *names] if has_intercept else names


def _coarse_quantiles(
    training: Training, prepared: PreparedRows, vertices: list[Vertex]
) -> list[float]:
    """Return the quantiles for whose limits y is too coarse, even if it is spread."""
    return [
        vertex.scores.quantile
        for vertex in vertices
        if prepared.is_too_coarse(vertex, training.y, training.resolution or 0.0)
    ]


def fit_regression(
    settings: Settings, training: Training, *, method: str, has_intercept: bool
) -> tuple[Regression, Floats]:
    """Return the fit, and its limits in the shape (quantiles, sides, terms).

    ``method`` is one of `METHODS`. That of the settings is for single samples.
    """
    workers = settings.workers
    terms = _term_names(training, has_intercept)
    counts = training.rows.counts
    n = len(training.y) if counts is None else int(counts.sum())
    _announce_fit(len(training.y), len(terms), len(settings.quantiles), method)
    prepared = _prepare(training, has_intercept)

    vertices = []
    for quantile in settings.quantiles:
        workers.tell(f"fitting the {quantile:.12g} quantile")
        vertices.append(prepared.vertex(quantile, workers.tell))
    is_tied = any(vertex.scores.is_tied for vertex in vertices)
    if method == "auto" and costs.suits_exact(
        n, len(terms), settings.quantiles, is_tied
    ):
        method = "exact"

    planes = []
    limits = []
    problems = []
    for quantile, vertex in zip(settings.quantiles, vertices, strict=True):
        workers.tell(f"finding the limits of the {quantile:.12g} quantile")
        partitions, problem = _read_design(settings, training, vertex)
        plane, term_limits = _fit_limits(settings, prepared, vertex, partitions, method)
        planes.append(plane)
        limits.append(term_limits)
        if problem:
            problems.append(problem)

    fitted = Regression(
        planes=planes,
        terms=terms,
        has_intercept=has_intercept,
        is_scalar=settings.is_scalar,
        confidence_level=settings.confidence_level,
        alternative=settings.alternative,
        n=n,
        size=prepared.size,
        is_constant=bool(training.y.min() == training.y.max()),
        dependence_problems=problems,
        is_tied=is_tied,
        labels=training.labels,
        resolution=training.resolution,
        coarse_quantiles=_coarse_quantiles(training, prepared, vertices),
    )
    return fitted, np.array(limits)
