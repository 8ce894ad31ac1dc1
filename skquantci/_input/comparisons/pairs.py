"""Reading the two samples of a comparison, with the facts about their rows."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from skquantci._input.censored import censored_sides
from skquantci._input.columns.codes import combine_codes
from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_value
from skquantci._input.columns.labels import labels_of, shared_codes
from skquantci._input.columns.units import NUMBER, Number, Unit
from skquantci._input.facts import LABELS, Facts, Rows, check_alignment, read_rows
from skquantci._input.histograms.samples import read_sample

# The arguments behind those fields of `Rows` that have another name.
_ARGUMENT_OF_FIELD = {"counts": "sample_weight", "weights": "survey_weight"}
# The two rows of a pair share every fact but these.
_UNSHARED_FACTS = ("left_censored", "right_censored")


def read_pair(
    a: Any,
    b: Any,
    facts: Facts,
    *,
    is_paired: bool,
    is_serial: bool,
    omit_nan: bool,
) -> tuple[list[Column], list[Rows]]:
    """Read two samples. Returns their two columns, and the facts about their rows.

    A cluster that is in both samples gets the same code in both.
    """
    column_a = read_sample(a, "a")
    column_b = read_sample(b, "b")
    columns = [column_a, column_b]
    if is_paired:
        _check_rows_pair_up(a, b, columns)

    facts_a, facts_b = _split_facts(facts, is_paired=is_paired)
    rows_a = read_rows(a, len(column_a.values), facts_a, is_serial=is_serial)
    rows_b = read_rows(b, len(column_b.values), facts_b, is_serial=is_serial)
    if not is_paired:
        return columns, _share_cluster_codes(rows_a, rows_b, facts_a, facts_b)
    rows = _share_facts(rows_a, rows_b)
    if omit_nan:
        return _drop_incomplete_pairs(columns, rows)
    return columns, rows


def _check_rows_pair_up(a: Any, b: Any, columns: list[Column]) -> None:
    if any(column.buckets is not None for column in columns):
        raise ValueError(
            "A Histogram has no rows to pair. Pass the values, or paired=False."
        )
    check_alignment(a, b, "b")
    n_a, n_b = (len(column.values) for column in columns)
    if n_a != n_b:
        raise ValueError(
            f"paired=True needs samples of one length; got {n_a} and {n_b}. If only "
            "some rows are paired, leave out paired, and give both rows of each pair "
            "the same label in clusters."
        )


def _split_facts(facts: Facts, *, is_paired: bool) -> tuple[Facts, Facts]:
    """Split each argument ``(for_a, for_b)``. Paired samples may give one for both."""
    for_a = {}
    for_b = {}
    for name, fact in facts.given.items():
        has_two_parts = isinstance(fact, tuple | list) and len(fact) == 2
        if has_two_parts and not any(map(np.isscalar, fact)):
            for_a[name], for_b[name] = fact
        elif is_paired and name not in _UNSHARED_FACTS:
            for_a[name] = for_b[name] = fact
        else:
            raise TypeError(
                f"{name} must be a pair, such as {name}=(for_a, for_b), in which "
                "either half may be None."
            )
    return Facts(**for_a), Facts(**for_b)


def _share_cluster_codes(
    rows_a: Rows, rows_b: Rows, facts_a: Facts, facts_b: Facts
) -> list[Rows]:
    """Number the clusters of two samples together, if both have clusters."""
    if rows_a.clusters is None or rows_b.clusters is None:
        return [rows_a, rows_b]
    labels_a = labels_of(facts_a.clusters, rows_a.clusters)
    labels_b = labels_of(facts_b.clusters, rows_b.clusters)
    new_codes_a, new_codes_b = shared_codes(labels_a, labels_b)
    return [
        replace(rows_a, clusters=new_codes_a[rows_a.clusters]),
        replace(rows_b, clusters=new_codes_b[rows_b.clusters]),
    ]


def _share_facts(rows_a: Rows, rows_b: Rows) -> list[Rows]:
    """Give paired samples the same facts. One that is given for both must agree."""
    shared = {}
    for name, fact_a in vars(rows_a).items():
        if name in _UNSHARED_FACTS:
            continue
        fact_b = getattr(rows_b, name)
        if fact_a is not None and fact_b is not None:
            _check_facts_agree(name, fact_a, fact_b)
        shared[name] = fact_b if fact_a is None else fact_a
    return [replace(rows_a, **shared), replace(rows_b, **shared)]


def _check_facts_agree(name: str, fact_a: Any, fact_b: Any) -> None:
    if name in LABELS:
        # The codes may differ, as long as they split the rows into the same sets.
        n_combinations = combine_codes(fact_a, fact_b).max() + 1
        agree = n_combinations == len(np.unique(fact_a)) == len(np.unique(fact_b))
    else:
        agree = np.allclose(fact_a, fact_b, rtol=1e-12, atol=0)
    if not agree:
        argument = _ARGUMENT_OF_FIELD.get(name, name)
        raise ValueError(
            "With paired=True a row of a and its row of b are one draw, but "
            f"their {argument} differ. Pass the same for both."
        )


def _drop_incomplete_pairs(
    columns: list[Column], rows: list[Rows]
) -> tuple[list[Column], list[Rows]]:
    """Omit both rows of each pair in which either value is missing."""
    is_complete = ~(columns[0].find_missing() | columns[1].find_missing())
    if is_complete.all():
        return columns, rows
    for column, sample_rows in zip(columns, rows, strict=True):
        censored_sides(column, sample_rows)  # which refuses censored rows with no value
    return (
        [column.take(is_complete, column.label) for column in columns],
        [sample_rows.take(is_complete) for sample_rows in rows],
    )


def read_null(value: Any, kind: str, unit: Unit) -> Number:
    """Read the difference or the ratio to test, for data that count in ``unit``."""
    if value is None:
        return 1.0 if kind == "ratio" else 0.0
    if np.ndim(value):
        raise TypeError(f"null_value must be one value; got {value!r}.")
    is_duration = kind != "ratio" and unit.is_time
    null = read_value(value, unit.duration if is_duration else NUMBER, "null_value")
    if not math.isfinite(null):
        raise ValueError("null_value is missing or infinite. Pass the value to test.")
    if kind == "ratio" and null <= 0:
        raise ValueError(
            f"null_value must be positive for a ratio; got {value}. For 5% slower, "
            "pass 1.05."
        )
    return null
