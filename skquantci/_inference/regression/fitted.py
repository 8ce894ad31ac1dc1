"""A fitted quantile regression, and the limits and p-values of any of its contrasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self, cast

import numpy as np
from scipy.sparse import issparse

from skquantci._inference.doubts import doubt_beside_trend, find_doubt
from skquantci._inference.pvalues import TESTED_SIDES
from skquantci._input.columns.column import Column
from skquantci._input.columns.units import NUMBER
from skquantci._input.observations import Doubt, observe_sorted, sort_column
from skquantci._input.parameters import check_tails
from skquantci._input.regression.terms import Terms
from skquantci._input.regression.training import INTERCEPT, Training
from skquantci._input.requirements import check_enough
from skquantci._math.arrays import Booleans, Floats, Numbers
from skquantci._math.curves import HIGH, Tails
from skquantci._math.dependence.clusters import Clusters
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.dependence.trends import sorted_features
from skquantci._math.regression import costs
from skquantci._math.regression.fitting import Prepared, Vertex, add_limits
from skquantci._math.regression.plane import Contrasts, Plane
from skquantci._parallel import Workers
from skquantci._warnings import announce

METHODS = ("auto", "exact", "one-step")
RESIDUALS = "the residuals"
# The gamma law says little about smaller tails, so p-values stop here.
LEAST_TAIL = 1e-12
# Contrasts are shared out in tasks of about this length, and rows are made dense in
# chunks of this many values.
_TASK_SECONDS, _MIN_IN_TASK, _CHUNK_VALUES = 0.5, 8, 2**22
_ROWS_TO_TIME = 100


class Request(NamedTuple):
    """A regression's checked parameters."""

    quantiles: tuple[float, ...]
    is_scalar: bool  # the quantile was no sequence
    confidence_level: float
    alternative: str
    has_intercept: bool
    method: str
    dependence: str
    resolution: Any


def _announce_fit(shape: tuple[int, int], request: Request) -> None:
    seconds, cures = costs.plane_seconds(*shape), []
    if request.method == "exact":
        seconds += costs.exact_seconds(*shape)
        cures.append("pass method='one-step'")
    cures.append("use fewer features, as OneHotEncoder's min_frequency does")
    task = f"Fitting {shape[1]:,} coefficients to {shape[0]:,} rows"
    announce(seconds * len(request.quantiles), task, cures)


def _observe(
    residuals: Floats, training: Training, quantile: float, dependence: str
) -> tuple[dict[str, Clusters], Doubt | None]:
    """Return the partitions of the rows' design, and any doubt of it."""
    rows, column = training.rows, Column(residuals, NUMBER, RESIDUALS)
    sample = sort_column(column, rows.counts, omit_nan=False)
    observed = observe_sorted(column, sample, rows, is_serial=dependence == "serial")
    check_enough(observed, 1)
    doubt = find_doubt(observed, column, rows, [quantile], dependence, omit_nan=False)
    if observed.design:
        return cast(RowDesign, observed.design).partitions, doubt
    if doubt and (features := sorted_features(training.X)):
        doubt = doubt_beside_trend(column, features)
    return {}, doubt


def _coarse_quantiles(
    training: Training, data: Prepared, vertices: list[Vertex]
) -> list[float]:
    """Return the quantiles for whose limits y is too coarse, even if it is spread."""
    return [
        vertex.scores.quantile
        for vertex in vertices
        if data.is_too_coarse(vertex, training.y, training.resolution or 0.0)
    ]


def _by_tasks(
    plane: Plane, job: Callable[..., Floats], workers: Workers, *arrays: Floats
) -> Floats:
    """Share out contrasts, and join a job's results for their two sides."""
    count = len(arrays[0])
    each = costs.limit_seconds(plane, share_exact=plane.one_step is None)
    size = max(int(_TASK_SECONDS / each), _MIN_IN_TASK)
    tasks = [tuple(x[i : i + size] for x in arrays) for i in range(0, count, size)]
    return np.hstack([np.empty((2, 0)), *workers(job, tasks, count * each)])


def _distinct(rows: Floats) -> tuple[Floats, Numbers]:
    """Return the distinct rows, and the place of each row among them."""
    rows = np.ascontiguousarray(rows)
    whole = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()
    _, firsts, places = np.unique(whole, return_index=True, return_inverse=True)
    return rows[firsts], places


