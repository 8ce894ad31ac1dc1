"""Reading a table of intervals for a plot."""

import math
from datetime import date
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._inference.comparisons.pooled import KINDS
from skquantci._inference.wording.results import describe_level, describe_promise
from skquantci._input.columns.containers import unwrap
from skquantci._input.parameters import check_option
from skquantci._input.tables.attributes import attributes_of
from skquantci._math.curves import HIGH, LOW
from skquantci._plots.bands import MAX_BANDS, MIN_BAND
from skquantci._plots.value_axis import Values

_RESULTS = ("estimate", "low", "high")
_PROMISES = ("sequential", "simultaneous")
_CONTRASTS: dict[Any, str] = {
    0: ", less the baseline",
    1: ", as a ratio to the baseline",
}


def key_texts(series: nw.Series[Any]) -> list[str]:
    pairs = zip(series.to_list(), series.is_null().to_list(), strict=True)
    return ["(missing)" if null or key != key else str(key) for key, null in pairs]


def limit_column(series: nw.Series[Any], infinity: float) -> Any:
    """Return a table's limits. Among integers, null stands for infinity."""
    if series.dtype.is_integer():
        floats = [
            infinity if each is None else float(each) for each in series.to_list()
        ]
        return np.array(floats)
    return series.to_native()


def _last_columns(frame: nw.DataFrame[Any]) -> list[str]:
    """Return the names after the limits, which no key can have taken."""
    return frame.columns[frame.columns.index("high") :]


def tested_value(frame: nw.DataFrame[Any]) -> float | None:
    """Tell a table of differences (0) from one of ratios (1), if anything does.

    A table may carry its kind. In any other, an interval leaves the tested value out
    where its p-value is under 1 - level.
    """
    if (kind := attributes_of(frame.to_native()).get("kind")) in KINDS:
        return KINDS[kind][1]
    if "ratio" in _last_columns(frame):
        return 1
    low, high = (
        Values.read(limit_column(frame[name], side * math.inf), name)
        for name, side in (("low", LOW), ("high", HIGH))
    )
    if any(each.unit and each.unit.is_time for each in (low, high)):
        return 0
    if "null_value" in _last_columns(frame):
        return 0 if (low.floats[np.isfinite(low.floats)] < 0).any() else None
    pvalues, fitting = frame["pvalue"].to_numpy(), []
    for value in (0, 1):
        is_out = (low.floats > value) | (high.floats < value)
        # Any level from 80% to 99.9% will do.
        if pvalues[is_out].max(initial=0.001) <= pvalues[~is_out].min(initial=0.2):
            fitting.append(value)
    if len(fitting) > 1 and (low.floats[np.isfinite(low.floats)] < 0).any():
        return 0  # a ratio of positive values has no negative limit
    return fitting[0] if len(fitting) == 1 else None


def _is_time(series: nw.Series[Any]) -> bool:
    if series.dtype == nw.Object:  # as pandas holds dates
        return all(isinstance(item, date) for item in series.to_list())
    return series.dtype in (nw.Datetime, nw.Date)


def _time_key(
    frame: nw.DataFrame[Any], keys: list[str], question: str, band: Any
) -> str | None:
    """Return the one key that is a time, if the rows are to be drawn against it."""
    times = [key for key in keys if _is_time(frame.get_column(key))]
    if band is False or len(times) != 1 or frame[question].n_unique() >= MIN_BAND:
        return None
    time = frame.get_column(times[0])
    if time.n_unique() == 1 or time.null_count():
        return None
    others = [key for key in [*keys, question] if key not in times]
    bands = set(zip(*(key_texts(frame.get_column(x)) for x in others), strict=True))
    return times[0] if band is True or len(bands) <= MAX_BANDS else None


