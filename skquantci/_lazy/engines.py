"""The few steps that narwhals leaves to each engine. All else is written once."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import narwhals as nw
import numpy as np
from narwhals import dependencies

from skquantci._input.containers import read_flat
from skquantci._input.units import Unit, tick_ratio


class Engine:
    """Works on native frames. The user's names never reach an expression."""

    def names(self, frame: Any) -> list[Any]:
        return list(frame.columns)

    def pick(self, frame: Any, positions: Mapping[str, int]) -> Any:
        """Select columns by position, under new names."""
        raise NotImplementedError

    def empty(self, frame: Any) -> Any:
        """Return an eager frame of the same columns, without a scan."""
        return self.collect(frame.limit(0))

    def ticks(self, frame: Any, name: str, unit: Unit) -> Any:
        """Turn a column of times, or of ordered categories, into integers."""
        raise NotImplementedError

    def by_row(self, frame: Any, step: Callable[..., Any], *arguments: Any) -> Any:
        """Apply a function of a narwhals frame that treats each row on its own."""
        return step(nw.from_native(frame), *arguments).to_native()

    def log(self, frame: Any, name: str) -> Any:
        """Take the natural logarithm of a positive column."""
        return nw.from_native(frame).with_columns(nw.col(name).log()).to_native()

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        """Join a small eager table to every row. Null matches null.

        Rows with no match get nulls or zeros. If keys repeat, they may be dropped.
        """
        raise NotImplementedError

    def collect(self, frame: Any) -> Any:
        raise NotImplementedError


class Polars(Engine):
    def names(self, frame: Any) -> list[Any]:
        return list(frame.collect_schema())

    def pick(self, frame: Any, positions: Mapping[str, int]) -> Any:
        nth = sys.modules["polars"].nth
        return frame.select(nth(i).alias(name) for name, i in positions.items())

    def empty(self, frame: Any) -> Any:
        return sys.modules["polars"].DataFrame(schema=frame.collect_schema())

    def ticks(self, frame: Any, name: str, unit: Unit) -> Any:
        return frame.with_columns(sys.modules["polars"].col(name).to_physical())

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        return frame.join(table.lazy(), on=on, how="left", nulls_equal=True)

    def collect(self, frame: Any) -> Any:
        return frame.collect(engine="streaming")


class DuckDB(Engine):
    def pick(self, frame: Any, positions: Mapping[str, int]) -> Any:
        return frame.project(
            ", ".join(f"#{i + 1} AS {n}" for n, i in positions.items())
        )

    def empty(self, frame: Any) -> Any:
        table, arrow = super().empty(frame), sys.modules["pyarrow"]
        for index, kind in enumerate(map(str, frame.types)):
            if kind == "INTERVAL":  # which arrives as months, days and nanoseconds
                durations = arrow.array([], arrow.duration("us"))
                table = table.set_column(index, table.column_names[index], durations)
        return table

    def ticks(self, frame: Any, name: str, unit: Unit) -> Any:
        if unit.tick == "D":
            ticks = f"{name} - DATE '1970-01-01'"
        elif unit.tick == "ns":
            ticks = f"epoch_ns({name})"
        else:
            ticks = f"epoch_us({name}) // {tick_ratio(unit.tick, 'us')}"
        return frame.project(f"* REPLACE ({ticks} AS {name})")

    def log(self, frame: Any, name: str) -> Any:
        return frame.project(f"* REPLACE (ln({name}) AS {name})")  # twice as quick

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        # A query reads this variable by name, on the frame's own connection.
        skquantci_table = table  # noqa: F841
        small = frame.limit(0).query("skquantci_view", "FROM skquantci_table")
        condition = " AND ".join(f"l.{n} IS NOT DISTINCT FROM r.{n}" for n in on)
        joined = frame.set_alias("l").join(small.set_alias("r"), condition, how="left")
        added = (f"r.{name}" for name in table.column_names if name not in on)
        return joined.project(", ".join(("l.*", *added)))

    def collect(self, frame: Any) -> Any:
        return frame.to_arrow_table()


