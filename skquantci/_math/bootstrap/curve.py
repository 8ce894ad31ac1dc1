"""From a sample to bootstrap limits: the steps that both engines share."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from skquantci._math.blocks import Runner
from skquantci._math.bootstrap import fast, monte_carlo
from skquantci._math.bootstrap.costs import uses_monte_carlo
from skquantci._math.bootstrap.scheme import BootstrapSettings
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.curves import Curve, End
from skquantci._math.smoothing.tabulated import MAX_SCORE, MIN_TAIL, QuantileFunction
from skquantci._math.smoothing.warps import Warp

# A calibrated score past this has run up against the end of the tables.
_SATURATED_SCORE = MAX_SCORE - 0.01


@dataclass(frozen=True)
class BootstrapCurve(Curve):
    """The limits centre - spread * root^-1(calibration^-1(alpha)).

    All five intervals of section 2 have this form. For an upper limit alpha is the
    tail, and for a lower limit it is 1 minus the tail.

    Attributes
    ----------
    name
        The interval, such as "I4".
    root
        The bootstrap law of the root: the paper's G-hat, or K-hat if Studentized.
    calibration
        The law of the prepivoted root, whose values are normal scores: the paper's
        J-hat, or L-hat if Studentized. It is None unless the interval is iterated.
    n_resamples
        The number of resamples behind those laws, or None if none were drawn.
    centre
        The estimate of the quantile, on the warped scale.
    spread
        The factor that turns a root into a distance on the warped scale.
    warp
        The map from the data to the warped scale.
    """

    name: str
    root: QuantileFunction
    calibration: QuantileFunction | None
    n_resamples: int | None
    centre: float
    spread: float
    warp: Warp

    def read(self, tail: float, side: int) -> End:
        if tail < MIN_TAIL:
            return End(side * math.inf, "unbounded")
        score = self._calibrated_score(tail, side)
        limit = self.warp.inverse(self.centre - self.spread * self.root.at(score))
        return End(float(limit), self.name, self._describe_problem(tail, score))

    def calibrated_tail(self, tail: float, side: int) -> float:
        return float(ndtr(side * self._calibrated_score(tail, side)))

    def min_tail(self, side: int) -> float:
        min_tail = 1 / (self.n_resamples + 1) if self.n_resamples else MIN_TAIL
        if self.calibration is None:
            return min_tail
        # Past this calibrated score, the calibration has run out of levels and is flat.
        last_calibrated_score = -side * (_SATURATED_SCORE - 1e-3)
        nominal_score = self.calibration.score_of(last_calibrated_score)
        return max(min_tail, float(ndtr(side * nominal_score)))

    def _calibrated_score(self, tail: float, side: int) -> float:
        """Return the normal score at which a limit reads the law of the root."""
        nominal_score = side * ndtri(tail)
        if self.calibration is None:
            return float(nominal_score)
        return float(self.calibration.at(nominal_score))

    def _describe_problem(self, tail: float, calibrated_score: float) -> str | None:
        """Return the text of a warning about a limit, if it needs one."""
        if self.n_resamples and tail * (self.n_resamples + 1) < 1 - 1e-9:
            return (
                f"{self.n_resamples} resamples cannot resolve a tail of {tail:.3g}. "
                f"Raise n_resamples to at least {math.ceil(10 / tail)}."
            )
        if self.calibration is not None and abs(calibrated_score) > _SATURATED_SCORE:
            return (
                "the calibration is saturated, which means that even the widest "
                "interval of the inner bootstrap covers too little. The limit may miss "
                "too often. Raise inner_factor (or, on the Monte Carlo engine, "
                "n_inner_resamples), or use QuantileCI."
            )
        return None


def bootstrap_curve(
    standardized: Standardized, settings: BootstrapSettings, seed: int, run: Runner
) -> BootstrapCurve:
    """Run the bootstrap on one of the two engines, and return its limits."""
    scheme = settings.scheme(standardized.warped.n, standardized.quantile)
    is_monte_carlo = uses_monte_carlo(settings, scheme.n)
    if is_monte_carlo:
        sample = standardized.sample()
        points, weights = sample.values[None], sample.weights
        root, calibration = monte_carlo.bootstrap(
            sample,
            scheme,
            n_resamples=settings.n_resamples,
            n_inner_resamples=settings.n_inner_resamples,
            seed=seed,
            run=run,
        )
    else:
        sketch = standardized.sketch(scheme.radius)
        points, weights = sketch.points, sketch.weights
        root, calibration = fast.bootstrap(
            sketch, scheme, n_resamples=settings.n_resamples, seed=seed, run=run
        )

    # Standardized data have their sample quantile at zero.
    estimate, precision = scheme.estimates_and_precisions(
        points, weights, sample_quantiles=np.zeros(1)
    )
    drew_resamples = is_monte_carlo or scheme.needs_resamples
    return BootstrapCurve(
        name=settings.name,
        root=root.thinned(),
        calibration=None if calibration is None else calibration.thinned(),
        n_resamples=settings.n_resamples if drew_resamples else None,
        centre=float(standardized.units.inverse(estimate.item())),
        spread=standardized.units.scale / precision.item(),
        warp=standardized.warp,
    )
