"""Censoring among the observed values: Kaplan and Meier's estimate, and its limits.

The limits invert the beta product procedure of Fay, Brittain and Proschan (2013).
With r rows at risk and d events, survival falls by a Beta(r - d + 1, d) factor. The
product of those bounds it from above, and one more Beta(r, 1) from below. Each
product is matched to one beta by two moments. With nothing censored, these are the
exact rank limits.

The lower bound falls with the number at risk, and so also where a row is censored. The
limit on the uncensored side may therefore be a censoring time: if 85 of 100 patients
are alive at 36 months, the median lies beyond 36, however early the last death was.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import betainc, betaincc, ndtr

from skquantci._math.arrays import Floats, Integers, Numbers
from skquantci._math.curves import HIGH, SIDES, Curve, End
from skquantci._math.ranks.binomial import USUAL_TAILS, samples_needed
from skquantci._math.ranks.ties import ties_matter
from skquantci._math.sample import Sample

_N_NEAR, _MAX_SCORE = 512, 12
_N_KEPT = 100
_MANY_LOST, _CLIFF_RATIO = 10, 4
# Of Beran and Hall's interpolation. Without any, a quartile under heavy censoring is
# 17% longer than the log-log interval, and with all of it nothing is left to spare
# for matching the betas by two moments only.
_STEP_SHARE = 0.5


class Events(NamedTuple):
    """The distinct observed values, from the uncensored end to the censored one."""

    side: int  # on which the rows are censored
    places: Integers  # in the values of the whole sample
    counts: Floats
    at_risk: Floats
    n: int

    @classmethod
    def find(cls, sample: Sample, observed: Sample, side: int) -> Self:
        """A row censored at an observed value is still at risk there."""
        values = observed.values
        firsts = np.flatnonzero(np.concatenate(([True], values[1:] != values[:-1])))
        counts = np.add.reduceat(observed.weights, firsts)
        places = sample.values.searchsorted(
            values[firsts], "left" if side == HIGH else "right"
        )
        before = np.concatenate(([0], sample.weights.cumsum()))[places]
        if side == HIGH:
            return cls(side, places, counts, sample.n - before, sample.n)
        return cls(side, places[::-1] - 1, counts[::-1], before[::-1], sample.n)

    @property
    def survival(self) -> Numbers:
        """The share of the population beyond each value, on the censored side."""
        return np.cumprod(1 - self.counts / self.at_risk)

    @property
    def lost(self) -> Floats:
        """The number of rows censored between each value and the one before."""
        return np.append(self.n, self.at_risk - self.counts)[:-1] - self.at_risk

    def find_estimate(self, quantile: float) -> int:
        """Return the estimate's index: one past the last, if censoring hides it."""
        target = 1 - quantile if self.side == HIGH else quantile
        # It is the least value with that share at or below it, on either side.
        return int(np.count_nonzero(self.survival > target * (1 + self.side * 1e-10)))

    def find_cliff(self) -> int | None:
        """Return the first value past which a few rows speak for many censored."""
        least = np.maximum(_MANY_LOST, _CLIFF_RATIO * self.at_risk)
        cliffs = np.flatnonzero((self.lost >= least)[1:])
        return int(cliffs[0]) if len(cliffs) else None

    def has_ties(self, quantile: float) -> bool:
        """Tell if ties among the observed values matter near the estimate."""
        ranks = self.counts.cumsum().astype(np.int64)
        rank = ranks[min(self.find_estimate(quantile), len(ranks) - 1)]
        observed = Sample(np.arange(len(ranks), dtype=float), ranks)
        return ties_matter(observed, (rank - 0.5) / observed.n)


