"""Comparing a quantile between two independent samples."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skquantci._estimators.automatic import QuantileCI
from skquantci._estimators.base import settings_of
from skquantci._inference.interval import Interval
from skquantci._inference.notes import contrast_notes
from skquantci._inference.pvalues import invert_limits
from skquantci._inference.settings import Settings
from skquantci._inference.wording import describe_level, format_together
from skquantci._input.columns import Column, read_flat
from skquantci._input.parameters import check_option
from skquantci._input.samples import Observations
from skquantci._input.units import NUMBER, Unit
from skquantci._math.contrasts.combination import Difference, Ratio
from skquantci._math.curves import SIDES
from skquantci._math.ranks.ties import ties_matter
from skquantci._storage.stored import Stored
from skquantci._warnings import issue

# Each kind's symbol, and its value where the quantiles are equal.
_KINDS = {"difference": ("-", 0), "ratio": ("/", 1)}
_RELATIONS = {"two-sided": "!=", "less": "<", "greater": ">"}


@dataclass(frozen=True, repr=False)
class ComparisonResult(Stored):
    """What `compare_quantiles` found.

    Attributes
    ----------
    estimate : scalar
        The difference or the ratio of the sample quantiles. A difference of
        datetimes or durations is a duration.
    interval : Interval
        The named tuple ``(low, high)``. A side with no limit is the float
        ``-inf`` or ``inf``, whatever the type of the data.
    pvalue : float
        The test of a difference of 0, or a ratio of 1. It is below
        ``1 - level`` where the interval at that level excludes that value.
    method : {"calibrated", "tie-safe"}
        How the two samples' limits were combined.
    n_samples : tuple of int
        The sizes of ``a`` and ``b``, without missing values.
    quantile : float
        The quantile compared.
    kind : {"difference", "ratio"}
        What was estimated.
    confidence_level : float
        The level of ``interval``.
    alternative : {"two-sided", "less", "greater"}
        The sides of ``interval`` and ``pvalue``.
    """

    estimate: Any
    interval: Interval
    pvalue: float
    method: str
    n_samples: tuple[int, int]
    quantile: float
    kind: str
    confidence_level: float
    alternative: str

    def __repr__(self) -> str:
        symbol, null = _KINDS[self.kind]
        estimate, low, high = format_together([self.estimate, *self.interval])
        level = describe_level(self.confidence_level, self.alternative)
        return (
            f"{self.kind.capitalize()} of {self.quantile} quantiles, a {symbol} b "
            f"(n = {self.n_samples[0]} and {self.n_samples[1]})\n"
            f"estimate: {estimate}\n"
            f"{level}: [{low}, {high}] ({self.method})\n"
            f"p-value for a {symbol} b {_RELATIONS[self.alternative]} {null}: "
            f"{self.pvalue:.3g}"
        )


def _common_unit(a: Unit, b: Unit, kind: str) -> Unit:
    """Return the unit in which to hold both samples."""
    if a.noun != b.noun:
        raise TypeError(
            f"a holds {a.noun} and b holds {b.noun}, which cannot be compared. "
            "Convert one of them."
        )
    if kind == "ratio" and a.kind == "datetime":
        raise TypeError(
            "Datetimes have no zero, and so no ratio. Use kind='difference', or "
            "subtract a start time to get durations."
        )
    unit = b if a == b and b.width < a.width else a
    if a.is_time and np.promote_types(a.dtype, b.dtype) != a.dtype:
        unit = b  # it has the finer tick
    return replace(unit, origin=0) if kind == "ratio" else unit


def _as_numbers(observations: Observations, unit: Unit, kind: str) -> Observations:
    """Express a sample in plain floats of ``unit``, so that limits are not rounded."""
    sample = observations.sample
    column = replace(observations.column, values=sample.values).in_unit(unit)
    sample = replace(sample, values=column.values)
    low, high = observations.support
    if kind == "ratio" and sample.values[0] >= 0:
        low = 0.0
    elif kind == "ratio" and sample.values[-1] <= 0:
        high = 0.0
    return Observations(replace(column, unit=NUMBER), sample, (low, high))


def contrast_of(
    settings: Settings, a: Column, b: Column, kind: str
) -> tuple[Difference, Unit]:
    """Return the comparison's limits at every level, and the unit they are in."""
    (quantile,) = settings.quantiles
    pair = [settings.prepare(a), settings.prepare(b)]
    unit = _common_unit(a.unit, b.unit, kind)
    pair = [_as_numbers(each, unit, kind) for each in pair]
    is_tied = any(p.sample.is_constant or ties_matter(p.sample, quantile) for p in pair)
    first, second = (settings.solve(each, quantile) for each in pair)
    if kind == "ratio":
        if second.estimate == 0:
            raise ValueError(
                f"The sample's {quantile} quantile of b is zero, so the ratio a / b "
                "is undefined. Use kind='difference'."
            )
        return Ratio(first, second, is_tied), NUMBER
    difference = Difference(first, second, is_tied)
    if not unit.is_time:
        return difference, NUMBER
    if abs(difference.estimate) >= 2**63:
        raise ValueError(
            f"a and b are too far apart for a duration counted in {unit.tick!r}. "
            "Convert both to a coarser time unit."
        )
    return difference, Unit("timedelta", 0, unit.tick, unit.flavour)


