"""The share of a population at or below a value."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skquantci._estimators.docstrings import shared_docs
from skquantci._inference.interval import Interval
from skquantci._inference.methods.ranks import EXACT_RANKS
from skquantci._inference.settings import Settings
from skquantci._inference.shares.limits import Share, greatest_float_within
from skquantci._inference.shares.reports import observe_shares, share_report
from skquantci._inference.wording.results import describe_level
from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_value, read_values
from skquantci._input.columns.units import Number, Unit
from skquantci._input.facts import NO_FACTS, Facts, Rows, read_rows
from skquantci._input.histograms.samples import read_sample
from skquantci._input.observations import Context, Observations
from skquantci._math.arrays import Floats
from skquantci._math.rounding.noise import plus_float_error
from skquantci._storage.stored import Stored
from skquantci._warnings import issue


@dataclass(frozen=True, eq=False, repr=False)
class ShareResult(Stored):
    """The result of `share_below`.

    If several values were asked about, each figure is an array with an entry for each.

    Attributes
    ----------
    estimate : float or ndarray
        The sample's share at or below the value.
    interval : Interval
        The named tuple ``(low, high)``, between 0 and 1.
    value : scalar or ndarray
        The threshold at or below which the values were counted.
    n_effective : int or ndarray
        The effective sample size behind the less certain limit. With few clusters it
        can be far under ``n_samples``.
    n_samples : int
        The number of observations used.
    confidence_level : float
        The level of each interval on its own.
    alternative : {"two-sided", "less", "greater"}
        The sides of ``interval``.
    """

    estimate: Any
    interval: Interval
    value: Any
    n_effective: Any
    n_samples: int
    confidence_level: float
    alternative: str

    def __repr__(self) -> str:
        level = describe_level(self.confidence_level, self.alternative)
        lines = [f"Share at or below a value, with its {level} (n = {self.n_samples})"]
        figures = np.reshape((self.estimate, *self.interval), (3, -1))
        digits = _decimals_to_show(figures)
        rows = np.ravel(self.value), np.ravel(self.n_effective), figures.T
        for value, size, shares in zip(*rows, strict=True):
            estimate, low, high = (f"{share:.{digits}f}" for share in shares)
            line = f"{value}: {estimate} [{low}, {high}]"
            if size < self.n_samples:
                line += f", from {size} rows in effect"
            lines.append(line)
        return "\n".join(lines)


def _decimals_to_show(figures: Floats) -> int:
    """Return enough decimals for three digits of each share's distance from 0 or 1.

    ``figures`` has the estimates, and then their limits. Those stand in for an estimate
    that is 0 or 1 itself.
    """
    distances = np.minimum(figures, 1 - figures)
    distances = np.where(distances[0], distances[0], distances.max(axis=0))
    least_distance = distances[distances > 0].min(initial=0.1)
    return min(2 - math.floor(math.log10(least_distance)), 12)


def read_bounds(given: NDArray[Any], unit: Unit, name: str) -> list[Number]:
    """Read the values to count up to, as numbers in the data's unit."""
    values = [read_value(each, unit, name) for each in given.flat]
    if not values or not all(map(math.isfinite, values)):
        raise ValueError(
            f"{name} is empty, missing or infinite. Pass the value to count to."
        )
    return values


def _needs_no_sort(settings: Settings, column: Column, rows: Rows) -> bool:
    """Tell if a column has finite floats that need no check, and so only a count."""
    if rows is not NO_FACTS or column.buckets is not None:
        return False
    numbers = column.values
    if numbers.dtype != float or settings.dependence != "independent":
        return False
    # A sum of squares is the quickest test for missing, infinite and huge values.
    with np.errstate(all="ignore"):
        return len(numbers) > 0 and math.isfinite(numbers @ numbers)


def _count(
    settings: Settings, column: Column, rows: Rows, values: list[Number]
) -> tuple[Observations, list[Share]]:
    if not _needs_no_sort(settings, column, rows):
        return observe_shares(settings, column, rows, values)
    n = len(column.values)
    shares = []
    for value in values:
        bound = greatest_float_within(plus_float_error(value))
        shares.append(Share.known(np.count_nonzero(column.values <= bound) / n))
    return Observations(None, Context(column.label, n)), shares


@shared_docs
def share_below(
    x: Any,
    value: Any,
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
) -> ShareResult:
    """Estimate the share of a population at or below a value, with confidence limits.

    For independent rows these are Clopper and Pearson's exact limits. With clusters,
    series or weights they are computed at the effective sample size, as Korn and
    Graubard propose, and are approximate.

    Parameters
    ----------
    x : array-like of shape (n_samples,)
        Numbers, durations, datetimes or ordered categories, or a `Histogram` or a list
        of those.
    value : scalar or array-like
        The threshold, or several thresholds, of the same type as the data.
    confidence_level : float, default=0.95
        The level of each interval on its own.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "greater" gives ``[low, 1]``, as for "at least 99% within 300 ms". "less" gives
        ``[0, high]``.
    $nan_policy
    $row_facts
    $dependence

    Returns
    -------
    ShareResult
        The ``estimate`` and its ``interval``, shaped as ``value``. If a threshold lies
        inside a bucket, or past a censoring point, the limits allow for the hidden
        values to lie on either side of it.

    See Also
    --------
    share_table : The same for every group of a data frame, which may be lazy.

    Examples
    --------
    >>> from skquantci import share_below
    >>> share_below(range(1, 1001), 995)
    Share at or below a value, with its 95% confidence interval (n = 1000)
    995: 0.99500 [0.98837, 0.99837]
    """
    settings = Settings.checked(
        method=EXACT_RANKS,
        confidence_level=confidence_level,
        alternative=alternative,
        nan_policy=nan_policy,
        dependence=dependence,
    )
    column = read_sample(x, "x")
    given = read_values(value, "value")
    values = read_bounds(given, column.unit, "value")
    facts = Facts(
        sample_weight=sample_weight,
        clusters=clusters,
        strata=strata,
        survey_weight=survey_weight,
        right_censored=right_censored,
        left_censored=left_censored,
    )
    rows = read_rows(x, len(column.values), facts, settings.is_serial)
    observations, shares = _count(settings, column, rows, values)
    reports = [
        share_report(settings, observations, *each)
        for each in zip(shares, values, given.flat, strict=True)
    ]
    issue(note for report in reports for note in report.notes)

    def shaped(name: str) -> Any:
        figures = np.reshape([getattr(x, name) for x in reports], given.shape)
        return figures if given.ndim else figures.item()

    return ShareResult(
        estimate=shaped("estimate"),
        interval=Interval(shaped("low"), shaped("high")),
        value=given[()],
        n_effective=shaped("size"),
        n_samples=observations.context.n,
        confidence_level=confidence_level,
        alternative=alternative,
    )
