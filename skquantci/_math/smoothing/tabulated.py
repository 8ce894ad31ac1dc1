"""Probability distributions, or laws, tabulated against normal scores.

A probability p is carried as its score z = ndtri(p). That keeps the precision of
both tails, and makes most quantile functions nearly straight lines.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import betaincinv, expit, logit, ndtr, ndtri

from skquantci._math.arrays import Floats, Numbers

# Laws are resolved down to tails of 1e-9.
MAX_SCORE = 6.0
MIN_TAIL = float(ndtr(-MAX_SCORE))

# A law with more knots than this is thinned. It then keeps evenly spaced scores, and
# both ends of its largest jumps.
_MAX_UNTHINNED = 512
_KEPT_SCORES = np.linspace(-MAX_SCORE, MAX_SCORE, 401)
_N_KEPT_JUMPS = 24
# A pool with more draws than this is compressed into bins of normal scores.
_MAX_POOLED = 2**16
_N_POOL_BINS = 12_000


def to_score(probability: Numbers) -> Numbers:
    """Return the normal score of a probability, held within `MAX_SCORE` of zero."""
    return np.clip(ndtri(probability), -MAX_SCORE, MAX_SCORE)


@dataclass(frozen=True)
class QuantileFunction:
    """A quantile function: ``values`` against normal ``scores``, both ascending.

    It is straight between those knots, and flat beyond them.
    """

    scores: Floats
    values: Floats

    def at(self, score: Numbers) -> Numbers:
        """Return the value at a normal score."""
        return np.interp(score, self.scores, self.values)

    def score_of(self, value: Numbers) -> Numbers:
        """Return the normal score of a value."""
        return np.interp(value, self.values, self.scores)

    def thinned(self) -> Self:
        """Return the law on a bounded number of knots, keeping its jumps sharp."""
        if len(self.values) <= _MAX_UNTHINNED:
            return self
        largest_jumps = np.argsort(np.diff(self.values))[-_N_KEPT_JUMPS:]
        jump_ends = np.concatenate((largest_jumps, largest_jumps + 1))
        scores = np.concatenate((_KEPT_SCORES, self.scores[jump_ends]))
        values = np.concatenate((self.at(_KEPT_SCORES), self.values[jump_ends]))
        # The two can be sorted separately, because they ascend together.
        return type(self)(np.sort(scores), np.sort(values))

    def extended(self) -> Self:
        """Continue a law past its most extreme draws, along its average slope."""
        slope = (self.at(1.0) - self.at(-1.0)) / 2
        extension = np.array([-MAX_SCORE, MAX_SCORE])
        low_score, high_score = self.scores[[0, -1]] + extension
        low_value, high_value = self.values[[0, -1]] + slope * extension
        return type(self)(
            np.concatenate(([low_score], self.scores, [high_score])),
            np.concatenate(([low_value], self.values, [high_value])),
        )


def tabulate_draws(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the scores and the values of the law of some weighted draws.

    The draws are sorted along the last axis. Each gets the score of the middle of its
    weight, which with equal weights is Hazen's plotting position.
    """
    order = np.argsort(values, axis=-1)
    weights = np.broadcast_to(weights, values.shape)
    sorted_weights = np.take_along_axis(weights, order, axis=-1)
    cumulative = np.cumsum(sorted_weights, axis=-1)
    probabilities = (cumulative - sorted_weights / 2) / cumulative[..., -1:]
    scores = ndtri(np.clip(probabilities, 1e-15, 1 - 1e-15))
    return scores, np.take_along_axis(values, order, axis=-1)


def interpolate_rows(at: Floats, scores: Floats, values: Floats) -> Floats:
    """Read the law in each row of ``scores`` and ``values`` at that row of ``at``."""
    at = np.clip(at, scores[:, :1], scores[:, -1:])
    # Shifting each row clear of the one before lets one call interpolate them all.
    shifts = 100.0 * np.arange(len(scores))[:, None]
    return np.interp(at + shifts, (scores + shifts).ravel(), values.ravel())


class Pool:
    """A collection of weighted draws, which grows by blocks in bounded memory."""

    def __init__(self, blocks: Iterable[tuple[Floats, Floats]] = ()) -> None:
        self._values = np.empty(0)
        self._weights = np.empty(0)
        for values, weights in blocks:
            self.add(values, weights)

    def add(self, values: Floats, weights: Floats) -> None:
        if len(self._values) > _MAX_POOLED:
            self._compress()
        self._values = np.concatenate((self._values, values))
        self._weights = np.concatenate((self._weights, weights))

    def law(self) -> QuantileFunction:
        """Return the distribution of the draws so far."""
        return QuantileFunction(*tabulate_draws(self._values, self._weights))

    def _compress(self) -> None:
        """Replace the draws by one for each narrow bin of normal scores."""
        edges = np.linspace(-MAX_SCORE, MAX_SCORE, _N_POOL_BINS + 1)
        self._values = self.law().at((edges[1:] + edges[:-1]) / 2)
        self._weights = self._weights.sum() * np.diff(ndtr(edges))


@dataclass(frozen=True)
class UniformOrderStatistic:
    """The law of U, the r-th smallest of n uniform variables: Beta(r, n - r + 1).

    It is also the law of G(Y), where Y is the r-th smallest of n draws from G.
    """

    logits: QuantileFunction  # the law of logit(U)

    def at(self, score: Numbers) -> Numbers:
        """Return the value of U at a normal score."""
        return expit(self.logits.at(score))

    def score_of(self, u: Numbers) -> Numbers:
        """Return the normal score of a value of U."""
        return self.logits.score_of(logit(u))


@lru_cache(maxsize=256)
def uniform_order_statistic(n: int, rank: int) -> UniformOrderStatistic:
    """Tabulate the law of the uniform order statistic of a rank out of n."""
    lower_scores = np.linspace(-MAX_SCORE, 0, 81)
    lower_logits = logit(betaincinv(rank, n - rank + 1, ndtr(lower_scores)))
    # The upper half is the lower half of 1 - U, which keeps its precision near 1.
    mirrored_scores = lower_scores[-2::-1]
    upper_logits = -logit(betaincinv(n - rank + 1, rank, ndtr(mirrored_scores)))

    scores = np.concatenate((lower_scores, -mirrored_scores))
    logits = np.concatenate((lower_logits, upper_logits))
    return UniformOrderStatistic(QuantileFunction(scores, logits))
