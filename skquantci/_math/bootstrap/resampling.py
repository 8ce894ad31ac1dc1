"""Resamples drawn as sketches, at a cost that does not depend on n.

The order statistics of n draws from G are G^-1 of uniform order statistics, and
the spacings between those are gamma variables, scaled to add up to one. So any
selection of ranks can be drawn exactly, without the ranks in between.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from skquantci._math.arrays import Floats
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import Smoothed
from skquantci._math.sample import rank_deviation
from skquantci._math.smoothing.tabulated import to_score, uniform_order_statistic
from skquantci._math.smoothing.thinning import RankSelection, select_ranks

# The ``resolution`` of `select_ranks` for resamples.
_RESOLUTION = 5
# However narrow a bandwidth is, the widest step may be large enough to cross the
# selection's radius in this many steps.
_MAX_EVEN_STEPS = 50
# Importance sampling: normal scores are drawn this many times too wide, and weighted
# back, to see more of the tails.
_STRETCH = 1.5


def plan_ranks(
    population: Smoothed, schemes: Sequence[Scheme], *, n_levels: int = 1
) -> RankSelection:
    """Choose the ranks that resamples of ``population`` need, to serve every scheme.

    The schemes share their size and quantile. ``n_levels`` is the number of levels of
    resampling that will follow.
    """
    n = schemes[0].n
    centre = population.quantile(schemes[0].quantile)[0]

    def ranks_within(distance: float) -> float:
        """Return about how many ranks lie this near the quantile, on one side of it."""
        share = population.cdf(centre + distance) - population.cdf(centre - distance)
        return n * share.item() / 2

    # The steps between ranks must be fine enough for the narrowest kernels.
    finest_bandwidth = min(map(_finest_bandwidth, schemes))
    inner_bandwidth = min(scheme.inner_bandwidth for scheme in schemes)
    radius = _rank_radius(population, schemes, n_levels)
    return select_ranks(
        n,
        schemes[0].rank,
        resolution=_RESOLUTION,
        finest=ranks_within(finest_bandwidth) / 8,
        coarsest=max(ranks_within(inner_bandwidth) / 4, max(radius) / _MAX_EVEN_STEPS),
        radius=radius,
    )


def _finest_bandwidth(scheme: Scheme) -> float:
    """Return the bandwidth of the kernel that reads the values nearest the quantile."""
    if scheme.is_studentized:
        return scheme.studentizing_bandwidth
    if scheme.smooths_estimate:
        return scheme.estimate_bandwidth
    return scheme.inner_bandwidth


def _kernel_reach(scheme: Scheme, n_levels: int) -> float:
    """Return how far from a resampled quantile a scheme's kernels read values."""
    total_bandwidth = (
        scheme.estimate_bandwidth
        + 1.25 * scheme.inner_bandwidth
        + (n_levels - 1) * scheme.outer_bandwidth
    )
    return scheme.kernel.radius * total_bandwidth + scheme.studentizing_radius


def _rank_radius(
    population: Smoothed, schemes: Sequence[Scheme], n_levels: int
) -> tuple[float, float]:
    """Return how many ranks below and above the quantile's can affect a root."""
    n = schemes[0].n
    rank = schemes[0].rank
    # Further resampling is all but sure to shift the quantile by fewer ranks than this.
    max_shift = math.sqrt(n_levels) * (5 * rank_deviation(n, schemes[0].quantile) + 8)
    shares = np.clip((rank + np.array([-max_shift, max_shift])) / n, 0, 1)
    lowest, highest = population.quantile(shares)[0]

    # The kernels reach further still.
    reach = max(_kernel_reach(scheme, n_levels) for scheme in schemes)
    n_below = rank - n * population.cdf(np.array([lowest - reach])).item()
    n_above = n * population.cdf(np.array([highest + reach])).item() - rank
    return max(n_below, max_shift), max(n_above, max_shift)


def stretch_scores(probabilities: Floats) -> tuple[Floats, Floats]:
    """Turn evenly spread probabilities into stretched normal scores, with weights.

    The weights are proportional to the standard normal density over the stretched one.
    """
    scores = to_score(probabilities)
    weights = np.exp((1 - _STRETCH**2) * scores**2 / 2)
    return _STRETCH * scores, weights


def stratified_scores(
    rng: np.random.Generator, strata: range, n_strata: int, n_rows: int | None = None
) -> tuple[Floats, Floats]:
    """Draw a stretched score, with its weight, from each of some ``strata``.

    With ``n_rows``, there are that many independent rows of them.
    """
    shape = (len(strata),) if n_rows is None else (n_rows, len(strata))
    indices = np.arange(strata.start, strata.stop)
    return stretch_scores((indices + rng.random(shape)) / n_strata)


def independent_scores(rng: np.random.Generator, size: int) -> Floats:
    """Draw standard normal scores, which need no weights."""
    return ndtri(rng.random(size))


def draw_uniforms(
    rng: np.random.Generator, selection: RankSelection, scores: Floats
) -> Floats:
    """Draw uniform order statistics at the selected ranks, in a row for each score.

    A score fixes the row's order statistic at the quantile's rank. The others are drawn
    given that one.
    """
    n = selection.n
    index = selection.quantile_index
    at_quantile = uniform_order_statistic(n, int(selection.ranks[index])).at(scores)

    # Until the end, axis 0 runs over the ranks and axis 1 over the resamples.
    gamma_shapes = np.diff(np.concatenate(([0], selection.ranks, [n + 1])))
    spacings = np.empty((len(gamma_shapes), len(scores)))
    for gamma_shape, row in zip(gamma_shapes.tolist(), spacings, strict=True):
        rng.standard_gamma(gamma_shape, out=row)
    below, above = spacings[: index + 1], spacings[index + 1 :]
    below *= at_quantile / below.sum(axis=0)
    above *= (1 - at_quantile) / above.sum(axis=0)

    # This is a cumulative sum in place. On this axis, it is far quicker than cumsum.
    for previous_row, row in pairwise(spacings):
        np.add(row, previous_row, out=row)
    return np.ascontiguousarray(spacings[:-1].T)
