"""The search on the Monte Carlo engine: section 3, to the letter."""

from collections.abc import Sequence

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import Runner, block_generator, blocks, run_serially
from skquantci._math.bootstrap import monte_carlo
from skquantci._math.bootstrap.costs import fit_seconds
from skquantci._math.bootstrap.curve import bootstrap_curve
from skquantci._math.bootstrap.scheme import Bootstrap, Scheme
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.sample import Sample
from skquantci._math.search.study import OUTERMOST_STREAM, Study


def _simulate_sample(
    study: Study,
    values: Floats,
    last_ranks: Integers | None,
    smoothing: Scheme,
    truth: float,
    candidates: Sequence[Bootstrap],
    block: range,
) -> tuple[Floats, Floats]:
    """Fit every candidate to one outermost sample, as a user would."""
    rng = block_generator(study.seed, block, OUTERMOST_STREAM)
    picks, noise = monte_carlo.draw(rng, Sample(values, last_ranks), smoothing, 1)
    sample = Sample(np.sort(picks[0] + smoothing.inner * noise[0]))
    seed = int(rng.integers(2**63))
    limits = np.empty((len(candidates), len(study.tails)))
    margins = np.empty_like(limits)
    for index, settings in enumerate(candidates):
        standard = Standardized.fit(sample, smoothing.quantile, settings)
        curve = bootstrap_curve(standard, settings, seed, run_serially)
        limits[index] = [r.value for r in map(curve.read, study.tails, study.sides)]
        margins[index] = study.margins(limits[index, None], np.array([curve.centre]))
    return (study.sides * (truth - limits) > 0).astype(float), margins


def simulate(
    study: Study, standard: Standardized, candidates: Sequence[Bootstrap], run: Runner
) -> tuple[Floats, Floats]:
    sample, total = standard.sample(), study.n_outermost
    smoothing = Scheme(
        sample.n, standard.quantile, study.kernel, study.kernel, study.bandwidth
    )
    truth = monte_carlo.population_quantile(sample, smoothing, study.bandwidth)
    tasks = [
        (study, sample.values, sample.last_ranks, smoothing, truth, candidates, block)
        for block in blocks(total, 1)
    ]
    seconds = total * len(candidates) * fit_seconds(candidates[0], sample.n)
    sums = np.zeros((2, len(candidates), len(study.tails)))
    for result in run(_simulate_sample, tasks, seconds):
        sums += result
    return sums[0] / total, sums[1] / total
