"""The search on the fast engine, many outermost samples at a time.

To tell if a limit misses, it is enough to compare the sample's pivot with a critical
value (see `sample_roots`). That is far cheaper than finding the limit. So the limits
themselves are found only on the first few samples, to measure their margins.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._math.blocks import Runner, block_generator, blocks
from skquantci._math.bootstrap.resampling import (
    draw_uniforms,
    independent_scores,
    plan_ranks,
)
from skquantci._math.bootstrap.roots import root_laws
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import Smoothed, smooth
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.search.nested import N_NESTED, NestedResamples
from skquantci._math.search.sample_roots import SampleRoots
from skquantci._math.search.study import OUTERMOST_STREAM, Study
from skquantci._math.smoothing.kernels import Kernel
from skquantci._math.smoothing.tabulated import interpolate_rows
from skquantci._math.smoothing.thinning import RankSelection, Sketch

_SECONDS_PER_INTERVAL = 8e-6
_N_MEASURED = 32  # the number of outermost samples whose margins are measured
_POPULATION_RESOLUTION = 64  # in grid cells to a bandwidth
_LAW_SIZE = 89  # a Fibonacci number, which suits the lattice of `root_laws`
# A task takes this many outermost samples, or fewer if each has resamples of its own.
_BLOCK_SIZE = 500
_NESTED_BLOCK_SIZE = 32

# A group lists the indices of the schemes that can share their resamples.
_Group = list[int]


@dataclass(frozen=True)
class _Job:
    """What every block of samples needs to know, apart from its population."""

    study: Study
    outermost_selection: RankSelection  # the ranks to draw of an outermost sample
    nested_selection: RankSelection  # the ranks to draw of its resamples


def simulate(
    study: Study, standardized: Standardized, schemes: Sequence[Scheme], run: Runner
) -> tuple[Floats, Floats]:
    """Return the miss rates and the mean margins, both by scheme and limit."""
    population = _smooth_population(study, standardized, schemes)
    n_levels = 2 if schemes[0].needs_resamples else 1
    job = _Job(
        study,
        outermost_selection=plan_ranks(population, schemes, n_levels=n_levels),
        nested_selection=plan_ranks(population, schemes),
    )

    work = _divide_work(study.n_outermost, schemes)
    tasks = []
    for block, groups in work:
        grouped_schemes = [[schemes[i] for i in group] for group in groups]
        tasks.append((population, job, grouped_schemes, block))
    total_seconds = study.n_outermost * len(schemes) * seconds(schemes[0])

    n_misses = np.zeros((len(schemes), len(study.tails)))
    margin_sums = np.zeros_like(n_misses)
    outcomes = run(_simulate_block, tasks, total_seconds)
    for (block_misses, block_margins), (_, groups) in zip(outcomes, work, strict=True):
        indices = list(chain.from_iterable(groups))
        n_misses[indices] += block_misses
        margin_sums[indices] += block_margins
    n_measured = min(study.n_outermost, _N_MEASURED)
    return n_misses / study.n_outermost, margin_sums / n_measured


def seconds(scheme: Scheme) -> float:
    """Guess the time that one candidate takes on one outermost sample."""
    return _SECONDS_PER_INTERVAL * (N_NESTED if scheme.needs_resamples else 1)


def _smooth_population(
    study: Study, standardized: Standardized, schemes: Sequence[Scheme]
) -> Smoothed:
    """Smooth the data at gamma, into the population of the outermost samples."""
    scheme_radius = max(scheme.radius for scheme in schemes)
    sketch = standardized.sketch(
        radius=2 * study.kernel.radius * study.bandwidth + scheme_radius
    )
    return smooth(
        sketch, study.kernel, study.bandwidth, resolution=_POPULATION_RESOLUTION
    )


def _divide_work(
    n_outermost: int, schemes: Sequence[Scheme]
) -> list[tuple[range, list[_Group]]]:
    """Return each task's block of outermost samples, and its groups of schemes."""
    groups = _group_schemes(schemes)
    if schemes[0].needs_resamples:
        # Small blocks make enough tasks, and let all the groups share a block's draws.
        return [(block, groups) for block in blocks(n_outermost, _NESTED_BLOCK_SIZE)]
    pairs = product(blocks(n_outermost, _BLOCK_SIZE), groups)
    return [(block, [group]) for block, group in pairs]


