"""Independent clusters within strata, and the jackknife over them.

Leaving out a cluster with the share h of the weight, and the sum e of scores, moves
their mean by about e / (1 - h). The squares of those moves add up to the jackknife
variance. Without the divisor, a few large clusters would make it too small.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Floats, Integers, Numbers, Values


def renumber(labels: Values) -> tuple[Integers, Values]:
    """Return new labels that run from 0 without gaps, and the old label of each."""
    smallest = int(labels.min())
    if int(labels.max()) - smallest > 4 * len(labels):
        old_labels, new_labels = np.unique(labels, return_inverse=True)
        return new_labels, old_labels

    # The labels lie in a short range, so a table over that range saves a sort.
    offsets = labels - labels.dtype.type(smallest) if smallest else labels
    offsets = offsets.astype(np.intp, copy=False)
    is_used = np.zeros(offsets.max() + 1, bool)
    is_used[offsets] = True
    label_type = np.uint64 if smallest >= 2**62 else np.int64
    old_labels = np.flatnonzero(is_used).astype(label_type) + smallest
    if is_used.all():
        return offsets, old_labels
    return (is_used.cumsum() - 1)[offsets], old_labels


def cut_into_blocks(series: Integers, counts: Numbers, n_blocks: int) -> Integers:
    """Cut some series into about ``n_blocks`` blocks in all, and label each row's.

    ``series`` has the series of each row, and ``counts`` how often the row occurs. A
    block is a stretch of one series, and each series has blocks in proportion to its
    length.
    """
    counts = np.broadcast_to(counts, series.shape).astype(float)
    lengths = np.bincount(series, counts)
    blocks_per_series = np.maximum(np.rint(n_blocks * lengths / lengths.sum()), 1)
    first_blocks = blocks_per_series.cumsum() - blocks_per_series

    # Lay the series end to end, and find where the middle of each row lies.
    order = series.argsort(kind="stable")
    middles = np.empty(len(series))
    middles[order] = counts[order].cumsum() - counts[order] / 2
    starts = lengths.cumsum() - lengths
    share_elapsed = (middles - starts[series]) / lengths[series]

    blocks = first_blocks[series] + share_elapsed * blocks_per_series[series]
    labels, _ = renumber(blocks.astype(np.int64))  # large counts leave blocks empty
    return labels


class Jackknife(NamedTuple):
    """The jackknife's estimates for a sum of scores."""

    variance: Numbers
    third: Numbers  # the third central moment
    degrees: Numbers  # of freedom, with which the variance is known


@dataclass(frozen=True)
class Clusters:
    """Groups of rows that are independent of one another.

    An entry stands for ``copies`` equal clusters, as a row with a count does when the
    rows are their own clusters. The clusters lie along the last axis of an array, and a
    regression's contrasts along the first.
    """

    of_row: Integers  # the cluster of each row, numbered from 0
    row_shares: Numbers  # what each row adds to `shares`: an array, or one for all
    # The share of the total weight in one copy of each cluster. A regression puts here
    # each contrast's shares of its squared effects.
    shares: Floats
    strata: Integers | None  # the stratum of each cluster
    copies: Numbers = 1.0

    @classmethod
    def of(cls, labels: Integers, row_shares: Numbers, strata: Integers | None) -> Self:
        """Group rows, given each one's cluster, share of the weight and stratum."""
        shares = _sum_by_label(labels, row_shares, rows=slice(None), n_labels=0)
        cluster_strata = None
        if strata is not None:
            cluster_strata = np.zeros(len(shares), np.int64)
            cluster_strata[labels] = strata
        return cls(
            of_row=labels, row_shares=row_shares, shares=shares, strata=cluster_strata
        )

    def shares_in(self, rows: Integers) -> Floats:
        """Return each cluster's share of the weight, counting some rows only."""
        return _sum_by_label(self.of_row, self.row_shares, rows, len(self.shares))

    def total(self, terms: Floats) -> Numbers:
        """Sum a term over all clusters, counting every copy."""
        total = (self.copies * terms).sum(axis=-1)
        return total if total.ndim else float(total)

    def _sum_by_stratum(self, terms: Floats) -> Numbers:
        terms = self.copies * terms
        if self.strata is None:
            return terms.sum(axis=-1, keepdims=True)
        return np.apply_along_axis(partial(np.bincount, self.strata), -1, terms)

    def _for_each_cluster(self, by_stratum: Floats) -> Floats:
        """Give each cluster the value of its stratum."""
        return by_stratum if self.strata is None else by_stratum[..., self.strata]

    @cached_property
    def stratum_sizes(self) -> Floats:
        """The number of clusters in each stratum."""
        return self._sum_by_stratum(np.ones(self.shares.shape[-1]))

    def _centred(self, terms: Floats) -> Floats:
        """Subtract from each cluster's term the mean of its stratum."""
        stratum_means = self._sum_by_stratum(terms) / self.stratum_sizes
        return terms - self._for_each_cluster(stratum_means)

    @cached_property
    def _jackknife_factors(self) -> Floats:
        """What multiplies each cluster's centred sum, in place of 1 / (1 - h)."""
        # When one of a stratum's k clusters is left out, the weights of the others are
        # multiplied by k / (k - 1).
        sizes = self.stratum_sizes
        reweighting = self._for_each_cluster(sizes / (sizes - 1))
        weight_left = np.maximum(1 - reweighting * self._centred(self.shares), 1e-15)
        return np.sqrt(reweighting) / weight_left

    def influences(self, sums: Floats) -> Floats:
        """Return terms whose squares add up to the jackknife variance of a mean.

        ``sums`` has each cluster's weighted sum of scores. If the weights do not add up
        to 1, the variance is that of the weighted sum.
        """
        return self._centred(sums) * self._jackknife_factors

    @cached_property
    def degrees(self) -> Numbers:
        """The degrees of freedom of the jackknife variance.

        In one stratum they are one less than Kish's count, which is the number of equal
        clusters that would tell as much. Satterthwaite's rule joins the strata.
        """
        squares = np.maximum(self._sum_by_stratum(self.shares**2), 1e-150)
        kish_counts = self._sum_by_stratum(self.shares) ** 2 / squares
        stratum_degrees = np.maximum(kish_counts - 1, 1)
        degrees = squares.sum(axis=-1) ** 2 / (squares**2 / stratum_degrees).sum(-1)
        return degrees if degrees.ndim else float(degrees)

    def jackknife(self, sums: Floats) -> Jackknife:
        """Estimate the moments of the mean score, from each cluster's weighted sum."""
        influences = self.influences(sums)
        squares = influences * influences
        return Jackknife(
            variance=self.total(squares),
            third=self.total(squares * influences),
            degrees=self.degrees,
        )


def _sum_by_label(
    labels: Integers, terms: Numbers, rows: Integers | slice, n_labels: int
) -> Numbers:
    """Sum the terms of some rows by label, into at least ``n_labels`` sums.

    ``terms`` is an array, or one number for all rows.
    """
    if np.ndim(terms):
        sums = np.bincount(labels[rows], weights=terms[rows], minlength=n_labels)
        return sums.astype(float, copy=False)
    return np.bincount(labels[rows], minlength=n_labels) * float(terms)
