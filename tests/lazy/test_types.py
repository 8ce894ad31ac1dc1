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
EVERY_ROLE = tuple(ROLES)
KEY_OR_LABEL = ("key", "label")
# As values, times give results that integers do not, so that role is not checked.
TIME_ROLES = (*KEY_OR_LABEL, "time")


def median_rows(frame, column="x", **options):
    """Return the size, the median and its limits, for each row of a table."""
    table = nw.from_native(quantile_table(frame, column, 0.5, **options))
    return table.select("n", "estimate", "low", "high").rows()


def check_roles(make_frame, allowed_roles):
    """Check a type in each role: it acts as the integers it stands for, or is refused.

    ``make_frame`` takes those integers, and returns a frame that has them in "t".
    """
    for role, (options, integers) in ROLES.items():
        if role == "value" and "time" in allowed_roles:
            continue
        column = "t" if role == "value" else "x"
        if role in allowed_roles:
            plain = pd.DataFrame({"x": X, "t": integers})
            rows = median_rows(make_frame(integers), column, **options)
            expected = median_rows(plain, column, **options)
            np.testing.assert_allclose(sorted(rows), sorted(expected), rtol=1e-9)
        else:
            # The error is ours, and names the column or the argument.
            names = "|".join(["'t'", *options])
            with pytest.raises((TypeError, ValueError), match=names) as caught:
                median_rows(make_frame(integers), column, **options)
            assert "skquantci" in caught.traceback[-1].path.parts


def texts(k):
    return pa.array([f"{integer:02}" for integer in k])


def signed_zeros(k):
    return np.where((k == 0) & (ROW % 2 == 0), -0.0, k)


# For each type, how to make a column of it from the integers k, and its allowed roles.
ARROW = {
    "float16": (lambda k: pa.array(k.astype("f2")), EVERY_ROLE),
    "signed zeros": (lambda k: pa.array(signed_zeros(k)), EVERY_ROLE),
    "decimal": (
        lambda k: pa.array(map(Decimal, k.tolist()), pa.decimal128(30, 2)),
        EVERY_ROLE,
    ),
    "dictionary": (lambda k: texts(k).dictionary_encode(), KEY_OR_LABEL),
    "time": (lambda k: pa.array(k).cast(pa.time64("us")), KEY_OR_LABEL),
    "duration": (lambda k: pa.array(k).cast(pa.duration("ms")), TIME_ROLES),
    "list": (lambda k: pa.array(k[:, None].tolist()), ()),
    "string view": (lambda k: texts(k).cast(pa.string_view()), KEY_OR_LABEL),
    "binary view": (lambda k: texts(k).cast(pa.binary_view()), KEY_OR_LABEL),
    "run ends": (lambda k: pc.run_end_encode(pa.array(k)), EVERY_ROLE),
    "uuid": (
        lambda k: pa.array([uuid.UUID(int=i).bytes for i in k.tolist()], pa.uuid()),
        KEY_OR_LABEL,
    ),
    "interval": (
        lambda k: pa.array(
            [(0, i, 0) for i in k.tolist()], pa.month_day_nano_interval()
        ),
        KEY_OR_LABEL,
    ),
    "struct": (lambda k: pa.array([{"a": i} for i in k]), ("label",)),
}


def in_pandas(table):
    return table.to_pandas(types_mapper=pd.ArrowDtype)


@pytest.mark.parametrize("form", [pa.table, in_pandas])
@pytest.mark.parametrize("name", ARROW)
def test_arrow(name, form):
    make_column, allowed_roles = ARROW[name]
    check_roles(lambda k: form(pa.table({"x": X, "t": make_column(k)})), allowed_roles)


POLARS = {
    "Int128": (lambda k: pl.Series(k).cast(pl.Int128), EVERY_ROLE),
    "Decimal": (lambda k: pl.Series(k).cast(pl.Decimal(20, 2)), EVERY_ROLE),
    "signed zeros": (lambda k: pl.Series(signed_zeros(k)), EVERY_ROLE),
    "Binary": (lambda k: pl.Series(texts(k)).cast(pl.Binary), KEY_OR_LABEL),
    "Time": (lambda k: pl.Series(k).cast(pl.Time), KEY_OR_LABEL),
    "Struct": (lambda k: pl.Series([{"a": i} for i in k]), ("label",)),
}


