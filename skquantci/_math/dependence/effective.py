"""The independent sample that would tell as much about one limit.

For n independent rows, the share beyond a quantile has the variance q (1 - q) / n.
The *effective size* is the n at which that equals the variance under the design, as
in Woodruff (1952) and Korn and Graubard (1998). A limit is found in four steps.

1. `plain_size_at` finds that plain effective size, at any level.
2. `effective_sizes` corrects it for each side. It takes the smaller of the sizes at the
   quantile and at a level nearer the median, and then allows for skew.
3. `effective_sample` thins the sorted sample evenly to a side's size. Any method for
   independent rows runs on that unchanged.
4. `EffectiveCurve` reads the method's limit at a slightly smaller tail, as Student's t
   does, because the size is itself an estimate.

The plain size misses far too often where a few clusters hold the tail. Each correction
below says what fails without it, and docs/evidence/corrections.md has the figures.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Floats, Integers, Values
from skquantci._math.curves import (
    SIDES,
    Curve,
    EffectiveSize,
    End,
    on_side,
    share_beyond,
)
from skquantci._math.dependence.design import Design, Moments
from skquantci._math.ranks.binomial import samples_needed
from skquantci._math.ranks.extrapolation import MIN_SAMPLES
from skquantci._math.sample import Excerpt, Sample

# A sample that lacks a rare cluster of high values has both a low quantile and a small
# variance. So the limit that faces the tail also reads the design this many half-widths
# nearer the median, where more clusters count. Without that it misses up to four times
# too often.
_OUTER_LIMIT_WIDTHS = 4
# The other limit reads the design about where that limit itself lies, since it needs
# the variance there. Without that it misses twice too often on few clusters.
_INNER_LIMIT_WIDTHS = 1
# The standard errors in such a half-width. They are those of a 90% interval whatever
# the confidence level, so that intervals nest.
_ERRORS_IN_WIDTH = 1.645

# Edgeworth's term moves a t statistic's quantile z by (2 z^2 + 1) / 6 times the skew.
# At any usual level that stretches one side by about 1 + 0.7 skew, and shrinks the
# other. The samples that miss show only part of their population's skew, so the slope
# is about twice that. Without it, the limit that faces the tail misses too often.
_SKEW_SLOPE = 1.5
# Skew multiplies or divides a size by at most this. The samples with the most skew hold
# a giant cluster, and do not miss. Without the bound their intervals are several times
# as long, or infinite.
_MAX_SKEW_FACTOR = 2.0
# Where the clusters' sizes are more unequal than this, one giant sets the skew by
# chance. Skew may then lengthen a side, but not shorten the other, which would miss
# more often.
_MAX_INEQUALITY = 2
# Skew leaves this many rows expected beyond the quantile, and `MIN_SAMPLES` in all,
# which is what extrapolation needs. Without these bounds it makes many limits infinite.
_MIN_BEYOND = 0.5
# Rank limits allow for the skew of the binomial law, so that skew is subtracted. But
# that law knows its variance, which here is estimated from the same skewed sums. So it
# is credited only with the skew of sqrt(size * n) rows. Skew falls as one over the root
# of their number, hence this power. Full credit misses too often under weights.
_BINOMIAL_CREDIT_POWER = 0.25

_MAX_SIZE = 2.0**53  # beyond this, floats do not hold every rank exactly


class PlainSize(NamedTuple):
    """How many independent rows a sample is worth at one level, before corrections."""

    size: float  # the plain effective size
    size_if_independent: float  # the same for the weights and the strata alone
    degrees: float  # of freedom, with which the size is known
    skew: float = 0.0  # of the mean score, under the design
    binomial_skew: float = 0.0  # of the mean score of `size` independent rows
    variance: float = 0.0  # of the mean score, under the design


def _shrunk_skew(moments: Moments) -> float:
    """Return the skew of the mean score, shrunk towards that of independent rows.

    Where the clusters add no variance to that of the rows, their skew is mere noise.
    It would lengthen the limits of rows that are independent after all.
    """
    cluster_skew = moments.mean.skew
    shrinkage = moments.mean.rows_share**2
    gap = moments.skew_if_independent - cluster_skew
    return float(cluster_skew + shrinkage * gap)


def _size_of_equal_values(design: Design) -> PlainSize:
    """Count each cluster once, because equal values cannot show their correlation."""
    has_single_rows = design.degrees > design.n - 1.5
    kish_count = design.n if has_single_rows else design.degrees + 1
    return PlainSize(size=kish_count, size_if_independent=kish_count, degrees=math.inf)


def plain_size_at(design: Design, level: float) -> PlainSize:
    """Return the plain effective size at a level, with what its corrections need.

    It is the variance of one row's score over the variance of the mean score.
    """
    moments = design.moments(level)
    of_mean = moments.mean
    # A skew is divided by these powers, so they must not underflow.
    scores_vary = moments.mean_square**1.5 * of_mean.floor**1.5 > 0
    if not scores_vary or design.sample.is_constant:
        return _size_of_equal_values(design)

    row_variance = moments.mean_square * design.n / (design.n - 1)
    size = row_variance / of_mean.variance
    if design.is_spread:
        # Equal rows share one score, but spread rows would fall on either side of the
        # quantile. That adds the same independent noise to each row as to their mean.
        noise = max(level * (1 - level) / moments.mean_square - 1, 0)
        size = row_variance * (1 + noise) / (of_mean.variance + of_mean.floor * noise)
    size = max(round(size, 6), 1)

    row_skew = moments.mean_cube / moments.mean_square**1.5
    return PlainSize(
        size=size,
        size_if_independent=row_variance / of_mean.floor,
        degrees=of_mean.degrees,
        skew=_shrunk_skew(moments),
        binomial_skew=row_skew / math.sqrt(size),
        variance=of_mean.variance,
    )


def inner_levels(quantile: float, size: float) -> list[float]:
    """Return the level, nearer the median, at which each side also reads the design.

    ``size`` is the plain effective size at the quantile. No level passes the median.
    """
    from_median = quantile - 0.5
    standard_error = math.sqrt(quantile * (1 - quantile) / size)
    levels = []
    for side in SIDES:
        faces_tail = side * from_median > 0
        n_widths = _OUTER_LIMIT_WIDTHS if faces_tail else _INNER_LIMIT_WIDTHS
        distance = n_widths * _ERRORS_IN_WIDTH * standard_error
        if distance < abs(from_median):
            levels.append(quantile - math.copysign(distance, from_median))
        else:
            levels.append(0.5)
    return levels


def _excess_skew(plain: PlainSize, side: int, n: int) -> float:
    """Return the skew towards a side that the ranks' binomial law leaves out.

    Counting all of it would allow for that law's own skew twice: one limit would be too
    long, and the other would miss too often.
    """
    skew = side * plain.skew
    binomial_skew = side * plain.binomial_skew
    if skew < 0:
        return min(skew - min(binomial_skew, 0), 0)
    credited_share = min(plain.size / n, 1) ** _BINOMIAL_CREDIT_POWER
    credit = max(binomial_skew, 0) * credited_share
    return float(max(skew - credit, 0))


def _skewed_size(size: float, skew: float, beyond: float) -> float:
    """Return the size whose margin is longer by the stretch that a skew calls for.

    ``beyond`` is the share of the population past the quantile, on the limit's side.
    """
    # A margin goes with one over the root of the size, hence the 2.
    log_factor = -2 * _SKEW_SLOPE * skew
    max_log_factor = math.log(_MAX_SKEW_FACTOR)
    factor = math.exp(min(max(log_factor, -max_log_factor), max_log_factor))
    size_to_extrapolate = max(MIN_SAMPLES, _MIN_BEYOND / beyond)
    return max(factor * size, min(size, size_to_extrapolate))


def _capped_at_independent_size(size: float, plain_sizes: Sequence[PlainSize]) -> float:
    """Cap a size at that of independent rows, beyond which a limit misses more."""
    return min(size, *(plain.size_if_independent for plain in plain_sizes))


def _size_for_side(
    design: Design, plain_sizes: Sequence[PlainSize], quantile: float, side: int
) -> int:
    """Return one limit's effective size, from the plain ones at its levels."""
    size = min(plain.size for plain in plain_sizes)
    skew = max(_excess_skew(plain, side, design.n) for plain in plain_sizes)
    if design.inequality > _MAX_INEQUALITY:
        skew = max(skew, 0)
    size = _skewed_size(size, skew, share_beyond(quantile, side))
    size = _capped_at_independent_size(size, plain_sizes)
    return max(round(min(size, _MAX_SIZE)), 1)


