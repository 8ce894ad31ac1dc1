"""Reading a table of intervals for a plot.

A table starts with its keys. Then come ``column``, and what each row asks about it: a
``quantile``, or the ``value`` that a share counts up to. That is called the *question*
here. The estimate, the limits and any other results follow.
"""

import math
from datetime import date
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._inference.comparisons.base import KINDS
from skquantci._inference.wording.results import describe_adjustments, describe_level
from skquantci._input.columns.containers import unwrap
from skquantci._input.parameters import check_option
from skquantci._input.tables.attributes import attributes_of
from skquantci._math.arrays import Floats
from skquantci._plots.bands import MAX_BANDS, MIN_QUANTILES_IN_BAND
from skquantci._plots.value_axis import AxisValues

_RESULTS = ("estimate", "low", "high")
# A comparison's neutral value is what it gives for two equal quantiles.
_NO_DIFFERENCE = 0
_UNIT_RATIO = 1
# What the name of the axis ends in, by the neutral value.
_CONTRAST_WORDS: dict[Any, str] = {
    _NO_DIFFERENCE: ", minus the baseline",
    _UNIT_RATIO: ", as a ratio to the baseline",
}


def table_arguments(table: Any, reference: Any, band: Any) -> dict[str, Any]:
    """Return the arguments of `IntervalDisplay` for a table's rows."""
    frame, question = _read_table(table)
    if isinstance(reference, str):
        check_option("reference", reference, ("auto",))
    column_name = _only_column(frame)
    keys = _key_names(frame, question, has_one_column=column_name is not None)
    time_key = _time_key(frame, keys, question, band)
    keys = [key for key in keys if key != time_key]
    label_name = time_key or ", ".join(map(str, keys)) or question.capitalize()
    positions = None if time_key is None else frame.get_column(time_key).to_native()

    arguments = {
        "estimate": frame["estimate"].to_native(),
        "low": _limits(frame["low"], -math.inf),
        "high": _limits(frame["high"], math.inf),
        "quantile": frame["quantile"].to_numpy() if question == "quantile" else None,
        "labels": _labels(frame, keys, question, time_key),
        "label_name": label_name,
        "positions": positions,
        "band": band,
    }
    value_name = _value_name(frame, question, column_name)
    if _has_result(frame, "pvalue"):
        return arguments | _comparison_arguments(frame, value_name, reference)
    return arguments | {
        "value_name": value_name,
        "title": _title(frame, is_comparison=False),
        "reference": None if isinstance(reference, str) else reference,
    }


def _read_table(table: Any) -> tuple[nw.DataFrame[Any], str]:
    """Return a table, and the name of its question: "quantile", or "value"."""
    table = unwrap(table)
    index_names = getattr(getattr(table, "index", None), "names", ())
    if any(index_names):  # a pandas frame, with keys in its index
        table = table.reset_index()
    frame = nw.from_native(table, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            "table must be a data frame, as quantile_table returns; got a "
            f"{type(table).__name__}."
        )
    names = frame.columns
    after_keys = names[names.index("column") :] if "column" in names else []
    has_shares = "value" in after_keys and "quantile" not in after_keys
    question = "value" if has_shares else "quantile"
    absent = [name for name in ("column", question, *_RESULTS) if name not in names]
    if absent:
        raise ValueError(
            f"table lacks the column(s) {absent}. Pass what quantile_table, "
            "share_table or comparison_table returns."
        )
    if not len(frame):
        raise ValueError("table has no rows. Pass at least one.")
    return frame, question


def _has_result(frame: nw.DataFrame[Any], name: str) -> bool:
    """Tell if a table has a column after its limits, where it cannot be a key."""
    return name in frame.columns[frame.columns.index("high") :]


def _limits(series: nw.Series[Any], infinity: float) -> Any:
    """Return a column of limits. Among integers, null stands for ``infinity``."""
    if not series.dtype.is_integer():
        return series.to_native()
    limits = series.to_list()
    return np.array([infinity if limit is None else float(limit) for limit in limits])


def _key_texts(series: nw.Series[Any]) -> list[str]:
    texts = []
    for key, is_null in zip(series.to_list(), series.is_null().to_list(), strict=True):
        is_missing = is_null or key != key  # only NaN differs from itself
        texts.append("(missing)" if is_missing else str(key))
    return texts


def _bound_texts(frame: nw.DataFrame[Any]) -> list[str]:
    """Write out the values that a table's shares count up to."""
    return [
        f"{bound:.12g}" if isinstance(bound, float) else str(bound)
        for bound in frame["value"].to_list()
    ]


def _only_column(frame: nw.DataFrame[Any]) -> str | None:
    """Name the column of data that all rows are about, or None if there are several."""
    names = _key_texts(frame["column"])
    return names[0] if len(set(names)) == 1 else None


def _key_names(
    frame: nw.DataFrame[Any], question: str, *, has_one_column: bool
) -> list[str]:
    """Return the keys that tell the rows apart, among which may be ``column``."""
    keys = frame.columns[: frame.columns.index("column")]
    if not has_one_column:
        keys.append("column")
    return [key for key in keys if key not in (question, *_RESULTS)]


def _is_time(series: nw.Series[Any]) -> bool:
    if series.dtype == nw.Object:  # pandas holds dates as objects
        return all(isinstance(key, date) for key in series.to_list())
    return series.dtype in (nw.Datetime, nw.Date)


