"""An order statistic comes back as the very value that went in."""

import sys
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skquantci import (
    IntervalDisplay,
    QuantileCI,
    compare_quantiles,
    comparison_table,
    coverage_study,
    quantile_table,
)
from tests.cases import every_class, make, quietly

pytestmark = quietly
US = timedelta(microseconds=1)
TOKYO = ZoneInfo("Asia/Tokyo")
WEST = timezone(timedelta(hours=-8))

# The least and the greatest integer that each kind of type can hold.
INT64 = (-(2**63), 2**63 - 1)
UINT64 = (0, 2**64 - 1)
TICKS = (1 - 2**63, 2**63 - 1)  # the integer below stands for NaT
MICROSECONDS = (0, (datetime.max - datetime.min) // US)
DURATIONS = (timedelta.min // US, timedelta.max // US)
DAYS = (1, date.max.toordinal())


def moment(k, zone=None):
    return (datetime.min + k * US).replace(tzinfo=zone)


def stamp(k):
    return pd.Timestamp(np.datetime64(k, "ns"))


def numpy_time(dtype):
    return lambda k: np.array(k).view(dtype)[()]


def as_polars(dtype):
    return lambda values: pl.Series(values, dtype=dtype)


# For each type: its range of integers, a function that turns such an integer k into a
# value, and one that puts a list v of those values into a container.
TYPES = {
    "python int": ((-(10**40), 10**40), int, list),
    "python int64": (INT64, int, tuple),
    "python uint64": ((-1, 2**64), int, list),
    "Decimal": ((-(10**25), 10**25), Decimal, list),
    "int64": (INT64, int, lambda v: np.array(v, dtype=np.int64)),
    "big-endian": (INT64, int, lambda v: np.array(v, dtype=">i8")),
    "uint64": (UINT64, int, lambda v: np.array(v, dtype=np.uint64)),
    "masked": (INT64, int, lambda v: np.ma.array([0, *v], mask=[1] + [0] * len(v))),
    "pandas Int64": (INT64, int, lambda v: pd.Series([*v, None], dtype="Int64")),
    "pandas UInt64": (
        UINT64,
        int,
        lambda v: pd.Series(np.array(v, "u8"), dtype="UInt64"),
    ),
    "polars Int64": (INT64, int, lambda v: pl.Series([None, *v], dtype=pl.Int64)),
    "polars UInt64": (UINT64, int, as_polars(pl.UInt64)),
    "polars Int128": ((-(2**127), 2**127 - 1), int, as_polars(pl.Int128)),
    "Arrow int64": (INT64, int, lambda v: pa.array([*v, None], pa.int64())),
    "Arrow scalars": (INT64, int, lambda v: list(pa.array(v, pa.int64()))),
    "timedelta": (DURATIONS, lambda k: k * US, list),
    "date": (DAYS, date.fromordinal, list),
    "datetime": (MICROSECONDS, moment, lambda v: [*v, None]),
    "datetime east": (MICROSECONDS, lambda k: moment(k, TOKYO), list),
    "datetime west": (MICROSECONDS, lambda k: moment(k, WEST), list),
    "numpy ns": (TICKS, numpy_time("M8[ns]"), np.array),
    "numpy days": (TICKS, numpy_time("m8[D]"), np.array),
    "numpy scalars": (TICKS, numpy_time("m8[us]"), list),
    "pandas stamps": (TICKS, stamp, pd.Series),
    "pandas objects": (TICKS, stamp, list),
    "pandas UTC": (TICKS, lambda k: stamp(k).tz_localize(UTC), pd.Series),
    "pandas durations": (TICKS, pd.Timedelta, pd.Index),
    "pandas dates": (
        DAYS,
        date.fromordinal,
        lambda v: pd.Series(v, dtype="date32[pyarrow]"),
    ),
    "polars dates": (DAYS, date.fromordinal, pl.Series),
    "polars datetimes": (MICROSECONDS, moment, pl.Series),
    "polars durations": (
        TICKS,
        lambda k: k * US,
        lambda v: pl.Series(np.array([x // US for x in v]).view("m8[us]")),
    ),
    "polars ns": (TICKS, numpy_time("M8[ns]"), lambda v: pl.Series(np.array(v))),
    "Arrow date32": (DAYS, date.fromordinal, pa.array),
    "Arrow date64": (DAYS, date.fromordinal, lambda v: pa.array(v, pa.date64())),
    "Arrow datetimes": (MICROSECONDS, moment, lambda v: pa.chunked_array([v])),
}


@st.composite
def integers(draw, extent):
    """Draw tight bunches, at a range's ends and anywhere in it."""
    low, high = extent
    centres = st.sampled_from([low, high, 0, 2**53]) | st.integers(low, high)
    offsets = st.lists(st.integers(-9, 9), min_size=6, max_size=20)
    bunches = draw(st.lists(st.tuples(centres, offsets), min_size=1, max_size=3))
    unclipped = [centre + offset for centre, bunch in bunches for offset in bunch]
    return [min(max(k, low), high) for k in unclipped]


@pytest.mark.parametrize("name", TYPES)
@given(data=st.data(), quantile=st.sampled_from([0.25, 0.5, 0.75]))
def test_exact_limits_are_those_of_sorted(name, data, quantile):
    extent, to_value, wrap = TYPES[name]
    drawn = data.draw(integers(extent))
    n = len(drawn)
    X = wrap([to_value(k) for k in drawn])
    fitted = make("exact", quantile, nan_policy="omit", confidence_level=0.6).fit(X)

    # On the values 0, 1, 2, ..., SciPy's limits are indices into the sorted sample.
    scipy_test = stats.quantile_test(np.arange(n), p=quantile)
    ordered = sorted(drawn)
    low, high = (ordered[int(index)] for index in scipy_test.confidence_interval(0.6))
    estimate = ordered[int(np.ceil(n * quantile)) - 1]
    assert tuple(fitted.interval_) == (to_value(low), to_value(high))
    assert fitted.estimate_ == to_value(estimate)

    sides = fitted.transform(X)[:, 0]
    assert sides[~np.isnan(sides)].tolist() == [(k > high) - (k < low) for k in drawn]

    assert fitted.pvalue(fitted.interval_).min() >= 0.4
    for just_outside in {low - 1, high + 1} & set(drawn):
        assert fitted.pvalue(to_value(just_outside)) < 0.4
    several = make("exact", [quantile], nan_policy="omit", confidence_level=0.6).fit(X)
    assert several.pvalue(several.interval_).min() >= 0.4

    support = (to_value(ordered[0]), np.inf)
    bounded = make("exact", quantile, nan_policy="omit", support=support)
    assert bounded.fit(X).estimate_ == fitted.estimate_


def lower_median(values):
    return sorted(values)[(len(values) - 1) // 2]


@pytest.mark.parametrize("name", ["python int", "uint64", "timedelta", "datetime"])
@given(data=st.data())
def test_a_difference_is_exact(name, data):
    (low, high), to_value, wrap = TYPES[name]
    extent = (low // 3, high // 3)  # so that the type can hold any difference
    a = [to_value(k) for k in data.draw(integers(extent))]
    b = [to_value(k) for k in data.draw(integers(extent))]
    comparison = compare_quantiles(wrap(a), wrap(b), 0.5, nan_policy="omit")
    assert comparison.estimate == lower_median(a) - lower_median(b)


SERIES = [
    name
    for name in TYPES
    if name.startswith(("pandas", "polars")) and name != "pandas objects"
]


@pytest.mark.parametrize("name", SERIES)
@given(data=st.data())
def test_a_table_is_exact(name, data):
    extent, to_value, wrap = TYPES[name]
    series = wrap([to_value(k) for k in data.draw(integers(extent))])
    library = pl if name.startswith("polars") else pd
    frame = library.DataFrame({"x": series})
    estimator = make("exact", nan_policy="omit", confidence_level=0.6)
    table = quantile_table(frame, "x", 0.5, estimator=estimator)
    fitted = estimator.fit(series)
    for column, expected in zip(("low", "high"), fitted.interval_, strict=True):
        # The median of the column's one row is that row, in the type of a fit's limits.
        assert QuantileCI().fit(table[column]).estimate_ == expected


def test_a_stored_fit_keeps_far_limits_exact():
    x = np.r_[np.arange(1000), 2**62 + np.arange(1000)]
    fitted = make("exact").fit(x)
    assert tuple(fitted.interval_) == (955, 2**62 + 44)


@every_class
def test_a_placeholder_does_not_round_the_rest(name, rng):
    x = rng.integers(10**6, size=200)
    low, high = make(name).fit([*x.tolist(), sys.maxsize]).interval_
    expected = make(name).fit([*x.tolist(), 10**15]).interval_
    assert (low, high) == pytest.approx(expected, abs=1.01)


def test_mixed_resolutions():
    x = [np.datetime64("2024", "Y"), datetime(2024, 1, 2), pd.Timestamp(2**61)]
    assert QuantileCI(0.9).fit(x).estimate_ == pd.Timestamp(2**61)
    far = np.array([2**60 + k for k in range(9)], dtype="m8[s]")
    near = np.arange(9).astype("m8[ns]")
    ratio = compare_quantiles(far, near, 0.5, kind="ratio").estimate
    assert ratio == pytest.approx(2**58 * 1e9)
    assert QuantileCI().fit(near).pvalue(far[0]) < 0.01
    assert QuantileCI().fit(near).transform(far).min() == 1
    tens = np.array([2**55] * 3, dtype="m8[10ms]")
    assert QuantileCI().fit(tens).estimate_ == np.timedelta64(10 * 2**55, "ms")


@pytest.mark.parametrize(
    "call",
    [
        lambda: QuantileCI().fit([datetime.max, pd.Timestamp(1)]),
        lambda: QuantileCI().fit([np.datetime64("9999"), np.datetime64(1, "ns")]),
        lambda: QuantileCI().fit([np.timedelta64(1, "M"), np.timedelta64(1, "D")]),
        lambda: QuantileCI().fit([0.5, 2**53 + 1]),
        lambda: QuantileCI().fit([10**9 + Decimal(k) / 10**9 for k in range(21)]),
        lambda: compare_quantiles([timedelta.max], [timedelta.min], 0.5),
    ],
)
def test_what_no_type_holds_is_refused(call):
    with pytest.raises((ValueError, TypeError), match="No one type can hold"):
        call()


def test_an_estimate_is_a_hypothesis_and_a_bound():
    times = pd.date_range("2024", periods=50, freq="h", tz="Asia/Tokyo", unit="ns")
    x = pl.from_pandas(pd.Series(times))
    fitted = QuantileCI([0.4, 0.6]).fit(x)
    assert fitted.pvalue(fitted.estimate_).min() > 0.5
    assert fitted.pvalue(x[[20, 29]]).min() > 0.5
    bounded = QuantileCI(support=(-np.inf, fitted.estimate_[0]))
    assert bounded.fit(x[:20]).n_samples_ == 20


def test_logs_of_long_durations(rng):
    x = (1e17 * rng.lognormal(size=100)).astype("m8[ns]")
    interval = make("I3", warp="log").fit(x).interval_
    expected = make("I3", warp="log").fit(x.astype(float)).interval_
    assert np.array(interval).astype(float) == pytest.approx(np.array(expected))


def test_a_study_of_huge_integers():
    options = {"n_samples": 30, "n_trials": 50, "random_state": 0}
    x = np.arange(1000)
    wide = coverage_study(make("exact"), np.r_[x + 2**62, 0], **options)
    plain = coverage_study(make("exact"), np.r_[x, -(10**9)], **options)
    assert wide.true_value == 2**62 + 499
    assert wide.miss_rate == plain.miss_rate
    assert wide.median_length == plain.median_length


def test_placeholders_in_pandas_tables_and_plots():
    arms = np.repeat(["a", "b"], 21)
    days = np.array(["2024-01-01", "9999-12-31"], "M8[us]").repeat(21)
    table = comparison_table(
        pd.DataFrame({"arm": arms, "x": days}), "x", 0.5, variant="arm", baseline="a"
    )
    assert table["estimate"].to_numpy()[0] == days[-1] - days[0]
    for x in (
        [*range(31), *[sys.maxsize] * 11],
        [date(2024, 1, 1)] * 31 + [date.max] * 11,
    ):
        table = quantile_table(pd.DataFrame({"arm": arms, "x": x}), "x", 0.5, by="arm")
        display = IntervalDisplay.from_table(table)
        display.figure_.canvas.draw()
        assert len(display.points_[0].get_xdata()) == 2
        plt.close(display.figure_)


def test_differences_in_an_arrow_table():
    options = {"variant": "arm", "baseline": 0}
    arms = np.repeat([0, 1], 41)
    x = np.r_[np.arange(41), 2**62 + np.arange(41)]
    table = comparison_table(pa.table({"arm": arms, "x": x}), "x", 0.5, **options)
    expected = compare_quantiles(x[41:], x[:41], 0.5).interval
    assert table["low"][0].as_py() == expected.low

    durations = pa.table({"arm": arms, "x": x.astype("m8[s]")})
    with pytest.raises(ValueError, match="No one type"):
        comparison_table(durations, "x", 0.5, **options)


def test_a_summarys_frame_keeps_huge_integers_beside_an_infinite_limit():
    x = 2**60 + np.random.default_rng(0).permutation(101)
    fitted = QuantileCI([0.5, 0.9999], alternative="two-sided")
    with pytest.warns(UserWarning, match="0.9999"):
        frame = fitted.fit(x).summary().to_frame()
    assert frame["high"].tolist() == [fitted.interval_.high[0], np.inf]
    assert int(frame["high"][0]) % 256 != 0  # floats of this size are multiples of 256
