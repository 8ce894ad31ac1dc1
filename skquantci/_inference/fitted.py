"""A fitted estimator's state, and the shapes of its attributes.

This is all that an estimator keeps of its data, so `interval` and `pvalue` need no
refit. Results are shaped as ``np.quantile(X, quantile, axis=0)`` would shape them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skquantci._inference.limits import Limits, one_by_one
from skquantci._inference.methods.ranks import EXACT_RANKS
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
    names: list[Any]  # of the columns
    was_flat: bool  # the input was 1-D
    is_scalar: bool  # the user passed one quantile, and not a sequence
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
            parts=parts,
            names=data.names,
            was_flat=data.was_flat,
            is_scalar=settings.is_scalar,
            confidence_level=settings.confidence_level,
            alternative=settings.alternative,
            omit_nan=settings.omit_nan,
            is_serial=settings.is_serial,
            planned_size=settings.planned_size,
            is_simultaneous=settings.is_simultaneous,
            resolution=settings.resolution,
        )

    def compact(self) -> Self:
        """Return the state in a size that does not depend on n."""
        parts = [[limits.compact(self.tails) for limits in row] for row in self.parts]
        return replace(self, parts=parts)

    def settings_for_new_data(self) -> Settings:
        """Return settings that read the same quantiles off other data, as they are."""
        settings = Settings.checked(
            method=EXACT_RANKS,
            ties="ignore",
            nan_policy="omit" if self.omit_nan else "raise",
            dependence="serial" if self.is_serial else "independent",
            resolution=self.resolution,
        )
        return replace(settings, quantiles=tuple(self.quantiles))

    @cached_property
    def rows(self) -> list[list[Limits]]:
        """The cells, with a row for each quantile."""
        return [one_by_one(row) for row in self.parts]

    @property
    def cells(self) -> list[Limits]:
        return [cell for row in self.rows for cell in row]

    def cells_of_column(self, index: int) -> list[Limits]:
        return [row[index] for row in self.rows]

    @property
    def quantiles(self) -> list[float]:
        return [row[0].quantile for row in self.parts]

    @cached_property
    def tails(self) -> Tails:
        return check_tails(self.confidence_level, self.alternative)

    @property
    def level(self) -> str:
        """The confidence level and the kind of interval, in words."""
        return describe_level(
            self.confidence_level,
            self.alternative,
            is_sequential=self.planned_size is not None,
            is_simultaneous=self.is_simultaneous,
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
        quantile_axis = () if self.is_scalar else (len(self.parts),)
        column_axis = () if self.was_flat else (len(self.names),)
        return quantile_axis + column_axis

    def arrange(self, values: Sequence[Any]) -> Any:
        """Return one value per cell as a scalar, or as an array of `shape`."""
        return np.array(values).reshape(self.shape) if self.shape else values[0]

    def report(self, tails: Tails) -> Report:
        """Read every cell, and return the results as the attributes hold them."""
        reports = [[report(limits, tails) for limits in row] for row in self.parts]
        joined = join_reports(reports, len(self.names))
        units = joined.unit.ravel().tolist()

        def in_data_type(values: Any) -> Any:
            if not self.shape:
                return units[0].decode(values.item())
            return decode_all(values.ravel(), units).reshape(self.shape)

        return joined._replace(
            n=joined.n.item(0) if self.was_flat else joined.n[0],
            size=self.arrange(joined.size.ravel().tolist()),
            estimate=in_data_type(joined.estimate),
            low=in_data_type(joined.low),
            high=in_data_type(joined.high),
            low_method=self.arrange(joined.low_method.ravel().tolist()),
            high_method=self.arrange(joined.high_method.ravel().tolist()),
            notes=[note for row in joined.notes for note in row],
        )
