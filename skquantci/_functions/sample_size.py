"""How much data it takes: for any limits at all, or for a given precision."""

import math
from typing import Any

from skquantci._estimators.docstrings import shared_docs
from skquantci._inference.comparisons.base import KINDS, Incomparable
from skquantci._inference.methods.ranks import RankMethod
from skquantci._inference.observing import observe
from skquantci._inference.planning.goal import Goal
from skquantci._inference.planning.rows import Pilot
from skquantci._inference.planning.runs import plan_runs
from skquantci._inference.settings import Settings
from skquantci._inference.wording.dependence_notes import dependence_note
from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_value
from skquantci._input.columns.units import Unit
from skquantci._input.facts import Facts, read_rows
from skquantci._input.histograms.samples import read_sample
from skquantci._input.observations import Observations, sort_column
from skquantci._input.parameters import (
    check_flag,
    check_number,
    check_option,
    check_probability,
)
from skquantci._input.requirements import check_runs, common_unit
from skquantci._math.adjustment import Adjustment
from skquantci._math.comparisons.run_power import min_baseline_runs
from skquantci._math.curves import closed_sides
from skquantci._math.dependence.row_design import N_BLOCKS
from skquantci._math.ranks.binomial import samples_needed
from skquantci._warnings import QuantileCIWarning, issue, warn

_POWER = 0.8
_SUSPECT_RATIO = 0.25
# Fewer tell so little of their own variance that the limits are far wider than planned.
_MIN_CLUSTERS = 10
_MAX_ALLOCATION = 1e9


def min_sample_size(
    quantile: float, *, confidence_level: float = 0.95, alternative: str = "two-sided"
) -> int:
    """Return the least sample size with finite distribution-free limits.

    Parameters
    ----------
    quantile : float
        The quantile, strictly between 0 and 1.
    confidence_level : float, default=0.95
        The level of the interval.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" asks for an upper limit alone, and "greater" for a lower one.

    Returns
    -------
    int
        The size at which the sample's extremes become valid limits.

    Examples
    --------
    >>> from skquantci import min_sample_size
    >>> min_sample_size(0.95, alternative="less")
    59
    """
    quantile = check_probability("quantile", quantile)
    settings = Settings.checked(
        quantile, confidence_level=confidence_level, alternative=alternative
    )
    sides = closed_sides(settings.tails)
    return max(samples_needed(quantile, tail, side) for tail, side in sides)


def _read_amount(name: str, value: Any, kind: str, unit: Unit) -> float:
    """Read an effect or a half-width. A difference of times is a duration."""
    if kind == "ratio" or not unit.is_time:
        return check_number(name, value)
    return float(read_value(value, unit.duration, name))


def _width_of_interval(half_width: Any, kind: str, unit: Unit) -> float:
    """Return the wanted interval's width: between logarithms, for a ratio."""
    number = _read_amount("half_width", half_width, kind, unit)
    if not 0 < number < (1 if kind == "ratio" else math.inf):
        raise ValueError(
            "half_width must be positive, and with kind='ratio' under 1; got "
            f"{half_width}. Pass how far a limit may lie from the estimate: as a "
            "share, for a ratio."
        )
    return 2 * (math.atanh(number) if kind == "ratio" else number)


def _width_of_effect(value: Any, kind: str, unit: Unit) -> float:
    """Return the distance to detect: between logarithms, for a ratio."""
    number = _read_amount("effect", value, kind, unit)
    if kind == "ratio" and number > 0 and number != 1:
        if number <= _SUSPECT_RATIO:
            warn(
                f"effect={value} is a ratio, and so means a fall of {1 - number:.0%}. "
                f"For a change of {100 * number:g}%, pass {1 + number:g}.",
                QuantileCIWarning,
            )
        return abs(math.log(number))
    if kind == "difference" and 0 < abs(number) < math.inf:
        return abs(number)
    example = (
        "1.05 for a rise of 5%" if kind == "ratio" else "5 ms, in the type of the pilot"
    )
    raise ValueError(
        f"effect={value} is no {kind} that any sample could detect. Pass the smallest "
        f"change that matters, other than zero change, such as {example}."
    )


