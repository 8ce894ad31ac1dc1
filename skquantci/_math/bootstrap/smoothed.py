"""Kernel-smoothed distribution functions of many samples at once, on a grid.

These are the paper's F-hat for the data (section 2.1), and H-hat for an outer resample
(section 2.3). The values are binned on the grid, and convolved with the kernel.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.blocks import slices
from skquantci._math.smoothing.kernels import Kernel
from skquantci._math.smoothing.thinning import Sketch

# Padding of more bandwidths than this makes the grid coarser, to bound its size.
MAX_PADDING = 8
_LOOKUP_SIZE = 2**13


@dataclass(frozen=True)
class Smoothed:
    """A distribution function for each row of a sketch, end to end in one table.

    A *position* is a fractional index into the table. Gaps that no kernel reaches are
    cut short, which splits a row into *segments*. So an outlier costs only a few cells,
    however far out it lies.

    Attributes
    ----------
    table
        The distribution functions. Row i is raised by 2 i, so that the whole table
        ascends, and one search inverts every row.
    cell_width
        The distance between two entries, in the units of the points.
    margin
        The number of cells from a point to the middle of a shortened gap.
    points, positions
        The sketch's points and their positions, with a row for each sample.
    segment_points, segment_positions
        The first point of each segment, and its position.
    """

    table: Floats
    cell_width: float
    margin: float
    points: Floats
    positions: Floats
    segment_points: Floats
    segment_positions: Floats

    def quantile(self, probabilities: Floats | float) -> Floats:
        """Return each row's quantiles, at shared probabilities or a row of its own."""
        return self.value_at(self.position_of(probabilities))

    def cdf(self, values: Floats) -> Floats:
        """Return the distribution function of each row i at ``values[i]``."""
        # A value is placed from its nearest point, because gaps may be shortened.
        rows = np.arange(len(self.points))
        nearest = np.abs(self.points - values[:, None]).argmin(axis=1)
        offsets = (values - self.points[rows, nearest]) / self.cell_width
        offsets = offsets.clip(-self.margin, self.margin)
        heights = self.height_at(self.positions[rows, nearest] + offsets)
        return np.clip(heights - self._row_bases[:, 0], 0, 1)

    def position_of(self, probabilities: Floats | float) -> Floats:
        """Return the positions of the quantiles that `quantile` gives."""
        # Aiming a rounding error low gives the infimum where a row is flat.
        slack = 1e-13 + 4 * np.spacing(2.0 * len(self.points))
        heights = np.maximum(probabilities - slack, slack) + self._row_bases
        return np.interp(heights, self.table, self._cell_indices)

    def value_at(self, positions: Floats) -> Floats:
        """Turn each row's positions into values, in the units of the points."""
        if len(self.segment_positions) == len(self.points):  # no gap was shortened
            offsets = positions - self.positions[:, :1]
            return self.points[:, :1] + offsets * self.cell_width
        segments = self.segment_positions[1:].searchsorted(positions + self.margin)
        offsets = positions - self.segment_positions[segments]
        return self.segment_points[segments] + offsets * self.cell_width

    def height_at(self, positions: Floats) -> Floats:
        """Interpolate the table. Differences within a row are probabilities."""
        cells = positions.astype(np.intp)
        left_heights = self.table.take(cells)
        # This is left + (right - left) * fraction, worked out in place.
        heights = self.table[1:].take(cells)
        heights -= left_heights
        heights *= positions - cells
        heights += left_heights
        return heights

    def quantile_by_lookup(self, probabilities: Floats) -> Floats:
        """Return `quantile` for a table of one row, with next to no searching."""
        starts, rises = self._lookup_table
        # This is start + rise * fraction, worked out in place.
        quantiles = probabilities * _LOOKUP_SIZE
        steps = quantiles.astype(np.intp)
        quantiles -= steps
        quantiles *= rises.take(steps)
        quantiles += starts.take(steps)
        on_bends = np.flatnonzero(np.isnan(quantiles))
        quantiles.put(on_bends, self.quantile(probabilities.take(on_bends)))
        return quantiles

    @cached_property
    def _lookup_table(self) -> tuple[Floats, Floats]:
        """The quantiles at even steps of probability, and the rise over each step.

        The rise is NaN if the quantile function bends within the step.
        """
        positions = self.position_of(np.arange(_LOOKUP_SIZE + 2) / _LOOKUP_SIZE)[0]
        quantiles = self.value_at(positions[None])[0]
        is_straight = np.diff(np.floor(positions)) == 0  # within one cell
        is_straight[[0, -2, -1]] = False  # these touch the probabilities 0 and 1
        return quantiles, np.where(is_straight, np.diff(quantiles), np.nan)

    @cached_property
    def _row_bases(self) -> Floats:
        """How far each row is raised in the table, as a column."""
        return np.arange(0, 2 * len(self.points), 2, dtype=np.float64)[:, None]

    @cached_property
    def _cell_indices(self) -> Floats:
        return np.arange(len(self.table), dtype=float)


