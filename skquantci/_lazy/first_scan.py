"""Reading a lazy frame into a dataset, by one scan that counts its rows in bins.

A short column with counts then stands in for each sample. It holds the two ends of each
bin, and has the sample's size, extremes, missing values and censoring. So the rules for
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
from skquantci._input.censored import no_bound_error
from skquantci._input.columns.column import Column
from skquantci._input.columns.labels import missing_labels_error
from skquantci._input.columns.times import read_time_array
from skquantci._input.columns.units import MAX_EXACT_INTEGER, Unit
from skquantci._input.columns.values import check_rounding, native_type
from skquantci._input.dataset import Dataset
from skquantci._input.facts import Rows
from skquantci._input.tables.frames import Roles, check_alike, check_has_rows
from skquantci._input.tables.groups import Groups
from skquantci._lazy import binning
from skquantci._lazy.bins import Bins, BinSummaries
from skquantci._lazy.engines import Engine
from skquantci._lazy.engines.base import INFINITE_TICKS
from skquantci._lazy.source import Source, frame_changed
from skquantci._lazy.splitting import Splitter
from skquantci._math.arrays import Integers, Values
from skquantci._parallel import Workers

# The error for each special bin of invalid rows, from the number of rows in it.
_ERRORS: dict[int, Callable[[int], Exception]] = {
    binning.BAD_COUNT: lambda _: facts.bad_weights_error("sample_weight"),
    binning.BAD_LEFT_FLAG: lambda _: facts.bad_flags_error("left_censored"),
    binning.BAD_RIGHT_FLAG: lambda _: facts.bad_flags_error("right_censored"),
    binning.CENSORED_TWICE: facts.censored_twice_error,
    binning.MISSING_LABEL: lambda n_rows: missing_labels_error("clusters", n_rows),
    binning.CENSORED_WITHOUT_BOUND: lambda _: no_bound_error("frame"),
}
# Floats tell apart all decimals of up to this many digits.
_FLOAT_DIGITS = 15


@dataclass(frozen=True)
class LazyDataset(Dataset):
    """A dataset whose ``columns`` are empty, because the rows stay in the engine."""

    splitter: Splitter = field(kw_only=True)
    has_clusters: bool = field(kw_only=True)

    def sample(self, place: int) -> tuple[Column, Rows]:
        """Return the values that stand in for a sample, and the facts about them."""
        index = place % len(self.columns)
        unit = self.columns[index].unit
        label = self.labels[place]
        bins = self.splitter.bins[place]

        values, counts, sides = bins.stand_in_rows()
        column = _as_column(values, unit, label)
        _check_exact(values, self.sources[index].dtype, unit, label)
        if bins.n_missing:  # one more row stands for all the missing values
            is_missing = np.arange(len(values) + 1) == len(values)
            column = column.with_missing(is_missing)
            counts = np.append(counts, bins.n_missing)
            sides = np.append(sides, 0)
        if not sides.any():
            return column, Rows(counts)
        return column, Rows(counts, left_censored=sides < 0, right_censored=sides > 0)


def _as_column(values: Values, unit: Unit, label: str) -> Column:
    """Make a column of values that are in the engine's working type."""
    if unit.is_time:
        is_infinite = (values == INFINITE_TICKS) | (values == -INFINITE_TICKS)
        times = values[~is_infinite].astype(np.int64).view(unit.dtype)
        column = read_time_array(times, label, (unit.flavour, "numpy"), unit.zone)
        if not is_infinite.any():
            return column
        infinities = np.where(is_infinite, np.copysign(np.inf, values), 0)
        return column.with_infinities(infinities)
    if values.dtype.kind == "f" or unit.labels:
        return Column(values.astype(float), unit, label)
    return Column.of_integers(values, unit, label)


