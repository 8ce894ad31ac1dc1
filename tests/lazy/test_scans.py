"""How many scans a call takes, and what it does about bad or changing rows."""

import re

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pytest

from skquantci import QuantileCI, quantile_table
from skquantci._lazy import bins
from tests.cases import make, quietly

pytestmark = quietly


def with_scan_log(frame, change=lambda frame, scan: frame):
    """Return a lazy frame, and a list that gets an entry whenever it is scanned.

    ``change`` gives the rows of each scan, from the frame and the scan's number.
    """
    scans = []

    def scan():
        scans.append(len(scans) + 1)
        return change(frame, scans[-1])

    return pl.defer(scan, schema=frame.schema), scans


@pytest.mark.parametrize("spread", [1e-6, 1])
def test_three_scans_and_a_bounded_answer(spread, capsys, rng):
    # Each group has its first bins, and the parts of two or so for each quantile.
    max_rows_back = 2 * (3000 + 9 * 2 * bins._MAX_PARTS)
    for n in (100_000, 3_000_000):
        frame = pl.DataFrame(
            {"x": rng.lognormal(3, spread, n), "key": np.arange(n) % 2}
        )
        source, scans = with_scan_log(frame)
        quantile_table(source, "x", np.arange(1, 10) / 10, by="key", verbose=1)
        printed = capsys.readouterr().out
        rows_back = re.findall(r"scan \d: .*, ([\d,]+) rows back", printed)
        assert len(rows_back) == len(scans) <= 3
        assert sum(int(text.replace(",", "")) for text in rows_back) < max_rows_back


CHANGES = {
    "grows far away": lambda frame, scan: frame.vstack(
        frame.head(scan).with_columns(x=1e9)
    ),
    "shrinks": lambda frame, scan: frame[scan:],
    "is sampled": lambda frame, scan: frame.sample(9000, seed=scan),
    "gains a group": lambda frame, scan: frame.vstack(
        frame.head(scan - 1).with_columns(key=pl.lit(9, pl.Int64))
    ),
    "changes late": lambda frame, scan: frame[1:] if scan > 2 else frame,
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
    source, _ = with_scan_log(frame, CHANGES[name])
    clusters = "u" if name == "changes late" else None  # clusters take more scans
    with pytest.raises(RuntimeError, match="other rows on this scan"):
        quantile_table(source, "x", 0.5, by="key", clusters=clusters)


def test_a_random_query_is_an_error():
    with pytest.raises(RuntimeError, match="snapshot"):
        QuantileCI().fit(duckdb.sql("SELECT random() AS x FROM range(10000)"))


def test_an_engines_failure_leaves_the_estimator_unchanged():
    fitted = QuantileCI().fit(range(20))
    before = dict(vars(fitted))
    sql = "SELECT if(range < 5, range, error('disk on fire')) AS x FROM range(9)"
    with pytest.raises(duckdb.Error, match="disk on fire"):
        fitted.fit(duckdb.sql(sql))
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
    source, scans = with_scan_log(FRAME)
    arguments = {"columns": "x", "quantiles": 0.5} | options
    with pytest.raises((TypeError, ValueError), match=message):
        quantile_table(source, **arguments)
    assert len(scans) == n_scans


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
