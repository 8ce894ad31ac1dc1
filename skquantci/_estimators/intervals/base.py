"""What every interval estimator does: `fit`, and all that reads the fitted limits.

A subclass only turns its parameters into `Settings`, which name its method.
"""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skquantci._estimators.docstrings import shared_docs
from skquantci._estimators.features import (
    FeatureEstimator,
    feature_attributes,
    read_like_fit,
    set_attributes,
    warn_of_ignored_target,
)
from skquantci._estimators.summary import ShowsSummary, Summary, summarise
from skquantci._inference.fitted import Fitted
from skquantci._inference.interval import Interval
from skquantci._inference.limits import Limits
from skquantci._inference.methods.base import Method
from skquantci._inference.observing import observe
from skquantci._inference.pvalues import invert_limits
from skquantci._inference.scores import interval_loss
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._inference.wording.limit_notes import interval_notes, pvalue_notes
from skquantci._input.columns.containers import (
    as_objects,
    read_value,
    read_values,
)
from skquantci._input.facts import Facts, read_rows
from skquantci._input.observations import check_values
from skquantci._input.parameters import (
    ALTERNATIVES,
    check_option,
    tails_or_fitted,
)
from skquantci._math.arrays import Floats
from skquantci._math.curves import Tails
from skquantci._steps import get_ranks, read_input, solve_all
from skquantci._warnings import Note, issue

# The parameters that every interval estimator has, and that `Settings.checked` takes.
_SHARED_PARAMETERS = (
    "quantile",
    "confidence_level",
    "alternative",
    "nan_policy",
    "ties",
    "resolution",
    "support",
    "dependence",
    "estimate_method",
    "planned_size",
    "simultaneous",
)


def _read_hypotheses(fitted: Fitted, value: Any) -> Any:
    """Broadcast the values to test with the indices of the cells that test them."""
    is_category = isinstance(value, tuple) and value in fitted.units[0].labels
    values = as_objects(value, ()) if is_category else read_values(value, "value")
    indices = np.arange(len(fitted.cells)).reshape(fitted.shape)
    try:
        return np.broadcast(indices, values)
    except ValueError:
        raise ValueError(
            f"value has shape {values.shape}, which does not broadcast with the "
            f"estimates' {fitted.shape}. Pass one value, or one per estimate."
        ) from None


def _test(cell: Limits, value: Any, alternative: str) -> tuple[float, list[Note]]:
    """Return one p-value, and the notes on the limit that decides it."""
    hypothesis = read_value(value, cell.context.unit, "value")
    if math.isnan(hypothesis):
        raise ValueError("value is missing (NaN). Pass the value to test.")
    pvalue, tails = invert_limits(cell, hypothesis, alternative)
    if not cell.context.allows(hypothesis):  # the support alone rules it out
        return pvalue, []
    return pvalue, interval_notes(cell, tails, cell.interval(tails), hypothesis)


def _held_out_loss(cell: Limits, held_out: Limits, tails: Tails) -> float:
    """Score a cell's interval against the same quantile of other data."""
    label = held_out.context.label
    if math.isinf(held_out.estimate):
        raise ValueError(
            f"Censoring hides the {cell.quantile} quantile of {label}, so there is "
            "nothing to score against. Score a quantile that lies further from the "
            "censored end."
        )
    observed = cell.context.unit.convert_from(
        held_out.estimate, held_out.context.unit, label
    )
    return interval_loss(cell, tails, observed, held_out.n_effective)


