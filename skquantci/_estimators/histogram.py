"""Bucketed data, to pass in place of a sample."""

import math
from itertools import pairwise
from typing import Any, Self

import numpy as np

from skquantci._input.columns.containers import Bucketed, read_value
from skquantci._input.columns.units import NUMBER, Number, Unit
from skquantci._input.facts import check_total
from skquantci._input.histograms.buckets import (
    counts_in_edge_order,
    includes_lower_edges,
    read_edges,
    totals_in_edge_order,
)
from skquantci._input.histograms.edges import (
    closed_on_the_left,
    on_edges_between,
    on_lower_edges,
)
from skquantci._input.histograms.exponential import exponential_buckets
from skquantci._input.histograms.samples import align, is_finer, typed_edges
from skquantci._input.observations import MAX_MAGNITUDE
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
            "only for the end of an unbounded bucket."
        )


def _check_cumulative(bucket_counts: Integers, upper_edges: list[Any]) -> None:
    """Check the differences of some cumulative counts, and their ascending edges."""
    if len(set(upper_edges)) < len(upper_edges):
        raise ValueError(
            "upper_edges has an edge twice. Add up the series that share it, as "
            "sum by (le) does."
        )
    if (bucket_counts < 0).any():
        raise ValueError(
            "Cumulative counts cannot fall, but do at the edge "
            f"{upper_edges[bucket_counts.argmin()]}. Take all from one reading, with "
            "no reset of the counters. For counts by bucket, use "
            "Histogram(counts, edges)."
        )


def _looks_cumulative(counts: Integers) -> bool:
    rises = np.diff(counts[np.argmax(counts > 0) :])
    is_long = len(rises) + 1 >= _MIN_RISING_BUCKETS and counts[-1] >= _MIN_RISING_COUNT
    return bool(is_long and rises.min() >= 0 and rises.any())


