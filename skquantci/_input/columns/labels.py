"""Turning labels of any type into codes: clusters, strata, and the keys of groups.

Equal labels get equal codes, which run from 0, and a missing label gets -1. The order
of the codes is repeatable, because it decides how a seed splits the clusters, and how
a table is sorted. Integers always ascend. Other labels come in the order in which they
first appear or, for keys, in ascending or declared order.
"""

import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from skquantci._input.columns.arrow import plain_series
from skquantci._input.columns.categories import declared_order
from skquantci._input.columns.containers import wrap_frame
from skquantci._input.columns.times import TIME_TYPES, read_time_objects
from skquantci._input.columns.units import tick_ratio
from skquantci._input.columns.values import is_missing
from skquantci._math.arrays import Integers
from skquantci._math.dependence.clusters import renumber


class LabelColumns(tuple[nw.Series[Any], ...]):
    """Several columns, whose values make one label together."""


def _flatten(labels: Any, name: str) -> Any:
    """Return a narwhals series, several of them, or a 1-D array."""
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
            f"{name} has the shape {labels.shape}. Pass one label per row: to combine "
            "columns, a data frame of them."
        )
    if isinstance(labels, str | bytes) or not isinstance(labels, Sequence):
        raise TypeError(
            f"{name} needs one label per row; got {labels!r}. Only the tables take "
            "the name of a column."
        )
    return np.fromiter(labels, dtype=object)


def _first_rows(codes: Integers) -> Integers:
    """Return the row in which each code first appears."""
    firsts = np.full(codes.max() + 2, len(codes))  # the last place takes the code -1
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    return firsts[:-1]


def _by_appearance(codes: Integers) -> Integers:
    return np.append(_first_rows(codes).argsort().argsort(), -1)[codes]


def _object_codes(labels: Iterable[Any]) -> Integers:
    seen: dict[Any, int] = {}
    codes = np.fromiter((seen.setdefault(x, len(seen)) for x in labels), np.int64)
    missing = np.fromiter(map(is_missing, seen), bool)
    return np.where(missing, -1, (~missing).cumsum() - 1)[codes]


def _array_codes(labels: NDArray[Any]) -> Integers:
    if isinstance(labels, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(labels), -1, _array_codes(labels.data))
    if labels.dtype.kind in "biu":
        return renumber(labels if labels.itemsize == 8 else labels.astype(np.int64))[0]
    # Hashing beats sorting, and pandas does it in compiled code.
    if (pandas := sys.modules.get("pandas")) and labels.dtype.kind in "OfmM":
        return np.asarray(pandas.factorize(labels)[0])
    if labels.dtype.kind in "OUST":
        return _object_codes(labels.tolist())
    codes = np.unique(labels, return_inverse=True)[1]
    return _by_appearance(np.where(labels != labels, -1, codes))


def _is_integers(series: nw.Series[Any]) -> bool:
    """Tell if a series holds integers that NumPy can, with none missing."""
    is_narrow = series.dtype.is_integer() and "128" not in str(series.dtype)
    return is_narrow and not series.null_count()


def _items(series: nw.Series[Any]) -> list[Any]:
    """Return a series' values as Python's own, with a tuple for each struct."""
    return [tuple(r.values()) if isinstance(r, dict) else r for r in series.to_list()]


def _series_codes(series: nw.Series[Any], *, is_key: bool) -> Integers:
    if is_key and (order := declared_order(series)):
        return np.nan_to_num(order[1], nan=-1).astype(np.int64)
    if _is_integers(series):
        return _array_codes(np.asarray(series.to_numpy()))
    native = series.to_native()
    if series.implementation.is_pandas_like():  # which takes keys of mixed types
        if series.dtype.is_float():  # in Arrow's floats, -0.0 would differ from 0.0
            native = type(native)(native.to_numpy(float, na_value=np.nan))
        elif hasattr(native.dtype, "pyarrow_dtype"):
            arrow = nw.from_native(native.array.__arrow_array__(), series_only=True)
            return _series_codes(arrow, is_key=is_key)
        return np.asarray(native.factorize(sort=is_key)[0], np.int64)
    if series.dtype in (nw.Object, nw.Unknown) or series.dtype.is_nested():
        codes = _object_codes(items := _items(series))
        firsts = [items[row] for row in _first_rows(codes)]
        if not is_key:
            return codes
        ascending = sorted(range(len(firsts)), key=firsts.__getitem__)
        return np.append(np.argsort(ascending), -1)[codes]
    if series.dtype == nw.Categorical and series.implementation.is_pyarrow():
        decoded = nw.from_native(native.cast(native.type.value_type), series_only=True)
        return _series_codes(decoded, is_key=is_key)
    series = series.cast(nw.String) if series.dtype == nw.Categorical else series
    series = series.cast(nw.Float64) if series.dtype.is_float() else series
    missing = series.is_null()
    if series.dtype.is_float() and not is_key:  # as a key, NaN is a group of its own
        missing |= series.is_nan()
    codes, present = np.full(len(series), -1), ~missing.to_numpy().astype(bool)
    if present.any():
        codes[present] = series.filter(~missing).rank("dense").to_numpy() - 1
    return codes if is_key else _by_appearance(codes)


