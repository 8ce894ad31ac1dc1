"""Comparisons and tables with facts about rows, and whole experiments."""

from datetime import date, timedelta

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest

from skquantci import (
    DependenceWarning,
    InsufficientSampleWarning,
    IntervalDisplay,
    QuantileCI,
    compare_quantiles,
    comparison_table,
    quantile_table,
)
from tests.cases import assert_rate, quietly
from tests.estimators.intervals.test_dependence import clustered, series

RNG = np.random.default_rng(0)
USER = RNG.integers(300, size=6000)
DATA = {
    "user": USER,
    "day": RNG.integers(40, size=6000),
    "site": np.array(["eu", "us"])[USER % 2],
    "arm": np.array(["old", "new", "newer"])[USER % 3],
    "ms": np.exp(
        RNG.normal(size=300)[USER] / 3 + RNG.normal(size=6000) / 2 + USER % 3 / 4
    ),
    "weight": RNG.uniform(1, 3, size=6000),
    "count": RNG.integers(1, 3, size=6000),
}
FRAME = pd.DataFrame(DATA)
ARMS = {"variant": "arm", "baseline": "old"}
each_library = pytest.mark.parametrize("library", [pd, pl])


def records(table):
    return table.to_dicts() if hasattr(table, "to_dicts") else table.to_dict("records")


@each_library
@pytest.mark.parametrize(
    "facts",
    [
        {"clusters": "user"},
        {"sample_weight": "count"},
        {"clusters": "user", "strata": "arm", "survey_weight": "weight"},
    ],
)
def test_a_table_row_is_a_fit(library, facts):
    table = quantile_table(
        library.DataFrame(DATA), "ms", [0.5, 0.9], by="site", **facts
    )
    for row in records(table):
        part = FRAME[FRAME.site == row["site"]]
        own = {fact: part[name] for fact, name in facts.items()}
        fitted = QuantileCI(row["quantile"]).fit(part.ms, **own)
        assert (row["low"], row["high"]) == pytest.approx(fitted.interval_)
        assert row.get("n_effective", row["n"]) == pytest.approx(fitted.n_effective_)
    assert ("n_effective" in table.columns) == ("clusters" in facts)


def test_a_group_of_one_cluster_keeps_its_row():
    frame = FRAME.assign(site=FRAME.site.where(FRAME.user > 0, "lone"))
    with pytest.warns(InsufficientSampleWarning, match="more clusters"):
        table = quantile_table(
            frame, "ms", 0.5, by="site", clusters="user", strata="arm"
        )
    assert table.method.tolist() == ["nyblom", "unbounded", "nyblom"]


def test_tables_and_comparisons_check_the_order(rng):
    x = series(rng, 1000, 0.8)
    with pytest.warns(DependenceWarning, match="column 'x'"):
        quantile_table(pd.DataFrame({"x": x}), "x", 0.5)
    with pytest.warns(DependenceWarning, match="rows of b"):
        plain = compare_quantiles(rng.normal(size=1000), x, 0.5)
    serial = compare_quantiles(rng.normal(size=1000), x, 0.5, dependence="serial")
    assert np.ptp(serial.interval) > 1.3 * np.ptp(plain.interval)
    assert "in effect" in repr(serial)


def test_a_label_on_both_sides_is_one_cluster(rng):
    days = np.arange(80).repeat(20)
    a, b = 2 * rng.normal(size=80)[days] + rng.normal(size=(2, 1600))
    apart = compare_quantiles(a, b, 0.5, clusters=(days, days + 80))
    shared = compare_quantiles(a, b, 0.5, clusters=(days, days))
    assert np.ptp(shared.interval) < 0.5 * np.ptp(apart.interval)
    dates = [date(1970, 1, 1) + timedelta(day) for day in days.tolist()]
    for first, second in (
        (days.astype(str).tolist(), pl.Series(days.astype(str))),
        (pl.Series(dates), pd.Series(days.astype("M8[D]").astype("M8[ns]"))),
        (days.astype(float), pd.Series(days, dtype="Int32")),
    ):
        again = compare_quantiles(a, b[::-1], 0.5, clusters=(first, second[::-1]))
        assert again.interval == pytest.approx(shared.interval)
    one = compare_quantiles(a, b, 0.5, clusters=(days, None), dependence="independent")
    assert one.n_effective == (shared.n_effective[0], 1600)


