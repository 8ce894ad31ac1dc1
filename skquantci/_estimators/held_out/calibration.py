"""The confidence limit for a quantile of held-out scores.

Unless that limit misses, at most the stated share of new rows score beyond it. It is
the threshold of a detector or a classifier, and the margin of a tolerance interval.
Start in `calibrate`.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skquantci._estimators.held_out.holdout import HoldOut, Split
from skquantci._inference.dependence_checks import find_serial_order
from skquantci._inference.limits import Limits
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._inference.wording.dependence_notes import dependence_note
from skquantci._inference.wording.limit_notes import limit_notes
from skquantci._inference.wording.results import from_draws, what_to_collect
from skquantci._input.columns.column import Column
from skquantci._input.columns.units import NUMBER
from skquantci._input.facts import NO_FACTS, Rows
from skquantci._input.observations import DependenceProblem, Observations
from skquantci._math.arrays import Floats
from skquantci._math.curves import HIGH
from skquantci._math.dependence.order import is_arranged
from skquantci._warnings import Note

SCORES = "the held-out scores"
# Equal rows can score a few roundings apart in batches of different sizes.
_ROUNDINGS = 64


def rounding_allowance(dtype: Any) -> float:
    """Return how far apart equal rows may score, as a share of their score."""
    return _ROUNDINGS * float(np.finfo(dtype).eps)


def just_beyond(score: float, side: int, dtype: Any) -> float:
    """Move a score outward by what rounding could do to one that ties with it."""
    if math.isinf(score):
        return score
    return score + side * rounding_allowance(dtype) * abs(score)


def distance_above(scores: Floats, threshold: float) -> Floats:
    """Subtract a threshold. An infinite score at an infinite one gives 0, not NaN."""
    distances = np.zeros_like(scores)
    np.subtract(scores, threshold, out=distances, where=scores != threshold)
    return distances


def counts_below(scores: NDArray[Any]) -> Floats:
    """Count the scores under each one.

    The counts have the order and the ties of the scores, which is all that exact limits
    need, and they are finite even where the scores are not.
    """
    # SciPy's rankdata gives the same, but its checks are slow for many small groups.
    return np.sort(scores).searchsorted(scores).astype(float)


def observe_scores(
    settings: Settings, scores: Floats, rows: Rows, label: str = SCORES
) -> Observations:
    """Sort held-out scores. A series' start is no warm-up, but a sign of drift."""
    if settings.dependence == "check":  # `order_notes` has a check of its own
        settings = replace(settings, dependence="independent")
    column = Column(scores, NUMBER, label)
    observations = observe(settings, column, rows, allow_short=True)
    problem = observations.context.dependence_problem
    if problem and problem.kind in ("trend", "warm-up"):
        return observations.with_context(dependence_problem=DependenceProblem("drift"))
    return observations


def order_notes(
    holdout: HoldOut, split: Split, *errors: NDArray[Any], has_classes: bool = False
) -> list[Note]:
    """Check the order of rows that are taken as independent, by any of their errors."""
    if holdout.settings.dependence != "check" or split.rows.clusters is not None:
        return []
    ranks = [counts_below(each) for each in errors]
    # Rows that were sorted by their errors tell nothing of their order.
    if any(is_arranged(each) for each in ranks):
        return []
    # These show a spread that changes over time, even around a steady level.
    distances_from_median = abs(ranks[0] - len(ranks[0]) / 2)
    for values in (*ranks, distances_from_median):
        observations = observe_scores(holdout.settings.with_full_sort, values, NO_FACTS)
        column = Column(values, NUMBER, SCORES)
        if find_serial_order(observations, column, (0.1, 0.9)):
            problem = DependenceProblem("held-out order", {"has_classes": has_classes})
            return [dependence_note(problem, SCORES)]
    return []


class Calibration(NamedTuple):
    """One confidence limit for a quantile of the held-out scores."""

    score_limit: float
    notes: list[Note]
    shortage: str | None  # why the rows gave no limit at all, in words
    limits: Limits  # at every level. Exact ones are those of `counts_below`.

    @property
    def what_to_collect(self) -> str:
        return what_to_collect(self.limits.context)


def _problem_notes(limits: Limits) -> list[Note]:
    context = limits.context
    return (
        [dependence_note(context.dependence_problem, context.label)]
        if context.dependence_problem
        else []
    )


def _without_limit(limits: Limits, limit: float, n_scores: int) -> Calibration:
    shortage = (
        f"The {n_scores} held-out rows{from_draws(limits.context)} have an effective "
        f"size of only {limits.n_effective:.0f}"
    )
    notes = _problem_notes(limits)
    return Calibration(score_limit=limit, notes=notes, shortage=shortage, limits=limits)


def calibrate(
    holdout: HoldOut,
    scores: NDArray[Any],
    rows: Rows,
    *,
    quantile: float,
    side: int,
    label: str = SCORES,
) -> Calibration:
    """Return the exact limit, which is one of the scores or else infinite.

    For independent rows it is the order statistic that `_math.ranks.binomial.locate`
    finds. With clusters, series or weights, that is read at the effective sample size.
    """
    settings = replace(holdout.settings, quantiles=(quantile,))
    counts = counts_below(scores)
    limits = solve(settings, observe_scores(settings, counts, rows, label), quantile)
    count = float(limits.limit(holdout.tail, side))
    if math.isinf(count):
        return _without_limit(limits, count, len(scores))
    # The limit is one of the counts, so take a score that has it.
    score = float(scores[(counts == count).argmax()])
    notes = _problem_notes(limits)
    return Calibration(score_limit=score, notes=notes, shortage=None, limits=limits)


def calibrate_by_method(
    holdout: HoldOut, scores: Floats, rows: Rows, *, settings: Settings, label: str
) -> Calibration:
    """Return the upper limit by the method of some settings, for their quantile."""
    if holdout.settings.is_serial:
        settings = replace(settings, dependence="serial")
    (quantile,) = settings.quantiles
    limits = solve(settings, observe_scores(settings, scores, rows, label), quantile)
    end = limits.read(holdout.tail, HIGH)
    limit = float(end.value)
    if end.method == "unbounded" and math.isinf(limit):
        return _without_limit(limits, limit, len(scores))
    notes = limit_notes(limits, holdout.tail, HIGH, end)
    return Calibration(score_limit=limit, notes=notes, shortage=None, limits=limits)
