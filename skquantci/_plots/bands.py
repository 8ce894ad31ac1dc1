"""Drawing many quantiles' limits as a band. An infinite one takes it to the edge."""

import math
from typing import Any

import numpy as np

from skquantci._math.arrays import Booleans, Floats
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


def _view(ax: Any, shown: Floats) -> tuple[float, float]:
    """Return the vertical range that has room for some values."""
    if not len(shown):
        shown = np.zeros(1)
    margin = 0.08 * (np.ptp(shown) or abs(shown[0]) or 1)
    bottom, top = shown.min() - margin, shown.max() + margin
    if ax.get_autoscaley_on():
        return bottom, top
    shared = ax.get_ylim()  # axes that share this one already have a view
    return min(bottom, *shared), max(top, *shared)


def _is_lone(limits: Floats) -> Booleans:
    """Mark the infinite limits that lie between two finite ones."""
    is_finite = np.isfinite(limits)
    is_lone = np.zeros(len(limits), bool)
    is_lone[1:-1] = np.isinf(limits[1:-1]) & is_finite[:-2] & is_finite[2:]
    return is_lone


def _arrow_to_edge(ax: Any, start: tuple[float, float], edge: int, colour: str) -> Any:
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


def _draw_band(
    ax: Any, ends: Floats, places: Floats, colour: str
) -> tuple[Any, list[Any]]:
    """Draw rows of (low, estimate, high), in order. Return the band and its arrows.

    A lone infinite limit gets an arrow, or it would flood the band on both sides of it.
    """
    low, estimates, high = ends.T.copy()
    arrows = []
    for edge, limits in enumerate((low, high)):
        for index in np.flatnonzero(_is_lone(limits) & np.isfinite(estimates)):
            neighbours = [index - 1, index + 1]
            margins = limits[neighbours] - estimates[neighbours]
            limits[index] = estimates[index] + margins.mean()
            start = places[index], limits[index]
            arrows.append(_arrow_to_edge(ax, start, edge, colour))
    # Other infinite limits end far outside the view, which a shared axis may widen.
    bottom, top = ax.get_ylim()
    outside = bottom - 1000 * (top - bottom), top + 1000 * (top - bottom)
    ax.plot(places, estimates.clip(*outside), color=colour)
    band = ax.fill_between(
        places, low.clip(*outside), high.clip(*outside), color=colour, **_FILL
    )
    # A place with no neighbour has no width to fill, and gets a bar.
    is_absent = np.isnan(np.r_[np.nan, places, np.nan])
    is_alone = is_absent[:-2] & ~is_absent[1:-1] & is_absent[2:]
    if is_alone.any():
        bars = low[is_alone].clip(*outside), high[is_alone].clip(*outside)
        ax.vlines(places[is_alone], *bars, color=colour)
        ax.plot(places[is_alone], estimates[is_alone], ".", color=colour)
    return band, arrows


def longest_step(times: Floats) -> float:
    """Return the longest step between some times that leaves none out.

    It lies half way between the usual step and two, which allows for unequal months.
    """
    steps = np.diff(np.unique(times))
    if not len(steps):
        return math.inf
    return 1.5 * float(np.quantile(steps, 0.25, method="lower"))


def draw_bands(
    ax: Any,
    ends: Floats,
    places: Floats,
    labels: list[str],
    reference: float | None,
    *,
    beside: Any = (),
    longest_step: float = math.inf,
) -> tuple[dict[str, Any], list[Any]]:
    """Draw each label's rows against their ``places``. Return the bands and arrows.

    The view has room for the values ``beside`` them too. A band breaks between places
    that lie over ``longest_step`` apart.
    """
    lines = [] if reference is None else [reference]
    ax.set_ylim(_view(ax, np.concatenate((ends[np.isfinite(ends)], beside, lines))))
    bands, arrows = {}, []
    for index, label in enumerate(dict.fromkeys(labels)):
        rows = np.flatnonzero([each == label for each in labels])
        rows = rows[places[rows].argsort()]
        breaks = np.flatnonzero(np.diff(places[rows]) > longest_step) + 1
        broken_ends = np.insert(ends[rows], breaks, np.nan, axis=0)
        broken_places = np.insert(places[rows], breaks, np.nan)
        bands[label], new_arrows = _draw_band(
            ax, broken_ends, broken_places, f"C{index}"
        )
        arrows += new_arrows
    ax.grid(alpha=0.25)
    if reference is not None:
        ax.axhline(reference, **REFERENCE)
    return bands, arrows
