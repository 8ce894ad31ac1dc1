"""Limits that hold on tied data.

Smoothing and interpolation spread a repeated value over its neighbourhood, and a
limit then falls just short of a quantile that equals that value. Exact rank
limits, taken as closed, hold for every distribution.

A *run* is all the copies of one value, and a *repeat* is any copy but the first.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from skquantci._math.arrays import (
    Flags,
    Integers,
    Numbers,
    SampleOrBatch,
    apply_where,
    ceil,
    for_all,
    for_any,
    maximum,
    minimum,
    pick,
    where,
)
from skquantci._math.curves import Curve, End, on_side
from skquantci._math.ranks.binomial import RankCurve
from skquantci._math.sample import Sample, quantile_rank, rank_deviation

# A few stray pairs change nothing: it takes a triple, or pairs throughout.
_MIN_RUN = 3
_MIN_REPEATS = 2
_MIN_REPEATED_SHARE = 0.1
# Nor do runs that are short beside the standard deviation of the quantile's rank.
MIN_RUN_IN_DEVIATIONS = 0.25


def _window(sample: SampleOrBatch, quantile: float) -> tuple[Numbers, Numbers, Numbers]:
    """Return the first and last rank to look at, and the shortest run that matters."""
    rank = quantile_rank(sample.n, quantile)
    deviation = rank_deviation(sample.n, quantile)
    radius = ceil(3 * deviation + 5)
    first_observed, last_observed = sample.observed_ranks
    first = maximum(first_observed, rank - radius)
    last = minimum(last_observed, rank + radius)
    return first, last, MIN_RUN_IN_DEVIATIONS * deviation


def tie_ranks(sample: Sample, quantile: float) -> Integers:
    """Return ranks that are so close together that every run that matters has one.

    `ties_matter` is right on an excerpt that has both ends of the runs at these.
    """
    first, last, shortest_run = _window(sample, quantile)
    step = int(shortest_run) if shortest_run >= _MIN_RUN else 1
    return np.append(np.arange(first, last, step), last)


def _has_long_runs(sample: SampleOrBatch, quantile: float, growth: float) -> Flags:
    first, last, shortest_run = _window(sample, quantile)
    ranks = sample.ranks_between(first, last)  # a batch has a column for each sample
    values = sample.at(ranks)
    is_repeat = values[1:] == values[:-1]
    if not is_repeat.any():
        return False

    # The ranks may skip the inside of a run, so a step counts by its length.
    repeats_so_far = ((ranks[1:] - ranks[:-1]) * is_repeat).cumsum(axis=0)
    repeats_before_run = np.maximum.accumulate(repeats_so_far * ~is_repeat, axis=0)
    longest_run = (repeats_so_far - repeats_before_run).max(axis=0) + 1
    n_repeats = repeats_so_far[-1]

    is_common = n_repeats >= _MIN_REPEATED_SHARE * (last - first + 1)
    is_systematic = (n_repeats >= _MIN_REPEATS) & (
        (longest_run >= _MIN_RUN) | is_common
    )
    # A run grows with the sample, and the deviation of a rank only with its root.
    is_long = longest_run * math.sqrt(growth) >= shortest_run
    matters = is_systematic & is_long
    return matters if matters.ndim else bool(matters)


def ties_matter(sample: SampleOrBatch, quantile: float, growth: float = 1) -> Flags:
    """Tell if some value near the limits repeats enough to move their coverage.

    The answer does not depend on the level, so that intervals nest. With ``growth``, it
    is for a sample so many times as large.
    """
    rule = partial(_has_long_runs, quantile=quantile, growth=growth)
    return apply_where(sample.may_have_ties, rule, sample, otherwise=False)


@dataclass(frozen=True)
class TieSafeCurve(Curve):
    """Another curve's limits, moved out to the exact ones where those lie further."""

    curve: Curve  # the method's own limits
    exact: RankCurve  # the exact rank limits of the same sample
    applies: Flags = True  # in a batch, the samples that have ties

    @classmethod
    def around(
        cls, curve: Curve, sample: SampleOrBatch, quantile: float, applies: Flags = True
    ) -> Self:
        return cls(curve, RankCurve(sample, quantile, "exact"), applies)

    def read(self, tail: float, side: int) -> End:
        exact = self.exact.read(tail, side)
        has_exact_limit = exact.value != side * math.inf
        if self.curve.is_inside_exact and for_all(self.applies & has_exact_limit):
            return exact

        # Beyond the reach of ranks, a limit is at least as far out as the extreme.
        extreme = on_side(self.exact.sample.extremes, side)
        innermost = where(has_exact_limit, exact.value, extreme)
        unguarded = self.curve.read(tail, side)
        is_moved = self.applies & (side * unguarded.value <= side * innermost)
        is_exact = is_moved & has_exact_limit
        value = where(is_moved, innermost, unguarded.value)
        method = where(is_exact, exact.method, unguarded.method)
        problem = None if for_any(is_exact) else unguarded.warning
        return End(value, method, problem)

    def calibrated_tail(self, tail: float, side: int) -> float:
        return self.curve.calibrated_tail(tail, side)

    def min_tail(self, side: int) -> float:
        return self.curve.min_tail(side)

    def order_statistics(self) -> list[float]:
        return self.exact.order_statistics()

    def compact(self, tails: Sequence[float]) -> Self:
        return replace(
            self, curve=self.curve.compact(tails), exact=self.exact.compact(tails)
        )

    def take(self, chosen: Numbers) -> Curve:
        curve = self.curve.take(chosen)
        applies = pick(self.applies, chosen)
        if not for_any(applies):
            return curve
        return TieSafeCurve(curve, self.exact.take(chosen), applies)
