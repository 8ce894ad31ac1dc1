"""What an engine must be able to do."""

from collections.abc import Callable, Mapping
from typing import Any

import narwhals as nw

from skquantci._input.columns.units import Unit

# The number of ticks that stands for an infinite time. Its negative stands for -inf.
INFINITE_TICKS = 2**63 - 1


class Engine:
    """The steps that differ between engines. They take and return native frames.

    Only `names` and `select_by_position` see the user's names for the columns. All
    other methods get working names, so the user's names never reach an expression.
    """

    def names(self, frame: Any) -> list[Any]:
        """Return the names of the columns, without a scan."""
        return list(frame.columns)

    def select_by_position(self, frame: Any, positions: Mapping[str, int]) -> Any:
        """Select columns under new names. ``positions`` has a position for each."""
        raise NotImplementedError

    def unsupported_type(self, frame: Any, name: str) -> str | None:
        """Name a column's type, if its values would change as they are collected."""
        return None

    def unsupported_key(self, frame: Any, name: str, collected: Any) -> str | None:
        """Describe a key that changed as it was collected, if there is one.

        ``collected`` is the native column of keys that came from the column ``name``.
        """
        return None

    def collation_merges_texts(self, frame: Any, name: str) -> bool:
        """Tell if a collation makes some different texts of a column count as equal.

        That takes a scan, but only of a column that has such a collation.
        """
        return False

    def with_plain_types(self, frame: Any, labels: Mapping[str, str]) -> Any:
        """Give the columns types that the queries can work on.

        ``labels`` says how an error refers to each column.
        """
        return frame

    def empty_frame(self, frame: Any) -> Any:
        """Return an eager frame with the same columns and no rows, without a scan."""
        return self.collect(frame.limit(0))

    def to_integers(self, frame: Any, name: str, unit: Unit) -> Any:
        """Turn a column's times into ticks, or its ordered categories into codes."""
        raise NotImplementedError

    def map_rows(self, frame: Any, step: Callable[..., Any], *arguments: Any) -> Any:
        """Apply a function of a narwhals frame that treats each row on its own."""
        return step(nw.from_native(frame), *arguments).to_native()

    def log(self, frame: Any, name: str) -> Any:
        """Replace a positive column by its natural logarithm."""
        return nw.from_native(frame).with_columns(nw.col(name).log()).to_native()

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        """Left-join a small eager table to the frame. Null matches null.

        Rows with no match get nulls or zeros. If keys repeat in the table, those rows
        may be dropped instead.
        """
        raise NotImplementedError

    def collect(self, frame: Any) -> Any:
        """Run the query, and return its result as an eager frame."""
        raise NotImplementedError
