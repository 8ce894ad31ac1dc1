"""Telling from their values which columns are dummies, and which make up a spline."""

import numpy as np

from skquantci._math.arrays import Booleans, Floats

_MAX_SPLINE_DEGREE = 5


def is_dummy(X: Floats) -> Booleans:
    """Mark the columns that have no more than two values."""
    is_extreme = np.equal(X, X.min(axis=0)) | np.equal(X, X.max(axis=0))
    return np.asarray(is_extreme.all(axis=0))


def _adds_up_to_one(columns: Floats) -> bool:
    """Tell if some columns add up to 1 in every row in which all are positive."""
    is_all_positive = (columns > 0).all(axis=1)
    sums = columns[is_all_positive].sum(axis=1)
    return len(sums) > 1 and np.allclose(sums, 1, rtol=0, atol=1e-6)


def is_b_spline(X: Floats) -> Booleans:
    """Mark the columns that are B-splines, as `SplineTransformer` makes them.

    Between two knots, degree + 1 neighbouring ones are positive, and add up to 1.
    """
    is_candidate = ~is_dummy(X) & (X.max(axis=0) <= 1 + 1e-6)
    is_spline = np.zeros(X.shape[1], bool)
    for width in range(2, _MAX_SPLINE_DEGREE + 2):
        for start in range(X.shape[1] - width + 1):
            window = slice(start, start + width)
            if is_candidate[window].all() and _adds_up_to_one(X[:, window]):
                is_spline[window] = True
    return is_spline
