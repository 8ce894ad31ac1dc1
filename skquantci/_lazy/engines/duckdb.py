"""DuckDB's relations. The results do not depend on the connection's settings."""

import sys
from collections.abc import Mapping
from typing import Any

from skquantci._input.columns.arrow import plain_arrow
from skquantci._input.columns.units import Unit, tick_ratio
from skquantci._lazy.engines.base import INFINITE_TICKS, Engine

# The types whose values survive a round trip through Arrow, by their ids.
_SUPPORTED_TYPES = {
    *("tinyint", "smallint", "integer", "bigint", "hugeint"),
    *("utinyint", "usmallint", "uinteger", "ubigint", "uhugeint"),
    *("float", "double", "decimal", "boolean", "varchar", "blob", "uuid", "enum"),
    *("date", "time", "time_ns", "interval", "timestamp with time zone"),
    *("timestamp", "timestamp_s", "timestamp_ms", "timestamp_ns", "timestamptz_ns"),
}
# DuckDB's names for the types of integer that a lookup adds to a frame.
_INTEGER_TYPES = {"int32": "INTEGER", "int64": "BIGINT", "uint64": "UBIGINT"}
# Each pair differs as text, but is equal under some collation.
_LOOKALIKES = (("a", "A"), ("a", "\u00e1"), ("\u00e1", "a\u0301"), ("a", "a "))


class DuckDB(Engine):
    def select_by_position(self, frame: Any, positions: Mapping[str, int]) -> Any:
        selected = [f"#{index + 1} AS {name}" for name, index in positions.items()]
        return frame.project(", ".join(selected))

    def unsupported_type(self, frame: Any, name: str) -> str | None:
        dtype = _type_of(frame, name)
        return None if dtype.id in _SUPPORTED_TYPES else str(dtype)

    def unsupported_key(self, frame: Any, name: str, collected: Any) -> str | None:
        type_id = _type_of(frame, name).id
        keys = collected.drop_null()
        # Arrow has no unsigned integers of 128 bits, so the largest come back negative.
        if type_id == "uhugeint" and any(key < 0 for key in keys.to_pylist()):
            return "an integer of 2**127 or more"
        # Arrow's day ends just before midnight.
        if type_id in ("time", "time_ns"):
            ticks_per_day = 86_400 / tick_ratio(keys.type.unit, "s")
            ticks = keys.cast(sys.modules["pyarrow"].int64())
            if ticks_per_day in ticks.to_pylist():
                return "the time 24:00"
        return None

    def collation_merges_texts(self, frame: Any, name: str) -> bool:
        if not str(_type_of(frame, name)).startswith("VARCHAR"):
            return False
        # The type does not show its collation, but a null of that type has it.
        null = frame.limit(0).aggregate(f"any_value({name}) AS k")
        tests = [f"coalesce(k, '{left}') = '{right}'" for left, right in _LOOKALIKES]
        are_equal = null.project(", ".join(tests)).fetchall()[0]
        if not any(are_equal):
            return False
        return _count_distinct(frame, name) < _count_distinct(frame, f"encode({name})")

    def to_integers(self, frame: Any, name: str, unit: Unit) -> Any:
        if unit.labels:
            sql = f"enum_code({name})::BIGINT"
        elif unit.tick == "D":
            sql = f"{name} - DATE '1970-01-01'"
        elif unit.tick == "ns":
            sql = f"epoch_ns({name})"
        else:
            sql = f"epoch_us({name}) // {tick_ratio(unit.tick, 'us')}"
        if unit.kind == "datetime":
            sql = f"if({name} = 'infinity', {INFINITE_TICKS}, {sql})"
            sql = f"if({name} = '-infinity', -{INFINITE_TICKS}, {sql})"
        return frame.project(f"* REPLACE ({sql} AS {name})")

    def log(self, frame: Any, name: str) -> Any:
        # This is twice as quick as the logarithm of narwhals.
        return frame.project(f"* REPLACE (ln({name}) AS {name})")

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        right = _inline_table(frame, table, on)
        matches = [f"l.{name} IS NOT DISTINCT FROM r.{name}" for name in on]
        condition = " AND ".join(matches)
        joined = frame.set_alias("l").join(right.set_alias("r"), condition, how="left")
        added = [f"r.{name}" for name in table.column_names if name not in on]
        return joined.project(", ".join(["l.*", *added]))

    def collect(self, frame: Any) -> Any:
        dtypes = dict(zip(frame.columns, frame.types, strict=True))
        intervals = [name for name, dtype in dtypes.items() if dtype.id == "interval"]
        if intervals:
            # Arrow would get months, days and nanoseconds, which have no order.
            ticks = ", ".join(f"epoch_us({name}) AS {name}" for name in intervals)
            frame = frame.project(f"* REPLACE ({ticks})")
        table = frame.to_arrow_table()
        columns = {name: _restore_type(table[name], dtypes[name]) for name in dtypes}
        return sys.modules["pyarrow"].table(columns)


