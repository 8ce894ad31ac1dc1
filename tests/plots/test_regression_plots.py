"""A regression's forest plot, its panels, and its curves."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler

from skquantci import IntervalDisplay, QuantileRegressionCI

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.uniform(0, 4, (600, 2)), columns=["size", "<b>$a$"])
Y = (X["size"] + RNG.normal(size=600)).rename("$ms$")
MODEL = QuantileRegressionCI([0.5, 0.8]).fit(X, Y)


def plot(*arguments, **options):
    return IntervalDisplay.from_estimator(*arguments, ax=Figure().subplots(), **options)


def test_each_slope_gets_a_panel():
    display = IntervalDisplay.from_estimator(MODEL)
    plt.close(display.figure_)
    assert [ax.get_title() for ax in display.figure_.axes] == list(X.columns)
    for ax, slopes in zip(display.figure_.axes, MODEL.coef_.T, strict=True):
        drawn = [dot.get_ydata()[0] for dot in display.points_ if dot.axes is ax]
        np.testing.assert_array_equal(drawn, slopes)
        assert not ax.title.get_parse_math()


def test_one_given_axes_has_a_forest_plot_or_one_band():
    np.testing.assert_array_equal(plot(MODEL).points_[1].get_xdata(), MODEL.coef_[1])
    band = plot(MODEL, column="<b>$a$")
    drawn = np.hstack([points.get_data() for points in band.points_])
    np.testing.assert_array_equal(drawn, ([0.5, 0.8], MODEL.coef_[:, 1]))
    assert len(band.bands_) == 1
    assert not band.ax_.yaxis.label.get_parse_math()


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, np.asarray])
def test_curves_over_the_data(kind):
    x = kind(X[["size"]])
    spline = SplineTransformer(include_bias=False)
    model = make_pipeline(spline, QuantileRegressionCI([0.2, 0.8])).fit(x, Y)
    display = plot(model, x, Y)
    np.testing.assert_array_equal(display.ax_.lines[0].get_data(), (X["size"], Y))
    leftmost_row = kind(X[["size"]].nsmallest(1, "size"))
    _, interval = model.predict(leftmost_row, return_interval=True)
    for band, expected in zip(display.bands_, np.squeeze(interval).T, strict=True):
        positions, heights = band.get_paths()[0].vertices.T
        left_edge = np.unique(heights[positions == positions.min()])
        np.testing.assert_allclose(left_edge, expected)
    assert display.ax_.get_ylabel() == "$ms$"
    assert not display.ax_.yaxis.label.get_parse_math()


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, np.asarray])
def test_curves_for_one_group_of_a_larger_model(kind):
    model = QuantileRegressionCI().fit(kind(X), Y)
    (curve,) = plot(model, kind(X.assign(size=3))).ax_.lines
    positions, heights = curve.get_data()
    varying = X["<b>$a$"]
    assert (positions[0], positions[-1]) == (varying.min(), varying.max())
    features = [np.full_like(positions, 3), positions]
    np.testing.assert_allclose(heights, model.intercept_ + model.coef_ @ features)


def test_some_terms_and_no_line_at_zero():
    display = plot(MODEL, column=["intercept", "size"], reference=None)
    expected = MODEL.intercept_[0], MODEL.coef_[0, 0]
    np.testing.assert_array_equal(display.points_[0].get_xdata(), expected)
    assert plot(MODEL, column="size", reference=None).ax_.get_ylim()[0] > 0.5
    assert plot(MODEL, column="size").ax_.get_ylim()[0] < 0


def test_an_infinite_band_runs_past_a_wider_view():
    limits = {"estimate": [1, 2], "low": [-np.inf] * 2, "high": [2, 3]}
    display = IntervalDisplay(**limits, quantile=[0.5] * 2, positions=[0, 1])
    (band,) = display.plot(Figure().subplots()).bands_
    assert band.get_paths()[0].vertices[:, 1].min() < -10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"X": X}, "other columns of X must be constant"),
        ({"column": 2}, "one of"),
        ({"y": Y}, "with a regression's X only"),
        ({"sample_weight": Y}, "takes no weights"),
        ({"X": X, "column": 0}, "Leave out column"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        plot(MODEL, **options)


def test_shared_axes_show_both_groups():
    axes = Figure().subplots(1, 2, sharey=True)
    model = QuantileRegressionCI().fit(X, Y)
    for ax, size in zip(axes, (0, 4), strict=True):
        IntervalDisplay.from_estimator(model, X.assign(size=size), ax=ax)
    bottom, top = axes[0].get_ylim()
    assert bottom < 0 < 4 < top


def test_a_series_and_a_nested_pipeline():
    inner = make_pipeline(SplineTransformer(include_bias=False), QuantileRegressionCI())
    model = make_pipeline(inner).fit(X[["size"]], Y)
    assert plot(model, X["size"], Y).ax_.get_xlabel() == "size"


@pytest.mark.parametrize("reference", [pd.Timedelta("1s"), np.nan, np.inf])
def test_a_reference_with_no_place_on_the_axis(reference):
    with pytest.warns(UserWarning, match="axis shows numbers, so reference="):
        display = plot(MODEL, column="size", reference=reference)
    assert display.ax_.get_ylim()[0] > 0.5


@pytest.mark.parametrize("is_nested", [False, True])
def test_curves_of_logarithms_are_drawn_in_the_original_units(is_nested):
    x = X[["size"]]
    y = np.exp(Y)
    spline = SplineTransformer(n_knots=3, include_bias=False)
    inner = make_pipeline(spline, QuantileRegressionCI([0.2, 0.8]))
    expected = plot(clone(inner).fit(x, Y), x)
    model = TransformedTargetRegressor(inner, func=np.log, inverse_func=np.exp)
    if is_nested:
        model = make_pipeline(StandardScaler(), model)
    display = plot(model.fit(x, y), x, y)
    for name in ("low", "estimate", "high"):
        drawn = getattr(display, name)
        logarithms = getattr(expected, name)
        np.testing.assert_allclose(drawn, np.exp(logarithms), rtol=1e-6)
    assert "transformed target" in plot(model).ax_.get_xlabel()


def test_a_falling_transformation_swaps_the_sides():
    x = X[["size"]]
    expected = plot(QuantileRegressionCI(0.8).fit(x, Y), x)
    model = TransformedTargetRegressor(
        QuantileRegressionCI(0.2), func=np.negative, inverse_func=np.negative
    )
    display = plot(model.fit(x, Y), x)
    assert set(display.quantile) == {0.8}
    np.testing.assert_allclose(display.low, expected.low, atol=1e-9)
    np.testing.assert_allclose(display.high, expected.high, atol=1e-9)


@pytest.mark.parametrize("spike", [-np.inf, -1751])
def test_a_lone_far_limit_shows_at_its_point_alone(spike):
    limits = {"estimate": [5, 6, 7, 8], "low": [4, 5, spike, 7], "high": [6, 7, 8, 9]}
    display = IntervalDisplay(**limits, quantile=[0.5] * 4, positions=range(4))
    (band,) = display.plot(Figure().subplots()).bands_
    assert band.get_paths()[0].vertices[:, 1].min() == 4
    assert [arrow.xy for arrow in display.arrows_] == [(2, 0)]
