import pickle
from datetime import date, timedelta

import joblib
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from joblib.parallel import ThreadingBackend
from sklearn.base import clone

from skquantci import (
    BandwidthSearchCV,
    EmpiricalLikelihoodQuantileCI,
    InsufficientSampleWarning,
    IteratedBootstrapTCI,
    OrderStatisticQuantileCI,
    QuantileCI,
    SmoothedBootstrapQuantileCI,
    quantile_table,
)

RNG = np.random.default_rng(0)
DATA = {
    "key": RNG.choice(["b", "a", "c"], 600).tolist(),
    "x": RNG.lognormal(size=600),
    "count": RNG.poisson(4, 600),
}
FRAME = pd.DataFrame(DATA)
OUTPUTS = ["column", "quantile", "n", "estimate", "low", "high", "method"]
each_kind = pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])


def rows_of(table):
    return nw.from_native(table).rows(named=True)


def assert_matches(row, estimator, values):
    fitted = clone(estimator).fit(values)
    assert (row["n"], row["estimate"]) == (fitted.n_samples_, fitted.estimate_)
    assert (row["low"], row["high"]) == fitted.interval_
    assert set(row["method"].split(" / ")) == set(fitted.method_) - {"open"}


@each_kind
def test_layout(make):
    frame = make(DATA)
    table = quantile_table(frame, ["x", "count"], [0.9, 0.5], by="key")
    assert type(table) is type(frame)
    assert nw.from_native(table).columns == ["key", *OUTPUTS]
    assert [(r["key"], r["column"], r["quantile"]) for r in rows_of(table)] == [
        (key, name, q) for key in "abc" for name in ("x", "count") for q in (0.9, 0.5)
    ]
    for row in rows_of(table):
        values = FRAME[row["column"]][FRAME.key == row["key"]]
        assert_matches(row, QuantileCI(row["quantile"]), values)


@pytest.mark.parametrize(
    "estimator",
    [
        OrderStatisticQuantileCI(0.1, confidence_level=0.8, alternative="less"),
        EmpiricalLikelihoodQuantileCI(),
        IteratedBootstrapTCI(n_resamples=200, confidence_level=0.8, random_state=0),
        BandwidthSearchCV(
            SmoothedBootstrapQuantileCI(method="percentile"),
            {"inner_factor": [0.5, 2]},
            n_outermost=50,
            random_state=0,
        ),
    ],
)
def test_rows_equal_the_estimator(estimator):
    before = pickle.dumps(estimator)
    table = quantile_table(FRAME, "x", 0.6, by="key", estimator=estimator)
    assert pickle.dumps(estimator) == before
    name = "quantile" if hasattr(estimator, "ties") else "estimator__quantile"
    wanted = clone(estimator).set_params(**{name: 0.6})
    for row in rows_of(table):
        assert_matches(row, wanted, FRAME.x[FRAME.key == row["key"]])


@each_kind
def test_without_keys(make):
    (row,) = rows_of(quantile_table(make(DATA), "x", 0.5))
    assert list(row) == OUTPUTS
    assert_matches(row, QuantileCI(), DATA["x"])


@each_kind
@pytest.mark.parametrize("kind", [QuantileCI, SmoothedBootstrapQuantileCI])
def test_small_groups_keep_their_rows_under_one_warning(make, kind):
    frame = make(
        {
            "key": [0] * 30 + [1, 2, 2] + [3] * 30,
            "x": [*DATA["x"][:31], None, None] + [1.0] * 30,
        }
    )
    estimator = kind(nan_policy="omit")
    with pytest.warns(InsufficientSampleWarning, match="2 with too few") as caught:
        rows = rows_of(quantile_table(frame, "x", 0.5, by="key", estimator=estimator))
    (warning,) = caught
    assert warning.filename == __file__
    assert "1 from constant" in str(warning.message)
    assert "where key=1" in str(warning.message)
    assert [row["n"] for row in rows] == [30, 1, 0, 30]
    assert rows[1]["estimate"] == DATA["x"][30]
    assert pd.isna(rows[2]["estimate"])
    for row in rows[1:3]:
        assert (row["low"], row["high"], row["method"]) == (
            -np.inf,
            np.inf,
            "unbounded",
        )


