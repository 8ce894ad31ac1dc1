"""The search on the fast engine, many outermost samples at a time."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.special import ndtri

from skquantci._math.arrays import Booleans, Floats
from skquantci._math.blocks import Runner, block_generator, blocks
from skquantci._math.bootstrap import fast
from skquantci._math.bootstrap.resampling import (
    draw_uniforms,
    independent_scores,
    plan_ranks,
    stratified_scores,
)
from skquantci._math.bootstrap.roots import root_laws, root_scores
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.settings import Bootstrap
from skquantci._math.bootstrap.smoothed import MAX_LOOKAROUND, Smoothed, smooth
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.search.study import (
    NESTED_STREAM,
    OUTERMOST_STREAM,
    Study,
)
from skquantci._math.smoothing.tabulated import interpolate_rows, sort_draws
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


class _Block:
    """A block of outermost samples, with the work that candidates share."""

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
        self.study, self.samples = study, Sketch(points, selections[0])
        self.truth = parent.quantile(schemes[0].quantile).item()
        self.n_measured = min(len(block), max(0, _N_MEASURED - block.start))
        self._lookaround = max(scheme.studentizing_reach for scheme in schemes)
        self._smoothed: dict[str, tuple[object, Smoothed]] = {}
        if (scheme := schemes[0]).is_sampled:
            self._resample(selections[1], scheme, block)

    def _resample(self, selection: Selection, scheme: Scheme, block: range) -> None:
        rng = block_generator(self.study.seed, block, NESTED_STREAM)
        scores, self.weights = stratified_scores(
            rng, range(N_NESTED), N_NESTED, len(block)
        )
        uniforms = draw_uniforms(rng, selection, scores.ravel())
        parents = smooth(
            self.samples,
            scheme.kernel,
            scheme.outer or scheme.inner,
            resolution=2 * fast.RESAMPLE_RESOLUTION,
        )
        points = parents.quantile(uniforms.reshape(len(block), -1))
        self.resamples = Sketch(points.reshape(uniforms.shape), selection)
        self.truths = np.repeat(parents.quantile(scheme.quantile), N_NESTED)

    def _inner(self, name: str, sketch: Sketch, scheme: Scheme) -> Smoothed:
        """Smooth at the inner bandwidth, unless the last candidate did the same."""
        # Room for the other candidates is left only while it costs no resolution.
        shared = min(self._lookaround, MAX_LOOKAROUND * scheme.inner)
        lookaround = max(shared, scheme.studentizing_reach)
        key = (scheme.inner, lookaround)
        if name not in self._smoothed or self._smoothed[name][0] != key:
            smoothed = smooth(
                sketch,
                scheme.kernel,
                scheme.inner,
                resolution=fast.RESAMPLE_RESOLUTION,
                lookaround=lookaround,
            )
            self._smoothed[name] = key, smoothed
        return self._smoothed[name][1]

    def _nested_quantiles(self, scheme: Scheme, scores: Floats) -> Floats:
        """Read, for each outermost sample, the law of its resamples' roots."""
        estimates, precisions = fast.resample_statistics(self.resamples, scheme)
        roots = (estimates - self.truths) * precisions
        if scheme.outer:
            inner = self._inner("resamples", self.resamples, scheme)
            roots = root_scores(inner, scheme, roots)
        laws = sort_draws(roots.reshape(self.weights.shape), self.weights)
        return interpolate_rows(scores, *laws)

    def simulate(self, scheme: Scheme) -> tuple[Booleans, Floats]:
        """Return each sample's misses, and the measured samples' summed margins."""
        study, measured = self.study, slice(self.n_measured)
        estimates, precisions = fast.resample_statistics(self.samples, scheme)
        roots = (estimates - self.truth) * precisions
        scores = np.tile(study.sides * ndtri(study.tails), (len(roots), 1))
        if scheme.estimate:
            critical = self._nested_quantiles(scheme, scores)
            missed = study.sides * (critical - roots[:, None]) > 0
        else:
            if scheme.outer:
                scores = self._nested_quantiles(scheme, scores)
            observed = root_scores(
                self._inner("samples", self.samples, scheme), scheme, roots
            )
            missed = study.sides * (scores - observed[:, None]) >= 0
            critical = scores
            if self.n_measured:
                few = Sketch(self.samples.points[measured], self.samples.selection)
                laws = root_laws(
                    self._inner("few", few, scheme), scheme, _LAW_SIZE, refinement=1
                )
                critical = interpolate_rows(scores[measured], *laws)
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