def _type_of(frame: Any, name: str) -> Any:
    return frame.types[frame.columns.index(name)]


def _count_distinct(frame: Any, sql: str) -> int:
    # In DuckDB 1.4.0, count(DISTINCT ...) ignores the collation.
    return int(frame.project(sql).distinct().aggregate("count(*)").fetchall()[0][0])


def _inline_table(frame: Any, table: Any, on: list[str]) -> Any:
    """Turn an Arrow table into a relation on the connection of ``frame``.

    The table is written into the query, since a connection may be set not to read
    Python's objects. The columns ``on`` get the types that they have in ``frame``.
    """
    listings, readings = [], []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in on:
            sql_type = str(_type_of(frame, name))
        else:
            sql_type = _INTEGER_TYPES.get(str(column.type), "DOUBLE")
        listing, reading = _column_sql(column, name, sql_type)
        listings.append(listing)
        readings.append(reading)
    one_row = frame.limit(0).aggregate("count(*)")
    return one_row.project(", ".join(listings)).project(", ".join(readings))


def _column_sql(column: Any, name: str, sql_type: str) -> tuple[str, str]:
    """Return SQL that lists an Arrow column's values as text, and SQL that reads them.

    The texts are written in hexadecimal, so nothing in them can be taken for SQL. A
    null is written as "-".
    """
    texts = _as_bytes(column, sql_type)
    entries = ",".join("-" if text is None else text.hex() for text in texts)
    quoted = f'"{name}"'
    listing = f"unnest(string_split('{entries}', ',')) AS {quoted}"
    value = f"unhex(nullif({quoted}, '-'))"
    if sql_type != "BLOB":
        value = f"CAST(decode({value}) AS {sql_type})"
    return listing, f"{value} AS {quoted}"


def _as_bytes(column: Any, sql_type: str) -> list[bytes | None]:
    """Write each value of an Arrow column as text that DuckDB can cast back."""
    arrow = sys.modules["pyarrow"]
    suffix = b""
    if getattr(column.type, "tz", None):
        column = column.cast(arrow.timestamp(column.type.unit))  # in UTC
        suffix = b"+00"
    elif arrow.types.is_duration(column.type):
        column = column.cast(arrow.int64())
        suffix = b" microseconds"
    if sql_type != "BLOB":
        column = column.cast(arrow.string())
    texts = column.cast(arrow.binary()).to_pylist()
    return [None if text is None else text + suffix for text in texts]


def _restore_type(column: Any, dtype: Any) -> Any:
    """Give a collected column the plain Arrow type that stands for DuckDB's type."""
    arrow = sys.modules["pyarrow"]
    if dtype.id == "interval":
        return plain_arrow(column).cast(arrow.duration("us"))
    if dtype.id != "enum":
        return plain_arrow(column)
    # An enum keeps all its labels, in their order.
    labels = arrow.array(dict(dtype.children)["values"], arrow.string())
    chunks = [chunk.indices for chunk in column.chunks]
    codes = arrow.chunked_array(chunks, column.type.index_type).cast(arrow.int32())
    return arrow.DictionaryArray.from_arrays(
        codes.combine_chunks(), labels, ordered=True
    )