def _read_table(table: Any) -> tuple[nw.DataFrame[Any], str]:
    """Return a table, and the column of its questions: "quantile", or "value"."""
    table = unwrap(table)
    if any(getattr(getattr(table, "index", None), "names", ())):
        table = table.reset_index()  # pandas, with keys in its index
    frame = nw.from_native(table, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            "table must be a data frame, as quantile_table returns; got a "
            f"{type(table).__name__}."
        )
    names = frame.columns
    after_keys = names[names.index("column") :] if "column" in names else []
    question = "quantile"
    if "value" in after_keys and "quantile" not in after_keys:
        question = "value"
    if absent := [
        name for name in ("column", question, *_RESULTS) if name not in names
    ]:
        raise ValueError(
            f"table lacks the column(s) {absent}. Pass what quantile_table, "
            "share_table or comparison_table returns."
        )
    if not len(frame):
        raise ValueError("table has no rows. Pass at least one.")
    return frame, question


def _title(frame: nw.DataFrame[Any], is_comparison: bool) -> str:
    """State the level if the table carries it, and whatever else its limits promise."""
    carried = attributes_of(frame.to_native())
    promises = [name in _last_columns(frame) for name in _PROMISES]
    if "confidence_level" in carried and "alternative" in carried:
        level = carried["confidence_level"], carried["alternative"]
        title = describe_level(*level, *promises) + "s"
        if is_comparison:
            title += " against the baseline"
    else:
        title = "Against the baseline" if is_comparison else "Confidence intervals"
        if promise := describe_promise(*promises):
            title += f" ({promise.strip()})"
    if "method" in frame.columns and "per-cluster" in frame["method"].to_list():
        title += ", for the typical run"
    return title


def _bound_texts(series: nw.Series[Any]) -> list[str]:
    """Word the values that a table's shares count up to."""
    return [f"{x:.12g}" if isinstance(x, float) else str(x) for x in series.to_list()]


def _comparison_arguments(
    frame: nw.DataFrame[Any], name: str, reference: Any
) -> dict[str, Any]:
    """Return the name of the axis, the title and the line of a table of comparisons."""
    tested, title = tested_value(frame), _title(frame, is_comparison=True)
    if tested is None and isinstance(reference, int | float):
        tested = reference
    if isinstance(reference, str):
        reference = tested
        if "null_value" in _last_columns(frame):
            reference = None  # no one line would be right for several
            if frame["null_value"].n_unique() == 1:
                reference = frame["null_value"].to_list()[0]
                title += f",\nwith a line at the null value {reference}"
    name += _CONTRASTS.get(tested, "")
    return {"value_name": name, "title": title, "reference": reference}


def table_arguments(table: Any, reference: Any, band: Any) -> dict[str, Any]:
    """Return the arguments of `IntervalDisplay` for a table's rows."""
    frame, question = _read_table(table)
    if isinstance(reference, str):
        check_option("reference", reference, ("auto",))
    names = key_texts(frame["column"])
    has_several = len(set(names)) > 1
    keys = frame.columns[: frame.columns.index("column") + has_several]
    keys = [key for key in keys if key not in (question, *_RESULTS)]
    time = _time_key(frame, keys, question, band)
    keys = [key for key in keys if key != time]
    label_parts = [key_texts(frame.get_column(key)) for key in keys]
    name = "Value" if has_several else names[0]
    if question == "value":
        bounds = _bound_texts(frame["value"])
        name = "Share" if has_several else f"Share of {name}"
        if len(set(bounds)) == 1:
            name += f" at or below {bounds[0]}"
        if len(set(bounds)) > 1 or not (keys or time):
            label_parts.append([f"at or below {bound}" for bound in bounds])

    arguments = {
        "estimate": frame["estimate"].to_native(),
        "low": limit_column(frame["low"], -math.inf),
        "high": limit_column(frame["high"], math.inf),
        "quantile": frame["quantile"].to_numpy() if question == "quantile" else None,
        "labels": [", ".join(row) for row in zip(*label_parts, strict=True)] or None,
        "label_name": time or ", ".join(map(str, keys)) or question.capitalize(),
        "positions": None if time is None else frame.get_column(time).to_native(),
        "band": band,
    }
    if "pvalue" in frame.columns:
        return arguments | _comparison_arguments(frame, name, reference)
    return arguments | {
        "value_name": name,
        "title": _title(frame, is_comparison=False),
        "reference": None if isinstance(reference, str) else reference,
    }