def _check_power(effect: Any, half_width: Any, power: Any, tail: float) -> float:
    """Check that there is one goal, and return the power that goes with it."""
    if (effect is None) == (half_width is None):
        raise ValueError(
            "Pass one of effect, to plan a comparison, and half_width, to plan one "
            "quantile's interval."
        )
    chance = check_probability("power", power)
    if half_width is not None and chance != _POWER:
        raise ValueError(
            "power belongs to a comparison, and half_width is reached on average. "
            "Leave out power, or pass effect."
        )
    if half_width is None and chance <= tail:
        raise ValueError(
            f"power={power} is no more than the chance of a false alarm. Pass the "
            "chance of detecting the effect, such as 0.8."
        )
    return chance


def _check_allocation(allocation: Any, half_width: Any) -> float:
    ratio = check_number("allocation", allocation)
    if not 1 / _MAX_ALLOCATION <= ratio <= _MAX_ALLOCATION:
        raise ValueError(
            f"allocation must be positive, and within a factor of {_MAX_ALLOCATION:g} "
            f"of 1; got {allocation}. Pass the size of the changed arm over that of "
            "the baseline, such as 0.1."
        )
    if ratio != 1 and half_width is not None:
        raise ValueError(
            "allocation divides a comparison between two arms, and half_width plans "
            "one sample. Leave out allocation, or pass effect."
        )
    return ratio


def _n_runs(
    settings: Settings, pilot: Observations, facts: Facts, goal: Goal, power: float
) -> int:
    """Return the number of runs that the baseline needs."""
    check_runs(facts, has_runs=bool(pilot.context.n_clusters))
    try:
        n_runs, notes = plan_runs(settings, pilot, goal, power)
    except Incomparable as error:
        raise ValueError(str(error)) from None
    issue(notes)
    return n_runs


def _n_draws(
    settings: Settings, pilot: Observations, column: Column, goal: Goal
) -> int:
    """Return the number of rows, clusters or histograms that the baseline needs."""
    if pilot.windows:  # a plan reads the values far from the quantile too
        sample = sort_column(column, counts=None, omit_nan=True)
        pilot = pilot._replace(sample=sample, windows=None)
    growth, notes = Pilot.of(settings, pilot, goal).growth()
    if pilot.context.dependence_problem:
        notes.append(dependence_note(pilot.context.dependence_problem, column.label))
    issue(notes)

    if column.buckets is not None and column.buckets.ndim > 1:
        n_in_pilot = column.buckets.shape[0]
        least = N_BLOCKS if settings.is_serial else _MIN_CLUSTERS
    elif pilot.context.n_clusters:
        n_in_pilot = pilot.context.n_clusters
        least = _MIN_CLUSTERS
    else:
        return math.ceil(growth * pilot.context.n)
    return max(
        math.ceil(growth * n_in_pilot), min_baseline_runs(goal.allocation, least)
    )


