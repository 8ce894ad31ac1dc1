"""The search on the fast engine, many outermost samples at a time."""

from collections.abc import Sequence
from itertools import chain, product

import numpy as np
from scipy.special import ndtri

from skquantci._math.arrays import Floats
from skquantci._math.blocks import Runner, block_generator, blocks
from skquantci._math.bootstrap.resampling import (
    draw_uniforms,
    independent_scores,
    plan_ranks,
)
from skquantci._math.bootstrap.roots import root_laws
from skquantci._math.bootstrap.scheme import Bootstrap, Scheme
from skquantci._math.bootstrap.smoothed import Smoothed, smooth
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.search.nested import N_NESTED, Nested
from skquantci._math.search.prepivoting import Roots
from skquantci._math.search.study import (
    OUTERMOST_STREAM,
    Study,
)
from skquantci._math.smoothing.tabulated import interpolate_rows
from skquantci._math.smoothing.thinning import Selection, Sketch

_SECONDS_PER_INTERVAL = 8e-6
# The fast engine finds the limits themselves on this many outermost samples.
# For the rest it only asks if they cover, which is far cheaper.
_N_MEASURED = 32
_LAW_SIZE = 89
_BLOCK_SIZE, _NESTED_BLOCK_SIZE = 500, 32


class _Block:
    """A block of outermost samples, and the resamples of each if any are needed."""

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
        radius = max(scheme.studentizing_radius for scheme in schemes)
        self.study, self.nested = study, None
        self.n_measured = min(len(block), max(0, _N_MEASURED - block.start))
        self.outermost, self.measured = (
            Roots(Sketch(rows, selections[0]), truth, radius)
            for rows in (points, points[: self.n_measured])
        )
        if schemes[0].is_sampled:
            self.nested = Nested(study, self.outermost, selections[1], block)

    def critical_values(self, schemes: Sequence[Scheme]) -> Floats:
        """Return them by scheme, sample and limit. The schemes share resamples."""
        if self.nested:
            return self.nested.critical_values(schemes, in_full=self.n_measured > 0)
        scores = self.study.sides * ndtri(self.study.tails)
        return np.tile(scores, (len(schemes), len(self.outermost.samples.points), 1))

    def simulate(self, scheme: Scheme, critical: Floats) -> tuple[Floats, Floats]:
        """Return the counts of misses, and the measured samples' summed margins."""
        study, measured = self.study, slice(self.n_measured)
        excess = study.sides * (critical - self.outermost.compared(scheme)[:, None])
        misses = np.sum(excess > 0 if scheme.estimate else excess >= 0, axis=0)
        critical = critical[measured]
        if self.n_measured and not scheme.estimate:
            smoothed = self.measured.tails(scheme).smoothed
            laws = root_laws(smoothed, scheme, _LAW_SIZE, refinement=1)
            critical = interpolate_rows(critical, *laws)
        estimates, precisions = (x[measured] for x in self.outermost.statistics(scheme))
        limits = estimates[:, None] - critical / precisions[:, None]
        return misses, study.margins(limits, estimates)


def _simulate_block(
    study: Study,
    parent: Smoothed,
    selections: tuple[Selection, Selection],
    groups: Sequence[Sequence[Scheme]],
    block: range,
) -> Floats:
    """Return the misses and the margins of each group's schemes in turn."""
    shared = _Block(study, parent, selections, [*chain(*groups)], block)
    return np.array(
        [
            shared.simulate(scheme, critical)
            for group in groups
            for scheme, critical in zip(
                group, shared.critical_values(group), strict=True
            )
        ]
    )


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
    radius = 2 * study.kernel.radius * study.bandwidth + max(d.radius for d in schemes)
    parent = smooth(
        standard.sketch(radius), study.kernel, study.bandwidth, resolution=64
    )
    selections = (
        plan_ranks(parent, schemes, levels=1 + nested),
        plan_ranks(parent, schemes),
    )
    groups = _sharing_resamples(schemes)
    # Small blocks make enough tasks, and let all the groups share a block's draws.
    shares = [groups] if nested else [[group] for group in groups]
    size = _NESTED_BLOCK_SIZE if nested else _BLOCK_SIZE
    work = list(product(blocks(total, size), shares))
    tasks = [
        (study, parent, selections, [[schemes[i] for i in g] for g in share], block)
        for block, share in work
    ]
    guess = total * len(schemes) * seconds(schemes[0])
    sums = np.zeros((len(schemes), 2, len(study.tails)))
    for found, (_, share) in zip(run(_simulate_block, tasks, guess), work, strict=True):
        sums[[*chain(*share)]] += found
    return sums[:, 0] / total, sums[:, 1] / min(total, _N_MEASURED)


def seconds(scheme: Scheme) -> float:
    """Guess the time that one candidate takes on one outermost sample."""
    return _SECONDS_PER_INTERVAL * (N_NESTED if scheme.is_sampled else 1)
