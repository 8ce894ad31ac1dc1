"""Reading a lazy frame into a dataset, by one scan that counts its rows in bins.

Each sample then stands as a short column with counts: the two ends of each bin. That
column has the sample's size, extremes, missing values and censoring, so the rules for
rows in memory apply to it as they are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._input import facts
from skquantci._input.censored import no_bound
from skquantci._input.columns.column import Column
from skquantci._input.columns.labels import missing_labels
from skquantci._input.columns.times import read_time_array
from skquantci._input.columns.units import MAX_EXACT_INTEGER
from skquantci._input.columns.values import check_rounding, native_type
from skquantci._input.dataset import Dataset
from skquantci._input.facts import Rows
from skquantci._input.tables.frames import Roles, check_alike, check_has_rows
from skquantci._input.tables.groups import Groups
from skquantci._lazy import source as special
from skquantci._lazy.bins import Bins, Figures, Splitter, read_figures
from skquantci._lazy.engines import Engine
from skquantci._lazy.engines.base import ENDLESS
from skquantci._lazy.source import Source, changed
from skquantci._parallel import Workers

# The error for each special bin, from the number of rows in it.
_ERRORS: dict[int, Callable[[int], Exception]] = {
    special.BAD_COUNT: lambda _: facts.bad_weights("sample_weight"),
    special.BAD_LEFT: lambda _: facts.bad_flags("left_censored"),
    special.BAD_RIGHT: lambda _: facts.bad_flags("right_censored"),
    special.BOTH: facts.censored_twice,
    special.BAD_LABEL: lambda count: missing_labels("clusters", count),
    special.NO_BOUND: lambda _: no_bound("frame"),
}


@dataclass(frozen=True)
class LazyDataset(Dataset):
    """A dataset whose ``columns`` are empty, because the rows stay in the engine."""

    splitter: Splitter = field(kw_only=True)
    has_clusters: bool = field(kw_only=True)

    def sample(self, place: int) -> tuple[Column, Rows]:
        index, bins = place % len(self.columns), self.splitter.bins[place]
        unit, label = self.columns[index].unit, self.labels[place]
        values, counts, sides = bins.entries()
        if unit.is_time:
            is_endless = (values == ENDLESS) | (values == -ENDLESS)
            times = values[~is_endless].astype(np.int64).view(unit.dtype)
            column = read_time_array(times, label, (unit.flavour, "numpy"), unit.zone)
            if is_endless.any():
                infinities = np.where(is_endless, np.copysign(np.inf, values), 0)
                column = column.with_infinities(infinities)
        elif values.dtype.kind == "f" or unit.labels:
            column = Column(values.astype(float), unit, label)
        else:
            column = Column.of_integers(values, unit, label)
        dtype = self.sources[index].dtype
        is_exact = unit.is_time or dtype.is_integer() or dtype == nw.Decimal
        sizes = np.abs(values[np.isfinite(values)])
        if is_exact and values.dtype.kind == "f" and (sizes >= MAX_EXACT_INTEGER).any():
            raise TypeError(
                f"{label} holds numbers beyond 2**53, which stay exact in a lazy frame "
                "only as 64-bit integers beside columns of the same type. Cast it to "
                "those and pass it alone, or cast it to floats."
            )
        if bins.n_missing:
            column = column.with_gaps(np.arange(len(values) + 1) == len(values))
            counts, sides = np.append(counts, bins.n_missing), np.append(sides, 0)
        if not sides.any():
            return column, Rows(counts)
        return column, Rows(counts, left_censored=sides < 0, right_censored=sides > 0)


def _check_settings(settings: Settings, roles: Roles) -> None:
    """Refuse, before any scan, what an engine cannot do soundly."""
    if settings.is_serial:
        raise ValueError(
            "dependence='serial' needs the order of the rows, and a lazy frame has "
            "none. In its place pass clusters that are long stretches of time, such as "
            "days, or else sort the frame and collect it."
        )
    if settings.method.draws_rows(10**9):
        raise ValueError(
            "The Monte Carlo engine resamples every row, and a lazy frame keeps them. "
            "Use engine='auto' with factors near 1, or collect the frame."
        )
    for name in ("strata", "survey_weight"):
        if name in roles.facts:
            raise ValueError(
                f"{name} does not work on a lazy frame. Select the columns that you "
                "need, and collect them."
            )


def _check_counts(source: Source, found: nw.DataFrame[Any], figures: Figures) -> None:
    total = figures["count"].sum(dtype=float) / len(source.columns)
    # An engine's sum may have wrapped around, but not where this is small.
    most = np.asarray(found["w"].to_numpy(), float) * figures["rows"]
    facts.check_total(total if most.max() < 2**63 else math.inf)
    width = 4 if source.empty.schema["w"] == nw.Float32 else 8
    if (noise := found["noise"].max()) > facts.count_noise(total, width):
        raise facts.fractional_counts(f"one that is {noise:.3g} from a whole number")
    if not total:
        raise facts.all_zero("sample_weight")


def _count_in_bins(source: Source) -> tuple[nw.DataFrame[Any], Figures]:
    """Make the first scan, and refuse the rows that are errors."""
    more = [nw.col("w").max(), nw.col("noise").max()] * source.has_counts
    by = [*source.keys, "bin"]
    found = source.summarise(source.frame, by, "counting in bins", *more)
    check_has_rows(found)
    figures = read_figures(found, "bin", source.dtype)
    for key, error in _ERRORS.items():
        if n_rows := figures["rows"][figures["key"] == key].sum():
            raise error(int(n_rows) // len(source.columns))
    if source.has_counts:
        _check_counts(source, found, figures)
    return found, figures | {"parent": np.full(len(found), -1)}


def _check_decimals(source: Source, bins: list[Bins]) -> None:
    """Refuse decimals of which floats would round most together, as in memory."""
    for index, series in enumerate(source.sources):
        kind = native_type(series)  # whose digits older narwhals does not tell
        kind = getattr(kind, "pyarrow_dtype", kind)
        if series.dtype != nw.Decimal or kind.precision <= 15:
            continue
        own = [each.figures for each in bins[index :: len(source.columns)]]
        low, high, rows = (
            np.hstack([x[n] for x in own]) for n in ("low", "high", "rows")
        )
        # It takes a scan to be sure, so first see if floats are too few for the rows.
        steps = np.spacing(np.maximum(abs(low), abs(high)))
        is_coarse = (steps > 10.0**-kind.scale).any()
        if is_coarse and 2 * (1 + (high - low) / steps).sum() < rows.sum():
            n_decimals, n_floats = source.count_distinct(index)
            check_rounding(n_decimals, n_floats, source.columns[index].label)


def _check_keys(found: nw.DataFrame[Any], source: Source, roles: Roles) -> None:
    """Refuse keys that a table cannot hold, or that no later scan would find again."""
    for key, name in zip(source.keys, roles.keys, strict=False):
        if value := source.engine.foreign_key(
            source.native, key, found[key].to_native()
        ):
            raise ValueError(
                f"The key {name!r} holds {value}, which a table's column cannot hold. "
                "Convert it to text."
            )
        # An infinite time is the greatest number of its type.
        dtype, times = found.schema[key], found[key].drop_nulls()
        if not (dtype in (nw.Date, nw.Datetime) and times.implementation.is_pyarrow()):
            continue
        integer, most = (
            (nw.Int32, 2**31 - 1) if dtype == nw.Date else (nw.Int64, ENDLESS)
        )
        if times.cast(integer).is_in([most, -most]).any():
            raise ValueError(
                f"The key {name!r} holds an infinite time. Convert it to text, or set "
                "those times to null."
            )


def _bins_of(figures: Figures, rows: Any) -> Bins:
    is_missing = figures["key"][rows] > special.RIGHT
    present = {name: each[rows[~is_missing]] for name, each in figures.items()}
    return Bins.sort(present, int(figures["count"][rows[is_missing]].sum()))


def read_lazy(
    engine: Engine,
    frame: Any,
    roles: Roles,
    settings: Settings,
    workers: Workers,
    *,
    is_table: bool,
) -> LazyDataset:
    """Check all that can be checked without a scan, and then make the first."""
    _check_settings(settings, roles)
    source = Source(engine, frame, roles, workers)
    if is_table:
        check_alike(source.sources, source.columns)
    for column in source.columns:
        observe(settings, column, allow_short=True)

    found, figures = _count_in_bins(source)
    _check_keys(found, source, roles)
    # The last key is the column's number, so the samples come in order of place.
    samples = Groups.find([*map(found.get_column, source.keys)], len(found))
    if len(samples) % len(roles.columns):
        raise changed()
    bins = [_bins_of(figures, samples.rows_of(place)) for place in range(len(samples))]
    _check_decimals(source, bins)
    keys = source.table()
    if source.keys:
        keys = found.select(source.keys)[samples.order[samples.edges[:-1]]]

    firsts = np.arange(0, len(samples), len(roles.columns))
    named = [
        key[firsts].alias(name)
        for key, name in zip(samples.keys, roles.keys, strict=False)
    ]
    return LazyDataset(
        source.columns,
        roles.columns,
        groups=Groups.of_keys(named, len(firsts)),
        sources=source.sources,
        splitter=Splitter(source, keys, bins, int(figures["rows"].sum())),
        has_clusters="clusters" in roles.facts,
    )