def _check_exact(values: Values, source_dtype: Any, unit: Unit, label: str) -> None:
    """Refuse a column of an exact type that the engine has rounded to floats."""
    is_exact = unit.is_time or source_dtype.is_integer() or source_dtype == nw.Decimal
    if not is_exact or values.dtype.kind != "f":
        return
    magnitudes = np.abs(values[np.isfinite(values)])
    if (magnitudes >= MAX_EXACT_INTEGER).any():
        raise TypeError(
            f"{label} holds numbers beyond 2**53, which stay exact in a lazy frame "
            "only as 64-bit integers beside columns of the same type. Cast it to "
            "those and pass it alone, or cast it to floats."
        )


def read_lazy(
    engine: Engine,
    frame: Any,
    roles: Roles,
    settings: Settings,
    workers: Workers,
    *,
    is_table: bool,
) -> LazyDataset:
    """Check all that can be checked without a scan, and then make the first scan."""
    _check_settings(settings, roles)
    source = Source(engine, frame, roles, workers)
    if is_table:
        check_alike(source.empty_series, source.columns)
    for column in source.columns:  # with no rows, this checks settings against units
        observe(settings, column, allow_short=True)

    summary, all_bins = _count_in_bins(source)
    _check_keys(summary, source, roles)
    # Group the bins by sample. With several columns of values, the last key is the
    # column's number, so the samples come in order of place.
    key_columns = [summary.get_column(name) for name in source.key_names]
    samples = Groups.find(key_columns, len(summary))
    if len(samples) % len(roles.columns):  # every group must have every column
        raise frame_changed()
    bins = [_bins_at(all_bins, samples.rows_of(place)) for place in range(len(samples))]
    _check_decimals(source, bins)

    sample_keys = _sample_keys(source, summary, samples)
    return LazyDataset(
        columns=source.columns,
        names=roles.columns,
        groups=_groups_of(samples, roles),
        sources=source.empty_series,
        splitter=Splitter(source, sample_keys, bins, int(all_bins.n_rows.sum())),
        has_clusters="clusters" in roles.facts,
    )


def _check_settings(settings: Settings, roles: Roles) -> None:
    """Refuse, before any scan, what an engine cannot do soundly."""
    if settings.is_serial:
        raise ValueError(
            "dependence='serial' needs the order of the rows, and a lazy frame has "
            "none. In its place pass clusters that are long stretches of time, such as "
            "days, or else sort the frame and collect it."
        )
    if settings.method.draws_rows(10**9):  # the size is unknown, and may be this large
        raise ValueError(
            "The Monte Carlo engine needs every row in memory, which the rows of a "
            "lazy frame are not. Use engine='auto' with factors near 1, or collect the "
            "frame."
        )
    for name in ("strata", "survey_weight"):
        if name in roles.facts:
            raise ValueError(
                f"{name} does not work on a lazy frame. Select the columns that you "
                "need, and collect them."
            )


