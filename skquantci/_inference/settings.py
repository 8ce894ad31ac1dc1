"""The checked arguments of an estimator or a function, as one plain record.

`Settings.checked` is the only way to make one, so every estimator and function checks
its arguments by the same rules. The steps of a fit take this record and not the
estimator, so that tables and studies can run them many times with no further checks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import harmonic_mean
from typing import Any, Self

import numpy as np

from skquantci._inference.methods.base import Method
from skquantci._inference.methods.ranks import AUTOMATIC_RANKS
from skquantci._input.facts import DEPENDENCE
from skquantci._input.observations import Observations
from skquantci._input.parameters import (
    check_flag,
    check_option,
    check_planned_size,
    check_quantiles,
    check_support,
    check_tails,
    warn_of_low_level,
)
from skquantci._input.resolution import check_resolution
from skquantci._math.adjustment import NO_ADJUSTMENT, POWER_FOR_PAIRS, Adjustment
from skquantci._math.curves import Tails
from skquantci._math.estimates import DEFAULT_ESTIMATE, ESTIMATES
from skquantci._parallel import SERIAL, Workers


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A method, and the parameters that every interval estimator has."""

    method: Method
    quantiles: tuple[float, ...]
    is_scalar: bool  # the user passed one quantile, and not a sequence
    confidence_level: float
    alternative: str
    tails: Tails  # the chance of a miss below and above
    omit_nan: bool
    guard_ties: bool
    support: tuple[Any, Any]
    estimate_method: str
    dependence: str
    planned_size: float | None
    is_simultaneous: bool
    resolution: Any  # the rounding step, as the user gave it
    # Only some callers need the rest, and set them with `dataclasses.replace`.
    seed: int = 0
    workers: Workers = SERIAL
    null_value: Any = None  # what a comparison tests, as the user gave it
    n_together: int = 1  # the samples, or pairs of them, whose intervals hold together

    @classmethod
    def checked(
        cls,
        quantile: Any = 0.5,
        *,
        method: Method = AUTOMATIC_RANKS,
        confidence_level: Any = 0.95,
        alternative: Any = "two-sided",
        nan_policy: Any = "raise",
        ties: Any = "auto",
        resolution: Any = None,
        support: Any = (-math.inf, math.inf),
        dependence: Any = "check",
        estimate_method: Any = DEFAULT_ESTIMATE,
        planned_size: Any = None,
        simultaneous: Any = False,
    ) -> Self:
        """Check the user's arguments. The defaults are those of `QuantileCI`."""
        check_option("nan_policy", nan_policy, ("raise", "omit"))
        tails = check_tails(confidence_level, alternative)
        warn_of_low_level(confidence_level)
        return cls(
            method=method,
            quantiles=check_quantiles(quantile),
            is_scalar=np.ndim(quantile) == 0,
            confidence_level=confidence_level,
            alternative=alternative,
            tails=tails,
            omit_nan=nan_policy == "omit",
            guard_ties=check_option("ties", ties, ("auto", "ignore")) == "auto",
            support=check_support(support),
            estimate_method=check_option("estimate_method", estimate_method, ESTIMATES),
            dependence=check_option("dependence", dependence, DEPENDENCE),
            planned_size=check_planned_size(planned_size),
            is_simultaneous=check_flag("simultaneous", simultaneous),
            resolution=check_resolution(resolution),
        )

    @property
    def is_serial(self) -> bool:
        return self.dependence == "serial"

    def for_samples(self, n_samples: int) -> Self:
        """Return the settings of a call that reports on so many samples, or pairs."""
        if not self.is_simultaneous:
            return self
        return replace(self, n_together=n_samples)

    @property
    def unadjusted(self) -> Self:
        """The settings of one look at one interval."""
        return replace(self, planned_size=None, is_simultaneous=False)

    @property
    def with_full_sort(self) -> Self:
        """The settings under which `observe` sorts all of a column.

        A long column is sorted only near the quantiles, so these settings have none. A
        series keeps them for its checks, and is always sorted in full.
        """
        return self if self.is_serial else replace(self, quantiles=())

    def adjustment(self, samples: Sequence[Observations]) -> Adjustment:
        """Return what the limits of one sample, or of a pair of them, allow for."""
        if self.planned_size is None and not self.is_simultaneous:
            return NO_ADJUSTMENT
        band: tuple[float, ...] = ()
        count = 1
        if self.is_simultaneous:
            band = tuple(sorted(set(self.quantiles)))
            count = self.n_together

        # The quantiles' correlations are known for one look at independent rows.
        is_independent = not any(each.design or each.events for each in samples)
        if self.planned_size is None and is_independent:
            power = POWER_FOR_PAIRS if len(samples) > 1 else 1
            return Adjustment(count=count, band=band, power=power)

        progress = None
        if self.planned_size is not None:
            # The variance of a difference goes with one over the harmonic mean.
            size = harmonic_mean([max(each.context.n, 1) for each in samples])
            progress = size / self.planned_size
        n_intervals = count * max(len(band), 1)
        return Adjustment(count=n_intervals, progress=progress)
