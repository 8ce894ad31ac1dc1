"""A declared resolution gives every estimator the limits of the spread values."""

import pickle
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

from skquantci import (
    BandwidthSearchCV,
    ConstantDataWarning,
    Histogram,
    QuantileCI,
    QuantileCIWarning,
    QuantileClipper,
    QuantileRegressionCI,
    ToleranceRegressor,
    compare_quantiles,
    coverage_study,
    quantile_table,
)
from tests.cases import assert_rate, every_class, every_method, make, spread_by_hand

MS = np.timedelta64(1, "ms")


@pytest.fixture
def ms(rng):
    return (4 * rng.lognormal(0, 0.4, 400)).round()


@every_method
@pytest.mark.filterwarnings("ignore::skquantci.CalibrationWarning")
def test_limits_are_those_of_the_spread_values(name, ms):
    fitted = make(name, [0.5, 0.9], resolution=1).fit(ms)
    expected = make(name, [0.5, 0.9]).fit(spread_by_hand(ms, 1))
    np.testing.assert_allclose(fitted.interval_, expected.interval_, rtol=1e-6)
    np.testing.assert_allclose(fitted.estimate_, expected.estimate_, rtol=1e-6)
    np.testing.assert_array_equal(fitted.method_, expected.method_)
    assert fitted.pvalue(4.1)[0] == pytest.approx(expected.pvalue(4.1)[0], rel=1e-4)


@pytest.mark.parametrize("name", ["automatic", "exact", "I4-asinh", "I3-global"])
def test_a_large_sample_and_its_counts(name, rng):
    x = (4 * rng.lognormal(0, 0.4, 150_000)).round()
    expected = make(name).fit(spread_by_hand(x, 1)).interval_
    values, counts = np.unique(x, return_counts=True)
    fitted = make(name, resolution=1).fit(x)
    np.testing.assert_allclose(fitted.interval_, expected, atol=np.ptp(expected) / 100)
    counted = make(name, resolution=1).fit(values, sample_weight=counts)
    assert counted.interval_ == fitted.interval_


def test_the_search_and_other_estimates(ms):
    def search(x, **options):
        grid = {"inner_factor": [0.5, 2]}
        model = BandwidthSearchCV(make("I3", **options), grid, n_outermost=50)
        return model.set_params(random_state=0).fit(x).interval_

    spread = spread_by_hand(ms, 1)
    assert search(ms, resolution=1) == pytest.approx(search(spread))
    linear = QuantileCI(0.9, resolution=1, estimate_method="linear").fit(ms)
    assert linear.estimate_ == pytest.approx(np.quantile(spread, 0.9))


def test_clusters_and_weights_get_about_the_limits_of_a_random_spreading(rng):
    user = np.arange(4000) // 20
    x = rng.normal(3.1 + 0.4 * rng.normal(size=200)[user], 0.6).round()
    for facts in ({"clusters": user}, {"survey_weight": rng.lognormal(size=4000)}):
        fitted = QuantileCI(resolution=1).fit(x, **facts)
        noisy = [
            QuantileCI().fit(x + rng.random(4000) - 0.5, **facts) for _ in range(20)
        ]
        expected = np.mean(
            [[each.estimate_, *each.interval_] for each in noisy], axis=0
        )
        found = [fitted.estimate_, *fitted.interval_]
        np.testing.assert_allclose(found, expected, atol=0.08 * np.ptp(expected))


def test_missing_and_censored_values_and_the_support(ms):
    expected = QuantileCI(resolution=1).fit(ms).interval_
    omitting = QuantileCI(resolution=1, nan_policy="omit")
    assert omitting.fit(np.append(ms, np.nan)).interval_ == expected
    assert omitting.fit(ms.clip(max=6), right_censored=ms > 6).interval_ == expected
    counts = QuantileCI(0.1, resolution=1, support=(0, np.inf)).fit((ms - 4).clip(0))
    assert (counts.estimate_, *counts.interval_) == (0, 0, 0)


