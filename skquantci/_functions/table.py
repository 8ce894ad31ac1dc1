"""Intervals for many groups, columns and quantiles in one call."""

from dataclasses import replace
from typing import Any

import numpy as np

from skquantci._estimators.automatic import QuantileCI
from skquantci._estimators.base import settings_of
from skquantci._frames.output import build_frame, kinds_of, typed_values
from skquantci._functions.table_notes import warn_once
from skquantci._functions.table_rows import solve_groups
from skquantci._input.parameters import check_quantiles
from skquantci._input.rows import name_facts, names_design
from skquantci._lazy.reading import read_groups, settle_limits
from skquantci._math.curves import HIGH, LOW
from skquantci._parallel import Workers

_OUTPUTS = ("column", "quantile", "n", "estimate", "low", "high", "method")


def quantile_table(
    frame: Any,
    columns: Any,
    quantiles: Any,
    *,
    by: Any = None,
    estimator: Any = None,
    sample_weight: Any = None,
    clusters: Any = None,
    strata: Any = None,
    survey_weight: Any = None,
    right_censored: Any = None,
    left_censored: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Any:
    """Tabulate quantiles and their confidence limits by group and column.

    Each row is what ``estimator`` gives on that group. A group that is too small
    keeps its row, with infinite limits, and one warning covers the whole table.

    Parameters
    ----------
    frame : DataFrame
        The data, one observation per row: in pandas or polars, or lazy in Polars,
        DuckDB, Dask or Spark, where the engine does the counting.
    columns : name or sequence of names
        The columns to summarise: all numbers, or all of one type of time or of
        ordered categories.
    quantiles : float or sequence of float
        The quantiles, in place of the estimator's own.
    by : name or sequence of names, default=None
        The key columns. A missing key is a group like any other. None takes the
        whole frame as one group.
    estimator : estimator, default=None
        One of skquantci's, which sets the method, the level, the sides, the
        ``estimate_method``, the ``dependence`` and the ``nan_policy``.
        It is not changed. None stands for ``QuantileCI()``.
    sample_weight, clusters, strata, survey_weight : name, default=None
        The column that holds each fact about rows that `QuantileCI.fit` takes.
    right_censored, left_censored : name, default=None
        Likewise.
    n_jobs : int, default=None
        The number of joblib workers, which share out the groups or, if there is
        only one, the estimator's resamples. The result does not depend on it.
    verbose : int, default=0
        Print each scan of a lazy frame.

    Returns
    -------
    DataFrame
        Of the same kind as ``frame`` (eager for Polars, pandas for Dask, and an Arrow
        table for DuckDB and Spark), with the keys, ``column``, ``quantile``,
        ``n``, ``estimate``, ``low``, ``high`` and ``method``. With
        clusters, series or weights, ``n_effective`` follows ``n``. Groups are sorted by
        key, the missing one last. Times and integers beyond 2**53 keep their type,
        which has no infinity: pandas then holds objects, and polars a null.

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
    workers = Workers.checked(n_jobs, 0, "quantile_table")
    settings = settings_of(QuantileCI() if estimator is None else estimator)
    settings = replace(settings, quantiles=quantiles)
    reports = Workers.checked(1, verbose or settings.workers.verbose, "quantile_table")

    facts = name_facts(
        sample_weight, clusters, strata, survey_weight, right_censored, left_censored
    )
    has_design = settings.is_serial or names_design(facts)
    outputs = _OUTPUTS + ("n_effective",) * has_design
    data = read_groups(
        frame,
        columns,
        {"by": by},
        facts,
        outputs=outputs,
        settings=settings,
        workers=reports,
    )
    settle_limits(data, settings, is_kept=False)
    names, groups, source = data.names, data.groups, data.sources[0]
    parts, units, has_events = solve_groups(settings, data, workers)

    has_design |= has_events
    sizes, effective, estimates, lows, highs, methods, notes = parts
    group_of_row = np.arange(len(groups)).repeat(len(names) * len(quantiles))
    table = {
        **{key: s[group_of_row] for key, s in zip(data.keys, groups.keys, strict=True)},
        "column": [name for name in names for _ in quantiles] * len(groups),
        "quantile": np.tile(quantiles, len(groups) * len(names)),
        "n": np.array(sizes),
        **({"n_effective": np.array(effective)} if has_design else {}),
        "estimate": typed_values(estimates, units, source, 0),
        "low": typed_values(lows, units, source, LOW),
        "high": typed_values(highs, units, source, HIGH),
        "method": list(methods),
    }
    is_typed = not kinds_of(units) <= {"number", "ordinal"}
    warn_once(
        notes,
        not np.all(sizes),
        is_typed and not source.implementation.is_pandas_like(),
    )
    return build_frame(data.frame, table)