def smooth(
    sketch: Sketch,
    kernel: Kernel,
    bandwidth: float,
    *,
    resolution: int,
    padding: float = 0.0,
) -> Smoothed:
    """Smooth each row of a sketch, on a grid of ``resolution`` cells to a bandwidth.

    The grid runs unbroken for a distance of ``padding`` beyond the smoothed values, so
    that the table can be read that far from any of them.
    """
    n_rows = len(sketch.points)
    cell_width = max(bandwidth, padding / MAX_PADDING) / resolution
    kernel_masses = _discrete_kernel(kernel, round(bandwidth / cell_width, 9))
    margin = len(kernel_masses) // 2 + 2 + padding / cell_width

    positions, segment_starts = _place_points(sketch.points, cell_width, 2 * margin)
    n_cells = int(positions[:, -1].max() + 2 * margin) + 4
    # Each row gets cells of its own, and starts a margin into them. The odd fraction
    # keeps round data from sitting on the edges of cells.
    positions += n_cells * np.arange(n_rows)[:, None] + (margin + 1.318)

    masses = _bin_linearly(positions, sketch.weights / sketch.selection.n, n_cells)
    table = _convolve_and_accumulate(masses, kernel_masses)
    table += 2.0 * np.arange(n_rows)[:, None]
    # An entry of the table is the distribution function half a cell further on.
    positions -= 0.5
    return Smoothed(
        table=table.ravel(),
        cell_width=cell_width,
        margin=margin,
        points=sketch.points,
        positions=positions,
        segment_points=sketch.points[segment_starts],
        segment_positions=positions[segment_starts],
    )


@lru_cache(maxsize=64)
def _discrete_kernel(kernel: Kernel, bandwidth: float) -> Floats:
    """Return the kernel's mass in each cell, for a bandwidth that is given in cells."""
    # Binning and interpolation each add the variance of a kernel one cell wide.
    narrowed = math.sqrt(max(bandwidth**2 - 2, 0.01))
    cells_on_each_side = math.ceil(narrowed * kernel.radius - 0.5)
    edges = np.arange(-cells_on_each_side, cells_on_each_side + 2) - 0.5
    return np.diff(kernel.cdf(edges / narrowed))


def _place_points(
    points: Floats, cell_width: float, max_gap: float
) -> tuple[Floats, Any]:
    """Count the cells from each row's first point to the others, shortening long gaps.

    Also return an index into ``points`` that picks the first point of each segment.
    """
    positions = points - points[:, :1]
    positions /= cell_width
    has_long_gaps = np.diff(positions.ravel()).max(initial=0) > max_gap
    if not has_long_gaps:
        return positions, np.s_[:, 0]

    gaps = (points[:, 1:] - points[:, :-1]) / cell_width
    starts_segment = np.ones(points.shape, dtype=bool)
    np.greater(gaps, max_gap, out=starts_segment[:, 1:])
    np.minimum(gaps, max_gap, out=gaps)
    np.cumsum(gaps, axis=1, out=positions[:, 1:])
    return positions, starts_segment


def _bin_linearly(positions: Floats, shares: Floats, n_cells: int) -> Floats:
    """Split each point's share between the two nearest cells, by its distance to each.

    Return the mass in each cell, in the shape (rows, ``n_cells``).
    """
    size = len(positions) * n_cells
    left_cells = positions.astype(np.intp)
    right_shares = positions - left_cells
    right_shares *= shares
    masses: Any = np.bincount(left_cells.ravel(), (shares - right_shares).ravel(), size)
    masses[1:] += np.bincount(left_cells.ravel(), right_shares.ravel(), size - 1)
    return masses.reshape(len(positions), n_cells)


def _convolve_and_accumulate(masses: Floats, kernel_masses: Floats) -> Floats:
    """Spread each cell's mass by the kernel, and add up along the rows."""
    n_rows, n_cells = masses.shape
    has_many_short_rows = n_rows >= 128 and n_cells <= 128
    if len(kernel_masses) <= 16 or not has_many_short_rows:
        smoothed = np.convolve(masses.ravel(), kernel_masses, mode="same")
        table = smoothed.reshape(masses.shape)
        return table.cumsum(axis=1, out=table)

    # A matrix product is then quicker. Entry (i, j) is the share of the mass of cell i
    # that the kernel puts at or below cell j.
    lags = np.arange(n_cells) - np.arange(n_cells)[:, None] + len(kernel_masses) // 2
    matrix = np.append(0, kernel_masses.cumsum()).take(lags + 1, mode="clip")
    # Products of 16 rows are too small for BLAS to start threads.
    return np.vstack([masses[rows] @ matrix for rows in slices(n_rows, 16)])
