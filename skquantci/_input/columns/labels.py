"""Reading labels of any type as codes: clusters, strata, and the keys of groups.

This module knows the containers that labels come in, and labels that span several
columns. `codes` numbers one array or series, and says in which order.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.arrow import plain_series
from skquantci._input.columns.codes import (
    array_codes,
    combine_codes,
    first_rows,
    is_numpy_integers,
    python_labels,
    series_codes,
)
from skquantci._input.columns.containers import wrap_frame
from skquantci._input.columns.times import TIME_TYPES, read_time_objects
from skquantci._input.columns.units import tick_ratio
from skquantci._math.arrays import Booleans, Integers
from skquantci._math.dependence.clusters import renumber


class LabelColumns(tuple[nw.Series[Any], ...]):
    """Several columns, whose values make one label together."""


def _flatten(labels: Any, name: str) -> Any:
    """Return labels as a narwhals series, as `LabelColumns`, or as a 1-D array."""
    if isinstance(labels, LabelColumns):
        return labels
    if hasattr(labels, "to_flat_index"):  # pandas' MultiIndex
        labels = labels.to_flat_index()
    labels = wrap_frame(labels, name)
    if isinstance(labels, nw.DataFrame) and labels.columns:
        columns = LabelColumns(map(plain_series, labels.iter_columns()))
        return columns if len(columns) > 1 else columns[0]
    if isinstance(labels, nw.Series):
        return plain_series(labels)
    if isinstance(labels, np.ndarray) or hasattr(labels, "__array__"):
        labels = np.asanyarray(labels)
        if labels.ndim == 1 or labels.shape[1:] == (1,):
            return labels.ravel()
        raise ValueError(
            f"{name} has the shape {labels.shape}. Pass one label per row. To combine "
            "several columns into one label, pass them as a data frame."
        )
    if isinstance(labels, str | bytes) or not isinstance(labels, Sequence):
        raise TypeError(
            f"{name} needs one label per row; got {labels!r}. Only the tables take "
            "the name of a column."
        )
    return np.fromiter(labels, dtype=object)


def _flat_codes(flat: Any, name: str) -> Integers:
    """Return the codes of one series or 1-D array."""
    if not len(flat):
        return np.empty(0, np.int64)
    try:
        if isinstance(flat, nw.Series):
            return series_codes(flat, is_key=False)
        return array_codes(flat)
    except TypeError as error:
        raise TypeError(
            f"{name} holds values that cannot be labels ({error}). Use numbers, text "
            "or tuples."
        ) from None


def missing_labels_error(name: str, count: int) -> ValueError:
    return ValueError(
        f"{name} has {count} missing label(s). Drop those rows, or label them. If they "
        "may depend on one another, give them all the same label."
    )


def label_codes(labels: Any, name: str) -> Integers:
    """Return the code of each row's cluster or stratum. A missing label is an error."""
    flat = _flatten(labels, name)
    if isinstance(flat, LabelColumns):
        return _joint_label_codes(flat, name)
    codes = _flat_codes(flat, name)
    if n_missing := int(np.count_nonzero(codes < 0)):
        raise missing_labels_error(name, n_missing)
    return codes


def _joint_label_codes(columns: LabelColumns, name: str) -> Integers:
    codes = label_codes(columns[0].to_native(), name)
    if not len(codes):
        return codes
    for column in columns[1:]:
        codes = combine_codes(codes, label_codes(column.to_native(), name))
    return codes


def labels_of(labels: Any, codes: Integers) -> NDArray[Any]:
    """Return the label that each code stands for, given each row's label and code."""
    flat = _flatten(labels, "labels")
    if isinstance(flat, LabelColumns):
        labels_by_column = (
            map(_plain_label, labels_of(column.to_native(), codes)) for column in flat
        )
        return np.fromiter(zip(*labels_by_column, strict=True), dtype=object)

    distinct = flat[first_rows(codes)]
    if not isinstance(distinct, nw.Series):
        return np.asarray(distinct)
    is_time = distinct.dtype in (nw.Datetime, nw.Duration)
    is_pandas = distinct.implementation.is_pandas_like()
    if is_numpy_integers(distinct) or (is_time and not is_pandas):
        return np.asarray(distinct.to_numpy())  # a list is slow, and loses nanoseconds
    return np.fromiter(python_labels(distinct), dtype=object)


