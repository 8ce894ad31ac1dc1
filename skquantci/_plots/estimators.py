"""Choosing what to draw for a fitted estimator of any kind."""

from typing import Any

from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._estimators.regression.estimator import QuantileRegressionCI
from skquantci._input.facts import Facts
from skquantci._plots.coefficients import coefficient_arguments
from skquantci._plots.curves import curve_arguments, unwrap_regression
from skquantci._plots.fitted import fitted_arguments


def estimator_arguments(
    estimator: Any, X: Any, y: Any, *, column: Any, facts: Facts, band: bool | str
) -> dict[str, Any]:
    """Turn the arguments of `IntervalDisplay.from_estimator` into the display's own."""
    inner, _, transformers = unwrap_regression(estimator)
    is_regression = isinstance(inner, QuantileRegressionCI)
    if y is not None and (X is None or not is_regression):
        raise ValueError("y is drawn with a regression's X only. Leave it out.")
    if not is_regression:
        _check_interval_estimator(estimator)
        return fitted_arguments(estimator, X, column, facts) | {"band": band}

    if facts.given:
        raise ValueError(
            "A regression's plot takes no weights or censored rows, since the "
            "fit has allowed for all that it was given. Leave them out."
        )
    if X is not None:
        _check_curve_options(column, band)
        return curve_arguments(estimator, X, y)
    arguments = coefficient_arguments(inner._state(), inner._limits(), column)
    if band != "auto":
        arguments |= {"band": band, "panels": False}
    if transformers:
        arguments["value_name"] += ", for the transformed target"
    return arguments


def _check_interval_estimator(estimator: Any) -> None:
    if not isinstance(estimator, IntervalEstimator):
        raise TypeError(
            "estimator must be a fitted interval estimator, such as "
            f"QuantileCI().fit(X); got {estimator!r}."
        )


def _check_curve_options(column: Any, band: bool | str) -> None:
    if column is not None or band != "auto":
        raise ValueError(
            "With X, a regression's curves are drawn as bands against the one "
            "feature that varies in it. Leave out column and band."
        )
