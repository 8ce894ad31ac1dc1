"""Reading ordered categories: ratings, grades and severities."""

import math
from collections.abc import Iterable
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.column import Column
from skquantci._input.columns.units import Unit

_MAX_LISTED = 12


def declared_order(series: nw.Series[Any]) -> tuple[list[Any], NDArray[Any]] | None:
    """Return a series' labels in their declared order, and its codes (NaN if null)."""
    native = series.to_native()
    if series.implementation.is_polars():
        if series.dtype != nw.Enum:
            return None
        return native.dtype.categories.to_list(), native.to_physical().to_numpy()
    if series.implementation.is_pandas_like():
        if getattr(native.dtype, "ordered", False):
            codes = native.cat.codes.to_numpy()
            return list(native.cat.categories), np.where(codes < 0, np.nan, codes)
        if not getattr(getattr(native.dtype, "pyarrow_dtype", None), "ordered", False):
            return None
        native = native.array.__arrow_array__()
    if not getattr(getattr(native, "type", None), "ordered", False):
        return None
    merged = native.unify_dictionaries().combine_chunks()
    labels = merged.dictionary.to_pylist()
    for own in (chunk.dictionary.to_pylist() for chunk in native.chunks):
        if own != [label for label in labels if label in set(own)]:
            raise ValueError(
                "The chunks of an ordered dictionary list their labels in orders that "
                "do not merge. Encode all of them with one dictionary."
            )
    return labels, merged.indices.to_numpy(zero_copy_only=False)


def places_among(unit: Unit, items: Iterable[Any], label: str) -> Column:
    """Read labels, or None where missing, as their places among a unit's."""
    places = {None: math.nan} | {name: index for index, name in enumerate(unit.labels)}
    try:
        return Column(np.array([places[item] for item in items], float), unit, label)
    except KeyError as error:
        listed = ", ".join(map(repr, unit.labels[:_MAX_LISTED]))
        raise ValueError(
            f"{label} holds {error.args[0]!r}, which is not among the data's ordered "
            "categories. Use one of "
            f"{listed}{', ...' * (len(unit.labels) > _MAX_LISTED)}."
        ) from None
