"""Limits from one step along a line, with no solver.

An exact limit fits the other coefficients again. But a contrast's effects are
orthogonal to those, so that hardly changes its rank-score statistic. Let the plane move
by m along the contrast's direction d, with the effects a = z'd and the residuals r. It
crosses the rows with 0 < r / a <= m, and each adds |a| to the statistic. A limit is the
least m at which their sum exceeds the tilt: a weighted quantile of the ratios r / a.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from skquantci._math.arrays import Booleans, Floats, Integers, Numbers
from skquantci._math.blocks import contrast_blocks, row_blocks
from skquantci._math.regression.scores import RowScores
from skquantci._math.regression.solvers.simplex import (
    EXTRA_CANDIDATES,
    TINY_RESIDUAL,
    find_stopping_rows,
)
from skquantci._math.regression.tilts import quadratic_forms

# With this many rows beyond the quantile, a limit spans about 6% of them. The statistic
# is then taken as linear in the move.
_MIN_BEYOND_FOR_LINEAR = 1000
# It is not if its slopes in four bands around the plane differ by more than this
# factor, as they do next to a gap in y.
_MAX_SLOPE_RATIO = 1.5
# This is far under one row's effect, and far over rounding error.
_NEGLIGIBLE_EFFECT = 1e-6


def curvatures_by_band(
    scores: RowScores, residuals: Floats, error_scales: Floats, n_near: int
) -> Floats:
    """Estimate H, with its factor, in each of four equal bands around the plane.

    Two bands lie on each side. They hold about the ``n_near`` rows whose residuals are
    smallest over their ``error_scales``. The result has the shape (4, p, p).
    """
    table = scores.table
    distances = residuals / error_scales
    n_near = min(n_near, len(distances) - 1)
    band_width = np.partition(abs(distances), n_near)[n_near] / 2
    near_rows = np.flatnonzero((abs(distances) < 2 * band_width) & ~scores.is_on_plane)
    bands = np.floor(distances[near_rows] / band_width)
    curvatures = []
    for band in (-2, -1, 0, 1):
        rows = near_rows[bands == band]
        densities = table.weights[rows] / (error_scales[rows] * band_width)
        curvatures.append((table.z[rows].T * densities) @ table.z[rows])
    return np.array(curvatures)


def _basis_repeats(scores: RowScores, basis_rows: Integers) -> tuple[Floats, Floats]:
    """Return the weight of each basis row's repeats above the plane, and below it.

    A row with a count of k has k - 1 repeats. Its score tells their share on each side.
    """
    survey_weights = scores.survey_weights[basis_rows]
    n_repeats = np.rint(scores.table.weights[basis_rows] / survey_weights) - 1
    shares_above = scores.values[basis_rows] + 1 - scores.quantile
    n_above = np.floor((n_repeats + 1) * shares_above).clip(0, n_repeats)
    return survey_weights * n_above, survey_weights * (n_repeats - n_above)


def _scale_rays(
    rays: Floats, z: Floats, weights: Numbers, signed_weights: Numbers
) -> Floats:
    """Return each ray and its opposite, as columns like those of ``rays``.

    Each is scaled so that the effects of all the rows that it can cross add up to 1.
    ``signed_weights`` are the weights, with the signs of the rows' residuals.
    """
    lengths = np.hypot.reduce(rays, axis=0, initial=0)
    rays = rays[:, lengths > 0] / lengths[lengths > 0]
    total_effects = np.zeros(rays.shape[1])
    for block in row_blocks(*z.shape):
        total_effects += weights[block] @ abs(z[block] @ rays)
    # A ray crosses the rows whose effect and residual agree in sign, and its opposite
    # crosses all the others.
    forward_less_backward = signed_weights @ z @ rays
    forward = (total_effects + forward_less_backward) / 2
    backward = (total_effects - forward_less_backward) / 2
    crossed_effects = np.append(forward, backward).clip(_NEGLIGIBLE_EFFECT)
    return np.asarray(np.hstack((rays, -rays)) / crossed_effects)


@dataclass(frozen=True)
class OneStep:
    """The rows that a plane may cross in one step.

    A rare category's own rows soon run out, and it then has no finite limit. But the
    other rows' small effects would add up to one, far out. So there are *rays*, which
    are directions that move one category alone. A limit is infinite if its tilt exceeds
    all that the statistic can gain along one of them.

    Methods take the whitened rows ``z`` that the fit keeps, and each contrast's unit,
    direction and number of rows beyond the quantile, as `tilts` has them. Tilts and
    moves are signed, and have the shape (sides, contrasts).
    """

    rows: Integers  # indices into the rows that the fit keeps, where one may come twice
    residuals: Floats  # of those rows, and never exactly 0
    weights: Floats
    rays: Floats  # the scaled rays, of shape (p, rays)
    band_curvatures: Floats | None  # from `curvatures_by_band`. None if y is tied.

    @classmethod
    def from_fit(
        cls,
        scores: RowScores,
        *,
        kept_rows: Integers,
        residuals: Floats,
        weights: Floats,
        basis: Integers,
        rays: Floats,
        curvatures: Floats | None,
    ) -> Self:
        """Take the ``kept_rows``, with their residuals and weights.

        ``basis`` has positions among them. Its rows do not count, because the fit drew
        the plane to them, and counting them would make limits too short. But their
        repeats do count. So each is listed twice: just above the plane, and just below.
        """
        n_kept = len(kept_rows)
        weights_above, weights_below = _basis_repeats(scores, kept_rows[basis])
        rows = np.append(np.arange(n_kept), basis)
        residuals = np.append(residuals, np.full(len(basis), -TINY_RESIDUAL))
        weights = np.append(weights, weights_below)
        residuals[basis] = TINY_RESIDUAL
        weights[basis] = weights_above

        has_weight = weights > 0
        rows = rows[has_weight]
        residuals = residuals[has_weight]
        weights = weights[has_weight]
        scaled_rays = _scale_rays(
            rays,
            scores.table.z[kept_rows],
            weights=np.bincount(rows, weights, n_kept),
            signed_weights=np.bincount(rows, np.copysign(weights, residuals), n_kept),
        )
        return cls(
            rows=rows,
            residuals=residuals,
            weights=weights,
            rays=scaled_rays,
            band_curvatures=curvatures,
        )

    def moves_for_tilts(
        self,
        z: Floats,
        tilts: Floats,
        *,
        units: Floats,
        directions: Floats,
        n_beyond: Floats,
    ) -> Floats:
        """Return how far each tilt moves its contrast."""
        moves = np.zeros_like(tilts)
        is_linear, slopes = self._linear_slopes(directions, n_beyond)
        moves[:, is_linear] = tilts[:, is_linear] / slopes
        for contrasts, effects in self._effects_in_blocks(z, directions, ~is_linear):
            for row, side_tilts in enumerate(tilts[:, contrasts]):
                moves[row, contrasts] = self._line_search(effects, side_tilts)
        is_unbounded = abs(tilts) >= self._max_tilts(units, signs=tilts)
        return np.where(is_unbounded, np.copysign(np.inf, tilts), moves)

    def tilts_for_moves(
        self,
        z: Floats,
        moves: Floats,
        *,
        units: Floats,
        directions: Floats,
        n_beyond: Floats,
    ) -> Floats:
        """Invert `moves_for_tilts`: return the tilt that moves each contrast so far."""
        sizes = np.zeros_like(moves)
        is_linear, slopes = self._linear_slopes(directions, n_beyond)
        sizes[:, is_linear] = abs(moves[:, is_linear]) * slopes
        for contrasts, effects in self._effects_in_blocks(z, directions, ~is_linear):
            inverse_distances = effects / self.residuals
            absolute_effects = abs(effects)
            for row, side_moves in enumerate(moves[:, contrasts]):
                is_crossed = inverse_distances * side_moves[:, None] >= 1
                sizes[row, contrasts] = (absolute_effects * is_crossed) @ self.weights
        sizes = np.minimum(sizes, self._max_tilts(units, signs=moves))
        return np.asarray(np.copysign(sizes, moves))

    def _linear_slopes(
        self, directions: Floats, n_beyond: Floats
    ) -> tuple[Booleans, Floats]:
        """Mark the contrasts whose statistic is linear, and return their slopes."""
        if self.band_curvatures is None:
            return np.zeros(len(directions), bool), np.empty(0)
        by_band = np.array(
            [quadratic_forms(directions, H) for H in self.band_curvatures]
        )
        is_even = by_band.max(axis=0) < _MAX_SLOPE_RATIO * by_band.min(axis=0)
        is_linear = is_even & (n_beyond >= _MIN_BEYOND_FOR_LINEAR)
        return is_linear, by_band.mean(axis=0)[is_linear]

    def _effects_in_blocks(
        self, z: Floats, directions: Floats, is_wanted: Booleans
    ) -> Iterator[tuple[Integers, Floats]]:
        """Yield the indices of a few contrasts at a time, with the rows' effects."""
        wanted = np.flatnonzero(is_wanted)
        for block in contrast_blocks(len(wanted), len(self.rows)):
            contrasts = wanted[block]
            yield contrasts, (directions[contrasts] @ z.T)[:, self.rows]

    def _line_search(self, effects: Floats, tilts: Floats) -> Floats:
        """Return the move at which the crossed rows outweigh each contrast's tilt."""
        if not len(self.rows):
            return np.copysign(np.inf, tilts)
        sizes = abs(tilts)
        rises = effects * np.sign(tilts)[:, None]
        crossing_keys = -rises / self.residuals
        n_expected = int(min(3 * sizes.max() / self.weights.min(), len(self.rows)))
        stopping_rows = find_stopping_rows(
            crossing_keys,
            rises,
            self.weights,
            descents=sizes,
            n_candidates=EXTRA_CANDIDATES + n_expected,
        )
        stopping_keys = crossing_keys[np.arange(len(tilts)), stopping_rows]
        with np.errstate(divide="ignore"):
            distances = np.where(stopping_rows < 0, np.inf, -1 / stopping_keys)
        return np.asarray(np.where(sizes > 0, np.copysign(distances, tilts), 0))

    def _max_tilts(self, units: Floats, signs: Floats) -> Floats:
        """Return the size of tilt past which the loss surely has no minimum."""
        moves_by_ray = units @ self.rays
        furthest_moves = np.where(
            signs > 0, moves_by_ray.max(axis=1), -moves_by_ray.min(axis=1)
        )
        return np.asarray(1 / furthest_moves)
