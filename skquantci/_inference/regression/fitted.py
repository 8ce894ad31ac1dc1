"""A fitted quantile regression, and the limits and p-values of any of its contrasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import issparse

from skquantci._inference.pvalues import TESTED_SIDES
from skquantci._input.observations import DependenceProblem
from skquantci._input.parameters import check_tails
from skquantci._input.regression.terms import Terms
from skquantci._math.arrays import Booleans, Floats, Numbers
from skquantci._math.curves import SIDES, Tails
from skquantci._math.regression import costs
from skquantci._math.regression.contrasts import Contrasts
from skquantci._math.regression.plane import Plane
from skquantci._parallel import Workers
from skquantci._warnings import warn_if_slow

RESIDUALS = "the residuals"  # as messages call them
# The gamma distribution of the scores says little about smaller tails, so p-values
# stop here.
LEAST_TAIL = 1e-12
# Contrasts are shared out in tasks of about this length, with at least so many in each.
_TASK_SECONDS = 0.5
_MIN_IN_TASK = 8
_CHUNK_VALUES = 2**22  # sparse rows are made dense in chunks of this many values
_ROWS_TO_TIME = 100  # from which the time for all rows is guessed


def share_out(
    plane: Plane, job: Callable[..., Floats], workers: Workers, *arrays: Floats
) -> Floats:
    """Run a job on some contrasts, in tasks. Its result has a row for each side.

    Each of the ``arrays`` has an entry for each contrast.
    """
    n_contrasts = len(arrays[0])
    seconds_each = costs.limit_seconds(plane, share_exact=plane.one_step is None)
    size = max(int(_TASK_SECONDS / seconds_each), _MIN_IN_TASK)
    tasks = [
        tuple(array[start : start + size] for array in arrays)
        for start in range(0, n_contrasts, size)
    ]
    results = workers(job, tasks, n_contrasts * seconds_each)
    return np.hstack([np.empty((2, 0)), *results])


def _distinct(rows: Floats) -> tuple[Floats, Numbers]:
    """Return the distinct rows, and the place of each row among them."""
    rows = np.ascontiguousarray(rows)
    row_type = np.dtype((np.void, rows.shape[1] * rows.itemsize))
    as_bytes = rows.view(row_type).ravel()
    _, firsts, places = np.unique(as_bytes, return_index=True, return_inverse=True)
    return rows[firsts], places


@dataclass(frozen=True)
class Regression:
    """All that a fitted estimator keeps. Arrays run over the quantiles first."""

    planes: list[Plane]  # one for each quantile
    terms: list[str]  # the name of each coefficient
    has_intercept: bool
    is_scalar: bool  # the user passed one quantile, and not a sequence
    confidence_level: float
    alternative: str
    n: int
    size: float  # Kish's effective sample size
    is_constant: bool  # all values of y are equal
    dependence_problems: list[DependenceProblem]
    is_tied: bool = False  # many values lie on a plane
    labels: Sequence[int] = ()  # of the columns of X, if those are integers
    resolution: float | None = None  # the step of y, or 0 if it is exact
    coarse_quantiles: Sequence[float] = ()  # for whose limits y is too coarse

    @property
    def tails(self) -> Tails:
        return check_tails(self.confidence_level, self.alternative)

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

    @property
    def slope_terms(self) -> slice:
        """The places of the slopes among the terms."""
        return slice(1 if self.has_intercept else 0, None)

    def split(self, by_term: Floats) -> tuple[Numbers, Floats]:
        """Return the intercept's part and the slopes', shaped as the attributes are."""
        slopes = by_term[:, self.slope_terms].copy()
        intercepts = np.zeros(len(slopes))
        if self.has_intercept:
            intercepts = by_term[:, 0].copy()
        if self.is_scalar:
            return intercepts.item(), slopes[0]
        return intercepts, slopes

    def joined(self, intercepts: Numbers, slopes: Floats) -> Floats:
        """Undo `split`."""
        by_term = np.column_stack((np.atleast_1d(intercepts), np.atleast_2d(slopes)))
        return by_term if self.has_intercept else by_term[:, 1:]

    def shaped(self, by_quantile: Floats) -> Numbers:
        """Drop the last axis, that of the quantiles, if the quantile was a scalar."""
        if not self.is_scalar:
            return by_quantile
        return by_quantile[:, 0] if by_quantile.ndim > 1 else by_quantile.item()

    def limits(self, weights: Floats, tails: Tails, workers: Workers) -> Floats:
        """Return an array of shape (quantiles, sides, contrasts)."""
        limits = []
        for plane in self.planes:
            limits_of = partial(plane.limits, tails=tails)
            limits.append(share_out(plane, limits_of, workers, weights))
        return np.array(limits)

    def pvalues(
        self, weights: Floats, values: Floats, alternative: str, workers: Workers
    ) -> Floats:
        """Test a value for each quantile and contrast. NaN asks for no test."""
        sides = [SIDES.index(side) for side in TESTED_SIDES[alternative]]
        pvalues = np.full(values.shape, np.nan)
        for index, plane in enumerate(self.planes):
            is_tested = ~np.isnan(values[index])
            hypotheses = weights[is_tested], values[index, is_tested]
            tails = share_out(plane, plane.one_sided_pvalues, workers, *hypotheses)
            least_tails = tails[sides].min(axis=0).clip(LEAST_TAIL)
            pvalues[index, is_tested] = len(sides) * least_tails
        return pvalues.clip(max=1)

    @cached_property
    def _known_pvalues(self) -> Floats:
        """The p-values that a summary has found so far, and NaN for the others."""
        return np.full(self.coefficients.shape, np.nan)

    def pvalues_of_zero(self, count: int | None, workers: Workers) -> Floats:
        """Test the first ``count`` coefficients, or all, and each only once."""
        known = self._known_pvalues
        values = np.where(np.isnan(known), 0, np.nan)
        if count is not None:
            values.flat[count:] = np.nan
        new = self.pvalues(self.term_weights, values, self.alternative, workers)
        return np.asarray(np.fmin(known, new, out=known))

    def predict(self, X: Any) -> Floats:
        """Predict each quantile, and put a row's in order where their planes cross."""
        heights = self.planes[0].whitening.predictions(X, self.coefficients).T
        if len(self.planes) == 1:
            return heights
        quantile_ranks = np.argsort(self.quantiles).argsort()
        return np.sort(heights)[:, quantile_ranks]

    def _announce_limits(
        self, weights: Floats, n_rows: int, share_distinct: float
    ) -> None:
        """Warn if exact limits for rows like those of ``weights`` will take long."""
        some_rows = weights[:: len(weights) // _ROWS_TO_TIME + 1]
        shares_exact = [plane.share_exact(some_rows) for plane in self.planes]
        if any(shares_exact):
            seconds_each = sum(map(costs.limit_seconds, self.planes, shares_exact))
            warn_if_slow(
                n_rows * share_distinct * seconds_each,
                f"The limits of {n_rows:,} rows",
                cures=("pass fewer rows", "fit with method='one-step'"),
            )

    def prediction_limits(
        self, X: Any, predictions: Floats, tails: Tails, workers: Workers
    ) -> tuple[Floats, Booleans]:
        """Return limits of shape (sides, rows, quantiles), and the identified rows."""
        n_rows = X.shape[0]
        chunk_size = max(_CHUNK_VALUES // len(self.terms), 1)
        limits = []
        is_identified = []
        for start in range(0, n_rows, chunk_size):
            chunk = X[start : start + chunk_size]
            rows, places = _distinct(chunk.toarray() if issparse(chunk) else chunk)
            weights = self.planes[0].whitening.prediction_weights(rows)
            if start == 0:
                self._announce_limits(weights, n_rows, len(rows) / len(places))
            distinct_limits = self.limits(weights, tails, workers).transpose(1, 2, 0)
            limits.append(distinct_limits[:, places])
            is_identified.append(self.is_identified(weights)[places])
        low, high = np.concatenate(limits, axis=1)
        if max(tails) < 0.5:  # a prediction may have been moved, to keep the order
            low = np.minimum(low, predictions)
            high = np.maximum(high, predictions)
        return np.array([low, high]), np.concatenate(is_identified)
