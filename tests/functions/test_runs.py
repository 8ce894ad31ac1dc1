"""Comparing the typical run, and warm-ups."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from scipy.signal import lfilter

from skquantci import (
    BucketWarning,
    ConstantDataWarning,
    DependenceWarning,
    Histogram,
    InsufficientSampleWarning,
    QuantileCI,
    QuantileCIWarning,
    compare_quantiles,
    comparison_table,
)
from tests.cases import assert_rate, make, quietly

Q = 0.9


def runs(rng, count, level=1, size=200):
    return (
        level
        * rng.lognormal(0, 0.05, (count, 1))
        * rng.lognormal(3, 0.2, (count, size))
    )


def labels(x, first=0):
    return first + np.arange(len(x)).repeat(x.shape[1])


def by_run(a, b, first=100, **options):
    clusters = labels(a), labels(b, first)
    return compare_quantiles(
        a.ravel(), b.ravel(), Q, clusters=clusters, per_cluster=True, **options
    )


@pytest.mark.parametrize("kind", ["difference", "ratio"])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("method", ["inverted_cdf", "linear"])
@pytest.mark.parametrize("is_paired", [False, True])
def test_it_is_welchs_test_or_the_paired_one(kind, alternative, method, is_paired, rng):
    a, b = runs(rng, 5, 1.05), runs(rng, 5)
    found = by_run(
        a,
        b,
        0 if is_paired else 100,
        kind=kind,
        alternative=alternative,
        estimate_method=method,
    )
    forward, back = (np.log, np.exp) if kind == "ratio" else (np.array, np.array)
    x, y = (forward(np.quantile(each, Q, axis=1, method=method)) for each in (a, b))
    test = (
        stats.ttest_rel(x, y, alternative=alternative)
        if is_paired
        else stats.ttest_ind(x, y, equal_var=False, alternative=alternative)
    )
    expected = np.array(test.confidence_interval())
    assert found.interval == pytest.approx(
        np.where(np.isinf(expected), expected, back(expected))
    )
    assert found.pvalue == pytest.approx(test.pvalue)
    assert found.estimate == pytest.approx(back(x.mean() - y.mean()))
    assert found.n_effective == (5, 5)
    assert ("5 of them paired" in repr(found)) == is_paired
    assert "typical run" in repr(pickle.loads(pickle.dumps(found)))


@quietly
@pytest.mark.parametrize(("count", "first"), [(10, 100), (6, 1)])
def test_unequal_and_partly_shared_runs_keep_the_level(count, first, rng):
    alarms = []
    for _ in range(250):
        levels = rng.lognormal(0, 0.1, (110, 1))
        a, b = (
            levels[:3] * runs(rng, 3, size=40),
            levels[first:][:count] * runs(rng, count, size=40),
        )
        alarms.append(by_run(a, b, first).pvalue < 0.1)
    assert_rate(np.mean(alarms), 250, least=0.03, most=0.1)


def test_pooling_offers_it_and_it_finds_the_slowdown(rng):
    a, b = (
        runs(rng, 4, 10) * rng.lognormal(0, 0.3, (4, 1)),
        runs(rng, 4) * [[1], [2], [1], [0.6]],
    )
    with pytest.warns(QuantileCIWarning) as caught:
        compare_quantiles(a.ravel(), b.ravel(), Q, clusters=(labels(a), labels(b, 9)))
    assert "per_cluster=True" in str(caught[0].message)
    assert by_run(a, b, kind="ratio").pvalue < 0.01


def test_counts_times_missing_values_and_timeouts(rng):
    a, b = (runs(rng, 4, 1000).round() for _ in "ab")
    plain, clusters = by_run(a, b), (labels(a), labels(b, 100))
    stamps = [1_797_000_000_123_456_789 + x.astype(int) for x in (a, b)]
    assert by_run(*stamps).interval == pytest.approx(plain.interval)
    times = by_run(*(x.astype("M8[ns]") for x in stamps)).interval
    assert times == tuple(
        np.array(
            [np.floor(plain.interval.low), np.ceil(plain.interval.high)], int
        ).astype("m8[ns]")
    )

    options = {"clusters": clusters, "per_cluster": True}
    x, y, counts = a.ravel(), b.ravel(), rng.integers(3, size=800)
    counted = compare_quantiles(x, y, Q, sample_weight=(counts, None), **options)
    repeated = compare_quantiles(
        np.r_[x.repeat(counts), np.nan],
        y,
        Q,
        per_cluster=True,
        nan_policy="omit",
        clusters=(np.r_[clusters[0].repeat(counts), 0], clusters[1]),
    )
    assert counted == repeated
    cap = np.quantile(a, Q, axis=1).max() + 99
    capped = compare_quantiles(
        x.clip(max=cap), y, Q, right_censored=(x > cap, None), **options
    )
    assert capped.interval == plain.interval
    with pytest.raises(ValueError, match=r"hides the 0\.99 quantile of \d run"):
        compare_quantiles(
            x.clip(max=cap), y, 0.99, right_censored=(x > cap, None), **options
        )


def test_histograms_as_runs_cover_the_interval_of_their_rows(rng):
    a, b = runs(rng, 5, 1.2), runs(rng, 5)

    def of_buckets(count):
        edges = np.geomspace(5, 100, count)
        lists = ([Histogram(*np.histogram(x, edges)) for x in side] for side in (a, b))
        return compare_quantiles(*lists, Q, kind="ratio", per_cluster=True).interval

    exact, fine = by_run(a, b, kind="ratio").interval, of_buckets(600)
    assert fine == pytest.approx(exact, rel=0.01)
    with pytest.warns(BucketWarning, match="Finer buckets"):
        coarse = of_buckets(15)
    assert coarse.low < fine.low < exact.low < exact.high < fine.high < coarse.high


def test_short_and_unequal_runs_warn(rng):
    with pytest.warns(InsufficientSampleWarning, match="too short.*20 rows or longer"):
        by_run(runs(rng, 4, size=19), runs(rng, 4, size=19))
    by_run(runs(rng, 4, size=20), runs(rng, 4, size=20))
    with pytest.warns(
        InsufficientSampleWarning, match="unequal in length.*30 and 3000"
    ):
        by_run(runs(rng, 5, size=30), runs(rng, 5, size=3000))
    by_run(runs(rng, 5, size=2000), runs(rng, 5, size=3000))


def test_runs_that_agree_exactly_give_no_certainty(rng):
    a = rng.choice([4, 5, 6], (3, 200), p=[0.5, 0.49, 0.01])
    # Before rounding, the two quantiles may have been 5.51 and 5.49.
    assert by_run(a + 1, a).interval.low < 0 < by_run(a + 2, a).interval.low
    with pytest.warns(ConstantDataWarning, match="unbounded"):
        assert by_run(0 * a + 6, 0 * a + 5).pvalue == 1


@quietly
def test_the_table(rng):
    sides = runs(rng, 4, 2), runs(rng, 4), runs(rng, 1)
    frame = pd.DataFrame(
        {"x": np.vstack(sides).ravel(), "run": np.arange(9).repeat(200)}
    )
    frame["arm"] = np.array(["new"] * 4 + ["old"] * 4 + ["one"])[frame.run]
    options = {
        "variant": "arm",
        "baseline": "old",
        "clusters": "run",
        "per_cluster": True,
    }
    table = comparison_table(frame, "x", Q, planned_size=800, **options)
    expected = by_run(*sides[:2], planned_size=800)
    assert (table.low[0], table.high[0]) == expected.interval
    assert expected.interval.low < by_run(*sides[:2]).interval.low
    assert table.method.tolist() == ["per-cluster", "unbounded"]
    assert table.n_effective.tolist() == [4, 1]
    with pytest.raises(ValueError, match="does not work on a lazy frame"):
        comparison_table(pl.from_pandas(frame).lazy(), "x", Q, **options)
    with pytest.raises(ValueError, match="Pass clusters"):
        comparison_table(frame, "x", Q, **options | {"clusters": None})


def test_bad_input(rng):
    a = runs(rng, 3)
    x, run = a.ravel(), labels(a)
    for options, message in (
        ({}, "needs to know which run"),
        ({"clusters": (run, None)}, "needs to know which run"),
        ({"clusters": (run, 0 * run)}, "one cluster says nothing"),
        ({"clusters": (run, 0 * run), "dependence": "serial"}, "only one cluster"),
        (
            {"clusters": (run, run), "survey_weight": (x, None)},
            "takes no survey_weight",
        ),
    ):
        with pytest.raises(ValueError, match=message):
            compare_quantiles(x, x, Q, per_cluster=True, **options)
    with pytest.raises(ValueError, match="takes logarithms"):
        by_run(-a, a, kind="ratio")


def series(rng, n=5000, correlation=0.5):
    return np.exp(lfilter([0.3], [1, -correlation], rng.normal(size=n)))


def rows_to_drop(call, noun="rows"):
    with pytest.warns(QuantileCIWarning) as caught:
        call()
    text = " ".join(str(each.message) for each in caught)
    assert "Collect" not in text
    assert DependenceWarning in {each.category for each in caught}
    return int(re.search(rf"start of the series differs.* first (\d+) {noun}", text)[1])


@pytest.mark.parametrize("name", ["automatic", "I4"])
@pytest.mark.parametrize("dependence", ["serial", "check"])
@pytest.mark.parametrize(("length", "factor"), [(60, 100), (500, 3), (500, 0.3)])
def test_a_warm_up_is_named_and_kept(name, dependence, length, factor, rng):
    x = series(rng) * np.where(np.arange(5000) < length, factor, 1)
    estimator = make(name, 0.99, dependence=dependence)
    count = rows_to_drop(lambda: estimator.fit(x))
    assert length <= count <= 1.3 * length + 20
    assert estimator.n_samples_ == 5000
    assert rows_to_drop(pickle.loads(pickle.dumps(estimator)).interval) == count
    QuantileCI(0.9, dependence="serial").fit(x[count:])


def test_a_warm_up_in_every_run_or_in_histograms(rng):
    a, b = (np.array([series(rng, 1000) for _ in range(3)]) for _ in "ab")
    a[:, :100] *= 5
    assert (
        100
        <= rows_to_drop(lambda: by_run(a, b, dependence="serial"), "rows of each")
        <= 130
    )
    assert 100 <= rows_to_drop(lambda: by_run(a, b), "rows of each") <= 130
    by_run(a, b, dependence="independent")
    by_run(-np.sort(-a), b)  # sorted rows show no order of time
    steps = (
        rng.lognormal(0, 0.3, (60, 500)) * np.where(np.arange(60) < 5, 3, 1)[:, None]
    )
    histograms = [
        Histogram(*np.histogram(x, np.geomspace(0.1, 20, 200))) for x in steps
    ]
    serial = QuantileCI(dependence="serial")
    assert 5 <= rows_to_drop(lambda: serial.fit(histograms), "histograms") <= 7


def test_a_trend_or_one_outlier_is_no_warm_up(rng):
    serial = QuantileCI(dependence="serial")
    with pytest.warns(DependenceWarning, match="has a trend"):
        serial.fit(series(rng) + np.linspace(0, 3, 5000))
    serial.fit(np.r_[1e6, series(rng)])


def test_huge_integers_that_lie_far_apart(rng):
    a, b = (runs(rng, 4, 1000).astype(int) for _ in "ab")
    low, high = by_run(a, b).interval
    assert by_run(a + 2**62, b).interval == (
        2**62 + int(low // 1),
        2**62 + int(high // 1) + 1,
    )


def test_a_ratio_to_the_zero_bucket_is_refused():
    some, zeros = (
        Histogram.from_exponential(0, 3, [100, 200], zero_count=n) for n in (0, 500)
    )
    with pytest.raises(ValueError, match="may be zero"):
        compare_quantiles(
            [some] * 3, [some, some, zeros], 0.5, kind="ratio", per_cluster=True
        )
    with pytest.raises(ValueError, match="is zero"):
        compare_quantiles(some, zeros, 0.5, kind="ratio")


def test_a_warm_up_among_huge_missing_or_too_few_values(rng):
    x = series(rng, 2000) * np.where(np.arange(2000) < 300, 9, 1)
    serial = QuantileCI(dependence="serial", nan_policy="omit")
    assert 300 <= rows_to_drop(lambda: serial.fit((x * 20).astype(int) + 2**62)) <= 330
    x[::2] = np.nan
    assert 150 <= rows_to_drop(lambda: serial.fit(x), r"rows \(not counting") <= 170
    with pytest.warns(QuantileCIWarning) as caught:
        make("exact", 0.99, dependence="serial").fit(x[261:501:2])
    assert "Collect more" in " ".join(str(each.message) for each in caught)


def short_runs(rng, count, size):
    return runs(rng, count, size=size), runs(rng, count, size=size)


def medians(a, b, **options):
    clusters = labels(a), labels(b, len(a))
    return compare_quantiles(
        a.ravel(), b.ravel(), 0.5, clusters=clusters, per_cluster=True, **options
    )


@pytest.mark.parametrize("size", [1, 2, 3])
def test_no_run_is_too_short_for_a_median(size, rng):
    assert np.isfinite(medians(*short_runs(rng, 20, size)).interval).all()


def test_a_row_more_or_less_is_lost_in_the_noise_between_runs(rng):
    levels = rng.lognormal(0, 0.1, (2, 300, 1))
    medians(runs(rng, 300, levels[0], 172), runs(rng, 300, levels[1], 173))


def test_the_cure_for_an_even_and_an_odd_length(rng):
    a, b = rng.normal(size=(400, 4)), rng.normal(size=(400, 5))
    with pytest.warns(InsufficientSampleWarning, match="4 and 5.*median_unbiased"):
        assert medians(a, b).pvalue < 0.001
    assert medians(a, b, estimate_method="median_unbiased").pvalue > 0.01


@pytest.mark.parametrize(("size", "start"), [(3, 1), (10, 3), (15, 2)])
@pytest.mark.parametrize("factor", [4, 1 / 4])
def test_a_warm_up_that_short_runs_share(size, start, factor, rng):
    a, b = short_runs(rng, 20, size)
    a[:, :start] *= factor
    side = "higher" if factor > 1 else "lower"
    with pytest.warns(DependenceWarning, match=f"first {start} rows.* {side} in a"):
        medians(a, b)
    medians(a[:, start:], b[:, start:])


@pytest.mark.parametrize(("count", "size"), [(3001, 12), (4000, 30), (7000, 10)])
def test_a_warm_up_in_too_many_short_runs_to_read_every_row(count, size, rng):
    x = runs(rng, count, size=size)
    estimator = QuantileCI(dependence="serial")
    estimator.fit(x.ravel(), clusters=labels(x))
    x[:, :3] *= 2
    with pytest.warns(DependenceWarning, match="first [34] rows"):
        estimator.fit(x.ravel(), clusters=labels(x))


def test_runs_that_were_each_sorted_have_no_warm_up(rng):
    medians(*map(np.sort, short_runs(rng, 20, 5)))


def test_a_sound_suite_gives_no_warning(rng):
    index = pd.MultiIndex.from_product([range(100), [*"ab"], range(20), range(3)])
    frame = index.to_frame(index=False, name=["name", "side", "run", "row"])
    frame["x"] = runs(rng, 4000, size=3).ravel()
    how = {"by": "name", "clusters": ["side", "run"], "per_cluster": True}
    table = comparison_table(frame, "x", 0.5, variant="side", baseline="a", **how)
    assert_rate(np.mean(table["pvalue"] < 0.05), 100, most=0.05)


@pytest.mark.parametrize("tick", [1, 0.001])
@pytest.mark.parametrize("kind", ["ratio", "difference"])
@pytest.mark.parametrize("count", [5, 40])
def test_rounding_that_all_runs_share(count, kind, tick, rng):
    a, b = rng.normal([[[12.6]], [[12.4]]], 0.3, (2, count, 200)).round() * tick
    with warnings.catch_warnings(record=True, action="always") as caught:
        low, high = medians(a, b, kind=kind).interval
    assert low < (12.6 / 12.4 if kind == "ratio" else 0.2 * tick) < high
    assert ["more digits" in str(x.message) for x in caught] == [True]


def test_counts_are_not_told_to_keep_more_digits(rng):
    assert medians(*rng.poisson(4.2, (2, 20, 500))).pvalue == 1
