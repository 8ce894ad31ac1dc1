"""Reading a histogram, or several, as a sample.

Several are counted in common buckets. An edge can stay only if every histogram tells
how many of its values lie below it: it has that edge too, or no values around it.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import Bucketed, is_bucketed, read_flat
from skquantci._input.columns.units import Number, Unit, decode_all
from skquantci._input.facts import check_total
from skquantci._input.histograms.edges import edge_key, on_lower_edges
from skquantci._math.arrays import Booleans, Integers


def typed_edges(numbers: list[Number], unit: Unit) -> Any:
    """Return edges as an array of the type that they came in."""
    if unit.is_time and unit.flavour != "numpy":
        return np.fromiter(map(unit.decode, numbers), dtype=object)
    edges = decode_all(numbers, [unit] * len(numbers))
    return edges.astype(f"f{unit.width}") if unit.width < 8 else edges


def _finest_unit(columns: list[Column]) -> Unit:
    """Choose the unit with the narrowest floats, the finest ticks, or wide integers."""
    finest = columns[0]
    for column in columns[1:]:
        has_finer_ticks = finest.unit.ticks_per(column.unit, "edges") < 1
        has_narrower_floats = column.unit.width < finest.unit.width
        is_first_wide = column.is_wide and not finest.is_wide
        if has_finer_ticks or has_narrower_floats or is_first_wide:
            finest = column
    return finest.unit


def _without_rounding_differences(edge_lists: list[list[Number]]) -> list[list[Number]]:
    """Make edges that differ only by rounding error equal to the first of them.

    A list stays as it is if two of its own edges would become equal.
    """
    first_edge_of_key: dict[str, float] = {}
    matched_lists = []
    for edges in edge_lists:
        keys = [edge_key(edge) for edge in edges]
        if len(set(keys)) == len(edges):
            matched_lists.append(list(map(first_edge_of_key.setdefault, keys, edges)))
        else:
            matched_lists.append(edges)
    return matched_lists


def _edges_in_one_unit(
    histograms: Sequence[Bucketed],
) -> tuple[list[list[Number]], Unit]:
    """Return each histogram's edges, in a unit in which the same edges are equal."""
    columns = [read_flat(histogram.edges, "edges") for histogram in histograms]
    unit = _finest_unit(columns)
    edge_lists = [column.in_finer(unit).to_list() for column in columns]
    if unit.kind == "number":
        edge_lists = _without_rounding_differences(edge_lists)
    return edge_lists, unit


def _common_edges(
    histograms: Sequence[Bucketed], edge_lists: list[list[Number]]
) -> list[Number]:
    """Return the edges that lie inside no bucket, except empty ones that may split."""
    all_edges = sorted({edge for edges in edge_lists for edge in edges})
    index_of = {edge: index for index, edge in enumerate(all_edges)}
    is_kept = np.ones(len(all_edges), bool)
    for histogram, edges in zip(histograms, edge_lists, strict=True):
        indices = np.array([index_of[edge] for edge in edges])
        covers_an_edge = np.diff(indices) > 1
        if histogram._is_sparse:
            covers_an_edge &= histogram.counts > 0
        for bucket in np.flatnonzero(covers_an_edge):
            is_kept[indices[bucket] + 1 : indices[bucket + 1]] = False
    return list(compress(all_edges, is_kept))


def _check_enough_in_common(
    histograms: Sequence[Bucketed], edge_lists: list[list[Number]], n_common: int
) -> None:
    """Refuse to merge if only one bucket is left, or if a histogram shares no edge.

    Exponential histograms can always be merged with each other.
    """
    if all(histogram._is_sparse for histogram in histograms):
        return
    n_uses = Counter(edge for edges in edge_lists for edge in edges)
    one_shares_no_edge = any(
        not histogram._is_sparse and all(n_uses[edge] == 1 for edge in edges)
        for histogram, edges in zip(histograms, edge_lists, strict=True)
    )
    fewest_edges = min(map(len, edge_lists))
    if one_shares_no_edge or n_common < min(fewest_edges, 3):
        raise ValueError(
            "Histograms with different edges are merged on those that they share, but "
            "these have too few edges in common. Build all the histograms with the "
            "same edges."
        )