class IntervalEstimator(FeatureEstimator, ShowsSummary):
    """The base of the estimators. A subclass says how to find limits."""

    def _settings(self) -> Settings:
        """Check the parameters."""
        raise NotImplementedError

    def _settings_for(self, method: Method) -> Settings:
        """Check the parameters that all subclasses share."""
        parameters = {name: getattr(self, name) for name in _SHARED_PARAMETERS}
        return Settings.checked(method=method, **parameters)

    def _attributes(self, fitted: Fitted) -> dict[str, Any]:
        """Return the fitted attributes that only this class has."""
        return {}

    @shared_docs
    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        clusters: Any = None,
        strata: Any = None,
        survey_weight: Any = None,
        right_censored: Any = None,
        left_censored: Any = None,
    ) -> Self:
        """Find the interval for each quantile of each column.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_features)
            One sample, or one per column: numbers, durations, datetimes or ordered
            categories, in a list, an array, a series or a data frame. `QuantileCI` and
            `OrderStatisticQuantileCI` also take a `Histogram`. For a lazy frame of
            Polars, DuckDB, Dask or Spark, pass the names of columns for
            ``sample_weight``, ``clusters`` and the other arguments about rows.
        $rows

        Returns
        -------
        self
            The fitted estimator. If the fit fails, the estimator is unchanged.
        """
        settings = self._settings()
        facts = Facts(
            sample_weight=sample_weight,
            clusters=clusters,
            strata=strata,
            survey_weight=survey_weight,
            right_censored=right_censored,
            left_censored=left_censored,
        )
        warn_of_ignored_target(X, y)
        data = read_input(X, facts, settings)
        features = feature_attributes(data)
        settings = settings.for_samples(len(data))
        samples = get_ranks(settings, data)
        solved = Fitted.of(solve_all(settings, samples), data, settings)
        attributes, notes = self._describe(solved, features)
        issue(notes)
        set_attributes(self, attributes)
        return self

    def _describe(
        self, solved: Fitted, features: dict[str, Any]
    ) -> tuple[dict[str, Any], list[Note]]:
        """Return every fitted attribute, and what the user must be told."""
        fitted = solved.compact()
        report = fitted.report(solved.tails)
        attributes = {
            "_fitted": fitted,
            "interval_": Interval(report.low, report.high),
            "estimate_": report.estimate,
            "method_": Interval(report.low_method, report.high_method),
            "n_effective_": report.size,
            "n_samples_": report.n,
        }
        if steps := fitted.parts[0][0].solution.bandwidths:  # the method smooths
            solutions = [cell.solution for cell in fitted.cells]
            attributes["scale_"] = fitted.arrange([each.scale for each in solutions])
            attributes["bandwidths_"] = {
                step: fitted.arrange([each.bandwidths[step] for each in solutions])
                for step in steps
            }
        return attributes | features | self._attributes(fitted), report.notes

    def _state(self) -> Fitted:
        check_is_fitted(self)
        fitted: Fitted = self._fitted
        return fitted

    def interval(
        self, confidence_level: float | None = None, alternative: str | None = None
    ) -> Interval:
        """Return the interval at another level, without a refit.

        Parameters
        ----------
        confidence_level : float, default=None
            The confidence level. None keeps the fitted one.
        alternative : {"two-sided", "less", "greater"}, default=None
            Which limits to compute. None keeps the fitted ones.

        Returns
        -------
        Interval
            The named tuple ``(low, high)``, shaped as ``interval_``.
        """
        fitted = self._state()
        report = fitted.report(tails_or_fitted(confidence_level, alternative, fitted))
        issue(report.notes)
        return Interval(report.low, report.high)

    def pvalue(self, value: Any, alternative: str | None = None) -> Any:
        """Test the hypothesis that the quantile equals ``value``.

        The p-value agrees with `interval`: it is at most ``1 - level`` if the interval
        at that level excludes ``value``. It is never smaller than the method can
        resolve, and it comes with the warnings of the limit that decides it.

        Parameters
        ----------
        value : scalar or array-like
            The quantile's value under the null hypothesis, of the same type as the
            data. It broadcasts with ``estimate_``.
        alternative : {"two-sided", "less", "greater"}, default=None
            With "less", the alternative is that the quantile is below
            ``value``. None keeps the fitted one.

        Returns
        -------
        float or ndarray
            The p-values.
        """
        fitted = self._state()
        if alternative is None:
            alternative = fitted.alternative
        check_option("alternative", alternative, ALTERNATIVES)
        hypotheses = _read_hypotheses(fitted, value)
        cells = fitted.cells
        pvalues = []
        notes = []
        for index, cell_value in hypotheses:
            pvalue, cell_notes = _test(cells[index], cell_value, alternative)
            pvalues.append(pvalue)
            notes += cell_notes
        issue(pvalue_notes(notes))
        return np.reshape(pvalues, hypotheses.shape) if hypotheses.shape else pvalues[0]

    def transform(self, X: Any) -> Floats:
        """Tell whether each value is below, inside or above the interval.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_features)
            Values for the fitted columns.

        Returns
        -------
        ndarray of shape (n_samples, n_features * n_quantiles)
            -1, 0 or +1, with each feature's quantiles side by side. Under
            ``nan_policy="omit"`` a missing value stays NaN.
        """
        fitted = self._state()
        columns = read_like_fit(self, X, fitted.units, fitted.names)
        outputs = []
        for index, column in enumerate(columns):
            is_present = ~np.isnan(check_values(column, fitted.omit_nan))
            for cell in fitted.cells_of_column(index):
                marks = np.full(len(is_present), np.nan)
                if is_present.any():
                    limits = [end.value for end in cell.interval(fitted.tails)]
                    sides = column.sides_of(limits, cell.context.unit)
                    np.copyto(marks, sides, where=is_present)
                outputs.append(marks)
        return np.column_stack(outputs)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the columns of `transform`.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The input names, if not those seen in `fit`.

        Returns
        -------
        ndarray of str
            The input names, with a suffix such as ``_q0.99`` if ``quantile`` is
            a sequence.
        """
        names = super().get_feature_names_out(input_features)
        fitted = self._state()
        if fitted.is_scalar:
            return names
        suffixed = [f"{name}_q{q:.12g}" for name in names for q in fitted.quantiles]
        return np.array(suffixed, dtype=object)

    @shared_docs
    def score(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        clusters: Any = None,
        strata: Any = None,
        survey_weight: Any = None,
        right_censored: Any = None,
        left_censored: Any = None,
    ) -> float:
        """Score the interval against the quantile of held-out data.

        The interval is first widened about ``estimate_`` by
        ``sqrt(1 + n_train / n_test)``, in effective sizes, because that quantile is
        an estimate too.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_features)
            Held-out data.
        $rows

        Returns
        -------
        float
            Minus the Winkler interval score, averaged over the columns and quantiles.
            For a one-sided interval, the pinball loss of its limit takes the place of
            that score. Higher is better, and an infinite limit scores ``-inf``.
        """
        fitted = self._state()
        warn_of_ignored_target(X, y)
        columns = read_like_fit(self, X, fitted.units, fitted.names)
        facts = Facts(
            sample_weight=sample_weight,
            clusters=clusters,
            strata=strata,
            survey_weight=survey_weight,
            right_censored=right_censored,
            left_censored=left_censored,
        )
        rows = read_rows(X, len(columns[0].values), facts, fitted.is_serial)
        settings = fitted.settings_for_new_data()
        losses = []
        for index, column in enumerate(columns):
            if column.unit.labels:
                raise TypeError(
                    f"{column.label} holds ordered categories, which have no distances "
                    "to score. Use coverage_study, or pass their codes."
                )
            observations = observe(settings, column, rows)
            for cell in fitted.cells_of_column(index):
                held_out = solve(settings, observations, cell.quantile)
                losses.append(_held_out_loss(cell, held_out, fitted.tails))
        return -float(np.mean(losses))

    def summary(self) -> Summary:
        """Tabulate the estimates and their limits.

        Returns
        -------
        Summary
            The table, which prints as text and shows as HTML in a notebook. Its method
            ``to_frame`` returns a data frame.
        """
        return self._summary(None)

    def _summary(self, max_rows: int | None) -> Summary:
        return summarise(self._state(), type(self).__name__, max_rows)


def settings_of(estimator: Any, **changes: Any) -> Settings:
    """Check a function's ``estimator`` argument, and return its settings.

    They come from a clone, so that a generator in the estimator does not advance.
    ``changes`` take the place of its parameters, unless they are None.
    """
    if not isinstance(estimator, IntervalEstimator):
        raise TypeError(
            "estimator must be one of skquantci's interval estimators, such as "
            f"QuantileCI(); got {estimator!r}."
        )
    estimator = clone(estimator)
    owner = getattr(estimator, "estimator", estimator)  # a search's are its estimator's
    changes = {name: value for name, value in changes.items() if value is not None}
    if changes:
        owner.set_params(**changes)
    settings: Settings = estimator._settings()
    return settings
