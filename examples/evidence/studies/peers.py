"""The peers' intervals for a quantile, written from their published formulas.

Each returns a low and a high limit that should miss with chance ``tail`` apiece.
"""

import math

import numpy as np
from dependent_populations import Rows
from numpy.typing import NDArray
from scipy.special import betaincinv, ndtri, stdtrit

Floats = NDArray[np.float64]
Interval = tuple[float, float]


def _quantiles(rows: Rows, *levels: float) -> list[float]:
    shares = np.clip(levels, 0, 1)
    found = np.quantile(
        rows.values, shares, weights=rows.weights, method="inverted_cdf"
    )
    return [float(value) for value in found]


def _linearised(rows: Rows, quantile: float) -> tuple[float, float, int]:
    """Return the share up to the estimate, its variance, and units less strata."""
    n = len(rows.values)
    weights = np.ones(n) if rows.weights is None else rows.weights
    labels = np.arange(n) if rows.clusters is None else rows.clusters
    below = rows.values <= _quantiles(rows, quantile)[0]
    share = float(np.average(below, weights=weights))
    sums = np.bincount(labels, weights * (below - share)) / weights.sum()
    strata = np.zeros(len(sums), np.int64)
    if rows.strata is not None:
        strata[labels] = rows.strata
    sizes = np.bincount(strata)
    sums -= (np.bincount(strata, sums) / sizes)[strata]
    return (
        min(share, 1),
        float((sizes / (sizes - 1))[strata] @ sums**2),
        len(sums) - len(sizes),
    )


def delta_method(rows: Rows, quantile: float, tail: float) -> Interval:
    """Deng, Knoblich and Lu (2018): the quantiles at q plus or minus z errors."""
    half = -ndtri(tail) * math.sqrt(_linearised(rows, quantile)[1])
    low, high = _quantiles(rows, quantile - half, quantile + half)
    return low, high


def korn_graubard(rows: Rows, quantile: float, tail: float) -> Interval:
    """Korn and Graubard (1998): Clopper-Pearson at the effective size, inverted."""
    share, variance, degrees = _linearised(rows, quantile)
    n = len(rows.values)
    size = share * (1 - share) / variance if variance > 1e-20 and share < 1 else n
    size *= (stdtrit(n - 1, tail) / stdtrit(degrees, tail)) ** 2
    below, above = size * share, size * (1 - share)
    low, high = _quantiles(
        rows,
        betaincinv(below, above + 1, tail),
        betaincinv(below + 1, above, 1 - tail) if above > 0 else 1,
    )
    return low, high


def _geyer_size(series: Floats) -> float:
    """Return the effective size of a chain split in two, by the monotone sequence."""
    half = len(series) // 2
    chains = np.stack((series[:half], series[-half:]))
    means = chains.mean(axis=1)
    power = np.abs(np.fft.rfft(chains - means[:, None], 2 * half)) ** 2
    covariances = np.fft.irfft(power)[:, :half].mean(axis=0) / half
    total = covariances[0] + means.var(ddof=1)
    if not total:
        return 2 * half
    correlations = 1 - (covariances[0] * half / (half - 1) - covariances) / total
    correlations[0] = 1
    pairs = correlations[: half // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1
    return float(2 * half / max(time, 1 / math.log10(2 * half)))


def geyer(rows: Rows, quantile: float, tail: float) -> Interval:
    """Vehtari et al. (2021), as in ArviZ: beta limits at the indicators' size."""
    below = rows.values <= _quantiles(rows, quantile)[0]
    size = _geyer_size(below.astype(float))
    shape = size * quantile + 1, size * (1 - quantile) + 1
    low, high = _quantiles(rows, betaincinv(*shape, tail), betaincinv(*shape, 1 - tail))
    return low, high
