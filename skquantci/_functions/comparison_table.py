"""A whole experiment in one call."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import chain, product
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from skquantci._estimators.automatic import QuantileCI
from skquantci._estimators.base import settings_of
from skquantci._frames.grouped import Trial
from skquantci._frames.groups import joint_codes
from skquantci._frames.output import build_frame, difference_values
from skquantci._functions.table_notes import warn_once
from skquantci._inference.comparisons import KINDS, compare, prepare_pair, result_unit
from skquantci._inference.settings import Settings
from skquantci._input.column import Column
from skquantci._input.parameters import check_option, check_quantiles
from skquantci._input.rows import NO_FACTS, Rows, name_facts, names_design
from skquantci._input.samples import Observations
from skquantci._input.units import Number, Unit
from skquantci._input.values import is_missing
from skquantci._lazy.reading import read_groups
from skquantci._math.arrays import Floats
from skquantci._math.curves import HIGH, LOW
from skquantci._parallel import Workers
from skquantci._warnings import CensoringWarning, InsufficientSampleWarning, Note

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
_N_BLOCKS = 40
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


def _prepare(
    settings: Settings, parts: list[tuple[Column, Rows]], kind: str
) -> tuple[list[Observations], Unit]:
    """Prepare a variant and its baseline, which is empty if the group has none."""
    nothing = parts[0][0].take(slice(0), "its baseline"), NO_FACTS
    columns, rows = zip(*[*parts, nothing][:2], strict=True)
    return prepare_pair(settings, columns, rows, kind, allow_short=True)


def _compare_one(
    settings: Settings, pair: list[Observations], unit: Unit, quantile: float, kind: str
) -> _Row:
    """Return a row, which has no limits if there is nothing to compare."""
    sizes = [each.sample.n for each in pair]
    cause = (
        f"{pair[0].column.label} has no values to compare, or its baseline has none."
    )
    if all(sizes):
        try:
            found = compare(settings, pair, unit, quantile, kind)
        except ArithmeticError as error:
            cause = str(error)
        else:
            interval, pvalue, notes = found.report(settings)
            effective = [each.size for each in found.pair]
            results = found.estimate, interval, pvalue, found.method(notes)
            return _Row(sizes, effective, found.unit, notes, *results)
    solved = [settings.solve(each, quantile) for each in pair]
    effective = [each.size for each in solved]
    unit = result_unit(unit, kind, 0, is_whole=False)
    if all(math.isinf(each.estimate) for each in solved):
        return _Row(
            sizes, effective, unit, [Note(CensoringWarning, cause)], method="censored"
        )
    return _Row(sizes, effective, unit, [Note(InsufficientSampleWarning, cause)])


def _compare_block(
    settings: Settings, block: list[tuple[list[Observations], Unit]], kind: str
) -> list[_Row]:
    return [
        _compare_one(settings, pair, unit, quantile, kind)
        for pair, unit in block
        for quantile in settings.quantiles
    ]


def _match_groups(keys: list[nw.Series[Any]], baseline: Any) -> list[list[int]]:
    """Return each group that is no baseline, and its baseline's group if it has one."""
    variants = keys[-1].to_list()
    is_baseline = [not is_missing(each) and each == baseline for each in variants]
    if not any(is_baseline) or all(is_baseline):
        listed = ", ".join(map(repr, list(dict.fromkeys(variants))[:10]))
        raise ValueError(
            f"baseline={baseline!r} must be one of two or more values of the column "
            f"{keys[-1].name!r}, which has {listed}."
        )
    outer = np.broadcast_to(joint_codes(keys[:-1]), len(variants)).tolist()
    bases = {outer[index]: [index] for index in np.flatnonzero(is_baseline).tolist()}
    return [
        [i, *bases.get(key, [])] for i, key in enumerate(outer) if not is_baseline[i]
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
    estimate_method: str = "inverted_cdf",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Any:
    """Compare each variant of an experiment with the baseline.

    Each row is what `compare_quantiles` gives for one variant (a) against the
    baseline (b) of its group. A row that has nothing to compare stays, with a
    missing estimate and no limits, and one warning covers the whole table.

    Parameters
    ----------
    frame : DataFrame
        The data, one observation per row: in pandas or polars, or lazy in Polars,
        DuckDB, Dask or Spark, where the engine does the counting.
    columns : name or sequence of names
        The metrics: all numbers, or all of one type of time.
    quantiles : float or sequence of float
        The quantiles to compare.
    variant : name
        The column that tells each row's arm of the experiment.
    baseline : scalar
        The value of that column with which the others are compared.
    by : name or sequence of names, default=None
        Key columns, within whose groups the variants are compared.
    kind, confidence_level, alternative, nan_policy
        As in `compare_quantiles`.
    sample_weight, clusters, strata, survey_weight : name, default=None
        The column that holds each fact about rows that `QuantileCI.fit` takes. A
        cluster may have rows in several variants.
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
        over the whole table; the intervals are not adjusted. With clusters, series
        or weights, ``n_effective`` and ``n_effective_baseline`` follow the sizes.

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
    workers = Workers.checked(n_jobs, 0, "comparison_table")
    settings = settings_of(
        QuantileCI(
            check_quantiles(quantiles, "quantiles"),
            confidence_level=confidence_level,
            alternative=alternative,
            nan_policy=nan_policy,
            dependence=dependence,
            estimate_method=estimate_method,
        )
    )
    facts = name_facts(
        sample_weight, clusters, strata, survey_weight, right_censored, left_censored
    )
    has_design = settings.is_serial or names_design(facts)
    data = read_groups(
        frame,
        columns,
        {"by": by, "variant": variant},
        facts,
        outputs=_OUTPUTS + _SIZES * has_design,
        settings=settings,
        workers=Workers.checked(1, verbose, "comparison_table"),
    )
    matches = _match_groups(data.groups.keys, baseline)

    def try_out(quantile: float, parts: list[tuple[Column, Rows]]) -> None:
        _compare_one(settings, *_prepare(settings, parts, kind), quantile, kind)

    places = product(matches, range(len(data.names)), settings.quantiles)
    # The search for a p-value ends near where it did on the cells, but not there.
    data.settle(
        [Trial(groups, c, partial(try_out, q)) for groups, c, q in places], margin=1
    )
    parts = data.parts()
    pairs = [
        _prepare(settings, [parts[group][index] for group in groups], kind)
        for groups, index in product(matches, range(len(data.names)))
    ]
    size = math.ceil(len(pairs) / _N_BLOCKS)
    tasks = [(settings, pairs[i : i + size], kind) for i in range(0, len(pairs), size)]
    seconds = _SECONDS_PER_ROW * len(pairs) * len(settings.quantiles)
    found = list(chain.from_iterable(workers(_compare_block, tasks, seconds)))

    has_design |= any(each.events for pair, _ in pairs for each in pair)
    source, units = data.sources[0], [row.unit for row in found]
    group_of_row = np.repeat(
        [groups[0] for groups in matches], len(found) // len(matches)
    )
    sizes, effective = (np.array([row[i] for row in found]).T for i in (0, 1))
    pvalues = np.array([row.pvalue for row in found])
    table = {
        **{
            k: s[group_of_row] for k, s in zip(data.keys, data.groups.keys, strict=True)
        },
        "column": [n for n in data.names for _ in settings.quantiles] * len(matches),
        "quantile": np.tile(settings.quantiles, len(pairs)),
        "n": sizes[0],
        "n_baseline": sizes[1],
        **(dict(zip(_SIZES, effective, strict=True)) if has_design else {}),
        "estimate": difference_values([r.estimate for r in found], units, source, 0),
        "low": difference_values([r.interval[0] for r in found], units, source, LOW),
        "high": difference_values([r.interval[1] for r in found], units, source, HIGH),
        "pvalue": pvalues,
        "adjusted_pvalue": holm(pvalues),
        "method": [row.method for row in found],
    }
    is_typed = any(unit.kind != "number" for unit in units)
    is_null = is_typed and not source.implementation.is_pandas_like()
    warn_once([row.notes for row in found], not sizes.all(), is_null)
    return build_frame(data.frame, table)