def compare_quantiles(
    a: Any,
    b: Any,
    quantile: float,
    *,
    kind: str = "difference",
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    nan_policy: str = "raise",
    random_state: Any = None,
) -> ComparisonResult:
    """Estimate the difference or the ratio of two samples' quantiles.

    The interval combines the `QuantileCI` limits of each sample, and gives their
    warnings. It assumes nothing about the samples' shapes or spreads. Where ties
    matter it is wider, and errs on the side of covering.

    Parameters
    ----------
    a, b : array-like of shape (n_a,) and (n_b,)
        Independent samples, not pairs, of numbers, durations or datetimes.
    quantile : float
        The quantile to compare, strictly between 0 and 1.
    kind : {"difference", "ratio"}, default="difference"
        Whether to estimate a - b or a / b. For a ratio, a sample of one sign is
        taken to come from a population of that sign. If the quantile of ``b``
        may be zero the interval is unbounded, with a warning, and if its
        estimate is zero there is a ValueError.
    confidence_level : float, default=0.95
        The level of the interval.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" gives ``(-inf, high]``, and tests for a difference below 0 or a
        ratio below 1. "greater" is its mirror image.
    nan_policy : {"raise", "omit"}, default="raise"
        What to do with missing values.
    random_state : int, Generator or RandomState, default=None
        Accepted as in `QuantileCI`. The result does not depend on it.

    Returns
    -------
    ComparisonResult
        The ``estimate``, its ``interval``, and a ``pvalue`` that agrees with it.

    Examples
    --------
    >>> import numpy as np
    >>> from skquantci import compare_quantiles
    >>> rng = np.random.default_rng(0)
    >>> new, old = rng.lognormal(3, 0.6, 2000), rng.lognormal(3, 0.5, 2000)
    >>> compare_quantiles(new, old, 0.95, kind="ratio")
    Ratio of 0.95 quantiles, a / b (n = 2000 and 2000)
    estimate: 1.125
    95% confidence interval: [1.057, 1.218] (calibrated)
    p-value for a / b != 1: 0.00163
    """
    check_option("kind", kind, _KINDS)
    if np.ndim(quantile):
        raise TypeError(
            f"quantile must be one number; got {quantile!r}. Call compare_quantiles "
            "once for each."
        )
    estimator = QuantileCI(
        quantile,
        confidence_level=confidence_level,
        alternative=alternative,
        nan_policy=nan_policy,
        random_state=random_state,
    )
    settings = settings_of(estimator)
    contrast, unit = contrast_of(settings, read_flat(a, "a"), read_flat(b, "b"), kind)

    def limit(tail: float, side: int) -> float:
        return unit.round_outward(contrast.limit(tail, side), side)

    issue(contrast_notes(contrast, settings.tails))
    return ComparisonResult(
        estimate=unit.decode(contrast.estimate),
        interval=Interval(*map(unit.decode, map(limit, settings.tails, SIDES))),
        pvalue=invert_limits(limit, _KINDS[kind][1], alternative),
        method="tie-safe" if contrast.is_tied else "calibrated",
        n_samples=(contrast.a.n, contrast.b.n),
        quantile=settings.quantiles[0],
        kind=kind,
        confidence_level=confidence_level,
        alternative=alternative,
    )
