"""Tests against a null value, plans for runs, and tables over time."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import skquantci as sq
from tests.cases import quietly

RNG = np.random.default_rng(0)
A, B = RNG.lognormal(3, 0.3, (2, 600))
RUN = np.arange(600) // 30
FRAME = pd.DataFrame({"arm": np.repeat(["new", "old"], 600), "ms": np.r_[A, B]})
OPTIONS = {
    "plain": {},
    "tied": {},
    "paired": {"paired": True},
    "runs": {"clusters": (RUN, RUN + 20), "per_cluster": True},
    "looks": {"planned_size": 1000},
}


def table(frame=FRAME, **options):
    return sq.comparison_table(
        frame, "ms", [0.5, 0.9], variant="arm", baseline="old", **options
    )


def plot(rows, **options):
    return sq.IntervalDisplay.from_table(rows, ax=Figure().subplots(), **options)


@quietly
@given(
    st.sampled_from(list(OPTIONS)),
    st.sampled_from(["difference", "ratio"]),
    st.sampled_from(["two-sided", "less", "greater"]),
    st.integers(-30, 30),
    st.floats(0.6, 0.99),
)
def test_a_pvalue_agrees_with_its_interval(name, kind, alternative, step, level):
    null = 1 + step / 200 if kind == "ratio" else step / 10
    a, b = (A.round(), B.round()) if name == "tied" else (A, B)
    options = {"kind": kind, "alternative": alternative, "confidence_level": level}
    found = sq.compare_quantiles(a, b, 0.7, null_value=null, **options, **OPTIONS[name])
    assert (found.pvalue > 1 - level) == (
        found.interval.low <= null <= found.interval.high
    )
    assert (
        found.interval
        == sq.compare_quantiles(a, b, 0.7, **options, **OPTIONS[name]).interval
    )


def test_a_null_value_is_a_scaled_or_shifted_baseline():
    options = {"kind": "ratio", "alternative": "less"}
    found = sq.compare_quantiles(A, B, 0.5, null_value=1.05, **options)
    assert found.pvalue == pytest.approx(
        sq.compare_quantiles(A, 1.05 * B, 0.5, **options).pvalue
    )
    assert "a / b < 1.05:" in repr(found)
    a, b = (pd.to_timedelta(x, "ms") for x in (A, B))
    found = sq.compare_quantiles(a, b, 0.5, null_value=pd.Timedelta(1, "ms"))
    assert found.pvalue == pytest.approx(
        sq.compare_quantiles(A, B + 1, 0.5).pvalue, rel=1e-3
    )


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, pl.LazyFrame])
def test_a_table_tests_and_shows_it(kind):
    rows = table(kind(FRAME), kind="ratio", null_value=1.1)
    expected = [
        sq.compare_quantiles(A, B, q, kind="ratio", null_value=1.1).pvalue
        for q in (0.5, 0.9)
    ]
    np.testing.assert_allclose(rows["pvalue"], expected)
    assert min(rows["adjusted_pvalue"]) == pytest.approx(2 * min(expected))
    assert list(rows["null_value"]) == [1.1, 1.1]
    display = plot(rows)
    assert display.reference == 1.1
    assert "null value 1.1" in display.ax_.get_title()


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_a_table_of_durations(kind):
    frame, null = (
        kind(FRAME.assign(ms=pd.to_timedelta(FRAME["ms"], "ms"))),
        pd.Timedelta(2, "ms"),
    )
    rows = table(frame, null_value=null)
    np.testing.assert_allclose(rows["pvalue"], table(null_value=2)["pvalue"], rtol=1e-3)
    assert rows["null_value"][0] == plot(rows).reference == null


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "ratio", "null_value": 0}, "must be positive"),
        ({"null_value": np.nan}, "missing"),
        ({"null_value": pd.Timedelta(1)}, "must hold numbers"),
        ({"null_value": [1, 2]}, "one value"),
    ],
)
def test_a_bad_null_value(options, message):
    for call in (table, lambda **own: sq.compare_quantiles(A, B, 0.5, **own)):
        with pytest.raises((TypeError, ValueError), match=message):
            call(**options)


@pytest.mark.parametrize(("deviations", "count"), [(1, 17), (0.5, 64), (50, 3)])
def test_the_runs_are_cohens(deviations, count):
    """Cohen (1988), table 2.4.1, has 17 and 64 for a power of 80% at 5%."""
    levels = stats.zscore(RNG.normal(size=20), ddof=1) / 100
    pilot = np.exp(levels[RUN] + np.tile(np.linspace(0, 1e-4, 30), 20))
    options = {"clusters": RUN, "per_cluster": True, "dependence": "independent"}
    effect = np.exp(deviations / 100)
    assert (
        sq.required_sample_size(pilot, 0.5, effect=effect, kind="ratio", **options)
        == count
    )


def test_a_pilot_of_few_runs_warns():
    """With 2 degrees of freedom, a variance is under -log(0.9) one time in ten."""
    options = {"effect": 0.5, "per_cluster": True, "dependence": "independent"}
    with pytest.warns(sq.InsufficientSampleWarning, match=r"3 runs.*factor of 9\.5 "):
        sq.required_sample_size(A, 0.5, clusters=RUN % 3, **options)
    sq.required_sample_size(A, 0.5, clusters=RUN % 12, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": None}, "Pass clusters"),
        ({"effect": None, "half_width": 1}, "no half_width"),
        ({"effect": 1e-12}, "No number of runs"),
        ({"survey_weight": B}, "no survey_weight"),
        ({"pilot": (A / 20).round()}, "less than one step"),
    ],
)
def test_a_bad_plan_for_runs(options, message):
    options = {
        "pilot": A,
        "effect": 0.5,
        "clusters": RUN,
        "per_cluster": True,
    } | options
    with pytest.raises(ValueError, match=message):
        sq.required_sample_size(quantile=0.5, **options)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_a_table_over_time_is_drawn_as_bands(kind):
    hours = pd.date_range("2024", periods=4, freq="h", tz="Europe/Paris")
    frame = kind(FRAME.assign(hour=hours[np.arange(1200) % 4]))
    rows = sq.quantile_table(frame, "ms", 0.5, by=["arm", "hour"])
    display = plot(rows, reference=21)
    assert len(display.bands_) == 2
    np.testing.assert_array_equal(
        display.ax_.lines[1].get_ydata(), rows["estimate"][4:]
    )
    assert display.ax_.get_xlabel().startswith("hour")
    assert not plot(rows, band=False).bands_
