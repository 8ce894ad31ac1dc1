"""A whole experiment in one call."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from skquantci._estimators.docstrings import shared_docs
from skquantci._functions.table_notes import adjustment_columns, warn_once
from skquantci._functions.table_output import build_frame, difference_values
from skquantci._functions.tabulating import in_blocks
from skquantci._inference.comparisons.base import KINDS, Incomparable
from skquantci._inference.comparisons.pairing import Pair
from skquantci._inference.comparisons.pooled import compare
from skquantci._inference.comparisons.runs import compare_runs
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._input.columns.units import NUMBER, Number, Unit
from skquantci._input.comparisons.pairs import read_null
from skquantci._input.comparisons.variants import Matches, match_variants
from skquantci._input.dataset import Dataset
from skquantci._input.facts import Facts
from skquantci._input.histograms.table_columns import HistogramDataset
from skquantci._input.parameters import (
    check_flag,
    check_option,
    check_quantiles,
    check_workers,
)
from skquantci._input.requirements import check_runs, common_unit
from skquantci._lazy.engines import engine_of
from skquantci._math.arrays import Floats
from skquantci._math.curves import HIGH, LOW
from skquantci._steps import get_pairs, read_table
from skquantci._warnings import CensoringWarning, Note

_OUTPUTS = (
    "column",
    "quantile",
    "n",
    "n_baseline",
    "estimate",
    "low",
    "high",
    "pvalue",
    "adjusted_pvalue",
    "method",
)
_SECONDS_PER_ROW = 5e-3


class _Row(NamedTuple):
    """One comparison. The defaults are for two samples that cannot be compared."""

    sizes: Sequence[int]  # of the variant and of the baseline
    effective_sizes: Sequence[float]
    unit: Unit  # of the contrast
    null: Number
    notes: list[Note]
    estimate: Number = math.nan
    low: Number = -math.inf
    high: Number = math.inf
    pvalue: float = 1.0
    method: str = "unbounded"


def holm(pvalues: Floats) -> Floats:
    """Adjust p-values so that the chance of any false alarm keeps to their level."""
    order = pvalues.argsort()
    n_tests_left = range(len(order), 0, -1)
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * n_tests_left)
    return np.minimum(adjusted, 1)


def _compare_one(
    settings: Settings, pair: Pair, quantile: float, *, per_cluster: bool
) -> _Row:
    """Return a row, which has no limits if there is nothing to compare."""
    sizes = [each.sample.n for each in pair.samples]
    compare_pair = compare_runs if per_cluster else compare
    try:
        comparison = compare_pair(settings, pair, quantile)
    except Incomparable as error:
        if per_cluster:
            effective = [float(each.context.n_clusters or 0) for each in pair.samples]
        else:
            effective = [
                solve(settings, each, quantile).n_effective for each in pair.samples
            ]
        is_censored = error.note.category is CensoringWarning
        return _Row(
            sizes=sizes,
            effective_sizes=effective,
            unit=pair.result_unit(0),
            null=pair.null,
            notes=[error.note],
            method="censored" if is_censored else "unbounded",
        )
    (low, high), pvalue, notes = comparison.report(settings)
    return _Row(
        sizes=sizes,
        effective_sizes=comparison.sizes,
        unit=comparison.unit,
        null=pair.null,
        notes=notes,
        estimate=comparison.estimate,
        low=low,
        high=high,
        pvalue=pvalue,
        method=comparison.method(notes),
    )


def _compare_block(
    settings: Settings, pairs: list[Pair], *, per_cluster: bool
) -> list[_Row]:
    return [
        _compare_one(settings, pair, quantile, per_cluster=per_cluster)
        for pair, quantile in product(pairs, settings.quantiles)
    ]


def _check_before_reading(
    settings: Settings, frame: Any, facts: Facts, *, kind: str, per_cluster: bool
) -> None:
    """Refuse what is known to be wrong before a long frame is read."""
    if kind == "ratio":  # the null value of a difference needs the data's type
        read_null(settings.null_value, kind, NUMBER)
    if not check_flag("per_cluster", per_cluster):
        return
    check_runs(facts, has_runs=True)
    if engine_of(frame):
        raise ValueError(
            "per_cluster=True does not work on a lazy frame, as it needs every "
            "run's own quantile. Select the columns that you need, and collect "
            "them."
        )


def _output_names(settings: Settings, facts: Facts) -> tuple[str, ...]:
    """Name the table's own columns, which no key may share."""
    names = list(_OUTPUTS)
    if settings.is_serial or facts.has_design:
        names += ["n_effective", "n_effective_baseline"]
    if settings.null_value is not None:
        names.append("null_value")
    return (*names, *adjustment_columns(settings))


