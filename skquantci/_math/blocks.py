"""Work in blocks, whose results do not depend on where they run.

Each block has random numbers of its own, made from the seed and its first index. So
one worker or many give the same limits.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import starmap
from typing import Any

import numpy as np

# A runner calls a function on each tuple of arguments, and yields the results in order.
# It also takes a rough guess at the seconds that all the calls need on one core.
Runner = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]], float], Iterator[Any]]

# About this many numbers fit in the processor's cache.
_CACHE_SIZE = 2**16


def run_serially(
    function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]], seconds: float
) -> Iterator[Any]:
    """Make the calls one after another. This is the simplest `Runner`."""
    return starmap(function, arguments)


def blocks(total: int, size: int) -> Iterator[range]:
    """Split work into blocks that do not depend on the number of workers."""
    return (range(start, min(start + size, total)) for start in range(0, total, size))


def block_generator(seed: int, block: range, stream: int = 0) -> np.random.Generator:
    """Return the random numbers that belong to a block, wherever it runs.

    Different uses of the same seed and block take different values of ``stream``.
    """
    key = (stream, block.start)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@cache
def keep_scratch_memory() -> None:
    """Let one block of resamples reuse the memory of the last, which saves time.

    glibc hands free memory back to the system, unless it is under twice the size of the
    largest array that was ever freed. So this allocates a large array, and frees it.
    The array is never touched, and so costs nothing.
    """
    np.empty(2**21)


def row_blocks(n_rows: int, n_columns: int) -> list[slice]:
    """Cut a matrix's rows into blocks that fit the processor's cache."""
    rows_in_cache = _CACHE_SIZE // max(n_columns, 1)
    return slices(n_rows, size=max(rows_in_cache, 8 * n_columns, 1))


def contrast_blocks(n_contrasts: int, n_rows: int) -> list[slice]:
    """Cut contrasts into blocks that about fit the cache, at one number to a row."""
    contrasts_in_cache = _CACHE_SIZE // max(n_rows, 1)
    # Many rows fit no cache, and are then worth reading for many contrasts at once.
    min_size = 32 if n_rows < 2**14 else 128
    return slices(n_contrasts, size=max(contrasts_in_cache, min_size))


def slices(total: int, size: int) -> list[slice]:
    """Cut an axis of length ``total`` into slices of ``size``."""
    return [slice(start, start + size) for start in range(0, total, size)]
