"""Every engine's table of shares is that of the same rows in memory."""

from datetime import timedelta

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

from skquantci import share_table
from tests.cases import quietly
from tests.lazy.test_engines import assert_same

pytestmark = quietly


@pytest.fixture
def log(rng):
    """A log of requests, whose times are censored on both sides and partly missing."""
    is_missing = rng.random(3000) < 0.05
    ms = np.where(is_missing, np.nan, rng.normal(1000, 3, 3000).round(1))
    return pa.table(
        {
            "key": rng.choice(["a", "b", None], 3000),
            "ms": pa.array(ms.clip(995, 1005), from_pandas=True),
            "late": ms > 1005,
            "early": ms < 995,
            "bytes": rng.integers(990, 1010, 3000),
            "count": rng.integers(4, size=3000),
            "user": np.arange(3000) // 60,
        }
    )


def test_columns_counts_and_censoring(lazy, log, capsys):
    values = [990, 999.9, 1002, 2000]
    options = {"nan_policy": "omit", "dependence": "independent", "verbose": 1}
    facts = {
        "right_censored": "late",
        "left_censored": "early",
        "sample_weight": "count",
    }
    assert_same(
        share_table, lazy, log, "ms", values, tolerance=1e-12, **facts, **options
    )
    assert capsys.readouterr().out.count("scan") == 2
    assert_same(share_table, lazy, log, ["ms", "bytes"], values, by="key", **options)
    assert capsys.readouterr().out.count("scan") == 2


def test_huge_integers(lazy, rng):
    table = pa.table({"x": 2**60 + rng.integers(100, size=500)})
    assert_same(share_table, lazy, table, "x", [2**60 + 50, -(2**62), 2**60 + 7])


def test_clusters(engine, lazy, log):
    options = {"clusters": "user", "nan_policy": "omit", "tolerance": 1e-9}
    if engine in ("dask", "spark"):  # their scans are slow, so they get a smaller job
        values = 1000
        options["alternative"] = "greater"
    else:
        values = [990, 1000, 1004]
        options["by"] = "key"
    assert_same(share_table, lazy, log, "ms", values, **options)


def test_durations(polars_engine, rng):
    table = pa.table({"x": rng.integers(10**6, 10**6 + 99, 500).astype("m8[ms]")})
    value = timedelta(milliseconds=10**6 + 50.5)
    assert_same(share_table, polars_engine, table, "x", value)


def test_a_frame_that_changes_between_scans(rng):
    sizes = iter([1000, 999])

    def shrink(frame):
        return frame.head(next(sizes)) if len(frame) else frame

    frame = pl.LazyFrame({"x": rng.normal(1000, 1, 1000)}).map_batches(
        shrink, slice_pushdown=False, predicate_pushdown=False
    )
    with pytest.raises(RuntimeError, match="other rows on this scan"):
        share_table(frame.head(10**6), "x", 1000)
