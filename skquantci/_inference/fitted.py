"""A fitted estimator's state, and the shapes of its attributes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Self

import numpy as np

from skquantci._inference.interval import Interval
from skquantci._inference.limits import Limits
from skquantci._inference.notes import report
from skquantci._inference.settings import Settings
from skquantci._input.parameters import check_tails
from skquantci._input.units import Number, Unit, decode_all
from skquantci._math.curves import Tails
from skquantci._warnings import Note


@dataclass(frozen=True)
class Fitted:
    """The limits of every quantile (rows) of every column."""

    rows: list[list[Limits]]
    names: list[Any]
    was_flat: bool  # the input was 1-D
    is_scalar: bool  # the quantile was no sequence
    confidence_level: float
    alternative: str
    omit_nan: bool
    is_serial: bool = False

    @property
    def tails(self) -> Tails:
        return check_tails(self.confidence_level, self.alternative)

    @property
    def labels(self) -> list[str]:
        """The columns' names as text, with x0, x1, ... for mere positions."""
        is_positions = self.names == list(range(len(self.names)))
        return [f"x{name}" if is_positions else str(name) for name in self.names]

    @property
    def cells(self) -> list[Limits]:
        return [cell for row in self.rows for cell in row]

    @property
    def units(self) -> list[Unit]:
        return [cell.unit for cell in self.rows[0]]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``np.quantile(X, quantile, axis=0)``."""
        quantiles = () if self.is_scalar else (len(self.rows),)
        return quantiles + (() if self.was_flat else (len(self.rows[0]),))

    def arrange(self, values: Sequence[Any]) -> Any:
        """Return one value per cell as a scalar, or as an array of `shape`."""
        return np.array(values).reshape(self.shape) if self.shape else values[0]

    def gather(self, get: Callable[[Limits], Any]) -> Any:
        return self.arrange([get(cell) for cell in self.cells])

    def arrange_pairs(self, pairs: Iterable[Iterable[Any]]) -> Interval:
        lows, highs = zip(*pairs, strict=True)
        return Interval(self.arrange(lows), self.arrange(highs))

    def decode(self, values: Sequence[Number]) -> Any:
        """Return one number per cell in the type of the data, as `arrange` does."""
        if not self.shape:
            return self.units[0].decode(values[0])
        return decode_all(values, self.units * len(self.rows)).reshape(self.shape)

    def report(
        self, tails: Tails, known: Sequence[Sequence[Any]] = ()
    ) -> tuple[Interval, Interval, list[Note]]:
        """Return the interval in the data's type, its methods and its warnings.

        ``known`` has each part of the cells' `Report`, if they were read already.
        """
        reports = (report(cell, tails) for cell in self.cells)
        lows, highs, *methods, notes = known or zip(*reports, strict=True)
        return (
            Interval(self.decode(lows), self.decode(highs)),
            Interval(*map(self.arrange, methods)),
            [*chain.from_iterable(notes)],
        )

    def exact_settings(self) -> Settings:
        """Return settings that read the fitted quantiles off new data."""
        quantiles = [row[0].quantile for row in self.rows]
        return Settings.exact(quantiles, self.omit_nan, self.is_serial)

    def compact(self) -> Self:
        """Return the state in a size that does not depend on n."""
        tails = self.tails
        return replace(self, rows=[[c.compact(tails) for c in r] for r in self.rows])
