"""Limits for the predictions of many rows, from those of a few.

Two more fits for each row would be too slow. So a few rows, the *anchors*, get them.
Each anchor's two limits lie some number of its standard errors from its prediction.
Any other row takes those numbers from the anchors whose predictions are most
correlated with its own, and so keeps their asymmetry.
"""

import numpy as np

from skquantci._math.arrays import Floats

# Predictions that are more correlated than this need no anchor each.
_SAME = 0.98
# There is an anchor for each coefficient, and about as many again up to this number.
_MAX_MORE = 20


def standard_errors(rows: Floats, covariance: Floats) -> Floats:
    return np.sqrt(np.einsum("np,np->n", rows @ covariance, rows).clip(0))


def choose_anchors(rows: Floats, covariance: Floats) -> Floats:
    """Return the first row, and then each that is least like all those before it."""
    errors = standard_errors(rows, covariance)
    has_error = errors > 1e-9 * errors.max()
    rows, errors = rows[has_error], errors[has_error]
    chosen, nearest = [], np.zeros(len(rows))
    for _ in range(len(covariance) + min(len(covariance) + 2, _MAX_MORE)):
        # Rounding must not decide between rows that are equally far.
        if nearest[index := nearest.round(9).argmin()] > _SAME:
            break
        chosen.append(index)
        correlations = rows @ (covariance @ rows[index]) / (errors * errors[index])
        nearest = np.maximum(nearest, abs(correlations))
    return rows[chosen]


def borrow_margins(
    rows: Floats, anchors: Floats, margins: Floats, covariance: Floats
) -> Floats:
    """Return how far the low and the high limit of each row lie from its prediction.

    ``margins`` has the same for the anchors. A row's is infinite where that of its
    nearest anchor is.
    """
    errors, own = (standard_errors(each, covariance) for each in (rows, anchors))
    units = rows / np.where(errors > 0, errors, 1)[:, None]
    correlations = units @ (covariance @ anchors.T / own)
    # An anchor's mirror image has its two limits the other way round.
    stretches = np.hstack((margins, margins[::-1])) / np.tile(own, 2)
    is_mirrored, is_endless = correlations < 0, np.isinf(stretches)
    weights = 1 / (1 + 1e-9 - abs(correlations)) ** 2
    nearest = weights.argmax(axis=1)
    nearest += len(own) * is_mirrored[np.arange(len(rows)), nearest]

    longest = np.where(is_endless, 0, stretches).max()
    straight, mirrored = np.split(np.where(is_endless, longest, stretches), 2, axis=1)
    totals = straight @ weights.T + (mirrored - straight) @ (weights * is_mirrored).T
    found = errors * totals / weights.sum(axis=1)
    return np.where(is_endless[:, nearest] & (errors > 0), stretches[:, nearest], found)