@dataclass(frozen=True)
class StepCurve(Curve):
    """For each side, values from the outermost in, and the chance that each misses.

    A limit is one of them, or lies some way towards the next.
    """

    values: Sequence[Floats]
    chances: Sequence[Floats]
    n: int
    quantile: float
    interpolates: bool = False

    def _count(self, tail: float, side: int) -> int:
        return int(self.chances[side == HIGH].searchsorted(tail, "right"))

    def read(self, tail: float, side: int) -> End:
        if count := self._count(tail, side):
            values = self.values[side == HIGH][count - 1 : count + 1]
            if self.interpolates and np.isfinite(values).all():
                chances = self.chances[side == HIGH][count - 1 : count + 1]
                inward = np.interp(tail, chances, values) - values[0]
                return End(float(values[0] + _STEP_SHARE * inward), "beta-product")
            return End(float(values[0]), "beta-product")
        is_enough = self.n >= samples_needed(self.quantile, tail, side)
        return End(side * math.inf, "censored" if is_enough else "unbounded")

    def order_statistics(self) -> list[float]:
        return list(np.concatenate(self.values))

    def compact(self, tails: Sequence[float]) -> Self:
        values, chances = [], []
        for side, own, chance in zip(SIDES, self.values, self.chances, strict=True):
            kept = np.arange(len(own))
            if len(own) > 2 * _N_KEPT:
                levels = [*tails, *USUAL_TAILS, *ndtr(np.linspace(-6, 2, _N_KEPT))]
                counts = np.array([self._count(t, side) for t in (0, *levels)])
                kept = np.unique(np.clip([counts - 1, counts], 0, len(own) - 1))
            values.append(own[kept])
            chances.append(chance[kept])
        return replace(self, values=values, chances=chances)


def _beta_moments(a: Floats, b: Numbers) -> Floats:
    """Return log E[X] and log(E[X^2] / E[X]^2), which add up over a product."""
    return np.stack((-np.log1p(b / a), np.log1p(b / (a * (a + b + 1)))))


def _matching_beta(moments: Floats) -> tuple[Floats, Floats]:
    mean, rest = np.exp(moments[0]), -np.expm1(moments[0])
    size = rest / (mean * np.expm1(moments[1])) - 1
    return mean * size, rest * size


def _candidates(sample: Sample, events: Events) -> tuple[Floats, Floats, Integers]:
    """Return the values that a limit on the uncensored side may be, in events' order.

    With each come the number of rows at risk there, and of the events before it.
    """
    side = events.side
    values, weights = sample.values[::side], sample.weights[::side]
    is_event = np.zeros(len(values), bool)
    is_event[events.places if side == HIGH else -1 - events.places] = True
    n_before = is_event.cumsum() - is_event
    # Censoring times count after the last event, and where many come between two.
    # Elsewhere they gain part of one step, as the interpolation does already.
    is_long = np.append(
        events.lost >= np.maximum(_MANY_LOST, events.at_risk / 10), True
    )
    is_new = np.append(True, values[1:] != values[:-1]) & (values != side * math.inf)
    kept = np.flatnonzero(is_event | (is_new & is_long[n_before]))
    at_risk = sample.n - weights.cumsum()[kept] + weights[kept]
    return values[kept], at_risk, n_before[kept]


def product_limit(
    sample: Sample, events: Events, quantile: float
) -> tuple[StepCurve, float, float]:
    """Return the limits, the estimate, and the effective size there."""
    side, places, counts, at_risk, _ = events
    target = 1 - quantile if side == HIGH else quantile
    index, values = events.find_estimate(quantile), sample.values[places]
    estimate = float(values[index]) if index < len(values) else side * math.inf
    index = min(index, len(values) - 1)

    upper = _beta_moments(at_risk - counts + 1, counts).cumsum(axis=1)
    size = float(sum(_matching_beta(upper[:, index]))) - 1
    # Further off, the chances are as good as 0 or 1.
    near = np.abs(upper[0] - math.log(target)) < _MAX_SCORE * np.sqrt(upper[1])
    near[max(index - _N_NEAR, 0) : index + _N_NEAR] = True
    every, left, n_before = _candidates(sample, events)
    is_near = near[np.minimum(n_before, len(values) - 1)]
    before = np.column_stack(([0, 0], upper))[:, n_before[is_near]]
    lower = before + _beta_moments(left[is_near], 1)
    early = betainc(*_matching_beta(lower), target)
    late = betaincc(*_matching_beta(upper[:, near]), target)[::-1]
    chances = [np.maximum.accumulate(each) for each in (early, late)]
    ordered = [every[is_near], values[near][::-1]]
    curve = StepCurve(ordered[::side], chances[::side], sample.n, quantile)
    return curve, estimate, min(size, sample.n)
