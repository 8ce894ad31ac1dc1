"""The Monte Carlo engine, which draws every resample that the paper describes.

Section 2 has three kinds of resample:

- X-dagger is drawn from the data, smoothed at eta. It gives the law of the root.
- X* is an outer resample. It is drawn from the data, smoothed at beta.
- X** is an inner resample. It is drawn from one X*, smoothed at eta.
"""

from dataclasses import dataclass

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import Runner, block_generator, blocks
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.sample import Sample
from skquantci._math.smoothing.kernels import smoothed_quantile
from skquantci._math.smoothing.tabulated import Pool, QuantileFunction, to_score

SECONDS_PER_DRAW = 2e-8
_DRAWS_PER_ARRAY = 2**14  # so that an array fits in the processor's cache
_DRAWS_PER_TASK = 2**22
_MAX_RESAMPLES_PER_TASK = 2**14


@dataclass(frozen=True)
class _Job:
    """What every block of resamples needs to know, apart from the data."""

    scheme: Scheme
    truth: float  # the quantile of the population that X-dagger comes from
    outer_truth: float  # the same for X*
    n_inner_resamples: int
    seed: int


def bootstrap(
    sample: Sample,
    scheme: Scheme,
    *,
    n_resamples: int,
    n_inner_resamples: int,
    seed: int,
    run: Runner,
) -> tuple[QuantileFunction, QuantileFunction | None]:
    """Return the law of the root and, if iterated, that of the prepivoted root."""
    truth = population_quantile(sample, scheme, scheme.inner_bandwidth)
    outer_truth = 0.0
    if scheme.is_iterated:
        outer_truth = population_quantile(sample, scheme, scheme.outer_bandwidth)
    job = _Job(
        scheme=scheme,
        truth=truth,
        outer_truth=outer_truth,
        n_inner_resamples=n_inner_resamples,
        seed=seed,
    )

    n_draws = draws_per_resample(scheme, n_inner_resamples)
    block_size = min(_MAX_RESAMPLES_PER_TASK, max(1, _DRAWS_PER_TASK // n_draws))
    # The data's arrays are arguments of their own, for joblib to share among tasks.
    tasks = [
        (sample.values, sample.last_ranks, job, block)
        for block in blocks(n_resamples, block_size)
    ]
    seconds = n_resamples * n_draws * SECONDS_PER_DRAW

    root_pool = Pool()
    prepivoted_pool = Pool()
    for roots, prepivoted in run(_draw_block, tasks, seconds):
        root_pool.add(roots, np.ones_like(roots))
        prepivoted_pool.add(to_score(prepivoted), np.ones_like(prepivoted))
    if scheme.is_iterated:
        return root_pool.law(), prepivoted_pool.law()
    return root_pool.law().extended(), None


def draws_per_resample(scheme: Scheme, n_inner_resamples: int) -> int:
    """Count the values that are drawn for one resample, with its inner resamples."""
    if scheme.is_iterated:
        return scheme.n * (1 + n_inner_resamples)
    return scheme.n


def population_quantile(sample: Sample, scheme: Scheme, bandwidth: float) -> float:
    """Return the quantile of the smoothed sample: the truth, for its resamples."""
    return smoothed_quantile(
        sample.values[None],
        sample.weights,
        scheme.quantile,
        kernel=scheme.kernel,
        bandwidth=bandwidth,
    ).item()


def draw(
    rng: np.random.Generator, sample: Sample, scheme: Scheme, n_resamples: int
) -> tuple[Floats, Floats]:
    """Draw rows of picks Y from the sample, and of noise W from the kernel.

    A row of Y + bandwidth * W is a smoothed resample (section 2.2).
    """
    shape = (n_resamples, scheme.n)
    picks = sample.at(rng.integers(1, scheme.n + 1, shape))
    noise = scheme.kernel.draw(rng, shape)
    return picks, noise


def roots_of(resamples: Floats, scheme: Scheme, truth: float) -> Floats:
    """Return the root of each row, given the quantile of the rows' population."""
    index = scheme.rank - 1
    sample_quantiles = np.partition(resamples, index)[:, index]
    estimates, precisions = scheme.estimates_and_precisions(
        resamples, np.ones(scheme.n), sample_quantiles
    )
    return (estimates - truth) * precisions


def _rows_per_array(scheme: Scheme) -> int:
    return max(1, _DRAWS_PER_ARRAY // scheme.n)


def _draw_block(
    values: Floats, last_ranks: Integers | None, job: _Job, block: range
) -> tuple[Floats, Floats]:
    """Return the roots of a block of X-dagger, and the prepivoted roots of its X*."""
    sample = Sample(values, last_ranks)
    scheme = job.scheme
    rng = block_generator(job.seed, block)
    roots = []
    prepivoted = [np.empty(0)]  # which stays empty unless the interval is iterated
    for rows in blocks(len(block), _rows_per_array(scheme)):
        # As section 5 suggests, one batch of (Y, W) serves both X-dagger and X*.
        picks, noise = draw(rng, sample, scheme, len(rows))
        roots.append(
            roots_of(picks + scheme.inner_bandwidth * noise, scheme, job.truth)
        )
        if scheme.is_iterated:
            outer_resamples = picks + scheme.outer_bandwidth * noise
            prepivoted.append(_prepivoted_roots(rng, outer_resamples, job))
    return np.concatenate(roots), np.concatenate(prepivoted)


def _prepivoted_roots(
    rng: np.random.Generator, outer_resamples: Floats, job: _Job
) -> Floats:
    """Return, for each X*, the share of its X** whose root is at most its own.

    That is G*(root) in section 2.3, or K*(root) in section 2.5.
    """
    scheme = job.scheme
    outer_roots = roots_of(outer_resamples, scheme, job.outer_truth)
    sorted_resamples = np.sort(outer_resamples)
    inner_truths = smoothed_quantile(
        sorted_resamples,
        np.ones(scheme.n),
        scheme.quantile,
        kernel=scheme.kernel,
        bandwidth=scheme.inner_bandwidth,
    )
    n_at_most = np.zeros(len(outer_resamples))
    for i, values in enumerate(sorted_resamples):
        for rows in blocks(job.n_inner_resamples, _rows_per_array(scheme)):
            picks, noise = draw(rng, Sample(values), scheme, len(rows))
            inner_roots = roots_of(
                picks + scheme.inner_bandwidth * noise, scheme, inner_truths[i]
            )
            n_at_most[i] += np.count_nonzero(inner_roots <= outer_roots[i])
    return n_at_most / job.n_inner_resamples
