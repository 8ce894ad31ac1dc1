"""What the three wrappers share: the hold-out, its check, names and tags."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

import skquantci as sq

RNG = np.random.default_rng(0)
NOISE, CLASSES = RNG.normal(size=4000), RNG.integers(2, size=4000)
SERIES = lfilter([1], [1, -0.9], NOISE)


class Foreign:
    """Scores by the first column, whatever its name."""

    def predict(self, X):
        return np.asarray(X, float)[:, 0]

    score_samples = decision_function = predict


class Remembering(Foreign, BaseEstimator):
    def fit(self, X, y=None):
        self.seen_ = np.asarray(X)[:, 1]
        return self


@pytest.fixture(params=["regressor", "detector", "classifier"])
def fit(request):
    """Return a function that fits one of the wrappers, and gives it with its model."""
    wrapper, rate = {
        "regressor": (sq.ToleranceRegressor, {}),
        "detector": (sq.QuantileThresholdDetector, {"false_alarm_rate": 0.1}),
        "classifier": (sq.QuantileThresholdClassifier, {"recall": 0.9}),
    }[request.param]

    def fit(scores, model=None, facts=None, **options):
        X = pd.DataFrame({"score": scores, "row": np.arange(4000)})
        options |= rate | {"calibration_size": 1000, "random_state": 0}
        own = wrapper(model or Remembering(), **options).fit(X, CLASSES, **facts or {})
        return own, getattr(own, request.param + "_")

    return fit


@pytest.mark.parametrize("model", [Remembering(), FrozenEstimator(Foreign())])
def test_a_series_is_found(fit, model):
    fit(NOISE, model)
    fit(SERIES, model, dependence="independent")
    with pytest.warns(sq.DependenceWarning, match="guarantee may not.*'serial'"):
        fit(SERIES, model)


def test_a_series_of_spreads_is_found(fit):
    with pytest.warns(sq.DependenceWarning, match="neighbours are alike"):
        fit(
            NOISE * np.exp(2 * np.sin(np.arange(4000) / 60)), FrozenEstimator(Foreign())
        )


def test_a_series_holds_out_its_end(fit):
    _, model = fit(NOISE, dependence="serial")
    np.testing.assert_array_equal(model.seen_, np.arange(3000))
    _, model = fit(
        NOISE, None, {"clusters": -np.arange(4000) // 300}, dependence="serial"
    )
    np.testing.assert_array_equal(model.seen_, np.arange(2701))


def test_drift_is_named(fit):
    with pytest.warns(sq.QuantileCIWarning) as caught:  # a limit may be infinite too
        fit(NOISE + np.arange(4000) / 200, dependence="serial")
    assert "held-out scores drift" in str(caught.pop(sq.DependenceWarning).message)


def test_a_series_margin_allows_for_its_dependence():
    model = sq.ToleranceRegressor(FrozenEstimator(Foreign()), dependence="serial")
    options = {"alternative": "less", "method": "exact", "dependence": "serial"}
    expected = sq.OrderStatisticQuantileCI(0.9, **options).fit(abs(SERIES)).interval_
    assert model.fit(np.zeros((4000, 1)), SERIES).margin_ == expected.high


def test_columns_in_another_order(fit):
    with pytest.raises(ValueError, match="same order"):
        fit(NOISE)[0].predict(pd.DataFrame({"row": [0], "score": [0]}))


def test_a_pipeline_that_selects_by_name_takes_any_order():
    X = pd.DataFrame({"a": NOISE, "b": 1})
    select = make_column_transformer(("passthrough", ["a"]))
    model = sq.ToleranceRegressor(make_pipeline(select, Ridge())).fit(X, CLASSES)
    np.testing.assert_array_equal(model.predict(X[["b", "a"]]), model.predict(X))


def test_a_frozen_model_takes_weights_of_none(fit):
    own, _ = fit(NOISE, FrozenEstimator(Foreign()), {"sample_weight": None})
    assert own.n_calibration_ > 1900
    assert not get_tags(own).input_tags.sparse


def test_texts_in_a_pandas_array():
    texts = pd.array([f"word{i % 7} other" for i in range(4000)], dtype="string")
    model = sq.ToleranceRegressor(make_pipeline(CountVectorizer(), Ridge()))
    assert np.isfinite(model.fit(texts, NOISE).margin_)


def test_the_tags_are_those_of_all_the_models():
    boosting = HistGradientBoostingRegressor()  # it takes NaN, and Ridge takes sparse
    alone = get_tags(sq.ToleranceRegressor(boosting)).input_tags
    both = get_tags(sq.ToleranceRegressor(Ridge(), upper=boosting)).input_tags
    assert (alone.allow_nan, both.allow_nan, both.sparse) == (True, False, False)
