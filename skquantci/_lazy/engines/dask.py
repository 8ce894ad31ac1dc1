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


class Dask(Engine):
    def pick(self, frame: Any, positions: Mapping[str, int]) -> Any:
        names = self.names(frame)
        used = frame[list(dict.fromkeys(names[i] for i in positions.values()))]
        # A column may be named twice, and its name may be one of the new ones.
        places = {name: f"_{i}" for i, name in enumerate(used.columns)}
        used.columns = list(places.values())  # rename cannot take tuples
        new = {name: used[places[names[i]]] for name, i in positions.items()}
        return used.assign(**new)[list(positions)]

    def plain(self, frame: Any, labels: Mapping[str, str]) -> Any:
        declared = self.empty(frame)
        for name, column in declared.items():
            _check_type(frame[name], column, name, labels[name])
        step = partial(_pandas_plain, declared.dtypes.to_dict(), labels)
        return frame.map_partitions(step, meta=step(declared)).clear_divisions()

    def empty(self, frame: Any) -> Any:
        return sys.modules["dask.dataframe.utils"].make_meta(frame)

    def ticks(self, frame: Any, name: str, unit: Unit) -> Any:
        ticks = frame[name].map_partitions(_pandas_ticks, unit, meta=(name, "Int64"))
        return frame.assign(**{name: ticks})

    def by_row(self, frame: Any, step: Callable[..., Any], *arguments: Any) -> Any:
        # As expressions, these steps can keep Dask's optimizer busy for minutes.
        return frame.map_partitions(partial(_pandas_by_row, step, arguments))

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        return frame.map_partitions(_pandas_lookup, [table], on)

    def collect(self, frame: Any) -> Any:
        return frame.compute().reset_index(drop=True)


def _check_type(lazy: Any, empty: Any, name: str, label: str) -> None:
    if getattr(empty.dtype, "ordered", False) and name[0] != "u" and not lazy.cat.known:
        raise TypeError(
            f"{label} holds ordered categories that Dask does not know, and so neither "
            "is their order known. Call .cat.set_categories() on it."
        )
    is_nested = nw.from_native(empty, series_only=True).dtype.is_nested()
    if is_nested or "interval" in str(empty.dtype):
        raise TypeError(
            f"{label} has the type {empty.dtype}, which Dask cannot group as a key or "
            "a label, or sort as values. Convert it to numbers or text."
        )


def _as_declared(column: Any, declared: Any, label: str) -> Any:
    """Cast a partition's column to the declared type, unless that changes a value."""
    if column.dtype == declared or declared.kind not in "biufmM":
        return column
    # Integers and flags turn into floats or objects wherever some are missing.
    own = _nullable(declared) if column.isna().any() else declared
    with suppress(TypeError, ValueError):
        cast = column.astype(own)
        if (cast.astype(object) == column.astype(object))[column.notna()].all():
            return cast
    raise TypeError(
        f"Dask declares the type {declared} for {label}, but a partition holds values "
        f"of {column.dtype} that do not fit it. Cast the column with astype, or give "
        "the right meta to the step that made it."
    )


def _nullable(dtype: Any) -> Any:
    """Return pandas' own type for integers or flags, which can be missing."""
    bits = 8 * getattr(dtype, "itemsize", 8)
    return {"b": "boolean", "i": f"Int{bits}", "u": f"UInt{bits}"}.get(
        dtype.kind, dtype
    )


def _pandas_plain(
    dtypes: Mapping[str, Any], labels: Mapping[str, str], part: Any
) -> Any:
    """Give a partition no index, and types that are as declared and can be grouped."""
    part = part.reset_index(drop=True)
    for name, declared in dtypes.items():
        column = part[name]
        if getattr(declared, "ordered", False) and name[0] != "u":
            column = column.astype(declared)
        column = plain_pandas(_as_declared(column, declared, labels[name]))
        dtype, arrow = column.dtype, getattr(column.dtype, "pyarrow_dtype", None)
        if name[0] == "u" and hasattr(arrow, "index_type"):  # an Arrow dictionary
            column = column.astype(type(dtype)(dtype.pyarrow_dtype.value_type))
        elif dtype.kind == "f":
            width = dtype.itemsize if name[0] == "x" else max(dtype.itemsize, 4)
            column = column.to_numpy(f"f{width}", na_value=np.nan)
        elif arrow is not None and dtype.kind in "biu":
            column = column.astype(_nullable(dtype))
        part[name] = column
    return part


def _pandas_by_row(step: Callable[..., Any], arguments: Any, part: Any) -> Any:
    from dask.dataframe.utils import meta_nonempty

    # Older releases of narwhals cannot spread a constant over no rows.
    rows = part if len(part) else meta_nonempty(part)
    return Engine().by_row(rows, step, *arguments).iloc[: len(part)]


def _pandas_lookup(part: Any, boxed: list[Any], on: list[str]) -> Any:
    """Join to one partition. The table comes in a list, or Dask would split it too."""
    (table,) = boxed
    keys, last = part[on].assign(place=np.arange(len(part))), part[on[-1]]
    if isinstance(last.dtype, np.dtype) and last.dtype.kind == "i":  # most rows miss
        keys = keys[last.isin(table[on[-1]]).to_numpy()]
    matches = keys.merge(table[on].assign(row=np.arange(len(table))), on=on)
    places, rows = matches["place"].to_numpy(), matches["row"].to_numpy()
    if table.duplicated(on).any():
        part, places = part.iloc[places], np.arange(len(places))
    part = part.copy(deep=False)
    for name in table.columns.difference(on, sort=False):
        # Zeros keep integers exact, and are far quicker than pandas' nulls.
        column = np.zeros(len(part), table[name].dtype)
        column[places] = table[name].to_numpy()[rows]
        part[name] = column
    return part


def _pandas_ticks(series: Any, unit: Unit) -> Any:
    import pandas as pd  # a worker may not have imported it yet

    column = read_flat(series, "a partition") if len(series) else None
    if column is None:
        return series.astype(object).astype("Int64")
    missing = column.find_missing()
    values = np.where(missing, 0, column.values).astype(np.int64)
    if column.unit.is_time:
        values *= int(tick_ratio(column.unit.tick, unit.tick))
    return pd.Series(
        pd.arrays.IntegerArray(values, missing), series.index, name=series.name
    )