@pytest.mark.filterwarnings("ignore::skquantci.CensoringWarning")
def test_limits_nest_where_spread_values_pass_the_censoring_point(ms):
    quantile = np.mean(ms <= 6) + 0.01
    fitted = QuantileCI(quantile, resolution=1).fit(
        ms.clip(max=6), right_censored=ms > 6
    )
    lows = [fitted.interval(level).low for level in np.linspace(0.11, 0.999, 30)]
    assert lows == sorted(lows, reverse=True)


def test_noise_in_the_last_digits_is_no_second_value(ms, rng):
    start = rng.uniform(1e6, 1e9, len(ms))
    noisy = (start + ms / 1000) - start
    expected = QuantileCI(resolution=1).fit(ms).interval_
    for values in (noisy, np.float32(ms / 1000)):
        found = QuantileCI(resolution=0.001).fit(values).interval_
        np.testing.assert_allclose(np.multiply(found, 1000), expected, atol=1e-3)


@pytest.mark.parametrize("step", [MS, timedelta(milliseconds=1), pd.Timedelta("1ms")])
@pytest.mark.parametrize("tick", ["ms", "us", "ns"])
def test_times_get_limits_between_their_ticks(ms, tick, step):
    expected = QuantileCI(resolution=1).fit(ms)
    times = ms.astype("m8[ms]").astype(f"m8[{tick}]")
    fitted = pickle.loads(pickle.dumps(QuantileCI(resolution=step).fit(times)))
    for level in (0.95, 0.8):
        found = np.array(fitted.interval(level)) / MS
        np.testing.assert_allclose(found, expected.interval(level), atol=1e-3)
    assert fitted.transform(times).tolist() == expected.transform(ms).tolist()
    ticks = MS / np.timedelta64(1, np.datetime_data(fitted.estimate_.dtype)[0])
    assert fitted.score(times) / ticks == pytest.approx(expected.score(ms), rel=0.02)


def test_dates_and_tables_of_times(ms):
    expected = QuantileCI(resolution=1).fit(ms).interval_.high
    dates = [date(2024, 1, 1) + timedelta(days) for days in ms]
    high = QuantileCI(resolution=timedelta(1)).fit(dates).interval_.high
    days = (pd.Timestamp(high) - pd.Timestamp("2024")) / timedelta(1)
    assert days == pytest.approx(expected, abs=1e-6)
    for make_frame in (pd.DataFrame, pl.DataFrame):
        frame = make_frame({"wait": ms.astype("m8[ms]")})
        high = quantile_table(frame, "wait", 0.5, resolution=MS)["high"][0]
        assert high / timedelta(milliseconds=1) == pytest.approx(expected, abs=1e-3)
    start = pd.Timestamp("2024", tz="Asia/Tokyo").as_unit("s")
    frame = pd.DataFrame({"at": start + pd.Series(ms.astype("m8[s]"))})
    high = quantile_table(frame, "at", 0.5, resolution=1000 * MS)["high"][0]
    assert (high - start).total_seconds() == pytest.approx(expected, abs=1e-3)
    assert high.tz == start.tz


def test_a_table_of_many_groups_and_the_clipper(rng):
    frame = pd.DataFrame({"key": np.arange(4000) % 40, "ms": rng.poisson(6, 4000)})
    table = quantile_table(frame, "ms", 0.5, by="key", resolution=1)
    expected = QuantileCI(resolution=1).fit(frame.ms[frame.key == 7]).interval_
    assert (table.low[7], table.high[7]) == expected
    clipper = QuantileClipper(None, 0.9, estimator=QuantileCI(resolution=1))
    high = QuantileCI(0.9, resolution=1).fit(frame.ms).interval_.high
    assert clipper.fit(frame.ms).limits_.high == high


def test_the_summary_says_what_was_spread(ms):
    assert "over steps of 1." in repr(QuantileCI(resolution=1).fit(ms).summary())


@every_class
def test_a_true_step_that_is_larger_warns(name, ms):
    with pytest.warns(QuantileCIWarning, match="further apart than resolution"):
        fitted = make(name, resolution=1).fit(10 * ms)
    assert fitted.interval_ == pytest.approx((40, 40), abs=0.5)


