"""QuantileThresholdClassifier keeps its rate, around any binary classifier."""

import pickle

import numpy as np
import pandas as pd
import pytest
import skops.io
from scipy import stats
from sklearn import config_context
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from sklearn.utils import estimator_checks

from skquantci import (
    DependenceWarning,
    InsufficientSampleWarning,
    QuantileThresholdClassifier,
)
from tests.cases import assert_rate, quietly

RNG = np.random.default_rng(0)
Y = RNG.random(2000) < 0.3
X = RNG.normal(size=(2000, 1)) + 2 * Y[:, None]


class Scores:
    def decision_function(self, X):
        return np.asarray(X)[:, 0]


def fit(model=None, X=X, y=Y, clusters=None, **options):
    model = FrozenEstimator(Scores()) if model is None else model
    own = QuantileThresholdClassifier(model, random_state=0, **options)
    return own.fit(X, y, clusters=clusters)


@quietly
@estimator_checks.parametrize_with_checks(
    [
        QuantileThresholdClassifier(
            LogisticRegression(), confidence_level=0.5, calibration_size=0.4, **rate
        )
        for rate in ({"recall": 0.5}, {"false_positive_rate": 0.5})
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_the_limits_are_scipys():
    model, positives, negatives = fit(recall=0.9), X[Y, 0], X[~Y, 0]
    test = stats.quantile_test(positives, p=0.1, alternative="greater")
    assert model.threshold_ == test.confidence_interval(0.95).low
    found = stats.binomtest(model.predict(X[Y]).sum(), Y.sum(), alternative="greater")
    assert model.recall_interval_ == pytest.approx(found.proportion_ci())
    wrong = stats.binomtest(model.predict(X[~Y]).sum(), len(negatives))
    assert model.false_positive_rate_interval_ == pytest.approx(wrong.proportion_ci())

    model = fit(false_positive_rate=0.05)
    test = stats.quantile_test(negatives, p=0.95, alternative="less")
    assert model.threshold_ == test.confidence_interval(0.95).high
    assert 0.045 < model.false_positive_rate_interval_.high <= 0.05
    found = stats.binomtest(model.predict(X[Y]).sum(), Y.sum())
    assert model.recall_interval_ == pytest.approx(found.proportion_ci())


@pytest.mark.parametrize("shift", [0, -1, -2])
def test_a_tie_with_the_threshold_is_on_the_safe_side(shift):
    for rate, expected in (
        ({"recall": 0.8}, True),
        ({"false_positive_rate": 0.1}, False),
    ):
        model = fit(X=X.round() + shift, **rate)
        assert model.predict([[model.threshold_]]) == expected


@pytest.mark.parametrize("model", [LogisticRegression(), LinearSVC()])
@pytest.mark.parametrize("labels", [("fraud", "good"), (9, -1), (0.0, 1.0)])
def test_labels_of_any_type(model, labels):
    y = pd.Series(np.where(Y, *labels))
    own = fit(model, y=y, recall=0.9, pos_label=labels[0])
    assert own.predict([[4], [-2]]).tolist() == [*labels]
    assert own.n_calibration_ == pytest.approx(Y.sum() / 4, abs=1)
    assert 0.9 < np.mean(own.predict(X[Y]) == labels[0]) < 0.99
    is_last = own.decision_function(X) > 0
    np.testing.assert_array_equal(is_last, own.predict(X) == own.classes_[1])


@quietly
@pytest.mark.parametrize("size", [1, 8])
def test_the_promise_and_the_other_rates_limits(size, rng):
    broken, labels = [], np.arange(800) // size
    for _ in range(300):
        y, errors = labels % 2, (rng.normal(size=800)[labels] + rng.normal(size=800))
        rows = (errors / np.sqrt(2) + y)[:, None]
        model = fit(None, rows, y, labels, recall=0.7, confidence_level=0.8)
        low, high = model.false_positive_rate_interval_
        recall, false = stats.norm.sf(model.threshold_, [1, 0])
        broken.append([recall < 0.7, not low <= false <= high])
    for rate in np.mean(broken, axis=0):
        assert_rate(rate, 300, least=0.12, most=0.2)


def test_too_few_clusters_put_every_row_in_the_class():
    labels = np.arange(2000) // 500
    with pytest.warns(InsufficientSampleWarning, match="every row is put in that"):
        model = fit(X=X + 9 * labels[:, None], clusters=labels, recall=0.99)
    assert model.predict([[-1e9]])
    assert model.recall_interval_ == (1, 1)


class NeverFitted(LogisticRegression):
    def fit(self, X, y):
        raise AssertionError


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recall": None}, "exactly one of"),
        ({"false_positive_rate": 0.1}, "exactly one of"),
        ({"recall": 1}, "recall must"),
        ({"y": np.arange(2000) % 3}, "Only binary.*3 class"),
        ({"y": np.zeros(2000)}, "1 class"),
        ({"y": np.where(Y, "a", None)}, "missing label"),
        ({"y": Y[1:]}, "1999 labels"),
        ({"pos_label": "yes"}, "pos_label='yes' is not in y"),
        (
            {"y": np.arange(2000) < 80},
            "needs 29 rows of the class True.*20 of the 80.*116",
        ),
        ({"model": Ridge()}, "predict_proba or decision_function"),
        ({"model": FrozenEstimator(LinearSVC().fit(X, Y + 5))}, "labels of y"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(**{"model": NeverFitted(), "recall": 0.9} | options)


def test_a_search_routes_clusters():
    own = QuantileThresholdClassifier(LogisticRegression(), recall=0.8, random_state=0)
    grid = {"quantilethresholdclassifier__classifier__C": [0.01, 1]}
    with config_context(enable_metadata_routing=True):
        model = make_pipeline(StandardScaler(), own.set_fit_request(clusters=True))
        search = GridSearchCV(model, grid, scoring="precision", cv=2)
        search.fit(X, Y, clusters=np.arange(2000) // 2)
        with pytest.raises(ValueError, match="one cluster"):
            model.fit(X, Y, clusters=np.zeros(2000))
    assert search.best_score_ > 0.5


def test_pickle_and_skops():
    best = fit(LogisticRegression(), recall=0.8)
    stored = skops.io.dumps(best)
    opened = skops.io.loads(stored, trusted=skops.io.get_untrusted_types(data=stored))
    for each in (opened, pickle.loads(pickle.dumps(best))):
        np.testing.assert_array_equal(each.predict(X), best.predict(X))
        assert each.recall_interval_ == best.recall_interval_


def test_a_threshold_that_flags_every_row_warns():
    with pytest.warns(UserWarning, match="every held-out row is put in the class True"):
        model = fit(X=(X > 2).astype(float), recall=0.9)
    assert model.predict([[0], [1]]).all()


def test_masked_labels_are_missing():
    with pytest.raises(ValueError, match="missing"):
        fit(y=np.ma.array(Y, mask=X[:, 0] < 0), recall=0.9)


@quietly
@pytest.mark.parametrize(
    ("options", "score"),
    [({"recall": 0.9}, -np.inf), ({"false_positive_rate": 0.1}, np.inf)],
)
@pytest.mark.parametrize("pos_label", [True, False])
def test_a_score_that_ties_with_an_infinite_threshold(options, score, pos_label):
    """Half of the scores are infinite, so the threshold is too."""
    scores = X.copy()
    scores[::2] = score if pos_label else -score
    model = fit(X=scores, pos_label=pos_label, **options)
    assert model.threshold_ == score
    is_positive = model.predict(scores) == pos_label
    assert is_positive.all() if "recall" in options else not is_positive.any()


def test_labels_of_two_types_are_refused():
    y = np.array([1, "a"] * 1000, dtype=object)
    with pytest.raises(TypeError, match="Convert them to one type"):
        QuantileThresholdClassifier(LogisticRegression(), recall=0.9).fit(X, y)


def test_oversampling_before_the_fit_is_named_as_a_cause_of_dependence(rng):
    """SMOTE appends synthetic positives, which score higher than the real ones."""
    negatives = rng.normal(0, size=2000)
    real = rng.normal(1, size=400)
    synthetic = rng.normal(3, size=1600)
    scores = np.concatenate([negatives, real, synthetic])
    is_positive = np.arange(len(scores)) >= len(negatives)
    with pytest.warns(DependenceWarning, match="oversampled.*pipeline inside"):
        fit(X=scores[:, None], y=is_positive, recall=0.8)
