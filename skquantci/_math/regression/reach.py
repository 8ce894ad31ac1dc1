"""How far to tilt the loss for each limit.

For a contrast c, each row's *effect* is a = z'H^-1 c / c'H^-1 c. A high limit with the
tilt t misses if the sum of effects times scores, at the true plane, is under -t. So t
is a quantile of that sum, which is taken as a gamma law with the sum's variance and
skew. With an intercept alone all effects are 1, and the sum is binomial.

The constants were chosen on other seeds of examples/evidence/studies/regression.py.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from skquantci._math.arrays import Floats
from skquantci._math.blocks import row_blocks
from skquantci._math.curves import HIGH, SIDES
from skquantci._math.regression.curvature import SHAPE_ROWS, Curvature
from skquantci._math.regression.scores import RowScores

# The sum moves in steps of one row's effect, and this much of one is allowed for. It
# takes more where the effects are all alike, as a dummy's are, so that steps line up.
_STEP, _STEP_IF_ALIKE, _ALIKE = 0.15, 0.35, (0.94, 0.98)
# Variance beyond that of equal spreads is itself an estimate, with this many rows
# beyond the quantile for each degree of freedom.
_ROWS_PER_DEGREE, _LEAST_DEGREES = 2, 4
# The density falls outward between these multiples of an exponential tail's rate.
_TAIL_BENDS = (0.3, 1.5)
# Tied values can lock a plane onto them, though the population's lies elsewhere, and
# the sample then says little of H. Its limits get this much more tilt.
_LOCKED_STRETCH = 1.5
# Edgeworth's term for a t statistic stretches one side by this times the skew.
_SKEW_SLOPE, _MAX_STRETCH = 0.7, 1.4


@dataclass(frozen=True)
class Reach:
    """The law of each contrast's sum. The first two have a row for each side."""

    deviations: Floats
    allowances: Floats
    skews: Floats
    degrees: Floats

    def tilts(self, tail: float, side: int, chosen: Any = slice(None)) -> Floats:
        """Return the size of the tilt that gives each limit, towards its side."""
        scores = -stdtrit(self.degrees[chosen], tail)
        # Wilson and Hilferty's quantile of a gamma law, in a form that allows no skew.
        third = -side * self.skews[chosen] / 6
        base = scores.clip(-1e50, 1e50) - third
        skewed = base * (1 + third * base + (third * base) ** 2 / 3)
        own = int(side == HIGH), chosen
        return np.asarray(self.deviations[own] * skewed + self.allowances[own])


def directions_of(contrasts: Floats, matrix: Floats) -> Floats:
    """Return the v for which ``z @ v`` are each contrast's effects."""
    solved = np.linalg.solve(matrix, contrasts.T).T
    return np.asarray(solved / (solved * contrasts).sum(axis=1, keepdims=True))


def _quadratic(vectors: Floats, matrix: Floats) -> Floats:
    return np.asarray(((vectors @ matrix) * vectors).sum(axis=-1))


def _effect_powers(scores: RowScores, directions: Floats) -> Floats:
    """Sum the weighted effects' squares, cubes, absolute cubes and fourth powers."""
    part, sums = scores.table.thinned(SHAPE_ROWS), np.zeros((4, len(directions)))
    own = scores.own_weights if part.rows is None else scores.own_weights[part.rows]
    for block in row_blocks(len(own), len(directions)):
        effects = (part.z[block] * own[block, None]) @ directions.T
        squares, counts = effects * effects, part.weights[block] / own[block]
        cubes = squares * effects
        sums += [counts @ x for x in (squares, cubes, abs(cubes), cubes * effects)]
    return sums