def _time_key(
    frame: nw.DataFrame[Any], keys: list[str], question: str, band: Any
) -> str | None:
    """Return the one key that is a time, if the rows are to be drawn against it."""
    time_keys = [key for key in keys if _is_time(frame.get_column(key))]
    if not band or len(time_keys) != 1:
        return None
    if frame[question].n_unique() >= MIN_QUANTILES_IN_BAND:
        return None
    (time_key,) = time_keys
    times = frame.get_column(time_key)
    if times.n_unique() == 1 or times.null_count():
        return None
    band_keys = [key for key in [*keys, question] if key != time_key]
    texts = [_key_texts(frame.get_column(key)) for key in band_keys]
    n_bands = len(set(zip(*texts, strict=True)))
    return time_key if band != "auto" or n_bands <= MAX_BANDS else None


def _labels(
    frame: nw.DataFrame[Any], keys: list[str], question: str, time_key: str | None
) -> list[str] | None:
    """Label each row by its keys. A share's bound is added if it is needed."""
    parts = [_key_texts(frame.get_column(key)) for key in keys]
    if question == "value":
        bounds = _bound_texts(frame)
        if len(set(bounds)) > 1 or not (keys or time_key):
            parts.append([f"at or below {bound}" for bound in bounds])
    return [", ".join(row) for row in zip(*parts, strict=True)] or None


def _value_name(frame: nw.DataFrame[Any], question: str, column: str | None) -> str:
    """Name the axis of values. ``column`` is None if the table is about several."""
    if question == "quantile":
        return "Value" if column is None else column
    name = "Share" if column is None else f"Share of {column}"
    bounds = _bound_texts(frame)
    return f"{name} at or below {bounds[0]}" if len(set(bounds)) == 1 else name


def _title(frame: nw.DataFrame[Any], *, is_comparison: bool) -> str:
    """State the level if the table carries it, and any adjustments of its limits."""
    attributes = attributes_of(frame.to_native())
    adjustments = {
        "is_sequential": _has_result(frame, "sequential"),
        "is_simultaneous": _has_result(frame, "simultaneous"),
    }
    if "confidence_level" in attributes and "alternative" in attributes:
        level = describe_level(
            attributes["confidence_level"], attributes["alternative"], **adjustments
        )
        title = f"{level}s against the baseline" if is_comparison else f"{level}s"
    else:
        title = "Against the baseline" if is_comparison else "Confidence intervals"
        adjustment_words = describe_adjustments(**adjustments).strip()
        if adjustment_words:
            title += f" ({adjustment_words})"
    if "method" in frame.columns and "per-cluster" in frame["method"].to_list():
        title += ", for the typical run"
    return title


def _comparison_arguments(
    frame: nw.DataFrame[Any], value_name: str, reference: Any
) -> dict[str, Any]:
    """Return the name of the axis, the title and the line of a table of comparisons."""
    neutral_value = _neutral_value(frame)
    title = _title(frame, is_comparison=True)
    if isinstance(reference, str):  # "auto"
        if not _has_result(frame, "null_value"):
            reference = neutral_value
        elif frame["null_value"].n_unique() == 1:
            reference = frame["null_value"].to_list()[0]
            title += f",\nwith a line at the null value {reference}"
        else:
            reference = None  # no one line would be right for several null values
    elif neutral_value is None and isinstance(reference, int | float):
        neutral_value = reference
    value_name += _CONTRAST_WORDS.get(neutral_value, "")
    return {"value_name": value_name, "title": title, "reference": reference}


def _neutral_value(frame: nw.DataFrame[Any]) -> float | None:
    """Return 0 for a table of differences, 1 for ratios, or None if nothing tells.

    A table may carry its kind. In any other, the kind is inferred from its contents.
    """
    kind = attributes_of(frame.to_native()).get("kind")
    if kind in KINDS:
        _, neutral_value = KINDS[kind]
        return neutral_value
    if _has_result(frame, "ratio"):
        return _UNIT_RATIO
    low = AxisValues.read(_limits(frame["low"], -math.inf), "low")
    high = AxisValues.read(_limits(frame["high"], math.inf), "high")
    if any(limits.unit and limits.unit.is_time for limits in (low, high)):
        return _NO_DIFFERENCE

    candidates = [_NO_DIFFERENCE, _UNIT_RATIO]
    if not _has_result(frame, "null_value"):  # then the p-values test the neutral value
        pvalues = frame["pvalue"].to_numpy()
        candidates = [
            value
            for value in candidates
            if _pvalues_may_test(value, pvalues, low.floats, high.floats)
        ]
    if len(candidates) == 1:
        return candidates[0]
    # A ratio of positive values has no negative limit.
    has_negative_limit = (low.floats[np.isfinite(low.floats)] < 0).any()
    return _NO_DIFFERENCE if candidates and has_negative_limit else None


def _pvalues_may_test(value: float, pvalues: Floats, low: Floats, high: Floats) -> bool:
    """Tell if some p-values agree with their intervals as tests of ``value``.

    An interval excludes the tested value where its p-value is under 1 - level. Any
    level from 80% to 99.9% will do.
    """
    is_excluded = (low > value) | (high < value)
    largest_rejected = pvalues[is_excluded].max(initial=0.001)
    smallest_accepted = pvalues[~is_excluded].min(initial=0.2)
    return bool(largest_rejected <= smallest_accepted)
