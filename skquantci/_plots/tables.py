"""Reading a table of intervals for a forest plot."""

import math
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._math.curves import HIGH, LOW
from skquantci._plots.value_axis import Values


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


def tested_value(frame: nw.DataFrame[Any]) -> int | None:
    """Tell a table of differences (0) from one of ratios (1), if its rows do.

    An interval leaves the tested value out where its p-value is under 1 - level.
    """
    low, high = (
        Values.read(limit_column(frame[name], side * math.inf), name)
        for name, side in (("low", LOW), ("high", HIGH))
    )
    if any(each.unit and each.unit.is_time for each in (low, high)):
        return 0
    pvalues, fitting = frame["pvalue"].to_numpy(), []
    for value in (0, 1):
        is_out = (low.floats > value) | (high.floats < value)
        # Any level from 80% to 99.9% will do.
        if pvalues[is_out].max(initial=0.001) <= pvalues[~is_out].min(initial=0.2):
            fitting.append(value)
    if len(fitting) > 1 and (low.floats[np.isfinite(low.floats)] < 0).any():
        return 0  # a ratio of positive values has no negative limit
    return fitting[0] if len(fitting) == 1 else None
