"""Splitting a data frame's rows into groups by their keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import narwhals as nw
import numpy as np

from skquantci._input.labels import key_codes
from skquantci._math.arrays import Integers


@dataclass(frozen=True)
class Groups:
    """Group i holds the rows ``order[edges[i] : edges[i + 1]]``."""

    order: Integers
    edges: Integers
    keys: list[nw.Series[Any]]  # with one entry per group

    @classmethod
    def find(cls, keys: Sequence[nw.Series[Any]], n_rows: int) -> Self:
        """Group some rows. With no keys, all are in one group."""
        if not keys:
            return cls(np.arange(n_rows), np.array([0, n_rows]), [])
        codes = key_codes(keys)
        # A stable sort of small integers is a radix sort.
        order = codes.astype(np.min_scalar_type(codes.max())).argsort(kind="stable")
        sizes = np.bincount(codes)
        edges = np.concatenate(([0], sizes[sizes > 0].cumsum()))
        return cls(order, edges, [key[order[edges[:-1]]] for key in keys])

    @classmethod
    def of_keys(cls, keys: list[nw.Series[Any]], n_groups: int) -> Self:
        """Return groups that are known by their keys alone."""
        return cls(np.arange(n_groups), np.arange(n_groups + 1), keys)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def rows_of(self, group: int) -> Integers:
        return self.order[self.edges[group] : self.edges[group + 1]]

    @cached_property
    def _values(self) -> list[list[Any]]:
        return [key.to_list() for key in self.keys]

    def describe(self, group: int) -> str:
        """Return the words that place a column in a group, for messages."""
        pairs = zip(self.keys, self._values, strict=True)
        terms = ", ".join(f"{key.name}={values[group]!r}" for key, values in pairs)
        return terms and f" where {terms}"
