"""Reading the two samples of a comparison, with the facts about their rows."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skquantci._input.censored import censored_sides
from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_value
from skquantci._input.columns.labels import labels_of, shared_codes
from skquantci._input.columns.units import NUMBER, Number, Unit
from skquantci._input.facts import LABELS, Facts, Rows, check_alignment, read_rows
from skquantci._input.histograms.samples import read_sample
from skquantci._math.dependence.clusters import renumber

_ARGUMENTS = {"counts": "sample_weight", "weights": "survey_weight"}
_OWN = ("left_censored", "right_censored")  # the facts that pairs do not share


def _halves(fact: Any, name: str, is_paired: bool) -> tuple[Any, Any]:
    if fact is None:
        return None, None
    is_pair = isinstance(fact, tuple | list) and len(fact) == 2
    if is_pair and not any(map(np.isscalar, fact)):
        return fact[0], fact[1]
    if is_paired and name not in _OWN:
        return fact, fact
    raise TypeError(
        f"{name} must be a pair, such as {name}=(for_a, for_b), in which either half "
        "may be None."
    )


def _join(a: Rows, b: Rows) -> list[Rows]:
    """Share the facts about pairs, each given for either side or alike for both."""
    facts = {}
    for name, first in vars(a).items():
        if name in _OWN:
            continue
        second = getattr(b, name)
        if first is not None and second is not None:
            if name in LABELS:  # equal up to the labels' numbers
                joint = renumber(first * (second.max() + 1) + second)[1]
                is_same = len(joint) == len(np.unique(first)) == len(np.unique(second))
            else:
                is_same = np.allclose(first, second, rtol=1e-12, atol=0)
            if not is_same:
                raise ValueError(
                    f"With paired=True a row of a and its row of b are one draw, but "
                    f"their {_ARGUMENTS.get(name, name)} differ. Pass the same for "
                    "both."
                )
        facts[name] = second if first is None else first
    return [replace(each, **facts) for each in (a, b)]


def read_pair(
    a: Any,
    b: Any,
    facts: Facts,
    *,
    is_paired: bool,
    is_serial: bool,
    omit_nan: bool,
) -> tuple[list[Column], list[Rows]]:
    """Read two samples. A label on both sides gets one code."""
    columns = [read_sample(X, name) for X, name in ((a, "a"), (b, "b"))]
    sizes = [len(column.values) for column in columns]
    if is_paired:
        if any(column.buckets is not None for column in columns):
            raise ValueError(
                "A Histogram has no rows to pair. Pass the values, or paired=False."
            )
        check_alignment(a, b, "b")
        if sizes[0] != sizes[1]:
            raise ValueError(
                f"paired=True needs samples of one length; got {sizes[0]} and "
                f"{sizes[1]}. If only some rows are paired, label them in clusters."
            )
    halves = (_halves(fact, name, is_paired) for name, fact in facts._asdict().items())
    given = [Facts(*side) for side in zip(*halves, strict=True)]
    rows = [*map(partial(read_rows, is_serial=is_serial), (a, b), sizes, given)]
    if is_paired:
        rows = _join(*rows)
        missing = columns[0].find_missing() | columns[1].find_missing()
        if omit_nan and missing.any():  # a pair goes as a whole
            for column, each in zip(columns, rows, strict=True):
                censored_sides(column, each)  # which refuses those with no value
            columns = [column.take(~missing, column.label) for column in columns]
            rows = [each.take(~missing) for each in rows]
    elif rows[0].clusters is not None and rows[1].clusters is not None:
        own = [rows[0].clusters, rows[1].clusters]
        shared = shared_codes(*map(labels_of, (side.clusters for side in given), own))
        rows = [replace(rows[i], clusters=shared[i][own[i]]) for i in (0, 1)]
    return columns, rows


def read_null(value: Any, kind: str, unit: Unit) -> Number:
    """Read the difference or the ratio to test, for data that count in ``unit``."""
    if value is None:
        return float(kind == "ratio")
    unit = unit.duration if kind != "ratio" and unit.is_time else NUMBER
    if np.ndim(value):
        raise TypeError(f"null_value must be one value; got {value!r}.")
    if not math.isfinite(null := read_value(value, unit, "null_value")):
        raise ValueError("null_value is missing or infinite. Pass the value to test.")
    if kind == "ratio" and null <= 0:
        raise ValueError(
            f"null_value must be positive for a ratio; got {value}. For 5% slower, "
            "pass 1.05."
        )
    return null
