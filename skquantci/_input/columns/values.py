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
from skquantci._input.columns.categories import declared_order, places_among
from skquantci._input.columns.column import Column, not_numbers
from skquantci._input.columns.times import (
    TIME_TYPES,
    read_time_array,
    read_time_objects,
    read_time_series,
)
from skquantci._input.columns.units import MAX_EXACT_INTEGER, NUMBER, Unit


def _complex_data(label: str) -> ValueError:
    return ValueError(
        f"Complex data not supported: {label} has no order. Pass the real part or "
        "the modulus."
    )


def _text(label: str, texts: list[str]) -> ValueError:
    bound = next((t for t in texts if re.match(r"\s*[<>≤≥]=?\s*[-+.\d]", t)), None)
    if bound is None:
        return not_numbers(label, f"text, such as {texts[0][:30]!r}")
    signs = {"left_censored": "[<≤]", "right_censored": "[>≥]"}
    flags = ", ".join(
        f"{argument}=s.str.contains({sign!r})"
        for argument, sign in signs.items()
        if any(re.search(sign, text) for text in texts)
    )
    return ValueError(
        f"{label} holds text, such as {bound[:30]!r}, which looks like a censored "
        "value. For a pandas series of text s, call "
        f"fit(s.str.lstrip('<>≤≥= ').astype(float), {flags})."
    )


def is_missing(item: Any) -> bool:
    pandas = sys.modules.get("pandas")
    if item is None or item is np.ma.masked or (pandas and item is pandas.NA):
        return True
    return isinstance(item, float | date | Decimal | np.generic) and bool(item != item)


def check_rounding(n_distinct: int, n_floats: int, label: str) -> None:
    """Refuse decimals or fractions of which most would become the same floats."""
    if 2 * n_floats < n_distinct:
        raise ValueError(
            f"No one type can hold every value of {label}: floats have too few digits, "
            "and would round most of them together. Subtract a common offset, or scale "
            "them to integers."
        )


def _from_numbers(items: list[Any], label: str) -> Column:
    try:
        floats = np.array([float(item) for item in items])
    except (TypeError, OverflowError) as error:
        raise TypeError(f"{label} holds a value that is no number: {error}") from None
    is_fine = any(isinstance(item, Decimal | Fraction) for item in items[:100])
    large = [items[i] for i in np.flatnonzero(np.abs(floats) >= MAX_EXACT_INTEGER)]
    exact = [x for x in large if isinstance(x, Rational | Decimal) and math.isfinite(x)]
    is_whole = (
        np.isfinite(floats).all() and bool(exact) and all(x == int(x) for x in items)
    )
    if is_fine and not is_whole:
        check_rounding(len(set(items)), len(np.unique(floats)), label)
    if not exact:
        return Column(floats, NUMBER, label)
    if is_whole:
        return Column.of_integers(np.array([*map(int, items)], object), NUMBER, label)
    rounded = [x for x in exact if isinstance(x, Integral) and int(x) != float(x)]
    if rounded and np.isfinite(floats).all():
        raise ValueError(
            f"No one type can hold every value of {label}: it has fractions, and a "
            f"float would round the integer {rounded[0]}. Convert all to one type."
        )
    return Column(floats, NUMBER, label)


def _from_objects(objects: NDArray[Any], label: str) -> Column:
    if any(hasattr(kind, "as_py") for kind in set(map(type, objects))):  # Arrow's
        plain = (item.as_py() if hasattr(item, "as_py") else item for item in objects)
        objects = np.fromiter(plain, dtype=object)
    missing = np.array([is_missing(item) for item in objects], dtype=bool)
    items = objects[~missing].tolist()
    kinds = set(map(type, items))
    if kinds != {float}:  # infinity may stand among times and integers, if censored
        infinities = np.array(
            [x if isinstance(x, float) and math.isinf(x) else 0.0 for x in items]
        )
        if infinities.any() and not infinities.all():
            finite = _from_objects(objects[~missing][infinities == 0], label)
            return finite.with_infinities(infinities).with_gaps(missing)
    times = {kind for kind in kinds if issubclass(kind, TIME_TYPES)}
    if any(issubclass(kind, str | bytes) for kind in kinds):
        raise _text(label, [str(x) for x in items if isinstance(x, str | bytes)])
    if any(issubclass(k, Complex) and not issubclass(k, Real) for k in kinds):
        raise _complex_data(label)
    if times and times != kinds:
        raise not_numbers(label, "a mixture of times and other values")
    read = read_time_objects if times else _from_numbers
    return read(items, label).with_gaps(missing)


