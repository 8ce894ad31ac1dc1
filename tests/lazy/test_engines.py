"""Every engine gives what the same rows give in memory."""

import re
import warnings
from itertools import count

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

from skquantci import (
    BandwidthSearchCV,
    QuantileCI,
    QuantileCIWarning,
    comparison_table,
    quantile_table,
)
from skquantci._lazy import bins
from tests.cases import make, quietly

pytestmark = quietly
OMIT = QuantileCI(nan_policy="omit", dependence="independent")
QUANTILES = [0.01, 0.5, 0.9]
SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy ties": lambda rng, n: rng.poisson(3, n) - 2.0,
    "rounded": lambda rng, n: rng.normal(1000, 1, n).round(2),
    "a mass": lambda rng, n: np.where(rng.random(n) < 0.4, 7, rng.normal(7, 0.01, n)),
    "outliers": lambda rng, n: (
        rng.choice([1, 1e300, -1e300, 1e-320], n) * rng.random(n)
    ),
    "last digits": lambda rng, n: 1 + rng.integers(n + 1, size=n) * 2.0**-52,
    "sorted": lambda rng, n: -np.sort(rng.lognormal(size=n)),
    "missing": lambda rng, n: np.full(n, np.nan),
}


def records(table):
    frame = nw.from_native(table)
    return [
        {k: None if pd.isna(v) else v for k, v in row.items()}
        for row in frame.rows(named=True)
    ]


