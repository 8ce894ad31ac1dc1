"""Durations, dates, datetimes and huge integers, whose limits keep their type."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skquantci import QuantileCI
from tests.cases import every_class, make, quietly

NOW = 1_797_000_000_123_456_789  # nanoseconds
STEPS = np.arange(1, 21)  # the exact 95% limits of the median are 6 and 15
PARIS = ZoneInfo("Europe/Paris")


def duration(k):
    return timedelta(milliseconds=int(k))


def moment(k, zone=None):
    return datetime(2026, 3, 1, tzinfo=zone) + duration(k)


# For each type: a function that puts a list v of values into a container, and one that
# turns a step k into a value.
TYPES = {
    "numpy duration": (np.array, lambda k: np.timedelta64(k, "s")),
    "numpy moment": (np.array, lambda k: np.datetime64(NOW + k, "ns")),
    "numpy day": (np.array, lambda k: np.datetime64(20_000 + k, "D")),
    "python duration": (list, duration),
    "python moment": (list, moment),
    "python zoned": (list, lambda k: moment(k, PARIS)),
    "python date": (list, lambda k: date(2026, 1, k)),
    "pandas duration": (pd.Series, lambda k: pd.Timedelta(k, "ns")),
    "pandas moment": (pd.Series, lambda k: pd.Timestamp(NOW + k)),
    "pandas zoned": (pd.Series, lambda k: pd.Timestamp(NOW + k, tz=PARIS)),
    "pandas index": (pd.Index, lambda k: pd.Timestamp(NOW + k, tz=UTC)),
    "pandas duration index": (pd.Index, lambda k: pd.Timedelta(k, "ns")),
    "pandas objects": (list, lambda k: pd.Timestamp(NOW + k)),
    "pandas Arrow": (
        lambda v: pd.Series(v, dtype="duration[ns][pyarrow]"),
        lambda k: pd.Timedelta(k, "ns"),
    ),
    "polars duration": (pl.Series, duration),
    "polars zoned": (
        lambda v: pl.Series(v).dt.convert_time_zone(PARIS.key),
        lambda k: moment(k, PARIS),
    ),
    "polars date": (pl.Series, lambda k: date(2026, 1, k)),
    "polars nanoseconds": (
        lambda v: pl.Series(np.array(v)),
        lambda k: np.timedelta64(k, "ns"),
    ),
    "int64": (np.array, lambda k: NOW + k),
    "uint64": (np.array, lambda k: 2**63 + k),
    "integers with a gap": (lambda v: [*v, np.nan], lambda k: NOW + k),
    "pandas Int64": (lambda v: pd.Series([*v, None], dtype="Int64"), lambda k: NOW + k),
    "polars Int64": (lambda v: pl.Series([*v, None]), lambda k: NOW + k),
}


def zone_name(value):
    return str(getattr(value, "tzinfo", ""))


@pytest.mark.parametrize(("wrap", "to_value"), TYPES.values(), ids=TYPES)
def test_limits_come_back_in_their_own_type(wrap, to_value):
    X = wrap([to_value(k) for k in STEPS.tolist()])
    fitted = make("exact", nan_policy="omit").fit(X)
    low, high = fitted.interval_
    for actual, step in ((low, 6), (high, 15), (fitted.estimate_, 10)):
        expected = to_value(step)
        assert actual == expected
        assert type(actual) is type(expected)
        assert zone_name(actual) == zone_name(expected)
    assert fitted.pvalue(to_value(5)) < 0.05 < fitted.pvalue(to_value(6))
    assert fitted.transform(X)[:20, 0].tolist() == [-1] * 5 + [0] * 10 + [1] * 5
    assert str(fitted.interval_.high) in str(fitted.summary())


@every_class
def test_nanosecond_timestamps_lose_under_a_tick(name, rng):
    offsets = rng.integers(10**5, size=200)
    low, high = make(name).fit(NOW + offsets).interval_
    expected = make(name).fit(offsets).interval_
    assert 0 <= expected.low - (low - NOW) < 1
    assert 0 <= (high - NOW) - expected.high < 1


def test_durations_with_nat():
    X = pd.Series([*pd.to_timedelta(STEPS, unit="s"), pd.NaT])
    with pytest.raises(ValueError, match="1 missing"):
        QuantileCI().fit(X)
    fitted = make("exact", nan_policy="omit").fit(X)
    assert fitted.interval_ == (pd.Timedelta("6s"), pd.Timedelta("15s"))
    assert fitted.n_samples_ == 20


def test_arrays_of_limits():
    waits = STEPS.astype("m8[s]")
    low, _ = make("exact", [0.5, 0.6]).fit(waits).interval_
    assert low.dtype == waits.dtype
    assert low[0] == np.timedelta64(6, "s")
    assert make("exact", [0.5]).fit(NOW + STEPS).interval_.low.tolist() == [NOW + 6]
    mixed = make("exact").fit(pd.DataFrame({"wait": waits, "size": STEPS}))
    assert mixed.interval_.high.tolist() == [pd.Timedelta("15s"), 15]


@quietly
def test_an_infinite_time_is_a_float_unless_the_support_bounds_it():
    waits = STEPS.astype("m8[s]")
    assert make("exact", 0.01).fit(waits).interval_.low == -np.inf
    bounded = make("exact", [0.01, 0.99], support=(0, timedelta(minutes=1))).fit(waits)
    assert bounded.interval_.low[0] == np.timedelta64(0, "s")
    assert bounded.interval_.high[1] == np.timedelta64(60, "s")


def test_new_data_may_have_another_resolution_but_not_another_kind():
    fitted = make("exact").fit(STEPS.astype("m8[s]"))
    sides = fitted.transform(np.array([5999, 6000, 15_001], dtype="m8[ms]"))
    assert sides.ravel().tolist() == [-1, 0, 1]
    with pytest.raises(TypeError, match="must hold durations"):
        fitted.pvalue(3.0)
    with pytest.raises(TypeError, match="with a time zone"):
        make("exact").fit([moment(k, PARIS) for k in STEPS]).pvalue(moment(1))


@pytest.mark.parametrize(
    "X", [[moment(1), 3.0], [moment(1), duration(1)], [moment(1), moment(2, UTC)]]
)
def test_mixed_kinds_are_refused(X):
    with pytest.raises(ValueError, match="times"):
        QuantileCI().fit(X)


def test_negative_durations_print_with_a_sign():
    waits = [timedelta(seconds=k) for k in range(-20, 0)]
    assert str(make("exact").fit(waits).summary()).split()[-2] == "-0:00:06"
