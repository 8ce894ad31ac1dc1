"""An estimator's checked parameters, which fit samples without its overhead."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skquantci._inference.limits import Limits
from skquantci._inference.methods.base import Method
from skquantci._inference.methods.ranks import RankMethod
from skquantci._input.column import Column
from skquantci._input.columns import Columns
from skquantci._input.parameters import check_option, check_quantiles, check_tails
from skquantci._input.ruler import as_floats
from skquantci._input.samples import (
    Observations,
    check_support,
    check_within,
    read_counts,
    read_support,
    sort_column,
)
from skquantci._input.units import Unit
from skquantci._math.arrays import Integers
from skquantci._math.curves import Tails, UnboundedCurve
from skquantci._math.estimates import (
    DEFAULT_ESTIMATE,
    ESTIMATES,
    PICKING_ESTIMATES,
    sample_quantile,
)
from skquantci._math.ranks.ties import TieSafeCurve, ties_matter
from skquantci._math.sample import Sample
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
    estimate_method: str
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
            check_option("estimate_method", estimator.estimate_method, ESTIMATES),
        )

    def _check_ordinal(self, label: str) -> None:
        cause = f"{label} holds ordered categories, which have no distances"
        if not self.method.reads_ranks_only:
            raise TypeError(
                f"{cause} to smooth over. Use QuantileCI or OrderStatisticQuantileCI."
            )
        if self.estimate_method not in PICKING_ESTIMATES:
            raise ValueError(
                f"{cause} for estimate_method={self.estimate_method!r} to interpolate. "
                f"Use one of {', '.join(map(repr, PICKING_ESTIMATES))}."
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
        if column.unit.labels:
            self._check_ordinal(column.label)
        if (span := column.unit.span) and self.method.reads_ranks_only:
            support = max(support[0], span[0]), min(support[1], span[1])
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
        ruler = None
        if column.is_wide and sample.n:
            origin = 0 if self.method.needs_zero else sample.quantile(quantile)
            sample, ruler = as_floats(sample, origin)
        found = self._solve(sample, quantile, column.unit)
        estimate = found.estimate
        if sample.n and self.estimate_method != DEFAULT_ESTIMATE:
            estimate = float(sample_quantile(sample, quantile, self.estimate_method))
        estimate = ruler.exact(estimate) if ruler else estimate
        return replace(
            found,
            estimate=column.unit.round(min(max(estimate, support[0]), support[1]), 0),
            n=sample.n,
            unit=column.unit,
            support=support,
            label=column.label,
            ruler=ruler,
        )

    def _solve(self, sample: Sample, quantile: float, unit: Unit) -> Limits:
        method = self.method
        if sample.n < method.min_samples:
            estimate = sample.quantile(quantile) if sample.n else math.nan
            return Limits(UnboundedCurve(), quantile, estimate)
        if unit.span and method.reads_ranks_only:
            method = RankMethod("exact")  # nothing lies between two categories
        found = method.solve(sample, quantile, self.seed, self.workers)
        found.is_constant = sample.is_constant
        if self.guard_ties and not found.is_constant and ties_matter(sample, quantile):
            found.curve = TieSafeCurve.around(found.curve, sample, quantile)
        return found
