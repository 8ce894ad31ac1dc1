import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.covariance import EllipticEnvelope
from sklearn.decomposition import TruncatedSVD
from sklearn.ensemble import IsolationForest
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KernelDensity, LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.svm import OneClassSVM
from sklearn.utils.estimator_checks import check_estimator

from skquantci import InsufficientSampleWarning, QuantileThresholdDetector


class FirstColumn(BaseEstimator):
    """Scores a row by its first value, so that true rates are known."""

    def fit(self, X, y=None):
        self.seen_ = np.array(X)[:, 0]
        return self

    def score_samples(self, X):
        self.scored_ = np.array(X)[:, 0]
        return self.scored_


class BatchDependent(FirstColumn):
    """Rounds a lone row differently, as a matrix product may."""

    def score_samples(self, X):
        scores = super().score_samples(X)
        return np.nextafter(scores, -np.inf) if len(X) == 1 else scores


def frozen():
    return FrozenEstimator(FirstColumn().fit([[0.0]]))


@pytest.fixture
def X():
    return np.random.default_rng(0).normal(size=(1000, 2))


@pytest.mark.parametrize(
    "detector", [KernelDensity(), IsolationForest(n_estimators=3, random_state=0)]
)
def test_scikit_learn_checks(detector):
    # The checks fit on as few as ten rows, which can only support a loose promise.
    alarm = QuantileThresholdDetector(
        detector, false_alarm_rate=0.3, confidence_level=0.6
    )
    check_estimator(alarm, on_skip=None)


@pytest.mark.parametrize("population", [stats.norm(), stats.poisson(8)])
def test_the_rate_is_exceeded_no_more_often_than_allowed(population):
    rng, n_trials, exceeded = np.random.default_rng(0), 600, 0
    alarm = QuantileThresholdDetector(
        FirstColumn(), false_alarm_rate=0.1, confidence_level=0.8, random_state=rng
    )
    for _ in range(n_trials):
        alarm.fit(population.rvs(size=(200, 1), random_state=rng))
        exceeded += population.cdf(np.nextafter(alarm.offset_, -np.inf)) > 0.1
    # Without ties the level is met exactly, and with them at least.
    side = "greater" if hasattr(population.dist, "pmf") else "two-sided"
    assert alarm.achieved_level_ >= 0.8
    assert (
        stats.binomtest(exceeded, n_trials, 1 - alarm.achieved_level_, side).pvalue
        > 1e-3
    )


def test_the_threshold_is_scipys_exact_limit(X):
    alarm = QuantileThresholdDetector(frozen(), false_alarm_rate=0.05).fit(X)
    test = stats.quantile_test(X[:, 0], p=0.05, alternative="greater")
    assert alarm.offset_ == pytest.approx(test.confidence_interval().low, rel=1e-12)
    assert alarm.n_calibration_ == len(X)
    assert_array_equal(alarm.detector_.seen_, [0.0])


@pytest.mark.parametrize(("size", "expected"), [(0.5, 500), (0.7, 700), (300, 300)])
def test_every_row_either_fits_or_calibrates(X, size, expected):
    template = FirstColumn()
    alarm = QuantileThresholdDetector(template, calibration_size=size, random_state=0)
    inner = alarm.fit(X).detector_
    assert len(inner.scored_) == alarm.n_calibration_ == expected
    assert_array_equal(np.sort(np.r_[inner.seen_, inner.scored_]), np.sort(X[:, 0]))
    assert not hasattr(template, "seen_")


@pytest.mark.parametrize("value", [0.0, -3.0, 3.0])
def test_a_score_tied_with_the_threshold_is_normal(value):
    alarm = QuantileThresholdDetector(FirstColumn()).fit(np.full((600, 1), value))
    assert_array_equal(alarm.predict([[value], [value - 1e-9]]), [1, -1])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounding_does_not_break_a_tie(dtype):
    rows = np.full((600, 1), 0.3, dtype=dtype)
    assert QuantileThresholdDetector(BatchDependent()).fit(rows).predict(rows[:1]) == 1


