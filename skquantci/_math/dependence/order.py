"""A quick look at whether the order of the rows could be chance.

Two tests read the indicators of lying above a threshold. One counts neighbours that
both do, and one, at the median, compares sixteen stretches of the rows. Only some rows
of each stretch are read, so a long sample costs little. A short sample has too few
indicators for that, so a third test asks if its neighbours are close in rank, as the
values of one run of a benchmark are. Under independence no test depends on the
distribution, and each fires about once in a million.

The tests are array code: the values are those of one sample, or a row for each
sample of a batch.
"""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy.special import xlogy

from skquantci._math.arrays import (
    Booleans,
    Floats,
    Integers,
    Numbers,
    Values,
    for_any,
    maximum,
    minimum,
    where,
)

N_STRETCHES, _MIN_LENGTH = 16, 2
_MAX_DEVIANCE, _MAX_CHI_SQUARED = 23, 60
_MIN_EXPECTED = 5  # in a stretch, for its count to be near normal
_MIN_DESIGN_EFFECT = 1.5
# The sizes at which ranks are compared, and the score at which that test fires.
_RANKED_SIZES, _MAX_RANK_SCORE = range(15, 256), 5.0
_MAX_PIECES = 50  # more sorted pieces are a sawtooth


def _count(marks: Booleans) -> Numbers:
    """Count along the last axis, which for many rows is quickest in packed bits."""
    if marks.ndim == 1:
        return int(np.count_nonzero(marks))
    return np.bitwise_count(np.packbits(marks, axis=-1)).sum(axis=-1, dtype=np.int64)


def _neighbours(above: Booleans, share: Numbers) -> tuple[Numbers, Numbers]:
    """Return the neighbours' correlation, and its deviance from independence."""
    n, both = above.shape[-1], _count(above[..., 1:] & above[..., :-1])
    correlation = (both / (n * share) - share) / (1 - share)
    may_fire = (correlation > 0) & (n * correlation**2 > _MAX_DEVIANCE / 2)
    if not for_any(may_fire):
        return correlation, 0.0
    one = 2 * (n * share - both)
    seen = both, one, maximum(n - one - both, 0)
    chances = share**2, 2 * share * (1 - share), (1 - share) ** 2
    terms = (xlogy(x, x / (n * p)) for x, p in zip(seen, chances, strict=True))
    return correlation, 2 * may_fire * sum(terms)


def _stretches(above: Booleans, share: Numbers) -> Numbers:
    """Return Pearson's chi-squared for the counts in stretches of whole bytes."""
    n_bytes = above.shape[-1] // N_STRETCHES // 8
    expected = 8 * n_bytes * share
    variance = expected * (1 - share)
    if not for_any(is_normal := variance >= _MIN_EXPECTED):
        return 0.0
    packed = np.packbits(above, axis=-1)[..., : N_STRETCHES * n_bytes]
    counts = np.bitwise_count(packed).reshape(*above.shape[:-1], N_STRETCHES, n_bytes)
    errors = counts.sum(axis=-1).T - expected
    return is_normal * (errors * errors).sum(axis=0) / variance


def _design_effect(above: Booleans, compares_stretches: bool) -> Numbers:
    """Return the variance of the indicators' mean over that of independent ones.

    It is 1 unless a test fires.
    """
    n, count = above.shape[-1], _count(above)
    share = minimum(maximum(count, 1), n - 1) / n
    correlation, deviance = _neighbours(above, share)
    chi_squared = _stretches(above, share) if compares_stretches else 0.0
    fires = (deviance >= _MAX_DEVIANCE) | (chi_squared >= _MAX_CHI_SQUARED)
    if not for_any(fires := fires & (count > 0) & (count < n)):
        return 1.0
    # The first is exact for a Markov chain, and the second sees longer spells.
    correlation = where(fires, correlation, 0.0)
    effects = (1 + correlation) / (1 - correlation), chi_squared / (N_STRETCHES - 1)
    return where(fires, maximum(*effects), 1.0)


@cache
def _shuffle(n: int) -> Integers:
    return np.random.default_rng(n).permutation(n)


