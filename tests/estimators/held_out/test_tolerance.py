"""ToleranceRegressor keeps its promise, around any model."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import skops.io
from scipy import stats
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from skquantci import (
    BandwidthSearchCV,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    OrderStatisticQuantileCI,
    QuantileCI,
    QuantileRegressionCI,
    ToleranceRegressor,
)
from tests.cases import assert_rate, make, quietly

RNG = np.random.default_rng(0)
X = RNG.uniform(0, 4, (1200, 1))
Y = X[:, 0] * (1 + RNG.normal(size=1200))
USER = np.arange(1200) // 5
FROZEN = FrozenEstimator(LinearRegression().fit(X, Y))


def fit(regressor=FROZEN, X=X, y=Y, clusters=None, **options):
    return ToleranceRegressor(regressor, random_state=0, **options).fit(
        X, y, clusters=clusters
    )


class Rule(RegressorMixin, BaseEstimator):
    """Predicts by a function of the first column, and remembers its fit."""

    def __init__(self, rule=np.zeros_like):
        self.rule = rule

    def fit(self, X, y, clusters=None, extra=None):
        self.seen_ = X[:, 0], clusters, extra
        return self

    def predict(self, X):
        return self.rule(np.asarray(X, float)[:, 0])


@quietly
@estimator_checks.parametrize_with_checks(
    [
        ToleranceRegressor(
            Ridge(1e-3), coverage=0.4, confidence_level=0.5, random_state=0
        )
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("alternative", "score"),
    [("two-sided", abs), ("less", np.positive), ("greater", np.negative)],
)
def test_the_margin_is_scipys_exact_limit(alternative, score):
    model, predicted = fit(alternative=alternative), FROZEN.predict(X)
    test = stats.quantile_test(score(Y - predicted), p=0.9, alternative="less")
    assert (model.margin_, model.n_calibration_) == (
        test.confidence_interval().high,
        1200,
    )
    sides = np.array([[-1], [1]]) * np.where(
        [[alternative == "less"], [alternative == "greater"]], np.inf, model.margin_
    )
    np.testing.assert_allclose(model.predict_interval(X), predicted + sides, atol=1e-12)
    np.testing.assert_array_equal(model.predict(X), predicted)


@pytest.mark.parametrize("name", ["I4", "I1", "likelihood", "automatic"])
@pytest.mark.parametrize("clusters", [None, USER], ids=["rows", "clusters"])
def test_any_interval_estimator_gives_the_margin(name, clusters):
    own = make(name, 0.9, alternative="less").fit(
        abs(Y - FROZEN.predict(X)), clusters=clusters
    )
    found = fit(clusters=clusters, interval_estimator=make(name)).margin_
    assert found == pytest.approx(own.interval_.high)


def test_an_interval_estimator_takes_the_seed_and_may_reach_further():
    search = BandwidthSearchCV(
        make("I2", random_state=None), {"inner_factor": [1, 2]}, n_outermost=5
    )
    assert len({fit(interval_estimator=search).margin_ for _ in range(2)}) == 1
    with pytest.warns(ExtrapolationWarning):
        assert np.isfinite(
            fit(X=X[:20], y=Y[:20], interval_estimator=QuantileCI()).margin_
        )


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 10])
def test_the_promise_is_kept(size, rng):
    labels, short = np.arange(120 * size) // size, []
    for _ in range(200):
        y = (rng.normal(size=120)[labels] + rng.normal(size=len(labels))) / np.sqrt(2)
        facts = {"clusters": labels} if size > 1 else {}
        model = fit(
            DummyRegressor(), y[:, None], y, **facts, coverage=0.7, confidence_level=0.8
        )
        short.append(
            np.diff(stats.norm.cdf(np.ravel(model.predict_interval([[0]])))) < 0.7
        )
    assert_rate(np.mean(short), 200, least=0.1, most=0.2)


def test_widths_follow_the_data_and_never_cross():
    edges = {"lower": QuantileRegressionCI(0.05), "upper": QuantileRegressionCI(0.95)}
    low, high = fit(Ridge(), **edges).predict_interval([[-5], [0.5], [3.5]])
    assert high[0] == low[0]
    assert high[2] - low[2] > 4 * (high[1] - low[1]) > 0
    too_wide = fit(Rule(), lower=Rule(lambda x: -9 * x), upper=Rule(lambda x: 9 * x))
    assert too_wide.margin_ < 0
    assert (np.diff(too_wide.predict_interval(X), axis=0) >= 0).all()


def test_scores_that_tie_with_the_margin_stay_inside(rng):
    for shift in rng.uniform(0, 3, 30):
        y = rng.integers(2, size=(200, 1)) * 0.7 + 0.1
        model = fit(Rule(lambda x, shift=shift: 0 * x + shift), y, y[:, 0])
        low, high = model.predict_interval(y)
        assert ((low <= y[:, 0]) & (y[:, 0] <= high)).all()


def test_whole_clusters_are_held_out_and_parameters_are_routed():
    rows, model = np.arange(1200.0)[:, None], ToleranceRegressor(Rule(), upper=Rule())
    assert len(model.fit(rows, Y, extra=Y).upper_.seen_[2]) == 900
    with config_context(enable_metadata_routing=True):
        model.regressor.set_fit_request(clusters=True, extra=False)
        model.upper.set_fit_request(clusters=False, extra=True)
        make_pipeline(model.set_fit_request(clusters=True)).fit(
            rows, Y, clusters=USER, extra=Y
        )
    used, clusters, extra = model.regressor_.seen_
    assert extra is model.upper_.seen_[1] is None
    assert set(np.bincount(clusters)) == {0, 5}
    np.testing.assert_array_equal(model.upper_.seen_[2], Y[used.astype(int)])


def test_text_and_frames_pass_through():
    texts = [" ".join(["word"] * int(3 * x)) + " end" for x in X[:, 0]]
    model = fit(make_pipeline(CountVectorizer(), Ridge()), texts)
    assert model.predict_interval(["word word"]).low.shape == (1,)
    for form in (pd.DataFrame, pl.DataFrame):
        model = fit(Ridge(), form({"size": X[:, 0]}), pd.Series(Y))
        assert model.feature_names_in_.tolist() == ["size"]
        assert model.margin_ == pytest.approx(fit(Ridge()).margin_)


def test_searches_pickle_and_skops():
    model = make_pipeline(StandardScaler(), ToleranceRegressor(Ridge(), random_state=0))
    grid = {"toleranceregressor__regressor__alpha": [1e9, 1]}
    best = GridSearchCV(model, grid, cv=2).fit(X, Y).best_estimator_[-1]
    assert best.regressor_.alpha == 1
    opened = skops.io.loads(
        skops.io.dumps(best), trusted=["skquantci.ToleranceRegressor"]
    )
    for each in (opened, pickle.loads(pickle.dumps(best))):
        np.testing.assert_array_equal(
            each.predict_interval(X), best.predict_interval(X)
        )


def test_too_few_clusters_give_infinite_intervals():
    with pytest.warns(InsufficientSampleWarning, match="from 3 clusters.*infinite"):
        model = fit(y=Y + 9 * (USER % 3), clusters=USER % 3)
    with pytest.warns(InsufficientSampleWarning, match="every interval is infinite"):
        assert np.isinf(model.predict_interval(X)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"X": X[:28], "y": Y[:28]}, "needs 29 rows"),
        ({"regressor": Ridge(), "X": X[:112], "y": Y[:112]}, "takes 113 training rows"),
        ({"regressor": Ridge(), "calibration_size": 20}, "Hold out more rows"),
        (
            {"regressor": Rule(lambda x: np.where(x > 3, np.inf, x))},
            "regressor.predict returned NaN or inf",
        ),
        ({"upper": Rule(lambda x: np.c_[x, x])}, "upper.predict.*one target"),
        ({"y": np.c_[Y, Y]}, "one target"),
        ({"y": np.where(Y > 5, np.nan, Y)}, "y has .* missing"),
        ({"regressor": Ridge}, "must be an estimator with predict"),
        ({"lower": Ridge(), "alternative": "less"}, "Leave out lower"),
        ({"coverage": 90}, "pass 0.9"),
        ({"X": pl.LazyFrame(X)}, "lazy frame"),
        ({"interval_estimator": Ridge()}, "skquantci's interval estimators"),
        (
            {
                "regressor": Ridge(),
                "interval_estimator": QuantileCI(dependence="serial"),
            },
            "held out at random",
        ),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(**options)


def test_a_margin_out_of_reach_is_the_bound_of_the_estimators_support(rng):
    X, y = rng.normal(size=(40, 1)), rng.normal(size=40)
    estimator = OrderStatisticQuantileCI(support=(0, 50))
    model = ToleranceRegressor(Ridge(), interval_estimator=estimator, random_state=0)
    with pytest.warns(InsufficientSampleWarning, match="bound of the support"):
        assert model.fit(X, y).margin_ == 50
