"""How far to tilt the loss for each limit.

For a contrast c, each row's *effect* is a = z'H^-1 c / c'H^-1 c. A high limit with the
tilt t misses if the sum of effects times scores, at the true plane, is under -t. So t
is a quantile of that sum, which is taken as a gamma law with the sum's variance and
skew. With an intercept alone all effects are 1, and the sum is binomial.

Contrasts are whitened here, and have the length 1. Each correction says what fails
without it, and docs/evidence/corrections.md has the figures.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtr, stdtrit

from skquantci._math.arrays import Floats
from skquantci._math.blocks import contrast_blocks
from skquantci._math.curves import HIGH, SIDES
from skquantci._math.dependence.clusters import Clusters
from skquantci._math.dependence.variance import Spread, spread_of
from skquantci._math.regression.scores import ClusterSums, RowScores
from skquantci._math.regression.solvers.screening import Table

# The sum moves in steps of one row's effect, and this much of one is allowed for. It
# takes more where the effects are all alike, as a dummy's are, so that steps line up.
# Without either, the limits of a rare category stop one row short.
_STEP, _STEP_IF_ALIKE, _ALIKE = 0.15, 0.35, (0.94, 0.98)
# Variance beyond that of equal spreads is itself an estimate, with this many rows
# beyond the quantile for each degree of freedom. Taken as known, it gives limits that
# miss too often in a far tail. With fewer degrees than the least, limits at rows of
# high leverage are often infinite, and miss hardly less.
_ROWS_PER_DEGREE, _LEAST_DEGREES = 2, 20
# The density falls outward between these multiples of a logistic tail's rate. They set
# the bias, without which the limits of a model with many terms are too short.
_TAIL_BENDS = (0.3, 1.5)
# Tied values can lock a plane onto them, though the population's lies elsewhere, and
# the sample then says little of H. Without this much more tilt its limits stay locked.
_LOCKED_STRETCH = 1.5
# Edgeworth's term for a t statistic stretches one side by this times the skew. Without
# it, a sample that lacks the rare extreme cluster gives a limit that is too near.
_SKEW_SLOPE = 0.7
# A gamma law has this skew at its most lopsided with a finite density. Beyond it, its
# quantiles on both sides close in on the mean.
_MAX_SKEW = 2


@dataclass(frozen=True)
class Law:
    """The law of each contrast's sum. The first three have a row for each side."""

    deviations: Floats
    allowances: Floats
    skews: Floats
    degrees: Floats
    n_beyond: Floats  # the rows past the quantile that the contrast rests on

    def tilts(self, tail: float, side: int) -> Floats:
        """Return the size of the tilt that gives each limit, towards its side."""
        own, scores = int(side == HIGH), -stdtrit(self.degrees, tail)
        # Wilson and Hilferty's quantile of a gamma law, in a form that allows no skew.
        third = -side * self.skews[own] / 6
        base = scores.clip(-1e50, 1e50) - third
        skewed = base * (1 + third * base + (third * base) ** 2 / 3)
        tilts = self.deviations[own] * skewed + self.allowances[own]
        # A limit that misses less often than not lies on its own side of the estimate.
        return np.asarray(tilts.clip(0) if tail < 0.5 else tilts)

    def tails(self, tilts: Floats, side: int) -> Floats:
        """Invert `tilts`: return the least tail whose tilt is under each of these."""
        own = int(side == HIGH)
        third = -side * self.skews[own] / 6
        skewed = (tilts - self.allowances[own]) / self.deviations[own]
        root = np.cbrt(1 + 3 * third * skewed)
        tails = stdtr(self.degrees, -3 * skewed / (1 + root + root**2) - third)
        return np.asarray(np.where(tilts > 0, tails, np.maximum(tails, 0.5)))


def quadratic(vectors: Floats, matrix: Floats) -> Floats:
    return np.asarray(((vectors @ matrix) * vectors).sum(axis=-1))


class Powers(NamedTuple):
    """Sums over the rows of powers of their effects, for each contrast."""

    squares: Floats
    cubes: Floats
    sizes: Floats  # the absolute cubes
    fourths: Floats


def _seen_variance(model: Floats, seen: Floats) -> Floats:
    """Where no line is right, scores vary more than the model says. Less is luck."""
    return np.maximum(model, seen)


