"""Reading ordered categories: ratings, grades and severities."""

import math
from collections.abc import Iterable
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.column import Column
from skquantci._input.columns.units import Unit
from skquantci._input.parameters import list_choices

_MAX_LISTED = 12

# The categories from lowest to highest, and each row's index in them (NaN if null).
Categories = tuple[list[Any], NDArray[Any]]


def declared_order(series: nw.Series[Any]) -> Categories | None:
    """Return a series' categories and codes, or None if its type declares no order."""
    native = series.to_native()
    if series.implementation.is_polars():
        if series.dtype != nw.Enum:
            return None
        return native.dtype.categories.to_list(), native.to_physical().to_numpy()
    if series.implementation.is_pandas_like():
        return _pandas_order(native)
    return _arrow_order(native)


def _is_ordered(dtype: Any) -> bool:
    return getattr(dtype, "ordered", False)


def _pandas_order(series: Any) -> Categories | None:
    if _is_ordered(series.dtype):
        codes = series.cat.codes.to_numpy()
        return list(series.cat.categories), np.where(codes < 0, np.nan, codes)
    if _is_ordered(getattr(series.dtype, "pyarrow_dtype", None)):
        return _arrow_order(series.array.__arrow_array__())
    return None


def _arrow_order(column: Any) -> Categories | None:
    """Read an ordered dictionary, each chunk of which lists its own categories."""
    if not _is_ordered(getattr(column, "type", None)):
        return None
    merged = column.unify_dictionaries().combine_chunks()
    categories = merged.dictionary.to_pylist()
    for chunk in column.chunks:
        chunk_order = chunk.dictionary.to_pylist()
        in_chunk = set(chunk_order)
        merged_order = [category for category in categories if category in in_chunk]
        if chunk_order != merged_order:
            raise ValueError(
                "The chunks of an ordered dictionary list their labels in orders that "
                "do not merge. Encode all of them with one dictionary."
            )
    return categories, merged.indices.to_numpy(zero_copy_only=False)


def encode_categories(categories: Iterable[Any], unit: Unit, label: str) -> Column:
    """Read categories as their indices in ``unit.labels``. None is a missing one."""
    index_of = {category: index for index, category in enumerate(unit.labels)}
    code_of = {None: math.nan} | index_of
    try:
        codes = np.array([code_of[category] for category in categories], float)
    except KeyError as error:
        raise ValueError(
            f"{label} holds {error.args[0]!r}, which is not among the data's ordered "
            f"categories. Use one of {list_choices(unit.labels, _MAX_LISTED)}."
        ) from None
    return Column(codes, unit, label)