def group_codes(columns: Sequence[Any], name: str) -> tuple[Integers, list[Any]]:
    """Return the code of each row's group, and the label that each code stands for.

    A missing label makes a group too, and is returned as None. With several columns,
    each label is a tuple.
    """
    flats = [_flatten(column, name) for column in columns]
    if isinstance(flats[0], LabelColumns):
        flats = list(flats[0])
    # Adding 1 gives a missing label the code 0.
    codes_by_column = [_flat_codes(flat, name) + 1 for flat in flats]
    groups = np.zeros_like(codes_by_column[0])
    if not len(groups):
        return groups, []
    for codes in codes_by_column:
        groups = combine_codes(groups, codes)

    rows = first_rows(groups)
    labels_by_column = [
        _labels_or_none(flat[rows], is_missing=codes[rows] == 0)
        for flat, codes in zip(flats, codes_by_column, strict=True)
    ]
    if len(labels_by_column) == 1:
        return groups, labels_by_column[0]
    return groups, list(zip(*labels_by_column, strict=True))


def _labels_or_none(flat: Any, is_missing: Booleans) -> list[Any]:
    """List the labels of a series or an array, with None for those that are missing."""
    labels = python_labels(flat) if isinstance(flat, nw.Series) else flat
    return [
        None if missing else _plain_label(label)
        for label, missing in zip(labels, is_missing, strict=True)
    ]


def _plain_label(label: Any) -> Any:
    """Turn a NumPy number or string into Python's own."""
    if isinstance(label, np.timedelta64):  # which NumPy counts among its integers
        return label
    if isinstance(label, np.integer | np.floating | np.bool_ | np.str_):
        return label.item()
    return label


def unfit_key_error(name: Any) -> TypeError:
    return TypeError(
        f"The key {name!r} holds lists or other values that cannot name a group. "
        "Convert it to text or numbers."
    )


def key_codes(keys: Sequence[nw.Series[Any]]) -> Integers:
    """Number the combinations of keys in ascending order, with missing ones last.

    Some numbers may go unused. With no keys, the result is a single 0.
    """
    joint_codes = np.zeros(1, dtype=np.int64)
    for key in keys:
        if key.dtype.is_nested():
            raise unfit_key_error(key.name)
        try:
            codes = series_codes(key, is_key=True)
        except TypeError as error:
            raise unfit_key_error(key.name) from error
        missing_code = codes.max() + 1
        n_codes = missing_code + 1
        joint_codes = joint_codes * n_codes + np.where(codes < 0, missing_code, codes)
        if joint_codes.max() >= len(joint_codes):  # further keys could overflow them
            joint_codes = renumber(joint_codes)[0]
    return joint_codes


def shared_codes(first: NDArray[Any], second: NDArray[Any]) -> list[Integers]:
    """Number two sets of labels together, so that equal labels get equal codes."""
    if first.dtype != second.dtype or first.dtype == object:
        first = np.fromiter(map(comparable, first), dtype=object)
        second = np.fromiter(map(comparable, second), dtype=object)
    codes = array_codes(np.concatenate([first, second]))
    return np.split(codes, [len(first)])


def comparable(label: Any) -> Any:
    """Return a form of a label that is equal across libraries and resolutions.

    A time becomes its kind and an exact number of seconds. Other labels stay.
    """
    if isinstance(label, tuple):
        return tuple(map(comparable, label))
    if not isinstance(label, TIME_TYPES):
        return label
    column = read_time_objects([label], "a label")
    (ticks,) = column.to_list()
    seconds = Fraction(ticks) * tick_ratio(column.unit.tick, "s")
    return column.unit.kind, seconds
