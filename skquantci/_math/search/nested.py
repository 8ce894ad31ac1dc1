"""The critical values of an interval that resamples each outermost sample.

A limit misses if hardly any resample's root lies beyond the sample's own. The resamples
are stratified by their quantile, so a few of the most extreme usually show that enough
do. Only the samples that this glance leaves open have the rest of theirs worked out.
The misses are the same as if all had been.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.blocks import block_generator
from skquantci._math.bootstrap.fast import RESAMPLE_RESOLUTION
from skquantci._math.bootstrap.resampling import draw_uniforms, stratified_scores
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import smooth
from skquantci._math.search.prepivoting import Roots
from skquantci._math.search.study import NESTED_STREAM, Study
from skquantci._math.smoothing.tabulated import MAX_SCORE, interpolate_rows, sort_draws
from skquantci._math.smoothing.thinning import Selection, Sketch

# The noise of so few resamples averages out over the outermost samples.
N_NESTED = 48
# The glance takes the strata that hold this much weight more than the tail does.
_GLANCE_WEIGHT = 0.06


class Nested:
    """The resamples of a block of outermost samples, as uniform order statistics."""

    def __init__(
        self, study: Study, outermost: Roots, selection: Selection, block: range
    ) -> None:
        rng = block_generator(study.seed, block, NESTED_STREAM)
        scores, weights = stratified_scores(rng, range(N_NESTED), N_NESTED, len(block))
        self.study, self.outermost, self.selection = study, outermost, selection
        self.shares = weights / weights.sum(axis=1, keepdims=True)
        self.uniforms = draw_uniforms(rng, selection, scores.ravel()).reshape(
            *scores.shape, -1
        )

    def _roots(
        self, schemes: Sequence[Scheme], rows: Integers, strata: Integers
    ) -> Floats:
        """Work out some strata of some samples, for schemes of one outer bandwidth."""
        scheme, samples = schemes[0], self.outermost.samples
        parents = smooth(
            Sketch(samples.points[rows], samples.selection),
            scheme.kernel,
            scheme.outer or scheme.inner,
            resolution=2 * RESAMPLE_RESOLUTION,
        )
        uniforms = self.uniforms[rows[:, None], strata].reshape(len(rows), -1)
        resamples = Roots(
            Sketch(parents.quantile(uniforms).reshape(strata.size, -1), self.selection),
            parents.quantile(scheme.quantile).repeat(strata.shape[1]),
            self.outermost.lookaround,
        )
        return np.reshape([*map(resamples.compared, schemes)], (-1, *strata.shape))

    def _plan(self, scheme: Scheme) -> tuple[Integers, int, Floats]:
        """Return the strata that matter, extremes first, and how many to glance at.

        Prepivoting keeps the roots above zero apart from those below. So where both
        kinds outweigh the tail, only the kind of the sample's own root matters. The
        last result has a stand-in for each root of the other kind, and NaN elsewhere.
        """
        tail, ascending = self.study.tails.max(), np.arange(N_NESTED)
        n_glanced = (
            int(self.shares.mean(axis=0).cumsum().searchsorted(tail + _GLANCE_WEIGHT))
            + 1
        )
        is_above = self.uniforms[..., self.selection.middle] > scheme.quantile
        above = (self.shares * is_above).sum(axis=1)
        if (
            scheme.outer
            and np.minimum(above, 1 - above).min() >= tail + self.shares.max()
        ):
            upward = self.outermost.roots(scheme)[:, None] > 0
            is_own = is_above == upward
            strata = np.where(upward, ascending[::-1], ascending)
            far_end = np.where(is_above, MAX_SCORE, -MAX_SCORE)
            return (
                strata[:, : is_own.sum(axis=1).max()],
                n_glanced,
                np.where(is_own, np.nan, far_end),
            )
        return self._all_strata(), 2 * n_glanced, np.full(is_above.shape, np.nan)

    def _all_strata(self) -> Integers:
        from_both_ends = np.argsort(-abs(np.linspace(-1, 1, N_NESTED)), kind="stable")
        return np.tile(from_both_ends, (len(self.shares), 1))

    def _surely_covers(self, nested: Floats, own: Floats) -> Booleans:
        """Tell if enough of the roots that are known lie on each side of one's own."""
        above = (self.shares * (nested > own[..., None])).sum(axis=-1)
        below = (self.shares * (nested < own[..., None])).sum(axis=-1)
        # A law puts each root in the middle of its weight.
        needed = self.study.tails.max() + self.shares.max(axis=1) / 2
        return np.asarray(np.minimum(above, below) > needed)

    def critical_values(self, schemes: Sequence[Scheme], in_full: bool) -> Floats:
        """Return an array of shape (schemes, samples, limits).

        Unless ``in_full``, it is infinite for the samples that are sure to be covered.
        """
        study, rows = self.study, np.arange(len(self.shares))
        strata, n_glanced, stand_ins = self._plan(schemes[0])
        nested = np.tile(stand_ins, (len(schemes), 1, 1))
        if in_full:
            strata = self._all_strata()
        elif n_glanced < strata.shape[1]:
            first, strata = np.hsplit(strata, [n_glanced])
            nested[:, rows[:, None], first] = self._roots(schemes, rows, first)
            own = np.array([*map(self.outermost.compared, schemes)])
            rows = rows[~self._surely_covers(nested, own).all(axis=0)]

        critical = np.tile(-study.sides * np.inf, (*nested.shape[:2], 1))
        if len(rows):
            nested[:, rows[:, None], strata[rows]] = self._roots(
                schemes, rows, strata[rows]
            )
            scores = np.tile(study.sides * ndtri(study.tails), (len(rows), 1))
            for found, roots in zip(critical, nested, strict=True):
                law = sort_draws(roots[rows], self.shares[rows])
                found[rows] = interpolate_rows(scores, *law)
        return critical
