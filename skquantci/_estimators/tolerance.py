"""Prediction intervals whose coverage holds for the model at hand, with confidence."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.validation import check_is_fitted, validate_data

from skquantci._estimators.base import settings_of
from skquantci._estimators.calibration import calibrate
from skquantci._estimators.features import set_attributes
from skquantci._estimators.holdout import (
    Need,
    check_model,
    check_size,
    count_rows,
    fit_and_hold_out,
    is_frozen,
    route_to_fit,
    router_of,
)
from skquantci._inference.interval import Interval
from skquantci._inference.settings import Settings
from skquantci._input.facts import Facts, read_rows
from skquantci._input.parameters import (
    ALTERNATIVES,
    check_option,
    check_probability,
    check_seed,
    check_tails,
    doubt_level,
)
from skquantci._input.regression import read_target
from skquantci._math.arrays import Floats
from skquantci._math.curves import HIGH
from skquantci._math.ranks.binomial import samples_needed
from skquantci._storage.stored import Stored
from skquantci._warnings import InsufficientSampleWarning, Note, issue

_MODELS = ("regressor", "lower", "upper")
_UNUSED = {"two-sided": "", "less": "lower", "greater": "upper"}
_CURE = "lower coverage or confidence_level"
# A score that ties with the margin must stay inside, however the sums round.
_ROUNDING = 4 * np.finfo(float).eps


def _predictions(model: Any, name: str, X: Any) -> Floats:
    found = np.asarray(model.predict(X), dtype=float)
    if found.ndim != 1 and found.shape[1:] != (1,):
        raise ValueError(
            f"{name}.predict returned the shape {found.shape}, but an interval needs "
            "one target. Use a model with one prediction for each row."
        )
    if count := int((~np.isfinite(found)).sum()):
        raise ValueError(
            f"{name}.predict returned NaN or infinity for {count} row(s), which then "
            "have no interval. Impute or remove missing values, or mend the model."
        )
    return found.ravel()


def _edges(models: Mapping[str, Any], alternative: str, X: Any) -> list[Any]:
    """Return the low and the high edge before the margin. An open one is infinite."""
    names = [name if models[name] is not None else "regressor" for name in _MODELS[1:]]
    is_closed = alternative != "less", alternative != "greater"
    needed = {name for name, is_used in zip(names, is_closed, strict=True) if is_used}
    found = {name: _predictions(models[name], name, X) for name in sorted(needed)}
    return [
        found[name] if is_used else side * math.inf
        for name, is_used, side in zip(names, is_closed, (-1, 1), strict=True)
    ]


class ToleranceRegressor(Stored, RegressorMixin, MetaEstimatorMixin, BaseEstimator):
    """Prediction intervals for any regressor, with a confidence bound on coverage.

    The models are fitted on some of the rows. Each other row gets a score, which is how
    far its ``y`` lies outside their edges: ``max(lower - y, y - upper)``. The margin is
    the upper confidence limit for the ``coverage`` quantile of those scores.

    With probability ``confidence_level`` or more over training sets, the intervals of
    this fitted model hold at least ``coverage`` of new rows. That is so if the rows, or
    else their ``clusters``, are independent draws from one population. It is a share
    of all rows, and need not hold for each value of the features.

    Parameters
    ----------
    regressor : estimator
        Any regressor or pipeline. It is cloned. To keep one that is already fitted,
        wrap it in ``sklearn.frozen.FrozenEstimator``. If all models are frozen, pass
        `fit` rows that they have not seen: all of them set the margin.
    lower, upper : estimator, default=None
        Models of a low and a high quantile, so that the width follows the data. An
        edge that has none is the prediction of ``regressor``.
    coverage : float, default=0.9
        The least share of new rows whose ``y`` lies in its interval.
    confidence_level : float, default=0.95
        The least probability that this share is kept.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" gives ``(-inf, high]``, and "greater" gives ``[low, inf)``.
    calibration_size : float or int, default=0.25
        The share, or the number, of rows held out for the margin.
    interval_estimator : interval estimator, default=None
        The method that finds the margin, such as ``IteratedBootstrapTCI()``. Its
        quantile, level and sides are not used. None takes the exact rank limit, for
        which alone the promise is exact.
    random_state : int, Generator or RandomState, default=None
        Seeds the split, and an ``interval_estimator`` that has no seed. The wrapped
        models keep their own seeds.

    Attributes
    ----------
    margin_ : float
        What is added outside each edge. It is negative if ``lower`` and ``upper`` lie
        further apart than they need to.
    regressor_, lower_, upper_ : estimator or None
        The fitted models.
    n_calibration_ : int
        The number of rows that set the margin.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    See Also
    --------
    tolerance_interval : The same promise for one sample, with no features.
    QuantileRegressionCI : Limits for a conditional quantile, not for new values.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import LinearRegression
    >>> from skquantci import ToleranceRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(0, 10, (4000, 1))
    >>> y = 2 * X[:, 0] + rng.normal(size=4000)
    >>> model = ToleranceRegressor(LinearRegression(), random_state=0).fit(X, y)
    >>> np.round(model.predict_interval([[5]])).ravel()
    array([ 8., 12.])
    """

    def __init__(
        self,
        regressor: Any,
        *,
        lower: Any = None,
        upper: Any = None,
        coverage: float = 0.9,
        confidence_level: float = 0.95,
        alternative: str = "two-sided",
        calibration_size: float = 0.25,
        interval_estimator: Any = None,
        random_state: Any = None,
    ) -> None:
        self.regressor = regressor
        self.lower = lower
        self.upper = upper
        self.coverage = coverage
        self.confidence_level = confidence_level
        self.alternative = alternative
        self.calibration_size = calibration_size
        self.interval_estimator = interval_estimator
        self.random_state = random_state

    def _models(self) -> dict[str, Any]:
        """Check the models that were given, and return them by name."""
        check_option("alternative", self.alternative, ALTERNATIVES)
        given = {name: getattr(self, name) for name in _MODELS}
        models = {k: v for k, v in given.items() if v is not None or k == "regressor"}
        for name, model in models.items():
            check_model(name, model, "predict", "Ridge() or a pipeline")
        if (name := _UNUSED[self.alternative]) in models:
            raise ValueError(
                f"alternative={self.alternative!r} has no {name} edge, so that model "
                f"would not be used. Leave out {name}, or make it 'two-sided'."
            )
        return models

    def _margin_settings(self, seed: int, is_split: bool) -> Settings | None:
        """Return the settings of the interval estimator, which also check the level."""
        if (estimator := self.interval_estimator) is None:
            doubt_level(self.confidence_level)
            return None
        options = {"confidence_level": self.confidence_level, "alternative": "less"}
        settings = settings_of(estimator, quantile=self.coverage, **options)
        if settings.is_serial and is_split:
            raise ValueError(
                "interval_estimator has dependence='serial', but rows are held out at "
                "random. Pass long stretches of time as clusters, or freeze the models "
                "and pass a later part of the series."
            )
        has_seed = getattr(estimator, "random_state", None) is not None
        return settings if has_seed else replace(settings, seed=seed)

    def fit(self, X: Any, y: Any, *, clusters: Any = None, **params: Any) -> Self:
        """Fit the models on some rows, and set the margin on the others.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features, in any form that the models take.
        y : array-like of shape (n_samples,)
            The target, as numbers.
        clusters : array-like of shape (n_samples,), default=None
            A label for each row, such as its user or day. Whole clusters are held
            out, and the margin allows for their dependence. The promise is then about
            the rows of new clusters, and is approximate.
        **params : dict
            Passed to each model's ``fit`` or, under metadata routing, to those that
            request them, for the rows that they are fitted on. The margin does not use
            them, and counts every row once.

        Returns
        -------
        self
            The fitted estimator. If the fit fails, the estimator is unchanged.

        Raises
        ------
        ValueError
            If there are too few rows. The message says how many it takes.
        """
        models, size = self._models(), check_size(self.calibration_size)
        coverage = check_probability("coverage", self.coverage)
        _, tail = check_tails(self.confidence_level, "less")
        seed = check_seed(self.random_state) % 2**32
        is_split = not all(map(is_frozen, models.values()))
        settings = self._margin_settings(seed, is_split)

        n_rows = count_rows(X)
        target = read_target(X, y, n_rows, type(self).__name__)
        promise = f"coverage={coverage} at confidence_level={self.confidence_level}"
        # Other methods than the exact one reach further, and warn of that themselves.
        least = samples_needed(coverage, tail, HIGH) if settings is None else 2
        need = Need(least, promise, "regressor", _CURE)
        n_held_out = need.count_held_out(n_rows, size if is_split else None)
        labels = read_rows(X, n_rows, Facts(clusters=clusters), None).clusters
        routed = route_to_fit(self, models, clusters, params)

        fitted = dict.fromkeys(_MODELS) | {k: clone(v) for k, v in models.items()}
        held_out = fit_and_hold_out(fitted, routed, X, target, labels, n_held_out, seed)
        low, high = _edges(fitted, self.alternative, held_out.X)
        actual = target[held_out.rows]
        scores = np.maximum(low - actual, actual - high)
        margin, _, notes, shortage = calibrate(
            scores, held_out.labels, coverage, tail, HIGH, settings
        )
        if shortage:
            message = (
                f"{shortage}, so every interval is infinite. Collect more clusters, or "
                f"{_CURE}."
            )
            notes.append(Note(InsufficientSampleWarning, message))
        issue(notes)

        blank = BaseEstimator()
        validate_data(blank, X, skip_check_array=True)
        attributes = {f"{name}_": model for name, model in fitted.items()} | vars(blank)
        attributes |= {"margin_": margin, "n_calibration_": len(scores)}
        set_attributes(self, attributes | {"_alternative": self.alternative})
        return self

    def predict(self, X: Any) -> Floats:
        """Return the predictions of the fitted ``regressor``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,)
            The predictions.
        """
        check_is_fitted(self)
        return _predictions(self.regressor_, "regressor", X)

    def predict_interval(self, X: Any) -> Interval:
        """Return a range for each row's ``y``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        Interval
            The named tuple ``(low, high)``, each of shape (n_samples,). Where the two
            ends would cross, both are the point half way between them.
        """
        check_is_fitted(self)
        models = {name: getattr(self, f"{name}_") for name in _MODELS}
        lower, upper = np.broadcast_arrays(*_edges(models, self._alternative, X))
        low = lower - self.margin_ - _ROUNDING * (abs(lower) + abs(self.margin_))
        high = upper + self.margin_ + _ROUNDING * (abs(upper) + abs(self.margin_))
        is_crossed = low > high
        low[is_crossed] = high[is_crossed] = (low[is_crossed] + high[is_crossed]) / 2
        return Interval(low, high)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return what `fit` requests, for itself and for the models.

        Returns
        -------
        MetadataRouter
            The routing, as scikit-learn's meta-estimators read it.
        """
        return router_of(
            self, ["fit"], **{name: getattr(self, name) for name in _MODELS}
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self.regressor, BaseEstimator):
            own = get_tags(self.regressor)
            tags.input_tags = replace(own.input_tags)
            tags.target_tags.positive_only = own.target_tags.positive_only
            tags.regressor_tags = own.regressor_tags or tags.regressor_tags
        return tags
