"""A sample that is known only in cells, and notes which of them are asked for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from skquantci._math.arrays import Booleans, Integers
from skquantci._math.sample import Sample


@dataclass(frozen=True)
class PartialSample(Sample):
    """Values are exact outside the *open* cells, of which only the ends are known.

    Any method runs on it unchanged. If that leaves ``wanted`` and ``suspect`` as
    they were, the result is that of the whole sample.
    """

    cell_ends: Integers = field(kw_only=True)  # the last rank of each cell
    is_open: Booleans = field(kw_only=True)
    wanted: list[int] = field(kw_only=True)  # open cells in which a rank was read
    suspect: list[tuple[int, float]] = field(kw_only=True)  # or a tie may hide

    def index(self, ranks: int | Integers) -> Any:
        cells = np.atleast_1d(self.cell_ends.searchsorted(ranks))
        self.wanted.extend(cells[self.is_open[cells]].tolist())
        return super().index(ranks)

    def repeats(self, first: int, last: int, least: float = 1) -> tuple[int, int]:
        start, stop = self.cell_ends.searchsorted([first, last])
        cells = np.arange(start, stop + 1)
        sizes = np.diff(self.cell_ends, prepend=0)[cells]
        hiding = self.is_open[cells] & (sizes >= least)
        # Each goes with the share of it that a tie would have to hold.
        shares = least / sizes[hiding]
        self.suspect.extend(zip(cells[hiding].tolist(), shares.tolist(), strict=True))
        return super().repeats(first, last)

    def reranked(self, new_ranks: Callable[[Integers], Integers]) -> Self:
        return replace(super().reranked(new_ranks), cell_ends=new_ranks(self.cell_ends))
