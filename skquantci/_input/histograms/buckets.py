"""Reading a histogram's counts and edges, and putting each count in its bucket.

Counts may come with *labels*: the index of a pandas series, or the keys of a mapping.
Where these name buckets, they may be in another order than the edges, since
``value_counts`` sorts by frequency.
"""

import math
import re
from collections.abc import Iterable, Iterator, KeysView, Mapping, ValuesView
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_flat, read_value, read_values
from skquantci._input.columns.units import NUMBER, Number, Unit
from skquantci._input.facts import check_total, read_numbers, without_count_noise
from skquantci._math.arrays import Floats, Integers

# pandas rounds the ends of its intervals to three decimals, and widens the first by a
# thousandth of the whole range.
_EDGE_TOLERANCE = 1.1e-3
_NUMBER_IN_TEXT = re.compile(
    r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf", re.IGNORECASE
)


class _IntervalEnds(NamedTuple):
    """The lower and the upper end of each label, in the unit of the edges."""

    lows: list[Number]
    highs: list[Number]


def _view_as_list(values: Any) -> Any:
    """Turn a mapping, one of its views or an iterator into a list. All else stays."""
    if isinstance(values, KeysView | ValuesView | Mapping | Iterator):
        return list(values)
    return values


def from_text(value: Any, name: str) -> Any:
    """Read a number that is written as text, as exporters' JSON has them."""
    if not isinstance(value, str):
        return value
    try:
        return int(value) if value.isdecimal() else float(value)
    except ValueError:
        raise ValueError(f"{name} must hold numbers; got {value!r}.") from None


def _text_as_floats(values: Iterable[Any]) -> Iterator[Any]:
    return (float(value) if isinstance(value, str) else value for value in values)


def _without_text(counts: Any) -> Any:
    """Return counts as they are or, if some are written as text, as a list."""
    dtype = getattr(counts, "dtype", None)
    if getattr(dtype, "kind", "O") in "biuf":  # booleans, integers or floats
        return counts
    entries = read_values(counts, "counts")
    if entries.ndim == 1 and any(isinstance(entry, str) for entry in entries):
        return [from_text(entry, "counts") for entry in entries]
    return counts


def read_counts(counts: Any) -> Integers:
    """Read a histogram's counts in the order given, whatever their labels say."""
    if isinstance(counts, Mapping):
        counts = counts.values()
    column = read_numbers(_without_text(_view_as_list(counts)), "counts")
    floats = without_count_noise(column)
    if not np.isfinite(floats).all() or (floats < 0).any():
        raise ValueError(
            "counts has negative, missing or infinite entries. Pass how many values "
            "fell in each bucket."
        )
    is_fractional = floats % 1 != 0
    if is_fractional.any():
        raise ValueError(
            f"counts must be whole numbers; got {floats[is_fractional][0]}. Rates and "
            "densities do not tell how many values there were, which sets the width of "
            "an interval. In Prometheus, subtract two readings of the counters, or "
            "round increase(), in place of rate()."
        )
    check_total(math.inf if column.is_wide else floats.sum(), "counts")
    return floats.astype(np.int64)


def read_edges(edges: Any, name: str) -> Column:
    """Read numbers, times, or numbers written as text."""
    edges = _view_as_list(edges)
    entries = read_values(edges, name)
    if entries.ndim != 1:
        raise ValueError(f"{name} must be a flat sequence; got {edges!r}.")
    # Only the container knows that its floats are narrow, so it is then read itself.
    is_narrow = re.search("(?i)float(16|32)", str(getattr(edges, "dtype", "")))
    try:
        column = read_flat(edges if is_narrow else list(_text_as_floats(entries)), name)
    except ValueError as error:
        raise ValueError(f"{name} must hold numbers or times: {error}") from None
    if column.find_missing().any():
        raise ValueError(
            f"{name} has a missing value. Use inf for the end of an unbounded bucket."
        )
    return column


def _count_labels(counts: Any) -> list[Any]:
    """Return the index or the keys of some counts, or [] if they have neither."""
    if hasattr(counts, "iloc"):
        return list(counts.index)
    mapping = getattr(counts, "mapping", counts)  # a dict's values know their dict
    return list(mapping) if isinstance(mapping, Mapping) else []


def _labels_as_edges(labels: Iterable[Any], unit: Unit) -> list[Number] | None:
    """Read labels as numbers in ``unit``, or return None if they are something else."""
    try:
        edges = [read_value(x, unit, "a label") for x in _text_as_floats(labels)]
        return None if any(map(math.isnan, edges)) else edges
    except (TypeError, ValueError):
        return None


def numeric_labels(counts: Any) -> list[Number] | None:
    """Return the index or the keys of some counts, if they are numbers."""
    return _labels_as_edges(_count_labels(counts), NUMBER)


def includes_lower_edges(counts: Any) -> bool:
    """Tell if the labels of some counts are intervals such as [5, 10)."""
    return any(map(_is_closed_on_the_left, _count_labels(counts)))


def _is_closed_on_the_left(label: Any) -> bool:
    if isinstance(label, str):
        return label.startswith("[")
    return getattr(label, "closed", None) in ("left", "both")


