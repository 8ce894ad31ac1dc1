"""A lazy frame in the one form that all queries start from, and the way to run them."""

import time
from collections.abc import Callable, Mapping
from operator import methodcaller
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._input.tables.frames import Roles
from skquantci._lazy.binning import with_bin, with_value, with_whole_counts
from skquantci._lazy.engines import Engine
from skquantci._lazy.schema import read_schema, select_columns, working_type
from skquantci._lazy.working_names import value_name
from skquantci._parallel import Workers


def frame_changed() -> RuntimeError:
    """Return the error for a scan that disagrees with an earlier one."""
    return RuntimeError(
        "The frame gave other rows on this scan than on an earlier one, as a growing "
        "table or a random sample does, so no limit would be right. Query a snapshot, "
        "or save the rows to a file or a table first."
    )


def side_by_side(
    left: nw.DataFrame[Any], right: nw.DataFrame[Any]
) -> nw.DataFrame[Any]:
    """Join the columns of two eager tables by position, whatever the left's index."""
    return nw.concat([nw.maybe_reset_index(left), right], how="horizontal")


class Source:
    """A lazy frame in long form, with a row for each value of each chosen column.

    Attributes
    ----------
    rows : lazy frame
        The keys, the value ``x``, its ``special`` bin and any cluster labels. If there
        are counts, it also has ``w`` and the ``noise`` that rounding took from them.
    binned_rows : lazy frame
        The same without the cluster labels, and with ``bin`` in place of ``special``.
    key_names : list of str
        The columns that tell the samples apart. If there are several columns of values,
        the last key is ``c``, the number of the column that a row came from.
    cluster_names : list of str
        The columns that together label a row's cluster.
    dtype : narwhals type
        The type of ``x``.
    native : native frame
        The user's columns under their working names.
    empty : eager frame
        Those columns with no rows, and without the cluster labels.
    empty_series, columns : list
        The columns of values with no rows, as series and as `Column`.
    """

    def __init__(
        self, engine: Engine, native: Any, roles: Roles, workers: Workers
    ) -> None:
        self.engine = engine
        self.workers = workers
        self.n_scans = 0
        self.native, self.key_names, self.cluster_names = select_columns(
            engine, native, roles
        )
        # The labels of clusters never leave the engine, and so may have any type.
        unlabelled = nw.from_native(self.native).drop(self.cluster_names).to_native()
        self.empty: nw.DataFrame[Any] = nw.from_native(engine.empty_frame(unlabelled))
        self.empty_series, self.columns = read_schema(self.empty, roles)
        self.has_counts = "w" in self.empty.schema
        self.has_flags = "lc" in self.empty.schema or "rc" in self.empty.schema
        self.dtype = self._common_type()

        count_names = ["w", "noise"] if self.has_counts else []
        self.rows = self._stack_columns(
            [*self.key_names, "x", "special", *count_names, *self.cluster_names]
        )
        if len(self.columns) > 1:
            self.key_names.append("c")
        binned = self._map_rows(self.rows, with_bin, engine)
        self.binned_rows = binned.select([*self.key_names, "x", "bin", *count_names])

    @property
    def numpy_dtype(self) -> np.dtype[Any]:
        """The type of ``x`` in NumPy."""
        return np.dtype(str(self.dtype).lower())

    def _common_type(self) -> Any:
        """Return the working type that all the columns share, or else Float64."""
        units = [column.unit for column in self.columns]
        types = list(map(working_type, self.empty_series, units))
        are_alike = len(set(map(str, types))) == 1
        return types[0] if are_alike else nw.Float64()

    def _as_numbers(self) -> nw.LazyFrame[Any]:
        """Return the frame with times and categories as integers, and whole counts."""
        native = self.native
        for index, column in enumerate(self.columns):
            if column.unit.is_time or column.unit.labels:
                native = self.engine.to_integers(native, value_name(index), column.unit)
        frame: nw.LazyFrame[Any] = nw.from_native(native)
        return self._map_rows(frame, with_whole_counts) if self.has_counts else frame

    def _stack_columns(self, names: list[str]) -> nw.LazyFrame[Any]:
        """Stack the rows of all columns of values, and keep the columns ``names``."""
        frame = self._as_numbers()
        parts = []
        for index in range(len(self.columns)):
            part = self._map_rows(frame, with_value, value_name(index), self.dtype)
            parts.append(part.select(names))
        if len(parts) == 1:
            return parts[0]
        numbered_parts = [
            part.with_columns(c=nw.lit(index, nw.Int32))
            for index, part in enumerate(parts)
        ]
        return nw.concat(numbered_parts)

    def _map_rows(
        self, frame: nw.LazyFrame[Any], step: Callable[..., Any], *arguments: Any
    ) -> nw.LazyFrame[Any]:
        return nw.from_native(self.engine.map_rows(frame.to_native(), step, *arguments))

    def select(
        self, frame: nw.LazyFrame[Any], *names: str, **computed: nw.Expr
    ) -> nw.LazyFrame[Any]:
        """Select some columns by name, and others that are computed row by row."""
        return self._map_rows(frame, methodcaller("select", *names, **computed))

    def table(self, **columns: Any) -> nw.DataFrame[Any]:
        """Make an eager table, of the kind that the engine returns and can join."""
        arrays = {name: np.asarray(values) for name, values in columns.items()}
        return nw.from_dict(arrays, backend=self.empty.implementation)

    def lookup(
        self,
        frame: nw.LazyFrame[Any],
        keys: nw.DataFrame[Any],
        columns: Mapping[str, Any],
    ) -> nw.LazyFrame[Any]:
        """Left-join a small table of ``keys`` and ``columns`` to a frame, on the keys.

        Each of the ``columns`` has an entry for each row of ``keys``. A row of the
        frame with no match gets nulls or zeros. With no key columns, every row matches.
        """
        entries = self.table(**columns)
        if not keys.columns:
            keys = self.table(all=np.zeros(len(entries), np.int32))
            frame = frame.with_columns(all=nw.lit(0, nw.Int32))
        table = side_by_side(keys, entries)
        joined = self.engine.lookup(frame.to_native(), table.to_native(), keys.columns)
        return nw.from_native(joined)

    def scan(self, query: nw.LazyFrame[Any], purpose: str) -> nw.DataFrame[Any]:
        """Run a query. With ``verbose``, print its ``purpose`` and what it took."""
        start = time.perf_counter()
        collected = self.engine.collect(query.to_native())
        table: nw.DataFrame[Any] = nw.from_native(collected)
        self.n_scans += 1
        seconds = time.perf_counter() - start
        self.workers.tell(
            f"scan {self.n_scans}: {purpose}, {len(table):,} rows back, {seconds:.1f} s"
        )
        return table

    def summarise(
        self, frame: nw.LazyFrame[Any], by: list[str], purpose: str, *extra: nw.Expr
    ) -> nw.DataFrame[Any]:
        """Scan for a summary of each bin, which the columns ``by`` identify.

        It has the number of ``rows``, their total ``count``, the smallest value
        ``low``, the largest value ``high``, and any ``extra`` aggregates.
        """
        aggregates = [
            nw.len().alias("rows"),
            nw.col("x").min().alias("low"),
            nw.col("x").max().alias("high"),
        ]
        if self.has_counts:
            aggregates.append(nw.col("w").sum().alias("count"))
        summary = self.scan(frame.group_by(by).agg(*aggregates, *extra), purpose)
        count = nw.col("count" if self.has_counts else "rows")
        return summary.with_columns(count.cast(nw.Int64).alias("count"))

    def count_distinct(self, index: int) -> tuple[int, int]:
        """Scan for a column's number of distinct values, as it is and as floats."""
        values = nw.col(value_name(index))
        query = nw.from_native(self.native).select(
            exact=values.n_unique(), floats=values.cast(nw.Float64).n_unique()
        )
        ((n_exact, n_floats),) = self.scan(query, "counting distinct decimals").rows()
        return int(n_exact), int(n_floats)
