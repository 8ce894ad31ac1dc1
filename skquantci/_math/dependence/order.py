"""A quick look at whether the order of the rows could be chance.

There are three tests. The first two read the indicators of lying above a threshold.

1. One counts the neighbours that both lie above it.
2. One, at the median, compares the counts in sixteen stretches of the rows.
3. A short sample has too few indicators for those, so a third test asks if its
   neighbours are close in rank, as the values of one run of a benchmark are.

Only the first rows of each stretch are read, so a long sample costs little. Under
independence no test depends on the distribution, and each fires about once in a
million. One that fires estimates the *design effect*: the variance of a share, over
what it would be for independent rows.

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

N_STRETCHES = 16
_MIN_STRETCH_LENGTH = 2
_MIN_COUNT_VARIANCE = 5  # in a stretch, for its count to be near normal
_RANKED_SIZES = range(15, 256)  # the sample sizes that get the third test

# The statistic at which each of the three tests fires.
_MAX_DEVIANCE = 23
_MAX_CHI_SQUARED = 60
_MAX_RANK_SCORE = 5.0

_MIN_DESIGN_EFFECT = 1.5  # no smaller one is reported
_MAX_SORTED_PIECES = 50  # values in more pieces are a sawtooth, and not a sorted table


def _count_true(marks: Booleans) -> Numbers:
    """Count along the last axis, which for many rows is quickest in packed bits."""
    if marks.ndim == 1:
        return int(np.count_nonzero(marks))
    return np.bitwise_count(np.packbits(marks, axis=-1)).sum(axis=-1, dtype=np.int64)


def _neighbour_test(is_above: Booleans, share: Numbers) -> tuple[Numbers, Numbers]:
    """Return the indicators' lag-one correlation, and their deviance from independence.

    ``share`` is their mean. Where the test cannot fire, the deviance is left at 0.
    """
    n = is_above.shape[-1]
    n_both_above = _count_true(is_above[..., 1:] & is_above[..., :-1])
    correlation = (n_both_above / (n * share) - share) / (1 - share)
    may_fire = (correlation > 0) & (n * correlation**2 > _MAX_DEVIANCE / 2)
    if not for_any(may_fire):
        return correlation, 0.0

    n_one_above = 2 * (n * share - n_both_above)
    n_none_above = maximum(n - n_one_above - n_both_above, 0)
    counts = n_both_above, n_one_above, n_none_above
    chances = share**2, 2 * share * (1 - share), (1 - share) ** 2
    log_likelihood_ratio = sum(
        xlogy(count, count / (n * chance))
        for count, chance in zip(counts, chances, strict=True)
    )
    return correlation, where(may_fire, 2 * log_likelihood_ratio, 0.0)


def _stretch_chi_squared(is_above: Booleans, share: Numbers) -> Numbers:
    """Return Pearson's chi-squared for the counts in the stretches, or 0 if too small.

    The indicators are counted in packed bits, so a stretch is a whole number of bytes.
    """
    *batch_shape, n = is_above.shape
    n_bytes = n // N_STRETCHES // 8
    expected = 8 * n_bytes * share
    variance = expected * (1 - share)
    is_near_normal = variance >= _MIN_COUNT_VARIANCE
    if not for_any(is_near_normal):
        return 0.0

    packed = np.packbits(is_above, axis=-1)[..., : N_STRETCHES * n_bytes]
    by_byte = np.bitwise_count(packed).reshape(*batch_shape, N_STRETCHES, n_bytes)
    residuals = by_byte.sum(axis=-1).T - expected
    chi_squared = (residuals * residuals).sum(axis=0) / variance
    return where(is_near_normal, chi_squared, 0.0)


def _indicator_effect(is_above: Booleans, *, compares_stretches: bool) -> Numbers:
    """Return the design effect that the first two tests show, or 1 if neither fires."""
    n = is_above.shape[-1]
    n_above = _count_true(is_above)
    share = minimum(maximum(n_above, 1), n - 1) / n
    correlation, deviance = _neighbour_test(is_above, share)
    chi_squared = _stretch_chi_squared(is_above, share) if compares_stretches else 0.0

    is_significant = (deviance >= _MAX_DEVIANCE) | (chi_squared >= _MAX_CHI_SQUARED)
    fires = is_significant & (n_above > 0) & (n_above < n)
    if not for_any(fires):
        return 1.0

    correlation = where(fires, correlation, 0.0)
    by_neighbours = (1 + correlation) / (1 - correlation)  # exact for a Markov chain
    by_stretches = chi_squared / (N_STRETCHES - 1)  # which sees longer spells
    return where(fires, maximum(by_neighbours, by_stretches), 1.0)


@cache
def _fixed_shuffle(n: int) -> Integers:
    return np.random.default_rng(n).permutation(n)


def _ranks_with_shuffled_ties(values: Values) -> Integers:
    """Rank from 0. Equal values take a shuffled order, so that ties show nothing."""
    n = values.shape[-1]
    shuffle = _fixed_shuffle(n)
    order = shuffle[values[..., shuffle].argsort()]
    ranks = np.empty(values.shape, np.intp)
    np.put_along_axis(ranks, order, np.arange(n), axis=-1)
    return ranks


@cache
def _rank_distances(n: int) -> tuple[Floats, float, float]:
    """Return the score of each distance in rank, and the null law of their sum.

    The logarithm makes the closest neighbours count most. The sum is over a sample's
    neighbours. Its mean and its standard deviation, which are returned, are over all
    orders of the n ranks, as in Wald and Wolfowitz (1943).
    """
    scores = np.log(np.arange(n) + n / 50)
    pair_scores = scores[abs(np.subtract.outer(range(n), range(n)))]
    is_diagonal = np.eye(n, dtype=bool)
    mean_score = pair_scores[~is_diagonal].mean()
    centred = np.where(is_diagonal, 0, pair_scores - mean_score)
    # Two pairs of neighbours are the same, share one row, or share none.
    same = (centred**2).sum()
    sharing = (centred.sum(axis=1) ** 2).sum() - same
    apart = -2 * same - 4 * sharing
    variance = (same + 2 * sharing / (n - 1) + apart / (n - 1)) / n
    return scores, (n - 1) * mean_score, math.sqrt(variance)


def _rank_effect(values: Values) -> Numbers:
    """Return the design effect that closeness in rank shows, or 1 if it is chance."""
    n = values.shape[-1]
    scores, mean, deviation = _rank_distances(n)
    ranks = _ranks_with_shuffled_ties(values)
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
    n_rises = np.count_nonzero(values[1:] > values[:-1])
    n_falls = np.count_nonzero(values[1:] < values[:-1])
    n_changes = n_rises + n_falls
    max_pieces = min(max(3, 0.05 * n_changes), _MAX_SORTED_PIECES)
    if min(n_rises, n_falls) <= max_pieces:
        return True
    # In a table of counts, values repeat, and all copies of each stand in one run.
    n_runs = n_changes + 1
    return bool(n_runs < 0.9 * len(values) and n_runs == len(np.unique(values)))


def _stretch_starts(values: Values, length: int) -> Values:
    """Cut the rows into stretches of ``length``, and return the first rows of each.

    Those are 256 rows, and about a thirtieth of the stretch more.
    """
    batch_shape = values.shape[:-1]
    stretches = values[..., : N_STRETCHES * length].reshape(*batch_shape, -1, length)
    return stretches[..., : 8 * (32 + length // 256)]


def _rough_median(stretches: Values, length: int) -> Numbers:
    """Return the median of some of one sample's `_stretch_starts`."""
    stride = 1 + length // 256
    subsample = np.sort(stretches[:, ::stride], axis=None)
    return subsample[len(subsample) // 2]


def _indicators(stretches: Values, threshold: Numbers, greatest: Numbers) -> Booleans:
    """Mark the rows above each sample's threshold, and join its stretches end to end.

    Nothing lies above the greatest value, so there the rows that equal it are marked.
    """
    # Transposing puts the samples on the last axis, where their thresholds broadcast.
    is_above = (threshold < stretches.T).T
    is_greatest = threshold == greatest
    if for_any(is_greatest):
        is_above |= ((threshold == stretches.T) & is_greatest).T
    return is_above.reshape(*stretches.shape[:-2], -1)


def order_effect(
    values: Values, thresholds: Mapping[float, Numbers], most: Numbers
) -> tuple[Numbers, Numbers]:
    """Return the first level at which the order is not chance, and its design effect.

    The effect is 1 if no test fires. ``thresholds`` has the quantile at each level, or
    None for a median that is not at hand, and ``most`` is the greatest value.
    """
    n = values.shape[-1]
    rank_effect = _rank_effect(values) if n in _RANKED_SIZES else 1.0
    length = n // N_STRETCHES
    if length < _MIN_STRETCH_LENGTH:
        return 0.5, rank_effect

    stretches = _stretch_starts(values, length)
    first_level: Numbers = 0.5
    first_effect: Numbers = 1.0
    for level, quantile in thresholds.items():
        threshold = _rough_median(stretches, length) if quantile is None else quantile
        is_above = _indicators(stretches, threshold, most)
        effect = _indicator_effect(is_above, compares_stretches=level == 0.5)
        is_first = (first_effect == 1) & (effect >= _MIN_DESIGN_EFFECT)
        first_level = where(is_first, level, first_level)
        first_effect = where(is_first, effect, first_effect)
    return first_level, where(first_effect == 1, rank_effect, first_effect)
