"""Comparisons and plans on rounded values, with and without their resolution."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from skquantci import (
    ConstantDataWarning,
    Histogram,
    QuantileCIWarning,
    compare_quantiles,
    comparison_table,
    required_sample_size,
    share_below,
)
from tests.cases import assert_rate, quietly, spread_by_hand

KINDS = pytest.mark.parametrize("kind", ["difference", "ratio"])


def length(result):
    return result.interval.high - result.interval.low


def latencies(rng, n=4000):
    """The standard error of the difference of two medians is about 3."""
    return 200 * rng.lognormal(0, 0.5, (2, n))


def by_run(a, b, **options):
    """Compare the medians of runs, which are the rows of two arrays."""
    a, b = np.asarray(a), np.asarray(b)
    labels = np.indices(a.shape)[0].ravel(), len(a) + np.indices(b.shape)[0].ravel()
    return compare_quantiles(
        a.ravel(), b.ravel(), 0.5, clusters=labels, per_cluster=True, **options
    )


def designs(rng):
    a, b = latencies(rng)
    user = np.arange(4000) // 10
    level = rng.lognormal(0, 0.3, 400)[user]
    return {
        "independent": (a, b, {}),
        "pairs": (a, a * rng.lognormal(0, 0.2, 4000), {"paired": True}),
        "clusters": (a * level, b * level[::-1], {"clusters": (user, user + 400)}),
        "shared clusters": (a * level, b * level, {"clusters": (user, user)}),
        "weights": (a, b, {"survey_weight": tuple(rng.uniform(1, 4, (2, 4000)))}),
        "series": (a, b, {"dependence": "serial"}),
        "looks": (a, b, {"planned_size": 8000}),
    }


@KINDS
@pytest.mark.parametrize("design", designs(np.random.default_rng(0)))
def test_fine_rounding_adds_about_one_step(design, kind, rng):
    added, step = [], 1 if kind == "difference" else 1 / 200
    for _ in range(8):
        a, b, options = designs(rng)[design]
        exact = compare_quantiles(a, b, 0.5, kind=kind, **options)
        rounded = compare_quantiles(a.round(), b.round(), 0.5, kind=kind, **options)
        assert rounded.method == "calibrated"
        added.append((length(rounded) - length(exact)) / step)
    assert 0 < np.mean(added) < 2.2


def test_limits_are_those_of_the_spread_values_rounded_outward(rng):
    a, b = latencies(rng).round()
    spread = compare_quantiles(spread_by_hand(a, 1), spread_by_hand(b, 1), 0.5).interval
    expected = np.floor(spread.low), np.ceil(spread.high)
    assert compare_quantiles(a, b, 0.5).interval == expected
    assert compare_quantiles(a, b, 0.5, resolution=1).interval == pytest.approx(spread)


@quietly
def test_three_digits_keep_their_power(rng):
    found = [
        compare_quantiles(*rng.normal([[45.5], [44.7]], 0.4, (2, 10)).round(1), 0.5)
        for _ in range(100)
    ]
    assert_rate(np.mean([each.pvalue < 0.05 for each in found]), 100, least=0.85)


@pytest.mark.slow
@KINDS
def test_quantiles_on_opposite_sides_of_an_edge(kind, rng):
    """The samples look alike, and their recorded medians differ by a whole step."""
    truth, misses = {"difference": 1, "ratio": 51 / 50}[kind], 0
    options = {"kind": kind, "alternative": "less", "dependence": "independent"}
    for _ in range(500):
        a, b = rng.normal([[50.5001], [50.4999]], 8, (2, 200)).round()
        misses += compare_quantiles(a, b, 0.5, **options).interval.high < truth
    assert_rate(misses / 500, 500, least=0.04, most=0.05)


def test_coarse_steps_and_masses_stay_tie_safe(rng):
    ratings = rng.integers(1, 6, (2, 500))
    amounts = np.where(rng.random((2, 500)) < 0.48, 0, latencies(rng, 500))
    for a, b in (ratings, amounts, amounts.round()):
        assert compare_quantiles(a, b, 0.5).method == "tie-safe"


@quietly
def test_a_steep_tail_is_no_mass(rng):
    """The step is 0.6 standard errors, and the counts fall fast along the steps."""
    samples = (10 * rng.lognormal(0, 0.4, (100, 2, 1000))).round()
    methods = [compare_quantiles(a, b, 0.99).method for a, b in samples]
    assert methods.count("tie-safe") <= 8


def test_uneven_and_unequal_steps(rng):
    a, b = latencies(rng)
    cases = {
        "logarithms": (np.log, np.log(a.round()), np.log(b.round())),
        "one side": (np.positive, a.round(), b),
        "two steps": (np.positive, a.round(), 2 * (b / 2).round()),
        "noisy": (
            np.positive,
            *((1.7e9 + x + x.round()) - (1.7e9 + x) for x in (a, b)),
        ),
    }
    for name, (unit, first, second) in cases.items():
        exact = compare_quantiles(unit(a), unit(b), 0.5)
        rounded = compare_quantiles(first, second, 0.5)
        assert rounded.method == "calibrated", name
        assert 0.95 < length(rounded) / length(exact) < 1.3, name


@KINDS
def test_fine_buckets_take_the_continuous_rule(kind, rng):
    a, b = latencies(rng)
    edges = np.geomspace(5, 5000, 2000)
    both = [Histogram(*np.histogram(x, edges)) for x in (a, b)]
    exact = compare_quantiles(a, b, 0.5, kind=kind)
    for first, second in (both, (both[0], b.round())):
        bucketed = compare_quantiles(first, second, 0.5, kind=kind)
        assert bucketed.method == "calibrated"
        assert 1 < length(bucketed) / length(exact) < 1.3
    coarse = [Histogram(*np.histogram(x, edges[::50])) for x in (a, b)]
    with pytest.warns(QuantileCIWarning, match="buckets"):
        assert compare_quantiles(*coarse, 0.5, kind=kind).method == "tie-safe"


@quietly
@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.sampled_from([8, 60, 2000]),
    st.sampled_from([0.01, 0.1, 1 / 3, 2.0]),
    st.sampled_from(["difference", "ratio"]),
    st.sampled_from([np.float64, np.float32]),
    st.booleans(),
)
def test_intervals_nest_and_agree_with_pvalues(seed, n, step, kind, dtype, is_declared):
    rng = np.random.default_rng(seed)
    a, b = (step * (rng.normal([[21], [20]], 2, (2, n)) / step).round()).astype(dtype)
    null = rng.choice([0, 2 * step] if kind == "difference" else [1, 1.05])
    options = {"kind": kind, "null_value": null}
    options["resolution"] = step if is_declared else None
    low, high = np.inf, -np.inf
    for level in (0.5, 0.8, 0.95, 0.999):
        result = compare_quantiles(a, b, 0.5, confidence_level=level, **options)
        assert result.interval.low <= low
        assert result.interval.high >= high
        low, high = result.interval
        assert (result.pvalue <= 1 - level) == (not low <= null <= high)


def test_times_and_huge_integers_get_the_limits_of_their_numbers(rng):
    a, b = latencies(rng).round().astype(np.int64)
    expected = compare_quantiles(a, b, 0.5)
    times = compare_quantiles(a.astype("m8[ms]"), b.astype("m8[ms]"), 0.5)
    assert [x.astype(int) for x in times.interval] == list(expected.interval)
    huge = compare_quantiles(a + 2**62, b + 2**62, 0.5)
    assert huge.interval == expected.interval
    assert [times.pvalue, huge.pvalue] == pytest.approx([expected.pvalue] * 2)


def test_a_change_of_less_than_one_step_is_found(rng):
    new, old = (rng.lognormal(0, 0.6, (2, 20_000)) * [[3.24], [3.0]]).round()
    assert compare_quantiles(new, old, 0.5, kind="ratio").pvalue == 1
    result = compare_quantiles(new, old, 0.5, kind="ratio", resolution=1)
    assert 1.03 < result.interval.low < 1.08 < result.interval.high < 1.13
    assert "spread over steps of 1" in repr(result)


def test_a_difference_of_whole_ticks_falls_between_them(rng):
    ms = (rng.lognormal(0, 0.6, (2, 5000)) * [[3.3], [3.0]]).round()
    expected = compare_quantiles(*ms, 0.5, resolution=1, null_value=0.25)
    times = ms.astype("m8[ms]")
    options = {"resolution": pd.Timedelta("1ms"), "null_value": pd.Timedelta("250us")}
    result = compare_quantiles(*times, 0.5, **options)
    found = np.array(result.interval) / np.timedelta64(1, "ms")
    np.testing.assert_allclose(found, expected.interval, atol=1e-3)
    assert result.pvalue == pytest.approx(expected.pvalue, rel=0.1)
    frame = pd.DataFrame({"ms": times.ravel(), "arm": np.repeat(["a", "b"], 5000)})
    table = comparison_table(frame, "ms", 0.5, variant="arm", baseline="b", **options)
    assert (table.low[0], table.high[0]) == result.interval


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("kind", "margin"), [("ratio", 1.1), ("difference", 0.3)])
def test_a_change_that_equals_the_margin_is_on_neither_side(kind, margin, dtype, rng):
    new, old = rng.normal([[3.3], [3.0]], 0.05, (2, 2000)).round(1).astype(dtype)
    for alternative in ("less", "greater", "two-sided"):
        options = {"kind": kind, "null_value": margin, "alternative": alternative}
        assert compare_quantiles(new, old, 0.5, **options).pvalue == 1
        exact = by_run(
            *np.full((5, 2, 1), [[3.3], [3.0]], dtype).swapaxes(0, 1),
            resolution=0,
            **options,
        )
        assert exact.pvalue == 1
    assert compare_quantiles(new, old, 0.5, kind=kind).interval == (margin, margin)


def test_a_last_bit_is_no_difference_and_no_excess(rng):
    tenths = rng.choice([2, 3, 4], 1000, p=[0.2, 0.6, 0.2])
    assert (tenths * 0.1 != tenths / 10).any()
    result = compare_quantiles(tenths * 0.1, tenths / 10, 0.5)
    assert (result.estimate, *result.interval, result.pvalue) == (0, 0, 0, 1)
    for dependence in ("check", "independent"):
        share = share_below(tenths * 0.1, 0.3, dependence=dependence)
        assert share.estimate == pytest.approx(np.mean(tenths <= 3))


def test_large_whole_numbers_in_floats_are_exact():
    a = np.repeat([2.0**52, 2.0**52 + 5], [900, 100])
    options = {"dependence": "independent"}
    assert compare_quantiles(a + 1, a, 0.5, **options).interval == (1, 1)


@pytest.mark.parametrize("strays", [[4096], [1100], [4096] * 5, [0]])
def test_stray_values_are_no_tick_of_a_timer(strays):
    old = np.full((10, 10), 1024)
    new = old.copy()
    new[: len(strays), 3] = strays
    with pytest.warns(ConstantDataWarning, match="resolution=0"):
        assert by_run(new, old, kind="ratio").interval == (-np.inf, np.inf)
    assert by_run(new, old, kind="ratio", resolution=0).interval == (1, 1)
    # Beside runs that vary, the stray changes nothing.
    varying = old + np.arange(10)[:, None] % 4
    with warnings.catch_warnings(action="ignore", category=ConstantDataWarning):
        assert by_run(old, varying).interval == by_run(new, varying).interval


def test_an_exact_counter_is_decided():
    before, after = np.full((20, 1), 32), np.full((20, 1), 4800)
    result = by_run(after, before, kind="ratio", resolution=0)
    assert result.interval == (150, 150)
    assert result.pvalue < 1e-50
    gate = {"null_value": 1.05, "alternative": "less", "resolution": 0}
    assert by_run(before, before, kind="ratio", **gate).pvalue < 1e-50
    pooled = compare_quantiles(after.ravel(), before.ravel(), 0.5, resolution=0)
    assert pooled.interval == (4768, 4768)
    plan = {"clusters": range(20), "per_cluster": True, "resolution": 0}
    assert required_sample_size(before.ravel(), 0.5, effect=1, **plan) == 3


def test_runs_with_a_resolution_are_welchs_test_of_their_spread_medians(rng):
    a, b = rng.normal(
        rng.normal([[[3.2]], [[3.0]]], 0.1, (2, 8, 1)), 1, (2, 8, 301)
    ).round()
    medians = [[np.median(spread_by_hand(run, 1)) for run in side] for side in (a, b)]
    expected = stats.ttest_ind(*medians, equal_var=False).confidence_interval()
    assert by_run(a, b, resolution=1).interval == pytest.approx(expected)
    with pytest.warns(QuantileCIWarning, match="further apart than resolution"):
        low, high = by_run(a, b, resolution=0.001).interval
    assert low < -1 < 1 < high
    with pytest.warns(ConstantDataWarning, match="off by up to one step"):
        by_run(0 * a, b, resolution=1)


@quietly
@pytest.mark.slow
@pytest.mark.parametrize(("effect", "resolution"), [(2, None), (1.3, None), (0.6, 1)])
def test_a_plan_of_runs_on_a_coarse_timer_has_its_power(effect, resolution, rng):
    def draw(count, mean):
        return rng.normal(rng.normal(mean, 0.5, (count, 1)), 1, (count, 50)).round()

    n_found, labels = 0, np.arange(20).repeat(50)
    options = {"clusters": labels, "per_cluster": True, "resolution": resolution}
    for _ in range(100):
        pilot = draw(20, 10).ravel()
        count = required_sample_size(pilot, 0.5, effect=effect, **options)
        result = by_run(
            draw(count, 10 + effect), draw(count, 10), resolution=resolution
        )
        n_found += result.pvalue < 0.05
    assert_rate(n_found / 100, 100, least=0.78, most=0.93)


def test_a_plan_rests_on_no_tick_that_the_pilot_lacks(rng):
    pilot = rng.normal(rng.normal(10.5, 0.1, (20, 1)), 1, (20, 51)).round().ravel()
    options = {"effect": 1, "clusters": np.arange(20).repeat(51), "per_cluster": True}
    with pytest.raises(ValueError, match="pass the step as resolution"):
        required_sample_size(pilot, 0.5, **options)
    assert required_sample_size(pilot, 0.5, resolution=1, **options) == 3


@quietly
def test_a_plan_near_the_seam_suits_either_rule(rng):
    def draw(n):
        return (3 * rng.lognormal(0, 0.4, n)).round()

    n = required_sample_size(draw(50_000), 0.95, effect=3)
    pvalues = [compare_quantiles(draw(n) + 3, draw(n), 0.95).pvalue for _ in range(300)]
    assert_rate(np.mean(np.less(pvalues, 0.05)), 300, least=0.8, most=0.88)


@KINDS
def test_a_plan_follows_the_rule_of_the_comparison(kind, rng):
    pilot = 200 * rng.lognormal(0, 0.5, 20_000)
    options = {"kind": kind, "effect": 20 if kind == "difference" else 1.1}
    exact = required_sample_size(pilot, 0.5, **options)
    rounded = required_sample_size(pilot.round(), 0.5, **options)
    assert rounded / exact == pytest.approx((20 / 19) ** 2, abs=0.06)
    declared = required_sample_size(pilot.round(), 0.5, resolution=1, **options)
    assert declared / exact == pytest.approx(1, abs=0.04)
    histogram = Histogram(*np.histogram(pilot, np.arange(5000)))
    bucketed = required_sample_size(histogram, 0.5, **options)
    assert bucketed / rounded == pytest.approx(1, abs=0.06)


def test_a_plan_for_less_than_one_step(rng):
    ms = (3 * rng.lognormal(0, 0.6, 20_000)).round()
    count = required_sample_size(ms, 0.5, effect=0.1, resolution=1)
    error = 3 * 0.6 * np.sqrt(np.pi)  # of a difference of medians, from one row each
    assert count == pytest.approx((2.8 * error / 0.1) ** 2, rel=0.15)
    durations = {
        "effect": np.timedelta64(100, "us"),
        "resolution": np.timedelta64(1, "ms"),
    }
    assert required_sample_size(ms.astype("m8[ms]"), 0.5, **durations) == count


@quietly
def test_a_tie_safe_pvalue_at_the_least_tail():
    counts = [10**7], [10**7]
    result = compare_quantiles([-3], [2], 0.9, kind="ratio", sample_weight=counts)
    assert 0 < result.pvalue < 1e-200
