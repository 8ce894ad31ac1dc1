"""Intervals over the data's distribution, as a forest plot, or as bands."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline

from skquantci._estimators.base import IntervalEstimator
from skquantci._estimators.regression import QuantileRegressionCI
from skquantci._input.facts import Facts
from skquantci._input.parameters import check_flag, check_option, check_quantiles
from skquantci._math.arrays import Floats
from skquantci._plots.bands import (
    MAX_BANDS,
    MIN_BAND,
    draw_band_around,
    draw_bands,
    mark,
)
from skquantci._plots.bars import arrow_key, draw_bars
from skquantci._plots.canvas import (
    LITERAL,
    REFERENCE,
    add_legend,
    axes_or_new,
    check_axes,
    label_axes,
    new_panels,
)
from skquantci._plots.coefficients import coefficient_arguments
from skquantci._plots.curves import curve_arguments
from skquantci._plots.distribution import draw_distribution
from skquantci._plots.fitted import fitted_arguments
from skquantci._plots.tables import table_arguments
from skquantci._plots.value_axis import ValueAxis, Values, cut_far_limits

_MAX_LABELS = 100
_INCHES_PER_ROW = 0.26


class IntervalDisplay:
    """Confidence intervals over the data's distribution, as a forest plot, or as bands.

    Make one with `from_estimator` or `from_table`. A dot marks each estimate, and
    an infinite limit is an arrow to the edge of the plot, or takes a band there.
    So is a finite one that lies so far out that it would flatten all the others.

    Parameters
    ----------
    estimate, low, high : array-like of shape (n_intervals,)
        Numbers, durations or datetimes. Among times, a missing limit is infinite.
    quantile : array-like of shape (n_intervals,)
        The quantile that each interval is for.
    labels : sequence of str, default=None
        The rows of a forest plot. None takes the quantiles. Of more than 100
        rows, evenly spaced ones are labelled.
    distribution : pair of array-like, default=None
        Ascending values, and the share of the data at or below each. None makes
        a forest plot.
    value_name, label_name : str
        What the horizontal axis and a forest plot's rows stand for.
    title : str, default="Confidence intervals"
        The title.
    categories : sequence, default=None
        For ordinal data, all labels in their order.
    reference : float, default=None
        Where to draw a vertical line, such as that of no difference.
    band : bool or "auto", default=False
        Whether to join the limits of the quantiles into a band: around the
        distribution, or else one for each label, against the quantile. "auto" does so
        for ten or more quantiles, and up to ten labels.
    panels : bool, default=False
        Whether each label gets axes of its own, with a band against the quantile,
        unless one ``ax`` is given to draw on.
    positions : array-like of shape (n_intervals,), default=None
        A number or a time for each interval. Each label and quantile then gets a band
        against those, whose axis ``label_name`` names.
    data : pair of array-like, default=None
        The positions and the values of points to draw behind those bands.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes: with panels, the first of them.
    figure_ : matplotlib Figure
        Their figure.
    line_ : matplotlib Line2D or None
        The distribution function.
    points_ : list of matplotlib Line2D
        The estimates, for each quantile in ascending order.
    arrows_ : list of matplotlib Annotation
        The limits that run off the axis, unless they are in a band.
    bands_ : list of matplotlib PolyCollection
        The bands, if there are any.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> from skquantci import IntervalDisplay, QuantileCI
    >>> x = np.random.default_rng(0).lognormal(size=500)
    >>> display = IntervalDisplay.from_estimator(QuantileCI([0.5, 0.9]).fit(x), x)
    >>> display.ax_.get_title()
    '95% confidence intervals, n = 500'
    >>> plt.close(display.figure_)
    """

    # Earlier releases' pickles lack these.
    categories: Sequence[Any] | None = None
    reference: float | None = None
    band: bool | str = False
    panels: bool = False
    positions: Any = None
    data: tuple[Any, Any] | None = None

    def __init__(
        self,
        *,
        estimate: Any,
        low: Any,
        high: Any,
        quantile: Any,
        labels: Sequence[str] | None = None,
        distribution: tuple[Any, Any] | None = None,
        value_name: str = "Value",
        label_name: str = "Quantile",
        title: str = "Confidence intervals",
        categories: Sequence[Any] | None = None,
        reference: float | None = None,
        band: bool | str = False,
        panels: bool = False,
        positions: Any = None,
        data: tuple[Any, Any] | None = None,
    ) -> None:
        self.estimate = estimate
        self.low = low
        self.high = high
        self.quantile = quantile
        self.labels = labels
        self.distribution = distribution
        self.value_name = value_name
        self.label_name = label_name
        self.title = title
        self.categories = categories
        self.reference = reference
        self.band = band
        self.panels = panels
        self.positions = positions
        self.data = data

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        *,
        column: str | int | None = None,
        sample_weight: Any = None,
        survey_weight: Any = None,
        right_censored: Any = None,
        left_censored: Any = None,
        probability_scale: str = "auto",
        band: bool | str = "auto",
        ax: Any = None,
    ) -> Self:
        """Plot a fitted estimator's intervals.

        Parameters
        ----------
        estimator : interval estimator, QuantileRegressionCI, or a pipeline of that
            A fitted one. Without ``X``, a regression gives a forest plot of its slopes
            or, for several quantiles, a panel for each against the quantile.
        X : array-like of shape (n_samples,) or (n_samples, n_features), default=None
            The data, `Histogram` or list of those whose distribution is drawn. None
            makes a forest plot, or bands against the quantile. For a regression it is
            one feature, across whose range the curves are drawn with their bands.
        y : array-like of shape (n_samples,), default=None
            A regression's target, to draw the data behind its curves.
        column : str or int, default=None
            The label of the column to show or, unless labels are integers, its
            position. It is needed if ``X`` has several.
        sample_weight, survey_weight : array-like of shape (n_samples,), default=None
            The counts and the weights of the rows of ``X``, as passed to ``fit``.
        right_censored, left_censored : array-like of shape (n_samples,), default=None
            Likewise. The distribution is then Kaplan and Meier's.
        probability_scale : {"auto", "linear", "logit"}, default="auto"
            As in `plot`.
        band : bool or "auto", default="auto"
            Whether to join the limits into a band, as "auto" does for ten or more
            quantiles. It holds as a whole if the fit had ``simultaneous=True``.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a figure.

        Returns
        -------
        IntervalDisplay
            The display, drawn.
        """
        check_axes(ax)
        facts = Facts(
            sample_weight=sample_weight,
            survey_weight=survey_weight,
            right_censored=right_censored,
            left_censored=left_censored,
        )
        last = estimator[-1] if isinstance(estimator, Pipeline) else estimator
        if y is not None and (X is None or not isinstance(last, QuantileRegressionCI)):
            raise ValueError("y is drawn with a regression's X only. Leave it out.")
        if isinstance(last, QuantileRegressionCI):
            if facts.given or (X is not None and (column, band) != (None, "auto")):
                raise ValueError(
                    "A regression's plot takes no facts about rows, and its curves "
                    "take no column or band. Leave them out."
                )
            if X is not None:
                return cls(**curve_arguments(estimator, X, y)).plot(ax)
            arguments = coefficient_arguments(last._state(), last._limits(), column)
            arguments |= {} if band == "auto" else {"band": band, "panels": False}
            return cls(**arguments).plot(ax, probability_scale=probability_scale)
        if not isinstance(estimator, IntervalEstimator):
            raise TypeError(
                "estimator must be a fitted interval estimator, such as "
                f"QuantileCI().fit(X); got {estimator!r}."
            )
        arguments = fitted_arguments(estimator, X, column, facts)
        return cls(**arguments, band=band).plot(ax, probability_scale=probability_scale)

    @classmethod
    def from_table(
        cls,
        table: Any,
        *,
        reference: Any = "auto",
        band: bool | str = "auto",
        ax: Any = None,
    ) -> Self:
        """Draw a table as a forest plot, with its rows from the top, or as bands.

        Parameters
        ----------
        table : pandas or polars DataFrame, or Arrow table
            What `quantile_table` or `comparison_table` returns, or some of its rows.
            The columns before ``column`` are the group's keys.
        reference : float, None or "auto", default="auto"
            Where to draw a line. For comparisons "auto" takes the value that
            the p-values test. If a polars or Arrow table does not show which, pass it:
            the axis then says whether it has differences or ratios.
        band : bool or "auto", default="auto"
            As in `from_estimator`. Each group or variant gets a band. If one key is a
            time, and there are under ten quantiles, the bands run over that time.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a figure that is tall enough for the rows.

        Returns
        -------
        IntervalDisplay
            The display, drawn.
        """
        check_axes(ax)
        return cls(**table_arguments(table, reference, band)).plot(ax)

    def _read(self) -> tuple[ValueAxis, Floats, Floats, bool]:
        """Return the axis, rows of (low, estimate, high) on it, and the quantiles.

        The last tells if a finite limit runs off the axis.
        """
        quantiles = np.array(check_quantiles(self.quantile))
        parts = [
            Values.read(getattr(self, n), n, self.categories)
            for n in ("low", "estimate", "high")
        ]
        sizes = {len(quantiles), *(len(part.floats) for part in parts)}
        sizes |= {len(x) for x in (self.labels, self.positions) if x is not None}
        if len(sizes) > 1:
            raise ValueError(
                "estimate, low, high, quantile, labels and positions differ in length. "
                "Pass one of each per interval."
            )
        parts, is_cut = cut_far_limits(parts, self._context())
        axis = ValueAxis.fit(parts)
        ends = np.column_stack([axis.place(part) for part in parts])
        missing = np.isnan(ends[:, ::2])
        if missing.any() and not axis.unit.is_time:
            raise ValueError("A limit is missing. Use -inf or inf where there is none.")
        ends[:, ::2] = np.where(missing, [-math.inf, math.inf], ends[:, ::2])
        return axis, ends, quantiles, is_cut

    def _context(self) -> Floats:
        """Return the values that are drawn beside the intervals."""
        given = {} if self.reference is None else {"reference": [self.reference]}
        if self.distribution is not None:
            given["distribution"] = self.distribution[0]
        found = (Values.read(x, name, self.categories) for name, x in given.items())
        return np.concatenate([[], *(each.floats for each in found)])

    def plot(self, ax: Any = None, *, probability_scale: str = "auto") -> Self:
        """Draw the intervals.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a figure.
        probability_scale : {"auto", "linear", "logit"}, default="auto"
            The distribution's vertical axis. "logit" spreads out the tails, and
            "auto" takes it if a quantile is below 0.05 or above 0.95.

        Returns
        -------
        IntervalDisplay
            This display.
        """
        check_axes(ax)
        check_option(
            "probability_scale", probability_scale, ("auto", "linear", "logit")
        )
        axis, ends, quantiles, is_cut = self._read()
        is_band, self.line_, entries = self._is_band(quantiles), None, {}
        self.points_: list[Any] = []
        self.arrows_: list[Any] = []
        self.bands_: list[Any] = []
        reference = None
        if self.reference is not None:
            given = Values.read([self.reference], "reference", self.categories)
            (reference,) = axis.place(given)
        if self.positions is not None:
            return self._plot_curves(axes_or_new(ax), axis, ends, quantiles, reference)
        if self.panels and ax is None and self.labels is not None:
            return self._plot_panels(axis, ends, quantiles, reference)
        if is_band and self.distribution is None:
            return self._plot_bands(axes_or_new(ax), axis, ends, quantiles, reference)

        place = {}
        if self.distribution is None:
            heights, y_name = np.arange(len(ends), dtype=float), self.label_name
            ax = self._lay_out_rows(ax, quantiles)
            place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        else:
            values = axis.place(
                Values.read(self.distribution[0], "distribution", self.categories)
            )
            shares = np.asarray(self.distribution[1], dtype=float)
            heights, y_name = quantiles, "Share of the data at or below"
            ax = axes_or_new(ax)
            self.line_ = entries["data"] = draw_distribution(
                ax, values, shares, quantiles, ends, probability_scale
            )

        if is_band:
            self.points_, self.bands_ = draw_band_around(ax, ends, quantiles)
            entries["limits"] = self.bands_[0]
        else:
            entries |= self._draw_bars(ax, ends, quantiles, heights)
            entries |= arrow_key(is_cut) if self.arrows_ else {}
        if entries:
            add_legend(ax, entries, **place)
        if reference is not None:
            ax.axvline(reference, **REFERENCE)
        axis.format(ax.xaxis)
        label_axes(ax, axis.label(self.value_name), y_name, self.title)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _is_band(self, quantiles: Floats) -> bool:
        if not isinstance(self.band, str):
            if check_flag("band", self.band) and len(set(quantiles)) < 2:
                raise ValueError(
                    "band=True joins the limits of several quantiles, and there is "
                    "one. Fit more quantiles, or leave out band."
                )
            return bool(self.band)
        check_option("band", self.band, ("auto",))
        n_labels = 1 if self.labels is None else len(set(self.labels))
        return len(set(quantiles)) >= MIN_BAND and n_labels <= MAX_BANDS

    def _draw_bars(
        self, ax: Any, ends: Floats, quantiles: Floats, heights: Floats
    ) -> dict[str, Any]:
        """Draw each quantile in a colour of its own. Return the legend's entries."""
        entries = {}
        for index, quantile in enumerate(np.unique(quantiles)):
            rows = quantiles == quantile
            points, arrows = draw_bars(ax, ends[rows], heights[rows], f"C{index}")
            self.points_.append(points)
            self.arrows_ += arrows
            if self.labels is not None or self.distribution is not None:
                entries[f"{quantile} quantile"] = points
        return entries

    def _plot_bands(
        self,
        ax: Any,
        axis: ValueAxis,
        ends: Floats,
        quantiles: Floats,
        reference: float | None,
    ) -> Self:
        labels = [""] * len(ends) if self.labels is None else [*map(str, self.labels)]
        bands = draw_bands(ax, ends, quantiles, labels, reference)
        self.points_ = mark(ax, np.column_stack((quantiles, ends[:, 1])), quantiles)
        self.bands_ = list(bands.values())
        if self.labels is not None:
            add_legend(ax, bands)
        axis.format(ax.yaxis)
        label_axes(ax, "Quantile", axis.label(self.value_name), self.title)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _plot_panels(
        self, axis: ValueAxis, ends: Floats, quantiles: Floats, reference: float | None
    ) -> Self:
        labels = np.array([*map(str, self.labels or ())])
        names = list(dict.fromkeys(labels.tolist()))
        for name, ax in zip(names, new_panels(len(names)), strict=True):
            own, places = ends[labels == name], quantiles[labels == name]
            self.bands_ += draw_bands(
                ax, own, places, [name] * len(own), reference
            ).values()
            self.points_ += mark(ax, np.column_stack((places, own[:, 1])), places)
            axis.format(ax.yaxis)
            label_axes(ax, "Quantile", axis.label(self.value_name), name)
        self.figure_, self.ax_ = ax.figure, ax.figure.axes[0]
        self.figure_.suptitle(self.title, fontsize="medium", **LITERAL)
        return self

    def _plot_curves(
        self,
        ax: Any,
        axis: ValueAxis,
        ends: Floats,
        quantiles: Floats,
        reference: float | None,
    ) -> Self:
        positions = Values.read(self.positions, "positions")
        across, beside = ValueAxis.fit([positions]), np.empty(0)
        if self.data is not None:
            x, y = (Values.read(each, "data") for each in self.data)
            style = {"color": "0.7", "markersize": 2, "zorder": 0, "rasterized": True}
            ax.plot(across.place(x), axis.place(y), ".", **style)
            beside = np.nanquantile(axis.place(y), [0.005, 0.995])  # less any outliers
            # Where rows are scarce a limit lies far out, and would flatten the curves.
            least, most = np.quantile(np.append(ends[:, 1], beside), [0, 1])
            is_far = abs(ends - ends.clip(least, most)) > (most - least) / 4
            ends = np.where(is_far, np.copysign(np.inf, ends - least), ends)
        labels = [f"{quantile:.12g} quantile" for quantile in quantiles]
        if self.labels is not None:
            labels = [f"{a}, {b}" for a, b in zip(self.labels, labels, strict=True)]
        bands = draw_bands(ax, ends, across.place(positions), labels, reference, beside)
        self.bands_ = list(bands.values())
        add_legend(ax, dict(reversed(bands.items())))
        across.format(ax.xaxis)
        axis.format(ax.yaxis)
        names = across.label(self.label_name), axis.label(self.value_name)
        label_axes(ax, *names, self.title)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _lay_out_rows(self, ax: Any, quantiles: Floats) -> Any:
        labels = [*map(str, quantiles if self.labels is None else self.labels)]
        if self.labels is not None and len(set(quantiles)) > 1:
            labels = [f"{a} ({q})" for a, q in zip(labels, quantiles, strict=True)]
        rows = range(0, len(labels), math.ceil(len(labels) / _MAX_LABELS))
        width = 6.4 + 0.09 * min(max(map(len, labels)), 150)
        ax = axes_or_new(ax, (width, 1.4 + _INCHES_PER_ROW * max(len(rows), 4)))
        ax.set_yticks(rows, [labels[row] for row in rows], **LITERAL)
        ax.set_ylim(len(labels) - 0.4, -0.6)
        ax.margins(x=0.1)
        ax.grid(axis="x", alpha=0.25)
        return ax
