"""Reading a 1-D array or a series of any supported type into a column."""

import math
import re
import sys
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from numbers import Complex, Integral, Rational, Real
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.arrow import plain_series
from skquantci._input.columns.categories import declared_order, encode_categories
from skquantci._input.columns.column import Column, not_numbers_error
from skquantci._input.columns.times import (
    TIME_TYPES,
    read_time_array,
    read_time_objects,
    read_time_series,
)
from skquantci._input.columns.units import MAX_EXACT_INTEGER, NUMBER, Unit
from skquantci._math.arrays import Floats

# Text such as "<0.5" or ">= 30", which stands for a censored value.
_CENSORED_TEXT = re.compile(r"\s*[<>≤≥]=?\s*[-+.\d]")
_CENSORING_SIGNS = {"left_censored": "[<≤]", "right_censored": "[>≥]"}


def _complex_error(label: str) -> ValueError:
    return ValueError(
        f"Complex data not supported: {label} has no order. Pass the real part or "
        "the modulus."
    )


def _text_error(label: str, texts: list[str]) -> ValueError:
    """Return the error for text, with a recipe if the text marks censored values."""
    censored = next(filter(_CENSORED_TEXT.match, texts), None)
    if censored is None:
        return not_numbers_error(label, f"text, such as {texts[0][:30]!r}")
    flags = ", ".join(
        f"{argument}=s.str.contains({sign!r})"
        for argument, sign in _CENSORING_SIGNS.items()
        if any(re.search(sign, text) for text in texts)
    )
    return ValueError(
        f"{label} holds text, such as {censored[:30]!r}, which looks like a censored "
        "value. For a pandas series of text s, call "
        f"fit(s.str.lstrip('<>≤≥= ').astype(float), {flags})."
    )


def is_missing(value: Any) -> bool:
    """Tell if a value is None, masked, pandas' NA, or any kind of NaN or NaT."""
    pandas = sys.modules.get("pandas")
    if value is None or value is np.ma.masked or (pandas and value is pandas.NA):
        return True
    can_be_nan = isinstance(value, float | date | Decimal | np.generic)
    return can_be_nan and bool(value != value)


def check_rounding(n_distinct: int, n_floats: int, label: str) -> None:
    """Refuse decimals or fractions of which most would become the same floats."""
    if 2 * n_floats < n_distinct:
        raise ValueError(
            f"No one type can hold every value of {label}: floats have too few digits, "
            "and would make most of them equal. Subtract a common offset, or scale "
            "them to integers."
        )


def _large_exact_numbers(numbers: list[Any], floats: Floats) -> list[Any]:
    """Return the integers, fractions and decimals of size 2**53 or more."""
    large = [numbers[i] for i in np.flatnonzero(np.abs(floats) >= MAX_EXACT_INTEGER)]
    return [x for x in large if isinstance(x, Rational | Decimal) and math.isfinite(x)]


def _from_numbers(numbers: list[Any], label: str) -> Column:
    """Read Python's numbers as floats or, if those would round them, as integers."""
    try:
        floats = np.array([float(number) for number in numbers])
    except (TypeError, OverflowError) as error:
        raise TypeError(f"{label} holds a value that is no number: {error}") from None
    is_finite = np.isfinite(floats).all()
    large = _large_exact_numbers(numbers, floats)
    if large and is_finite and all(number == int(number) for number in numbers):
        integers = np.array([int(number) for number in numbers], dtype=object)
        return Column.of_integers(integers, NUMBER, label)

    if any(isinstance(number, Decimal | Fraction) for number in numbers[:100]):
        check_rounding(len(set(numbers)), len(np.unique(floats)), label)
    rounded = [x for x in large if isinstance(x, Integral) and int(x) != float(x)]
    if rounded and is_finite:
        raise ValueError(
            f"No one type can hold every value of {label}: it has fractions, and a "
            f"float would round the integer {rounded[0]}. Convert all to one type."
        )
    return Column(floats, NUMBER, label)


def _without_arrow_scalars(objects: NDArray[Any]) -> NDArray[Any]:
    """Turn any of Arrow's scalars among some objects into Python's own values."""
    if not any(hasattr(cls, "as_py") for cls in set(map(type, objects))):
        return objects
    values = (value.as_py() if hasattr(value, "as_py") else value for value in objects)
    return np.fromiter(values, dtype=object)


def _from_objects(objects: NDArray[Any], label: str) -> Column:
    """Read an array of Python's objects, which may be missing or of mixed types."""
    objects = _without_arrow_scalars(objects)
    missing = np.array([is_missing(value) for value in objects], dtype=bool)
    values = objects[~missing].tolist()
    types = set(map(type, values))
    if types != {float}:
        # An infinity may stand for a censored row among times or large integers. It is
        # set aside, so that it has no say in the column's type.
        infinities = np.array(
            [x if isinstance(x, float) and math.isinf(x) else 0.0 for x in values]
        )
        if infinities.any() and not infinities.all():
            finite = _from_objects(objects[~missing][infinities == 0], label)
            return finite.with_infinities(infinities).with_missing(missing)
    return _from_present_objects(values, types, label).with_missing(missing)


