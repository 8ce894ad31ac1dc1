"""Limits that hold on tied data.

Smoothing and interpolation spread a repeated value over its neighbourhood, and a
limit then falls just short of a quantile that equals that value. Exact rank
limits, taken as closed, hold for every distribution.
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
    Sorted,
    apply_where,
    ceil,
    for_all,
    for_any,
    maximum,
    minimum,
    pick,
    where,
)
from skquantci._math.curves import HIGH, Curve, End
from skquantci._math.ranks.binomial import RankCurve
from skquantci._math.sample import Sample, quantile_rank, rank_deviation

# A few stray pairs change nothing: it takes a triple, or pairs throughout.
_MIN_RUN = 3
_MIN_REPEATS, _MIN_REPEATED_SHARE = 2, 0.1
# Nor do runs that are short beside the uncertainty in the quantile's rank.
MIN_RUN_IN_DEVIATIONS = 0.25


def _window(sample: Sorted, quantile: float) -> tuple[Numbers, Numbers, Numbers]:
    """Return the first and last rank to look at, and the shortest run that matters."""
    rank, deviation = (
        quantile_rank(sample.n, quantile),
        rank_deviation(sample.n, quantile),
    )
    radius, (first, last) = ceil(3 * deviation + 5), sample.observed_ranks
    shortest = MIN_RUN_IN_DEVIATIONS * deviation
    return maximum(first, rank - radius), minimum(last, rank + radius), shortest


def tie_ranks(sample: Sample, quantile: float) -> Integers:
    """Return ranks that are so close together that every run that matters has one.

    `ties_matter` is right on an excerpt that has both ends of the runs at these.
    """
    first, last, shortest = _window(sample, quantile)
    step = int(shortest) if shortest >= _MIN_RUN else 1
    return np.append(np.arange(first, last, step), last)


def _has_long_runs(sample: Sorted, quantile: float, growth: float) -> Flags:
    first, last, shortest = _window(sample, quantile)
    ranks = sample.ranks_between(first, last)
    values = sample.at(ranks)
    if not (is_repeat := values[1:] == values[:-1]).any():
        return False
    repeats = ((ranks[1:] - ranks[:-1]) * is_repeat).cumsum(axis=0)
    before_run = np.maximum.accumulate(repeats * ~is_repeat, axis=0)
    longest, n_repeats = (repeats - before_run).max(axis=0) + 1, repeats[-1]
    is_common = n_repeats >= _MIN_REPEATED_SHARE * (last - first + 1)
    is_real = (n_repeats >= _MIN_REPEATS) & ((longest >= _MIN_RUN) | is_common)
    matters = is_real & (longest * math.sqrt(growth) >= shortest)
    return matters if matters.ndim else bool(matters)


def ties_matter(sample: Sorted, quantile: float, growth: float = 1) -> Flags:
    """Tell if some value near the limits repeats enough to move their coverage.

    The answer does not depend on the level, so that intervals nest. With ``growth``, it
    is for a sample so many times as large.
    """
    rule = partial(_has_long_runs, quantile=quantile, growth=growth)
    return apply_where(sample.may_have_ties, rule, sample, False)


@dataclass(frozen=True)
class TieSafeCurve(Curve):
    """Another curve's limits, moved out to the exact ones where those lie further."""

    curve: Curve
    exact: RankCurve
    applies: Flags = True  # in a batch, the samples that have ties

    @classmethod
    def around(
        cls, curve: Curve, sample: Sorted, quantile: float, applies: Flags = True
    ) -> Self:
        return cls(curve, RankCurve(sample, quantile, "exact"), applies)

    def read(self, tail: float, side: int) -> End:
        exact = self.exact.read(tail, side)
        is_reached = exact.value != side * math.inf
        if self.curve.is_inside_exact and for_all(self.applies & is_reached):
            return exact
        own = self.curve.read(tail, side)
        # Beyond the reach of ranks, a limit is at least as far out as the extreme.
        least = where(is_reached, exact.value, self.exact.sample.extremes[side == HIGH])
        is_inside = self.applies & (side * own.value <= side * least)
        is_exact = is_inside & is_reached
        return End(
            where(is_inside, least, own.value),
            where(is_exact, exact.method, own.method),
            None if for_any(is_exact) else own.doubt,
        )

    def calibrated_tail(self, tail: float, side: int) -> float:
        return self.curve.calibrated_tail(tail, side)

    def resolution(self, side: int) -> float:
        return self.curve.resolution(side)

    def order_statistics(self) -> list[float]:
        return self.exact.order_statistics()

    def compact(self, tails: Sequence[float]) -> Self:
        return replace(
            self, curve=self.curve.compact(tails), exact=self.exact.compact(tails)
        )

    def take(self, chosen: Numbers) -> Curve:
        curve, applies = self.curve.take(chosen), pick(self.applies, chosen)
        if not for_any(applies):
            return curve
        return TieSafeCurve(curve, self.exact.take(chosen), applies)
