"""How much data an effect or a precision takes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skquantci import (
    DependenceWarning,
    Histogram,
    OrderStatisticQuantileCI,
    QuantileCI,
    QuantileCIWarning,
    compare_quantiles,
    min_sample_size,
    required_sample_size,
)
from tests.cases import assert_rate, quietly

# A pilot with no sampling error, in an order that passes for chance.
NORMAL = np.random.default_rng(0).permutation(
    stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
)


def variance(q):
    return q * (1 - q) / stats.norm.pdf(stats.norm.ppf(q)) ** 2


@pytest.mark.parametrize("q", [0.5, 0.95])
def test_the_normal_law(q):
    z, close = stats.norm.ppf, {"rel": 0.02}
    for options, score in (
        ({}, z(0.975) + z(0.8)),
        ({"power": 0.9, "alternative": "less"}, z(0.95) + z(0.9)),
        ({"sequential": True}, 3.036 + z(0.8)),
    ):
        expected = pytest.approx(2 * variance(q) * (score / 0.05) ** 2, **close)
        assert required_sample_size(NORMAL, q, effect=-0.05, **options) == expected
        ratio = {"effect": np.exp(0.05), "kind": "ratio"}
        assert required_sample_size(np.exp(NORMAL), q, **ratio, **options) == expected
    for half_width in (0.01, 0.1):
        expected = pytest.approx(variance(q) * (z(0.975) / half_width) ** 2, **close)
        assert required_sample_size(NORMAL, q, half_width=half_width) == expected
        share = {"half_width": half_width, "kind": "ratio"}
        assert required_sample_size(np.exp(NORMAL), q, **share) == expected


def test_the_planned_half_width_is_reached(rng):
    n = required_sample_size(
        rng.lognormal(size=50_000), 0.9, half_width=0.4, alternative="less"
    )
    fitted = QuantileCI(0.9, alternative="less").fit(rng.lognormal(size=(n, 400)))
    assert np.median(fitted.interval_.high - fitted.estimate_) == pytest.approx(
        0.4, rel=0.1
    )


def test_clusters_counts_times_and_histograms():
    rows = required_sample_size(NORMAL[:2000], 0.5, effect=0.3)
    copies = {"clusters": np.arange(2000).repeat(5)}
    assert required_sample_size(
        NORMAL[:2000].repeat(5), 0.5, effect=0.3, **copies
    ) == pytest.approx(rows, rel=0.1)
    assert (
        required_sample_size(NORMAL[:2000], 0.5, effect=0.3, sample_weight=[1] * 2000)
        == rows
    )
    times = pd.to_timedelta(NORMAL[:2000], "s")
    assert required_sample_size(times, 0.5, effect=pd.Timedelta("300ms")) == rows
    edges = np.linspace(-5, 5, 501)
    bucketed = required_sample_size(
        Histogram(*np.histogram(NORMAL, edges)), 0.5, effect=0.3
    )
    assert rows < bucketed < 2.5 * rows
    parts = [Histogram(*np.histogram(x, edges)) for x in NORMAL.reshape(-1, 10)[:300]]
    assert bucketed < 10 * required_sample_size(parts, 0.5, effect=0.3) < 2 * bucketed


def test_a_huge_effect_still_needs_finite_limits():
    assert required_sample_size(NORMAL, 0.99, effect=1e9) >= min_sample_size(0.99)


@quietly
def test_the_least_clusters_mostly_give_finite_limits(rng):
    user = np.arange(6000) // 10
    X = rng.normal(size=(600, 101))[user] + rng.normal(0, 0.5, (6000, 101))
    n = 10 * required_sample_size(X[:, 0], 0.9, half_width=5, clusters=user)
    ranks = OrderStatisticQuantileCI(0.9).fit(X[:n, 1:], clusters=user[:n])
    assert_rate(np.isfinite(ranks.interval_).all(axis=0).mean(), 100, least=0.8)


def test_a_share_given_as_a_ratio_warns():
    with pytest.warns(QuantileCIWarning, match=r"fall of 95%.*pass 1\.05"):
        required_sample_size(NORMAL + 9, 0.5, effect=0.05, kind="ratio")


def test_a_dependent_pilot_warns():
    with pytest.warns(DependenceWarning):
        required_sample_size(np.convolve(NORMAL, np.ones(9)), 0.5, effect=1)


@pytest.mark.parametrize(
    ("pilot", "quantile", "options", "message"),
    [
        (NORMAL, 0.5, {}, "Pass one of effect"),
        (NORMAL, 0.5, {"effect": 1, "half_width": 1}, "Pass one of effect"),
        (NORMAL, 0.5, {"effect": 0}, "effect=0 is no difference"),
        (NORMAL + 9, 0.5, {"effect": 1, "kind": "ratio"}, "effect=1 is no ratio"),
        (NORMAL, 0.5, {"effect": 2, "kind": "ratio"}, "may be zero or negative"),
        (NORMAL, 0.5, {"half_width": 0}, "half_width must be positive"),
        (NORMAL, 0.5, {"half_width": 1, "power": 0.9}, "power belongs to a comparison"),
        (NORMAL, 0.5, {"effect": 1, "power": 0.01}, "false alarm"),
        (NORMAL[:100], 0.99, {"effect": 1}, "too small to give.*takes 368.*Collect"),
        (NORMAL, 0.5, {"effect": 1e-200}, "No sample could be large enough"),
        (Histogram([0, 5000, 0], [0, 10, 20, 30]), 0.5, {"half_width": 4}, "one step"),
        (Histogram([900, 600, 800], [9, 10, 20, 21]), 0.5, {"effect": 15}, "one step"),
        (np.ones(100), 0.5, {"effect": 1}, "no spread"),
        (NORMAL.round(), 0.69, {"effect": 0.5}, "less than one step"),
        (
            NORMAL.clip(max=1),
            0.9,
            {"effect": 1, "right_censored": NORMAL > 1},
            "Censoring",
        ),
    ],
)
def test_bad_input(pilot, quantile, options, message):
    with pytest.raises(ValueError, match=message):
        required_sample_size(pilot, quantile, **options)


def whole(rng, size, median=3):
    return rng.lognormal(np.log(median), 0.4, size).round()


@pytest.mark.parametrize(
    ("median", "quantile", "effect"), [(3, 0.5, 1), (3, 0.9, 2), (20, 0.5, 3)]
)
def test_tied_pilots_agree_and_give_the_power(median, quantile, effect, rng):
    plans = [
        required_sample_size(x, quantile, effect=effect)
        for x in whole(rng, (4, 20_000), median)
    ]
    assert max(plans) < 2 * min(plans)
    a, b = whole(rng, (2, 120, plans[0]), median)
    found = [
        compare_quantiles(x + effect, y, quantile).pvalue
        for x, y in zip(a, b, strict=True)
    ]
    assert_rate(np.mean(np.less(found, 0.05)), 120, least=0.75, most=0.9)


def test_a_plan_on_ties_follows_the_effect_but_not_its_direction(rng):
    pilot = whole(rng, 20_000, 20)
    plans = [required_sample_size(pilot, 0.5, effect=x) for x in (2, 3, 6, -6)]
    assert plans[0] > 2 * plans[1] > 4 * plans[2] == 4 * plans[3]


def test_a_quantile_near_a_step_warns(rng):
    pilot = rng.permutation(np.repeat([1, 2, 3, 4], [2000, 3060, 3000, 1940]))
    with pytest.warns(QuantileCIWarning, match="cannot tell.*larger pilot"):
        required_sample_size(pilot, 0.5, effect=1)


@quietly
def test_a_tied_half_width_is_reached_on_average(rng):
    for half_width in (0.05, 0.4):
        n = required_sample_size(whole(rng, 20_000), 0.5, half_width=half_width)
        low, high = QuantileCI().fit(whole(rng, (n, 1000))).interval_
        assert np.mean(high - low) / 2 == pytest.approx(half_width, rel=0.3)


def test_ties_with_weights_censoring_and_many_rows(rng):
    pilot = whole(rng, 20_000)
    expected = pytest.approx(required_sample_size(pilot, 0.5, effect=1), rel=0.15)
    is_lost = (pilot > 4) & (rng.random(20_000) < 0.5)
    for facts in ({"survey_weight": np.ones(20_000)}, {"right_censored": is_lost}):
        assert required_sample_size(pilot, 0.5, effect=1, **facts) == expected
    assert required_sample_size(whole(rng, 2_000_000), 0.5, effect=1) == expected


@pytest.mark.parametrize("allocation", [0.1, 4])
def test_unequal_arms_have_the_variance_of_equal_ones(allocation):
    equal = required_sample_size(NORMAL, 0.5, effect=0.05)
    baseline = required_sample_size(NORMAL, 0.5, effect=0.05, allocation=allocation)
    assert (1 + 1 / allocation) / baseline == pytest.approx(2 / equal, rel=0.01)


@pytest.mark.parametrize("kind", ["plain", "durations", "clusters", "censored", "step"])
def test_a_huge_pilot_does_not_inflate_a_small_plan(kind, rng):
    pilot, effect, options = rng.normal(size=300_000), 0.5, {}
    if kind == "durations":
        pilot, effect = (1e9 * pilot).astype("m8[ns]"), np.timedelta64(500, "ms")
    elif kind == "clusters":
        options["clusters"] = np.arange(300_000)
    elif kind == "censored":
        pilot, options["right_censored"] = np.minimum(pilot, 1), pilot > 1
    elif kind == "step":
        pilot, options["resolution"] = pilot.round(1), 0.1
    # A normal median's variance is pi / 2n, and 2.8 errors give a power of 80%.
    expected = np.pi * (2.8 / 0.5) ** 2
    size = required_sample_size(pilot, 0.5, effect=effect, **options)
    assert expected < size < 1.15 * expected


@pytest.mark.filterwarnings("ignore::skquantci.ExtrapolationWarning")
def test_a_small_canary_finds_a_fall_in_a_long_tail(rng):
    # Its high limit decides that, and lies much further out than its low one.
    size = required_sample_size(np.exp(NORMAL), 0.95, effect=3, allocation=0.05)
    pvalues = [
        compare_quantiles(
            rng.lognormal(size=size // 20) - 3,
            rng.lognormal(size=size),
            0.95,
            dependence="independent",
        ).pvalue
        for _ in range(300)
    ]
    assert 0.75 < np.mean(np.less(pvalues, 0.05)) < 0.92


@pytest.mark.parametrize("kind", ["rows", "ties", "clusters", "runs", "ticks"])
def test_swapping_the_arms_swaps_their_sizes(kind, rng):
    run = np.arange(40).repeat(100)
    pilot = rng.normal(20 + rng.normal(0, 0.8, 40)[run], 3)
    pilot = pilot.round() if kind in ("ties", "ticks") else pilot
    options = {"per_cluster": kind in ("runs", "ticks"), "dependence": "independent"}
    options["clusters"] = None if kind in ("rows", "ties") else run
    for effect in (2, 30):
        equal, canary, reverse = (
            required_sample_size(pilot, 0.5, effect=effect, allocation=x, **options)
            for x in (1, 0.1, 10)
        )
        assert canary / 10 == pytest.approx(reverse, rel=0.1, abs=1)
        assert reverse <= equal < canary


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect": 1, "allocation": 0}, "allocation must be positive"),
        ({"effect": 1, "allocation": np.inf}, "allocation"),
        ({"effect": 1, "allocation": "half"}, "allocation"),
        ({"half_width": 1, "allocation": 0.5}, "half_width plans one sample"),
    ],
)
def test_a_bad_allocation(options, message, rng):
    with pytest.raises((TypeError, ValueError), match=message):
        required_sample_size(rng.normal(size=100), 0.5, **options)
