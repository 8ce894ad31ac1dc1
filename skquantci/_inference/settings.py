"""An estimator's checked parameters, which fit samples without its overhead."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skquantci._inference.limits import Limits
from skquantci._inference.methods.base import Method
from skquantci._inference.methods.ranks import RankMethod
from skquantci._inference.notes import describe_order, describe_series
from skquantci._inference.solving import Solver
from skquantci._input.column import Column
from skquantci._input.columns import Columns
from skquantci._input.parameters import check_option, check_quantiles, check_tails
from skquantci._input.rows import DEPENDENCE, NO_FACTS, Rows, read_rows
from skquantci._input.ruler import as_floats
from skquantci._input.samples import (
    Observations,
    check_support,
    check_within,
    design_of,
    present_values,
    read_support,
    sort_column,
)
from skquantci._math.curves import Tails
from skquantci._math.dependence.order import order_effect
from skquantci._math.estimates import (
    DEFAULT_ESTIMATE,
    ESTIMATES,
    PICKING_ESTIMATES,
    sample_quantile,
)
from skquantci._math.sample import quantile_rank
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
    dependence: str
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
            check_option("dependence", estimator.dependence, DEPENDENCE),
        )

    @property
    def is_serial(self) -> bool:
        return self.dependence == "serial"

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
        rows: Rows = NO_FACTS,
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
        if rows.weights is not None and self.estimate_method != DEFAULT_ESTIMATE:
            raise ValueError(
                f"estimate_method={self.estimate_method!r} is not defined with "
                f"survey_weight, in NumPy or here. Use {DEFAULT_ESTIMATE!r}."
            )
        has_design = rows.has_design or self.is_serial
        near = self.quantiles if self.method.reads_ranks_only and not has_design else ()
        sample = sort_column(column, rows.counts, self.omit_nan, near)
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
        design = doubt = None
        if has_design:
            design = design_of(column, sample, rows, self.is_serial)
            if not allow_short and design.n_independent < 2:
                raise ValueError(
                    f"{column.label} has values in only one cluster or row, which says "
                    "nothing of how they differ. Collect more of them."
                )
            if self.is_serial and sample.n > 1:
                doubt = describe_series(design, self.quantiles, column.label)
        elif self.dependence == "check" and rows.counts is None:
            values = present_values(column, sample)
            if found := order_effect(values, sample, self.quantiles):
                doubt = describe_order(*found, column.label)
        return Observations(column, sample, support, design, doubt)

    def prepare_all(self, X: Any, data: Columns, **facts: Any) -> list[Observations]:
        """Clean and check every column of an estimator's input."""
        n_rows = len(data.columns[0].values)
        rows = read_rows(X, n_rows, facts, self.is_serial)
        if len(data.columns) == 1:
            return [self.prepare(data.columns[0], rows)]
        tasks = [(column, rows) for column in data.columns]
        seconds = _SECONDS_PER_VALUE * n_rows * len(tasks)
        sort = replace(self.workers, threads=True, label="sorting columns")
        return list(sort(self.prepare, tasks, seconds))

    def solve(self, observations: Observations, quantile: float) -> Limits:
        """Return the limits of one of the quantiles, with the rules for ties applied.

        They refer to the whole sample until they are made compact.
        """
        assert quantile in self.quantiles, "the sample may not be exact there"
        column, sample, support, design, doubt = observations
        ruler = None
        if column.is_wide and sample.n:
            index = (
                design.index(quantile)
                if design
                else sample.index(quantile_rank(sample.n, quantile))
            )
            origin = 0 if self.method.needs_zero else int(sample.values[index])
            sample, ruler = as_floats(sample, origin)
        method = self.method
        if column.unit.span and method.reads_ranks_only:
            method = RankMethod("exact")  # nothing lies between two categories
        solver = Solver(method, self.guard_ties, self.seed, self.workers)
        if design is None:
            found = solver.independent(sample, quantile)
        else:
            found = solver.dependent(sample, design, quantile)
            if design.clusters is not None:
                found.more = "series" if design.is_serial else "clusters"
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
            doubt=doubt,
        )