def _count_in_bins(source: Source) -> tuple[nw.DataFrame[Any], BinSummaries]:
    """Make the first scan, and refuse invalid rows.

    Returns the bins of all samples: as the engine's table, and as arrays in its order.
    """
    maxima = [nw.col("w").max(), nw.col("noise").max()] if source.has_counts else []
    by = [*source.key_names, "bin"]
    summary = source.summarise(source.binned_rows, by, "counting in bins", *maxima)
    check_has_rows(summary)
    bins = BinSummaries.read(summary, "bin", source.numpy_dtype)
    for special_bin, make_error in _ERRORS.items():
        if n_rows := bins.n_rows[bins.keys == special_bin].sum():
            # A row of the frame is counted once for each column of values.
            raise make_error(int(n_rows) // len(source.columns))
    if source.has_counts:
        _check_counts(source, summary, bins)
    return summary, bins


def _check_counts(
    source: Source, summary: nw.DataFrame[Any], bins: BinSummaries
) -> None:
    """Refuse counts that are too large, fractional or all zero."""
    total = bins.counts.sum(dtype=float) / len(source.columns)
    # An engine's sum of integers may wrap around, but not if this bound on it is small.
    sum_bounds = np.asarray(summary["w"].to_numpy(), float) * bins.n_rows
    facts.check_total(total if sum_bounds.max() < 2**63 else math.inf)

    n_bytes = 4 if source.empty.schema["w"] == nw.Float32 else 8
    noise = summary["noise"].max()
    if noise > facts.count_noise(total, n_bytes):
        raise facts.fractional_counts_error(
            f"one that is {noise:.3g} from a whole number"
        )
    if not total:
        raise facts.all_zero_error("sample_weight")


def _check_keys(summary: nw.DataFrame[Any], source: Source, roles: Roles) -> None:
    """Refuse keys that a table cannot hold, or that no later scan would find again."""
    for name, user_name in zip(source.key_names, roles.keys, strict=False):
        keys = summary[name]
        bad_key = source.engine.unsupported_key(source.native, name, keys.to_native())
        if bad_key:
            raise ValueError(
                f"The key {user_name!r} holds {bad_key}, which a table's column cannot "
                "hold. Convert it to text."
            )
        if _has_infinite_time(keys):
            raise ValueError(
                f"The key {user_name!r} holds an infinite time. Convert it to text, or "
                "set those times to null."
            )


def _has_infinite_time(keys: nw.Series[Any]) -> bool:
    """Tell if a key is an infinite time, which Arrow holds as its largest integer."""
    is_time = keys.dtype in (nw.Date, nw.Datetime)
    if not (is_time and keys.implementation.is_pyarrow()):
        return False
    if keys.dtype == nw.Date:
        ticks = keys.drop_nulls().cast(nw.Int32)
        infinity = 2**31 - 1
    else:
        ticks = keys.drop_nulls().cast(nw.Int64)
        infinity = INFINITE_TICKS
    return ticks.is_in([infinity, -infinity]).any()


def _bins_at(all_bins: BinSummaries, indices: Integers) -> Bins:
    """Return one sample's bins, from their indices among the bins of all samples."""
    is_left_out = all_bins.keys[indices] > binning.RIGHT_CENSORED
    n_missing = int(all_bins.counts[indices[is_left_out]].sum())
    return Bins.from_unsorted(all_bins.take(indices[~is_left_out]), n_missing)


def _check_decimals(source: Source, bins: list[Bins]) -> None:
    """Refuse decimals if floats would round most of them together, as in memory."""
    for index, series in enumerate(source.empty_series):
        # Older releases of narwhals do not tell the digits of a decimal type.
        dtype = native_type(series)
        dtype = getattr(dtype, "pyarrow_dtype", dtype)
        if series.dtype != nw.Decimal or dtype.precision <= _FLOAT_DIGITS:
            continue
        # It takes a scan to be sure, so first see what the bins suggest.
        if _floats_are_too_few(bins[index :: len(source.columns)], dtype.scale):
            n_decimals, n_floats = source.count_distinct(index)
            check_rounding(n_decimals, n_floats, source.columns[index].label)


def _floats_are_too_few(column_bins: list[Bins], decimal_places: int) -> bool:
    """Tell if floats are coarser than some decimals, and fewer than half their rows."""
    lows = np.hstack([bins.summaries.lows for bins in column_bins])
    highs = np.hstack([bins.summaries.highs for bins in column_bins])
    n_rows = np.hstack([bins.summaries.n_rows for bins in column_bins]).sum()
    float_steps = np.spacing(np.maximum(abs(lows), abs(highs)))
    if not (float_steps > 10.0**-decimal_places).any():
        return False
    n_floats = (1 + (highs - lows) / float_steps).sum()
    return bool(2 * n_floats < n_rows)


def _sample_keys(
    source: Source, summary: nw.DataFrame[Any], samples: Groups
) -> nw.DataFrame[Any]:
    """Return the keys under their working names, with a row for each sample."""
    if not source.key_names:
        return source.table()
    first_bins = samples.order[samples.edges[:-1]]
    return summary.select(source.key_names)[first_bins]


def _groups_of(samples: Groups, roles: Roles) -> Groups:
    """Return the groups, which have a sample for each column, with the user's keys."""
    first_places = np.arange(0, len(samples), len(roles.columns))
    keys = [
        key[first_places].alias(user_name)
        for key, user_name in zip(samples.keys, roles.keys, strict=False)
    ]
    return Groups.of_keys(keys, len(first_places))
