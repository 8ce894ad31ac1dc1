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

# The values of a column, and the decomposition, are off by about this many roundings.
_ROUNDINGS, _ROUNDINGS_IN_QR = 4, 256
# A smaller part in a collinearity is taken for noise.
_NEGLIGIBLE = 1e-6


def _centred(X: Floats, origin: Floats | None) -> Floats:
    """Measure features from an origin, after a column of ones. None means neither."""
    if origin is None:
        return np.asarray(X, float)
    rows = np.empty((len(X), X.shape[1] + 1), order="F")
    rows[:, 0] = 1
    np.subtract(X, origin, out=rows[:, 1:])
    return rows


def _triangle(X: Floats, origin: Floats | None, shares: Floats) -> Floats:
    """Return R of the weighted QR decomposition, with one block of rows at a time."""
    parts = []
    for block in row_blocks(*X.shape):
        rows = _centred(X[block], origin) * np.sqrt(shares[block, None])
        parts.append(np.triu(dgeqrf(rows, overwrite_a=True)[0][: rows.shape[1]]))
    return np.asarray(np.linalg.qr(np.vstack(parts), mode="r"))


def _independent(columns: Floats, noise: Floats) -> tuple[Integers, Floats]:
    """Return the columns that earlier ones do not determine, and their whitening.

    A column is determined if what the others leave of it could be rounding alone. That
    is so where the ``noise`` of all that are combined makes up the whitened column.
    """
    kept = np.flatnonzero(np.hypot.reduce(columns, axis=0) > noise)
    while len(kept):
        square = np.asarray(np.linalg.qr(columns[:, kept], mode="r"))
        square *= np.where(square.diagonal() < 0, -1, 1)[:, None]
        np.fill_diagonal(square, square.diagonal().clip(1e-100))
        inverse = solve_triangular(square, np.eye(len(kept)), check_finite=False)
        with np.errstate(over="ignore", invalid="ignore"):
            is_sound = noise[kept] @ abs(inverse) < 1
        if is_sound.all():
            return kept, inverse
        kept = np.delete(kept, is_sound.argmin())  # later ones were judged beside it
    return kept, np.empty((0, 0))


@dataclass(frozen=True)
class Whitening:
    """A map from contrasts to whitened rows. The intercept, if any, is column 0.

    A *contrast* has an entry for each coefficient, and is measured from ``origin``.
    """

    origin: Floats | None
    scales: Floats
    kept: Integers
    matrix: Floats  # from all columns to whitened ones
    relations: Floats  # each column's product with a scaled contrast is 0 in the data

    @classmethod
    def fit(cls, X: Floats, weights: Floats, has_intercept: bool) -> Self:
        shares = weights / weights.sum()
        origin = shares @ X if has_intercept else None
        triangle = _triangle(X, origin, shares)
        spreads = np.hypot.reduce(triangle, axis=0)
        offsets = 0 * spreads if origin is None else np.append(0, abs(origin))
        noise = _ROUNDINGS * np.finfo(X.dtype).eps * (spreads + offsets)
        scales = np.where(spreads > noise, spreads, np.where(offsets, offsets, 1))
        triangle /= scales
        noise = noise / scales + _ROUNDINGS_IN_QR * np.finfo(float).eps
        kept, inverse = _independent(triangle, noise)
        matrix = np.zeros((len(scales), len(kept)))
        matrix[kept] = inverse
        left_out = np.setdiff1d(range(len(scales)), kept)
        relations = -np.eye(len(scales))[:, left_out]
        if len(kept) and len(left_out):
            parts = lstsq(triangle[:, kept], triangle[:, left_out])[0]
            relations[kept] = np.where(abs(parts) > _NEGLIGIBLE, parts, 0)
        return cls(origin, scales, kept, matrix / scales[:, None], relations)

    def weights_of(self, X: Floats) -> Floats:
        """Return the weights on the coefficients that give each row's prediction."""
        return _centred(X, None if self.origin is None else 0 * self.origin)

    def centred_contrasts(self, weights: Floats) -> Floats:
        """Measure weights on the coefficients from the origin."""
        if self.origin is None:
            return weights
        return np.asarray(weights - np.outer(weights[:, 0], np.append(0, self.origin)))

    def is_identified(self, contrasts: Floats) -> Booleans:
        """Tell for which contrasts all equally good fits give the same value."""
        scaled = contrasts / self.scales
        sizes = abs(scaled) @ abs(self.relations)
        if self.origin is not None:
            sizes += abs(scaled[:, :1])
        return np.all(abs(scaled @ self.relations) <= 10 * _NEGLIGIBLE * sizes, axis=1)

    def identified_mixes(self, weights: Floats) -> Floats:
        """Return a basis of the mixes of some contrasts that the data identify."""
        if not self.relations.size:
            return weights
        scaled = self.centred_contrasts(weights) / self.scales
        lengths = np.hypot.reduce(scaled, axis=1, keepdims=True)
        mixes, sizes, _ = np.linalg.svd(scaled / lengths @ self.relations)
        mixes = mixes[:, np.count_nonzero(sizes > _NEGLIGIBLE) :].T
        return np.asarray(np.where(abs(mixes) > 1e-12, mixes, 0) @ (weights / lengths))

    def whiten(self, X: Floats) -> Floats:
        rows = np.empty((len(X), len(self.kept)))
        for block in row_blocks(*X.shape):
            np.matmul(_centred(X[block], self.origin), self.matrix, out=rows[block])
        return rows

    def heights(self, X: Any, planes: Floats) -> Floats:
        """Return each plane's prediction for each row, from its coefficients."""
        if self.origin is None:
            return np.asarray(X @ planes.T).T
        return np.asarray(X @ planes[:, 1:].T + planes[:, 0]).T

    def through(self, X: Floats, y: Floats) -> Floats:
        """Return the coefficients of the plane through one row for each kept column.

        This works in the data's own units, and from differences between the rows, so
        that equal values give a slope of exactly 0 and the value itself as intercept.
        """
        found = np.zeros(len(self.scales))
        if self.origin is None:
            found[self.kept] = np.linalg.solve(X[:, self.kept], y)
            return found
        columns = X[:, self.kept[1:] - 1].astype(float)
        slopes = np.linalg.solve(columns[1:] - columns[0], y[1:] - y[0])
        nearest = abs(columns * slopes).sum(axis=1).argmin()
        found[self.kept] = np.append(y[nearest] - columns[nearest] @ slopes, slopes)
        return found + 0.0  # which turns -0.0 into 0.0
