"""From a method and a sample to limits, allowing for what is known of the rows."""

import math
from dataclasses import dataclass, replace

from skquantci._inference.limits import Limits
from skquantci._inference.methods.base import Method
from skquantci._inference.methods.ranks import RankMethod
from skquantci._input.ruler import as_floats
from skquantci._input.samples import Observations
from skquantci._math.censoring.buckets import BucketCurve
from skquantci._math.censoring.survival import product_limit
from skquantci._math.curves import UnboundedCurve
from skquantci._math.dependence.design import Design
from skquantci._math.dependence.effective import (
    EffectiveCurve,
    effective_sample,
    effective_sizes,
)
from skquantci._math.estimates import DEFAULT_ESTIMATE, sample_quantile
from skquantci._math.lockstep import plain
from skquantci._math.ranks.ties import TieSafeCurve, ties_matter
from skquantci._math.sample import Sample, quantile_rank
from skquantci._parallel import Workers


def _centre(observations: Observations, quantile: float) -> int:
    """Return a value of a wide column near its quantile, where floats are finest."""
    sample, design = observations.sample.winsorised(), observations.design
    index = (
        design.index(quantile)
        if design
        else sample.index(quantile_rank(sample.n, quantile))
    )
    value = sample.values.item(index)
    return int(value) if math.isfinite(value) else 0


@dataclass(frozen=True)
class Solver:
    """A method, with what it needs to run."""

    method: Method
    guard_ties: bool
    seed: int
    workers: Workers

    def solve(
        self, observations: Observations, quantile: float, estimate_method: str
    ) -> Limits:
        column, sample, support, design, doubt, censoring, events = observations
        sample = sample.near(quantile)
        if column.buckets is not None:
            sample = Sample(column.values)  # the edges
        ruler = None
        if column.is_wide and sample.n:
            origin = 0 if self.method.needs_zero else _centre(observations, quantile)
            sample, ruler = as_floats(sample, origin)

        if column.buckets is not None:
            buckets = BucketCurve.of(sample.values, column.buckets, quantile)
            found = Limits(buckets, quantile, buckets.estimate, is_tied=True)
        elif events:
            curve, estimate, size = product_limit(sample, events, quantile)
            is_tied = events.has_ties(quantile)
            is_exact = self.method == RankMethod("exact") or (
                is_tied and self.guard_ties
            )
            curve = replace(curve, interpolates=not is_exact)
            found = Limits(curve, quantile, estimate, is_tied=is_tied, n_effective=size)
        elif design:
            found = self.dependent(sample, design, quantile)
            if design.clusters is not None:
                found.more = "series" if design.is_serial else "clusters"
        else:
            found = self.independent(sample, quantile)

        estimate = found.estimate
        if sample.n and estimate_method != DEFAULT_ESTIMATE:
            estimate = plain(sample_quantile(sample, quantile, estimate_method))
        if abs(estimate) < math.inf:
            estimate = ruler.exact(estimate) if ruler else estimate
            estimate = column.unit.round(min(max(estimate, support[0]), support[1]), 0)
        found.estimate, found.n, found.ruler = estimate, observations.sample.n, ruler
        found.unit, found.support, found.label = column.unit, support, column.label
        found.doubt, found.censoring = doubt, censoring
        return found

    def independent(self, sample: Sample, quantile: float) -> Limits:
        if sample.n < self.method.min_samples:
            estimate = sample.quantile(quantile) if sample.n else math.nan
            return Limits(UnboundedCurve(), quantile, estimate)
        found = self.method.solve(sample, quantile, self.seed, self.workers)
        found.is_constant = sample.is_constant
        if self.guard_ties and not found.is_constant and ties_matter(sample, quantile):
            found.curve = TieSafeCurve.around(found.curve, sample, quantile)
            found.is_tied = True
        return found

    def dependent(self, sample: Sample, design: Design, quantile: float) -> Limits:
        """Solve each side on its effective part of the design's sample, as floats."""
        if not sample.n:
            return replace(self.independent(sample, quantile), n_effective=0.0)
        design.expect([quantile])
        index = design.index(quantile)
        estimate = float(sample.values[index])
        if design.n_independent < 2:
            return Limits(UnboundedCurve(), quantile, estimate, n_effective=1.0)
        n_effective, sizes = effective_sizes(design, quantile)
        solver, least = self, self.method.min_samples
        if design.weights is not None:
            # A heavy row repeats in an effective sample, but is no tie.
            level = (sample.weights[: index + 1].sum() - 0.5) / sample.n
            is_tied = self.guard_ties and ties_matter(sample, level)
            solver = replace(self, guard_ties=is_tied)

        solved: dict[int, Limits] = {}
        for size in sorted({each.size for each in sizes}):
            thinned = effective_sample(sample, design.shares, max(size, least))
            found = solved[size] = solver.independent(thinned, quantile)
            if found.estimate == thinned.quantile(quantile):  # it is not smoothed
                found.estimate = estimate
            if found.search:  # the other side keeps the bandwidths that it chose
                solver = replace(
                    solver, method=found.search.best, seed=found.search.seed
                )
        curves = [solved[each.size].curve for each in sizes]
        return replace(
            solved[min(solved)],
            curve=EffectiveCurve(curves, sizes, sample.extremes, quantile, estimate),
            n_effective=n_effective,
            is_constant=sample.is_constant,
            is_tied=any(each.is_tied or each.is_constant for each in solved.values()),
        )
