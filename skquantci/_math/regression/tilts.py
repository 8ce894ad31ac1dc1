"""How far to tilt the loss for each limit: a quantile of the rank-score statistic.

For a contrast c, each row's *effect* is a = z'H^-1 c / c'H^-1 c. The *rank-score
statistic* is the sum of the effects times the scores, at the true plane. A high limit
with the tilt t misses if the statistic is under -t. So t is minus the lower ``tail``
quantile of its sampling distribution, which is taken as a gamma distribution with the
statistic's variance and skew. With an intercept alone all effects are 1, and the
statistic is binomial.

`SamplingDistribution` is that distribution, and `DistributionModel` is what a fit keeps
to work it out for any contrast. Contrasts come as ``units``: they are whitened, and
have the length 1. Each correction says what fails without it, and
docs/evidence/corrections.md has the figures.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtr, stdtrit

from skquantci._math.arrays import Floats
from skquantci._math.blocks import contrast_blocks
from skquantci._math.curves import SIDES
from skquantci._math.dependence.clusters import Clusters
from skquantci._math.dependence.variance import DesignVariance, design_variance
from skquantci._math.regression.scores import ClusterSums, RowScores
from skquantci._math.regression.solvers.table import Table

# The statistic moves in steps of one row's effect, and the continuity correction is
# this share of a step. It is larger if the effects are all alike, as a dummy's are,
# since steps then line up. Without either, a rare category's limits stop one row short.
_CONTINUITY = 0.15
_CONTINUITY_IF_ALIKE = 0.35
_LIKENESS_RANGE = (0.94, 0.98)  # over which the first gives way to the second
# Any variance beyond that of equal spreads is itself an estimate, with one degree of
# freedom for this many rows beyond the quantile. If it is taken as known, limits miss
# too often in a far tail.
_ROWS_PER_DEGREE = 2
# If that estimate left fewer degrees of freedom than this, limits at rows of high
# leverage would often be infinite, and miss hardly less. Few clusters can go below it.
_MIN_DEGREES_FROM_SPREAD = 20
# The density is assumed to fall outward at between these multiples of a logistic tail's
# rate. They set the bias, without which a model with many terms has too short limits.
_TAIL_DECAY_RATES = (0.3, 1.5)
# Tied values can lock a plane onto them, though the population's lies elsewhere, and
# the sample then says little of H. Without this much more tilt its limits stay locked.
_LOCKED_STRETCH = 1.5
# Edgeworth's term for a t statistic stretches one side by this times the skew. Without
# it, a sample that lacks the rare extreme cluster gives a limit that is too near.
_STRETCH_PER_SKEW = 0.7
# This is the greatest skew of a gamma distribution with a finite density. Beyond it,
# the quantiles on both sides close in on the mean.
_MAX_SKEW = 2


@dataclass(frozen=True)
class SamplingDistribution:
    """The sampling distribution of the rank-score statistic, for some contrasts.

    The first three fields have the shape (sides, contrasts), with the low limit's side
    first. The other two have one entry for each contrast.
    """

    deviations: Floats  # standard deviations
    allowances: Floats  # added to a tilt: the continuity correction and the bias
    skews: Floats
    degrees: Floats  # of freedom, with which the variance is known
    n_beyond: Floats  # how many rows beyond the quantile the contrast rests on

    def tilts(self, tail: float, side: int) -> Floats:
        """Return the size of the tilt that gives each limit, towards its side."""
        row = SIDES.index(side)
        t_quantiles = -stdtrit(self.degrees, tail)
        # Wilson and Hilferty's gamma quantile, in a form that also allows a skew of 0.
        skew_terms = -side * self.skews[row] / 6
        shifted = t_quantiles.clip(-1e50, 1e50) - skew_terms
        products = skew_terms * shifted
        gamma_quantiles = shifted * (1 + products + products**2 / 3)
        tilts = self.deviations[row] * gamma_quantiles + self.allowances[row]
        # A limit that misses less often than not lies on its own side of the estimate.
        return np.asarray(tilts.clip(0) if tail < 0.5 else tilts)

    def tails(self, tilts: Floats, side: int) -> Floats:
        """Invert `tilts`: return the least tail whose tilt is under each of these."""
        row = SIDES.index(side)
        skew_terms = -side * self.skews[row] / 6
        gamma_quantiles = (tilts - self.allowances[row]) / self.deviations[row]
        roots = np.cbrt(1 + 3 * skew_terms * gamma_quantiles)
        t_quantiles = 3 * gamma_quantiles / (1 + roots + roots**2) + skew_terms
        tails = stdtr(self.degrees, -t_quantiles)
        return np.asarray(np.where(tilts > 0, tails, np.maximum(tails, 0.5)))


def quadratic_forms(vectors: Floats, matrix: Floats) -> Floats:
    """Return v'Mv for each row v of ``vectors``."""
    return np.asarray(((vectors @ matrix) * vectors).sum(axis=-1))


