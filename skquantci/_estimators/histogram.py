"""Bucketed data, to pass in place of a sample."""

import math
from bisect import bisect_right
from itertools import pairwise
from typing import Any, Self

import numpy as np

from skquantci._input.buckets import place_counts, place_totals, read_edges
from skquantci._input.column import Column
from skquantci._input.containers import Bucketed, read_flat, read_value
from skquantci._input.facts import check_total
from skquantci._input.observations import MAX_MAGNITUDE
from skquantci._input.units import Number, Unit, decode_all
from skquantci._math.arrays import Integers
from skquantci._math.curves import LOW
from skquantci._storage.stored import Stored
from skquantci._warnings import QuantileCIWarning, warn

# Fewer buckets or values than these often rise all the way by chance.
_MIN_RISING_BUCKETS, _MIN_RISING_COUNT = 4, 10


def _check_edges(numbers: list[Number]) -> None:
    if any(low >= high for low, high in pairwise(numbers)):
        raise ValueError(
            "edges must ascend, with none twice. Sort or merge the buckets."
        )
    sizes = [abs(edge) for edge in numbers if math.isfinite(edge)]
    if not sizes or max(sizes) > MAX_MAGNITUDE:
        raise ValueError(
            f"edges needs a finite value, and none beyond {MAX_MAGNITUDE:g}. Use inf "
            "for an open end alone."
        )


def _typed(numbers: list[Number], unit: Unit) -> Any:
    """Return edges as an array of the type that they came in."""
    if unit.is_time and unit.flavour != "numpy":
        return np.fromiter(map(unit.decode, numbers), dtype=object)
    edges = decode_all(numbers, [unit] * len(numbers))
    return edges.astype(f"f{unit.width}") if unit.width < 8 else edges


def _looks_cumulative(counts: Integers) -> bool:
    rises = np.diff(counts[np.argmax(counts > 0) :])
    is_long = len(rises) + 1 >= _MIN_RISING_BUCKETS and counts[-1] >= _MIN_RISING_COUNT
    return bool(is_long and rises.min() >= 0 and rises.any())


def _in_one_unit(a: Column, b: Column) -> tuple[list[Number], list[Number], Unit]:
    """Return two lists of edges, in which those that are the same are equal."""
    is_finer = b.unit.width < a.unit.width or a.unit.length_of(b.unit, "edges") < 1
    unit = b.unit if is_finer or b.is_wide > a.is_wide else a.unit
    own, theirs = (each.in_finer(unit).to_list() for each in (a, b))
    if unit.kind == "number":  # 3 * 0.1 is 0.30000000000000004, and means 0.3
        known = {float(f"{edge:.14g}"): edge for edge in own}
        if len(known) == len(own):
            theirs = [known.get(float(f"{edge:.14g}"), edge) for edge in theirs]
    return own, theirs, unit


class Histogram(Stored, Bucketed):
    """Counts in buckets, to pass in place of a sample.

    `QuantileCI`, `OrderStatisticQuantileCI`, `compare_quantiles` and
    `IntervalDisplay` take one. Their limits are bucket edges, and cover the
    buckets' error as well as the sample's.

    ``+`` merges two. Where both have buckets, the sum keeps the edges that they share.
    Where only one has, the sum keeps that one's.

    Parameters
    ----------
    counts : array-like of shape (n_buckets,)
        How many values fell in each bucket. If a series' index or a mapping's keys
        name the buckets, by intervals or by one edge each, any order will do.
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
        column = read_edges(edges, "edges")
        if len(column.values) > 1:
            _check_edges(column.to_list())
        self.counts = place_counts(counts, column)
        self.edges = _typed(column.to_list(), column.unit)
        if _looks_cumulative(self.counts):
            warn(
                "The counts never fall from one bucket to the next, so they may be "
                "cumulative, as Prometheus keeps them. If they are, use "
                "Histogram.from_cumulative. If not, add a last, empty bucket.",
                QuantileCIWarning,
            )

    @classmethod
    def _of(cls, counts: Integers, edges: list[Number], unit: Unit) -> Self:
        """Build one from counts that are known to be by bucket."""
        _check_edges(edges)
        histogram = cls.__new__(cls)
        histogram.counts, histogram.edges = counts, _typed(edges, unit)
        return histogram

    @classmethod
    def from_cumulative(
        cls, counts: Any, upper_edges: Any, *, lowest: Any = -math.inf
    ) -> Self:
        """Read the form that Prometheus keeps.

        Parameters
        ----------
        counts : array-like of shape (n_buckets,)
            How many values were at or below each edge. If a series' index or a
            mapping's keys are the edges, each count goes to its own.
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
        column = read_edges(upper_edges, "upper_edges")
        totals = place_totals(counts, column)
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
            raise ValueError(
                f"lowest must lie below the first edge, {edges[0]}. Lower it, or leave "
                "it out."
            )
        lowest = column.unit.round(lowest, LOW)
        return cls._of(each, [lowest, *sorted(numbers)], column.unit)

    def __add__(self, other: Any) -> Self:
        if not isinstance(other, Histogram):
            return NotImplemented
        own, theirs, unit = _in_one_unit(
            *(read_flat(each.edges, "edges") for each in (self, other))
        )
        # A histogram has no values outside its edges, so any edge out there fits it.
        shared = set(own) & set(theirs)
        outside = [x for x in own if not theirs[0] < x < theirs[-1]]
        outside += [x for x in theirs if not own[0] < x < own[-1]]
        edges = sorted(shared.union(outside))
        if not shared or len(edges) < min(len(own), len(theirs), 3):
            raise ValueError(
                "Histograms with different edges are merged on those that they share, "
                "but these have too few edges in common. Count both in the same "
                "buckets."
            )
        counts = np.zeros(len(edges) - 1, np.int64)
        for lows, each in ((own[:-1], self), (theirs[:-1], other)):
            places = [bisect_right(edges, low) - 1 for low in lows]
            np.add.at(counts, places, each.counts)
        check_total(counts.sum(), "counts")
        return self._of(counts, edges, unit)

    def __radd__(self, other: Any) -> Self:
        """Let ``sum`` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"Histogram(counts={self.counts!r}, edges={self.edges!r})"
