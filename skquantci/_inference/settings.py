"""An estimator's checked parameters, as one plain record.

The steps of a fit take this record and not the estimator, so that tables and studies
can run them many times without checking the parameters again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import harmonic_mean
from typing import Any, Self

import numpy as np

from skquantci._inference.methods.base import Method
from skquantci._inference.methods.ranks import RankMethod
from skquantci._input.facts import DEPENDENCE
from skquantci._input.observations import Observations
from skquantci._input.parameters import (
    check_flag,
    check_option,
    check_planned_size,
    check_quantiles,
    check_support,
    check_tails,
    doubt_level,
)
from skquantci._input.resolution import check_resolution
from skquantci._math.adjustment import NO_ADJUSTMENT, POWER_FOR_PAIRS, Adjustment
from skquantci._math.curves import Tails
from skquantci._math.estimates import DEFAULT_ESTIMATE, ESTIMATES
from skquantci._parallel import SERIAL, Workers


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
    planned_size: float | None = None
    is_simultaneous: bool = False
    null_value: Any = None  # what a comparison tests, as the user gave it
    n_together: int = 1  # the samples, or pairs of them, that one call reports on
    resolution: Any = None  # the rounding step, as the user gave it

    @classmethod
    def checked(cls, estimator: Any, method: Method) -> Self:
        nan_policy = check_option("nan_policy", estimator.nan_policy, ("raise", "omit"))
        tails = check_tails(estimator.confidence_level, estimator.alternative)
        doubt_level(estimator.confidence_level)
        return cls(
            method,
            check_quantiles(estimator.quantile),
            np.ndim(estimator.quantile) == 0,
            estimator.confidence_level,
            estimator.alternative,
            tails,
            nan_policy == "omit",
            check_option("ties", estimator.ties, ("auto", "ignore")) == "auto",
            check_support(estimator.support),
            check_option("estimate_method", estimator.estimate_method, ESTIMATES),
            check_option("dependence", estimator.dependence, DEPENDENCE),
            planned_size=check_planned_size(estimator.planned_size),
            is_simultaneous=check_flag("simultaneous", estimator.simultaneous),
            resolution=check_resolution(estimator.resolution),
        )

    @property
    def is_serial(self) -> bool:
        return self.dependence == "serial"

    def among(self, n_together: int) -> Self:
        """Return the settings for a call that reports on so many samples."""
        return replace(self, n_together=n_together) if self.is_simultaneous else self

    @property
    def unadjusted(self) -> Self:
        """The settings of one look at one interval."""
        return replace(self, planned_size=None, is_simultaneous=False)

    def adjustment(self, samples: Sequence[Observations]) -> Adjustment:
        """Return what the limits of one sample, or of a pair of them, allow for."""
        if self.planned_size is None and not self.is_simultaneous:
            return NO_ADJUSTMENT
        band: tuple[float, ...] = ()
        count, progress = 1, None
        if self.is_simultaneous:
            band, count = tuple(sorted(set(self.quantiles))), self.n_together
        if self.planned_size is not None:
            # The variance of a difference goes with one over the harmonic mean.
            size = harmonic_mean([max(each.context.n, 1) for each in samples])
            progress = size / self.planned_size
        # The quantiles' correlations are known for one look at independent rows.
        if progress is None and not any(each.design or each.events for each in samples):
            return Adjustment(
                count, band, power=POWER_FOR_PAIRS if len(samples) > 1 else 1
            )
        return Adjustment(count * max(len(band), 1), progress=progress)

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
