"""From a sample's shares to their limits and notes, for one call or for a table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from skquantci._inference.doubts import find_doubt
from skquantci._inference.observing import observe
from skquantci._inference.reports import Report
from skquantci._inference.settings import Settings
from skquantci._inference.shares.limits import (
    Share,
    censored_limit,
    sample_share,
    share_limit,
)
from skquantci._inference.wording.dependence_notes import doubt_note
from skquantci._input.columns.column import Column
from skquantci._input.columns.units import NUMBER, Number
from skquantci._input.facts import Rows
from skquantci._input.observations import Context, Observations
from skquantci._math.arrays import minimum
from skquantci._math.curves import SIDES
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
    # With no quantile all values are sorted. The check of a series needs one.
    to_sort = settings if settings.is_serial else replace(settings, quantiles=())
    observed = observe(to_sort, column, rows, allow_short)
    shares = [sample_share(observed, value) for value in values]
    levels = [share.estimate for share in shares if 0 < share.estimate < 1]
    if not levels or observed.context.doubt or observed.context.censoring:
        return observed, shares
    # Dependence may show only out in the tail that was asked about.
    doubt = find_doubt(
        observed, column, rows, levels, settings.dependence, settings.omit_nan
    )
    return observed.with_context(doubt=doubt), shares


def _has_one_draw(observed: Observations) -> bool:
    return bool(observed.design and observed.design.n_independent < 2)


def _method(observed: Observations, share: Share) -> str:
    if share.hidden_by:
        return "censored" if share.hidden_by == "censoring" else "bucket"
    if _has_one_draw(observed) or _is_empty(observed.context):
        return "unbounded"
    if observed.events:
        return "beta-product"
    return "korn-graubard" if observed.design else "exact"


def _is_empty(context: Context) -> bool:
    return isinstance(context.n, int) and not context.n


def _hidden_notes(share: Share, width: float, label: str, value: Any) -> list[Note]:
    """Note a share that censoring hides, or whose buckets set most of its width."""
    if share.hidden_by == "censoring":
        message = (
            "Censoring, or an open bucket, hides on which side of "
            f"{value} some values of {label} lie. The estimate puts them beyond it, "
            "and the limits allow for either. Ask for a value within the measured "
            "range."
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


def _sample_notes(observed: Observations) -> list[Note]:
    context = observed.context
    notes = [doubt_note(context.doubt, context.label)] if context.doubt else []
    if _is_empty(context):
        message = f"{context.label} has no values, so its share may be anything."
        notes.append(Note(InsufficientSampleWarning, message, kind="empty"))
    elif _has_one_draw(observed):
        message = (
            f"{context.label} has values in only one cluster or histogram, which says "
            "nothing of how those differ, so its share may be anything. Collect more."
        )
        notes.append(Note(InsufficientSampleWarning, message, kind="one draw"))
    return notes


def share_report(
    settings: Settings, observed: Observations, share: Share, value: Number, shown: Any
) -> Report:
    """Report on a sample or a batch. ``shown`` is the value as the user gave it."""
    context, limits, sizes = observed.context, [], []
    starts = share.least, share.most
    for start, tail, side in zip(starts, settings.tails, SIDES, strict=True):
        if observed.events:
            limit = censored_limit(settings, observed, value, tail, side)
            size = context.n
        else:
            limit, size = share_limit(observed, start, tail, side)
        limits.append(limit)
        sizes.append(size)
    low, high = limits
    notes = _sample_notes(observed)
    notes += _hidden_notes(share, high - low, context.label, shown)
    method = _method(observed, share)
    return Report(
        place=context.place,
        n=context.n,
        size=minimum(*sizes),
        estimate=share.estimate,
        low=low,
        high=high,
        low_method=method,
        high_method=method,
        unit=NUMBER,
        notes=[note._replace(places=context.place) for note in notes],
    )
