"""Tables of shares, bands over time, and what a table's plot says of itself."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.dates import date2num

from skquantci import IntervalDisplay, comparison_table, quantile_table, share_table
from tests.plots.test_bands import drawn

LIBRARIES = pytest.mark.parametrize(
    "library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas]
)


def requests_at(times, rng):
    """Return a log with 200 requests at each time, in two arms."""
    time = pd.DatetimeIndex(times).repeat(200)
    arm = np.resize(["new", "old"], len(time))
    return pd.DataFrame(
        {"time": time, "arm": arm, "ms": rng.lognormal(4, 1, len(time))}
    )


def plot(table, **options):
    return drawn(IntervalDisplay.from_table, table, **options)


def legend_of(display):
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


@LIBRARIES
def test_shares_as_a_forest_and_as_bands(library, rng):
    log = library(requests_at(pd.date_range("2024", periods=5), rng))
    table = share_table(log, "ms", [100, 300], by="arm")
    forest = plot(table, reference=0.9)
    estimates = table["estimate"].to_numpy()
    np.testing.assert_array_equal(forest.points_[0].get_xdata(), estimates)
    assert forest.ax_.get_yticklabels()[1].get_text() == "new, at or below 300"
    assert forest.ax_.get_legend() is None
    bands = plot(share_table(log, "ms", 300, by=["arm", "time"]), band=True)
    assert legend_of(bands) == ["old", "new"]
    assert bands.ax_.get_ylabel() == "Share of ms at or below 300"
    assert len(plot(share_table(log, "ms", 300, by="time")).bands_) == 1
    assert len(plot(share_table(log, "ms", 300)).points_) == 1


@pytest.mark.parametrize("frequency", ["h", "D", "MS"])
def test_a_band_breaks_only_where_times_are_missing(frequency, rng):
    times = pd.date_range("2024", periods=14, freq=frequency)
    whole = plot(quantile_table(requests_at(times, rng), "ms", 0.5, by="time"))
    assert len(whole.bands_[0].get_paths()) == 1
    log = requests_at(times.delete([4, 5, 7]), rng)
    display = plot(quantile_table(log, "ms", 0.5, by="time"))
    spans = [np.ptp(path.vertices[:, 0]) for path in display.bands_[0].get_paths()]
    days = date2num(times)
    assert sum(spans) == pytest.approx(days[3] - days[0] + days[13] - days[8])
    # The time between the two gaps has no neighbour, and gets a bar.
    (bar,) = display.ax_.collections[1].get_segments()
    assert bar[:, 0] == pytest.approx(days[6])


def test_a_pandas_column_of_dates_is_a_time(rng):
    log = requests_at(pd.date_range("2024", periods=5), rng)
    table = quantile_table(log.assign(time=log["time"].dt.date), "ms", 0.5, by="time")
    assert plot(table).ax_.get_xlabel().startswith("time")


@LIBRARIES
def test_the_level_and_a_ratio_are_named(library, rng):
    log = library(requests_at(["2024"], rng))
    options = {"variant": "arm", "baseline": "old", "confidence_level": 0.9}
    for kind in ("ratio", "difference"):
        table = comparison_table(log, "ms", 0.5, kind=kind, null_value=1.05, **options)
        assert ("ratio" in plot(table).ax_.get_xlabel()) == (kind == "ratio")
    upper = quantile_table(log, "ms", 0.5, alternative="less")
    if not isinstance(log, pl.DataFrame):
        assert plot(table).ax_.get_title().startswith("90% confidence intervals")
        assert plot(upper).ax_.get_title() == "95% confidence upper limits"


def test_a_key_named_pvalue_makes_no_comparison(rng):
    frame = pd.DataFrame({"x": rng.normal(size=400), "pvalue": ["a", "b"] * 200})
    display = IntervalDisplay.from_table(quantile_table(frame, "x", 0.5, by="pvalue"))
    assert "baseline" not in display.title


def test_band_takes_numpys_booleans(rng):
    log = requests_at(pd.date_range("2026-01-01", periods=5), rng)
    table = quantile_table(log, "ms", 0.5, by="time")
    assert not IntervalDisplay.from_table(table, band=np.False_).band
    assert IntervalDisplay.from_table(table, band=np.True_).band
