"""Turning features into columns that are orthonormal, whatever their units.

All the mathematics then works on well-scaled numbers, and no result depends on a
column's scale or origin. A column that earlier ones determine is left out.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.linalg import lstsq, solve_triangular
from scipy.linalg.lapack import dgeqrf

from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.blocks import row_blocks

# The values of a column, and the QR decomposition, are off by about so many roundings.
_ROUNDINGS_IN_VALUES = 4
_ROUNDINGS_IN_QR = 256
# If a column has a smaller part in a collinearity, that part is taken for noise.
_NEGLIGIBLE_PART = 1e-6


def _design_matrix(X: Floats, origin: Floats | None) -> Floats:
    """Return a column of ones and the features less ``origin``, or X if it is None."""
    if origin is None:
        return np.asarray(X, float)
    design = np.empty((len(X), X.shape[1] + 1), order="F")
    design[:, 0] = 1
    np.subtract(X, origin, out=design[:, 1:])
    return design


def _r_factor(X: Floats, origin: Floats | None, shares: Floats) -> Floats:
    """Return R of the weighted QR decomposition, from one block of rows at a time."""
    block_factors = []
    for block in row_blocks(*X.shape):
        rows = _design_matrix(X[block], origin) * np.sqrt(shares[block, None])
        packed_qr = dgeqrf(rows, overwrite_a=True)[0]
        block_factors.append(np.triu(packed_qr[: rows.shape[1]]))
    return np.asarray(np.linalg.qr(np.vstack(block_factors), mode="r"))


def _scales_and_noise(
    r_factor: Floats, origin: Floats | None, dtype: np.dtype[Any]
) -> tuple[Floats, Floats]:
    """Return a scale for each column, and its rounding error as a share of that.

    The scale is the column's spread or, if it is constant, the size of its value, or 1.
    """
    spreads = np.hypot.reduce(r_factor, axis=0)
    offsets = np.zeros_like(spreads) if origin is None else np.append(0, abs(origin))
    noise = _ROUNDINGS_IN_VALUES * np.finfo(dtype).eps * (spreads + offsets)
    scales_if_constant = np.where(offsets != 0, offsets, 1)
    scales = np.where(spreads > noise, spreads, scales_if_constant)
    return scales, noise / scales + _ROUNDINGS_IN_QR * np.finfo(float).eps


def _independent_columns(columns: Floats, noise: Floats) -> tuple[Integers, Floats]:
    """Return the columns that earlier ones do not determine, and their whitening.

    A column is determined if what the others leave of it could be rounding error alone.
    A whitened column has the length 1, so that is the case if the ``noise`` of the
    columns that it combines adds up to 1 or more.
    """
    kept = np.flatnonzero(np.hypot.reduce(columns, axis=0) > noise)
    while len(kept):
        r_factor = np.asarray(np.linalg.qr(columns[:, kept], mode="r"))
        r_factor *= np.where(r_factor.diagonal() < 0, -1, 1)[:, None]
        np.fill_diagonal(r_factor, r_factor.diagonal().clip(1e-100))
        inverse = solve_triangular(r_factor, np.eye(len(kept)), check_finite=False)
        with np.errstate(over="ignore", invalid="ignore"):
            is_independent = noise[kept] @ abs(inverse) < 1
        if is_independent.all():
            return kept, inverse
        # Drop only the first that fails, because it may have made later ones fail.
        kept = np.delete(kept, is_independent.argmin())
    return kept, np.empty((0, 0))


def _collinear_relations(columns: Floats, kept: Integers) -> Floats:
    """Return a null vector of ``columns`` for each one that is not kept, as columns."""
    n_columns = columns.shape[1]
    dropped = np.setdiff1d(range(n_columns), kept)
    relations = -np.eye(n_columns)[:, dropped]
    if len(kept) and len(dropped):
        parts = lstsq(columns[:, kept], columns[:, dropped])[0]
        relations[kept] = np.where(abs(parts) > _NEGLIGIBLE_PART, parts, 0)
    return relations


@dataclass(frozen=True)
class Whitening:
    """A linear map that whitens rows and contrasts. Any intercept is column 0.

    A contrast has a *weight* for each coefficient. It is *identified* if it has the
    same value for all fits that are equally good, although columns may be collinear.
    """

    origin: Floats | None  # the weighted mean of X, or None if there is no intercept
    scales: Floats  # the size of each column
    kept: Integers  # the columns that earlier ones do not determine
    matrix: Floats  # from all centred columns to the whitened ones
    relations: Floats  # its columns span the null space of the centred, scaled rows

    @classmethod
    def fit(cls, X: Floats, weights: Floats, *, has_intercept: bool) -> Self:
        shares = weights / weights.sum()
        origin = shares @ X if has_intercept else None
        r_factor = _r_factor(X, origin, shares)
        scales, noise = _scales_and_noise(r_factor, origin, X.dtype)
        r_factor /= scales
        kept, inverse = _independent_columns(r_factor, noise)
        matrix = np.zeros((len(scales), len(kept)))
        matrix[kept] = inverse
        return cls(
            origin=origin,
            scales=scales,
            kept=kept,
            matrix=matrix / scales[:, None],
            relations=_collinear_relations(r_factor, kept),
        )

    def whiten(self, X: Floats) -> Floats:
        z = np.empty((len(X), len(self.kept)))
        for block in row_blocks(*X.shape):
            np.matmul(_design_matrix(X[block], self.origin), self.matrix, out=z[block])
        return z

    def prediction_weights(self, X: Floats) -> Floats:
        """Return the weights on the coefficients that give each row's prediction."""
        origin = None if self.origin is None else np.zeros_like(self.origin)
        return _design_matrix(X, origin)

    def centred_contrasts(self, weights: Floats) -> Floats:
        """Rewrite contrasts for the model whose features are centred on the origin."""
        if self.origin is None:
            return weights
        shifts = np.outer(weights[:, 0], np.append(0, self.origin))
        return np.asarray(weights - shifts)

    def is_identified(self, centred_contrasts: Floats) -> Booleans:
        """Tell which contrasts are orthogonal to all relations, up to rounding."""
        scaled = centred_contrasts / self.scales
        magnitudes = abs(scaled) @ abs(self.relations)
        if self.origin is not None:
            magnitudes += abs(scaled[:, :1])
        tolerances = 10 * _NEGLIGIBLE_PART * magnitudes
        return np.all(abs(scaled @ self.relations) <= tolerances, axis=1)

    def identified_combinations(self, weights: Floats) -> Floats:
        """Return a basis of the identified linear combinations of some contrasts."""
        if not self.relations.size:
            return weights
        scaled = self.centred_contrasts(weights) / self.scales
        lengths = np.hypot.reduce(scaled, axis=1, keepdims=True)
        unidentified_parts = (scaled / lengths) @ self.relations
        left_vectors, singular_values, _ = np.linalg.svd(unidentified_parts)
        rank = np.count_nonzero(singular_values > _NEGLIGIBLE_PART)
        combinations = left_vectors[:, rank:].T
        combinations = np.where(abs(combinations) > 1e-12, combinations, 0)
        return np.asarray(combinations @ (weights / lengths))

    def predictions(self, X: Any, planes: Floats) -> Floats:
        """Return predictions of shape (planes, rows), from the planes' coefficients."""
        if self.origin is None:
            return np.asarray(X @ planes.T).T
        return np.asarray(X @ planes[:, 1:].T + planes[:, 0]).T

    def plane_through(self, X: Floats, y: Floats) -> Floats:
        """Return the coefficients of the plane through one row for each kept column.

        This works in the data's own units, and from differences between the rows, so
        that equal values give a slope of exactly 0 and the value itself as intercept.
        """
        coefficients = np.zeros(len(self.scales))
        if self.origin is None:
            coefficients[self.kept] = np.linalg.solve(X[:, self.kept], y)
            return coefficients
        features = X[:, self.kept[1:] - 1].astype(float)
        slopes = np.linalg.solve(features[1:] - features[0], y[1:] - y[0])
        # The row with the smallest terms gives the intercept with the least rounding.
        anchor = abs(features * slopes).sum(axis=1).argmin()
        intercept = y[anchor] - features[anchor] @ slopes
        coefficients[self.kept] = np.append(intercept, slopes)
        return coefficients + 0.0  # which turns -0.0 into 0.0
