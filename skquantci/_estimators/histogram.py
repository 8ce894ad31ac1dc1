"""Bucketed data, to pass in place of a sample."""

import math
from collections.abc import Iterator, KeysView, Mapping, ValuesView
from itertools import pairwise
from typing import Any, Self

import numpy as np

from skquantci._input.column import Column
from skquantci._input.containers import Bucketed, read_flat, read_value, read_values
from skquantci._input.facts import read_numbers, whole_numbers
from skquantci._input.observations import MAX_MAGNITUDE
from skquantci._input.units import MAX_EXACT_INTEGER, decode_all
from skquantci._math.arrays import Integers
from skquantci._math.curves import LOW
from skquantci._storage.stored import Stored


def _read_counts(counts: Any) -> Integers:
    column = read_numbers(counts, "counts")
    whole = whole_numbers(column)
    if not np.isfinite(whole).all() or (whole < 0).any():
        raise ValueError(
            "counts has negative, missing or infinite entries. Pass how many values "
            "fell in each bucket."
        )
    if (fractional := whole % 1 != 0).any():
        raise ValueError(
            f"counts must be whole numbers; got {whole[fractional][0]}. Rates and "
            "densities do not tell how many values there were, which sets the width of "
            "an interval. In Prometheus, subtract two readings of the counters, or "
            "round increase(), in place of rate()."
        )
    if column.is_wide or whole.sum() > MAX_EXACT_INTEGER:
        raise ValueError("counts adds up to more than the limit of 2**53.")
    return whole.astype(np.int64)


def _read_edges(edges: Any, name: str) -> Column:
    """Read numbers, times, or numbers written as text."""
    items = read_values(edges, name)
    if items.ndim != 1:
        raise ValueError(f"{name} must be a flat sequence; got {edges!r}.")
    try:
        column = read_flat([float(x) if isinstance(x, str) else x for x in items], name)
    except ValueError as error:
        raise ValueError(f"{name} must hold numbers or times: {error}") from None
    if column.find_missing().any():
        raise ValueError(f"{name} has a missing value. Use inf for an open end.")
    return column


class Histogram(Stored, Bucketed):
    """Counts in buckets, to pass in place of a sample.

    `QuantileCI`, `OrderStatisticQuantileCI`, `compare_quantiles` and
    `IntervalDisplay` take one. Their limits are bucket edges, and cover the
    buckets' error as well as the sample's. ``+`` merges two with the same edges.

    Parameters
    ----------
    counts : array-like of shape (n_buckets,)
        How many values fell in each bucket.
    edges : array-like of shape (n_buckets + 1,)
        Ascending numbers or times, as ``np.histogram`` returns them. The first may
        be ``-inf`` and the last ``inf``. It does not matter which bucket holds a
        value on an edge.

    Attributes
    ----------
    counts : ndarray of shape (n_buckets,)
        The counts.
    edges : ndarray of shape (n_buckets + 1,)
        The edges.

    Examples
    --------
    >>> from skquantci import Histogram, QuantileCI
    >>> buckets = {"0.1": 9, "0.2": 14, "0.3": 19, "0.5": 27, "+Inf": 30}
    >>> histogram = Histogram.from_cumulative(buckets.values(), buckets, lowest=0)
    >>> QuantileCI().fit(histogram).interval_
    Interval(low=0.1, high=0.5)
    """

    def __init__(self, counts: Any, edges: Any) -> None:
        self.counts, column = _read_counts(counts), _read_edges(edges, "edges")
        numbers = column.to_list()
        if len(numbers) != len(self.counts) + 1:
            raise ValueError(
                f"{len(self.counts)} counts need {len(self.counts) + 1} edges; got "
                f"{len(numbers)}. Pass counts first, as np.histogram returns them, or "
                "use Histogram.from_cumulative for upper edges alone."
            )
        if any(low >= high for low, high in pairwise(numbers)):
            raise ValueError(
                "edges must ascend, with none twice. Sort or merge the buckets."
            )
        sizes = [abs(edge) for edge in numbers if math.isfinite(edge)]
        if not sizes or max(sizes) > MAX_MAGNITUDE:
            raise ValueError(
                f"edges needs a finite value, and none beyond {MAX_MAGNITUDE:g}. Use "
                "inf for an open end alone."
            )
        self.edges = decode_all(numbers, [column.unit] * len(numbers))
        if column.unit.is_time and column.unit.flavour != "numpy":  # keep their type
            self.edges = np.fromiter(map(column.unit.decode, numbers), dtype=object)

    @classmethod
    def from_cumulative(
        cls, counts: Any, upper_edges: Any, *, lowest: Any = -math.inf
    ) -> Self:
        """Read the form that Prometheus keeps.

        Parameters
        ----------
        counts : array-like of shape (n_buckets,)
            How many values were at or below each edge.
        upper_edges : array-like of shape (n_buckets,)
            The edges, in any order. They may be text, such as "0.25" and "+Inf".
            The largest must have counted every value.
        lowest : scalar, default=-inf
            The lower edge of the first bucket: 0, for latencies.

        Returns
        -------
        Histogram
            The same buckets, in ascending order.
        """
        counts = counts.values() if isinstance(counts, Mapping) else counts
        counts, upper_edges = (
            list(x) if isinstance(x, KeysView | ValuesView | Mapping | Iterator) else x
            for x in (counts, upper_edges)
        )
        totals, column = _read_counts(counts), _read_edges(upper_edges, "upper_edges")
        if len(totals) != len(column.values):
            raise ValueError(
                f"There are {len(totals)} counts for {len(column.values)} upper_edges. "
                "Pass one count for each edge."
            )
        order, numbers = column.values.argsort(), column.to_list()
        edges = [column.unit.decode(numbers[index]) for index in order]
        each = np.diff(totals[order], prepend=0)
        if len(set(edges)) < len(edges):
            raise ValueError(
                "upper_edges has an edge twice. Add up the series that share it, as "
                "sum by (le) does."
            )
        if (each < 0).any():
            raise ValueError(
                "Cumulative counts cannot fall, but do at the edge "
                f"{edges[each.argmin()]}. Take all from one reading, with no reset of "
                "the counters. For counts by bucket, use Histogram(counts, edges)."
            )
        lowest = read_value(lowest, column.unit, "lowest")
        if not lowest < numbers[order[0]]:
            raise ValueError(f"lowest must lie below the first edge, {edges[0]}.")
        return cls(each, [column.unit.decode(column.unit.round(lowest, LOW)), *edges])

    def __add__(self, other: Any) -> Self:
        if not isinstance(other, Histogram):
            return NotImplemented
        own, theirs = (read_flat(each.edges, "edges") for each in (self, other))
        if own.to_list() != [
            own.unit.adopt(edge, theirs.unit, "edges") if math.isfinite(edge) else edge
            for edge in theirs.to_list()
        ]:
            raise ValueError(
                "Histograms with different edges cannot be merged. Keep only the edges "
                "that both have, and add up the counts between them."
            )
        return type(self)(self.counts + other.counts, self.edges)

    def __radd__(self, other: Any) -> Self:
        """Let ``sum`` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"Histogram(counts={self.counts!r}, edges={self.edges!r})"
