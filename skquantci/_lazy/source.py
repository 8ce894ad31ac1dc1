"""A lazy frame as rows of keys, a value ``x`` and the number of its first ``bin``.

Rows that are missing, censored or wrong get special bins. So the first scan counts
them along with the others, and the rules of `_input` can judge them.
"""

import time
from collections.abc import Mapping
from operator import methodcaller
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._input.tables.frames import Roles
from skquantci._lazy.engines import Engine
from skquantci._lazy.schema import pick_columns, read_schema, working_type
from skquantci._parallel import Workers

# A first bin spans this share of its values' size, whatever their range.
_BINS_PER_LOG, _BIN_OFFSET = 256, 200_000
# The bins of rows that have no plain value, and of rows that are errors.
LEFT, RIGHT, MISSING, ABSENT = -(10**6), 10**6, 10**6 + 1, 10**6 + 2
BAD_COUNT, BAD_LEFT, BAD_RIGHT, BOTH, BAD_LABEL, NO_BOUND = range(
    ABSENT + 1, ABSENT + 7
)


def changed() -> RuntimeError:
    return RuntimeError(
        "The frame gave other rows on this scan than on an earlier one, as a growing "
        "table or a random sample does, so no limit would be right. Query a snapshot, "
        "or save the rows to a file or a table first."
    )


def _is_missing(name: str, dtype: Any) -> nw.Expr:
    missing = nw.col(name).is_null()
    return missing | nw.col(name).is_nan() if dtype.is_float() else missing


def _binned(frame: nw.LazyFrame[Any], engine: Engine) -> nw.LazyFrame[Any]:
    """Add a number that ascends with x. How an engine rounds it does not matter."""
    # Each step is a column, or SQL would compute it again wherever it is used.
    frame = frame.with_columns(bin=nw.col("x").cast(nw.Float64).abs())
    frame = frame.with_columns(nw.col("bin").clip(1e-300, 1e305))
    frame = nw.from_native(engine.log(frame.to_native(), "bin"))
    steps = (nw.col("bin") * _BINS_PER_LOG + _BIN_OFFSET).cast(nw.Int32)
    signed = nw.when(nw.col("x") < 0).then(0 - nw.col("bin")).otherwise("bin")
    special = nw.when(nw.col("special") == 0).then("bin").otherwise("special")
    for step in (steps, signed, special.cast(nw.Int32)):
        frame = frame.with_columns(bin=step)
    return frame


def _special_rows(schema: Mapping[str, Any]) -> list[tuple[nw.Expr, int]]:
    """Return the tests for rows whose facts set their bin, the decisive ones first."""
    errors, flags = [], []
    for name, side, bad in (("lc", LEFT, BAD_LEFT), ("rc", RIGHT, BAD_RIGHT)):
        if name in schema:
            flag = nw.col(name).cast(nw.Float64).fill_null(-1)
            errors.append(((flag != 0) & (flag != 1), bad))
            flags.append((flag == 1, side))
    if len(flags) > 1:
        errors.append((flags[0][0] & flags[1][0], BOTH))
    errors += [(_is_missing(n, schema[n]), BAD_LABEL) for n in schema if n[0] == "u"]
    if "w" in schema:
        errors += [(nw.col("w") < 0, BAD_COUNT), (nw.col("w") == 0, ABSENT)]
    errors += [(flag & nw.col("missing"), NO_BOUND) for flag, _ in flags]
    return [*errors, (nw.col("missing"), MISSING), *flags]


def _whole_counts(frame: nw.LazyFrame[Any]) -> nw.LazyFrame[Any]:
    """Round the counts, with -1 for what is none, and note how far that moved each."""
    count = nw.col("w").cast(nw.Float64).fill_null(-1)
    held = nw.when(count.is_between(-0.4, 1e308)).then(count).otherwise(-1.0)
    frame = frame.with_columns(w=held.clip(-1, 2.0**54))
    whole = nw.col("w").round(0)
    return frame.with_columns(w=whole.cast(nw.Int64), noise=(nw.col("w") - whole).abs())


def _marked(frame: nw.LazyFrame[Any], name: str, dtype: Any) -> nw.LazyFrame[Any]:
    """Add the value ``x``, and a ``special`` bin or else 0."""
    own, zero = frame.collect_schema()[name], nw.lit(0, dtype)
    frame = frame.with_columns(missing=_is_missing(name, own))
    if own.is_float() or own == nw.Decimal:
        values = nw.when("missing").then(zero).otherwise(nw.col(name).cast(dtype))
    elif own in (nw.Categorical, nw.Enum):  # of numbers, among which 0 need not be
        values = nw.col(name).cast(dtype).fill_null(0)
    else:
        values = nw.col(name).fill_null(False if own == nw.Boolean else 0).cast(dtype)
    frame = frame.with_columns(x=values)
    bins = nw.lit(0, nw.Int32)
    for test, special in reversed(_special_rows(frame.collect_schema())):
        bins = nw.when(test).then(nw.lit(special, nw.Int32)).otherwise(bins)
    return frame.with_columns(special=bins.cast(nw.Int32))


