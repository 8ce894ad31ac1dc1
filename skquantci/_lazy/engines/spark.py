"""Spark's data frames. The results do not depend on the session's time zone."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from skquantci._input.columns.units import Unit
from skquantci._lazy.engines.base import Engine

# The types whose values survive a round trip through Arrow, by their classes' names.
_SUPPORTED_TYPES = {
    *("Byte", "Short", "Integer", "Long", "Float", "Double", "Decimal", "Boolean"),
    *("String", "Char", "Varchar", "Binary", "Date", "Time", "DayTimeInterval"),
    *("Timestamp", "TimestampNTZ"),
}


class Spark(Engine):
    def select_by_position(self, frame: Any, positions: Mapping[str, int]) -> Any:
        numbered = frame.toDF(*(f"_{index}" for index in range(len(frame.columns))))
        selected = [f"_{position} AS {name}" for name, position in positions.items()]
        return numbered.selectExpr(*selected)

    def unsupported_type(self, frame: Any, name: str) -> str | None:
        dtype = frame.schema[name].dataType
        if type(dtype).__name__.removesuffix("Type") in _SUPPORTED_TYPES:
            return None
        return str(dtype.simpleString())

    def collation_merges_texts(self, frame: Any, name: str) -> bool:
        if not _is_collated(frame, name):
            return False
        merges = f"count(DISTINCT {name}) < count(DISTINCT CAST({name} AS BINARY))"
        return frame.selectExpr(merges).first()[0]

    def with_plain_types(self, frame: Any, labels: Mapping[str, str]) -> Any:
        selected = []
        for name in frame.columns:
            if frame.schema[name].dataType.typeName() == "variant":
                raise TypeError(
                    f"{labels[name]} has the type variant, which Spark cannot group by "
                    "as a label. Convert it to text or numbers."
                )
            if _is_collated(frame, name):
                selected.append(f"{name} COLLATE UTF8_BINARY AS {name}")
            else:
                selected.append(name)
        return frame.selectExpr(*selected)

    def to_integers(self, frame: Any, name: str, unit: Unit) -> Any:
        unchanged = [column for column in frame.columns if column != name]
        return frame.selectExpr(*unchanged, f"{_ticks_sql(name, unit)} AS {name}")

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        right_names = {name: f"r_{name}" for name in on}
        table = table.rename_columns(
            [right_names.get(name, name) for name in table.column_names]
        )
        # By default, Spark reads a time with no zone in the zone of the session.
        types = import_module("pyspark.sql.pandas.types")
        schema = types.from_arrow_schema(table.schema, prefer_timestamp_ntz=True)
        right = frame.sparkSession.createDataFrame(table, schema)
        condition = [frame[name].eqNullSafe(right[right_names[name]]) for name in on]
        joined = frame.join(right.hint("broadcast"), condition, "left")
        return joined.drop(*right_names.values())

    def collect(self, frame: Any) -> Any:
        return frame.toArrow()


def _is_collated(frame: Any, name: str) -> bool:
    collation = getattr(frame.schema[name].dataType, "collation", "UTF8_BINARY")
    return collation != "UTF8_BINARY"


def _ticks_sql(name: str, unit: Unit) -> str:
    """Return SQL for a column of dates in days, or of other times in microseconds."""
    if unit.tick == "D":
        return f"unix_date({name})"
    if unit.zone:
        return f"unix_micros({name})"
    duration = name
    if unit.kind == "datetime":
        duration = f"{name} - TIMESTAMP_NTZ '1970-01-01 00:00:00'"
    seconds = f"CAST(CAST({duration} AS INTERVAL DAY TO SECOND) AS DECIMAL(25, 6))"
    return f"CAST({seconds} * 1000000 AS BIGINT)"
