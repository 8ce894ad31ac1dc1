"""The range that holds a stated share of a population."""

from bisect import bisect_left
from dataclasses import replace
from typing import Any

from skquantci._estimators.intervals.base import settings_of
from skquantci._estimators.intervals.order_statistics import OrderStatisticQuantileCI
from skquantci._inference.interval import Interval
from skquantci._inference.observing import observe
from skquantci._inference.solving import solve
from skquantci._inference.wording.limit_notes import limit_notes
from skquantci._inference.wording.results import from_draws, what_to_collect
from skquantci._input.facts import Facts, read_rows
from skquantci._input.histograms.samples import read_sample
from skquantci._input.observations import Observations
from skquantci._input.parameters import check_probability
from skquantci._math.curves import HIGH, LOW, SIDES, End, Tails
from skquantci._math.ranks.binomial import locate, samples_needed
from skquantci._warnings import (
    CensoringWarning,
    ConstantDataWarning,
    DependenceWarning,
    InsufficientSampleWarning,
    Note,
    issue,
)


def _wilks_depth(n: int, coverage: float, risk: float) -> int:
    """Return how far in from each end of a sample the two limits lie, or 0.

    The share between the ranks r and n + 1 - r is Beta(n + 1 - 2 r, 2 r), as is the
    share below the one rank n + 1 - 2 r (Wilks, 1941).
    """
    return int(locate(n, coverage, risk, HIGH, "exact")[0]) // 2


def _plan(
    found: Observations, coverage: float, tails: Tails
) -> tuple[float, Tails, int]:
    """Return the share to leave beyond each limit, their tails, and the least size."""
    n, risk = found.context.n, sum(tails)
    if not all(tails) or found.design or found.events:  # each limit holds on its own
        beyond = (1 - coverage) / (2 if all(tails) else 1)
        return beyond, tails, samples_needed(beyond, max(tails), LOW)
    least = bisect_left(
        range(2**53), 1, 1, key=lambda size: _wilks_depth(size, coverage, risk)
    )
    # The exact limit at a tail of one half is the last rank whose median share is
    # under the quantile, and that median is nearly (r - 1/3) / (n + 1/3).
    return (_wilks_depth(n, coverage, risk) + 1 / 6) / (n + 1 / 3), (0.5, 0.5), least


def _notes(found: Observations, end: End, side: int) -> list[Note]:
    """Say why an end is infinite, or only the point at which censoring begins."""
    context, name = found.context, "lower" if side == LOW else "upper"
    if end.method == "censored":
        message = (
            f"Censoring, or an open bucket, hides the {name} end of the range of "
            f"{context.label}. Lower coverage, or measure further out."
        )
        return [Note(CensoringWarning, message)]
    if end.method == "unbounded":
        source = from_draws(context)
        message = (
            f"The {context.n} rows of {context.label}{source} are worth too few "
            f"independent ones, so the {name} end is infinite. Collect more "
            f"{what_to_collect(context)}, or lower coverage or confidence_level."
        )
        return [Note(InsufficientSampleWarning, message)]
    return []


def tolerance_interval(
    x: Any,
    coverage: float = 0.95,
    *,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    nan_policy: str = "raise",
    sample_weight: Any = None,
    clusters: Any = None,
    strata: Any = None,
    survey_weight: Any = None,
    right_censored: Any = None,
    left_censored: Any = None,
    dependence: str = "check",
) -> Interval:
    """Return a range that holds a stated share of the population, with confidence.

    Its ends are values of the sample, and it assumes no distribution. For independent
    rows this is Wilks's interval. With clusters, series, weights, or censoring among
    the values, each end is a separate one-sided confidence limit, with at most
    ``(1 - coverage) / 2`` of the population beyond it. That range is longer.

    Parameters
    ----------
    x : array-like of shape (n_samples,)
        Numbers, durations, datetimes or ordered categories, or a `Histogram` or a list
        of those.
    coverage : float, default=0.95
        The least share of the population that the range holds, its ends included.
    confidence_level : float, default=0.95
        The least probability that it does.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" gives ``(-inf, high]``, and "greater" gives ``[low, inf)``.
    nan_policy : {"raise", "omit"}, default="raise"
        What to do with missing values.
    sample_weight, clusters, strata, survey_weight : array-like, default=None
        The facts about rows that `QuantileCI.fit` takes.
    right_censored, left_censored : array-like of bool, default=None
        Likewise.
    dependence : {"check", "independent", "serial"}, default="check"
        As in `QuantileCI`.

    Returns
    -------
    Interval
        The named tuple ``(low, high)``, in the type of the data. An end that censoring
        hides, or that too few clusters cannot give, is infinite and has a warning.

    Raises
    ------
    ValueError
        If there are too few values. The message says how many it takes.

    See Also
    --------
    ToleranceRegressor : The same promise for a model's predictions.

    Examples
    --------
    >>> from skquantci import tolerance_interval
    >>> tolerance_interval(range(1, 94))
    Interval(low=1.0, high=93.0)
    """
    coverage = check_probability("coverage", coverage)
    estimator = OrderStatisticQuantileCI(
        [(1 - coverage) / 2, (1 + coverage) / 2],
        confidence_level=confidence_level,
        alternative=alternative,
        nan_policy=nan_policy,
        dependence=dependence,
        method="exact",
    )
    settings = settings_of(estimator)
    column = read_sample(x, "x")
    facts = Facts(
        sample_weight, clusters, strata, survey_weight, right_censored, left_censored
    )
    rows = read_rows(x, len(column.values), facts, settings.is_serial)
    # Which ranks are read depends on the size, so all are sorted unless it is a series.
    found = observe(
        settings if settings.is_serial else replace(settings, quantiles=()),
        column,
        rows,
    )

    beyond, tails, least = _plan(found, coverage, settings.tails)
    if found.context.n < least:
        raise ValueError(
            f"coverage={coverage} at confidence_level={confidence_level} needs {least} "
            f"values, but x has {found.context.n}. Collect more data, or lower "
            "coverage or confidence_level."
        )
    ends, notes = [], []
    for quantile, tail, side in zip((beyond, 1 - beyond), tails, SIDES, strict=True):
        limits = solve(settings, found, quantile)
        end = limits.read(tail, side)
        ends.append(column.unit.decode(end.value))
        if tail:
            shared = (DependenceWarning, ConstantDataWarning)
            notes += [
                x for x in limit_notes(limits, tail, side, end) if x.category in shared
            ]
            notes += _notes(found, end, side)
    issue(notes)
    return Interval(*ends)
