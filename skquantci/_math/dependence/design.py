"""How a sample's rows were drawn, and what that does to the share beyond a quantile.

A limit misses when too many rows, or too few, fall below the true quantile. That
share is a mean of indicators, so all that matters about the rows' dependence is the
variance and the skew of that mean: the `Moments`. A `Design` is whatever can tell
them, from rows in memory or from the sums that an engine sends back.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.dependence.variance import Spread
from skquantci._math.sample import Sample, quantile_rank


class Moments(NamedTuple):
    """What a design does to the centred indicators at one level."""

    square: float  # their weighted mean square
    cube: float  # and mean cube
    plain_skew: float  # that of their mean, were the rows independent
    mean: Spread  # of their mean, under the design


class Design:
    """The interface through which limits allow for clusters, series and weights."""

    sample: Sample
    is_spread: bool  # the limits are for values that are spread over a declared step

    @property
    def n(self) -> int:
        return self.sample.n

    @property
    def shares(self) -> Floats | None:
        """The share of the weight up to each sorted value, if there are weights."""
        return None

    @property
    def is_weighted(self) -> bool:
        return False

    @property
    def is_survey(self) -> bool:
        """Tell if there are strata or weights."""
        return False

    @property
    def n_independent(self) -> float:
        """The number of clusters, blocks or rows that count as independent."""
        raise NotImplementedError

    @property
    def degrees(self) -> float:
        """The degrees of freedom with which those estimate a variance."""
        raise NotImplementedError

    @property
    def inequality(self) -> float:
        """The number of clusters over Kish's count of them: 1 for equal sizes."""
        return self.n_independent / (self.degrees + 1)

    @property
    def discord(self) -> float:
        """The variance that one more discordant row would add to a share."""
        return self.n**-2

    def rank(self, level: float) -> int:
        """Return the rank of a quantile, which weights can move."""
        return int(quantile_rank(self.n, level))

    def moments(self, level: float) -> Moments:
        raise NotImplementedError

    def leaning(self) -> list[float]:
        """Return the totals of `leaning_terms`: how level goes with size."""
        raise NotImplementedError

    def covariance(self, other: Any, level: float, *, is_paired: bool) -> float:
        """Return that of two designs' shares, from their pairs or shared clusters."""
        raise NotImplementedError


def leaning_terms(shares: Any, sums: Any) -> list[Any]:
    """Return the terms whose totals over the clusters `Design.leaning` gives.

    ``sums`` are the clusters' sums of scores at the median. These may be arrays, or
    an engine's expressions.
    """
    size, level = shares**0.5, sums / shares
    return [size, level, level * level, size * level]


def score_values(level: float, outer: float, equal: float) -> Floats:
    """Return `Scores.values`, from the shares of the outer and the equal rows."""
    beyond, sign = (1 - level, 1) if level >= 0.5 else (level, -1)
    part = min(max((beyond - outer) / equal, 0), 1)
    return sign * (np.array([1, part, 0]) - outer - part * equal)


def moments_of(
    scores: Floats,
    powers: Sequence[Floats],
    n: int,
    spread: Callable[[float], Spread],
) -> Moments:
    """Join what independent rows would give with the ``spread`` under a design.

    ``powers`` has, for each score, the sums of its rows' weights to the powers 1 to 3.
    ``spread`` takes the variance of independent rows.
    """
    bessel = n / (n - 1)
    plain = bessel * float(powers[1] @ scores**2)
    third = bessel**1.5 * float(powers[2] @ scores**3)
    square, cube = (float(powers[0] @ scores**power) for power in (2, 3))
    skew = third / plain**1.5 if plain**1.5 else 0.0
    return Moments(square, cube, skew, spread(plain))
