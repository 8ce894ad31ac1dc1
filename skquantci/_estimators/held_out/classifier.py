"""A binary classifier whose recall or false positive rate holds with confidence."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin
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
from skquantci._estimators.held_out.holdout import (
    HoldOut,
    RowsNeeded,
    count_rows,
    design_facts,
)
from skquantci._estimators.held_out.rates import RateGuarantee, share_over_cutoff
from skquantci._estimators.held_out.wrapped import (
    ModelRole,
    check_features,
    is_frozen,
    router_of,
    share_tags,
    tags_of,
)
from skquantci._input.classes import check_weighted_classes, read_classes
from skquantci._math.arrays import Floats
from skquantci._storage.stored import Stored
from skquantci._warnings import (
    InsufficientSampleWarning,
    Note,
    QuantileCIWarning,
    issue,
)


def _role(model: Any) -> ModelRole:
    """Another library's frozen model, such as a booster, may score by ``predict``."""
    methods = ["predict_proba", "decision_function"]
    if is_frozen(model) and tags_of(model) is None:
        methods.append("predict")
    return ModelRole(tuple(methods), "LogisticRegression()")


def _read_scores(model: Any, X: Any, classes: Any, positive: int) -> NDArray[Any]:
    """Return scores that are higher for the class at the place ``positive``."""
    method = next(name for name in _role(model).methods if hasattr(model, name))
    scores = np.asarray(getattr(model, method)(X))
    if scores.dtype.kind != "f":
        scores = scores.astype(float)
    model_classes = list(getattr(model, "classes_", classes))
    if set(model_classes) != set(classes) or scores.shape[1:] not in ((), (1,), (2,)):
        raise ValueError(
            f"y has the classes {classes.tolist()}, but the classifier gives scores of "
            f"the shape {scores.shape} for {np.array(model_classes).tolist()}. Use a "
            "binary classifier that was fitted on the labels of y."
        )
    if missing := int(np.isnan(scores).reshape(len(scores), -1).any(axis=1).sum()):
        raise ValueError(
            f"The classifier scores {missing} row(s) as NaN, which are then in neither "
            "class. Impute or remove missing values."
        )
    column = model_classes.index(classes[positive])
    if scores.shape[1:] == (2,):
        return scores[:, column]
    # A single score is higher for the model's second class.
    if column == 1:
        return scores.ravel()
    return np.ravel(1 - scores if method == "predict_proba" else 0 - scores)


def _cutoff(threshold: float, side: int, dtype: Any) -> float:
    """Return the number that scores are compared with: just beyond the threshold.

    A score that equals the threshold, up to rounding, then counts for the class whose
    rate is guaranteed. The last step moves even a threshold of 0.
    """
    cutoff = just_beyond(threshold, side, dtype)
    return math.nextafter(cutoff, side * math.inf)


def _one_class_notes(
    guarantee: RateGuarantee,
    calibration: Calibration,
    scores: NDArray[Any],
    cutoff: float,
    label: Any,
) -> list[Note]:
    """Note a threshold that puts every row in the controlled class, ``label``."""
    if calibration.shortage:
        message = (
            f"{calibration.shortage} in the class {label!r}, so every row is put in "
            f"that class. Collect more {calibration.what_to_collect}, {guarantee.cure}."
        )
        return [Note(InsufficientSampleWarning, message)]
    is_controlled = guarantee.side * scores <= guarantee.side * cutoff
    if is_controlled.all() and np.ptp(scores):
        message = (
            f"To keep {guarantee.text}, every held-out row is put in the class "
            f"{label!r}. Use a classifier with better or finer scores, "
            f"{guarantee.cure}."
        )
        return [Note(QuantileCIWarning, message)]
    return []


