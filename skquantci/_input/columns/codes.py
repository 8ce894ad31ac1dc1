"""Numbering the labels of one array or series, as pandas' ``factorize`` does.

Equal labels get equal codes, which run from 0, and a missing label gets -1. The order
of the codes is repeatable, because it decides how a seed splits the clusters, and how
a table is sorted. Integers always ascend. Other labels come in the order in which they
first appear or, for the keys of a table, in ascending or declared order.
"""

import sys
from collections.abc import Iterable
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.categories import declared_order
from skquantci._input.columns.values import is_missing
from skquantci._math.arrays import Integers
from skquantci._math.dependence.clusters import renumber


def first_rows(codes: Integers) -> Integers:
    """Return the row in which each code first appears."""
    n_codes = codes.max() + 1
    rows = np.full(n_codes + 1, len(codes))  # the extra entry takes the code -1
    np.minimum.at(rows, codes, np.arange(len(codes)))
    return rows[:-1]


def combine_codes(first: Integers, second: Integers) -> Integers:
    """Return a code for each row's pair of codes, none of which may be negative."""
    return renumber(first * (second.max() + 1) + second)[0]


def _recode(codes: Integers, new_codes: Integers) -> Integers:
    """Replace each code ``i`` by ``new_codes[i]``. The code -1 stays."""
    return np.append(new_codes, -1)[codes]


def _in_order_of_appearance(codes: Integers) -> Integers:
    ranks = first_rows(codes).argsort().argsort()
    return _recode(codes, ranks)


def _object_codes(labels: Iterable[Any]) -> Integers:
    """Number any hashable labels in order of appearance."""
    code_of: dict[Any, int] = {}
    codes = np.fromiter(
        (code_of.setdefault(label, len(code_of)) for label in labels), np.int64
    )
    # Missing labels have codes so far. They get -1, and the others close the gaps.
    missing = np.fromiter(map(is_missing, code_of), bool)
    new_codes = np.where(missing, -1, (~missing).cumsum() - 1)
    return new_codes[codes]


def array_codes(labels: NDArray[Any]) -> Integers:
    """Return the codes of a 1-D array. Masked entries count as missing."""
    if isinstance(labels, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(labels), -1, array_codes(labels.data))
    if labels.dtype.kind in "biu":
        integers = labels if labels.itemsize == 8 else labels.astype(np.int64)
        return renumber(integers)[0]
    # Hashing beats sorting, and pandas does it in compiled code.
    pandas = sys.modules.get("pandas")
    if pandas and labels.dtype.kind in "OfmM":
        return np.asarray(pandas.factorize(labels)[0])
    if labels.dtype.kind in "OUST":
        return _object_codes(labels.tolist())
    codes = np.unique(labels, return_inverse=True)[1]
    missing = labels != labels  # as only NaN and NaT are
    return _in_order_of_appearance(np.where(missing, -1, codes))


def is_numpy_integers(series: nw.Series[Any]) -> bool:
    """Tell if a series fits a NumPy integer type: at most 64 bits, and no nulls."""
    fits_64_bits = series.dtype.is_integer() and "128" not in str(series.dtype)
    return fits_64_bits and not series.null_count()


def python_labels(series: nw.Series[Any]) -> list[Any]:
    """Return a series' values as Python's own, with a tuple for each struct."""
    return [
        tuple(label.values()) if isinstance(label, dict) else label
        for label in series.to_list()
    ]


def series_codes(series: nw.Series[Any], *, is_key: bool) -> Integers:
    """Return the codes of a series. Those of a table's key follow the labels' order."""
    if is_key:
        order = declared_order(series)
        if order is not None:
            _, codes = order
            return np.nan_to_num(codes, nan=-1).astype(np.int64)
    if is_numpy_integers(series):
        return array_codes(np.asarray(series.to_numpy()))
    if series.implementation.is_pandas_like():
        return _pandas_codes(series, is_key=is_key)
    if series.dtype in (nw.Object, nw.Unknown) or series.dtype.is_nested():
        return _python_codes(python_labels(series), is_key=is_key)
    if series.dtype == nw.Categorical and series.implementation.is_pyarrow():
        native = series.to_native()
        decoded = nw.from_native(native.cast(native.type.value_type), series_only=True)
        return series_codes(decoded, is_key=is_key)
    return _rank_codes(series, is_key=is_key)


def _pandas_codes(series: nw.Series[Any], *, is_key: bool) -> Integers:
    """Number labels with pandas' own method, which can sort keys of mixed types."""
    native = series.to_native()
    if series.dtype.is_float():  # in Arrow's floats, -0.0 would differ from 0.0
        native = type(native)(native.to_numpy(float, na_value=np.nan))
    elif hasattr(native.dtype, "pyarrow_dtype"):
        arrow = nw.from_native(native.array.__arrow_array__(), series_only=True)
        return series_codes(arrow, is_key=is_key)
    return np.asarray(native.factorize(sort=is_key)[0], np.int64)


def _python_codes(labels: list[Any], *, is_key: bool) -> Integers:
    """Number labels that polars and Arrow cannot rank, such as objects and structs."""
    codes = _object_codes(labels)
    if not is_key:
        return codes
    distinct = [labels[row] for row in first_rows(codes)]
    ascending = sorted(range(len(distinct)), key=distinct.__getitem__)
    return _recode(codes, np.argsort(ascending))


def _rank_codes(series: nw.Series[Any], *, is_key: bool) -> Integers:
    """Number labels by their dense rank, which polars or Arrow computes."""
    if series.dtype == nw.Categorical:
        series = series.cast(nw.String)
    elif series.dtype.is_float():
        series = series.cast(nw.Float64)
    missing = series.is_null()
    if series.dtype.is_float() and not is_key:  # as a key, NaN is a group of its own
        missing |= series.is_nan()

    codes = np.full(len(series), -1)
    is_present = ~missing.to_numpy().astype(bool)
    if is_present.any():
        codes[is_present] = series.filter(~missing).rank("dense").to_numpy() - 1
    return codes if is_key else _in_order_of_appearance(codes)
