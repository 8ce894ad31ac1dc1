"""Polars' lazy frames."""

import sys
from collections.abc import Mapping
from typing import Any

from skquantci._input.columns.units import Unit
from skquantci._lazy.engines.base import Engine


class Polars(Engine):
    def names(self, frame: Any) -> list[Any]:
        return list(frame.collect_schema())

    def select_by_position(self, frame: Any, positions: Mapping[str, int]) -> Any:
        polars = sys.modules["polars"]
        return frame.select(
            polars.nth(position).alias(name) for name, position in positions.items()
        )

    def unsupported_type(self, frame: Any, name: str) -> str | None:
        dtype = frame.collect_schema()[name]
        return str(dtype) if dtype.is_nested() or dtype.is_object() else None

    def empty_frame(self, frame: Any) -> Any:
        return sys.modules["polars"].DataFrame(schema=frame.collect_schema())

    def to_integers(self, frame: Any, name: str, unit: Unit) -> Any:
        return frame.with_columns(sys.modules["polars"].col(name).to_physical())

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        return frame.join(table.lazy(), on=on, how="left", nulls_equal=True)

    def collect(self, frame: Any) -> Any:
        return frame.collect(engine="streaming")