def test_pairs_go_as_a_whole(rng):
    a = rng.normal(size=300)
    b, users = a + rng.normal(size=300) / 3, np.arange(300) // 3
    expected = compare_quantiles(a[2:], b[2:], 0.5, paired=True, clusters=users[2:])
    a[0] = b[1] = np.nan
    for clusters in (users, (users, None), (users, users.astype(str))):
        options = {"paired": True, "clusters": clusters, "nan_policy": "omit"}
        found = compare_quantiles(a, b, 0.5, **options)
        assert found.interval == pytest.approx(expected.interval)
    assert found.n_samples == (298, 298)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": DATA["user"]}, "must be a pair"),
        ({"b": FRAME.ms[1:], "paired": True}, "one length"),
        ({"b": FRAME.ms[::-1], "paired": True}, "another order"),
        ({"paired": True, "clusters": (USER, DATA["day"])}, "clusters differ"),
        ({"paired": "yes"}, "True or False"),
    ],
)
def test_bad_comparisons(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare_quantiles(**{"a": FRAME.ms, "b": FRAME.ms, "quantile": 0.5} | options)


@quietly
@pytest.mark.slow
@pytest.mark.parametrize("design", ["apart", "shared", "paired", "opposed", "serial"])
def test_false_alarms(design, rng):
    alarms = 0
    for _ in range(400):
        (a, labels), (b, _) = clustered(rng, 40, 8), clustered(rng, 40, 8)
        options = {"clusters": (labels, labels + 40 * (design == "apart"))}
        if design in ("paired", "opposed"):
            (a, b), options = rng.normal(size=(2, 200)), {"paired": True}
        if design == "serial":
            a, b = series(rng, 1000, 0.6), series(rng, 1000, 0.6)
            options = {"paired": True, "dependence": "serial"}
        if design != "apart":
            b = (-0.9 if design == "opposed" else 0.9) * a + np.sqrt(0.19) * b
        alarms += (
            compare_quantiles(a, b, 0.7, confidence_level=0.9, **options).pvalue < 0.1
        )
    assert_rate(alarms / 400, 400, least=0.04, most=0.1)


@each_library
@pytest.mark.parametrize("kind", ["difference", "ratio"])
@pytest.mark.parametrize("clusters", [None, "day"])
def test_a_row_of_an_experiment_is_a_comparison(library, kind, clusters):
    options = ARMS | {"by": "site", "kind": kind, "clusters": clusters}
    table = comparison_table(library.DataFrame(DATA), "ms", [0.5, 0.8], **options)
    sizes = ["n_effective", "n_effective_baseline"] * bool(clusters)
    assert list(table.columns) == [
        *["site", "arm", "column", "quantile", "n", "n_baseline"],
        *sizes,
        *["estimate", "low", "high", "pvalue", "adjusted_pvalue", "method"],
    ]
    rows = records(table)
    assert [row["arm"] for row in rows] == ["new", "new", "newer", "newer"] * 2
    for row in rows:
        site = FRAME[FRAME.site == row["site"]]
        a, b = site[site.arm == row["arm"]], site[site.arm == "old"]
        days = clusters and (a.day, b.day)
        found = compare_quantiles(a.ms, b.ms, row["quantile"], kind=kind, clusters=days)
        expected = (found.estimate, *found.interval, found.pvalue, *found.n_samples)
        names = ("estimate", "low", "high", "pvalue", "n", "n_baseline")
        assert [row[name] for name in names] == pytest.approx(expected, rel=1e-6, abs=0)
    ordered = sorted(row["pvalue"] for row in rows)
    for row in rows:
        steps = [(8 - i) * p for i, p in enumerate(ordered) if p <= row["pvalue"]]
        assert row["adjusted_pvalue"] == min(max(steps), 1)


@each_library
def test_rows_with_nothing_to_compare_stay(library):
    data = DATA | {
        "arm": np.where((DATA["arm"] == "old") & (USER % 2 == 1), "new", DATA["arm"])
    }
    data["zeros"] = np.where(data["arm"] == "old", DATA["ms"] > 3, DATA["ms"])
    with pytest.warns(InsufficientSampleWarning, match="6 with too few"):
        table = comparison_table(
            library.DataFrame(data),
            ["ms", "zeros"],
            0.5,
            by="site",
            kind="ratio",
            **ARMS,
        )
    rows = records(table)
    assert [pd.isna(row["estimate"]) for row in rows] == [False, True] * 2 + [True] * 4
    assert [rows[-1][name] for name in ("n_baseline", "high", "pvalue")] == [
        0,
        np.inf,
        1,
    ]


@each_library
@pytest.mark.parametrize("dtype", ["m8[us]", "M8[ns]", "M8[D]", "u8"])
def test_differences_keep_their_type(library, dtype):
    values = (1000 * DATA["ms"]).astype("u8") + np.uint64(2**63 * (dtype == "u8"))
    frame = library.DataFrame({"arm": DATA["arm"], "t": values.astype(dtype)})
    table = comparison_table(frame, "t", 0.5, variant="arm", baseline="newer")
    a, b = (frame["t"].to_numpy()[DATA["arm"] == arm] for arm in ("new", "newer"))
    low = compare_quantiles(a, b, 0.5).interval.low
    assert table["low"].to_numpy()[0] == low
    assert low < 0 * low


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "control"}, "which has 'new', 'newer', 'old'"),
        ({"variant": ["arm", "site"]}, "one column"),
        ({"by": "arm"}, "is the variant"),
        ({"clusters": "person"}, "not a column"),
        ({"clusters": FRAME.user}, "takes column names"),
        ({"kind": "lift"}, "kind must be"),
    ],
)
def test_bad_experiments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        comparison_table(FRAME, "ms", 0.5, **ARMS | options)


