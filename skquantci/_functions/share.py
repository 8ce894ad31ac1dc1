"""The share of a population at or below a value."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skquantci._estimators.base import settings_of
from skquantci._estimators.order_statistics import OrderStatisticQuantileCI
from skquantci._inference.doubt_notes import doubt_note
from skquantci._inference.doubts import find_doubt
from skquantci._inference.interval import Interval
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._inference.shares import (
    Share,
    censored_limit,
    sample_share,
    share_limit,
)
from skquantci._inference.wording import describe_level
from skquantci._input.column import Column
from skquantci._input.containers import read_value, read_values
from skquantci._input.facts import NO_FACTS, Facts, Rows, read_rows
from skquantci._input.histograms import read_sample
from skquantci._input.observations import Context, Observations
from skquantci._input.units import Number
from skquantci._math.curves import SIDES
from skquantci._math.rounding.noise import with_last_bits
from skquantci._storage.stored import Stored
from skquantci._warnings import BucketWarning, CensoringWarning, Note, issue


@dataclass(frozen=True, eq=False, repr=False)
class ShareResult(Stored):
    """What `share_below` found. For several values, the first four hold arrays.

    Attributes
    ----------
    estimate : float or ndarray
        The sample's share at or below the value.
    interval : Interval
        The named tuple ``(low, high)``, between 0 and 1.
    value : scalar or ndarray
        The value.
    n_effective : int or ndarray
        The number of independent rows behind the less certain limit, by the design.
        With few clusters it can be far under ``n_samples``.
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
        gaps = np.minimum(figures, 1 - figures)  # from 0 or 1, which set the digits
        gaps = np.where(gaps[0], gaps[0], gaps.max(axis=0))
        digits = min(2 - math.floor(math.log10(gaps[gaps > 0].min(initial=0.1))), 12)
        rows = np.ravel(self.value), np.ravel(self.n_effective), figures.T
        for value, size, own in zip(*rows, strict=True):
            estimate, low, high = (f"{x:.{digits}f}" for x in own)
            effect = f", from {size} rows in effect" * bool(size < self.n_samples)
            lines.append(f"{value}: {estimate} [{low}, {high}]{effect}")
        return "\n".join(lines)


def _count(
    settings: Settings, column: Column, rows: Rows, values: list[Number]
) -> tuple[Observations, list[Share]]:
    """Find the sample's shares. Finite floats that need no check are only counted."""
    numbers, is_plain = column.values, rows is NO_FACTS and column.buckets is None
    is_plain &= numbers.dtype == float and settings.dependence == "independent"
    if is_plain and all(type(x) is float for x in values):
        with np.errstate(all="ignore"):
            is_plain = len(numbers) > 0 and math.isfinite(numbers @ numbers)
        if is_plain:
            counts = (
                np.count_nonzero(numbers <= with_last_bits(value)) for value in values
            )
            shares = [Share.known(float(count / len(numbers))) for count in counts]
            return Observations(None, Context(column.label, len(numbers))), shares
    # With no quantile all values are sorted. The check of a series needs one.
    own = settings if settings.is_serial else replace(settings, quantiles=())
    found = observe(own, column, rows)
    shares = [sample_share(found, value) for value in values]
    levels = [each.estimate for each in shares if 0 < each.estimate < 1]
    doubt = found.context.doubt
    if levels and not (doubt or found.context.censoring):  # it may show only out there
        doubt = find_doubt(
            found, column, rows, levels, settings.dependence, settings.omit_nan
        )
    return found.with_context(doubt=doubt), shares


def _notes(share: Share, limits: list[float], value: Any) -> list[Note]:
    if share.is_censored:
        message = (
            "Censoring, or an open bucket, hides on which side of "
            f"{value} some values of x lie. The estimate puts them beyond it, and "
            "the limits allow for either. Ask for a value within the measured range."
        )
        return [Note(CensoringWarning, message)]
    if 2 * (share.most - share.least) > limits[1] - limits[0] > 0:
        message = (
            f"{value} lies inside a bucket, whose share is most of the interval's "
            "width. Ask for one of its edges, or count with an edge there."
        )
        return [Note(BucketWarning, message)]
    return []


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
    series or weights they are taken at the effective size, and are approximate.

    Parameters
    ----------
    x : array-like of shape (n_samples,)
        Numbers, durations, datetimes or ordered categories, or a `Histogram` or a list
        of those. A bucket counts as including its upper edge.
    value : scalar or array-like
        One value or several, of the data's type.
    confidence_level : float, default=0.95
        The level of each interval on its own.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "greater" gives ``[low, 1]``, as for "at least 99% within 300 ms". "less" gives
        ``[0, high]``.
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
    ShareResult
        The ``estimate`` and its ``interval``, shaped as ``value``. Inside a bucket, or
        past a censoring point, the limits allow for wherever the hidden values lie.

    Examples
    --------
    >>> from skquantci import share_below
    >>> share_below(range(1, 1001), 995)
    Share at or below a value, with its 95% confidence interval (n = 1000)
    995: 0.99500 [0.98837, 0.99837]
    """
    estimator = OrderStatisticQuantileCI(
        confidence_level=confidence_level,
        alternative=alternative,
        nan_policy=nan_policy,
        dependence=dependence,
        method="exact",
    )
    settings, column = settings_of(estimator), read_sample(x, "x")
    given = read_values(value, "value")
    values = [read_value(each, column.unit, "value") for each in given.flat]
    if not values or not all(map(math.isfinite, values)):
        raise ValueError(
            "value is empty, missing or infinite. Pass the value to count to."
        )
    facts = Facts(
        sample_weight, clusters, strata, survey_weight, right_censored, left_censored
    )
    rows = read_rows(x, len(column.values), facts, settings.is_serial)
    found, shares = _count(settings, column, rows, values)

    doubt, figures, sizes = found.context.doubt, [], []
    notes = [doubt_note(doubt, column.label)] if doubt else []
    for share, number, each in zip(shares, values, given.flat, strict=True):
        ends = zip((share.least, share.most), settings.tails, SIDES, strict=True)
        both = [
            (censored_limit(settings, found, number, tail, side), found.context.n)
            if found.events
            else share_limit(found, own, tail, side)
            for own, tail, side in ends
        ]
        limits = [limit for limit, _ in both]
        figures.append([share.estimate, *limits])
        sizes.append(min(size for _, size in both))
        notes += _notes(share, limits, each)
    issue(notes)
    columns = np.transpose(figures).reshape(3, *given.shape)
    estimate, low, high = columns if given.ndim else columns.tolist()
    return ShareResult(
        estimate,
        Interval(low, high),
        given[()],
        np.reshape(sizes, given.shape) if given.ndim else sizes[0],
        found.context.n,
        confidence_level,
        alternative,
    )
