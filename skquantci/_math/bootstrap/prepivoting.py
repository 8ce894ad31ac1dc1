"""Prepivoting the roots of outer resamples, without drawing any inner resamples.

To prepivot is to read the inner bootstrap's distribution function at the outer
resample's own root. That function is G* in section 2.3, and K* in section 2.5.

Let G be an outer resample, smoothed at eta. The quantile of an inner resample is
Y = G^-1(U), where U is a uniform order statistic. So the percentile root is at most t
if U is at most G(G^-1(q) + t), and the law of U gives the chance of that.

Now write D for the distance of Y from G^-1(q). The size of the Studentized root is D S,
where S >= 1 is the sum that the module `studentizing` describes. So the inner root lies
beyond an outer root of size t only if Y is on the same side, and S - 1 > t / D - 1.
The chance of that is

    the integral over U, on that side, of P(S - 1 > t / D(U) - 1 | U).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from skquantci._math.arrays import Booleans, Floats
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import Smoothed
from skquantci._math.bootstrap.studentizing import TINY, neighbour_sum
from skquantci._math.smoothing.tabulated import (
    MAX_SCORE,
    to_score,
    uniform_order_statistic,
)

# The nodes of the integral are normal scores of U. They lie these shares of the way
# from where U = q, and so D = 0, to the end of the tail.
_NODE_SHARES = np.array([0.5, 6, 13, 19, 25, 31, 37, 44, 52, 62, 76, 95]) / 100


@dataclass(frozen=True)
class _Nodes:
    """The nodes of the integral, along axis 0, for each outer resample along axis 1."""

    uniforms: Floats  # U
    positions: Floats  # where Y is, on the resample's grid
    distances: Floats  # D
    distance_steps: Floats  # how much D grows from each node to the next
    chances: Floats  # of U before the first node, between each two, and past the last


class InnerBootstrap:
    """The inner level of the bootstrap, for many outer resamples at once.

    One instance serves all schemes that differ only in how they Studentize.

    Parameters
    ----------
    populations
        The outer resamples, smoothed at the inner bandwidth: a row for each.
    scheme
        Any of the schemes to be served.
    is_positive
        Whether each outer resample's root is above zero.
    """

    def __init__(
        self, populations: Smoothed, scheme: Scheme, *, is_positive: Booleans
    ) -> None:
        self.populations = populations
        self._is_positive = is_positive
        self._uniform_law = uniform_order_statistic(scheme.n, scheme.rank)
        self._truths = populations.quantile(scheme.quantile)
        if scheme.is_studentized:
            self._nodes = self._lay_out_nodes(scheme.quantile)

    def prepivot(self, scheme: Scheme, roots: Floats) -> Floats:
        """Return the normal score of P(inner root <= ``roots[i]``), for each row i."""
        if not scheme.is_studentized:
            uniforms = self.populations.cdf(self._truths[:, 0] + roots)
            return self._uniform_law.score_of(uniforms)
        tail_scores = to_score(self._studentized_tails(scheme, np.abs(roots)))
        return np.where(self._is_positive, -tail_scores, tail_scores)

    def _lay_out_nodes(self, quantile: float) -> _Nodes:
        # In these tables, row 0 is for negative roots and row 1 for positive ones.
        start = self._uniform_law.score_of(quantile)
        ends = np.array([[-MAX_SCORE], [MAX_SCORE]])
        node_scores = start + (ends - start) * _NODE_SHARES
        edges = np.column_stack(([start, start], node_scores))
        chances_beyond_edges = ndtr(np.array([[1], [-1]]) * edges)
        chances_by_side = -np.diff(chances_beyond_edges, append=0)
        uniforms_by_side = self._uniform_law.at(node_scores)

        # Each outer resample takes the row of its own side, as a column.
        side_indices = self._is_positive.astype(np.intp)
        uniforms = uniforms_by_side.T.take(side_indices, axis=1)
        # The populations have a row for each resample, so they take the transpose.
        positions = self.populations.position_of(uniforms.T)
        errors = self.populations.value_at(positions) - self._truths
        distances = np.maximum(np.abs(errors).T, TINY, order="C")
        return _Nodes(
            uniforms=uniforms,
            positions=np.ascontiguousarray(positions.T),
            distances=distances,
            distance_steps=np.maximum(np.diff(distances, axis=0), TINY),
            chances=chances_by_side.T.take(side_indices, axis=1),
        )

    def _studentized_tails(self, scheme: Scheme, sizes: Floats) -> Floats:
        """Return the chance that an inner root lies beyond each outer root's size t."""
        nodes = self._nodes
        neighbours = neighbour_sum(
            self.populations, scheme, nodes.positions, nodes.uniforms
        )

        # If Y has no neighbours, then S = 1. The integrand's mean between two nodes is
        # then the share of that stretch in which D > t.
        if_alone = ((nodes.distances[1:] - sizes) / nodes.distance_steps).clip(0, 1)

        # If Y has neighbours, the integrand is the normal distribution function at
        # these scores. For large n it is nearly a step, which its values at the nodes
        # would misplace. So it is averaged between each two, where the score is taken
        # to be straight.
        sums_needed = sizes / nodes.distances - 1
        scores = (-neighbours.score_if_not_zero(sums_needed)).clip(-1e4, 1e4)
        if_neighbours = np.maximum(_mean_normal_cdf(scores), if_alone)

        alone_chance = (neighbours.zero_chance[1:] + neighbours.zero_chance[:-1]) / 2
        integrand = if_neighbours + alone_chance * (if_alone - if_neighbours)
        between_nodes = np.einsum("ij,ij->j", integrand, nodes.chances[1:-1])
        # The two outer stretches take the integrand's nearest value.
        before_first = nodes.chances[0] * ndtr(scores[0])
        past_last = nodes.chances[-1] * integrand[-1]
        return (between_nodes + (before_first + past_last)).clip(0, 1)


def _mean_normal_cdf(scores: Floats) -> Floats:
    """Average the normal distribution function between consecutive rows of scores."""
    cdf = ndtr(scores)
    density = np.exp(scores * scores / -2) / math.sqrt(2 * math.pi)
    antiderivative = scores * cdf + density
    areas = antiderivative[1:] - antiderivative[:-1]
    widths = scores[1:] - scores[:-1]
    # Between scores that are all but equal, the mean is the function's value there.
    return np.divide(areas, widths, out=cdf[1:], where=np.abs(widths) > 1e-6)
