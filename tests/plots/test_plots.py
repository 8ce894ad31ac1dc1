"""The three displays: what they draw, and what they refuse."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.dates import date2num
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError

from skquantci import (
    BandwidthSearchCV,
    BandwidthSearchDisplay,
    CoverageDisplay,
    IntervalDisplay,
    OrderStatisticQuantileCI,
    QuantileCI,
    SmoothedBootstrapQuantileCI,
    comparison_table,
    coverage_study,
    quantile_table,
)
from tests.cases import quietly

BAD_FORMULA = r"_$\nosuchcommand_{$ 5%"  # raises if it is read as a formula


@pytest.fixture(autouse=True)
def _off_screen():
    mpl.use("Agg")
    yield
    plt.close("all")


@pytest.fixture
def x():
    return np.random.default_rng(0).lognormal(size=400)


def drawn(display):
    """Render a display, which raises any error that matplotlib has put off."""
    display.figure_.canvas.draw()
    return display


def texts(artists):
    return [artist.get_text() for artist in artists]


def table(library=pd, **columns):
    """Return a table of two groups, each with an infinite limit, or other columns."""
    defaults = {
        "g": ["a", None],
        "column": ["y", "y"],
        "quantile": [0.9, 0.9],
        "n": [9, 9],
        "estimate": [2.0, 3.0],
        "low": [1.0, -np.inf],
        "high": [np.inf, 4.0],
        "method": ["exact", "exact"],
    }
    return library.DataFrame(defaults | columns)


def search(grid, X, quantile=0.5):
    estimator = SmoothedBootstrapQuantileCI(quantile, method="percentile")
    return BandwidthSearchCV(estimator, grid, n_outermost=40, random_state=0).fit(X)


def test_intervals_lie_over_the_distribution(x):
    fitted = QuantileCI([0.5, 0.9]).fit(x)
    _, ax = plt.subplots()
    display = drawn(IntervalDisplay.from_estimator(fitted, x, ax=ax))
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    values, shares = display.line_.get_data()
    assert_array_equal(values[1:], np.sort(x))
    assert_allclose(shares, np.arange(401) / 400)
    bars = np.array([bar.get_segments()[0] for bar in ax.collections])
    assert_array_equal(bars[..., 0].T, fitted.interval_)
    assert_array_equal(bars[:, 0, 1], [0.5, 0.9])
    estimates = [dot.get_xdata()[0] for dot in display.points_]
    assert_array_equal(estimates, fitted.estimate_)
    assert ax.get_yscale() == "linear"
    assert display.arrows_ == []


def test_a_huge_sample_is_thinned_and_an_outlier_is_left_out_of_view(x):
    x[0] = 1e9
    counts = np.r_[1, np.full(399, 10**6)]
    fitted = QuantileCI(0.99).fit(x, sample_weight=counts)
    display = drawn(IntervalDisplay.from_estimator(fitted, x, sample_weight=counts))
    values, shares = display.line_.get_data()
    assert len(values) <= 2001
    assert (values[-1], shares[-1]) == (1e9, 1)
    assert np.diff(shares).max() < 0.0011
    assert display.ax_.get_yscale() == "logit"
    assert fitted.interval_.high < display.ax_.get_xlim()[1] < 100


@pytest.mark.parametrize("library", [pd, pl])
def test_a_forest_has_every_row_and_arrows_that_reach_the_edge(library):
    display = IntervalDisplay.from_table(table(library))
    ax = display.ax_
    ax.set_xlim(-20, 20)
    drawn(display)
    assert texts(ax.get_yticklabels()) == ["a", "(missing)"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("y", "g")
    tips_in_pixels = [arrow.xycoords.transform(arrow.xy) for arrow in display.arrows_]
    tips = ax.transData.inverted().transform(tips_in_pixels)
    assert_allclose(tips, [(-20, 1), (20, 0)], atol=1e-9)


def test_an_empty_group_keeps_its_row():
    empty = table(estimate=[2, np.nan], high=[3, np.inf])
    assert len(drawn(IntervalDisplay.from_table(empty)).arrows_) == 2


def test_a_forest_of_several_columns_and_quantiles(x):
    frame = pd.DataFrame({"a": x, "b": -x})
    fitted = QuantileCI([0.5, 0.9]).fit(frame)
    display = drawn(IntervalDisplay.from_estimator(fitted))
    labels = texts(display.ax_.get_yticklabels())
    assert labels == ["a (0.5)", "a (0.9)", "b (0.5)", "b (0.9)"]
    assert_array_equal([dots.get_xdata() for dots in display.points_], fitted.estimate_)
    display = IntervalDisplay.from_estimator(fitted, frame, column="b")
    assert display.line_.get_xdata().max() < 0
    with pytest.raises(ValueError, match="column="):
        IntervalDisplay.from_estimator(fitted, frame)


def test_a_long_forest_draws_all_rows_and_labels_some():
    long = pd.concat([table(low=[1.0, 1.0], high=[4.0, 4.0])] * 500)
    display = IntervalDisplay.from_table(long)
    assert len(display.points_[0].get_xdata()) == 1000
    assert len(display.ax_.get_yticks()) == 100


@pytest.mark.parametrize(
    ("library", "infinite"), [(pd, None), (pl, None), (pd, np.inf)]
)
@pytest.mark.parametrize("origin", [timedelta(0), datetime(2024, 1, 1, tzinfo=UTC)])
def test_times_in_a_table(library, infinite, origin):
    low, estimate, high = (origin + timedelta(minutes=m) for m in (10, 20, 30))
    frame = table(
        library, estimate=[estimate, estimate], low=[low, None], high=[infinite, high]
    )
    display = drawn(IntervalDisplay.from_table(frame))
    is_date = isinstance(origin, datetime)
    assert display.ax_.get_xlabel() == ("y (UTC)" if is_date else "y (min)")
    expected = date2num(estimate) if is_date else 20
    assert_allclose(display.points_[0].get_xdata(), expected, rtol=1e-12)
    assert len(display.arrows_) == 2


@pytest.mark.parametrize("wrap", [np.asarray, pd.Series, pl.Series])
@pytest.mark.parametrize("kind", ["timedelta64[ms]", "datetime64[ms]"])
def test_times_over_their_distribution(wrap, kind):
    times = np.arange(1, 100).astype(kind)
    fitted = OrderStatisticQuantileCI(alternative="less").fit(wrap(times))
    display = drawn(IntervalDisplay.from_estimator(fitted, wrap(times)))
    expected = date2num(times[49]) if kind.startswith("date") else 50
    assert_allclose(display.points_[0].get_xdata(), expected)
    assert_allclose(display.line_.get_xdata()[50], expected)
    assert len(display.arrows_) == 1


def test_the_users_text_stays_text(x):
    frame = pd.DataFrame({BAD_FORMULA: x[:30]})
    display = drawn(IntervalDisplay.from_estimator(QuantileCI().fit(frame), frame))
    assert display.ax_.get_xlabel() == BAD_FORMULA
    rows = table(g=[BAD_FORMULA, "b"]).rename(columns={"g": BAD_FORMULA})
    display = drawn(IntervalDisplay.from_table(rows))
    assert BAD_FORMULA in texts(display.ax_.get_yticklabels())
    display = BandwidthSearchDisplay.from_estimator(search({"scale": [1, 2]}, frame))
    assert BAD_FORMULA in drawn(display).ax_.get_title()


@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        ({"low": [1]}, TypeError, "data frame"),
        (table().drop(columns="low"), ValueError, r"lacks.*\['low'\]"),
        (table().head(0), ValueError, "no rows"),
        (table(low=[1, np.nan]), ValueError, "limit is missing"),
        (table(low=[timedelta(1)] * 2), TypeError, "one column at a time"),
    ],
)
def test_a_bad_table_leaves_no_figure(bad, error, message):
    with pytest.raises(error, match=message):
        IntervalDisplay.from_table(bad)
    assert not plt.get_fignums()


def test_estimators_must_be_fitted_and_of_the_right_kind():
    unfitted = BandwidthSearchCV(SmoothedBootstrapQuantileCI())
    for display in (IntervalDisplay, BandwidthSearchDisplay):
        with pytest.raises(NotFittedError):
            display.from_estimator(unfitted)
        with pytest.raises(TypeError, match="must be a fitted"):
            display.from_estimator("search")


def test_coverage_is_drawn_with_its_error():
    result = coverage_study(
        OrderStatisticQuantileCI([0.5, 0.9]),
        stats.norm(),
        n_samples=30,
        n_trials=200,
        confidence_level=[0.99, 0.8],
        random_state=0,
    )
    display = drawn(CoverageDisplay(result).plot())
    for errorbar, coverage in zip(display.errorbars_, result.coverage.T, strict=True):
        line, _, (bars,) = errorbar
        drawn_points = line.get_xydata().astype(float).T
        assert_allclose(drawn_points, [[0.8, 0.99], coverage[::-1]])
        (_, low), (_, high) = bars.get_segments()[0]
        error = np.sqrt(coverage[1] * (1 - coverage[1]) / 200)
        assert high - low == pytest.approx(2 * 1.96 * error, rel=0.05)
    triangles = display.ax_.lines[-1]
    assert_allclose(triangles.get_xydata(), [[0.99, result.coverage[0, 1]]])
    points = display.plot(limit="high").errorbars_[0][0].get_xydata()
    assert_allclose(points.T, [[0.9, 0.995], 1 - result.miss_rate.high[::-1, 0]])


def test_an_open_side_is_not_marked_as_infinite():
    display = CoverageDisplay.from_estimator(
        QuantileCI(alternative="less"),
        stats.norm(),
        n_samples=30,
        n_trials=20,
        random_state=0,
    )
    assert texts(display.ax_.get_legend().get_texts()) == ["nominal", "0.5 quantile"]
    with pytest.raises(ValueError, match="no low limit"):
        display.plot(limit="low")


def test_one_parameter_gives_a_sorted_curve(x):
    fitted = search({"inner_factor": [2, 0.2, 1], "kernel": ["biweight"]}, x[:30])
    display = drawn(BandwidthSearchDisplay.from_estimator(fitted))
    errors = 100 * fitted.cv_results_["coverage_error"][[1, 2, 0]]
    assert_allclose(display.artists_[0][0].get_xydata().T, [[0.2, 1, 2], errors])
    star = display.ax_.lines[-1]
    assert star.get_xdata() == [fitted.best_params_["inner_factor"]]


def test_three_parameters_show_the_least_over_the_third(x):
    grid = {"inner_factor": [0.2, 1, 2], "kernel": ["triangular", "biweight"]}
    fitted = search(grid | {"scale": [1.0, "local", "global"]}, x[:30])
    errors = 100 * fitted.cv_results_["coverage_error"].reshape(3, 2, 3)
    display = drawn(BandwidthSearchDisplay.from_estimator(fitted))
    assert_allclose(display.artists_[0].get_array(), errors.min(axis=1).T)
    assert texts(display.ax_.get_yticklabels()) == ["1", "local", "global"]
    assert "the least error for any kernel" in display.ax_.get_title()
    curve = drawn(display.plot(parameters="kernel")).artists_[0][0]
    assert_allclose(curve.get_xydata()[:, 1], errors.min(axis=(0, 2)))
    for bad in ("outer_factor", [], ["kernel", "kernel"], [*grid, "scale"]):
        with pytest.raises(ValueError, match="one or two of"):
            display.plot(parameters=bad)


def test_untried_combinations_are_blank(x):
    fitted = search([{"inner_factor": [1, 2]}, {"kernel": ["biweight"]}], x[:30])
    image = drawn(BandwidthSearchDisplay.from_estimator(fitted)).artists_[0]
    assert_array_equal(image.get_array().mask, [[0, 0, 1], [1, 1, 0]])


def test_each_column_and_quantile_has_a_panel(x):
    fitted = search({"inner_factor": [0.5, 2]}, x[:60].reshape(30, 2), [0.4, 0.6])
    display = drawn(BandwidthSearchDisplay.from_estimator(fitted))
    stars = [ax.lines[-1].get_ydata()[0] for ax in display.ax_]
    assert_allclose(stars, -100 * fitted.best_score_.ravel())
    _, ax = plt.subplots()
    with pytest.raises(ValueError, match="4 panel"):
        display.plot(ax)
    assert display.plot(ax, column=1, quantile=0.6).ax_ is ax
    assert ax.get_title() == "0.6 quantile of column 1"
    with pytest.raises(ValueError, match=r"\[0.4, 0.6\]"):
        display.plot(quantile=0.5)


def test_a_missing_matplotlib_is_told_before_the_study(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        CoverageDisplay.from_estimator(QuantileCI(), "no population", n_samples=10)


@pytest.mark.slow
def test_importing_the_package_does_not_import_matplotlib():
    code = "import sys, skquantci; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@quietly
def test_tables_with_huge_integers_or_keys_in_the_index():
    columns = {"key": ["big"] * 40 + ["small"] * 3, "x": 2**60 + np.arange(43)}
    in_polars = quantile_table(pl.DataFrame(columns), "x", 0.5, by="key")
    in_pandas = quantile_table(pd.DataFrame(columns), "x", 0.5, by="key")
    for rows in (in_polars, in_pandas.set_index("key")):
        labels = texts(IntervalDisplay.from_table(rows).ax_.get_yticklabels())
        assert [label.split(",")[0] for label in labels] == ["big", "small"]


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("kind", "words"), [("ratio", "ratio"), ("difference", "minus")]
)
def test_the_axis_names_the_contrast(library, kind, words, rng):
    frame = {
        "x": rng.lognormal(np.repeat([3, 5], 300)),
        "arm": ["a"] * 300 + ["b"] * 300,
    }
    comparison = comparison_table(
        library(frame), "x", 0.5, variant="arm", baseline="a", kind=kind
    )
    # All of this interval lies above both 0 and 1, so only pandas can know its kind.
    neutral_value = 1 if kind == "ratio" else 0
    reference = "auto" if library is pd.DataFrame else neutral_value
    display = IntervalDisplay.from_table(comparison, reference=reference)
    assert words in display.ax_.get_xlabel()
    assert display.reference == neutral_value


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("is_one_sided", [False, True])
def test_a_far_limit_runs_off_the_axis(sign, is_one_sided):
    near_limits = np.full(3, -np.inf) if is_one_sided else np.array([12.0, 20, 21])
    estimate = np.array([175.0, 23, 24])
    far_limits = np.array([2.5e8, 26, 28])
    low, high = near_limits, far_limits
    if sign < 0:
        low, estimate, high = -high, -estimate, -low
    display = IntervalDisplay(
        low=low, estimate=estimate, high=high, quantile=[0.9] * 3
    ).plot()
    assert np.abs(display.ax_.get_xlim()).max() < 300
    assert len(display.arrows_) == (4 if is_one_sided else 1)
    assert display.ax_.get_legend().texts[-1].get_text() == "limit off the axis"


def test_a_far_limit_sets_no_unit_of_time():
    low, estimate, high = np.array([[5, 6], [7, 8], [9, 10**9]], "m8[ms]")
    display = IntervalDisplay(
        low=low, estimate=estimate, high=high, quantile=[0.5, 0.9]
    ).plot()
    assert display.ax_.get_xlabel() == "Value (ms)"


def test_display_without_intervals_is_refused():
    display = IntervalDisplay(estimate=[], low=[], high=[], quantile=None, labels=[])
    with pytest.raises(ValueError, match="Pass at least one interval"):
        display.plot()
