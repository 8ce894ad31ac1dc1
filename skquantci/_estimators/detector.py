"""An outlier detector with a confidence bound on its false alarm rate."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, MetaEstimatorMixin, OutlierMixin, clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.validation import check_is_fitted, validate_data

from skquantci._estimators.calibration import calibrate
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
from skquantci._input.facts import Facts, read_rows
from skquantci._input.parameters import (
    check_probability,
    check_seed,
    check_tails,
    doubt_level,
)
from skquantci._math.arrays import Floats
from skquantci._math.curves import LOW
from skquantci._math.ranks.binomial import samples_needed
from skquantci._storage.stored import Stored
from skquantci._warnings import (
    InsufficientSampleWarning,
    Note,
    issue,
)

# Equal rows can score a few roundings apart in batches of different sizes.
_ROUNDINGS = 64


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


def _just_below(score: float, dtype: Any) -> float:
    """Return a score, less what rounding could take from one that ties with it."""
    if math.isinf(score):
        return score
    return score - _ROUNDINGS * float(np.finfo(dtype).eps) * abs(score)


class QuantileThresholdDetector(
    Stored, OutlierMixin, MetaEstimatorMixin, BaseEstimator
):
    """An outlier detector whose false alarm rate is bounded, with confidence.

    The wrapped detector is fitted on some of the rows, and scores the others. The
    threshold is the exact lower confidence limit for the ``false_alarm_rate``
    quantile of those scores, and only a score below it raises an alarm.

    With probability ``confidence_level`` or more over training sets, at most
    ``false_alarm_rate`` of new rows raise an alarm. This holds for any detector
    and with tied scores, if the rows, or else their ``clusters``, are independent
    draws from one population.

    Parameters
    ----------
    detector : estimator
        An estimator or pipeline whose ``score_samples`` is lower for more unusual
        rows. It is cloned. To keep one that is already fitted, wrap it in
        ``sklearn.frozen.FrozenEstimator``, and pass `fit` rows that it has not
        seen: they all go to the threshold.
    false_alarm_rate : float, default=0.01
        The largest share of normal rows that may be flagged.
    confidence_level : float, default=0.95
        The least probability that the rate is kept.
    calibration_size : float or int, default=0.5
        The share, or the number, of rows held out for the threshold.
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
        Their names, if all are strings.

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
        random_state: Any = None,
    ) -> None:
        self.detector = detector
        self.false_alarm_rate = false_alarm_rate
        self.confidence_level = confidence_level
        self.calibration_size = calibration_size
        self.random_state = random_state

    def fit(
        self, X: Any, y: Any = None, *, clusters: Any = None, **params: Any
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
            held out, and the threshold allows for their dependence. The promise is
            then about the rows of new clusters, and is approximate.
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
        example = "IsolationForest() or LocalOutlierFactor(novelty=True)"
        check_model("detector", self.detector, "score_samples", example)
        rate = check_probability("false_alarm_rate", self.false_alarm_rate)
        level = check_probability("confidence_level", self.confidence_level)
        doubt_level(level)
        seed = check_seed(self.random_state) % 2**32
        n_rows = count_rows(X)
        tail, _ = check_tails(level, "greater")
        need = Need(
            samples_needed(rate, tail, LOW),
            f"false_alarm_rate={rate} at confidence_level={level}",
            "detector",
            "raise false_alarm_rate or lower confidence_level",
        )
        size = check_size(self.calibration_size)
        n_held_out = need.count_held_out(
            n_rows, None if is_frozen(self.detector) else size
        )
        labels = read_rows(X, n_rows, Facts(clusters=clusters), None).clusters

        models = {"detector": clone(self.detector)}
        routed = route_to_fit(self, models, clusters, params)
        held_out = fit_and_hold_out(models, routed, X, y, labels, n_held_out, seed)
        scores = _read_scores(models["detector"], held_out.X)

        limit, achieved, notes, shortage = calibrate(
            scores, held_out.labels, rate, tail, LOW
        )
        if limit == -math.inf:
            count = np.isneginf(scores).sum()
            cause = shortage or f"{count} of {len(scores)} held-out rows score -inf"
            cure = (
                "Collect more clusters"
                if shortage
                else "Use a detector with finite scores"
            )
            message = (
                f"{cause}, so the threshold is -inf and no row can raise an alarm. "
                f"{cure}, or raise false_alarm_rate."
            )
            notes.append(Note(InsufficientSampleWarning, message))
        issue(notes)

        validate_data(self, X, skip_check_array=True)
        self.detector_ = models["detector"]
        self.offset_ = _just_below(limit, scores.dtype)
        self.n_calibration_, self.achieved_level_ = len(scores), achieved
        return self

    def fit_predict(
        self, X: Any, y: Any = None, *, clusters: Any = None, **params: Any
    ) -> NDArray[np.int_]:
        """Fit, and then flag the rows of ``X``.

        Parameters
        ----------
        X, y, clusters, **params
            As in `fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            -1 for an outlier, and +1 for a normal row.
        """
        return self.fit(X, y, clusters=clusters, **params).predict(X)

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
        check_is_fitted(self)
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
            The scores less ``offset_``, negative for outliers.
        """
        scores = self.score_samples(X)
        # An infinite score at an infinite threshold is 0, not NaN.
        differs = scores != self.offset_
        return np.subtract(
            scores, self.offset_, out=np.zeros_like(scores), where=differs
        )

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
        tags = super().__sklearn_tags__()
        if isinstance(self.detector, BaseEstimator):
            tags.input_tags = replace(get_tags(self.detector).input_tags)
        return tags
