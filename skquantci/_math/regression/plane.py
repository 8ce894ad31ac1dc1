"""A fitted plane, with the few rows from which its limits can be found at any level."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.blocks import Runner, row_blocks, run_serially
from skquantci._math.curves import SIDES, Tails, closed_sides
from skquantci._math.regression.anchors import borrow_margins
from skquantci._math.regression.reach import Reach
from skquantci._math.regression.screening import minimise_all
from skquantci._math.regression.simplex import Minima, Problem
from skquantci._math.regression.whitening import Whitening

# A borrowed margin is this much shorter, so that at an anchor the tilted plane itself
# sets the limit. That is then exactly a value of y, where the anchor's is.
_SHY = 1 - 1e-9


class NearRows(NamedTuple):
    """The rows that a limit may cross, as they were given, and the pull of others."""

    X: Floats
    y: Floats
    jittered: Floats
    weights: Floats
    quantile: float  # as it was solved for
    pull: Floats


def tilts_for(contrasts: Floats, reach: Reach, tails: Tails, chosen: slice) -> Floats:
    """Return the tilts of some contrasts, for each closed side in turn."""
    sizes = [side * reach.tilts(t, side, chosen) for t, side in closed_sides(tails)]
    return np.vstack([each[:, None] * contrasts[chosen] for each in sizes])


@dataclass(frozen=True)
class Plane:
    """One quantile's fit. The intercept, if there is one, is coefficient 0.

    ``contrasts`` are whitened. They are those of the coefficients that the data
    identify, and then those of the anchors.
    """

    quantile: float
    whitening: Whitening
    coefficients: Floats
    point: Floats  # the same, whitened
    near: NearRows
    identified: Integers
    contrasts: Floats
    reach: Reach
    covariance: Floats  # of the point, up to a factor
    precision: float  # values of y that are closer than this count as equal
    # The anchors' fits at the last level that was asked for.
    _anchored: dict[Tails, tuple[Floats, Floats]] = field(default_factory=dict)

    def _problem(self) -> Problem:
        return Problem(self.whitening.whiten(self.near.X), *self.near[2:])

    @property
    def _anchors(self) -> slice:
        """Slopes serve as anchors too. The intercept would tie them to an origin."""
        return slice(
            int(self.whitening.origin is not None and 0 in self.identified), None
        )

    def _tilted(self, chosen: slice, tails: Tails, run: Runner) -> Minima:
        tilts = tilts_for(self.contrasts, self.reach, tails, chosen)
        starts = np.tile(self.point, (len(tilts), 1))
        return minimise_all(self._problem(), tilts, starts, run=run)

    def _vertex(self, basis: Integers) -> Floats:
        return self.whitening.through(self.near.X[basis], self.near.y[basis])

    def read_limits(self, found: Minima, tails: Tails) -> Floats:
        """Return the coefficients' low and high limits, from their tilts' minima."""
        limits = np.outer(SIDES, np.full(len(self.coefficients), np.inf))
        cells = [
            (row, x)
            for row in np.flatnonzero(tails)
            for x in enumerate(self.identified)
        ]
        for index, (row, (own, column)) in enumerate(cells):
            if found.is_unbounded[index]:
                way = found.points[index] @ self.contrasts[own]
                limits[row, column] = np.copysign(np.inf, way)
            else:
                limits[row, column] = self._vertex(found.bases[index])[column]
        return limits

    def limits(self, tails: Tails, run: Runner = run_serially) -> Floats:
        return self.read_limits(
            self._tilted(slice(len(self.identified)), tails, run), tails
        )

    def forces(
        self, places: Integers, values: Floats, run: Runner = run_serially
    ) -> Floats:
        """Return, for each side, the tilt under which a limit excludes each value.

        ``places`` are among the identified coefficients. The tilt is the slope of the
        loss with the coefficient held at the value, or a hair inside it, since a limit
        that equals a value does not exclude it.
        """
        contrasts = np.tile(self.contrasts[places], (2, 1))
        lengths, sides = (
            np.linalg.norm(contrasts, axis=1),
            np.repeat(SIDES, len(places)),
        )
        distances = np.tile(values - self.coefficients[self.identified[places]], 2)
        # Far beyond all rows the slope is constant, and rounding would only grow.
        furthest = 1e3 * abs(self.near.y - self.near.y[0]).max() + 1e6 * self.precision
        steps = (distances / lengths).clip(-furthest, furthest) - sides * self.precision
        starts = self.point + (steps / lengths)[:, None] * contrasts
        found = minimise_all(self._problem(), 0 * starts, starts, contrasts, run)
        return np.asarray(sides * found.forces).reshape(2, -1)

    def _fit_anchors(self, tails: Tails, run: Runner) -> tuple[Floats, Floats]:
        """Return how far out each contrast's limits lie, and the planes behind them."""
        # An anchor's mirror image needs the other side, so both are solved.
        both = (max(tails),) * 2
        if (known := self._anchored.get(both)) is None:
            found = self._tilted(self._anchors, both, run)
            is_endless, contrasts = (
                found.is_unbounded,
                np.tile(self.contrasts[self._anchors], (2, 1)),
            )
            ways = found.points - np.outer(~is_endless, self.point)
            moves = (ways * contrasts).sum(axis=1)
            is_jitter = abs(moves) < self.precision * np.linalg.norm(contrasts, axis=1)
            moves = np.where(is_endless, np.copysign(np.inf, moves), moves * ~is_jitter)
            planes = [self.coefficients, *map(self._vertex, found.bases[~is_endless])]
            known = moves.reshape(2, -1) * np.reshape(SIDES, (2, 1)), np.array(planes)
            self._anchored.clear()
            self._anchored[both] = known
        return known

    def prediction_limits(
        self, X: Any, tails: Tails, run: Runner = run_serially
    ) -> tuple[Floats, Booleans]:
        """Return each row's low and high limit, and whether the data identify it."""
        margins, planes = self._fit_anchors(tails, run)
        limits, is_identified = np.empty((2, X.shape[0])), np.empty(X.shape[0], bool)
        for block in row_blocks(X.shape[0], len(planes)):
            rows = X[block].toarray() if issparse(X) else X[block]
            contrasts = self.whitening.contrasts_of(rows)
            is_identified[block] = self.whitening.is_identified(contrasts)
            whitened = contrasts @ self.whitening.matrix
            own = borrow_margins(
                whitened, self.contrasts[self._anchors], margins, self.covariance
            )
            heights = self.whitening.heights(rows, planes)
            low, high = heights[0] - own[0] * _SHY, heights[0] + own[1] * _SHY
            if max(tails) < 0.5:  # no plane that a tilt reached may lie outside
                low, high = (
                    np.minimum(low, heights.min(0)),
                    np.maximum(high, heights.max(0)),
                )
            limits[:, block] = low, high
        is_closed = np.outer(np.greater(tails, 0), is_identified)
        return np.where(is_closed, limits, np.outer(SIDES, np.inf)), is_identified
