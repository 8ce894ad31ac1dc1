"""Splitting rows into groups by their keys."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import narwhals as nw
import numpy as np
from scipy.sparse import issparse

from skquantci._input.columns.containers import wrap_frame
from skquantci._input.columns.labels import group_codes, key_codes
from skquantci._input.facts import check_alignment
from skquantci._math.arrays import Integers


def group_order(codes: Integers) -> Integers:
    """Order rows by their group. A stable sort of small integers is a radix sort."""
    return codes.astype(np.min_scalar_type(codes.max())).argsort(kind="stable")


def rows_by_group(codes: Integers, n_groups: int) -> list[Integers]:
    """Return the rows of each group, in their order. A group may have none."""
    sizes = np.bincount(codes, minlength=n_groups)
    return np.split(group_order(codes), sizes.cumsum()[:-1])


def _column_of(X: Any, key: Any) -> Any:
    """Return a column of a frame by its name, or of any X by its position."""
    is_frame = isinstance(X, nw.DataFrame)
    if is_frame and key in X.columns:
        return X.get_column(key).to_native()

    n_columns = X.shape[1] if len(X.shape) == 2 else 0
    is_integer = isinstance(key, Integral) and not isinstance(key, bool)
    if not is_integer or not 0 <= int(key) < n_columns:
        by_name = f"one of {X.columns[:20]}, " if is_frame else ""
        raise ValueError(
            f"by names {key!r}, which is no column of X. Pass {by_name}a position "
            f"under {n_columns}, a list of columns, or a function that takes X and "
            "returns a label for each row."
        )
    if is_frame:
        return X.get_column(X.columns[int(key)]).to_native()
    if issparse(X):
        return X.tocsc()[:, [key]].toarray()
    return X[:, key]


def _keys_of(by: Any) -> Sequence[Any]:
    return by if isinstance(by, list | tuple) else [by]


def names_a_position(by: Any) -> bool:
    """Tell if ``by`` may pick a column by its position, and so needs their order."""
    return any(isinstance(key, Integral) for key in _keys_of(by))


def read_by(by: Any, X: Any, n_rows: int) -> tuple[Integers, list[Any]]:
    """Return the group of each row of a model's X, and the label of each group."""
    if callable(by):
        row_labels = by(X)
        check_alignment(X, row_labels, "The result of by")
        codes, group_labels = group_codes([row_labels], "The result of by")
        if len(codes) != n_rows:
            raise ValueError(
                f"by returned {len(codes)} labels for {n_rows} rows. Return one for "
                "each row."
            )
        return codes, group_labels

    keys = _keys_of(by)
    are_names = all(isinstance(key, Hashable) for key in keys)
    if not keys or not are_names or len(set(keys)) < len(keys):
        raise ValueError(
            "by must be a column of X, a list of different columns, or a function of "
            "X, so that new rows have a group too. Put the labels into X."
        )
    X = wrap_frame(X, "X") if hasattr(X, "shape") else np.asarray(X, dtype=object)
    return group_codes([_column_of(X, key) for key in keys], "The column that by names")


@dataclass(frozen=True)
class Groups:
    """A table's groups. Group i has the rows ``order[edges[i] : edges[i + 1]]``."""

    order: Integers  # the rows, sorted by group
    edges: Integers  # where each group starts in that order, and the last one ends
    keys: list[nw.Series[Any]]  # the key columns, with one entry for each group

    @classmethod
    def find(cls, keys: Sequence[nw.Series[Any]], n_rows: int) -> Self:
        """Group some rows. With no keys, all are in one group."""
        if not keys:
            return cls(order=np.arange(n_rows), edges=np.array([0, n_rows]), keys=[])
        codes = key_codes(keys)
        order = group_order(codes)
        sizes = np.bincount(codes)
        edges = np.concatenate(([0], sizes[sizes > 0].cumsum()))
        first_rows = order[edges[:-1]]
        return cls(order=order, edges=edges, keys=[key[first_rows] for key in keys])

    @classmethod
    def of_keys(cls, keys: list[nw.Series[Any]], n_groups: int) -> Self:
        """Return groups that are known by their keys alone, with one row each."""
        return cls(order=np.arange(n_groups), edges=np.arange(n_groups + 1), keys=keys)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def rows_of(self, group: int) -> Integers:
        return self.order[self.edges[group] : self.edges[group + 1]]

    @cached_property
    def _key_values(self) -> list[list[Any]]:
        return [key.to_list() for key in self.keys]

    def describe(self, group: int) -> str:
        """Return what messages add to a column's label, such as " where site='A'"."""
        if not self.keys:
            return ""
        conditions = [
            f"{key.name}={values[group]!r}"
            for key, values in zip(self.keys, self._key_values, strict=True)
        ]
        return " where " + ", ".join(conditions)