class Source:
    """The rows of some columns, one after another, with a column's number in ``c``."""

    def __init__(
        self,
        engine: Engine,
        native: Any,
        roles: Roles,
        workers: Workers,
    ) -> None:
        self.engine, self.workers, self.n_scans = engine, workers, 0
        native, self.keys, self.labels = pick_columns(engine, native, roles)
        names = roles.columns
        # The labels of clusters never leave the engine, and so may have any type.
        returned = nw.from_native(native).drop(self.labels).to_native()
        self.empty: nw.DataFrame[Any] = nw.from_native(engine.empty(returned))
        self.sources, self.columns = read_schema(self.empty, roles)
        self.native = native
        units = [column.unit for column in self.columns]
        for index, unit in enumerate(units):
            if unit.is_time or unit.labels:
                native = engine.ticks(native, f"x{index}", unit)

        types = [*map(working_type, self.sources, units)]
        self.dtype = types[0] if len(set(map(str, types))) == 1 else nw.Float64()
        self.has_counts = "w" in self.empty.schema
        self.has_flags = "lc" in self.empty.schema or "rc" in self.empty.schema
        counts = ["w", "noise"] * self.has_counts
        frame = nw.from_native(native)
        if self.has_counts:
            frame = self._by_row(frame, _whole_counts)
        kept = [*self.keys, "x", "special", *counts, *self.labels]
        parts = [
            self._by_row(frame, _marked, f"x{i}", self.dtype).select(kept)
            for i in range(len(names))
        ]
        if len(parts) > 1:
            self.keys.append("c")
            parts = [p.with_columns(c=nw.lit(i, nw.Int32)) for i, p in enumerate(parts)]
        self.rows: nw.LazyFrame[Any] = nw.concat(parts) if len(parts) > 1 else parts[0]
        kept = [*self.keys, "x", "bin", *counts]
        self.frame = self._by_row(self.rows, _binned, engine).select(kept)

    def count_distinct(self, index: int) -> tuple[int, int]:
        """Scan for the distinct values of a column, as it is and as floats."""
        x = nw.col(f"x{index}")
        query = nw.from_native(self.native).select(
            own=x.n_unique(), floats=x.cast(nw.Float64).n_unique()
        )
        ((own, floats),) = self.scan(query, "counting distinct decimals").rows()
        return int(own), int(floats)

    def _by_row(self, frame: nw.LazyFrame[Any], *step: Any) -> nw.LazyFrame[Any]:
        return nw.from_native(self.engine.by_row(frame.to_native(), *step))

    def select(
        self, frame: nw.LazyFrame[Any], *names: str, **new: nw.Expr
    ) -> nw.LazyFrame[Any]:
        """Select some columns, and others that are computed row by row."""
        return self._by_row(frame, methodcaller("select", *names, **new))

    def lookup(
        self,
        frame: nw.LazyFrame[Any],
        keys: nw.DataFrame[Any],
        columns: Mapping[str, Any],
    ) -> nw.LazyFrame[Any]:
        """Give each row the ``columns`` of the ``keys`` that it has, or else nulls."""
        on = keys.columns
        if not on:  # every row matches
            on, keys = (
                ["all"],
                self.table(all=np.zeros(len(next(iter(columns.values()))), np.int32)),
            )
            frame = frame.with_columns(all=nw.lit(0, nw.Int32))
        table = nw.concat(
            [nw.maybe_reset_index(keys), self.table(**columns)], how="horizontal"
        )
        return nw.from_native(
            self.engine.lookup(frame.to_native(), table.to_native(), on)
        )

    def table(self, **columns: Any) -> nw.DataFrame[Any]:
        arrays = {name: np.asarray(each) for name, each in columns.items()}
        return nw.from_dict(arrays, backend=self.empty.implementation)

    def summarise(
        self, frame: nw.LazyFrame[Any], by: list[str], job: str, *more: nw.Expr
    ) -> nw.DataFrame[Any]:
        """Scan for the rows, their count, and the least and greatest value, by bin."""
        x = nw.col("x")
        figures = [nw.len().alias("rows"), x.min().alias("low"), x.max().alias("high")]
        figures += [nw.col("w").sum().alias("count")] * self.has_counts
        found = self.scan(frame.group_by(by).agg(*figures, *more), job)
        count = nw.col("count" if self.has_counts else "rows")
        return found.with_columns(count.cast(nw.Int64).alias("count"))

    def scan(self, query: nw.LazyFrame[Any], job: str) -> nw.DataFrame[Any]:
        start = time.perf_counter()
        found: nw.DataFrame[Any] = nw.from_native(
            self.engine.collect(query.to_native())
        )
        self.n_scans += 1
        if self.workers.verbose:
            seconds = time.perf_counter() - start
            print(
                f"[{self.workers.label}] scan {self.n_scans}: {job}, {len(found):,} "
                f"rows back, {seconds:.1f} s",
                flush=True,
            )
        return found
