"""Prediction intervals whose coverage holds for the model at hand, with confidence."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRouter

from skquantci._estimators.features import features_of, set_attributes
from skquantci._estimators.held_out.edges import (
    UNUSED_EDGE,
    edge_models,
    edges_of,
    memorised_target_notes,
    predict_each,
    predictions_of,
    rounding_of,
)
from skquantci._estimators.held_out.holdout import (
    HoldOut,
    RowsNeeded,
    count_rows,
    design_facts,
)
from skquantci._estimators.held_out.margins import Margins, batch_notes, margins_of_rows
from skquantci._estimators.held_out.wrapped import (
    ModelRole,
    check_features,
    router_of,
    share_tags,
    tags_of,
)
from skquantci._estimators.intervals.base import settings_of
from skquantci._inference.interval import Interval
from skquantci._inference.settings import Settings
from skquantci._input.parameters import (
    ALTERNATIVES,
    check_flag,
    check_option,
    check_probability,
)
from skquantci._input.regression.training import read_target
from skquantci._input.tables.groups import names_a_position, read_by
from skquantci._math.arrays import Floats, Integers
from skquantci._storage.stored import Stored
from skquantci._warnings import (
    InsufficientSampleWarning,
    QuantileCIWarning,
    issue,
    warn,
)

_MODELS = ("regressor", "lower", "upper")
_FITTED = [f"{name}_" for name in _MODELS]
_FOR_POSITIVE = (
    "Use a model that predicts positive values, such as one with loss='gamma' or a "
    "TransformedTargetRegressor of the logarithm."
)
_ROLE = ModelRole(("predict",), "Ridge() or a pipeline")
# Fits that earlier releases stored allow this much for rounding, in any type of float.
_STORED_ROUNDING = 4 * float(np.finfo(float).eps)


def _logarithms(target: Floats) -> Floats:
    if count := int((target <= 0).sum()):
        raise ValueError(
            f"kind='ratio' needs a positive target, but y has {count} value(s) of zero "
            "or less. Drop those rows, or use kind='difference'."
        )
    return np.log(target)


def _check_positive(edges: Floats) -> Floats:
    """Refuse held-out edges that have no logarithm, which `edges_of` makes NaN."""
    if count := int(np.isnan(edges).any(axis=0).sum()):
        raise ValueError(
            f"kind='ratio' needs positive predictions, but {count} held-out row(s) "
            f"have one of zero or less. {_FOR_POSITIVE}"
        )
    return edges


def _widen(edges: Floats, margins: Any, rounding: float, *, is_ratio: bool) -> Interval:
    """Move the edges out by their margins, and by an allowance for ``rounding``."""
    outward = np.array([[-1], [1]])
    if is_ratio:
        margins = np.log(margins)
    magnitudes = abs(edges) + abs(margins)
    if is_ratio:  # a logarithm near 0 still has the rounding error of its argument
        magnitudes += 1
    ends = edges + outward * margins + outward * (rounding * magnitudes)

    is_crossed = ends[0] > ends[1]
    ends[:, is_crossed] = ends[:, is_crossed].mean(axis=0)
    is_not_positive = np.isnan(ends).any(axis=0)
    if is_not_positive.any():
        ends[:, is_not_positive] = outward * np.inf
        warn(
            f"{is_not_positive.sum()} row(s) have a prediction of zero or less, so "
            f"under kind='ratio' their interval is infinite. {_FOR_POSITIVE}",
            QuantileCIWarning,
        )
    if is_ratio:
        with np.errstate(over="ignore"):
            ends = np.exp(ends)
    return Interval(*ends)


class ToleranceRegressor(Stored, RegressorMixin, MetaEstimatorMixin, BaseEstimator):
    """Prediction intervals for any regressor, with a confidence bound on coverage.

    The models are fitted on some of the rows, and the others are held out. Each
    held-out row gets a score, which is how far its ``y`` lies outside the predicted
    edges: ``max(lower - y, y - upper)``. The margin that is added to the edges is the
    upper confidence limit for the ``coverage`` quantile of those scores.

    The guarantee is that the intervals of this fitted model contain at least
    ``coverage`` of new rows. It holds for at least ``confidence_level`` of training
    sets, if the rows, or else their ``clusters``, are independent draws from one
    population. It is about all rows together, or about each group of ``by``. Coverage
    can be lower for some values of the features.

    **Put all preprocessing inside the wrapper**, as a pipeline. A step before it, such
    as resampling or feature selection, has seen the held-out rows. That can void the
    guarantee, and the wrapper cannot notice it.

    Parameters
    ----------
    regressor : estimator
        Any regressor or pipeline. It is cloned. To keep one that is already fitted,
        wrap it in ``sklearn.frozen.FrozenEstimator``. If all models are frozen, pass
        `fit` only rows that they have not seen. All those rows are then used to set the
        margin.
    lower, upper : estimator, default=None
        Models of a low and a high quantile, so that the width follows the data. If one
        of the two is None, the prediction of ``regressor`` takes its place.
    coverage : float, default=0.9
        The least share of new rows whose ``y`` lies in its interval.
    confidence_level : float, default=0.95
        The least probability, over training sets, that this share is reached.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        Which ends to compute. "less" gives ``(-inf, high]``, and "greater" gives
        ``[low, inf)``.
    kind : {"difference", "ratio"}, default="difference"
        Whether the margin is added, or is a factor. "ratio" suits a positive target,
        such as a price. With ``alternative="less"`` the low end is then 0.
    by : str, int, list of those, or callable, default=None
        Columns of ``X``, or a function that takes ``X`` and returns a label for each
        row. A row's label must not depend on the other rows. Each group gets its own
        margin and its own guarantee.
    simultaneous : bool, default=False
        Whether the guarantees of all groups hold together, by Bonferroni's rule.
    calibration_size : float or int, default=0.25
        The share, or the number, of rows held out for the margin.
    interval_estimator : interval estimator, default=None
        The method that finds the margin, such as ``IteratedBootstrapTCI()``. Its
        quantile, level and sides are not used. None takes the exact order-statistic
        limit. With any other method the guarantee is approximate.
    dependence : {"check", "independent", "serial"}, default="check"
        How the order of the rows is treated. "serial" holds out the last rows, of each
        group of ``by``, and takes their errors as a time series. The other two hold out
        rows at random, and "check" warns if their errors look like a time series.
    random_state : int, Generator or RandomState, default=None
        Seeds the split, and an ``interval_estimator`` that has no seed. The wrapped
        models keep their own seeds.

    Attributes
    ----------
    margin_ : float or dict
        What is added outside each edge or, for a ratio, what the edges are divided and
        multiplied by. It narrows ``lower`` and ``upper`` if they lie further apart than
        they need to. With ``by``, it is a dict from each group's label to its margin.
        The label is a tuple if there are several columns, and a missing label is None.
    regressor_, lower_, upper_ : estimator or None
        The fitted models.
    n_calibration_ : int
        The number of rows that set the margin.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the features, if all are strings.

    See Also
    --------
    interval_scorer : Tunes a model by its intervals.
    tolerance_interval : The same guarantee for one sample, with no features.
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

    # Earlier releases' pickles lack these.
    _kind = "difference"
    _by: Any = None
    _n_needed = 0
    _coverage: float | None = None
    _rounding: float | None = None

    def __init__(
        self,
        regressor: Any,
        *,
        lower: Any = None,
        upper: Any = None,
        coverage: float = 0.9,
        confidence_level: float = 0.95,
        alternative: str = "two-sided",
        kind: str = "difference",
        by: Any = None,
        simultaneous: bool = False,
        calibration_size: float = 0.25,
        interval_estimator: Any = None,
        dependence: str = "check",
        random_state: Any = None,
    ) -> None:
        self.regressor = regressor
        self.lower = lower
        self.upper = upper
        self.coverage = coverage
        self.confidence_level = confidence_level
        self.alternative = alternative
        self.kind = kind
        self.by = by
        self.simultaneous = simultaneous
        self.calibration_size = calibration_size
        self.interval_estimator = interval_estimator
        self.dependence = dependence
        self.random_state = random_state

    def _models(self) -> dict[str, Any]:
        """Check the models that were given, and return them by name."""
        check_option("alternative", self.alternative, ALTERNATIVES)
        models = {"regressor": self.regressor}
        for edge in ("lower", "upper"):
            if getattr(self, edge) is not None:
                models[edge] = getattr(self, edge)
        name = UNUSED_EDGE[self.alternative]
        if name in models:
            raise ValueError(
                f"alternative={self.alternative!r} has no {name} edge, so that model "
                f"would not be used. Leave out {name}, or make it 'two-sided'."
            )
        return models

    def _holdout_and_settings(self, coverage: float) -> tuple[HoldOut, Settings | None]:
        """Return the hold-out, and the settings of any interval estimator."""
        holdout = HoldOut.of(self, self._models(), _ROLE)
        estimator = self.interval_estimator
        if estimator is None:
            return holdout, None
        settings = settings_of(
            estimator,
            quantile=coverage,
            confidence_level=self.confidence_level,
            alternative="less",
        )
        if settings.resolution:
            raise ValueError(
                "interval_estimator has a resolution, but a margin must cover the "
                "errors as they are recorded, not their spread values. Leave it out."
            )
        is_random = not (holdout.is_frozen or holdout.settings.is_serial)
        if settings.is_serial and is_random:
            raise ValueError(
                "interval_estimator has dependence='serial', but rows are held out at "
                "random. Set dependence='serial' on the ToleranceRegressor itself."
            )
        if settings.is_serial or self.dependence == "check":
            holdout = holdout.with_dependence(settings.dependence)
        if getattr(estimator, "random_state", None) is None:
            settings = replace(settings, seed=holdout.seed)
        return holdout, settings

    def _read_groups(self, X: Any, n_rows: int) -> tuple[Integers | None, list[Any]]:
        """Return each row's group, and the groups' labels. Without by there is one."""
        if self.by is None:
            return None, [None]
        groups, labels = read_by(self.by, X, n_rows)
        issue(batch_notes(self.by, X, groups, labels))
        return groups, labels

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        clusters: Any = None,
        survey_weight: Any = None,
        **params: Any,
    ) -> Self:
        """Fit the models on some rows, and set the margin on the others.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features, in any form that the models take.
        y : array-like of shape (n_samples,)
            The target, as numbers.
        clusters : array-like of shape (n_samples,), default=None
            A label for each row, such as its user or day. Whole clusters are held
            out, and the margin allows for their dependence. The guarantee is then
            about the rows of new clusters, and is approximate.
        survey_weight : array-like of shape (n_samples,), default=None
            Each row's inverse chance of being drawn. The margin is then for the
            population that the weights stand for, and its guarantee is approximate. A
            model whose ``fit`` takes ``survey_weight`` gets it too.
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
        coverage = check_probability("coverage", self.coverage)
        kind = check_option("kind", self.kind, ("difference", "ratio"))
        is_simultaneous = check_flag("simultaneous", self.simultaneous)
        holdout, settings = self._holdout_and_settings(coverage)
        target = read_target(X, y, count_rows(X), type(self).__name__)
        # A ratio is a difference of logarithms.
        scaled_target = _logarithms(target) if kind == "ratio" else target
        groups, labels = self._read_groups(X, len(target))
        if is_simultaneous:
            holdout = replace(holdout, tail=holdout.tail / len(labels))
        finder = Margins(holdout, coverage, settings)

        needed = RowsNeeded(
            rows=finder.n_needed,
            guarantee=f"{coverage=} at confidence_level={self.confidence_level}",
            model="regressor",
            cure=finder.cure,
        )
        facts = design_facts(clusters, survey_weight, params)
        split = holdout.split(X, needed, facts, groups=groups)
        models, X_held_out = holdout.fit(split, X, target, facts, params)

        names = edge_models(models, self.alternative)
        predictions = predict_each(models, names, X_held_out)
        edges = _check_positive(edges_of(names, predictions, kind))
        errors = scaled_target[split.held_out] - edges
        if groups is None:
            margins, notes = finder.for_all_rows(errors, split)
        else:
            margins, notes = finder.for_groups(errors, split, groups, labels)
        issue(
            memorised_target_notes(models, predictions, target[split.held_out]) + notes
        )

        if kind == "ratio":
            margins = np.exp(margins)
        by_label = dict(zip(labels, margins.tolist(), strict=True))
        attributes = {
            "regressor_": models["regressor"],
            "lower_": models.get("lower"),
            "upper_": models.get("upper"),
            "margin_": by_label[None] if groups is None else by_label,
            "n_calibration_": len(split.held_out),
            "_alternative": self.alternative,
            "_kind": kind,
            "_coverage": coverage,
            "_rounding": rounding_of(predictions),
            "_by": self.by,
            "_n_needed": finder.n_needed,
        }
        set_attributes(self, attributes | features_of(X))
        return self

    def predict(self, X: Any, return_interval: bool = False) -> Any:
        """Return the predictions of the fitted ``regressor``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        return_interval : bool, default=False
            Whether to return `predict_interval` too. ``Pipeline.predict`` passes it on.

        Returns
        -------
        predictions : ndarray of shape (n_samples,)
            The predictions.
        interval : Interval
            Only with ``return_interval=True``.
        """
        check_features(self, X, *_FITTED)
        predicted = predictions_of(self.regressor_, "regressor", X)
        if not check_flag("return_interval", return_interval):
            return predicted.astype(float)
        return predicted.astype(float), self._interval(X, {"regressor": predicted})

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
        return self._interval(X, known_predictions={})

    def _margins_of(self, X: Any) -> Any:
        """Return the one margin or, with groups, that of each row."""
        if self._by is not None:
            groups, labels = read_by(self._by, X, count_rows(X))
            return margins_of_rows(self.margin_, groups, labels, self._n_needed)
        if self.margin_ == math.inf:
            warn(
                "The fit held out too few rows or clusters, so every interval is "
                "infinite. Fit again, with more of them.",
                InsufficientSampleWarning,
            )
        return self.margin_

    def _interval(self, X: Any, known_predictions: dict[str, Any]) -> Interval:
        check_features(self, X, *_FITTED, needs_order=names_a_position(self._by))
        margins = self._margins_of(X)
        models = {name: getattr(self, f"{name}_") for name in _MODELS}
        names = edge_models(models, self._alternative)
        predictions = {k: v for k, v in known_predictions.items() if k in names}
        predictions |= predict_each(models, set(names) - set(predictions), X)
        edges = edges_of(names, predictions, self._kind)
        rounding = _STORED_ROUNDING
        if self._rounding:
            rounding = max(self._rounding, rounding_of(predictions))
        return _widen(edges, margins, rounding, is_ratio=self._kind == "ratio")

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
        models = [getattr(self, name) for name in _MODELS]
        tags = share_tags(super().__sklearn_tags__(), models)
        tags.target_tags.positive_only |= self.kind == "ratio"
        if model_tags := tags_of(self.regressor):
            tags.regressor_tags = model_tags.regressor_tags or tags.regressor_tags
        return tags
