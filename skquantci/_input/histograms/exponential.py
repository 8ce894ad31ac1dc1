"""The exponential buckets of OpenTelemetry's data model, as counts and edges."""

import math
import sys
from typing import Any

import numpy as np

from skquantci._input.facts import check_total
from skquantci._input.histograms.buckets import from_text, numeric_labels, read_counts
from skquantci._input.observations import MAX_MAGNITUDE
from skquantci._input.parameters import check_number
from skquantci._math.arrays import Floats, Integers

_SCALES = range(-10, 21)


def _read_integer(name: str, value: Any) -> int:
    if (number := check_number(name, from_text(value, name))) % 1:
        raise ValueError(f"{name} must be a whole number; got {value}.")
    return int(number)


def _indices(prefix: str, offset: int, counts: Any) -> Floats:
    """Return the index of each count's bucket, by its key if it has one.

    The keys start at the offset, or one higher as in Prometheus. An index that merely
    numbers the counts from 0 says no more than their order does.
    """
    places = np.arange(len(counts), dtype=float)
    if not (labels := numeric_labels(counts)):
        return offset + places
    keys, first = np.array(labels, float), min(labels)
    if (keys == places).all():
        return offset + places
    if (keys % 1).any() or len(set(labels)) < len(labels):
        raise ValueError(
            f"The index or the keys of {prefix}counts must be the buckets' indices, "
            "which are whole numbers and differ. Add up the counts that share a bucket "
            "or, to go by the order of the counts alone, pass them as a list."
        )
    if first - offset not in (0, 1):
        raise ValueError(
            f"The index or the keys of {prefix}counts start at bucket {first:.0f}, but "
            f"{prefix}offset is {offset}. Pass {first:.0f} as {prefix}offset, or one "
            "less for Prometheus's keys. To go by the order of the counts alone, pass "
            "them as a list."
        )
    return offset + keys - first


def _one_side(
    scale: int, prefix: str, offset: Any, counts: Any
) -> tuple[Integers, Floats, Floats]:
    """Return the counts of one sign, and the least and greatest size of their buckets.

    Buckets that end beyond any value that we hold become one, which is open.
    """
    offset = _read_integer(f"{prefix}offset", offset)
    if hasattr(counts, "__len__") and not len(counts):
        return np.empty(0, np.int64), np.empty(0), np.empty(0)
    found = read_counts(counts)
    indices = _indices(prefix, offset, counts if hasattr(counts, "__len__") else found)
    if indices.max() > math.ceil(sys.float_info.max_exp * 2.0**scale):
        raise ValueError(
            f"At scale={scale}, bucket {indices.max():.0f} lies beyond that of "
            "infinity. Check that the scale and the offset belong together."
        )
    # The exponent is exact, so that two scales agree on the edges that they share.
    with np.errstate(over="ignore"):
        inner, outer = np.exp2(np.array([indices, indices + 1]) * 2.0**-scale)
    if (is_open := outer > MAX_MAGNITUDE).any():
        inner[is_open], outer[is_open] = (
            inner[is_open].min(initial=MAX_MAGNITUDE),
            np.inf,
        )
    return found, inner, outer


def exponential_buckets(
    scale: Any,
    negative: tuple[Any, Any],
    positive: tuple[Any, Any],
    zero_count: Any,
    zero_threshold: Any,
) -> tuple[Integers, list[float]]:
    """Return ascending counts and edges. Each side is its offset and its counts."""
    if (scale := _read_integer("scale", scale)) not in _SCALES:
        raise ValueError(
            f"scale must lie between {_SCALES[0]} and {_SCALES[-1]}; got {scale}. For "
            "buckets with edges of their own, use Histogram(counts, edges)."
        )
    n_zero = _read_integer("zero_count", zero_count)
    threshold = check_number(
        "zero_threshold", from_text(zero_threshold, "zero_threshold")
    )
    if min(n_zero, threshold) < 0:
        raise ValueError(
            "zero_count and zero_threshold must not be negative; got "
            f"{zero_count} and {zero_threshold}."
        )
    least, counts, ends = max(threshold, sys.float_info.min), [], []
    for sign, prefix, side in ((-1, "negative_", negative), (1, "", positive)):
        found, inner, outer = _one_side(scale, prefix, *side)
        is_zero = outer <= least
        n_zero += int(found[is_zero].sum())
        counts.append(found[~is_zero])
        ends.append(np.sort(sign * np.c_[inner.clip(least), outer][~is_zero]))
    check_total(n_zero + sum(int(each.sum()) for each in counts), "counts")
    if n_zero or not any(map(len, counts)):
        counts.append(np.array([n_zero]))
        ends.append(np.array([[0.0 - threshold, least]]))

    # Whatever lies between the buckets that were given is an empty one.
    buckets = np.vstack(ends)
    edges = np.unique(buckets)
    placed = np.zeros(len(edges) - 1, np.int64)
    np.add.at(placed, edges.searchsorted(buckets[:, 0]), np.concatenate(counts))
    return placed, edges.tolist()