class Histogram(Stored, Bucketed):
    """Counts in buckets, to pass in place of a sample.

    `QuantileCI`, `OrderStatisticQuantileCI`, `compare_quantiles`, `share_below`,
    `required_sample_size` and `IntervalDisplay` take one, and the tables take a column
    of them. A quantile's limits are bucket edges, so they allow for the width of the
    buckets as well as for sampling error.

    ``+`` merges two histograms. Over the range that both cover, the sum keeps the edges
    that they share. Over a range that only one covers, it keeps the edges of that one.
    ``later - earlier`` gives the counts that arrived between two readings of the same
    counters.

    The values in a single histogram are taken as independent. In a list of histograms,
    each is one cluster, such as a run or a host. With ``dependence="serial"``, each is
    one period of a series.

    Parameters
    ----------
    counts : array-like of shape (n_buckets,)
        How many values fell in each bucket. If a series' index or a mapping's keys
        name the buckets, by intervals or by one edge each, any order will do.
    edges : array-like of shape (n_buckets + 1,)
        Ascending numbers or times, as ``np.histogram`` returns them. The first may
        be ``-inf`` and the last ``inf``. For a quantile it does not matter which bucket
        holds a value on an edge, but for a share it does. `share_below` takes each
        bucket to include its upper edge, unless the counts have labels such as
        ``[5, 10)``. ``np.histogram`` includes the lower edge, so to count whole numbers
        with it, give it ``edges + 0.5``.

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
        self.counts = counts_in_edge_order(counts, column)
        self.edges = typed_edges(column.to_list(), column.unit)
        if includes_lower_edges(counts):
            self._keep_edge_counts(closed_on_the_left(self.counts, is_closed=True))
        if _looks_cumulative(self.counts):
            warn(
                "The counts never fall from one bucket to the next, so they may be "
                "cumulative, as Prometheus keeps them. If they are, use "
                "Histogram.from_cumulative. If not, add a last, empty bucket.",
                QuantileCIWarning,
            )

    @classmethod
    def _of(
        cls, counts: Integers, edges: list[Number], unit: Unit, is_sparse: bool = False
    ) -> Self:
        """Build one from counts that are known to be by bucket."""
        _check_edges(edges)
        histogram = cls.__new__(cls)
        histogram.counts = counts
        histogram.edges = typed_edges(edges, unit)
        if is_sparse:
            histogram._is_sparse = True
        return histogram

    def _keep_edge_counts(self, bounds: Integers) -> Self:
        """Note how many values lie on each lower edge, unless the default says so."""
        if (bounds != on_lower_edges(self)).any():
            self._on_lower_edges = bounds
        return self

    @classmethod
    def from_cumulative(
        cls, counts: Any, upper_edges: Any, *, lowest: Any = -math.inf
    ) -> Self:
        """Make a histogram from cumulative counts, as Prometheus keeps them.

        Parameters
        ----------
        counts : array-like of shape (n_buckets,)
            How many values were at or below each edge. If a series' index or a
            mapping's keys are the edges, each count goes to its own.
        upper_edges : array-like of shape (n_buckets,)
            The edges, in any order. They may be text, such as "0.25" and "+Inf".
            The largest must have counted every value.
        lowest : scalar, default=-inf
            The lower edge of the first bucket: 0, for latencies. If the first of
            ``upper_edges`` is 0 too, the first two buckets become one.

        Returns
        -------
        Histogram
            The same buckets, in ascending order.
        """
        column = read_edges(upper_edges, "upper_edges")
        order = column.values.argsort()
        totals = totals_in_edge_order(counts, column)[order]
        numbers = column.to_list()
        edges = [numbers[index] for index in order]
        bucket_counts = np.diff(totals, prepend=0)
        _check_cumulative(bucket_counts, [column.unit.decode(edge) for edge in edges])

        lowest = read_value(lowest, column.unit, "lowest")
        n_in_first = bucket_counts[0]
        can_merge_first = len(edges) > 1 and (lowest == 0 or n_in_first == 0)
        if lowest == edges[0] and can_merge_first:
            # The first bucket has no width, and the next may hold zeros on its edge.
            merged_counts = np.diff(totals[1:], prepend=0)
            on_edges = np.zeros((2, len(merged_counts)), np.int64)
            on_edges[:, 0] = n_in_first
            histogram = cls._of(merged_counts, edges, column.unit)
            return histogram._keep_edge_counts(on_edges)
        if not lowest < edges[0]:
            first_edge = column.unit.decode(edges[0])
            raise ValueError(
                f"lowest must lie below the first edge, {first_edge}. Lower it, or "
                "leave it out."
            )
        lowest = column.unit.round(lowest, LOW)
        histogram = cls._of(bucket_counts, [lowest, *edges], column.unit)
        if includes_lower_edges(counts):
            on_edges = closed_on_the_left(bucket_counts, is_closed=True)
            histogram._keep_edge_counts(on_edges)
        return histogram

    @classmethod
    def from_exponential(
        cls,
        scale: int,
        offset: int,
        counts: Any,
        *,
        zero_count: int = 0,
        zero_threshold: float = 0.0,
        negative_offset: int = 0,
        negative_counts: Any = (),
    ) -> Self:
        """Read OpenTelemetry's exponential buckets, or Prometheus's native ones.

        With ``base = 2 ** (2 ** -scale)``, bucket i holds the values above ``base **
        i`` and up to ``base ** (i + 1)``. Prometheus numbers that bucket i + 1, so pass
        its ``schema`` as the scale, and its first index minus one as the offset.

        Parameters
        ----------
        scale : int
            The resolution, from -10 to 20.
        offset : int
            The index of the lowest bucket in ``counts``.
        counts : array-like of shape (n_buckets,), or mapping
            The counts of consecutive buckets, with a 0 for each empty one. A mapping's
            keys or a series' index may give each count's bucket instead, in either
            numbering and any order. Numbers may be text, as in JSON.
        zero_count : int, default=0
            How many values lie within ``zero_threshold`` of zero.
        zero_threshold : float, default=0.0
            Half the width of the zero bucket. If it is 0, the smallest normal float,
            2.2e-308, is used.
        negative_offset : int, default=0
            The index of the bucket nearest zero in ``negative_counts``.
        negative_counts : array-like or mapping, default=()
            The counts of the negative values, in buckets by their absolute value.

        Returns
        -------
        Histogram
            The buckets in ascending order. Any two such histograms can be merged, at
            the coarser of their scales. Buckets that end past 1e300 become one open
            bucket.

        Examples
        --------
        >>> from skquantci import Histogram
        >>> Histogram.from_exponential(0, 3, [5, 9, 2])
        Histogram(counts=array([5, 9, 2]), edges=array([ 8., 16., 32., 64.]))
        """
        sides = (negative_offset, negative_counts), (offset, counts)
        all_counts, edges = exponential_buckets(
            scale, *sides, zero_count, zero_threshold
        )
        return cls._of(all_counts, edges, NUMBER, is_sparse=True)

    def __add__(self, other: Any) -> Self:
        if not isinstance(other, Histogram):
            return NotImplemented
        aligned = align([self, other])
        check_total(aligned.counts.sum(), "counts")
        is_sparse = self._is_sparse and other._is_sparse
        total = self._of(
            aligned.counts.sum(axis=0), aligned.edges, aligned.unit, is_sparse
        )
        return total._keep_edge_counts(aligned.on_lower_edges())

    def __sub__(self, other: Any) -> Self:
        if not isinstance(other, Histogram):
            return NotImplemented
        aligned = align([self, other])
        later, earlier = aligned.counts.toarray()
        fell = later < earlier
        if fell.any():
            edge = aligned.unit.decode(aligned.edges[fell.argmax()])
            raise ValueError(
                f"The count of the bucket above {edge} "
                "fell from one reading to the next, so the counters were reset between "
                "them, or the two are the wrong way round. Take the earlier from the "
                "later or, after a reset, use the later reading as it is."
            )
        if self._is_sparse and is_finer(self, other):
            raise ValueError(
                "The later reading has finer buckets than the earlier one. Running "
                "counters only ever merge their buckets, so these were reset between "
                "the readings. Use the later reading as it is."
            )
        is_sparse = self._is_sparse and other._is_sparse
        between = self._of(later - earlier, aligned.edges, aligned.unit, is_sparse)
        bounds = on_edges_between(
            later=aligned.on_lower_edges(slice(0, 1)),
            earlier=aligned.on_lower_edges(slice(1, 2)),
            counts=between.counts,
        )
        return between._keep_edge_counts(bounds)

    def __radd__(self, other: Any) -> Self:
        """Let ``sum`` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"Histogram(counts={self.counts!r}, edges={self.edges!r})"