class Dask(Engine):
    def pick(self, frame: Any, positions: Mapping[str, int]) -> Any:
        names = self.names(frame)
        used = frame[list(dict.fromkeys(names[i] for i in positions.values()))]
        # A column may be named twice, and its name may be one of the new ones.
        places = {name: f"_{i}" for i, name in enumerate(used.columns)}
        used = used.rename(columns=places)
        new = {name: used[places[names[i]]] for name, i in positions.items()}
        return used.assign(**new)[list(positions)]

    def empty(self, frame: Any) -> Any:
        return sys.modules["dask.dataframe.utils"].make_meta(frame)

    def ticks(self, frame: Any, name: str, unit: Unit) -> Any:
        ticks = frame[name].map_partitions(
            _pandas_ticks, unit.tick, meta=(name, "Int64")
        )
        return frame.assign(**{name: ticks})

    def by_row(self, frame: Any, step: Callable[..., Any], *arguments: Any) -> Any:
        # As expressions, these steps can keep Dask's optimizer busy for minutes.
        return frame.map_partitions(partial(_pandas_by_row, step, arguments))

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        return frame.map_partitions(_pandas_lookup, [table], on)

    def collect(self, frame: Any) -> Any:
        return frame.compute().reset_index(drop=True)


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


def _pandas_ticks(series: Any, tick: str) -> Any:
    import pandas as pd  # a worker may not have imported it yet

    column = read_flat(series, "a partition") if len(series) else None
    if column is None:
        return series.astype(object).astype("Int64")
    missing = column.find_missing()
    values = np.where(missing, 0, column.values).astype(np.int64)
    if column.unit.is_time:
        values *= int(tick_ratio(column.unit.tick, tick))
    return pd.Series(
        pd.arrays.IntegerArray(values, missing), series.index, name=series.name
    )


class Spark(Engine):
    def pick(self, frame: Any, positions: Mapping[str, int]) -> Any:
        frame = frame.toDF(*(f"_{i}" for i in range(len(frame.columns))))
        return frame.selectExpr(*(f"_{i} AS {name}" for name, i in positions.items()))

    def ticks(self, frame: Any, name: str, unit: Unit) -> Any:
        if unit.tick == "D":
            ticks = f"unix_date({name})"
        elif unit.zone:
            ticks = f"unix_micros({name})"
        else:
            since = " - TIMESTAMP_NTZ '1970-01-01 00:00:00'" * (unit.kind == "datetime")
            seconds = f"CAST({name}{since} AS INTERVAL DAY TO SECOND)"
            ticks = f"CAST(CAST({seconds} AS DECIMAL(25, 6)) * 1000000 AS BIGINT)"
        others = (other for other in frame.columns if other != name)
        return frame.selectExpr(*others, f"{ticks} AS {name}")

    def lookup(self, frame: Any, table: Any, on: list[str]) -> Any:
        names = [f"r_{name}" if name in on else name for name in table.column_names]
        small = frame.sparkSession.createDataFrame(table.rename_columns(names))
        condition = [frame[name].eqNullSafe(small[f"r_{name}"]) for name in on]
        joined = frame.join(small.hint("broadcast"), condition, "left")
        return joined.drop(*(f"r_{name}" for name in on))

    def collect(self, frame: Any) -> Any:
        return frame.toArrow()


def engine_of(frame: Any) -> Engine | None:
    """Return the engine of a lazy frame, and None for anything else."""
    if isinstance(frame, np.ndarray | list):
        return None
    if dependencies.is_polars_lazyframe(frame):
        return Polars()
    if dependencies.is_duckdb_relation(frame):
        return DuckDB()
    if dependencies.is_dask_dataframe(frame):
        return Dask()
    is_spark = dependencies.is_pyspark_dataframe(frame)
    return (
        Spark()
        if is_spark or dependencies.is_pyspark_connect_dataframe(frame)
        else None
    )
