"""Drawing intervals as horizontal bars, with an arrow for an infinite limit."""

from typing import Any

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._plots.canvas import GREY

_LINE_WIDTH = 2.0
# The edges of the axes, as fractions of their width.
_LEFT_EDGE, _RIGHT_EDGE = 0, 1


def draw_bars(
    ax: Any, intervals: Floats, heights: Floats, colour: str
) -> tuple[Any, list[Any]]:
    """Draw rows of (low, estimate, high), each at its height.

    Returns the line that marks the estimates, and the arrows.
    """
    finite = np.where(np.isfinite(intervals), intervals, np.nan)
    starts = np.fmin.reduce(finite, axis=1)
    stops = np.fmax.reduce(finite, axis=1)
    ax.hlines(heights, starts, stops, color=colour, linewidth=_LINE_WIDTH, zorder=3)

    style = {"color": colour, "linestyle": "none", "zorder": 4}
    caps = finite[:, [0, 2]].ravel()
    ax.plot(caps, heights.repeat(2), marker="|", markersize=9, mew=_LINE_WIDTH, **style)
    (points,) = ax.plot(finite[:, 1], heights, marker="o", markersize=5, **style)

    low, _, high = intervals.T
    arrows = []
    for row in np.flatnonzero(np.isinf(low)):
        arrows.append(_draw_arrow(ax, starts[row], heights[row], _LEFT_EDGE, colour))
    for row in np.flatnonzero(np.isinf(high)):
        arrows.append(_draw_arrow(ax, stops[row], heights[row], _RIGHT_EDGE, colour))
    return points, arrows


def _draw_arrow(ax: Any, start: float, height: float, edge: int, colour: str) -> Any:
    """Draw an arrow to an edge. If ``start`` is NaN, it starts in the middle."""
    # The tip is a fraction of the axes' width, so it stays there if the view changes.
    fractions = ax.get_yaxis_transform()
    has_start = not np.isnan(start)
    arrow = ax.annotate(
        "",
        xy=(edge, height),
        xycoords=fractions,
        xytext=(start if has_start else 0.5, height),
        textcoords="data" if has_start else fractions,
        arrowprops={
            "arrowstyle": "-|>",
            "color": colour,
            "linewidth": _LINE_WIDTH / 2,
            "shrinkA": 0,
            "shrinkB": 0,
            "mutation_scale": 14,
        },
    )
    arrow.set_in_layout(False)
    arrow.arrow_patch.set_clip_box(ax.bbox)
    return arrow


def arrow_legend_entry(*, has_cut_limit: bool) -> dict[str, Any]:
    """Return the legend's entry for the arrows, which may stand for finite limits."""
    from matplotlib.lines import Line2D

    label = "limit off the axis" if has_cut_limit else "infinite limit"
    return {label: Line2D([], [], color=GREY, marker=">", linewidth=1)}
