"""Intervals for many groups, columns and quantiles in one call."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skquantci._estimators.docstrings import shared_docs
from skquantci._estimators.intervals.automatic import QuantileCI
from skquantci._estimators.intervals.base import settings_of
from skquantci._functions.table_output import in_ticks_of
from skquantci._functions.tabulating import in_blocks, output_names, tabulate
from skquantci._inference.reports import Report, report
from skquantci._inference.settings import Settings
from skquantci._inference.solving import solve
from skquantci._input.facts import Facts
from skquantci._input.observations import Observations
from skquantci._input.parameters import check_quantiles, check_workers
from skquantci._parallel import SERIAL, Workers
from skquantci._steps import get_ranks, read_table


def _report_block(
    settings: Settings, samples: list[Observations]
) -> list[list[Report]]:
    """Solve one sample or batch at a time, so that only its reports are kept."""
    return [
        [
            report(solve(settings, observations, quantile), settings.tails)
            for quantile in settings.quantiles
        ]
        for observations in samples
    ]


def _report_all(
    settings: Settings, samples: list[Observations], workers: Workers, n_groups: int
) -> list[list[Report]]:
    """Return each sample's reports."""
    if n_groups == 1:  # whole columns stay here, and the workers take the resampling
        resampling = settings.workers
        if workers.n_jobs is not None:
            resampling = replace(resampling, n_jobs=workers.n_jobs)
        return _report_block(replace(settings, workers=resampling), samples)
    mean_size = int(np.hstack([each.context.n for each in samples]).mean())
    seconds = settings.method.seconds(max(2, mean_size)) * len(samples)
    job = partial(_report_block, replace(settings, workers=SERIAL))
    return in_blocks(job, samples, workers, seconds * len(settings.quantiles))


@shared_docs
def quantile_table(
    frame: Any,
    columns: Any,
    quantiles: Any,
    *,
    by: Any = None,
    estimator: Any = None,
    confidence_level: float | None = None,
    alternative: str | None = None,
    nan_policy: str | None = None,
    resolution: Any = None,
    planned_size: int | None = None,
    simultaneous: bool | None = None,
    sample_weight: Any = None,
    clusters: Any = None,
    strata: Any = None,
    survey_weight: Any = None,
    right_censored: Any = None,
    left_censored: Any = None,
    dependence: str | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Any:
    """Tabulate quantiles and their confidence limits by group and column.

    Each row is what ``estimator`` gives on that group. A group that is too small keeps
    its row, with extrapolated or infinite limits, and one warning covers the whole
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
    quantiles : float or sequence of float
        The quantiles, in place of the estimator's own.
    by : name or sequence of names, default=None
        The columns to group by. Rows with a missing key form a group of their own. None
        takes the whole frame as one group.
    estimator : estimator, default=None
        The interval estimator whose method and parameters are used. It is not changed.
        None stands for ``QuantileCI()``. If you pass ``confidence_level``,
        ``alternative``, ``nan_policy``, ``resolution``, ``planned_size``,
        ``simultaneous`` or ``dependence``, that value overrides the estimator's.
    confidence_level : float, default=None
        The level of each interval. That of ``QuantileCI()`` is 0.95.
    alternative : {"two-sided", "less", "greater"}, default=None
        Which limits to compute. "less" gives ``(-inf, high]``, and "greater" gives
        ``[low, inf)``.
    nan_policy : {"raise", "omit"}, default=None
        Whether missing values are an error, or are left out.
    resolution : float or duration, default=None
        The step to which every column was rounded. With it, the estimates and limits
        can fall between the steps.
    planned_size : int, default=None
        The number of rows that you expect in each group at the end. With it, the limits
        stay valid however often you look, and whenever you stop.
    simultaneous : bool, default=None
        Whether the confidence level applies to all the table's intervals together,
        instead of to each one separately.
    $column_facts
    dependence : {"check", "independent", "serial"}, default=None
        How the order of each group's rows is treated. "check" warns if they look like a
        time series, "independent" skips that check, and "serial" allows for one.
    n_jobs : int, default=None
        The number of joblib workers, which share out the groups or, if there is
        only one, the estimator's resamples. The result does not depend on it.
    verbose : int, default=0
        If positive, print each scan of a lazy frame.

    Returns
    -------
    DataFrame
        The table has the same type as ``frame``, except that a lazy frame gives an
        eager one for Polars, a pandas frame for Dask, and an Arrow table for DuckDB and
        Spark. Its columns are the keys, ``column``, ``quantile``, ``n``, ``estimate``,
        ``low``, ``high`` and ``method``. With clusters, series or weights,
        ``n_effective`` follows ``n``. If you pass ``planned_size`` or ``simultaneous``,
        a last column named ``sequential`` or ``simultaneous`` records that. The groups
        are sorted by their keys, and a missing key comes last. Times, and integers
        beyond 2**53, keep their type, which has no infinity. An infinite limit is then
        a float in a pandas column of objects, or a null in Polars.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skquantci import quantile_table
    >>> frame = pd.DataFrame({"site": ["a", "b"] * 100, "ms": np.arange(200) // 10})
    >>> quantile_table(frame, "ms", [0.5, 0.9], by="site")
      site column  quantile    n  estimate   low  high method
    0    a     ms       0.5  100       9.0   7.0  12.0  exact
    1    a     ms       0.9  100      17.0  16.0  19.0  exact
    2    b     ms       0.5  100       9.0   7.0  12.0  exact
    3    b     ms       0.9  100      17.0  16.0  19.0  exact
    """
    quantiles = check_quantiles(quantiles, "quantiles")
    workers = check_workers(n_jobs, 0, "quantile_table")
    settings = settings_of(
        QuantileCI() if estimator is None else estimator,
        confidence_level=confidence_level,
        alternative=alternative,
        nan_policy=nan_policy,
        resolution=resolution,
        dependence=dependence,
        planned_size=planned_size,
        simultaneous=simultaneous,
    )
    settings = replace(settings, quantiles=quantiles)
    scanning = check_workers(1, verbose or settings.workers.verbose, "quantile_table")

    facts = Facts(
        sample_weight=sample_weight,
        clusters=clusters,
        strata=strata,
        survey_weight=survey_weight,
        right_censored=right_censored,
        left_censored=left_censored,
    )
    outputs = output_names("quantile", settings, facts)
    data = read_table(
        frame,
        columns,
        {"by": by},
        facts,
        outputs=outputs,
        settings=settings,
        workers=scanning,
    )
    settings = settings.for_samples(len(data))
    samples = get_ranks(settings, data, is_table=True)
    reports = _report_all(settings, samples, workers, data.n_groups)
    source = data.sources[0]
    if settings.resolution:
        source = in_ticks_of(reports[0][0].unit, source)
    has_design = any(each.design or each.events for each in samples)
    return tabulate(
        settings,
        data,
        reports,
        {"quantile": np.tile(quantiles, len(data))},
        source=source,
        has_effective_sizes=has_design or "n_effective" in outputs,
    )
