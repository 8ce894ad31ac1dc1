"""Turning Arrow's rarer types into common ones that hold the same values.

Views, run-end encoding and extension types are ways to store a value, and few of
Arrow's own functions take them.
"""

import sys
from typing import Any
from uuid import UUID

import narwhals as nw


def plain_arrow(column: Any) -> Any:
    """Return a chunked array of a common type: the same one, if it has such a type."""
    import pyarrow as pa  # the data came from Arrow, so it is installed
    import pyarrow.compute as pc

    kind, name = column.type, getattr(column.type, "extension_name", None)
    if pa.types.is_run_end_encoded(kind):
        return plain_arrow(pc.run_end_decode(column))
    if name and name.startswith("arrow."):
        stored = pa.chunked_array([c.storage for c in column.chunks], kind.storage_type)
        if name == "arrow.bool8":
            return stored.cast(pa.bool_())
        if name == "arrow.uuid":
            texts = [raw and str(UUID(bytes=raw)) for raw in stored.to_pylist()]
            return pa.chunked_array([texts], pa.string())
        if getattr(kind, "type_name", "").endswith("hugeint"):  # from DuckDB
            return pa.chunked_array([stored.combine_chunks().view(pa.decimal128(38))])
        return plain_arrow(stored) if name == "arrow.json" else column
    if pa.types.is_dictionary(kind) and (labels := _common(kind.value_type)):
        return column.cast(pa.dictionary(kind.index_type, labels, kind.ordered))
    return column.cast(common) if (common := _common(kind)) else column


def _common(kind: Any) -> Any:
    """Return the type to cast a rare one to, or None."""
    pa = sys.modules["pyarrow"]
    if pa.types.is_decimal(kind) and kind.bit_width < 128:
        return pa.decimal128(kind.precision, kind.scale)
    return {"string_view": pa.string(), "binary_view": pa.binary()}.get(str(kind))


def plain_pandas(series: Any) -> Any:
    """Do the same for a pandas series, if Arrow holds its values."""
    if not hasattr(series.dtype, "pyarrow_dtype"):
        return series
    pandas, column = sys.modules["pandas"], plain_arrow(series.array.__arrow_array__())
    array = pandas.arrays.ArrowExtensionArray(column)
    return pandas.Series(array, series.index, name=series.name)


def plain_series(series: nw.Series[Any]) -> nw.Series[Any]:
    """Do the same for a series of any library."""
    native = series.to_native()
    if series.implementation.is_pyarrow():
        plain = plain_arrow(native)
    else:
        plain = plain_pandas(native) if series.implementation.is_pandas() else native
    if plain is native:
        return series
    return nw.from_native(plain, series_only=True).alias(series.name)
