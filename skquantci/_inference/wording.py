"""Results as text."""

import math
from datetime import timedelta
from typing import Any

import numpy as np

from skquantci._inference.limits import Limits
from skquantci._math.curves import HIGH, LOW, SIDES, End


def format_together(values: list[Any]) -> list[str]:
    """Format an estimate and its limits with enough digits to tell them apart."""
    floats = [v for v in values if isinstance(v, float) and math.isfinite(v)]
    digits = 4 if len(floats) > 1 else 6
    if floats and (spread := max(floats) - min(floats)):
        size = max(map(abs, floats))
        whole = math.ceil(math.log10(size)) if size < 1e15 else 0
        digits = min(16, max(digits, whole, 3 + math.ceil(math.log10(size / spread))))
    elif len(floats) > 1:  # a value of the data, which may have been a float32
        is_narrow = abs(floats[0]) < 1e7 and float(np.float32(floats[0])) == floats[0]
        digits = 7 if is_narrow else 15
    return [f"{v:.{digits}g}" if isinstance(v, float) else _text(v) for v in values]


def _text(value: Any) -> str:
    # Python and pandas would write -4 seconds as "-1 day, 23:59:56".
    is_negative = isinstance(value, timedelta) and value < timedelta(0)
    return f"-{-value}" if is_negative else str(value)


def describe_level(confidence_level: float, alternative: str) -> str:
    kinds = {"two-sided": "interval", "less": "upper limit", "greater": "lower limit"}
    return f"{100 * confidence_level:.10g}% confidence {kinds[alternative]}"


def describe_methods(low: str, high: str) -> str:
    """Name the methods of both limits, or once what they share."""
    if low in (high, "open"):
        return high
    return low if high == "open" else f"{low} / {high}"


def format_results(limits: Limits, ends: tuple[End, End]) -> list[str]:
    """Format an estimate and its limits, as ">30000" where censoring hides one."""
    estimate, unit = limits.estimate, limits.context.unit
    texts = format_together(
        [*map(unit.decode, (estimate, ends[0].value, ends[1].value))]
    )
    if censoring := limits.context.censoring:
        hidden = [math.isinf(estimate) * (HIGH if estimate > 0 else LOW)]
        hidden += map(censoring.hidden_side, ends, SIDES)
        for index, side in enumerate(hidden):
            if side:
                point = unit.decode(censoring.points[side == HIGH])
                texts[index] = "<>"[side == HIGH] + format_together([point, point])[0]
    return texts
