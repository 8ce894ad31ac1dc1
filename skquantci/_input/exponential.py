"""The exponential buckets of OpenTelemetry's data model, as counts and edges."""

import sys
from typing import Any

import numpy as np

from skquantci._input.buckets import read_counts
from skquantci._input.facts import check_total
from skquantci._input.observations import MAX_MAGNITUDE
from skquantci._input.parameters import check_number
from skquantci._math.arrays import Floats, Integers

_SCALES = range(-10, 21)


def _check_integer(name: str, value: Any) -> int:
    if (number := check_number(name, value)) % 1:
        raise ValueError(f"{name} must be a whole number; got {value}.")
    return int(number)


def _one_side(
    scale: int, offset: int, counts: Any, least: float
) -> tuple[Integers, Floats, int]:
    """Return the counts and the edges beyond ``least``, and the count within it."""
    is_empty = hasattr(counts, "__len__") and not len(counts)
    found = np.empty(0, np.int64) if is_empty else read_counts(counts)
    # The exponent is exact, so that two scales agree on the edges that they share.
    with np.errstate(over="ignore"):
        edges = np.exp2((offset + np.arange(len(found) + 1.0)) * 2.0**-scale)
    if len(found) and edges[-1] > MAX_MAGNITUDE:
        raise ValueError(
            f"At scale={scale}, bucket {offset + len(found) - 1} ends beyond "
            f"{MAX_MAGNITUDE:g}. Check that the scale and the offset belong together."
        )
    first = int(edges[1:].searchsorted(least, "right"))
    edges = np.maximum(edges[first:], least) if first < len(found) else edges[:0]
    return found[first:], edges, int(found[:first].sum())


def exponential_buckets(
    scale: Any,
    negative: tuple[Any, Any],
    positive: tuple[Any, Any],
    zero_count: Any,
    zero_threshold: Any,
) -> tuple[Integers, list[float]]:
    """Return ascending counts and edges. Each side is its offset and its counts."""
    if (scale := _check_integer("scale", scale)) not in _SCALES:
        raise ValueError(
            f"scale must lie between {_SCALES[0]} and {_SCALES[-1]}; got {scale}. For "
            "buckets with edges of their own, use Histogram(counts, edges)."
        )
    n_zero = _check_integer("zero_count", zero_count)
    threshold = check_number("zero_threshold", zero_threshold)
    if min(n_zero, threshold) < 0:
        raise ValueError(
            "zero_count and zero_threshold must not be negative; got "
            f"{zero_count} and {zero_threshold}."
        )
    least = max(threshold, sys.float_info.min)
    (below, lows, n_below), (above, highs, n_above) = (
        _one_side(scale, _check_integer(name, offset), counts, least)
        for name, (offset, counts) in (
            ("negative_offset", negative),
            ("offset", positive),
        )
    )
    n_zero += n_below + n_above
    check_total(n_zero + int(below.sum()) + int(above.sum()), "counts")

    # Each bucket is known by its lower edge. Those between the three parts are empty.
    held = dict(zip(-lows[1:], below, strict=True)) | dict(
        zip(highs[:-1], above, strict=True)
    )
    edges = {*(-lows), *highs}
    if n_zero or not held:
        held[0.0 - threshold] = n_zero
        edges |= {0.0 - threshold, least}
    ascending = sorted(map(float, edges))
    return np.array([held.get(low, 0) for low in ascending[:-1]], np.int64), ascending