def _biases(scores: RowScores, curved: Curvature, contrasts: Floats) -> Floats:
    """Return the mean that fitting the other coefficients gives each sum, by bend.

    With M the inverse of H on the other coefficients, a row's own pull on the plane
    lowers its mean score by (q - 1/2) f z'Mz. The plane's noise, where the density
    falls outward, raises it by (q - 1/2) f^2 z'MJMz times a bend, with J the sum of
    z z'.
    """
    part = scores.table.thinned(SHAPE_ROWS // 8)
    densities = 1 / curved.spreads(part.z)
    masses = part.weights * densities
    inverse: Any = np.linalg.inv((part.z.T * masses) @ part.z)
    model = scores.quantile * (1 - scores.quantile)
    noise = inverse @ scores.row_variances[0] @ inverse / model
    own_pull = scores.own_weights @ scores.table.weights / scores.table.weights.sum()
    sizes = _quadratic(contrasts, inverse)
    directions, biases = (
        contrasts @ inverse / sizes[:, None],
        np.zeros((2, len(contrasts))),
    )
    for block in row_blocks(len(masses), len(contrasts)):
        z = part.z[block]
        effects = z @ directions.T
        pulls = _quadratic(z, inverse)[:, None] - sizes * effects**2
        noises = _quadratic(z, noise)[:, None] - 2 * effects * (z @ noise @ contrasts.T)
        noises += _quadratic(contrasts, noise) * effects**2
        raised = (masses[block] * densities[block]) @ (effects * noises)
        lowered = own_pull * masses[block] @ (effects * pulls)
        biases += np.outer(_TAIL_BENDS, raised) - lowered
    return (scores.quantile - 0.5) * biases


def reach_of(scores: RowScores, curved: Curvature, contrasts: Floats) -> Reach:
    """Return the reach of whitened contrasts. It does not depend on the level."""
    quantile, directions = scores.quantile, directions_of(contrasts, curved.matrix)
    model, seen = (_quadratic(directions, each) for each in scores.row_variances)
    # A variance under the model's is far more often luck than real.
    variances = np.maximum(model, seen)
    squares, cubes, sizes, fourths = _effect_powers(scores, directions)
    skews = (2 * quantile - 1) * cubes / squares**1.5 / np.sqrt(quantile - quantile**2)
    likeness = sizes**2 / (squares * fourths)  # 1 if all effects are of one size
    steps = np.interp(likeness, _ALIKE, (_STEP, _STEP_IF_ALIKE)) * sizes / squares

    n_rows = squares**2 / fourths  # Kish's count of those that the contrast rests on
    excess = 1 - equal_variances(scores, contrasts) / variances
    noise = _ROWS_PER_DEGREE * excess / (n_rows * min(quantile, 1 - quantile))
    noise, stretches = noise.clip(0, 1 / _LEAST_DEGREES), np.ones((2, len(noise)))
    if design := scores.design:
        spreads = (
            scores.under(design, *x) for x in zip(directions, model, strict=True)
        )
        variances, degrees, own_skews, _, _ = np.array([*spreads]).T
        # Equal, independent rows cost nothing, so only the noise beyond theirs counts.
        noise += np.maximum(1 / degrees - 1 / np.maximum(n_rows - 1, 1), 0)
        # The variance that the design adds is estimated from sums with their own skew.
        added = np.maximum(1 - model / variances, 0)
        leanings = np.outer(SIDES, _SKEW_SLOPE * added * own_skews)
        skews, stretches = (1 - added) * skews, (1 + leanings).clip(1, _MAX_STRETCH)

    # The bias is known only roughly, so each side allows for the worst that it may be.
    biases = -np.multiply.outer(SIDES, _biases(scores, curved, contrasts))
    biases = biases.max(axis=1, initial=0)
    stretches *= _LOCKED_STRETCH if scores.is_locked else 1
    deviations = stretches * np.sqrt(variances)
    return Reach(deviations, steps + biases, skews, 1 / np.maximum(noise, 1e-9))


def equal_variances(scores: RowScores, contrasts: Floats) -> Floats:
    """Return each sum's variance for independent rows with equal spreads."""
    directions = contrasts / (contrasts**2).sum(axis=1, keepdims=True)
    return _quadratic(directions, scores.row_variances[0])
