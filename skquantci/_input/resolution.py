"""The ``resolution`` argument: the step to which the values were rounded.

None asks about the values as they are recorded, and 0 declares them exact. With a
positive step, `_math.rounding.spreading` spreads each value over its step.
"""

import math
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_value
from skquantci._input.columns.units import NUMBER, Unit, tick_ratio
from skquantci._math.arrays import Numbers
from skquantci._math.rounding.noise import float_error
from skquantci._math.rounding.spreading import NOISE_IN_STEPS, run_starts
from skquantci._math.sample import Sample

# A time's limits are whole ticks, so a step needs this many for them to fall within it.
_TICKS_IN_STEP = 1000


def _is_duration(value: Any) -> bool:
    return isinstance(value, timedelta | np.timedelta64)


def check_resolution(value: Any) -> Any:
    """Check what can be checked without the data, and return the value as it is."""
    if value is None:
        return None
    if _is_duration(value):
        zero = 0 * value
        is_valid = value >= zero  # which is False for NaT
    elif isinstance(value, Real | Decimal) and not isinstance(value, bool):
        is_valid = 0 <= float(value) < math.inf
    else:
        raise TypeError(
            f"resolution must be None, a number or a duration; got {value!r}. Pass the "
            "step to which the values were rounded, such as 1 for whole numbers."
        )
    if not is_valid:
        raise ValueError(
            f"resolution must be finite and not negative; got {value}. Pass the step "
            "to which the values were rounded, or 0 if they are exact."
        )
    return value


def read_resolution(value: Any, column: Column) -> float | None:
    """Return the step in the unit of a column: for times, as a number of ticks."""
    if value is None:
        return None
    unit = column.unit
    label = column.label
    if column.buckets is not None:
        raise ValueError(
            f"resolution does not work with a Histogram, such as {label}, whose "
            "buckets already say how its values were rounded. Leave it out, or pass "
            "the values with their counts as sample_weight."
        )
    if unit.is_graded:
        raise TypeError(
            f"resolution does not work with ordered categories, which {label} holds, "
            "since nothing lies between them. Leave it out, or convert them to numbers."
        )
    if not value:
        return 0.0
    if _is_duration(value) != unit.is_time:
        if unit.is_time:
            wanted = "a duration, such as np.timedelta64(1, 'ms')"
        else:
            wanted = "a number"
        raise TypeError(
            f"{label} holds {unit.noun}, so resolution must be {wanted}; got {value!r}."
        )
    step_unit = unit.duration if unit.is_time else NUMBER
    return float(read_value(value, step_unit, "resolution"))


def finer_unit(unit: Unit, step: float | None) -> Unit:
    """Return a unit whose ticks are fine enough for limits to fall within a step."""
    if not step or not unit.is_time or step >= _TICKS_IN_STEP:
        return unit
    if unit.tick in ("Y", "M") or tick_ratio(unit.tick, "ns") <= 1:
        return unit  # months have no finer tick, and nanoseconds are the finest used
    for tick in ("ms", "us"):
        if step * tick_ratio(unit.tick, tick) >= _TICKS_IN_STEP:
            return replace(unit, tick=tick)
    # Python's own times stop at microseconds.
    flavour = "numpy" if unit.flavour == "python" else unit.flavour
    return replace(unit, tick="ns", flavour=flavour)


def _check_range(low: Any, high: Any, step: float, column: Column) -> None:
    """Refuse times from ``low`` to ``high`` that overflow in their limits' ticks."""
    unit = finer_unit(column.unit, step)
    if unit.tick in ("Y", "M"):
        raise TypeError(
            f"resolution does not work with durations in months or years, which "
            f"{column.label} holds. Convert them to days, or to numbers."
        )
    ratio = unit.ticks_per(column.unit, column.label)
    if unit != column.unit and not unit.holds(low * ratio, high * ratio):
        raise ValueError(
            f"With this resolution, limits are counted in {unit.tick!r}, and some "
            f"{unit.noun} of {column.label} are then out of range. Convert them to "
            "numbers."
        )


def check_spacing(sample: Sample, step: float, column: Column) -> None:
    """Refuse distinct values that lie closer together than the step."""
    if not sample.n:
        return
    distinct = sample.values[run_starts(sample.values)]
    distinct = distinct[abs(distinct) < math.inf]  # an infinity is a censored row
    if not len(distinct):
        return
    low, high = distinct.item(0), distinct.item(-1)
    _check_range(low, high, step, column)

    # A gap within noise of 0 is a tie, and one within noise of the step is a full step.
    gaps = np.diff(distinct).astype(float)
    noise = NOISE_IN_STEPS * min(step, high - low)
    rounding_error: Numbers = 0.0
    if not column.is_whole:
        relative_error = float_error(1.0, column.unit.width)
        rounding_error = relative_error * abs(distinct[1:].astype(float))
    is_no_tie = noise + rounding_error < gaps
    is_too_close = is_no_tie & (gaps < step - noise - rounding_error)
    if is_too_close.any():
        index = int(is_too_close.argmax())
        first = column.unit.decode(distinct.item(index))
        second = column.unit.decode(distinct.item(index + 1))
        raise ValueError(
            f"{column.label} holds {first} and {second}, which lie closer together "
            "than resolution. Pass the finest step to which the values were rounded, "
            "or round them all to this one."
        )
