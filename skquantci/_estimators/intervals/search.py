"""Choosing a bootstrap interval's bandwidths from the data (section 3)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import MetaEstimatorMixin, clone

from skquantci._estimators.docstrings import shared_docs
from skquantci._estimators.features import set_attributes
from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._estimators.intervals.bootstrap_base import BootstrapEstimator
from skquantci._estimators.summary import Summary, summarise
from skquantci._inference.fitted import Fitted
from skquantci._inference.limits import Limits
from skquantci._inference.methods.bootstrap import exponent_notes
from skquantci._inference.methods.search import SearchMethod, read_grid
from skquantci._inference.settings import Settings
from skquantci._inference.wording.search_notes import choice_notes
from skquantci._input.parameters import (
    check_count,
    check_positive,
    check_seed,
    check_tails,
    check_workers,
)
from skquantci._warnings import Note, issue

MAX_OUTERMOST = 10**6


def _parameter_column(candidates: list[dict[str, Any]], name: str) -> Any:
    """Return one parameter's values, masked for the candidates that lack it."""
    values = [candidate.get(name) for candidate in candidates]
    is_numeric = all(isinstance(value, int | float | np.number) for value in values)
    return np.ma.masked_array(
        np.array(values, dtype=float if is_numeric else object),
        mask=[name not in candidate for candidate in candidates],
    )


def _cv_results(solved: Fitted, n_outermost: int) -> dict[str, Any]:
    """Stack the candidates' scores, for all cells, into one table."""
    cells = solved.cells
    names = solved.names * len(solved.rows)
    searches = [cell.solution.search for cell in cells]

    def stacked(field: str) -> Any:
        return np.concatenate([getattr(search, field) for search in searches])

    sizes = [len(search.candidates) for search in searches]
    candidates = [dict(each) for search in searches for each in search.candidates]
    results: dict[str, Any] = {
        "column": np.repeat(np.fromiter(names, dtype=object), sizes),
        "quantile": np.repeat([cell.quantile for cell in cells], sizes),
    }
    for name in sorted({name for candidate in candidates for name in candidate}):
        results[f"param_{name}"] = _parameter_column(candidates, name)
    results["params"] = candidates
    for end, misses in zip(("low", "high"), stacked("misses").T, strict=True):
        results[f"{end}_coverage"] = 1 - misses
        results[f"{end}_standard_error"] = np.sqrt(misses * (1 - misses) / n_outermost)
    return results | {
        "mean_length": stacked("lengths"),
        "coverage_error": stacked("errors"),
        "mean_test_score": -stacked("errors"),
        "rank_test_score": stacked("ranks"),
    }


def _one_or_many(
    values: list[Any], shape: tuple[int, ...], dtype: type = object
) -> Any:
    """Return a single value as it is, and several as an array."""
    if len(values) == 1:
        return values[0]
    return np.fromiter(values, dtype=dtype, count=len(values)).reshape(shape)


