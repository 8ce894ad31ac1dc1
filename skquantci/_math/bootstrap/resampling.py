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
from skquantci._math.smoothing.thinning import Selection, select_ranks

_RESOLUTION = 5
_MAX_EVEN_STEPS = 50
# Scores are drawn this much too wide and weighted back, to see more of the tails.
_STRETCH = 1.5


def plan_ranks(
    parent: Smoothed, schemes: Sequence[Scheme], *, levels: int = 1
) -> Selection:
    """Choose the ranks that resamples of ``parent`` need, to serve every scheme.

    ``levels`` is the number of levels of resampling that will follow.
    """
    n, quantile, rank = schemes[0].n, schemes[0].quantile, schemes[0].rank
    deviation = rank_deviation(n, quantile)
    centre = parent.quantile(quantile)[0]

    def ranks_within(distance: float) -> float:
        below, above = parent.cdf(centre - distance), parent.cdf(centre + distance)
        return n * (above - below).item() / 2

    wander = math.sqrt(levels) * (5 * deviation + 8)
    distance = max(
        d.kernel.radius * (d.estimate + 1.25 * d.inner + (levels - 1) * d.outer)
        + d.studentizing_radius
        for d in schemes
    )
    ends = parent.quantile(np.clip((rank + np.array([-wander, wander])) / n, 0, 1))[0]
    below = rank - n * parent.cdf(ends[:1] - distance).item()
    above = n * parent.cdf(ends[1:] + distance).item() - rank
    radius = (max(below, wander), max(above, wander))

    narrowest = min(d.studentizing or d.estimate or d.inner for d in schemes)
    smoothing = min(d.inner for d in schemes)
    return select_ranks(
        n,
        rank,
        resolution=_RESOLUTION,
        finest=ranks_within(narrowest) / 8,
        coarsest=max(ranks_within(smoothing) / 4, max(radius) / _MAX_EVEN_STEPS),
        radius=radius,
    )


def stretch_scores(probabilities: Floats) -> tuple[Floats, Floats]:
    """Turn evenly spread probabilities into normal scores with weights."""
    plain = to_score(probabilities)
    return _STRETCH * plain, np.exp((1 - _STRETCH**2) * plain**2 / 2)


def stratified_scores(
    rng: np.random.Generator, block: range, total: int, n_rows: int | None = None
) -> tuple[Floats, Floats]:
    """Draw one weighted score from each of a block's strata, out of ``total``."""
    shape = (len(block),) if n_rows is None else (n_rows, len(block))
    return stretch_scores(
        (np.arange(block.start, block.stop) + rng.random(shape)) / total
    )


def independent_scores(rng: np.random.Generator, size: int) -> Floats:
    return ndtri(rng.random(size))


def draw_uniforms(
    rng: np.random.Generator, selection: Selection, scores: Floats
) -> Floats:
    """Draw rows of uniform order statistics, given the score of each row's quantile."""
    n, middle = selection.n, selection.middle
    pivot = uniform_order_statistic(n, int(selection.ranks[middle])).at(scores)
    shapes = np.diff(np.concatenate(([0], selection.ranks, [n + 1])))
    spacings = np.empty((len(shapes), len(scores)))
    for shape, row in zip(shapes.tolist(), spacings, strict=True):
        rng.standard_gamma(shape, out=row)
    left, right = spacings[: middle + 1], spacings[middle + 1 :]
    left *= pivot / left.sum(axis=0)
    right *= (1 - pivot) / right.sum(axis=0)
    for before, row in pairwise(spacings):  # far quicker than cumsum on this axis
        row += before
    return np.ascontiguousarray(spacings[:-1].T)
