"""Reading a histogram's counts and edges, and the buckets that counts carry.

A pandas series has an index, and a mapping has keys. Where these name buckets, they
may be in another order than the edges: ``value_counts`` sorts by frequency.
"""

import math
import re
from collections.abc import Iterator, KeysView, Mapping, ValuesView
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_flat, read_value, read_values
from skquantci._input.columns.units import NUMBER, Number, Unit
from skquantci._input.facts import check_total, read_numbers, whole_numbers
from skquantci._math.arrays import Integers

# pandas rounds the ends of its intervals to three decimals, and widens the first by a
# thousandth of the whole range.
_SLACK = 1.1e-3
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf", re.IGNORECASE)


def _listed(items: Any) -> Any:
    is_view = isinstance(items, KeysView | ValuesView | Mapping | Iterator)
    return list(items) if is_view else items


def from_text(value: Any, name: str) -> Any:
    """Read a number that is written as text, as exporters' JSON has them."""
    if not isinstance(value, str):
        return value
    try:
        return int(value) if value.isdecimal() else float(value)
    except ValueError:
        raise ValueError(f"{name} must hold numbers; got {value!r}.") from None


def read_counts(counts: Any) -> Integers:
    counts = _listed(counts.values() if isinstance(counts, Mapping) else counts)
    if getattr(getattr(counts, "dtype", None), "kind", "O") not in "biuf":
        items = read_values(counts, "counts")
        if items.ndim == 1 and any(isinstance(item, str) for item in items):
            counts = [from_text(item, "counts") for item in items]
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
    check_total(math.inf if column.is_wide else whole.sum(), "counts")
    return whole.astype(np.int64)


def read_edges(edges: Any, name: str) -> Column:
    """Read numbers, times, or numbers written as text."""
    items = read_values(edges := _listed(edges), name)
    if items.ndim != 1:
        raise ValueError(f"{name} must be a flat sequence; got {edges!r}.")
    if not re.search("(?i)float(16|32)", str(getattr(edges, "dtype", ""))):
        edges = None  # only a container knows that its floats are narrow
    try:
        plain = [float(x) if isinstance(x, str) else x for x in items]
        column = read_flat(plain if edges is None else edges, name)
    except ValueError as error:
        raise ValueError(f"{name} must hold numbers or times: {error}") from None
    if column.find_missing().any():
        raise ValueError(f"{name} has a missing value. Use inf for an open end.")
    return column


def _labels(counts: Any) -> list[Any]:
    """Return the index or the keys of some counts: none, if they have neither."""
    if hasattr(counts, "iloc"):
        return list(counts.index)
    owner = getattr(counts, "mapping", counts)  # a dict's values know their dict
    return list(owner) if isinstance(owner, Mapping) else []


def _in_unit(labels: Any, unit: Unit) -> list[Number] | None:
    """Read labels as edges, or return None if they are something else."""
    with suppress(TypeError, ValueError):
        plain = (float(x) if isinstance(x, str) else x for x in labels)
        numbers = [read_value(x, unit, "a label") for x in plain]
        return None if any(map(math.isnan, numbers)) else numbers
    return None


def includes_lower_edges(counts: Any) -> bool:
    """Tell if the labels of some counts are intervals such as [5, 10)."""
    return any(
        label.startswith("[")
        if isinstance(label, str)
        else getattr(label, "closed", None) in ("left", "both")
        for label in _labels(counts)
    )


def numeric_labels(counts: Any) -> list[Number] | None:
    """Return the index or the keys of some counts, if they are numbers."""
    return _in_unit(_labels(counts), NUMBER)


def _ends(labels: list[Any], unit: Unit) -> list[list[Number]] | None:
    """Return the lower and the upper ends, if the labels are intervals or pairs."""
    pairs = [(x.left, x.right) if hasattr(x, "left") else x for x in labels]
    if not pairs or not all(isinstance(x, tuple) and len(x) == 2 for x in pairs):
        return None
    lows, highs = (_in_unit(part, unit) for part in zip(*pairs, strict=True))
    return [lows, highs] if lows and highs else None