def assert_same(function, lazy, table, *arguments, tolerance=0, **options):
    """Compare the rows, and the kinds of warning, with those of the table in memory."""
    results = []
    for frame in (table, lazy(table)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", QuantileCIWarning)
            rows = records(function(frame, *arguments, **options))
        results.append((rows, [each.category for each in caught]))
    (expected, warned), (found, warned_too) = results
    assert warned_too == warned
    for row, other in zip(found, expected, strict=True):
        assert row.keys() == other.keys()
        for name, value in other.items():
            is_close = tolerance and isinstance(value, float)
            expected = pytest.approx(value, rel=tolerance, abs=0) if is_close else value
            assert row[name] == expected, (name, row, other)


def groups(rng, sizes):
    """Return a table with a group of each shape and size, and some nulls."""
    parts = [SHAPES[shape](rng, n) for shape in SHAPES for n in sizes]
    key = np.arange(len(parts)).repeat([*map(len, parts)])
    x = np.concatenate(parts)
    x[rng.random(len(x)) < 0.02] = np.nan
    return pa.table(
        {
            "number": pa.array(key // 3, mask=key // 3 == 1),
            "text": pa.array((key % 3).astype(str), mask=key % 3 == 0),
            "x": pa.array(x, mask=rng.random(len(x)) < 0.02),
            "count": rng.integers(0, 4, len(x)),
            "user": rng.integers(40, size=len(x)) + 40 * (x > 0) * (key % 2),
        }
    )


@pytest.mark.parametrize(
    "facts", [{}, {"sample_weight": "count"}, {"clusters": "user"}], ids=str
)
def test_tables_are_those_in_memory(lazy, engine, facts):
    # Shrinking a failure would take minutes.
    @settings(
        max_examples=5 if engine in ("polars", "duckdb") else 2, phases=["generate"]
    )
    @given(
        seed=st.integers(0, 999), size=st.integers(1, 40), level=st.floats(0.5, 0.9999)
    )
    def check(seed, size, level):
        table = groups(np.random.default_rng(seed), (size, 200, 6000))
        options = {
            "by": ["number", "text"],
            "estimator": clone(OMIT).set_params(confidence_level=level),
        }
        tolerance = 1e-6 if "clusters" in facts else 0
        assert_same(
            quantile_table,
            lazy,
            table,
            "x",
            QUANTILES,
            tolerance=tolerance,
            **options,
            **facts,
        )

    check()


def test_bins_that_need_many_splits(
    polars_engine, duckdb_engine, monkeypatch, capsys, rng
):
    monkeypatch.setattr(bins, "_MAX_PARTS", 4)
    table = groups(rng, (3000,))
    for lazy in (polars_engine, duckdb_engine):
        assert_same(
            quantile_table,
            lazy,
            table,
            "x",
            QUANTILES,
            by=["number", "text"],
            estimator=OMIT,
            verbose=1,
        )
        assert "scan 6" in capsys.readouterr().out


def test_all_facts_at_once(lazy, rng):
    x, user = rng.normal(size=4000), rng.integers(100, size=4000)
    data = {
        "a": np.where(x > 1.5, np.inf, x.clip(-1)),
        "b": (100 * x).clip(-100, 150).astype(int),
        "late": x > 1.5,
        "low": x < -1,
        "user": user.astype(str),
        "count": rng.integers(0, 3, 4000) * 0.07 / 0.07,
    }
    facts = {
        "right_censored": "late",
        "left_censored": "low",
        "clusters": "user",
        "sample_weight": "count",
    }
    table = pa.table(data)
    assert_same(
        quantile_table,
        lazy,
        table,
        ["a", "b"],
        [0.1, 0.5, 0.93],
        tolerance=1e-6,
        **facts,
    )


TICKS = np.random.default_rng(0).integers(10**6, size=3000) ** 2
TYPES = {
    "int64": pa.array(
        np.where(TICKS % 9, 2**62 + TICKS, -(2**63)), mask=TICKS % 50 == 0
    ),
    "float32": pa.array(TICKS.astype("f4")),
    "boolean": pa.array(TICKS % 3 == 0),
    "date": pa.array((TICKS % 9999).astype("M8[D]"), mask=TICKS % 50 == 0),
    "naive": pa.array(TICKS + 17 * 10**14, pa.timestamp("us"), mask=TICKS % 50 == 0),
    "zoned": pa.array(TICKS + 17 * 10**14, pa.timestamp("us", "UTC")),
    "duration": pa.array(TICKS - 10**11, pa.duration("us")),
}


@pytest.mark.parametrize("name", TYPES)
def test_types(lazy, name):
    table = pa.table({"x": TYPES[name], "day": (TICKS % 2).astype("M8[D]")})
    found, expected = (
        records(quantile_table(frame, "x", 0.7, by="day", estimator=OMIT))
        for frame in (lazy(table), table)
    )
    assert found == expected


def test_types_of_polars_alone():
    levels = ["poor", "fair", "good"]
    frame = pl.DataFrame(
        {
            "grade": pl.Series(
                [levels[i] for i in TICKS % 7 // 2 % 3], dtype=pl.Enum(levels)
            ),
            "ns": pl.Series((TICKS + 2**61).astype("M8[ns]")).dt.replace_time_zone(
                "UTC"
            ),
            "unsigned": TICKS.astype("u8") + np.uint64(2**63),
            "key": pl.Series((TICKS % 2).astype(str), dtype=pl.Categorical),
        }
    )
    for name in frame.columns[:3]:
        found, expected = (
            quantile_table(f, name, 0.7, by="key") for f in (frame.lazy(), frame)
        )
        assert found.equals(expected)


def test_names_stay_names(lazy, rng):
    names = ['a "b"; DROP TABLE t; --', "c.d `e`", "^.*$", "x", "bin"]
    keys = np.array(["it's", 'a "b"', "'); --"])[np.arange(600) % 3]
    table = pa.table(
        [keys, *rng.normal(size=(3, 600)), np.arange(600) % 50], names=names
    )
    assert_same(
        quantile_table,
        lazy,
        table,
        names[1:4],
        0.5,
        by=names[0],
        clusters="bin",
        tolerance=1e-6,
    )


@pytest.mark.parametrize("clusters", [None, "day"])
def test_comparisons_are_those_in_memory(lazy, clusters, rng):
    day, arm = rng.integers(60, size=30_000), rng.integers(3, size=30_000)
    x = np.exp(rng.normal(size=60)[day] / 3 + rng.normal(size=30_000) / 2 + arm / 50)
    site = np.where(arm > 0, rng.integers(3, size=30_000), rng.integers(2, size=30_000))
    table = pa.table(
        {"x": np.where(site == 1, x.round(1), x), "day": day, "arm": arm, "site": site}
    )
    options = {
        "variant": "arm",
        "baseline": 0,
        "by": "site",
        "clusters": clusters,
        "kind": "ratio",
    }
    assert_same(
        comparison_table, lazy, table, "x", [0.5, 0.9], tolerance=1e-6, **options
    )


@pytest.mark.parametrize("name", ["automatic", "I4"])
def test_fits_are_those_in_memory(lazy, name, rng):
    table = pa.table(
        {"x": rng.lognormal(size=20_000), "n": rng.integers(1, 10**5, 20_000)}
    )
    fitted = make(name, [0.5, 0.99]).fit(lazy(table), sample_weight="n")
    expected = make(name, [0.5, 0.99]).fit(
        table.select(["x"]).to_pandas(), sample_weight=table["n"]
    )
    assert fitted.n_samples_ > 0.9e9
    assert fitted.feature_names_in_.tolist() == ["x"]
    for level in (0.95, 0.4321):
        np.testing.assert_allclose(
            fitted.interval(level), expected.interval(level), rtol=1e-12
        )
    np.testing.assert_allclose(fitted.pvalue(1.0), expected.pvalue(1.0), rtol=1e-9)


@pytest.mark.parametrize(
    "estimator",
    [
        *map(make, ["I1", "I2", "I3", "I1-kappa", "I4-asinh", "likelihood", "hutson"]),
        BandwidthSearchCV(make("I1"), n_outermost=20, random_state=0),
        QuantileCI(estimate_method="linear", support=(0, 999)),
    ],
    ids=str,
)
def test_every_estimator(estimator, rng):
    frame = pl.DataFrame(
        {"x": rng.lognormal(size=50_000), "u": rng.integers(500, size=50_000)}
    )
    for clusters in (None, "u"):
        columns = frame if clusters else frame.select("x")
        found = clone(estimator).fit(columns.lazy(), clusters=clusters).interval_
        labels = frame["u"] if clusters else None
        expected = clone(estimator).fit(frame.select("x"), clusters=labels).interval_
        np.testing.assert_allclose(found, expected, rtol=1e-6)


def counted(frame, change=lambda frame, scan: frame):
    """Return a lazy frame that counts its scans, and the counter."""
    scans = count(1)
    source = pl.defer(lambda: change(frame, next(scans)), schema=frame.schema)
    return source, scans


@pytest.mark.parametrize("spread", [1e-6, 1])
def test_three_scans_and_a_bounded_answer(spread, capsys, rng):
    answers = []
    for n in (100_000, 3_000_000):
        frame = pl.DataFrame(
            {"x": rng.lognormal(3, spread, n), "key": np.arange(n) % 2}
        )
        source, scans = counted(frame)
        quantile_table(source, "x", np.arange(1, 10) / 10, by="key", verbose=1)
        reports = re.findall(
            r"scan \d: .*, ([\d,]+) rows back", capsys.readouterr().out
        )
        assert len(reports) == next(scans) - 1 <= 3
        answers.append(sum(int(each.replace(",", "")) for each in reports))
    # Each group has its first bins, and the parts of two or so for each quantile.
    assert max(answers) < 2 * (3000 + 9 * 2 * bins._MAX_PARTS)


CHANGES = {
    "grows far away": lambda f, scan: f.vstack(f.head(scan).with_columns(x=1e9)),
    "shrinks": lambda f, scan: f[scan:],
    "is sampled": lambda f, scan: f.sample(9000, seed=scan),
    "gains a group": lambda f, scan: f.vstack(
        f.head(scan - 1).with_columns(key=pl.lit(9, pl.Int64))
    ),
    "changes late": lambda f, scan: f[1:] if scan > 2 else f,
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_between_scans_is_an_error(name, rng):
    frame = pl.DataFrame(
        {
            "x": rng.normal(50, size=10_000),
            "key": np.arange(10_000) % 2,
            "u": np.arange(10_000) // 9,
        }
    )
    clusters = "u" if "late" in name else None
    with pytest.raises(RuntimeError, match="other rows on this scan"):
        quantile_table(
            counted(frame, CHANGES[name])[0], "x", 0.5, by="key", clusters=clusters
        )


def test_a_random_query_is_an_error():
    import duckdb

    with pytest.raises(RuntimeError, match="snapshot"):
        QuantileCI().fit(duckdb.sql("SELECT random() AS x FROM range(10000)"))


def test_an_engines_failure_leaves_the_estimator_unchanged():
    import duckdb

    fitted = QuantileCI().fit(range(20))
    before = dict(vars(fitted))
    with pytest.raises(duckdb.Error, match="disk on fire"):
        fitted.fit(
            duckdb.sql(
                "SELECT if(range < 5, range, error('disk on fire')) AS x FROM range(9)"
            )
        )
    assert vars(fitted) == before


FRAME = pl.DataFrame(
    {
        "x": np.arange(40.0),
        "w": np.arange(40) / 2,
        "s": ["a"] * 40,
        "huge": [2**53] * 40,
        "flag": np.arange(40) % 5 == 0,
    }
)


@pytest.mark.parametrize(
    ("options", "message", "n_scans"),
    [
        ({"estimator": QuantileCI(dependence="serial")}, "has none.*clusters", 0),
        ({"estimator": make("I4-literal")}, "Monte Carlo engine", 0),
        ({"survey_weight": "w"}, "collect them", 0),
        ({"strata": "s"}, "collect them", 0),
        ({"columns": "s"}, "String values", 0),
        ({"by": "t"}, "not a column", 0),
        ({"sample_weight": "s"}, "column of numbers", 0),
        ({"clusters": np.arange(40)}, "column", 0),
        ({"estimator": QuantileCI(support=(1, 0))}, "low < high", 0),
        ({"right_censored": "flag"}, "among its observed values", 1),
        ({"sample_weight": "huge"}, "limit of 2", 1),
        ({"clusters": "s"}, "one cluster", 2),
        ({"right_censored": "w"}, "True or False", 1),
        ({"sample_weight": "w"}, "whole counts", 1),
        ({"estimator": QuantileCI(support=(5, 99))}, "outside the support", 1),
    ],
)
def test_refusals_come_early(options, message, n_scans):
    source, scans = counted(FRAME)
    with pytest.raises((TypeError, ValueError), match=message):
        quantile_table(source, **{"columns": "x", "quantiles": 0.5} | options)
    assert next(scans) - 1 == n_scans


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.0, None, np.nan], "2 missing value"),
        ([1.0, np.inf], "infinity"),
        ([], "empty"),
    ],
)
def test_bad_values(lazy, values, message):
    with pytest.raises(ValueError, match=message):
        QuantileCI().fit(lazy(pa.table({"x": pa.array(values, pa.float64())})))


@pytest.mark.slow
def test_empty_partitions(dask_engine, rng):
    def lazy(table):
        frame = dask_engine(pa.concat_tables([table, unwanted]))
        return frame[frame["user"] >= 0]

    table = pa.table({"x": rng.normal(size=500), "user": rng.integers(40, size=500)})
    unwanted = pa.table({"x": np.zeros(600), "user": np.full(600, -1)})
    assert_same(quantile_table, lazy, table, "x", 0.5, tolerance=1e-6, clusters="user")


@pytest.mark.parametrize("clusters", [None, "user"])
def test_looks_and_bands(duckdb_engine, clusters, rng):
    """The levels are found outside the engine, so one engine speaks for all."""
    user = rng.integers(3000, size=60_000)
    table = pa.table({"x": rng.lognormal(size=60_000), "user": user, "arm": user % 2})
    options = {
        "planned_size": 10**5,
        "simultaneous": True,
        "clusters": clusters,
        "tolerance": 1e-6,
    }
    arguments = duckdb_engine, table, "x", [0.5, 0.9]
    assert_same(quantile_table, *arguments, by="arm", **options)
    assert_same(comparison_table, *arguments, variant="arm", baseline=0, **options)
