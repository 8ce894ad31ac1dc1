"""The exponential buckets of OpenTelemetry's data model, as counts and edges.

With ``base = 2 ** (2 ** -scale)``, bucket i holds the magnitudes above ``base ** i``,
up to ``base ** (i + 1)``. Positive and negative values have buckets of their own, and a
zero bucket between them holds the magnitudes up to a threshold.
"""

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


def _read_number(name: str, value: Any) -> float:
    return check_number(name, from_text(value, name))


def _read_integer(name: str, value: Any) -> int:
    number = _read_number(name, value)
    if number % 1 != 0:
        raise ValueError(f"{name} must be a whole number; got {value}.")
    return int(number)


def _bucket_indices(prefix: str, offset: int, counts: Any) -> Floats:
    """Return the index of each count's bucket, by its key if it has one.

    The keys start at the offset, or one higher as in Prometheus. An index that merely
    numbers the counts from 0 says no more than their order does.
    """
    positions = np.arange(len(counts), dtype=float)
    labels = numeric_labels(counts)
    if not labels:
        return offset + positions
    keys = np.array(labels, float)
    if (keys == positions).all():
        return offset + positions
    if (keys % 1).any() or len(set(labels)) < len(labels):
        raise ValueError(
            f"The index or the keys of {prefix}counts must be the buckets' indices, "
            "which are whole numbers and differ. Add up the counts that share a bucket "
            "or, to go by the order of the counts alone, pass them as a list."
        )
    first = min(labels)
    if first - offset not in (0, 1):
        raise ValueError(
            f"The index or the keys of {prefix}counts start at bucket {first:.0f}, but "
            f"{prefix}offset is {offset}. Pass {first:.0f} as {prefix}offset, or one "
            "less for Prometheus's keys. To go by the order of the counts alone, pass "
            "them as a list."
        )
    return offset + keys - first


def _read_one_sign(
    scale: int, prefix: str, offset: Any, counts: Any
) -> tuple[Integers, Floats, Floats]:
    """Read the buckets of one sign, whose arguments' names start with ``prefix``.

    Returns each bucket's count, and the magnitudes of its inner and its outer edge.
    The buckets that end beyond `MAX_MAGNITUDE` get the edges of one unbounded bucket.
    """
    offset = _read_integer(f"{prefix}offset", offset)
    is_iterator = not hasattr(counts, "__len__")
    if not is_iterator and len(counts) == 0:
        return np.empty(0, np.int64), np.empty(0), np.empty(0)
    count_values = read_counts(counts)
    # An iterator is used up by now, and had no keys.
    indices = _bucket_indices(prefix, offset, count_values if is_iterator else counts)
    index_of_infinity = math.ceil(sys.float_info.max_exp * 2.0**scale)
    if indices.max() > index_of_infinity:
        raise ValueError(
            f"At scale={scale}, bucket {indices.max():.0f} lies beyond that of "
            "infinity. Check that the scale and the offset belong together."
        )

    # The exponent is exact, so that two scales agree on the edges that they share.
    with np.errstate(over="ignore"):
        inner, outer = np.exp2(np.array([indices, indices + 1]) * 2.0**-scale)
    is_open = outer > MAX_MAGNITUDE
    inner[is_open] = inner[is_open].min(initial=MAX_MAGNITUDE)
    outer[is_open] = np.inf
    return count_values, inner, outer


def _read_scale(value: Any) -> int:
    scale = _read_integer("scale", value)
    if scale not in _SCALES:
        raise ValueError(
            f"scale must lie between {_SCALES[0]} and {_SCALES[-1]}; got {scale}. For "
            "buckets with edges of their own, use Histogram(counts, edges)."
        )
    return scale


def _read_zero_bucket(zero_count: Any, zero_threshold: Any) -> tuple[int, float]:
    """Return the count and the threshold of the zero bucket."""
    count = _read_integer("zero_count", zero_count)
    threshold = _read_number("zero_threshold", zero_threshold)
    if count < 0 or threshold < 0:
        raise ValueError(
            "zero_count and zero_threshold must not be negative; got "
            f"{zero_count} and {zero_threshold}."
        )
    return count, threshold


def _fill_gaps(counts: Integers, ends: Floats) -> tuple[Integers, list[float]]:
    """Return ascending counts and edges, with an empty bucket for each gap.

    ``ends`` has shape (n_buckets, 2), with the lower and upper edge for each count.
    """
    edges = np.unique(ends)
    bucket_counts = np.zeros(len(edges) - 1, np.int64)
    np.add.at(bucket_counts, edges.searchsorted(ends[:, 0]), counts)
    return bucket_counts, edges.tolist()


def exponential_buckets(
    scale: Any,
    negative: tuple[Any, Any],
    positive: tuple[Any, Any],
    zero_count: Any,
    zero_threshold: Any,
) -> tuple[Integers, list[float]]:
    """Return ascending counts and edges.

    ``negative`` and ``positive`` are each a pair ``(offset, counts)``.
    """
    scale = _read_scale(scale)
    n_zeros, threshold = _read_zero_bucket(zero_count, zero_threshold)
    # The zero bucket needs some width, even if its threshold is 0.
    zero_edge = max(threshold, sys.float_info.min)

    counts = []
    ends = []
    for sign, prefix, arguments in ((-1, "negative_", negative), (1, "", positive)):
        sign_counts, inner, outer = _read_one_sign(scale, prefix, *arguments)
        # The zero bucket takes over the buckets, or the parts of them, that it covers.
        is_covered = outer <= zero_edge
        n_zeros += int(sign_counts[is_covered].sum())
        magnitudes = np.column_stack([inner.clip(zero_edge), outer])[~is_covered]
        counts.append(sign_counts[~is_covered])
        ends.append(np.sort(sign * magnitudes))

    n_nonzero = sum(int(sign_counts.sum()) for sign_counts in counts)
    check_total(n_zeros + n_nonzero, "counts")
    has_other_buckets = any(map(len, counts))
    if n_zeros or not has_other_buckets:
        counts.append(np.array([n_zeros]))
        ends.append(np.array([[0.0 - threshold, zero_edge]]))  # 0.0, and never -0.0
    return _fill_gaps(np.concatenate(counts), np.vstack(ends))
