"""What an engine must be able to do."""

from collections.abc import Callable, Mapping
from typing import Any

import narwhals as nw

from skquantci._input.columns.units import Unit

# The ticks that stand for an infinite time, with its sign.
ENDLESS = 2**63 - 1
# Each pair differs as text, but is equal under some collation.
LOOKALIKES = (("a", "A"), ("a", "\u00e1"), ("\u00e1", "a\u0301"), ("a", "a "))


class Engine:
    """Works on native frames. The user's names never reach an expression."""

    def names(self, frame: Any) -> list[Any]:
        return list(frame.columns)

    def pick(self, frame: Any, positions: Mapping[str, int]) -> Any:
        """Select columns by position, under new names."""
        raise NotImplementedError

    def foreign_type(self, frame: Any, name: str) -> str | None:
        """Name a column's type, if its values would not survive the trip out."""
        return None

    def foreign_key(self, frame: Any, name: str, found: Any) -> str | None:
        """Name a value that did not survive the trip out, among the keys ``found``."""
        return None

    def merges_texts(self, frame: Any, name: str) -> bool:
        """Tell if a collation makes some different texts of a column count as equal.

        That takes a scan, but only of a column that has such a collation.
        """
        return False

    def plain(self, frame: Any, labels: Mapping[str, str]) -> Any:
        """Give the columns types that can be worked on. Errors use their ``labels``."""
        return frame

    def empty(self, frame: Any) -> Any:
        """Return an eager frame of the same columns, without a scan."""
        return self.collect(frame.limit(0))

    def ticks(self, frame: Any, name: str, unit: Unit) -> Any:
        """Turn a column of times, or of ordered categories, into integers."""
        raise NotImplementedError

    def by_row(self, frame: Any, step: Callable[..., Any], *arguments: Any) -> Any:
        """Apply a function of a narwhals frame that treats each row on its own."""
        return step(nw.from_native(frame), *arguments).to_native()

    def log(self, frame: Any, name: str) -> Any:
        """Take the natural logarithm of a positive column."""
        return nw.from_native(frame).with_columns(nw.col(name).log()).to_native()

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        """Join a small eager table to every row. Null matches null.

        Rows with no match get nulls or zeros. If keys repeat, they may be dropped.
        """
        raise NotImplementedError

    def collect(self, frame: Any) -> Any:
        raise NotImplementedError
