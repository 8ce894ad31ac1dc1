"""Choosing a bootstrap interval's bandwidths from the data (section 3)."""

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


def _results(found: Fitted, n_outermost: int) -> dict[str, Any]:
    """Stack the candidates' scores, for all cells, into one table."""
    cells, names = found.cells, found.names * len(found.rows)
    searches = [cell.solution.search for cell in cells]

    def stacked(field: str) -> Any:
        return np.concatenate([getattr(search, field) for search in searches])

    sizes = [len(search.candidates) for search in searches]
    candidates = [dict(c) for search in searches for c in search.candidates]
    results: dict[str, Any] = {
        "column": np.repeat(np.fromiter(names, dtype=object), sizes),
        "quantile": np.repeat([cell.quantile for cell in cells], sizes),
    }
    for name in sorted({name for candidate in candidates for name in candidate}):
        values = [candidate.get(name) for candidate in candidates]
        numeric = all(isinstance(value, int | float | np.number) for value in values)
        results[f"param_{name}"] = np.ma.masked_array(
            np.array(values, dtype=float if numeric else object),
            mask=[name not in candidate for candidate in candidates],
        )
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
    if len(values) == 1:
        return values[0]
    return np.fromiter(values, dtype=dtype, count=len(values)).reshape(shape)


@shared_docs
class BandwidthSearchCV(MetaEstimatorMixin, IntervalEstimator):
    """Choose a bootstrap interval's bandwidths by their estimated coverage.

    This is section 3 of Ho and Lee (2005). Samples are drawn from an
    oversmoothed version of the data, whose quantile is known. The candidate
    whose limits miss it most nearly as often as they should is refitted to the
    data. Each column and quantile gets its own choice. The notes of `summary` say
    how many candidates do about as well, and if the winner is at an end of the grid.

    Smoothed data have no ties or gaps, so ``cv_results_`` describes the limits before
    the estimator's ``ties`` or ``gaps`` can change them. Likewise the search judges
    each interval on its own and at one look, as a few hundred samples could not resolve
    the far tails of ``planned_size`` or ``simultaneous``. The refit follows all four.

    Parameters
    ----------
    estimator : SmoothedBootstrapQuantileCI or IteratedBootstrapTCI
        The interval to tune. It sets the quantiles and the level.
    param_grid : dict or list of dict, default=None
        Values to try, as in ``GridSearchCV``, for factors, exponents, kernels
        and ``scale``. None tries the orders of the paper's Table 1 times 0.2 to
        2: 20 values of each bandwidth for I1 and I3, 5 for I2 and I1-kappa, and
        3 for I4.
    n_outermost : int, default=500
        The number of samples on which coverage is estimated.
    oversmoothing : float, default=1.5
        The paper's M. The data are smoothed at this multiple of the widest
        bandwidth that a candidate resamples them with.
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
        As in `IteratedBootstrapTCI`, if that is the estimator.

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
        base, own_seed = estimator._bootstrap(), estimator.random_state
        grid = None if self.param_grid is None else read_grid(self.param_grid, base)
        method = SearchMethod(
            base,
            estimator.get_params(),
            grid,
            check_tails(estimator.confidence_level, estimator.alternative),
            check_count("n_outermost", self.n_outermost, most=MAX_OUTERMOST),
            check_positive("oversmoothing", self.oversmoothing),
            None if own_seed is None else check_seed(clone(estimator).random_state),
        )
        settings = Settings.checked(estimator, method)
        candidates = [method.settings(each) for each in grid or [{}]]
        workers = check_workers(self.n_jobs, self.verbose, type(self).__name__)
        issue(note for each in candidates for note in exponent_notes(each))
        return replace(settings, seed=check_seed(self.random_state), workers=workers)

    def _describe(
        self, solved: Fitted, features: dict[str, Any]
    ) -> tuple[dict[str, Any], list[Note]]:
        attributes, notes = self.estimator._describe(solved, features)
        results, shape = _results(solved, self.n_outermost), solved.shape
        best = np.flatnonzero(results["rank_test_score"] == 1).tolist()
        params = [results["params"][index] for index in best]
        estimators = [clone(self.estimator).set_params(**each) for each in params]
        for estimator, cell in zip(estimators, solved.cells, strict=True):
            if estimator.random_state is None:
                estimator.set_params(random_state=cell.solution.search.seed)
            own = attributes
            if len(estimators) > 1:  # each is as if fitted to its one cell
                estimator.set_params(quantile=cell.quantile)
                alone = replace(
                    solved,
                    parts=[[cell.placed(0)]],
                    names=[0],
                    was_flat=True,
                    is_scalar=True,
                )
                own, _ = estimator._describe(alone, {"n_features_in_": 1})
            set_attributes(estimator, own)
        scores = results["mean_test_score"][best].tolist()
        return attributes | {
            "cv_results_": results,
            "best_index_": _one_or_many(best, shape, int),
            "best_params_": _one_or_many(params, shape),
            "best_score_": _one_or_many(scores, shape, float),
            "best_estimator_": _one_or_many(estimators, shape),
        }, notes

    def _summary(self, most: int | None) -> Summary:
        fitted = self._state()
        labels = fitted.labels * len(fitted.rows)
        n_candidates = len(self.cv_results_["params"]) // len(labels)
        notes = []
        for index, cell in enumerate(fitted.cells[:most]):
            if cell.solution.is_constant:  # no candidate was tried
                continue
            subject = f"The {cell.quantile:.12g} quantile of {labels[index]}: "
            prefix = subject if len(labels) > 1 else ""
            rows = range(index * n_candidates, (index + 1) * n_candidates)
            notes += [prefix + note for note in choice_notes(self.cv_results_, rows)]
        return summarise(fitted, type(self).__name__, most, notes)
