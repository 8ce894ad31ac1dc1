"""Winsorising features at confidence limits for their quantiles."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from skquantci._estimators.docstrings import shared_docs
from skquantci._estimators.features import (
    FeatureEstimator,
    feature_attributes,
    read_like_fit,
    set_attributes,
    warn_of_ignored_target,
)
from skquantci._estimators.intervals.automatic import QuantileCI
from skquantci._estimators.intervals.base import settings_of
from skquantci._inference.interval import Interval
from skquantci._inference.limits import one_by_one
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._inference.wording.limit_notes import limit_notes
from skquantci._input.columns.units import NUMBER
from skquantci._input.dataset import Dataset, read_dataset
from skquantci._input.facts import Facts
from skquantci._input.observations import Observations, check_values
from skquantci._input.parameters import check_probability
from skquantci._math.arrays import Floats
from skquantci._math.curves import HIGH, LOW
from skquantci._steps import get_ranks
from skquantci._warnings import ConstantDataWarning, Note, issue


class _Side(NamedTuple):
    """Where each feature is clipped on one side, and what the user must be told."""

    limits: Floats
    methods: NDArray[np.str_]
    notes: list[Note]


def _clip_at(
    settings: Settings,
    samples: list[Observations],
    quantile: float | None,
    side: int,
    n_features: int,
) -> _Side:
    """Find each feature's outer limit for a quantile. None clips nothing."""
    if quantile is None:
        limits = np.full(n_features, side * math.inf)
        return _Side(limits=limits, methods=np.full(n_features, "open"), notes=[])
    tail = settings.tails[0]
    values = []
    methods = []
    notes = []
    for cell in one_by_one(solve(settings, each, quantile) for each in samples):
        end = cell.read(tail, side)
        value = float(cell.context.unit.decode(end.value))
        cell_notes = limit_notes(cell, tail, side, end)
        if math.isinf(value):  # the first note says so
            effect = f" Nothing is clipped {'below' if side == LOW else 'above'}."
            cell_notes[0] = Note(cell_notes[0].category, cell_notes[0].message + effect)
        values.append(value)
        methods.append(end.method)
        notes += cell_notes
    return _Side(limits=np.array(values), methods=np.array(methods), notes=notes)


def _check_numbers(data: Dataset) -> None:
    for column in data.columns:
        if column.unit.noun != "numbers":
            raise TypeError(
                f"{column.label} holds {column.unit.noun}, but QuantileClipper "
                "returns numbers. Convert it, say to seconds, or leave it out."
            )


def _check_limits(label: str, extremes: Floats, low: float, high: float) -> list[Note]:
    """Refuse limits that cross, and note those that leave a feature one value."""
    if low > high:
        raise ValueError(
            f"The limits of {label} cross: {low} is above {high}. Move lower and upper "
            "apart, or raise confidence_level."
        )
    least, greatest = extremes.clip(low, high)
    if least < greatest or extremes[0] == extremes[1]:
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
        None stands for ``QuantileCI()``. To search over its parameters, pass one.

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
        lower = None if self.lower is None else check_probability("lower", self.lower)
        upper = None if self.upper is None else check_probability("upper", self.upper)
        if lower is not None and upper is not None and lower >= upper:
            raise ValueError(
                f"lower must be below upper; got {lower} and {upper}. Both are "
                "quantiles: for 1% in each tail, pass 0.01 and 0.99."
            )
        return lower, upper

    def _settings(self) -> Settings:
        estimator = QuantileCI() if self.estimator is None else self.estimator
        settings = settings_of(estimator)
        if settings.alternative != "two-sided":
            raise ValueError(
                "estimator must be two-sided; got "
                f"alternative={settings.alternative!r}. To "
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
            sample_weight=sample_weight,
            clusters=clusters,
            strata=strata,
            survey_weight=survey_weight,
            right_censored=right_censored,
            left_censored=left_censored,
        )
        warn_of_ignored_target(X, y)
        data = read_dataset(X, facts, is_serial=settings.is_serial)
        _check_numbers(data)
        n_features = len(data)
        settings = settings.for_samples(n_features)
        samples = get_ranks(settings, data)
        low = _clip_at(settings, samples, lower, LOW, n_features)
        high = _clip_at(settings, samples, upper, HIGH, n_features)

        n_samples = np.empty(n_features, np.int64)
        extremes = np.empty((2, n_features))
        for each in samples:
            n_samples[each.context.place] = each.context.n
            extremes[:, each.context.place] = each.sample.extremes
        notes = low.notes + high.notes
        for index, column in enumerate(data.columns):
            notes += _check_limits(
                column.label, extremes[:, index], low.limits[index], high.limits[index]
            )
        issue(notes)

        attributes = {
            "_omit_nan": settings.omit_nan,
            "_names": data.names,
            "limits_": Interval(low.limits, high.limits),
            "method_": Interval(low.methods, high.methods),
            "n_samples_": n_samples,
        }
        set_attributes(self, feature_attributes(data) | attributes)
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
