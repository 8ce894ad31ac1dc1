"""Comparing values that are finely rounded, though no resolution was declared.

The target stays the contrast of the recorded quantiles. Both samples are spread over
their steps and compared as continuous ones, with the credit for pairs and shared
clusters. `_math.comparisons.outward` then allows for the rounding. For coarse steps,
and for masses of equal values, the tie-safe rule is the shorter or the only valid one.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skquantci._inference.comparisons.pairing import Pair
from skquantci._inference.limits import Limits
from skquantci._inference.settings import Settings
from skquantci._inference.solving import sample_in_floats, solve
from skquantci._input.observations import Observations
from skquantci._math.censoring.buckets import bucket_numbers
from skquantci._math.curves import SIDES
from skquantci._math.dependence.effective import effective_sample
from skquantci._math.ranks.ties import ties_matter
from skquantci._math.rounding.steps import NearbyRuns, Rounding

# The widest step that counts as fine, in standard errors of the contrast. About there
# the tie-safe rule becomes the shorter: examples/evidence/studies/rounding.py has both
# sides of that seam.
MAX_FINE_STEP = 1.5
NOT_ROUNDED = Rounding(0.0, is_on_grid=False)


class NearQuantile(NamedTuple):
    """What one sample shows of its rounding, around the quantile."""

    runs: NearbyRuns  # the runs of equal values there
    is_tied: bool
    centre: float  # the sample quantile, in the floats of the runs
    estimate: float  # the same, in the unit of the data

    @property
    def moves(self) -> tuple[float, float]:
        """How far from the estimate the least and the greatest nearby value lie."""
        values = self.runs.values
        return values[0] - self.centre, values[-1] - self.centre


def look_near(
    settings: Settings, observations: Observations, limits: Limits
) -> NearQuantile | None:
    """Look at the values around a sample's quantile, for signs of rounding.

    Return None where censoring or constant data leave no step to be found.
    """
    solution = limits.solution
    quantile = limits.quantile
    if observations.events or not math.isfinite(solution.estimate):
        return None
    if observations.sample.is_constant:
        return None
    floats, _ = sample_in_floats(settings, observations, quantile)
    histogram = observations.histogram
    sample = bucket_numbers(histogram.buckets) if histogram else floats
    if design := observations.design:
        size = min(limits.effective(side).size for side in SIDES)
        sample = effective_sample(sample, design.shares, size)
    if not math.isfinite(sample.quantile(quantile)):
        return None
    runs = NearbyRuns.find(sample, quantile)
    is_tied = solution.is_tied
    if histogram:
        runs = runs.in_buckets(floats.values)
        is_tied = ties_matter(sample, quantile)
        if not np.isfinite(runs.values).all():
            return None
    return NearQuantile(
        runs=runs,
        is_tied=is_tied,
        centre=solution.estimate,
        estimate=float(limits.with_estimate(solution.estimate).estimate),
    )


def _roundings(a: NearQuantile, b: NearQuantile) -> list[Rounding | None]:
    """Find each sample's step. A small sample may show it only beside the other."""
    step = min(a.runs.least_gap, b.runs.least_gap)
    shared = [near.runs.even_rounding(step) for near in (a, b)]
    if all(shared):
        return shared
    return [near.runs.rounding() if near.is_tied else NOT_ROUNDED for near in (a, b)]


def _is_fine(
    samples: list[NearQuantile], roundings: list[Rounding], is_ratio: bool
) -> bool:
    """Tell if the steps are small beside the standard error of the contrast.

    This reads each sample's own standard error, and never their difference. It leaves
    out any credit for pairs, which the tie-safe rule would not give either.
    """
    steps = []
    standard_errors = []
    for near, rounding in zip(samples, roundings, strict=True):
        least_nearby = near.estimate + near.moves[0] - rounding.step / 2
        if is_ratio and least_nearby <= 0:
            return False
        # For a ratio, both are measured as shares of the quantile.
        unit = near.estimate if is_ratio else 1.0
        steps.append(rounding.step / unit)
        standard_errors.append(near.runs.standard_error(rounding.step) / unit)
    return max(steps) <= MAX_FINE_STEP * math.hypot(*standard_errors)


class FineRounding(NamedTuple):
    """Two samples whose steps are fine."""

    roundings: tuple[Rounding, Rounding]
    b_moves: tuple[float, float]  # the second sample's `NearQuantile.moves`
    spread_limits: list[Limits] | None  # None for two histograms

    @property
    def error(self) -> float:
        """How far the noise of floats may leave a value off its whole step."""
        # A limit can lie twice as far from its estimate as any distance that was seen.
        return 2 * max(rounding.error for rounding in self.roundings)


def _solve_spread(
    settings: Settings,
    pair: Pair,
    roundings: tuple[Rounding, Rounding],
    quantile: float,
) -> list[Limits]:
    """Solve both samples again, as if the user had declared their steps.

    `solve` spreads any sample whose context has a resolution.
    """
    as_continuous = replace(settings, guard_ties=False)
    return [
        solve(as_continuous, each.with_context(resolution=rounding.step), quantile)
        for each, rounding in zip(pair.samples, roundings, strict=True)
    ]


def find_fine_rounding(
    settings: Settings, pair: Pair, recorded: list[Limits]
) -> FineRounding | None:
    """Return the steps of two samples and their spread limits, if the steps are fine.

    One or both of the samples are tied. None leaves them to the tie-safe rule.
    """
    if pair.resolution:  # they are spread already, and are tied nonetheless
        return None
    a = look_near(settings, pair.samples[0], recorded[0])
    b = look_near(settings, pair.samples[1], recorded[1])
    if a is None or b is None:
        return None
    a_rounding, b_rounding = _roundings(a, b)
    if a_rounding is None or b_rounding is None:
        return None
    if not _is_fine([a, b], [a_rounding, b_rounding], is_ratio=pair.kind == "ratio"):
        return None
    if all(each.histogram for each in pair.samples):
        return FineRounding((a_rounding, b_rounding), b.moves, spread_limits=None)

    # A histogram beside values keeps its outer edges, and needs no more allowance.
    roundings = (
        NOT_ROUNDED if pair.samples[0].histogram else a_rounding,
        NOT_ROUNDED if pair.samples[1].histogram else b_rounding,
    )
    spread_limits = _solve_spread(settings, pair, roundings, recorded[0].quantile)
    return FineRounding(roundings, b.moves, spread_limits)
