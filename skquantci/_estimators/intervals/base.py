"""What every interval estimator does: `fit`, and all that reads the fitted limits.

A subclass only turns its parameters into `Settings`, which name its method.
"""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skquantci._estimators.docstrings import shared_docs
from skquantci._estimators.features import (
    FeatureEstimator,
    doubt_target,
    feature_attributes,
    read_like_fit,
    set_attributes,
)
from skquantci._estimators.summary import ShowsSummary, Summary, summarise
from skquantci._inference.fitted import Fitted
from skquantci._inference.interval import Interval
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
from skquantci._steps import get_ranks, read_input, solve_all
from skquantci._warnings import Note, issue


class IntervalEstimator(FeatureEstimator, ShowsSummary):
    """The base of the estimators. A subclass says how to find limits."""

    def _settings(self) -> Settings:
        """Check the parameters."""
        raise NotImplementedError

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
            categories, in a list, an array, a series or a data frame. The rank
            estimators also take a `Histogram`. For a lazy frame of Polars, DuckDB,
            Dask or Spark, pass column names for ``sample_weight``, ``clusters`` and the
            other per-row arguments.
        $rows

        Returns
        -------
        self
            The fitted estimator. If the fit fails, the estimator is unchanged.
        """
        settings = self._settings()
        facts = Facts(
            sample_weight,
            clusters,
            strata,
            survey_weight,
            right_censored,
            left_censored,
        )
        doubt_target(X, y)
        data = read_input(X, facts, settings)
        settings, features = settings.among(len(data)), feature_attributes(data)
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
        told = fitted.report(solved.tails)
        attributes = {
            "_fitted": fitted,
            "interval_": Interval(told.low, told.high),
            "estimate_": told.estimate,
            "method_": Interval(told.low_method, told.high_method),
            "n_effective_": told.size,
            "n_samples_": told.n,
        }
        if steps := fitted.parts[0][0].solution.bandwidths:
            solutions = [cell.solution for cell in fitted.cells]
            attributes["scale_"] = fitted.arrange([each.scale for each in solutions])
            attributes["bandwidths_"] = {
                step: fitted.arrange([each.bandwidths[step] for each in solutions])
                for step in steps
            }
        return attributes | features | self._attributes(fitted), told.notes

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
            The level. None keeps the fitted one.
        alternative : {"two-sided", "less", "greater"}, default=None
            The sides. None keeps the fitted ones.

        Returns
        -------
        Interval
            The named tuple ``(low, high)``, shaped as ``interval_``.
        """
        fitted = self._state()
        told = fitted.report(tails_or_fitted(confidence_level, alternative, fitted))
        issue(told.notes)
        return Interval(told.low, told.high)

    def pvalue(self, value: Any, alternative: str | None = None) -> Any:
        """Test the hypothesis that the quantile equals ``value``.

        The p-value is at most ``1 - level`` where `interval` excludes ``value``. It
        stops at the level that the method resolves, and gives the warnings of the
        limit that decides it.

        Parameters
        ----------
        value : scalar or array-like
            The hypothesis, of the data's type. It broadcasts with ``estimate_``.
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
        is_label = isinstance(value, tuple) and value in fitted.units[0].labels
        values = as_objects(value, ()) if is_label else read_values(value, "value")
        indices = np.arange(len(fitted.cells)).reshape(fitted.shape)
        try:
            pairs = np.broadcast(indices, values)
        except ValueError:
            raise ValueError(
                f"value has shape {values.shape}, which does not broadcast with the "
                f"estimates' {fitted.shape}. Pass one value, or one per estimate."
            ) from None
        cells, pvalues, notes = fitted.cells, [], []
        for index, item in pairs:
            cell = cells[index]
            hypothesis = read_value(item, cell.context.unit, "value")
            if math.isnan(hypothesis):
                raise ValueError("value is missing (NaN). Pass the value to test.")
            pvalue, tails = invert_limits(cell, hypothesis, alternative)
            pvalues.append(pvalue)
            if cell.context.allows(hypothesis):
                notes += interval_notes(cell, tails, cell.interval(tails), hypothesis)
        issue(pvalue_notes(notes))
        return np.reshape(pvalues, pairs.shape) if pairs.shape else pvalues[0]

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
        columns, outputs = read_like_fit(self, X, fitted.units, fitted.names), []
        for index, column in enumerate(columns):
            missing = np.isnan(check_values(column, fitted.omit_nan))
            for cell in (row[index] for row in fitted.rows):
                marks = np.full(len(missing), np.nan)
                if not missing.all():
                    ends = [end.value for end in cell.interval(fitted.tails)]
                    np.copyto(
                        marks, column.sides_of(ends, cell.context.unit), where=~missing
                    )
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
        names, fitted = super().get_feature_names_out(input_features), self._state()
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
            Minus the Winkler interval score or, for a one-sided interval, minus
            the pinball loss of its limit; the mean over columns and quantiles.
            Higher is better, and an infinite limit scores ``-inf``.
        """
        fitted = self._state()
        doubt_target(X, y)
        columns = read_like_fit(self, X, fitted.units, fitted.names)
        facts = Facts(
            sample_weight,
            clusters,
            strata,
            survey_weight,
            right_censored,
            left_censored,
        )
        rows = read_rows(X, len(columns[0].values), facts, fitted.is_serial)
        settings = Settings.exact(fitted.quantiles, fitted.omit_nan, fitted.is_serial)
        settings = replace(settings, resolution=fitted.resolution)
        losses = []
        for index, column in enumerate(columns):
            if column.unit.labels:
                raise TypeError(
                    f"{column.label} holds ordered categories, which have no distances "
                    "to score. Use coverage_study, or pass their codes."
                )
            observations = observe(settings, column, rows)
            for cell in (row[index] for row in fitted.rows):
                held_out = solve(settings, observations, cell.quantile)
                if math.isinf(held_out.estimate):
                    raise ValueError(
                        f"Censoring hides the {cell.quantile} quantile of "
                        f"{column.label}, so there is nothing to score against. Score "
                        "a quantile that lies further from the censored end."
                    )
                observed = cell.context.unit.adopt(
                    held_out.estimate, held_out.context.unit, column.label
                )
                losses.append(
                    interval_loss(cell, fitted.tails, observed, held_out.size)
                )
        return -float(np.mean(losses))

    def summary(self) -> Summary:
        """Tabulate the estimates and their limits.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports by ``to_frame``.
        """
        return self._summary(None)

    def _summary(self, most: int | None) -> Summary:
        return summarise(self._state(), type(self).__name__, most)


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
    if changes := {name: x for name, x in changes.items() if x is not None}:
        owner.set_params(**changes)
    settings: Settings = estimator._settings()
    return settings
