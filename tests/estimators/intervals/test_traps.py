"""The slips of a new user get a warning, and a fit shows what it found."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Ridge
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

from skquantci import (
    BandwidthSearchCV,
    ConstantDataWarning,
    QuantileCI,
    QuantileCIWarning,
    QuantileClipper,
    QuantileThresholdDetector,
    compare_quantiles,
    coverage_study,
    quantile_table,
)
from tests.cases import ESTIMATORS, make, quietly

X = np.random.default_rng(0).lognormal(size=600)
USER = np.arange(600) // 10
FRAME = pd.DataFrame({"x": X, "user": USER})


@pytest.mark.parametrize("form", [np.array, list, pd.Series, pl.Series])
@pytest.mark.parametrize(
    ("y", "keyword"), [(USER, "clusters="), (X < 3, "right_censored=")]
)
def test_a_second_argument_warns(form, y, keyword):
    fitted = QuantileCI().fit(X)
    for call in (QuantileCI().fit, QuantileClipper().fit_transform, fitted.score):
        with pytest.warns(QuantileCIWarning, match=keyword):
            call(form(X), form(y))


def test_a_pipelines_target_does_not_warn():
    make_pipeline(QuantileClipper(), QuantileCI(), Ridge()).fit(X[:, None], USER)
    QuantileCI().fit(X[:, None].tolist(), USER)
    one_column = make_column_transformer((QuantileCI(), "x"), (QuantileClipper(), "x"))
    make_pipeline(one_column, Ridge()).fit(FRAME, USER)
    make_pipeline(QuantileClipper(), Ridge()).fit(X, X < 3)


@pytest.mark.parametrize(
    "call",
    [
        lambda **level: make("I3", **level).fit(X),
        lambda **level: QuantileCI().fit(X).interval(**level),
        lambda **level: compare_quantiles(X, X, 0.5, **level),
        lambda **level: quantile_table(FRAME, "x", 0.5, **level),
        lambda **level: coverage_study(
            QuantileCI(), X, n_samples=20, n_trials=2, **level
        ),
        lambda **level: QuantileThresholdDetector(GaussianMixture(), **level).fit(
            X[:, None]
        ),
    ],
)
def test_a_level_that_looks_like_a_risk_warns_once(call):
    with pytest.warns(QuantileCIWarning, match="pass 0.95") as caught:
        call(confidence_level=0.05)
    assert len(caught) == 1
    call(confidence_level=0.5)


@pytest.mark.parametrize("is_search", [False, True])
def test_a_table_takes_the_level_the_sides_and_the_policy(is_search):
    def wrap(estimator):
        search = BandwidthSearchCV(estimator, n_outermost=10, random_state=0)
        return search if is_search else estimator

    options = {"confidence_level": 0.8, "alternative": "less", "nan_policy": "omit"}
    frame, estimator = FRAME.where(FRAME.x < 9), wrap(make("I1"))
    found = quantile_table(frame, "x", 0.5, estimator=estimator, **options)
    expected = quantile_table(frame, "x", 0.5, estimator=wrap(make("I1", **options)))
    pd.testing.assert_frame_equal(found, expected)
    assert repr(estimator) == repr(wrap(make("I1")))


def test_a_notebook_shows_the_limits_of_a_fit():
    fitted = QuantileCI().fit(pd.DataFrame({"<b>ms": X}))
    low = fitted.summary().rows[0][-3]
    for text in (*fitted._repr_mimebundle_().values(), fitted._repr_html_()):
        assert low in text
        assert "nyblom: interpolated" in text
    assert "&lt;b&gt;ms</td>" in fitted._repr_html_()
    assert "confidence interval" not in QuantileCI()._repr_mimebundle_()["text/plain"]
    assert "70 more rows" in QuantileCI().fit(np.tile(X, (100, 1)).T)._repr_html_()
    with config_context(display="text"):
        assert not hasattr(fitted, "_repr_html_")
        assert low in fitted._repr_mimebundle_()["text/plain"]


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_method_is_explained(name):
    fitted = make(name).fit(X[:50])
    assert f"\n{fitted.method_.low}: " in repr(fitted.summary())


def test_a_censoring_point_is_printed_short():
    x = np.minimum(X, 1.0662388562443)
    with pytest.warns(QuantileCIWarning, match="above 1.06624, "):
        fitted = QuantileCI(0.9).fit(x, right_censored=x == x.max())
    assert fitted.summary().rows[0][-2] == ">1.06624"


@pytest.mark.parametrize(
    ("clipper", "sign"),
    [
        (QuantileClipper(), 1),
        (QuantileClipper(None), 1),
        (QuantileClipper(0.01, None), -1),
    ],
)
@pytest.mark.parametrize("width", [1, 40])
def test_the_clipper_warns_of_a_feature_that_it_flattens(clipper, sign, width, rng):
    features = rng.normal(size=(4000, width))
    features[:, -1] = sign * (np.arange(4000) % 400 == 0) * rng.random(4000)
    with pytest.warns(ConstantDataWarning, match=f"column {width - 1} into -?0"):
        clone(clipper).fit(features)


def test_the_tag_for_missing_values_looks_through_every_wrapper():
    search = BandwidthSearchCV(make("I1", nan_policy="omit"))
    assert get_tags(QuantileClipper(estimator=search)).input_tags.allow_nan
    assert not get_tags(QuantileClipper()).input_tags.allow_nan


@quietly
@pytest.mark.parametrize("facts", [{}, {"clusters": USER}], ids=["rows", "clusters"])
def test_the_detectors_fit_predict_passes_y(facts, rng):
    features = rng.normal(size=(600, 3))
    inner = make_pipeline(SelectKBest(f_regression, k=1), GaussianMixture())
    alarm = QuantileThresholdDetector(inner, false_alarm_rate=0.1, random_state=0)
    expected = alarm.fit(features, features[:, 1] + X, **facts).predict(features)
    assert (alarm.fit_predict(features, features[:, 1] + X, **facts) == expected).all()


class Recorder(BaseEstimator):
    def fit(self, X, y=None, clusters=None, extra=None):
        self.seen_ = X[:, 0], clusters, extra
        return self

    def score_samples(self, X):
        return X[:, 0]


@pytest.mark.parametrize("method", ["fit", "fit_predict"])
def test_the_detector_routes_the_training_rows_of_what_is_requested(method):
    rows = np.arange(600.0)[:, None]
    alarm = QuantileThresholdDetector(Recorder(), false_alarm_rate=0.3, random_state=0)
    assert len(alarm.fit(rows, extra=X).detector_.seen_[2]) == 300
    with config_context(enable_metadata_routing=True):
        assert alarm.fit(rows, clusters=USER).detector_.seen_[1] is None
        with pytest.raises(ValueError, match="extra"):
            alarm.fit(rows, extra=X)
        alarm.detector.set_fit_request(clusters=True, extra=True)
        pipeline = make_pipeline(alarm.set_fit_request(clusters=True))
        getattr(pipeline, method)(rows, clusters=USER, extra=X)
    used, clusters, extra = alarm.detector_.seen_
    assert len(used) + alarm.n_calibration_ == 600
    assert (clusters == USER[used.astype(int)]).all()
    assert (extra == X[used.astype(int)]).all()


def test_the_name_of_a_column_in_memory_says_what_to_pass():
    frame = pd.DataFrame({"ms": np.arange(60.0), "user": list("abcdefghij") * 6})
    with pytest.raises(TypeError, match=r"pass clusters=frame\['user'\]"):
        QuantileCI().fit(frame, clusters="user")
    assert QuantileCI().fit(frame["ms"], clusters=frame["user"]).n_samples_ == 60
