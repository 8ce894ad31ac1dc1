"""From observations to limits: the method, with what is known of the rows around it.

`solve` picks the curve that suits the sample, and `ranks_needed` says beforehand which
order statistics that will read. The two mirror each other, and a test holds them to it.
"""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from skquantci._inference.limits import Limits
from skquantci._inference.methods.ranks import RankMethod
from skquantci._inference.settings import Settings
from skquantci._input.columns.ruler import Ruler, as_floats
from skquantci._input.observations import Observations
from skquantci._input.resolution import finer_unit
from skquantci._math.arrays import Floats, Integers, for_any, where
from skquantci._math.censoring.buckets import BucketCurve, bucket_numbers
from skquantci._math.censoring.survival import Events, product_limit
from skquantci._math.curves import (
    BACKING_TAIL,
    LOW,
    SIDES,
    Effective,
    Solution,
    UnboundedCurve,
)
from skquantci._math.dependence.design import Design
from skquantci._math.dependence.effective import (
    EffectiveCurve,
    effective_sample,
    effective_sizes,
    source_ranks,
)
from skquantci._math.estimates import DEFAULT_ESTIMATE, estimate_rank, sample_quantile
from skquantci._math.ranks.binomial import RankCurve, kept_ranks
from skquantci._math.ranks.extrapolation import limit_ranks
from skquantci._math.ranks.ties import TieSafeCurve, tie_ranks, ties_matter
from skquantci._math.rounding.spreading import spread
from skquantci._math.rounding.steps import NearbyRuns
from skquantci._math.sample import Sample, quantile_rank

_EXACT = RankMethod("exact")
# A smoothing method may warp its sample, which bends the straight line through a run.
# With this many ranks written out, a line between two of them is as good as the curve.
_RANKS_TO_WRITE_OUT = 2**14


def _spread_for(settings: Settings, sample: Sample, step: float) -> Sample:
    """Spread a sample over a step, in the form that the method reads."""
    if not step or not sample.n:
        return sample
    spread_sample = spread(sample, step)
    if sample.n <= _RANKS_TO_WRITE_OUT or settings.method.draws_rows(sample.n):
        return spread_sample.filled(sample.n)
    if settings.method.is_rank_rule:
        return spread_sample
    return spread_sample.filled(_RANKS_TO_WRITE_OUT)


def _solve_independent(
    settings: Settings, recorded: Sample, quantile: float, step: float
) -> Solution:
    """Run the method on a simple random sample, or on a batch, and guard its ties."""
    if for_any(recorded.n < settings.method.min_samples):
        estimate = recorded.quantile(quantile) if recorded.n else math.nan
        return Solution(UnboundedCurve(), estimate)
    sample = _spread_for(settings, recorded, step)
    found = settings.method.solve(sample, quantile, settings.seed, settings.workers)
    is_constant, curve = recorded.is_constant, found.curve
    is_tied = settings.guard_ties and where(
        is_constant, False, ties_matter(recorded, quantile)
    )
    if for_any(is_tied):
        curve = TieSafeCurve.around(curve, sample, quantile, is_tied)
    return found._replace(curve=curve, is_constant=is_constant, is_tied=is_tied)


def _backing(
    found: Solution, sample: Sample, design: Design | None, quantile: float, step: float
) -> tuple[float, float]:
    """Return the exact rank limits that back a smoothing method far in the tails."""
    limits, shares = [], design.shares if design else None
    for side in SIDES:
        effective = found.curve.effective(side) or Effective(sample.n)
        thinned = effective_sample(sample, shares, effective.size)
        if step:
            thinned = spread(thinned, step)
        exact = RankCurve(thinned, quantile, "exact")
        limits.append(exact.read(effective.tail(BACKING_TAIL), side).value)
    return limits[0], limits[1]


def _level_in_rows(sample: Sample, design: Design | None, quantile: float) -> float:
    """Return the share of the rows that lie below a quantile, which weights move."""
    if design is None or not design.is_survey:
        return quantile
    return (design.rank(quantile) - 0.5) / sample.n


def _estimate_and_extremes(
    sample: Sample, design: Design, quantile: float, step: float
) -> tuple[float, list[float]]:
    """Return the quantile of the rows by their weights, and their range."""
    if not step:
        return sample.at(design.rank(quantile)), sample.extremes
    by_weight = effective_sample(sample, design.shares, sample.n)
    return spread(by_weight, step).quantile(quantile), spread(sample, step).extremes


