"""What the user must be told about a limit."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

from skquantci._inference.limits import Limits
from skquantci._math.contrasts.combination import Difference, Ratio
from skquantci._math.curves import HIGH, LOW, SIDES, Limit, Tails, closed_sides
from skquantci._math.dependence.design import Design
from skquantci._math.dependence.series import series_doubt
from skquantci._math.ranks.binomial import samples_needed
from skquantci._warnings import (
    BucketWarning,
    CalibrationWarning,
    CensoringWarning,
    ConstantDataWarning,
    DependenceWarning,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    Note,
)


class Report(NamedTuple):
    """An interval's ends, the rules behind them, and the notes on them."""

    low: Any
    high: Any
    low_method: str
    high_method: str
    notes: list[Note]


def report(limits: Limits, tails: Tails) -> Report:
    low, high = ends = limits.interval(tails)
    notes = interval_notes(limits, tails, ends)
    return Report(low.value, high.value, low.method, high.method, notes)


def interval_notes(
    limits: Limits, tails: Tails, ends: tuple[Limit, Limit]
) -> list[Note]:
    """Return the notes on the ``ends`` that were read at ``tails``."""
    return [
        note
        for tail, side, end in zip(tails, SIDES, ends, strict=True)
        if tail
        for note in limit_notes(limits, tail, side, end)
    ]


def _censored(limits: Limits, side: int) -> Note:
    """Say that censoring, on a side or else all along, put something out of reach."""
    subject = f"the {limits.quantile:.12g} quantile of {limits.label}"
    if not side or limits.censoring is None:
        message = f"A limit for {subject} is lost to censoring. Lower confidence_level."
        return Note(CensoringWarning, message)
    point = limits.unit.decode(limits.censoring.points[side == HIGH])
    beyond, last = ("above", "highest") if side == HIGH else ("below", "lowest")
    verb = "is estimated" if side * limits.estimate == math.inf else "may lie"
    message = (
        f"{subject[0].upper()}{subject[1:]} {verb} {beyond} {point}, where censoring "
        f"or an open bucket hides the values. The {last} quantile that can be "
        f"estimated is {limits.censoring.reach[side == HIGH]:.6g}, and an interval "
        "needs room inside that. Ask for a quantile further in, or measure further "
        "out."
    )
    return Note(CensoringWarning, message)


def limit_notes(
    limits: Limits, tail: float, side: int, end: Limit, *, is_users_level: bool = True
) -> list[Note]:
    """Return the notes on one limit.

    Sizes and bounds are left out where a comparison chose the level and the support.
    """
    notes, n = [], limits.n
    if limits.is_constant and n > 1:
        message = (
            f"All {n} values of {limits.label} are equal, so finite limits have "
            "zero width. Check that the data were not rounded or filled in."
        )
        notes.append(Note(ConstantDataWarning, message))
    if limits.doubt:
        notes.append(Note(DependenceWarning, limits.doubt))
    if abs(limits.estimate) == math.inf:
        notes.append(_censored(limits, 1 if limits.estimate > 0 else -1))
    cliff = limits.censoring and limits.censoring.cliff
    if cliff and cliff[0] * end.value > cliff[0] * cliff[1]:
        message = (
            f"Past {limits.unit.decode(cliff[1])}, nearly all rows of {limits.label} "
            "are censored at once, and the few that are not speak for them all. If "
            "that is a timeout or a detection limit, censor the few beyond it too."
        )
        notes.append(Note(CensoringWarning, message))
    name = f"The {'lower' if side == LOW else 'upper'} limit"
    if end.method == "censored":
        return [_censored(limits, limits.hidden_side(end, side)), *notes]
    effective = limits.effective(side)
    n = effective.size
    needed = samples_needed(limits.quantile, effective.tail(tail), side)
    if n >= needed and not end.doubt and end.method != "unbounded":
        return notes
    subject = f"{name} for the {limits.quantile:.12g} quantile of {limits.label}"
    cure = f"Collect more {limits.more}, or lower confidence_level."
    held, sizes = f"{n} value(s)", f"n >= {needed}, and n is {n}"
    if limits.n_effective is not None and n != limits.n:
        held = f"effective size of {n}"
        sizes = f"an effective size of {needed}, and on this side it is {n}"
    if is_users_level:
        cure = f"A distribution-free limit at this level needs {sizes}. {cure}"
    if end.method == "unbounded":
        bounded = abs(end.value) < math.inf
        outcome = "only the bound of the support" if bounded else "infinite"
        if not is_users_level:
            outcome = f"out of reach of its {held}"
        elif n >= needed and limits.size > 1:
            cure = "The method cannot resolve this level. Lower confidence_level."
        message = f"{subject} is {outcome}. {cure}"
        return [Note(InsufficientSampleWarning, message), *notes]
    if end.doubt and end.method == "bucket":
        subject = f"For the {limits.quantile:.12g} quantile of {limits.label}"
        notes.append(Note(BucketWarning, f"{subject}, {end.doubt}"))
    elif end.doubt:
        notes.append(Note(CalibrationWarning, f"{subject}: {end.doubt}"))
    if n < needed and end.method not in ("support", "constant"):
        risk = "is extrapolated, and holds only if the tail is smooth"
        notes.append(Note(ExtrapolationWarning, f"{subject} {risk}. {cure}"))
    return notes


def describe_order(level: float, effect: float, label: str) -> str:
    return (
        f"The rows of {label} do not look independent: neighbours are alike, so an "
        f"interval for the {level:.12g} quantile is about {math.sqrt(effect):.1f} "
        "times too short, or more. Pass clusters if rows belong together (a user, a "
        "day), or set dependence='serial' if they are a series. If you only arranged "
        "independent rows, set dependence='independent'."
    )


def describe_series(
    design: Design, quantiles: Sequence[float], label: str
) -> str | None:
    doubts = {series_doubt(design, q) for q in {min(quantiles), max(quantiles)}}
    if "trend" in doubts:
        return (
            f"The series in {label} has a trend, or is sorted, so it has no one "
            "quantile for the interval to cover. Keep the rows in the order of time, "
            "and cut off a warm-up or fit each period apart."
        )
    if "short" in doubts:
        return (
            f"The series in {label} is too short for its dependence, so the interval "
            "may be too short. Collect a longer series, or independent ones as "
            "clusters."
        )
    return None


def contrast_notes(contrast: Difference, tails: Tails) -> list[Note]:
    """Return the notes on the limits that a contrast combined."""
    pair = cast(list[Limits], [contrast.a, contrast.b])
    notes: list[Note] = []
    for tail, side in closed_sides(tails):
        is_open = isinstance(contrast, Ratio) and contrast.may_divide_by_zero(
            tail, side
        )
        if is_open and all(
            end.method != "censored" for end in pair[1].interval((tail, tail))
        ):
            message = (
                f"The {pair[1].quantile} quantile of {pair[1].label} may be zero at "
                "this level, so the ratio is unbounded. Use kind='difference', or "
                "collect more data."
            )
            notes.insert(0, Note(InsufficientSampleWarning, message))
        for limits, part in zip(pair, contrast.parts(tail, side), strict=True):
            end = limits.read(*part)
            notes += limit_notes(limits, *part, end, is_users_level=False)
    return notes


def pvalue_notes(notes: Iterable[Note]) -> list[Note]:
    """Restate the notes on the limit that decided a p-value."""
    opening = "The p-value rests on a limit at its own level. "
    return [
        Note(kind, text if kind is ConstantDataWarning else opening + text)
        for kind, text in notes
    ]
