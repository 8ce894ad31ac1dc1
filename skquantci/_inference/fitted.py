"""A fitted estimator's state, and the shapes of its attributes.

This is all that an estimator keeps of its data, so `interval` and `pvalue` need no
refit. Results are shaped as ``np.quantile(X, quantile, axis=0)`` would shape them.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skquantci._inference.interval import Interval
from skquantci._inference.limits import Limits, one_by_one
from skquantci._inference.reports import Report, join_reports, report
from skquantci._inference.settings import Settings
from skquantci._inference.wording.results import describe_level
from skquantci._input.columns.units import Unit, decode_all
from skquantci._input.dataset import Dataset
from skquantci._input.parameters import check_tails
from skquantci._math.curves import Tails


@dataclass(frozen=True)
class Fitted:
    """The limits of every quantile of every column. One of each makes a *cell*."""

    parts: list[list[Limits]]  # for each quantile, of single columns or of batches
    names: list[Any]
    was_flat: bool  # the input was 1-D
    is_scalar: bool  # the quantile was no sequence
    confidence_level: float
    alternative: str
    omit_nan: bool
    is_serial: bool = False
    planned_size: float | None = None
    is_simultaneous: bool = False
    resolution: Any = None  # as the user gave it

    @classmethod
    def of(cls, parts: list[list[Limits]], data: Dataset, settings: Settings) -> Self:
        return cls(
            parts,
            data.names,
            data.was_flat,
            settings.is_scalar,
            settings.confidence_level,
            settings.alternative,
            settings.omit_nan,
            settings.is_serial,
            settings.planned_size,
            settings.is_simultaneous,
            settings.resolution,
        )

    def compact(self) -> Self:
        """Return the state in a size that does not depend on n."""
        tails = self.tails
        return replace(
            self, parts=[[x.compact(tails) for x in row] for row in self.parts]
        )

    @cached_property
    def rows(self) -> list[list[Limits]]:
        """The cells, with a row for each quantile."""
        return [one_by_one(row) for row in self.parts]

    @property
    def cells(self) -> list[Limits]:
        return [cell for row in self.rows for cell in row]

    @property
    def quantiles(self) -> list[float]:
        return [row[0].quantile for row in self.parts]

    @cached_property
    def tails(self) -> Tails:
        return check_tails(self.confidence_level, self.alternative)

    @property
    def level(self) -> str:
        """What the intervals promise, in words."""
        return describe_level(
            self.confidence_level,
            self.alternative,
            self.planned_size is not None,
            self.is_simultaneous,
        )

    @property
    def labels(self) -> list[str]:
        """The columns' names as text, with x0, x1, ... for mere positions."""
        is_positions = self.names == list(range(len(self.names)))
        return [f"x{name}" if is_positions else str(name) for name in self.names]

    @property
    def units(self) -> list[Unit]:
        return [cell.context.unit for cell in self.rows[0]]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``np.quantile(X, quantile, axis=0)``."""
        quantiles = () if self.is_scalar else (len(self.parts),)
        return quantiles + (() if self.was_flat else (len(self.names),))

    def arrange(self, values: Sequence[Any]) -> Any:
        """Return one value per cell as a scalar, or as an array of `shape`."""
        return np.array(values).reshape(self.shape) if self.shape else values[0]

    def gather(self, get: Callable[[Limits], Any]) -> Any:
        return self.arrange([get(cell) for cell in self.cells])

    def arrange_pairs(self, pairs: Iterable[Iterable[Any]]) -> Interval:
        lows, highs = zip(*pairs, strict=True)
        return Interval(self.arrange(lows), self.arrange(highs))

    def report(self, tails: Tails) -> Report:
        """Read every cell, and return the results as the attributes hold them."""
        reports = [[report(limits, tails) for limits in row] for row in self.parts]
        found = join_reports(reports, len(self.names))
        units, shape = found.unit.ravel().tolist(), self.shape

        def decode(values: Any) -> Any:
            if not shape:
                return units[0].decode(values.item())
            return decode_all(values.ravel(), units).reshape(shape)

        return found._replace(
            n=found.n.item(0) if self.was_flat else found.n[0],
            size=self.arrange(found.size.ravel().tolist()),
            estimate=decode(found.estimate),
            low=decode(found.low),
            high=decode(found.high),
            low_method=self.arrange(found.low_method.ravel().tolist()),
            high_method=self.arrange(found.high_method.ravel().tolist()),
            notes=[note for row in found.notes for note in row],
        )
