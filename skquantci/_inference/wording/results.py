"""Results as text."""

import math
from datetime import timedelta
from typing import Any

import numpy as np

from skquantci._inference.limits import Limits
from skquantci._input.observations import Context
from skquantci._math.curves import HIGH, LOW, SIDES, End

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
    is_one = context.n_clusters == 1 and context.draws != "series"
    return f"{context.n_clusters} {context.draws[:-1] if is_one else context.draws}"


def from_draws(context: Context) -> str:
    """Return an aside on what some rows were drawn in, if not singly."""
    return "" if context.n_clusters is None else f", from {count_draws(context)},"


def list_names(names: list[str], most: int) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + f" and {more} more" * (more > 0)


def explain_replacement(limits: Limits, ends: tuple[End, End]) -> list[str]:
    """Say why a smoothing method's own limits were not used, if they were not."""
    methods = {end.method for end in ends}
    if not (limits.solution.bandwidths and methods & {"exact", "extrapolated"}):
        return []
    cause, option = "a gap or tight bunches", "gaps"
    if limits.solution.is_tied:
        cause, option = "ties", "ties"
    return [
        f"Rank limits replaced the method's own where the values show {cause}, which "
        f"mislead smoothing. To keep its own, pass {option}='ignore'."
    ]


def format_point(value: Any) -> str:
    """Format a censoring point: to six digits, or to all of its whole part."""
    if not isinstance(value, float):
        return _text(value)
    return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"


def format_together(values: list[Any]) -> list[str]:
    """Format an estimate and its limits with enough digits to tell them apart."""
    floats = [v for v in values if isinstance(v, float) and math.isfinite(v)]
    digits = 4 if len(floats) > 1 else 6
    if floats and (spread := max(floats) - min(floats)):
        size = max(map(abs, floats))
        whole = math.ceil(math.log10(size)) if size < 1e15 else 0
        digits = min(16, max(digits, whole, 3 + math.ceil(math.log10(size / spread))))
    elif len(floats) > 1:  # a value of the data, which may have been a float32
        is_narrow = abs(floats[0]) < 1e7 and float(np.float32(floats[0])) == floats[0]
        digits = 7 if is_narrow else 15
    return [f"{v:.{digits}g}" if isinstance(v, float) else _text(v) for v in values]


def _text(value: Any) -> str:
    # Python and pandas would write -4 seconds as "-1 day, 23:59:56".
    is_negative = isinstance(value, timedelta) and value < timedelta(0)
    return f"-{-value}" if is_negative else str(value)


def describe_promise(is_sequential: bool, is_simultaneous: bool) -> str:
    return "simultaneous " * is_simultaneous + "sequential " * is_sequential


def describe_level(
    confidence_level: float,
    alternative: str,
    is_sequential: bool = False,
    is_simultaneous: bool = False,
) -> str:
    kinds = {"two-sided": "interval", "less": "upper limit", "greater": "lower limit"}
    promise = describe_promise(is_sequential, is_simultaneous)
    return f"{100 * confidence_level:.10g}% {promise}confidence {kinds[alternative]}"


def explain_promise(planned_size: float | None, is_simultaneous: bool) -> list[str]:
    """Return a line on each word that `describe_promise` adds."""
    lines = ["simultaneous: all the intervals hold together."] * is_simultaneous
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
    estimate, unit = limits.estimate, limits.context.unit
    texts = format_together(
        [*map(unit.decode, (estimate, ends[0].value, ends[1].value))]
    )
    if censoring := limits.context.censoring:
        hidden = [math.isinf(estimate) * (HIGH if estimate > 0 else LOW)]
        hidden += map(censoring.hidden_side, ends, SIDES)
        for index, side in enumerate(hidden):
            if side:
                point = unit.decode(censoring.points[side == HIGH])
                texts[index] = "<>"[side == HIGH] + format_point(point)
    return texts
