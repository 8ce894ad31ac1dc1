"""Dask's data frames, whose partitions need not have the types that are declared."""

import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._input.columns.arrow import plain_pandas
from skquantci._input.columns.containers import read_flat
from skquantci._input.columns.units import Unit, tick_ratio
from skquantci._lazy.engines.base import Engine
from skquantci._lazy.working_names import holds_cluster_labels, holds_values


class Dask(Engine):
    def select_by_position(self, frame: Any, positions: Mapping[str, int]) -> Any:
        frame_names = self.names(frame)
        old_names = {name: frame_names[index] for name, index in positions.items()}
        used = frame[list(dict.fromkeys(old_names.values()))]
        # A column may be selected twice, and its name may be one of the new names. So
        # the columns get temporary names first.
        temporary = {old: f"_{index}" for index, old in enumerate(used.columns)}
        used.columns = list(temporary.values())  # rename cannot take tuples
        selected = {name: used[temporary[old]] for name, old in old_names.items()}
        return used.assign(**selected)[list(positions)]

    def with_plain_types(self, frame: Any, labels: Mapping[str, str]) -> Any:
        declared = self.empty_frame(frame)
        for name, empty_column in declared.items():
            _check_type(frame[name], empty_column, name, labels[name])
        step = partial(_plain_partition, declared.dtypes.to_dict(), labels)
        return frame.map_partitions(step, meta=step(declared)).clear_divisions()

    def empty_frame(self, frame: Any) -> Any:
        return sys.modules["dask.dataframe.utils"].make_meta(frame)

    def to_integers(self, frame: Any, name: str, unit: Unit) -> Any:
        integers = frame[name].map_partitions(
            _partition_to_integers, unit, meta=(name, "Int64")
        )
        return frame.assign(**{name: integers})

    def map_rows(self, frame: Any, step: Callable[..., Any], *arguments: Any) -> Any:
        # As expressions, these steps can keep Dask's optimizer busy for minutes.
        return frame.map_partitions(partial(_map_partition_rows, step, arguments))

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        # The table goes in a list, or Dask would cut it into partitions too.
        return frame.map_partitions(_lookup_in_partition, [table], on)

    def collect(self, frame: Any) -> Any:
        return frame.compute().reset_index(drop=True)


def _needs_category_order(dtype: Any, name: str) -> bool:
    """Tell if a column has ordered categories. Of cluster labels, no order is used."""
    return getattr(dtype, "ordered", False) and not holds_cluster_labels(name)


def _check_type(lazy_column: Any, empty_column: Any, name: str, label: str) -> None:
    dtype = empty_column.dtype
    if _needs_category_order(dtype, name) and not lazy_column.cat.known:
        raise TypeError(
            f"{label} holds ordered categories, but Dask does not know them or their "
            "order. Call .cat.set_categories() on it."
        )
    is_nested = nw.from_native(empty_column, series_only=True).dtype.is_nested()
    if is_nested or "interval" in str(dtype):
        raise TypeError(
            f"{label} has the type {dtype}, which Dask cannot group as a key or "
            "a label, or sort as values. Convert it to numbers or text."
        )


# The functions below run on the workers, where a partition is a pandas object.


def _plain_partition(
    declared_types: Mapping[str, Any], labels: Mapping[str, str], partition: Any
) -> Any:
    """Drop a partition's index, and give it the declared types in a groupable form."""
    partition = partition.reset_index(drop=True)
    for name, declared in declared_types.items():
        column = partition[name]
        if _needs_category_order(declared, name):
            column = column.astype(declared)
        column = _as_declared(column, declared, labels[name])
        partition[name] = _as_groupable(plain_pandas(column), name)
    return partition


def _as_declared(column: Any, declared: Any, label: str) -> Any:
    """Cast a column to the declared type, or raise if that would change a value."""
    is_number_or_time = declared.kind in "biufmM"
    if column.dtype == declared or not is_number_or_time:
        return column
    # Integers and flags turn into floats or objects wherever some are missing.
    dtype = _nullable(declared) if column.isna().any() else declared
    with suppress(TypeError, ValueError):
        converted = column.astype(dtype)
        is_unchanged = converted.astype(object) == column.astype(object)
        if is_unchanged[column.notna()].all():
            return converted
    raise TypeError(
        f"Dask declares the type {declared} for {label}, but a partition holds values "
        f"of {column.dtype} that do not fit it. Cast the column with astype, or give "
        "the right meta to the step that made it."
    )