def _solve_dependent(
    settings: Settings, sample: Sample, design: Design, quantile: float, step: float
) -> Solution:
    """Run the method once for each side, on an independent sample of equal worth."""
    if not sample.n:
        return Solution(UnboundedCurve(), math.nan, n_effective=0.0)
    estimate, extremes = _estimate_and_extremes(sample, design, quantile, step)
    if design.n_independent < 2:
        return Solution(UnboundedCurve(), estimate, n_effective=1.0)
    n_effective, sizes = effective_sizes(design, quantile)
    if design.is_survey:
        # An effective sample repeats a heavy row, or any row if strata make it larger
        # than the real one. Neither is a tie.
        level = _level_in_rows(sample, design, quantile)
        is_tied = settings.guard_ties and ties_matter(sample, level)
        settings = replace(settings, guard_ties=is_tied)

    solved: dict[int, Solution] = {}
    for size in sorted({each.size for each in sizes}):
        thinned = effective_sample(
            sample, design.shares, max(size, settings.method.min_samples)
        )
        found = _solve_independent(settings, thinned, quantile, step)
        plain_estimate = _spread_for(settings, thinned, step).quantile(quantile)
        is_smoothed = found.estimate != plain_estimate
        solved[size] = found if is_smoothed else found._replace(estimate=estimate)
        if search := found.search:  # the other side keeps the bandwidths that it chose
            settings = replace(settings, method=search.best, seed=search.seed)
    curves = [solved[each.size].curve for each in sizes]
    is_tied = any(each.is_tied for each in solved.values())
    if not step:  # thinning may have left only the commonest value
        is_tied = is_tied or any(each.is_constant for each in solved.values())
    return solved[min(solved)]._replace(
        curve=EffectiveCurve(curves, sizes, extremes, quantile, estimate),
        n_effective=n_effective,
        is_constant=sample.is_constant,
        is_tied=is_tied,
    )


def _solve_censored(
    settings: Settings, sample: Sample, events: Events, quantile: float
) -> Solution:
    curve, estimate, size = product_limit(sample, events, quantile)
    is_tied = events.has_ties(quantile)
    is_exact = settings.method == _EXACT or (is_tied and settings.guard_ties)
    curve = replace(curve, interpolates=not is_exact)
    return Solution(curve, estimate, is_tied=is_tied, n_effective=size)


def _solve_bucketed(
    edges: Floats, counts: Integers, design: Design | None, quantile: float
) -> Solution:
    """Read the edges of a histogram, or of a list's sum thinned to its worth."""
    numbers = bucket_numbers(counts)
    whole = BucketCurve.of(edges, numbers, quantile)
    if design is None:
        return Solution(whole, whole.estimate, is_tied=True)
    if design.n_independent < 2:
        return Solution(UnboundedCurve(), whole.estimate, n_effective=1.0)
    n_effective, sizes = effective_sizes(design, quantile)
    thinned = (effective_sample(numbers, None, each.size) for each in sizes)
    curves = [BucketCurve.of(edges, each, quantile) for each in thinned]
    extremes = float(whole.lows[0]), float(whole.highs[-1])
    curve = EffectiveCurve(curves, sizes, extremes, quantile, whole.estimate)
    return Solution(curve, whole.estimate, is_tied=True, n_effective=n_effective)


def _origin(observations: Observations, quantile: float) -> int:
    """Return a value of a wide column near its quantile, where floats are finest."""
    sample, design = observations.sample.winsorised(), observations.design
    rank = design.rank(quantile) if design else quantile_rank(sample.n, quantile)
    value = sample.beyond(rank, LOW)
    return int(value) if math.isfinite(value) else 0


def sample_in_floats(
    settings: Settings, observations: Observations, quantile: float
) -> tuple[Sample, Ruler | None]:
    """Return the floats that the mathematics works on, and any way back to integers.

    For a histogram they are its edges.
    """
    histogram = observations.histogram
    sample = Sample(histogram.values) if histogram else observations.near(quantile)
    if not (observations.is_wide and sample.n):
        return sample, None
    origin = 0 if settings.method.needs_zero else _origin(observations, quantile)
    return as_floats(sample, origin)


