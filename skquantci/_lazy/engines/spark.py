"""Spark's data frames, whatever the time zone of their session."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from skquantci._input.columns.units import Unit
from skquantci._lazy.engines.base import Engine

# The types that come back from Arrow as they were, by their classes.
_PORTABLE = {
    *("Byte", "Short", "Integer", "Long", "Float", "Double", "Decimal", "Boolean"),
    *("String", "Char", "Varchar", "Binary", "Date", "Time", "DayTimeInterval"),
    *("Timestamp", "TimestampNTZ"),
}


def _is_collated(frame: Any, name: str) -> bool:
    collation = getattr(frame.schema[name].dataType, "collation", "UTF8_BINARY")
    return collation != "UTF8_BINARY"


class Spark(Engine):
    def pick(self, frame: Any, positions: Mapping[str, int]) -> Any:
        frame = frame.toDF(*(f"_{i}" for i in range(len(frame.columns))))
        return frame.selectExpr(*(f"_{i} AS {name}" for name, i in positions.items()))

    def foreign_type(self, frame: Any, name: str) -> str | None:
        kind = frame.schema[name].dataType
        is_portable = type(kind).__name__.removesuffix("Type") in _PORTABLE
        return None if is_portable else str(kind.simpleString())

    def merges_texts(self, frame: Any, name: str) -> bool:
        counts = f"count(DISTINCT {name}) < count(DISTINCT CAST({name} AS BINARY))"
        return _is_collated(frame, name) and frame.selectExpr(counts).first()[0]

    def plain(self, frame: Any, labels: Mapping[str, str]) -> Any:
        for name in frame.columns:
            if frame.schema[name].dataType.typeName() == "variant":
                raise TypeError(
                    f"{labels[name]} has the type variant, which Spark cannot group by "
                    "as a label. Convert it to text or numbers."
                )
        return frame.selectExpr(
            *(
                f"{n} COLLATE UTF8_BINARY AS {n}" if _is_collated(frame, n) else n
                for n in frame.columns
            )
        )

    def ticks(self, frame: Any, name: str, unit: Unit) -> Any:
        if unit.tick == "D":
            ticks = f"unix_date({name})"
        elif unit.zone:
            ticks = f"unix_micros({name})"
        else:
            since = " - TIMESTAMP_NTZ '1970-01-01 00:00:00'" * (unit.kind == "datetime")
            seconds = f"CAST({name}{since} AS INTERVAL DAY TO SECOND)"
            ticks = f"CAST(CAST({seconds} AS DECIMAL(25, 6)) * 1000000 AS BIGINT)"
        others = (other for other in frame.columns if other != name)
        return frame.selectExpr(*others, f"{ticks} AS {name}")

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        names = [f"r_{name}" if name in on else name for name in table.column_names]
        table = table.rename_columns(names)
        # Unless told, Spark reads a time with no zone in the zone of the session.
        types = import_module("pyspark.sql.pandas.types")
        schema = types.from_arrow_schema(table.schema, prefer_timestamp_ntz=True)
        small = frame.sparkSession.createDataFrame(table, schema)
        condition = [frame[name].eqNullSafe(small[f"r_{name}"]) for name in on]
        joined = frame.join(small.hint("broadcast"), condition, "left")
        return joined.drop(*(f"r_{name}" for name in on))

    def collect(self, frame: Any) -> Any:
        return frame.toArrow()
