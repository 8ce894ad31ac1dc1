"""The share at or below a value, against SciPy and the quantiles' own limits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import skquantci as sq
from tests.cases import assert_rate, quietly

X = np.random.default_rng(0).lognormal(size=1000)
SIDES = ["two-sided", "less", "greater"]


def exact(count, n, level=0.95, alternative="two-sided"):
    test = stats.binomtest(count, n, alternative=alternative)
    return pytest.approx(test.proportion_ci(level), abs=1e-9)


@given(
    st.integers(1, 1000),
    st.floats(-1, 30),
    st.floats(0.5, 0.999),
    st.sampled_from(SIDES),
    st.sampled_from(["check", "independent"]),
)
def test_scipys_exact_limits(n, value, level, alternative, dependence):
    options = {"confidence_level": level, "alternative": alternative}
    found = sq.share_below(X[:n], value, dependence=dependence, **options)
    count = int((X[:n] <= value).sum())
    assert found.estimate == count / n
    assert found.interval == exact(count, n, level, alternative)


@quietly
@given(st.integers(2, 1000), st.floats(0.01, 20), st.floats(0.01, 0.99))
def test_it_agrees_with_the_exact_rank_limits(n, value, quantile):
    low, high = (
        sq.OrderStatisticQuantileCI(quantile, method="exact").fit(X[:n]).interval_
    )
    share = sq.share_below(X[:n], value).interval
    assert (high <= value, low > value) == (
        share.low >= quantile,
        share.high <= quantile,
    )


def test_several_values_counts_and_missing_ones():
    found = sq.share_below(
        [1, 2, np.nan, 3],
        [[0, 2], [2.5, 3]],
        sample_weight=[5, 3, 9, 2],
        nan_policy="omit",
    )
    np.testing.assert_array_equal(found.estimate, [[0, 0.8], [0.8, 1]])
    assert np.array(found.interval)[:, 1, 1] == exact(10, 10)
    assert "2.5: 0.800 [0.444, 0.975]" in repr(pickle.loads(pickle.dumps(found)))


@pytest.mark.parametrize(
    ("x", "value"),
    [
        (pd.to_timedelta([1, 2, 3], "s"), pd.Timedelta(2999, "ms")),
        (np.array([1, 2, 3], "m8[s]"), np.timedelta64(2999, "ms")),
        (
            pd.date_range("2024", periods=3, tz="Asia/Tokyo"),
            pd.Timestamp("2024-01-01 15:00Z"),
        ),
        (2**60 + np.arange(3), 2**60 + 1),
        (np.float32([0.1, 0.2, 0.3]), 0.2),
        (pd.Categorical([*"zya"], [*"zya"], ordered=True), "y"),
    ],
)
def test_values_of_every_type(x, value):
    assert sq.share_below(x, value, dependence="independent").interval == exact(2, 3)


def test_a_histogram():
    counts = sq.Histogram([9000, 995, 5], [0, 100, 300, np.inf])
    assert sq.share_below(counts, 300).interval == exact(9995, 10_000)
    assert sq.share_below(counts, -1).interval == exact(0, 10_000)
    with pytest.warns(sq.BucketWarning, match="200 lies inside a bucket"):
        found = sq.share_below(counts, 200)
    assert found.estimate == pytest.approx(0.94975)
    ends = sq.share_below(counts, [100, 300]).interval
    assert found.interval == (ends.low[0], ends.high[1])
    with pytest.warns(sq.CensoringWarning, match="which side of 400"):
        assert sq.share_below(counts, 400).interval == (ends.low[1], 1)


def test_a_list_of_histograms_is_clustered_rows(rng):
    x, edges = X * rng.lognormal(size=40).repeat(25), np.r_[0, 0.5, 1, 2, 4, 1e4, 1e5]
    parts = [sq.Histogram(*np.histogram(each, edges)) for each in x.reshape(40, 25)]
    rows = sq.share_below(np.digitize(x, edges), 3, clusters=np.arange(1000) // 25)
    assert sq.share_below(parts, 2).interval == pytest.approx(rows.interval)
    assert np.ptp(rows.interval) > 2 * np.ptp(sq.share_below(sum(parts), 2).interval)


def test_a_timeout_and_a_detection_limit():
    x, facts = X.clip(0.5, 4), {"right_censored": X > 4, "left_censored": X < 0.5}
    known = sq.share_below(X, [0.5, 2, 4]).interval
    np.testing.assert_array_equal(
        sq.share_below(x, [0.5, 2, 4], **facts).interval, known
    )
    with pytest.warns(sq.CensoringWarning):
        low, high = sq.share_below(x, [0.4, 5], **facts).interval
    assert (*low, *high) == (0, known.low[2], known.high[0], 1)


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
@pytest.mark.parametrize("sign", [1, -1])
def test_dropouts_are_near_kaplan_and_meiers_limits(sign, rng):
    ends = rng.exponential(4, 1000)
    times, flags = np.minimum(X, ends), ends < X
    name = "right_censored" if sign > 0 else "left_censored"
    found = sq.share_below(sign * times, sign * 2.0, **{name: flags})
    curve = stats.ecdf(stats.CensoredData.right_censored(times, flags))
    curve = curve.cdf if sign > 0 else curve.sf
    assert found.estimate == pytest.approx(curve.evaluate(2))
    expected = [float(each.evaluate(2)) for each in curve.confidence_interval()]
    assert found.interval == pytest.approx(expected, abs=0.004)


def test_a_share_of_one_rests_on_the_clusters(rng):
    labels = np.arange(1000) // 50
    x = rng.normal(size=20)[labels] + X / 1e3
    low, high = sq.share_below(x, 9, clusters=labels).interval
    assert high == 1
    assert low < 0.9  # 20 independent values give 0.83, and 1000 give 0.996


def test_a_series_is_found():
    with pytest.warns(sq.DependenceWarning):
        sq.share_below(X + np.sin(np.arange(1000) / 9), 2)


@quietly
@pytest.mark.parametrize("design", ["clusters", "series", "weights"])
def test_coverage(design, rng):
    missed, labels = [], np.arange(600) // 6
    for _ in range(200):
        x = (rng.normal(size=100)[labels] + rng.normal(size=600)) / np.sqrt(2)
        facts = {"clusters": labels, "strata": labels % 2}
        if design == "series":
            facts = {"dependence": "serial"}
        elif design == "weights":  # positive values are drawn twice as often
            x = rng.normal(size=600)
            x = x[(x > 0) | (rng.random(600) < 0.5)]
            facts = {"survey_weight": 2 - (x > 0)}
        low, high = sq.share_below(x, 0.5, confidence_level=0.8, **facts).interval
        missed.append(not low <= stats.norm.cdf(0.5) <= high)
    assert_rate(np.mean(missed), 200, least=0.12, most=0.2)


@pytest.mark.parametrize(
    ("x", "value", "message"),
    [
        (X, np.nan, "missing"),
        (X, None, "missing"),
        (X, [], "empty"),
        (X, pd.Timedelta(1), "must hold numbers"),
        (pd.to_timedelta(X, "s"), 3, "must hold durations"),
        (np.r_[X, np.nan], 1, "nan_policy"),
        (np.r_[X, np.inf], 1, "infinity"),
        (X[:0], 1, "sample|empty|no values"),
    ],
)
def test_bad_input(x, value, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sq.share_below(x, value, dependence="independent")


def test_the_effective_size_explains_a_wide_limit():
    run = np.arange(1000) // 200
    found = sq.share_below(X + 3 * run, [9, 100], clusters=run)
    assert (found.n_effective < 100).all()
    assert f"from {found.n_effective[0]} rows in effect" in repr(found)
    assert sq.share_below(X, 1).n_effective == 1000
