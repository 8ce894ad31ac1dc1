"""Coming close to the least pinball loss in a few dozen steps, however wide the rows.

The simplex method takes several pivots for each column, and each reads every row. This
is the Frisch-Newton interior-point method of Portnoy and Koenker (1997), whose steps
are weighted least squares, and so run at the speed of matrix products. It ends near the
minimum but not on a vertex, which the simplex method then finds among a few rows.

Each row's weight is split into a part above the plane and a part below it, and its
residual into a negative and a positive part. At the minimum, a row has no weight above
if its residual is negative, and none below if it is positive. Newton's method drives
those two products to zero together, with Mehrotra's (1992) correction. Their mean is
the *duality gap*.

So ``weight_parts`` and ``residual_parts`` have the shape (2, rows), with the parts in
the order above, and all their entries stay positive.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from skquantci._math.arrays import Floats
from skquantci._math.blocks import row_blocks

_MAX_STEPS = 80
# A step may go this share of the way to a bound.
_MAX_SHARE_TO_BOUND = 0.9995
# Values larger than this many typical ones are clipped, or they would set every step.
_MAX_VALUE = 1e4


class _Step(NamedTuple):
    """A change of the coefficients, and of the parts of the weights and residuals."""

    point: Floats
    weight_parts: Floats
    residual_parts: Floats


def _weighted_cross_product(z: Floats, weights: Floats) -> Floats:
    """Return Z'WZ, from one block of rows at a time."""
    n_columns = z.shape[1]
    total = np.zeros((n_columns, n_columns))
    root_weights = np.sqrt(weights)
    for block in row_blocks(*z.shape):
        rows = z[block] * root_weights[block, None]
        total += rows.T @ rows
    return total


def _step_length(values: Floats, changes: Floats) -> float:
    """Return the longest step, up to 1, that keeps all values positive."""
    fastest_fall = (-changes / values).max()
    return float(_MAX_SHARE_TO_BOUND / max(fastest_fall, _MAX_SHARE_TO_BOUND))


def _newton_step(z: Floats, weight_parts: Floats, residual_parts: Floats) -> _Step:
    """Return one of Mehrotra's predictor-corrector steps."""
    newton_weights = 1 / (residual_parts / weight_parts).sum(axis=0)
    cross_product = _weighted_cross_product(z, newton_weights)
    cholesky = cho_factor(cross_product, check_finite=False)

    def step_towards(target_products: Floats) -> _Step:
        """Return Newton's full step, which may make some parts negative."""
        shortfalls = target_products / weight_parts - residual_parts
        weighted_responses = newton_weights * (shortfalls[0] - shortfalls[1])
        move = cho_solve(cholesky, weighted_responses @ z, check_finite=False)
        # What a row's weight gains above the plane, it loses below.
        weight_changes = np.outer(
            [1, -1], weighted_responses - newton_weights * (z @ move)
        )
        residual_changes = shortfalls - residual_parts / weight_parts * weight_changes
        return _Step(move, weight_changes, residual_changes)

    def shortened(step: _Step) -> _Step:
        """Return as much of a step as keeps all parts positive."""
        weight_length = _step_length(weight_parts, step.weight_parts)
        residual_length = _step_length(residual_parts, step.residual_parts)
        return _Step(
            point=residual_length * step.point,
            weight_parts=weight_length * step.weight_parts,
            residual_parts=residual_length * step.residual_parts,
        )

    def gap_after(step: _Step) -> np.floating:
        new_weight_parts = weight_parts + step.weight_parts
        return np.mean(new_weight_parts * (residual_parts + step.residual_parts))

    # The predictor aims for a gap of zero. How near it gets sets the corrector's aim.
    predictor = step_towards(np.zeros(1))
    gap = np.mean(weight_parts * residual_parts)
    target_gap = gap * (gap_after(shortened(predictor)) / gap) ** 3
    corrector = step_towards(
        target_gap - predictor.weight_parts * predictor.residual_parts
    )
    return shortened(corrector)


def _relative_gap(
    weight_parts: Floats, residual_parts: Floats, quantile: float
) -> float:
    """Return the duality gap as a share of a typical row's loss."""
    typical_loss = np.median(residual_parts.sum(axis=0)) * min(quantile, 1 - quantile)
    return float(np.mean(weight_parts * residual_parts) / max(typical_loss, 1e-6))


def approximate_minimum(
    z: Floats,
    y: Floats,
    weights: Floats,
    quantile: float,
    *,
    tolerance: float,
    report_progress: Callable[[str], None] | None = None,
) -> Floats:
    """Return a plane whose loss exceeds the least by about the share ``tolerance``."""
    scale = np.quantile(abs(y), 0.9) or 1.0
    y = (y / scale).clip(-_MAX_VALUE, _MAX_VALUE)
    weights = weights / weights.mean()

    point = (weights * y) @ z / len(y)  # least squares, as the columns are whitened
    residuals = y - z @ point
    weight_parts = np.outer([1 - quantile, quantile], weights)
    margin = 0.1 * abs(residuals).mean()  # so that no part starts on its bound
    residual_parts = np.maximum([-residuals, residuals], 0) + margin + 1e-12

    for step_number in range(1, _MAX_STEPS + 1):
        gap = _relative_gap(weight_parts, residual_parts, quantile)
        if gap < tolerance:
            break
        if report_progress:
            report_progress(f"step {step_number}, relative duality gap {gap:.0e}")
        try:
            step = _newton_step(z, weight_parts, residual_parts)
        except LinAlgError:
            break  # Only near the minimum do the weights span more than floats can.
        point = point + step.point
        weight_parts = weight_parts + step.weight_parts
        residual_parts = residual_parts + step.residual_parts
    return np.asarray(scale * point)
