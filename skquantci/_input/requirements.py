"""What a method, an estimate or a comparison requires of its samples."""

from collections.abc import Collection

from skquantci._input.censored import USE_ONE_CUTOFF
from skquantci._input.columns.column import Column
from skquantci._input.columns.units import Unit
from skquantci._input.facts import Facts
from skquantci._input.observations import Observations
from skquantci._math.estimates import DEFAULT_ESTIMATE, PICKING_ESTIMATES


def check_smoothable(column: Column, is_censored: bool) -> None:
    """Refuse the kinds of data that only a rank rule can take."""
    if column.unit.labels:
        contents = "ordered categories"
    elif column.buckets is not None:
        contents = "the buckets of a Histogram"
    elif is_censored:
        contents = "censored rows"
    else:
        return
    raise TypeError(
        f"{column.label} holds {contents}, which cannot be smoothed. Use QuantileCI "
        "or OrderStatisticQuantileCI."
    )


def check_estimate(method: str, observations: Observations) -> None:
    """Refuse an ``estimate_method`` that a sample does not define."""

    def require(options: Collection[str], cause: str) -> None:
        if method not in options:
            raise ValueError(
                f"estimate_method={method!r} is not defined with {cause}. Use "
                f"{' or '.join(map(repr, options))}."
            )

    if observations.context.unit.labels:
        require(PICKING_ESTIMATES, "ordered categories")
    if observations.design and observations.design.is_weighted:
        require([DEFAULT_ESTIMATE], "survey_weight")
    if observations.histogram:
        require([DEFAULT_ESTIMATE], "a Histogram")
    if observations.events:
        require([DEFAULT_ESTIMATE], "censoring among the observed values")


def check_sample_size(observations: Observations, least: int) -> None:
    """Refuse a sample of fewer than ``least`` values, or with one independent draw.

    A table keeps a row for such a sample instead.
    """
    label = observations.context.label
    n = observations.context.n
    if n < least:
        cure = "Collect more data, or use QuantileCI." if n else "Collect more data."
        raise ValueError(
            f"{label} is too short: it has {n} sample(s) that are not missing, and "
            f"the method needs {least} or more. {cure}"
        )
    if observations.design and observations.design.n_independent < 2:
        if observations.histogram:
            raise ValueError(
                f"{label} has values in only one histogram, which says nothing of how "
                "histograms differ. Collect more or, if its values are independent, "
                "pass it on its own."
            )
        raise ValueError(
            f"{label} has values in only one cluster or row, which says nothing of "
            "how they differ. Collect more of them."
        )


def common_unit(a: Column, b: Column, kind: str) -> Unit:
    """Return the unit in which to compare two samples by "difference" or "ratio".

    It is the one with the narrower floats or the finer ticks.
    """
    for column in (a, b):
        if column.unit.labels:
            raise TypeError(
                f"{column.label} holds ordered categories, which have no {kind}. "
                "Compare their intervals in quantile_table, or pass their codes."
            )
    if a.unit.noun != b.unit.noun:
        raise TypeError(
            f"{a.label} holds {a.unit.noun} and {b.label} holds {b.unit.noun}, which "
            "cannot be compared. Convert one of them."
        )
    if kind == "ratio" and a.unit.kind == "datetime":
        raise TypeError(
            "Datetimes have no zero, and so no ratio. Use kind='difference', or "
            "subtract a start time to get durations."
        )
    if b.unit.width < a.unit.width:
        return b.unit
    b_has_finer_ticks = a.unit.ticks_per(b.unit, b.label) < 1
    return b.unit if b_has_finer_ticks else a.unit


def check_runs(facts: Facts, has_runs: bool) -> None:
    """Refuse ``per_cluster=True`` for rows that do not come in plain clusters."""
    for name in ("strata", "survey_weight"):
        if name in facts.given:
            raise ValueError(
                f"per_cluster=True counts every cluster once, and so takes no {name}. "
                "Leave out one or the other."
            )
    if not has_runs:
        raise ValueError(
            "per_cluster=True compares runs, and so needs to know which run each row "
            "is from. Pass clusters, with a label for the run of each row of every "
            "sample, or lists that have one Histogram for each run and no "
            "dependence='serial'."
        )


def check_pairable(samples: list[Observations]) -> None:
    """Refuse ``paired=True`` for samples that need Kaplan and Meier's estimate."""
    if any(observations.events for observations in samples):
        raise ValueError(
            "paired=True has no valid method if observed values lie beyond censored "
            f"ones. {USE_ONE_CUTOFF}"
        )
