"""The share at or below a value in a lazy frame, where the engine does the counting.

The first scan's bins give the count, unless the value lies inside one of them. A second
scan then counts exactly. Clusters take further scans, for their sums at each level.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._inference.settings import Settings
from skquantci._inference.shares.limits import (
    EMPTY,
    Share,
    amid_censoring,
    greatest_float_within,
    share_limit,
)
from skquantci._input.columns.units import Number
from skquantci._input.observations import Observations
from skquantci._lazy.binning import LEFT_CENSORED, OBSERVED
from skquantci._lazy.bins import Bins
from skquantci._lazy.clusters import SumsNeeded
from skquantci._lazy.fetching import fetch_sums, observe_lazy
from skquantci._lazy.first_scan import LazyDataset
from skquantci._lazy.source import frame_changed
from skquantci._lazy.splitting import Splitter
from skquantci._math.curves import SIDES
from skquantci._math.rounding.noise import plus_float_error


def fetch_shares(
    settings: Settings, data: LazyDataset, values: list[list[Number]]
) -> list[tuple[Observations, list[Share]]]:
    """Return each sample, with all that its limits will read, and its shares.

    ``values`` has a list for each column, of the values that the shares count up to.
    """
    samples = observe_lazy(settings, data)
    values_by_place = [values[place % len(values)] for place in range(len(samples))]
    shares = []
    for place, counts in enumerate(_count_up_to(data.splitter, values_by_place)):
        pairs = zip(counts, values_by_place[place], strict=True)
        shares.append([_share(samples[place], count, value) for count, value in pairs])

    if data.has_clusters:
        while levels := _levels_without_sums(settings, samples, shares):
            samples = fetch_sums(settings, data, samples, levels)
    return list(zip(samples, shares, strict=True))


def _count_up_to(
    splitter: Splitter, values_by_place: list[list[Number]]
) -> list[list[int]]:
    """Return each sample's counts at or below each of its values."""
    all_counts: list[list[Any]] = []  # with None where the bins cannot tell
    bounds_to_scan = {}
    for place, bins in enumerate(splitter.bins):
        bounds = [plus_float_error(value) for value in values_by_place[place]]
        counts = [_count_by_bins(bins, bound) for bound in bounds]
        all_counts.append(counts)
        if None in counts:
            # A bound that needs no scan may not fit the engine's type, so 0 is sent.
            bounds_to_scan[place] = [
                bound if count is None else 0
                for bound, count in zip(bounds, counts, strict=True)
            ]

    if bounds_to_scan:
        for place, scanned in _count_by_scan(splitter, bounds_to_scan).items():
            all_counts[place] = [
                by_scan if by_bins is None else by_bins
                for by_bins, by_scan in zip(all_counts[place], scanned, strict=True)
            ]
    return all_counts


def _count_by_bins(bins: Bins, bound: Number) -> int | None:
    """Count the values at or below a bound, or return None if a bin straddles it."""
    sides = bins.summaries.censored_sides
    is_observed = sides == 0
    lows = bins.summaries.lows[is_observed]
    highs = bins.summaries.highs[is_observed]
    # Python's numbers compare exactly, where NumPy would round a large integer.
    n_bins_below = bisect_right(range(len(highs)), bound, key=highs.item)
    if n_bins_below < len(lows) and lows.item(n_bins_below) <= bound:
        return None
    counts = bins.summaries.counts
    n_left_censored = counts[sides < 0].sum()
    return int(n_left_censored + counts[is_observed][:n_bins_below].sum())


def _count_by_scan(
    splitter: Splitter, bounds: dict[int, list[Number]]
) -> dict[int, list[int]]:
    """Count the values at or below some bounds, which are given by place."""
    query = _counting_query(splitter, bounds)
    rows = splitter.source.scan(query, "counting up to the values").rows(named=True)
    rows.sort(key=lambda row: row["task"])
    expected_totals = [splitter.bins[place].summaries.counts.sum() for place in bounds]
    if [int(row["total"]) for row in rows] != expected_totals:
        raise frame_changed()
    n_bounds = len(next(iter(bounds.values())))
    return {
        place: [int(row[f"below{index}"]) for index in range(n_bounds)]
        for place, row in zip(bounds, rows, strict=True)
    }


def _counting_query(
    splitter: Splitter, bounds: dict[int, list[Number]]
) -> nw.LazyFrame[Any]:
    """Return a query for the samples' ``total`` counts and those up to each bound.

    It has a row for each sample in ``bounds``, which ``task`` numbers from 1.
    """
    source = splitter.source
    dtype = source.numpy_dtype
    round_down = greatest_float_within if dtype.kind == "f" else math.floor
    count = nw.col("w") if source.has_counts else nw.lit(1, nw.Int64)
    is_observed = nw.col("special") == OBSERVED
    is_left_censored = nw.col("special") == LEFT_CENSORED

    columns = {"task": np.arange(1, len(bounds) + 1, dtype=np.int32)}
    terms = {"total": count}
    for index, bound_by_sample in enumerate(zip(*bounds.values(), strict=True)):
        name = f"bound{index}"
        columns[name] = np.array(list(map(round_down, bound_by_sample)), dtype)
        is_below = (is_observed & (nw.col("x") <= nw.col(name))) | is_left_censored
        terms[f"below{index}"] = nw.when(is_below).then(count).otherwise(0)

    rows = splitter.rows_with(list(bounds), columns)
    return (
        source.select(rows, "task", **terms)
        .group_by("task")
        .agg(nw.col(*terms).sum())
        .filter(nw.col("task") > 0)
    )


def _share(observations: Observations, count: int, value: Number) -> Share:
    """Return a sample's share at or below a value, from its count there."""
    context = observations.context
    if not context.n:
        return EMPTY
    return amid_censoring(count / context.n, context.censoring, value)


def _levels_without_sums(
    settings: Settings, samples: list[Observations], shares: list[list[Share]]
) -> dict[int, list[float]]:
    """Try to find all the limits, and return by place the levels that lack sums."""
    levels = defaultdict(set)
    for place, observations in enumerate(samples):
        for share in shares[place]:
            starts = share.least, share.most
            for start, tail, side in zip(starts, settings.tails, SIDES, strict=True):
                try:
                    share_limit(observations, start, tail, side)
                except SumsNeeded as needed:
                    levels[place].add(needed.level)
    return {place: sorted(levels[place]) for place in levels}