@pytest.mark.parametrize("form", [pl.DataFrame, pl.LazyFrame])
@pytest.mark.parametrize("name", POLARS)
def test_polars(name, form):
    make_column, allowed_roles = POLARS[name]
    check_roles(lambda k: form({"x": X, "t": make_column(k)}), allowed_roles)


# For each type, SQL that makes it from the integers k, and its allowed roles.
DUCKDB = {
    "k::UHUGEINT": EVERY_ROLE,
    "k::DECIMAL(4, 1)": EVERY_ROLE,
    "if(k = 0 AND x > 20.005, -0.0::DOUBLE, k)": EVERY_ROLE,
    "if(k = 0, '', 'é,-''' || k)": KEY_OR_LABEL,
    r"k::VARCHAR::BLOB || '\xff'::BLOB": KEY_OR_LABEL,
    "md5(k::VARCHAR)::UUID": KEY_OR_LABEL,
    "(DATE '2024-03-09' + k::INT)::TIMESTAMPTZ": TIME_ROLES,
    "to_days(k::INT)": TIME_ROLES,
    "(TIME '00:00' + to_minutes(k::INT))::TIMETZ": ("label",),
    "[k]": ("label",),
}
# Settings of a connection that must not change any result.
SETTINGS = """
    SET arrow_lossless_conversion = true; SET produce_arrow_string_view = true;
    SET arrow_output_version = '1.5'; SET arrow_large_buffer_size = true;
    SET default_collation = nocase; SET integer_division = true;
    SET TimeZone = 'America/New_York'; SET python_enable_replacements = false
"""


@pytest.fixture(scope="module")
def connection():
    with duckdb.connect() as configured:
        configured.execute(SETTINGS)
        yield configured


@pytest.mark.parametrize("sql", DUCKDB)
def test_duckdb(sql, connection):
    def make_frame(k):
        return connection.from_arrow(pa.table({"x": X, "k": k})).project(f"x, {sql} t")

    check_roles(make_frame, DUCKDB[sql])


@pytest.fixture
def query():
    """Make relations, and keep their connections open as long as the test runs."""
    with ExitStack() as stack:

        def make_relation(columns, *settings):
            connection = stack.enter_context(duckdb.connect())
            for setting in settings:
                connection.execute(setting)
            return connection.sql(f"SELECT {columns} FROM range(300) r(i)")

        yield make_relation


def test_duckdb_locked_down(query):
    columns = "exp(i * 7919 % 1009 / 1e5) x, i % 2 k, i % 40 u, x > 1.01 late"
    options = {"by": "k", "clusters": "u", "right_censored": "late"}
    locked_down = query(columns, "SET enable_external_access = false")
    rows = median_rows(locked_down, **options)
    np.testing.assert_allclose(rows, median_rows(query(columns).df(), **options))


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
        median_rows(rows, **{role: "k"})
    assert len(median_rows(rows.project("x, k COLLATE C k"), by="k")) == 3


@pytest.mark.parametrize("kind", ["DATE", "TIMESTAMP", "TIMESTAMP_NS", "TIMESTAMPTZ"])
@pytest.mark.parametrize("sign", ["", "-"])
def test_duckdb_infinite_times(kind, sign, query):
    day = f"(DATE '2024-01-01' + i::INT)::{kind}"
    rows = query(f"if(i < 20, '{sign}infinity'::{kind}, {day}) x, i, i < 20 far")
    with pytest.raises(ValueError, match="contains infinity"):
        median_rows(rows, nan_policy="omit")
    with pytest.raises(ValueError, match="key 'x' holds an infinite time"):
        median_rows(rows, "i", by="x")
    flag = "left_censored" if sign == "-" else "right_censored"
    ((n, *_),) = median_rows(rows, **{flag: "far"})
    assert n == 300


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("(1700000000000000001 + i)::DECIMAL(38, 0)", "too few digits"),
        ("(1700000000000000001 + i * 9999)::HUGEINT", "beyond 2"),
        ("1700000000::DECIMAL(28, 9) + i * 0.000000001", "make most of them equal"),
    ],
)
def test_decimals_that_floats_would_round(sql, message, query):
    with pytest.raises((TypeError, ValueError), match=message):
        median_rows(query(f"{sql} x"))
    assert median_rows(query("(i % 2 + 1.5)::DECIMAL(38, 20) x")) == [
        (300, 1.5, 1.5, 2.5)
    ]


