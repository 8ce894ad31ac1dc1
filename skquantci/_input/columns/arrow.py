"""Turning Arrow's rarer types into common ones that hold the same values.

Views, run-end encoding and extension types are ways to store a value, and few of
Arrow's own functions take them.
"""

import sys
from typing import Any
from uuid import UUID

import narwhals as nw


def plain_arrow(column: Any) -> Any:
    """Return a chunked array in a common type. If it has one, it is returned as is."""
    import pyarrow as pa  # the data came from Arrow, so it is installed
    import pyarrow.compute as pc

    arrow_type = column.type
    if pa.types.is_run_end_encoded(arrow_type):
        return plain_arrow(pc.run_end_decode(column))

    extension_name = getattr(arrow_type, "extension_name", None)
    if extension_name and extension_name.startswith("arrow."):
        return _plain_extension(column, extension_name)

    if pa.types.is_dictionary(arrow_type):
        label_type = _common_type(arrow_type.value_type)
        if label_type is not None:
            return column.cast(
                pa.dictionary(arrow_type.index_type, label_type, arrow_type.ordered)
            )

    common_type = _common_type(arrow_type)
    return column if common_type is None else column.cast(common_type)


def _plain_extension(column: Any, extension_name: str) -> Any:
    """Convert one of Arrow's own extension types. An unknown one stays as it is."""
    pa = sys.modules["pyarrow"]
    chunks = [chunk.storage for chunk in column.chunks]
    storage = pa.chunked_array(chunks, column.type.storage_type)
    if extension_name == "arrow.bool8":
        return storage.cast(pa.bool_())
    if extension_name == "arrow.uuid":
        texts = [str(UUID(bytes=raw)) if raw else None for raw in storage.to_pylist()]
        return pa.chunked_array([texts], pa.string())
    if getattr(column.type, "type_name", "").endswith("hugeint"):  # from DuckDB
        return pa.chunked_array([storage.combine_chunks().view(pa.decimal128(38))])
    if extension_name == "arrow.json":
        return plain_arrow(storage)
    return column


def _common_type(arrow_type: Any) -> Any:
    """Return the type to cast a rare one to, or None if it needs no cast."""
    pa = sys.modules["pyarrow"]
    if pa.types.is_decimal(arrow_type) and arrow_type.bit_width < 128:
        return pa.decimal128(arrow_type.precision, arrow_type.scale)
    view_types = {"string_view": pa.string(), "binary_view": pa.binary()}
    return view_types.get(str(arrow_type))


def plain_pandas(series: Any) -> Any:
    """Return a pandas series in a common type, if Arrow holds its values."""
    if not hasattr(series.dtype, "pyarrow_dtype"):
        return series
    pandas = sys.modules["pandas"]
    column = plain_arrow(series.array.__arrow_array__())
    array = pandas.arrays.ArrowExtensionArray(column)
    return pandas.Series(array, series.index, name=series.name)


def plain_series(series: nw.Series[Any]) -> nw.Series[Any]:
    """Return a series of any library in a common type, if Arrow holds its values."""
    native = series.to_native()
    if series.implementation.is_pyarrow():
        plain = plain_arrow(native)
    elif series.implementation.is_pandas():
        plain = plain_pandas(native)
    else:
        return series
    if plain is native:
        return series
    return nw.from_native(plain, series_only=True).alias(series.name)