class QuantileThresholdClassifier(
    Stored, ClassifierMixin, MetaEstimatorMixin, BaseEstimator
):
    """A binary classifier whose recall or false positive rate holds with confidence.

    The wrapped classifier is fitted on some of the rows, and scores the others. For a
    recall, the threshold is the exact lower confidence limit for the ``1 - recall``
    quantile of the positives' scores. For a false positive rate, it is the upper limit
    of the negatives' scores. That is the rule of Tong, Feng and Li (2018).

    The guarantee is that new rows meet the rate. It holds for at least
    ``confidence_level`` of training sets, for any classifier and with tied scores, if
    the rows, or else their ``clusters``, are independent draws from one population.
    This class cannot guarantee precision.

    **Put all preprocessing inside the wrapper**, as a pipeline. A step before it, such
    as resampling or feature selection, has seen the held-out rows. That can void the
    guarantee, and the wrapper cannot notice it.

    Parameters
    ----------
    classifier : estimator
        A binary classifier or pipeline. Its scores are those of ``predict_proba`` or
        else ``decision_function``. It is cloned. To keep one that is already fitted,
        wrap it in ``sklearn.frozen.FrozenEstimator``, and pass `fit` only rows that it
        has not seen. All those rows are then used to set the threshold. If that model
        is not scikit-learn's and has only ``predict``, as a LightGBM ``Booster`` has,
        this must return scores that are higher for the last of ``classes_``.
    recall : float, default=None
        The least share of positive rows that are found. Pass exactly one of ``recall``
        and ``false_positive_rate``.
    false_positive_rate : float, default=None
        The largest share of negative rows that are called positive.
    confidence_level : float, default=0.95
        The least probability, over training sets, that the rate is met.
    calibration_size : float or int, default=0.25
        The share, or the number, of rows held out, from each class in proportion.
    pos_label : label, default=None
        The positive class. None takes the last of ``classes_``. ``cross_val_predict``
        and ``VotingClassifier`` encode the labels again as 0 and 1, so that 1 can come
        to mean the other class. A boolean target, with no ``pos_label``, is safe.
    dependence : {"check", "independent", "serial"}, default="check"
        How the order of the rows is treated. "serial" holds out the last rows, and
        takes their scores as a time series. The other two hold out rows at random, and
        "check" warns if their scores look like a time series.
    random_state : int, Generator or RandomState, default=None
        Seeds the split. The wrapped classifier keeps its own seed.

    Attributes
    ----------
    classifier_ : estimator
        The fitted classifier, which has the probabilities.
    classes_ : ndarray of shape (2,)
        The labels, in ascending order.
    threshold_ : float
        The threshold on the positive class's probability or else on the classifier's
        ``decision_function``, negated if that class is ``classes_[0]``. A score that
        equals it is positive for a recall, and negative for a false positive rate.
        Predictions use a private cutoff a rounding error beyond it, so setting this
        attribute has no effect.
    recall_interval_, false_positive_rate_interval_ : Interval
        Limits for the two rates on new rows, at ``confidence_level``. Those of the
        guaranteed rate are one-sided. Those of the other rate show what it costs.
    n_calibration_ : int
        The number of rows that set the threshold, which are of one class.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the features, if all are strings.

    Examples
    --------
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.linear_model import LogisticRegression
    >>> from skquantci import QuantileThresholdClassifier
    >>> X, y = make_classification(2000, random_state=0)
    >>> model = QuantileThresholdClassifier(
    ...     LogisticRegression(), recall=0.95, random_state=0
    ... ).fit(X, y)
    >>> print(f"The recall is at least {model.recall_interval_.low:.1%}.")
    The recall is at least 95.3%.
    """

    def __init__(
        self,
        classifier: Any,
        *,
        recall: float | None = None,
        false_positive_rate: float | None = None,
        confidence_level: float = 0.95,
        calibration_size: float = 0.25,
        pos_label: Any = None,
        dependence: str = "check",
        random_state: Any = None,
    ) -> None:
        self.classifier = classifier
        self.recall = recall
        self.false_positive_rate = false_positive_rate
        self.confidence_level = confidence_level
        self.calibration_size = calibration_size
        self.pos_label = pos_label
        self.dependence = dependence
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        clusters: Any = None,
        survey_weight: Any = None,
        **params: Any,
    ) -> Self:
        """Fit the classifier on some rows, and set the threshold on the others.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features, in any form that the classifier takes.
        y : array-like of shape (n_samples,)
            Two labels of any type.
        clusters : array-like of shape (n_samples,), default=None
            A label for each row, such as its user. Whole clusters are held out, and
            the threshold allows for their dependence. The guarantee is then about
            the rows of new clusters, and is approximate.
        survey_weight : array-like of shape (n_samples,), default=None
            Each row's inverse chance of being drawn. The threshold is then for the
            population that the weights stand for, and its guarantee is approximate. A
            model whose ``fit`` takes ``survey_weight`` gets it too.
        **params : dict
            Passed to the classifier's ``fit``, for the rows that it is fitted on. The
            threshold does not use them, and counts every row once.

        Returns
        -------
        self
            The fitted estimator. If the fit fails, the estimator is unchanged.

        Raises
        ------
        ValueError
            If a class has too few rows. The message says how many it takes.
        """
        role = _role(self.classifier)
        holdout = HoldOut.of(self, {"classifier": self.classifier}, role)
        guarantee = RateGuarantee.of(self.recall, self.false_positive_rate, holdout)
        # codes, positive and controlled are indices into classes. The controlled class
        # sets the threshold: the positives for a recall, and otherwise the negatives.
        classes, codes, positive = read_classes(
            X, y, count_rows(X), self.pos_label, type(self).__name__
        )
        controlled = positive if guarantee.is_recall else 1 - positive
        check_weighted_classes(codes, params.get("sample_weight"))

        # One row will do here. check_rows demands the real minimum after the split.
        needed = RowsNeeded(
            rows=1, guarantee=guarantee.text, model="classifier", cure=guarantee.cure
        )
        facts = design_facts(clusters, survey_weight, params)
        split = holdout.split(X, needed, facts, classes=codes)
        guarantee.check_rows(split, codes, classes.tolist(), controlled)
        models, X_held_out = holdout.fit(split, X, classes[codes], facts, params)
        scores = _read_scores(models["classifier"], X_held_out, classes, positive)

        is_controlled = codes[split.held_out] == controlled
        calibration = calibrate(
            holdout,
            scores[is_controlled],
            split.rows.take(is_controlled),
            quantile=guarantee.quantile,
            side=guarantee.side,
        )
        cutoff = _cutoff(calibration.score_limit, guarantee.side, scores.dtype)
        notes = order_notes(holdout, split, scores[is_controlled], has_classes=True)
        notes += calibration.notes
        label = classes.tolist()[controlled]
        issue(notes + _one_class_notes(guarantee, calibration, scores, cutoff, label))

        guaranteed = guarantee.interval(calibration)
        other_rows = split.rows.take(~is_controlled)
        other = share_over_cutoff(holdout, scores[~is_controlled], other_rows, cutoff)
        is_recall = guarantee.is_recall
        attributes = {
            "classifier_": models["classifier"],
            "classes_": classes,
            "threshold_": calibration.score_limit,
            "recall_interval_": guaranteed if is_recall else other,
            "false_positive_rate_interval_": other if is_recall else guaranteed,
            "n_calibration_": int(is_controlled.sum()),
            "_positive": positive,
            "_cut": cutoff,
        }
        set_attributes(self, attributes | features_of(X))
        return self

    def decision_function(self, X: Any) -> Floats:
        """Return how far each row's score lies past the threshold.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to score.

        Returns
        -------
        ndarray of shape (n_samples,)
            As everywhere in scikit-learn, it is above 0 for ``classes_[1]``.
        """
        check_features(self, X, "classifier_")
        scores = _read_scores(self.classifier_, X, self.classes_, self._positive)
        distances = distance_above(scores.astype(float), self._cut)
        if math.isinf(self._cut):
            # No cutoff lies beyond such a threshold, so its ties are moved inside it.
            distances[scores == self._cut] = -self._cut
        return distances if self._positive == 1 else -distances

    def predict(self, X: Any) -> NDArray[Any]:
        """Put each row in the class on its side of the threshold.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to judge.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels from ``classes_``.
        """
        is_last = self.decision_function(X) > 0
        return np.asarray(self.classes_[is_last.astype(int)])

    def get_metadata_routing(self) -> MetadataRouter:
        """Return what `fit` requests, for itself and for the classifier.

        Returns
        -------
        MetadataRouter
            The routing, as scikit-learn's meta-estimators read it.
        """
        return router_of(self, ["fit"], classifier=self.classifier)

    def __sklearn_tags__(self) -> Tags:
        tags = share_tags(super().__sklearn_tags__(), [self.classifier])
        if tags.classifier_tags:  # the threshold does not aim at accuracy
            tags.classifier_tags.multi_class = False
            tags.classifier_tags.poor_score = True
        return tags
