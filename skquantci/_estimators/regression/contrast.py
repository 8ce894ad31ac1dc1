"""What a regression's contrast found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skquantci._inference.interval import Interval
from skquantci._inference.wording.results import (
    RELATIONS,
    describe_level,
    format_together,
)
from skquantci._math.arrays import Floats
from skquantci._storage.stored import Stored


def describe_sum(terms: list[str], weights: Floats) -> str:
    """Write out a weighted sum, such as "a - 2 b", with its positive terms first."""
    text = ""
    pairs = zip(terms, weights, strict=True)
    for term, weight in sorted(pairs, key=lambda pair: pair[1] < 0):
        if weight:
            sign = "-" if weight < 0 else "+"
            factor = "" if abs(weight) == 1 else f"{abs(weight):g} "
            text += f" {sign} {factor}{term}"
    return text.removeprefix(" +").strip()


@dataclass(frozen=True, eq=False, repr=False)
class ContrastResult(Stored):
    """The result of `QuantileRegressionCI.contrast`.

    ``estimate``, ``interval`` and ``pvalue`` hold numbers. If a list of quantiles was
    fitted, and ``between`` was not given, they hold arrays with an entry for each.

    Attributes
    ----------
    estimate : float or ndarray
        The weighted sum of the coefficients.
    interval : Interval
        The named tuple ``(low, high)``.
    pvalue : float or ndarray
        The p-value for ``value``. It is below ``1 - level`` if the interval at that
        level excludes that value.
    quantile : tuple of float
        The fitted quantiles, or the two of ``between``.
    is_between : bool
        Whether the result is a difference between two quantiles: the contrast at the
        second minus the contrast at the first.
    name : str
        The sum, written out with the names of its terms.
    value : float
        The value that was tested.
    confidence_level : float
        The level of ``interval``.
    alternative : {"two-sided", "less", "greater"}
        The sides of ``interval`` and ``pvalue``.
    """

    estimate: Any
    interval: Interval
    pvalue: Any
    quantile: tuple[float, ...]
    is_between: bool
    name: str
    value: float
    confidence_level: float
    alternative: str

    def __repr__(self) -> str:
        names = [f"{quantile:.12g}" for quantile in self.quantile]
        if self.is_between:
            names = [f"{names[1]} minus at {names[0]}"]
        level = describe_level(self.confidence_level, self.alternative)
        test = f"{RELATIONS[self.alternative]} {self.value:g}"
        lines = [f"{self.name}, with its {level} and the p-value for {test}"]
        rows = np.column_stack((self.estimate, *self.interval, self.pvalue)).tolist()
        for name, (*figures, pvalue) in zip(names, rows, strict=True):
            estimate, low, high = format_together(figures)
            lines.append(f"at {name}: {estimate} [{low}, {high}], p = {pvalue:.2g}")
        return "\n".join(lines)
