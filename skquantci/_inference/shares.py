"""Limits for the share of a population at or below a value: a quantile's inverse."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._input.column import Column
from skquantci._input.observations import Observations
from skquantci._input.units import Number
from skquantci._math.curves import HIGH, LOW
from skquantci._math.dependence.effective import effective_sizes
from skquantci._math.rounding.noise import with_last_bits

_STEPS = 2**30  # between the shares 0 and 1, where a limit is searched for
_MAX_READINGS = 8  # each costs a few passes over the rows


class Share(NamedTuple):
    """A sample's share at or below a value. Buckets or censoring may hide a part."""

    least: float
    estimate: float
    most: float
    is_censored: bool = False

    @classmethod
    def known(cls, share: float) -> "Share":
        return cls(share, share, share)


def _in_buckets(histogram: Column, value: Number) -> Share:
    """A bucket includes its upper edge, and its values are taken as evenly spread."""
    edges, counts = histogram.values.tolist(), histogram.buckets
    shares, place = (
        np.append(0, counts.cumsum()) / counts.sum(),
        bisect_left(edges, value),
    )
    if place in (0, len(edges)) or edges[place] == value:
        return Share.known(float(shares[min(place, len(counts))]))
    (low, high), (least, most) = (
        edges[place - 1 : place + 1],
        shares[place - 1 : place + 1],
    )
    is_open = math.inf in (-low, high)
    part = float(low == -math.inf) if is_open else float((value - low) / (high - low))
    return Share(least, least + part * (most - least), most, is_open and most > least)


def sample_share(found: Observations, value: Number) -> Share:
    if found.histogram:
        return _in_buckets(found.histogram, value)
    (values, shares), censoring = found.distribution(), found.context.censoring
    low, high = censoring.points if censoring else (None, None)
    first, last = censoring.estimable if censoring else (0.0, 1.0)
    count = bisect_right(range(len(values)), with_last_bits(value), key=values.item)
    share = min(float(shares[count - 1]), 1.0) if count else first
    is_under = first > 0 and low is not None and value < low
    is_over = last < 1 and high is not None and value > high
    return Share(
        0 if is_under else share, share, 1 if is_over else share, is_under or is_over
    )


def binomial_limit(count: float, size: float, tail: float, side: int) -> float:
    """Return Clopper and Pearson's limit for a share. The count need not be whole."""
    if side == HIGH:
        return 1 - binomial_limit(size - count, size, tail, LOW)
    return float(betaincinv(count, size - count + 1, tail)) if count > 0 < tail else 0.0


def share_limit(
    found: Observations, share: float, tail: float, side: int
) -> tuple[float, float]:
    """Return a limit and its effective size, after Korn and Graubard (1998).

    The size behind a quantile's high limit goes with its share's low one. A share near
    1 has too few rows beyond it to show their dependence. So the size is read again at
    the limit, as that quantile's own would be, for as long as that moves it outward.
    """
    design, size = found.design, found.context.n
    if not tail or (design and design.n_independent < 2):
        return float(side == HIGH), 1 if tail else size
    if not design:
        return binomial_limit(share * size, size, tail, side), size
    limit = share
    for _ in range(_MAX_READINGS):
        level = min(max(limit, 0.5 / design.n), 1 - 0.5 / design.n)
        own = effective_sizes(design, level)[1][side == LOW]
        further = binomial_limit(share * own.size, own.size, own.tail(tail), side)
        if side * further <= side * limit:
            break
        limit, size = further, own.size
    return limit, size


def censored_limit(
    settings: Settings, found: Observations, value: Number, tail: float, side: int
) -> float:
    """Return the level at which a quantile's limit passes a value, amid censoring."""
    if not tail:
        return float(side == HIGH)

    def is_over(step: int) -> bool:
        return bool(
            solve(settings, found, step / _STEPS).limit(tail, -side)
            > with_last_bits(value)
        )

    return (bisect_left(range(_STEPS), True, 1, key=is_over) - (side == LOW)) / _STEPS
