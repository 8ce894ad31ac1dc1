"""Drawing an empirical distribution function, in a time that does not depend on n."""

from typing import Any

import numpy as np

from skquantci._input.columns.column import Column
from skquantci._input.observations import Observations
from skquantci._math.arrays import Floats, Integers
from skquantci._plots.canvas import GREY, percent

_N_STEPS = 1000
_MAX_TICKS = 9


def _ranks_to_draw(n: int) -> Integers:
    """Return all ranks, or enough of them for both a linear and a logit axis."""
    if n <= 2 * _N_STEPS:
        return np.arange(1, n + 1)
    tail = np.geomspace(1, n / 2, _N_STEPS // 2)
    ranks = np.concatenate((np.linspace(1, n, _N_STEPS), tail, n + 1 - tail))
    return np.unique(ranks.round().astype(np.int64))


def _bucket_steps(column: Column) -> tuple[Any, Floats]:
    """Return points on the lines between a histogram's finite edges."""
    edges, counts = column.floats(), column.bucket_totals
    shares = np.concatenate(([0], counts.cumsum())) / counts.sum()
    edges, shares = edges[np.isfinite(edges)], shares[np.isfinite(edges)]
    places = np.linspace(0, len(edges) - 1, max(4 * _N_STEPS, len(edges)))
    return tuple(np.interp(places, range(len(edges)), y) for y in (edges, shares))  # type: ignore[return-value]


def steps_to_draw(observations: Observations) -> tuple[list[Any], Floats]:
    """Return some of the observed values, and the share of the data up to each."""
    sample, _, design, events, histogram, _ = observations
    if histogram:
        values, shares = _bucket_steps(histogram)
        return values.tolist(), shares
    if events or (design and design.is_weighted):
        values, shares = observations.distribution()
        # A large step must show, whatever its rank.
        steps = shares.searchsorted(np.linspace(0, shares[-1], _N_STEPS))
        places = np.union1d(_ranks_to_draw(len(values)) - 1, steps)
        values, shares = values[places], shares[places]
    else:
        ranks = np.union1d(
            _ranks_to_draw(sample.n), np.clip(sample.observed_ranks, 1, sample.n)
        )
        values, shares = sample.at(ranks), ranks / sample.n
    is_observed = np.isfinite(values.astype(float))
    if not is_observed.any():
        raise ValueError(
            "Every row of X is censored, so there is nothing to draw. Leave X out."
        )
    return values[is_observed].tolist(), shares[is_observed]


def _logit_ticks(bottom: float, top: float) -> list[float]:
    tails = 10.0 ** -np.arange(1, 13)
    ticks = [t for t in (*tails[::-1], 0.5, *(1 - tails)) if bottom <= t <= top]
    return ticks if len(ticks) + 2 > _MAX_TICKS else sorted([*ticks, 0.25, 0.75])


def draw_distribution(
    ax: Any, values: Floats, shares: Floats, quantiles: Floats, ends: Floats, scale: str
) -> Any:
    """Draw the steps, and frame the part of them that is near the intervals."""
    x, y = np.r_[values[0], values], np.r_[0, shares]
    (line,) = ax.plot(x, y, drawstyle="steps-post", color=GREY, linewidth=1.2)
    # A far outlier must not squeeze the intervals into a point.
    bottom = min(0.02, quantiles.min() / 5)
    top = max(0.98, 1 - (1 - quantiles.max()) / 5)
    in_tail = quantiles.min() < 0.05 or quantiles.max() > 0.95
    if scale == "logit" or (scale == "auto" and in_tail):
        ax.set_yscale("logit", nonpositive="clip")
        ax.set_yticks(_logit_ticks(bottom, top))
        ax.set_yticks([], minor=True)
        ax.set_ylim(bottom, top)
    else:
        ax.set_ylim(-0.02, 1.02)
    ax.yaxis.set_major_formatter(percent)
    shown = np.r_[
        values.take(shares.searchsorted([bottom, top]), mode="clip"),
        ends[np.isfinite(ends)],
    ]
    if margin := np.ptp(shown) * (0.1 if np.isinf(ends).any() else 0.04):
        left = shown.min() - margin
        if shown.min() > 0 and np.isfinite(ends[:, 0]).all():
            left = max(left, shown.min() / 2)  # so that a log scale can follow
        ax.set_xlim(left, shown.max() + margin)
    ax.grid(alpha=0.25)
    return line
