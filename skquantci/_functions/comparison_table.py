"""A whole experiment in one call."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from skquantci._estimators.intervals.automatic import QuantileCI
from skquantci._estimators.intervals.base import settings_of
from skquantci._functions.table_notes import promises_of, warn_once
from skquantci._functions.table_output import build_frame, difference_values
from skquantci._functions.tabulating import in_blocks
from skquantci._inference.comparisons.pairing import Pair
from skquantci._inference.comparisons.pooled import KINDS, Incomparable, compare
from skquantci._inference.comparisons.runs import compare_runs
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._input.columns.units import NUMBER, Number, Unit
from skquantci._input.comparisons.pairs import read_null
from skquantci._input.comparisons.variants import match_variants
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
_SIZES = ("n_effective", "n_effective_baseline")
_SECONDS_PER_ROW = 5e-3


class _Row(NamedTuple):
    sizes: Sequence[int]
    effective: Sequence[float]
    unit: Unit
    notes: list[Note]
    estimate: Number = math.nan
    interval: Sequence[Number] = (-math.inf, math.inf)
    pvalue: float = 1.0
    method: str = "unbounded"


def holm(pvalues: Floats) -> Floats:
    """Adjust p-values so that the chance of any false alarm keeps to their level."""
    order, adjusted = pvalues.argsort(), np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * range(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _compare_one(
    settings: Settings, per_cluster: bool, pair: Pair, quantile: float
) -> _Row:
    """Return a row, which has no limits if there is nothing to compare."""
    sizes = [each.sample.n for each in pair.samples]
    try:
        found = (compare_runs if per_cluster else compare)(settings, pair, quantile)
    except Incomparable as error:
        effective = [
            float(each.context.n_clusters or 0)
            if per_cluster
            else solve(settings, each, quantile).size
            for each in pair.samples
        ]
        method = "censored" if error.note.category is CensoringWarning else "unbounded"
        return _Row(sizes, effective, pair.result_unit(0), [error.note], method=method)
    interval, pvalue, notes = found.report(settings)
    results = found.estimate, interval, pvalue, found.method(notes)
    return _Row(sizes, found.sizes, found.unit, notes, *results)


def _compare_block(
    settings: Settings, per_cluster: bool, pairs: list[Pair]
) -> list[_Row]:
    return [
        _compare_one(settings, per_cluster, *each)
        for each in product(pairs, settings.quantiles)
    ]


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
    baseline (b) of its group. Every variant has a row in every group. If either side
    has no values there, the row has a missing estimate and no limits, and is not
    counted in the adjustment for multiple comparisons. One warning covers the whole
    table.

    Parameters
    ----------
    frame : DataFrame
        The data, one observation per row: in pandas or polars, or lazy in Polars,
        DuckDB, Dask or Spark, where the engine does the counting.
    columns : name or sequence of names
        The metrics: all numbers, or all of one type of time. If they hold a
        `Histogram` in each row, a variant's rows are its list of histograms. If none
        has more than one, each stands on its own.
    quantiles : float or sequence of float
        The quantiles to compare.
    variant : name
        The column that tells each row's arm of the experiment.
    baseline : scalar
        The value of that column with which the others are compared.
    by : name or sequence of names, default=None
        Key columns, within whose groups the variants are compared.
    kind, null_value, confidence_level, alternative, nan_policy, resolution
        As in `compare_quantiles`.
    per_cluster, planned_size
        Likewise. ``per_cluster`` needs a frame in memory.
    simultaneous : bool, default=False
        Whether all the table's intervals hold together, in place of each on its own.
        The p-values then allow for one another already, and are not adjusted again.
    sample_weight, clusters, strata, survey_weight : name, default=None
        The column that holds each fact about rows that `QuantileCI.fit` takes.
        ``clusters`` and ``strata`` may name several, which make one label together.
        A cluster may have rows in several variants.
    right_censored, left_censored : name, default=None
        Likewise.
    dependence, estimate_method
        As in `QuantileCI`.
    n_jobs : int, default=None
        The number of joblib workers. The result does not depend on it.
    verbose : int, default=0
        Print each scan of a lazy frame.

    Returns
    -------
    DataFrame
        Of the same kind as ``frame`` (eager for Polars, pandas for Dask, and an Arrow
        table for DuckDB and Spark), with the keys, the variant, ``column``,
        ``quantile``, ``n``, ``n_baseline``, ``estimate``, ``low``, ``high``,
        ``pvalue``, ``adjusted_pvalue`` and ``method``. The adjustment is Holm's,
        over the whole table, and leaves the intervals alone. With clusters, series or
        weights, ``n_effective`` and ``n_effective_baseline`` follow the sizes. A
        ``null_value`` that is given gets a column before the p-values. A last
        column ``sequential`` or ``simultaneous`` marks a table that is so. In polars,
        so does ``ratio``, for ratios with a ``null_value``.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skquantci import comparison_table
    >>> arm = np.tile(["old", "new"], 1000)
    >>> ms = np.random.default_rng(0).lognormal(3, np.where(arm == "new", 0.6, 0.5))
    >>> frame = pd.DataFrame({"arm": arm, "ms": ms})
    >>> table = comparison_table(frame, "ms", [0.5, 0.9], variant="arm", baseline="old")
    >>> (table["adjusted_pvalue"] < 0.05).tolist()
    [False, True]
    """
    check_option("kind", kind, KINDS)
    if variant is None:
        raise TypeError("variant must name a column of frame; got None.")
    workers = check_workers(n_jobs, 0, "comparison_table")
    settings = settings_of(
        QuantileCI(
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
    )
    settings, has_null = (
        replace(settings, null_value=null_value),
        null_value is not None,
    )
    if kind == "ratio":  # a difference needs the data's type
        read_null(null_value, kind, NUMBER)
    facts = Facts(
        sample_weight, clusters, strata, survey_weight, right_censored, left_censored
    )
    if check_flag("per_cluster", per_cluster):
        check_runs(facts, has_runs=True)  # as far as is known before the frame is read
        if engine_of(frame):
            raise ValueError(
                "per_cluster=True does not work on a lazy frame, as it needs every "
                "run's own quantile. Select the columns that you need, and collect "
                "them."
            )
    has_design = settings.is_serial or facts.has_design
    data = read_table(
        frame,
        columns,
        {"by": by, "variant": variant},
        facts,
        outputs=_OUTPUTS
        + _SIZES * has_design
        + ("null_value",) * has_null
        + promises_of(settings),
        settings=settings,
        workers=check_workers(1, verbose, "comparison_table"),
    )
    has_lists = isinstance(data, HistogramDataset) and data.are_lists
    if per_cluster:
        check_runs(
            facts, clusters is not None or (has_lists and not settings.is_serial)
        )
    matches = match_variants(data, baseline)
    for column in data.columns:
        common_unit(column, column, kind)  # which refuses what cannot be compared
        read_null(null_value, kind, column.unit)
    pairs = get_pairs(settings, data, matches, kind)
    settings = settings.among(sum(pair.has_values for pair in pairs))
    seconds = _SECONDS_PER_ROW * len(pairs) * len(settings.quantiles)
    job = partial(_compare_block, settings, per_cluster)
    found = in_blocks(job, pairs, workers, seconds)

    has_design |= has_lists or any(x.events for pair in pairs for x in pair.samples)
    source, units = data.sources[0], [row.unit for row in found]
    places = np.arange(len(pairs)).repeat(len(settings.quantiles))
    sizes, effective = (np.array([row[i] for row in found]).T for i in (0, 1))
    pvalues = np.array([row.pvalue for row in found])
    adjusted, is_tested = pvalues.copy(), sizes.all(axis=0)
    if not simultaneous:
        adjusted[is_tested] = holm(pvalues[is_tested])
    tested = {}
    if has_null:
        nulls = [read_null(null_value, kind, pairs[place].unit) for place in places]
        tested["null_value"] = difference_values(nulls, units, source, 0)
    table = {
        **matches.labels.keys_of(places),
        "column": [data.names[index] for index in places % len(data.names)],
        "quantile": np.tile(settings.quantiles, len(pairs)),
        "n": sizes[0],
        "n_baseline": sizes[1],
        **(dict(zip(_SIZES, effective, strict=True)) if has_design else {}),
        "estimate": difference_values([r.estimate for r in found], units, source, 0),
        "low": difference_values([r.interval[0] for r in found], units, source, LOW),
        "high": difference_values([r.interval[1] for r in found], units, source, HIGH),
        **tested,
        "pvalue": pvalues,
        "adjusted_pvalue": adjusted,
        "method": [row.method for row in found],
        **dict.fromkeys(promises_of(settings), np.ones(len(found), bool)),
    }
    is_typed = any(unit.kind != "number" for unit in units)
    is_null = is_typed and not source.implementation.is_pandas_like()
    notes = [n._replace(places=i) for i, row in enumerate(found) for n in row.notes]
    warn_once(notes, matches.labels, places, not sizes.all(), is_null)
    if has_null and kind == "ratio" and source.implementation.is_polars():
        table["ratio"] = np.ones(len(found), bool)  # nothing else would tell a plot
    return build_frame(source, table, settings, kind)
