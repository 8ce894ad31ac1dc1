"""QuantileRegressionCI, as its users meet it."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import skops.io
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from scipy import sparse, stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.metrics import d2_pinball_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer
from sklearn.utils import estimator_checks

from skquantci import (
    ConstantDataWarning,
    DependenceWarning,
    InsufficientSampleWarning,
    OrderStatisticQuantileCI,
    QuantileCI,
    QuantileCIWarning,
    QuantileRegressionCI,
)
from tests.cases import assert_rate, quietly

RNG = np.random.default_rng(0)
X = np.column_stack((RNG.uniform(0, 4, 600), RNG.normal(size=600)))
Y = 1 + X.sum(axis=1) + (0.5 + X[:, 0]) * RNG.lognormal(size=600)
FRAME = pd.DataFrame(X, columns=["size", "<b>$a$"])


def fit(quantile=0.8, X=X, y=Y, **facts):
    return QuantileRegressionCI(quantile).fit(X, y, **facts)


def all_limits(model, rows=X[:5]):
    parts = np.reshape(model.intercept_interval_, (2, 1)), model.interval_
    return np.hstack((*parts, model.predict_limits(rows)))


WIDE = "it fits more coefficients than rows, which is refused"


@quietly
@estimator_checks.parametrize_with_checks(
    [QuantileRegressionCI()],
    expected_failed_checks=lambda _: {
        f"check_sample_weight_equivalence_on_{kind}_data": WIDE
        for kind in ("dense", "sparse")
    },
)
def test_estimator_checks(estimator, check):
    check(estimator)


@quietly
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
def test_feature_names():
    estimator_checks.check_dataframe_column_names_consistency(
        "ours", QuantileRegressionCI()
    )


@quietly
@given(
    st.integers(0, 999),
    st.integers(5, 3000),
    st.floats(0.01, 0.99),
    st.floats(0.5, 0.99),
)
def test_an_intercept_alone_gives_order_statistics(seed, n, quantile, level):
    y = np.random.default_rng(seed).permutation(n) + 1.0  # each value is its rank
    options = {"confidence_level": level, "dependence": "independent"}
    model = QuantileRegressionCI(quantile, fit_intercept=False, **options).fit(
        np.ones((n, 1)), y
    )
    assert model.coef_ == QuantileCI(quantile, **options).fit(y).estimate_
    ranks = OrderStatisticQuantileCI(quantile, **options).fit(y).interval_
    found, expected = np.clip([np.ravel(model.interval_), ranks], 0, n + 1)
    assert abs(found - expected).max() <= 1


@pytest.mark.parametrize(
    "facts", [{}, {"clusters": np.arange(600) // 10}], ids=["rows", "clusters"]
)
def test_units_change_nothing_else(facts):
    plain, scales, shift = fit(**facts), np.array([1e-6, -1e5]), np.array([1, 1e9])
    moved = fit(X=X * scales + shift, y=1e3 * Y - 7, **facts)
    np.testing.assert_allclose(moved.coef_ * scales / 1e3, plain.coef_, rtol=1e-6)
    limits = np.sort(np.multiply(moved.interval_, scales / 1e3), axis=0)
    np.testing.assert_allclose(limits, plain.interval_, rtol=1e-6)
    np.testing.assert_allclose(moved.pvalue(), plain.pvalue(), rtol=1e-4)
    found = np.array(moved.predict_limits(X[:9] * scales + shift))
    np.testing.assert_allclose(
        (found + 7) / 1e3, plain.predict_limits(X[:9]), rtol=1e-6
    )


@pytest.mark.parametrize("method", ["exact", "one-step"])
def test_counts_equal_repeated_rows(method, rng):
    counts = rng.integers(0, 4, 600)
    repeated = QuantileRegressionCI(0.8, method=method, dependence="independent")
    repeated.fit(X.repeat(counts, axis=0), Y.repeat(counts))
    counted = clone(repeated).fit(X, Y, counts)
    assert counted.n_samples_ == counts.sum()
    np.testing.assert_allclose(all_limits(counted), all_limits(repeated), rtol=1e-9)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize(
    ("method", "y"), [("exact", Y), ("exact", Y.round()), ("one-step", Y)]
)
def test_pvalues_agree_with_intervals(alternative, method, y):
    model = QuantileRegressionCI(0.8, method=method).fit(X, y)
    before = np.zeros(2)
    for level in (0.3, 0.8, 0.95, 0.999):
        low, high = model.interval(level, alternative)
        for limit, step in ((low, -1e-5), (high, 1e-5)):
            if np.isfinite(limit).all():
                assert (model.pvalue(limit, alternative) > 1 - level).all()
                assert (model.pvalue(limit + step, alternative) <= 1 - level).all()
        reach = low if alternative == "greater" else high
        assert level == 0.3 or (abs(reach - model.coef_) >= before).all()
        before = abs(reach - model.coef_) * (level > 0.5)
    np.testing.assert_array_equal(model.interval(), model.interval_)


def test_a_large_fit_reaches_far_levels_and_small_pvalues(rng):
    user = np.arange(40_000) // 40
    x = rng.normal(size=(40_000, 1))
    y = x[:, 0] + rng.normal(size=1000)[user] + rng.normal(size=40_000)
    model, far = fit(0.5, x, y, clusters=user), 1 - 1e-9
    exact = (
        QuantileRegressionCI(confidence_level=far).fit(x, y, clusters=user).interval_
    )
    np.testing.assert_allclose(model.interval(far), exact, atol=0.02 * np.ptp(exact))
    assert float(fit(0.5, x, y + 9, clusters=user).summary().rows[0][-1]) < 1e-11


def test_whole_numbers_give_whole_limits(rng):
    flag = rng.random((5000, 1)) < 0.5
    model = fit(0.5, flag, rng.poisson(np.where(flag[:, 0], 3.2, 3.1)))
    assert (model.intercept_, *model.intercept_interval_) == (3, 3, 3)
    assert np.ravel([model.coef_, *model.interval_]).tolist() == [0, 0, 0]
    assert model.pvalue() == 1
    assert np.ravel(model.predict_limits([[0], [1]])).tolist() == [3] * 4


@pytest.mark.filterwarnings("ignore:A limit lies far beyond")
def test_several_quantiles_never_cross():
    quantiles, far = [0.9, 0.3, 0.6], np.array([[-20.0, 0], [2, 0], [30, 9]])
    model = fit(quantiles)
    assert (
        model.coef_.shape == model.interval_.low.shape == model.pvalue().shape == (3, 2)
    )
    np.testing.assert_array_equal(model.interval_.high[1], fit(0.3).interval_.high)
    low, high = model.predict_limits(far)
    assert (np.diff(model.predict(far)[:, [1, 2, 0]]) > 0).all()
    assert ((low <= model.predict(far)) & (model.predict(far) <= high)).all()
    scores = [
        d2_pinball_score(Y, p, alpha=q)
        for p, q in zip(model.predict(X).T, quantiles, strict=True)
    ]
    assert model.score(X, Y) == pytest.approx(np.mean(scores))


def test_a_rows_limits_do_not_depend_on_the_other_rows():
    model = fit()
    np.testing.assert_allclose(
        np.array(model.predict_limits(X))[:, 7:8], model.predict_limits(X[7:8])
    )
    low, high = model.predict_limits(X, 0.975, "less")
    assert np.isneginf(low).all()
    np.testing.assert_allclose(high, model.predict_limits(X).high)


def test_one_hot_columns_predict_as_each_group_does_alone(rng):
    group = rng.choice([*"abcd"], (1500, 1), p=[0.6, 0.3, 0.09, 0.01])
    y = rng.lognormal(size=1500) * (1 + 3 * (group[:, 0] == "b"))
    model = make_pipeline(
        OneHotEncoder(handle_unknown="ignore"), QuantileRegressionCI(0.9)
    )
    with pytest.warns(InsufficientSampleWarning, match="identify.*the intercept, 'x0'"):
        model.fit(group, y)
    assert np.isinf(model[-1].interval_).all()
    with pytest.warns(
        InsufficientSampleWarning, match="(?s)1 row.*new category.*1 row"
    ):
        limits = np.transpose(
            model[-1].predict_limits(model[0].transform(np.c_[[*"abcdz"]]))
        )
    assert np.isinf(limits[3:]).tolist() == [[False, True], [True, True]]
    for name, own in zip("abc", limits, strict=False):
        values = np.sort(y[group[:, 0] == name])
        alone = QuantileCI(0.9).fit(values)
        assert model.predict([[name]]) == pytest.approx(alone.estimate_)
        assert (
            abs(values.searchsorted(own) - values.searchsorted(alone.interval_)).max()
            <= 2
        )


def test_only_the_collinear_columns_lose_their_limits():
    frame = FRAME.assign(twice=2 * X[:, 0] + 1e9, same=5.0)
    with pytest.warns(
        InsufficientSampleWarning, match="the intercept, 'size', 'twice', 'same',"
    ):
        model = fit(X=frame)
    np.testing.assert_allclose(model.predict(frame), fit().predict(X))
    assert np.isinf(model.interval_).all(axis=0).tolist() == [True, False, True, True]
    np.testing.assert_allclose(model.interval_.low[1], fit().interval_.low[1])
    assert np.isfinite(model.predict_limits(frame)).all()


@pytest.mark.parametrize(
    ("call", "category", "message"),
    [
        (
            lambda: fit(0.9, FRAME.assign(rare=np.arange(600) < 6)),
            InsufficientSampleWarning,
            "infinite for 'rare' at the 0.9",
        ),
        (
            lambda: fit(0.9, X[:100], Y[:100]),
            InsufficientSampleWarning,
            "about 10 rows.*120 independent rows",
        ),
        (
            lambda: fit(X=FRAME, y=pd.Series(Y, index=FRAME.index[::-1])),
            QuantileCIWarning,
            "matched by position",
        ),
        (
            lambda: fit(X=FRAME.assign(site=pd.Categorical(np.arange(600) % 3))),
            QuantileCIWarning,
            "'site'",
        ),
        (
            lambda: QuantileRegressionCI(method="one-step").fit(X > 1, Y.round()),
            QuantileCIWarning,
            "tied, and lie exactly on the fit.*method='exact'",
        ),
        (lambda: fit(y=np.ones(600)), ConstantDataWarning, "values of y are equal"),
        (
            lambda: fit(y=Y + 9 * np.sin(np.arange(600) / 9)),
            DependenceWarning,
            "the residuals",
        ),
    ],
)
def test_warnings(call, category, message):
    with pytest.warns(category, match=message):
        call()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": np.where(X > 3, np.nan, X)}, "X has .* missing"),
        ({"X": np.ma.masked_greater(X, 3)}, "X has .* missing"),
        ({"y": np.where(Y > 9, np.inf, Y)}, "y contains infinity"),
        ({"y": np.c_[Y, Y]}, "one target"),
        ({"y": Y[1:]}, "599 values for 600 rows"),
        ({"y": Y.astype("m8[s]")}, "y holds durations"),
        ({"X": FRAME.assign(day=pd.Timestamp(0))}, "times in the column 'day'"),
        ({"X": X[:2], "y": Y[:2]}, "2 sample.* for 3 coefficients"),
        (
            {"X": sparse.csr_array((10**6, 1000)), "y": np.zeros(10**6)},
            "sparse, and too large",
        ),
        ({"X": sparse.csr_array((3000, 2500)), "y": np.zeros(3000)}, "max_categories"),
        ({"X": pl.LazyFrame(X)}, "lazy frame"),
        ({"right_censored": Y > 9}, "right_censored does not work"),
        ({"sample_weight": np.full(600, 0.5)}, "survey_weight"),
        ({"clusters": np.zeros(600)}, "one cluster"),
        ({"quantile": 1}, "strictly between"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(**arguments)


def test_a_failed_fit_changes_nothing():
    model, before = fit(), X.copy()
    with pytest.raises(ValueError, match="missing"):
        model.fit(X[:, :1], Y * np.nan)
    assert model.n_features_in_ == 2
    np.testing.assert_array_equal(X, before)


@quietly
def test_pipelines_searches_and_routing():
    model = make_pipeline(
        SplineTransformer(include_bias=False), QuantileRegressionCI(0.8)
    )
    user, grid = np.arange(600) // 6, {"splinetransformer__n_knots": [2, 4]}
    with config_context(enable_metadata_routing=True):
        model[0].set_fit_request(sample_weight=False)
        model[-1].set_fit_request(clusters=True)
        search = GridSearchCV(model, grid, cv=2, error_score="raise").fit(
            X, Y, clusters=user
        )
    features = search.best_estimator_[0].transform(X)
    expected = fit(X=features, clusters=user).interval_
    np.testing.assert_array_equal(search.best_estimator_[-1].interval_, expected)
    assert search.best_score_ > 0


def test_pickle_and_skops():
    model = fit(X=FRAME)
    expected, stored = all_limits(model, FRAME[:5]), skops.io.dumps(model)
    assert skops.io.get_untrusted_types(data=stored) == [
        "skquantci.QuantileRegressionCI"
    ]
    opened = skops.io.loads(stored, trusted=["skquantci.QuantileRegressionCI"])
    for each in (opened, pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(all_limits(each, FRAME[:5]), expected)
        assert each.summary() == model.summary()


def test_workers_change_nothing_and_report(rng, capsys):
    features, y = rng.normal(size=(3000, 25)), rng.normal(size=3000)
    with parallel_config("threading"):
        shared = QuantileRegressionCI(method="exact", n_jobs=2, verbose=1)
        shared.fit(features, y)
    assert "2/2 done" in capsys.readouterr().out
    alone = QuantileRegressionCI(method="exact").fit(features, y)
    np.testing.assert_array_equal(shared.interval_, alone.interval_)


def test_summary():
    model = fit([0.5, 0.8], FRAME)
    assert [row[0] for row in model.summary().rows] == ["intercept", *FRAME] * 2
    assert "&lt;b&gt;$a$</td>" in model._repr_html_()
    frame = model.summary().to_frame()
    slopes = frame[frame["term"] != "intercept"]
    found = slopes[["estimate", "low", "high", "pvalue"]].to_numpy().T
    expected = model.coef_, *model.interval_, model.pvalue()
    np.testing.assert_allclose(found, np.reshape(expected, (4, -1)), rtol=1e-12)


def test_a_fit_that_is_shown_twice_is_solved_once(capsys):
    model = QuantileRegressionCI(verbose=1).fit(X, Y)
    model._repr_html_()
    assert "done" in capsys.readouterr().out
    model._repr_html_(), model.summary()
    assert not capsys.readouterr().out


def test_long_work_is_announced_before_it_starts(rng):
    features, y = rng.random((4000, 1500), np.float32), rng.random(4000)
    with pytest.raises(QuantileCIWarning, match=r"1,501 coeff.*roughly.*'one-step'"):
        QuantileRegressionCI(method="exact").fit(features, y)  # warnings are errors
    with pytest.raises(QuantileCIWarning, match=r"9,000,000 rows.*fewer rows"):
        fit().predict_limits(rng.random((9_000_000, 2), np.float32))


def test_a_pipeline_passes_on_the_request_for_limits():
    spline = SplineTransformer(include_bias=False)
    model = make_pipeline(spline, QuantileRegressionCI([0.3, 0.6])).fit(X, Y)
    predictions, limits = model.predict(X[:4], return_interval=True)
    np.testing.assert_array_equal(predictions, model.predict(X[:4]))
    expected = model[-1].predict_limits(spline.transform(X[:4]))
    np.testing.assert_array_equal(limits, expected)


def test_a_splines_coefficients_warn_only_when_they_are_read(rng):
    x = rng.normal(size=(2000, 1))
    spline = SplineTransformer(n_knots=8, include_bias=False)
    model = make_pipeline(spline, QuantileRegressionCI(0.9))
    model.fit(x, rng.normal(size=2000))
    assert np.isinf(model[-1].interval_).any()
    with pytest.warns(InsufficientSampleWarning, match="more, use fewer knots, or"):
        model[-1].interval()


def dependent_rows(rng, design):
    """Return standard normal errors and a feature, and how they were drawn."""
    if design == "weights":  # rows above the line are drawn twice as often
        errors = rng.normal(size=600)
        errors = errors[(errors > 0) | (rng.random(600) < 0.5)]
        return errors, rng.normal(size=len(errors)), {"survey_weight": 2 - (errors > 0)}
    labels = np.arange(400) // (1 if design == "rows" else 10)
    shared = rng.normal(size=(2, 400))[:, labels]
    facts = {"clusters": labels, "strata": labels % 2} if design == "clusters" else {}
    return (shared[0] + rng.normal(size=400)) / np.sqrt(2), shared[1], facts


@quietly
@pytest.mark.slow
@pytest.mark.parametrize("design", ["rows", "clusters", "series", "weights"])
@pytest.mark.parametrize("method", ["exact", "one-step"])
def test_coverage(method, design, rng):
    model = QuantileRegressionCI(0.75, confidence_level=0.8, method=method)
    model.set_params(dependence="serial" if design == "series" else "independent")
    truths, misses = (
        np.array([0, 1, 1]) + stats.norm.ppf(0.75) * np.array([1, 0, 1]),
        [],
    )
    for _ in range(120):
        errors, x, facts = dependent_rows(rng, design)
        low, high = all_limits(clone(model).fit(x[:, None], x + errors, **facts), [[1]])
        misses.append((low > truths) | (high < truths))
    for rate in np.mean(misses, axis=0):
        assert_rate(rate, 120, least=0.12, most=0.2)