def _degrees_for_side(plain_sizes: Sequence[PlainSize], n: int) -> float:
    """Return the degrees of freedom with which one limit's effective size is known.

    Rank limits do not estimate the variance of n independent rows, so only the noise
    beyond such an estimate's counts. Clusters of one row then give the plain limits.
    """
    degrees = min(plain.degrees for plain in plain_sizes)
    excess_noise = 1 / degrees - 1 / (n - 1)
    return 1 / excess_noise if excess_noise > 1e-9 else math.inf


def effective_sizes(
    design: Design, quantile: float
) -> tuple[float, list[EffectiveSize]]:
    """Return the plain effective size, and the corrected ones of the two limits.

    The design must have at least two independent clusters. Nothing here depends on the
    confidence level, so intervals nest.
    """
    size_at = cache(partial(plain_size_at, design))
    at_quantile = size_at(quantile)
    levels = inner_levels(quantile, at_quantile.size)
    by_side = []
    for side, inner_level in zip(SIDES, levels, strict=True):
        plain_sizes = [at_quantile, size_at(inner_level)]
        size = _size_for_side(design, plain_sizes, quantile, side)
        degrees = _degrees_for_side(plain_sizes, design.n)
        by_side.append(EffectiveSize(size, degrees))
    return at_quantile.size, by_side