@pytest.mark.parametrize(("kind", "reference"), [("difference", 0), ("ratio", 1)])
def test_the_forest_plot_marks_no_change(kind, reference):
    frame = FRAME.assign(arm=np.where(DATA["day"] % 2, "old", "new"))
    table = comparison_table(frame, "ms", [0.5, 0.9], by="site", kind=kind, **ARMS)
    shown = IntervalDisplay.from_table(table)
    assert shown.reference == reference
    assert shown.ax_.get_yticklabels()[0].get_text() == "eu, new (0.5)"
    plt.close(shown.figure_)


def test_the_plot_follows_the_weights():
    x, weights = FRAME.ms, FRAME.ms**2
    fitted = QuantileCI().fit(x, survey_weight=weights)
    shown = IntervalDisplay.from_estimator(fitted, x, survey_weight=weights)
    assert np.interp(fitted.estimate_, *shown.distribution) == pytest.approx(
        0.5, abs=0.01
    )
    assert f"in effect {fitted.n_effective_:,.0f}" in shown.ax_.get_title()
    plt.close(shown.figure_)


@quietly
def test_a_few_shared_clusters_shorten_nothing(rng):
    days = np.arange(5).repeat(200)
    a, b = rng.normal(size=5)[days] + rng.normal(size=(2, 1000))
    shared, apart = (
        compare_quantiles(a, b, 0.5, clusters=(days, days + d)) for d in (0, 5)
    )
    assert shared.interval == apart.interval


def test_a_difference_that_spans_one_is_no_ratio():
    frame = FRAME.assign(
        arm=np.where(DATA["day"] % 2, "old", "new"), ms=1000 * FRAME.ms
    )
    shown = IntervalDisplay.from_table(comparison_table(frame, "ms", 0.5, **ARMS))
    assert shown.reference == 0
    plt.close(shown.figure_)