class PowerSums(NamedTuple):
    """Sums over the rows of powers of their weighted effects, for each contrast."""

    squares: Floats
    cubes: Floats
    absolute_cubes: Floats
    fourths: Floats

    @property
    def n_effective(self) -> Floats:
        """Kish's count of the rows that contribute to the variance."""
        return self.squares**2 / self.fourths


class _Moments(NamedTuple):
    """What a distribution is built from. The last two have a row for each side."""

    variances: Floats
    inverse_degrees: Floats  # of freedom, which is 0 if the variance is known
    skews: Floats
    stretches: Floats  # factors on the standard deviation


def _robust_variances(model: Floats, observed: Floats) -> Floats:
    """Return the observed variances where they exceed the model's.

    Scores vary more if the linear model is wrong. They vary less only by chance.
    """
    return np.maximum(model, observed)


def _continuity_corrections(sums: PowerSums) -> Floats:
    # By the Cauchy-Schwarz inequality, this is 1 only if all effects have one size.
    likeness = sums.absolute_cubes**2 / (sums.squares * sums.fourths)
    shares = np.interp(likeness, _LIKENESS_RANGE, (_CONTINUITY, _CONTINUITY_IF_ALIKE))
    typical_effects = sums.absolute_cubes / sums.squares
    return np.asarray(shares * typical_effects)


