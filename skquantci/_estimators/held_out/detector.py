"""An outlier detector with a confidence bound on its false alarm rate."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, MetaEstimatorMixin, OutlierMixin
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRouter

from skquantci._estimators.features import features_of, set_attributes
from skquantci._estimators.held_out.calibration import (
    Calibration,
    calibrate,
    distance_above,
    just_beyond,
    order_notes,
)
from skquantci._estimators.held_out.holdout import HoldOut, RowsNeeded, design_facts
from skquantci._estimators.held_out.wrapped import (
    ModelRole,
    check_features,
    router_of,
    share_tags,
)
from skquantci._input.parameters import check_probability
from skquantci._math.arrays import Floats
from skquantci._math.curves import LOW
from skquantci._math.ranks.binomial import samples_needed
from skquantci._storage.stored import Stored
from skquantci._warnings import InsufficientSampleWarning, Note, issue

_ROLE = ModelRole(
    ("score_samples",), "IsolationForest() or LocalOutlierFactor(novelty=True)"
)


def _read_scores(detector: Any, X: Any) -> NDArray[np.floating]:
    scores = np.asarray(detector.score_samples(X))
    if scores.dtype.kind != "f":
        scores = scores.astype(float)
    if scores.ndim != 1:
        raise ValueError(
            f"detector.score_samples returned the shape {scores.shape}. Use a "
            "detector that gives one score per row."
        )
    if missing := int(np.isnan(scores).sum()):
        raise ValueError(
            f"detector.score_samples returned NaN for {missing} row(s), which are "
            "then neither normal nor outliers. Impute or remove missing values."
        )
    return scores


def _no_alarm_notes(calibration: Calibration, scores: NDArray[Any]) -> list[Note]:
    """Note a threshold that no row can fall under."""
    if calibration.score_limit > -math.inf:
        return []
    if calibration.shortage:
        cause = calibration.shortage
        cure = f"Collect more {calibration.what_to_collect}"
    else:
        cause = f"{np.isneginf(scores).sum()} of {len(scores)} held-out rows score -inf"
        cure = "Use a detector with finite scores"
    message = (
        f"{cause}, so the threshold is -inf and no row can raise an alarm. "
        f"{cure}, or raise false_alarm_rate."
    )
    return [Note(InsufficientSampleWarning, message)]


class QuantileThresholdDetector(
    Stored, OutlierMixin, MetaEstimatorMixin, BaseEstimator
):
    """An outlier detector whose false alarm rate is bounded, with confidence.

    The wrapped detector is fitted on some of the rows, and scores the others. The
    threshold is the exact lower confidence limit for the ``false_alarm_rate``
    quantile of those scores, and only a score below it raises an alarm.

    The guarantee is that at most ``false_alarm_rate`` of new rows raise an alarm. It
    holds for at least ``confidence_level`` of training sets, for any detector and with
    tied scores, if the rows, or else their ``clusters``, are independent draws from one
    population.

    **Put all preprocessing inside the wrapper**, as a pipeline. A step before it, such
    as resampling or feature selection, has seen the held-out rows. That can void the
    guarantee, and the wrapper cannot notice it.

    Parameters
    ----------
    detector : estimator
        An estimator or pipeline whose ``score_samples`` is lower for more unusual
        rows. It is cloned. To keep one that is already fitted, wrap it in
        ``sklearn.frozen.FrozenEstimator``, and pass `fit` only rows that it has not
        seen. All those rows are then used to set the threshold.
    false_alarm_rate : float, default=0.01
        The largest share of normal rows that may be flagged.
    confidence_level : float, default=0.95
        The least probability, over training sets, that the rate is met.
    calibration_size : float or int, default=0.5
        The share, or the number, of rows held out for the threshold.
    dependence : {"check", "independent", "serial"}, default="check"
        How the order of the rows is treated. "serial" holds out the last rows, and
        takes their scores as a time series. The other two hold out rows at random, and
        "check" warns if their scores look like a time series.
    random_state : int, Generator or RandomState, default=None
        Seeds the split. The wrapped detector keeps its own seed.

    Attributes
    ----------
    detector_ : estimator
        The fitted detector.
    offset_ : float
        The threshold on `score_samples`.
    n_calibration_ : int
        The number of rows that set the threshold.
    achieved_level_ : float
        The probability that the rate is kept, if scores have no ties. Ties can
        only raise it.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the features, if all are strings.

    See Also
    --------
    min_sample_size : The least number of held-out rows.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.neighbors import KernelDensity
    >>> from skquantci import QuantileThresholdDetector
    >>> X = np.random.default_rng(0).normal(size=(1000, 2))
    >>> alarm = QuantileThresholdDetector(KernelDensity(), random_state=0).fit(X)
    >>> alarm.predict([[0, 1], [6, 6]])
    array([ 1, -1])
    """

    def __init__(
        self,
        detector: Any,
        *,
        false_alarm_rate: float = 0.01,
        confidence_level: float = 0.95,
        calibration_size: float = 0.5,
        dependence: str = "check",
        random_state: Any = None,
    ) -> None:
        self.detector = detector
        self.false_alarm_rate = false_alarm_rate
        self.confidence_level = confidence_level
        self.calibration_size = calibration_size
        self.dependence = dependence
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        clusters: Any = None,
        survey_weight: Any = None,
        **params: Any,
    ) -> Self:
        """Fit the detector on some rows, and set the threshold on the others.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Normal rows, in any form that the detector takes.
        y : array-like of shape (n_samples,), default=None
            Split with ``X`` and passed to the detector, for a pipeline that
            needs it. The threshold does not use it.
        clusters : array-like of shape (n_samples,), default=None
            A label for each row, such as its user or machine. Whole clusters are
            held out, and the threshold allows for their dependence. The guarantee is
            then about the rows of new clusters, and is approximate.
        survey_weight : array-like of shape (n_samples,), default=None
            Each row's inverse chance of being drawn. The threshold is then for the
            population that the weights stand for, and its guarantee is approximate. A
            model whose ``fit`` takes ``survey_weight`` gets it too.
        **params : dict
            Passed to the detector's ``fit``, for the rows that it is fitted on. Under
            metadata routing it gets what it requests, ``clusters`` included. The
            threshold does not use ``params``, and counts every row once.

        Returns
        -------
        self
            The fitted estimator. If the fit fails, the estimator is unchanged.

        Raises
        ------
        ValueError
            If there are too few rows. The message says how many it takes.
        """
        rate = check_probability("false_alarm_rate", self.false_alarm_rate)
        holdout = HoldOut.of(self, {"detector": self.detector}, _ROLE)
        level = self.confidence_level
        needed = RowsNeeded(
            rows=samples_needed(rate, holdout.tail, LOW),
            guarantee=f"false_alarm_rate={rate} at confidence_level={level}",
            model="detector",
            cure="raise false_alarm_rate or lower confidence_level",
        )
        facts = design_facts(clusters, survey_weight, params)
        split = holdout.split(X, needed, facts)
        models, X_held_out = holdout.fit(split, X, y, facts, params)
        scores = _read_scores(models["detector"], X_held_out)

        calibration = calibrate(holdout, scores, split.rows, quantile=rate, side=LOW)
        notes = order_notes(holdout, split, scores) + calibration.notes
        issue(notes + _no_alarm_notes(calibration, scores))

        attributes = {
            "detector_": models["detector"],
            "offset_": just_beyond(calibration.score_limit, LOW, scores.dtype),
            "n_calibration_": len(scores),
            "achieved_level_": 1 - calibration.limits.miss(holdout.tail, LOW),
        }
        set_attributes(self, attributes | features_of(X))
        return self

    def fit_predict(
        self,
        X: Any,
        y: Any = None,
        *,
        clusters: Any = None,
        survey_weight: Any = None,
        **params: Any,
    ) -> NDArray[np.int_]:
        """Fit, and then flag the rows of ``X``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to fit on, and then to judge.
        y : array-like of shape (n_samples,), default=None
            Passed to the detector, for a pipeline that needs it.
        clusters : array-like of shape (n_samples,), default=None
            A label for each row. Whole clusters are held out, as in `fit`.
        survey_weight : array-like of shape (n_samples,), default=None
            Each row's inverse chance of being drawn.
        **params : dict
            Passed to the detector's ``fit``.

        Returns
        -------
        ndarray of shape (n_samples,)
            -1 for an outlier, and +1 for a normal row.
        """
        self.fit(X, y, clusters=clusters, survey_weight=survey_weight, **params)
        return self.predict(X)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return what `fit` requests, for itself and for the detector.

        Returns
        -------
        MetadataRouter
            The routing, as scikit-learn's meta-estimators read it.
        """
        return router_of(self, ("fit", "fit_predict"), detector=self.detector)

    def score_samples(self, X: Any) -> Floats:
        """Return the wrapped detector's scores.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to score.

        Returns
        -------
        ndarray of shape (n_samples,)
            The scores, lower for more unusual rows.
        """
        check_features(self, X, "detector_")
        return _read_scores(self.detector_, X).astype(float)

    def decision_function(self, X: Any) -> Floats:
        """Return how far each row's score lies above the threshold.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to score.

        Returns
        -------
        ndarray of shape (n_samples,)
            The scores minus ``offset_``. They are negative for outliers.
        """
        return distance_above(self.score_samples(X), self.offset_)

    def predict(self, X: Any) -> NDArray[np.int_]:
        """Flag the rows that score below the threshold.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to judge.

        Returns
        -------
        ndarray of shape (n_samples,)
            -1 for an outlier, and +1 for a normal row.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def __sklearn_tags__(self) -> Tags:
        return share_tags(super().__sklearn_tags__(), [self.detector])
