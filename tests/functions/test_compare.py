import pickle
import warnings
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from skquantci import (
    ConstantDataWarning,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    QuantileCI,
    QuantileCIWarning,
    compare_quantiles,
)
from skquantci._estimators.intervals.base import settings_of
from skquantci._inference.comparisons.pairing import observe_pair
from skquantci._inference.comparisons.pooled import compare
from skquantci._input.columns.values import read_array
from skquantci._input.facts import NO_FACTS
from skquantci._math.comparisons.tied_levels import circle_tails

RNG = np.random.default_rng(0)
A, B = RNG.lognormal(0.3, 1, 200), RNG.lognormal(0, 0.5, 300)
PAIRS = {
    "continuous": (A, B),
    "tied": (RNG.poisson(6, 80), RNG.poisson(5, 60)),
    "one tied": (A + 3, RNG.poisson(4, 60)),
    "five": (A[:5] + 1, B[:5]),
    "signed": (RNG.normal(-0.2, 1, 40), RNG.normal(0.4, 1, 40)),
    "negative": (-A, -B),
    "constant": (np.full(9, 3.0), np.full(9, 2.0)),
    "single": ([1.0], [2.0]),
}
KINDS = {"difference": 0, "ratio": 1}


def quietly(*args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QuantileCIWarning)
        return compare_quantiles(*args, **kwargs)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("pair", PAIRS)
def test_intervals_nest_and_agree_with_the_pvalue(pair, kind, alternative):
    options = {"kind": kind, "alternative": alternative}
    pvalue = quietly(*PAIRS[pair], 0.5, **options).pvalue
    alphas = {0.8, 1e-4, pvalue * 0.999, pvalue * 1.001}
    last = (np.inf, -np.inf)
    for alpha in sorted((a for a in alphas if 1e-9 < a < 0.99), reverse=True):
        result = quietly(*PAIRS[pair], 0.5, confidence_level=1 - alpha, **options)
        low, high = result.interval
        assert result.pvalue == pvalue
        assert (pvalue < alpha) == (not low <= KINDS[kind] <= high)
        assert low <= last[0]
        assert high >= last[1]
        last = low, high


@pytest.mark.parametrize("pair", ["continuous", "tied", "negative"])
def test_swapping_the_samples_mirrors_the_result(pair):
    a, b = PAIRS[pair]
    for kind, mirror in (("difference", np.negative), ("ratio", np.reciprocal)):
        one, other = (compare_quantiles(*p, 0.7, kind=kind) for p in ((a, b), (b, a)))
        np.testing.assert_allclose(one.interval, mirror(other.interval)[::-1])
        assert one.pvalue == pytest.approx(other.pvalue)


@pytest.mark.parametrize(("top", "bottom"), [(1, -1), (-1, 1), (-1, -1)])
def test_ratio_follows_the_signs(top, bottom):
    plain = compare_quantiles(A, B, 0.5, kind="ratio").interval
    signed = compare_quantiles(top * A, bottom * B, 0.5, kind="ratio").interval
    np.testing.assert_allclose(signed, np.sort(top * bottom * np.array(plain)))


def test_against_a_precise_sample_the_limits_are_those_of_one_sample():
    result = compare_quantiles(A, 1e-9 * B, 0.9)
    np.testing.assert_allclose(result.interval, QuantileCI(0.9).fit(A).interval_, 1e-6)


def misses(first, second, sizes, quantile, kind, n_trials):
    rng, settings = np.random.default_rng(1), settings_of(QuantileCI(quantile))
    combine = np.subtract if kind == "difference" else np.divide
    truth = combine(first.ppf(quantile), second.ppf(quantile))
    low = high = 0
    for a, b in zip(
        first.rvs((n_trials, sizes[0]), random_state=rng),
        second.rvs((n_trials, sizes[1]), random_state=rng),
        strict=True,
    ):
        columns = read_array(a, "a"), read_array(b, "b")
        pair = observe_pair(settings, columns, [NO_FACTS] * 2, kind)
        contrast = compare(settings, pair, quantile)
        low += contrast.limit(0.05, -1) > truth
        high += contrast.limit(0.05, 1) < truth
    return int(low), int(high)


@pytest.mark.parametrize(
    ("second", "sizes", "quantile", "kind"),
    [
        (stats.norm(0, 5), (50, 200), 0.9, "difference"),
        (stats.lognorm(0.3), (100, 50), 0.5, "ratio"),
        (stats.lognorm(1), (5, 5), 0.5, "difference"),
    ],
)
def test_continuous_coverage(second, sizes, quantile, kind):
    for count in misses(stats.lognorm(1), second, sizes, quantile, kind, 600):
        assert stats.binomtest(count, 600, 0.05).pvalue > 0.001


def test_coverage_where_both_medians_are_about_to_jump():
    laws = stats.bernoulli(0.501), stats.bernoulli(0.499)
    for count in misses(*laws, (100, 100), 0.5, "difference", 600):
        assert stats.binomtest(count, 600, 0.05, alternative="greater").pvalue > 0.001


