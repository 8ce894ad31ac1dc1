"""Intervals over the data's distribution, as a forest plot, or as bands."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._estimators.regression.estimator import QuantileRegressionCI
from skquantci._input.facts import Facts
from skquantci._input.parameters import check_flag, check_option, check_quantiles
from skquantci._math.arrays import Floats
from skquantci._plots.bands import MAX_BANDS, MIN_BAND
from skquantci._plots.canvas import check_axes
from skquantci._plots.coefficients import coefficient_arguments
from skquantci._plots.curves import curve_arguments, unwrap_regression
from skquantci._plots.fitted import fitted_arguments
from skquantci._plots.layouts import Drawing
from skquantci._plots.tables import table_arguments
from skquantci._plots.value_axis import ValueAxis, Values, cut_far_limits
from skquantci._warnings import QuantileCIWarning, warn


class IntervalDisplay:
    """Confidence intervals over the data's distribution, as a forest plot, or as bands.

    Make one with `from_estimator` or `from_table`. A dot marks each estimate, and
    an infinite limit is drawn as an arrow, or a band, that runs to the edge of the
    plot. So is a finite limit so far out that showing it would squeeze all the other
    intervals.

    Parameters
    ----------
    estimate, low, high : array-like of shape (n_intervals,)
        Numbers, durations or datetimes. Among times, a missing limit is infinite.
    quantile : array-like of shape (n_intervals,) or None
        The quantile that each interval is for. None stands for intervals of something
        else, such as shares, which ``labels`` or ``positions`` then tell apart.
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
        against those, whose axis ``label_name`` names. A band over times breaks where
        some are missing.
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
        The limits that run off the axis, unless a band runs off it with them.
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
        column: Any = None,
        sample_weight: Any = None,
        survey_weight: Any = None,
        right_censored: Any = None,
        left_censored: Any = None,
        probability_scale: str = "auto",
        band: bool | str = "auto",
        reference: Any = "auto",
        ax: Any = None,
    ) -> Self:
        """Plot a fitted estimator's intervals.

        Parameters
        ----------
        estimator : interval estimator, QuantileRegressionCI, or a pipeline of that
            A fitted one. Without ``X``, a regression gives a forest plot of its slopes
            or, for several quantiles, a panel for each against the quantile. The curves
            of one in a `TransformedTargetRegressor` are drawn in the original units.
        X : array-like of shape (n_samples,) or (n_samples, n_features), default=None
            The data, `Histogram` or list of those whose distribution is drawn. None
            makes a forest plot, or bands against the quantile. For a regression it is
            rows in which one feature varies, such as those of one sex against age. The
            curves are drawn across its range, with their bands.
        y : array-like of shape (n_samples,), default=None
            A regression's target, to draw the data behind its curves.
        column : str or int, default=None
            The label of the column to show or, unless labels are integers, its
            position. It is needed if ``X`` has several. For a regression's
            coefficients it may be a list.
        sample_weight, survey_weight : array-like of shape (n_samples,), default=None
            The counts and the weights of the rows of ``X``, as passed to ``fit``.
        right_censored, left_censored : array-like of shape (n_samples,), default=None
            Likewise. The distribution is then Kaplan and Meier's.
        probability_scale : {"auto", "linear", "logit"}, default="auto"
            As in `plot`.
        band : bool or "auto", default="auto"
            Whether to join the limits into a band, as "auto" does for ten or more
            quantiles. It holds as a whole if the fit had ``simultaneous=True``.
        reference : scalar, None or "auto", default="auto"
            A value at which to draw a line. "auto" takes 0 for coefficients, and else
            none.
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
        last, _, transformers = unwrap_regression(estimator)
        if y is not None and (X is None or not isinstance(last, QuantileRegressionCI)):
            raise ValueError("y is drawn with a regression's X only. Leave it out.")
        if isinstance(last, QuantileRegressionCI):
            if facts.given:
                raise ValueError(
                    "A regression's plot takes no weights or censored rows, since the "
                    "fit has allowed for all that it was given. Leave them out."
                )
            if X is None:
                arguments = coefficient_arguments(last._state(), last._limits(), column)
                arguments |= {} if band == "auto" else {"band": band, "panels": False}
                if transformers:
                    arguments["value_name"] += ", for the transformed target"
            elif (column, band) == (None, "auto"):
                arguments = curve_arguments(estimator, X, y)
            else:
                raise ValueError(
                    "With X, a regression's curves are drawn as bands against the one "
                    "feature that varies in it. Leave out column and band."
                )
        elif isinstance(estimator, IntervalEstimator):
            arguments = fitted_arguments(estimator, X, column, facts) | {"band": band}
        else:
            raise TypeError(
                "estimator must be a fitted interval estimator, such as "
                f"QuantileCI().fit(X); got {estimator!r}."
            )
        if not (isinstance(reference, str) and reference == "auto"):
            arguments["reference"] = reference
        return cls(**arguments).plot(ax, probability_scale=probability_scale)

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
            What `quantile_table`, `share_table` or `comparison_table` returns, or some
            of its rows. The columns before ``column`` are the group's keys. The title
            states the level, unless the table is in polars, which cannot carry it.
        reference : float, None or "auto", default="auto"
            Where to draw a line. For comparisons "auto" takes the value that
            the p-values test. If a polars table does not show which, pass it:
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

    def _values(self, values: Any, name: str) -> Values:
        return Values.read(values, name, self.categories)

    def _read(self) -> Drawing:
        """Check the intervals, and place them on an axis."""
        parts = [self._values(getattr(self, n), n) for n in ("low", "estimate", "high")]
        if self.quantile is not None:
            quantiles = np.array(check_quantiles(self.quantile))
        elif self.distribution is None and not self.panels:
            quantiles = np.zeros(len(parts[0].floats))
        else:
            raise ValueError("distribution and panels need quantile. Pass that too.")
        sizes = {len(quantiles), *(len(part.floats) for part in parts)}
        sizes |= {len(x) for x in (self.labels, self.positions) if x is not None}
        if len(sizes) > 1:
            raise ValueError(
                "estimate, low, high, quantile, labels and positions differ in length. "
                "Pass one of each per interval."
            )
        if self.data is not None and self.positions is None:
            raise ValueError("data is drawn against positions. Pass those too.")
        line = self._line(ValueAxis.fit(parts))
        shown = [] if line is None else [line]
        if self.distribution is not None:
            shown.append(self._values(self.distribution[0], "distribution"))
        parts, is_cut = cut_far_limits(
            parts, np.hstack([[], *(x.floats for x in shown)])
        )
        axis = ValueAxis.fit(parts)
        ends = np.column_stack([axis.place(part) for part in parts])
        missing = np.isnan(ends[:, ::2])
        if missing.any() and not axis.unit.is_time:
            raise ValueError("A limit is missing. Use -inf or inf where there is none.")
        ends[:, ::2] = np.where(missing, [-math.inf, math.inf], ends[:, ::2])
        labels = None if self.labels is None else [*map(str, self.labels)]
        reference = None if line is None else axis.place(line).item()
        return Drawing(
            axis=axis,
            ends=ends,
            quantiles=quantiles,
            has_quantiles=self.quantile is not None,
            labels=labels,
            reference=reference,
            is_cut=is_cut,
            value_name=self.value_name,
            title=self.title,
        )

    def _line(self, axis: ValueAxis) -> Values | None:
        """Return the reference, unless it is missing or infinite."""
        if self.reference is None:
            return None
        line = self._values([self.reference], "reference")
        is_zero = axis.unit.kind == "timedelta" and not line.floats.any()
        is_alike = line.unit and (is_zero or line.unit.noun == axis.unit.noun)
        is_finite = np.isfinite(line.floats).all()
        if not (is_alike and is_finite):
            warn(
                f"The axis shows {axis.unit.noun}, so reference={self.reference!r} may "
                "be misplaced or missing. Pass a finite value of that type.",
                QuantileCIWarning,
            )
        return line if is_finite else None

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
        drawing = self._read()
        is_band = self._is_band(drawing.quantiles)
        if self.positions is not None:
            data = [] if self.data is None else self.data
            points = [Values.read(each, "data") for each in data]
            positions = Values.read(self.positions, "positions")
            ax = drawing.curves(ax, positions, self.label_name, points)
        elif (
            check_flag("panels", self.panels) and ax is None and self.labels is not None
        ):
            ax = drawing.panels()
        elif self.distribution is not None:
            values = self._values(self.distribution[0], "distribution")
            shares = np.asarray(self.distribution[1], dtype=float)
            ax = drawing.over_distribution(
                ax, values, shares, probability_scale, is_band
            )
        else:
            ax = drawing.banded(ax) if is_band else drawing.forest(ax, self.label_name)
        self.line_, self.points_ = drawing.line, drawing.points
        self.arrows_, self.bands_ = drawing.arrows, drawing.bands
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _is_band(self, quantiles: Floats) -> bool:
        if not isinstance(self.band, str):
            is_lone = len(set(quantiles)) < 2 and self.positions is None
            if check_flag("band", self.band) and is_lone:
                raise ValueError(
                    "band=True joins the limits of several quantiles, and there is "
                    "one. Fit more quantiles, or leave out band."
                )
            return bool(self.band)
        check_option("band", self.band, ("auto",))
        n_labels = 1 if self.labels is None else len(set(self.labels))
        return len(set(quantiles)) >= MIN_BAND and n_labels <= MAX_BANDS
