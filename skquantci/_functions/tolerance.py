"""The range that holds a stated share of a population."""

from bisect import bisect_left
from typing import Any, NamedTuple

from skquantci._estimators.docstrings import shared_docs
from skquantci._inference.interval import Interval
from skquantci._inference.methods.ranks import EXACT_RANKS
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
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


class _Plan(NamedTuple):
    """The confidence limits that make a tolerance interval."""

    share_beyond: float  # the ends are limits for this quantile, and for 1 less it
    tails: Tails
    n_needed: int


def _plan(observations: Observations, coverage: float, tails: Tails) -> _Plan:
    is_two_sided = all(tails)
    if not is_two_sided or observations.design or observations.events:
        # Each end is a confidence limit on its own.
        share_beyond = (1 - coverage) / 2 if is_two_sided else 1 - coverage
        return _Plan(share_beyond, tails, samples_needed(share_beyond, max(tails), LOW))

    def depth_at(n: int) -> int:
        return _wilks_depth(n, coverage, sum(tails))

    n_needed = bisect_left(range(2**53), x=1, lo=1, key=depth_at)
    # Wilks's ranks are read as exact limits too. The exact limit at a tail of one half
    # is the last rank whose median share is under the quantile, and that median is
    # nearly (r - 1/3) / (n + 1/3).
    n = observations.context.n
    share_beyond = (depth_at(n) + 1 / 6) / (n + 1 / 3)
    return _Plan(share_beyond, (0.5, 0.5), n_needed)


def _infinite_end_notes(observations: Observations, end: End, side: int) -> list[Note]:
    """Say why an end is infinite, or only the point at which censoring begins."""
    context = observations.context
    name = "lower" if side == LOW else "upper"
    if end.method == "censored":
        message = (
            f"Censoring, or an unbounded bucket, hides the {name} end of the range of "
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


@shared_docs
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
        The least probability, over samples, that the range holds that share.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" gives ``(-inf, high]``, and "greater" gives ``[low, inf)``.
    $nan_policy
    $row_facts
    $dependence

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
    ToleranceRegressor : The same guarantee for a model's predictions.

    Examples
    --------
    >>> from skquantci import tolerance_interval
    >>> tolerance_interval(range(1, 94))
    Interval(low=1.0, high=93.0)
    """
    coverage = check_probability("coverage", coverage)
    settings = Settings.checked(
        [(1 - coverage) / 2, (1 + coverage) / 2],
        confidence_level=confidence_level,
        alternative=alternative,
        nan_policy=nan_policy,
        dependence=dependence,
        method=EXACT_RANKS,
    )
    column = read_sample(x, "x")
    facts = Facts(
        sample_weight=sample_weight,
        clusters=clusters,
        strata=strata,
        survey_weight=survey_weight,
        right_censored=right_censored,
        left_censored=left_censored,
    )
    rows = read_rows(x, len(column.values), facts, settings.is_serial)
    # Which ranks are read depends on the size, so all values are sorted.
    observations = observe(settings.with_full_sort, column, rows)

    plan = _plan(observations, coverage, settings.tails)
    n = observations.context.n
    if n < plan.n_needed:
        raise ValueError(
            f"coverage={coverage} at confidence_level={confidence_level} needs "
            f"{plan.n_needed} values, but x has {n}. Collect more data, or lower "
            "coverage or confidence_level."
        )
    quantiles = plan.share_beyond, 1 - plan.share_beyond
    ends = []
    notes = []
    for quantile, tail, side in zip(quantiles, plan.tails, SIDES, strict=True):
        limits = solve(settings, observations, quantile)
        end = limits.read(tail, side)
        ends.append(column.unit.decode(end.value))
        if tail:
            # The other notes speak of a quantile, which the user has not asked about.
            notes += [
                note
                for note in limit_notes(limits, tail, side, end)
                if note.category in (DependenceWarning, ConstantDataWarning)
            ]
            notes += _infinite_end_notes(observations, end, side)
    issue(notes)
    return Interval(*ends)
