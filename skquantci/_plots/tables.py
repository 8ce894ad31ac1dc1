"""Reading a table of intervals for a plot."""

import math
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._inference.comparisons import KINDS
from skquantci._inference.wording import describe_promise
from skquantci._input.containers import unwrap
from skquantci._input.parameters import check_option
from skquantci._math.curves import HIGH, LOW
from skquantci._plots.bands import MAX_BANDS, MIN_BAND
from skquantci._plots.value_axis import Values

_NEEDED = ("column", "quantile", "estimate", "low", "high")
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


def tested_value(frame: nw.DataFrame[Any]) -> float | None:
    """Tell a table of differences (0) from one of ratios (1), if anything does.

    A pandas table knows its kind. In any other, an interval leaves the tested value
    out where its p-value is under 1 - level.
    """
    if (kind := getattr(frame.to_native(), "attrs", {}).get("kind")) in KINDS:
        return KINDS[kind][1]
    low, high = (
        Values.read(limit_column(frame[name], side * math.inf), name)
        for name, side in (("low", LOW), ("high", HIGH))
    )
    if any(each.unit and each.unit.is_time for each in (low, high)):
        return 0
    if "null_value" in frame.columns[frame.columns.index("high") :]:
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


def _time_key(frame: nw.DataFrame[Any], keys: list[str], band: Any) -> str | None:
    """Return the one key that is a time, if the rows are to be drawn against it."""
    times = [
        key for key in keys if frame.get_column(key).dtype in (nw.Datetime, nw.Date)
    ]
    if band is False or len(times) != 1 or frame["quantile"].n_unique() >= MIN_BAND:
        return None
    time, others = frame.get_column(times[0]), [x for x in keys if x not in times]
    parts = zip(
        *(key_texts(frame.get_column(x)) for x in [*others, "quantile"]), strict=True
    )
    is_few = band is True or len(set(parts)) <= MAX_BANDS
    return (
        times[0] if is_few and time.n_unique() > 1 and not time.null_count() else None
    )


def table_arguments(table: Any, reference: Any, band: Any) -> dict[str, Any]:
    """Return the arguments of `IntervalDisplay` for a table's rows."""
    if any(getattr(getattr(table := unwrap(table), "index", None), "names", ())):
        table = table.reset_index()  # pandas, with keys in its index
    frame = nw.from_native(table, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            "table must be a data frame, as quantile_table returns; got a "
            f"{type(table).__name__}."
        )
    if absent := [name for name in _NEEDED if name not in frame.columns]:
        raise ValueError(
            f"table lacks the column(s) {absent}. Pass what quantile_table returns."
        )
    if not len(frame):
        raise ValueError("table has no rows. Pass at least one.")
    names = key_texts(frame["column"])
    several = len(set(names)) > 1
    keys = frame.columns[: frame.columns.index("column") + several]
    keys = [key for key in keys if key not in _NEEDED[1:]]
    time = _time_key(frame, keys, band)
    keys = [key for key in keys if key != time]
    rows = zip(*(key_texts(frame.get_column(key)) for key in keys), strict=True)
    is_comparison = "pvalue" in frame.columns
    title = "Against the baseline" if is_comparison else "Confidence intervals"
    last = frame.columns[frame.columns.index("high") :]  # a key may have any name
    if promise := describe_promise(*(name in last for name in _PROMISES)):
        title += f" ({promise.strip()})"
    if "method" in frame.columns and "per-cluster" in frame["method"].to_list():
        title += ", for the typical run"
    value_name, tested = "Value" if several else names[0], None
    if is_comparison:
        tested = tested_value(frame)
        if tested is None and isinstance(reference, int | float):
            tested = reference
        value_name += _CONTRASTS.get(tested, "")
    if isinstance(reference, str):
        check_option("reference", reference, ("auto",))
        reference = tested
        if "null_value" in last and frame["null_value"].n_unique() > 1:
            reference = None  # no one line would be right
        elif "null_value" in last:
            reference = frame["null_value"].to_list()[0]
            title += f", with a line at the null value {reference}"
    return {
        "estimate": frame["estimate"].to_native(),
        "low": limit_column(frame["low"], -math.inf),
        "high": limit_column(frame["high"], math.inf),
        "quantile": frame["quantile"].to_numpy(),
        "labels": [", ".join(row) for row in rows] or None,
        "value_name": value_name,
        "label_name": time or ", ".join(map(str, keys)) or "Quantile",
        "positions": None if time is None else frame.get_column(time).to_native(),
        "band": band,
        "title": title,
        "reference": reference,
    }
