"""The three wrappers with weights, panels, and other libraries' models and frames."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.ensemble import StackingClassifier, StackingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.tree import DecisionTreeRegressor

import skquantci as sq
from tests.estimators.held_out.test_holdout import CLASSES, NOISE, Foreign, Remembering

RNG = np.random.default_rng(1)
X = pd.DataFrame({"score": NOISE, "row": np.arange(4000)})
Y = NOISE + RNG.normal(size=4000)
WRAPPERS = {
    "regressor": lambda model, **options: sq.ToleranceRegressor(model, **options),
    "detector": lambda model, **options: sq.QuantileThresholdDetector(
        model, false_alarm_rate=0.1, **options
    ),
    "classifier": lambda model, **options: sq.QuantileThresholdClassifier(
        model, recall=0.9, **options
    ),
}
every_wrapper = pytest.mark.parametrize("name", WRAPPERS)


def weighted_limit(scores, quantile, alternative, weights):
    options = {"alternative": alternative, "method": "exact"}
    fitted = sq.OrderStatisticQuantileCI(quantile, **options)
    return fitted.fit(scores, survey_weight=weights).interval_[alternative == "less"]


def test_weights_reach_the_margin_and_the_thresholds():
    weights = np.where(abs(NOISE) > 1, 5, RNG.integers(2, size=4000))
    regressor, detector, classifier = (
        make(FrozenEstimator(Foreign())).fit(X, CLASSES, survey_weight=weights)
        for make in WRAPPERS.values()
    )
    errors, is_positive = abs(CLASSES - NOISE), CLASSES == 1
    assert regressor.margin_ == weighted_limit(errors, 0.9, "less", weights)
    assert detector.offset_ == pytest.approx(
        weighted_limit(NOISE, 0.1, "greater", weights)
    )
    assert classifier.threshold_ == weighted_limit(
        NOISE[is_positive], 1 - 0.9, "greater", weights[is_positive]
    )
    is_flagged = classifier.predict(X)[~is_positive]
    expected = sq.share_below(1 - is_flagged, 0, survey_weight=weights[~is_positive])
    rate = classifier.false_positive_rate_interval_
    assert rate == pytest.approx(expected.interval, abs=0.005)


@pytest.mark.parametrize("way", ["plain", "routed", "for a step"])
def test_weights_reach_a_model_that_takes_them(way):
    weights = np.where(Y > NOISE, 20, 1)
    line, params = sq.QuantileRegressionCI(), {"survey_weight": weights}
    unaware = sq.ToleranceRegressor(Ridge(), random_state=0).fit(X, Y, **params)
    assert unaware.regressor_.intercept_ == pytest.approx(0, abs=0.1)
    expected = sq.ToleranceRegressor(line, random_state=0).fit(X, Y, **params)
    assert expected.regressor_.intercept_ > 0.4
    with config_context(enable_metadata_routing=way == "routed"):
        if way == "routed":
            line = sq.QuantileRegressionCI().set_fit_request(survey_weight=True)
        elif way == "for a step":
            line, params = Pipeline([("line", line)]), {"line__survey_weight": weights}
        model = sq.ToleranceRegressor(line, random_state=0).fit(X, Y, **params)
    assert model.margin_ == expected.margin_


@every_wrapper
def test_strata_that_nothing_takes_are_refused(name):
    with pytest.raises(TypeError, match="strata would not be used"):
        WRAPPERS[name](Remembering()).fit(X, CLASSES, strata=CLASSES)


@every_wrapper
def test_the_training_rows_keep_their_order(name):
    fitted = WRAPPERS[name](Remembering()).fit(X, CLASSES)
    assert (np.diff(getattr(fitted, f"{name}_").seen_) > 0).all()


@every_wrapper
def test_an_arrow_record_batch(name):
    expected, found = (
        WRAPPERS[name](Remembering(), random_state=0).fit(rows, CLASSES).predict(rows)
        for rows in (X, pa.RecordBatch.from_pandas(X))
    )
    np.testing.assert_array_equal(found, expected)


@every_wrapper
def test_a_search_that_selects_by_name_takes_any_order(name):
    select = make_column_transformer(("passthrough", ["score", "row"]))
    inner = make_pipeline(select, Remembering())
    search = GridSearchCV(inner, {}, cv=2, scoring=lambda *_: 0)
    fitted = WRAPPERS[name](search).fit(X, CLASSES)
    np.testing.assert_array_equal(
        fitted.predict(X[["row", "score"]]), fitted.predict(X)
    )


@pytest.mark.parametrize("is_stacked", [True, False])
@pytest.mark.parametrize("has_clusters", [True, False])
def test_each_store_of_a_panel_gives_its_last_rows(is_stacked, has_clusters):
    row = np.arange(4000)
    store, step = divmod(row, 1000) if is_stacked else divmod(row, 4)[::-1]
    clusters = store if has_clusters else None
    model = sq.ToleranceRegressor(Remembering(), by="store", dependence="serial")
    model.fit(X.assign(store=store), Y, clusters=clusters)
    np.testing.assert_array_equal(model.regressor_.seen_, row[step < 750])
    assert np.isfinite([*model.margin_.values()]).all()


@pytest.mark.filterwarnings("ignore:.*from 2 series.*Collect more series")
def test_a_group_with_two_series_gives_the_last_rows_of_both():
    store, step = divmod(np.arange(4000), 1000)
    model = sq.ToleranceRegressor(Remembering(), by="region", dependence="serial")
    model.fit(X.assign(region=store // 2), Y, clusters=store)
    np.testing.assert_array_equal(model.regressor_.seen_, X["row"][step < 750])


def test_a_group_with_many_series_gives_whole_ones():
    region, store = np.arange(4000) // 2000, np.arange(4000) // 100
    model = sq.ToleranceRegressor(Remembering(), by="region", dependence="serial")
    model.fit(X.assign(region=region), Y, clusters=store)
    np.testing.assert_array_equal(model.regressor_.seen_, X["row"][store % 20 < 15])


@pytest.mark.parametrize(
    "by",
    [
        lambda rows: pd.qcut(rows["score"], 3, labels=False),
        lambda rows: pd.cut(rows["score"].clip(-1, 1), 2),
        lambda rows: rows["score"] > rows["score"].mean(),
        lambda rows: np.arange(len(rows)) % 2,
    ],
)
def test_groups_that_depend_on_the_batch(by):
    with pytest.warns(sq.QuantileCIWarning, match="only some of the rows"):
        sq.ToleranceRegressor(Ridge(), by=by).fit(X, Y)
    sq.ToleranceRegressor(Ridge(), by=lambda x: np.digitize(x["score"], [0])).fit(X, Y)


def test_a_frozen_model_that_has_seen_the_rows():
    tree = FrozenEstimator(DecisionTreeRegressor().fit(X[:3000], Y[:3000]))
    with pytest.warns(sq.QuantileCIWarning, match="no error on 3000 of the 4000 rows"):
        sq.ToleranceRegressor(tree, dependence="independent").fit(X, Y)
    sq.ToleranceRegressor(tree).fit(X[3000:], Y[3000:])
    ratings = np.c_[RNG.integers(5, size=500)]
    assert (
        sq.ToleranceRegressor(FrozenEstimator(Foreign()))
        .fit(ratings, ratings[:, 0])
        .margin_
        == 0
    )


def test_labels_that_are_encoded_again():
    model = sq.QuantileThresholdClassifier(
        LogisticRegression(), recall=0.9, pos_label=2
    )
    with pytest.raises(ValueError, match=r"cross_val_predict.*boolean target"):
        cross_val_predict(model, X[["score"]], CLASSES + 1, method="decision_function")


class Squash(TransformerMixin, BaseEstimator):
    """A step that stores nothing."""

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return np.tanh(X)


class Sampler(BaseEstimator):
    """As in imbalanced-learn, it acts only in the fit."""

    def fit_resample(self, X, y):
        return X, y


def test_scores_and_plots_after_steps_that_store_nothing():
    x = X[["score"]].to_numpy()
    wrapper = sq.ToleranceRegressor(Ridge()).fit(np.tanh(x), Y)
    line = sq.QuantileRegressionCI().fit(np.tanh(x), Y)
    steps = [("a", Squash()), ("b", "passthrough"), ("c", Sampler())]
    score = sq.interval_scorer(Pipeline([*steps, ("d", wrapper)]), x, Y)
    assert score == sq.interval_scorer(wrapper, np.tanh(x), Y)
    display = sq.IntervalDisplay.from_estimator(
        Pipeline([*steps, ("d", line)]), x, ax=Figure().subplots()
    )
    assert display.estimate[0] == pytest.approx(line.predict([[np.tanh(x.min())]])[0])


def test_the_scorer_reads_the_fit():
    model = sq.ToleranceRegressor(Ridge()).fit(X, Y)
    before = sq.interval_scorer(model, X, Y)
    model.set_params(alternative="less", coverage=0.5)
    assert sq.interval_scorer(pickle.loads(pickle.dumps(model)), X, Y) == before


def test_stacks_with_their_default_final_estimator():
    x = X[["score"]]
    stack = StackingRegressor([("ridge", Ridge())], cv=2)
    assert 1.5 < sq.ToleranceRegressor(stack).fit(x, Y).margin_ < 2
    stack = StackingClassifier([("logistic", LogisticRegression())], cv=2)
    assert 0 < WRAPPERS["classifier"](stack).fit(x, Y > 0).threshold_ < 0.5


class Booster:
    """As LightGBM's, it has no fit, and its predictions are scores."""

    predict = Foreign.predict


def test_a_frozen_booster():
    booster, scorer = (FrozenEstimator(x) for x in (Booster(), Foreign()))
    found, expected = (
        WRAPPERS["classifier"](x).fit(X, Y > 0) for x in (booster, scorer)
    )
    assert found.threshold_ == expected.threshold_
    with pytest.raises(TypeError, match="frozen Booster, which has no score_samples"):
        WRAPPERS["detector"](booster).fit(X)


class Unsteady:
    """Its last bit depends on the size of the batch, as a matrix product's does."""

    def predict(self, X):
        predicted = np.float32(X[:, 0]) + np.float32(0.3)
        return predicted if len(X) > 1 else np.nextafter(predicted, np.float32(9))


def test_a_rating_on_the_margin_is_covered_alone_too():
    ratings = np.full((500, 1), 3)
    model = sq.ToleranceRegressor(FrozenEstimator(Unsteady())).fit(
        ratings, ratings[:, 0]
    )
    low, high = model.predict_interval(ratings[:1])
    assert 2.999 < low[0] <= 3 <= high[0]
