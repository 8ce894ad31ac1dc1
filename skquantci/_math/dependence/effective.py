"""The independent sample that would tell as much about one limit.

For n independent rows, the share beyond a quantile has the variance q (1 - q) / n.
The *effective size* is the n at which that equals the variance under the design, as
in Woodruff (1952) and Korn and Graubard (1998). The sorted sample is thinned evenly
to that size, and any method for independent rows then runs on it unchanged. Each
side has a size of its own, because the design's skew moves the two limits apart.

That plain size misses far too often where a few clusters hold the tail. Each correction
below says what fails without it, and docs/evidence/corrections.md has the figures.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Floats, Integers, Values
from skquantci._math.curves import HIGH, SIDES, Curve, Effective, End
from skquantci._math.dependence.design import Design, Moments
from skquantci._math.ranks.binomial import samples_needed
from skquantci._math.ranks.extrapolation import MIN_SAMPLES
from skquantci._math.sample import Excerpt, Sample

# A sample that lacks the bad cluster has both a low quantile and a small variance. So
# the limit on the tail's side also reads the design this many half-widths nearer the
# median, where more clusters have a say. Without that it misses up to four times too
# often.
_FAR_SIDE_WIDTHS = 4
# The other limit reads it about where that limit itself lies, since the variance there
# is the one that it needs. Without that it misses twice too often on few clusters.
_NEAR_SIDE_WIDTHS = 1
_ERRORS_IN_WIDTH = 1.645  # of a 90% interval, whatever the level, so that they nest
# Edgeworth's term moves a t statistic's quantile z by (2 z^2 + 1) / 6 times the skew.
# At any usual level that stretches one side by about 1 + 0.7 skew, and shrinks the
# other. The samples that miss show only part of their population's skew, so the slope
# is about twice that. Without it, the limit on the tail's side misses too often.
_SKEW_SLOPE = 1.5
# The samples with the most skew hold a giant cluster, and do not miss. Without this
# bound their intervals are several times as long, or open.
_MAX_SKEW_FACTOR = 2.0
# Where sizes are more unequal than this, one giant sets the skew by chance. So skew may
# then lengthen a side, but not shorten the other, which would miss more often.
_MAX_INEQUALITY = 2
# Skew leaves this many rows expected beyond the quantile, and `MIN_SAMPLES` in all,
# which is what extrapolation needs. Without them it makes many limits infinite.
_MIN_BEYOND = 0.5
# The ranks' binomial law has a skew of its own. But it knows its variance, which here
# is estimated from the same skewed sums, so it is credited only with the skew of
# sqrt(size * n) rows. Skew falls as one over the root of their number, hence this
# power. Full credit misses too often under weights.
_CREDIT_POWER = 0.25


class Worth(NamedTuple):
    """What the rows are worth at one level."""

    size: float
    size_if_independent: float
    degrees: float
    skew: float = 0.0
    binomial_skew: float = 0.0  # of the mean score of `size` independent rows
    variance: float = 0.0


def _steady_skew(found: Moments) -> float:
    """Take the rows' own skew, as far as the clusters add no variance to theirs.

    The clusters' is then mere noise, which would lengthen the limits of rows that are
    independent after all.
    """
    skew, share = found.mean.skew, found.mean.rows_share
    return float(skew + share**2 * (found.plain_skew - skew))


def worth_of(design: Design, level: float) -> Worth:
    found = design.moments(level)
    variance, degrees, _, floor, _ = found.mean
    if not found.square**1.5 * floor**1.5 > 0 or design.sample.is_constant:
        # Equal values show no correlation, so take it to be complete.
        size = design.n if design.degrees > design.n - 1.5 else design.degrees + 1
        return Worth(size, size, math.inf)
    square = found.square * design.n / (design.n - 1)
    size = square / variance
    if design.is_spread:
        # Equal rows share one score, but spread rows would fall on either side of the
        # quantile. That adds the same independent noise to each row as to their mean.
        noise = max(level * (1 - level) / found.square - 1, 0)
        size = square * (1 + noise) / (variance + floor * noise)
    size = max(round(size, 6), 1)
    binomial = found.cube / found.square**1.5 / math.sqrt(size)
    return Worth(size, square / floor, degrees, _steady_skew(found), binomial, variance)


def _excess_skew(worth: Worth, side: int, n: int) -> float:
    """Return the skew towards a side that the ranks' binomial law leaves out.

    Counting all of it would allow for that law's own skew twice: one limit would be too
    long, and the other would miss too often.
    """
    skew, binomial = side * worth.skew, side * worth.binomial_skew
    if skew < 0:
        return min(skew - min(binomial, 0), 0)
    credit = max(binomial, 0) * min(worth.size / n, 1) ** _CREDIT_POWER
    return float(max(skew - credit, 0))


def _skewed_size(size: float, skew: float, beyond: float) -> float:
    """Return the size at which a limit lies further out by the stretch for its skew.

    ``beyond`` is the share of the population past the quantile, on that side.
    """
    # A margin goes with one over the root of the size, hence the 2.
    bound = math.log(_MAX_SKEW_FACTOR)
    factor = math.exp(min(max(-2 * _SKEW_SLOPE * skew, -bound), bound))
    least = max(MIN_SAMPLES, _MIN_BEYOND / beyond)
    return max(factor * size, min(size, least))


def _no_better_than_rows(size: float, both: Sequence[Worth]) -> float:
    """Let skew shorten no limit past that of independent rows, or it misses more."""
    return min(size, *(each.size_if_independent for each in both))


def inner_levels(quantile: float, size: float) -> list[float]:
    """Return the level, nearer the median, at which each side reads the design."""
    offset, levels = quantile - 0.5, []
    for side in SIDES:
        widths = _FAR_SIDE_WIDTHS if side * offset > 0 else _NEAR_SIDE_WIDTHS
        step = widths * _ERRORS_IN_WIDTH * math.sqrt(quantile * (1 - quantile) / size)
        is_short = step < abs(offset)
        levels.append(quantile - math.copysign(step, offset) if is_short else 0.5)
    return levels


def effective_sizes(design: Design, quantile: float) -> tuple[float, list[Effective]]:
    """Return the effective size at the quantile, and what stands behind each limit.

    Nothing here depends on the confidence level, so intervals nest.
    """
    read = cache(partial(worth_of, design))
    here, n, found = read(quantile), design.n, []
    for side, level in zip(SIDES, inner_levels(quantile, here.size), strict=True):
        both = here, read(level)
        skew = max(_excess_skew(each, side, n) for each in both)
        if design.inequality > _MAX_INEQUALITY:
            skew = max(skew, 0)
        beyond = 1 - quantile if side == HIGH else quantile
        size = _skewed_size(min(each.size for each in both), skew, beyond)
        size = min(_no_better_than_rows(size, both), 2.0**53)  # ranks must stay exact
        # Rank limits do not estimate the variance of n equal rows, so only the noise
        # beyond theirs counts. Clusters of one row then give the plain limits.
        noise = 1 / min(each.degrees for each in both) - 1 / (n - 1)
        degrees = 1 / noise if noise > 1e-9 else math.inf
        found.append(Effective(max(round(size), 1), degrees))
    return here.size, found


def source_ranks(ranks: Integers, size: int, n: int) -> Integers:
    """Return the ranks out of n that stand at some ranks of an effective sample.

    Rank i is that nearest to i (n + 1) / (size + 1). The plain quantiles at
    i / (size + 1) would drop both extremes as soon as size < n - 1, and extrapolation
    would start from the second largest value.
    """
    if size == n:
        return ranks
    places = ranks * ((n + 1) / (size + 1))
    return np.ceil(places - 0.5 - 0.1 / n).astype(np.int64).clip(1, n)


def _thinned_ranks(ranks: Values, size: int, n: int) -> Integers:
    """Count the effective sample's values up to some ranks: `source_ranks` inverted."""
    last = (ranks + 0.5 + 0.1 / n) * (size + 1) / (n + 1)
    return np.where(ranks < n - 1e-3, np.minimum(last, size), size).astype(np.int64)


