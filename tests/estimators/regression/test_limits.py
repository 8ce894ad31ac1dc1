"""A regression's limits on awkward rows, and one step against the exact answer."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler

from skquantci import InsufficientSampleWarning, QuantileCI, QuantileRegressionCI
from skquantci._math.regression import scores
from tests.cases import quietly

both_methods = pytest.mark.parametrize("method", ["exact", "one-step"])


def fit(quantile, X, y, method="auto", **facts):
    model = QuantileRegressionCI(quantile, method=method, dependence="independent")
    return model.fit(X, y, **facts)


def holds_its_estimate(model):
    low, high = model.interval_
    return ((low <= model.coef_) & (model.coef_ <= high)).all()


@quietly
@both_methods
@pytest.mark.parametrize(("quantile", "side"), [(0.98, 1), (0.05, 0)])
def test_a_rare_category_has_no_outer_limit(method, quantile, side, rng):
    category = np.r_[np.repeat([1, 2, 3], [2, 5, 20]), np.zeros(3000, int)]
    X = np.c_[rng.normal(size=3027), np.eye(4)[category, 1:]]
    model = fit(quantile, X, rng.exponential(size=3027), method)
    with pytest.warns(InsufficientSampleWarning, match="infinite for 3 row"):
        limits = model.predict_limits(np.c_[rng.normal(size=4), np.eye(4)[:, 1:]])
    assert np.isinf(limits[side]).tolist() == [False, True, True, True]


@pytest.mark.filterwarnings("ignore:A limit is infinite for 'x0'")
@both_methods
def test_a_prediction_is_the_intercept_of_centred_features(method, rng):
    x = rng.normal(size=(1200, 1))
    y = np.sin(x[:, 0]) + rng.exponential(size=1200)
    spline = SplineTransformer(n_knots=3, knots="quantile", include_bias=False).fit(x)
    X, row = spline.transform(x), spline.transform([[0.3]])
    found = np.ravel(fit(0.1, X, y, method).predict_limits(row))
    expected = fit(0.1, X - row, y, method).intercept_interval_
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    in_a_list = np.array(fit([0.9, 0.1, 0.5], X, y, method).predict_limits(row))
    np.testing.assert_allclose(in_a_list[:, 0, 1], found)


@quietly
@both_methods
@pytest.mark.parametrize("quantile", [0.001, 0.999])
def test_one_row_in_the_wrong_unit(method, quantile, rng):
    X = rng.lognormal(0, 0.3, (10_000, 2))
    X[7, 1] *= 1e4
    assert holds_its_estimate(fit(quantile, X, rng.exponential(size=10_000), method))


@quietly
@both_methods
def test_most_rows_lie_on_the_line(method, rng):
    for _ in range(5):
        X = np.c_[rng.integers(1, 90, 300), rng.normal(size=300)]
        y = 0.7 + 0.11 * X[:, 0] - (rng.random(300) < 0.2) * rng.exponential(size=300)
        assert holds_its_estimate(fit(0.5, X, y, method))


@pytest.mark.filterwarnings("ignore:The values of y are too coarse")
def test_the_order_of_tied_rows_changes_nothing(rng):
    X = rng.lognormal(size=(800, 2))
    y, order = rng.poisson(0.4, 800), rng.permutation(800)
    np.testing.assert_allclose(
        fit(0.7, X, y).interval_, fit(0.7, X[order], y[order]).interval_, atol=1e-9
    )


def test_powers_of_the_calendar_year_fit_as_well_as_centred_ones(rng):
    year, powers = 1.0 * rng.integers(1990, 2025, (400, 1)), np.arange(1, 5)
    centred = ((year - 2007) / 9) ** powers
    y = centred[:, 3] + rng.normal(size=400)
    losses = [
        abs(y - fit(0.5, X, y).predict(X)).mean() for X in (year**powers, centred)
    ]
    assert losses[0] == pytest.approx(losses[1], rel=1e-3)


@both_methods
def test_a_tight_fit_is_that_of_its_residuals(method, rng):
    sent = rng.uniform(0, 1e6, (3000, 1))
    delay = 1e-9 * sent[:, 0] + 1e-4 * rng.exponential(size=3000)
    tight, plain = (fit(0.5, sent, y, method) for y in (sent[:, 0] + delay, delay))
    np.testing.assert_allclose(
        np.subtract(tight.interval_, 1), plain.interval_, rtol=1e-3
    )
    assert tight.pvalue(1) < 0.001


@both_methods
@pytest.mark.parametrize("scale", [1e-80, 1e80])
def test_the_scale_of_the_features(method, scale, rng):
    X, y = rng.normal(size=(400, 2)), rng.normal(size=400)
    found = np.multiply(fit(0.8, X * scale, y, method).interval_, scale)
    np.testing.assert_allclose(found, fit(0.8, X, y, method).interval_, rtol=1e-6)


def test_a_step_that_resets_the_index_does_not_move_the_rows(rng):
    X, y = rng.random((300, 2)), pd.Series(rng.random(300), rng.permutation(300))
    model = make_pipeline(StandardScaler(), QuantileRegressionCI())
    expected = model.fit(X, y.to_numpy())[-1].coef_
    with pytest.warns(UserWarning, match="matched by position"):
        model.set_output(transform="pandas").fit(X, y)
    np.testing.assert_allclose(model[-1].coef_, expected)


@pytest.mark.parametrize(("n", "quantile"), [(4000, 0.8), (60_000, 0.5)])
@pytest.mark.parametrize("is_clustered", [False, True])
def test_one_step_is_near_the_exact_limits(n, quantile, is_clustered, rng):
    """The larger fit takes the sums of most contrasts for straight lines."""
    group = rng.choice(3, n, p=[0.7, 0.27, 0.03])
    X = np.c_[rng.normal(size=(n, 3)), rng.lognormal(size=n), np.eye(3)[group, 1:]]
    labels = np.arange(n) // 20
    y = (1 + X[:, 3] / 2) * rng.exponential(size=n) + rng.normal(size=n)[labels] / 2
    facts = {"clusters": labels} if is_clustered else {}
    exact, quick = (
        np.hstack((model.interval_, model.predict_limits(X[:20])))
        for model in (fit(quantile, X, y, x, **facts) for x in ("exact", "one-step"))
    )
    lengths = np.ptp(exact, axis=0)
    assert np.median(np.ptp(quick, axis=0) / lengths) == pytest.approx(1, abs=0.1)
    assert np.median(abs(quick - exact) / lengths) < 0.06


def test_one_step_crosses_a_gap_as_ranks_do(rng):
    y = rng.normal(size=30_000) + 50 * (np.arange(30_000) < 14_950)
    model = QuantileRegressionCI(
        fit_intercept=False, method="one-step", dependence="independent"
    )
    expected = QuantileCI(dependence="independent").fit(y).interval_
    found = np.ravel(model.fit(np.ones((30_000, 1)), y).interval_)
    np.testing.assert_allclose(found, expected, atol=0.05)


@quietly
def test_auto_is_exact_where_that_is_cheap_or_values_are_tied(rng):
    X, y = rng.random((30_000, 3)) < 0.5, rng.normal(size=30_000)
    assert fit(0.5, X[:500], y[:500]).method_ == "exact"
    assert fit(0.5, X, y).method_ == "one-step"
    assert fit(0.5, X, y.round()).method_ == "exact"
    with pytest.raises(ValueError, match="method must be"):
        fit(0.5, X, y, "rank")


def test_merging_many_clusters_keeps_their_variance(rng, monkeypatch):
    labels = np.arange(30_000) // 3
    x, y = rng.normal(size=(2, 30_000))[:, labels] + rng.normal(size=(2, 30_000)) / 2
    merged = fit(0.5, x[:, None], y, clusters=labels)
    monkeypatch.setattr(scores, "MAX_CLUSTERS", 10_000)
    whole = fit(0.5, x[:, None], y, clusters=labels)
    assert np.ptp(merged.interval_) == pytest.approx(np.ptp(whole.interval_), rel=0.05)
    assert np.ptp(merged.interval_) > 1.2 * np.ptp(fit(0.5, x[:, None], y).interval_)


def test_a_prediction_that_is_stuck_on_tied_values_warns(rng):
    X = rng.random((2000, 1))
    model = fit(0.5, X, np.where(rng.random(2000) < 0.3, 3, rng.normal(3, 1, 2000)))
    with pytest.warns(UserWarning, match="2 interval.*end at their own estimate"):
        assert np.ravel(model.predict_limits([[0.4], [0.6]])).tolist() == [3] * 4
    with pytest.warns(UserWarning, match="1 interval.*end at their own estimate"):
        model.contrast({"intercept": 1, 0: 0.5})


def test_a_curve_through_a_few_tied_groups_warns_but_their_own_quantiles_do_not(rng):
    age = rng.integers(5, size=5000)
    y = np.round(2 * age + rng.normal(size=5000))
    with pytest.warns(UserWarning, match="1 interval.*end at their own estimate"):
        fit(0.5, age[:, None], y).predict_limits([[2.5]])
    dummies = np.eye(5)[:, 1:]
    limits = fit(0.5, dummies[age], y).predict_limits(dummies)
    np.testing.assert_allclose(limits, [2 * np.arange(5)] * 2, atol=1e-9)