def _from_present_objects(values: list[Any], types: set[type], label: str) -> Column:
    """Read objects, none of them missing, which must be all numbers or all times."""
    if any(issubclass(cls, str | bytes) for cls in types):
        texts = [str(value) for value in values if isinstance(value, str | bytes)]
        raise _text_error(label, texts)
    if any(issubclass(cls, Complex) and not issubclass(cls, Real) for cls in types):
        raise _complex_error(label)
    time_types = {cls for cls in types if issubclass(cls, TIME_TYPES)}
    if not time_types:
        return _from_numbers(values, label)
    if time_types != types:
        raise not_numbers_error(label, "a mixture of times and other values")
    return read_time_objects(values, label)


def _from_masked(array: np.ma.MaskedArray[Any, Any], label: str) -> Column:
    if array.dtype.kind == "f":
        return read_array(array.filled(np.nan), label)
    missing = np.ma.getmaskarray(array)
    if array.dtype.kind in "OmM":  # objects and times may be missing without a mask
        missing = missing | [is_missing(value) for value in array.data]
    return read_array(array.data[~missing], label).with_missing(missing)


def read_array(array: NDArray[Any], label: str) -> Column:
    """Read a 1-D NumPy array. Masked entries count as missing."""
    if isinstance(array, np.ma.MaskedArray):
        return _from_masked(array, label)
    kind = array.dtype.kind
    if kind == "f":
        unit = NUMBER if array.itemsize >= 8 else Unit(width=array.itemsize)
        return Column(array, unit, label)
    if kind == "b":
        return Column(array, NUMBER, label)
    if kind in "iu":
        return Column.of_integers(array, NUMBER, label)
    if kind in "mM":
        missing = np.isnat(array)
        return read_time_array(array[~missing], label).with_missing(missing)
    if kind in "OUST":  # objects and text
        return _from_objects(array.astype(object, copy=False), label)
    if kind == "c":
        raise _complex_error(label)
    raise not_numbers_error(label, f"values of {array.dtype}")


def _ascend_strictly(numbers: list[Any]) -> bool:
    """Tell if there are any numbers, all finite, and each above the one before."""
    if not numbers or not all(map(math.isfinite, numbers)):
        return False
    return numbers == sorted(set(numbers))


def _from_categories(categories: list[Any], codes: NDArray[Any], label: str) -> Column:
    """Read ordered categories. Numbers or times that ascend stay what they are."""
    with suppress(TypeError, ValueError):  # if they are neither numbers nor times
        levels = _from_objects(np.fromiter(categories, dtype=object), label)
        if _ascend_strictly(levels.to_list()):
            levels = replace(levels, unit=replace(levels.unit, is_graded=True))
            missing = np.isnan(codes)
            return levels.take(codes[~missing].astype(int), label).with_missing(missing)
    unit = Unit(kind="ordinal", labels=tuple(categories), is_graded=True)
    return Column(codes, unit, label)


def native_type(series: nw.Series[Any]) -> Any:
    """Return the type of a series, as its own library names it."""
    native = series.to_native()
    return native.type if series.implementation.is_pyarrow() else native.dtype


def _from_series(series: nw.Series[Any], label: str) -> Column:
    dtype = series.dtype
    if dtype.is_nested():
        raise not_numbers_error(label, f"{dtype} values")
    if dtype == nw.Unknown and "month_day_nano" in str(native_type(series)):
        raise not_numbers_error(
            label, "intervals of the calendar, which have no one length"
        )
    if dtype.is_float():
        return read_array(np.asarray(series.to_numpy()), label)
    if order := declared_order(series):
        categories, codes = order
        return _from_categories(categories, codes, label)

    # Nulls are dropped first, or they would turn large integers into floats.
    missing = series.is_null().to_numpy().astype(bool)
    present = series.drop_nulls() if missing.any() else series
    if "Int128" in str(dtype):  # NumPy has no such type
        values = np.array(present.to_list(), dtype=object)
    else:
        values = np.asarray(present.to_numpy())
    if values.dtype.kind in "mM":
        return read_time_series(present, values, label).with_missing(missing)
    return read_array(values, label).with_missing(missing)


def read_column(raw: Any, label: str, like: Unit = NUMBER) -> Column:
    """Read a 1-D array or a narwhals series.

    If the unit ``like`` has ordered categories, the values must be among them.
    """
    is_series = isinstance(raw, nw.Series)
    if is_series:
        raw = plain_series(raw)
    if like.labels:
        values = raw.to_list() if is_series else raw
        categories = (None if is_missing(value) else value for value in values)
        return encode_categories(categories, like, label)
    return _from_series(raw, label) if is_series else read_array(raw, label)
