"""A fitted plane, with the few rows from which any contrast's limits can be found.

Coefficients, predictions and the user's own contrasts all take the same path through
`Plane.limits`. That asks `tilts` how far to tilt the loss, and moves the plane to the
new minimum. `Plane.one_sided_pvalues` goes the other way, from a value to a p-value.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from skquantci._math.arrays import Booleans, Floats, Numbers
from skquantci._math.curves import SIDES, Tails
from skquantci._math.regression.coarseness import fits_each_group_separately
from skquantci._math.regression.contrasts import Contrasts, along_units, signed_tilts
from skquantci._math.regression.one_step import OneStep
from skquantci._math.regression.solvers.screening import minimise_in_batches
from skquantci._math.regression.solvers.simplex import Minima, Problem
from skquantci._math.regression.tilts import DistributionModel, SamplingDistribution
from skquantci._math.regression.whitening import Whitening


class NearRows(NamedTuple):
    """The rows that a limit may cross, and one linear term for all the other rows."""

    X: Floats  # as it was given
    y: Floats  # without the jitter
    jittered: Floats  # y as the solver saw it
    weights: Floats
    quantile: float  # as it was solved for, which is very slightly lower
    fixed_tilt: Floats  # the sum of z times the weighted scores, over the rows not kept


def _round_off_noise(limits: Floats, margins: Floats) -> Floats:
    """Round limits ten digits below their margins, so that a whole number stays one."""
    with np.errstate(all="ignore"):
        scales = 10.0 ** (10 - np.floor(np.log10(abs(margins))))
        rounded = np.rint(limits * scales) / scales
    return np.asarray(np.where(np.isfinite(rounded), rounded, limits))


@dataclass(frozen=True)
class Plane:
    """One quantile's fit. The intercept, if there is one, is coefficient 0.

    A *move* is a change in the value of a contrast's unit. Tilts and moves are signed,
    and have the shape (sides, contrasts).
    """

    quantile: float
    whitening: Whitening
    coefficients: Floats  # in the units of the data
    point: Floats  # the whitened coefficients, fitted to the jittered values
    near: NearRows  # the rows that are kept. The first are the next field's sample.
    distributions: DistributionModel  # of any contrast's rank-score statistic
    precision: float  # values of y that are closer than this count as equal
    one_step: OneStep | None = None  # None if all limits are exact
    # Even with ``one_step``, a contrast that rests on fewer rows beyond the quantile
    # than this gets exact limits.
    min_rows_for_one_step: float = 0

    @cached_property
    def z(self) -> Floats:
        """The whitened features of the kept rows."""
        return self.whitening.whiten(self.near.X)

    @cached_property
    def residuals(self) -> Floats:
        """The residuals of the kept rows' jittered values."""
        return np.asarray(self.near.jittered - self.z @ self.point)

    @cached_property
    def scores(self) -> Floats:
        """The scores that the fit gave the kept rows, as in `RowScores`."""
        weights = self.near.weights
        scores = self.quantile - (self.residuals < 0)
        # The rows of the basis take the scores that make the gradient zero.
        basis = abs(self.residuals).argsort()[: len(self.point)]
        scores[basis] = 0
        score_sum = self.near.fixed_tilt + (weights * scores) @ self.z
        weighted_basis = self.z[basis].T * weights[basis]
        scores[basis] = np.linalg.lstsq(weighted_basis, -score_sum)[0]
        return np.asarray(scores.clip(self.quantile - 1, self.quantile))

    @property
    def sampled_squared_scores(self) -> Floats:
        """The sampled rows' squared scores, as `RowScores.covariances` has them."""
        squares = self.scores**2
        is_on_plane = abs(self.residuals) < self.precision
        squares[is_on_plane] = self.quantile * (1 - self.quantile)
        return squares[: self.distributions.n_sampled]

    @property
    def _problem(self) -> Problem:
        return Problem(
            z=self.z,
            y=self.near.jittered,
            weights=self.near.weights,
            quantile=self.near.quantile,
            fixed_tilt=self.near.fixed_tilt,
        )

    def limits(
        self, weights: Floats, tails: Tails, minima: Minima | None = None
    ) -> Floats:
        """Return the low and the high limits of some contrasts, as two rows.

        ``minima`` has the minima of the loss at their tilts, if those are known
        already. A limit is infinite if its side is open, or its contrast is not
        identified.
        """
        contrasts = Contrasts.of(self.whitening, weights)
        estimates = weights @ self.coefficients
        limits = np.tile(estimates, (2, 1))
        if len(contrasts.units):
            closed_and_chosen: Any = np.ix_(np.flatnonzero(tails), contrasts.is_chosen)
            limits[closed_and_chosen] = self._closed_limits(contrasts, tails, minima)
        if max(tails) < 0.5:  # No rounding may carry such a limit past the estimate.
            limits[0] = np.minimum(limits[0], estimates)
            limits[1] = np.maximum(limits[1], estimates)
        has_limit = np.outer(np.greater(tails, 0), contrasts.is_identified)
        return np.where(has_limit, limits, np.outer(SIDES, np.inf))

    def _closed_limits(
        self, contrasts: Contrasts, tails: Tails, minima: Minima | None
    ) -> Floats:
        """Return a row of the chosen contrasts' limits for each closed side."""
        distribution = self.distributions.for_contrasts(self.z, contrasts.units)
        tilts = signed_tilts(distribution, tails)
        is_one_step = self._takes_one_step(distribution)
        is_exact = ~is_one_step
        limits = np.empty(tilts.shape)
        if is_one_step.any():
            limits[:, is_one_step] = self._one_step_limits(
                contrasts.take(is_one_step),
                tilts[:, is_one_step],
                distribution.n_beyond[is_one_step],
            )
        if is_exact.any():
            limits[:, is_exact] = self._exact_limits(
                contrasts.take(is_exact), tilts[:, is_exact], minima
            )
        return limits

    def _takes_one_step(self, distribution: SamplingDistribution) -> Booleans:
        if self.one_step is None:
            return np.zeros(len(distribution.n_beyond), bool)
        return distribution.n_beyond >= self.min_rows_for_one_step

    def _one_step_limits(
        self, contrasts: Contrasts, tilts: Floats, n_beyond: Floats
    ) -> Floats:
        moves = cast(OneStep, self.one_step).moves_for_tilts(
            self.z,
            tilts,
            units=contrasts.units,
            directions=self.distributions.directions(contrasts.units),
            n_beyond=n_beyond,
        )
        margins = np.where(abs(moves) < self.precision, 0, moves * contrasts.lengths)
        estimates = contrasts.weights @ self.coefficients
        return _round_off_noise(estimates + margins, margins)

    def _exact_limits(
        self, contrasts: Contrasts, tilts: Floats, minima: Minima | None
    ) -> Floats:
        """Return each contrast's value at the minimum of its tilted loss."""
        if minima is None:
            tilt_vectors = along_units(tilts, contrasts.units)
            starts = np.tile(self.point, (len(tilt_vectors), 1))
            minima = minimise_in_batches(self._problem, tilt_vectors, starts)
        limits = np.copysign(np.inf, tilts).ravel()
        for index in np.flatnonzero(~minima.is_unbounded):
            contrast = index % len(contrasts.units)
            basis = minima.bases[index]
            coefficients = self.whitening.plane_through(
                self.near.X[basis], self.near.y[basis]
            )
            # Other rows that tie with the basis give the same plane, up to rounding.
            move = (minima.points[index] - self.point) @ contrasts.units[contrast]
            if abs(move) < self.precision:
                coefficients = self.coefficients
            limits[index] = contrasts.weights[contrast] @ coefficients
        return limits.reshape(tilts.shape)

    def one_sided_pvalues(self, weights: Floats, values: Floats) -> Floats:
        """Return the least tail at which each contrast's limit excludes its value.

        Those are the one-sided p-values, with a row for each side.
        """
        contrasts = Contrasts.of(self.whitening, weights)
        tails = np.ones((2, len(values)))
        if not len(contrasts.units):
            return tails
        distribution = self.distributions.for_contrasts(self.z, contrasts.units)
        moves = self._moves_to_values(contrasts, values[contrasts.is_chosen])
        tilts = self._tilts_for_moves(contrasts.units, moves, distribution)
        for row, side in enumerate(SIDES):
            tilt_sizes = side * tilts[row]
            tails[row, contrasts.is_chosen] = distribution.tails(tilt_sizes, side)
        return tails

    def _moves_to_values(self, contrasts: Contrasts, values: Floats) -> Floats:
        """Return the move that takes each side's limit to just short of each value."""
        distances = values - contrasts.weights @ self.coefficients
        # Far beyond all rows the loss has a constant slope, and only rounding grows.
        y_range = abs(self.near.y - self.near.y[0]).max()
        max_move = 1e3 * y_range + 1e6 * self.precision
        moves = (distances / contrasts.lengths).clip(-max_move, max_move)
        # A limit that equals a value does not exclude it.
        return np.asarray(moves - np.outer(SIDES, self.precision))

    def _tilts_for_moves(
        self, units: Floats, moves: Floats, distribution: SamplingDistribution
    ) -> Floats:
        """Return the tilt that moves each contrast so far, by its limits' method."""
        is_one_step = self._takes_one_step(distribution)
        is_exact = ~is_one_step
        tilts = np.empty(moves.shape)
        if is_one_step.any():
            tilts[:, is_one_step] = cast(OneStep, self.one_step).tilts_for_moves(
                self.z,
                moves[:, is_one_step],
                units=units[is_one_step],
                directions=self.distributions.directions(units[is_one_step]),
                n_beyond=distribution.n_beyond[is_one_step],
            )
        if is_exact.any():
            tilts[:, is_exact] = self._exact_tilts(units[is_exact], moves[:, is_exact])
        return tilts

    def _exact_tilts(self, units: Floats, moves: Floats) -> Floats:
        """Return the slope of the least loss, with each contrast fixed at its move."""
        starts = self.point + along_units(moves, units)
        minima = minimise_in_batches(
            self._problem,
            tilts=np.zeros_like(starts),
            starts=starts,
            constraints=np.tile(units, (2, 1)),
        )
        return minima.multipliers.reshape(moves.shape)

    def share_exact(self, weights: Floats) -> float:
        """Return the share of some contrasts whose limits are solved exactly."""
        if not self.min_rows_for_one_step:
            return 1.0 if self.one_step is None else 0.0
        units = Contrasts.of(self.whitening, weights).units
        if not len(units):
            return 0.0
        distribution = self.distributions.for_contrasts(self.z, units)
        return 1 - float(self._takes_one_step(distribution).mean())

    def is_stuck(self, limits: Floats, estimates: Numbers, is_tied: bool) -> Booleans:
        """Mark the contrasts that have a limit still on a plane that tied values hold.

        The loss is a cone there, and a tilt may move the plane in some other direction
        sooner than in the contrast's own. The limits of coefficients keep their
        confidence level, but those of a combination may not. The exception is a model
        with a coefficient for each distinct row, which fits each group separately.
        """
        is_at_estimate = np.isclose(limits, estimates, rtol=1e-12, atol=self.precision)
        is_held_by_ties = self.distributions.is_locked
        if is_tied and not is_held_by_ties and is_at_estimate.any():
            n_columns = len(self.point)
            is_held_by_ties = not fits_each_group_separately(self.near.X, n_columns)
        return np.asarray(is_at_estimate.any(axis=0) & is_held_by_ties)