def source_ranks(ranks: Integers, size: int, n: int) -> Integers:
    """Turn ranks in an effective sample of ``size`` into ranks among all n values.

    Rank i becomes the one nearest to i (n + 1) / (size + 1). The plain quantiles at
    i / (size + 1) would drop both extremes as soon as size < n - 1, and extrapolation
    would start from the second largest value.
    """
    if size == n:
        return ranks
    positions = ranks * ((n + 1) / (size + 1))
    # The 0.1 / n makes a position half way between two ranks go down, in spite of the
    # error of floats.
    nearest = np.ceil(positions - 0.5 - 0.1 / n)
    return nearest.astype(np.int64).clip(1, n)


def _thinned_ranks(ranks: Values, size: int, n: int) -> Integers:
    """Count the effective sample's values up to some ranks: `source_ranks` inverted."""
    counts = (ranks + 0.5 + 0.1 / n) * (size + 1) / (n + 1)
    is_before_end = ranks < n - 1e-3
    return np.where(is_before_end, np.minimum(counts, size), size).astype(np.int64)


def _thinned_excerpt(excerpt: Excerpt, size: int, n: int) -> Excerpt:
    """Keep the effective sample's ranks on either side of each rank of an excerpt."""
    at_or_below = _thinned_ranks(excerpt.last_ranks, size, n)
    at_or_above = _thinned_ranks(excerpt.last_ranks - 1, size, n) + 1
    ranks = np.unique(np.clip([at_or_below, at_or_above], 1, size))
    return Excerpt(excerpt.at(source_ranks(ranks, size, n)), ranks)


def effective_sample(sample: Sample, shares: Floats | None, size: int) -> Sample:
    """Thin a sample evenly to ``size`` values, or repeat values if it has fewer.

    For a weighted sample, ``shares`` has the share of the weight up to each value.
    """
    if shares is None and size == sample.n:
        return sample
    n = max(sample.n, size)
    if isinstance(sample, Excerpt):
        return _thinned_excerpt(sample, size, n)
    if shares is None and sample.last_ranks is None and size < n:
        return Sample(sample.at(source_ranks(np.arange(1, size + 1), size, n)))

    # Find where each value ends, on a scale of n ranks.
    if shares is not None:
        ends: Values = shares * n
    elif sample.last_ranks is not None:
        ends = sample.last_ranks * (n / sample.n)
    else:
        ends = np.arange(1, sample.n + 1) * (n / sample.n)
    last_ranks = _thinned_ranks(ends, size, n)
    is_kept = np.diff(last_ranks, prepend=0) > 0
    return Sample(sample.values[is_kept], last_ranks[is_kept])


@dataclass(frozen=True)
class EffectiveCurve(Curve):
    """Each side's limits from its own effective sample, read at Student's tail."""

    curves: Sequence[Curve]  # of the low side's effective sample, and of the high's
    sizes: Sequence[EffectiveSize]  # of those two samples
    extremes: Sequence[float]  # the least and the greatest value of the whole sample
    quantile: float
    estimate: float  # of the quantile, from the whole sample

    def effective(self, side: int) -> EffectiveSize:
        return on_side(self.sizes, side)

    def read(self, tail: float, side: int) -> End:
        effective = self.effective(side)
        student_tail = effective.tail(tail)
        limit = on_side(self.curves, side).read(student_tail, side)
        if effective.size < samples_needed(self.quantile, student_tail, side):
            # Beyond the reach of ranks, a limit is at least as far out as the extreme,
            # which thinning may have left out.
            innermost = on_side(self.extremes, side)
        elif tail < 0.5 and self.sizes[0] != self.sizes[1]:
            # The two limits come from different samples, and must not cross.
            innermost = self.estimate
        else:
            return limit
        if side * limit.value >= side * innermost:
            return limit
        return limit._replace(value=innermost)

    def calibrated_tail(self, tail: float, side: int) -> float:
        student_tail = self.effective(side).tail(tail)
        return on_side(self.curves, side).calibrated_tail(student_tail, side)

    def min_tail(self, side: int) -> float:
        student_tail = on_side(self.curves, side).min_tail(side)
        return self.effective(side).users_tail(student_tail)

    def order_statistics(self) -> list[float]:
        values = [value for curve in self.curves for value in curve.order_statistics()]
        return [*values, *self.extremes, self.estimate]

    def compact(self, tails: Sequence[float]) -> Self:
        curves = []
        for curve, effective in zip(self.curves, self.sizes, strict=True):
            student_tails = [effective.tail(tail) for tail in tails]
            curves.append(curve.compact(student_tails))
        return replace(self, curves=curves)
