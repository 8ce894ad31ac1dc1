"""The Monte Carlo engine: sections 2 and 5 of the paper, to the letter."""

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import Runner, block_generator, blocks
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.sample import Sample
from skquantci._math.smoothing.kernels import smoothed_quantile
from skquantci._math.smoothing.tabulated import Pool, QuantileFunction, to_score

SECONDS_PER_DRAW = 2e-8
# Numbers drawn in one array, which then fits in the cache, and in one task.
_ARRAY_SIZE = 2**14
_TASK_SIZE = 2**22
_MAX_BLOCK_SIZE = 2**14


def count_draws(scheme: Scheme, n_resamples: int, n_inner: int) -> int:
    return scheme.n * n_resamples * (1 + n_inner if scheme.outer else 1)


def population_quantile(sample: Sample, scheme: Scheme, bandwidth: float) -> float:
    """Return the quantile of the smoothed sample: the truth, for its resamples."""
    return smoothed_quantile(
        sample.values[None], sample.weights, scheme.quantile, scheme.kernel, bandwidth
    ).item()


def draw(
    rng: np.random.Generator, sample: Sample, scheme: Scheme, size: int
) -> tuple[Floats, Floats]:
    """Draw Y from the sample and W from the kernel; Y + bandwidth W is a resample."""
    shape = (size, scheme.n)
    picks = sample.at(rng.integers(1, scheme.n + 1, shape))
    return picks, scheme.kernel.draw(rng, shape)


def roots_of(resamples: Floats, scheme: Scheme, truth: float) -> Floats:
    plain = np.partition(resamples, scheme.rank - 1)[:, scheme.rank - 1]
    estimates, precisions = scheme.statistics(resamples, np.ones(scheme.n), plain)
    return (estimates - truth) * precisions


def _array_rows(scheme: Scheme) -> int:
    return max(1, _ARRAY_SIZE // scheme.n)


def _prepivot(
    rng: np.random.Generator, outer: Floats, roots: Floats, scheme: Scheme, n_inner: int
) -> Floats:
    """Return G*(root) of section 2.3, or K*(root) of 2.5, for each outer sample X*."""
    outer = np.sort(outer)
    truths = smoothed_quantile(
        outer, np.ones(scheme.n), scheme.quantile, scheme.kernel, scheme.inner
    )
    at_most = np.zeros(len(outer))
    for index, (values, truth) in enumerate(zip(outer, truths, strict=True)):
        for rows in blocks(n_inner, _array_rows(scheme)):
            picks, noise = draw(rng, Sample(values), scheme, len(rows))
            inner_roots = roots_of(picks + scheme.inner * noise, scheme, truth)  # X**
            at_most[index] += np.count_nonzero(inner_roots <= roots[index])
    return at_most / n_inner


def _draw_block(
    values: Floats,
    last_ranks: Integers | None,
    scheme: Scheme,
    truths: tuple[float, float],
    block: range,
    n_inner: int,
    seed: int,
) -> tuple[Floats, Floats]:
    """Return the roots of a block of X-dagger, and the prepivoted ones of X*."""
    # The arrays come as arguments of their own, for joblib to share among tasks.
    sample, rng = Sample(values, last_ranks), block_generator(seed, block)
    roots, levels = [], [np.empty(0)]
    for rows in blocks(len(block), _array_rows(scheme)):
        # Section 5: one batch of (Y, W) serves both X-dagger and X*.
        picks, noise = draw(rng, sample, scheme, len(rows))
        roots.append(roots_of(picks + scheme.inner * noise, scheme, truths[0]))
        if scheme.outer:
            outer = picks + scheme.outer * noise
            outer_roots = roots_of(outer, scheme, truths[1])
            levels.append(_prepivot(rng, outer, outer_roots, scheme, n_inner))
    return np.concatenate(roots), np.concatenate(levels)


def bootstrap(
    sample: Sample,
    scheme: Scheme,
    n_resamples: int,
    n_inner: int,
    seed: int,
    run: Runner,
) -> tuple[QuantileFunction, QuantileFunction | None]:
    """Return the law of the root and, if iterated, of its prepivoted score."""
    truths = (
        population_quantile(sample, scheme, scheme.inner),
        population_quantile(sample, scheme, scheme.outer) if scheme.outer else 0.0,
    )
    size = min(_MAX_BLOCK_SIZE, max(1, _TASK_SIZE // count_draws(scheme, 1, n_inner)))
    tasks = [
        (sample.values, sample.last_ranks, scheme, truths, block, n_inner, seed)
        for block in blocks(n_resamples, size)
    ]
    seconds = count_draws(scheme, n_resamples, n_inner) * SECONDS_PER_DRAW
    root, calibration = Pool(), Pool()
    for roots, levels in run(_draw_block, tasks, seconds):
        root.add(roots, np.ones_like(roots))
        calibration.add(to_score(levels), np.ones_like(levels))
    if scheme.outer:
        return root.law(), calibration.law()
    return root.law().extended(), None
