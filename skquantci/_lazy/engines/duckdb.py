"""DuckDB's relations, whatever the settings of their connection."""

import sys
from collections.abc import Mapping
from typing import Any

from skquantci._input.columns.arrow import plain_arrow
from skquantci._input.columns.units import Unit, tick_ratio
from skquantci._lazy.engines.base import ENDLESS, LOOKALIKES, Engine

# The types that come back from Arrow as they were, by their ids.
_WHOLE = ("tinyint", "smallint", "integer", "bigint", "hugeint")
_PORTABLE = {
    *(sign + name for sign in ("", "u") for name in _WHOLE),
    *("float", "double", "decimal", "boolean", "varchar", "blob", "uuid", "enum"),
    *("date", "time", "time_ns", "interval", "timestamp with time zone"),
    *("timestamp", "timestamp_s", "timestamp_ms", "timestamp_ns", "timestamptz_ns"),
}


def _type_of(frame: Any, name: str) -> Any:
    return frame.types[frame.columns.index(name)]


def _literal(column: Any, name: str, kind: str) -> tuple[str, str]:
    """Return SQL that lists an Arrow column's values as text, and SQL that reads them.

    Texts are written in hexadecimal, so nothing in them can be taken for SQL.
    """
    arrow = sys.modules["pyarrow"]
    suffix = ""
    if getattr(column.type, "tz", None):
        column, suffix = column.cast(arrow.timestamp(column.type.unit)), "+00"
    elif arrow.types.is_duration(column.type):
        column, suffix = column.cast(arrow.int64()), " microseconds"
    texts = column if kind == "BLOB" else column.cast(arrow.string())
    items = ",".join(
        "-" if text is None else (text + suffix.encode()).hex()
        for text in texts.cast(arrow.binary()).to_pylist()
    )
    name = f'"{name}"'
    value = f"unhex(nullif({name}, '-'))"
    value = value if kind == "BLOB" else f"CAST(decode({value}) AS {kind})"
    return f"unnest(string_split('{items}', ',')) AS {name}", f"{value} AS {name}"


class DuckDB(Engine):
    def pick(self, frame: Any, positions: Mapping[str, int]) -> Any:
        return frame.project(
            ", ".join(f"#{i + 1} AS {n}" for n, i in positions.items())
        )

    def foreign_type(self, frame: Any, name: str) -> str | None:
        kind = _type_of(frame, name)
        return None if kind.id in _PORTABLE else str(kind)

    def foreign_key(self, frame: Any, name: str, found: Any) -> str | None:
        kind, arrow = _type_of(frame, name).id, sys.modules["pyarrow"]
        keys = found.drop_null()
        # Arrow has no unsigned integers of 128 bits, and its day ends before midnight.
        if kind == "uhugeint" and any(key < 0 for key in keys.to_pylist()):
            return "an integer of 2**127 or more"
        if kind in ("time", "time_ns"):
            day = 86_400 / tick_ratio(keys.type.unit, "s")
            return (
                "the time 24:00"
                if day in keys.cast(arrow.int64()).to_pylist()
                else None
            )
        return None

    def merges_texts(self, frame: Any, name: str) -> bool:
        if not str(_type_of(frame, name)).startswith("VARCHAR"):
            return False
        # The type does not show its collation, but a null of that type has it.
        null = frame.limit(0).aggregate(f"any_value({name}) AS k")
        tests = (f"coalesce(k, '{a}') = '{b}'" for a, b in LOOKALIKES)
        if not any(null.project(", ".join(tests)).fetchall()[0]):
            return False
        # In DuckDB 1.4.0, count(DISTINCT ...) ignores the collation.
        merged, exact = (
            frame.project(text).distinct().aggregate("count(*)").fetchall()[0][0]
            for text in (name, f"encode({name})")
        )
        return bool(merged < exact)

    def ticks(self, frame: Any, name: str, unit: Unit) -> Any:
        if unit.labels:
            ticks = f"enum_code({name})::BIGINT"
        elif unit.tick == "D":
            ticks = f"{name} - DATE '1970-01-01'"
        elif unit.tick == "ns":
            ticks = f"epoch_ns({name})"
        else:
            ticks = f"epoch_us({name}) // {tick_ratio(unit.tick, 'us')}"
        if unit.kind == "datetime":
            for sign in ("", "-"):
                ticks = f"if({name} = '{sign}infinity', {sign}{ENDLESS}, {ticks})"
        return frame.project(f"* REPLACE ({ticks} AS {name})")

    def log(self, frame: Any, name: str) -> Any:
        return frame.project(f"* REPLACE (ln({name}) AS {name})")  # twice as quick

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        # The table is written into the query, since a connection may be set not to
        # read Python's objects.
        kinds = {"int32": "INTEGER", "int64": "BIGINT", "uint64": "UBIGINT"}
        lists, values = [], []
        for name, column in zip(table.column_names, table.columns, strict=True):
            kind = kinds.get(str(column.type), "DOUBLE")
            kind = str(_type_of(frame, name)) if name in on else kind
            items, value = _literal(column, name, kind)
            lists.append(items)
            values.append(value)
        one_row = frame.limit(0).aggregate("count(*)")
        small = one_row.project(", ".join(lists)).project(", ".join(values))
        condition = " AND ".join(f"l.{n} IS NOT DISTINCT FROM r.{n}" for n in on)
        joined = frame.set_alias("l").join(small.set_alias("r"), condition, how="left")
        added = (f"r.{name}" for name in table.column_names if name not in on)
        return joined.project(", ".join(("l.*", *added)))

    def collect(self, frame: Any) -> Any:
        kinds = dict(zip(frame.columns, frame.types, strict=True))
        if spans := [name for name, kind in kinds.items() if kind.id == "interval"]:
            # Arrow would get months, days and nanoseconds, which have no order.
            ticks = ", ".join(f"epoch_us({name}) AS {name}" for name in spans)
            frame = frame.project(f"* REPLACE ({ticks})")
        table, arrow = frame.to_arrow_table(), sys.modules["pyarrow"]
        columns = {name: plain_arrow(table[name]) for name in kinds}
        for name, kind in kinds.items():
            if kind.id == "interval":
                columns[name] = columns[name].cast(arrow.duration("us"))
            elif kind.id == "enum":
                labels = arrow.array(dict(kind.children)["values"], arrow.string())
                codes = [chunk.indices for chunk in table[name].chunks]
                codes = arrow.chunked_array(codes, table[name].type.index_type)
                columns[name] = arrow.DictionaryArray.from_arrays(
                    codes.cast(arrow.int32()).combine_chunks(), labels, ordered=True
                )
        return arrow.table(columns)
