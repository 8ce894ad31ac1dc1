"""Reading off a pilot how many rows or clusters a wanted width takes.

A sample k times as large has, at the normal score z, about the limits that the pilot
has at z / sqrt(k). So the plan is to find the score at which the pilot's interval has
the wanted width. Its limits already allow for clusters, series, weights and censoring.

A comparison of finely rounded values is planned in the same way, on the spread pilot
and for one step less. Other tied and bucketed limits move in steps. They are planned by
`_math.comparisons.tied_power`, from the pilot's share of each value.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from skquantci._inference.comparisons.rounded import MAX_FINE_STEP, look_near
from skquantci._inference.limits import Limits
from skquantci._inference.planning.goal import MAX_DISAGREEMENT, Goal
from skquantci._inference.pvalues import least_tail
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._inference.wording.limit_notes import larger_step_message
from skquantci._inference.wording.results import what_to_collect
from skquantci._input.columns.units import NUMBER
from skquantci._input.observations import Observations
from skquantci._math.arrays import Floats, cumulative_shares
from skquantci._math.comparisons.tied_power import Steps, angle, normal_scores
from skquantci._math.curves import (
    HIGH,
    LEAST_SCORE,
    LOW,
    SIDES,
    EffectiveSize,
    closed_sides,
)
from skquantci._math.ranks.binomial import samples_needed
from skquantci._math.ranks.ties import ties_matter
from skquantci._math.rounding.spreading import spread_buckets
from skquantci._warnings import InsufficientSampleWarning, Note, QuantileCIWarning

# A narrower interval spans too few of the pilot's values to be read. Its width is then
# taken in proportion to the score, from the 95% interval's.
_REFERENCE_TAIL = 0.025
_MAX_SCORE = -LEAST_SCORE  # of a tail that a float can hold
# A test gets this many more independent rows beyond the quantile than the normal law
# asks. They make up for the noise in its limits, which costs power in a far tail.
_SPARE_BEYOND = 2
# The multiples of the pilot that are tried, 1% apart.
_GROWTHS = np.geomspace(1e-12, 1e18, 7000)
_MIN_DEGREES = 9  # no plan has fewer than ten clusters
# A comparison judges its step by a noisy standard error, so from this share of the size
# at which the step becomes coarse, it may take either rule. A plan then suits both.
_SURELY_FINE = 0.5


def _steps_of(observations: Observations) -> Steps:
    if histogram := observations.histogram:
        shares = np.append(0, cumulative_shares(histogram.buckets))
        return Steps(histogram.values.astype(float), shares)
    values, shares = observations.distribution()
    if shares[-1] < 1 - 1e-9:  # the rest is censored
        values = np.append(values, math.inf)
        shares = np.append(shares, 1)
    return Steps.of_values(values.astype(float), shares)


@dataclass(frozen=True)
class Pilot:
    """A fully sorted pilot with its limits, and the goal."""

    settings: Settings
    observations: Observations
    limits: Limits
    goal: Goal

    @classmethod
    def of(cls, settings: Settings, observations: Observations, goal: Goal) -> Self:
        # With a resolution, the limits of a time fall between its ticks.
        if observations.context.resolution:
            observations = observations.with_context(unit=NUMBER)
        (quantile,) = settings.quantiles
        limits = solve(settings, observations, quantile)
        return cls(
            settings=settings, observations=observations, limits=limits, goal=goal
        )

    def _limit(self, score: float, side: int) -> float:
        """Return the pilot's limit at a normal score."""
        if score <= _MAX_SCORE:
            return self.limits.limit(float(ndtr(-score)), side)
        # No float holds this tail, which a large pilot needs for a small plan. The
        # limit is the quantile at a level that lies so many standard errors away.
        moved = angle(self.limits.quantile) + side * score / (2 * math.sqrt(self._size))
        half_a_row = angle(0.5 / self._size)
        moved = np.clip(moved, half_a_row, math.pi / 2 - half_a_row)
        estimate = solve(
            self.settings, self.observations, math.sin(moved) ** 2
        ).estimate
        return estimate if math.isfinite(estimate) else side * math.inf

    def _interval_width(self, low_score: float, high_score: float) -> float:
        """Return an interval's width or, for one side, twice that side's."""
        sides = self.goal.sides
        scores = {LOW: low_score, HIGH: high_score}
        ends = [self._limit(scores[side], side) for side in sides]
        if len(ends) == 1:
            ends.append(self.limits.estimate)
        low, high = sorted(ends)
        if math.isinf(low) or math.isinf(high) or (self.goal.is_ratio and low <= 0):
            return math.inf
        width = math.log(high / low) if self.goal.is_ratio else float(high - low)
        return 2 * width / len(sides)

    def _width(self, score: float) -> float:
        """Return the width that is resolved if the smaller arm's limit has a score.

        A comparison is decided by one arm's high limit and the other's low limit, and
        each arm's part of the score is its part of the variance. On skewed values one
        limit lies further out, so it matters which of them the smaller arm gives. The
        plan is for the worse case.
        """
        if self.goal.balance == 1:
            return self._interval_width(score, score)
        larger_arm_score = score * self.goal.balance
        fall = self._interval_width(larger_arm_score, score)
        rise = self._interval_width(score, larger_arm_score)
        return max(rise, fall)

    def _score_of(self, width: float) -> float:
        """Return the greatest score at which the pilot resolves a width."""
        reference_score = -float(ndtri(_REFERENCE_TAIL))
        reference_width = self._width(reference_score)
        if reference_width >= width:
            return reference_score * width / reference_width
        if self._width(_MAX_SCORE) >= width:
            tail = least_tail(lambda tail: width - self._width(-ndtri(tail)), 0.0)
            return -float(ndtri(tail))
        scores = _MAX_SCORE * _GROWTHS[_GROWTHS >= 1] ** 0.5
        first_too_wide = bisect_left(scores, width, key=self._width)
        return float(scores[max(first_too_wide - 1, 0)])

    def _check(self) -> None:
        """Refuse a pilot that does not show how the values spread at the quantile."""
        limits = self.limits
        label = limits.context.label
        subject = f"{limits.quantile:.12g} quantile of {label}"
        ends = limits.interval((_REFERENCE_TAIL, _REFERENCE_TAIL))
        if any(end.method == "censored" for end in ends):
            raise ValueError(
                f"Censoring, or an unbounded bucket, hides a limit for the {subject}, "
                "so there is nothing to plan by. Plan for a quantile further from that "
                "end."
            )
        for end, side in zip(ends, SIDES, strict=True):
            if end.method == "unbounded":
                tail = limits.rank_tail(_REFERENCE_TAIL, side)
                raise ValueError(
                    f"The pilot is too small to give an interval for the {subject}: "
                    f"that takes {samples_needed(limits.quantile, tail, side)} "
                    "independent rows, and its effective size is "
                    f"{limits.effective(side).size}. Collect more "
                    f"{what_to_collect(limits.context)}, or plan for a quantile nearer "
                    "the median."
                )
        if limits.solution.is_constant:
            raise ValueError(
                f"All values of {label} are equal, so it shows no spread to plan by. "
                "Collect a larger pilot or, if they are rounded, keep more digits."
            )
        if self.goal.is_ratio and ends[0].value <= 0:
            raise ValueError(
                f"The {subject} may be zero or negative, so no size is sure to settle "
                "a ratio. Use kind='difference'."
            )

    @property
    def _size(self) -> float:
        """The number of independent rows that the pilot is worth."""
        if self.observations.events:
            return float(self.limits.n_effective)
        return float(min(self.limits.effective(side).size for side in SIDES))

    def _smooth_growth(self) -> float:
        """Return the multiple of the pilot that meets the goal, if nothing is tied."""
        goal = self.goal
        tail = max(goal.tails)
        if goal.power:  # the effect is so many standard errors, which two limits share
            needed_score = float(ndtri(goal.power) - ndtri(tail))
            needed_score *= math.sqrt(goal.variance_factor) / (1 + goal.balance)
        else:
            needed_score = -float(ndtri(min(tail, 0.5)))
        pilot_score = self._score_of(goal.width)
        if needed_score > math.sqrt(_GROWTHS[-1]) * pilot_score:
            raise ValueError(
                "No sample could be large enough for so small an effect or half_width. "
                "Check that it is in the unit of the pilot."
            )
        return float(needed_score / pilot_score) ** 2

    def _stepped_growth(self, steps: Steps, errors: Floats) -> float:
        """Return the multiple that meets the goal, if the limits move in steps.

        It is an average over some ``errors`` of the pilot's shares, in standard errors.
        """
        goal = self.goal
        size = self._size
        degrees = min(self.limits.effective(side).degrees for side in SIDES)
        angles = angle(self.limits.quantile) + errors / (2 * math.sqrt(size))

        def suffices(growth: float) -> bool:
            n = growth * size
            planned_degrees = max(growth * goal.smaller_arm * degrees, _MIN_DEGREES)
            tail = EffectiveSize(n, planned_degrees).tail(max(goal.tails))
            if goal.power:
                sizes = n, n * goal.allocation
                power = steps.power(angles, sizes, tail, goal.width, goal.is_ratio)
                return power >= goal.power
            width = steps.mean_width(angles, n, tail, goal.sides, goal.is_ratio)
            return width <= goal.width

        first = int(_GROWTHS.searchsorted(1 / size))
        index = bisect_left(_GROWTHS, x=True, lo=first, key=suffices)
        return float(_GROWTHS[index]) if index < len(_GROWTHS) else math.inf

    def _fits_in_buckets(self, steps: Steps) -> bool:
        """Tell if the width is no more than the buckets that the quantiles lie in."""
        index = steps.shares.searchsorted(self.limits.quantile)
        low, high = steps.edges[index - 1 : index + 1]
        bucket = math.log(high / low) if self.goal.is_ratio else high - low
        return bool(self.goal.width <= bucket * (2 if self.goal.power else 1))

    def _plan_steps(self) -> tuple[float, list[Note]]:
        """Plan for limits that move in steps, and note if the pilot cannot say."""
        steps = _steps_of(self.observations)
        label = self.limits.context.label
        growth = self._stepped_growth(steps, normal_scores(41))
        is_bucketed = self.observations.histogram is not None
        if math.isinf(growth) or (is_bucketed and self._fits_in_buckets(steps)):
            raise ValueError(
                f"The values of {label} are tied or bucketed in steps as large as what "
                "is asked for, and no size is sure to resolve less than one step. Ask "
                "for a larger effect or half_width or, if the values are rounded, keep "
                "more digits or pass their step as resolution."
            )
        errors = normal_scores(15)[:, None]
        growths = [self._stepped_growth(steps, error) for error in errors]
        if max(growths) <= MAX_DISAGREEMENT * min(growths):
            return growth, []
        least = min(growths) / growth
        most = max(growths) / growth
        worst = f"up to {most:.2g} times" if most < math.inf else "no size may do"
        message = (
            f"The values of {label} are tied or bucketed, so the size depends on how "
            f"near its {self.limits.quantile:.12g} quantile lies to a step between "
            f"values, which this pilot cannot tell. It may take {least:.2g} times "
            f"the size returned, or {worst}. Collect a larger pilot, or ask for a "
            "larger effect or half_width."
        )
        return growth, [Note(InsufficientSampleWarning, message)]

    def _least_growth(self) -> float:
        """Return the least multiple of the pilot that gives finite limits."""
        limits = self.limits
        growth = 0.0
        for tail, side in closed_sides(self.goal.tails):
            effective = limits.effective(side)
            needed = samples_needed(limits.quantile, effective.tail(tail), side)
            # Fewer clusters tell less of their own variance, and are worth less each.
            spare = 1 if math.isinf(effective.degrees) else 2
            growth = max(growth, spare * needed / effective.size)
        return growth

    def _spread(self, step: float, width: float) -> "Pilot":
        """Return the pilot with its values spread out, and another width to resolve."""
        if histogram := self.observations.histogram:
            sample = spread_buckets(histogram.values.astype(float), histogram.buckets)
            observations = self.observations._replace(sample=sample, histogram=None)
            observations = observations.with_context(unit=NUMBER)
        else:
            observations = self.observations.with_context(resolution=step)
        settings = replace(self.settings, guard_ties=False)
        return Pilot.of(settings, observations, self.goal._replace(width=width))

    def _plan_rounded(self) -> tuple[float, list[Note]]:
        """Plan a comparison of tied values, for the rule that it will take."""
        near = look_near(self.settings, self.observations, self.limits)
        rounding = near.runs.rounding() if near and self.goal.power else None
        if near is None or rounding is None:
            return self._plan_steps()
        # The step is fine up to this multiple of the pilot, and coarse beyond it.
        error = near.runs.standard_error(rounding.step)
        error *= math.sqrt(self.goal.variance_factor)
        seam = (MAX_FINE_STEP * error / rounding.step) ** 2
        step = rounding.step / near.estimate if self.goal.is_ratio else rounding.step
        fine_growth = math.inf
        if self.goal.width > step:
            spread_pilot = self._spread(rounding.step, self.goal.width - step)
            fine_growth = spread_pilot._smooth_growth()
        if fine_growth <= _SURELY_FINE * seam:
            return fine_growth, []
        coarse_growth, notes = self._plan_steps()
        return max(coarse_growth, min(fine_growth, seam)), notes

    def growth(self) -> tuple[float, list[Note]]:
        """Return the multiple of the pilot that meets the goal, and any notes on it."""
        self._check()
        quantile = self.limits.quantile
        is_stepped = self.limits.solution.is_tied
        is_spread = bool(self.observations.context.resolution)
        growth = 0.0
        notes: list[Note] = []
        if not is_stepped:
            growth = self._smooth_growth()
        if not (is_stepped or is_spread or self.observations.events):
            # Ties that are too short to matter in the pilot may do in a larger sample.
            is_stepped = ties_matter(self.observations.sample, quantile, max(growth, 1))
        if is_stepped and is_spread:
            growth, notes = self._plan_steps()
            message = larger_step_message(self.observations.context, quantile)
            notes.append(Note(QuantileCIWarning, message))
        elif is_stepped:
            growth, notes = self._plan_rounded()
        if self.goal.power:
            size = min(self.limits.effective(side).size for side in SIDES)
            spare_rows = _SPARE_BEYOND / min(quantile, 1 - quantile)
            growth += spare_rows / (size * self.goal.smaller_arm)
        return max(growth, self._least_growth() / self.goal.smaller_arm), notes
