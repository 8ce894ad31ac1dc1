"""Counting the distinct values of a large sample that has few of them."""

import numpy as np

from skquantci._math.arrays import Integers, Values

_CHUNK_SIZE = 2**16  # small enough to be sorted within the processor's cache


def tally(values: Values) -> tuple[Values, Integers]:
    """Return the distinct values of each chunk, and their counts.

    The chunks' results follow one another, so a value can appear once for each chunk.
    """
    chunks = np.array_split(values, range(_CHUNK_SIZE, len(values), _CHUNK_SIZE))
    tallies = (np.unique(chunk, return_counts=True) for chunk in chunks)
    distinct, counts = zip(*tallies, strict=True)
    return np.concatenate(distinct), np.concatenate(counts)