@each_kind
@pytest.mark.parametrize("values", [("b", "a"), (2.5, 1.5), (True, False)])
def test_missing_keys_are_groups(make, values):
    one = [values[0], None, values[1]] * 200
    two = ["u"] * 300 + [None] * 300
    frame = make({"one": one, "two": two, "x": DATA["x"]})
    rows = rows_of(quantile_table(frame, "x", 0.5, by=["one", "two"]))
    keys = [[None if pd.isna(r[k]) else r[k] for k in ("one", "two")] for r in rows]
    assert keys == [[a, b] for a in (*values[::-1], None) for b in ("u", None)]
    assert_matches(rows[-1], QuantileCI(), DATA["x"][301::3])


@each_kind
def test_a_key_that_is_always_missing(make):
    frame = make({"key": [None] * 600, "x": DATA["x"]})
    assert [r["n"] for r in rows_of(quantile_table(frame, "x", 0.5, by="key"))] == [600]


def test_categorical_keys_keep_their_type_and_order():
    levels = ["c", "unused", "a", "b"]
    for frame in (
        FRAME.astype({"key": pd.CategoricalDtype(levels)}),
        pl.DataFrame(DATA).cast({"key": pl.Enum(levels)}),
    ):
        table = quantile_table(frame, "x", 0.5, by="key")
        assert table["key"].dtype == frame["key"].dtype
        assert list(table["key"]) == ["c", "a", "b"]
    frame = pl.DataFrame(DATA).cast({"key": pl.Categorical})
    assert list(quantile_table(frame, "x", 0.5, by="key")["key"]) == ["a", "b", "c"]


