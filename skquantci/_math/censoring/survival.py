"""Censoring among the observed values: Kaplan and Meier's estimate, and its limits.

The limits invert the beta product procedure of Fay, Brittain and Proschan (2013).
With r rows at risk and d events, survival falls by a Beta(r - d + 1, d) factor. The
product of those bounds it from above, and one more Beta(r, 1) from below. Each
product is matched to one beta by two moments. With nothing censored, these are the
exact rank limits.

The lower bound falls with the number at risk, and so also where a row is censored. The
limit on the uncensored side may therefore be a censoring time: if 85 of 100 patients
are alive at 36 months, the median lies beyond 36, however early the last death was.

An *event* is an observed value. For left censoring all this is mirrored: "before" and
"after" go from the uncensored end of the sample to the censored one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import betainc, betaincc, ndtr

from skquantci._math.arrays import Booleans, Floats, Integers, Numbers
from skquantci._math.curves import HIGH, SIDES, Curve, End, on_side, share_beyond
from skquantci._math.ranks.binomial import USUAL_TAILS, samples_needed
from skquantci._math.ranks.ties import ties_matter
from skquantci._math.sample import Sample

# The chance of a miss is computed within this many events of the estimate, and within
# this many standard deviations. Further off, it is as good as 0 or 1.
_N_NEAR_EVENTS = 512
_MAX_DEVIATIONS = 12
_N_KEPT_TAILS = 100  # a compact curve keeps the limits on a grid of so many tails
_MANY_CENSORED = 10  # rows between one event and the next
# At a *cliff* many rows are censored, and at least this many times as many as remain.
_CLIFF_RATIO = 4
# A limit takes this share of Beran and Hall's interpolation. Without any, a quartile
# under heavy censoring is 17% longer than the log-log interval. With all of it, nothing
# is left to spare for matching the betas by two moments only.
_INTERPOLATION_SHARE = 0.5


class Events(NamedTuple):
    """The distinct observed values, from the uncensored end to the censored one."""

    side: int  # on which the rows are censored
    places: Integers  # the index of each in the values of the whole sample
    counts: Floats  # of the rows that were observed at each
    at_risk: Floats  # the number of rows at each or after it
    n: int  # the number of rows, censored or not

    @classmethod
    def find(cls, sample: Sample, observed: Sample, side: int) -> Self:
        """List the events of a whole sample, of which ``observed`` is not censored.

        A row that is censored at an observed value is still at risk there.
        """
        is_new = np.append(True, observed.values[1:] != observed.values[:-1])
        run_starts = np.flatnonzero(is_new)
        distinct = observed.values[run_starts]
        counts = np.add.reduceat(observed.weights, run_starts)
        n_below_index = np.concatenate(([0], sample.weights.cumsum()))
        if side == HIGH:
            places = sample.values.searchsorted(distinct, "left")
            at_risk = sample.n - n_below_index[places]
        else:
            stops = sample.values.searchsorted(distinct, "right")[::-1]
            places = stops - 1
            at_risk = n_below_index[stops]
            counts = counts[::-1]
        return cls(side=side, places=places, counts=counts, at_risk=at_risk, n=sample.n)

    @property
    def survival(self) -> Numbers:
        """The share of the population beyond each value, on the censored side."""
        return np.cumprod(1 - self.counts / self.at_risk)

    @property
    def n_censored_before(self) -> Floats:
        """The number of rows censored between each value and the one before."""
        n_left_by_previous = np.append(self.n, self.at_risk - self.counts)[:-1]
        return n_left_by_previous - self.at_risk

    def find_estimate(self, quantile: float) -> int:
        """Return the estimate's index: one past the last, if censoring hides it."""
        # The estimate is the least value with the share `quantile` at or below it. So a
        # survival that equals the target counts as reaching it on the high side only.
        target = share_beyond(quantile, self.side) * (1 + self.side * 1e-10)
        return int(np.count_nonzero(self.survival > target))

    def find_cliff(self) -> int | None:
        """Return the first event past which a few rows speak for many censored ones."""
        min_censored = np.maximum(_MANY_CENSORED, _CLIFF_RATIO * self.at_risk)
        follows_cliff = self.n_censored_before >= min_censored
        cliffs = np.flatnonzero(follows_cliff[1:])
        return int(cliffs[0]) if len(cliffs) else None

    def has_ties(self, quantile: float) -> bool:
        """Tell if ties among the observed values matter near the estimate."""
        last_ranks = self.counts.cumsum().astype(np.int64)
        index = min(self.find_estimate(quantile), len(last_ranks) - 1)
        # Only the ties matter here, so each event's index serves as its value.
        observed = Sample(np.arange(len(last_ranks), dtype=float), last_ranks)
        level = (last_ranks[index] - 0.5) / observed.n
        return ties_matter(observed, level)