def _other_buckets(found: Any) -> ValueError:
    return ValueError(
        f"The index or the keys of counts name other buckets than the edges do, such "
        f"as {found}. Pass their own edges or, to go by the order of the counts alone, "
        "pass those as a list."
    )


def _place_intervals(labels: list[Any], ends: Any, edges: Column) -> Integers:
    marks, (lows, highs) = edges.floats(), np.array(ends, float)
    with np.errstate(invalid="ignore"):  # inf - inf
        places = np.array([np.nan_to_num(abs(marks[1:] - x)).argmin() for x in highs])
        errors = np.nan_to_num(
            abs(np.array([lows, highs]) - [marks[:-1][places], marks[1:][places]])
        )
    slack = _SLACK * max(np.ptp(marks[np.isfinite(marks)]), 1)
    is_wrong = (errors > slack).any(axis=0) | (np.bincount(places)[places] > 1)
    if is_wrong.any():
        raise _other_buckets(labels[is_wrong.argmax()])
    return places


def _order_of(counts: Any, labels: list[Any]) -> list[Any] | None:
    """Return something that sorts as the labels' buckets would, if they show that."""
    index = getattr(counts, "index", None)
    if getattr(index, "ordered", False):
        return list(counts.index.codes)
    if all(isinstance(x, str) for x in labels):  # such as "10-20 ms"
        found = [*map(_NUMBER.search, labels)]
        return [float(x[0]) for x in found if x] if all(found) else None
    with suppress(TypeError):
        sorted(labels)
        return labels
    return None


def place_counts(counts: Any, edges: Column) -> Integers:
    """Return the counts in the order of the edges, by their labels if they have any."""
    found, labels, marks = read_counts(counts), _labels(counts), edges.to_list()
    if ends := _ends(labels, edges.unit):
        placed = np.zeros(len(marks) - 1, np.int64)
        placed[_place_intervals(labels, ends, edges)] = found
        return placed
    if len(marks) != len(found) + 1:
        raise ValueError(
            f"{len(found)} counts need {len(found) + 1} edges; got {len(marks)}. Pass "
            "counts first, as np.histogram returns them, and with a 0 for each empty "
            "bucket. For upper edges alone, use Histogram.from_cumulative."
        )
    numbers = _in_unit(labels, edges.unit)
    if numbers and sorted(numbers) in (marks[:-1], marks[1:]):
        return found[np.argsort(numbers)]
    order = _order_of(counts, labels) or []
    # A frame that was sorted by edge has a shuffled index too, which means nothing.
    is_by_frequency = (np.diff(found) <= 0).all()
    if any(a > b for a, b in pairwise(order)) and (
        is_by_frequency or isinstance(counts, Mapping)
    ):
        raise ValueError(
            "The index or the keys of counts are not in ascending order, as after "
            "value_counts, so the counts may be in the wrong buckets. Sort them by "
            "bucket or, if their order is right, pass them as a list."
        )
    return found


def place_totals(counts: Any, upper_edges: Column) -> Integers:
    """Return cumulative counts in the order in which their upper edges were given."""
    found, labels, marks = read_counts(counts), _labels(counts), upper_edges.to_list()
    if len(found) != len(marks):
        raise ValueError(
            f"There are {len(found)} counts for {len(marks)} upper_edges. Pass one "
            "count for each edge."
        )
    ends = _ends(labels, upper_edges.unit)
    numbers = ends[1] if ends else _in_unit(labels, upper_edges.unit)
    if not numbers or len(set(marks)) < len(marks):
        return found
    own, wanted = np.argsort(numbers), np.argsort(marks)
    if ends or sorted(numbers) == sorted(marks):
        return found[own][wanted.argsort()]
    if isinstance(counts, Mapping) and (own != wanted).any():
        raise _other_buckets(next(x for x in numbers if x not in marks))
    return found