class Aligned(NamedTuple):
    """Histograms in common buckets, as arrays of shape (n_histograms, n_buckets).

    The arrays are sparse, since each histogram may have buckets that no other has.
    """

    counts: csr_array
    least_on_edge: csr_array  # the least values that lie on a bucket's lower edge
    most_on_edge: csr_array  # the most values that do
    edges: list[Number]  # of the common buckets
    unit: Unit  # of those edges

    def on_lower_edges(self, rows: slice = slice(None)) -> Integers:
        """Return the two bounds of `edges.on_lower_edges` for the sum of some rows."""
        least_on_edge = self.least_on_edge[rows].sum(axis=0)
        most_on_edge = self.most_on_edge[rows].sum(axis=0)
        return np.array([least_on_edge, most_on_edge])


def _have_same_edges(histograms: Sequence[Bucketed]) -> bool:
    first = histograms[0].edges
    return all(
        histogram.edges.dtype == first.dtype and np.array_equal(histogram.edges, first)
        for histogram in histograms
    )


def _find_common_buckets(
    common_edges: list[Number], edge_lists: list[list[Number]], filled: list[Integers]
) -> tuple[Integers, Booleans]:
    """Find where the ``filled`` buckets of each histogram lie among the common ones.

    Returns the common bucket of each, and whether the two have the same lower edge.
    """
    lower_edges = [
        edges[bucket]
        for edges, buckets in zip(edge_lists, filled, strict=True)
        for bucket in buckets
    ]
    common_buckets = [bisect_right(common_edges, edge) - 1 for edge in lower_edges]
    keeps_lower_edge = [
        common_edges[bucket] == edge
        for bucket, edge in zip(common_buckets, lower_edges, strict=True)
    ]
    return np.array(common_buckets, np.intp), np.array(keeps_lower_edge, bool)


def align(histograms: Sequence[Bucketed]) -> Aligned:
    """Count several histograms in common buckets."""
    # The flat arrays below have an entry for each filled bucket of each histogram.
    filled = [np.flatnonzero(histogram.counts) for histogram in histograms]
    if _have_same_edges(histograms):
        column = read_flat(histograms[0].edges, "edges")
        edges = column.to_list()
        unit = column.unit
        buckets = np.concatenate(filled)
        keeps_lower_edge = np.ones(len(buckets), bool)
    else:
        edge_lists, unit = _edges_in_one_unit(histograms)
        edges = _common_edges(histograms, edge_lists)
        _check_enough_in_common(histograms, edge_lists, len(edges))
        buckets, keeps_lower_edge = _find_common_buckets(edges, edge_lists, filled)

    rows = np.arange(len(histograms)).repeat(list(map(len, filled)))
    shape = len(histograms), len(edges) - 1

    def as_sparse(entries: Integers) -> csr_array:
        return csr_array((entries, (rows, buckets)), shape)

    counts = np.concatenate([each.counts[each.counts > 0] for each in histograms])
    bounds = np.hstack(
        [on_lower_edges(each)[:, each.counts > 0] for each in histograms]
    )
    least_on_edge, most_on_edge = np.where(keeps_lower_edge, bounds, 0)
    return Aligned(
        counts=as_sparse(counts),
        least_on_edge=as_sparse(least_on_edge),
        most_on_edge=as_sparse(most_on_edge),
        edges=edges,
        unit=unit,
    )


def is_finer(later: Bucketed, earlier: Bucketed) -> bool:
    """Tell if a filled bucket of ``later`` is a proper part of one of ``earlier``."""
    (later_edges, earlier_edges), _ = _edges_in_one_unit([later, earlier])
    for bucket in np.flatnonzero(later.counts):
        low, high = later_edges[bucket : bucket + 2]
        outer = bisect_right(earlier_edges, low) - 1  # the earlier bucket around low
        if 0 <= outer < len(earlier.counts) and earlier.counts[outer]:
            outer_low, outer_high = earlier_edges[outer : outer + 2]
            if high <= outer_high and (low, high) != (outer_low, outer_high):
                return True
    return False


def read_sample(X: Any, name: str) -> Column:
    """Read an argument that is one sample: values, a histogram, or a list of those."""
    if isinstance(X, Bucketed):
        edges = read_flat(X.edges, name)
        return replace(edges, buckets=X.counts, on_lower_edges=on_lower_edges(X))
    if not is_bucketed(X):
        return read_flat(X, name)
    histograms = list(X)
    for histogram in histograms:
        if not isinstance(histogram, Bucketed):
            raise TypeError(
                f"{name} holds a {type(histogram).__name__} among its histograms. Make "
                "every item a Histogram."
            )
    aligned = align(histograms)
    check_total(aligned.counts.data.sum(dtype=float), "counts")
    edges = read_flat(typed_edges(aligned.edges, aligned.unit), name)
    return replace(
        edges, buckets=aligned.counts, on_lower_edges=aligned.on_lower_edges()
    )
