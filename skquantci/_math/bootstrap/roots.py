"""The bootstrap law of a root, worked out without sampling.

The quantile of a resample from G is Y = G^-1(U), where U is a uniform order statistic.
That gives the law of the percentile root of section 2.2, Y - G^-1(q), in closed form.

The Studentized root of section 2.4 is (Y - G^-1(q)) S. The module `studentizing` gives
the law of S given Y. So the root is a function of two independent normal scores, one
for U and one for S, and is tabulated on a lattice of those.
"""

import math
from functools import cache

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.bootstrap.resampling import stretch_scores
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import Smoothed
from skquantci._math.bootstrap.studentizing import neighbour_sum
from skquantci._math.smoothing.tabulated import (
    MAX_SCORE,
    tabulate_draws,
    uniform_order_statistic,
)

_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2


def root_laws(
    populations: Smoothed, scheme: Scheme, size: int, *, refinement: int = 1
) -> tuple[Floats, Floats]:
    """Tabulate the law of the root, for resamples from each row of ``populations``.

    Return its scores and its values, both of shape (rows, ``size``). ``refinement`` is
    that of `neighbour_sum`.
    """
    uniform_law = uniform_order_statistic(scheme.n, scheme.rank)
    truths = populations.quantile(scheme.quantile)
    if not scheme.is_studentized:
        scores = np.linspace(-MAX_SCORE, MAX_SCORE, size)
        roots = populations.quantile(uniform_law.at(scores)) - truths
        return np.broadcast_to(scores, roots.shape), roots

    uniform_scores, neighbour_scores, weights = _lattice(size)
    uniforms = uniform_law.at(uniform_scores)
    positions = populations.position_of(uniforms)
    neighbours = neighbour_sum(
        populations, scheme, positions, uniforms, refinement=refinement
    )
    estimates = populations.value_at(positions)
    precisions = 1 + neighbours.at(neighbour_scores)
    return tabulate_draws((estimates - truths) * precisions, weights)


@cache
def _lattice(size: int) -> tuple[Floats, Floats, Floats]:
    """Return evenly spread pairs of independent normal scores, and their weights.

    The pairs come from a Fibonacci lattice on the unit square.
    """
    indices = np.arange(size) + 0.5
    first_scores, first_weights = stretch_scores(indices / size)
    second_scores, second_weights = stretch_scores((indices * _GOLDEN_SECTION) % 1)
    return first_scores, second_scores, first_weights * second_weights
