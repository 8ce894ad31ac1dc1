"""The message for each way in which rows can be more dependent than was allowed for.

Each function takes the sample's label, and the figures that the check has found.
"""

from collections.abc import Callable

from skquantci._input.observations import DependenceProblem
from skquantci._math.curves import HIGH
from skquantci._warnings import DependenceWarning, Note

_IF_SORTED = (
    "Sorting has this effect too. If independent rows were sorted by their values, or "
    "by something that goes with those, set dependence='independent'."
)


def _order(
    label: str, *, is_censored: bool, quantile: float | None = None, factor: float = 1
) -> str:
    effect = "the interval may be too short"
    if quantile is not None:
        effect = (
            f"an interval for the {quantile:.12g} quantile is about {factor:.1f} times "
            "too short, or more"
        )
    cure = (
        "Pass clusters if rows belong together (a user, a day), or set "
        "dependence='serial' if they are a series in the order of time."
    )
    if is_censored:
        cure = (
            "With censoring among the observed values, no method here allows for that: "
            "keep one row of each group that belongs together."
        )
    return (
        f"The rows of {label} do not look independent: neighbours are alike, so "
        f"{effect}. {cure} {_IF_SORTED}"
    )


def _giants(label: str, count: float, side: int) -> str:
    return (
        f"A few of the {count:.0f} clusters hold much of {label}, and larger clusters "
        f"tend to have {'higher' if side == HIGH else 'lower'} values. The sample may "
        "lack the very largest, so a limit can miss two or three times as often as it "
        "should. Collect more clusters or, to ask about the typical cluster, keep no "
        "more than a few rows of each."
    )


def _trend(label: str) -> str:
    return (
        f"The series in {label} has a trend, so it has no one quantile for the "
        "interval to cover. Keep the rows in the order of time, and cut off a warm-up "
        f"or fit each period apart. {_IF_SORTED}"
    )


def _short_series(label: str) -> str:
    return (
        f"The series in {label} is too short to estimate its autocorrelation well, so "
        "the interval may be too narrow. Collect a longer series, or several "
        "independent ones and pass their labels as clusters."
    )


def _few_steps(label: str, *, n_steps: int, n_needed: int, has_steps: bool) -> str:
    steps = "histograms" if has_steps else "rows"
    return (
        f"The series in {label} is too short: it has {n_steps} {steps}, and it takes "
        f"{n_needed} to check for a trend or for long-lasting autocorrelation. The "
        "interval may be too narrow. Collect a longer series, or several independent "
        "ones."
    )


def _warm_up(
    label: str,
    *,
    length: int,
    side: int,
    has_runs: bool,
    has_steps: bool,
    may_skip_rows: bool,
) -> str:
    rows = "histograms" if has_steps else "rows"
    if has_runs:
        rows += " of each run"
    if may_skip_rows and not has_steps:
        rows += " (not counting any that are missing, or have a weight of zero)"
    return (
        f"The start of the series differs from the rest: about the first {length} "
        f"{rows} are {'higher' if side == HIGH else 'lower'} in {label}. They are "
        "still in the sample, and may distort the interval. If this is a warm-up that "
        "will not recur, drop them and fit again."
    )


def _held_out_order(label: str, *, has_classes: bool) -> str:
    message = (
        f"In the order of the rows, {label} do not look independent: neighbours are "
        "alike, so the guarantee may not hold. Pass clusters if rows belong together "
        "(a user, a day), or set dependence='serial' if they are a series in the order "
        f"of time. {_IF_SORTED}"
    )
    if has_classes:
        message += (
            " But if you oversampled a class before this fit, as SMOTE does, the "
            "guarantee fails whatever dependence is set to. Pass the original rows, "
            "and put the sampler in a pipeline inside this estimator."
        )
    return message


def _drift(label: str) -> str:
    return (
        f"Over time, {label} drift. A limit from held-out rows may then not hold for "
        "later ones. Model the trend or, as a stopgap, fit again often on recent rows."
    )


_WORDINGS: dict[str, Callable[..., str]] = {
    "order": _order,
    "giants": _giants,
    "trend": _trend,
    "short series": _short_series,
    "few steps": _few_steps,
    "warm-up": _warm_up,
    "held-out order": _held_out_order,
    "drift": _drift,
}


def dependence_note(problem: DependenceProblem, label: str) -> Note:
    """Word a problem. One from a pickle of format 2 or 3 has only its text."""
    message = problem.figures.get("text")
    if not message:
        message = _WORDINGS[problem.kind](label, **problem.figures)
    subject = label
    if length := problem.figures.get("length"):
        subject += f" (about the first {length})"
    return Note(DependenceWarning, message, kind=problem.kind, subject=subject)
