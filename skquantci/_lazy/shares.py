"""The share at or below a value in a lazy frame, where the engine does the counting.

The first scan's bins give the count, unless the value lies inside one of them. A second
scan then counts exactly. Clusters take further scans, for their sums at each level.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from itertools import product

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
from skquantci._lazy.bins import Bins, Splitter
from skquantci._lazy.clusters import SumsNeeded
from skquantci._lazy.fetching import fetch_sums, observe_lazy
from skquantci._lazy.first_scan import LazyDataset
from skquantci._lazy.source import LEFT, RIGHT, changed
from skquantci._math.curves import SIDES
from skquantci._math.rounding.noise import with_last_bits


def _count_by_bins(bins: Bins, bound: Number) -> int | None:
    """Count the values at or below a bound, or return None if a bin straddles it."""
    is_observed = bins.sides == 0
    lows, highs, counts = (
        bins.figures[x][is_observed] for x in ("low", "high", "count")
    )
    n_bins = bisect_right(range(len(highs)), bound, key=highs.item)
    if n_bins < len(lows) and lows.item(n_bins) <= bound:
        return None
    return int(bins.figures["count"][bins.sides < 0].sum() + counts[:n_bins].sum())


def _count_by_scan(
    splitter: Splitter, bounds: dict[int, list[Number]]
) -> dict[int, list[int]]:
    """Count the values at or below some bounds, for the samples at some places."""
    source, places = splitter.source, list(bounds)
    dtype = np.dtype(str(source.dtype).lower())
    in_type = greatest_float_within if dtype.kind == "f" else math.floor
    lookup = {"task": np.arange(1, len(places) + 1, dtype=np.int32)}
    weight = nw.col("w") if source.has_counts else nw.lit(1, nw.Int64)
    terms = {"total": weight}
    for index, column in enumerate(zip(*bounds.values(), strict=True)):
        lookup[f"bound{index}"] = np.array([*map(in_type, column)], dtype)
        is_observed_below = (nw.col("special") == 0) & (
            nw.col("x") <= nw.col(f"bound{index}")
        )
        is_below = is_observed_below | (nw.col("special") == LEFT)
        terms[f"below{index}"] = nw.when(is_below).then(weight).otherwise(0)

    rows = source.rows.filter(nw.col("special") <= RIGHT)
    keys = splitter.keys[places] if source.keys else splitter.keys
    rows = source.select(source.lookup(rows, keys, lookup), "task", **terms)
    query = rows.group_by("task").agg(nw.col(*terms).sum()).filter(nw.col("task") > 0)
    sums = source.scan(query, "counting up to the values").sort("task")
    totals = [splitter.bins[place].figures["count"].sum() for place in places]
    if [*map(int, sums["total"])] != totals:
        raise changed()
    counts = sums.select(list(terms)[1:]).rows()
    return {place: [*map(int, row)] for place, row in zip(places, counts, strict=True)}


def _count(splitter: Splitter, values: list[list[Number]]) -> list[list[int]]:
    """Return each sample's counts at or below its column's values."""
    counts, to_scan = [], {}
    for place, bins in enumerate(splitter.bins):
        bounds = [*map(with_last_bits, values[place % len(values)])]
        counts.append([_count_by_bins(bins, bound) for bound in bounds])
        if None in counts[-1]:  # the other bounds may be outside the type's range
            pairs = zip(bounds, counts[-1], strict=True)
            to_scan[place] = [bound if count is None else 0 for bound, count in pairs]
    scanned = _count_by_scan(splitter, to_scan) if to_scan else {}
    return [
        [scanned[place][i] if count is None else count for i, count in enumerate(row)]
        for place, row in enumerate(counts)
    ]


def _share(observed: Observations, count: int, value: Number) -> Share:
    context = observed.context
    if not context.n:
        return EMPTY
    return amid_censoring(count / context.n, context.censoring, value)


def _levels_needed(
    settings: Settings, samples: list[Observations], shares: list[list[Share]]
) -> dict[int, list[float]]:
    """Try to find all the limits, and return the levels whose sums they still lack."""
    levels = defaultdict(set)
    for place, observed in enumerate(samples):
        for share, index in product(shares[place], range(len(SIDES))):
            start = (share.least, share.most)[index]
            try:
                share_limit(observed, start, settings.tails[index], SIDES[index])
            except SumsNeeded as needed:
                levels[place].add(needed.level)
    return {place: sorted(each) for place, each in levels.items()}


def fetch_shares(
    settings: Settings, data: LazyDataset, values: list[list[Number]]
) -> list[tuple[Observations, list[Share]]]:
    """Return each sample, with all that its limits will read, and its shares."""
    samples = observe_lazy(settings, data)
    shares = []
    for place, counts in enumerate(_count(data.splitter, values)):
        pairs = zip(counts, values[place % len(values)], strict=True)
        shares.append([_share(samples[place], *pair) for pair in pairs])
    while data.has_clusters and (levels := _levels_needed(settings, samples, shares)):
        samples = fetch_sums(settings, data, samples, levels)
    return list(zip(samples, shares, strict=True))