@dataclass(frozen=True)
class StepCurve(Curve):
    """Limits that are read from a table of values, and of the chance that each misses.

    A limit is the innermost value whose chance is at most the tail.
    """

    values: Sequence[Floats]  # for the low and the high side, from the outermost in
    chances: Sequence[Floats]  # that each of those values misses, which ascend
    n: int
    quantile: float
    interpolates: bool = False  # a limit then moves some way towards the next value

    def _count_valid(self, tail: float, side: int) -> int:
        """Count the values of a side that miss with a chance of at most ``tail``."""
        return int(on_side(self.chances, side).searchsorted(tail, "right"))

    def read(self, tail: float, side: int) -> End:
        n_valid = self._count_valid(tail, side)
        if n_valid == 0:
            has_enough_rows = self.n >= samples_needed(self.quantile, tail, side)
            return End(side * math.inf, "censored" if has_enough_rows else "unbounded")

        limit_and_next = slice(n_valid - 1, n_valid + 1)
        values = on_side(self.values, side)[limit_and_next]
        limit = values[0]
        if self.interpolates and np.isfinite(values).all():
            chances = on_side(self.chances, side)[limit_and_next]
            full_move = np.interp(tail, chances, values) - limit
            limit = limit + _INTERPOLATION_SHARE * full_move
        return End(float(limit), "beta-product")

    def order_statistics(self) -> list[float]:
        return list(np.concatenate(self.values))

    def _indices_to_keep(self, tails: Sequence[float], side: int) -> Integers:
        """Choose the values on either side of the limits at ``tails`` and on a grid."""
        n_values = len(on_side(self.values, side))
        if n_values <= 2 * _N_KEPT_TAILS:
            return np.arange(n_values)
        grid = ndtr(np.linspace(-6, 2, _N_KEPT_TAILS))
        all_tails = [0, *tails, *USUAL_TAILS, *grid]
        n_valid = np.array([self._count_valid(tail, side) for tail in all_tails])
        return np.unique(np.clip([n_valid - 1, n_valid], 0, n_values - 1))

    def compact(self, tails: Sequence[float]) -> Self:
        values = []
        chances = []
        for side in SIDES:
            indices = self._indices_to_keep(tails, side)
            values.append(on_side(self.values, side)[indices])
            chances.append(on_side(self.chances, side)[indices])
        return replace(self, values=values, chances=chances)


def _log_moments(a: Floats, b: Numbers) -> Floats:
    """Return two rows, log E[X] and log(E[X^2] / E[X]^2), for X from Beta(a, b).

    Both add up over a product of independent factors. The second is about the variance
    of log X.
    """
    log_mean = -np.log1p(b / a)
    log_square_ratio = np.log1p(b / (a * (a + b + 1)))
    return np.stack((log_mean, log_square_ratio))


def _matching_beta(log_moments: Floats) -> tuple[Floats, Floats]:
    """Return the parameters a and b of the beta law that has some `_log_moments`."""
    log_mean, log_square_ratio = log_moments
    mean = np.exp(log_mean)
    one_less_mean = -np.expm1(log_mean)
    a_plus_b = one_less_mean / (mean * np.expm1(log_square_ratio)) - 1
    return mean * a_plus_b, one_less_mean * a_plus_b


