"""Timeouts, non-detects and dropouts."""

import pickle
import warnings
from datetime import timedelta

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skquantci import (
    BandwidthSearchCV,
    CensoringWarning,
    IntervalDisplay,
    QuantileCI,
    QuantileCIWarning,
    QuantileClipper,
    compare_quantiles,
    comparison_table,
    quantile_table,
)
from skquantci._math.censoring.survival import Events, product_limit
from skquantci._math.sample import Sample
from tests.cases import assert_rate, every_class, make, quietly

QUANTILES = [0.02, 0.25, 0.5, 0.75, 0.9, 0.99]
rank_methods = pytest.mark.parametrize("name", ["automatic", "nyblom", "exact"])


def dropouts(rng, n, scale=2):
    lives, ends = rng.weibull(1.5, n), rng.exponential(scale, n)
    return np.minimum(lives, ends), ends < lives


@every_class
def test_nothing_censored_changes_nothing(name, rng):
    x, none = rng.normal(size=50), np.zeros(50, bool)
    fitted = make(name).fit(x, right_censored=none, left_censored=none)
    assert str(fitted.summary()) == str(make(name).fit(x).summary())
    assert fitted.interval_ == make(name).fit(x).interval_


@quietly
@rank_methods
@given(seed=st.integers(0, 999), n=st.integers(12, 900), data=st.data())
def test_beyond_all_values_the_limits_are_the_usual_ones(name, seed, n, data):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    low, high = np.quantile(x, [0.1, 0.8])
    flags = {"left_censored": x < low, "right_censored": x > high}
    facts = data.draw(
        st.sampled_from(
            [
                {},
                {"clusters": np.arange(n) // 3},
                {"survey_weight": 1 + x**2},
                {"sample_weight": 1 + (x > 0)},
            ]
        )
    )
    estimator = make(
        name, QUANTILES, dependence=data.draw(st.sampled_from(["check", "serial"]))
    )
    fitted = estimator.fit(x.clip(low, high), **flags, **facts)
    found, methods = np.array(fitted.interval_), np.array(fitted.method_)
    is_hidden = methods == "censored"
    assert set(found[0, is_hidden[0]]) <= {-np.inf, high}
    assert set(found[1, is_hidden[1]]) <= {np.inf, low}
    assert is_hidden[0, 0]
    assert is_hidden[1, -1]

    for far in (np.inf, rng.uniform(9, 1e9, n)):
        moved = np.where(x < low, -far, np.where(x > high, far, x))
        again = estimator.fit(moved, **flags, **facts)
        np.testing.assert_array_equal(again.method_, methods)
        np.testing.assert_array_equal(
            np.array(again.interval_)[~is_hidden], found[~is_hidden]
        )
    if name == "exact" and not facts and estimator.dependence == "check":
        whole = np.array(estimator.fit(x).interval_)
        np.testing.assert_array_equal(whole[~is_hidden], found[~is_hidden])


@quietly
@rank_methods
@given(seed=st.integers(0, 999), n=st.integers(10, 900))
def test_among_the_values_only_the_order_of_a_bound_matters(name, seed, n):
    rng = np.random.default_rng(seed)
    times, censored = dropouts(rng, n)
    censored[[times.argmin(), times.argmax()]] = True, False
    events = np.r_[0, np.sort(times[~censored])]
    moved = np.where(censored, events[events.searchsorted(times) - 1], times)
    fitted = make(name, QUANTILES).fit(times, right_censored=censored)
    again = make(name, QUANTILES).fit(moved, right_censored=censored)
    np.testing.assert_array_equal(again.interval_, fitted.interval_)
    mirror = make(name, [1 - q for q in QUANTILES]).fit(-times, left_censored=censored)
    np.testing.assert_allclose(-np.array(mirror.interval_)[::-1], fitted.interval_)

    fitted = pickle.loads(pickle.dumps(fitted))
    lows, highs = np.swapaxes(
        [fitted.interval(c) for c in (0.01, 0.5, 0.93, 0.999)], 0, 1
    )
    assert (lows[1:] <= lows[:-1]).all()
    assert (highs[1:] >= highs[:-1]).all()
    assert (lows <= highs).all()


@quietly
@pytest.mark.parametrize("digits", [1, 9])
@pytest.mark.parametrize("n", [15, 300])
def test_estimates_are_kaplan_meiers(digits, n, rng):
    times, censored = dropouts(rng, n)
    times, counts = times.round(digits), rng.integers(0, 4, size=n)
    data = stats.CensoredData.right_censored(
        times.repeat(counts), censored.repeat(counts)
    )
    cdf = stats.ecdf(data).cdf
    places = cdf.probabilities.searchsorted(np.array(QUANTILES) - 1e-12)
    fitted = QuantileCI(QUANTILES).fit(
        times, right_censored=censored, sample_weight=counts
    )
    np.testing.assert_array_equal(
        fitted.estimate_, np.r_[cdf.quantiles, np.inf][places]
    )
    repeated = QuantileCI(QUANTILES).fit(
        times.repeat(counts), right_censored=censored.repeat(counts)
    )
    np.testing.assert_allclose(fitted.interval_, repeated.interval_)


def test_non_detects_give_the_least_value_with_the_share():
    # The reverse Kaplan-Meier estimate is 1/4, 1/2, 3/4 and 1 at 1, 2, 3 and 4.
    x, flags = [1, 1.5, 2, 3, 4] * 40, [False, True, False, False, False] * 40
    fitted = QuantileCI([0.4, 0.6, 0.61]).fit(x, left_censored=flags)
    assert fitted.estimate_.tolist() == [1, 2, 3]


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("n", [9, 5000])
def test_the_beta_product_of_no_censoring_is_exact(side, n, rng):
    sample = Sample(np.sort(rng.normal(size=n).round(2)))
    curve, estimate, size = product_limit(
        sample, Events.find(sample, sample, side), 0.4
    )
    exact = make("exact", 0.4, confidence_level=0.9).fit(sample.values)
    assert (curve.read(0.05, -1).value, curve.read(0.05, 1).value) == exact.interval_
    assert (estimate, size) == (exact.estimate_, pytest.approx(n))


@quietly
@pytest.mark.slow
def test_coverage(rng):
    estimator, truth = QuantileCI(confidence_level=0.9), np.log(2) ** (1 / 1.5)
    samples = (dropouts(rng, 60, 1.3) for _ in range(2000))
    lows, highs = np.array(
        [estimator.fit(t, right_censored=c).interval_ for t, c in samples]
    ).T
    for missed in (lows > truth, highs < truth):
        assert_rate(missed.mean(), 2000, least=0.03, most=0.05)


def test_what_is_hidden_says_so(rng):
    x = rng.permutation(
        np.r_[np.full(50, 0.5), np.linspace(1, 99, 850), np.full(100, 30_000)]
    )
    with pytest.warns(CensoringWarning) as caught:
        fitted = QuantileCI([0.01, 0.895, 0.9999]).fit(
            x, right_censored=x > 99, left_censored=x < 1
        )
    (warning,) = caught
    assert "lowest quantile that can be estimated is 0.05," in str(warning.message)
    assert "highest quantile that can be estimated is 0.9," in str(warning.message)
    assert "n >=" not in str(warning.message)
    rows = [row[3:] for row in fitted.summary().rows]
    assert rows[0] == ("<0.5", "<0.5", "<0.5", "censored")
    assert rows[1][2:] == (">30000", "nyblom / censored")
    assert rows[2] == (">30000", ">30000", ">30000", "censored")
    assert fitted.estimate_[[0, 2]].tolist() == [-np.inf, np.inf]
    assert fitted.interval_.low[2] == 30_000
    with pytest.warns(CensoringWarning):
        assert fitted.pvalue(1e6, "less").tolist()[1:] == pytest.approx(
            [0.3, 1], abs=0.4
        )


def test_follow_up_that_ends_too_soon(rng):
    times, censored = dropouts(rng, 200)
    times, censored = times.clip(max=1), censored | (times > 1)
    with pytest.warns(CensoringWarning, match=r"highest quantile .* is 0\.[56]"):
        fitted = QuantileCI(0.9).fit(times, right_censored=censored)
    assert fitted.method_ == ("beta-product", "censored")
    assert fitted.n_effective_ < 200


@quietly
@pytest.mark.parametrize(
    "unit", [timedelta(seconds=1), timedelta(days=10**7), 2**60 + 1]
)
@pytest.mark.parametrize("is_among", [False, True])
def test_times_and_huge_integers(unit, is_among):
    steps, flags = np.arange(1, 41), np.arange(1, 41) > 36
    flags[[3, 9]] = is_among
    x = [np.inf if k == 40 else k * unit for k in steps.tolist()]
    expected = make("exact", [0.5, 0.88]).fit(steps, right_censored=flags)
    fitted = make("exact", [0.5, 0.88]).fit(x, right_censored=flags)
    assert fitted.interval_.low.tolist() == [
        int(k) * unit for k in expected.interval_.low
    ]
    assert fitted.interval_.high.tolist()[1] == np.inf
    assert f">{37 * unit}" in str(fitted.summary())
    same = compare_quantiles(x, x, 0.5, right_censored=(flags, flags))
    assert same.estimate == 0 * unit


X = np.arange(30.0)
AMONG = {"right_censored": X % 5 == 0}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make("I4").fit(X, right_censored=X > 28), "censored rows.*QuantileCI"),
        (lambda: make("likelihood").fit(X, left_censored=X < 1), "QuantileCI"),
        (lambda: BandwidthSearchCV(make("I1")).fit(X, **AMONG), "QuantileCI"),
        (lambda: QuantileCI().fit(X, clusters=X // 2, **AMONG), "with clusters"),
        (lambda: QuantileCI().fit(X, survey_weight=X + 1, **AMONG), "survey_weight"),
        (lambda: QuantileCI(dependence="serial").fit(X, **AMONG), "serial"),
        (lambda: QuantileCI().fit(X, left_censored=X == 7, **AMONG), "both left"),
        (lambda: QuantileCI().fit(X, left_censored=X == 5, **AMONG), "both below"),
        (lambda: QuantileCI(estimate_method="linear").fit(X, **AMONG), "not defined"),
        (
            lambda: compare_quantiles(
                X, X, 0.5, paired=True, right_censored=(X == 5, None)
            ),
            "paired",
        ),
        (
            lambda: compare_quantiles(X, X, 0.9, right_censored=(X > 9, X > 9)),
            "of both",
        ),
        (lambda: QuantileCI().fit(X, right_censored=X), "True or False"),
        (lambda: QuantileCI().fit([1, np.inf]), r"right_censored=np.isposinf"),
        (
            lambda: QuantileCI().fit([1, np.inf, 9], right_censored=[0, 0, 1]),
            "infinity",
        ),
        (
            lambda: QuantileCI().fit([1, -np.inf], right_censored=[0, 1]),
            "tells nothing",
        ),
        (lambda: QuantileCI(support=(0, 20)).fit(X, right_censored=X > 28), "support"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_the_error_for_text_shows_a_call_that_works():
    s = pd.Series(["1.5", "<0.5", "2", "2", "≥9"] * 20)
    with pytest.raises(ValueError, match="left_censored") as error:
        QuantileCI().fit(s)
    call = str(error.value).split("call ")[1].rstrip(".")
    with pytest.warns(CensoringWarning):
        fitted = eval(call, {"fit": QuantileCI([0.1, 0.6, 0.9]).fit, "s": s})
    assert fitted.estimate_.tolist() == [-np.inf, 2, np.inf]


@pytest.mark.parametrize("library", [pd, pl])
def test_tables_and_comparisons(library, rng):
    times, lost = dropouts(rng, 400)
    arm = np.tile(["a", "b"], 200)
    frame = library.DataFrame({"t": times, "lost": lost, "arm": arm})
    table = quantile_table(frame, "t", 0.5, by="arm", right_censored="lost")
    fitted = QuantileCI().fit(times[::2], right_censored=lost[::2])
    assert (table["low"][0], table["n_effective"][0]) == (
        fitted.interval_.low,
        fitted.n_effective_,
    )
    found = compare_quantiles(
        times[1::2], times[::2], 0.5, right_censored=(lost[1::2], lost[::2])
    )
    options = {"variant": "arm", "baseline": "a", "right_censored": "lost"}
    assert (
        comparison_table(frame, "t", 0.5, **options)["high"][0] == found.interval.high
    )
    frame = library.DataFrame({"t": times.clip(max=1), "lost": times > 1, "arm": arm})
    with pytest.warns(CensoringWarning, match="hidden by censoring"):
        assert comparison_table(frame, "t", 0.95, **options)["method"][0] == "censored"


def test_a_comparison_with_one_side_hidden(rng):
    a, b = rng.normal(size=(2, 300))
    with pytest.warns(CensoringWarning):
        found = compare_quantiles(
            (a + 9).clip(max=5), b, 0.5, right_censored=(a > -4, None)
        )
    assert (found.estimate, found.interval.high, found.method) == (
        np.inf,
        np.inf,
        "censored",
    )
    assert 4.5 < found.interval.low < 5.2
    assert found.pvalue < 1e-9


def test_score_clipper_and_plot(rng):
    times, lost = dropouts(rng, 300)
    fitted = QuantileCI().fit(times, right_censored=lost)
    expected = -np.sqrt(2) * np.ptp(fitted.interval_)
    assert fitted.score(times, right_censored=lost) == pytest.approx(expected)
    clipper = QuantileClipper(None, 0.5).fit(times, right_censored=lost)
    assert clipper.limits_.high == fitted.interval_.high
    for x, flags in ((times, "right_censored"), (-times, "left_censored")):
        for hidden in (lost, times > 1):
            with warnings.catch_warnings(action="ignore", category=QuantileCIWarning):
                fitted = QuantileCI([0.5, 0.01, 0.99]).fit(x, **{flags: hidden})
            shown = IntervalDisplay.from_estimator(fitted, x, **{flags: hidden})
            values, shares = shown.distribution
            assert values[shares.searchsorted(0.5)] == fitted.estimate_[0]
            plt.close(shown.figure_)


def test_a_censored_row_is_never_omitted():
    frame = pl.DataFrame({"x": [1.0, 2.0, None], "late": [False, False, True]})
    for each in (frame, frame.lazy()):
        with pytest.raises(ValueError, match="its bound, or infinity"):
            quantile_table(
                each,
                "x",
                0.5,
                right_censored="late",
                estimator=QuantileCI(nan_policy="omit"),
            )


def test_a_few_values_past_a_timeout_warn(rng):
    x = rng.lognormal(7, 2.5, 2000)
    values, late = (
        np.r_[x.clip(max=3e4), 30_001 + np.arange(8)],
        np.r_[x > 3e4, [False] * 8],
    )
    QuantileCI(0.5).fit(values, right_censored=late)
    with pytest.warns(CensoringWarning, match="mark the rows beyond it"):
        QuantileCI(0.95).fit(values, right_censored=late)


def test_a_ratio_with_non_detects_keeps_its_sign(rng):
    a, b = rng.lognormal(2, 0.3, 200), rng.lognormal(-1.5, 1, 200).clip(0.5)
    with pytest.warns(CensoringWarning):
        found = compare_quantiles(
            a, b, 0.5, kind="ratio", left_censored=(None, b <= 0.5)
        )
    assert (found.estimate, found.interval.high) == (np.inf, np.inf)
    assert 13 < found.interval.low < 15
    with pytest.warns(CensoringWarning):
        found = compare_quantiles(
            b, a, 0.5, kind="ratio", left_censored=(b <= 0.5, None)
        )
    assert (found.estimate, found.interval.low) == (0, 0)


@quietly
def test_no_estimate_is_interpolated_towards_a_bound():
    fitted = QuantileCI(0.99, estimate_method="linear")
    assert (
        fitted.fit(
            [*range(1, 100), 30_000], right_censored=np.arange(100) > 98
        ).estimate_
        == 99
    )
