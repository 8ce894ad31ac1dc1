"""Limits from one step along a line, with no solver.

An exact limit fits the other coefficients again. But a contrast's effects are
orthogonal to those, so that hardly changes its sum of scores. Moving by t along the
contrast's direction d, with the effects a = z'd, crosses the rows with 0 < r / a <= t,
and each adds |a| to the sum. A limit is the least t at which that exceeds the tilt: a
weighted quantile of the ratios r / a.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skquantci._math.arrays import Booleans, Floats, Integers, Numbers
from skquantci._math.blocks import contrast_blocks, row_blocks
from skquantci._math.regression.scores import RowScores
from skquantci._math.regression.solvers.simplex import TINY, first_to_outweigh
from skquantci._math.regression.tilts import quadratic

# With this many rows beyond the quantile, a limit spans about 6% of them. The sum is
# then a straight line in t, unless its slopes on four stretches of it differ by more
# than this factor, as they do next to a gap.
_MANY_BEYOND, _MAX_UNEVENNESS = 1000, 1.5
_NO_ROWS = 1e-6  # far under one row's effect, and far over rounding


def line_slopes(
    scores: RowScores, distances: Floats, errors: Floats, count: int
) -> Floats:
    """Return H itself, from each of four stretches of the rows nearest the plane.

    ``distances`` are the residuals over ``errors``, and about ``count`` rows are used.
    """
    table, count = scores.table, min(count, len(distances) - 1)
    width = np.partition(abs(distances), count)[count] / 2
    near = np.flatnonzero((abs(distances) < 2 * width) & ~scores.is_on_plane)
    stretches, slopes = np.floor(distances[near] / width), []
    for rows in (near[stretches == each] for each in range(-2, 2)):
        densities = table.weights[rows] / (errors[rows] * width)
        slopes.append((table.z[rows].T * densities) @ table.z[rows])
    return np.array(slopes)


def _escapes(z: Floats, weights: Numbers, signed: Numbers, ways: Floats) -> Floats:
    """Scale some directions so that the rows which each can cross add up to 1.

    ``signed`` has the weights, with the signs of the rows' residuals.
    """
    lengths = np.hypot.reduce(ways, axis=0, initial=0)
    ways = ways[:, lengths > 0] / lengths[lengths > 0]
    sizes = np.zeros(ways.shape[1])
    for block in row_blocks(*z.shape):
        sizes += weights[block] @ abs(z[block] @ ways)
    leanings = signed @ z @ ways
    totals = np.append(sizes + leanings, sizes - leanings) / 2
    return np.asarray(np.hstack((ways, -ways)) / totals.clip(_NO_ROWS))


@dataclass(frozen=True)
class OneStep:
    """The rows that a plane may cross. Tilts and moves are signed, with a row a side.

    A rare category's own rows soon run out, and then it has no limit. But the other
    rows' small effects would add up to one, far out. So ``escapes`` has directions that
    move one category alone, and no tilt may exceed the sum along any of those.
    """

    rows: Integers  # among those that the fit keeps
    residuals: Floats
    weights: Floats
    escapes: Floats
    slopes: Floats | None  # None where values are tied

    @classmethod
    def of(
        cls,
        scores: RowScores,
        residuals: Floats,
        weights: Floats,
        basis: Integers,
        kept: Integers,
        ways: Floats,
        slopes: Floats | None,
    ) -> Self:
        """Take the rows that were ``kept``, among which ``basis`` has its places.

        The basis has no say. Its rows were drawn to the plane by the fit, and counting
        them would make limits too short. But a row's repeats have, and its score tells
        how many of them lie on either side.
        """
        own, quantile = scores.own_weights[kept[basis]], scores.quantile
        repeats = np.rint(scores.table.weights[kept[basis]] / own) - 1
        shares = scores.values[kept[basis]] + 1 - quantile
        above = np.floor((repeats + 1) * shares).clip(0, repeats)
        residuals = np.append(residuals, np.full(len(basis), -TINY))
        weights = np.append(weights, own * (repeats - above))
        residuals[basis], weights[basis] = TINY, own * above
        rows, has_say = np.append(np.arange(len(kept)), basis), weights > 0
        rows, residuals, weights = rows[has_say], residuals[has_say], weights[has_say]
        signed = np.bincount(rows, np.copysign(weights, residuals), len(kept))
        sizes = np.bincount(rows, weights, len(kept))
        escapes = _escapes(scores.table.z[kept], sizes, signed, ways)
        return cls(rows, residuals, weights, escapes, slopes)

    def _lines(self, directions: Floats, n_beyond: Floats) -> tuple[Booleans, Floats]:
        """Tell which contrasts' sums are straight lines, and return their slopes."""
        if self.slopes is None:
            return np.zeros(len(directions), bool), np.empty(0)
        slopes = np.array([quadratic(directions, each) for each in self.slopes])
        is_even = slopes.max(axis=0) < _MAX_UNEVENNESS * slopes.min(axis=0)
        is_straight = is_even & (n_beyond >= _MANY_BEYOND)
        return is_straight, slopes.mean(axis=0)[is_straight]

    def _greatest_tilts(self, contrasts: Floats, signs: Floats) -> Floats:
        """Return the size of tilt past which the loss surely has no minimum."""
        gains = contrasts @ self.escapes
        return np.asarray(
            1 / np.where(signs > 0, gains.max(axis=1), -gains.min(axis=1))
        )

    def moves(
        self,
        z: Floats,
        contrasts: Floats,
        directions: Floats,
        n_beyond: Floats,
        tilts: Floats,
    ) -> Floats:
        """Return how far each tilt moves its contrast."""
        moves, (is_straight, slopes) = 0 * tilts, self._lines(directions, n_beyond)
        moves[:, is_straight] = tilts[:, is_straight] / slopes
        others = np.flatnonzero(~is_straight)
        for own in (others[x] for x in contrast_blocks(len(others), len(self.rows))):
            effects = (directions[own] @ z.T)[:, self.rows]
            for found, asked in zip(moves, tilts[:, own], strict=True):
                found[own] = self._search(effects * np.sign(asked)[:, None], asked)
        is_endless = abs(tilts) >= self._greatest_tilts(contrasts, tilts)
        return np.where(is_endless, np.copysign(np.inf, tilts), moves)

    def _search(self, effects: Floats, tilts: Floats) -> Floats:
        if not len(self.rows):
            return np.copysign(np.inf, tilts)
        urgency, sizes = -effects / self.residuals, abs(tilts)
        count = 24 + int(min(3 * sizes.max() / self.weights.min(), len(self.rows)))
        rows = first_to_outweigh(urgency, effects, self.weights, sizes, count)
        with np.errstate(divide="ignore"):
            moves = np.where(rows < 0, np.inf, -1 / urgency[range(len(rows)), rows])
        return np.asarray(np.where(sizes > 0, np.copysign(moves, tilts), 0))

    def forces(
        self,
        z: Floats,
        contrasts: Floats,
        directions: Floats,
        n_beyond: Floats,
        moves: Floats,
    ) -> Floats:
        """Invert `moves`: return the tilt that moves each contrast so far."""
        forces, (is_straight, slopes) = 0 * moves, self._lines(directions, n_beyond)
        forces[:, is_straight] = abs(moves[:, is_straight]) * slopes
        others = np.flatnonzero(~is_straight)
        for own in (others[x] for x in contrast_blocks(len(others), len(self.rows))):
            effects = (directions[own] @ z.T)[:, self.rows]
            urgency, sizes = effects / self.residuals, abs(effects)
            for found, asked in zip(forces, moves[:, own], strict=True):
                found[own] = (sizes * (urgency * asked[:, None] >= 1)) @ self.weights
        forces = np.minimum(forces, self._greatest_tilts(contrasts, moves))
        return np.asarray(np.copysign(forces, moves))