@dataclass(frozen=True)
class DistributionModel:
    """What a fit keeps, to give any contrast's sampling distribution without the data.

    Variances come from all rows. Higher moments matter less, and come from a weighted
    sample that has every row of high leverage. Methods take whitened rows ``z``, which
    must start with that sample.
    """

    quantile: float
    inverse_curvature: Floats  # of H, up to a factor
    covariances: Floats  # the two matrices of `RowScores.covariances`
    leverages: Floats  # the sum of z times each row's leverage
    counts: Floats  # how many rows each sampled one stands for
    survey_weights: Floats  # the survey weight of each sampled row
    partitions: dict[str, ClusterSums]  # as in `RowDesign`, or empty if there is none
    is_locked: bool  # tied values hold the plane in place

    @classmethod
    def fit(
        cls,
        scores: RowScores,
        curvature: Floats,
        sample: Table,
        partitions: dict[str, Clusters],
    ) -> Self:
        table = scores.table
        sampled_rows = sample.row_numbers
        sampled_survey_weights = scores.survey_weights[sampled_rows]
        return cls(
            quantile=scores.quantile,
            inverse_curvature=np.asarray(np.linalg.inv(curvature), float),
            covariances=scores.covariances(),
            leverages=(table.leverages * scores.survey_weights) @ table.z,
            counts=sample.weights / sampled_survey_weights,
            survey_weights=sampled_survey_weights,
            partitions={
                name: ClusterSums.from_scores(scores, clusters, sampled_rows)
                for name, clusters in partitions.items()
            },
            is_locked=scores.is_locked,
        )

    @property
    def n_sampled(self) -> int:
        return len(self.counts)

    @property
    def model_covariance(self) -> Floats:
        return np.asarray(self.covariances[0])

    @property
    def observed_covariance(self) -> Floats:
        return np.asarray(self.covariances[1])

    @property
    def cluster_partitions(self) -> list[str]:
        """The names of the partitions into clusters or blocks, and into series."""
        return [name for name in ("independent", "series") if name in self.partitions]

    def directions(self, units: Floats) -> Floats:
        """Return the d for which ``z @ d`` are each contrast's effects."""
        unscaled = units @ self.inverse_curvature
        return np.asarray(unscaled / (unscaled * units).sum(axis=1, keepdims=True))

    def for_contrasts(self, z: Floats, units: Floats) -> SamplingDistribution:
        """Return each contrast's distribution, which serves every confidence level."""
        z = z[: self.n_sampled]
        directions = self.directions(units)
        sums = self._power_sums(z, directions)
        moments = self._independent_moments(z, units, directions, sums)
        if self.partitions:
            moments = self._allow_for_design(moments, z, directions, sums)
        stretches = moments.stretches
        if self.is_locked:
            stretches = _LOCKED_STRETCH * stretches
        return SamplingDistribution(
            deviations=stretches * np.sqrt(moments.variances),
            allowances=_continuity_corrections(sums) + self._biases(directions, sums),
            skews=moments.skews,
            degrees=1 / np.maximum(moments.inverse_degrees, 1e-9),
            n_beyond=self._n_beyond(sums),
        )

    def _power_sums(self, z: Floats, directions: Floats) -> PowerSums:
        sums = PowerSums(*np.empty((4, len(directions))))
        weights = {
            power: self.counts * self.survey_weights**power for power in (2, 3, 4)
        }
        for block in contrast_blocks(len(directions), len(z)):
            # Two arrays hold all the powers in turn, which keeps them in the cache.
            effects = directions[block] @ z.T
            squares = effects * effects
            sums.squares[block] = squares @ weights[2]
            cubes = np.multiply(squares, effects, out=squares)
            sums.cubes[block] = cubes @ weights[3]
            sums.fourths[block] = np.multiply(cubes, effects, out=effects) @ weights[4]
            sums.absolute_cubes[block] = np.abs(cubes, out=cubes) @ weights[3]
        return sums

    def _n_beyond(self, sums: PowerSums) -> Floats:
        return sums.n_effective * min(self.quantile, 1 - self.quantile)

    def _independent_moments(
        self, z: Floats, units: Floats, directions: Floats, sums: PowerSums
    ) -> _Moments:
        """Return the statistic's moments if the rows are independent."""
        variances = _robust_variances(
            quadratic_forms(directions, self.model_covariance),
            quadratic_forms(directions, self.observed_covariance),
        )
        skews = self._skews(z, directions, sums)
        # If y had the same spread in all rows, a contrast would be its own direction.
        variances_if_equal = quadratic_forms(units, self.model_covariance)
        estimated_shares = 1 - variances_if_equal / variances
        inverse_degrees = _ROWS_PER_DEGREE * estimated_shares / self._n_beyond(sums)
        return _Moments(
            variances=variances,
            inverse_degrees=inverse_degrees.clip(0, 1 / self._min_degrees()),
            skews=skews,
            stretches=np.ones(skews.shape),
        )

    def _min_degrees(self) -> float:
        """Return the fewest degrees of freedom. The fits of 0.4.0 override this."""
        return _MIN_DEGREES_FROM_SPREAD

    def _cubes_by_side(self, z: Floats, directions: Floats, sums: PowerSums) -> Floats:
        """Return the sums of cubed effects by side. The fits of 0.4.0 override this."""
        return np.tile(sums.cubes, (2, 1))

    def _skews(self, z: Floats, directions: Floats, sums: PowerSums) -> Floats:
        """Return the skew of the statistic for independent rows, for each side."""
        score_variance = self.quantile * (1 - self.quantile)
        score_third_moment = (2 * self.quantile - 1) * score_variance
        third_moments = score_third_moment * self._cubes_by_side(z, directions, sums)
        deviations = np.sqrt(score_variance * sums.squares)
        return np.clip(third_moments / deviations**3, -_MAX_SKEW, _MAX_SKEW)

    def _biases(self, directions: Floats, sums: PowerSums) -> Floats:
        """Return the most that fitting the other coefficients adds to each side's tilt.

        Let h be a row's leverage on those. Its own score pulls the plane towards it,
        which lowers its mean score by (q - 1/2) h. Where the density falls outward, the
        plane's noise raises that by (q - 1/2) h times the rate of decay, which is not
        known. So each side allows for its worst. docs/methods.md derives both terms.
        """
        # Sum the effects times h. The second term takes off the part of each row's
        # leverage that is on the contrast itself.
        leverage_sums = directions @ self.leverages - sums.cubes / sums.squares
        biases_by_rate = np.outer(
            np.subtract(_TAIL_DECAY_RATES, 1), (self.quantile - 0.5) * leverage_sums
        )
        by_side_and_rate = -np.multiply.outer(SIDES, biases_by_rate)
        return np.asarray(by_side_and_rate.max(axis=1, initial=0))

    def _allow_for_design(
        self, row_moments: _Moments, z: Floats, directions: Floats, sums: PowerSums
    ) -> _Moments:
        """Return the statistic's moments under clusters, strata, weights or series.

        ``row_moments`` are those of independent rows. The jackknife's variance replaces
        theirs, and is at least the model's.
        """
        design = self._design_variance(z, directions)
        # Equal, independent rows cost no degrees of freedom, so only noise in the
        # variance beyond theirs counts.
        row_degrees = np.maximum(sums.n_effective - 1, 1)
        added_inverse_degrees = np.maximum(1 / design.degrees - 1 / row_degrees, 0)
        # The share of the variance that the design adds has the skew of the clusters'
        # sums, which stretches one side. Only the rest keeps the skew of the rows.
        model_variances = quadratic_forms(directions, self.model_covariance)
        added_shares = np.maximum(1 - model_variances / design.variance, 0)
        skew_terms = np.outer(SIDES, _STRETCH_PER_SKEW * added_shares * design.skew)
        return _Moments(
            variances=design.variance,
            inverse_degrees=row_moments.inverse_degrees + added_inverse_degrees,
            skews=row_moments.skews * (1 - added_shares),
            stretches=1 + skew_terms.clip(0),
        )

    def _design_variance(self, z: Floats, directions: Floats) -> DesignVariance:
        """Return the jackknife's variance, degrees of freedom and skew by contrast."""

        def variance_of_block(block_directions: Floats) -> DesignVariance:
            squared_effects = self._squared_effects(z, block_directions)
            return design_variance(
                self.partitions,
                lambda clusters: clusters.jackknife(block_directions, squared_effects),
                quadratic_forms(block_directions, self.model_covariance),
            )

        blocks = contrast_blocks(len(directions), self.n_sampled)
        by_block = [variance_of_block(directions[block]) for block in blocks]
        return DesignVariance(*np.hstack(by_block))

    def _squared_effects(self, z: Floats, directions: Floats) -> Floats:
        """Return weighted squared effects, of shape (contrasts, sampled rows)."""
        effects = directions @ z[: self.n_sampled].T
        return np.asarray(effects * effects * (self.counts * self.survey_weights))

    def standardised_influences(self, z: Floats, unit: Floats) -> Floats:
        """Return the clusters' parts in one contrast's statistic, over its deviation.

        Their dot product with those of another plane is the two planes' correlation.
        Whole series are the clusters where they set the variance, and blocks otherwise.
        The partition that is not used gets zeros, so that any two planes line up.
        """
        direction = self.directions(unit)
        squared_effects = self._squared_effects(z, direction)
        deviation = np.sqrt(self._design_variance(z, direction).variance)
        influences = [
            self.partitions[name].influences(direction, squared_effects)[0]
            for name in self.cluster_partitions
        ]
        largest = np.argmax([terms @ terms for terms in influences])
        padded = [np.zeros_like(terms) for terms in influences]
        padded[largest] = influences[largest]
        return np.hstack(padded) / deviation
