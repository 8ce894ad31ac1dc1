"""The fast engine: no sampling at the inner level, and sketches at the outer.

The law of a root is worked out by numerical integration, which is all that I1 and I3
need. I2 and I4 also draw outer resamples, and prepivot each by integration. I1-kappa
has no such formula, so its root is sampled.
"""

from dataclasses import dataclass

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._math.blocks import Runner, block_generator, blocks, keep_scratch_memory
from skquantci._math.bootstrap.prepivoting import InnerBootstrap
from skquantci._math.bootstrap.resampling import (
    draw_uniforms,
    plan_ranks,
    stratified_scores,
)
from skquantci._math.bootstrap.roots import root_laws
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import Smoothed, smooth
from skquantci._math.smoothing.tabulated import Pool, QuantileFunction
from skquantci._math.smoothing.thinning import RankSelection, Sketch

# These are numbers of grid cells to a bandwidth. Errors in the data's own law reach the
# limits in full, while those in the resamples' laws largely average out.
_DATA_RESOLUTION = 128
_OUTER_RESOLUTION = 32  # for the data, as the population of the outer resamples
_ESTIMATE_RESOLUTION = 16  # for the smoothed quantile of a resample
RESAMPLE_RESOLUTION = 5

SECONDS_PER_RESAMPLE = 1.5e-5
_LAW_SIZE = 4181  # a Fibonacci number, which suits the lattice of `root_laws`
_RESAMPLES_PER_TASK = 750


@dataclass(frozen=True)
class _Job:
    """What every block of resamples needs to know, apart from its population."""

    scheme: Scheme
    selection: RankSelection
    n_resamples: int  # in all the blocks together
    seed: int


def bootstrap(
    sketch: Sketch, scheme: Scheme, *, n_resamples: int, seed: int, run: Runner
) -> tuple[QuantileFunction, QuantileFunction | None]:
    """Return the law of the root and, if iterated, that of the prepivoted root."""

    def sampled_law(population: Smoothed) -> QuantileFunction:
        selection = plan_ranks(population, [scheme])
        job = _Job(scheme, selection, n_resamples=n_resamples, seed=seed)
        tasks = [
            (population, job, block)
            for block in blocks(n_resamples, _RESAMPLES_PER_TASK)
        ]
        seconds = n_resamples * SECONDS_PER_RESAMPLE
        return Pool(run(_draw_block, tasks, seconds)).law()

    inner_population = smooth_inner(sketch, scheme, _DATA_RESOLUTION)
    if scheme.smooths_estimate:
        return sampled_law(inner_population).extended(), None

    scores, values = root_laws(inner_population, scheme, _LAW_SIZE, refinement=3)
    root_law = QuantileFunction(scores[0], values[0])
    if not scheme.is_iterated:
        return root_law, None

    outer_population = smooth(
        sketch, scheme.kernel, scheme.outer_bandwidth, resolution=_OUTER_RESOLUTION
    )
    return root_law, sampled_law(outer_population)


def smooth_inner(sketch: Sketch, scheme: Scheme, resolution: int) -> Smoothed:
    """Smooth samples for the inner level of the bootstrap."""
    return smooth(
        sketch,
        scheme.kernel,
        scheme.inner_bandwidth,
        resolution=resolution,
        padding=scheme.studentizing_radius,
    )


def estimates_and_precisions(samples: Sketch, scheme: Scheme) -> tuple[Floats, Floats]:
    """Do as the method of `Scheme` does, but read smoothed quantiles off a grid."""
    if not scheme.smooths_estimate:
        return scheme.estimates_and_precisions(
            samples.points, samples.weights, samples.quantiles
        )
    # The smoothed quantile lies within one kernel radius of the sample quantile, so the
    # values that are over two radii away can be clipped.
    clipped = samples.clipped(2.5 * scheme.kernel.radius * scheme.estimate_bandwidth)
    smoothed = smooth(
        clipped,
        scheme.kernel,
        scheme.estimate_bandwidth,
        resolution=_ESTIMATE_RESOLUTION,
    )
    return smoothed.quantile(scheme.quantile)[:, 0], np.ones(len(samples.points))


def _draw_block(population: Smoothed, job: _Job, block: range) -> tuple[Floats, Floats]:
    """Draw a block of resamples, and return their roots and their weights.

    If the interval is iterated, the roots are prepivoted, and given as normal scores.
    """
    keep_scratch_memory()
    scheme = job.scheme
    rng = block_generator(job.seed, block)
    scores, weights = stratified_scores(rng, block, job.n_resamples)
    points = population.quantile_by_lookup(draw_uniforms(rng, job.selection, scores))
    resamples = Sketch(points, job.selection)

    truth = population.quantile(scheme.quantile).item()
    estimates, precisions = estimates_and_precisions(resamples, scheme)
    roots = (estimates - truth) * precisions
    if not scheme.is_iterated:
        return roots, weights

    inner_populations = smooth_inner(resamples, scheme, RESAMPLE_RESOLUTION)
    inner_bootstrap = InnerBootstrap(inner_populations, scheme, is_positive=roots > 0)
    return inner_bootstrap.prepivot(scheme, roots), weights