def test_constant_values():
    assert QuantileCI(resolution=0).fit([32] * 20).interval_ == (32, 32)
    with pytest.warns(ConstantDataWarning, match="pass resolution=0"):
        QuantileCI().fit([32] * 20)
    with pytest.warns(ConstantDataWarning, match="off by up to one step"):
        low, high = QuantileCI(resolution=1).fit([32] * 20).interval_
    assert 31.5 < low < 32 < high < 32.5


def test_a_hypothesis_that_is_equal_but_for_its_last_bit(rng):
    x = 0.1 * rng.choice([2, 3, 4], 1000, p=[0.2, 0.6, 0.2])
    fitted = QuantileCI().fit(x)
    assert fitted.estimate_ != 0.3
    assert fitted.pvalue(0.3) == 1
    assert fitted.pvalue(0.3 - 1e-12) < 1e-20


@pytest.mark.parametrize(
    "population", [stats.poisson(3.2), [1, 2, 2, 3, 3, 3, 4, 5] * 5]
)
def test_a_coverage_study_takes_the_spread_quantile_for_the_truth(population):
    study = coverage_study(
        QuantileCI(resolution=1),
        population,
        n_samples=300,
        n_trials=300,
        random_state=0,
    )
    if isinstance(population, list):
        assert study.true_value == pytest.approx(2.5 + 1 / 3)
    else:
        part = (0.5 - population.cdf(2)) / population.pmf(3)
        assert study.true_value == pytest.approx(2.5 + part)
    assert_rate(study.coverage, 300, least=0.95)


@pytest.mark.parametrize(
    ("x", "resolution", "error", "message"),
    [
        ([1, 2, 3], -1, ValueError, "not negative"),
        ([1, 2, 3], np.nan, ValueError, "must be finite"),
        ([1, 2, 3], -MS, ValueError, "not negative"),
        ([1, 2, 3], np.timedelta64("NaT", "ms"), ValueError, "must be finite"),
        ([1, 2, 3], "1", TypeError, "a number or a duration"),
        ([1, 2, 3], True, TypeError, "a number or a duration"),
        ([1, 2, 3], [1], TypeError, "a number or a duration"),
        ([1, 2, 3], MS, TypeError, "resolution must be a number"),
        (np.arange(3) * MS, 1, TypeError, "resolution must be a duration"),
        (np.arange(3) * MS, 2 * MS, ValueError, "closer together than resolution"),
        ([1, 2, 2.5], Decimal(1), ValueError, "2.0 and 2.5, which lie closer"),
        ([1, 2, 3], 1e6, ValueError, "closer together than resolution"),
        (np.r_[np.arange(200_000) % 50, 0.5], 1, ValueError, "0.0 and 0.5"),
        (Histogram([5, 5], [0, 1, 2]), 1, ValueError, "not work with a Histogram"),
        (pd.Categorical([1, 2], ordered=True), 1, TypeError, "ordered categories"),
        (np.arange(3).astype("m8[M]"), np.timedelta64(1, "M"), TypeError, "months"),
    ],
)
def test_bad_input(x, resolution, error, message):
    with pytest.raises(error, match=message):
        QuantileCI(resolution=resolution).fit(x)
    with pytest.raises(error, match=message):
        compare_quantiles(x, x, 0.5, resolution=resolution)


def test_what_is_refused_by_name(ms, rng):
    with pytest.raises(ValueError, match=r"resolution does not work.*censored rows"):
        QuantileCI(resolution=1).fit(ms, right_censored=rng.random(400) < 0.2)
    model = ToleranceRegressor(
        LinearRegression(), interval_estimator=QuantileCI(resolution=1)
    )
    with pytest.raises(ValueError, match="interval_estimator has a resolution"):
        model.fit(rng.random((400, 1)), ms)


def ratings(rng, n=500):
    """The best plane for the recorded median is flat, and the spread one is not."""
    X = rng.normal(size=(n, 2))
    return X, (3 + X @ [0.35, 0.17] + rng.normal(0, 0.7, n)).round()


