"""Polars' lazy frames."""

import sys
from collections.abc import Mapping
from typing import Any

from skquantci._input.columns.units import Unit
from skquantci._lazy.engines.base import Engine


class Polars(Engine):
    def names(self, frame: Any) -> list[Any]:
        return list(frame.collect_schema())

    def pick(self, frame: Any, positions: Mapping[str, int]) -> Any:
        nth = sys.modules["polars"].nth
        return frame.select(nth(i).alias(name) for name, i in positions.items())

    def foreign_type(self, frame: Any, name: str) -> str | None:
        kind = frame.collect_schema()[name]
        return str(kind) if kind.is_nested() or kind.is_object() else None

    def empty(self, frame: Any) -> Any:
        return sys.modules["polars"].DataFrame(schema=frame.collect_schema())

    def ticks(self, frame: Any, name: str, unit: Unit) -> Any:
        return frame.with_columns(sys.modules["polars"].col(name).to_physical())

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        return frame.join(table.lazy(), on=on, how="left", nulls_equal=True)

    def collect(self, frame: Any) -> Any:
        return frame.collect(engine="streaming")
