"""Intervals over the data's distribution, as a forest plot, or as bands."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from skquantci._input.facts import Facts
from skquantci._input.parameters import check_flag, check_option, check_quantiles
from skquantci._math.arrays import Floats
from skquantci._plots.bands import MAX_BANDS, MIN_QUANTILES_IN_BAND
from skquantci._plots.canvas import check_axes
from skquantci._plots.estimators import estimator_arguments
from skquantci._plots.layouts import Drawing
from skquantci._plots.tables import table_arguments
from skquantci._plots.value_axis import AxisValues, ValueAxis, cut_far_limits
from skquantci._warnings import QuantileCIWarning, warn

_PROBABILITY_SCALES = ("auto", "linear", "logit")


class IntervalDisplay:
    """Confidence intervals over the data's distribution, as a forest plot, or as bands.

    It is recommended to create a display with `from_estimator` or `from_table`. All
    parameters are stored as attributes.

    A dot marks each estimate. An infinite limit is drawn as an arrow, or a band, that
    runs to the edge of the plot. A finite limit is drawn in the same way if it lies so
    far out that showing it would squeeze all the other intervals.

    Parameters
    ----------
    estimate : array-like of shape (n_intervals,)
        The estimates. They may be numbers, durations or datetimes.
    low, high : array-like of shape (n_intervals,)
        The lower and the upper limits, of the same type as the estimates. Among
        durations and datetimes, a missing limit stands for an infinite one.
    quantile : array-like of shape (n_intervals,) or None
        The quantile that each interval is for. Pass None if the intervals are for
        something else, such as shares. Then ``labels`` or ``positions`` tell them
        apart.
    labels : sequence of str, default=None
        The label of each interval, which names its row in a forest plot, or its band.
        If None, the rows are labelled with the quantiles. If there are more than 100
        rows, only evenly spaced ones are labelled.
    distribution : pair of array-like, default=None
        The distribution function to draw the intervals over: values in ascending
        order, and the share of the data at or below each. If None, a forest plot or
        bands are drawn.
    value_name : str, default="Value"
        The label of the axis that shows the estimates and the limits.
    label_name : str, default="Quantile"
        The label of the axis that shows the rows of a forest plot, or ``positions``.
    title : str, default="Confidence intervals"
        The title of the plot.
    categories : sequence, default=None
        For ordinal data, all the categories in ascending order.
    reference : float, default=None
        A value at which to draw a line, such as the value of no difference. If None,
        no line is drawn.
    band : bool or "auto", default=False
        Whether to join the limits of the quantiles into a band. The band lies around
        the distribution if there is one. Otherwise each label gets a band against the
        quantile. "auto" draws bands if there are ten or more quantiles, and at most ten
        labels.
    panels : bool, default=False
        Whether each label gets axes of its own, with a band against the quantile. This
        is ignored if an ``ax`` is passed to `plot`.
    positions : array-like of shape (n_intervals,), default=None
        A number or a time for each interval. If given, each label and quantile gets a
        band against the positions. A band over times breaks where times are missing.
    data : pair of array-like, default=None
        The positions and the values of points to draw behind the bands. This requires
        ``positions``.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes that were drawn on. If there are several panels, this is the first.
    figure_ : matplotlib Figure
        The figure that contains the axes.
    line_ : matplotlib Line2D or None
        The distribution function, or None if none was drawn.
    points_ : list of matplotlib Line2D
        The dots that mark the estimates, for each quantile in ascending order.
    arrows_ : list of matplotlib Annotation
        The arrows for the limits that run off the axis. A limit has no arrow if a band
        runs off the axis with it.
    bands_ : list of matplotlib PolyCollection
        The bands. The list is empty if none were drawn.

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

    # These are the defaults for pickles of earlier releases, which lack the attributes.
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
        """Plot the confidence intervals of a fitted estimator.

        For an interval estimator, the intervals are drawn over the distribution of
        ``X``. Without ``X``, they are drawn as a forest plot, or as bands against the
        quantile.

        For a regression, the fitted curves and their bands are drawn across the range
        of ``X``. Without ``X``, the slopes are drawn as a forest plot or, if there are
        several quantiles, each in a panel against the quantile.

        Parameters
        ----------
        estimator : interval estimator, QuantileRegressionCI, or a pipeline of that
            The fitted estimator. If a regression is wrapped in a
            `TransformedTargetRegressor`, its curves are drawn in the original units.
        X : array-like of shape (n_samples,) or (n_samples, n_features), default=None
            For an interval estimator, the data whose distribution is drawn. This may
            also be a `Histogram` or a list of histograms. For a regression, rows in
            which only one feature varies, such as the rows of one sex, in which age
            varies.
        y : array-like of shape (n_samples,), default=None
            The target of a regression. If given, the data are drawn behind the curves.
        column : str or int, default=None
            The label of the column to show. A position may be given instead, unless the
            labels are integers. It is required if ``X`` has several columns. For the
            coefficients of a regression, it may be a list.
        sample_weight : array-like of shape (n_samples,), default=None
            The number of times that each row of ``X`` occurs, as passed to ``fit``.
        survey_weight : array-like of shape (n_samples,), default=None
            The sampling weight of each row of ``X``, as passed to ``fit``.
        right_censored, left_censored : array-like of shape (n_samples,), default=None
            Whether each row of ``X`` is censored on the right or on the left, as passed
            to ``fit``. The distribution is then the Kaplan-Meier estimate.
        probability_scale : {"auto", "linear", "logit"}, default="auto"
            The scale of the distribution's vertical axis. "logit" spreads out the
            tails, and "auto" uses it if a quantile is below 0.05 or above 0.95.
        band : bool or "auto", default="auto"
            Whether to join the limits of the quantiles into a band. "auto" does so for
            ten or more quantiles. The confidence level holds for the band as a whole if
            the estimator was fitted with ``simultaneous=True``.
        reference : scalar, None or "auto", default="auto"
            A value at which to draw a line. "auto" draws one at 0 for coefficients, and
            none otherwise.
        ax : matplotlib Axes, default=None
            The axes to draw on. If None, a new figure is created.

        Returns
        -------
        IntervalDisplay
            The display, which stores the intervals and the artists.
        """
        check_axes(ax)
        facts = Facts(
            sample_weight=sample_weight,
            survey_weight=survey_weight,
            right_censored=right_censored,
            left_censored=left_censored,
        )
        arguments = estimator_arguments(
            estimator, X, y, column=column, facts=facts, band=band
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
        """Plot a table's intervals as a forest plot, or as bands.

        A forest plot shows the table's rows in their order, from the top.

        Parameters
        ----------
        table : pandas or polars DataFrame, or Arrow table
            The result of `quantile_table`, `share_table` or `comparison_table`, or some
            of its rows. The columns before ``column`` are taken as the groups' keys.
            The title states the confidence level, except for a polars table, which
            cannot carry it.
        reference : float, None or "auto", default="auto"
            A value at which to draw a line. For comparisons, "auto" draws it at the
            value that the p-values test. A polars table may not show which value that
            is. If you then pass it, the axis also says whether it shows differences or
            ratios.
        band : bool or "auto", default="auto"
            Whether to draw a band for each group or variant. "auto" draws bands against
            the quantile if there are ten or more quantiles. If there are fewer, and one
            key is a time, the bands run over that time.
        ax : matplotlib Axes, default=None
            The axes to draw on. If None, a new figure is created that is tall enough
            for the rows.

        Returns
        -------
        IntervalDisplay
            The display, which stores the intervals and the artists.
        """
        check_axes(ax)
        return cls(**table_arguments(table, reference, band)).plot(ax)

    def plot(self, ax: Any = None, *, probability_scale: str = "auto") -> Self:
        """Draw the intervals.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. If None, a new figure is created.
        probability_scale : {"auto", "linear", "logit"}, default="auto"
            The scale of the distribution's vertical axis. "logit" spreads out the
            tails, and "auto" uses it if a quantile is below 0.05 or above 0.95.

        Returns
        -------
        IntervalDisplay
            This display, which stores the artists.
        """
        check_axes(ax)
        check_option("probability_scale", probability_scale, _PROBABILITY_SCALES)
        drawing = self._prepare_drawing()
        ax = self._draw_layout(drawing, ax, probability_scale)
        self.line_ = drawing.line
        self.points_ = drawing.points
        self.arrows_ = drawing.arrows
        self.bands_ = drawing.bands
        self.ax_ = ax
        self.figure_ = ax.figure
        return self

    def _prepare_drawing(self) -> Drawing:
        """Check the intervals, and place them on an axis."""
        low = self._read_values(self.low, "low")
        estimate = self._read_values(self.estimate, "estimate")
        high = self._read_values(self.high, "high")
        quantiles = self._read_quantiles(len(low.floats))
        self._check_lengths(quantiles, low.floats, estimate.floats, high.floats)
        if self.data is not None and self.positions is None:
            raise ValueError("data is drawn against positions. Pass those too.")

        reference = self._read_reference(ValueAxis.covering(low, estimate, high))
        also_in_view = np.empty(0) if reference is None else reference.floats
        if self.distribution is not None:
            values = self._read_values(self.distribution[0], "distribution")
            also_in_view = np.append(also_in_view, values.floats)
        low, high, has_cut_limit = cut_far_limits(low, estimate, high, also_in_view)

        # A limit that was cut has no say in the unit of the axis.
        axis = ValueAxis.covering(low, estimate, high)
        return Drawing(
            axis=axis,
            intervals=_place_intervals(axis, low, estimate, high),
            quantiles=quantiles,
            has_quantiles=self.quantile is not None,
            labels=None if self.labels is None else list(map(str, self.labels)),
            reference=None if reference is None else axis.coordinates(reference).item(),
            has_cut_limit=has_cut_limit,
            value_name=self.value_name,
            title=self.title,
        )

    def _read_values(self, values: Any, name: str) -> AxisValues:
        return AxisValues.read(values, name, self.categories)

    def _read_quantiles(self, n_intervals: int) -> Floats:
        """Return the quantiles, or zeros if the intervals are for something else."""
        if self.quantile is not None:
            return np.array(check_quantiles(self.quantile))
        if self.distribution is not None or self.panels:
            raise ValueError("distribution and panels need quantile. Pass that too.")
        return np.zeros(n_intervals)

    def _check_lengths(self, *arrays: Floats) -> None:
        sequences = (*arrays, self.labels, self.positions)
        lengths = {len(sequence) for sequence in sequences if sequence is not None}
        if len(lengths) > 1:
            raise ValueError(
                "estimate, low, high, quantile, labels and positions differ in length. "
                "Pass one of each per interval."
            )
        if lengths == {0}:
            raise ValueError(
                "estimate, low and high are empty. Pass at least one interval."
            )

    def _read_reference(self, axis: ValueAxis) -> AxisValues | None:
        """Return the reference, or None if it is missing or infinite."""
        if self.reference is None:
            return None
        reference = self._read_values([self.reference], "reference")
        # A plain 0 will do for a duration, since it is the same in every unit.
        is_zero_duration = axis.unit.kind == "timedelta" and not reference.floats.any()
        suits_axis = reference.unit is not None and (
            is_zero_duration or reference.unit.noun == axis.unit.noun
        )
        is_finite = np.isfinite(reference.floats).all()
        if not (suits_axis and is_finite):
            warn(
                f"The axis shows {axis.unit.noun}, so reference={self.reference!r} may "
                "be misplaced or missing. Pass a finite value of that type.",
                QuantileCIWarning,
            )
        return reference if is_finite else None

    def _draw_layout(self, drawing: Drawing, ax: Any, probability_scale: str) -> Any:
        """Draw in the layout that the parameters ask for, and return the axes."""
        is_band = self._is_band(drawing.quantiles)
        if self.positions is not None:
            data = []
            if self.data is not None:
                data = [AxisValues.read(values, "data") for values in self.data]
            positions = AxisValues.read(self.positions, "positions")
            return drawing.against_positions(ax, positions, self.label_name, data)
        wants_panels = check_flag("panels", self.panels)
        if wants_panels and ax is None and self.labels is not None:
            return drawing.panels()
        if self.distribution is not None:
            values = self._read_values(self.distribution[0], "distribution")
            shares = np.asarray(self.distribution[1], dtype=float)
            return drawing.over_distribution(
                ax, values, shares, scale=probability_scale, is_band=is_band
            )
        if is_band:
            return drawing.against_quantile(ax)
        return drawing.forest(ax, self.label_name)

    def _is_band(self, quantiles: Floats) -> bool:
        """Check ``band``, and tell if the quantiles' limits are to be joined."""
        n_quantiles = len(set(quantiles))
        if isinstance(self.band, str):
            check_option("band", self.band, ("auto",))
            n_labels = 1 if self.labels is None else len(set(self.labels))
            return n_quantiles >= MIN_QUANTILES_IN_BAND and n_labels <= MAX_BANDS
        is_band = check_flag("band", self.band)
        if is_band and n_quantiles < 2 and self.positions is None:
            raise ValueError(
                "band=True joins the limits of several quantiles, and there is "
                "one. Fit more quantiles, or leave out band."
            )
        return is_band


def _place_intervals(
    axis: ValueAxis, low: AxisValues, estimate: AxisValues, high: AxisValues
) -> Floats:
    """Return rows of (low, estimate, high) in the coordinates of an axis."""
    lows, estimates, highs = map(axis.coordinates, (low, estimate, high))
    has_missing_limit = np.isnan(lows).any() or np.isnan(highs).any()
    if has_missing_limit and not axis.unit.is_time:
        raise ValueError("A limit is missing. Use -inf or inf where there is none.")
    # Times have no infinity, so a missing limit stands for it.
    lows = np.where(np.isnan(lows), -math.inf, lows)
    highs = np.where(np.isnan(highs), math.inf, highs)
    return np.column_stack((lows, estimates, highs))
