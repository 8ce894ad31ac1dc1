"""Reading a data frame, and the names that pick its columns."""

from collections.abc import Hashable, Iterable
from typing import Any

import narwhals as nw

from skquantci._input.columns import wrap_frame

_MAX_NAMES_LISTED = 20


def read_frame(frame: Any) -> nw.DataFrame[Any]:
    data = wrap_frame(frame, "frame")
    if not isinstance(data, nw.DataFrame):
        raise TypeError(
            f"frame must be a pandas or polars DataFrame; got {type(frame).__name__}. "
            "Convert it or, for a single sample, use QuantileCI."
        )
    if not len(data):
        raise ValueError("frame is empty: it has 0 rows. Pass at least one row.")
    return data


def read_names(frame: nw.DataFrame[Any], names: Any, argument: str) -> list[Any]:
    """Read one column name, or a sequence of them."""
    known = frame.columns
    is_values = isinstance(wrap_frame(names, argument), nw.Series)
    if is_values or hasattr(names, "alias"):  # a series, or an expression
        raise TypeError(
            f"{argument} takes column names; got a {type(names).__name__}. Add it to "
            "frame as a column, and pass its name."
        )
    is_one = isinstance(names, str) or not isinstance(names, Iterable)
    is_one = is_one or (isinstance(names, tuple) and names in known)
    names = [names] if is_one else list(names)
    for name in names:
        if not isinstance(name, Hashable) or name not in known:
            listed = ", ".join(map(repr, known[:_MAX_NAMES_LISTED]))
            more = ", ..." if len(known) > _MAX_NAMES_LISTED else ""
            hint = " An index level needs reset_index() first."
            raise ValueError(
                f"{argument} names {name!r}, which is not a column of frame. Choose "
                f"from {listed}{more}."
                + (hint if frame.implementation.is_pandas_like() else "")
            )
        if names.count(name) > 1:
            raise ValueError(f"{argument} names {name!r} twice. Name it once.")
    return names
