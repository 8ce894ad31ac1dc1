"""Each row of a table of shares is what `share_below` gives for its group."""

import warnings
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from joblib import parallel_config

from skquantci import (
    CensoringWarning,
    DependenceWarning,
    InsufficientSampleWarning,
    share_below,
    share_table,
)
from tests.cases import quietly


@pytest.fixture
def log(rng):
    n = 4000
    frame = pd.DataFrame({"few": rng.integers(3, size=n), "many": np.arange(n) % 50})
    frame["ms"] = (20 * rng.lognormal(size=n)).round()
    frame["kB"] = np.where(rng.random(n) < 0.1, np.nan, 30 * rng.random(n))
    frame["user"], frame["count"] = np.arange(n) // 100, rng.integers(4, size=n)
    frame["weight"], frame["stratum"] = rng.uniform(1, 3, n), frame["user"] % 2
    frame["dropped"] = rng.random(n) < 0.2
    return frame


def assert_rows_agree(table, log, key, facts, **options):
    for row in table.itertuples():
        rows = log[log[key] == getattr(row, key)]
        given = {name: rows[column] for name, column in facts.items()}
        expected = share_below(rows[row.column], row.value, **given, **options)
        assert row.n == expected.n_samples
        figures = expected.estimate, *expected.interval
        assert (row.estimate, row.low, row.high) == pytest.approx(figures, abs=1e-12)
        if "n_effective" in table:
            assert row.n_effective == expected.n_effective


@pytest.mark.parametrize("key", ["few", "many"])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_groups_columns_and_values(key, alternative, log):
    options = {"nan_policy": "omit", "alternative": alternative}
    table = share_table(log, ["ms", "kB"], [20, -1, 1e9], by=key, **options)
    assert " ".join(table) == f"{key} column value n estimate low high method"
    assert table["value"][:4].tolist() == [20, -1, 1e9, 20]
    assert set(table["method"]) == {"exact"}
    assert_rows_agree(table, log, key, {}, **options)


@quietly
@pytest.mark.parametrize(
    ("facts", "dependence", "method"),
    [
        ({"sample_weight": "count"}, "check", "exact"),
        ({"clusters": "user", "strata": "stratum"}, "check", "korn-graubard"),
        ({"survey_weight": "weight"}, "check", "korn-graubard"),
        ({"right_censored": "dropped"}, "check", "beta-product"),
        ({}, "serial", "korn-graubard"),
    ],
)
def test_facts_about_rows(facts, dependence, method, log):
    options = {"dependence": dependence, "confidence_level": 0.8}
    table = share_table(log, "ms", [10, 100], by="few", **facts, **options)
    assert set(table["method"]) == {method}
    assert_rows_agree(table, log, "few", facts, **options)


def test_libraries_and_workers_agree(log):
    expected = share_table(log, "ms", 20, by="many")
    for frame in (pl.from_pandas(log), pa.Table.from_pandas(log)):
        table = share_table(frame, "ms", 20, by="many")
        assert type(table) is type(frame)
        assert table["low"].to_numpy().tolist() == expected["low"].tolist()
    with parallel_config("threading"):
        assert share_table(log, "ms", 20, by="many", n_jobs=2).equals(expected)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(
    ("x", "value"),
    [
        (np.array([1, 2, 3], "m8[ms]"), pd.Timedelta(2, "ms")),
        (np.array([1, 2, 3], "m8[ms]"), pd.Timedelta(2999, "us")),
        (
            pd.date_range("2024", periods=3, tz="Asia/Tokyo"),
            pd.Timestamp("2024-01-01 15:00Z"),
        ),
        ([date(2024, 1, day) for day in (1, 2, 3)], date(2024, 1, 2)),
        (2**60 + np.arange(3), 2**60 + 1),
        (np.float32([0.1, 0.2, 0.3]), 0.2),
    ],
)
def test_values_keep_their_type(x, value, library):
    table = share_table(library(pd.DataFrame({"x": x})), "x", value)
    assert table["estimate"][0] == pytest.approx(2 / 3)
    assert table["value"][0] == value


def test_ordered_categories():
    grades = pd.DataFrame({"x": pd.Categorical([*"zya"], [*"zya"], ordered=True)})
    table = share_table(grades, "x", ["y", "z"])
    assert table["value"].tolist() == ["y", "z"]
    assert table["estimate"].tolist() == pytest.approx([2 / 3, 1 / 3])


def test_groups_that_say_nothing_keep_their_rows(log):
    log.loc[log["few"] == 0, "ms"] = np.nan
    log.loc[log["few"] == 1, "user"] = 0
    with pytest.warns(InsufficientSampleWarning, match="(?s)few=0.*few=1"):
        table = share_table(log, "ms", 20, by="few", clusters="user", nan_policy="omit")
    assert table["method"].tolist() == ["unbounded", "unbounded", "korn-graubard"]
    assert table[["low", "high"]][:2].to_numpy().tolist() == [[0, 1]] * 2
    assert table["estimate"].isna().tolist() == [True, False, False]


def test_a_timeout_under_the_value_warns(log):
    log["late"], log["ms"] = log["ms"] > 100, log["ms"].clip(upper=100)
    with pytest.warns(CensoringWarning, match="3 with a limit hidden"):
        table = share_table(log, "ms", [100, 200], by="few", right_censored="late")
    assert table["high"][1::2].tolist() == [1, 1, 1]


def test_dependence_that_shows_only_in_the_tail_is_found_among_many_groups(rng):
    ms = rng.random((40, 2000))
    ms[7, 100:160] += 5
    frame = pd.DataFrame({"key": np.arange(40).repeat(2000), "ms": ms.ravel()})
    with warnings.catch_warnings(action="error"):
        share_table(frame, "ms", 0.5, by="key")
    with pytest.warns(DependenceWarning, match="1 .*\n.*key=7"):
        share_table(frame, "ms", 2, by="key")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": []}, "values is empty"),
        ({"values": np.nan}, "missing"),
        ({"values": pd.Timedelta(1)}, "values must hold numbers"),
        ({"columns": "kB"}, "nan_policy"),
        ({"by": "value"}, "name of one of the table's own columns"),
        ({"dependence": "none"}, "dependence"),
    ],
)
def test_bad_input(arguments, message, log):
    with pytest.raises((TypeError, ValueError), match=message):
        share_table(log.assign(value=1), **{"columns": "ms", "values": 1} | arguments)