@dataclass(frozen=True)
class Regression:
    """All that a fitted estimator keeps. Arrays run over the quantiles first."""

    planes: list[Plane]
    terms: list[str]  # the name of each coefficient
    has_intercept: bool
    is_scalar: bool  # the quantile was no sequence
    confidence_level: float
    alternative: str
    n: int
    size: float  # Kish's count of the rows
    is_constant: bool
    doubts: list[Doubt]
    is_tied: bool = False  # many values lie on a plane
    labels: Sequence[int] = ()  # of the columns of X, if those are integers
    resolution: float | None = None  # the step of y, or 0 if it is exact
    coarse_quantiles: Sequence[float] = ()  # for whose limits y is too coarse

    @classmethod
    def fit(
        cls, training: Training, request: Request, workers: Workers
    ) -> tuple[Self, Floats]:
        """Return the fit, and the limits of its coefficients."""
        X, y, rows = training.X, training.y, training.rows
        n, n_terms = len(y), X.shape[1] + request.has_intercept
        _announce_fit((n, n_terms), request)
        data = Prepared.of(
            X,
            y,
            rows.counts,
            rows.weights,
            request.has_intercept,
            step=training.resolution or 0.0,
            width=training.width,
        )
        if not len(data.whitening.kept):
            raise ValueError(
                "Every value of X is zero, so there is nothing to fit. Set "
                "fit_intercept=True, or pass other features."
            )
        vertices = []
        for quantile in request.quantiles:
            workers.tell(f"fitting the {quantile:.12g} quantile")
            vertices.append(data.vertex(quantile, workers.tell))

        n = n if rows.counts is None else int(rows.counts.sum())
        is_tied = any(vertex.scores.is_tied for vertex in vertices)
        is_exact = request.method == "exact" or (
            request.method == "auto"
            and costs.suits_exact(n, n_terms, request.quantiles, is_tied)
        )
        tails, weights = (
            check_tails(request.confidence_level, request.alternative),
            np.eye(n_terms),
        )
        planes, limits, doubts = [], [], []
        for quantile, vertex in zip(request.quantiles, vertices, strict=True):
            workers.tell(f"finding the limits of the {quantile:.12g} quantile")
            partitions, doubt = _observe(
                vertex.residuals, training, quantile, request.dependence
            )
            plane, minima = add_limits(
                data, vertex, partitions, tails, is_exact, workers
            )
            if request.method == "auto" and not is_exact:
                least_rows = costs.least_rows_for_step(len(y), n_terms)
                plane = replace(plane, least_rows_for_step=least_rows)
            job = partial(plane.limits, tails=tails, minima=minima)
            limits.append(
                job(weights) if minima else _by_tasks(plane, job, workers, weights)
            )
            planes.append(plane)
            doubts += [doubt] if doubt else []
        positions = [f"x{i}" for i in range(X.shape[1])]
        names = training.features.get("feature_names_in_", positions)
        fitted = cls(
            planes=planes,
            terms=[INTERCEPT] * request.has_intercept + list(names),
            has_intercept=request.has_intercept,
            is_scalar=request.is_scalar,
            confidence_level=request.confidence_level,
            alternative=request.alternative,
            n=n,
            size=data.size,
            is_constant=bool(y.min() == y.max()),
            doubts=doubts,
            is_tied=is_tied,
            labels=training.labels,
            resolution=training.resolution,
            coarse_quantiles=_coarse_quantiles(training, data, vertices),
        )
        return fitted, np.array(limits)

    @property
    def method(self) -> str:
        return "exact" if self.planes[0].one_step is None else "one-step"

    @property
    def named_terms(self) -> Terms:
        return Terms(self.terms, self.has_intercept, self.labels)

    @property
    def quantiles(self) -> list[float]:
        return [plane.quantile for plane in self.planes]

    @property
    def coefficients(self) -> Floats:
        return np.array([plane.coefficients for plane in self.planes])

    @property
    def term_weights(self) -> Floats:
        """The contrast of each coefficient."""
        return np.eye(len(self.terms))

    def is_identified(self, weights: Floats) -> Booleans:
        return Contrasts.of(self.planes[0].whitening, weights).is_identified

    def split(self, by_term: Floats) -> tuple[Numbers, Floats]:
        """Return the intercept's part and the slopes', shaped as the attributes are."""
        slopes = by_term[:, self.has_intercept :].copy()
        intercepts = (
            by_term[:, 0].copy() if self.has_intercept else np.zeros(len(slopes))
        )
        return (
            (intercepts.item(), slopes[0]) if self.is_scalar else (intercepts, slopes)
        )

    def joined(self, intercepts: Numbers, slopes: Floats) -> Floats:
        """Undo `split`."""
        both = np.column_stack((np.atleast_1d(intercepts), np.atleast_2d(slopes)))
        return both[:, not self.has_intercept :]

    def shaped(self, by_quantile: Floats) -> Numbers:
        """Drop the last axis, that of the quantiles, if the quantile was a scalar."""
        if not self.is_scalar:
            return by_quantile
        return by_quantile[:, 0] if by_quantile.ndim > 1 else by_quantile.item()

    def limits(self, weights: Floats, tails: Tails, workers: Workers) -> Floats:
        """Return an array of shape (quantiles, sides, contrasts)."""
        jobs = ((plane, partial(plane.limits, tails=tails)) for plane in self.planes)
        return np.array([_by_tasks(*job, workers, weights) for job in jobs])

    def pvalues(
        self, weights: Floats, values: Floats, alternative: str, workers: Workers
    ) -> Floats:
        """Test a value for each quantile and contrast. NaN asks for no test."""
        sides = [int(side == HIGH) for side in TESTED_SIDES[alternative]]
        pvalues = np.full(values.shape, np.nan)
        for plane, own, row in zip(self.planes, values, pvalues, strict=True):
            asked = ~np.isnan(own)
            tails = _by_tasks(
                plane, plane.excluding_tails, workers, weights[asked], own[asked]
            )
            row[asked] = len(sides) * tails[sides].min(axis=0).clip(LEAST_TAIL)
        return pvalues.clip(max=1)

    @cached_property
    def _known_pvalues(self) -> Floats:
        return np.full(self.coefficients.shape, np.nan)

    def pvalues_of_zero(self, count: int | None, workers: Workers) -> Floats:
        """Test the first ``count`` coefficients, or all, and each only once."""
        known = self._known_pvalues
        values = np.where(np.isnan(known), 0, np.nan)
        values.flat[known.size if count is None else count :] = np.nan
        found = self.pvalues(self.term_weights, values, self.alternative, workers)
        return np.asarray(np.fmin(known, found, out=known))

    def predict(self, X: Any) -> Floats:
        """Predict each quantile, and put a row's in order where their planes cross."""
        heights = self.planes[0].whitening.heights(X, self.coefficients).T
        if len(self.planes) == 1:
            return heights
        return np.sort(heights)[:, np.argsort(self.quantiles).argsort()]

    def _announce_limits(
        self, weights: Floats, n_rows: int, share_distinct: float
    ) -> None:
        """Warn if exact limits for rows like those of ``weights`` will take long."""
        some = weights[:: len(weights) // _ROWS_TO_TIME + 1]
        shares_exact = [plane.share_exact(some) for plane in self.planes]
        if any(shares_exact):
            each = sum(map(costs.limit_seconds, self.planes, shares_exact))
            announce(
                n_rows * share_distinct * each,
                f"The limits of {n_rows:,} rows",
                cures=("pass fewer rows", "fit with method='one-step'"),
            )

    def prediction_limits(
        self, X: Any, tails: Tails, workers: Workers
    ) -> tuple[Floats, Booleans]:
        """Return limits of shape (sides, rows, quantiles), and the identified rows."""
        plane, size = self.planes[0], max(_CHUNK_VALUES // len(self.terms), 1)
        limits, is_identified = [], []
        for start in range(0, X.shape[0], size):
            rows = X[start : start + size]
            rows, places = _distinct(rows.toarray() if issparse(rows) else rows)
            weights = plane.whitening.weights_of(rows)
            if not start:
                self._announce_limits(weights, X.shape[0], len(rows) / len(places))
            limits.append(
                self.limits(weights, tails, workers).transpose(1, 2, 0)[:, places]
            )
            is_identified.append(self.is_identified(weights)[places])
        low, high = np.concatenate(limits, axis=1)
        if max(tails) < 0.5:  # a prediction may have been moved, to keep the order
            predicted = self.predict(X)
            low, high = np.minimum(low, predicted), np.maximum(high, predicted)
        return np.array([low, high]), np.concatenate(is_identified)