def _mark_near_events(upper_bounds: Floats, target: float, index: int) -> Booleans:
    """Mark the events near the estimate, which is at ``index``."""
    log_mean, log_variance = upper_bounds
    distances = np.abs(log_mean - math.log(target))
    is_near = distances < _MAX_DEVIATIONS * np.sqrt(log_variance)
    is_near[max(index - _N_NEAR_EVENTS, 0) : index + _N_NEAR_EVENTS] = True
    return is_near


def _candidates(sample: Sample, events: Events) -> tuple[Floats, Floats, Integers]:
    """Return the values that a limit on the uncensored side may be, in events' order.

    With them come the number of rows at risk at each, and of the events before it.
    """
    side = events.side
    values = sample.values[::side]
    weights = sample.weights[::side]
    is_event = np.zeros(len(values), bool)
    is_event[events.places if side == HIGH else -1 - events.places] = True
    n_events_before = is_event.cumsum() - is_event

    # Censoring times count after the last event, and where many come between two.
    # Elsewhere they gain part of one step, as the interpolation does already.
    min_censored = np.maximum(_MANY_CENSORED, events.at_risk / 10)
    is_usable_gap = np.append(events.n_censored_before >= min_censored, True)
    is_new = np.append(True, values[1:] != values[:-1]) & (values != side * math.inf)
    indices = np.flatnonzero(is_event | (is_new & is_usable_gap[n_events_before]))

    at_risk = sample.n - weights.cumsum()[indices] + weights[indices]
    return values[indices], at_risk, n_events_before[indices]


def _limits_on_uncensored_side(
    sample: Sample,
    events: Events,
    upper_bounds: Floats,
    is_near: Booleans,
    target: float,
) -> tuple[Floats, Floats]:
    """Return that side's values from the outermost in, and the chance that each misses.

    A value misses if survival falls below the target before it.
    """
    values, at_risk, n_events_before = _candidates(sample, events)
    next_event = np.minimum(n_events_before, len(is_near) - 1)
    is_kept = is_near[next_event]
    # Before the first event the product is 1, so both of its log moments are 0.
    products = np.column_stack(([0, 0], upper_bounds))[:, n_events_before[is_kept]]
    lower_bounds = products + _log_moments(at_risk[is_kept], 1)
    chances = betainc(*_matching_beta(lower_bounds), target)
    return values[is_kept], np.maximum.accumulate(chances)


def _limits_on_censored_side(
    event_values: Floats, upper_bounds: Floats, is_near: Booleans, target: float
) -> tuple[Floats, Floats]:
    """Return that side's values from the outermost in, and the chance that each misses.

    A value misses if survival is still above the target after it.
    """
    chances = betaincc(*_matching_beta(upper_bounds[:, is_near]), target)
    return event_values[is_near][::-1], np.maximum.accumulate(chances[::-1])


def product_limit(
    sample: Sample, events: Events, quantile: float
) -> tuple[StepCurve, float, float]:
    """Return the limits, Kaplan and Meier's estimate, and the effective size there."""
    target = share_beyond(quantile, events.side)  # the survival at the quantile
    event_values = sample.values[events.places]
    index = events.find_estimate(quantile)
    if index < len(event_values):
        estimate = float(event_values[index])
    else:  # censoring hides it, and the last event is the nearest
        estimate = events.side * math.inf
        index = len(event_values) - 1

    # The log moments of the upper bound on survival, with a column for each event.
    n_survivors = events.at_risk - events.counts
    upper_bounds = _log_moments(n_survivors + 1, events.counts).cumsum(axis=1)
    # With n rows and none censored, a + b would be n + 1.
    a, b = _matching_beta(upper_bounds[:, index])
    effective_size = min(float(a + b) - 1, sample.n)

    is_near = _mark_near_events(upper_bounds, target, index)
    uncensored = _limits_on_uncensored_side(
        sample, events, upper_bounds, is_near, target
    )
    censored = _limits_on_censored_side(event_values, upper_bounds, is_near, target)
    if events.side == HIGH:
        low_values, low_chances = uncensored
        high_values, high_chances = censored
    else:
        low_values, low_chances = censored
        high_values, high_chances = uncensored
    curve = StepCurve(
        values=[low_values, high_values],
        chances=[low_chances, high_chances],
        n=sample.n,
        quantile=quantile,
    )
    return curve, estimate, effective_size
