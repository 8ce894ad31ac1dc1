"""Where a histogram counts the values that lie exactly on one of its edges.

A quantile's limits do not depend on that, but the share at or below an edge does. Most
buckets include their upper edge alone. So the one fact to keep is how many values of
each bucket lie on its *lower* edge, as two rows of counts: the least and the most.
"""

import sys

import numpy as np

from skquantci._input.columns.containers import Bucketed
from skquantci._input.columns.units import Number
from skquantci._math.arrays import Booleans, Integers


def edge_key(edge: Number) -> Number:
    """Return what two edges share if they differ only by a float's rounding.

    3 * 0.1 is 0.30000000000000004, and means 0.3.
    """
    return f"{edge:.14g}" if isinstance(edge, float) else edge


def closed_on_the_left(counts: Integers, is_closed: Booleans | bool) -> Integers:
    """Return the bounds for buckets that may have any of their values on that edge."""
    return np.array([0 * counts, is_closed * counts])


def on_lower_edges(histogram: Bucketed) -> Integers:
    """Return the least and the most values that lie on each bucket's lower edge."""
    if histogram._on_lower_edges is not None:
        return histogram._on_lower_edges
    counts, edges = histogram.counts, histogram.edges
    if not histogram._is_sparse:  # nothing else could have counted the lowest value
        return closed_on_the_left(counts, np.arange(len(counts)) == 0)
    # An exponential histogram's buckets include the edge that is further from zero.
    bounds = closed_on_the_left(counts, edges[:-1] < 0)
    holds_zeros = (edges[:-1] == 0) & (edges[1:] <= sys.float_info.min)
    bounds[:, holds_zeros] = counts[holds_zeros]
    return bounds


def on_edges_between(later: Integers, earlier: Integers, counts: Integers) -> Integers:
    """Return those bounds for the ``counts`` that came between two readings."""
    least, most = later - earlier[::-1]
    return np.array([least, most]).clip(0, counts)