def test_many_keys_do_not_overflow():
    keys = {f"k{i}": np.arange(600) // 6 for i in range(12)}
    frame = pd.DataFrame({**keys, "x": DATA["x"]})
    assert list(quantile_table(frame, "x", 0.5, by=list(keys)).k11) == list(range(100))


def test_pandas_index_and_names_that_are_not_text():
    frame = FRAME.set_axis([7, 8, 9], axis=1).set_axis([3] * 600)
    before = frame.copy()
    table = quantile_table(frame, 8, 0.5, by=7)
    expected = quantile_table(FRAME, "x", 0.5, by="key").assign(column=8)
    pd.testing.assert_frame_equal(table, expected.rename(columns={"key": 7}))
    pd.testing.assert_frame_equal(frame, before)


TICKS = np.tile(np.arange(30) ** 2, 2) + np.repeat([2**60, 2**62], 30)
TYPED = {
    "huge": pd.Series(TICKS),
    "unsigned": pd.Series(TICKS.astype("u8") + 2**63),
    "duration": pd.Series((TICKS % 1000).astype("m8[ms]")),
    "datetime": pd.Series(TICKS.astype("M8[ns]")),
    "zoned": pd.Series(TICKS.astype("M8[ns]")).dt.tz_localize("Asia/Tokyo"),
}


@pytest.mark.parametrize("name", TYPED)
def test_times_and_huge_integers_stay_exact(name):
    frame = pd.DataFrame({"key": np.repeat([0, 1], 30), "x": TYPED[name]})
    table = quantile_table(frame, "x", 0.5, by="key")
    assert table.low.dtype == frame.x.dtype
    for row in rows_of(table):
        assert_matches(row, QuantileCI(), frame.x[frame.key == row["key"]])
    other = quantile_table(pl.from_pandas(frame), "x", 0.5, by="key")
    assert other.equals(pl.from_pandas(table))


@pytest.mark.parametrize("name", ["huge", "duration", "zoned"])
def test_types_without_infinity(name):
    frame = pl.DataFrame(
        {"key": [0] * 57 + [1, 1, 2], "x": pl.from_pandas(TYPED[name])}
    )
    frame = frame.with_columns(pl.when(pl.col("key") < 2).then("x"))
    options = {"by": "key", "estimator": QuantileCI(nan_policy="omit")}
    with pytest.warns(InsufficientSampleWarning, match="null stands for it"):
        table = quantile_table(frame, "x", 0.5, **options)
    assert table["high"].is_null().to_list() == [False, True, True]
    frame = frame.to_pandas(use_pyarrow_extension_array=name == "huge")
    with pytest.warns(InsufficientSampleWarning):
        table = quantile_table(frame, "x", 0.5, **options)
    assert list(table.high[1:]) == [np.inf, np.inf]
    assert table.estimate[1] == frame.x[57]
    assert pd.isna(table.estimate[2])


@each_kind
def test_dates(make):
    days = [date(2024, 1, 1) + timedelta(day) for day in range(40)]
    (row,) = rows_of(quantile_table(make({"day": days}), "day", 0.5))
    assert_matches(row, QuantileCI(), days)


class Recorder(ThreadingBackend):
    sizes = []  # noqa: RUF012

    def submit(self, func, callback=None):
        self.sizes.append(len(pickle.dumps(func.items)))
        func.items = pickle.loads(pickle.dumps(func.items))
        return self._get_pool().apply_async(func, callback=callback)

    apply_async = submit


def test_workers_change_nothing_and_get_only_their_groups():
    frame = pd.DataFrame({"key": np.arange(40_000) % 8, "x": RNG.normal(size=40_000)})
    estimator = IteratedBootstrapTCI(
        n_resamples=200, confidence_level=0.8, random_state=0
    )
    options = {"by": "key", "estimator": estimator}
    serial = quantile_table(frame, "x", 0.5, **options)
    with joblib.parallel_config(backend=Recorder()):
        shared = quantile_table(frame, "x", 0.5, n_jobs=2, **options)
    pd.testing.assert_frame_equal(shared, serial, check_exact=True)
    assert max(Recorder.sizes) < frame.x.nbytes / 6


@pytest.mark.parametrize(
    ("changes", "error", "match"),
    [
        ({"frame": DATA}, TypeError, "must be a pandas or polars"),
        ({"frame": FRAME[:0]}, ValueError, "empty"),
        ({"frame": FRAME.assign(x=np.nan)}, ValueError, "where key='a' has .* missing"),
        ({"frame": FRAME.assign(x=np.inf)}, ValueError, "infinity"),
        ({"frame": FRAME.assign(key=[[1]] * 600)}, TypeError, "cannot name a group"),
        ({"frame": FRAME.assign(n=1), "by": "n"}, ValueError, "Rename"),
        ({"columns": "y"}, ValueError, "not a column"),
        ({"columns": []}, ValueError, "columns is empty"),
        ({"columns": ["x", "x"]}, ValueError, "twice"),
        ({"columns": "key"}, ValueError, "text"),
        ({"by": ["key", "y"]}, ValueError, "by names 'y'"),
        ({"by": FRAME.key}, TypeError, "takes column names"),
        ({"quantiles": [50]}, ValueError, "quantiles must"),
        ({"estimator": QuantileCI}, TypeError, "estimator must"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        (
            {"frame": FRAME.assign(t=pd.Timedelta(1)), "columns": ["x", "t"]},
            TypeError,
            "cannot share a table",
        ),
    ],
)
def test_bad_input(changes, error, match):
    arguments = {"frame": FRAME, "columns": "x", "quantiles": 0.5, "by": "key"}
    with pytest.raises(error, match=match):
        quantile_table(**{**arguments, **changes})


def test_values_in_place_of_names_are_refused():
    frame = pl.DataFrame({"key": [1, 2], "x": [1, 2]})
    for wrong in (frame["key"], pl.col("key")):
        with pytest.raises(TypeError, match="by takes column names"):
            quantile_table(frame, "x", 0.5, by=wrong)


def test_the_estimator_is_left_as_it_was():
    generator = np.random.default_rng(0)
    before = generator.bit_generator.state
    estimator = IteratedBootstrapTCI(n_resamples=100, random_state=generator)
    quantile_table(FRAME, "x", 0.5, estimator=estimator)
    assert generator.bit_generator.state == before
