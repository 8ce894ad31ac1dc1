"""The fast engine: no sampling at the inner level, and sketches at the outer."""

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.blocks import Runner, block_generator, blocks, keep_scratch_memory
from skquantci._math.bootstrap.resampling import (
    draw_uniforms,
    plan_ranks,
    stratified_scores,
)
from skquantci._math.bootstrap.roots import RootTails, root_laws
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import Smoothed, smooth
from skquantci._math.smoothing.tabulated import Pool, QuantileFunction
from skquantci._math.smoothing.thinning import Selection, Sketch

# Cells to a bandwidth. Errors in the data's own law reach the limits in full;
# those in the resamples' laws largely average out.
DATA_RESOLUTION = 128
RESAMPLE_RESOLUTION = 5
SECONDS_PER_RESAMPLE = 1.5e-5
_LAW_SIZE = 4181
_BLOCK_SIZE = 750


def smooth_inner(sketch: Sketch, scheme: Scheme, resolution: int) -> Smoothed:
    """Smooth samples for the inner level of the bootstrap."""
    return smooth(
        sketch,
        scheme.kernel,
        scheme.inner,
        resolution=resolution,
        lookaround=scheme.studentizing_radius,
    )


def resample_statistics(resamples: Sketch, scheme: Scheme) -> tuple[Floats, Floats]:
    """Return `Scheme.statistics`, with smoothed quantiles read off a grid."""
    if not scheme.estimate:
        return scheme.statistics(
            resamples.points, resamples.weights, resamples.quantiles
        )
    # The smoothed quantile lies within one radius of the plain one.
    near = resamples.drawn_in(2.5 * scheme.kernel.radius * scheme.estimate)
    smoothed = smooth(near, scheme.kernel, scheme.estimate, resolution=16)
    return smoothed.quantile(scheme.quantile)[:, 0], np.ones(len(near.points))


def _draw_block(
    parent: Smoothed,
    selection: Selection,
    scheme: Scheme,
    block: range,
    total: int,
    seed: int,
) -> tuple[Floats, Floats]:
    """Return resamples' roots (prepivoted, if iterated) and their weights."""
    keep_scratch_memory()
    rng = block_generator(seed, block)
    scores, weights = stratified_scores(rng, block, total)
    resamples = Sketch(
        parent.many_quantiles(draw_uniforms(rng, selection, scores)), selection
    )
    estimates, precisions = resample_statistics(resamples, scheme)
    roots = (estimates - parent.quantile(scheme.quantile).item()) * precisions
    if scheme.outer:
        inner = smooth_inner(resamples, scheme, RESAMPLE_RESOLUTION)
        roots = RootTails(inner, scheme, roots > 0).scores(scheme, roots)
    return roots, weights


def bootstrap(
    data: Sketch, scheme: Scheme, n_resamples: int, seed: int, run: Runner
) -> tuple[QuantileFunction, QuantileFunction | None]:
    """Return the law of the root and, if iterated, of its prepivoted score."""

    def sampled_law(parent: Smoothed) -> QuantileFunction:
        selection = plan_ranks(parent, [scheme])
        tasks = [
            (parent, selection, scheme, block, n_resamples, seed)
            for block in blocks(n_resamples, _BLOCK_SIZE)
        ]
        seconds = n_resamples * SECONDS_PER_RESAMPLE
        return Pool(run(_draw_block, tasks, seconds)).law()

    inner = smooth_inner(data, scheme, DATA_RESOLUTION)
    if scheme.estimate:
        return sampled_law(inner).extended(), None
    scores, values = root_laws(inner, scheme, _LAW_SIZE, refinement=3)
    root = QuantileFunction(scores[0], values[0])
    if not scheme.outer:
        return root, None
    outer = smooth(data, scheme.kernel, scheme.outer, resolution=DATA_RESOLUTION // 4)
    return root, sampled_law(outer)
