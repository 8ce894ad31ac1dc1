"""Intervals over the data's distribution, or as a forest plot."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import narwhals as nw
import numpy as np

from skquantci._estimators.base import IntervalEstimator
from skquantci._estimators.features import read_like_fit
from skquantci._estimators.regression import QuantileRegressionCI
from skquantci._inference.fitted import Fitted
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._inference.wording import describe_level
from skquantci._input.containers import Bucketed, read_flat
from skquantci._input.facts import Facts, read_rows
from skquantci._input.parameters import check_option, check_quantiles
from skquantci._math.arrays import Floats
from skquantci._plots.bars import arrow_key, draw_bars
from skquantci._plots.canvas import (
    GREY,
    LITERAL,
    add_legend,
    axes_or_new,
    check_axes,
    label_axes,
)
from skquantci._plots.coefficients import coefficient_arguments, draw_band
from skquantci._plots.distribution import draw_distribution, steps_to_draw
from skquantci._plots.tables import key_texts, limit_column, tested_value
from skquantci._plots.value_axis import ValueAxis, Values

_NEEDED = ("column", "quantile", "estimate", "low", "high")
_MAX_LABELS = 100
_INCHES_PER_ROW = 0.26


def _find_column(fitted: Fitted, column: Any) -> int:
    """Find a column by its label or, unless labels are integers, by its position."""
    known = [fitted.names, fitted.labels]
    if not any(isinstance(name, Integral) for name in fitted.names):
        known.append(list(range(len(fitted.names))))
    for names in known:
        if isinstance(column, Hashable) and column in names:
            return names.index(column)
    hint = ", or its position" * (len(known) > 2)
    raise ValueError(f"column must be one of {fitted.names}{hint}; got {column!r}.")


class IntervalDisplay:
    """Confidence intervals over the data's distribution, or as a forest plot.

    Make one with `from_estimator` or `from_table`. A dot marks each estimate, and
    an infinite limit is an arrow to the edge of the plot.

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
    band : bool, default=False
        Whether to draw numbers against the quantile, with their limits as a band.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    line_ : matplotlib Line2D or None
        The distribution function.
    points_ : list of matplotlib Line2D
        The estimates, for each quantile in ascending order.
    arrows_ : list of matplotlib Annotation
        The infinite limits.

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

    # The pickles of 0.1.0 lack these.
    categories: Sequence[Any] | None = None
    reference: float | None = None
    band: bool = False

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
        band: bool = False,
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

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        column: str | int | None = None,
        sample_weight: Any = None,
        survey_weight: Any = None,
        right_censored: Any = None,
        left_censored: Any = None,
        probability_scale: str = "auto",
        ax: Any = None,
    ) -> Self:
        """Plot a fitted estimator's intervals.

        Parameters
        ----------
        estimator : interval estimator or QuantileRegressionCI
            A fitted one. A regression gives a forest plot of its slopes or, for one
            ``column`` and several quantiles, that coefficient against the quantile.
        X : array-like of shape (n_samples,) or (n_samples, n_features), default=None
            The data, or the `Histogram`, whose distribution is drawn. None makes a
            forest plot.
        column : str or int, default=None
            The label of the column to show or, unless labels are integers, its
            position. It is needed if ``X`` has several.
        sample_weight, survey_weight : array-like of shape (n_samples,), default=None
            The counts and the weights of the rows of ``X``, as passed to ``fit``.
        right_censored, left_censored : array-like of shape (n_samples,), default=None
            Likewise. The distribution is then Kaplan and Meier's.
        probability_scale : {"auto", "linear", "logit"}, default="auto"
            As in `plot`.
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
        if isinstance(estimator, QuantileRegressionCI):
            if X is not None or facts.given:
                raise ValueError(
                    "A regression's plot shows its coefficients, and takes no X or "
                    "facts about rows. Leave them out, or draw predict_limits with "
                    "fill_between."
                )
            arguments = coefficient_arguments(
                estimator._state(), estimator._limits(), column
            )
            return cls(**arguments).plot(ax, probability_scale=probability_scale)
        if not isinstance(estimator, IntervalEstimator):
            raise TypeError(
                "estimator must be a fitted interval estimator, such as "
                f"QuantileCI().fit(X); got {estimator!r}."
            )
        fitted = estimator._state()
        names = fitted.labels
        chosen = range(len(names)) if column is None else [_find_column(fitted, column)]
        first, distribution = chosen[0], None
        if X is not None:
            if len(chosen) > 1:
                raise ValueError(
                    f"The estimator has {len(names)} columns. Choose one with column=, "
                    "or leave out X for a forest plot of all."
                )
            if isinstance(X, Bucketed):
                data = read_flat(X, "X", may_be_histogram=True)
            else:
                data = read_like_fit(estimator, X, fitted.units, fitted.names)[first]
            settings = Settings.exact((), fitted.omit_nan, is_serial=False)
            rows = read_rows(X, len(data.values), facts, False)
            values, shares = steps_to_draw(observe(settings, data, rows))
            unit = replace(data.unit, zone=fitted.units[first].zone)
            distribution = [*map(unit.decode, values)], shares

        cells = [row[index] for index in chosen for row in fitted.rows]
        ends = [
            [c.context.unit.decode(e.value) for e in c.interval(fitted.tails)]
            for c in cells
        ]
        low, high = zip(*ends, strict=True)
        title = describe_level(fitted.confidence_level, fitted.alternative)
        title += "s" * (len(cells) > 1)
        several = len(chosen) > 1
        named = fitted.names != [0]
        if not several:
            title += f", n = {cells[0].context.n:,}"
            if cells[0].solution.n_effective is not None:
                sizes = sorted({round(cell.size) for cell in cells})
                span = dict.fromkeys((f"{sizes[0]:,}", f"{sizes[-1]:,}"))
                title += f" (in effect {' to '.join(span)})"
        if len({cell.context.unit.labels for cell in cells}) > 1:
            raise TypeError(
                "One axis cannot show ordered categories beside anything else. Choose "
                "one column with column=."
            )
        return cls(
            estimate=[cell.context.unit.decode(cell.estimate) for cell in cells],
            low=low,
            high=high,
            quantile=[cell.quantile for cell in cells],
            labels=[name for name in names for _ in fitted.rows] if several else None,
            distribution=distribution,
            value_name=names[first] if named and not several else "Value",
            label_name="Column" if several else "Quantile",
            title=title,
            categories=cells[0].context.unit.labels or None,
        ).plot(ax, probability_scale=probability_scale)

    @classmethod
    def from_table(cls, table: Any, *, reference: Any = "auto", ax: Any = None) -> Self:
        """Draw a forest plot of a table, with its rows in order from the top.

        Parameters
        ----------
        table : pandas or polars DataFrame, or Arrow table
            What `quantile_table` or `comparison_table` returns, or some of its rows.
            The columns before ``column`` are the group's keys.
        reference : float, None or "auto", default="auto"
            Where to draw a line. For comparisons "auto" takes 0 or 1, whichever
            the p-values test, and draws none if the table does not show which.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a figure that is tall enough for the rows.

        Returns
        -------
        IntervalDisplay
            The display, drawn.
        """
        check_axes(ax)
        if any(getattr(getattr(table, "index", None), "names", ())):
            table = table.reset_index()  # pandas, with keys in its index
        frame = nw.from_native(table, pass_through=True)
        if not isinstance(frame, nw.DataFrame):
            raise TypeError(
                "table must be a data frame, as quantile_table returns; got a "
                f"{type(table).__name__}."
            )
        if absent := [name for name in _NEEDED if name not in frame.columns]:
            raise ValueError(
                f"table lacks the column(s) {absent}. Pass what quantile_table returns."
            )
        if not len(frame):
            raise ValueError("table has no rows. Pass at least one.")
        names = key_texts(frame["column"])
        several = len(set(names)) > 1
        keys = frame.columns[: frame.columns.index("column") + several]
        keys = [key for key in keys if key not in _NEEDED[1:]]
        rows = zip(*(key_texts(frame.get_column(key)) for key in keys), strict=True)
        is_comparison = "pvalue" in frame.columns
        title = "Against the baseline" if is_comparison else "Confidence intervals"
        if isinstance(reference, str):
            check_option("reference", reference, ("auto",))
            reference = tested_value(frame) if is_comparison else None
        return cls(
            estimate=frame["estimate"].to_native(),
            low=limit_column(frame["low"], -math.inf),
            high=limit_column(frame["high"], math.inf),
            quantile=frame["quantile"].to_numpy(),
            labels=[", ".join(row) for row in rows] or None,
            value_name="Value" if several else names[0],
            label_name=", ".join(map(str, keys)) or "Quantile",
            title=title,
            reference=reference,
        ).plot(ax)

    def _read(self) -> tuple[ValueAxis, Floats, Floats]:
        """Return the axis, rows of (low, estimate, high) on it, and the quantiles."""
        quantiles = np.array(check_quantiles(self.quantile))
        parts = [
            Values.read(getattr(self, n), n, self.categories)
            for n in ("low", "estimate", "high")
        ]
        sizes = {len(quantiles), *(len(part.floats) for part in parts)}
        if len(sizes | {len(quantiles if self.labels is None else self.labels)}) > 1:
            raise ValueError(
                "estimate, low, high, quantile and labels differ in length. Pass one "
                "of each per interval."
            )
        axis = ValueAxis.fit(parts)
        ends = np.column_stack([axis.place(part) for part in parts])
        missing = np.isnan(ends[:, ::2])
        if missing.any() and not axis.unit.is_time:
            raise ValueError("A limit is missing. Use -inf or inf where there is none.")
        ends[:, ::2] = np.where(missing, [-math.inf, math.inf], ends[:, ::2])
        return axis, ends, quantiles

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
        axis, ends, quantiles = self._read()
        self.line_, entries, place = None, {}, {}
        if self.band:
            return self._plot_band(axes_or_new(ax), axis, ends, quantiles)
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

        self.points_, self.arrows_ = [], []
        for index, quantile in enumerate(np.unique(quantiles)):
            rows = quantiles == quantile
            points, arrows = draw_bars(ax, ends[rows], heights[rows], f"C{index}")
            self.points_.append(points)
            self.arrows_ += arrows
            if self.labels is not None or self.distribution is not None:
                entries[f"{quantile} quantile"] = points
        if entries := entries | (arrow_key() if self.arrows_ else {}):
            add_legend(ax, entries, **place)
        if self.reference is not None:
            at = axis.place(Values.read([self.reference], "reference", self.categories))
            ax.axvline(at[0], color=GREY, linestyle="--", linewidth=1)
        axis.format(ax)
        label_axes(ax, axis.label(self.value_name), y_name, self.title)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _plot_band(
        self, ax: Any, axis: ValueAxis, ends: Floats, quantiles: Floats
    ) -> Self:
        if axis.unit.kind != "number" or self.distribution is not None:
            raise ValueError(
                "band=True takes plain numbers, and no distribution. Convert the "
                "values, or leave out band."
            )
        self.points_, self.arrows_ = (
            [draw_band(ax, ends, quantiles, self.reference)],
            [],
        )
        label_axes(ax, self.label_name, self.value_name, self.title)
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