def _as_groupable(column: Any, name: str) -> Any:
    """Convert a column to a type that pandas can group by and compute with."""
    dtype = column.dtype
    arrow_type: Any = getattr(dtype, "pyarrow_dtype", None)
    is_arrow_dictionary = hasattr(arrow_type, "index_type")
    if holds_cluster_labels(name) and is_arrow_dictionary:
        return column.astype(type(dtype)(arrow_type.value_type))
    if dtype.kind == "f":
        # Only values keep half precision, which pandas cannot group by.
        n_bytes = dtype.itemsize if holds_values(name) else max(dtype.itemsize, 4)
        return column.to_numpy(f"f{n_bytes}", na_value=np.nan)
    if arrow_type is not None and dtype.kind in "biu":
        return column.astype(_nullable(dtype))
    return column


def _nullable(dtype: Any) -> Any:
    """Return pandas' nullable type for integers or flags. Other types stay."""
    n_bits = 8 * getattr(dtype, "itemsize", 8)
    nullable_types = {"b": "boolean", "i": f"Int{n_bits}", "u": f"UInt{n_bits}"}
    return nullable_types.get(dtype.kind, dtype)


def _map_partition_rows(
    step: Callable[..., Any], arguments: Any, partition: Any
) -> Any:
    from dask.dataframe.utils import meta_nonempty

    # Older releases of narwhals cannot broadcast a constant to no rows. So an empty
    # partition gets dummy rows, which are then dropped.
    rows = partition if len(partition) else meta_nonempty(partition)
    return Engine().map_rows(rows, step, *arguments).iloc[: len(partition)]


def _lookup_in_partition(
    partition: Any, table_in_list: list[Any], on: list[str]
) -> Any:
    """Do `Engine.lookup` on one partition. Rows with no match get zeros."""
    (table,) = table_in_list
    partition_rows, table_rows = _matching_rows(partition, table, on)
    if table.duplicated(on).any():  # a row is repeated for each of its matches
        partition = partition.iloc[partition_rows]
        partition_rows = np.arange(len(partition_rows))
    partition = partition.copy(deep=False)
    for name in table.columns.difference(on, sort=False):
        # Zeros keep integers exact, and are far quicker than pandas' nulls.
        column = np.zeros(len(partition), table[name].dtype)
        column[partition_rows] = table[name].to_numpy()[table_rows]
        partition[name] = column
    return partition


def _matching_rows(partition: Any, table: Any, on: list[str]) -> tuple[Any, Any]:
    """Return the positions, in a partition and in a table, of rows with equal keys."""
    partition_keys = partition[on].assign(partition_row=np.arange(len(partition)))
    last_key = partition[on[-1]]
    if isinstance(last_key.dtype, np.dtype) and last_key.dtype.kind == "i":
        # Most rows have no match, and this drops them before the slower merge.
        partition_keys = partition_keys[last_key.isin(table[on[-1]]).to_numpy()]
    table_keys = table[on].assign(table_row=np.arange(len(table)))
    matches = partition_keys.merge(table_keys, on=on)
    return matches["partition_row"].to_numpy(), matches["table_row"].to_numpy()


def _partition_to_integers(series: Any, unit: Unit) -> Any:
    import pandas as pd  # a worker may not have imported it yet

    if not len(series):
        return series.astype(object).astype("Int64")
    column = read_flat(series, "a partition")
    is_missing = column.find_missing()
    values = np.where(is_missing, 0, column.values).astype(np.int64)
    if column.unit.is_time:
        values *= int(tick_ratio(column.unit.tick, unit.tick))
    integers = pd.arrays.IntegerArray(values, is_missing)
    return pd.Series(integers, series.index, name=series.name)
