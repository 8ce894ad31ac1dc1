"""From observations to limits: the method, with what is known of the rows around it.

`solve` picks the curve that suits the sample: one for independent rows, one for a
design, one for censored rows, or one for buckets. `needed_ranks` mirrors it, and a test
holds the two together.
"""

import math
from dataclasses import replace

from skquantci._inference.limits import Limits
from skquantci._inference.methods.ranks import EXACT_RANKS
from skquantci._inference.settings import Settings
from skquantci._input.columns.ruler import Ruler, as_floats
from skquantci._input.observations import Observations
from skquantci._input.resolution import finer_unit
from skquantci._math.arrays import Floats, Integers, for_any, where
from skquantci._math.censoring.buckets import BucketCurve, bucket_numbers
from skquantci._math.censoring.survival import Events, product_limit
from skquantci._math.curves import (
    BACKING_TAIL,
    HIGH,
    LOW,
    Curve,
    EffectiveSize,
    Solution,
    UnboundedCurve,
)
from skquantci._math.dependence.design import Design
from skquantci._math.dependence.effective import (
    EffectiveCurve,
    effective_sample,
    effective_sizes,
)
from skquantci._math.estimates import DEFAULT_ESTIMATE, sample_quantile
from skquantci._math.ranks.binomial import RankCurve
from skquantci._math.ranks.ties import TieSafeCurve, ties_matter
from skquantci._math.rounding.spreading import spread
from skquantci._math.rounding.steps import NearbyRuns
from skquantci._math.sample import Sample, quantile_rank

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
    solution = settings.method.solve(sample, quantile, settings.seed, settings.workers)

    is_constant = recorded.is_constant
    is_tied = False
    if settings.guard_ties:
        is_tied = where(
            is_constant, then=False, otherwise=ties_matter(recorded, quantile)
        )
    curve = solution.curve
    if for_any(is_tied):
        curve = TieSafeCurve.around(curve, sample, quantile, is_tied)
    return solution._replace(curve=curve, is_constant=is_constant, is_tied=is_tied)


def _backing(
    curve: Curve, sample: Sample, design: Design | None, quantile: float, step: float
) -> tuple[float, float]:
    """Return the exact rank limits that back a smoothing method far in the tails."""
    shares = design.shares if design else None

    def exact_limit(side: int) -> float:
        effective = curve.effective(side) or EffectiveSize(sample.n)
        thinned = effective_sample(sample, shares, effective.size)
        if step:
            thinned = spread(thinned, step)
        exact = RankCurve(thinned, quantile, "exact")
        return exact.read(effective.tail(BACKING_TAIL), side).value

    return exact_limit(LOW), exact_limit(HIGH)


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


def _solve_at_sizes(
    settings: Settings,
    sample: Sample,
    design: Design,
    quantile: float,
    *,
    step: float,
    sizes: list[int],
    estimate: float,
) -> dict[int, Solution]:
    """Run the method on the sample thinned to each of some effective sizes.

    Each solution takes the whole sample's ``estimate``, unless its method smooths that.
    """
    solutions = {}
    for size in sorted(set(sizes)):
        n_values = max(size, settings.method.min_samples)
        thinned = effective_sample(sample, design.shares, n_values)
        solution = _solve_independent(settings, thinned, quantile, step)
        plain_estimate = _spread_for(settings, thinned, step).quantile(quantile)
        if solution.estimate == plain_estimate:
            solution = solution._replace(estimate=estimate)
        solutions[size] = solution
        if search := solution.search:  # the other side keeps the chosen bandwidths
            settings = replace(settings, method=search.best, seed=search.seed)
    return solutions


def _solve_dependent(
    settings: Settings, sample: Sample, design: Design, quantile: float, step: float
) -> Solution:
    """Run the method once for each side, on a sample of its effective size."""
    if not sample.n:
        return Solution(UnboundedCurve(), math.nan, n_effective=0.0)
    estimate, extremes = _estimate_and_extremes(sample, design, quantile, step)
    if design.n_independent < 2:
        return Solution(UnboundedCurve(), estimate, n_effective=1.0)
    n_effective, by_side = effective_sizes(design, quantile)
    if design.is_survey:
        # An effective sample repeats a heavy row, or any row if strata make it larger
        # than the real one. Neither is a tie.
        level = _level_in_rows(sample, design, quantile)
        has_ties = settings.guard_ties and ties_matter(sample, level)
        settings = replace(settings, guard_ties=has_ties)

    sizes = [effective.size for effective in by_side]
    solutions = _solve_at_sizes(
        settings, sample, design, quantile, step=step, sizes=sizes, estimate=estimate
    )
    is_tied = any(each.is_tied for each in solutions.values())
    if not step:  # thinning may have left only the commonest value
        is_tied = is_tied or any(each.is_constant for each in solutions.values())
    curve = EffectiveCurve(
        curves=[solutions[size].curve for size in sizes],
        sizes=by_side,
        extremes=extremes,
        quantile=quantile,
        estimate=estimate,
    )
    return solutions[min(sizes)]._replace(
        curve=curve,
        n_effective=n_effective,
        is_constant=sample.is_constant,
        is_tied=is_tied,
    )


