"""The search on the fast engine, many outermost samples at a time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtri

from skquantci._math.arrays import Booleans, Floats
from skquantci._math.blocks import Runner, block_generator, blocks, keep_scratch_memory
from skquantci._math.bootstrap import fast
from skquantci._math.bootstrap.resampling import (
    draw_uniforms,
    independent_scores,
    plan_ranks,
    stratified_scores,
)
from skquantci._math.bootstrap.roots import RootTails, root_laws
from skquantci._math.bootstrap.scheme import Bootstrap, Scheme
from skquantci._math.bootstrap.smoothed import MAX_LOOKAROUND, Smoothed, smooth
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.search.study import (
    NESTED_STREAM,
    OUTERMOST_STREAM,
    Study,
)
from skquantci._math.smoothing.tabulated import MAX_SCORE, interpolate_rows, sort_draws
from skquantci._math.smoothing.thinning import Selection, Sketch

# Resamples of each outermost sample, where an interval needs any. They are
# stratified, and their noise averages out over the outermost samples.
N_NESTED = 48
_SECONDS_PER_INTERVAL = 8e-6
# The fast engine finds the limits themselves on this many outermost samples.
# For the rest it only asks if they cover, which is far cheaper.
_N_MEASURED = 32
_LAW_SIZE = 89
_BLOCK_SIZE, _NESTED_BLOCK_SIZE = 500, 32


class _Roots:
    """Samples and the quantiles of their parents, with the work that schemes share."""

    def __init__(self, samples: Sketch, truths: Any, lookaround: float) -> None:
        self.samples, self.truths, self._lookaround = samples, truths, lookaround
        self._statistics: dict[Scheme, tuple[Floats, Floats]] = {}
        self._inner: tuple[object, RootTails] | None = None

    def statistics(self, scheme: Scheme) -> tuple[Floats, Floats]:
        key = replace(scheme, inner=0, outer=0)
        if key not in self._statistics:
            self._statistics[key] = fast.resample_statistics(self.samples, scheme)
        return self._statistics[key]

    def roots(self, scheme: Scheme) -> Floats:
        estimates, precisions = self.statistics(scheme)
        return (estimates - self.truths) * precisions

    def tails(self, scheme: Scheme) -> RootTails:
        """Smooth at the inner bandwidth, unless the last candidate did the same."""
        # Room for the other candidates is left only while it costs no resolution.
        shared = min(self._lookaround, MAX_LOOKAROUND * scheme.inner)
        lookaround = max(shared, scheme.studentizing_reach)
        key = (scheme.inner, lookaround)
        if self._inner is None or self._inner[0] != key:
            smoothed = smooth(
                self.samples,
                scheme.kernel,
                scheme.inner,
                resolution=fast.RESAMPLE_RESOLUTION,
                lookaround=lookaround,
            )
            self._inner = key, RootTails(smoothed, scheme, self.roots(scheme) > 0)
        return self._inner[1]

    def scores(self, scheme: Scheme) -> Floats:
        """Return the prepivoted roots."""
        return self.tails(scheme).scores(scheme, self.roots(scheme))


def _deciding(
    is_above: Booleans, weights: Floats, upward: Booleans, tail: float
) -> Booleans:
    """Mark, for each sample, the resamples that can decide if a limit misses.

    Prepivoting keeps the roots above zero apart from those below. So where both
    kinds outweigh the ``tail``, only the kind of the sample's own root matters. As
    many are marked in each row.
    """
    shares = weights / weights.sum(axis=1, keepdims=True)
    above = (shares * is_above).sum(axis=1)
    if np.minimum(above, 1 - above).min() < tail + shares.max():
        return np.ones_like(is_above)
    count = (is_above == upward[:, None]).sum(axis=1).max()
    order = np.arange(N_NESTED)  # that of the strata, and so of the quantiles
    return np.where(upward[:, None], order[::-1], order) < count


class _Block:
    """A block of outermost samples, and the resamples of each."""

    def __init__(
        self,
        study: Study,
        parent: Smoothed,
        selections: tuple[Selection, Selection],
        schemes: Sequence[Scheme],
        block: range,
    ) -> None:
        rng = block_generator(study.seed, block, OUTERMOST_STREAM)
        scores = independent_scores(rng, len(block))
        points = parent.quantile(draw_uniforms(rng, selections[0], scores))
        truth = parent.quantile(schemes[0].quantile).item()
        reach = max(scheme.studentizing_reach for scheme in schemes)
        self.study = study
        self.n_measured = min(len(block), max(0, _N_MEASURED - block.start))
        self.outermost, self.measured = (
            _Roots(Sketch(rows, selections[0]), truth, reach)
            for rows in (points, points[: self.n_measured])
        )
        if (scheme := schemes[0]).is_sampled:
            self.nested = _Roots(*self._resample(selections[1], scheme, block), reach)

    def _resample(
        self, selection: Selection, scheme: Scheme, block: range
    ) -> tuple[Sketch, Floats]:
        rng = block_generator(self.study.seed, block, NESTED_STREAM)
        scores, self.weights = stratified_scores(
            rng, range(N_NESTED), N_NESTED, len(block)
        )
        uniforms = draw_uniforms(rng, selection, scores.ravel())
        is_above = uniforms[:, selection.middle].reshape(scores.shape) > scheme.quantile
        self.drawn = np.ones_like(is_above)
        if scheme.outer and not self.n_measured:
            upward, tail = self.outermost.roots(scheme) > 0, self.study.tails.max()
            self.drawn = _deciding(is_above, self.weights, upward, tail)
        # The others count as lying at the far end of their own side.
        self.nested_roots = np.where(is_above, MAX_SCORE, -MAX_SCORE)
        parents = smooth(
            self.outermost.samples,
            scheme.kernel,
            scheme.outer or scheme.inner,
            resolution=2 * fast.RESAMPLE_RESOLUTION,
        )
        uniforms = uniforms[self.drawn.ravel()]
        points = parents.quantile(uniforms.reshape(len(block), -1))
        truths = parents.quantile(scheme.quantile).repeat(len(uniforms) // len(block))
        return Sketch(points.reshape(uniforms.shape), selection), truths

    def _nested_quantiles(self, scheme: Scheme, scores: Floats) -> Floats:
        """Read, for each outermost sample, the law of its resamples' roots."""
        find = self.nested.scores if scheme.outer else self.nested.roots
        self.nested_roots[self.drawn] = find(scheme)
        return interpolate_rows(scores, *sort_draws(self.nested_roots, self.weights))

    def simulate(self, scheme: Scheme) -> tuple[Booleans, Floats]:
        """Return each sample's misses, and the measured samples' summed margins."""
        study, measured = self.study, slice(self.n_measured)
        estimates, precisions = self.outermost.statistics(scheme)
        critical = np.tile(study.sides * ndtri(study.tails), (len(estimates), 1))
        if scheme.is_sampled:
            critical = self._nested_quantiles(scheme, critical)
        if scheme.estimate:
            roots = self.outermost.roots(scheme)
            missed = study.sides * (critical - roots[:, None]) > 0
        else:
            observed = self.outermost.scores(scheme)
            missed = study.sides * (critical - observed[:, None]) >= 0
            if self.n_measured:
                smoothed = self.measured.tails(scheme).smoothed
                laws = root_laws(smoothed, scheme, _LAW_SIZE, refinement=1)
                critical = interpolate_rows(critical[measured], *laws)
        limits = (
            estimates[measured, None] - critical[measured] / precisions[measured, None]
        )
        return missed, study.margins(limits, estimates[measured])


