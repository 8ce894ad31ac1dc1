"""Shares for many groups, columns and values in one call."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skquantci._estimators.docstrings import shared_docs
from skquantci._functions.share import read_bounds
from skquantci._functions.table_output import in_ticks_of, typed_values
from skquantci._functions.tabulating import in_blocks, output_names, tabulate
from skquantci._inference.methods.ranks import EXACT_RANKS
from skquantci._inference.reports import Report
from skquantci._inference.settings import Settings
from skquantci._inference.shares.limits import Share
from skquantci._inference.shares.reports import share_report
from skquantci._input.columns.containers import read_flat, read_values
from skquantci._input.columns.units import NUMBER, Number, tick_ratio
from skquantci._input.dataset import Dataset
from skquantci._input.facts import Facts
from skquantci._input.observations import Observations
from skquantci._input.parameters import check_workers
from skquantci._steps import get_shares, read_table

_SECONDS_PER_REPORT = 1e-3


def _report_block(
    settings: Settings,
    values: list[list[Number]],
    given: NDArray[Any],
    counted: list[tuple[Observations, list[Share]]],
) -> list[list[Report]]:
    reports = []
    for observations, shares in counted:
        column = np.ravel(observations.context.place)[0] % len(values)
        asked = zip(shares, values[column], given, strict=True)
        reports.append([share_report(settings, observations, *each) for each in asked])
    return reports


def _value_column(data: Dataset, given: NDArray[Any], numbers: list[Number]) -> Any:
    """Return the values for every sample, in the data's type if that can hold them."""
    unit = data.columns[0].unit
    source = data.sources[0]
    if not (unit.is_time or unit.labels):
        column = read_flat(given, "values")
        return np.tile(column.values if column.is_wide else column.floats(), len(data))
    if any(number % 1 for number in numbers):  # a time lies between the data's ticks
        numbers = [round(x * tick_ratio(unit.tick, "ns")) for x in numbers]
        unit = replace(unit, tick="ns")
        source = in_ticks_of(unit, source)
    ticks = [int(number) for number in numbers] * len(data)
    return typed_values(ticks, [unit] * len(ticks), source, 0)


@shared_docs
def share_table(
    frame: Any,
    columns: Any,
    values: Any,
    *,
    by: Any = None,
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
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Any:
    """Tabulate the share at or below some values, with its limits, by group and column.

    Each row is what `share_below` gives on that group. A group with no values, or with
    one cluster, keeps its row, with the limits 0 and 1. One warning covers the whole
    table.

    Parameters
    ----------
    frame : DataFrame
        The data, one observation per row: in pandas or polars, or lazy in Polars,
        DuckDB, Dask or Spark, where the engine does the counting.
    columns : name or sequence of names
        The columns to summarise. They must all hold numbers, or all hold the same type
        of time or of ordered category. They may instead hold a `Histogram` in each row,
        and each histogram is then one cluster, or one period of a series. But if no
        group has more than one histogram, the values in each are taken as independent.
    values : scalar or sequence
        The thresholds, of the same type as the data. The table gives the share at or
        below each one.
    by : name or sequence of names, default=None
        The columns to group by. Rows with a missing key form a group of their own. None
        takes the whole frame as one group.
    confidence_level : float, default=0.95
        The level of each interval on its own.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "greater" gives ``[low, 1]``, as for "at least 99% within 300 ms". "less" gives
        ``[0, high]``.
    $nan_policy
    $column_facts
    $dependence
    n_jobs : int, default=None
        The number of joblib workers that share out the groups' limits. The result does
        not depend on it.
    verbose : int, default=0
        If positive, print each scan of a lazy frame. There are at most two scans, or
        some dozens with clusters.

    Returns
    -------
    DataFrame
        Of the kind that `quantile_table` returns, with the keys, ``column``, ``value``,
        ``n``, ``estimate``, ``low``, ``high`` and ``method``. With clusters, series,
        weights or lists of histograms, ``n_effective`` follows ``n``.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skquantci import share_table
    >>> frame = pd.DataFrame({"site": ["a", "b"] * 100, "ms": np.arange(200)})
    >>> share_table(frame, "ms", 180, by="site").round(3)
      site column  value    n  estimate    low   high method
    0    a     ms  180.0  100      0.91  0.836  0.958  exact
    1    b     ms  180.0  100      0.90  0.824  0.951  exact
    """
    settings = Settings.checked(
        method=EXACT_RANKS,
        confidence_level=confidence_level,
        alternative=alternative,
        nan_policy=nan_policy,
        dependence=dependence,
    )
    workers = check_workers(n_jobs, 0, "share_table")
    given = read_values(values, "values").ravel()
    if not len(given):
        read_bounds(given, NUMBER, "values")  # which refuses it before any scan
    facts = Facts(
        sample_weight=sample_weight,
        clusters=clusters,
        strata=strata,
        survey_weight=survey_weight,
        right_censored=right_censored,
        left_censored=left_censored,
    )
    outputs = output_names("value", settings, facts)
    data = read_table(
        frame,
        columns,
        {"by": by},
        facts,
        outputs=outputs,
        settings=settings,
        workers=check_workers(1, verbose, "share_table"),
    )
    numbers = [read_bounds(given, column.unit, "values") for column in data.columns]
    counted = get_shares(settings, data, numbers)
    job = partial(_report_block, settings, numbers, given)
    seconds = _SECONDS_PER_REPORT * len(counted) * len(given)
    has_design = any(observations.design for observations, _ in counted)
    return tabulate(
        settings,
        data,
        in_blocks(job, counted, workers, seconds),
        {"value": _value_column(data, given, numbers[0])},
        source=data.sources[0],
        has_effective_sizes=has_design or "n_effective" in outputs,
    )