@shared_docs
def required_sample_size(
    pilot: Any,
    quantile: float,
    *,
    effect: Any = None,
    half_width: Any = None,
    kind: str = "difference",
    power: float = _POWER,
    allocation: float = 1,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    sequential: bool = False,
    per_cluster: bool = False,
    nan_policy: str = "raise",
    resolution: Any = None,
    sample_weight: Any = None,
    clusters: Any = None,
    strata: Any = None,
    survey_weight: Any = None,
    right_censored: Any = None,
    left_censored: Any = None,
    dependence: str = "check",
) -> int:
    """Estimate from a pilot the sample size that a test or an interval needs.

    The answer is as uncertain as the pilot's own interval, and can be off by a factor
    of two with few rows beyond the quantile, or few clusters. The same size applies
    whichever interval method you then use. Tied values are assumed to be rounded, and
    the effect is assumed to shift the unrounded values. A warning says if ties, or too
    few runs, leave the answer uncertain by over a factor of two.

    Parameters
    ----------
    pilot : array-like of shape (n_samples,)
        Data like those that you will collect: numbers, durations, datetimes, a
        `Histogram`, or a list of those.
    quantile : float
        The quantile, strictly between 0 and 1.
    effect : scalar, default=None
        The smallest difference, or ratio, that `compare_quantiles` should detect. Its
        direction does not matter.
    half_width : scalar, default=None
        How far each limit of a single quantile may lie from its estimate. Pass this
        instead of ``effect`` to plan an interval rather than a test. With
        ``kind="ratio"``, it is a share of the estimate.
    kind : {"difference", "ratio"}, default="difference"
        How ``effect`` or ``half_width`` is measured.
    power : float, default=0.8
        The chance of detecting ``effect``.
    allocation : float, default=1
        The size of the changed arm divided by that of the baseline, such as 0.1 for a
        canary that gets a tenth as much traffic.
    confidence_level : float, default=0.95
        The level of the interval or the test that you plan.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        Whether that interval or test will be one-sided, as in `compare_quantiles`.
    sequential : bool, default=False
        Whether you will look as the data arrive, with ``planned_size``.
    per_cluster : bool, default=False
        Whether to plan the number of runs for a comparison with ``per_cluster=True``.
        The runs are assumed to be unpaired, and as long as those of the pilot.
    $nan_policy
    resolution : float or duration, default=None
        The rounding step that you will declare in the comparison or the estimator that
        you plan. With it, the effect may be smaller than one step, and an effect of a
        few steps often needs far fewer rows.
    $row_facts
    $dependence

    Returns
    -------
    int
        The number of rows that the baseline needs. If the pilot has clusters, or is a
        list of histograms, it is the number of clusters or histograms. The changed arm
        needs ``allocation`` times as many. However large the effect is, the size is
        enough for finite limits. With clusters, that is true of most samples, but not
        of all.

    Examples
    --------
    >>> import numpy as np
    >>> from skquantci import required_sample_size
    >>> pilot = np.random.default_rng(0).lognormal(3, 0.5, size=5000)
    >>> required_sample_size(pilot, 0.95, effect=1.05, kind="ratio")
    7643
    """
    quantile = check_probability("quantile", quantile)
    check_option("kind", kind, KINDS)
    settings = Settings.checked(
        quantile,
        method=RankMethod("nyblom"),  # a plan should not rest on an extrapolated limit
        confidence_level=confidence_level,
        alternative=alternative,
        nan_policy=nan_policy,
        resolution=resolution,
        dependence=dependence,
    )
    tails = settings.tails
    if check_flag("sequential", sequential):
        last_look = Adjustment(progress=1.0)
        tails = last_look.tail(tails[0]), last_look.tail(tails[1])
    power = _check_power(effect, half_width, power, max(tails))
    allocation = _check_allocation(allocation, half_width)
    if check_flag("per_cluster", per_cluster) and effect is None:
        raise ValueError(
            "per_cluster=True plans a comparison of runs, and so takes no half_width. "
            "Pass effect."
        )
    column = read_sample(pilot, "pilot")
    unit = common_unit(column, column, kind)
    if half_width is None:
        width = _width_of_effect(effect, kind, unit)
    else:
        width = _width_of_interval(half_width, kind, unit)
    facts = Facts(
        sample_weight=sample_weight,
        clusters=clusters,
        strata=strata,
        survey_weight=survey_weight,
        right_censored=right_censored,
        left_censored=left_censored,
    )
    rows = read_rows(pilot, len(column.values), facts, settings.is_serial)
    observations = observe(settings, column, rows)
    goal = Goal(
        width=width,
        is_ratio=kind == "ratio",
        tails=tails,
        power=power if half_width is None else None,
        allocation=allocation,
    )
    if per_cluster:
        return _n_runs(settings, observations, facts, goal, power)
    return _n_draws(settings, observations, column, goal)