def _adjusted_pvalues(settings: Settings, rows: list[_Row]) -> Floats:
    pvalues = np.array([row.pvalue for row in rows])
    if not settings.is_simultaneous:  # or else they allow for one another already
        is_tested = np.array([all(row.sizes) for row in rows])
        pvalues[is_tested] = holm(pvalues[is_tested])
    return pvalues


def _result_columns(
    settings: Settings, rows: list[_Row], source: Any, *, has_effective_sizes: bool
) -> dict[str, Any]:
    """Return the columns that follow the keys, in the types that suit ``source``."""
    units = [row.unit for row in rows]

    def typed(values: list[Number], side: int = 0) -> Any:
        return difference_values(values, units, source, side)

    table: dict[str, Any] = {}
    table["n"], table["n_baseline"] = np.array([row.sizes for row in rows]).T
    if has_effective_sizes:
        effective_sizes = np.array([row.effective_sizes for row in rows])
        table["n_effective"], table["n_effective_baseline"] = effective_sizes.T
    table["estimate"] = typed([row.estimate for row in rows])
    table["low"] = typed([row.low for row in rows], LOW)
    table["high"] = typed([row.high for row in rows], HIGH)
    if settings.null_value is not None:
        table["null_value"] = typed([row.null for row in rows])
    table["pvalue"] = np.array([row.pvalue for row in rows])
    table["adjusted_pvalue"] = _adjusted_pvalues(settings, rows)
    table["method"] = [row.method for row in rows]
    return table | dict.fromkeys(adjustment_columns(settings), np.ones(len(rows), bool))


def _tabulate(
    settings: Settings,
    data: Dataset,
    matches: Matches,
    rows: list[_Row],
    *,
    kind: str,
    has_effective_sizes: bool,
) -> Any:
    """Return the frame of the rows, and give its one warning."""
    source = data.sources[0]
    n_pairs = len(matches.places)
    pair_of_row = np.arange(n_pairs).repeat(len(settings.quantiles))
    table = matches.labels.keys_of(pair_of_row)
    table["column"] = [data.names[index] for index in pair_of_row % len(data.names)]
    table["quantile"] = np.tile(settings.quantiles, n_pairs)
    table |= _result_columns(
        settings, rows, source, has_effective_sizes=has_effective_sizes
    )
    # A polars frame carries no attributes, so nothing else would tell a plot.
    has_null = settings.null_value is not None
    if has_null and kind == "ratio" and source.implementation.is_polars():
        table["ratio"] = np.ones(len(rows), bool)

    notes = []
    for index, row in enumerate(rows):
        notes += [note._replace(places=index) for note in row.notes]
    is_typed = any(row.unit.kind != "number" for row in rows)
    warn_once(
        notes,
        matches.labels,
        pair_of_row,
        has_empty=not all(all(row.sizes) for row in rows),
        infinity_is_null=is_typed and not source.implementation.is_pandas_like(),
    )
    return build_frame(source, table, settings, kind)


