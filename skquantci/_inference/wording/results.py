"""Results as text."""

import math
from datetime import timedelta
from typing import Any

import numpy as np

from skquantci._inference.limits import Limits
from skquantci._input.observations import Context
from skquantci._math.curves import HIGH, LOW, SIDES, End, on_side

RELATIONS = {"two-sided": "!=", "less": "<", "greater": ">"}
_INTERPOLATED = "interpolated between two sorted values, assuming no distribution"
_CORRECTED = "Chen and Hall's smoothed empirical likelihood, with Bartlett's correction"
_MEANINGS = {
    "nyblom": _INTERPOLATED,
    "beran-hall": _INTERPOLATED,
    "hutson": _INTERPOLATED,
    "exact": "one of the sorted values, which is safe for any distribution",
    "extreme": "the least or greatest value. The bootstrap's own limit lay beyond it, "
    "where the quantile all but surely does not. To keep that limit, pass "
    "gaps='ignore'",
    "extrapolated": "beyond the data, and right only if the tail goes on smoothly",
    "unbounded": "the sample is too small for this limit",
    "support": "the bound that support gives",
    "constant": "all values are equal",
    "censored": "hidden by censoring, and known only to lie beyond the value shown",
    "beta-product": "around the Kaplan-Meier estimate, for censored rows",
    "bucket": "the outer edge of the bucket that holds the exact limit",
    "I1": "Ho and Lee's smoothed bootstrap",
    "I1-kappa": "Ho and Lee's smoothed bootstrap, around a smoothed estimate",
    "I2": "Ho and Lee's iterated smoothed bootstrap",
    "I3": "Ho and Lee's smoothed bootstrap-t",
    "I4": "Ho and Lee's iterated smoothed bootstrap-t",
    "plain": "Chen and Hall's smoothed empirical likelihood",
    "bartlett": _CORRECTED,
    "bartlett-approximate": _CORRECTED,
}


def explain_methods(methods: list[str]) -> list[str]:
    """Return a line on each distinct method, other than "open"."""
    used = dict.fromkeys(methods)
    return [f"{name}: {_MEANINGS[name]}." for name in used if name in _MEANINGS]


def what_to_collect(context: Context) -> str:
    return "data" if context.draws == "rows" else context.draws


def count_draws(context: Context) -> str:
    """Say how many clusters, series or histograms a sample has."""
    noun = context.draws
    if context.n_clusters == 1 and noun != "series":
        noun = noun.removesuffix("s")
    return f"{context.n_clusters} {noun}"


def from_draws(context: Context) -> str:
    """Return an aside on what some rows were drawn in, if not singly."""
    return "" if context.n_clusters is None else f", from {count_draws(context)},"


def list_names(names: list[str], max_shown: int) -> str:
    shown = ", ".join(names[:max_shown])
    n_more = len(names) - max_shown
    return f"{shown} and {n_more} more" if n_more > 0 else shown


def explain_replacement(limits: Limits, ends: tuple[End, End]) -> list[str]:
    """Say why a smoothing method's own limits were not used, if they were not."""
    is_smoothed = bool(limits.solution.bandwidths)
    has_rank_limit = any(end.method in ("exact", "extrapolated") for end in ends)
    if not (is_smoothed and has_rank_limit):
        return []
    if limits.solution.is_tied:
        return [
            "At least one smoothed limit was replaced, because the values are tied and "
            "ties mislead smoothing. If the values were rounded, pass the true step as "
            "resolution. To keep the smoothed limits anyway, pass ties='ignore'."
        ]
    return [
        "The smoothed limits were replaced, because the values show a gap or tight "
        "bunches, which mislead smoothing. To keep them anyway, pass gaps='ignore'."
    ]


def format_point(value: Any) -> str:
    """Format a censoring point: to six digits, or to all of its whole part."""
    if not isinstance(value, float):
        return _text(value)
    return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"


def _digits_to_tell_apart(floats: list[float]) -> int:
    """Return how many significant digits to show of an estimate and its limits."""
    if len(floats) < 2:
        return 6
    spread = max(floats) - min(floats)
    if not spread:  # they are one value of the data, which may have been a float32
        value = floats[0]
        is_float32 = abs(value) < 1e7 and float(np.float32(value)) == value
        return 7 if is_float32 else 15
    size = max(map(abs, floats))
    whole_digits = math.ceil(math.log10(size)) if size < 1e15 else 0
    shared_digits = math.ceil(math.log10(size / spread))
    return min(16, max(4, whole_digits, shared_digits + 3))


def format_together(values: list[Any]) -> list[str]:
    """Format an estimate and its limits with enough digits to tell them apart."""
    floats = [v for v in values if isinstance(v, float) and math.isfinite(v)]
    digits = _digits_to_tell_apart(floats)
    return [f"{v:.{digits}g}" if isinstance(v, float) else _text(v) for v in values]


def _text(value: Any) -> str:
    # Python and pandas would write -4 seconds as "-1 day, 23:59:56".
    is_negative = isinstance(value, timedelta) and value < timedelta(0)
    return f"-{-value}" if is_negative else str(value)


def describe_adjustments(is_sequential: bool, is_simultaneous: bool) -> str:
    """Return the words that go before "confidence interval", each with its space."""
    words = ""
    if is_simultaneous:
        words += "simultaneous "
    if is_sequential:
        words += "sequential "
    return words


def describe_level(
    confidence_level: float,
    alternative: str,
    is_sequential: bool = False,
    is_simultaneous: bool = False,
) -> str:
    kinds = {"two-sided": "interval", "less": "upper limit", "greater": "lower limit"}
    adjusted = describe_adjustments(is_sequential, is_simultaneous)
    return f"{100 * confidence_level:.10g}% {adjusted}confidence {kinds[alternative]}"


def explain_adjustments(planned_size: float | None, is_simultaneous: bool) -> list[str]:
    """Return a line on each word that `describe_adjustments` adds."""
    lines = []
    if is_simultaneous:
        lines.append("simultaneous: all the intervals hold together.")
    if planned_size is not None:
        lines.append(
            "sequential: it holds however often you look, and is tuned for "
            f"{planned_size:,.0f} rows."
        )
    return lines


def explain_resolution(resolution: Any) -> list[str]:
    if not resolution:
        return []
    step = format_point(resolution)
    return [f"resolution: the rounded values are spread evenly over steps of {step}."]


def describe_methods(low: str, high: str) -> str:
    """Name the methods of both limits, or once what they share."""
    if low in (high, "open"):
        return high
    return low if high == "open" else f"{low} / {high}"


def format_results(limits: Limits, ends: tuple[End, End]) -> list[str]:
    """Format an estimate and its limits, as ">30000" where censoring hides one."""
    unit = limits.context.unit
    values = limits.estimate, ends[0].value, ends[1].value
    texts = format_together([unit.decode(value) for value in values])
    censoring = limits.context.censoring
    if censoring is None:
        return texts

    # The side on which each of the three is hidden, or 0.
    hidden_sides = [0, *map(censoring.hidden_side, ends, SIDES)]
    if math.isinf(limits.estimate):
        hidden_sides[0] = HIGH if limits.estimate > 0 else LOW
    for index, side in enumerate(hidden_sides):
        if side:
            point = unit.decode(on_side(censoring.points, side))
            sign = ">" if side == HIGH else "<"
            texts[index] = sign + format_point(point)
    return texts
