"""The confidence limit for a quantile of held-out scores.

If that limit holds, at most the stated share of new rows score beyond it. It is the
threshold of a detector or a classifier, and the margin of a tolerance interval.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skquantci._estimators.held_out.holdout import HoldOut, Split
from skquantci._inference.doubts import order_doubt
from skquantci._inference.limits import Limits
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._inference.wording.dependence_notes import doubt_note
from skquantci._inference.wording.limit_notes import limit_notes
from skquantci._inference.wording.results import from_draws, what_to_collect
from skquantci._input.columns.column import Column
from skquantci._input.columns.units import NUMBER
from skquantci._input.facts import NO_FACTS, Rows
from skquantci._input.observations import Doubt, Observations
from skquantci._math.arrays import Floats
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


def over(scores: Floats, threshold: float) -> Floats:
    """Subtract a threshold. An infinite score at an infinite one gives 0, not NaN."""
    found = np.zeros_like(scores)
    return np.asarray(
        np.subtract(scores, threshold, out=found, where=scores != threshold)
    )


def ranks_of(scores: NDArray[Any]) -> Floats:
    """Count the scores under each. Exact limits need no more, and these are finite."""
    _, places, counts = np.unique(scores, return_inverse=True, return_counts=True)
    return (counts.cumsum(dtype=float) - counts)[places]


def observe_scores(
    scores: Floats, rows: Rows, settings: Settings, label: str = SCORES
) -> Observations:
    """Sort held-out scores. A series' start is no warm-up, but a sign of drift."""
    column = Column(scores, NUMBER, label)
    found = observe(settings, column, rows, allow_short=True)
    if (doubt := found.context.doubt) and doubt.kind in ("trend", "warm-up"):
        return found.with_context(doubt=Doubt("drift"))
    return found


def order_notes(plan: HoldOut, split: Split, *errors: NDArray[Any]) -> list[Note]:
    """Check the order of rows that are taken as independent, by any of their errors."""
    if plan.dependence != "check" or split.rows.clusters is not None:
        return []
    settings = Settings.exact([], omit_nan=False, is_serial=False)
    ranks = [*map(ranks_of, errors)]
    if any(
        map(is_arranged, ranks)
    ):  # rows that were sorted tell nothing of their order
        return []
    for values in (*ranks, abs(ranks[0] - len(ranks[0]) / 2)):  # the last shows spread
        found = observe_scores(values, NO_FACTS, settings)
        if order_doubt(found, Column(values, NUMBER, SCORES), (0.1, 0.9)):
            return [doubt_note(Doubt("held-out order"), SCORES)]
    return []


class Calibration(NamedTuple):
    limit: float
    notes: list[Note]
    shortage: str | None  # why the rows gave no limit at all
    limits: Limits  # of the ranks, if the limit is exact

    @property
    def draws(self) -> str:
        return what_to_collect(self.limits.context)


def calibrate(
    scores: NDArray[Any],
    rows: Rows,
    plan: HoldOut,
    quantile: float,
    side: int,
    settings: Settings | None = None,
    label: str = SCORES,
) -> Calibration:
    """Return one limit: by the method of some ``settings``, or else the exact one."""
    is_exact, is_serial = settings is None, plan.dependence == "serial"
    if settings is None:
        settings = Settings.exact([quantile], omit_nan=False, is_serial=is_serial)
    elif settings.dependence == "check" or is_serial:  # `order_notes` does the check
        settings = replace(
            settings, dependence="serial" if is_serial else "independent"
        )
    values = ranks_of(scores) if is_exact else scores
    limits = solve(settings, observe_scores(values, rows, settings, label), quantile)
    end, context = limits.read(plan.tail, side), limits.context
    limit, shortage = end.value, None
    if not is_exact and end.method != "unbounded":
        return Calibration(
            float(limit), limit_notes(limits, plan.tail, side, end), None, limits
        )
    if math.isfinite(limit):
        limit = scores[(values == limit).argmax()]
    else:
        source = from_draws(context)
        shortage = (
            f"The {len(scores)} held-out rows{source} have an effective size of only "
            f"{limits.size:.0f}"
        )
    notes = [doubt_note(context.doubt, label)] if context.doubt else []
    return Calibration(float(limit), notes, shortage, limits)
