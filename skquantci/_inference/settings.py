"""An estimator's checked parameters, which fit samples without its overhead."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skquantci._inference.limits import Limits
from skquantci._inference.methods.base import Method
from skquantci._input.columns import Column, Columns
from skquantci._input.parameters import check_option, check_quantiles, check_tails
from skquantci._input.samples import (
    Observations,
    check_support,
    check_within,
    read_counts,
    read_support,
    sort_column,
)
from skquantci._math.arrays import Integers
from skquantci._math.curves import Tails, UnboundedCurve
from skquantci._math.ranks.ties import TieSafeCurve, ties_matter
from skquantci._parallel import SERIAL, Workers

_SECONDS_PER_VALUE = 2e-8


@dataclass(frozen=True)
class Settings:
    """A method, and the parameters that every interval estimator has."""

    method: Method
    quantiles: tuple[float, ...]
    is_scalar: bool
    confidence_level: float
    alternative: str
    tails: Tails
    omit_nan: bool
    guard_ties: bool
    support: tuple[Any, Any]
    seed: int = 0
    workers: Workers = SERIAL

    @classmethod
    def checked(cls, estimator: Any, method: Method) -> Self:
        return cls(
            method,
            check_quantiles(estimator.quantile),
            np.ndim(estimator.quantile) == 0,
            estimator.confidence_level,
            estimator.alternative,
            check_tails(estimator.confidence_level, estimator.alternative),
            check_option("nan_policy", estimator.nan_policy, ("raise", "omit"))
            == "omit",
            check_option("ties", estimator.ties, ("auto", "ignore")) == "auto",
            check_support(estimator.support),
        )

    def prepare(
        self,
        column: Column,
        counts: Integers | None = None,
        *,
        allow_short: bool = False,
    ) -> Observations:
        """Clean and check a column, before any long work.

        With ``allow_short``, a sample too small to solve is returned, not refused.
        """
        support = read_support(self.support, column.unit)
        near = self.quantiles if self.method.reads_ranks_only else ()
        sample = sort_column(column, counts, self.omit_nan, near)
        if sample.n:
            check_within(sample, support, column)
        if sample.n >= self.method.min_samples:
            self.method.check(sample, column.label)
        elif not allow_short:
            cure = "Collect more data" + (", or use QuantileCI." if sample.n else ".")
            raise ValueError(
                f"{column.label} is too short: it has {sample.n} sample(s) that "
                f"are not missing, and the method needs {self.method.min_samples} or "
                f"more. {cure}"
            )
        return Observations(column, sample, support)

    def prepare_all(self, data: Columns, sample_weight: Any) -> list[Observations]:
        """Clean and check every column of an estimator's input."""
        n_rows = len(data.columns[0].values)
        counts = read_counts(sample_weight, n_rows)
        if len(data.columns) == 1:
            return [self.prepare(data.columns[0], counts)]
        tasks = [(column, counts) for column in data.columns]
        seconds = _SECONDS_PER_VALUE * n_rows * len(tasks)
        sort = replace(self.workers, threads=True, label="sorting columns")
        return list(sort(self.prepare, tasks, seconds))

    def solve(self, observations: Observations, quantile: float) -> Limits:
        """Return the limits of one of the quantiles, with the rules for ties applied.

        They refer to the whole sample until they are made compact.
        """
        assert quantile in self.quantiles, "the sample may not be exact there"
        column, sample, support = observations
        is_constant = False
        if sample.n < self.method.min_samples:
            estimate = sample.quantile(quantile) if sample.n else math.nan
            found = Limits(UnboundedCurve(), quantile, estimate)
        else:
            found = self.method.solve(sample, quantile, self.seed, self.workers)
            is_constant = sample.is_constant
            if self.guard_ties and not is_constant and ties_matter(sample, quantile):
                curve = TieSafeCurve.around(found.curve, sample, quantile)
                found = replace(found, curve=curve)
        return replace(
            found,
            estimate=min(max(found.estimate, support[0]), support[1]),
            n=sample.n,
            unit=column.unit,
            support=support,
            is_constant=is_constant,
            label=column.label,
        )
