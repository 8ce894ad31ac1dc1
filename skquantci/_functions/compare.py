"""Comparing a quantile between two samples."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skquantci._estimators.docstrings import shared_docs
from skquantci._inference.comparisons.base import KINDS, Incomparable
from skquantci._inference.comparisons.pairing import observe_pair
from skquantci._inference.comparisons.pooled import compare
from skquantci._inference.comparisons.runs import compare_runs
from skquantci._inference.interval import Interval
from skquantci._inference.settings import Settings
from skquantci._inference.wording.results import (
    RELATIONS,
    describe_level,
    format_point,
    format_together,
)
from skquantci._input.comparisons.pairs import read_pair
from skquantci._input.facts import Facts
from skquantci._input.parameters import check_flag, check_option, check_unused_seed
from skquantci._input.requirements import check_runs
from skquantci._storage.stored import Stored
from skquantci._warnings import issue


@dataclass(frozen=True, repr=False)
class ComparisonResult(Stored):
    """The result of `compare_quantiles`.

    Attributes
    ----------
    estimate : scalar
        The difference or the ratio of the sample quantiles. A difference of
        datetimes or durations is a duration.
    interval : Interval
        The named tuple ``(low, high)``. An infinite limit is the float
        ``-inf`` or ``inf``, whatever the type of the data.
    pvalue : float
        The p-value for ``null_value``. It is below ``1 - level`` if the interval at
        that level excludes that value.
    method : {"calibrated", "tie-safe", "censored", "per-cluster"}
        The rule behind the interval. "calibrated" is for continuous and finely rounded
        values. "tie-safe" is wider, and is for coarse steps or masses of equal values.
        "censored" says that censoring hides a limit, and "per-cluster" that the result
        is about the typical cluster.
    n_samples : tuple of int
        The sizes of ``a`` and ``b``, without missing values.
    quantile : float
        The quantile compared.
    kind : {"difference", "ratio"}
        What was estimated.
    confidence_level : float
        The level of ``interval``.
    alternative : {"two-sided", "less", "greater"}
        The sides of ``interval`` and ``pvalue``.
    n_effective : tuple of float or None
        The effective sizes of ``a`` and ``b``, with clusters, series or weights.
        With ``per_cluster`` they are the numbers of clusters.
    planned_size : float or None
        The size that a sequential interval and p-value were tuned for.
    n_paired : int
        With ``per_cluster``, the number of clusters whose label is on both sides. It is
        0 if fewer than two clusters are on both sides.
    null_value : scalar or None
        The value that was tested. None is a difference of 0, or a ratio of 1.
    resolution : scalar or None
        The ``resolution`` that was passed in. A step that was inferred from the data is
        not reported.
    """

    estimate: Any
    interval: Interval
    pvalue: float
    method: str
    n_samples: tuple[int, int]
    quantile: float
    kind: str
    confidence_level: float
    alternative: str
    n_effective: tuple[float, float] | None = None
    planned_size: float | None = None
    n_paired: int = 0
    null_value: Any = None
    resolution: Any = None

    def _describe_sizes(self) -> str:
        sizes = "n = {} and {}".format(*self.n_samples)
        if self.n_effective and self.method == "per-cluster":
            sizes += ", in {:.0f} and {:.0f} clusters".format(*self.n_effective)
            if self.n_paired:
                sizes += f", {self.n_paired} of them paired"
        elif self.n_effective:
            sizes += ", in effect {:.0f} and {:.0f}".format(*self.n_effective)
        if self.planned_size is not None:
            sizes += f", of {self.planned_size:.0f} planned rows"
        if self.resolution:
            sizes += f", spread over steps of {format_point(self.resolution)}"
        return sizes

    def __repr__(self) -> str:
        symbol, null = KINDS[self.kind]
        if self.null_value is not None:
            null = self.null_value
        estimate, low, high = format_together([self.estimate, *self.interval])
        is_sequential = self.planned_size is not None
        level = describe_level(self.confidence_level, self.alternative, is_sequential)
        subject = "quantiles"
        if self.method == "per-cluster":
            subject = "quantiles of the typical run or cluster"
        return (
            f"{self.kind.capitalize()} of {self.quantile} {subject}, a {symbol} b "
            f"({self._describe_sizes()})\n"
            f"estimate: {estimate}\n"
            f"{level}: [{low}, {high}] ({self.method})\n"
            f"p-value for a {symbol} b {RELATIONS[self.alternative]} {null}: "
            f"{self.pvalue:.3g}"
        )


@shared_docs
def compare_quantiles(
    a: Any,
    b: Any,
    quantile: float,
    *,
    kind: str = "difference",
    null_value: Any = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    nan_policy: str = "raise",
    resolution: Any = None,
    paired: bool = False,
    per_cluster: bool = False,
    planned_size: int | None = None,
    simultaneous: bool = False,
    sample_weight: Any = None,
    clusters: Any = None,
    strata: Any = None,
    survey_weight: Any = None,
    right_censored: Any = None,
    left_censored: Any = None,
    dependence: str = "check",
    estimate_method: str = "inverted_cdf",
    random_state: Any = None,
) -> ComparisonResult:
    """Estimate the difference or the ratio of two samples' quantiles.

    The interval combines the `QuantileCI` limits of each sample, and gives their
    warnings. It assumes nothing about the samples' shapes or spreads. For finely
    rounded values it is about one step longer than for unrounded ones. Coarse steps
    make it wider still, unless you pass ``resolution``.

    Parameters
    ----------
    a, b : array-like of shape (n_a,) and (n_b,)
        Samples of numbers, durations or datetimes. Either may be a `Histogram`, or a
        list of histograms. Each histogram in a list is one cluster or, with
        ``dependence="serial"``, one period of a series.
    quantile : float
        The quantile to compare, strictly between 0 and 1.
    kind : {"difference", "ratio"}, default="difference"
        Whether to estimate a - b or a / b. For a ratio, a sample whose values all have
        one sign is taken to come from a population of that sign. If the quantile of
        ``b`` may be zero, the interval is unbounded and there is a warning. If its
        estimate is zero, there is a ValueError.
    null_value : scalar, default=None
        The difference or the ratio under the null hypothesis. A difference of times is
        a duration. None tests whether the quantiles are equal. To show that ``a`` is
        under 5% slower, pass ``kind="ratio", alternative="less", null_value=1.05``.
    confidence_level : float, default=0.95
        The level of the interval.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" gives ``(-inf, high]``, and tests for a difference or a ratio below
        ``null_value``. "greater" gives ``[low, inf)``, and tests for one above it.
    $nan_policy
    resolution : float or duration, default=None
        The step to which the values were rounded, such as 1 for whole milliseconds.
        Each value is then spread evenly over its step, so a change of less than one
        step can be found. None compares the quantiles of the values as they are
        recorded. 0 does the same, and also declares that the values are exact, such as
        counts of allocations. With ``per_cluster``, runs that all agree then give an
        interval of zero width.
    paired : bool, default=False
        Whether row i of ``a`` and row i of ``b`` belong together, such as the errors of
        two models on the same case. The result is still a difference of quantiles, not
        a quantile of differences. ``nan_policy="omit"`` drops a pair if either of its
        values is missing.
    per_cluster : bool, default=False
        Whether to compare the mean of the clusters' own quantiles, instead of the
        quantile of all rows pooled. This suits a few runs of a benchmark. The method is
        Welch's t-test on the runs' quantiles, or on their logarithms for a ratio. Runs
        that have the same label on both sides are paired.
    planned_size : int, default=None
        The number of rows that you expect in each sample at the end. If it is given,
        the interval and the p-value stay valid however often you look, and whenever
        you stop.
    simultaneous : bool, default=False
        Has no effect, because there is only one interval. It is accepted so that the
        same arguments can be passed to `comparison_table`, where it has one.
    sample_weight : pair of array-like, default=None
        How many times each row occurred, as ``(for_a, for_b)``. In this pair, as in
        those for clusters, strata, weights and censoring, either element may be None.
        Paired samples share their counts, clusters, strata and weights, so you can pass
        a single array for each of those.
    clusters : pair of array-like, default=None
        A label for each row, such as its user or run. Rows with the same label may be
        dependent. A label that is on both sides is one cluster.
    strata : pair of array-like, default=None
        The stratum from which each row, or its cluster, was drawn.
    survey_weight : pair of array-like, default=None
        Inverse sampling probabilities, or importance weights.
    right_censored : pair of array-like of bool, default=None
        Marks the rows whose true value lies above the one given. If censoring hides the
        quantile of one sample, the estimate is infinite, or may be 0 for a ratio. If it
        hides both quantiles, a ValueError is raised.
    left_censored : pair of array-like of bool, default=None
        Marks the rows whose true value lies below the one given.
    $dependence
    estimate_method : str, default="inverted_cdf"
        The definition of the sample quantile, as any ``method`` of ``np.quantile``. It
        affects only the estimate, except with ``per_cluster``, where it defines each
        cluster's quantile.
    random_state : int, Generator or RandomState, default=None
        Has no effect, because nothing here is random. It is accepted so that programs
        that pass it keep working.

    Returns
    -------
    ComparisonResult
        The ``estimate``, its ``interval``, and a ``pvalue`` that agrees with it.

    Examples
    --------
    >>> import numpy as np
    >>> from skquantci import compare_quantiles
    >>> rng = np.random.default_rng(0)
    >>> new, old = rng.lognormal(3, 0.6, 2000), rng.lognormal(3, 0.5, 2000)
    >>> compare_quantiles(new, old, 0.95, kind="ratio")
    Ratio of 0.95 quantiles, a / b (n = 2000 and 2000)
    estimate: 1.125
    95% confidence interval: [1.057, 1.218] (calibrated)
    p-value for a / b != 1: 0.00163
    """
    check_option("kind", kind, KINDS)
    check_flag("paired", paired)
    check_flag("per_cluster", per_cluster)
    if np.ndim(quantile):
        raise TypeError(
            f"quantile must be one number; got {quantile!r}. Call compare_quantiles "
            "once for each."
        )
    check_unused_seed(random_state)
    settings = Settings.checked(
        quantile,
        confidence_level=confidence_level,
        alternative=alternative,
        nan_policy=nan_policy,
        resolution=resolution,
        dependence=dependence,
        estimate_method=estimate_method,
        planned_size=planned_size,
        simultaneous=simultaneous,
    )
    settings = replace(settings, null_value=null_value)
    facts = Facts(
        sample_weight=sample_weight,
        clusters=clusters,
        strata=strata,
        survey_weight=survey_weight,
        right_censored=right_censored,
        left_censored=left_censored,
    )
    columns, rows = read_pair(
        a,
        b,
        facts,
        is_paired=paired,
        is_serial=settings.is_serial,
        omit_nan=settings.omit_nan,
    )
    pair = observe_pair(settings, columns, rows, kind, is_paired=paired)
    (quantile,) = settings.quantiles
    if per_cluster:
        check_runs(facts, pair.has_runs)
    compare_pair = compare_runs if per_cluster else compare
    try:
        comparison = compare_pair(settings, pair, quantile)
    except Incomparable as error:
        raise ValueError(str(error)) from None
    interval, pvalue, notes = comparison.report(settings)
    issue(notes)

    unit = comparison.unit
    first, second = pair.samples
    n_effective = None
    if any(each.design or each.events for each in pair.samples):
        n_effective = comparison.sizes[0], comparison.sizes[1]
    return ComparisonResult(
        estimate=unit.decode(comparison.estimate),
        interval=Interval(*map(unit.decode, interval)),
        pvalue=pvalue,
        method=comparison.method(notes),
        n_samples=(first.context.n, second.context.n),
        quantile=quantile,
        kind=kind,
        confidence_level=confidence_level,
        alternative=alternative,
        n_effective=n_effective,
        planned_size=settings.planned_size,
        n_paired=comparison.n_paired,
        null_value=null_value,
        resolution=resolution,
    )
