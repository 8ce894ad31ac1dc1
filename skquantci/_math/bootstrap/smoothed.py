"""Kernel-smoothed distribution functions of many samples at once, on a grid."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.smoothing.kernels import Kernel
from skquantci._math.smoothing.thinning import Sketch

# A lookaround of more bandwidths than this coarsens the grid, to bound its size.
MAX_LOOKAROUND = 8
_N_STEPS = 2**13


@dataclass(frozen=True)
class Smoothed:
    """One distribution function per row of a sketch, end to end in one table.

    A *place* is a fractional index into ``table``. Row i is stored raised by
    2 i, so that the table ascends and one search inverts every row. Gaps that
    no kernel reaches are cut short, which splits a row into *islands*: an
    outlier costs a few cells, however far out it lies.
    """

    table: Floats
    step: float
    margin: float  # cells from a point to the middle of a shortened gap
    points: Floats
    places: Floats
    island_points: Floats  # the first point of each island
    island_places: Floats

    @cached_property
    def _raised(self) -> Floats:
        return np.arange(0, 2 * len(self.points), 2, dtype=np.float64)[:, None]

    @cached_property
    def _cells(self) -> Floats:
        return np.arange(len(self.table), dtype=float)

    def place_of(self, probabilities: Floats | float) -> Floats:
        """Invert each row at its row of ``probabilities``, to places."""
        # Aiming a rounding error low gives the infimum where a row is flat.
        slack = 1e-13 + 4 * np.spacing(2.0 * len(self.points))
        targets = np.maximum(probabilities - slack, slack) + self._raised
        return np.interp(targets, self.table, self._cells)

    def value_at(self, places: Floats) -> Floats:
        if len(self.island_places) == len(self.points):
            return self.points[:, :1] + (places - self.places[:, :1]) * self.step
        island = self.island_places[1:].searchsorted(places + self.margin)
        offsets = places - self.island_places[island]
        return self.island_points[island] + offsets * self.step

    def height_at(self, places: Floats) -> Floats:
        """Read the table. Differences within a row are probabilities."""
        cell = places.astype(np.intp)
        left, heights = self.table.take(cell), self.table[1:].take(cell)
        heights -= left
        heights *= places - cell
        heights += left
        return heights

    def quantile(self, probabilities: Floats | float) -> Floats:
        return self.value_at(self.place_of(probabilities))

    @cached_property
    def _even_steps(self) -> tuple[Floats, Floats]:
        """Quantiles at even steps, and each step's rise, or NaN if it has a bend."""
        places = self.place_of(np.arange(_N_STEPS + 2) / _N_STEPS)[0]
        values = self.value_at(places[None])[0]
        is_straight = np.diff(np.floor(places)) == 0
        is_straight[[0, -2, -1]] = False
        return values, np.where(is_straight, np.diff(values), np.nan)

    def many_quantiles(self, probabilities: Floats) -> Floats:
        """Return `quantile` for a table of one row, with next to no searching."""
        starts, rises = self._even_steps
        found = probabilities * _N_STEPS
        steps = found.astype(np.intp)
        found -= steps
        found *= rises.take(steps)
        found += starts.take(steps)
        bent = np.flatnonzero(np.isnan(found))
        found.put(bent, self.quantile(probabilities.take(bent)))
        return found

    def cdf(self, values: Floats) -> Floats:
        """Evaluate each row at its one value."""
        rows = np.arange(len(self.points))
        nearest = np.abs(self.points - values[:, None]).argmin(axis=1)
        offsets = (values - self.points[rows, nearest]) / self.step
        places = self.places[rows, nearest] + offsets.clip(-self.margin, self.margin)
        return np.clip(self.height_at(places) - self._raised[:, 0], 0, 1)


@lru_cache(maxsize=64)
def _discrete_kernel(kernel: Kernel, cells: float) -> Floats:
    """Return the kernel's mass in each cell, for a bandwidth of ``cells``."""
    # Binning and interpolation each add the variance of a kernel one cell wide.
    width = math.sqrt(max(cells**2 - 2, 0.01))
    half = math.ceil(width * kernel.radius - 0.5)
    return np.diff(kernel.cdf((np.arange(-half, half + 2) - 0.5) / width))


def _accumulate(mass: Floats, taps: Floats) -> Floats:
    """Spread each cell's mass by the kernel, and add up along the rows."""
    n_rows, n_cells = mass.shape
    if len(taps) <= 16 or not n_cells <= 128 <= n_rows:
        table = np.convolve(mass.ravel(), taps, mode="same").reshape(mass.shape)
        return table.cumsum(axis=1, out=table)
    # Many short rows are quicker as products, each too small for BLAS to thread.
    lags = np.arange(n_cells) - np.arange(n_cells)[:, None] + len(taps) // 2
    matrix = np.append(0, taps.cumsum()).take(lags + 1, mode="clip")
    return np.vstack([mass[row : row + 16] @ matrix for row in range(0, n_rows, 16)])


def smooth(
    sketch: Sketch,
    kernel: Kernel,
    bandwidth: float,
    *,
    resolution: int,
    lookaround: float = 0.0,
) -> Smoothed:
    """Smooth each row, with ``resolution`` cells to a bandwidth.

    Distances of up to ``lookaround`` from the support keep their true length.
    """
    points = sketch.points
    n_rows = len(points)
    step = max(bandwidth, lookaround / MAX_LOOKAROUND) / resolution
    taps = _discrete_kernel(kernel, round(bandwidth / step, 9))
    margin = len(taps) // 2 + 2 + lookaround / step

    places = points - points[:, :1]
    places /= step
    starts_island: Any = (slice(None), 0)
    if np.diff(places.ravel()).max(initial=0) > 2 * margin:
        gaps = (points[:, 1:] - points[:, :-1]) / step
        starts_island = np.ones(points.shape, dtype=bool)
        np.greater(gaps, 2 * margin, out=starts_island[:, 1:])
        np.cumsum(np.minimum(gaps, 2 * margin, out=gaps), axis=1, out=places[:, 1:])
    n_cells = int(places[:, -1].max() + 2 * margin) + 4
    # The odd fraction keeps round data from sitting on the edges of cells.
    places += n_cells * np.arange(n_rows)[:, None] + (margin + 1.318)

    cell = places.astype(np.intp)
    shares = sketch.weights / sketch.selection.n
    right = places - cell
    right *= shares
    mass: Any = np.bincount(cell.ravel(), (shares - right).ravel(), n_rows * n_cells)
    mass[1:] += np.bincount(cell.ravel(), right.ravel(), n_rows * n_cells - 1)
    table = _accumulate(mass.reshape(n_rows, n_cells), taps)
    table += 2.0 * np.arange(n_rows)[:, None]
    # An entry of the table is the distribution function half a cell further on.
    places -= 0.5
    return Smoothed(
        table.ravel(),
        step,
        margin,
        points,
        places,
        points[starts_island],
        places[starts_island],
    )