@dataclass(frozen=True)
class Laws:
    """What a fit keeps, to tell the `Law` of any contrast without the data.

    Variances come from all rows. Higher moments matter less, and come from a weighted
    sample that has every row of high leverage. Methods take its rows as ``z``.
    """

    quantile: float
    inverse: Floats  # of H, up to a factor
    variances: Floats  # of the sum of z times scores: by the model, and as seen
    leverages: Floats  # the sum of z times each row's leverage
    counts: Floats  # how many rows each sampled one stands for
    own_weights: Floats  # of one of those
    partitions: dict[str, ClusterSums]  # none for independent rows
    is_locked: bool

    @classmethod
    def fit(
        cls,
        scores: RowScores,
        matrix: Floats,
        sample: Table,
        partitions: dict[str, Clusters],
    ) -> Self:
        table, own = scores.table, scores.own_weights[sample.places]
        return cls(
            scores.quantile,
            np.asarray(np.linalg.inv(matrix), float),
            scores.variances,
            (table.leverages * scores.own_weights) @ table.z,
            sample.weights / own,
            own,
            {
                k: ClusterSums.of(scores, x, sample.places)
                for k, x in partitions.items()
            },
            scores.is_locked,
        )

    def directions(self, contrasts: Floats) -> Floats:
        """Return the d for which ``z @ d`` are each contrast's effects."""
        solved = contrasts @ self.inverse
        return np.asarray(solved / (solved * contrasts).sum(axis=1, keepdims=True))

    def _powers(self, z: Floats, directions: Floats) -> Powers:
        sums = np.empty((4, len(directions)))
        masses = {power: self.counts * self.own_weights**power for power in (2, 3, 4)}
        for block in contrast_blocks(len(directions), len(z)):
            effects = directions[block] @ z.T
            terms = effects * effects
            sums[0, block] = terms @ masses[2]
            terms *= effects
            sums[1, block] = terms @ masses[3]
            sums[3, block] = np.multiply(terms, effects, out=effects) @ masses[4]
            sums[2, block] = np.abs(terms, out=terms) @ masses[3]
        return Powers(*sums)

    def _cubes(self, z: Floats, directions: Floats, powers: Powers) -> Floats:
        """Return the sum of the cubed effects, for each side."""
        return np.tile(powers.cubes, (2, 1))

    def _skews(self, z: Floats, directions: Floats, powers: Powers) -> Floats:
        """Return the skew of the sum of independent scores, for each side."""
        score_variance = self.quantile * (1 - self.quantile)
        third_moments = (
            (2 * self.quantile - 1)
            * score_variance
            * self._cubes(z, directions, powers)
        )
        deviations = np.sqrt(score_variance * powers.squares)
        return np.clip(third_moments / deviations**3, -_MAX_SKEW, _MAX_SKEW)

    def _least_degrees(self) -> float:
        return _LEAST_DEGREES

    def _biases(self, directions: Floats, powers: Powers) -> Floats:
        """Return the most that fitting the other coefficients moves each side's sum.

        Let h be a row's leverage on those. Its own score pulls the plane towards it,
        which lowers its mean score by (q - 1/2) h. The plane's noise, where the density
        falls outward, raises that by (q - 1/2) h times the bend. docs/methods.md
        derives both. The bend is not known, so each side allows for its worst.
        """
        total = directions @ self.leverages - powers.cubes / powers.squares
        biases = np.outer(np.subtract(_TAIL_BENDS, 1), (self.quantile - 0.5) * total)
        return np.asarray((-np.multiply.outer(SIDES, biases)).max(axis=1, initial=0))

    def _squares(self, z: Floats, directions: Floats) -> Floats:
        effects = directions @ z[: len(self.counts)].T
        return np.asarray(effects * effects * (self.counts * self.own_weights))

    def _spread(self, z: Floats, directions: Floats) -> Spread:
        """Return what the design does to each sum."""

        def of_block(own: Floats) -> Spread:
            squares, plain = self._squares(z, own), quadratic(own, self.variances[0])
            return spread_of(
                self.partitions, lambda x: x.jackknife(own, squares), plain
            )

        blocks = contrast_blocks(len(directions), len(self.counts))
        return Spread(*np.hstack([of_block(directions[block]) for block in blocks]))

    def of(self, z: Floats, contrasts: Floats) -> Law:
        """Return the law of each contrast's sum. It does not depend on the level."""
        directions, z = self.directions(contrasts), z[: len(self.counts)]
        model, seen = (quadratic(directions, each) for each in self.variances)
        variances, powers = _seen_variance(model, seen), self._powers(z, directions)
        skews = self._skews(z, directions, powers)
        likeness = powers.sizes**2 / (powers.squares * powers.fourths)  # 1 if all alike
        steps = np.interp(likeness, _ALIKE, (_STEP, _STEP_IF_ALIKE))
        steps *= powers.sizes / powers.squares
        n_rows = powers.squares**2 / powers.fourths  # Kish's count of those with a say
        n_beyond = n_rows * min(self.quantile, 1 - self.quantile)
        excess = 1 - quadratic(contrasts, self.variances[0]) / variances
        noise = (_ROWS_PER_DEGREE * excess / n_beyond).clip(
            0, 1 / self._least_degrees()
        )
        stretches = np.full(
            skews.shape, _LOCKED_STRETCH if self.is_locked else 1, float
        )
        if self.partitions:
            variances, degrees, own_skews, _, _ = self._spread(z, directions)
            # Equal, independent rows cost nothing, so only noise beyond theirs counts.
            noise += np.maximum(1 / degrees - 1 / np.maximum(n_rows - 1, 1), 0)
            # The variance that the design adds comes from sums with their own skew.
            added = np.maximum(1 - model / variances, 0)
            leanings = np.outer(SIDES, _SKEW_SLOPE * added * own_skews)
            skews *= 1 - added
            stretches *= 1 + leanings.clip(0)
        return Law(
            stretches * np.sqrt(variances),
            steps + self._biases(directions, powers),
            skews,
            1 / np.maximum(noise, 1e-9),
            n_beyond,
        )

    def influences(self, z: Floats, contrast: Floats) -> Floats:
        """Return terms whose products with another plane's add up to a correlation.

        They are the clusters' parts in one contrast's sum, over its deviation. Whole
        series are the clusters where they set the variance.
        """
        direction = self.directions(contrast)
        squares = self._squares(z, direction)
        deviation = np.sqrt(self._spread(z, direction).variance)
        names = [name for name in ("independent", "series") if name in self.partitions]
        terms = [self.partitions[x].influences(direction, squares)[0] for x in names]
        most = np.argmax([each @ each for each in terms])
        return np.hstack([x * (i == most) for i, x in enumerate(terms)]) / deviation