@pytest.mark.parametrize(
    ("detector", "size"),
    [(frozen(), 0.5), *((FirstColumn(), size) for size in (0.5, 0.35, 0.999, 400))],
)
def test_it_says_exactly_how_many_rows_it_needs(X, detector, size):
    alarm = QuantileThresholdDetector(detector, calibration_size=size, random_state=0)
    with pytest.raises(ValueError, match="needs 299 rows") as caught:
        alarm.fit(X[:50])
    needed = int(re.findall(r"(\d+) (?:training )?rows", str(caught.value))[-1])
    with pytest.raises(ValueError, match=f"X has {needed - 1} sample"):
        alarm.fit(X[: needed - 1])
    assert np.isfinite(alarm.fit(X[:needed]).offset_)


def test_infinite_scores(X):
    X[:2, 0] = -np.inf
    alarm = QuantileThresholdDetector(frozen())
    assert_array_equal(alarm.fit(X).predict(X[:2]), [-1, -1])
    X[:100, 0] = -np.inf
    alarm.set_params(dependence="independent")
    with pytest.warns(InsufficientSampleWarning, match="no row can raise an alarm"):
        alarm.fit(X)
    assert_array_equal(alarm.decision_function(X[99:101]), [0, np.inf])


def test_pipelines_take_text_and_targets():
    rng = np.random.default_rng(0)
    texts = [
        " ".join(rng.choice(["get", "put", "post", "head"], 6)) for _ in range(700)
    ]
    pipeline = make_pipeline(
        CountVectorizer(),
        SelectKBest(k=3),
        TruncatedSVD(2, random_state=0),
        KernelDensity(),
    )
    alarm = QuantileThresholdDetector(pipeline, random_state=0)
    alarm.fit(texts, rng.integers(2, size=700))
    assert_array_equal(
        alarm.predict(["get put post head get put", "get put " * 50]), [1, -1]
    )


@pytest.mark.parametrize(
    "detector", [GaussianMixture(), EllipticEnvelope(random_state=0)]
)
def test_frames_keep_their_names(X, detector):
    frame = pd.DataFrame(X, columns=["a", "b"])
    alarm = QuantileThresholdDetector(detector, random_state=0).fit(frame)
    assert_array_equal(alarm.feature_names_in_, ["a", "b"])
    assert (alarm.predict(frame + 20) == -1).all()
    with pytest.raises(ValueError, match="same order"):
        alarm.predict(frame[["b", "a"]])


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"detector": LocalOutlierFactor()}, TypeError, "novelty=True"),
        ({"detector": KernelDensity}, TypeError, "must be an estimator"),
        ({"detector": OneClassSVM(kernel="precomputed")}, ValueError, "precomputed"),
        ({"detector": FrozenEstimator(KernelDensity())}, NotFittedError, "not fitted"),
        ({"false_alarm_rate": 5}, ValueError, "pass 0.05"),
        ({"confidence_level": np.nan}, ValueError, "confidence_level"),
        ({"calibration_size": 1.0}, ValueError, "calibration_size"),
        ({"calibration_size": True}, TypeError, "calibration_size"),
        ({"calibration_size": 100}, ValueError, "needs 299 rows"),
    ],
)
def test_bad_parameters(X, parameters, error, message):
    with pytest.raises(error, match=message):
        QuantileThresholdDetector(FirstColumn()).set_params(**parameters).fit(X)


def test_a_failed_fit_changes_nothing(X):
    alarm, spoiled = QuantileThresholdDetector(FirstColumn()), np.full((700, 3), np.nan)
    with pytest.raises(ValueError, match="returned NaN"):
        alarm.fit(spoiled)
    with pytest.raises(NotFittedError):
        alarm.predict(X)
    before = pickle.dumps(alarm.fit(X))
    with pytest.raises(ValueError, match="returned NaN"):
        alarm.fit(spoiled)
    assert pickle.dumps(alarm) == before
