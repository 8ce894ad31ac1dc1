"""Coming close to the least pinball loss in a few dozen steps, however wide the rows.

The simplex method takes several pivots for each column, and each reads every row. This
is the Frisch-Newton method of Portnoy and Koenker (1997), whose steps are weighted
least squares, and so run at the speed of matrix products. It ends near the minimum but
on no vertex, which the simplex method then finds among a few rows.

Each row's weight is split into a part ``above`` the plane and a part ``below`` it, and
its residual into a positive and a negative part. At the minimum, a row has no weight
above if its residual is negative, and none below if it is positive. Newton's method
drives those two products to zero together, with Mehrotra's (1992) correction.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from skquantci._math.arrays import Floats
from skquantci._math.blocks import row_blocks

_MAX_STEPS = 80
_INSIDE = 0.9995  # the share of the way to a bound that a step may go
# Larger values than this many typical ones are clipped, or they would set every step.
_MAX_VALUE = 1e4


def _cross_product(z: Floats, weights: Floats) -> Floats:
    total, roots = np.zeros((z.shape[1],) * 2), np.sqrt(weights)
    for block in row_blocks(*z.shape):
        rows = z[block] * roots[block, None]
        total += rows.T @ rows
    return total


def _step_length(values: Floats, changes: Floats) -> float:
    """Return the longest step, up to 1, that keeps all values positive."""
    return float(_INSIDE / max((-changes / values).max(), _INSIDE))


def _newton_step(
    z: Floats, masses: Floats, slacks: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return how far to move the plane, and the parts of the weights and residuals."""
    ease = 1 / (slacks / masses).sum(axis=0)
    factor = cho_factor(_cross_product(z, ease), check_finite=False)

    def towards(products: Floats) -> tuple[Floats, Floats, Floats]:
        wanted = products / masses - slacks
        pull = ease * (wanted[0] - wanted[1])
        move = cho_solve(factor, pull @ z, check_finite=False)
        shifts = np.outer([1, -1], pull - ease * (z @ move))
        return move, shifts, wanted - slacks / masses * shifts

    # Aim for zero first. How near that gets says how far to aim in earnest.
    _, shifts, changes = towards(np.zeros(1))
    new_masses = masses + _step_length(masses, shifts) * shifts
    new_slacks = slacks + _step_length(slacks, changes) * changes
    now, then = np.mean(masses * slacks), np.mean(new_masses * new_slacks)
    move, shifts, changes = towards(now * (then / now) ** 3 - shifts * changes)
    length = _step_length(slacks, changes)
    return length * move, _step_length(masses, shifts) * shifts, length * changes


def near_minimum(
    z: Floats,
    y: Floats,
    weights: Floats,
    quantile: float,
    tolerance: float,
    tell: Callable[[str], None] | None = None,
) -> Floats:
    """Return a plane whose loss exceeds the least by about the share ``tolerance``."""
    unit = np.quantile(abs(y), 0.9) or 1.0
    y, weights = (y / unit).clip(-_MAX_VALUE, _MAX_VALUE), weights / weights.mean()
    point = (weights * y) @ z / len(y)  # least squares, as the columns are whitened
    residuals = y - z @ point
    masses = np.outer([1 - quantile, quantile], weights)  # above, and below
    slacks = (
        np.maximum([-residuals, residuals], 0) + 0.1 * abs(residuals).mean() + 1e-12
    )
    for step in range(_MAX_STEPS):
        typical = np.median(slacks.sum(axis=0)) * min(quantile, 1 - quantile)
        if (excess := np.mean(masses * slacks) / max(typical, 1e-6)) < tolerance:
            break
        if tell:
            tell(f"step {step + 1}, about {excess:.0e} above the least loss")
        try:
            move, shifts, changes = _newton_step(z, masses, slacks)
        except LinAlgError:  # the weights now span more than floats can, so it is near
            break
        point, masses, slacks = point + move, masses + shifts, slacks + changes
    return np.asarray(unit * point)
