"""Numbering labels of any hashable type: clusters, strata and keys."""

import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns import wrap_frame
from skquantci._input.times import TIME_TYPES, read_time_objects
from skquantci._input.units import tick_ratio
from skquantci._input.values import is_missing
from skquantci._math.arrays import Integers
from skquantci._math.dependence.clusters import renumber


def _flatten(labels: Any, name: str) -> Any:
    """Return a narwhals series or a 1-D array."""
    if hasattr(labels, "to_flat_index"):  # pandas' MultiIndex
        labels = labels.to_flat_index()
    labels = wrap_frame(labels, name)
    if isinstance(labels, nw.DataFrame) and labels.shape[1] == 1:
        return next(labels.iter_columns())
    if isinstance(labels, nw.Series):
        return labels
    if isinstance(labels, np.ndarray) or hasattr(labels, "__array__"):
        labels = np.asanyarray(labels)
        if labels.ndim == 1 or labels.shape[1:] == (1,):
            return labels.ravel()
        raise ValueError(
            f"{name} has the shape {labels.shape}. Pass one label per row: to combine "
            "columns, a tuple of their values."
        )
    if isinstance(labels, str | bytes) or not isinstance(labels, Sequence):
        raise TypeError(
            f"{name} needs one label per row; got {labels!r}. Only the tables take "
            "the name of a column."
        )
    return np.fromiter(labels, dtype=object)


def _number_objects(labels: Iterable[Any]) -> tuple[Integers, NDArray[Any]]:
    seen: dict[Any, int] = {}
    codes = np.fromiter((seen.setdefault(x, len(seen)) for x in labels), np.int64)
    missing = np.fromiter(map(is_missing, seen), bool)
    return np.where(missing[codes], -1, codes), np.fromiter(seen, dtype=object)


def _number_array(labels: NDArray[Any]) -> tuple[Integers, NDArray[Any]]:
    if isinstance(labels, np.ma.MaskedArray):
        codes, names = _number_array(labels.data)
        return np.where(np.ma.getmaskarray(labels), -1, codes), names
    if labels.dtype.kind in "iu":
        return renumber(labels if labels.itemsize == 8 else labels.astype(np.int64))
    # Hashing beats sorting, and pandas does it in compiled code.
    if (pandas := sys.modules.get("pandas")) and labels.dtype.kind in "OfmM":
        codes, names = pandas.factorize(labels)
        return codes, np.asarray(names)
    if labels.dtype.kind in "OUST":
        return _number_objects(labels.tolist())
    names, codes = np.unique(labels, return_inverse=True)
    return np.where(labels != labels, -1, codes), names


def _number_series(series: nw.Series[Any]) -> tuple[Integers, Any]:
    is_plain = series.dtype.is_integer() and "128" not in str(series.dtype)
    if is_plain and not series.null_count():
        return _number_array(np.asarray(series.to_numpy()))
    if series.implementation.is_pandas_like():
        codes, names = series.to_native().factorize()
        return codes, names
    if series.dtype in (nw.Datetime, nw.Duration):  # a list would lose nanoseconds
        return _number_array(np.asarray(series.to_numpy()))
    if series.dtype in (nw.Object, nw.Unknown) or series.dtype.is_nested():
        rows = series.to_list()
        return _number_objects(
            tuple(r.values()) if isinstance(r, dict) else r for r in rows
        )
    series = series.cast(nw.String) if series.dtype == nw.Categorical else series
    missing = (
        series.is_null() | series.is_nan()
        if series.dtype.is_float()
        else series.is_null()
    )
    if missing.any():
        return -missing.to_numpy().astype(np.int64), []
    names = series.unique()
    codes = series.replace_strict(
        names.to_list(), range(len(names)), return_dtype=nw.Int64
    )
    return codes.to_numpy(), names


def number_labels(labels: Any, name: str) -> tuple[Integers, Any]:
    """Return a number for each row, and the label that each number stands for."""
    flat = _flatten(labels, name)
    if not len(flat):
        return np.empty(0, np.int64), []
    try:
        codes, names = (
            _number_series if isinstance(flat, nw.Series) else _number_array
        )(flat)
    except TypeError as error:
        raise TypeError(
            f"{name} holds values that cannot be labels ({error}). Use numbers, text "
            "or tuples."
        ) from None
    if codes.min() < 0:
        raise ValueError(
            f"{name} has {np.count_nonzero(codes < 0)} missing label(s). Drop those "
            "rows, or label them: one label for all, if they may belong together."
        )
    return codes, names


def shared_numbers(first: Any, second: Any) -> list[Integers]:
    """Number two sets of labels together, so that equal labels get equal numbers."""
    arrays = [
        n if isinstance(n, np.ndarray) else np.fromiter(n.to_list(), dtype=object)
        for n in (first, second)
    ]
    if arrays[0].dtype != arrays[1].dtype or arrays[0].dtype == object:
        arrays = [np.fromiter(map(_comparable, each), dtype=object) for each in arrays]
    return np.split(_number_array(np.concatenate(arrays))[0], [len(first)])


def _comparable(label: Any) -> Any:
    """Let a day or a moment match itself in another library or resolution."""
    if not isinstance(label, TIME_TYPES):
        return label
    column = read_time_objects([label], "a label")
    return column.unit.kind, Fraction(column.to_list()[0]) * tick_ratio(
        column.unit.tick, "s"
    )
