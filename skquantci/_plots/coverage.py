"""Measured coverage against the nominal level."""

from typing import Any, Self

import numpy as np
from scipy.stats import binomtest

from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._functions.coverage import coverage_study
from skquantci._functions.coverage_result import CoverageResult
from skquantci._input.parameters import check_option
from skquantci._math.arrays import Floats
from skquantci._plots.canvas import (
    GREY,
    add_legend,
    axes_or_new,
    check_axes,
    label_axes,
    percent,
)

_LEVELS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_SUBJECTS = {"both": "the interval", "low": "the low limit", "high": "the high limit"}


def _error_bars(coverage: Floats, n_trials: int) -> Floats:
    """Return the margins of 95% Wilson intervals, which have a width even at 100%."""
    tests = [binomtest(round(share * n_trials), n_trials) for share in coverage]
    ends = np.array([test.proportion_ci(method="wilson") for test in tests])
    return np.abs(ends.T - coverage)


class CoverageDisplay:
    """Measured coverage against the nominal level, with its Monte Carlo error.

    Points below the diagonal cover less often than they claim. Bars are 95%
    Wilson intervals. A triangle marks a level at which some limits were infinite,
    and so could not miss.

    Parameters
    ----------
    result : CoverageResult
        What `coverage_study` found, best for a sequence of levels.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    errorbars_ : list of matplotlib ErrorbarContainer
        The coverage, for each quantile.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from scipy import stats
    >>> from skquantci import CoverageDisplay, QuantileCI
    >>> display = CoverageDisplay.from_estimator(
    ...     QuantileCI(), stats.expon(), n_samples=50, n_trials=200, random_state=0
    ... )
    >>> display.result.coverage.shape
    (7,)
    >>> plt.close(display.figure_)
    """

    def __init__(self, result: CoverageResult) -> None:
        self.result = result

    @classmethod
    def from_estimator(
        cls,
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
        limit: str = "both",
        ax: Any = None,
    ) -> Self:
        """Run `coverage_study`, and plot its result.

        Parameters
        ----------
        estimator, population, n_samples, n_trials, clusters
            As in `coverage_study`.
        confidence_level : float or sequence of float, default=None
            The levels. None takes seven from 50% to 99%, or the estimator's own
            if it is not one of skquantci's.
        n_jobs, random_state, verbose
            As in `coverage_study`.
        limit : {"both", "low", "high"}, default="both"
            As in `plot`.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a figure.

        Returns
        -------
        CoverageDisplay
            The display, drawn.
        """
        check_axes(ax)
        check_option("limit", limit, _SUBJECTS)
        if confidence_level is None and isinstance(estimator, IntervalEstimator):
            confidence_level = _LEVELS
        result = coverage_study(
            estimator,
            population,
            n_samples=n_samples,
            n_trials=n_trials,
            clusters=clusters,
            confidence_level=confidence_level,
            n_jobs=n_jobs,
            random_state=random_state,
            verbose=verbose,
        )
        return cls(result).plot(ax, limit=limit)

    def _read(self, limit: str) -> tuple[Floats, Floats, Floats]:
        """Return the nominal, the measured and the infinite share, by quantile."""
        result = self.result
        if not isinstance(result, CoverageResult):
            raise TypeError(f"result must come from coverage_study; got {result!r}.")
        shape = (2, np.size(result.confidence_level), np.size(result.quantile))
        nominal, missed, infinite = (
            np.reshape(rates, shape)
            for rates in (
                result.nominal_miss_rate,
                result.miss_rate,
                result.infinite_rate,
            )
        )
        infinite = infinite * (nominal > 0)  # an open side is meant to be infinite
        if limit == "both":
            covered = np.reshape(result.coverage, shape[1:])
            return 1 - nominal.sum(axis=0).T, covered.T, infinite.max(axis=0).T
        side = int(limit == "high")
        if not nominal[side].any():
            raise ValueError(
                f"The intervals are one-sided, and have no {limit} limit. Pass "
                "limit='both'."
            )
        return 1 - nominal[side].T, 1 - missed[side].T, infinite[side].T

    def plot(self, ax: Any = None, *, limit: str = "both") -> Self:
        """Draw the coverage.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a figure.
        limit : {"both", "low", "high"}, default="both"
            Whose coverage to show. An interval can cover as it should while one
            limit misses too often and the other too seldom.

        Returns
        -------
        CoverageDisplay
            This display.
        """
        check_option("limit", limit, _SUBJECTS)
        nominal, covered, infinite = self._read(limit)
        result, ax = self.result, axes_or_new(ax, (5.6, 4.8))
        span = (min(nominal.min(), covered.min()) - 0.02, 1)
        (diagonal,) = ax.plot(span, span, color=GREY, linestyle="--", linewidth=1)
        self.errorbars_, entries = [], {"nominal": diagonal}
        order = nominal[0].argsort()
        for index, quantile in enumerate(np.atleast_1d(result.quantile)):
            x, y = nominal[index, order], covered[index, order]
            errors = _error_bars(y, result.n_trials)
            bars = ax.errorbar(x, y, errors, marker="o", markersize=4, capsize=3)
            self.errorbars_.append(bars)
            entries[f"{quantile} quantile"] = bars
        if (unbounded := infinite > 0).any():
            (entries["some limits infinite"],) = ax.plot(
                nominal[unbounded], covered[unbounded], "k^", markersize=12, mfc="none"
            )
        add_legend(ax, entries, loc="lower right")
        ax.xaxis.set_major_formatter(percent)
        ax.yaxis.set_major_formatter(percent)
        ax.grid(alpha=0.25)
        title = (
            f"{result.n_trials:,} samples of {result.n_samples:,}, with 95% "
            "Monte Carlo error bars"
        )
        label_axes(ax, "Nominal level", f"Coverage of {_SUBJECTS[limit]}", title)
        self.ax_, self.figure_ = ax, ax.figure
        return self
