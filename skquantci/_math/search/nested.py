"""The critical values of an interval that resamples each outermost sample.

A limit misses if hardly any resample's pivot lies beyond the sample's own. The
resamples are stratified by their quantile, with one in each stratum, so a first pass
over a few of the most extreme usually shows that enough do. Only the samples that it
leaves undecided have the rest of their resamples worked out. The misses are the same as
if all had been.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.blocks import block_generator
from skquantci._math.bootstrap.fast import RESAMPLE_RESOLUTION
from skquantci._math.bootstrap.resampling import draw_uniforms, stratified_scores
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import smooth
from skquantci._math.search.sample_roots import SampleRoots
from skquantci._math.search.study import NESTED_STREAM, Study
from skquantci._math.smoothing.tabulated import (
    MAX_SCORE,
    interpolate_rows,
    tabulate_draws,
)
from skquantci._math.smoothing.thinning import RankSelection, Sketch

# The number of resamples of each outermost sample. The noise of so few averages out
# over the outermost samples.
N_NESTED = 48
# The first pass takes the strata that hold this much more weight than the tail does.
_FIRST_PASS_EXTRA_WEIGHT = 0.06


class _Plan(NamedTuple):
    """Which resamples to work out. The arrays have a row for each outermost sample."""

    strata: Integers  # those that matter, with the most extreme first
    n_first_pass: int  # how many of those the first pass takes
    stand_ins: Floats  # a pivot for each stratum that does not matter, and else NaN


class NestedResamples:
    """The resamples of a block of outermost samples, as uniform order statistics.

    Every candidate turns the same uniforms into resamples, at its own bandwidth.
    """

    def __init__(
        self,
        study: Study,
        outermost: SampleRoots,
        selection: RankSelection,
        block: range,
    ) -> None:
        self.study = study
        self.outermost = outermost
        self.selection = selection
        self.n_samples = len(block)

        rng = block_generator(study.seed, block, NESTED_STREAM)
        scores, weights = stratified_scores(
            rng, range(N_NESTED), n_strata=N_NESTED, n_rows=self.n_samples
        )
        uniforms = draw_uniforms(rng, selection, scores.ravel())
        # The shapes are (samples, strata) and (samples, strata, ranks).
        self.weights = weights / weights.sum(axis=1, keepdims=True)
        self.uniforms = uniforms.reshape(self.n_samples, N_NESTED, -1)

    def critical_values(self, schemes: Sequence[Scheme], *, in_full: bool) -> Floats:
        """Return the critical values, in the shape (schemes, samples, limits).

        The schemes share their kernel and their first-level bandwidth. Unless
        ``in_full``, a sample whose limits are sure to cover gets infinite values.
        """
        plan = self._plan(schemes[0])
        pivots = np.tile(plan.stand_ins, (len(schemes), 1, 1))
        strata = self._strata_from_both_ends() if in_full else plan.strata
        undecided = np.arange(self.n_samples)

        if not in_full and plan.n_first_pass < strata.shape[1]:
            first_strata, strata = np.hsplit(strata, [plan.n_first_pass])
            self._fill_pivots(pivots, schemes, undecided, first_strata)
            undecided = undecided[~self._surely_covers(pivots, schemes)]

        never_missed = -self.study.sides * np.inf
        critical_values = np.tile(never_missed, (len(schemes), self.n_samples, 1))
        if len(undecided):
            self._fill_pivots(pivots, schemes, undecided, strata[undecided])
            scores = np.tile(self.study.nominal_scores, (len(undecided), 1))
            for i in range(len(schemes)):
                laws = tabulate_draws(pivots[i, undecided], self.weights[undecided])
                critical_values[i, undecided] = interpolate_rows(scores, *laws)
        return critical_values

    def _plan(self, scheme: Scheme) -> _Plan:
        """Choose the strata that matter, and how many of them the first pass takes.

        Prepivoting keeps the positive roots apart from the negative ones. So where both
        kinds outweigh the tail, only those with the sign of the sample's root matter.
        """
        tail = self.study.tails.max()
        cumulative_weights = self.weights.mean(axis=0).cumsum()
        first_pass_weight = tail + _FIRST_PASS_EXTRA_WEIGHT
        n_per_end = int(cumulative_weights.searchsorted(first_pass_weight)) + 1

        # A resample's root is positive if the uniform at its quantile exceeds q.
        uniforms_at_quantile = self.uniforms[..., self.selection.quantile_index]
        is_positive = uniforms_at_quantile > scheme.quantile
        positive_weights = (self.weights * is_positive).sum(axis=1)
        lesser_weight = np.minimum(positive_weights, 1 - positive_weights).min()
        both_outweigh_tail = lesser_weight >= tail + self.weights.max()
        if not (scheme.is_iterated and both_outweigh_tail):
            return _Plan(
                strata=self._strata_from_both_ends(),
                n_first_pass=2 * n_per_end,
                stand_ins=np.full(is_positive.shape, np.nan),
            )

        is_sample_positive = self.outermost.roots(scheme)[:, None] > 0
        has_same_sign = is_positive == is_sample_positive
        ascending = np.arange(N_NESTED)
        extremes_first = np.where(is_sample_positive, ascending[::-1], ascending)
        extreme_pivots = np.where(is_positive, MAX_SCORE, -MAX_SCORE)
        return _Plan(
            strata=extremes_first[:, : has_same_sign.sum(axis=1).max()],
            n_first_pass=n_per_end,
            stand_ins=np.where(has_same_sign, np.nan, extreme_pivots),
        )

    def _strata_from_both_ends(self) -> Integers:
        """List all the strata for each sample, from both ends towards the middle."""
        distances_from_middle = np.abs(np.linspace(-1, 1, N_NESTED))
        strata = np.argsort(-distances_from_middle, kind="stable")
        return np.tile(strata, (self.n_samples, 1))

    def _fill_pivots(
        self,
        pivots: Floats,
        schemes: Sequence[Scheme],
        rows: Integers,
        strata: Integers,
    ) -> None:
        """Work out some resamples' pivots, and write them into ``pivots``.

        That has the shape (schemes, samples, strata). ``rows`` chooses samples, and
        ``strata`` has a row of strata for each of those.
        """
        resamples = self._resample(schemes[0], rows, strata)
        for i, scheme in enumerate(schemes):
            new_pivots = resamples.pivots(scheme).reshape(strata.shape)
            pivots[i, rows[:, None], strata] = new_pivots

    def _resample(
        self, scheme: Scheme, rows: Integers, strata: Integers
    ) -> SampleRoots:
        """Smooth some samples, and turn some of their uniforms into resamples."""
        samples = self.outermost.samples
        populations = smooth(
            Sketch(samples.points[rows], samples.selection),
            scheme.kernel,
            scheme.first_level_bandwidth,
            resolution=2 * RESAMPLE_RESOLUTION,
        )
        # The uniforms have a row for each sample, and the points one for each resample.
        uniforms = self.uniforms[rows[:, None], strata].reshape(len(rows), -1)
        points = populations.quantile(uniforms).reshape(strata.size, -1)
        truths = populations.quantile(scheme.quantile).repeat(strata.shape[1])
        return SampleRoots(
            Sketch(points, self.selection), truths, self.outermost.padding
        )

    def _surely_covers(self, pivots: Floats, schemes: Sequence[Scheme]) -> Booleans:
        """Tell for each sample if its limits are sure to cover, under every scheme.

        They are if enough of the known ``pivots`` lie on each side of the sample's own.
        A pivot that is not yet known is NaN, and counts on neither side.
        """
        sample_pivots = np.array([self.outermost.pivots(scheme) for scheme in schemes])
        weight_above = (self.weights * (pivots > sample_pivots[..., None])).sum(axis=-1)
        weight_below = (self.weights * (pivots < sample_pivots[..., None])).sum(axis=-1)
        # A tabulated law puts each pivot in the middle of its weight.
        weight_needed = self.study.tails.max() + self.weights.max(axis=1) / 2
        covers = np.minimum(weight_above, weight_below) > weight_needed
        return np.asarray(covers.all(axis=0))
