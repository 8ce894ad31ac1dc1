"""Winsorising features at confidence limits for their quantiles."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skquantci._estimators.docstrings import shared_docs
from skquantci._estimators.features import (
    FeatureEstimator,
    doubt_target,
    feature_attributes,
    read_like_fit,
    set_attributes,
)
from skquantci._estimators.intervals.automatic import QuantileCI
from skquantci._estimators.intervals.base import settings_of
from skquantci._inference.interval import Interval
from skquantci._inference.limits import Limits, one_by_one
from skquantci._inference.settings import Settings
from skquantci._inference.wording.limit_notes import limit_notes
from skquantci._input.columns.units import NUMBER
from skquantci._input.dataset import read_dataset
from skquantci._input.facts import Facts
from skquantci._input.observations import check_values
from skquantci._input.parameters import check_probability
from skquantci._math.arrays import Floats
from skquantci._math.curves import HIGH, LOW
from skquantci._steps import get_ranks, solve_all
from skquantci._warnings import ConstantDataWarning, Note, issue


def _outer_limit(
    limits: Limits, tail: float, side: int
) -> tuple[float, str, list[Note]]:
    """Return one limit, its method, and what the user must be told about it."""
    end = limits.read(tail, side)
    limit = float(limits.context.unit.decode(end.value))
    notes = limit_notes(limits, tail, side, end)
    if math.isinf(limit):  # the first note says so
        more = f" Nothing is clipped {'below' if side == LOW else 'above'}."
        notes[0] = Note(notes[0].category, notes[0].message + more)
    return limit, end.method, notes


def _check_limits(label: str, extremes: Floats, low: float, high: float) -> list[Note]:
    """Refuse limits that cross, and note those that leave a feature one value."""
    if low > high:
        raise ValueError(
            f"The limits of {label} cross: {low} is above {high}. Move lower and upper "
            "apart, or raise confidence_level."
        )
    least, most = extremes.clip(low, high)
    if least < most or extremes[0] == extremes[1]:
        return []
    message = (
        f"Clipping turns every value of {label} into {least:g}, because its other "
        "values are rarer than the share that is clipped. Leave rare flags and sparse "
        "features out of the clipper, as ColumnTransformer can."
    )
    return [Note(ConstantDataWarning, message)]


class QuantileClipper(FeatureEstimator):
    """Winsorise each feature at the outer confidence limits of two quantiles.

    Values are raised to the low end of the interval for ``lower``, and cut to the
    high end of the interval for ``upper``. So a value is changed only if the data
    show that it lies beyond the quantile, and a small sample is clipped less.

    Parameters
    ----------
    lower : float or None, default=0.01
        The quantile to clip below. None leaves low values as they are.
    upper : float or None, default=0.99
        The quantile to clip above. None leaves high values as they are.
    estimator : interval estimator, default=None
        A two-sided estimator that sets the method, ``confidence_level``,
        ``nan_policy``, ``dependence`` and ``support``. Its ``quantile`` is not used.
        None stands for ``QuantileCI()``; pass that to search over its parameters.

    Attributes
    ----------
    limits_ : Interval of ndarray of shape (n_features,)
        Where each feature is clipped. An infinite limit clips nothing, and `fit`
        warns of one unless that side is None.
    method_ : Interval of ndarray of shape (n_features,)
        The rule behind each limit.
    n_samples_ : ndarray of shape (n_features,)
        The number of observations of each feature.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    Examples
    --------
    >>> from skquantci import QuantileClipper
    >>> clipper = QuantileClipper(0.1, 0.9).fit(range(1, 101))
    >>> clipper.transform([-50, 50, 500]).round().ravel()
    array([ 5., 50., 96.])
    """

    def __init__(
        self,
        lower: float | None = 0.01,
        upper: float | None = 0.99,
        *,
        estimator: Any = None,
    ) -> None:
        self.lower = lower
        self.upper = upper
        self.estimator = estimator

    def _quantiles(self) -> tuple[float | None, float | None]:
        if self.lower == 0 or self.upper == 1:
            raise ValueError(
                "lower and upper must lie strictly between 0 and 1. To leave a side "
                "as it is, pass None."
            )
        lower, upper = (
            None if value is None else check_probability(name, value)
            for name, value in (("lower", self.lower), ("upper", self.upper))
        )
        if lower is not None and upper is not None and lower >= upper:
            raise ValueError(
                f"lower must be below upper; got {lower} and {upper}. Both are "
                "quantiles: for 1% in each tail, pass 0.01 and 0.99."
            )
        return lower, upper

    def _settings(self) -> Settings:
        estimator = QuantileCI() if self.estimator is None else self.estimator
        settings = settings_of(estimator)
        if (alternative := settings.alternative) != "two-sided":
            raise ValueError(
                f"estimator must be two-sided; got alternative={alternative!r}. To "
                "clip one side only, pass lower=None or upper=None."
            )
        return settings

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
        """Find each feature's limits.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_features)
            Numbers. 1-D input is one feature.
        $rows

        Returns
        -------
        self
            The fitted clipper. If the fit fails, the clipper is unchanged.
        """
        lower, upper = self._quantiles()
        quantiles = tuple(filter(None, (lower, upper)))
        settings = replace(self._settings(), quantiles=quantiles)
        facts = Facts(
            sample_weight,
            clusters,
            strata,
            survey_weight,
            right_censored,
            left_censored,
        )
        doubt_target(X, y)
        data = read_dataset(X, facts, is_serial=settings.is_serial)
        for column in data.columns:
            if column.unit.noun != "numbers":
                raise TypeError(
                    f"{column.label} holds {column.unit.noun}, but QuantileClipper "
                    "returns numbers. Convert it, say to seconds, or leave it out."
                )
        settings = settings.among(len(data))
        samples = get_ranks(settings, data)
        solved = dict(zip(quantiles, solve_all(settings, samples), strict=True))

        limits, methods, notes = [], [], []
        for quantile, side in ((lower, LOW), (upper, HIGH)):
            found = [(side * math.inf, "open", list[Note]())] * len(data)
            if quantile is not None:
                cells = one_by_one(solved[quantile])
                found = [_outer_limit(cell, settings.tails[0], side) for cell in cells]
            limits.append(np.array([limit for limit, _, _ in found]))
            methods.append(np.array([method for _, method, _ in found]))
            notes += [note for _, _, told in found for note in told]
        n_samples, extremes = np.empty(len(data), np.int64), np.empty((2, len(data)))
        for each in samples:
            n_samples[each.context.place] = each.context.n
            extremes[:, each.context.place] = each.sample.extremes
        for column, ends, low, high in zip(
            data.columns, extremes.T, *limits, strict=True
        ):
            notes += _check_limits(column.label, ends, low, high)
        issue(notes)
        set_attributes(self, feature_attributes(data))
        self._omit_nan, self._names = settings.omit_nan, data.names
        self.limits_, self.method_ = Interval(*limits), Interval(*methods)
        self.n_samples_ = n_samples
        return self

    def transform(self, X: Any) -> Floats:
        """Clip each feature to its limits.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_features)
            Values of the fitted features. They are not changed.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The clipped values, as float64. If the estimator has
            ``nan_policy="omit"``, a missing value stays NaN.
        """
        check_is_fitted(self)
        names = getattr(self, "_names", [])  # 0.1.0 kept none
        columns = read_like_fit(self, X, [NUMBER] * self.n_features_in_, names)
        clipped = np.empty((len(columns[0].values), len(columns)), order="F")
        for column, low, high, out in zip(
            columns, *self.limits_, clipped.T, strict=True
        ):
            np.clip(check_values(column, self._omit_nan), low, high, out=out)
        return clipped
