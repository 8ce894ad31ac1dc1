"""A fitted plane, with the few rows from which any contrast's limits can be found.

A contrast comes as a row of *weights*, one for each coefficient. Coefficients,
predictions and the user's own contrasts all take the same path through `Plane.limits`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np

from skquantci._math.arrays import Booleans, Floats, Integers, Numbers
from skquantci._math.curves import SIDES, Tails, closed_sides
from skquantci._math.regression.coarseness import has_own_plane_for_each_group
from skquantci._math.regression.one_step import OneStep
from skquantci._math.regression.solvers.screening import minimise_all
from skquantci._math.regression.solvers.simplex import Minima, Problem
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

    def take(self, is_wanted: Booleans) -> Self:
        """Keep some of the chosen contrasts."""
        is_chosen = self.is_chosen.copy()
        is_chosen[is_chosen] = is_wanted
        return self._replace(
            is_chosen=is_chosen,
            weights=self.weights[is_wanted],
            units=self.units[is_wanted],
            lengths=self.lengths[is_wanted],
        )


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
    # A contrast that rests on fewer rows beyond the quantile is exact nonetheless.
    least_rows_for_step: float = 0

    @cached_property
    def z(self) -> Floats:
        return self.whitening.whiten(self.near.X)

    @cached_property
    def residuals(self) -> Floats:
        """Those of the jittered values of the rows that are kept."""
        return np.asarray(self.near.jittered - self.z @ self.point)

    @cached_property
    def _basis(self) -> Integers:
        return abs(self.residuals).argsort()[: len(self.point)]

    @cached_property
    def scores(self) -> Floats:
        """The scores that the fit gave those rows, as in `RowScores`."""
        scores, weights = self.quantile - (self.residuals < 0), self.near.weights
        scores[self._basis] = 0
        gradient = self.near.pull + (weights * scores) @ self.z
        weighted = self.z[self._basis].T * weights[self._basis]
        scores[self._basis] = np.linalg.lstsq(weighted, -gradient)[0]
        return np.asarray(scores.clip(self.quantile - 1, self.quantile))

    @property
    def sampled_squares(self) -> Floats:
        """The squared scores of the laws' sample, as `RowScores.variances` has them."""
        squares = self.scores**2
        is_on_plane = abs(self.residuals) < self.precision
        squares[is_on_plane] = self.quantile * (1 - self.quantile)
        return squares[: len(self.laws.counts)]

    @property
    def _problem(self) -> Problem:
        return Problem(self.z, *self.near[2:])

    def _takes_one_step(self, law: Law) -> Booleans:
        if self.one_step is None:
            return np.zeros(len(law.n_beyond), bool)
        return law.n_beyond >= self.least_rows_for_step

    def share_exact(self, weights: Floats) -> float:
        """Return the share of some contrasts whose limits are solved exactly."""
        if not self.least_rows_for_step:
            return float(self.one_step is None)
        units = Contrasts.of(self.whitening, weights).units
        if not len(units):
            return 0.0
        return 1 - float(self._takes_one_step(self.laws.of(self.z, units)).mean())

    def _exact_limits(
        self, asked: Contrasts, tilts: Floats, minima: Minima | None
    ) -> Floats:
        if minima is None:
            vectors = tilt_vectors(tilts, asked.units)
            minima = minimise_all(self._problem, vectors, 0 * vectors + self.point)
        limits = np.copysign(np.inf, tilts).ravel()
        for index in np.flatnonzero(~minima.is_unbounded):
            basis = minima.bases[index]
            contrast = index % len(asked.units)
            plane = self.whitening.through(self.near.X[basis], self.near.y[basis])
            # Other rows that tie with the basis give the same plane, but for rounding.
            move = (minima.points[index] - self.point) @ asked.units[contrast]
            if abs(move) < self.precision:
                plane = self.coefficients
            limits[index] = asked.weights[contrast] @ plane
        return limits.reshape(tilts.shape)

    def _one_step_limits(
        self, asked: Contrasts, n_beyond: Floats, tilts: Floats
    ) -> Floats:
        directions = self.laws.directions(asked.units)
        one_step = cast(OneStep, self.one_step)
        moves = one_step.moves(self.z, asked.units, directions, n_beyond, tilts)
        margins = np.where(abs(moves) < self.precision, 0, moves * asked.lengths)
        return _tidied(asked.weights @ self.coefficients + margins, margins)

    def _closed_limits(
        self, asked: Contrasts, tails: Tails, minima: Minima | None
    ) -> Floats:
        """Return a row of the chosen contrasts' limits for each closed side."""
        law = self.laws.of(self.z, asked.units)
        tilts = signed_tilts(law, tails)
        limits = np.empty(tilts.shape)
        is_step = self._takes_one_step(law)
        if is_step.any():
            limits[:, is_step] = self._one_step_limits(
                asked.take(is_step), law.n_beyond[is_step], tilts[:, is_step]
            )
        if not is_step.all():
            limits[:, ~is_step] = self._exact_limits(
                asked.take(~is_step), tilts[:, ~is_step], minima
            )
        return limits

    def limits(
        self, weights: Floats, tails: Tails, minima: Minima | None = None
    ) -> Floats:
        """Return the low and the high limits of some contrasts.

        ``minima`` has the exact ones at their tilts, if those are known already.
        """
        asked = Contrasts.of(self.whitening, weights)
        estimates = weights @ self.coefficients
        limits = np.tile(estimates, (2, 1))
        if len(asked.units):
            places: Any = np.ix_(np.flatnonzero(tails), asked.is_chosen)
            limits[places] = self._closed_limits(asked, tails, minima)
        if max(tails) < 0.5:  # which no rounding may carry across the estimate
            limits[0] = np.minimum(limits[0], estimates)
            limits[1] = np.maximum(limits[1], estimates)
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

    def _forces(self, units: Floats, law: Law, moves: Floats) -> Floats:
        """Return the tilt that moves each contrast so far, by its limits' method."""
        forces = np.empty(moves.shape)
        is_step = self._takes_one_step(law)
        if is_step.any():
            forces[:, is_step] = cast(OneStep, self.one_step).forces(
                self.z,
                units[is_step],
                self.laws.directions(units[is_step]),
                law.n_beyond[is_step],
                moves[:, is_step],
            )
        if not is_step.all():
            forces[:, ~is_step] = self._exact_forces(
                units[~is_step], moves[:, ~is_step]
            )
        return forces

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
        forces = self._forces(asked.units, law, moves)
        for side, own, force in zip(SIDES, tails, forces, strict=True):
            own[asked.is_chosen] = law.tails(side * force, side)
        return tails