def _simulate_block(
    study: Study,
    parent: Smoothed,
    selections: tuple[Selection, Selection],
    schemes: Sequence[Scheme],
    block: range,
) -> tuple[Floats, Floats]:
    keep_scratch_memory()
    shared = _Block(study, parent, selections, schemes, block)
    misses, margins = zip(*map(shared.simulate, schemes), strict=True)
    return np.sum(misses, axis=1), np.array(margins)


def _sharing_resamples(schemes: Sequence[Scheme]) -> list[list[int]]:
    """Group candidates by their outermost smoothing, in order of inner bandwidth."""
    groups: dict[object, list[int]] = {}
    for index in sorted(range(len(schemes)), key=lambda i: schemes[i].inner):
        scheme = schemes[index]
        groups.setdefault((scheme.kernel, scheme.outer or scheme.inner), []).append(
            index
        )
    return list(groups.values())


def simulate(
    study: Study,
    standard: Standardized,
    candidates: Sequence[Bootstrap],
    run: Runner,
) -> tuple[Floats, Floats]:
    schemes = [
        settings.scheme(standard.warped.n, standard.quantile) for settings in candidates
    ]
    nested, total = schemes[0].is_sampled, study.n_outermost
    reach = 2 * study.kernel.radius * study.bandwidth + max(d.reach for d in schemes)
    parent = smooth(
        standard.sketch(reach), study.kernel, study.bandwidth, resolution=64
    )
    selections = (
        plan_ranks(parent, schemes, levels=1 + nested),
        plan_ranks(parent, schemes),
    )
    size = _NESTED_BLOCK_SIZE if nested else _BLOCK_SIZE
    work = list(product(blocks(total, size), _sharing_resamples(schemes)))
    tasks = [
        (study, parent, selections, [schemes[index] for index in group], block)
        for block, group in work
    ]
    guess = total * len(schemes) * seconds(schemes[0])
    misses, margins = np.zeros((2, len(schemes), len(study.tails)))
    for (missed, margin), (_, group) in zip(
        run(_simulate_block, tasks, guess), work, strict=True
    ):
        misses[group] += missed
        margins[group] += margin
    return misses / total, margins / min(total, _N_MEASURED)


def seconds(scheme: Scheme) -> float:
    """Guess the time that one candidate takes on one outermost sample."""
    return _SECONDS_PER_INTERVAL * (N_NESTED if scheme.is_sampled else 1)
