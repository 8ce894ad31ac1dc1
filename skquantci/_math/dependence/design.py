"""How a sample's rows were drawn, and what that does to the share beyond a quantile.

A limit misses when too many rows, or too few, fall below the true quantile. That
share is a mean of indicators, so all that matters about the rows' dependence is the
variance and the skew of that mean: the `Moments`. A `Design` is whatever can compute
them, from rows in memory or from the sums that an engine sends back.

A row's *score* is its indicator of lying above the quantile, less the mean of all such
indicators. A *level* is the probability of a quantile, such as 0.99. At any level there
are three kinds of row, each with one score:

- the *outer* rows lie beyond the quantile, away from the median;
- the *equal* rows have the quantile's value;
- the *inner* rows are the rest.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.dependence.variance import DesignVariance
from skquantci._math.sample import Sample, quantile_rank


class Moments(NamedTuple):
    """The moments of the rows' scores at one level, and those of their mean."""

    mean_square: float  # of the scores, by the rows' weights
    mean_cube: float  # of the scores, by the rows' weights
    skew_if_independent: float  # of the mean score, if the rows were independent
    mean: DesignVariance  # the variance and the skew of the mean score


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
        """Whether there are strata or weights."""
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
    def discordant_row_variance(self) -> float:
        """The variance that one more discordant row would add to a share.

        Such a row lies above the quantile in one of two samples, and not in the other.
        """
        return self.n**-2

    def rank(self, level: float) -> int:
        """Return the rank of a quantile, which weights can move."""
        return int(quantile_rank(self.n, level))

    def moments(self, level: float) -> Moments:
        """Return the moments of the scores at a level."""
        raise NotImplementedError

    def size_correlation_totals(self) -> list[float]:
        """Return the totals of `size_correlation_terms` over the clusters."""
        raise NotImplementedError

    def covariance(self, other: Any, level: float, *, is_paired: bool) -> float:
        """Return the covariance of two designs' mean scores.

        It comes from their pairs of rows, or else from the clusters that they share.
        """
        raise NotImplementedError


def size_correlation_terms(shares: Any, sums: Any) -> list[Any]:
    """Return the terms whose totals give the correlation of clusters' sizes and scores.

    ``shares`` are the clusters' shares of the weight, and ``sums`` their sums of scores
    at the median. These may be arrays, or an engine's expressions.
    """
    root_size = shares**0.5
    mean_score = sums / shares
    return [root_size, mean_score, mean_score * mean_score, root_size * mean_score]


def score_values(level: float, outer: float, equal: float) -> Floats:
    """Return the scores of the outer, the equal and the inner rows.

    ``outer`` and ``equal`` are those rows' shares of the weight. The equal rows count
    as outer by the fraction that gives the share which should lie beyond the quantile.
    """
    if level >= 0.5:
        expected_share = 1 - level
        sign = 1
    else:
        expected_share = level
        sign = -1
    fraction = min(max((expected_share - outer) / equal, 0), 1)
    indicators = np.array([1, fraction, 0])
    return sign * (indicators - outer - fraction * equal)


def moments_of(
    scores: Floats,
    powers: Sequence[Floats],
    n: int,
    spread: Callable[[float], DesignVariance],
) -> Moments:
    """Join the moments that independent rows would give with those under a design.

    ``scores`` has the score of each kind of row. ``powers`` has three arrays like it:
    the sums of those rows' weights, of their squares and of their cubes. ``spread``
    takes the variance of the mean of independent rows, and allows for the design.
    """
    weights, squared_weights, cubed_weights = powers
    bessel_factor = n / (n - 1)
    variance = bessel_factor * float(squared_weights @ scores**2)
    third_moment = bessel_factor**1.5 * float(cubed_weights @ scores**3)
    cubed_deviation = variance**1.5
    return Moments(
        mean_square=float(weights @ scores**2),
        mean_cube=float(weights @ scores**3),
        skew_if_independent=third_moment / cubed_deviation if cubed_deviation else 0.0,
        mean=spread(variance),
    )