def _group_schemes(schemes: Sequence[Scheme]) -> list[_Group]:
    """Group the schemes that smooth their first level of resampling alike.

    Each group is in order of inner bandwidth, so that neighbours can share that work.
    """
    groups: dict[tuple[Kernel, float], _Group] = {}
    for index in sorted(range(len(schemes)), key=lambda i: schemes[i].inner_bandwidth):
        key = (schemes[index].kernel, schemes[index].first_level_bandwidth)
        groups.setdefault(key, []).append(index)
    return list(groups.values())


def _simulate_block(
    population: Smoothed,
    job: _Job,
    grouped_schemes: Sequence[Sequence[Scheme]],
    block: range,
) -> tuple[Integers, Floats]:
    """Return a block's counts of misses and sums of margins, by scheme and limit."""
    all_schemes = list(chain.from_iterable(grouped_schemes))
    samples = _OutermostSamples(population, job, all_schemes, block)
    n_misses = []
    margin_sums = []
    for schemes in grouped_schemes:
        by_scheme = samples.critical_values(schemes)
        for scheme, critical_values in zip(schemes, by_scheme, strict=True):
            n_misses.append(samples.count_misses(scheme, critical_values))
            margin_sums.append(samples.sum_margins(scheme, critical_values))
    return np.array(n_misses), np.array(margin_sums)


class _OutermostSamples:
    """A block of outermost samples, and the resamples of each if any are needed."""

    def __init__(
        self, population: Smoothed, job: _Job, schemes: Sequence[Scheme], block: range
    ) -> None:
        self.study = job.study
        self.n_samples = len(block)
        self.n_measured = min(len(block), max(0, _N_MEASURED - block.start))

        selection = job.outermost_selection
        rng = block_generator(job.study.seed, block, OUTERMOST_STREAM)
        scores = independent_scores(rng, len(block))
        points = population.quantile(draw_uniforms(rng, selection, scores))
        measured_points = points[: self.n_measured]

        truth = population.quantile(schemes[0].quantile).item()
        padding = max(scheme.studentizing_radius for scheme in schemes)
        self.outermost = SampleRoots(Sketch(points, selection), truth, padding)
        self.measured = SampleRoots(Sketch(measured_points, selection), truth, padding)

        self.nested = None
        if schemes[0].needs_resamples:
            self.nested = NestedResamples(
                job.study, self.outermost, job.nested_selection, block
            )

    def critical_values(self, schemes: Sequence[Scheme]) -> Floats:
        """Return a group's critical values, by scheme, sample and limit."""
        if self.nested is None:
            # Without calibration, a prepivoted root is held to the nominal level.
            return np.tile(self.study.nominal_scores, (len(schemes), self.n_samples, 1))
        return self.nested.critical_values(schemes, in_full=self.n_measured > 0)

    def count_misses(self, scheme: Scheme, critical_values: Floats) -> Integers:
        """Count the samples on which each limit misses."""
        pivots = self.outermost.pivots(scheme)
        excess = self.study.sides * (critical_values - pivots[:, None])
        if scheme.smooths_estimate:
            return np.sum(excess > 0, axis=0)
        # A prepivoted root ties with its critical value if both have reached the
        # greatest score. It then lies beyond even the widest limit, and so misses.
        return np.sum(excess >= 0, axis=0)

    def sum_margins(self, scheme: Scheme, critical_values: Floats) -> Floats:
        """Find the limits of the measured samples, and sum their margins."""
        measured = slice(self.n_measured)
        critical_roots = critical_values[measured]
        if self.n_measured and not scheme.smooths_estimate:
            # Here the critical values are scores, at which to read the law of the root.
            populations = self.measured.inner_bootstrap(scheme).populations
            laws = root_laws(populations, scheme, _LAW_SIZE)
            critical_roots = interpolate_rows(critical_values[measured], *laws)
        estimates, precisions = self.outermost.estimates_and_precisions(scheme)
        limits = estimates[measured, None] - critical_roots / precisions[measured, None]
        return self.study.sum_margins(limits, estimates[measured])
