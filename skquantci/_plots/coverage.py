"""Measured coverage against the nominal level."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.stats import binomtest

from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._functions.coverage import coverage_study
from skquantci._functions.coverage_result import CoverageResult
from skquantci._input.parameters import check_option
from skquantci._math.arrays import Floats
from skquantci._plots.canvas import (
    REFERENCE_LINE,
    add_legend,
    axes_or_new,
    check_axes,
    label_axes,
    percent,
)

_DEFAULT_LEVELS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
# The options for ``limit``, and the words for each in the label of the axis.
_LIMITS = {"both": "the interval", "low": "the low limit", "high": "the high limit"}


class _Rates(NamedTuple):
    """What a study found. Each array has the shape (n_quantiles, n_levels)."""

    nominal: Floats  # the coverage that is claimed
    coverage: Floats  # the coverage that was measured
    infinite: Floats  # the share of the trials in which a limit was infinite


class CoverageDisplay:
    """Measured coverage against the nominal level, with its Monte Carlo error.

    Create a display with `from_estimator`, or from the result of `coverage_study`.

    A point below the diagonal means that the intervals cover the quantile less often
    than they claim. The error bars are 95% Wilson intervals. A triangle marks each
    level at which some limits were infinite, and so could not miss.

    Parameters
    ----------
    result : CoverageResult
        The result of `coverage_study`. The plot is most useful if the study had several
        confidence levels.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes that were drawn on.
    figure_ : matplotlib Figure
        The figure that contains the axes.
    errorbars_ : list of matplotlib ErrorbarContainer
        The measured coverage with its error bars, for each quantile.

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
        estimator : estimator
            The estimator to study. It may be one of skquantci's, or any other that has
            the parameters ``quantile`` and ``confidence_level``, and the attribute
            ``interval_`` after ``fit``.
        population : SciPy distribution or array-like of shape (n_values,)
            The population to draw samples from. An array is sampled with replacement,
            so it should be much longer than ``n_samples``.
        n_samples : int
            The size of each sample. With ``clusters``, it is the number of clusters.
        n_trials : int, default=1000
            The number of samples to draw.
        clusters : array-like of shape (n_values,), default=None
            A cluster label for each value of ``population``. If given, whole clusters
            are drawn.
        confidence_level : float or sequence of float, default=None
            The confidence levels to study. If None, seven levels from 50% to 99% are
            used, or the estimator's own level if it is not one of skquantci's.
        n_jobs : int, default=None
            The number of joblib workers. The result does not depend on it.
        random_state : int, Generator or RandomState, default=None
            Controls the samples and the randomness of the estimator. Pass an int for
            reproducible results.
        verbose : int, default=0
            If positive, the progress of the study is printed.
        limit : {"both", "low", "high"}, default="both"
            Whether to show the coverage of the whole interval, or of one limit.
        ax : matplotlib Axes, default=None
            The axes to draw on. If None, a new figure is created.

        Returns
        -------
        CoverageDisplay
            The display, which stores the study's result and the artists.
        """
        check_axes(ax)
        check_option("limit", limit, _LIMITS)
        if confidence_level is None and isinstance(estimator, IntervalEstimator):
            confidence_level = _DEFAULT_LEVELS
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

    def plot(self, ax: Any = None, *, limit: str = "both") -> Self:
        """Draw the measured coverage against the nominal level.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. If None, a new figure is created.
        limit : {"both", "low", "high"}, default="both"
            Whether to show the coverage of the whole interval, or of one limit. An
            interval can have the right coverage while one of its limits misses too
            often and the other too seldom.

        Returns
        -------
        CoverageDisplay
            This display, which stores the artists.
        """
        check_option("limit", limit, _LIMITS)
        result = self.result
        rates = _read_rates(result, limit)
        ax = axes_or_new(ax, (5.6, 4.8))

        lowest = min(rates.nominal.min(), rates.coverage.min()) - 0.02
        (diagonal,) = ax.plot((lowest, 1), (lowest, 1), **REFERENCE_LINE)
        entries = {"nominal": diagonal}
        self.errorbars_ = _draw_coverage(ax, rates, result.n_trials)
        for index, quantile in enumerate(np.atleast_1d(result.quantile)):
            entries[f"{quantile} quantile"] = self.errorbars_[index]
        if (rates.infinite > 0).any():
            entries["some limits infinite"] = _mark_infinite(ax, rates)
        add_legend(ax, entries, loc="lower right")

        ax.xaxis.set_major_formatter(percent)
        ax.yaxis.set_major_formatter(percent)
        ax.grid(alpha=0.25)
        title = (
            f"{result.n_trials:,} samples of {result.n_samples:,}, with 95% "
            "Monte Carlo error bars"
        )
        label_axes(ax, "Nominal level", f"Coverage of {_LIMITS[limit]}", title)
        self.ax_ = ax
        self.figure_ = ax.figure
        return self


def _read_rates(result: CoverageResult, limit: str) -> _Rates:
    """Return the rates of the whole interval, or of one of its limits."""
    if not isinstance(result, CoverageResult):
        raise TypeError(f"result must come from coverage_study; got {result!r}.")
    shape = np.size(result.confidence_level), np.size(result.quantile)
    # These have the low and the high limit along their first axis.
    nominal_misses = np.reshape(result.nominal_miss_rate, (2, *shape))
    misses = np.reshape(result.miss_rate, (2, *shape))
    infinite = np.reshape(result.infinite_rate, (2, *shape))
    # The open side of a one-sided interval is meant to be infinite.
    infinite = infinite * (nominal_misses > 0)

    if limit == "both":
        return _Rates(
            nominal=1 - nominal_misses.sum(axis=0).T,
            coverage=np.reshape(result.coverage, shape).T,
            infinite=infinite.max(axis=0).T,
        )
    side = 1 if limit == "high" else 0
    if not nominal_misses[side].any():
        raise ValueError(
            f"The intervals are one-sided, and have no {limit} limit. Pass "
            "limit='both'."
        )
    return _Rates(
        nominal=1 - nominal_misses[side].T,
        coverage=1 - misses[side].T,
        infinite=infinite[side].T,
    )


def _draw_coverage(ax: Any, rates: _Rates, n_trials: int) -> list[Any]:
    """Draw a line with error bars for each quantile, and return those."""
    order = rates.nominal[0].argsort()
    errorbars = []
    for x, y in zip(rates.nominal[:, order], rates.coverage[:, order], strict=True):
        margins = _wilson_margins(y, n_trials)
        errorbars.append(
            ax.errorbar(x, y, margins, marker="o", markersize=4, capsize=3)
        )
    return errorbars


def _wilson_margins(coverage: Floats, n_trials: int) -> Floats:
    """Return the margins of 95% Wilson intervals, which have a width even at 100%."""
    tests = [binomtest(round(share * n_trials), n_trials) for share in coverage]
    intervals = np.array([test.proportion_ci(method="wilson") for test in tests])
    return np.abs(intervals.T - coverage)


def _mark_infinite(ax: Any, rates: _Rates) -> Any:
    """Draw a triangle around each point at which some limits were infinite."""
    is_marked = rates.infinite > 0
    x, y = rates.nominal[is_marked], rates.coverage[is_marked]
    (triangles,) = ax.plot(x, y, "k^", markersize=12, mfc="none")
    return triangles
