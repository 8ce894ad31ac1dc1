"""Independent clusters within strata, and the jackknife over them.

Leaving out a cluster with the share h of the weight, and the sum e of scores, moves
their mean by about e / (1 - h). The squares of those moves add up to the jackknife
variance. Without the divisor, a few large clusters would make it too small.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Floats, Integers, Numbers, Values


def renumber(labels: Values) -> tuple[Integers, Values]:
    """Return labels that run from 0 without gaps, and the old label of each."""
    least = int(labels.min())
    if int(labels.max()) - least > 4 * len(labels):
        old, new = np.unique(labels, return_inverse=True)
        return new, old
    labels = (labels - labels.dtype.type(least) if least else labels).astype(
        np.intp, copy=False
    )
    is_used = np.zeros(labels.max() + 1, bool)
    is_used[labels] = True
    old = (
        np.flatnonzero(is_used).astype(np.uint64 if least >= 2**62 else np.int64)
        + least
    )
    return (labels if is_used.all() else (is_used.cumsum() - 1)[labels]), old


def cut_into_blocks(runs: Integers, counts: Numbers, n_blocks: int) -> Integers:
    """Cut independent runs into about ``n_blocks`` stretches in all, in order."""
    counts = np.broadcast_to(counts, runs.shape).astype(float)
    order, lengths = runs.argsort(kind="stable"), np.bincount(runs, counts)
    each = np.maximum(np.rint(n_blocks * lengths / lengths.sum()), 1)
    middles = np.empty(len(runs))
    middles[order] = counts[order].cumsum() - counts[order] / 2
    elapsed = (middles - (lengths.cumsum() - lengths)[runs]) / lengths[runs]
    blocks = (each.cumsum() - each)[runs] + elapsed * each[runs]
    return renumber(blocks.astype(np.int64))[0]  # large counts leave some empty


class Jackknife(NamedTuple):
    """What some clusters show of a sum of scores."""

    variance: Numbers
    third: Numbers  # its third moment
    degrees: Numbers


@dataclass(frozen=True)
class Clusters:
    """Groups of rows, independent of one another.

    An entry stands for ``copies`` equal clusters, each with its share of the weight.
    The clusters lie along the last axis of an array, and a regression's contrasts along
    the first.
    """

    of_row: Integers
    row_shares: Numbers  # what each row adds to one copy: an array, or one for all
    shares: Floats
    strata: Integers | None
    copies: Numbers = 1.0

    @classmethod
    def of(cls, labels: Integers, row_shares: Numbers, strata: Integers | None) -> Self:
        shares = _sum_by(labels, row_shares, slice(None), 0)
        own = None
        if strata is not None:
            own = np.zeros(len(shares), np.int64)
            own[labels] = strata
        return cls(labels, row_shares, shares, own)

    def shares_in(self, rows: Integers) -> Floats:
        """Return each cluster's share of the weight, counting some rows only."""
        return _sum_by(self.of_row, self.row_shares, rows, len(self.shares))

    def _by_stratum(self, terms: Floats) -> Numbers:
        terms = self.copies * terms
        if self.strata is None:
            return terms.sum(axis=-1, keepdims=True)
        return np.apply_along_axis(partial(np.bincount, self.strata), -1, terms)

    def _spread_out(self, by_stratum: Floats) -> Floats:
        return by_stratum if self.strata is None else by_stratum[..., self.strata]

    @cached_property
    def sizes(self) -> Floats:
        """The number of clusters in each stratum."""
        return self._by_stratum(np.ones(self.shares.shape[-1]))

    def _centred(self, terms: Floats) -> Floats:
        return terms - self._spread_out(self._by_stratum(terms) / self.sizes)

    @cached_property
    def _jackknife_factors(self) -> Floats:
        regrowth = self._spread_out(self.sizes / (self.sizes - 1))
        remaining = np.maximum(1 - regrowth * self._centred(self.shares), 1e-15)
        return np.sqrt(regrowth) / remaining

    def influences(self, sums: Floats) -> Floats:
        """Return terms whose squares add up to the jackknife variance of a mean."""
        return self._centred(sums) * self._jackknife_factors

    def total(self, terms: Floats) -> Numbers:
        found = (self.copies * terms).sum(axis=-1)
        return found if found.ndim else float(found)

    @cached_property
    def degrees(self) -> Numbers:
        """Kish's count of clusters less one, joined over strata by Satterthwaite."""
        squares = np.maximum(self._by_stratum(self.shares**2), 1e-150)
        each = np.maximum(self._by_stratum(self.shares) ** 2 / squares - 1, 1)
        found = squares.sum(axis=-1) ** 2 / (squares**2 / each).sum(axis=-1)
        return found if found.ndim else float(found)

    def jackknife(self, sums: Floats) -> Jackknife:
        terms = self.influences(sums)
        squares = terms * terms
        return Jackknife(self.total(squares), self.total(squares * terms), self.degrees)


def _sum_by(labels: Integers, terms: Numbers, rows: Any, size: int) -> Numbers:
    if np.ndim(terms):
        return np.bincount(labels[rows], terms[rows], size).astype(float, copy=False)
    return np.bincount(labels[rows], minlength=size) * float(terms)
