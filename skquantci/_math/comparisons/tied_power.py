"""What samples of a tied or bucketed population would show, at any size.

Such a quantile has no standard error. What counts is how far its level lies from the
shares at which the values step, so power and width are worked out from those shares.

A sample's exact limit at the normal score s is the population's quantile at a level
that lies Z + s standard errors from q. Z is that sample's standard normal sampling
error. Levels are held as angles, arcsin(sqrt(level)), whose standard error is
1 / (2 sqrt(n)) everywhere.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from skquantci._math.arrays import Floats
from skquantci._math.comparisons.tied_levels import circle_tails
from skquantci._math.curves import HIGH, LOW


def normal_scores(count: int) -> Floats:
    """Return equally likely values of a standard normal variable."""
    return np.asarray(ndtri((np.arange(count) + 0.5) / count))


_SAMPLING_ERRORS = normal_scores(64)[:, None]  # the values of Z to average over


def angle(level: Floats | float) -> Floats:
    """Return the variance-stabilising transform of a level."""
    return np.asarray(np.arcsin(np.sqrt(np.clip(level, 0, 1))))


class _Arm(NamedTuple):
    """One side of a planned comparison."""

    shares: Floats  # of its population below each edge
    standard_error: float  # of an angle, in its sample


@dataclass(frozen=True)
class Steps:
    """A population, as consecutive ranges that each hold one value or one bucket."""

    edges: Floats  # of the ranges, in ascending order
    shares: Floats  # of the population below each edge
    values: Floats | None = None  # in each range. None for buckets

    @classmethod
    def of_values(cls, values: Floats, shares: Floats) -> Self:
        """Take sorted values as rounded from the ranges half way to their neighbours.

        ``shares`` has the share at or below each.
        """
        is_last_copy = np.append(values[1:] != values[:-1], True)
        distinct = values[is_last_copy]
        midpoints = distinct[:-1] / 2 + distinct[1:] / 2
        edges = np.r_[distinct[0], midpoints, distinct[-1]]
        if np.isfinite(edges).all():  # centre the two outer ranges on their values
            edges[[0, -1]] += edges[[0, -1]] - edges[[1, -2]]
        shares_below = np.append(0, shares[is_last_copy])
        return cls(edges=edges, shares=shares_below, values=distinct)

    def _shares_after(self, effect: float, *, is_ratio: bool) -> Floats:
        """Return the shares after an effect, which acts before values are rounded."""
        before = self.edges / math.exp(effect) if is_ratio else self.edges - effect
        is_finite = np.isfinite(self.edges)
        shares = np.interp(before, self.edges[is_finite], self.shares[is_finite])
        return np.where(is_finite, shares, self.shares)

    def _chance_apart(
        self, lower: _Arm, upper: _Arm, angles: Floats, tail: float
    ) -> float:
        """Return the chance that the tie-safe limits put one arm above the other.

        In every pair of scores, the high limit of ``lower`` lies under some edge, and
        the low limit of ``upper`` must lie over that edge.
        """
        # The axes are the pairs of scores, the lower arm's Z, and the angles.
        scores = -ndtri(np.array(circle_tails(tail)))
        lower_scores, upper_scores = scores.T[..., None, None]

        high_limits = angles + lower.standard_error * (_SAMPLING_ERRORS + lower_scores)
        edge = angle(lower.shares).searchsorted(high_limits)
        if self.values is None:
            edge += 1  # buckets that touch share an edge, so one more must part them
        edge = np.minimum(edge, len(lower.shares) - 1)

        distances = (angle(upper.shares)[edge] - angles) / upper.standard_error
        upper_z_needed = (distances + upper_scores).max(axis=0)
        return float(ndtr(-upper_z_needed).mean())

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
        baseline_error, changed_error = 0.5 / np.sqrt(sizes)
        baseline = _Arm(self.shares, baseline_error)
        risen = _Arm(self._shares_after(effect, is_ratio=is_ratio), changed_error)
        fallen = _Arm(self._shares_after(-effect, is_ratio=is_ratio), changed_error)
        power_for_rise = self._chance_apart(baseline, risen, angles, tail)
        power_for_fall = self._chance_apart(fallen, baseline, angles, tail)
        return min(power_for_rise, power_for_fall)

    def _interval_ends(
        self, angles: Floats, size: float, tail: float | None, side: int
    ) -> Floats:
        """Return a sample's limit for each Z and each angle.

        An open side has no ``tail``, and gets the sample's estimate instead.
        """
        score = 0.0 if tail is None else -side * float(ndtri(tail))
        standard_error = 0.5 / math.sqrt(size)
        limit_angles = angles + standard_error * (_SAMPLING_ERRORS + score)
        index = angle(self.shares[1:-1]).searchsorted(limit_angles)
        if self.values is not None:
            return self.values[index]
        low, high = self.edges[index], self.edges[index + 1]
        if tail is None:
            return low / 2 + high / 2
        return high if side == HIGH else low

    def mean_width(
        self,
        angles: Floats,
        size: float,
        tail: float,
        sides: tuple[int, ...],
        is_ratio: bool,
    ) -> float:
        """Return an interval's mean width, over the quantile's ``angles``.

        ``sides`` are those that have a limit. With one, the width is twice the distance
        from the estimate to that limit. For a ratio it is that of the logarithms.
        """
        lows = self._interval_ends(angles, size, tail if LOW in sides else None, LOW)
        highs = self._interval_ends(angles, size, tail if HIGH in sides else None, HIGH)
        if not np.isfinite([lows, highs]).all():
            return math.inf
        if is_ratio and lows.min() <= 0:
            return math.inf
        widths = np.log(highs / lows) if is_ratio else highs - lows
        return 2 * float(widths.mean()) / len(sides)