def read_array(array: NDArray[Any], label: str) -> Column:
    """Read a 1-D NumPy array. Masked entries count as missing."""
    kind = array.dtype.kind
    if isinstance(array, np.ma.MaskedArray):
        missing = np.ma.getmaskarray(array)
        if kind == "f":
            return read_array(array.filled(np.nan), label)
        if kind == "O" or kind in "mM":
            missing = missing | [is_missing(item) for item in array.data]
        return read_array(array.data[~missing], label).with_gaps(missing)
    if kind == "f":
        return Column(
            array, NUMBER if array.itemsize >= 8 else Unit(width=array.itemsize), label
        )
    if kind == "b":
        return Column(array, NUMBER, label)
    if kind in "iu":
        return Column.of_integers(array, NUMBER, label)
    if kind in "mM":
        missing = np.isnat(array)
        return read_time_array(array[~missing], label).with_gaps(missing)
    if kind in "OUST":
        return _from_objects(array.astype(object, copy=False), label)
    if kind == "c":
        raise _complex_data(label)
    raise not_numbers(label, f"values of {array.dtype}")


def _from_categories(labels: list[Any], codes: NDArray[Any], label: str) -> Column:
    """Read ordered categories. Numbers or times that ascend stay what they are."""
    with suppress(TypeError, ValueError):
        levels = _from_objects(np.fromiter(labels, dtype=object), label)
        numbers = levels.to_list()
        if all(map(math.isfinite, numbers)) and numbers == sorted(set(numbers)) != []:
            missing = np.isnan(codes)
            unit = replace(levels.unit, is_graded=True)
            column = replace(levels, unit=unit).take(codes[~missing].astype(int), label)
            return column.with_gaps(missing)
    unit = Unit("ordinal", labels=tuple(labels), is_graded=True)
    return Column(codes, unit, label)


def native_type(series: nw.Series[Any]) -> Any:
    native = series.to_native()
    return native.type if series.implementation.is_pyarrow() else native.dtype


def _from_series(series: nw.Series[Any], label: str) -> Column:
    dtype = series.dtype
    if dtype.is_nested():
        raise not_numbers(label, f"{dtype} values")
    if dtype == nw.Unknown and "month_day_nano" in str(native_type(series)):
        raise not_numbers(label, "intervals of the calendar, which have no one length")
    if dtype.is_float():
        return read_array(np.asarray(series.to_numpy()), label)
    if order := declared_order(series):
        return _from_categories(*order, label)
    # Nulls go first, or they would turn large integers into floats.
    missing = series.is_null().to_numpy().astype(bool)
    present = series.drop_nulls() if missing.any() else series
    if "Int128" in str(dtype):  # NumPy has no such type
        values = np.array(present.to_list(), dtype=object)
    else:
        values = np.asarray(present.to_numpy())
    if values.dtype.kind in "mM":
        return read_time_series(present, values, label).with_gaps(missing)
    return read_array(values, label).with_gaps(missing)


def read_column(raw: Any, label: str, like: Unit = NUMBER) -> Column:
    """Read a 1-D array or a narwhals series: as labels, if ``like`` has labels."""
    is_series = isinstance(raw, nw.Series)
    raw = plain_series(raw) if is_series else raw
    if like.labels:
        items = raw.to_list() if is_series else raw
        return places_among(like, (None if is_missing(x) else x for x in items), label)
    return _from_series(raw, label) if is_series else read_array(raw, label)