def _solve_censored(
    settings: Settings, sample: Sample, events: Events, quantile: float
) -> Solution:
    """Find the limits around the Kaplan-Meier estimate."""
    curve, estimate, n_effective = product_limit(sample, events, quantile)
    is_tied = events.has_ties(quantile)
    is_exact = settings.method == EXACT_RANKS or (is_tied and settings.guard_ties)
    curve = replace(curve, interpolates=not is_exact)
    return Solution(curve, estimate, is_tied=is_tied, n_effective=n_effective)


def _solve_bucketed(
    edges: Floats, counts: Integers, design: Design | None, quantile: float
) -> Solution:
    """Read the edges of a histogram, or of a list's sum at its effective size."""
    buckets = bucket_numbers(counts)
    whole = BucketCurve.of(edges, buckets, quantile)
    if design is None:
        return Solution(whole, whole.estimate, is_tied=True)
    if design.n_independent < 2:
        return Solution(UnboundedCurve(), whole.estimate, n_effective=1.0)
    n_effective, by_side = effective_sizes(design, quantile)
    thinned = [effective_sample(buckets, None, each.size) for each in by_side]
    curve = EffectiveCurve(
        curves=[BucketCurve.of(edges, each, quantile) for each in thinned],
        sizes=by_side,
        extremes=(float(whole.lows[0]), float(whole.highs[-1])),
        quantile=quantile,
        estimate=whole.estimate,
    )
    return Solution(curve, whole.estimate, is_tied=True, n_effective=n_effective)


def _origin(observations: Observations, quantile: float) -> int:
    """Return a value of a wide column near its quantile, where floats are finest."""
    sample = observations.sample.winsorised()
    design = observations.design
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


def _solve_in_floats(
    settings: Settings, observations: Observations, sample: Sample, quantile: float
) -> Solution:
    """Choose the curve. ``sample`` has the observations' values, as floats."""
    design = observations.design
    histogram = observations.histogram
    step = observations.context.resolution or 0.0
    if step and settings.guard_ties:
        is_still_tied = has_larger_step(sample, step, design, quantile)
        settings = replace(settings, guard_ties=is_still_tied)

    if histogram and histogram.buckets is not None:
        solution = _solve_bucketed(sample.values, histogram.buckets, design, quantile)
    elif observations.events:
        solution = _solve_censored(settings, sample, observations.events, quantile)
    elif design:
        solution = _solve_dependent(settings, sample, design, quantile, step)
    else:
        solution = _solve_independent(settings, sample, quantile, step)

    if not solution.bandwidths:  # which only a smoothing method has
        return solution
    backing = _backing(solution.curve, sample, design, quantile, step)
    return solution._replace(backing=backing)


def solve(settings: Settings, observations: Observations, quantile: float) -> Limits:
    """Return the limits of one of the settings' quantiles, for a sample or a batch.

    They refer to the whole sample until they are made compact.
    """
    context = observations.context
    if context.unit.is_graded and settings.method.is_rank_rule:
        # Nothing lies between categories, so no limit is interpolated.
        settings = replace(settings, method=EXACT_RANKS)
    sample, ruler = sample_in_floats(settings, observations, quantile)
    solution = _solve_in_floats(settings, observations, sample, quantile)

    step = context.resolution or 0.0
    estimate = solution.estimate
    if settings.estimate_method != DEFAULT_ESTIMATE and for_any(sample.n):
        if step:
            sample = spread(sample, step)
        estimate = sample_quantile(sample, quantile, settings.estimate_method)

    # The limits of spread times fall between the data's ticks, and need finer ones.
    unit = finer_unit(context.unit, step)
    if unit != context.unit:
        n_ticks = int(unit.ticks_per(context.unit, context.label))
        ruler = replace(ruler or Ruler.starting_at(0), scale=n_ticks)
        context = context.in_finer(unit)

    limits = Limits(
        quantile=quantile,
        estimate=estimate,
        solution=solution,
        context=context,
        ruler=ruler,
        adjustment=settings.adjustment([observations]),
    )
    return limits.with_estimate(estimate)
