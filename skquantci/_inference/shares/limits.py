"""Limits for the share of a population at or below a value: a quantile's inverse."""

import math
from bisect import bisect_left, bisect_right
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._input.columns.column import Column
from skquantci._input.columns.units import Number
from skquantci._input.histograms.edges import edge_key
from skquantci._input.observations import Censoring, Observations
from skquantci._math.arrays import Numbers, for_any
from skquantci._math.batch import Batch
from skquantci._math.curves import HIGH, LOW
from skquantci._math.dependence.effective import effective_sizes
from skquantci._math.rounding.noise import plus_float_error

_STEPS = 2**30  # between the shares 0 and 1, where a limit is searched for
_MAX_READINGS = 8  # each costs a few passes over the rows


class Share(NamedTuple):
    """A sample's share at or below a value. Buckets or censoring may hide a part."""

    least: Any  # that the share can be
    estimate: Any
    most: Any
    hidden_by: str = ""  # "censoring", "bucket", or the "edge" that a bucket includes

    @classmethod
    def known(cls, share: Numbers) -> "Share":
        return cls(share, share, share)


EMPTY = Share(0.0, math.nan, 1.0)  # that of a sample with no values


def _nearest_edge(edges: list[Number], value: Number) -> Number:
    """Return the edge that a value stands for, or else the value."""
    place = bisect_left(edges, value)
    if value in edges[place : place + 1] or not isinstance(value, float):
        return value
    neighbours = edges[max(place - 1, 0) : place + 1]
    return next((x for x in neighbours if edge_key(x) == edge_key(value)), value)


def _in_buckets(histogram: Column, value: Number) -> Share:
    """Take the values of a bucket as evenly spread, but for any on its lower edge."""
    edges = histogram.values.tolist()
    counts = histogram.buckets
    value = _nearest_edge(edges, value)
    bucket = bisect_right(edges, value) - 1
    if not 0 <= bucket < len(counts):
        return Share.known(0.0 if bucket < 0 else 1.0)
    total = int(counts.sum())
    n_below = int(counts[:bucket].sum())
    least_on_edge, most_on_edge = histogram.on_lower_edges[:, bucket].tolist()
    least = (n_below + least_on_edge) / total
    low, high = edges[bucket : bucket + 2]
    if value == low:
        most = (n_below + most_on_edge) / total
        return Share(least, least, most, hidden_by="edge" if most > least else "")
    most = (n_below + int(counts[bucket])) / total
    if most == least:
        return Share.known(most)
    if low == -math.inf:
        return Share(least, most, most, hidden_by="censoring")
    if high == math.inf:
        return Share(least, least, most, hidden_by="censoring")
    fraction = float((value - low) / (high - low))
    return Share(least, least + fraction * (most - least), most, hidden_by="bucket")


def amid_censoring(share: float, censoring: Censoring | None, value: Number) -> Share:
    """Allow for the censored values that may lie on either side of a value."""
    if censoring is None:
        return Share.known(share)
    low, high = censoring.points
    first, last = censoring.estimable
    if first > 0 and low is not None and value < low:
        return Share(0, share, share, hidden_by="censoring")
    if last < 1 and high is not None and value > high:
        return Share(share, share, 1, hidden_by="censoring")
    return Share.known(share)


def sample_share(observations: Observations, value: Number) -> Share:
    """Return the share in a sample that is wholly sorted, or in each of a batch."""
    sample = observations.sample
    censoring = observations.context.censoring
    if observations.histogram:
        return _in_buckets(observations.histogram, value)
    if isinstance(sample, Batch):
        bound = greatest_float_within(plus_float_error(value))
        return Share.known(sample.count_below(bound, "right") / sample.n)
    if not sample.n:
        return EMPTY
    values, shares = observations.distribution()
    count = bisect_right(range(len(values)), plus_float_error(value), key=values.item)
    if count:
        share = min(float(shares[count - 1]), 1.0)
    else:
        share = censoring.estimable[0] if censoring else 0.0
    return amid_censoring(share, censoring, value)


def greatest_float_within(value: Number) -> Any:
    """Return the greatest float that is at most a value, which may be an integer."""
    nearest = float(value)
    return math.nextafter(nearest, -math.inf) if nearest > value else nearest


def binomial_limit(count: Numbers, size: Numbers, tail: float, side: int) -> Numbers:
    """Return Clopper and Pearson's limit for a share. The count need not be whole."""
    if side == HIGH:
        return 1 - binomial_limit(size - count, size, tail, LOW)
    limit = np.where(count > 0, betaincinv(count, size - count + 1, tail), 0.0)
    return limit if limit.ndim else float(limit)


def share_limit(
    observations: Observations, share: Numbers, tail: float, side: int
) -> tuple[Numbers, Numbers]:
    """Return a limit and its effective size, after Korn and Graubard (1998).

    The size behind a quantile's high limit goes with its share's low one. A share near
    1 has too few rows beyond it to show their dependence. So the size is read again at
    the limit, as that quantile's own would be, for as long as that moves it outward.
    """
    design = observations.design
    size = observations.context.n
    widest = 1.0 if side == HIGH else 0.0
    if not tail or not for_any(size > 0):
        return widest, size
    if not design:
        return binomial_limit(share * size, size, tail, side), size
    if design.n_independent < 2:
        return widest, 1
    limit = share
    for _ in range(_MAX_READINGS):
        level = min(max(limit, 0.5 / design.n), 1 - 0.5 / design.n)
        _, (for_low, for_high) = effective_sizes(design, level)
        effective = for_high if side == LOW else for_low
        count = share * effective.size
        next_limit = binomial_limit(count, effective.size, effective.tail(tail), side)
        if side * next_limit <= side * limit:
            break
        limit = next_limit
        size = effective.size
    return limit, size


def censored_limit(
    settings: Settings,
    observations: Observations,
    value: Number,
    tail: float,
    side: int,
) -> float:
    """Return the level at which a quantile's limit passes a value, amid censoring."""
    if not tail:
        return 1.0 if side == HIGH else 0.0

    def is_over(step: int) -> bool:
        limits = solve(settings, observations, step / _STEPS)
        return bool(limits.limit(tail, -side) > plus_float_error(value))

    first_over = bisect_left(range(_STEPS), x=True, lo=1, key=is_over)
    step = first_over - 1 if side == LOW else first_over
    return step / _STEPS