@shared_docs
def comparison_table(
    frame: Any,
    columns: Any,
    quantiles: Any,
    *,
    variant: Any,
    baseline: Any,
    by: Any = None,
    kind: str = "difference",
    null_value: Any = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    nan_policy: str = "raise",
    resolution: Any = None,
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
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Any:
    """Compare each variant of an experiment with the baseline.

    Each row is what `compare_quantiles` gives for one variant (a) against the
    baseline (b) of its group. A cluster may have rows in several variants.

    Every variant has a row in every group. If either side has no values there, the row
    has a missing estimate and infinite limits, and is not counted in the adjustment for
    multiple comparisons. One warning covers the whole table.

    Parameters
    ----------
    frame : DataFrame
        The data, one observation per row: in pandas or polars, or lazy in Polars,
        DuckDB, Dask or Spark, where the engine does the counting.
    columns : name or sequence of names
        The columns of the metrics. They must all hold numbers, or all hold the same
        type of time. They may instead hold a `Histogram` in each row, and each
        histogram is then one cluster, or one period of a series. But if no variant has
        more than one histogram in any group, the values in each are taken as
        independent.
    quantiles : float or sequence of float
        The quantiles to compare.
    variant : name
        The column that names each row's arm of the experiment.
    baseline : scalar
        The value of that column with which the others are compared.
    by : name or sequence of names, default=None
        The columns to group by. The variants are compared within each group.
    kind : {"difference", "ratio"}, default="difference"
        Whether to estimate the variant's quantile minus the baseline's, or divided by
        it.
    null_value : scalar, default=None
        The difference or the ratio that the p-values test. None tests for equal
        quantiles.
    confidence_level : float, default=0.95
        The level of each interval.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" gives ``(-inf, high]``, and tests for a difference or a ratio below
        ``null_value``. "greater" gives ``[low, inf)``, and tests for one above it.
    $nan_policy
    resolution : float or duration, default=None
        The step to which every column was rounded. With it, a change of less than one
        step can be found. None compares the values as they are recorded, and 0 also
        declares them exact.
    per_cluster : bool, default=False
        Whether to compare the mean of the clusters' own quantiles, instead of the
        quantile of all rows pooled. This suits a few runs of a benchmark. It needs a
        frame in memory.
    planned_size : int, default=None
        The number of rows that you expect in each sample at the end. If it is given,
        the results stay valid however often you look, and whenever you stop.
    simultaneous : bool, default=False
        Whether the confidence level applies to all the table's intervals together,
        instead of to each one separately. The p-values then already allow for multiple
        testing, and are not adjusted again.
    $column_facts
    $dependence
    estimate_method : str, default="inverted_cdf"
        The definition of the sample quantile, as any ``method`` of ``np.quantile``.
    n_jobs : int, default=None
        The number of joblib workers. The result does not depend on it.
    verbose : int, default=0
        If positive, print each scan of a lazy frame.

    Returns
    -------
    DataFrame
        The table has the same type as ``frame``, except that a lazy frame gives an
        eager one for Polars, a pandas frame for Dask, and an Arrow table for DuckDB and
        Spark. Its columns are the keys, the variant, ``column``, ``quantile``, ``n``,
        ``n_baseline``, ``estimate``, ``low``, ``high``, ``pvalue``, ``adjusted_pvalue``
        and ``method``. The p-values are adjusted by Holm's method, over the whole
        table. The intervals are not adjusted. With clusters, series or weights,
        ``n_effective`` and ``n_effective_baseline`` follow the sizes. If you pass
        ``null_value``, it gets a column before the p-values. If you pass
        ``planned_size`` or ``simultaneous``, a last column named ``sequential`` or
        ``simultaneous`` records that. A Polars table of ratios with a ``null_value``
        likewise has a column named ``ratio``.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skquantci import comparison_table
    >>> arm = np.tile(["old", "new"], 1000)
    >>> ms = np.random.default_rng(0).lognormal(3, np.where(arm == "new", 0.6, 0.5))
    >>> frame = pd.DataFrame({"arm": arm, "ms": ms})
    >>> table = comparison_table(frame, "ms", [0.5, 0.9], variant="arm", baseline="old")
    >>> table[["arm", "quantile", "estimate", "low", "high"]].round(2)
       arm  quantile  estimate   low  high
    0  new       0.5     -0.14 -1.46  1.05
    1  new       0.9      5.48  2.05  8.95
    """
    check_option("kind", kind, KINDS)
    if variant is None:
        raise TypeError("variant must name a column of frame; got None.")
    workers = check_workers(n_jobs, 0, "comparison_table")
    settings = Settings.checked(
        check_quantiles(quantiles, "quantiles"),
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
    _check_before_reading(settings, frame, facts, kind=kind, per_cluster=per_cluster)
    outputs = _output_names(settings, facts)
    data = read_table(
        frame,
        columns,
        {"by": by, "variant": variant},
        facts,
        outputs=outputs,
        settings=settings,
        workers=check_workers(1, verbose, "comparison_table"),
    )
    has_lists = isinstance(data, HistogramDataset) and data.are_lists
    if per_cluster:
        has_runs = clusters is not None or (has_lists and not settings.is_serial)
        check_runs(facts, has_runs=has_runs)
    matches = match_variants(data, baseline)
    for column in data.columns:
        common_unit(column, column, kind)  # which refuses what cannot be compared

    pairs = get_pairs(settings, data, matches, kind)
    settings = settings.for_samples(sum(pair.has_values for pair in pairs))
    seconds = _SECONDS_PER_ROW * len(pairs) * len(settings.quantiles)
    job = partial(_compare_block, settings, per_cluster=per_cluster)
    rows = in_blocks(job, pairs, workers, seconds)

    is_censored = any(each.events for pair in pairs for each in pair.samples)
    has_effective_sizes = "n_effective" in outputs or has_lists or is_censored
    return _tabulate(
        settings,
        data,
        matches,
        rows,
        kind=kind,
        has_effective_sizes=has_effective_sizes,
    )
