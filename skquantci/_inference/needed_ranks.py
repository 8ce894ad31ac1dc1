"""Which order statistics `solving.solve` will read, so that only those are fetched.

A lazy frame is never sorted. Its scans fetch the values at these ranks.
"""

from collections.abc import Collection

import numpy as np

from skquantci._inference.methods.base import Method
from skquantci._inference.settings import Settings
from skquantci._input.observations import Observations
from skquantci._math.arrays import Integers
from skquantci._math.curves import BACKING_TAIL, SIDES
from skquantci._math.dependence.effective import (
    effective_sample,
    effective_sizes,
    source_ranks,
)
from skquantci._math.estimates import estimate_rank
from skquantci._math.ranks.binomial import kept_ranks
from skquantci._math.ranks.extrapolation import limit_ranks
from skquantci._math.ranks.ties import tie_ranks
from skquantci._math.sample import Sample, quantile_rank


def _ranks_if_independent(
    method: Method, sample: Sample, quantile: float, tails: list[float], is_kept: bool
) -> Integers:
    """Return the ranks that are read of a simple random sample."""
    n = sample.n
    if n < method.min_samples:
        return np.empty(0, np.int64)
    ranks = [
        np.array([quantile_rank(n, quantile), *sample.observed_ranks]),
        tie_ranks(sample, quantile),
        method.ranks_needed(n, quantile),
    ]
    ranks += [limit_ranks(n, quantile, tail, side) for tail in tails for side in SIDES]
    if is_kept:
        ranks.append(kept_ranks(quantile, tuple(tails), n, *sample.observed_ranks))
    return np.concatenate(ranks).clip(1, n)


def _estimate_ranks(n: int, quantile: float, estimate_method: str) -> Integers:
    """Return the ranks behind the default estimate, and behind the user's."""
    rank, fraction = estimate_rank(n, quantile, estimate_method)
    next_rank = rank + 1 if fraction > 0 else rank
    return np.array([quantile_rank(n, quantile), rank, next_rank])


def ranks_needed(
    settings: Settings,
    observations: Observations,
    quantile: float,
    tails: Collection[float],
    *,
    is_kept: bool = False,
) -> Integers:
    """Return the ranks that `solve` reads, and its limits at some tails.

    Whoever supplies a rank must supply both ends of its run of equal values too.
    ``is_kept`` adds the ranks that a fitted estimator keeps for other levels.
    """
    sample = observations.sample
    design = observations.design
    method = settings.method
    if not sample.n:
        return np.empty(0, np.int64)
    adjustment = settings.adjustment([observations])
    distinct_tails = {adjustment.tail(tail) for tail in tails}
    if not method.is_rank_rule:
        distinct_tails.add(BACKING_TAIL)
    tails = sorted(distinct_tails)

    ranks = [_estimate_ranks(sample.n, quantile, settings.estimate_method)]
    if design is None:
        ranks.append(_ranks_if_independent(method, sample, quantile, tails, is_kept))
    elif design.n_independent >= 2:
        if observations.context.resolution:
            ranks.append(tie_ranks(sample, quantile))
        _, by_side = effective_sizes(design, quantile)
        for effective in by_side:
            size = max(effective.size, method.min_samples)
            thinned = effective_sample(sample, design.shares, size)
            rank_tails = [effective.tail(tail) for tail in tails]
            thinned_ranks = _ranks_if_independent(
                method, thinned, quantile, rank_tails, is_kept
            )
            ranks.append(source_ranks(thinned_ranks, size, sample.n))
    return np.concatenate(ranks)
