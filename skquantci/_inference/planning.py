"""Reading off a pilot how many rows or clusters a wanted width takes.

A sample k times as large has, at the normal score z, about the limits that the pilot
has at z / sqrt(k). So the plan is to find the score at which the pilot's interval has
the wanted width. Its limits already allow for clusters, series, weights and censoring.
"""

import math
from dataclasses import dataclass
from typing import Self

from scipy.special import ndtri

from skquantci._inference.limits import Limits
from skquantci._inference.pvalues import least_tail
from skquantci._input.observations import Observations
from skquantci._math.contrasts.tied_levels import circle_tails
from skquantci._math.curves import SIDES, Tails, closed_sides
from skquantci._math.ranks.binomial import samples_needed
from skquantci._math.sample import quantile_rank

# A narrower interval spans too few of the pilot's values to be read. Its width is then
# taken in proportion to the score, from the 95% interval's.
_REFERENCE_TAIL = 0.025
# A test gets this many more independent rows beyond the quantile than the normal law
# asks.
_SPARE_BEYOND = 2


def _step(found: Observations, limits: Limits) -> float:
    sample = found.near(limits.quantile)
    rank = quantile_rank(sample.n, limits.quantile)
    if found.histogram is None:
        return float(limits.solution.is_tied * sample.step_at(rank))
    edges = found.histogram.values
    after = edges.searchsorted(sample.at(rank), "right")
    return float(edges[min(after, len(edges) - 1)] - sample.at(rank))


@dataclass(frozen=True)
class Pilot:
    """A pilot's limits, and how much of a width its ties or buckets take up."""

    limits: Limits
    is_ratio: bool  # widths are then between logarithms
    step: float  # between tied values, or the width of the quantile's bucket
    is_bucketed: bool

    @classmethod
    def of(cls, found: Observations, limits: Limits, is_ratio: bool) -> Self:
        return cls(limits, is_ratio, _step(found, limits), found.histogram is not None)

    def width(self, tail: float, sides: tuple[int, ...] = SIDES) -> float:
        """Return an interval's width or, for one side, twice that side's."""
        ends = [self.limits.limit(tail, side) for side in sides]
        low, high = sorted([*ends, self.limits.estimate][:2])
        if math.isinf(low) or math.isinf(high) or (self.is_ratio and low <= 0):
            return math.inf
        width = math.log(high / low) if self.is_ratio else float(high - low)
        return 2 * width / len(sides)

    def check(self) -> None:
        """Refuse a pilot that does not show how the values spread at the quantile."""
        limits, label = self.limits, self.limits.context.label
        subject = f"{limits.quantile:.12g} quantile of {label}"
        ends = limits.interval((_REFERENCE_TAIL, _REFERENCE_TAIL))
        if any(end.method == "censored" for end in ends):
            raise ValueError(
                f"Censoring, or an open bucket, hides a limit for the {subject}, so "
                "there is nothing to plan by. Plan for a quantile further from that "
                "end."
            )
        for end, side in zip(ends, SIDES, strict=True):
            if end.method == "unbounded":
                tail = limits.rank_tail(_REFERENCE_TAIL, side)
                raise ValueError(
                    f"The pilot is too small to reach the {subject}: that takes "
                    f"{samples_needed(limits.quantile, tail, side)} independent rows, "
                    f"and it is worth {limits.effective(side).size}. Collect more "
                    f"{limits.context.more}, or plan for a quantile nearer the median."
                )
        if limits.solution.is_constant:
            raise ValueError(
                f"All values of {label} are equal, so it shows no spread to plan by. "
                "Measure more finely, or collect a larger pilot."
            )
        if self.is_ratio and ends[0].value <= 0:
            raise ValueError(
                f"The {subject} may be zero or negative, so no size is sure to settle "
                "a ratio. Use kind='difference'."
            )

    def score_for(self, width: float, sides: tuple[int, ...], n_samples: int) -> float:
        """Return the greatest score at which the interval is shorter than a width."""
        # The rounding of a limit does not shrink as the sample grows.
        step = self.step / (float(self.limits.estimate) if self.is_ratio else 1)
        if self.is_bucketed:  # each sample's quantile may lie anywhere in its bucket
            step *= n_samples
        reference = self.width(_REFERENCE_TAIL, sides)
        room = max(width - step, width / 1e6)
        if reference < room:
            tail = least_tail(lambda own: room - self.width(own, sides), 0.0)
            return -float(ndtri(tail))
        if width <= step:
            raise ValueError(
                f"The values of {self.limits.context.label} are tied or bucketed in "
                "steps as large as what is asked for, and no size is sure to resolve "
                "less than one step. Measure more finely, or ask for a larger effect "
                "or half_width."
            )
        return -float(ndtri(_REFERENCE_TAIL)) * room / reference

    def score_to_detect(self, tail: float, power: float) -> float:
        """Return the score at which two samples' limits just part, with some chance."""
        if self.limits.solution.is_tied:  # which are combined on a wider circle
            score = math.hypot(*ndtri(circle_tails(tail)[0]))
        else:
            score = -float(ndtri(tail))
        return (score + float(ndtri(power))) / math.sqrt(2)

    @property
    def spare_growth(self) -> float:
        """The multiple of the pilot that makes up for the noise in a test's limits."""
        quantile = self.limits.quantile
        size = min(self.limits.effective(side).size for side in SIDES)
        return float(_SPARE_BEYOND / min(quantile, 1 - quantile) / size)

    def least_growth(self, tails: Tails) -> float:
        """Return the least multiple of the pilot that gives finite limits."""
        limits, growth = self.limits, 0.0
        for tail, side in closed_sides(tails):
            effective = limits.effective(side)
            needed = samples_needed(limits.quantile, effective.tail(tail), side)
            # Fewer clusters tell less of their own variance, and are worth less each.
            spare = 1 if math.isinf(effective.degrees) else 2
            growth = max(growth, spare * needed / effective.size)
        return growth
