"""What the user must be told about a limit.

`_conditions` says when each note applies, as array code, and `_Wording` has the words.
A warning quotes only its first few notes, so the others of a batch are counted and
never worded.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import cast

import numpy as np

from skquantci._inference.limits import Limits
from skquantci._inference.wording.dependence_notes import dependence_note
from skquantci._inference.wording.results import (
    count_draws,
    format_point,
    what_to_collect,
)
from skquantci._input.columns.units import Number
from skquantci._input.observations import Censoring, Context, DependenceProblem
from skquantci._math.arrays import Flags, Numbers, for_any, pick
from skquantci._math.bootstrap.scheme import ORDERS
from skquantci._math.curves import HIGH, LOW, SIDES, End, Tails, on_side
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
        "they were rounded to a larger step, pass that as resolution. If only most of "
        "them were, first round the others to that step too."
    )


def _describe_estimable(censoring: Censoring, side: int) -> str:
    """Say how far towards a censored end a quantile can be estimated."""
    furthest = on_side(censoring.estimable, side)
    if furthest == (1 if side == HIGH else 0):
        return "Too few of the rows out there were observed to give a limit."
    digits = 6
    if furthest < 1:  # a share that is nearly 1 gets the digits that tell it from 1
        digits = max(digits, 2 - math.floor(math.log10(1 - furthest)))
    return (
        f"The {'highest' if side == HIGH else 'lowest'} quantile that can be estimated "
        f"is {furthest:.{digits}g}, and an interval needs a quantile further from the "
        "censored end."
    )


@dataclass(frozen=True, kw_only=True)
class _Wording:
    """The messages about one limit of one sample."""

    limits: Limits
    tail: float
    side: int
    end: End
    is_users_level: bool  # or else a comparison chose the level
    is_pvalue: bool  # the limit decides a p-value, which has no confidence_level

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
    def _lower_the_level(self) -> str:
        if self.is_pvalue:
            return "The true p-value may be smaller, but the method cannot show it."
        return "Lower confidence_level."

    def _is_short_for_its_warm_up(self) -> bool:
        """Tell if the rows would be enough, but for a start that differs."""
        context = self.limits.context
        if (
            not context.dependence_problem
            or context.dependence_problem.kind != "warm-up"
        ):
            return False
        tail = self.limits.adjustment.tail(self.tail)
        return bool(context.n >= samples_needed(self.limits.quantile, tail, self.side))

    def _cure(self) -> str:
        """Say what to do about a limit that lies beyond the sample's reach."""
        if self._is_short_for_its_warm_up():
            return "Drop the start that differs."
        context = self.limits.context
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
        """Say that censoring hides something: on a side or, for 0, all along."""
        context = self.limits.context
        if not side or context.censoring is None:
            return (
                f"A limit for the {self._quantile} is lost to censoring. "
                f"{self._lower_the_level}"
            )
        point = context.unit.decode(on_side(context.censoring.points, side))
        beyond = "above" if side == HIGH else "below"
        inward = "lower" if side == HIGH else "higher"
        verb = "is estimated" if side * self.limits.estimate == math.inf else "may lie"
        return (
            f"The {self._quantile} {verb} {beyond} {format_point(point)}, where "
            "censoring or an unbounded bucket hides the values. "
            f"{_describe_estimable(context.censoring, side)} Ask for a {inward} "
            "quantile, or measure further out."
        )

    def hidden_limit(self) -> str:
        censoring = cast(Censoring, self.limits.context.censoring)
        return self._hidden(censoring.hidden_side(self.end, self.side))

    def hidden_estimate(self) -> str:
        return self._hidden(HIGH if self.limits.estimate > 0 else LOW)

    def unbounded(self) -> str:
        n = self.limits.effective(self.side).size
        if not self.is_users_level:
            size = f"effective size of {n}" if self._is_thinned else f"{n} value(s)"
            return f"{self._limit} is out of reach of its {size}. {self._cure()}"
        is_bounded = abs(self.end.value) < math.inf
        outcome = "only the bound of the support" if is_bounded else "infinite"
        cure = self._cure()
        is_in_reach = n >= _size_needed(self.limits, self.tail, self.side)
        if is_in_reach and self.limits.n_effective > 1:
            cure = f"The method cannot resolve this level. {self._lower_the_level}"
        return f"{self._limit} is {outcome}. {cure}"

    def constant(self) -> str:
        return constant_message(self.limits.context)

    def larger_step(self) -> str:
        return larger_step_message(self.limits.context, self.limits.quantile)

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
        return f"For the {self._quantile}, {self.end.warning}"

    def unresolved(self) -> str:
        return f"{self._limit}: {self.end.warning}"

    def unbacked(self) -> str:
        return (
            f"{self._limit} may be too near the estimate. At so extreme a level it "
            "rests on the smoothing, and the ranks of the data do not back it. Use "
            "QuantileCI for p-values of 0.001 or less, and for levels of 99.9% or more."
        )

    def extrapolated(self) -> str:
        risk = "is extrapolated, and holds only if the tail is smooth"
        if self.end.method in ORDERS:
            risk = (
                "is extrapolated by the bootstrap, and can miss several times as "
                "often as it should. QuantileCI is safer this far out"
            )
        elif self.limits.solution.is_tied:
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


