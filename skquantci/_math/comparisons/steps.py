"""What samples of a tied or bucketed population would show, at any size.

Such a quantile has no standard error. What counts is how far its level lies from the
shares at which the values step, so power and width are worked out from those shares.

A sample's exact limit at the normal score s is the population's quantile at a level
that lies Z + s standard errors from q, where Z is that sample's luck. Levels are held
as angles, arcsin(sqrt(level)), whose standard error is 1 / (2 sqrt(n)) everywhere.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from skquantci._math.arrays import Floats
from skquantci._math.comparisons.tied_levels import circle_tails
from skquantci._math.curves import HIGH, LOW


def normal_scores(count: int) -> Floats:
    """Return equally likely values of a standard normal variable."""
    return np.asarray(ndtri((np.arange(count) + 0.5) / count))


_LUCK = normal_scores(64)[:, None]


def angle(level: Floats | float) -> Floats:
    return np.asarray(np.arcsin(np.sqrt(np.clip(level, 0, 1))))


@dataclass(frozen=True)
class Steps:
    """Ranges that each hold one value or bucket, and the share below each edge."""

    edges: Floats
    shares: Floats
    values: Floats | None = None  # None for buckets, whose limits are their edges

    @classmethod
    def of_values(cls, values: Floats, shares: Floats) -> Self:
        """Take sorted values as rounded from the ranges half way to their neighbours.

        ``shares`` has the share at or below each.
        """
        is_last = np.append(values[1:] != values[:-1], True)
        values, shares = values[is_last], shares[is_last]
        edges = np.r_[values[0], values[:-1] / 2 + values[1:] / 2, values[-1]]
        if np.isfinite(edges).all():  # the outer ranges are as wide on both sides
            edges[[0, -1]] += edges[[0, -1]] - edges[[1, -2]]
        return cls(edges, np.append(0, shares), values)

    def _moved(self, effect: float, is_ratio: bool) -> Floats:
        """Return the shares after an effect, which acts before values are rounded."""
        before = self.edges / math.exp(effect) if is_ratio else self.edges - effect
        is_finite = np.isfinite(self.edges)
        moved = np.interp(before, self.edges[is_finite], self.shares[is_finite])
        return np.where(is_finite, moved, self.shares)

    def power(
        self,
        angles: Floats,
        sizes: tuple[float, float],
        tail: float,
        effect: float,
        is_ratio: bool,
    ) -> float:
        """Return the chance that a tie-safe comparison finds an effect.

        It is the mean over the quantile's ``angles``, for the harder of a rise and a
        fall. ``sizes`` are the baseline's and the changed arm's. For a ratio,
        ``effect`` is its logarithm.
        """
        scores = -ndtri(np.array(circle_tails(tail))).T[..., None, None]
        baseline_error, changed_error = 0.5 / np.sqrt(sizes)
        baseline = self.shares, baseline_error
        risen = self._moved(effect, is_ratio), changed_error
        fallen = self._moved(-effect, is_ratio), changed_error
        powers = []
        for (lower, lower_error), (upper, upper_error) in (
            (baseline, risen),
            (fallen, baseline),
        ):
            # One side's high limit lies under some edge, and the other's low limit must
            # lie over it. Buckets that touch share an edge, so one more must part them.
            edge = angle(lower).searchsorted(angles + lower_error * (_LUCK + scores[0]))
            edge = np.minimum(edge + (self.values is None), len(lower) - 1)
            luck_needed = (angle(upper)[edge] - angles) / upper_error + scores[1]
            powers.append(float(ndtr(-luck_needed.max(axis=0)).mean()))
        return min(powers)

    def mean_width(
        self,
        angles: Floats,
        size: float,
        tail: float,
        sides: tuple[int, ...],
        is_ratio: bool,
    ) -> float:
        """Return an interval's mean width or, for one side, twice that side's."""
        error, ends = 0.5 / math.sqrt(size), []
        for side in (LOW, HIGH):
            score = -side * float(ndtri(tail)) if side in sides else 0.0
            step = angle(self.shares[1:-1]).searchsorted(
                angles + error * (_LUCK + score)
            )
            low, high = self.edges[step], self.edges[step + 1]
            if self.values is not None:
                ends.append(self.values[step])
            elif side in sides:
                ends.append(high if side == HIGH else low)
            else:
                ends.append(low / 2 + high / 2)
        if not np.isfinite(ends).all() or (is_ratio and ends[0].min() <= 0):
            return math.inf
        widths = np.log(ends[1] / ends[0]) if is_ratio else ends[1] - ends[0]
        return 2 * float(widths.mean()) / len(sides)
