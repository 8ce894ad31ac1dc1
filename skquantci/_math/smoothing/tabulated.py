"""Probability laws, tabulated against normal scores.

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

_KEPT_SCORES = np.linspace(-MAX_SCORE, MAX_SCORE, 401)
_KEPT_JUMPS = 24
_MAX_UNTHINNED = 512
_MAX_POOLED = 2**16


def to_score(probability: Numbers) -> Numbers:
    return np.clip(ndtri(probability), -MAX_SCORE, MAX_SCORE)


@dataclass(frozen=True)
class QuantileFunction:
    """A quantile function: ``values`` against ``scores``, both ascending."""

    scores: Floats
    values: Floats

    def at(self, score: Numbers) -> Numbers:
        return np.interp(score, self.scores, self.values)

    def thinned(self) -> Self:
        """Return the law on a bounded number of knots, keeping its jumps sharp."""
        if len(self.values) <= _MAX_UNTHINNED:
            return self
        jumps = np.argsort(np.diff(self.values))[-_KEPT_JUMPS:]
        ends = np.concatenate((jumps, jumps + 1))
        scores = np.concatenate((_KEPT_SCORES, self.scores[ends]))
        values = np.concatenate((self.at(_KEPT_SCORES), self.values[ends]))
        # Sorting the two apart is sound, because they ascend together.
        return type(self)(np.sort(scores), np.sort(values))

    def extended(self) -> Self:
        """Continue a law of finitely many draws along its average slope."""
        slope = (self.at(1.0) - self.at(-1.0)) / 2
        ends = self.scores[[0, -1]] + [-MAX_SCORE, MAX_SCORE]
        values = self.values[[0, -1]] + slope * np.array([-MAX_SCORE, MAX_SCORE])
        return type(self)(
            np.concatenate((ends[:1], self.scores, ends[1:])),
            np.concatenate((values[:1], self.values, values[1:])),
        )


def sort_draws(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Sort weighted draws along the last axis: their mid-scores and their values."""
    order = np.argsort(values, axis=-1)
    weights = np.take_along_axis(np.broadcast_to(weights, values.shape), order, axis=-1)
    cumulative = np.cumsum(weights, axis=-1)
    middle = (cumulative - weights / 2) / cumulative[..., -1:]
    return ndtri(np.clip(middle, 1e-15, 1 - 1e-15)), np.take_along_axis(
        values, order, axis=-1
    )


def interpolate_rows(at: Floats, scores: Floats, values: Floats) -> Floats:
    """Read each row's law at that row's scores ``at``."""
    at = np.clip(at, scores[:, :1], scores[:, -1:])
    apart = 100.0 * np.arange(len(scores))[:, None]
    return np.interp(at + apart, (scores + apart).ravel(), values.ravel())


class Pool:
    """Gathers blocks of weighted draws into a law, in bounded memory."""

    def __init__(self, blocks: Iterable[tuple[Floats, Floats]] = ()) -> None:
        self._values = self._weights = np.empty(0)
        for values, weights in blocks:
            self.add(values, weights)

    def add(self, values: Floats, weights: Floats) -> None:
        if len(self._values) > _MAX_POOLED:
            edges = np.linspace(-MAX_SCORE, MAX_SCORE, 12_001)
            self._values = self.law().at((edges[1:] + edges[:-1]) / 2)
            self._weights = self._weights.sum() * np.diff(ndtr(edges))
        self._values = np.concatenate((self._values, values))
        self._weights = np.concatenate((self._weights, weights))

    def law(self) -> QuantileFunction:
        return QuantileFunction(*sort_draws(self._values, self._weights))


@dataclass(frozen=True)
class UniformOrderStatistic:
    """Beta(r, n - r + 1), the law of G(Y) for the r-th smallest Y of n draws from G."""

    logits: QuantileFunction

    def at(self, score: Numbers) -> Numbers:
        return expit(self.logits.at(score))

    def score(self, u: Numbers) -> Numbers:
        return np.interp(logit(u), self.logits.values, self.logits.scores)


@lru_cache(maxsize=256)
def uniform_order_statistic(n: int, rank: int) -> UniformOrderStatistic:
    scores = np.linspace(-MAX_SCORE, 0, 81)
    lower = logit(betaincinv(rank, n - rank + 1, ndtr(scores)))
    upper = -logit(betaincinv(n - rank + 1, rank, ndtr(scores[-2::-1])))
    return UniformOrderStatistic(
        QuantileFunction(
            np.concatenate((scores, -scores[-2::-1])), np.concatenate((lower, upper))
        )
    )