@pytest.fixture
def in_dask():
    with dask.config.set(scheduler="synchronous"), warnings.catch_warnings():
        # The cluster of the other tests may still be running.
        warnings.filterwarnings("ignore", "Running on a single-machine scheduler")
        # The index has the name of a working column, which must do no harm.
        yield lambda frame: dd.from_pandas(frame.rename_axis("bin"), npartitions=2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["signed zeros", "decimal", "dictionary", "list"])
def test_dask_with_arrow(name, in_dask):
    make_column, allowed_roles = ARROW[name]
    check_roles(
        lambda k: in_dask(in_pandas(pa.table({"x": X, "t": make_column(k)}))),
        allowed_roles,
    )


@pytest.mark.slow
def test_dask_partitions_of_another_type_than_is_declared(in_dask):
    frame = in_dask(pd.DataFrame({"x": ROW % 9}))
    fractions = frame.assign(x=frame.x.mask(frame.x > 1, 1.43))
    with pytest.raises(TypeError, match=r"declares the type int64.*astype"):
        median_rows(fractions)
    ((_, estimate, _, _),) = median_rows(fractions.astype({"x": "float64"}))
    assert estimate == 1.43
    gaps = frame.map_partitions(lambda part: part.where(part > 2), meta={"x": "int64"})
    omit = {"nan_policy": "omit"}
    assert median_rows(gaps, **omit) == median_rows(gaps.compute(), **omit)


@pytest.mark.slow
@pytest.mark.parametrize("labels", [["low", "mid", "high"], [0.5, 1, 4]], ids=str)
def test_dask_ordered_categories(labels, in_dask):
    categories = pd.Categorical.from_codes(ROW % 7 % 3, labels, ordered=True)
    frame = pd.DataFrame({"x": categories})
    assert median_rows(in_dask(frame)) == median_rows(frame)
    gaps = frame.mask(np.c_[ROW % 5 == 0])
    omit = {"nan_policy": "omit"}
    assert median_rows(in_dask(gaps), **omit) == median_rows(gaps, **omit)
    unknown = in_dask(frame).assign(x=lambda f: f.x.cat.as_unknown())
    with pytest.raises(TypeError, match="set_categories"):
        median_rows(unknown)
    known = unknown.assign(x=unknown.x.cat.set_categories(labels))
    assert median_rows(known) == median_rows(frame)


@pytest.mark.slow
def test_spark_types(spark_engine):
    frame = spark_engine(pa.table({"x": X, "k": ROW % 4}))
    expected = median_rows(frame.toArrow(), by="k")
    session = frame.sparkSession

    def rows_by_key(sql):
        return median_rows(frame.selectExpr("x", f"{sql} AS t"), by="t")

    zone = session.conf.get("spark.sql.session.timeZone")
    session.conf.set("spark.sql.session.timeZone", "America/New_York")
    try:  # 02:00 does not exist there on that day
        hours = "TIMESTAMP_NTZ '2024-03-10 00:00:00' + make_dt_interval(0, int(k))"
        assert rows_by_key(hours) == expected
    finally:
        session.conf.set("spark.sql.session.timeZone", zone)
    with pytest.raises(ValueError, match="'t' has a collation"):
        rows_by_key("if(k = 0, 'a', 'A') COLLATE UTF8_LCASE")
    with pytest.raises(TypeError, match="'t' has the type interval month"):
        rows_by_key("CAST(k AS INTERVAL MONTH)")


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
    frame = pd.DataFrame({("a", "x"): rng.random(800), ("a", "k"): np.arange(800) % 2})
    lazy_frame = dd.from_pandas(frame, npartitions=2)
    from_engine = quantile_table(lazy_frame, [("a", "x")], 0.5, by=("a", "k"))
    in_memory = quantile_table(frame, [("a", "x")], 0.5, by=("a", "k"))
    pd.testing.assert_frame_equal(from_engine, in_memory)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pl.LazyFrame])
def test_frames_that_narwhals_has_wrapped(library, rng):
    native = library({"x": rng.random(800), "k": np.arange(800) % 2})
    wrapped = nw.from_native(native)
    table = quantile_table(wrapped, "x", 0.5, by="k")
    assert table.equals(quantile_table(native, "x", 0.5, by="k"))

    values = wrapped.drop("k")
    fitted = QuantileCI().fit(values, clusters=None)
    expected = QuantileCI().fit(values.to_native(), clusters=None)
    assert fitted.interval_ == expected.interval_
    assert fitted.feature_names_in_ == ["x"]
