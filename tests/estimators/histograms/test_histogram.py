"""Bucketed data."""

import pickle
from datetime import timedelta

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import quantile_test

from skquantci import (
    BucketWarning,
    CensoringWarning,
    Histogram,
    IntervalDisplay,
    QuantileCI,
    QuantileClipper,
    compare_quantiles,
)
from tests.cases import make, quietly
from tests.storage.test_format import through_skops

PROMETHEUS = {"+Inf": 1000.0, "0.25": 700.0, "10": 990.0, "0.1": 400.0, "2.5": 900.0}
HISTOGRAM = Histogram.from_cumulative(PROMETHEUS.values(), PROMETHEUS.keys())


@quietly
@pytest.mark.parametrize("name", ["automatic", "hutson"])
@given(
    seed=st.integers(0, 999),
    n=st.integers(1, 5000),
    n_edges=st.integers(1, 300),
    quantile=st.floats(0.01, 0.99),
    level=st.floats(0.1, 0.9999),
)
def test_limits_are_the_nearest_edges_around_the_exact_ones(
    name, seed, n, n_edges, quantile, level
):
    rng = np.random.default_rng(seed)
    x, edges = (
        rng.normal(size=n),
        np.r_[-np.inf, np.sort(rng.normal(size=n_edges)), np.inf],
    )
    fitted = make(name, quantile).fit(Histogram(*np.histogram(x, edges)))
    low, high = quantile_test(x, p=quantile).confidence_interval(level)
    low, high = np.where(np.isnan([low, high]), [-np.inf, np.inf], [low, high])
    expected = edges[edges <= low].max(), edges[edges >= high].min()
    assert pickle.loads(pickle.dumps(fitted)).interval(level) == expected
    bucket = edges.searchsorted(np.quantile(x, quantile, method="inverted_cdf"))
    assert edges[bucket - 1] <= fitted.estimate_ <= edges[bucket]


def test_prometheus_form():
    assert Histogram.from_cumulative(PROMETHEUS, PROMETHEUS).counts.sum() == 1000
    assert HISTOGRAM.counts.tolist() == [400, 300, 200, 90, 10]
    assert HISTOGRAM.edges.tolist() == [-np.inf, 0.1, 0.25, 2.5, 10, np.inf]
    with pytest.warns(BucketWarning, match="Finer buckets"):
        fitted = QuantileCI().fit(HISTOGRAM)
    assert (fitted.estimate_, *fitted.interval_) == pytest.approx((0.15, 0.1, 0.25))
    assert (fitted.n_samples_, *fitted.method_) == (1000, "bucket", "bucket")


@quietly
def test_open_buckets_censor():
    with pytest.warns(CensoringWarning, match="highest quantile .* is 0.99,"):
        fitted = QuantileCI([0.2, 0.995]).fit(HISTOGRAM)
    assert [row[3:6] for row in fitted.summary().rows] == [
        ("<0.1", "<0.1", "0.1"),
        (">10", "2.5", ">10"),
    ]
    from_zero = Histogram.from_cumulative(
        list(PROMETHEUS.values()), list(PROMETHEUS), lowest=0
    )
    for fitted in (
        QuantileCI(0.2).fit(from_zero),
        QuantileCI(0.2, support=(0, np.inf)).fit(HISTOGRAM),
    ):
        assert (fitted.estimate_, *fitted.interval_) == (0.05, 0, 0.1)


def test_fine_buckets_give_no_warning_and_a_total_costs_nothing(rng):
    QuantileCI().fit(Histogram(*np.histogram(rng.normal(size=200), 200)))
    huge = Histogram([2**51, 2**51 + 2**40], [0, 1, 2])
    with pytest.warns(BucketWarning):
        assert QuantileCI().fit(huge).interval_ == (1, 2)


@quietly
@pytest.mark.parametrize(
    "unit", [timedelta(seconds=1), pd.Timedelta(2**58 + 1), np.timedelta64(1, "ms")]
)
def test_durations_as_edges(unit):
    edges = [unit, 2 * unit, 4 * unit, np.inf]
    histogram = Histogram.from_cumulative([10, 30, 100, 101], edges, lowest=0)
    histogram = through_skops(histogram) + histogram
    fitted = QuantileCI().fit(histogram)
    assert fitted.interval_ == (2 * unit, 4 * unit)
    assert type(fitted.estimate_) is type(unit)
    assert compare_quantiles(histogram, [unit] * 30, 0.5).interval == (unit, 3 * unit)


def test_merging():
    merged = sum([HISTOGRAM, HISTOGRAM, Histogram([0] * 5, HISTOGRAM.edges)])
    assert merged.counts.tolist() == (2 * HISTOGRAM.counts).tolist()


@quietly
@pytest.mark.parametrize("kind", ["difference", "ratio"])
def test_a_comparison_holds_that_of_the_values(kind, rng):
    a, b = rng.lognormal([[0.3], [0]], size=(2, 2000))
    edges = np.geomspace(1e-3, 1e3, 200)
    first, second = (Histogram(*np.histogram(x, edges)) for x in (a, b))
    raw = compare_quantiles(a, b, 0.9, kind=kind).interval
    for other in (second, b):
        low, high = compare_quantiles(first, other, 0.9, kind=kind).interval
        assert low < raw.low < raw.high < high < low + 2.5 * np.ptp(raw)


@quietly
def test_the_plot_passes_through_the_estimate():
    fitted = QuantileCI([0.5, 0.995]).fit(HISTOGRAM)
    shown = IntervalDisplay.from_estimator(fitted, HISTOGRAM)
    assert np.interp(0.15, *shown.distribution) == pytest.approx(0.5)
    assert len(shown.arrows_) == 1
    plt.close(shown.figure_)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Histogram([0.25, 1.5], [0, 1, 2]), "Rates"),
        (lambda: Histogram([-1, 1], [0, 1, 2]), "negative"),
        (lambda: Histogram([1, 1], [0, 1]), "need 3 edges"),
        (lambda: Histogram([1, 1], [0, 2, 1]), "ascend"),
        (lambda: Histogram([1, 1], [0, 1, np.nan]), "missing"),
        (lambda: Histogram([1], [-np.inf, np.inf]), "finite"),
        (lambda: Histogram.from_cumulative([5, 4], ["1", "+Inf"]), "cannot fall"),
        (lambda: Histogram.from_cumulative([4, 5], ["1", "1.0"]), "twice"),
        (lambda: Histogram.from_cumulative([4, 5], ["1", "big"]), "numbers or times"),
        (lambda: Histogram.from_cumulative([4], [1, 2]), "1 counts for 2"),
        (lambda: Histogram.from_cumulative([4, 5], [1, 2], lowest=1), "lowest"),
        (lambda: HISTOGRAM + Histogram([1] * 5, range(6)), "different edges"),
        (lambda: QuantileCI().fit(Histogram([0], [0, 1])), "empty"),
        (lambda: QuantileCI().fit(HISTOGRAM, clusters=range(6)), "has no rows"),
        (lambda: QuantileCI(dependence="serial").fit(HISTOGRAM), "has none"),
        (lambda: QuantileCI(estimate_method="linear").fit(HISTOGRAM), "not defined"),
        (lambda: QuantileCI(support=(0, 5)).fit(HISTOGRAM), "outside the support"),
        (lambda: make("I4").fit(HISTOGRAM), "Histogram.*QuantileCI"),
        (lambda: QuantileClipper().fit(HISTOGRAM), "single values"),
        (lambda: compare_quantiles(HISTOGRAM, HISTOGRAM, 0.5, paired=True), "no rows"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
