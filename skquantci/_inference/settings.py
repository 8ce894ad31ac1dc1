"""An estimator's checked parameters, which fit samples without its overhead."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skquantci._inference.limits import Limits
from skquantci._inference.methods.base import Method
from skquantci._inference.methods.ranks import RankMethod
from skquantci._inference.notes import describe_order, describe_series
from skquantci._inference.solving import Solver
from skquantci._input.censored import censored_sides, read_buckets, read_censored
from skquantci._input.column import Column
from skquantci._input.columns import Columns
from skquantci._input.parameters import check_option, check_quantiles, check_tails
from skquantci._input.rows import DEPENDENCE, NO_FACTS, Rows, read_rows
from skquantci._input.samples import (
    Observations,
    check_finite,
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
)
from skquantci._math.ranks.narrowing import narrowed_sample
from skquantci._math.ranks.picking import picked_sample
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

    @classmethod
    def exact(cls, quantiles: Sequence[float], omit_nan: bool, is_serial: bool) -> Self:
        """Return settings for reading a fitted estimator's quantiles off new data."""
        return cls(
            RankMethod("exact"),
            tuple(quantiles),
            is_scalar=False,
            confidence_level=0.95,
            alternative="two-sided",
            tails=(0.025, 0.025),
            omit_nan=omit_nan,
            guard_ties=False,
            support=(-math.inf, math.inf),
            estimate_method=DEFAULT_ESTIMATE,
            dependence="serial" if is_serial else "independent",
        )

    def _refuse_smoothing(self, label: str, content: str) -> None:
        if not self.method.reads_ranks_only:
            raise TypeError(
                f"{label} holds {content}, which cannot be smoothed. Use QuantileCI or "
                "OrderStatisticQuantileCI."
            )

    def _refuse_estimate(
        self, cause: str, options: Sequence[str] = (DEFAULT_ESTIMATE,)
    ) -> None:
        if self.estimate_method not in options:
            raise ValueError(
                f"estimate_method={self.estimate_method!r} is not defined with "
                f"{cause}. Use {' or '.join(map(repr, options))}."
            )

    def _sort_in_part(self, values: NDArray[Any]) -> Sample | None:
        if self.method.reads_ranks_only:
            return narrowed_sample(values, self.quantiles, self.omit_nan)
        ranks = partial(self.method.ranks_read, quantiles=self.quantiles)
        return picked_sample(values, ranks, self.omit_nan)

    def _observe(self, column: Column, rows: Rows) -> Observations:
        """Sort a column, refusing what the method cannot take."""
        support, label = read_support(self.support, column.unit), column.label
        if column.unit.labels:
            self._refuse_smoothing(label, "ordered categories")
            self._refuse_estimate("ordered categories", PICKING_ESTIMATES)
            last = len(column.unit.labels) - 1
            support = max(support[0], 0), min(support[1], last)
        if rows.weights is not None:
            self._refuse_estimate("survey_weight")
        if column.buckets is not None:
            self._refuse_smoothing(label, "the buckets of a Histogram")
            self._refuse_estimate("a Histogram")
            if self.is_serial:
                raise ValueError(
                    "dependence='serial' needs the order of the rows, and a Histogram "
                    "has none. Pass the values themselves."
                )
            return read_buckets(column, support)
        if sides := censored_sides(column, rows):
            self._refuse_smoothing(label, "censored rows")
            options = {"omit_nan": self.omit_nan, "is_serial": self.is_serial}
            found = read_censored(column, rows, sides, support, **options)
            if found.events:
                self._refuse_estimate("censoring among the observed values")
            return found
        has_design = rows.has_design or self.is_serial
        short_cut = None if has_design else self._sort_in_part
        sample = sort_column(column, rows.counts, self.omit_nan, short_cut)
        check_finite(sample, label)
        if sample.n:
            check_within(sample.extremes, support, column)
        design = design_of(column, sample, rows, self.is_serial) if has_design else None
        return Observations(column, sample, support, design)

    def _doubt(self, found: Observations, rows: Rows) -> str | None:
        """Say why the rows may be more dependent than is allowed for, if they may."""
        column, sample = found.column, found.sample
        if found.design:
            if self.is_serial and sample.n > 1:
                return describe_series(found.design, self.quantiles, column.label)
        elif (
            self.dependence == "check"
            and rows.counts is None
            and column.buckets is None
        ):
            values = present_values(column, sample)
            if effect := order_effect(values, sample, self.quantiles):
                return describe_order(*effect, column.label)
        return None

    def prepare(
        self, column: Column, rows: Rows = NO_FACTS, *, allow_short: bool = False
    ) -> Observations:
        """Clean and check a column, before any long work.

        With ``allow_short``, a sample too small to solve is returned, not refused.
        """
        found: Observations = rows.complete(self._observe(column, rows))
        if (n := found.sample.n) >= self.method.min_samples:
            self.method.check(found.sample, column.label)
        elif not allow_short:
            cure = "Collect more data" + (", or use QuantileCI." if n else ".")
            raise ValueError(
                f"{column.label} is too short: it has {n} sample(s) that are not "
                f"missing, and the method needs {self.method.min_samples} or more. "
                f"{cure}"
            )
        if found.design and not allow_short and found.design.n_independent < 2:
            raise ValueError(
                f"{column.label} has values in only one cluster or row, which says "
                "nothing of how they differ. Collect more of them."
            )
        doubt = self._doubt(found, rows)
        return found._replace(doubt=doubt) if doubt else found

    def prepare_all(
        self, X: Any, data: Columns, facts: Mapping[str, Any]
    ) -> list[Observations]:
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
        method = self.method
        if observations.column.unit.is_graded and method.reads_ranks_only:
            method = RankMethod("exact")  # nothing lies between two categories
        solver = Solver(method, self.guard_ties, self.seed, self.workers)
        return solver.solve(observations, quantile, self.estimate_method)
