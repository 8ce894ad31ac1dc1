"""The variance of a sum of scores under a design, for a quantile or a regression.

The jackknife over whatever counts as independent gives it. That estimate is noisy where
few clusters hold the tail, and a limit misses when it comes out too small. So it is
held up by two others: that of independent rows, and that between whole series.

This is array code: there is one sum, or one for each of a regression's contrasts.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from skquantci._math.arrays import Numbers, maximum, minimum
from skquantci._math.dependence.clusters import Jackknife

T = TypeVar("T")

# Strata that part exactly at a threshold give no variance there, but do beside it.
_MAX_STRATA_GAIN = 2.0
_TINY = 1e-200  # the variance of constant data, so that it can divide


class Spread(NamedTuple):
    """What a design does to a sum of scores."""

    variance: Numbers
    degrees: Numbers  # of freedom, with which that is known
    skew: Numbers  # as the clusters show it
    floor: Numbers  # the variance of independent rows, with what strata gain
    rows_share: Numbers  # of the clusters' variance that this floor accounts for


def _held_up(variance: Numbers, floor: Numbers) -> Numbers:
    """A variance under that of independent rows is far more often luck than real."""
    return maximum(variance, maximum(floor, _TINY))


def _with_series(found: Spread, between: Jackknife) -> Spread:
    """Allow for series that differ in level by more than their blocks show.

    That part is known from the few series alone, so it has their degrees of freedom.
    """
    variance = maximum(found.variance, between.variance)
    part = 1 - found.variance / variance
    noise = (1 - part) / found.degrees + part / between.degrees
    return found._replace(variance=variance, degrees=1 / noise)


def spread_of(
    parts: dict[str, T], jackknife: Callable[[T], Jackknife], plain: Numbers
) -> Spread:
    """Join the jackknives over a design's `RowDesign.partitions`.

    ``plain`` is the variance that independent rows would give.
    """
    seen, floor = jackknife(parts["independent"]), plain
    if "rows" in parts:
        within = jackknife(parts["rows"]).variance
        floor = maximum(minimum(within, plain), plain / _MAX_STRATA_GAIN)
    variance = _held_up(seen.variance, floor)
    skew = seen.third / variance**1.5
    found = Spread(variance, seen.degrees, skew, floor, floor / variance)
    return (
        _with_series(found, jackknife(parts["series"])) if "series" in parts else found
    )
