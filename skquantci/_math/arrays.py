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
# A checker cannot follow code that takes both forms, so these names are for the reader.
Numbers: TypeAlias = Any  # one number, or an array of them
Flags: TypeAlias = Any  # one truth value, or an array of them
Sorted: TypeAlias = Any  # a `Sample`, or a `Batch` of them
Values = NDArray[Any]  # floats, or the integers of a column that floats would round


def where(condition: Flags, then: Any, otherwise: Any) -> Any:
    """Choose between two values for each sample. Text is held in object arrays."""
    if not isinstance(condition, np.ndarray):
        return then if condition else otherwise
    if not condition.any():
        return otherwise
    choices = (
        np.array(x, object) if isinstance(x, str) else x for x in (then, otherwise)
    )
    return np.where(condition, *choices)


def maximum(a: Numbers, b: Numbers) -> Numbers:
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.maximum(a, b)
    return b if b > a else a


def minimum(a: Numbers, b: Numbers) -> Numbers:
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.minimum(a, b)
    return b if b < a else a


def ceil(x: Numbers) -> Numbers:
    return np.ceil(x).astype(np.int64) if isinstance(x, np.ndarray) else math.ceil(x)


def for_any(condition: Flags) -> bool:
    """Tell if a condition holds for one sample or more."""
    return bool(condition.any() if isinstance(condition, np.ndarray) else condition)


def for_all(condition: Flags) -> bool:
    """Tell if a condition holds for every sample."""
    return bool(condition.all() if isinstance(condition, np.ndarray) else condition)


def pick(values: Any, chosen: Any) -> Any:
    """Return the values of the samples that a mask marks, or of the one at an index."""
    if not isinstance(values, np.ndarray):
        return values
    return values[chosen] if isinstance(chosen, np.ndarray) else values.item(chosen)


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
    result = np.full(len(mask), otherwise)
    result[mask] = rule(record.take(mask))
    return result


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
        is_used = np.bincount(n) > 0
        found = [cached(size, *arguments) for size in np.flatnonzero(is_used).tolist()]
        index = (is_used.cumsum() - 1)[n]
        if isinstance(found[0], tuple):
            return tuple(np.array(part)[index] for part in zip(*found, strict=True))
        return np.array(found)[index]

    return for_sizes