def _interval_ends(labels: list[Any], unit: Unit) -> _IntervalEnds | None:
    """Return the ends of the labels, if they are pandas' intervals or pairs."""
    pairs = [
        (label.left, label.right) if hasattr(label, "left") else label
        for label in labels
    ]
    are_pairs = all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs)
    if not pairs or not are_pairs:
        return None
    lows = _labels_as_edges((low for low, _ in pairs), unit)
    highs = _labels_as_edges((high for _, high in pairs), unit)
    return _IntervalEnds(lows, highs) if lows and highs else None


def _unknown_bucket_error(label: Any) -> ValueError:
    return ValueError(
        "The index or the keys of counts name other buckets than the edges do, such "
        f"as {label}. Pass their own edges or, to go by the order of the counts alone, "
        "pass those as a list."
    )


def _distances(a: Floats, b: Floats) -> Floats:
    """Return ``abs(a - b)``, which is 0 between equal infinities."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(abs(a - b))


def _buckets_of_intervals(
    labels: list[Any], ends: _IntervalEnds, edges: Column
) -> Integers:
    """Return the bucket that each label names. Each must match a bucket of its own."""
    edge_values = edges.floats()
    lower_edges, upper_edges = edge_values[:-1], edge_values[1:]
    lows, highs = np.array(ends, float)
    buckets = np.array([_distances(upper_edges, high).argmin() for high in highs])

    errors = np.maximum(
        _distances(lows, lower_edges[buckets]), _distances(highs, upper_edges[buckets])
    )
    finite_range = np.ptp(edge_values[np.isfinite(edge_values)])
    is_far = errors > _EDGE_TOLERANCE * max(finite_range, 1)
    is_repeated = np.bincount(buckets)[buckets] > 1
    is_wrong = is_far | is_repeated
    if is_wrong.any():
        raise _unknown_bucket_error(labels[is_wrong.argmax()])
    return buckets


def _sort_keys(counts: Any, labels: list[Any]) -> list[Any]:
    """Return values that sort as the labels' buckets do, or [] if that is not known."""
    index = getattr(counts, "index", None)
    if getattr(index, "ordered", False):
        return list(counts.index.codes)
    if all(isinstance(label, str) for label in labels):
        # Text such as "10-20 ms" sorts by its first number.
        matches = [_NUMBER_IN_TEXT.search(label) for label in labels]
        if not all(matches):
            return []
        return [float(match.group()) for match in matches if match]
    try:
        sorted(labels)  # only to learn if they can be compared
    except TypeError:
        return []
    return labels


def _check_labels_ascend(
    counts: Any, labels: list[Any], count_values: Integers
) -> None:
    """Refuse counts that are to be taken in order, if their labels show another."""
    sort_keys = _sort_keys(counts, labels)
    is_shuffled = any(before > after for before, after in pairwise(sort_keys))
    # A frame that was sorted by edge has a shuffled index too, which means nothing.
    is_by_frequency = (np.diff(count_values) <= 0).all()
    if is_shuffled and (is_by_frequency or isinstance(counts, Mapping)):
        raise ValueError(
            "The index or the keys of counts are not in ascending order, as after "
            "value_counts, so the counts may be in the wrong buckets. Sort them by "
            "bucket or, if their order is right, pass them as a list."
        )


def counts_in_edge_order(counts: Any, edges: Column) -> Integers:
    """Return the counts in the order of the edges, by their labels if they have any."""
    count_values = read_counts(counts)
    labels = _count_labels(counts)
    edge_values = edges.to_list()

    # Intervals name their buckets, and may leave out those that are empty.
    if ends := _interval_ends(labels, edges.unit):
        bucket_counts = np.zeros(len(edge_values) - 1, np.int64)
        bucket_counts[_buckets_of_intervals(labels, ends, edges)] = count_values
        return bucket_counts

    n_counts = len(count_values)
    if len(edge_values) != n_counts + 1:
        raise ValueError(
            f"{n_counts} counts need {n_counts + 1} edges; got {len(edge_values)}. "
            "Pass counts first, as np.histogram returns them, and with a 0 for each "
            "empty bucket. For upper edges alone, use Histogram.from_cumulative."
        )
    # Numbers name their buckets if they are all the lower edges, or all the upper.
    label_edges = _labels_as_edges(labels, edges.unit)
    if label_edges and sorted(label_edges) in (edge_values[:-1], edge_values[1:]):
        return count_values[np.argsort(label_edges)]

    _check_labels_ascend(counts, labels, count_values)
    return count_values


def totals_in_edge_order(counts: Any, upper_edges: Column) -> Integers:
    """Return cumulative counts in the order in which their upper edges were given."""
    totals = read_counts(counts)
    labels = _count_labels(counts)
    edges = upper_edges.to_list()
    if len(totals) != len(edges):
        raise ValueError(
            f"There are {len(totals)} counts for {len(edges)} upper_edges. Pass one "
            "count for each edge."
        )
    ends = _interval_ends(labels, upper_edges.unit)
    label_edges = ends.highs if ends else _labels_as_edges(labels, upper_edges.unit)
    has_repeated_edges = len(set(edges)) < len(edges)
    if not label_edges or has_repeated_edges:
        return totals

    label_order = np.argsort(label_edges)
    edge_order = np.argsort(edges)
    if ends or sorted(label_edges) == sorted(edges):
        edge_ranks = edge_order.argsort()
        return totals[label_order][edge_ranks]
    if isinstance(counts, Mapping) and (label_order != edge_order).any():
        unknown_edge = next(edge for edge in label_edges if edge not in edges)
        raise _unknown_bucket_error(unknown_edge)
    return totals
