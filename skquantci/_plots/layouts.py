"""The ways to lay out intervals, once they are numbers on a value axis."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._plots.bands import draw_band_around, draw_bands, longest_step, mark
from skquantci._plots.bars import arrow_key, draw_bars
from skquantci._plots.canvas import (
    LITERAL,
    REFERENCE,
    add_legend,
    axes_or_new,
    label_axes,
    new_panels,
)
from skquantci._plots.distribution import draw_distribution
from skquantci._plots.value_axis import ValueAxis, Values

_MAX_LABELS = 100
_INCHES_PER_ROW = 0.26


@dataclass
class Drawing:
    """Intervals and their artists. Each layout draws them, and returns its axes."""

    axis: ValueAxis
    ends: Floats  # rows of (low, estimate, high)
    quantiles: Floats
    has_quantiles: bool  # or else those are all 0, and are not shown
    labels: list[str] | None
    reference: float | None
    is_cut: bool  # a finite limit runs off the axis
    value_name: str
    title: str
    line: Any = None
    points: list[Any] = field(default_factory=list)
    arrows: list[Any] = field(default_factory=list)
    bands: list[Any] = field(default_factory=list)

    def _bars(self, ax: Any, heights: Floats, has_key: bool) -> dict[str, Any]:
        """Draw each quantile in a colour of its own. Return the legend's entries."""
        entries: dict[str, Any] = {}
        for index, quantile in enumerate(np.unique(self.quantiles)):
            rows = self.quantiles == quantile
            points, arrows = draw_bars(ax, self.ends[rows], heights[rows], f"C{index}")
            self.points.append(points)
            self.arrows += arrows
            entries |= {f"{quantile} quantile": points} if has_key else {}
        return entries | (arrow_key(self.is_cut) if self.arrows else {})

    def _values_across(self, ax: Any, y_name: str) -> Any:
        if self.reference is not None:
            ax.axvline(self.reference, **REFERENCE)
        self.axis.format(ax.xaxis)
        label_axes(ax, self.axis.label(self.value_name), y_name, self.title)
        return ax

    def _values_up(self, ax: Any, x_name: str, title: str) -> Any:
        self.axis.format(ax.yaxis)
        label_axes(ax, x_name, self.axis.label(self.value_name), title)
        return ax

    def forest(self, ax: Any, label_name: str) -> Any:
        labels = self.labels or [str(q) if q else "" for q in self.quantiles]
        if self.labels and len(set(self.quantiles)) > 1:
            labels = [f"{a} ({q})" for a, q in zip(labels, self.quantiles, strict=True)]
        rows = range(0, len(labels), math.ceil(len(labels) / _MAX_LABELS))
        width = 6.4 + 0.09 * min(max(map(len, labels)), 150)
        ax = axes_or_new(ax, (width, 1.4 + _INCHES_PER_ROW * max(len(rows), 4)))
        ax.set_yticks(rows, [labels[row] for row in rows], **LITERAL)
        ax.set_ylim(len(labels) - 0.4, -0.6)
        ax.margins(x=0.1)
        ax.grid(axis="x", alpha=0.25)
        heights = np.arange(len(labels), dtype=float)
        has_key = self.has_quantiles and self.labels is not None
        if entries := self._bars(ax, heights, has_key):
            add_legend(
                ax, entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
            )
        return self._values_across(ax, label_name)

    def over_distribution(
        self, ax: Any, values: Values, shares: Floats, scale: str, is_band: bool
    ) -> Any:
        ax, steps = axes_or_new(ax), (self.axis.place(values), shares)
        self.line = draw_distribution(ax, *steps, self.quantiles, self.ends, scale)
        if is_band:
            self.points, self.bands = draw_band_around(ax, self.ends, self.quantiles)
            entries = {"limits": self.bands[0]}
        else:
            entries = self._bars(ax, self.quantiles, has_key=True)
        add_legend(ax, {"data": self.line} | entries)
        return self._values_across(ax, "Share of the data at or below")

    def _against_quantile(self, ax: Any, rows: Any, title: str) -> dict[str, Any]:
        ends, places = self.ends[rows], self.quantiles[rows]
        labels = np.array(self.labels or [""] * len(self.ends))[rows].tolist()
        bands, arrows = draw_bands(ax, ends, places, labels, self.reference)
        self.arrows += arrows
        self.bands += bands.values()
        self.points += mark(ax, np.column_stack((places, ends[:, 1])), places)
        self._values_up(ax, "Quantile", title)
        return bands

    def banded(self, ax: Any) -> Any:
        """Give each label a band against the quantile."""
        bands = self._against_quantile(ax := axes_or_new(ax), slice(None), self.title)
        if self.labels:
            add_legend(ax, bands)
        return ax

    def panels(self) -> Any:
        """Do the same with axes for each label, and return the first."""
        names = list(dict.fromkeys(self.labels or ()))
        for name, ax in zip(names, new_panels(len(names)), strict=True):
            self._against_quantile(ax, np.array(self.labels) == name, name)
        ax.figure.suptitle(self.title, fontsize="medium", **LITERAL)
        return ax.figure.axes[0]

    def _band_labels(self) -> list[str]:
        if not self.has_quantiles:
            return self.labels or [""] * len(self.ends)
        names = [f"{quantile:.12g} quantile" for quantile in self.quantiles]
        if not self.labels:
            return names
        return [f"{a}, {b}" for a, b in zip(self.labels, names, strict=True)]

    def curves(self, ax: Any, positions: Values, name: str, data: list[Values]) -> Any:
        """Give each label and quantile a band against ``positions``, over any data."""
        ax, ends = axes_or_new(ax), self.ends
        across, beside = ValueAxis.fit([positions]), np.empty(0)
        if data:
            x, y = across.place(data[0]), self.axis.place(data[1])
            style = {"color": "0.6", "markersize": 2, "zorder": 0, "rasterized": True}
            ax.plot(x, y, ".", **style)
            beside = np.nanquantile(y, [0.005, 0.995])  # less any outliers
            # Where rows are scarce a limit lies far out, and would flatten the curves.
            least, most = np.quantile(np.append(ends[:, 1], beside), [0, 1])
            is_far = abs(ends - ends.clip(least, most)) > (most - least) / 4
            ends = np.where(is_far, np.copysign(np.inf, ends - least), ends)
        labels = self._band_labels()
        places = across.place(positions)
        bands, self.arrows = draw_bands(
            ax,
            ends,
            places,
            labels,
            self.reference,
            beside=beside,
            longest_step=longest_step(places) if across.unit.is_time else math.inf,
        )
        self.bands = list(bands.values())
        if any(labels):
            add_legend(ax, dict(reversed(bands.items())))
        across.format(ax.xaxis)
        return self._values_up(ax, across.label(name), self.title)