def missing_labels(name: str, count: int) -> ValueError:
    return ValueError(
        f"{name} has {count} missing label(s). Drop those rows, or label them: one "
        "label for all, if they may belong together."
    )


def _flat_codes(flat: Any, name: str) -> Integers:
    if not len(flat):
        return np.empty(0, np.int64)
    try:
        is_series = isinstance(flat, nw.Series)
        return _series_codes(flat, is_key=False) if is_series else _array_codes(flat)
    except TypeError as error:
        raise TypeError(
            f"{name} holds values that cannot be labels ({error}). Use numbers, text "
            "or tuples."
        ) from None


def label_codes(labels: Any, name: str) -> Integers:
    """Return the code of each row's cluster or stratum. None may be missing."""
    flat = _flatten(labels, name)
    if isinstance(flat, LabelColumns):
        joint = label_codes(flat[0].to_native(), name)
        for column in flat[1:] if len(joint) else ():
            codes = label_codes(column.to_native(), name)
            joint = renumber(joint * (codes.max() + 1) + codes)[0]
        return joint
    codes = _flat_codes(flat, name)
    if count := int(np.count_nonzero(codes < 0)):
        raise missing_labels(name, count)
    return codes


def group_codes(columns: Sequence[Any], name: str) -> tuple[Integers, list[Any]]:
    """Return the code of each row's group, and the label that each code stands for.

    A missing label is None, and that of several columns is a tuple.
    """
    flats = [_flatten(column, name) for column in columns]
    flats = [*flats[0]] if isinstance(flats[0], LabelColumns) else flats
    each = [_flat_codes(flat, name) + 1 for flat in flats]
    if not len(joint := 0 * each[0]):
        return joint, []
    for codes in each:
        joint = renumber(joint * (codes.max() + 1) + codes)[0]
    firsts, parts = _first_rows(joint), []
    for flat, codes in zip(flats, each, strict=True):
        found = _items(flat[firsts]) if isinstance(flat, nw.Series) else flat[firsts]
        pairs = zip(found, codes[firsts], strict=True)
        parts.append([_plain_label(x) if code else None for x, code in pairs])
    return joint, parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))


def labels_of(labels: Any, codes: Integers) -> NDArray[Any]:
    """Return the label that each code stands for."""
    flat = _flatten(labels, "labels")
    if isinstance(flat, LabelColumns):
        parts = (map(_plain_label, labels_of(x.to_native(), codes)) for x in flat)
        return np.fromiter(zip(*parts, strict=True), dtype=object)
    found = flat[_first_rows(codes)]
    if not isinstance(found, nw.Series):
        return np.asarray(found)
    is_time = found.dtype in (nw.Datetime, nw.Duration)
    if _is_integers(found) or (is_time and not found.implementation.is_pandas_like()):
        return np.asarray(found.to_numpy())  # a list is slow, and loses nanoseconds
    return np.fromiter(_items(found), dtype=object)


def unfit_key(name: Any) -> TypeError:
    return TypeError(
        f"The key {name!r} holds lists or other values that cannot name a group. "
        "Convert it to text or numbers."
    )


def key_codes(keys: Sequence[nw.Series[Any]]) -> Integers:
    """Number the combinations of keys in ascending order, with missing ones last."""
    joint = np.zeros(1, dtype=np.int64)
    for key in keys:
        if key.dtype.is_nested():
            raise unfit_key(key.name)
        try:
            codes = _series_codes(key, is_key=True)
        except TypeError as error:
            raise unfit_key(key.name) from error
        size = codes.max() + 2
        joint = joint * size + np.where(codes < 0, size - 1, codes)
        if joint.max() >= len(joint):  # or further keys could overflow
            joint = renumber(joint)[0]
    return joint


def shared_codes(first: NDArray[Any], second: NDArray[Any]) -> list[Integers]:
    """Number two sets of labels together, so that equal labels get equal codes."""
    arrays = [first, second]
    if first.dtype != second.dtype or first.dtype == object:
        arrays = [np.fromiter(map(comparable, each), dtype=object) for each in arrays]
    return np.split(_array_codes(np.concatenate(arrays)), [len(first)])


def _plain_label(label: Any) -> Any:
    is_plain = isinstance(label, np.integer | np.floating | np.bool_ | np.str_)
    return label.item() if is_plain and np.asarray(label).dtype.kind != "m" else label


def comparable(label: Any) -> Any:
    """Let a day or a moment match itself in another library or resolution."""
    if isinstance(label, tuple):
        return tuple(map(comparable, label))
    if not isinstance(label, TIME_TYPES):
        return label
    column = read_time_objects([label], "a label")
    return column.unit.kind, Fraction(column.to_list()[0]) * tick_ratio(
        column.unit.tick, "s"
    )
