"""Limits for the difference between two means of a few runs, by Student's t.

The difference is a sum of independent parts: the runs that both sides share, and the
others of each side. Satterthwaite's (1946) rule joins their variances. With no run
shared this is Welch's (1947) test, and with all shared it is the paired one.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from skquantci._math.arrays import Floats, Integers
from skquantci._math.curves import on_side

# Runs whose quantiles span at most this many steps lie on one step, or on two.
MAX_NARROW_RANGE = 1.5


def satterthwaite(variances: Floats, degrees: Floats) -> float:
    """Return the degrees of freedom of a sum of independent estimates of variance."""
    shares = variances / variances.sum()
    return float(1 / (shares**2 / degrees).sum())


class _Part(NamedTuple):
    """Some runs, whose terms add up to one independent part of the difference."""

    terms: Floats  # from which the variance of one term is estimated
    n_summed: int  # how many such terms the part has
    unit_variance: float  # of one term, if all runs were independent with variance 1


def _independent_parts(
    a: Floats, b: Floats, shared: tuple[Integers, Integers], n_shared: int
) -> list[_Part]:
    """Split mean(a) - mean(b) into the runs of a alone, of b alone, and of both."""
    a_terms, b_terms = a / len(a), b / len(b)
    a_variance, b_variance = len(a) ** -2.0, len(b) ** -2.0
    parts = [
        _Part(a_terms, n_summed=len(a) - n_shared, unit_variance=a_variance),
        _Part(b_terms, n_summed=len(b) - n_shared, unit_variance=b_variance),
    ]
    if n_shared:
        in_a, in_b = shared
        differences = a_terms[in_a] - b_terms[in_b]
        parts.append(
            _Part(differences, n_summed=n_shared, unit_variance=a_variance + b_variance)
        )
    return parts


@dataclass(frozen=True)
class MeanDifference:
    """The limits of a difference of two means, at every level."""

    # The least and the greatest estimate that buckets or rounding allow. Each limit
    # lies a margin beyond one of them.
    ends: tuple[float, float]
    error: float  # the standard error
    degrees: float  # of freedom
    n_shared: int  # the number of runs that count as paired
    is_logarithmic: bool  # the means are of logarithms, so the limits are of a ratio
    offset: int = 0  # a part of the difference that floats would round
    is_exact: bool = False  # nothing was rounded, so runs that all agree do not vary

    @classmethod
    def of(
        cls,
        a: Floats,
        b: Floats,
        *,
        shared: tuple[Integers, Integers],
        ends: tuple[float, float],
        rounding: float,
        is_logarithmic: bool,
    ) -> Self:
        """Find the standard error and its degrees of freedom, from each run's value.

        ``shared`` has the indices of the runs in common, in ``a`` and in ``b``. Values
        that are rounded to steps of ``rounding`` count as varying by at least that
        much, even if they happen to be equal.
        """
        n_shared = len(shared[0])
        if n_shared < 2:  # one pair shows no correlation
            n_shared = 0
        scale = max(np.ptp(a), np.ptp(b), rounding) or 1.0  # or squares could overflow
        a, b = (a - a[0]) / scale, (b - b[0]) / scale
        parts = _independent_parts(a, b, shared, n_shared)
        n_summed = np.array([part.n_summed for part in parts])
        variances = n_summed * np.array([part.terms.var(ddof=1) for part in parts])
        unit_variances = n_summed * np.array([part.unit_variance for part in parts])
        part_degrees = np.array([len(part.terms) - 1.0 for part in parts])

        # Three runs beside ten often seem to vary less by chance. Welch's rule then
        # credits them with the degrees of the ten, and gives up to 8% of false alarms.
        # So the degrees are at most what they would be if all runs varied alike.
        degrees = satterthwaite(unit_variances, part_degrees)
        if variances.any():
            degrees = min(degrees, satterthwaite(variances, part_degrees))

        rounding_variance = unit_variances.sum() * (rounding / scale) ** 2 / 12
        standard_error = scale * math.sqrt(max(variances.sum(), rounding_variance))
        return cls(
            ends=ends,
            error=float(standard_error),
            degrees=degrees,
            n_shared=n_shared,
            is_logarithmic=is_logarithmic,
        )

    def limit(self, tail: float, side: int) -> Any:
        is_error_known = self.error != 0 or self.is_exact
        if not tail or not is_error_known:
            return side * math.inf
        critical_value = -float(stdtrit(self.degrees, max(tail, 1e-100)))
        margin = critical_value * self.error
        return self.restored(on_side(self.ends, side) + side * margin)

    def restored(self, difference: float) -> Any:
        """Turn a difference of the means into the ratio or difference asked for."""
        if self.is_logarithmic:
            with np.errstate(over="ignore"):
                return float(np.exp(difference))
        if self.offset and math.isfinite(difference):
            return self.offset + Fraction(difference)
        return difference
