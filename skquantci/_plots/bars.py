"""Drawing intervals as horizontal bars, with an arrow for an infinite limit."""

from typing import Any

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._plots.canvas import GREY

_WIDTH = 2.0


def draw_bars(
    ax: Any, ends: Floats, heights: Floats, colour: str
) -> tuple[Any, list[Any]]:
    """Draw rows of (low, estimate, high). Return the estimates' line and the arrows."""
    finite = np.where(np.isfinite(ends), ends, np.nan)
    starts, stops = np.fmin.reduce(finite, axis=1), np.fmax.reduce(finite, axis=1)
    ax.hlines(heights, starts, stops, color=colour, linewidth=_WIDTH, zorder=3)
    marks = {"color": colour, "linestyle": "none", "zorder": 4}
    caps = finite[:, ::2].ravel()
    ax.plot(caps, heights.repeat(2), marker="|", markersize=9, mew=_WIDTH, **marks)
    (points,) = ax.plot(finite[:, 1], heights, marker="o", markersize=5, **marks)

    # An arrow's tip is tied to the frame, so it stays there if the view changes.
    frame = ax.get_yaxis_transform()
    style = {"arrowstyle": "-|>", "color": colour, "linewidth": _WIDTH / 2}
    arrows = []
    for edge, limits, anchors in ((0, ends[:, 0], starts), (1, ends[:, 2], stops)):
        for row in np.flatnonzero(np.isinf(limits)):
            anchored = not np.isnan(anchors[row])
            arrow = ax.annotate(
                "",
                xy=(edge, heights[row]),
                xycoords=frame,
                xytext=(anchors[row] if anchored else 0.5, heights[row]),
                textcoords="data" if anchored else frame,
                arrowprops=style | {"shrinkA": 0, "shrinkB": 0, "mutation_scale": 14},
            )
            arrow.set_in_layout(False)
            arrow.arrow_patch.set_clip_box(ax.bbox)
            arrows.append(arrow)
    return points, arrows


def arrow_key(is_cut: bool) -> dict[str, Any]:
    """Return the legend's entry for an arrow. ``is_cut`` if one is a finite limit."""
    from matplotlib.lines import Line2D

    label = "limit off the axis" if is_cut else "infinite limit"
    return {label: Line2D([], [], color=GREY, marker=">", linewidth=1)}
