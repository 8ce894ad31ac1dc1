"""What the user must be told about a limit.

`limit_notes` has the condition for each note, as array code, and `_Wording` has the
words. A warning quotes only its first few notes, so the others of a batch are counted
and never worded.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import cast

import numpy as np

from skquantci._inference.limits import Limits
from skquantci._inference.wording.dependence_notes import doubt_note
from skquantci._inference.wording.results import (
    count_draws,
    format_point,
    what_to_collect,
)
from skquantci._input.columns.units import Number
from skquantci._input.observations import Censoring, Context, Doubt
from skquantci._math.arrays import Flags, Numbers, for_any, pick
from skquantci._math.curves import HIGH, LOW, SIDES, End, Tails
from skquantci._math.ranks.binomial import samples_needed
from skquantci._warnings import (
    MAX_LISTED,
    BucketWarning,
    CalibrationWarning,
    CensoringWarning,
    ConstantDataWarning,
    DependenceWarning,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    Note,
    QuantileCIWarning,
)

# Where durations, shares and percentages end. A limit that passes one may be absurd.
_BOUNDS = (0, 1, 100)


def _size_needed(limits: Limits, tail: float, side: int) -> int:
    return samples_needed(limits.quantile, limits.rank_tail(tail, side), side)


def constant_message(context: Context) -> str:
    opening = f"All {context.n} values of {context.label} are equal"
    if context.resolution:
        return (
            f"{opening}, so they do not show where within its step the quantile lies. "
            "The limits come from spreading them evenly, and may be off by up to one "
            "step. Measure more finely."
        )
    return (
        f"{opening}, so finite limits have zero width. Check that the data were not "
        "rounded or filled in. If they are exact, pass resolution=0."
    )


def larger_step_message(context: Context, quantile: float) -> str:
    return (
        f"The values near the {quantile:.12g} quantile of {context.label} are tied, "
        "and lie further apart than resolution, so the limits still move in jumps. If "
        "they were rounded to a larger step, pass that as resolution."
    )


@dataclass(frozen=True)
class _Wording:
    """The messages about one limit of one sample."""

    limits: Limits
    tail: float
    side: int
    end: End
    is_users_level: bool
    is_pvalue: bool  # which confidence_level has no part in

    @property
    def _quantile(self) -> str:
        return f"{self.limits.quantile:.12g} quantile of {self.limits.context.label}"

    @property
    def _limit(self) -> str:
        name = "lower" if self.side == LOW else "upper"
        return f"The {name} limit for the {self._quantile}"

    @property
    def _is_thinned(self) -> bool:
        return bool(self.limits.effective(self.side).size != self.limits.context.n)

    @property
    def _lower(self) -> str:
        if self.is_pvalue:
            return "The true p-value may be smaller, but the method cannot show it."
        return "Lower confidence_level."

    def _cure(self) -> str:
        context = self.limits.context
        own_tail = self.limits.adjustment.tail(self.tail)
        is_warm_up = context.doubt and context.doubt.kind == "warm-up"
        if is_warm_up and context.n >= samples_needed(
            self.limits.quantile, own_tail, self.side
        ):
            return "Drop the start that differs."
        cure = f"Collect more {what_to_collect(context)}"
        if context.n_clusters is not None:
            cure = f"The rows are from {count_draws(context)}. {cure}"
        cure += "." if self.is_pvalue else ", or lower confidence_level."
        if not self.is_users_level:
            return cure
        if self.limits.adjustment.progress is not None:  # the need falls as n grows
            return f"Sequential limits need more rows, most of all early on. {cure}"
        n = self.limits.effective(self.side).size
        needed = _size_needed(self.limits, self.tail, self.side)
        sizes = f"n >= {needed}, and n is {n}"
        if self._is_thinned:
            sizes = f"an effective size of {needed}, and this limit's own is {n}"
        return f"A distribution-free limit at this level needs {sizes}. {cure}"

    def _hidden(self, side: int) -> str:
        """Say that censoring, on a side or else all along, hides something."""
        context = self.limits.context
        if not side or context.censoring is None:
            return (
                f"A limit for the {self._quantile} is lost to censoring. {self._lower}"
            )
        point = context.unit.decode(context.censoring.points[side == HIGH])
        beyond, last = ("above", "highest") if side == HIGH else ("below", "lowest")
        verb = "is estimated" if side * self.limits.estimate == math.inf else "may lie"
        furthest = context.censoring.estimable[side == HIGH]
        # A share that is nearly 1 gets the digits that tell it from 1.
        digits = 6 - min(math.floor(math.log10(1 - furthest or 1)) + 4, 0)
        room = (
            f"The {last} quantile that can be estimated is {furthest:.{digits}g}, and "
            "an interval needs a quantile further from the censored end."
        )
        if furthest == (side == HIGH):
            room = "Too few of the rows out there were observed to give a limit."
        return (
            f"The {self._quantile} {verb} {beyond} {format_point(point)}, where "
            f"censoring or an open bucket hides the values. {room} Ask for a "
            f"{'lower' if side == HIGH else 'higher'} quantile, or measure further out."
        )

    def hidden_limit(self) -> str:
        censoring = cast(Censoring, self.limits.context.censoring)
        return self._hidden(censoring.hidden_side(self.end, self.side))

    def hidden_estimate(self) -> str:
        return self._hidden(HIGH if self.limits.estimate > 0 else LOW)

    def unbounded(self) -> str:
        n, cure = self.limits.effective(self.side).size, self._cure()
        is_bounded = abs(self.end.value) < math.inf
        outcome = "only the bound of the support" if is_bounded else "infinite"
        if not self.is_users_level:
            held = f"effective size of {n}" if self._is_thinned else f"{n} value(s)"
            outcome = f"out of reach of its {held}"
        elif (
            n >= _size_needed(self.limits, self.tail, self.side)
            and self.limits.size > 1
        ):
            cure = f"The method cannot resolve this level. {self._lower}"
        return f"{self._limit} is {outcome}. {cure}"

    def constant(self) -> str:
        return constant_message(self.limits.context)

    def larger_step(self) -> str:
        return larger_step_message(self.limits.context, self.limits.quantile)

    def dependent(self) -> str:
        context = self.limits.context
        return doubt_note(cast(Doubt, context.doubt), context.label).message

    def past_cliff(self) -> str:
        context = self.limits.context
        _, point = cast(Censoring, context.censoring).cliff or (0, 0)
        return (
            f"Past {context.unit.decode(point)}, nearly all rows "
            f"of {context.label} are censored at once, so results beyond it rest on "
            "the few that were observed. If that is a timeout or a detection limit, "
            "mark the rows beyond it as censored too."
        )

    def coarse(self) -> str:
        return f"For the {self._quantile}, {self.end.doubt}"

    def unresolved(self) -> str:
        return f"{self._limit}: {self.end.doubt}"

    def unbacked(self) -> str:
        return (
            f"{self._limit} may be too near the estimate. At so extreme a level it "
            "rests on the smoothing, and the ranks of the data do not back it. Use "
            "QuantileCI for p-values of 0.001 or less, and for levels of 99.9% or more."
        )

    def extrapolated(self) -> str:
        risk = "is extrapolated, and holds only if the tail is smooth"
        if self.limits.solution.is_tied:
            risk += (
                ". Tied values hide how the tail goes on, so it can miss twice as "
                "often as it should"
            )
        message = f"{self._limit} {risk}. {self._cure()}"
        low, high = sorted((self.limits.estimate, self.end.value))
        is_open = math.isinf(self.limits.context.support[self.side == HIGH])
        if is_open and self.is_users_level and any(low <= x <= high for x in _BOUNDS):
            message += (
                " If the values have a bound, as a probability or a duration has, pass "
                "it as the estimator's support, and no limit will cross it."
            )
        return message


def limit_notes(
    limits: Limits,
    tail: float,
    side: int,
    end: End,
    *,
    is_users_level: bool = True,
    hypothesis: Number = None,
) -> list[Note]:
    """Return the notes on one limit. If it is infinite, the first says why.

    Sizes and bounds are left out where a comparison chose the level and the support.
    If the limit decided a p-value, ``hypothesis`` is the value that it excludes.
    """
    context, method = limits.context, end.method
    cliff = context.censoring and context.censoring.cliff
    is_past_cliff = cliff and cliff[0] * end.value > cliff[0] * cliff[1]
    has_doubt = end.doubt and method not in ("censored", "unbounded")
    is_extrapolated = limits.effective(side).size < _size_needed(limits, tail, side)
    if for_any(is_extrapolated):
        for rule in ("censored", "unbounded", "support", "constant"):
            is_extrapolated &= method != rule
    excluded = end.value if hypothesis is None else hypothesis
    is_unbacked = not has_doubt and limits.lacks_backing(tail, excluded, side)
    conditions = (
        (
            context.censoring and method == "censored",
            CensoringWarning,
            _Wording.hidden_limit,
        ),
        (method == "unbounded", InsufficientSampleWarning, _Wording.unbounded),
        (
            limits.solution.is_constant & (context.n > 1) & (context.resolution != 0),
            ConstantDataWarning,
            _Wording.constant,
        ),
        (
            bool(context.resolution) and limits.solution.is_tied,
            QuantileCIWarning,
            _Wording.larger_step,
        ),
        (context.doubt, DependenceWarning, _Wording.dependent),
        (abs(limits.estimate) == math.inf, CensoringWarning, _Wording.hidden_estimate),
        (is_past_cliff, CensoringWarning, _Wording.past_cliff),
        (has_doubt and method == "bucket", BucketWarning, _Wording.coarse),
        (has_doubt and method != "bucket", CalibrationWarning, _Wording.unresolved),
        (is_unbacked, CalibrationWarning, _Wording.unbacked),
        (is_extrapolated, ExtrapolationWarning, _Wording.extrapolated),
    )
    notes = []
    for holds, category, word in conditions:
        if for_any(holds):
            for own, own_end, places in _samples_to_word(limits, end, holds):
                message = word(
                    _Wording(
                        own, tail, side, own_end, is_users_level, hypothesis is not None
                    )
                )
                note = Note(category, message, places, word.__name__, own.context.label)
                if word is _Wording.dependent:
                    note = doubt_note(cast(Doubt, context.doubt), own.context.label)
                    note = note._replace(message=message, places=places)
                notes.append(note)
    return notes


def _samples_to_word(
    limits: Limits, end: End, holds: Flags
) -> list[tuple[Limits, End, Numbers]]:
    """Return the first few samples that a note holds for. The last takes the rest."""
    places = limits.context.place
    if not isinstance(places, np.ndarray):
        return [(limits, end, places)]
    chosen = np.flatnonzero(np.broadcast_to(holds, places.shape))
    chosen = chosen[places[chosen].argsort(kind="stable")]
    shares = np.split(places[chosen], range(1, MAX_LISTED))
    return [
        (limits.take(i), End(*(pick(part, i) for part in end)), own)
        for i, own in zip(chosen[:MAX_LISTED].tolist(), shares, strict=False)
    ]


def interval_notes(
    limits: Limits, tails: Tails, ends: tuple[End, End], hypothesis: Number = None
) -> list[Note]:
    """Return the notes on the ``ends`` that were read at ``tails``."""
    return [
        note
        for tail, side, end in zip(tails, SIDES, ends, strict=True)
        if tail
        for note in limit_notes(limits, tail, side, end, hypothesis=hypothesis)
    ]


def pvalue_notes(notes: Iterable[Note]) -> list[Note]:
    """Restate the notes on the limit that decided a p-value."""
    opening = "The p-value comes from the limit that just reaches the tested value. "
    return [
        x
        if x.category is ConstantDataWarning
        else x._replace(message=opening + x.message)
        for x in notes
    ]
