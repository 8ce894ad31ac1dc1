"""Splitting lists, arrays, series and frames into columns.

This module knows the containers, and `values` knows the types of what they hold.
"""

import math
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, repeat
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from skquantci._input.columns.column import Column
from skquantci._input.columns.units import MAX_EXACT_INTEGER, NUMBER, Number, Unit
from skquantci._input.columns.values import read_column
from skquantci._math.arrays import Integers


def as_objects(values: Any, shape: tuple[int, ...]) -> NDArray[np.object_]:
    """Return nested sequences as an array, with every item left as it is."""
    items = [values]
    for _ in shape:
        items = [item for row in items for item in row]
    return np.fromiter(items, dtype=object).reshape(shape)


def _to_array(X: Any, name: str) -> NDArray[Any]:
    if issparse(X):
        raise TypeError(
            f"{name} is sparse, but dense data is required: the zeros are part of "
            f"the sample. Pass {name}.toarray()."
        )
    if isinstance(X, np.ma.MaskedArray):
        return X
    try:
        array = np.asarray(X)
    except ValueError:
        raise ValueError(
            f"{name} has rows of different lengths. Fit samples of different sizes "
            "one by one, or use quantile_table."
        ) from None
    # To give a list one type, NumPy rounds its integers, wraps its times around,
    # and writes its numbers as text.
    is_large = array.dtype.kind == "f" and not hasattr(X, "dtype")
    is_large = is_large and (np.abs(array, dtype=float) >= MAX_EXACT_INTEGER).any()
    if is_large or (array.dtype.kind in "mMU" and not hasattr(X, "dtype")):
        return as_objects(X, array.shape)
    return array


def _check_shape(shape: tuple[int, ...], name: str) -> None:
    if not shape[0]:
        raise ValueError(f"{name} is empty: it has 0 samples. Pass at least one value.")
    if 0 in shape:
        raise ValueError(
            f"{name} is empty: it has 0 feature(s) (shape={shape}) while a minimum "
            "of 1 is required. Pass at least one column."
        )


def unwrap(X: Any) -> Any:
    """Return the frame or series that narwhals has wrapped, and all else as it is."""
    return (
        X.to_native() if isinstance(X, nw.DataFrame | nw.LazyFrame | nw.Series) else X
    )


def column_names(frame: Any) -> list[Any]:
    """Return the names of a pandas or Arrow frame, which alone may repeat."""
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        return list(frame.columns)
    return list(getattr(frame, "column_names", ()))


def wrap_frame(X: Any, name: str) -> Any:
    """Return a frame or a series in narwhals' form, and anything else as it is."""
    if isinstance(X, np.ndarray | list):
        return X
    X = unwrap(X)
    pandas, arrow = map(sys.modules.get, ("pandas", "pyarrow"))
    if pandas and isinstance(X, pandas.Index | pandas.api.extensions.ExtensionArray):
        X = pandas.Series(X)
    elif arrow and isinstance(X, arrow.Array):
        X = arrow.chunked_array([X])
    for label, count in Counter(column_names(X)).items():
        if count > 1:
            raise ValueError(
                f"{name} has {count} columns named {label!r}. Rename or drop the "
                "others."
            )
    frame = nw.from_native(X, allow_series=True, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError(
            f"{name} is a lazy frame, which only the tables and the fit of an interval "
            "estimator take. Collect or compute it first."
        )
    return frame


class Bucketed:
    """The base of `Histogram`, for the readers to know it by."""

    counts: Integers
    edges: NDArray[Any]
    # Whether its empty buckets only fill gaps, and so may be split when it is merged.
    _is_sparse = False
    # What `_input.edges.on_lower_edges` returns, unless that is the default.
    _on_lower_edges: Integers | None = None


def is_bucketed(X: Any) -> bool:
    """Tell if X is a histogram, or a list, array or series that starts with one."""
    dtype = getattr(X, "dtype", None)
    is_objects = isinstance(dtype, np.dtype) and dtype.kind == "O" and X.ndim == 1
    if is_objects or isinstance(X, list | tuple):
        X = next(iter(X), None)
    return isinstance(X, Bucketed)


def read_columns(
    X: Any, name: str = "X", like: Sequence[Unit] = ()
) -> tuple[list[Column], list[Any], Any]:
    """Read one sample, or a 2-D array or frame whose columns are samples.

    Returns the columns, their names or else positions, and the array or the narwhals
    object that they came from. ``like`` has the units of earlier data, whose labels
    these may use.
    """
    if is_bucketed(X):
        raise TypeError(
            f"{name} is a Histogram or a list of them, but single values are needed "
            "here. QuantileCI.fit, compare_quantiles and IntervalDisplay take one."
        )
    units = chain(like, repeat(NUMBER))
    frame = wrap_frame(X, name)
    if isinstance(frame, nw.Series):
        _check_shape(frame.shape, name)
        named = isinstance(frame.name, str) and frame.name
        column = read_column(frame, f"column {named!r}" if named else name, next(units))
        return [column], [named or 0], frame
    if isinstance(frame, nw.DataFrame):
        _check_shape(frame.shape, name)
        labels = [f"column {each!r}" for each in frame.columns]
        columns = [*map(read_column, frame.iter_columns(), labels, units)]
        return columns, frame.columns, frame

    array = _to_array(X, name)
    if array.ndim not in (1, 2):
        found = f"{array.ndim} dimensions" if array.ndim else f"one {type(X).__name__}"
        raise ValueError(
            f"{name} must be a 1-D sample, or 2-D with one sample per column; got "
            f"{found}. Pass a list, an array, a series or a data frame."
        )
    _check_shape(array.shape, name)
    if array.ndim == 1:
        return [read_column(array, name, next(units))], [0], array
    names = list(range(array.shape[1]))
    columns = [*map(read_column, array.T, (f"column {i}" for i in names), units)]
    return columns, names, array


def read_flat(X: Any, name: str) -> Column:
    """Read an argument that must be one sample of single values."""
    columns, _, _ = read_columns(X, name)
    if len(columns) > 1:
        raise ValueError(
            f"{name} must be 1-D, but has {len(columns)} columns. Pass one of them."
        )
    return replace(columns[0], label=name)


def read_value(value: Any, unit: Unit, name: str) -> Number:
    """Read one value, such as a bound or a hypothesis, as a number in ``unit``."""
    if isinstance(value, float | np.floating) and math.isinf(value):
        return unit.labels.index(value) if value in unit.labels else float(value)
    if unit.kind == "timedelta" and isinstance(value, int | float) and value == 0:
        return 0  # zero is a duration in any unit
    column = read_column(as_objects(value, ()).reshape(1), name, unit)
    (number,) = column.to_list()
    return number if math.isnan(number) else unit.adopt(number, column.unit, name)


def read_values(values: Any, name: str) -> NDArray[np.object_]:
    """Return one value, or an array-like of them, for `read_value` to take each."""
    series = wrap_frame(values, name)
    if isinstance(series, nw.Series):
        if not series.dtype.is_temporal():
            return as_objects(series.to_list(), series.shape)
        column = read_column(series, name)  # polars' own list loses nanoseconds
        return as_objects(map(column.unit.decode, column.to_list()), series.shape)
    if isinstance(series, nw.DataFrame):
        return np.column_stack([read_values(s, name) for s in series.iter_columns()])
    if isinstance(values, np.ndarray):
        return as_objects(values if values.ndim else values[()], values.shape)
    return as_objects(values, np.array(values, dtype=object).shape)
