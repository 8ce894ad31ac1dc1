"""From a sample to bootstrap limits: the steps that both engines share."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from skquantci._math.blocks import Runner
from skquantci._math.bootstrap import fast, monte_carlo
from skquantci._math.bootstrap.costs import is_literal
from skquantci._math.bootstrap.scheme import Bootstrap
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.curves import Curve, End
from skquantci._math.smoothing.tabulated import MAX_SCORE, MIN_TAIL, QuantileFunction
from skquantci._math.smoothing.warps import Warp

_SATURATED = MAX_SCORE - 0.01


@dataclass(frozen=True)
class BootstrapCurve(Curve):
    """The limit estimate - root^-1(calibration^-1(alpha)) / precision.

    This is the form of all five intervals in section 2. ``calibration`` is the
    paper's J or L, and None where the bootstrap is not iterated.
    """

    name: str
    root: QuantileFunction
    calibration: QuantileFunction | None
    n_resamples: int | None  # None where nothing was sampled
    centre: float
    spread: float
    warp: Warp

    def _score(self, tail: float, side: int) -> float:
        """Return the score at which a limit reads the law of the root."""
        score = side * ndtri(tail)
        return float(score if self.calibration is None else self.calibration.at(score))

    def calibrated_tail(self, tail: float, side: int) -> float:
        return float(ndtr(side * self._score(tail, side)))

    def read(self, tail: float, side: int) -> End:
        if tail < MIN_TAIL:
            return End(side * math.inf, "unbounded")
        score = self._score(tail, side)
        limit = self.warp.inverse(self.centre - self.spread * self.root.at(score))
        return End(float(limit), self.name, self._doubt(tail, score))

    def resolution(self, side: int) -> float:
        least = 1 / (self.n_resamples + 1) if self.n_resamples else MIN_TAIL
        if self.calibration is None:
            return least
        # Past this score the calibration has run out of levels, and is flat.
        last = -side * (_SATURATED - 1e-3)
        score = np.interp(last, self.calibration.values, self.calibration.scores)
        return max(least, float(ndtr(side * score)))

    def _doubt(self, tail: float, score: float) -> str | None:
        if self.n_resamples and tail * (self.n_resamples + 1) < 1 - 1e-9:
            return (
                f"{self.n_resamples} resamples cannot resolve a tail of {tail:.3g}. "
                f"Raise n_resamples to at least {math.ceil(10 / tail)}."
            )
        if self.calibration is not None and abs(score) > _SATURATED:
            return (
                "the calibration is saturated, which means that even the widest "
                "interval of the inner bootstrap covers too little. The limit may miss "
                "too often. Raise inner_factor (or, on "
                "the Monte Carlo engine, n_inner_resamples), or use QuantileCI."
            )
        return None


def bootstrap_curve(
    standard: Standardized, settings: Bootstrap, seed: int, run: Runner
) -> BootstrapCurve:
    scheme = settings.scheme(standard.warped.n, standard.quantile)
    if literal := is_literal(settings, scheme.n):
        sample = standard.sample()
        points, weights = sample.values[None], sample.weights
        root, calibration = monte_carlo.bootstrap(
            sample, scheme, settings.n_resamples, settings.n_inner_resamples, seed, run
        )
    else:
        data = standard.sketch(scheme.radius)
        points, weights = data.points, data.weights
        root, calibration = fast.bootstrap(
            data, scheme, settings.n_resamples, seed, run
        )
    # The sample quantile is the origin of standardized data.
    estimate, precision = scheme.statistics(points, weights, np.zeros(1))
    return BootstrapCurve(
        settings.name,
        root.thinned(),
        None if calibration is None else calibration.thinned(),
        settings.n_resamples if literal or scheme.is_sampled else None,
        float(standard.units.inverse(estimate.item())),
        standard.units.scale / precision.item(),
        standard.warp,
    )
