"""Reading a histogram, or several, as a sample.

Several are counted in common buckets. An edge can stay only if every histogram tells
how many of its values lie below it: it has that edge too, or no values around it.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import Bucketed, is_bucketed, read_flat
from skquantci._input.columns.units import Number, Unit, decode_all
from skquantci._input.facts import check_total
from skquantci._input.histograms.edges import edge_key, on_lower_edges
from skquantci._math.arrays import Integers


def typed_edges(numbers: list[Number], unit: Unit) -> Any:
    """Return edges as an array of the type that they came in."""
    if unit.is_time and unit.flavour != "numpy":
        return np.fromiter(map(unit.decode, numbers), dtype=object)
    edges = decode_all(numbers, [unit] * len(numbers))
    return edges.astype(f"f{unit.width}") if unit.width < 8 else edges


def _in_one_unit(columns: list[Column]) -> tuple[list[list[Number]], Unit]:
    """Return lists of edges, in which those that are the same are equal."""
    finest = columns[0]
    for each in columns[1:]:
        is_best = each.unit.width < finest.unit.width
        is_best |= finest.unit.length_of(each.unit, "edges") < 1
        finest = each if is_best or each.is_wide > finest.is_wide else finest
    lists = [each.in_finer(finest.unit).to_list() for each in columns]
    if finest.unit.kind == "number":
        known: dict[str, float] = {}
        for edges in lists:
            keys = [*map(edge_key, edges)]
            if len(set(keys)) == len(edges):
                edges[:] = map(known.setdefault, keys, edges)
    return lists, finest.unit


def _common_edges(
    histograms: Sequence[Bucketed], lists: list[list[Number]]
) -> list[Number]:
    uses = Counter(edge for edges in lists for edge in edges)
    every = sorted(uses)
    places = {edge: i for i, edge in enumerate(every)}
    is_kept = np.ones(len(every), bool)
    for each, edges in zip(histograms, lists, strict=True):
        own = np.array([places[edge] for edge in edges])
        is_crossed = np.diff(own) > 1
        if each._is_sparse:
            is_crossed &= each.counts > 0
        for bucket in np.flatnonzero(is_crossed):
            is_kept[own[bucket] + 1 : own[bucket + 1]] = False
    kept = [edge for edge, stays in zip(every, is_kept, strict=True) if stays]
    is_alone = any(
        max(map(uses.__getitem__, edges)) == 1 and not each._is_sparse
        for each, edges in zip(histograms, lists, strict=True)
    )
    is_coarse = len(kept) < min(*map(len, lists), 3)
    if (is_alone or is_coarse) and not all(each._is_sparse for each in histograms):
        raise ValueError(
            "Histograms with different edges are merged on those that they share, but "
            "these have too few edges in common. Count all in the same buckets."
        )
    return kept


class Aligned(NamedTuple):
    """Histograms in common buckets, with a row for each.

    The rows are sparse, since each histogram may have buckets that no other has.
    """

    counts: csr_array
    least_on_edge: csr_array  # the two rows of `on_lower_edges`
    most_on_edge: csr_array
    edges: list[Number]
    unit: Unit

    def on_lower_edges(self, rows: slice = slice(None)) -> Integers:
        """Return the bounds for the sum of some of the histograms."""
        bounds = self.least_on_edge, self.most_on_edge
        return np.array([each[rows].sum(axis=0) for each in bounds])


def align(histograms: Sequence[Bucketed]) -> Aligned:
    filled = [np.flatnonzero(each.counts) for each in histograms]
    first = histograms[0].edges
    if all(
        x.edges.dtype == first.dtype and np.array_equal(x.edges, first)
        for x in histograms
    ):
        column = read_flat(first, "edges")
        edges, unit = column.to_list(), column.unit
        places = np.concatenate(filled)
        keeps_edge = np.ones(len(places), bool)
    else:
        lists, unit = _in_one_unit([read_flat(x.edges, "edges") for x in histograms])
        edges = _common_edges(histograms, lists)
        lows = [each[i] for each, held in zip(lists, filled, strict=True) for i in held]
        places = np.array([bisect_right(edges, low) - 1 for low in lows], np.intp)
        keeps_edge = np.array(
            [edges[place] == low for place, low in zip(places, lows, strict=True)], bool
        )
    rows = np.arange(len(filled)).repeat([*map(len, filled)])

    def as_rows(entries: Integers) -> csr_array:
        return csr_array((entries, (rows, places)), (len(filled), len(edges) - 1))

    counts = np.concatenate([x.counts[x.counts > 0] for x in histograms])
    bounds = np.hstack([on_lower_edges(x)[:, x.counts > 0] for x in histograms])
    least, most = bounds * keeps_edge
    return Aligned(as_rows(counts), as_rows(least), as_rows(most), edges, unit)


def is_finer(later: Bucketed, earlier: Bucketed) -> bool:
    """Tell if one histogram has values in a mere part of another's filled bucket."""
    own, theirs = _in_one_unit([read_flat(x.edges, "edges") for x in (later, earlier)])[
        0
    ]
    for bucket in np.flatnonzero(later.counts):
        place = bisect_right(theirs, own[bucket]) - 1
        if 0 <= place < len(earlier.counts) and earlier.counts[place]:
            part, whole = own[bucket : bucket + 2], theirs[place : place + 2]
            if part[1] <= whole[1] and part != whole:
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
    if others := [each for each in histograms if not isinstance(each, Bucketed)]:
        raise TypeError(
            f"{name} holds a {type(others[0]).__name__} among its histograms. Make "
            "every item a Histogram."
        )
    aligned = align(histograms)
    check_total(aligned.counts.data.sum(dtype=float), "counts")
    edges = read_flat(typed_edges(aligned.edges, aligned.unit), name)
    return replace(
        edges, buckets=aligned.counts, on_lower_edges=aligned.on_lower_edges()
    )
