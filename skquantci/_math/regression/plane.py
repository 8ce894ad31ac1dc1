"""A fitted plane, with the few rows from which any contrast's limits can be found.

A contrast comes as a row of *weights*, one for each coefficient. Coefficients,
predictions and the user's own contrasts all take the same path through `Plane.limits`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Booleans, Floats, Numbers
from skquantci._math.curves import SIDES, Tails, closed_sides
from skquantci._math.regression.coarseness import has_own_plane_for_each_group
from skquantci._math.regression.one_step import OneStep
from skquantci._math.regression.screening import minimise_all
from skquantci._math.regression.simplex import Minima, Problem
from skquantci._math.regression.tilts import Law, Laws
from skquantci._math.regression.whitening import Whitening


class NearRows(NamedTuple):
    """The rows that a limit may cross, as they were given, and the pull of others."""

    X: Floats
    y: Floats
    jittered: Floats
    weights: Floats
    quantile: float  # as it was solved for
    pull: Floats


class Contrasts(NamedTuple):
    """The contrasts that have limits to be found, among some that were asked for."""

    is_identified: Booleans
    is_chosen: Booleans  # it is identified, and its weights are not all zero
    weights: Floats
    units: Floats  # whitened, and of length 1
    lengths: Floats

    @classmethod
    def of(cls, whitening: Whitening, weights: Floats) -> Self:
        centred = whitening.centred_contrasts(weights)
        whitened = centred @ whitening.matrix
        lengths = np.hypot.reduce(whitened, axis=1, initial=0)
        is_identified = whitening.is_identified(centred)
        own = is_identified & (lengths > 0)
        units = whitened[own] / lengths[own, None]
        return cls(is_identified, own, weights[own], units, lengths[own])


def signed_tilts(law: Law, tails: Tails) -> Floats:
    """Return a row of tilts for each closed side."""
    return np.array(
        [side * law.tilts(tail, side) for tail, side in closed_sides(tails)]
    )


def tilt_vectors(tilts: Floats, units: Floats) -> Floats:
    return (tilts[..., None] * units).reshape(-1, units.shape[1])


def _tidied(limits: Floats, margins: Floats) -> Floats:
    """Round off a sum's noise, so that a limit on a whole number is that number."""
    with np.errstate(all="ignore"):
        scales = 10.0 ** (10 - np.floor(np.log10(abs(margins))))
        rounded = np.rint(limits * scales) / scales
    return np.asarray(np.where(np.isfinite(rounded), rounded, limits))


@dataclass(frozen=True)
class Plane:
    """One quantile's fit. The intercept, if there is one, is coefficient 0."""

    quantile: float
    whitening: Whitening
    coefficients: Floats
    point: Floats  # the same, whitened, for the jittered values
    near: NearRows  # which start with the sample of the laws
    laws: Laws
    precision: float  # values of y that are closer than this count as equal
    one_step: OneStep | None = None  # None finds exact limits

    @cached_property
    def z(self) -> Floats:
        return self.whitening.whiten(self.near.X)

    @property
    def _problem(self) -> Problem:
        return Problem(self.z, *self.near[2:])

    def _exact_limits(
        self, asked: Contrasts, tilts: Floats, found: Minima | None
    ) -> Floats:
        if found is None:
            vectors = tilt_vectors(tilts, asked.units)
            found = minimise_all(self._problem, vectors, 0 * vectors + self.point)
        limits = np.copysign(np.inf, tilts).ravel()
        for index in np.flatnonzero(~found.is_unbounded):
            rows, own = found.bases[index], index % len(asked.units)
            plane = self.whitening.through(self.near.X[rows], self.near.y[rows])
            # Other rows that tie with the basis give the same plane, but for rounding.
            move = (found.points[index] - self.point) @ asked.units[own]
            plane = self.coefficients if abs(move) < self.precision else plane
            limits[index] = asked.weights[own] @ plane
        return limits.reshape(tilts.shape)

    def limits(
        self, weights: Floats, tails: Tails, found: Minima | None = None
    ) -> Floats:
        """Return the low and the high limits of some contrasts.

        ``found`` has the exact minima at their tilts, if those are known already.
        """
        asked, estimates = (
            Contrasts.of(self.whitening, weights),
            weights @ self.coefficients,
        )
        limits = np.tile(estimates, (2, 1))
        if len(asked.units):
            law = self.laws.of(self.z, asked.units)
            tilts = signed_tilts(law, tails)
            if self.one_step is None:
                own = self._exact_limits(asked, tilts, found)
            else:
                aim = asked.units, self.laws.directions(asked.units), law.n_beyond
                moves = self.one_step.moves(self.z, *aim, tilts)
                moves = np.where(abs(moves) < self.precision, 0, moves * asked.lengths)
                own = _tidied(estimates[asked.is_chosen] + moves, moves)
            limits[np.ix_(np.flatnonzero(tails), asked.is_chosen)] = own
        if max(tails) < 0.5:  # which no rounding may carry across the estimate
            limits = np.array(
                [np.minimum(limits[0], estimates), np.maximum(limits[1], estimates)]
            )
        is_closed = np.outer(np.greater(tails, 0), asked.is_identified)
        return np.where(is_closed, limits, np.outer(SIDES, np.inf))

    def is_stuck(self, limits: Floats, estimates: Numbers, is_tied: bool) -> Booleans:
        """Tell where a limit has not left a plane that tied values hold.

        The loss is a cone there, and may give way sooner in another direction than the
        contrast's own. Coefficients keep their level, but a mix of them may not. The
        exception is a coefficient for each distinct row, which fits each group apart.
        """
        is_same = np.isclose(limits, estimates, rtol=1e-12, atol=self.precision)
        is_held = self.laws.is_locked
        if is_tied and not is_held and is_same.any():
            is_held = not has_own_plane_for_each_group(self.near.X, len(self.point))
        return np.asarray(is_same.any(axis=0) & is_held)

    def _exact_forces(self, units: Floats, moves: Floats) -> Floats:
        """Return the slope of the loss, with each contrast held that far out."""
        starts, held = self.point + tilt_vectors(moves, units), np.tile(units, (2, 1))
        found = minimise_all(self._problem, 0 * starts, starts, held)
        return found.forces.reshape(moves.shape)

    def excluding_tails(self, weights: Floats, values: Floats) -> Floats:
        """Return each side's least tail at which a limit excludes each value."""
        asked, tails = Contrasts.of(self.whitening, weights), np.ones((2, len(values)))
        if not len(asked.units):
            return tails
        law = self.laws.of(self.z, asked.units)
        distances = values[asked.is_chosen] - asked.weights @ self.coefficients
        # Far beyond all rows the slope is constant, and rounding would only grow.
        furthest = 1e3 * abs(self.near.y - self.near.y[0]).max() + 1e6 * self.precision
        moves = (distances / asked.lengths).clip(-furthest, furthest)
        # A limit that equals a value does not exclude it, so stop a hair inside.
        moves = moves - np.outer(SIDES, self.precision)
        if self.one_step is None:
            forces = self._exact_forces(asked.units, moves)
        else:
            aim = asked.units, self.laws.directions(asked.units), law.n_beyond
            forces = self.one_step.forces(self.z, *aim, moves)
        for side, own, force in zip(SIDES, tails, forces, strict=True):
            own[asked.is_chosen] = law.tails(side * force, side)
        return tails
