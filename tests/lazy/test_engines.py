"""Every engine gives what the same rows give in memory."""

import warnings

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
# Each function draws n values of a shape that is hard for the bins in its own way.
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
    """Return a table's rows as dicts, with None for any kind of missing value."""
    return [
        {name: None if pd.isna(value) else value for name, value in row.items()}
        for row in nw.from_native(table).rows(named=True)
    ]


def rows_and_warnings(function, frame, *arguments, **options):
    """Call a table's function. Return its rows, and the categories of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", QuantileCIWarning)
        rows = records(function(frame, *arguments, **options))
    return rows, [warning.category for warning in caught]


def assert_same(function, lazy, table, *arguments, tolerance=0, **options):
    """Check that ``lazy(table)`` gives the rows and warnings that ``table`` gives."""
    expected_rows, expected_warnings = rows_and_warnings(
        function, table, *arguments, **options
    )
    rows, categories = rows_and_warnings(function, lazy(table), *arguments, **options)
    assert categories == expected_warnings
    for row, expected_row in zip(rows, expected_rows, strict=True):
        assert row.keys() == expected_row.keys()
        for name in expected_row:
            expected = expected_row[name]
            if tolerance and isinstance(expected, float):
                expected = pytest.approx(expected, rel=tolerance, abs=0)
            assert row[name] == expected, (name, row, expected_row)


def groups(rng, sizes):
    """Return a table with a group of each shape and size, and some nulls.

    The columns "number" and "text" together identify a group.
    """
    samples = [draw(rng, n) for draw in SHAPES.values() for n in sizes]
    group = np.arange(len(samples)).repeat([len(sample) for sample in samples])
    x = np.concatenate(samples)
    n_rows = len(x)
    x[rng.random(n_rows) < 0.02] = np.nan
    number, text = np.divmod(group, 3)
    # In every other group, the positive values come from users of their own.
    user_offset = 40 * (x > 0) * (group % 2)
    return pa.table(
        {
            "number": pa.array(number, mask=number == 1),
            "text": pa.array(text.astype(str), mask=text == 0),
            "x": pa.array(x, mask=rng.random(n_rows) < 0.02),
            "count": rng.integers(0, 4, n_rows),
            "user": rng.integers(40, size=n_rows) + user_offset,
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
    x = rng.normal(size=4000)
    user = rng.integers(100, size=4000)
    columns = {
        "a": np.where(x > 1.5, np.inf, x.clip(-1)),
        "b": (100 * x).clip(-100, 150).astype(int),
        "late": x > 1.5,
        "low": x < -1,
        "user": user.astype(str),
        "count": rng.integers(0, 3, 4000) * 0.07 / 0.07,  # whole but for rounding
    }
    facts = {
        "right_censored": "late",
        "left_censored": "low",
        "clusters": "user",
        "sample_weight": "count",
    }
    table = pa.table(columns)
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
IS_NULL = TICKS % 50 == 0
TYPES = {
    "int64": pa.array(np.where(TICKS % 9, 2**62 + TICKS, -(2**63)), mask=IS_NULL),
    "float32": pa.array(TICKS.astype("f4")),
    "boolean": pa.array(TICKS % 3 == 0),
    "date": pa.array((TICKS % 9999).astype("M8[D]"), mask=IS_NULL),
    "naive": pa.array(TICKS + 17 * 10**14, pa.timestamp("us"), mask=IS_NULL),
    "zoned": pa.array(TICKS + 17 * 10**14, pa.timestamp("us", "UTC")),
    "duration": pa.array(TICKS - 10**11, pa.duration("us")),
}


@pytest.mark.parametrize("name", TYPES)
def test_types(lazy, name):
    table = pa.table({"x": TYPES[name], "day": (TICKS % 2).astype("M8[D]")})
    options = {"by": "day", "estimator": OMIT}
    from_engine = quantile_table(lazy(table), "x", 0.7, **options)
    in_memory = quantile_table(table, "x", 0.7, **options)
    assert records(from_engine) == records(in_memory)


def test_types_of_polars_alone():
    levels = ["poor", "fair", "good"]
    grades = [levels[index] for index in TICKS % 7 // 2 % 3]
    times = pl.Series((TICKS + 2**61).astype("M8[ns]"))
    frame = pl.DataFrame(
        {
            "grade": pl.Series(grades, dtype=pl.Enum(levels)),
            "ns": times.dt.replace_time_zone("UTC"),
            "unsigned": TICKS.astype("u8") + np.uint64(2**63),
            "key": pl.Series((TICKS % 2).astype(str), dtype=pl.Categorical),
        }
    )
    for name in ("grade", "ns", "unsigned"):
        from_engine = quantile_table(frame.lazy(), name, 0.7, by="key")
        in_memory = quantile_table(frame, name, 0.7, by="key")
        assert from_engine.equals(in_memory)


def test_names_stay_names(lazy, rng):
    """No name or key is taken for SQL, for a pattern, or for a working name."""
    key_name = 'a "b"; DROP TABLE t; --'
    value_names = ["c.d `e`", "^.*$", "x"]
    keys = np.array(["it's", 'a "b"', "'); --"])[np.arange(600) % 3]
    values = rng.normal(size=(3, 600))
    clusters = np.arange(600) % 50
    table = pa.table([keys, *values, clusters], names=[key_name, *value_names, "bin"])
    options = {"by": key_name, "clusters": "bin", "tolerance": 1e-6}
    assert_same(quantile_table, lazy, table, value_names, 0.5, **options)


@pytest.mark.parametrize("clusters", [None, "day"])
def test_comparisons_are_those_in_memory(lazy, clusters, rng):
    n_rows = 30_000
    day = rng.integers(60, size=n_rows)
    arm = rng.integers(3, size=n_rows)
    day_effect = rng.normal(size=60)[day] / 3
    x = np.exp(day_effect + rng.normal(size=n_rows) / 2 + arm / 50)
    # Site 2 has no baseline, and the values of site 1 are rounded.
    site = np.where(arm > 0, rng.integers(3, size=n_rows), rng.integers(2, size=n_rows))
    x = np.where(site == 1, x.round(1), x)
    table = pa.table({"x": x, "day": day, "arm": arm, "site": site})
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
    values = frame.select("x")
    from_engine = clone(estimator).fit(values.lazy())
    in_memory = clone(estimator).fit(values)
    np.testing.assert_allclose(from_engine.interval_, in_memory.interval_, rtol=1e-6)

    from_engine = clone(estimator).fit(frame.lazy(), clusters="u")
    in_memory = clone(estimator).fit(values, clusters=frame["u"])
    np.testing.assert_allclose(from_engine.interval_, in_memory.interval_, rtol=1e-6)


@pytest.mark.slow
def test_empty_partitions(dask_engine, rng):
    table = pa.table({"x": rng.normal(size=500), "user": rng.integers(40, size=500)})
    unwanted = pa.table({"x": np.zeros(600), "user": np.full(600, -1)})

    def lazy(table):
        """Return a frame whose second partition loses all its rows to a filter."""
        frame = dask_engine(pa.concat_tables([table, unwanted]))
        return frame[frame["user"] >= 0]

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
