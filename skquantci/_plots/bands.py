"""Drawing many quantiles' limits as a band. An infinite one takes it to the edge."""

from typing import Any

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._plots.canvas import GREY, REFERENCE

_FILL = {"alpha": 0.25, "linewidth": 0}
_MAX_MARKED = 25
# Fewer quantiles than this each get a colour and a bar, and so do more labels.
MIN_BAND, MAX_BANDS = 10, 10


def mark(ax: Any, points: Floats, quantiles: Floats) -> list[Any]:
    """Draw rows of (x, y) as dots, with a line for each quantile."""
    distinct = np.unique(quantiles)
    style = {"marker": "o", "markersize": 3 if len(distinct) <= _MAX_MARKED else 1}
    points = np.where(np.isfinite(points), points, np.nan)
    return [
        ax.plot(*points[quantiles == q].T, color=GREY, linestyle="none", **style)[0]
        for q in distinct
    ]


def draw_band_around(
    ax: Any, ends: Floats, quantiles: Floats
) -> tuple[list[Any], list[Any]]:
    """Draw rows of (low, estimate, high) around a distribution function."""
    order, view = quantiles.argsort(), ax.get_xlim()
    low, _, high = ends[order].clip(*view).T
    band = ax.fill_betweenx(quantiles[order], low, high, color="C0", **_FILL)
    ax.set_xlim(view)
    return mark(ax, np.column_stack((ends[:, 1], quantiles)), quantiles), [band]


def draw_bands(
    ax: Any,
    ends: Floats,
    places: Floats,
    labels: list[str],
    reference: float | None,
    beside: Any = (),
) -> dict[str, Any]:
    """Draw each label's rows against their ``places``, and return the bands.

    The view has room for the values ``beside`` them too.
    """
    shown = np.r_[
        ends[np.isfinite(ends)], beside, [] if reference is None else reference
    ]
    shown = shown if len(shown) else np.zeros(1)
    margin = 0.08 * (np.ptp(shown) or abs(shown[0]) or 1)
    view, bands = (shown.min() - margin, shown.max() + margin), {}
    if not ax.get_autoscaley_on():  # axes that share this one already have a view
        view = min(*view, *ax.get_ylim()), max(*view, *ax.get_ylim())
    # An infinite limit ends far outside the view, which a shared axis may widen.
    outside = view[0] - 1e4 * margin, view[1] + 1e4 * margin
    for index, label in enumerate(dict.fromkeys(labels)):
        rows = np.flatnonzero([each == label for each in labels])
        rows, colour = rows[places[rows].argsort()], f"C{index}"
        low, estimates, high = ends[rows].clip(*outside).T
        ax.plot(places[rows], estimates, color=colour)
        bands[label] = ax.fill_between(places[rows], low, high, color=colour, **_FILL)
    ax.set_ylim(view)
    ax.grid(alpha=0.25)
    if reference is not None:
        ax.axhline(reference, **REFERENCE)
    return bands
