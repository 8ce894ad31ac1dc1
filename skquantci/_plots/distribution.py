"""Drawing an empirical distribution function, in a time that does not depend on n."""

from typing import Any

import numpy as np

from skquantci._input.columns.column import Column
from skquantci._input.observations import Observations
from skquantci._math.arrays import Floats, Integers, Values, cumulative_shares
from skquantci._plots.canvas import GREY, percent

_N_STEPS = 1000
_MAX_TICKS = 9


def steps_to_draw(observations: Observations) -> tuple[list[Any], Floats]:
    """Return some of the observed values, and the share of the data up to each."""
    if observations.histogram:
        edges, shares = _histogram_steps(observations.histogram)
        return edges.tolist(), shares
    is_weighted = observations.design and observations.design.is_weighted
    if observations.events or is_weighted:
        values, shares = _unequal_steps(observations)
    else:
        values, shares = _equal_steps(observations.sample)
    is_observed = np.isfinite(values.astype(float))
    if not is_observed.any():
        raise ValueError(
            "Every row of X is censored, so there is nothing to draw. Leave X out."
        )
    return values[is_observed].tolist(), shares[is_observed]


def _ranks_to_draw(n: int) -> Integers:
    """Return all ranks, or enough of them for both a linear and a logit axis."""
    if n <= 2 * _N_STEPS:
        return np.arange(1, n + 1)
    depths = np.geomspace(1, n / 2, _N_STEPS // 2)
    ranks = np.concatenate((np.linspace(1, n, _N_STEPS), depths, n + 1 - depths))
    return np.unique(ranks.round().astype(np.int64))


def _equal_steps(sample: Any) -> tuple[Values, Floats]:
    """Return the steps of a sample in which every rank has the share 1 / n."""
    ends_of_observed = np.clip(sample.observed_ranks, 1, sample.n)
    ranks = np.union1d(_ranks_to_draw(sample.n), ends_of_observed)
    return sample.at(ranks), ranks / sample.n


def _unequal_steps(observations: Observations) -> tuple[Values, Floats]:
    """Return the steps of a weighted sample, or of a Kaplan-Meier estimate."""
    values, shares = observations.distribution()
    by_rank = _ranks_to_draw(len(values)) - 1
    # A large step must show, whatever its rank.
    by_share = shares.searchsorted(np.linspace(0, shares[-1], _N_STEPS))
    indices = np.union1d(by_rank, by_share)
    return values[indices], shares[indices]


def _histogram_steps(histogram: Column) -> tuple[Floats, Floats]:
    """Return many points on the straight lines between a histogram's finite edges."""
    edges = histogram.floats()
    shares = np.append(0, cumulative_shares(histogram.bucket_totals))
    is_finite = np.isfinite(edges)
    edges, shares = edges[is_finite], shares[is_finite]
    indices = range(len(edges))
    grid = np.linspace(0, len(edges) - 1, max(4 * _N_STEPS, len(edges)))
    return np.interp(grid, indices, edges), np.interp(grid, indices, shares)


def draw_distribution(
    ax: Any,
    values: Floats,
    shares: Floats,
    *,
    quantiles: Floats,
    intervals: Floats,
    scale: str,
) -> Any:
    """Draw the steps, set the view to their part near the intervals, and return them.

    ``intervals`` has a row of (low, estimate, high) for each of the ``quantiles``.
    ``scale`` is the ``probability_scale`` of `IntervalDisplay.plot`.
    """
    x, y = np.r_[values[0], values], np.r_[0, shares]
    (line,) = ax.plot(x, y, drawstyle="steps-post", color=GREY, linewidth=1.2)

    # The view covers only these shares, or a far outlier would squeeze the intervals
    # into a point.
    bottom = min(0.02, quantiles.min() / 5)
    top = max(0.98, 1 - (1 - quantiles.max()) / 5)
    is_in_tail = quantiles.min() < 0.05 or quantiles.max() > 0.95
    if scale == "logit" or (scale == "auto" and is_in_tail):
        _set_logit_view(ax, bottom, top)
    else:
        ax.set_ylim(-0.02, 1.02)
    ax.yaxis.set_major_formatter(percent)

    outer_values = values.take(shares.searchsorted([bottom, top]), mode="clip")
    _set_horizontal_view(ax, outer_values, intervals)
    ax.grid(alpha=0.25)
    return line


def _set_logit_view(ax: Any, bottom: float, top: float) -> None:
    tails = 10.0 ** -np.arange(1, 13)
    candidates = [*tails[::-1], 0.5, *(1 - tails)]
    ticks = [tick for tick in candidates if bottom <= tick <= top]
    if len(ticks) + 2 <= _MAX_TICKS:
        ticks = sorted([*ticks, 0.25, 0.75])
    ax.set_yscale("logit", nonpositive="clip")
    ax.set_yticks(ticks)
    ax.set_yticks([], minor=True)
    ax.set_ylim(bottom, top)


def _set_horizontal_view(ax: Any, values: Floats, intervals: Floats) -> None:
    """Make room for some values and the intervals, with more margin for any arrows."""
    in_view = np.r_[values, intervals[np.isfinite(intervals)]]
    has_arrows = np.isinf(intervals).any()
    margin = np.ptp(in_view) * (0.1 if has_arrows else 0.04)
    if not margin:
        return
    left, right = in_view.min() - margin, in_view.max() + margin
    if in_view.min() > 0 and np.isfinite(intervals[:, 0]).all():
        left = max(left, in_view.min() / 2)  # so that the user can set a log scale
    ax.set_xlim(left, right)
