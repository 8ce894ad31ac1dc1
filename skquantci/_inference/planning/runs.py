"""Reading off a pilot how many runs a comparison of runs takes."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from scipy.special import chdtri

from skquantci._inference.comparisons.run_quantiles import Runs, read_runs
from skquantci._inference.comparisons.runs import check_run_quantiles
from skquantci._inference.planning.goal import MAX_DISAGREEMENT, Goal
from skquantci._inference.settings import Settings
from skquantci._inference.wording.run_notes import short_run_notes, warm_up_notes
from skquantci._input.observations import Observations
from skquantci._math.arrays import Floats
from skquantci._math.comparisons.run_power import (
    RoundedRuns,
    min_baseline_runs,
    power_on_ticks,
    runs_needed,
    t_power,
)
from skquantci._warnings import InsufficientSampleWarning, Note

_LEAST_EFFECT = 1e-6  # in deviations between runs, where it takes 10^13 of them
# With a deviation of this many ticks, under 1% of three runs lie on two of them.
_FINE_DEVIATION = 10
_DEVIATION_TAIL = 0.05  # of the usual one-sided confidence limit

# The power with so many runs of the baseline, and of the changed arm.
Power = Callable[[Floats], float]


def _plain_power(runs: Runs, goal: Goal) -> Power | None:
    """Return the power of Student's t, or None if no number of runs has any."""
    values = runs.values
    step = runs.rounding
    if goal.is_ratio:
        values = np.log(values)
        step = step / runs.estimates.mean()
    least, estimates, most = values
    deviation = max(estimates.std(ddof=1), step / math.sqrt(12))
    effect = goal.width - np.mean(most - least)  # less the width of a bucket
    if not deviation or effect <= _LEAST_EFFECT * deviation:
        return None
    return partial(
        t_power, effect=effect / deviation, variances=np.ones(2), tail=max(goal.tails)
    )


def _power_on_ticks(recorded: Runs, spread: Runs, goal: Goal) -> Power:
    """Return the power on a coarse timer, for the harder of a rise and a fall.

    The effect acts before the timer rounds, so the model is of the spread quantiles. A
    few runs often lie on two ticks though the pilot's twenty do not, and the comparison
    then allows for rounding. That is much likelier if the runs vary a little less than
    the pilot's, so the plan also holds for a lower confidence limit of their deviation.
    """
    tick = recorded.rounding
    origin = recorded.estimates.min()  # which lies on a tick
    mean = (spread.estimates.mean() - origin) / tick
    estimated = max(spread.estimates.std(ddof=1) / tick, _LEAST_EFFECT)
    degrees = len(spread.estimates) - 1
    lower_limit = estimated * math.sqrt(degrees / chdtri(degrees, _DEVIATION_TAIL))
    cases = []
    effects = goal.width, -goal.width
    for deviation, effect in product((estimated, lower_limit), effects):
        if goal.is_ratio:
            factor = math.exp(effect)
            shift = spread.estimates.mean() * (factor - 1) / tick
            changed = RoundedRuns.around(mean + shift, factor * deviation)
        else:
            changed = RoundedRuns.around(mean + effect / tick, deviation)
        cases.append((RoundedRuns.around(mean, deviation), changed))
    tail = max(goal.tails)
    return lambda counts: min(power_on_ticks(counts, *case, tail) for case in cases)


def _few_runs_notes(n_runs: int) -> list[Note]:
    degrees = n_runs - 1
    factor = degrees / chdtri(degrees, 0.9)
    if factor <= MAX_DISAGREEMENT:
        return []
    message = (
        f"The pilot has only {n_runs} runs, which say little of how runs vary. One "
        f"such pilot in ten plans too few by a factor of {factor:.2g} or more. Collect "
        "about twenty."
    )
    return [Note(InsufficientSampleWarning, message)]


def plan_runs(
    settings: Settings, pilot: Observations, goal: Goal, power: float
) -> tuple[int, list[Note]]:
    """Return the baseline's runs that have a power, and notes on the pilot."""
    (quantile,) = settings.quantiles
    label = pilot.context.label
    kind = "ratio" if goal.is_ratio else "difference"
    method = settings.estimate_method
    runs = read_runs(pilot, quantile, method, kind)
    check_run_quantiles([runs], kind, quantile, label)
    notes = short_run_notes([runs], quantile, label) + warm_up_notes(settings, pilot)
    notes += _few_runs_notes(len(runs.sizes))
    if pilot.context.resolution == 0 and not np.ptp(runs.estimates):
        return min_baseline_runs(goal.allocation), notes

    # The pilot's own allowance for rounding may leave nothing of the effect. A plan
    # would then rest on ticks that none of its runs reached.
    power_of = _plain_power(runs.with_rounding_allowed(runs.rounding, kind), goal)
    is_coarse = runs.estimates.std() < _FINE_DEVIATION * runs.rounding
    if power_of and runs.is_tied and is_coarse:
        spread_pilot = pilot.with_context(resolution=runs.rounding)
        spread_runs = read_runs(spread_pilot, quantile, method, kind)
        power_of = _power_on_ticks(runs, spread_runs, goal)
    count = runs_needed(power_of, power, goal.allocation) if power_of else None
    if count is None:
        raise ValueError(
            "No number of runs finds this effect: it is tiny beside their noise, or "
            "less than one step between the pilot's values or buckets. Ask for a "
            "larger effect, measure more finely, or pass the step as resolution."
        )
    return count, notes