@shared_docs
class BandwidthSearchCV(MetaEstimatorMixin, IntervalEstimator):
    """Choose a bootstrap interval's bandwidths by their estimated coverage.

    This is section 3 of Ho and Lee (2005). Samples are drawn from an
    oversmoothed version of the data, whose quantile is known. The candidate whose miss
    rates are closest to the nominal ones is then refitted to the data. Each column and
    quantile gets its own choice. The notes of `summary` say how many candidates do
    about as well, and if the winner is at an end of the grid.

    Four parameters of the estimator apply to the final fit, but not to the search or to
    ``cv_results_``. ``ties`` and ``gaps`` have nothing to act on in smoothed data.
    ``planned_size`` and ``simultaneous`` ask for miss rates that are too small for a
    few hundred samples to measure.

    Parameters
    ----------
    estimator : SmoothedBootstrapQuantileCI or IteratedBootstrapTCI
        The interval to tune. It sets the quantiles and the level.
    param_grid : dict or list of dict, default=None
        Values to try, as in ``GridSearchCV``, for factors, exponents, kernels
        and ``scale``. None tries bandwidths from 0.2 to 2 times the powers of n in the
        paper's Table 1. It takes 20 values of each bandwidth for I1 and I3, 5 for I2
        and I1-kappa, and 3 for I4.
    n_outermost : int, default=500
        The number of samples on which coverage is estimated.
    oversmoothing : float, default=1.5
        How much the data are smoothed before those samples are drawn, as a multiple of
        the widest bandwidth that any candidate resamples with. The paper calls it M.
    $jobs

    Attributes
    ----------
    best_params_ : dict or ndarray of dict
        The chosen candidate. With several columns or quantiles, this and the
        next three are arrays shaped as ``estimate_``.
    best_estimator_ : estimator or ndarray of estimators
        That candidate, fitted.
    best_score_ : float or ndarray
        Minus its coverage error.
    best_index_ : int or ndarray
        Its row in ``cv_results_``.
    cv_results_ : dict
        A table that loads into a data frame, with one row per column, quantile
        and candidate. Beside ``column``, ``quantile``, ``params`` and
        ``param_<name>`` it has each limit's coverage (``low_coverage``,
        ``high_coverage``) and standard error (``low_standard_error``,
        ``high_standard_error``); ``mean_length``, measured from the estimate if
        the interval is one-sided; ``coverage_error``, summed over both tails;
        ``mean_test_score``, its negative; and ``rank_test_score``, in which
        equal errors go to the shorter interval.
    $attributes
    $smoothing_attributes
    calibrated_levels_ : Interval
        The tail probabilities at which the inner bootstrap is read, if the estimator is
        an `IteratedBootstrapTCI`.

    Examples
    --------
    >>> import numpy as np
    >>> from skquantci import BandwidthSearchCV, SmoothedBootstrapQuantileCI
    >>> x = np.random.default_rng(0).normal(size=30)
    >>> estimator = SmoothedBootstrapQuantileCI(method="percentile")
    >>> grid = {"inner_factor": [0.2, 2.0]}
    >>> BandwidthSearchCV(estimator, grid, random_state=0).fit(x).best_params_
    {'inner_factor': 2.0}
    """

    cv_results_: dict[str, Any]

    def __init__(
        self,
        estimator: Any,
        param_grid: Any = None,
        *,
        n_outermost: int = 500,
        oversmoothing: float = 1.5,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.n_outermost = n_outermost
        self.oversmoothing = oversmoothing
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _settings(self) -> Settings:
        estimator = self.estimator
        if not isinstance(estimator, BootstrapEstimator):
            raise TypeError(
                f"estimator={estimator!r} has no bootstrap bandwidths to search. Pass "
                "a SmoothedBootstrapQuantileCI or an IteratedBootstrapTCI."
            )
        base = estimator._bootstrap()
        grid = None if self.param_grid is None else read_grid(self.param_grid, base)
        refit_seed = None
        if estimator.random_state is not None:  # a clone's generator may advance
            refit_seed = check_seed(clone(estimator).random_state)
        method = SearchMethod(
            base=base,
            parameters=estimator.get_params(),
            grid=grid,
            tails=check_tails(estimator.confidence_level, estimator.alternative),
            n_outermost=check_count(
                "n_outermost", self.n_outermost, most=MAX_OUTERMOST
            ),
            oversmoothing=check_positive("oversmoothing", self.oversmoothing),
            refit_seed=refit_seed,
        )
        settings = estimator._settings_for(method)
        bootstraps = method.users_bootstraps
        workers = check_workers(self.n_jobs, self.verbose, type(self).__name__)
        issue(note for each in bootstraps for note in exponent_notes(each))
        return replace(settings, seed=check_seed(self.random_state), workers=workers)

    def _best_estimator(
        self,
        solved: Fitted,
        cell: Limits,
        params: dict[str, Any],
        attributes: dict[str, Any],
    ) -> Any:
        """Return the winner of one cell, as if it had been fitted to that alone.

        ``attributes`` are those of the whole fit, which will do if it has one cell.
        """
        estimator = clone(self.estimator).set_params(**params)
        if estimator.random_state is None:
            estimator.set_params(random_state=cell.solution.search.seed)
        if math.prod(solved.shape) > 1:
            estimator.set_params(quantile=cell.quantile)
            alone = replace(
                solved,
                parts=[[cell.placed(0)]],
                names=[0],
                was_flat=True,
                is_scalar=True,
            )
            attributes, _ = estimator._describe(alone, {"n_features_in_": 1})
        set_attributes(estimator, attributes)
        return estimator

    def _describe(
        self, solved: Fitted, features: dict[str, Any]
    ) -> tuple[dict[str, Any], list[Note]]:
        attributes, notes = self.estimator._describe(solved, features)
        results = _cv_results(solved, self.n_outermost)
        best_rows = np.flatnonzero(results["rank_test_score"] == 1).tolist()
        best_params = [results["params"][row] for row in best_rows]
        best_scores = results["mean_test_score"][best_rows].tolist()
        best_estimators = [
            self._best_estimator(solved, cell, params, attributes)
            for cell, params in zip(solved.cells, best_params, strict=True)
        ]
        search_attributes = {
            "cv_results_": results,
            "best_index_": _one_or_many(best_rows, solved.shape, int),
            "best_params_": _one_or_many(best_params, solved.shape),
            "best_score_": _one_or_many(best_scores, solved.shape, float),
            "best_estimator_": _one_or_many(best_estimators, solved.shape),
        }
        return attributes | search_attributes, notes

    def _summary(self, max_rows: int | None) -> Summary:
        fitted = self._state()
        labels = fitted.labels * len(fitted.rows)
        n_candidates = len(self.cv_results_["params"]) // len(labels)
        notes = []
        for index, cell in enumerate(fitted.cells[:max_rows]):
            if cell.solution.is_constant:  # no candidate was tried
                continue
            subject = f"The {cell.quantile:.12g} quantile of {labels[index]}: "
            prefix = subject if len(labels) > 1 else ""
            rows = range(index * n_candidates, (index + 1) * n_candidates)
            notes += [prefix + note for note in choice_notes(self.cv_results_, rows)]
        return summarise(fitted, type(self).__name__, max_rows, notes)
