"""The search on the Monte Carlo engine: a whole fit for each candidate and sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skquantci._math.arrays import Booleans, Floats, Integers
from skquantci._math.blocks import Runner, block_generator, blocks, run_serially
from skquantci._math.bootstrap import monte_carlo
from skquantci._math.bootstrap.costs import fit_seconds
from skquantci._math.bootstrap.curve import bootstrap_curve
from skquantci._math.bootstrap.scheme import BootstrapSettings, Scheme
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.sample import Sample
from skquantci._math.search.study import OUTERMOST_STREAM, Study


@dataclass(frozen=True)
class _Job:
    """What the work on every outermost sample needs to know, apart from the data."""

    study: Study
    candidates: Sequence[BootstrapSettings]
    outermost_scheme: Scheme  # which draws the outermost samples
    truth: float  # the quantile of their population


def simulate(
    study: Study,
    standardized: Standardized,
    candidates: Sequence[BootstrapSettings],
    run: Runner,
) -> tuple[Floats, Floats]:
    """Return the miss rates and the mean margins, both by candidate and limit."""
    sample = standardized.sample()
    outermost_scheme = Scheme(
        n=sample.n,
        quantile=standardized.quantile,
        kernel=study.kernel,
        studentizing_kernel=study.kernel,
        inner_bandwidth=study.bandwidth,
    )
    truth = monte_carlo.population_quantile(sample, outermost_scheme, study.bandwidth)
    job = _Job(study, candidates, outermost_scheme=outermost_scheme, truth=truth)
    # The data's arrays are arguments of their own, for joblib to share among tasks.
    tasks = [
        (sample.values, sample.last_ranks, job, block)
        for block in blocks(study.n_outermost, size=1)
    ]
    seconds = study.n_outermost * len(candidates) * fit_seconds(candidates[0], sample.n)

    n_misses = np.zeros((len(candidates), len(study.tails)))
    margin_sums = np.zeros_like(n_misses)
    for is_miss, margins in run(_simulate_sample, tasks, seconds):
        n_misses += is_miss
        margin_sums += margins
    return n_misses / study.n_outermost, margin_sums / study.n_outermost


def _simulate_sample(
    values: Floats, last_ranks: Integers | None, job: _Job, block: range
) -> tuple[Booleans, Floats]:
    """Draw one outermost sample, and fit every candidate to it as a user would.

    Return whether each limit misses, and its margin, both by candidate and limit.
    """
    study = job.study
    rng = block_generator(study.seed, block, OUTERMOST_STREAM)
    picks, noise = monte_carlo.draw(
        rng, Sample(values, last_ranks), job.outermost_scheme, n_resamples=1
    )
    sample = Sample(np.sort(picks[0] + study.bandwidth * noise[0]))
    seed = int(rng.integers(2**63))  # which all the candidates share

    limits = np.empty((len(job.candidates), len(study.tails)))
    margins = np.empty_like(limits)
    for i, candidate in enumerate(job.candidates):
        standardized = Standardized.fit(
            sample, job.outermost_scheme.quantile, candidate
        )
        curve = bootstrap_curve(standardized, candidate, seed, run_serially)
        limits[i] = [end.value for end in map(curve.read, study.tails, study.sides)]
        margins[i] = study.sum_margins(limits[i, None], np.array([curve.centre]))
    return study.sides * (job.truth - limits) > 0, margins
