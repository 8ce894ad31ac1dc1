"""Limits for the difference between two means of a few runs, by Student's t.

The difference is a sum of independent parts: the runs that both sides share, and the
others of each side. Satterthwaite's (1946) rule joins their variances. With no run
shared this is Welch's (1947) test, and with all shared it is the paired one.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from skquantci._math.arrays import Floats, Integers
from skquantci._math.curves import HIGH

# Runs whose quantiles span at most this many steps lie on one step, or on two.
MAX_NARROW_RANGE = 1.5


def satterthwaite(variances: Floats, degrees: Floats) -> float:
    """Return the degrees of freedom of a sum of independent estimates of variance."""
    shares = variances / variances.sum()
    return float(1 / (shares**2 / degrees).sum())


@dataclass(frozen=True)
class MeanDifference:
    """The limits at every level. Each starts from an end of the estimate's range."""

    ends: tuple[float, float]
    error: float
    degrees: float
    n_shared: int
    is_logarithmic: bool  # the limits are then those of a ratio
    offset: int = 0  # a part of the difference that floats would round
    is_exact: bool = False  # runs that all agree are then known not to vary

    @classmethod
    def of(
        cls,
        a: Floats,
        b: Floats,
        shared: tuple[Integers, Integers],
        ends: tuple[float, float],
        rounding: float,
        is_logarithmic: bool,
    ) -> Self:
        """``shared`` has the places of the runs in common, on each side.

        Values that are rounded to steps of ``rounding`` count as varying by at least
        that much, even if they happen to be equal.
        """
        if (n_shared := len(shared[0])) < 2:  # one pair shows no correlation
            n_shared = 0
        unit = max(np.ptp(a), np.ptp(b), rounding) or 1.0  # or squares could overflow
        a, b = (a - a[0]) / unit, (b - b[0]) / unit
        # Each part has its values, their number in the sum, and their divisor.
        parts = [(x / len(x), len(x) - n_shared, len(x) ** -2.0) for x in (a, b)]
        if n_shared:
            terms = a[shared[0]] / len(a) - b[shared[1]] / len(b)
            parts.append((terms, n_shared, len(a) ** -2.0 + len(b) ** -2.0))
        variances = np.array([count * x.var(ddof=1) for x, count, _ in parts])
        if_alike = np.array([count * weight for _, count, weight in parts])
        each = np.array([len(x) - 1.0 for x, _, _ in parts])

        # Three runs beside ten often seem to vary less by chance. Welch's rule then
        # credits them with the degrees of the ten, and gives up to 8% of false alarms.
        degrees = satterthwaite(if_alike, each)
        if variances.any():
            degrees = min(degrees, satterthwaite(variances, each))
        least = if_alike.sum() * (rounding / unit) ** 2 / 12
        error = unit * math.sqrt(max(variances.sum(), least))
        return cls(ends, float(error), degrees, n_shared, is_logarithmic)

    def limit(self, tail: float, side: int) -> Any:
        if not tail or not (self.error or self.is_exact):
            return side * math.inf
        margin = -float(stdtrit(self.degrees, max(tail, 1e-100))) * self.error
        return self.restored(self.ends[side == HIGH] + side * margin)

    def restored(self, difference: float) -> Any:
        """Turn a difference of the means into the ratio or difference asked for."""
        if self.is_logarithmic:
            with np.errstate(over="ignore"):
                return float(np.exp(difference))
        if self.offset and math.isfinite(difference):
            return self.offset + Fraction(difference)
        return difference
