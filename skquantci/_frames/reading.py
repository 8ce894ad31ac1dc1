"""Reading a data frame, and the names that pick its columns."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import chain
from typing import Any

import narwhals as nw

from skquantci._input.columns import column_names, wrap_frame

_MAX_NAMES_LISTED = 20


def _is_series(names: Any) -> bool:
    return isinstance(
        nw.from_native(names, allow_series=True, pass_through=True), nw.Series
    )


def _is_values(name: Any) -> bool:
    """Tell a series, an array or an expression from a name."""
    is_array = isinstance(name, list) or getattr(name, "ndim", 0) > 0
    return is_array or hasattr(name, "alias") or _is_series(name)


def _read_names(known: list[Any], names: Any, argument: str) -> list[Any]:
    """Read one column name, or a sequence of them."""
    is_one = isinstance(names, str) or not isinstance(names, Iterable)
    is_one = is_one or _is_series(names)
    if isinstance(names, tuple) and not any(map(_is_values, names)):
        is_one = names in known
    names = [names] if is_one else list(names)
    for name in names:
        if _is_values(name):
            raise TypeError(
                f"{argument} takes column names; got a {type(name).__name__}. Add it "
                "to frame as a column, and pass its name."
            )
    for name in names:
        if not isinstance(name, Hashable) or name not in known:
            listed = ", ".join(map(repr, known[:_MAX_NAMES_LISTED]))
            more = ", ..." if len(known) > _MAX_NAMES_LISTED else ""
            raise ValueError(
                f"{argument} names {name!r}, which is not a column of frame. Choose "
                f"from {listed}{more}. A pandas index level needs reset_index() first."
            )
        if names.count(name) > 1:
            raise ValueError(f"{argument} names {name!r} twice. Name it once.")
    return names


def read_arguments(
    known: list[Any], arguments: Mapping[str, Any]
) -> dict[str, list[Any]]:
    """Return the columns that each argument names: none, for None."""
    return {
        argument: [] if value is None else _read_names(known, value, argument)
        for argument, value in arguments.items()
    }


def check_has_rows(frame: nw.DataFrame[Any]) -> None:
    if not len(frame):
        raise ValueError("frame is empty: it has 0 rows. Pass at least one row.")


def _wrap(frame: Any) -> nw.DataFrame[Any]:
    data = wrap_frame(frame, "frame")
    if not isinstance(data, nw.DataFrame):
        raise TypeError(
            "frame must be a pandas or polars DataFrame, or a lazy frame; got "
            f"{type(frame).__name__}. Convert it or, for a single sample, use "
            "QuantileCI."
        )
    return data


def read_frame(
    frame: Any, **arguments: Any
) -> tuple[nw.DataFrame[Any], dict[str, list[Any]]]:
    """Read a frame, and the columns that each argument names."""
    known = column_names(frame) or _wrap(frame).columns
    names = read_arguments(known, arguments)
    if len(set(known)) < len(known):  # names may repeat among the unused columns
        used = [i for i, name in enumerate(known) if name in chain(*names.values())]
        frame = frame.iloc[:, used] if hasattr(frame, "iloc") else frame.select(used)
    data = _wrap(frame)
    check_has_rows(data)
    return data, names
