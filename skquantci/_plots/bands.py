"""Drawing many intervals as a band. An infinite limit takes it to the plot's edge.

Throughout, ``intervals`` has a row of (low, estimate, high) for each interval.
"""

import math
from typing import Any

import numpy as np

from skquantci._math.arrays import Booleans, Floats
from skquantci._plots.canvas import GREY, REFERENCE_LINE

# With band="auto", fewer quantiles or more labels than these are drawn as bars.
MIN_QUANTILES_IN_BAND = 10
MAX_BANDS = 10
_FILL = {"alpha": 0.25, "linewidth": 0}
_CAP = {"linestyle": "none", "marker": "_", "markersize": 9, "markeredgewidth": 2}
_MAX_LARGE_DOTS = 25
# The edges of the axes, as fractions of their height.
_BOTTOM_EDGE, _TOP_EDGE = 0, 1


def draw_dots(ax: Any, x: Floats, y: Floats, quantiles: Floats) -> list[Any]:
    """Draw a dot for each estimate. Return the line of each quantile's dots."""
    distinct = np.unique(quantiles)
    size = 3 if len(distinct) <= _MAX_LARGE_DOTS else 1
    style = {"color": GREY, "linestyle": "none", "marker": "o", "markersize": size}
    x = np.where(np.isfinite(x), x, np.nan)
    y = np.where(np.isfinite(y), y, np.nan)
    lines = []
    for quantile in distinct:
        is_chosen = quantiles == quantile
        lines += ax.plot(x[is_chosen], y[is_chosen], **style)
    return lines


def draw_band_around(ax: Any, intervals: Floats, quantiles: Floats) -> Any:
    """Draw a band around a distribution function, and leave the view as it is."""
    view = ax.get_xlim()
    order = quantiles.argsort()
    low, _, high = intervals[order].clip(*view).T
    band = ax.fill_betweenx(quantiles[order], low, high, color="C0", **_FILL)
    ax.set_xlim(view)
    return band


def gap_threshold(times: Floats) -> float:
    """Return the step between times beyond which some must be missing.

    It lies half way between one usual step and two, which allows for unequal months.
    """
    steps = np.diff(np.unique(times))
    if not len(steps):
        return math.inf
    usual_step = float(np.quantile(steps, 0.25, method="lower"))
    return 1.5 * usual_step


def draw_bands(
    ax: Any,
    intervals: Floats,
    positions: Floats,
    labels: list[str],
    *,
    reference: float | None,
    also_in_view: Any = (),
    max_step: float = math.inf,
) -> tuple[dict[str, Any], list[Any]]:
    """Draw a band for each label, with its intervals against their ``positions``.

    The vertical axis also has room for the values ``also_in_view``. A band breaks
    between positions that lie more than ``max_step`` apart. Returns the bands by label,
    and the arrows.
    """
    references = [] if reference is None else [reference]
    finite = intervals[np.isfinite(intervals)]
    ax.set_ylim(_vertical_view(ax, np.concatenate((finite, also_in_view, references))))

    bands = {}
    arrows = []
    for index, band_label in enumerate(dict.fromkeys(labels)):
        rows = np.flatnonzero([label == band_label for label in labels])
        rows = rows[positions[rows].argsort()]
        # matplotlib breaks a line or a band at NaN.
        breaks = np.flatnonzero(np.diff(positions[rows]) > max_step) + 1
        band_intervals = np.insert(intervals[rows], breaks, np.nan, axis=0)
        band_positions = np.insert(positions[rows], breaks, np.nan)
        band, band_arrows = _draw_band(ax, band_intervals, band_positions, f"C{index}")
        bands[band_label] = band
        arrows += band_arrows
    ax.grid(alpha=0.25)
    if reference is not None:
        ax.axhline(reference, **REFERENCE_LINE)
    return bands, arrows


def _vertical_view(ax: Any, values: Floats) -> tuple[float, float]:
    """Return a range for the vertical axis that has room for some values."""
    if not len(values):
        values = np.zeros(1)
    span = np.ptp(values) or abs(values[0]) or 1
    margin = 0.08 * span
    bottom, top = values.min() - margin, values.max() + margin
    if ax.get_autoscaley_on():
        return bottom, top
    # Other axes share this axis, and have set a view that must stay in sight.
    shared_view = ax.get_ylim()
    return min(bottom, *shared_view), max(top, *shared_view)


def _draw_band(
    ax: Any, intervals: Floats, positions: Floats, colour: str
) -> tuple[Any, list[Any]]:
    """Draw intervals at ascending positions. Return the band and its arrows.

    An infinite limit between two finite ones gets an arrow. Otherwise it would take the
    band to the edge all the way to both its neighbours.
    """
    low, estimates, high = intervals.T.copy()
    arrows = []
    for edge, limits in ((_BOTTOM_EDGE, low), (_TOP_EDGE, high)):
        for index in np.flatnonzero(_is_lone_infinity(limits) & np.isfinite(estimates)):
            neighbours = [index - 1, index + 1]
            margins = limits[neighbours] - estimates[neighbours]
            limits[index] = estimates[index] + margins.mean()
            start = positions[index], limits[index]
            arrows.append(_draw_arrow(ax, start, edge, colour))
        # The band runs off the plot right beside these limits, and would hide them.
        is_hidden = _is_beside_infinity(limits)
        if is_hidden.any():
            ax.plot(positions[is_hidden], limits[is_hidden], color=colour, **_CAP)

    # Other infinite limits end far outside the view, which a shared axis may widen.
    bottom, top = ax.get_ylim()
    overshoot = 1000 * (top - bottom)
    bounds = bottom - overshoot, top + overshoot
    low, high = low.clip(*bounds), high.clip(*bounds)
    ax.plot(positions, estimates.clip(*bounds), color=colour)
    band = ax.fill_between(positions, low, high, color=colour, **_FILL)

    # A position with no neighbour has no width to fill, and gets a bar.
    is_alone = _has_no_neighbour(positions)
    if is_alone.any():
        ax.vlines(positions[is_alone], low[is_alone], high[is_alone], color=colour)
        ax.plot(positions[is_alone], estimates[is_alone], ".", color=colour)
    return band, arrows


def _is_lone_infinity(limits: Floats) -> Booleans:
    """Mark the infinite limits that lie between two finite ones."""
    is_finite = np.isfinite(limits)
    is_lone = np.zeros(len(limits), bool)
    is_lone[1:-1] = np.isinf(limits[1:-1]) & is_finite[:-2] & is_finite[2:]
    return is_lone


def _is_beside_infinity(limits: Floats) -> Booleans:
    """Mark the finite limits that have an infinite neighbour."""
    is_infinite = np.r_[False, np.isinf(limits), False]
    return np.asarray(np.isfinite(limits) & (is_infinite[:-2] | is_infinite[2:]))


def _has_no_neighbour(positions: Floats) -> Booleans:
    """Mark the positions that have a break, or an end of the band, on both sides."""
    is_break = np.isnan(np.r_[np.nan, positions, np.nan])
    return np.asarray(is_break[:-2] & ~is_break[1:-1] & is_break[2:])


def _draw_arrow(ax: Any, start: tuple[float, float], edge: int, colour: str) -> Any:
    """Draw a vertical arrow from a point to an edge."""
    arrow = ax.annotate(
        "",
        xy=(start[0], edge),
        xycoords=ax.get_xaxis_transform(),
        xytext=start,
        textcoords="data",
        arrowprops={"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0},
    )
    arrow.set_in_layout(False)
    return arrow
