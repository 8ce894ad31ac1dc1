"""Splitting lists, arrays, series and frames into columns.

This module knows the containers, and `values` knows the types of what they hold.
"""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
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
    """Convert to an array, of objects if any other type would change the values."""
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
    if not hasattr(X, "dtype") and _may_have_changed_values(array):
        return as_objects(X, array.shape)
    return array


def _may_have_changed_values(array: NDArray[Any]) -> bool:
    """Tell if NumPy may have changed a list's values in making this array of it.

    To give a list one type, NumPy rounds its large integers, lets its times overflow,
    and writes its numbers as text.
    """
    if array.dtype.kind == "f":
        return bool((np.abs(array, dtype=float) >= MAX_EXACT_INTEGER).any())
    return array.dtype.kind in "mMU"


def _check_not_empty(shape: tuple[int, ...], name: str) -> None:
    if not shape[0]:
        raise ValueError(f"{name} is empty: it has 0 samples. Pass at least one value.")
    if 0 in shape:
        raise ValueError(
            f"{name} is empty: it has 0 feature(s) (shape={shape}) while a minimum "
            "of 1 is required. Pass at least one column."
        )


def unwrap(X: Any) -> Any:
    """Return the frame or series that narwhals has wrapped, and all else as it is."""
    if isinstance(X, nw.DataFrame | nw.LazyFrame | nw.Series):
        return X.to_native()
    return X


def column_names(frame: Any) -> list[Any]:
    """Return the column names of a pandas or Arrow frame, and [] for anything else.

    Only those two libraries let names repeat, which narwhals refuses.
    """
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        return list(frame.columns)
    return list(getattr(frame, "column_names", ()))


def _array_as_series(X: Any, name: str) -> Any:
    """Turn the arrays of pandas and Arrow into series, which narwhals can wrap."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(X, pandas.MultiIndex):
        raise TypeError(
            f"{name} is a pandas MultiIndex. Pass one of its levels, with "
            "get_level_values, or all of them as columns, with to_frame."
        )
    if pandas and isinstance(X, pandas.Index | pandas.api.extensions.ExtensionArray):
        return pandas.Series(X)
    arrow = sys.modules.get("pyarrow")
    if arrow and isinstance(X, arrow.Array):
        return arrow.chunked_array([X])
    return X


def wrap_frame(X: Any, name: str) -> Any:
    """Return a frame or a series in narwhals' form, and anything else as it is."""
    if isinstance(X, np.ndarray | list):
        return X
    X = _array_as_series(unwrap(X), name)
    for column_name, count in Counter(column_names(X)).items():
        if count > 1:
            raise ValueError(
                f"{name} has {count} columns named {column_name!r}. Rename or drop the "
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
    """The base class of `Histogram`, which this layer cannot import."""

    counts: Integers
    edges: NDArray[Any]
    # Whether its empty buckets only fill gaps, and so may be split when it is merged.
    # That is so for an exponential histogram.
    _is_sparse = False
    # What `_input.histograms.edges.on_lower_edges` returns, or None for its default.
    _on_lower_edges: Integers | None = None


def is_bucketed(X: Any) -> bool:
    """Tell if X is a histogram, or a list, array or series that starts with one."""
    dtype = getattr(X, "dtype", None)
    holds_objects = isinstance(dtype, np.dtype) and dtype.kind == "O" and X.ndim == 1
    if holds_objects or isinstance(X, list | tuple):
        return isinstance(next(iter(X), None), Bucketed)
    return isinstance(X, Bucketed)


def read_columns(
    X: Any, name: str = "X", like: Sequence[Unit] = ()
) -> tuple[list[Column], list[Any], Any]:
    """Read one sample, or a 2-D array or frame whose columns are samples.

    ``like`` has the units of the columns that were fitted. Where one of those had
    ordered categories, the new column is read as the same categories.

    Returns
    -------
    columns : list of Column
    names : list
        The columns' names or, if they have none, their positions.
    source : array, narwhals series or narwhals frame
        What the columns were read from.
    """
    if is_bucketed(X):
        raise TypeError(
            f"{name} is a Histogram or a list of them, but single values are needed "
            "here. QuantileCI.fit, compare_quantiles and IntervalDisplay take one."
        )
    units = chain(like, repeat(NUMBER))
    source = wrap_frame(X, name)
    if isinstance(source, nw.Series):
        columns, names = _read_series(source, name, next(units))
    elif isinstance(source, nw.DataFrame):
        _check_not_empty(source.shape, name)
        names = source.columns
        columns = _read_each(source.iter_columns(), names, units)
    else:
        source = _to_array(X, name)
        _check_dimensions(source, name, type(X))
        _check_not_empty(source.shape, name)
        columns, names = _read_array_columns(source, name, units)
    return columns, names, source


def _read_series(
    series: nw.Series[Any], name: str, like: Unit
) -> tuple[list[Column], list[Any]]:
    """Return a series' one column, and its name or else the position 0."""
    _check_not_empty(series.shape, name)
    if isinstance(series.name, str) and series.name:
        return [read_column(series, f"column {series.name!r}", like)], [series.name]
    return [read_column(series, name, like)], [0]


def _read_array_columns(
    array: NDArray[Any], name: str, units: Iterator[Unit]
) -> tuple[list[Column], list[Any]]:
    """Return the columns of a 1-D or 2-D array, and their positions."""
    if array.ndim == 1:
        return [read_column(array, name, next(units))], [0]
    positions = list(range(array.shape[1]))
    return _read_each(array.T, positions, units), positions


def _read_each(
    raw_columns: Iterable[Any], names: list[Any], units: Iterator[Unit]
) -> list[Column]:
    """Read the columns of a frame or a 2-D array, which messages call by name."""
    return [
        read_column(raw, f"column {name!r}", like)
        for raw, name, like in zip(raw_columns, names, units, strict=False)
    ]


def _check_dimensions(array: NDArray[Any], name: str, original_type: type) -> None:
    if array.ndim in (1, 2):
        return
    if array.ndim == 0:
        description = f"one {original_type.__name__}"
    else:
        description = f"{array.ndim} dimensions"
    raise ValueError(
        f"{name} must be a 1-D sample, or 2-D with one sample per column; got "
        f"{description}. Pass a list, an array, a series or a data frame."
    )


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
        is_category = value in unit.labels
        return unit.labels.index(value) if is_category else float(value)
    if unit.kind == "timedelta" and isinstance(value, int | float) and value == 0:
        return 0  # zero is a duration in any unit
    one_row = as_objects([value], (1,))
    column = read_column(one_row, name, unit)
    (number,) = column.to_list()
    return (
        number if math.isnan(number) else unit.convert_from(number, column.unit, name)
    )


def read_values(values: Any, name: str) -> NDArray[np.object_]:
    """Return one value or an array-like of them as an array of objects, of any shape.

    Each object keeps its type, and can be passed to `read_value`.
    """
    source = wrap_frame(values, name)
    if isinstance(source, nw.Series):
        return _series_as_objects(source, name)
    if isinstance(source, nw.DataFrame):
        columns = [read_values(series, name) for series in source.iter_columns()]
        return np.column_stack(columns)
    if isinstance(values, np.ndarray):
        return as_objects(values if values.ndim else values[()], values.shape)
    return as_objects(values, np.array(values, dtype=object).shape)


def _series_as_objects(series: nw.Series[Any], name: str) -> NDArray[np.object_]:
    if not series.dtype.is_temporal():
        return as_objects(series.to_list(), series.shape)
    column = read_column(series, name)  # polars' own list loses nanoseconds
    return as_objects(map(column.unit.decode, column.to_list()), series.shape)
