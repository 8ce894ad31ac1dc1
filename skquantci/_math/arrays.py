"""The types of array in use, and arithmetic for one sample or for many at once.

The rules for rank limits are written as array code. For a batch of samples, a size,
a limit or a condition is an array with an entry for each sample. For one sample it
is a plain number, and so is whatever all the samples of a batch share.

The functions here do what NumPy's of the same names do, but leave plain numbers
plain. NumPy would take ten times as long over one number, and would round the
integers and fractions in which times are held.
"""

import math
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]
Values = NDArray[Any]  # floats, or the integers of a column that floats would round
# A type checker cannot follow code that takes both one sample and a batch, so these
# three names are only for the reader.
Numbers: TypeAlias = Any  # one number, or an array of them
Flags: TypeAlias = Any  # one truth value, or an array of them
SampleOrBatch: TypeAlias = Any  # a `Sample`, or a `Batch` of them


def where(condition: Flags, then: Any, otherwise: Any) -> Any:
    """Choose between two values for each sample. Text is held in object arrays."""
    if not isinstance(condition, np.ndarray):
        return then if condition else otherwise
    if not condition.any():
        return otherwise
    if isinstance(then, str):
        then = np.array(then, object)
    if isinstance(otherwise, str):
        otherwise = np.array(otherwise, object)
    return np.where(condition, then, otherwise)


def maximum(a: Numbers, b: Numbers) -> Numbers:
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.maximum(a, b)
    return b if b > a else a


def minimum(a: Numbers, b: Numbers) -> Numbers:
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.minimum(a, b)
    return b if b < a else a


def ceil(x: Numbers) -> Numbers:
    if isinstance(x, np.ndarray):
        return np.ceil(x).astype(np.int64)
    return math.ceil(x)


def cumulative_shares(weights: NDArray[Any]) -> Floats:
    """Return the share of the total weight up to each entry, that entry included."""
    totals = weights.cumsum()
    return np.asarray(totals / totals[-1])


def for_any(condition: Flags) -> bool:
    """Tell if a condition holds for one sample or more."""
    return bool(condition.any() if isinstance(condition, np.ndarray) else condition)


def for_all(condition: Flags) -> bool:
    """Tell if a condition holds for every sample."""
    return bool(condition.all() if isinstance(condition, np.ndarray) else condition)


def pick(values: Any, chosen: Any) -> Any:
    """Return the values of some samples of a batch.

    ``chosen`` is a mask or an array of indices, or else one index, which gives a plain
    number. A value that is not an array is shared by all samples, and stays as it is.
    """
    if not isinstance(values, np.ndarray):
        return values
    if isinstance(chosen, np.ndarray):
        return values[chosen]
    return values.item(chosen)


def apply_where(
    mask: Flags, rule: Callable[[Any], Any], record: Any, otherwise: Any
) -> Any:
    """Apply a rule to the samples that a mask marks, and give the rest ``otherwise``.

    ``record`` describes all the samples, and has a ``take`` method to choose some.
    """
    if not for_any(mask):
        return otherwise
    if not isinstance(mask, np.ndarray):
        return rule(record)
    values = np.full(len(mask), otherwise)
    values[mask] = rule(record.take(mask))
    return values


def for_each_size(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let a function of a sample's size take an array of sizes, and cache it.

    It runs once for each distinct size, and there are few: samples of N values in
    all have at most sqrt(2 N). A tuple of results becomes a tuple of arrays.
    """
    cached = lru_cache(maxsize=8192)(function)

    @wraps(function)
    def for_sizes(n: Numbers, *arguments: Any) -> Any:
        if not isinstance(n, np.ndarray):
            return cached(n, *arguments)
        size_occurs = np.bincount(n) > 0
        distinct_sizes = np.flatnonzero(size_occurs).tolist()
        by_size = [cached(size, *arguments) for size in distinct_sizes]
        # This is where each sample's size stands among the distinct ones.
        indices = (size_occurs.cumsum() - 1)[n]
        if isinstance(by_size[0], tuple):
            columns = zip(*by_size, strict=True)
            return tuple(np.array(column)[indices] for column in columns)
        return np.array(by_size)[indices]

    return for_sizes
