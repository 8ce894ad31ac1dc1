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
    edge_predictions,
    edges_of,
    memory_notes,
    predictions_of,
    rounding_of,
)
from skquantci._estimators.held_out.holdout import (
    HoldOut,
    Need,
    count_rows,
    design_facts,
)
from skquantci._estimators.held_out.margins import Margins, batch_notes, margins_of_rows
from skquantci._estimators.held_out.wrapped import (
    Role,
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
from skquantci._input.tables.groups import read_by
from skquantci._math.arrays import Floats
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
_ROLE = Role(("predict",), "Ridge() or a pipeline")
# Fits that earlier releases stored allow this much for rounding, in any type of float.
_STORED_ROUNDING = 4 * float(np.finfo(float).eps)


def _logarithms(target: Floats) -> Floats:
    if count := int((target <= 0).sum()):
        raise ValueError(
            f"kind='ratio' needs a positive target, but y has {count} value(s) of zero "
            "or less. Drop those rows, or use kind='difference'."
        )
    return np.log(target)


class ToleranceRegressor(Stored, RegressorMixin, MetaEstimatorMixin, BaseEstimator):
    """Prediction intervals for any regressor, with a confidence bound on coverage.

    The models are fitted on some of the rows. Each other row gets a score, which is how
    far its ``y`` lies outside their edges: ``max(lower - y, y - upper)``. The margin is
    the upper confidence limit for the ``coverage`` quantile of those scores.

    With probability ``confidence_level`` or more over training sets, the intervals of
    this fitted model hold at least ``coverage`` of new rows. That is so if the rows, or
    else their ``clusters``, are independent draws from one population. It is a share
    of all rows, or of each group of ``by``, and need not hold for each value of the
    features.

    **Put all preprocessing inside the wrapper**, as a pipeline. A step before it, such
    as resampling or feature selection, has seen the held-out rows. That can void the
    guarantee, and the wrapper cannot notice it.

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
    kind : {"difference", "ratio"}, default="difference"
        "ratio" makes the margin a factor, for a positive target such as a price. An
        open low end is then 0.
    by : str, int, list of those, or callable, default=None
        Columns of ``X``, or a function that takes ``X`` and returns a label for each
        row, whatever the other rows are. Each group gets its own margin, and its own
        promise.
    simultaneous : bool, default=False
        Whether the promises of all groups hold together, by Bonferroni's rule.
    calibration_size : float or int, default=0.25
        The share, or the number, of rows held out for the margin.
    interval_estimator : interval estimator, default=None
        The method that finds the margin, such as ``IteratedBootstrapTCI()``. Its
        quantile, level and sides are not used. None takes the exact rank limit, for
        which alone the promise is exact.
    dependence : {"check", "independent", "serial"}, default="check"
        "serial" holds out the last rows, of each group of ``by``, and takes their
        errors as a series. "check" warns if the held-out errors look like one, in the
        order of the rows.
    random_state : int, Generator or RandomState, default=None
        Seeds the split, and an ``interval_estimator`` that has no seed. The wrapped
        models keep their own seeds.

    Attributes
    ----------
    margin_ : float or dict
        What is added outside each edge or, for a ratio, what the edges are divided and
        multiplied by. It narrows ``lower`` and ``upper`` if they lie further apart than
        they need to. With ``by`` it is a dict from each group's label, which is a tuple
        for several columns, and None where it is missing.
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
    interval_scorer : Tunes a model by its intervals.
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

    # Earlier releases' pickles lack these.
    _kind, _by, _n_needed = "difference", None, 0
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
        given = {name: getattr(self, name) for name in _MODELS}
        models = {k: v for k, v in given.items() if v is not None or k == "regressor"}
        if (name := UNUSED_EDGE[self.alternative]) in models:
            raise ValueError(
                f"alternative={self.alternative!r} has no {name} edge, so that model "
                f"would not be used. Leave out {name}, or make it 'two-sided'."
            )
        return models

    def _plan(self) -> tuple[HoldOut, Settings | None]:
        """Return the hold-out, and the settings of any interval estimator."""
        plan = HoldOut.of(self, self._models(), _ROLE)
        if (estimator := self.interval_estimator) is None:
            return plan, None
        options = {"confidence_level": self.confidence_level, "alternative": "less"}
        settings = settings_of(estimator, quantile=self.coverage, **options)
        if settings.resolution:
            raise ValueError(
                "interval_estimator has a resolution, but a margin must cover the "
                "errors as they are recorded, not their spread values. Leave it out."
            )
        if settings.is_serial and plan.size and plan.dependence != "serial":
            raise ValueError(
                "interval_estimator has dependence='serial', but rows are held out at "
                "random. Set dependence='serial' on the ToleranceRegressor itself."
            )
        if settings.is_serial or plan.dependence == "check":
            plan = replace(plan, dependence=settings.dependence)
        has_seed = getattr(estimator, "random_state", None) is not None
        return plan, settings if has_seed else replace(settings, seed=plan.seed)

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
            out, and the margin allows for their dependence. The promise is then about
            the rows of new clusters, and is approximate.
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
        is_together = check_flag("simultaneous", self.simultaneous)
        plan, settings = self._plan()
        target = read_target(X, y, count_rows(X), type(self).__name__)
        values = _logarithms(target) if kind == "ratio" else target
        groups, labels = None, [None]
        if self.by is not None:
            groups, labels = read_by(self.by, X, len(target))
            issue(batch_notes(self.by, X, groups, labels))
        plan = replace(plan, tail=plan.tail / (len(labels) if is_together else 1))
        margins = Margins(plan, coverage, settings)
        promise = f"coverage={coverage} at confidence_level={self.confidence_level}"
        need = Need(margins.n_needed, promise, "regressor", margins.cure)

        facts = design_facts(clusters, survey_weight, params)
        split = plan.split(X, need, facts, groups=groups)
        fitted, held_out = plan.fit(split, X, target, facts, params)
        names, predictions = edge_predictions(fitted, self.alternative, held_out)
        edges = edges_of(names, predictions, kind)
        if count := int(np.isnan(edges).any(axis=0).sum()):
            raise ValueError(
                f"kind='ratio' needs positive predictions, but {count} held-out row(s) "
                f"have one of zero or less. {_FOR_POSITIVE}"
            )
        found, notes = margins.find(
            values[split.held_out] - edges, split, groups, labels
        )
        issue(memory_notes(fitted, predictions, target[split.held_out]) + notes)

        each = (np.exp(found) if kind == "ratio" else found).tolist()
        attributes = {f"{name}_": fitted.get(name) for name in _MODELS} | {
            "margin_": each[0]
            if groups is None
            else dict(zip(labels, each, strict=True)),
            "n_calibration_": len(split.held_out),
            "_alternative": self.alternative,
            "_kind": kind,
            "_coverage": coverage,
            "_rounding": rounding_of(predictions),
            "_by": self.by,
            "_n_needed": margins.n_needed,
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
        predictions = predictions_of(self.regressor_, "regressor", X).astype(float)
        if check_flag("return_interval", return_interval):
            return predictions, self.predict_interval(X)
        return predictions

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
        check_features(self, X, *_FITTED, by=self._by)
        models = {name: getattr(self, f"{name}_") for name in _MODELS}
        margins = self.margin_
        if self._by is not None:
            groups = read_by(self._by, X, count_rows(X))
            margins = margins_of_rows(self.margin_, *groups, self._n_needed)
        elif margins == math.inf:
            warn(
                "The fit held out too few rows or clusters, so every interval is "
                "infinite. Fit again, with more of them.",
                InsufficientSampleWarning,
            )
        names, predictions = edge_predictions(models, self._alternative, X)
        edges = edges_of(names, predictions, self._kind)
        rounding = _STORED_ROUNDING
        if self._rounding:
            rounding = max(self._rounding, rounding_of(predictions))
        is_ratio, sides = self._kind == "ratio", np.array([[-1], [1]])
        margins = np.log(margins) if is_ratio else margins
        slack = rounding * (abs(edges) + abs(margins) + is_ratio)
        ends = edges + sides * margins + sides * slack
        is_crossed = ends[0] > ends[1]
        ends[:, is_crossed] = ends[:, is_crossed].mean(axis=0)
        if (is_lost := np.isnan(ends).any(axis=0)).any():
            ends[:, is_lost] = sides * np.inf
            warn(
                f"{is_lost.sum()} row(s) have a prediction of zero or less, so under "
                f"kind='ratio' their interval is infinite. {_FOR_POSITIVE}",
                QuantileCIWarning,
            )
        with np.errstate(over="ignore"):
            return Interval(*(np.exp(ends) if is_ratio else ends))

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
        if own := tags_of(self.regressor):
            tags.regressor_tags = own.regressor_tags or tags.regressor_tags
        return tags
