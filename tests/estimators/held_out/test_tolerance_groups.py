"""ToleranceRegressor's ratios and groups, and the score of its intervals."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import skops.io
from scipy import sparse, stats
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skquantci import (
    InsufficientSampleWarning,
    IteratedBootstrapTCI,
    QuantileCIWarning,
    ToleranceRegressor,
    interval_scorer,
)

RNG = np.random.default_rng(0)
X = pd.DataFrame({"size": RNG.uniform(1, 9, 1800), "shop": np.arange(1800) // 600})
X["day"] = RNG.choice(["mon", "sat"], 1800)
Y = (X["size"] * np.exp((1 + X["shop"]) * RNG.normal(0, 0.1, 1800))).to_numpy()


class Size:
    """A model from another library, which predicts its first column."""

    def __init__(self, factor=1):
        self.factor = factor

    def predict(self, X):
        first = X[:, [0]].toarray() if sparse.issparse(X) else np.asarray(X)[:, 0]
        return self.factor * first.astype(float)


def fit(X=X, y=Y, clusters=None, **options):
    if "by" not in options:  # the rows are sorted by shop, on which the errors depend
        options.setdefault("dependence", "independent")
    model = ToleranceRegressor(FrozenEstimator(Size()), **options)
    return model.fit(X, y, clusters=clusters)


def exact(scores, level=0.95):
    test = stats.quantile_test(scores, p=0.9, alternative="less")
    return test.confidence_interval(level).high


def test_a_ratios_margin_is_a_factor():
    model = fit(kind="ratio")
    assert model.margin_ == pytest.approx(np.exp(exact(abs(np.log(Y / X["size"])))))
    expected = X["size"] / model.margin_, X["size"] * model.margin_
    np.testing.assert_allclose(model.predict_interval(X), expected)
    assert not fit(kind="ratio", alternative="less").predict_interval(X).low.any()


def test_ratios_that_tie_with_the_margin_stay_inside():
    y = 1.1 * X["size"]
    low, high = fit(y=y, kind="ratio").predict_interval(X)
    assert ((low <= y) & (y <= high)).all()


def test_a_ratio_needs_positive_values():
    with pytest.raises(ValueError, match=r"y has 1 value\(s\) of zero"):
        fit(y=np.r_[0, Y[1:]], kind="ratio")
    with pytest.raises(ValueError, match=r"1800 held-out row.*loss='gamma'"):
        fit(X.assign(size=-1), kind="ratio")
    with pytest.warns(QuantileCIWarning, match=r"1 row\(s\) have a prediction of zero"):
        ends = fit(kind="ratio").predict_interval(X[:2].assign(size=[0, 1]))
    assert np.isinf(ends.high).tolist() == [True, False]
    assert ends.low[0] == 0


@pytest.mark.parametrize("is_together", [False, True])
@pytest.mark.parametrize(
    ("rows", "by"),
    [
        (X, "shop"),
        (X, 1),
        (pl.from_pandas(X), ["shop"]),
        (X.to_numpy(), 1),
        (X.to_numpy().tolist(), 1),
        (sparse.csr_array(X[["size", "shop"]].to_numpy()), 1),
        (X, lambda rows: rows["shop"].astype("category")),
    ],
)
def test_each_group_has_its_own_exact_margin(rows, by, is_together):
    model, errors = fit(rows, by=by, simultaneous=is_together), abs(Y - X["size"])
    level = 1 - 0.05 / (3 if is_together else 1)
    assert model.margin_ == {k: exact(x, level) for k, x in errors.groupby(X["shop"])}
    expected = X["size"] + X["shop"].map(model.margin_)
    np.testing.assert_allclose(model.predict_interval(rows).high, expected)


@pytest.mark.parametrize(
    "options",
    [
        {"clusters": np.arange(1800) // 4},
        {"dependence": "serial"},
        {"lower": FrozenEstimator(Size(0.9)), "upper": FrozenEstimator(Size(1.2))},
        {"interval_estimator": IteratedBootstrapTCI(n_resamples=200, random_state=0)},
    ],
)
def test_a_groups_margin_is_that_of_its_rows_alone(options):
    both = fit(by=["shop", "day"], kind="ratio", **options)
    rows = ((X["shop"] == 2) & (X["day"] == "sat")).to_numpy()
    own = {k: x[rows] if k == "clusters" else x for k, x in options.items()}
    assert both.margin_[2, "sat"] == fit(X[rows], Y[rows], kind="ratio", **own).margin_


def test_small_new_and_missing_groups():
    days = np.where(np.arange(1800) < 12, "sun", X["day"].where(X["shop"] < 2, None))
    with pytest.warns(InsufficientSampleWarning, match=r"needs 29 .*'sun' \(12\)"):
        model = fit(X.assign(day=days), by="day")
    assert np.isfinite(model.margin_[None])
    with pytest.warns(
        InsufficientSampleWarning,
        match="no rows.*'fri'.*least 29.*\n.*too few rows.*'sun'",
    ):
        _, high = model.predict_interval(X[:4].assign(day=["fri", "sun", "mon", None]))
    assert np.isinf(high).tolist() == [True, True, False, False]


def test_groups_of_one_row_or_one_value_are_no_series():
    labels = np.where(X["shop"] == 0, np.arange(1800) + 3, X["shop"])
    y = np.where(X["shop"] == 1, X["size"], Y)
    with pytest.warns(InsufficientSampleWarning, match="590 more") as caught:
        fit(X.assign(shop=labels), y, by="shop")
    assert len(caught) == 1


def test_a_group_with_one_cluster():
    labels = np.where(X["shop"] == 0, 0, np.arange(1800))
    with pytest.warns(InsufficientSampleWarning, match="group 0 is inf.*more clusters"):
        assert np.isinf(fit(by="shop", clusters=labels).margin_[0])


def test_each_group_gives_its_share_of_the_rows():
    shops = np.arange(1800)[:, None] // 120  # a quarter is 30 rows, and 29 are needed
    model = ToleranceRegressor(DummyRegressor(), by=0, dependence="independent")
    assert np.isfinite([*model.fit(shops, Y).margin_.values()]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "town"}, "'town', which is no column"),
        ({"by": 3}, "position under 3"),
        ({"by": X["shop"]}, "Put the labels into X"),
        ({"by": [*X["shop"]]}, "Put the labels into X"),
        ({"by": []}, "by must be"),
        ({"by": lambda rows: [1, 2]}, "2 labels for 1800 rows"),
        ({"kind": "log"}, "kind must be"),
        ({"simultaneous": "yes"}, "simultaneous"),
        ({"dependence": "time"}, "dependence must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(**options)


def test_pickle_and_skops():
    regressor = make_pipeline(
        make_column_transformer(("passthrough", ["size"])), LinearRegression()
    )
    model = ToleranceRegressor(regressor, by=["shop", "day"], kind="ratio").fit(X, Y)
    stored = skops.io.dumps(model)
    opened = skops.io.loads(stored, trusted=skops.io.get_untrusted_types(data=stored))
    for each in (opened, pickle.loads(pickle.dumps(model))):
        assert each.margin_ == model.margin_
        np.testing.assert_array_equal(
            each.predict_interval(X), model.predict_interval(X)
        )


@pytest.mark.parametrize(
    ("alternative", "costs"),
    [("two-sided", [2, 2 + 20 * 3]), ("less", [1, -3 + 10 * 3]), ("greater", [1, 5])],
)
def test_the_score_by_hand(alternative, costs):
    errors = np.resize([-1, 1], 1800)  # so the margin is 1
    model = fit(y=X["size"] + errors, alternative=alternative, dependence="independent")
    found = interval_scorer(model, X[:2], X["size"][:2] + np.array([0, 4]))
    assert found == pytest.approx(-np.mean(costs))


def test_a_search_tunes_a_pipeline_by_its_intervals():
    model = make_pipeline(FunctionTransformer(), fit())
    grid = {
        "toleranceregressor__kind": ["difference", "ratio"],
        "toleranceregressor__by": [None, "shop"],
    }
    rows = X.sample(frac=1, random_state=0)
    search = GridSearchCV(model, grid, scoring=interval_scorer).fit(rows, Y[rows.index])
    assert {*search.best_params_.values()} == {"ratio", "shop"}
    best = search.best_estimator_
    assert interval_scorer(search, X, Y) == interval_scorer(best[-1], X, Y)
    _, ends = best.predict(X, return_interval=True)
    np.testing.assert_array_equal(ends, best[-1].predict_interval(X))
    with pytest.raises(TypeError, match="scores a ToleranceRegressor"):
        interval_scorer(DummyRegressor(), X, Y)


def test_a_small_group_tells_a_search_what_to_do():
    rows = X.assign(shop=np.arange(1800) < 60)
    model = ToleranceRegressor(DummyRegressor(), by="shop", dependence="independent")
    with pytest.warns(InsufficientSampleWarning, match="raise calibration_size"):
        model.fit(rows, Y)
    with pytest.warns(UserWarning, match="infinite") as caught:
        assert interval_scorer(model, rows, Y) == -np.inf
    assert "60 interval(s) are infinite. A search cannot" in str(caught[-1].message)


def test_by_never_reads_another_column_or_other_rows():
    sizes = make_column_transformer(("passthrough", ["size"]))
    model = ToleranceRegressor(make_pipeline(sizes, DummyRegressor()), random_state=0)
    model.set_params(by=[*X].index("shop"), dependence="independent").fit(X, Y)
    with pytest.raises(ValueError, match="same order"):
        model.predict_interval(X[[*X][1:] + [*X][:1]])
    with pytest.raises(ValueError, match="by has the index of the data in another"):
        fit(by=lambda rows: rows.sort_values("size")["shop"])
    with pytest.raises(ValueError, match="by must be a column"):
        fit(by={"shop"})


def test_weights_from_arrow_are_split_with_the_rows():
    model, weights = ToleranceRegressor(DummyRegressor(), random_state=0), X["size"]
    expected = model.fit(X, Y, sample_weight=weights).margin_
    assert model.fit(X, Y, sample_weight=pa.table(X)["size"]).margin_ == expected