def has_larger_step(
    sample: Sample, step: float, design: Design | None, quantile: float
) -> bool:
    """Tell if ties outlast the spreading, because the true step is larger."""
    if not sample.n or not math.isfinite(sample.winsorised().extremes[0]):
        return False
    level = _level_in_rows(sample, design, quantile)
    return NearbyRuns.find(sample, level).is_coarser_than(step)


def solve(settings: Settings, observations: Observations, quantile: float) -> Limits:
    """Return the limits of one of the settings' quantiles, for a sample or a batch.

    They refer to the whole sample until they are made compact.
    """
    _, context, design, events, histogram, _ = observations
    if context.unit.is_graded and settings.method.is_rank_rule:
        settings = replace(settings, method=_EXACT)  # nothing lies between categories
    sample, ruler = sample_in_floats(settings, observations, quantile)
    step = context.resolution or 0.0
    if step and settings.guard_ties:
        is_tied = has_larger_step(sample, step, design, quantile)
        settings = replace(settings, guard_ties=is_tied)

    if histogram and histogram.buckets is not None:
        solution = _solve_bucketed(sample.values, histogram.buckets, design, quantile)
    elif events:
        solution = _solve_censored(settings, sample, events, quantile)
    elif design:
        solution = _solve_dependent(settings, sample, design, quantile, step)
    else:
        solution = _solve_independent(settings, sample, quantile, step)

    if solution.bandwidths:
        backing = _backing(solution, sample, design, quantile, step)
        solution = solution._replace(backing=backing)

    estimate = solution.estimate
    if settings.estimate_method != DEFAULT_ESTIMATE and for_any(sample.n):
        sample = spread(sample, step) if step else sample
        estimate = sample_quantile(sample, quantile, settings.estimate_method)
    if (unit := finer_unit(context.unit, step)) != context.unit:
        scale = int(unit.length_of(context.unit, context.label))
        ruler = replace(ruler or Ruler.starting_at(0), scale=scale)
        context = context.in_finer(unit)
    adjustment = settings.adjustment([observations])
    limits = Limits(quantile, estimate, solution, context, ruler, adjustment)
    return limits.with_estimate(estimate)


def ranks_needed(
    settings: Settings,
    observations: Observations,
    quantile: float,
    tails: Collection[float],
    *,
    is_kept: bool = False,
) -> Integers:
    """Return the ranks that `solve` reads, and its limits at some tails.

    Whoever supplies a rank must supply both ends of its run of equal values too.
    ``is_kept`` adds the ranks that a fitted estimator keeps for other levels.
    """
    whole, design, method = observations.sample, observations.design, settings.method
    if not (n := whole.n):
        return np.empty(0, np.int64)
    tails = {*map(settings.adjustment([observations]).tail, tails)}
    tails = tails if method.is_rank_rule else {*tails, BACKING_TAIL}

    def of_independent(sample: Sample, tails: list[float]) -> Integers:
        size, observed = sample.n, sample.observed_ranks
        if size < method.min_samples:
            return np.empty(0, np.int64)
        ranks = [np.array([quantile_rank(size, quantile), *observed])]
        ranks += [tie_ranks(sample, quantile), method.ranks_needed(size, quantile)]
        ranks += [limit_ranks(size, quantile, t, side) for t in tails for side in SIDES]
        if is_kept:
            ranks += [kept_ranks(quantile, tuple(tails), size, *observed)]
        return np.concatenate(ranks).clip(1, size)

    rank, part = estimate_rank(n, quantile, settings.estimate_method)
    ranks = [np.array([quantile_rank(n, quantile), rank, rank + (part > 0)])]
    if design is None:
        ranks.append(of_independent(whole, sorted(tails)))
    elif design.n_independent >= 2:
        if observations.context.resolution:
            ranks.append(tie_ranks(whole, quantile))
        for effective in effective_sizes(design, quantile)[1]:
            size = max(effective.size, method.min_samples)
            thinned = effective_sample(whole, design.shares, size)
            own = of_independent(thinned, [*map(effective.tail, sorted(tails))])
            ranks.append(source_ranks(own, size, n))
    return np.concatenate(ranks)
