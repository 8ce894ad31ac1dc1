"""From a sample's shares to their limits and notes, for one call or for a table."""

from collections.abc import Sequence
from typing import Any

from skquantci._inference.dependence_checks import find_dependence_problem
from skquantci._inference.observing import observe
from skquantci._inference.reports import Report
from skquantci._inference.settings import Settings
from skquantci._inference.shares.limits import (
    Share,
    censored_limit,
    sample_share,
    share_limit,
)
from skquantci._inference.wording.dependence_notes import dependence_note
from skquantci._input.columns.column import Column
from skquantci._input.columns.units import NUMBER, Number
from skquantci._input.facts import Rows
from skquantci._input.observations import Context, Observations
from skquantci._math.arrays import minimum
from skquantci._math.curves import HIGH, LOW
from skquantci._warnings import (
    BucketWarning,
    CensoringWarning,
    InsufficientSampleWarning,
    Note,
)


def observe_shares(
    settings: Settings,
    column: Column,
    rows: Rows,
    values: Sequence[Number],
    *,
    allow_short: bool = False,
) -> tuple[Observations, list[Share]]:
    """Sort a column, and find its share at or below each value."""
    observations = observe(
        settings.with_full_sort, column, rows, allow_short=allow_short
    )
    shares = [sample_share(observations, value) for value in values]
    levels = [share.estimate for share in shares if 0 < share.estimate < 1]
    if (
        not levels
        or observations.context.dependence_problem
        or observations.context.censoring
    ):
        return observations, shares
    # Dependence may show only out in the tail that was asked about.
    problem = find_dependence_problem(settings, observations, column, rows, levels)
    return observations.with_context(dependence_problem=problem), shares


def _has_one_draw(observations: Observations) -> bool:
    return bool(observations.design and observations.design.n_independent < 2)


def _method(observations: Observations, share: Share) -> str:
    if share.hidden_by:
        return "censored" if share.hidden_by == "censoring" else "bucket"
    if _has_one_draw(observations) or _is_empty(observations.context):
        return "unbounded"
    if observations.events:
        return "beta-product"
    return "korn-graubard" if observations.design else "exact"


def _is_empty(context: Context) -> bool:
    return isinstance(context.n, int) and not context.n


def _hidden_notes(share: Share, width: float, label: str, value: Any) -> list[Note]:
    """Note a share that censoring hides, or whose buckets set most of its width."""
    if share.hidden_by == "censoring":
        message = (
            f"Censoring, or an unbounded bucket, hides on which side of {value} some "
            f"values of {label} lie. The estimate puts them beyond it, and the limits "
            "allow for either. Ask for a value within the measured range."
        )
        return [Note(CensoringWarning, message)]
    if not share.hidden_by or 2 * (share.most - share.least) <= width:
        return []
    message = (
        f"{value} lies inside a bucket of {label}, whose share is most of the "
        "interval's width. Ask for one of its edges, or count with an edge there."
    )
    if share.hidden_by == "edge":
        message = (
            f"{value} is the lower edge of a bucket of {label} that includes it, so "
            "any of that bucket's values may equal it. That is most of the interval's "
            "width. Count in buckets that include their upper edge. For whole numbers, "
            "the same counts will do, as a list and with 1 taken off every edge."
        )
    return [Note(BucketWarning, message, kind=share.hidden_by)]


def _sample_notes(observations: Observations) -> list[Note]:
    context = observations.context
    notes = (
        [dependence_note(context.dependence_problem, context.label)]
        if context.dependence_problem
        else []
    )
    if _is_empty(context):
        message = f"{context.label} has no values, so its share may be anything."
        notes.append(Note(InsufficientSampleWarning, message, kind="empty"))
    elif _has_one_draw(observations):
        message = (
            f"{context.label} has values in only one cluster or histogram, which says "
            "nothing of how those differ, so its share may be anything. Collect more."
        )
        notes.append(Note(InsufficientSampleWarning, message, kind="one draw"))
    return notes


def share_report(
    settings: Settings,
    observations: Observations,
    share: Share,
    value: Number,
    shown: Any,
) -> Report:
    """Report on a sample or a batch. ``shown`` is the value as the user gave it."""
    context = observations.context
    low_tail, high_tail = settings.tails
    if observations.events:
        low = censored_limit(settings, observations, value, low_tail, LOW)
        high = censored_limit(settings, observations, value, high_tail, HIGH)
        size = context.n
    else:
        low, low_size = share_limit(observations, share.least, low_tail, LOW)
        high, high_size = share_limit(observations, share.most, high_tail, HIGH)
        size = minimum(low_size, high_size)
    notes = _sample_notes(observations)
    notes += _hidden_notes(share, high - low, context.label, shown)
    method = _method(observations, share)
    return Report(
        place=context.place,
        n=context.n,
        size=size,
        estimate=share.estimate,
        low=low,
        high=high,
        low_method=method,
        high_method=method,
        unit=NUMBER,
        notes=[note._replace(places=context.place) for note in notes],
    )
