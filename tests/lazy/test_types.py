"""Each engine's types and settings give the result in memory, or are refused."""

import uuid
import warnings
from contextlib import ExitStack
from decimal import Decimal

import dask
import dask.dataframe as dd
import duckdb
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from matplotlib.figure import Figure

from skquantci import IntervalDisplay, QuantileCI, quantile_table
from tests.cases import quietly

pytestmark = quietly
ROW = np.arange(240)
X = 20 + ROW * 7919 % 1009 / 1e5
# The argument that names the column "t" in each role, and the integers that it holds.
ROLES = {
    "value": ({}, ROW % 97),
    "key": ({"by": "t"}, ROW // 2 % 3),
    "label": ({"clusters": "t"}, (ROW * 7 % 11 + ROW // 40) % 12),
    "count": ({"sample_weight": "t"}, ROW % 3 + 1),
    "flag": ({"right_censored": "t"}, 1 * (X > 20.009)),
}
EVERY, NAMES = tuple(ROLES), ("key", "label")


def figures(frame, column="x", **options):
    table = nw.from_native(quantile_table(frame, column, 0.5, **options))
    return table.select("n", "estimate", "low", "high").rows()


def check(make, works):
    """Hold a type to the integers that it stands for, in the roles where it works."""
    for role, (options, integers) in ROLES.items():
        column = "t" if role == "value" else "x"
        if role in works:
            frames = make(integers), pd.DataFrame({"x": X, "t": integers})
            found, expected = (sorted(figures(f, column, **options)) for f in frames)
            np.testing.assert_allclose(found, expected, rtol=1e-9)
        elif role != "value" or "time" not in works:
            names = "|".join(["'t'", *options])
            with pytest.raises((TypeError, ValueError), match=names) as caught:
                figures(make(integers), column, **options)
            assert "skquantci" in caught.traceback[-1].path.parts


def texts(k):
    return pa.array([f"{each:02}" for each in k])


def zeros(k):
    return np.where((k == 0) & (ROW % 2 == 0), -0.0, k)


ARROW = {
    "float16": (lambda k: pa.array(k.astype("f2")), EVERY),
    "signed zeros": (lambda k: pa.array(zeros(k)), EVERY),
    "decimal": (
        lambda k: pa.array(map(Decimal, k.tolist()), pa.decimal128(30, 2)),
        EVERY,
    ),
    "dictionary": (lambda k: texts(k).dictionary_encode(), NAMES),
    "time": (lambda k: pa.array(k).cast(pa.time64("us")), NAMES),
    "duration": (lambda k: pa.array(k).cast(pa.duration("ms")), (*NAMES, "time")),
    "list": (lambda k: pa.array(k[:, None].tolist()), ()),
    "string view": (lambda k: texts(k).cast(pa.string_view()), NAMES),
    "binary view": (lambda k: texts(k).cast(pa.binary_view()), NAMES),
    "run ends": (lambda k: pc.run_end_encode(pa.array(k)), EVERY),
    "uuid": (
        lambda k: pa.array([uuid.UUID(int=i).bytes for i in k.tolist()], pa.uuid()),
        NAMES,
    ),
    "interval": (
        lambda k: pa.array(
            [(0, i, 0) for i in k.tolist()], pa.month_day_nano_interval()
        ),
        NAMES,
    ),
    "struct": (lambda k: pa.array([{"a": i} for i in k]), ("label",)),
}


def in_pandas(table):
    return table.to_pandas(types_mapper=pd.ArrowDtype)


@pytest.mark.parametrize("form", [pa.table, in_pandas])
@pytest.mark.parametrize("name", ARROW)
def test_arrow(name, form):
    column, works = ARROW[name]
    check(lambda k: form(pa.table({"x": X, "t": column(k)})), works)


POLARS = {
    "Int128": (lambda k: pl.Series(k).cast(pl.Int128), EVERY),
    "Decimal": (lambda k: pl.Series(k).cast(pl.Decimal(20, 2)), EVERY),
    "signed zeros": (lambda k: pl.Series(zeros(k)), EVERY),
    "Binary": (lambda k: pl.Series(texts(k)).cast(pl.Binary), NAMES),
    "Time": (lambda k: pl.Series(k).cast(pl.Time), NAMES),
    "Struct": (lambda k: pl.Series([{"a": i} for i in k]), ("label",)),
}


@pytest.mark.parametrize("form", [pl.DataFrame, pl.LazyFrame])
@pytest.mark.parametrize("name", POLARS)
def test_polars(name, form):
    column, works = POLARS[name]
    check(lambda k: form({"x": X, "t": column(k)}), works)


DUCKDB = {
    "k::UHUGEINT": EVERY,
    "k::DECIMAL(4, 1)": EVERY,
    "if(k = 0 AND x > 20.005, -0.0::DOUBLE, k)": EVERY,
    "if(k = 0, '', 'é,-''' || k)": NAMES,
    r"k::VARCHAR::BLOB || '\xff'::BLOB": NAMES,
    "md5(k::VARCHAR)::UUID": NAMES,
    "(DATE '2024-03-09' + k::INT)::TIMESTAMPTZ": (*NAMES, "time"),
    "to_days(k::INT)": (*NAMES, "time"),
    "(TIME '00:00' + to_minutes(k::INT))::TIMETZ": ("label",),
    "[k]": ("label",),
}
SETTINGS = """
    SET arrow_lossless_conversion = true; SET produce_arrow_string_view = true;
    SET arrow_output_version = '1.5'; SET arrow_large_buffer_size = true;
    SET default_collation = nocase; SET integer_division = true;
    SET TimeZone = 'America/New_York'; SET python_enable_replacements = false
"""


@pytest.fixture(scope="module")
def connection():
    with duckdb.connect() as own:
        own.execute(SETTINGS)
        yield own


@pytest.mark.parametrize("sql", DUCKDB)
def test_duckdb(sql, connection):
    def make(k):
        return connection.from_arrow(pa.table({"x": X, "k": k})).project(f"x, {sql} t")

    check(make, DUCKDB[sql])


@pytest.fixture
def query():
    """Make relations, and keep their connections open as long as the test runs."""
    with ExitStack() as stack:

        def make(columns, *settings):
            own = stack.enter_context(duckdb.connect())
            for setting in settings:
                own.execute(setting)
            return own.sql(f"SELECT {columns} FROM range(300) r(i)")

        yield make


def test_duckdb_locked_down(query):
    columns = "exp(i * 7919 % 1009 / 1e5) x, i % 2 k, i % 40 u, x > 1.01 late"
    options = {"by": "k", "clusters": "u", "right_censored": "late"}
    found = figures(query(columns, "SET enable_external_access = false"), **options)
    np.testing.assert_allclose(found, figures(query(columns).df(), **options))


def test_duckdb_enums_keep_their_order(query):
    rows = query("i x, ['low', 'mid', 'high'][i % 3 + 1]::ENUM('low', 'mid', 'high') k")
    table = quantile_table(rows, "x", 0.5, by="k")
    assert table["k"].to_pylist() == ["low", "mid", "high"]
    assert QuantileCI(0.9).fit(rows.select("k")).estimate_[0] == "high"


@pytest.mark.parametrize("role", ["by", "clusters"])
@pytest.mark.parametrize(
    ("names", "collation"),
    [("'eu', 'EU', 'us'", "NOCASE"), ("'e', 'é', 'u'", "NOACCENT")],
)
def test_duckdb_collations_that_merge_texts(names, collation, role, query):
    rows = query(f"i x, [{names}][i % 3 + 1] COLLATE {collation} k")
    with pytest.raises(ValueError, match="'k' has a collation"):
        figures(rows, **{role: "k"})
    assert len(figures(rows.project("x, k COLLATE C k"), by="k")) == 3


@pytest.mark.parametrize("kind", ["DATE", "TIMESTAMP", "TIMESTAMP_NS", "TIMESTAMPTZ"])
@pytest.mark.parametrize("sign", ["", "-"])
def test_duckdb_infinite_times(kind, sign, query):
    day = f"(DATE '2024-01-01' + i::INT)::{kind}"
    rows = query(f"if(i < 20, '{sign}infinity'::{kind}, {day}) x, i, i < 20 far")
    with pytest.raises(ValueError, match="contains infinity"):
        figures(rows, nan_policy="omit")
    with pytest.raises(ValueError, match="key 'x' holds an infinite time"):
        figures(rows, "i", by="x")
    ((n, *_),) = figures(rows, **{"left_censored" if sign else "right_censored": "far"})
    assert n == 300


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("(1700000000000000001 + i)::DECIMAL(38, 0)", "too few digits"),
        ("(1700000000000000001 + i * 9999)::HUGEINT", "beyond 2"),
        ("1700000000::DECIMAL(28, 9) + i * 0.000000001", "round most of them"),
    ],
)
def test_decimals_that_floats_would_round(sql, message, query):
    with pytest.raises((TypeError, ValueError), match=message):
        figures(query(f"{sql} x"))
    assert figures(query("(i % 2 + 1.5)::DECIMAL(38, 20) x")) == [(300, 1.5, 1.5, 2.5)]


@pytest.fixture
def in_dask():
    with dask.config.set(scheduler="synchronous"), warnings.catch_warnings():
        # The cluster of the other tests may still be running.
        warnings.filterwarnings("ignore", "Running on a single-machine scheduler")
        yield lambda frame: dd.from_pandas(frame.rename_axis("bin"), npartitions=2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["signed zeros", "decimal", "dictionary", "list"])
def test_dask_with_arrow(name, in_dask):
    column, works = ARROW[name]
    check(lambda k: in_dask(in_pandas(pa.table({"x": X, "t": column(k)}))), works)


@pytest.mark.slow
def test_dask_partitions_of_another_type_than_is_declared(in_dask):
    frame = in_dask(pd.DataFrame({"x": ROW % 9}))
    fractions = frame.assign(x=frame.x.mask(frame.x > 1, 1.43))
    with pytest.raises(TypeError, match=r"declares the type int64.*astype"):
        figures(fractions)
    assert figures(fractions.astype({"x": "float64"}))[0][1] == 1.43
    gaps = frame.map_partitions(lambda part: part.where(part > 2), meta={"x": "int64"})
    assert figures(gaps, nan_policy="omit") == figures(
        gaps.compute(), nan_policy="omit"
    )


@pytest.mark.slow
@pytest.mark.parametrize("labels", [["low", "mid", "high"], [0.5, 1, 4]], ids=str)
def test_dask_ordered_categories(labels, in_dask):
    frame = pd.DataFrame(
        {"x": pd.Categorical.from_codes(ROW % 7 % 3, labels, ordered=True)}
    )
    assert figures(in_dask(frame)) == figures(frame)
    gaps, omit = frame.mask(np.c_[ROW % 5 == 0]), {"nan_policy": "omit"}
    assert figures(in_dask(gaps), **omit) == figures(gaps, **omit)
    unknown = in_dask(frame).assign(x=lambda f: f.x.cat.as_unknown())
    with pytest.raises(TypeError, match="set_categories"):
        figures(unknown)
    known = unknown.assign(x=unknown.x.cat.set_categories(labels))
    assert figures(known) == figures(frame)


@pytest.mark.slow
def test_spark_types(spark_engine):
    frame = spark_engine(pa.table({"x": X, "k": ROW % 4}))
    expected, session = figures(frame.toArrow(), by="k"), frame.sparkSession

    def keyed(sql):
        return figures(frame.selectExpr("x", f"{sql} AS t"), by="t")

    zone = session.conf.get("spark.sql.session.timeZone")
    session.conf.set("spark.sql.session.timeZone", "America/New_York")
    try:  # 02:00 does not exist there on that day
        hours = "TIMESTAMP_NTZ '2024-03-10 00:00:00' + make_dt_interval(0, int(k))"
        assert keyed(hours) == expected
    finally:
        session.conf.set("spark.sql.session.timeZone", zone)
    with pytest.raises(ValueError, match="'t' has a collation"):
        keyed("if(k = 0, 'a', 'A') COLLATE UTF8_LCASE")
    with pytest.raises(TypeError, match="'t' has the type interval month"):
        keyed("CAST(k AS INTERVAL MONTH)")


@pytest.mark.parametrize("form", [pa.table, pl.DataFrame])
def test_a_table_of_wide_integers_can_be_drawn(form):
    table = quantile_table(form({"ns": 17 * 10**17 + ROW**5}), "ns", [0.5, 0.9999])
    assert IntervalDisplay.from_table(table, ax=Figure().subplots()).points_


@pytest.mark.parametrize(
    "key",
    [
        "md5_number((i % 3)::VARCHAR)",
        "['00:00:00', '24:00:00'][i % 2 + 1]::TIME",
    ],
)
def test_duckdb_keys_that_arrow_cannot_hold(key, query):
    with pytest.raises(ValueError, match=r"The key 'k' holds.*Convert it to text"):
        quantile_table(query(f"i x, {key} k"), "x", 0.5, by="k")
    table = quantile_table(query(f"i x, {key}::VARCHAR k"), "x", 0.5, by="k")
    assert sum(table["n"].to_pylist()) == 300


def test_dask_columns_named_by_tuples(rng):
    import dask.dataframe as dd

    frame = pd.DataFrame({("a", "x"): rng.random(800), ("a", "k"): [0, 1] * 400})
    found, expected = (
        quantile_table(each, [("a", "x")], 0.5, by=("a", "k"))
        for each in (dd.from_pandas(frame, npartitions=2), frame)
    )
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pl.LazyFrame])
def test_frames_that_narwhals_has_wrapped(library, rng):
    native = library({"x": rng.random(800), "k": [0, 1] * 400})
    wrapped = nw.from_native(native)
    found, expected = (quantile_table(x, "x", 0.5, by="k") for x in (wrapped, native))
    assert found.equals(expected)
    found, expected = (
        QuantileCI().fit(x, clusters=None)
        for x in (wrapped.drop("k"), wrapped.drop("k").to_native())
    )
    assert found.interval_ == expected.interval_
    assert found.feature_names_in_ == ["x"]
