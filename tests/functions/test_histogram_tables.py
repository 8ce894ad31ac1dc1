"""A column of histograms, in all three tables."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skquantci import (
    BucketWarning,
    Histogram,
    InsufficientSampleWarning,
    IteratedBootstrapTCI,
    QuantileCI,
    compare_quantiles,
    comparison_table,
    quantile_table,
    share_below,
    share_table,
)
from tests.cases import quietly

EDGES = np.arange(400.0)
ARMS = {"variant": "arm", "baseline": "old"}


@pytest.fixture
def scrapes(rng):
    levels = np.repeat([55, 50], 20) * rng.lognormal(0, 0.1, 40)
    values = levels[:, None] * rng.lognormal(0, 0.3, (40, 300))
    histograms = [Histogram(*np.histogram(x, EDGES)) for x in values]
    return pd.DataFrame({"arm": np.repeat(["new", "old"], 20), "ms": histograms})


def in_polars(frame):
    histograms = pl.Series(frame["ms"].tolist(), dtype=pl.Object)
    return pl.DataFrame({"arm": frame["arm"].tolist(), "ms": histograms})


def limits(table, row):
    return table["low"][row], table["high"][row]


@quietly
@pytest.mark.parametrize("library", [pd.DataFrame, in_polars])
@pytest.mark.parametrize("dependence", ["check", "serial"])
def test_a_groups_rows_are_its_list(dependence, library, scrapes):
    new, old = scrapes["ms"][:20].tolist(), scrapes["ms"][20:].tolist()
    frame, options = library(scrapes), {"dependence": dependence}
    table = quantile_table(frame, "ms", 0.9, by="arm", **options)
    fitted = QuantileCI(0.9, **options).fit(old)
    assert limits(table, 1) == fitted.interval_
    assert table["n_effective"][1] == fitted.n_effective_
    table = share_table(frame, "ms", 70, by="arm", **options)
    assert limits(table, 0) == share_below(new, 70, **options).interval
    table = comparison_table(frame, "ms", 0.5, kind="ratio", **ARMS, **options)
    expected = compare_quantiles(new, old, 0.5, kind="ratio", **options)
    assert limits(table, 0) == expected.interval
    assert "n_effective_baseline" in table.columns


def test_each_histogram_may_be_a_run(scrapes):
    new, old = scrapes["ms"][:20].tolist(), scrapes["ms"][20:].tolist()
    table = comparison_table(scrapes, "ms", 0.5, per_cluster=True, **ARMS)
    expected = compare_quantiles(new, old, 0.5, per_cluster=True)
    assert limits(table, 0) == expected.interval


def test_one_histogram_in_every_group_stands_on_its_own(scrapes):
    totals = scrapes.groupby("arm", as_index=False)["ms"].agg(lambda x: sum(x))
    table = share_table(totals, "ms", 70, by="arm")
    assert limits(table, 0) == share_below(totals["ms"][0], 70).interval
    assert "n_effective" not in table
    with pytest.raises(ValueError, match="per_cluster=True compares runs"):
        comparison_table(totals, "ms", 0.5, per_cluster=True, **ARMS)
    with pytest.warns(BucketWarning, match="2 with limits set by coarse buckets"):
        share_table(
            totals.assign(ms=totals["ms"].map(lambda x: sum([x] * 100))),
            "ms",
            50.5,
            by="arm",
        )


@pytest.mark.parametrize("function", [quantile_table, share_table])
def test_missing_empty_and_lone_histograms(function, scrapes):
    empty = Histogram(np.zeros(399, int), EDGES)
    more = {"arm": ["empty", "lone", "missing"], "ms": [empty, scrapes["ms"][0], None]}
    frame = pd.concat([pd.DataFrame(more)[::-1], scrapes])
    asked = 0.5 if function is quantile_table else 50
    with pytest.raises(ValueError, match="1 missing value"):
        function(frame, "ms", asked, by="arm")
    with pytest.warns(InsufficientSampleWarning, match="3 with too few values"):
        table = function(frame, "ms", asked, by="arm", nan_policy="omit")
    assert table["n"].tolist() == [0, 300, 0, 6000, 6000]
    assert table["method"][:3].tolist() == ["unbounded"] * 3


@quietly
@pytest.mark.parametrize("library", [pd.DataFrame, in_polars])
def test_edges_that_are_durations(library, scrapes):
    expected = quantile_table(scrapes, "ms", 0.5, by="arm")["high"][0]
    timed = [Histogram(x.counts, EDGES.astype("m8[s]")) for x in scrapes["ms"]]
    frame = library(scrapes.assign(ms=timed))
    high = quantile_table(frame, "ms", 0.5, by="arm")["high"][0]
    assert high == pd.Timedelta(seconds=expected)
    share = share_table(frame, "ms", pd.Timedelta("70s"), by="arm")["estimate"][0]
    assert share == share_table(scrapes, "ms", 70, by="arm")["estimate"][0]
    change = comparison_table(frame, "ms", 0.5, **ARMS)["high"][0]
    seconds = comparison_table(scrapes, "ms", 0.5, **ARMS)["high"][0]
    assert change == pd.Timedelta(seconds=seconds)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": "arm"}, "clusters needs one entry for each row"),
        ({"columns": ["ms", "number"]}, "'number' holds a .* table of histograms"),
        ({"resolution": 1}, "resolution does not work with a Histogram"),
        ({"estimator": IteratedBootstrapTCI()}, "cannot be smoothed"),
    ],
)
def test_what_is_refused(options, message, scrapes):
    arguments = {"columns": "ms", "quantiles": 0.5} | options
    with pytest.raises((TypeError, ValueError), match=message):
        quantile_table(scrapes.assign(number=1.0), **arguments)


def test_an_arm_with_one_histogram_has_no_limits(scrapes):
    with pytest.warns(InsufficientSampleWarning, match="arm='new'"):
        table = comparison_table(scrapes[19:], "ms", 0.5, **ARMS)
    assert limits(table, 0) == (-np.inf, np.inf)
