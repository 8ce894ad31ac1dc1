"""Telling when blocks of a series cannot pass as independent.

The series is cut into four times as many blocks as its variance uses. A slope in their
means is a trend. A correlation between neighbours means that the dependence reaches
further than a block, so that the variance is too small.
"""

from typing import cast

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.dependence.row_design import N_BLOCKS, RowDesign

_N_FINE_BLOCKS = 64
# Under 0.3% of AR(1) series of 5000, at a correlation of 0.9 or less, exceed these.
_MAX_BLOCK_CORRELATION = 0.45
_MAX_TREND_SCORE = 3.7


def _centred(terms: Floats, series: Integers) -> Floats:
    """Subtract from each block's term the mean of its series."""
    series_means = np.bincount(series, terms) / np.bincount(series)
    return np.asarray(terms - series_means[series])


def _fault_in_means(block_means: Floats, series: Integers, degrees: int) -> str | None:
    """Fit one slope to the blocks' means, and test it and the residuals' correlation.

    ``series`` has the series of each block, and ``degrees`` are the residuals'.
    """
    time = _centred(np.arange(len(series), dtype=float), series)
    means = _centred(block_means, series)
    slope = (means @ time) / (time @ time)
    residuals = means - slope * time
    sum_of_squares = residuals @ residuals
    if sum_of_squares < 1e-20:
        return None

    is_same_series = series[1:] == series[:-1]
    sum_of_products = (residuals[1:] * residuals[:-1]) @ is_same_series
    correlation = max(sum_of_products / sum_of_squares, 0)
    long_run_variance = sum_of_squares / degrees * (1 + correlation) / (1 - correlation)
    if slope**2 * (time @ time) > _MAX_TREND_SCORE**2 * long_run_variance:
        return "trend"
    if correlation > _MAX_BLOCK_CORRELATION:
        return "short series"
    return None


def min_steps(design: RowDesign) -> int:
    """Return how many rows, or histograms, it takes to test some series at all."""
    min_degrees = _N_FINE_BLOCKS // 2 if design.steps is None else N_BLOCKS - 2
    # Each series' mean costs a degree of freedom, and so does the slope.
    return min_degrees + len(design.labels.originals) + 1


def series_problem(design: RowDesign, quantile: float) -> str | None:
    """Return "trend", "short series" if it is too short for its dependence, or None."""
    n_series = len(design.labels.originals)
    # With the series as their strata, the blocks tell which series each is in.
    blocks = design.blocks(_N_FINE_BLOCKS, strata=design.labels.of_row)
    series = cast(Integers, blocks.strata)
    degrees = len(series) - n_series - 1
    if len(series) < min_steps(design):
        # Many series give the variance by themselves, but a few rows show nothing.
        return "short series" if n_series < N_BLOCKS else None

    # Further into a tail, one burst across a boundary would correlate two blocks.
    moderate_level = min(max(quantile, 0.1), 0.9)
    fault = None
    for level in {0.5, moderate_level}:
        block_means = design.scores(level).sums(blocks) / blocks.shares
        fault = _fault_in_means(block_means, series, degrees) or fault
        if fault == "trend":
            break
    return fault