@cache
def _rank_distances(n: int) -> tuple[Floats, float, float]:
    """Return the score of each distance in rank, and the moments of a sample's sum.

    The logarithm makes the closest neighbours count most. The mean and the variance
    are over all orders of the n ranks, as in Wald and Wolfowitz (1943).
    """
    scores = np.log(np.arange(n) + n / 50)
    pairs = scores[abs(np.subtract.outer(range(n), range(n)))]
    mean = pairs[~np.eye(n, dtype=bool)].mean()
    errors = np.where(np.eye(n, dtype=bool), 0, pairs - mean)
    # Two pairs of neighbours are the same, share one row, or share none.
    same = (errors**2).sum()
    sharing = (errors.sum(axis=1) ** 2).sum() - same
    apart = -2 * same - 4 * sharing
    variance = (same + 2 * sharing / (n - 1) + apart / (n - 1)) / n
    return scores, (n - 1) * mean, math.sqrt(variance)


def _rank_effect(values: Values) -> Numbers:
    """Return the design effect that closeness in rank shows, or 1 if it is chance."""
    n = values.shape[-1]
    scores, mean, deviation = _rank_distances(n)
    # Equal values are ranked in a fixed, shuffled order, so that ties show nothing.
    shuffle, ranks = _shuffle(n), np.empty(values.shape, np.intp)
    np.put_along_axis(ranks, shuffle[values[..., shuffle].argsort()], np.arange(n), -1)
    distances = abs(ranks[..., 1:] - ranks[..., :-1])
    fires = scores[distances].sum(axis=-1) < mean - _MAX_RANK_SCORE * deviation
    if not for_any(fires):
        return 1.0
    # Von Neumann's ratio gives the neighbours' correlation.
    correlation = 1 - 6 * (distances**2).mean(axis=-1) / (n * (n + 1))
    return where(fires, maximum(1 + 2 * correlation, _MIN_DESIGN_EFFECT), 1.0)


def rows_read(n: Integers) -> Integers:
    """Return how many of a sample's first rows `order_effect` reads."""
    return np.where(n < _RANKED_SIZES.stop, n, n // N_STRETCHES * N_STRETCHES)


def is_arranged(values: Values) -> bool:
    """Tell if the values were sorted, or are a table of counts written out."""
    ups = np.count_nonzero(values[1:] > values[:-1])
    downs = np.count_nonzero(values[1:] < values[:-1])
    most_pieces = min(max(3, 0.05 * (ups + downs)), _MAX_PIECES)
    if min(ups, downs) <= most_pieces:
        return True
    n_runs = ups + downs + 1
    return bool(n_runs < 0.9 * len(values) and n_runs == len(np.unique(values)))


def order_effect(
    values: Values, thresholds: Mapping[float, Numbers], most: Numbers
) -> tuple[Numbers, Numbers]:
    """Return the first level at which the order is no chance, and the design effect.

    The effect is 1 if there is none. ``thresholds`` has the quantile at each level, or
    None for a median that is not at hand, and ``most`` is the greatest value.
    """
    *samples, n = values.shape
    by_ranks = _rank_effect(values) if n in _RANKED_SIZES else 1.0
    if (length := n // N_STRETCHES) < _MIN_LENGTH:
        return 0.5, by_ranks
    stretches = values[..., : N_STRETCHES * length].reshape(*samples, -1, length)
    stretches = stretches[..., : 8 * (32 + length // 256)]
    first: Numbers = 0.5
    effect: Numbers = 1.0
    for level, threshold in thresholds.items():
        if threshold is None:
            few = np.sort(stretches[:, :: 1 + length // 256], axis=None)
            threshold = few[len(few) // 2]
        above = (threshold < stretches.T).T
        if for_any(is_top := threshold == most):  # nothing lies above the greatest
            above |= ((threshold == stretches.T) & is_top).T
        own = _design_effect(above.reshape(*samples, -1), level == 0.5)
        is_first = (effect == 1) & (own >= _MIN_DESIGN_EFFECT)
        first, effect = where(is_first, level, first), where(is_first, own, effect)
    return first, where(effect == 1, by_ranks, effect)
