"""The ways to lay out intervals, once they are numbers on a value axis."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skquantci._math.arrays import Floats
from skquantci._plots.bands import (
    draw_band_around,
    draw_bands,
    draw_dots,
    gap_threshold,
)
from skquantci._plots.bars import arrow_legend_entry, draw_bars
from skquantci._plots.canvas import (
    PLAIN_TEXT,
    REFERENCE_LINE,
    add_legend,
    axes_or_new,
    label_axes,
    new_panels,
)
from skquantci._plots.distribution import draw_distribution
from skquantci._plots.value_axis import AxisValues, ValueAxis

_MAX_ROW_LABELS = 100
_INCHES_PER_ROW = 0.26
_INCHES_PER_CHARACTER = 0.09
_DATA_STYLE = {"color": "0.6", "markersize": 2, "zorder": 0, "rasterized": True}


@dataclass
class Drawing:
    """Intervals in the coordinates of an axis, and the artists that have been drawn.

    Each public method draws them in one layout, and returns the axes that it drew on.
    """

    axis: ValueAxis
    intervals: Floats  # rows of (low, estimate, high)
    quantiles: Floats
    has_quantiles: bool  # if not, the quantiles are all 0, and are not shown
    labels: list[str] | None
    reference: float | None
    has_cut_limit: bool  # a finite limit was made infinite, and runs off the axis
    value_name: str
    title: str
    # The artists, which become attributes of the display.
    line: Any = None
    points: list[Any] = field(default_factory=list)
    arrows: list[Any] = field(default_factory=list)
    bands: list[Any] = field(default_factory=list)

    def forest(self, ax: Any, label_name: str) -> Any:
        """Draw each interval as a bar in a row of its own, from the top."""
        labels = self._row_labels()
        step = math.ceil(len(labels) / _MAX_ROW_LABELS)
        labelled_rows = range(0, len(labels), step)
        n_characters = min(max(map(len, labels)), 150)
        width = 6.4 + _INCHES_PER_CHARACTER * n_characters
        height = 1.4 + _INCHES_PER_ROW * max(len(labelled_rows), 4)

        ax = axes_or_new(ax, (width, height))
        ax.set_yticks(labelled_rows, labels[::step], **PLAIN_TEXT)
        ax.set_ylim(len(labels) - 0.4, -0.6)
        ax.margins(x=0.1)
        ax.grid(axis="x", alpha=0.25)
        heights = np.arange(len(labels), dtype=float)
        lists_quantiles = self.has_quantiles and self.labels is not None
        entries = self._draw_bars(ax, heights, lists_quantiles=lists_quantiles)
        if entries:
            add_legend(
                ax, entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
            )
        self._finish_with_values_on_x(ax, label_name)
        return ax

    def over_distribution(
        self, ax: Any, values: AxisValues, shares: Floats, *, scale: str, is_band: bool
    ) -> Any:
        """Draw a distribution function, with each interval at its quantile's height."""
        ax = axes_or_new(ax)
        self.line = draw_distribution(
            ax,
            self.axis.coordinates(values),
            shares,
            quantiles=self.quantiles,
            intervals=self.intervals,
            scale=scale,
        )
        if is_band:
            band = draw_band_around(ax, self.intervals, self.quantiles)
            estimates = self.intervals[:, 1]
            self.points = draw_dots(ax, estimates, self.quantiles, self.quantiles)
            self.bands = [band]
            entries = {"limits": band}
        else:
            entries = self._draw_bars(ax, self.quantiles, lists_quantiles=True)
        add_legend(ax, {"data": self.line} | entries)
        self._finish_with_values_on_x(ax, "Share of the data at or below")
        return ax

    def against_quantile(self, ax: Any) -> Any:
        """Give each label a band against the quantile."""
        ax = axes_or_new(ax)
        bands = self._draw_quantile_bands(ax, slice(None), self.title)
        if self.labels:
            add_legend(ax, bands)
        return ax

    def panels(self) -> Any:
        """Give each label a band on axes of its own, and return the first axes."""
        names = list(dict.fromkeys(self.labels or ()))
        axes = new_panels(len(names))
        for name, ax in zip(names, axes, strict=True):
            self._draw_quantile_bands(ax, np.array(self.labels) == name, name)
        axes[0].figure.suptitle(self.title, fontsize="medium", **PLAIN_TEXT)
        return axes[0]

    def against_positions(
        self, ax: Any, positions: AxisValues, name: str, data: list[AxisValues]
    ) -> Any:
        """Give each label and quantile a band against ``positions``, called ``name``.

        ``data`` is empty, or has the x and the y of points to draw behind the bands.
        """
        ax = axes_or_new(ax)
        x_axis = ValueAxis.covering(positions)
        intervals = self.intervals
        data_range = np.empty(0)
        if data:
            data_x, data_y = x_axis.coordinates(data[0]), self.axis.coordinates(data[1])
            ax.plot(data_x, data_y, ".", **_DATA_STYLE)
            data_range = np.nanquantile(data_y, [0.005, 0.995])  # without any outliers
            intervals = _cut_limits_far_from_data(intervals, data_range)

        x = x_axis.coordinates(positions)
        labels = self._band_labels()
        bands, self.arrows = draw_bands(
            ax,
            intervals,
            x,
            labels,
            reference=self.reference,
            also_in_view=data_range,
            max_step=gap_threshold(x) if x_axis.unit.is_time else math.inf,
        )
        self.bands = list(bands.values())
        if any(labels):  # the highest quantile is listed on top, as it is drawn
            add_legend(ax, dict(reversed(bands.items())))
        x_axis.set_ticks(ax.xaxis)
        self._finish_with_values_on_y(ax, x_axis.label(name), self.title)
        return ax

    def _row_labels(self) -> list[str]:
        """Return the label of each row of a forest plot."""
        if not self.labels:
            return [str(quantile) if quantile else "" for quantile in self.quantiles]
        if len(set(self.quantiles)) == 1:
            return self.labels
        pairs = zip(self.labels, self.quantiles, strict=True)
        return [f"{label} ({quantile})" for label, quantile in pairs]

    def _labels_or_blanks(self) -> list[str]:
        return self.labels or ["" for _ in self.intervals]

    def _band_labels(self) -> list[str]:
        """Return the label of each interval's band, for bands against positions."""
        if not self.has_quantiles:
            return self._labels_or_blanks()
        names = [f"{quantile:.12g} quantile" for quantile in self.quantiles]
        if not self.labels:
            return names
        pairs = zip(self.labels, names, strict=True)
        return [f"{label}, {name}" for label, name in pairs]

    def _draw_bars(
        self, ax: Any, heights: Floats, *, lists_quantiles: bool
    ) -> dict[str, Any]:
        """Draw each quantile's bars in its own colour. Return the legend's entries."""
        entries = {}
        for index, quantile in enumerate(np.unique(self.quantiles)):
            rows = self.quantiles == quantile
            colour = f"C{index}"
            points, arrows = draw_bars(ax, self.intervals[rows], heights[rows], colour)
            self.points.append(points)
            self.arrows += arrows
            if lists_quantiles:
                entries[f"{quantile} quantile"] = points
        if self.arrows:
            entries |= arrow_legend_entry(has_cut_limit=self.has_cut_limit)
        return entries

    def _draw_quantile_bands(self, ax: Any, rows: Any, title: str) -> dict[str, Any]:
        """Draw some rows as bands against the quantile, and return those by label."""
        intervals = self.intervals[rows]
        quantiles = self.quantiles[rows]
        labels = np.array(self._labels_or_blanks())[rows].tolist()
        bands, arrows = draw_bands(
            ax, intervals, quantiles, labels, reference=self.reference
        )
        self.arrows += arrows
        self.bands += bands.values()
        self.points += draw_dots(ax, quantiles, intervals[:, 1], quantiles)
        self._finish_with_values_on_y(ax, "Quantile", title)
        return bands

    def _finish_with_values_on_x(self, ax: Any, y_label: str) -> None:
        if self.reference is not None:
            ax.axvline(self.reference, **REFERENCE_LINE)
        self.axis.set_ticks(ax.xaxis)
        label_axes(ax, self.axis.label(self.value_name), y_label, self.title)

    def _finish_with_values_on_y(self, ax: Any, x_label: str, title: str) -> None:
        self.axis.set_ticks(ax.yaxis)
        label_axes(ax, x_label, self.axis.label(self.value_name), title)


def _cut_limits_far_from_data(intervals: Floats, data_range: Floats) -> Floats:
    """Make infinite the limits that lie far outside the data and the estimates.

    Where rows are scarce a limit lies far out, and would flatten the curves.
    """
    bottom, top = np.quantile(np.append(intervals[:, 1], data_range), [0, 1])
    distances = abs(intervals - intervals.clip(bottom, top))
    is_far = distances > (top - bottom) / 4
    return np.where(is_far, np.copysign(np.inf, intervals - bottom), intervals)