def test_a_regression_on_ratings_warns_whether_or_not_its_plane_is_flat(rng):
    is_flat = set()
    for _ in range(12):
        with pytest.warns(QuantileCIWarning, match="too coarse.*resolution=1"):
            is_flat.add(not QuantileRegressionCI().fit(*ratings(rng)).coef_.any())
    assert is_flat == {True, False}
    with pytest.warns(QuantileCIWarning, match="further apart than resolution"):
        QuantileRegressionCI(resolution=0.01).fit(*ratings(rng))


def test_a_regression_on_fine_steps_or_on_groups_is_quiet(rng):
    X = rng.normal(size=(20_000, 2))
    minutes = (60 + X @ [5, 2] + rng.normal(0, 4, 20_000)).round()
    assert not QuantileRegressionCI().fit(X, minutes)._fitted.coarse_quantiles
    no_effect = rng.normal(0, 100, 200).round()
    assert not QuantileRegressionCI().fit(X[:200], no_effect)._fitted.coarse_quantiles
    groups = QuantileRegressionCI().fit(X[:900, :1] > 0, rng.integers(5, size=900))
    assert not groups._fitted.coarse_quantiles


def test_a_regression_with_a_resolution(rng):
    X, y = ratings(rng, 2000)
    model = QuantileRegressionCI(resolution=1).fit(X, y)
    low, high = model.interval(0.999)
    assert (low > 0).all()
    assert (low < [0.35, 0.17]).all()
    assert (high > [0.35, 0.17]).all()
    order = rng.permutation(2000)
    shuffled = QuantileRegressionCI(resolution=1).fit(X[order], y[order])
    np.testing.assert_allclose(shuffled.interval_, model.interval_)
    alone = QuantileRegressionCI(resolution=1, fit_intercept=False)
    alone.fit(np.ones((2000, 1)), y)
    assert alone.coef_[0] == pytest.approx(QuantileCI(resolution=1).fit(y).estimate_)


@pytest.mark.slow
def test_the_order_within_a_step_gives_no_bias(rng):
    """The noise of one seed would tilt the planes of all these samples the same way."""
    slopes = []
    for _ in range(150):
        X, y = rng.normal(size=(500, 2)), rng.normal(3, 0.3, 500).round()
        model = QuantileRegressionCI(resolution=1, dependence="independent")
        slopes.append(model.fit(X, y).coef_)
    assert (stats.ttest_1samp(slopes, 0).pvalue > 1e-3).all()


def test_the_sign_of_a_zero_does_not_change_a_regression(rng):
    X, y = ratings(rng)
    y = y - y.min()
    y[:20] = 0.0
    model = QuantileRegressionCI(resolution=1, dependence="independent")
    expected = model.fit(X, y).interval_
    # Which zero NumPy takes for the minimum depends on their order, and on the CPU.
    for negative in (slice(10), slice(10, 20)):
        signed = y.copy()
        signed[negative] = -0.0
        np.testing.assert_allclose(model.fit(X, signed).interval_, expected)


def test_each_repeat_of_a_counted_row_is_spread_apart(rng):
    X, y = ratings(rng, 5000)
    rows, counts = np.unique(np.c_[X.round(), y], axis=0, return_counts=True)
    model = QuantileRegressionCI(resolution=1)
    expected = model.fit(X.round(), y).interval_
    found = model.fit(rows[:, :2], rows[:, 2], sample_weight=counts).interval_
    np.testing.assert_allclose(found, expected)
    with pytest.raises(ValueError, match="too many to hold"):
        model.fit(rows[:, :2], rows[:, 2], sample_weight=counts * 10**6)
    with pytest.raises(ValueError, match="closer together than resolution"):
        model.fit(X, y / 2)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("level", [1.1, 2.3, 4.1, 1000.7])
def test_a_last_bit_is_no_change_of_slope(level, dtype, rng):
    is_treated = rng.random((2000, 1)) < 0.5
    y = (rng.normal(level, 0.1, 2000) + 0.3 * is_treated[:, 0]).round(1).astype(dtype)
    model = QuantileRegressionCI([0.5, 0.9]).fit(is_treated, y)
    change = model.contrast(0, between=(0.5, 0.9))
    assert (change.estimate, change.pvalue) == (0, 1)
    assert model.joint_pvalue(between=(0.5, 0.9)) == 1
    assert model.pvalue(0.3).tolist() == [[1], [1]]