# What writes a note's message. None stands for `dependence_note`.
_Word = Callable[[_Wording], str] | None


def _is_extrapolated(limits: Limits, tail: float, side: int, end: End) -> Flags:
    is_extrapolated = limits.effective(side).size < _size_needed(limits, tail, side)
    if for_any(is_extrapolated):
        for rule in ("censored", "unbounded", "support", "constant"):
            is_extrapolated &= end.method != rule
    return is_extrapolated


def _is_past_cliff(censoring: Censoring | None, end: End) -> bool:
    if censoring is None or censoring.cliff is None:
        return False
    side, point = censoring.cliff
    return bool(side * end.value > side * point)


def _conditions(
    limits: Limits, tail: float, side: int, end: End, excluded: Number
) -> list[tuple[Flags, type[QuantileCIWarning], _Word]]:
    """List every kind of note in order: where it applies, its class and its words."""
    context = limits.context
    solution = limits.solution
    is_hidden = context.censoring and end.method == "censored"
    is_unbounded = end.method == "unbounded"
    is_constant = solution.is_constant & (context.n > 1) & (context.resolution != 0)
    has_larger_step = bool(context.resolution) and solution.is_tied
    has_no_estimate = abs(limits.estimate) == math.inf
    is_past_cliff = _is_past_cliff(context.censoring, end)
    method_warns = end.warning and end.method not in ("censored", "unbounded")
    is_coarse = method_warns and end.method == "bucket"
    is_unresolved = method_warns and end.method != "bucket"
    is_unbacked = not method_warns and limits.lacks_backing(tail, excluded, side)
    is_extrapolated = _is_extrapolated(limits, tail, side, end)
    return [
        (is_hidden, CensoringWarning, _Wording.hidden_limit),
        (is_unbounded, InsufficientSampleWarning, _Wording.unbounded),
        (is_constant, ConstantDataWarning, _Wording.constant),
        (has_larger_step, QuantileCIWarning, _Wording.larger_step),
        (context.dependence_problem, DependenceWarning, None),
        (has_no_estimate, CensoringWarning, _Wording.hidden_estimate),
        (is_past_cliff, CensoringWarning, _Wording.past_cliff),
        (is_coarse, BucketWarning, _Wording.coarse),
        (is_unresolved, CalibrationWarning, _Wording.unresolved),
        (is_unbacked, CalibrationWarning, _Wording.unbacked),
        (is_extrapolated, ExtrapolationWarning, _Wording.extrapolated),
    ]


def _samples_to_word(
    limits: Limits, end: End, applies: Flags
) -> list[tuple[Limits, End, Numbers]]:
    """Return the first few samples that a note applies to, each with its place.

    The last of them takes the places of all the rest too.
    """
    places = limits.context.place
    if not isinstance(places, np.ndarray):
        return [(limits, end, places)]
    indices = np.flatnonzero(np.broadcast_to(applies, places.shape))
    indices = indices[places[indices].argsort(kind="stable")]
    places_by_note = np.split(places[indices], range(1, MAX_LISTED))
    samples = []
    for index, note_places in zip(indices.tolist(), places_by_note, strict=False):
        sample_end = End(*(pick(field, index) for field in end))
        samples.append((limits.take(index), sample_end, note_places))
    return samples


def _note(
    category: type[QuantileCIWarning], word: _Word, wording: _Wording, places: Numbers
) -> Note:
    context = wording.limits.context
    if word is None:
        note = dependence_note(
            cast(DependenceProblem, context.dependence_problem), context.label
        )
        return note._replace(places=places)
    return Note(
        category=category,
        message=word(wording),
        places=places,
        kind=word.__name__,
        subject=context.label,
    )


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
    excluded = end.value if hypothesis is None else hypothesis
    notes = []
    for applies, category, word in _conditions(limits, tail, side, end, excluded):
        if not for_any(applies):
            continue
        samples = _samples_to_word(limits, end, applies)
        for sample_limits, sample_end, places in samples:
            wording = _Wording(
                limits=sample_limits,
                tail=tail,
                side=side,
                end=sample_end,
                is_users_level=is_users_level,
                is_pvalue=hypothesis is not None,
            )
            notes.append(_note(category, word, wording, places))
    return notes


def interval_notes(
    limits: Limits, tails: Tails, ends: tuple[End, End], hypothesis: Number = None
) -> list[Note]:
    """Return the notes on the ``ends`` that were read at ``tails``."""
    notes = []
    for tail, side, end in zip(tails, SIDES, ends, strict=True):
        if tail:
            notes += limit_notes(limits, tail, side, end, hypothesis=hypothesis)
    return notes


def pvalue_notes(notes: Iterable[Note]) -> list[Note]:
    """Restate the notes on the limit that decided a p-value."""
    opening = "The p-value comes from the limit that just reaches the tested value. "

    def restated(note: Note) -> Note:
        if note.category is ConstantDataWarning:  # which is not about one limit
            return note
        return note._replace(message=opening + note.message)

    return [restated(note) for note in notes]
