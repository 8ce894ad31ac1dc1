"""Splitting a data frame's rows by their keys, and its columns by those rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import narwhals as nw
import numpy as np

from skquantci._input.categories import declared_order
from skquantci._input.column import Column
from skquantci._math.arrays import Integers


def _codes(key: nw.Series[Any]) -> Integers:
    """Number a key's distinct values in ascending order, the missing one last."""
    if order := declared_order(key):
        codes = np.nan_to_num(order[1], nan=-1).astype(np.int64)
    elif key.implementation.is_pandas_like():
        # Several times faster than ranking, and it takes keys of mixed types.
        codes = np.asarray(key.to_native().factorize(sort=True)[0], dtype=np.int64)
    else:
        if key.dtype == nw.Categorical:
            key = key.cast(nw.String)
        codes = np.full(len(key), -1)
        present = ~key.is_null().to_numpy()
        if present.any():
            codes[present] = key.drop_nulls().rank("dense").to_numpy() - 1
    return np.where(codes < 0, codes.max() + 1, codes)


def unfit_key(name: Any) -> TypeError:
    return TypeError(
        f"The key {name!r} holds lists or other values that cannot name a group. "
        "Convert it to text or numbers."
    )


def joint_codes(keys: list[nw.Series[Any]]) -> Integers:
    """Number the combinations of keys, in ascending order."""
    joint = np.zeros(1, dtype=np.int64)
    for key in keys:
        if key.dtype.is_nested():
            raise unfit_key(key.name)
        try:
            codes = _codes(key)
        except TypeError as error:
            raise unfit_key(key.name) from error
        joint = joint * (codes.max() + 1) + codes
        if joint.max() >= len(joint):  # renumber, or further keys could overflow
            joint = np.unique(joint, return_inverse=True)[1]
    return joint


@dataclass(frozen=True)
class Groups:
    """Group i holds the rows ``order[edges[i] : edges[i + 1]]``."""

    order: Integers
    edges: Integers
    keys: list[nw.Series[Any]]  # with one entry per group

    @classmethod
    def find(cls, frame: nw.DataFrame[Any], by: list[Any]) -> Self:
        if not by:
            return cls(np.arange(len(frame)), np.array([0, len(frame)]), [])
        keys = [frame.get_column(name) for name in by]
        codes = joint_codes(keys)
        # A stable sort of small integers is a radix sort.
        order = codes.astype(np.min_scalar_type(codes.max())).argsort(kind="stable")
        sizes = np.bincount(codes)
        edges = np.concatenate(([0], sizes[sizes > 0].cumsum()))
        return cls(order, edges, [key[order[edges[:-1]]] for key in keys])

    def __len__(self) -> int:
        return len(self.edges) - 1

    def take(self, groups: Integers) -> Self:
        """Return some of the groups, which must be in ascending order."""
        sizes, is_kept = np.diff(self.edges), np.zeros(len(self), bool)
        is_kept[groups] = True
        edges = np.concatenate(([0], sizes[groups].cumsum()))
        keys = [key[groups] for key in self.keys]
        return type(self)(self.order[is_kept.repeat(sizes)], edges, keys)

    def describe(self) -> list[str]:
        """Return the words that place a column in each group."""
        terms = [[f"{key.name}={v!r}" for v in key.to_list()] for key in self.keys]
        places = [f" where {', '.join(each)}" for each in zip(*terms, strict=True)]
        return places or [""]

    def split(self, whole: Column) -> Iterator[Column]:
        """Yield each group's part of a column."""
        ordered, bounds = whole.take(self.order, ""), pairwise(self.edges.tolist())
        for place, (start, stop) in zip(self.describe(), bounds, strict=True):
            yield ordered.take(slice(start, stop), whole.label + place)