def effective_sample(sample: Sample, shares: Floats | None, size: int) -> Sample:
    """Thin a sample evenly to ``size`` values: by weight, if there are ``shares``."""
    n, ends = max(sample.n, size), sample.last_ranks
    if shares is None and size == sample.n:
        return sample
    if isinstance(sample, Excerpt):  # it keeps the ranks next to those that it has
        known = sample.last_ranks
        near = _thinned_ranks(known, size, n), _thinned_ranks(known - 1, size, n) + 1
        ranks = np.unique(np.clip(near, 1, size))
        return Excerpt(sample.at(source_ranks(ranks, size, n)), ranks)
    if shares is None and ends is None and size < n:
        return Sample(sample.at(source_ranks(np.arange(1, size + 1), size, n)))
    if shares is None:
        places = (np.arange(1, sample.n + 1) if ends is None else ends) * (n / sample.n)
    else:
        places = shares * n
    last_ranks = _thinned_ranks(places, size, n)
    is_kept = np.diff(last_ranks, prepend=0) > 0
    return Sample(sample.values[is_kept], last_ranks[is_kept])


@dataclass(frozen=True)
class EffectiveCurve(Curve):
    """Each side's limits from an effective sample, at Student's level."""

    curves: Sequence[Curve]  # the low side's and the high side's, like the next two
    sizes: Sequence[Effective]
    extremes: Sequence[float]  # of the whole sample
    quantile: float
    estimate: float

    def effective(self, side: int) -> Effective:
        return self.sizes[side == HIGH]

    def read(self, tail: float, side: int) -> End:
        effective = self.effective(side)
        own_tail = effective.tail(tail)
        limit = self.curves[side == HIGH].read(own_tail, side)
        # The sides have samples of their own, and must not cross.
        least = (
            self.estimate
            if tail < 0.5 and self.sizes[0] != self.sizes[1]
            else limit.value
        )
        if effective.size < samples_needed(self.quantile, own_tail, side):
            least = self.extremes[side == HIGH]  # which thinning may have left out
        return (
            limit if side * limit.value >= side * least else limit._replace(value=least)
        )

    def calibrated_tail(self, tail: float, side: int) -> float:
        own_tail = self.effective(side).tail(tail)
        return self.curves[side == HIGH].calibrated_tail(own_tail, side)

    def resolution(self, side: int) -> float:
        own = self.curves[side == HIGH].resolution(side)
        return self.effective(side).users_tail(own)

    def order_statistics(self) -> list[float]:
        kept = [value for each in self.curves for value in each.order_statistics()]
        return [*kept, *self.extremes, self.estimate]

    def compact(self, tails: Sequence[float]) -> Self:
        curves = [
            curve.compact([*map(size.tail, tails)])
            for curve, size in zip(self.curves, self.sizes, strict=True)
        ]
        return replace(self, curves=curves)
