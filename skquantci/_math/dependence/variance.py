"""The variance of a sum of scores under a design, for a quantile or a regression.

The jackknife over whatever counts as independent gives it. That estimate is noisy where
few clusters hold the tail, and a limit misses when it comes out too small. So it has
two lower bounds: the variance of independent rows, and that between whole series.

This is array code: there is one sum, or one for each of a regression's contrasts.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from skquantci._math.arrays import Numbers, maximum, minimum
from skquantci._math.dependence.clusters import Jackknife

T = TypeVar("T")

# Strata divide the variance of independent rows by at most this. If they part exactly
# at a threshold they show no variance there, though there is some just beside it.
_MAX_STRATA_GAIN = 2.0
_MIN_VARIANCE = 1e-200  # constant data get this, so that a variance can be a divisor


class DesignVariance(NamedTuple):
    """The variance and the skew of a sum of scores, under a design."""

    variance: Numbers
    degrees: Numbers  # of freedom, with which the variance is known
    skew: Numbers  # as the clusters show it
    floor: Numbers  # the variance of independent rows, less what strata gain
    rows_share: Numbers  # the floor over the variance between clusters, at most 1


def _with_floor(variance: Numbers, floor: Numbers) -> Numbers:
    """Raise a variance to ``floor``, which is that of independent rows.

    An estimate below that is far more often chance than real.
    """
    return maximum(variance, maximum(floor, _MIN_VARIANCE))


def _allow_for_series(
    by_blocks: DesignVariance, by_series: Jackknife
) -> DesignVariance:
    """Allow for series that differ in level by more than their blocks show.

    That excess is known from the few series alone, so it has their degrees of freedom.
    """
    variance = maximum(by_blocks.variance, by_series.variance)
    excess_share = 1 - by_blocks.variance / variance
    inverse_degrees = (
        1 - excess_share
    ) / by_blocks.degrees + excess_share / by_series.degrees
    return by_blocks._replace(variance=variance, degrees=1 / inverse_degrees)


def design_variance(
    parts: dict[str, T], jackknife: Callable[[T], Jackknife], plain: Numbers
) -> DesignVariance:
    """Estimate the variance and the skew of a sum of scores, with their bounds.

    ``parts`` has the partitions of the rows, under the keys of `RowDesign.partitions`,
    and ``jackknife`` takes any one of them. ``plain`` is the variance that independent
    rows would give.
    """
    # This partition has the units that are independent: clusters, blocks or rows.
    by_clusters = jackknife(parts["independent"])
    floor = plain
    if "rows" in parts:
        within_strata = jackknife(parts["rows"]).variance
        floor = maximum(minimum(within_strata, plain), plain / _MAX_STRATA_GAIN)
    variance = _with_floor(by_clusters.variance, floor)
    spread = DesignVariance(
        variance=variance,
        degrees=by_clusters.degrees,
        skew=by_clusters.third / variance**1.5,
        floor=floor,
        rows_share=floor / variance,
    )
    if "series" in parts:
        return _allow_for_series(spread, jackknife(parts["series"]))
    return spread