@pytest.mark.parametrize("tail", [0.01, 0.05, 0.5, 0.9])
def test_circle_spends_exactly_its_tail(tail):
    pvalues = np.random.default_rng(2).random((100_000, 1, 2))
    count = (pvalues < circle_tails(tail)).any(axis=2).all(axis=1).sum()
    assert stats.binomtest(int(count), 100_000, tail).pvalue > 0.001


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("level", [0.9, 0.95])
def test_groups_of_five_get_finite_limits(level, kind):
    a, b = [12.1, 14.3, 11.8, 15.2, 13.0], [10.2, 9.1, 11.5, 8.7, 10.9]
    result = compare_quantiles(a, b, 0.5, kind=kind, confidence_level=level)
    assert -np.inf < result.interval.low < result.estimate < result.interval.high
    assert result.interval.high < np.inf


def test_small_samples_warn():
    with pytest.warns(InsufficientSampleWarning, match="out of reach of its 5 value"):
        assert compare_quantiles(A[:5], B[:5], 0.99).interval == (-np.inf, np.inf)
    with pytest.warns(ExtrapolationWarning, match="quantile of a"):
        assert np.isfinite(compare_quantiles(A[:20], B, 0.95).interval).all()


def test_constant_groups():
    with pytest.warns(ConstantDataWarning):
        result = compare_quantiles([2] * 5, [2] * 5, 0.5, confidence_level=0.9)
    assert (result.estimate, result.interval, result.pvalue) == (0, (0, 0), 1)


def test_denominator_that_may_be_zero():
    with pytest.warns(InsufficientSampleWarning, match="may be zero"):
        result = compare_quantiles(A, np.linspace(-1, 1.1, 50), 0.5, kind="ratio")
    assert result.interval == (-np.inf, np.inf)
    counts = [0] * 24 + [1] * 26
    with pytest.warns(InsufficientSampleWarning, match="may be zero"):
        low, high = compare_quantiles(A, counts, 0.5, kind="ratio").interval
    assert 0 < low < high == np.inf
    with pytest.raises(ValueError, match="is zero, so the ratio"):
        compare_quantiles(A, counts, 0.3, kind="ratio")


def test_times_of_different_ticks():
    a, b = (1e3 * A).astype("m8[s]"), (1e6 * B).astype("m8[ms]")
    numbers = 1000 * a.astype(int), b.astype(int)
    low, high = compare_quantiles(*numbers, 0.5).interval
    expected = np.array([np.floor(low), np.ceil(high)]).astype("m8[ms]")
    start = np.datetime64("2024-01-01")
    assert compare_quantiles(a, b, 0.5).interval == tuple(expected)
    assert compare_quantiles(start + a, start + b, 0.5).interval == tuple(expected)
    ratio = compare_quantiles(a, b, 0.5, kind="ratio")
    assert ratio == compare_quantiles(*numbers, 0.5, kind="ratio")


def test_times_keep_their_flavour_and_precision():
    start = pd.Timestamp("2024-01-01", tz="Asia/Tokyo")
    times = pd.Series(start + pd.to_timedelta(np.arange(50), unit="ns"))
    later = (times + pd.Timedelta(3, "ns")).dt.tz_convert("UTC")
    assert compare_quantiles(later, times, 0.5).estimate == pd.Timedelta(3, "ns")
    days = [date(2024, 1, day) for day in range(1, 30)]
    result = compare_quantiles(pl.Series(days[4:]), days[:-4], 0.5)
    assert result.estimate == timedelta(4)
    assert "4 days" in repr(result)


def test_huge_integers_stay_exact():
    small = np.arange(50)
    result = compare_quantiles(2**62 + small + 3, 2**62 + small, 0.5)
    assert result.estimate == 3
    expected = compare_quantiles(small + 3, small, 0.5).interval
    np.testing.assert_allclose(result.interval, expected, rtol=1e-14)


def test_omits_missing_values_and_leaves_the_input_alone():
    a = np.append(A, np.nan)
    result = compare_quantiles(a, B, 0.5, nan_policy="omit", random_state=1)
    assert result == compare_quantiles(A, B, 0.5) == pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(a[:-1], A)


DATES = np.arange(20).astype("M8[D]")


@pytest.mark.parametrize(
    ("changes", "error", "match"),
    [
        ({"kind": "sum"}, ValueError, "kind must be"),
        ({"quantile": 95}, ValueError, "pass 0.95"),
        ({"quantile": [0.5]}, TypeError, "one number"),
        ({"confidence_level": 1}, ValueError, "confidence_level"),
        ({"alternative": "both"}, ValueError, "alternative"),
        ({"random_state": "x"}, TypeError, "random_state"),
        ({"a": []}, ValueError, "a is empty"),
        ({"b": [1, np.nan]}, ValueError, "b has 1 missing"),
        ({"b": [np.nan], "nan_policy": "omit"}, ValueError, "b is too short"),
        ({"b": [1, np.inf]}, ValueError, "infinity"),
        ({"a": ["x"]}, ValueError, "text"),
        ({"a": np.ones((4, 2))}, ValueError, "1-D"),
        ({"a": DATES}, TypeError, "cannot be compared"),
        ({"a": DATES, "b": DATES, "kind": "ratio"}, TypeError, "no ratio"),
    ],
)
def test_bad_input(changes, error, match):
    with pytest.raises(error, match=match):
        compare_quantiles(**{"a": A, "b": B, "quantile": 0.5, **changes})
