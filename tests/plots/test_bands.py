"""Fine grids of quantiles, drawn as bands."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from skquantci import Histogram, IntervalDisplay, QuantileCI, comparison_table
from tests.cases import make, quietly

GRID = np.arange(1, 20) / 20


def drawn(method, *arguments, **options):
    """Make a display on new axes and lay it out, which raises any hidden error."""
    display = method(*arguments, ax=Figure().subplots(), **options)
    display.figure_.draw_without_rendering()
    return display


def corners(band):
    return {tuple(vertex) for vertex in band.get_paths()[0].vertices.round(9)}


def points(x, y):
    return {tuple(vertex) for vertex in np.column_stack((x, y)).round(9)}


def test_a_fit_against_the_quantile_and_around_the_data(rng):
    x = rng.lognormal(size=1000)
    fitted = QuantileCI(GRID, simultaneous=True).fit(x)
    alone = drawn(IntervalDisplay.from_estimator, fitted)
    around = drawn(IntervalDisplay.from_estimator, fitted, x)
    for limits in fitted.interval_:
        assert points(GRID, limits) <= corners(*alone.bands_)
        assert points(limits, GRID) <= corners(*around.bands_)
    assert "simultaneous" in alone.ax_.get_title()
    assert [dot.get_xdata()[0] for dot in around.points_] == list(fitted.estimate_)
    assert not drawn(IntervalDisplay.from_estimator, fitted, band=False).bands_
    few = QuantileCI([0.4, 0.6]).fit(x)
    assert not drawn(IntervalDisplay.from_estimator, few).bands_
    assert drawn(IntervalDisplay.from_estimator, few, band=True).bands_
    with pytest.raises(ValueError, match="there is one"):
        drawn(IntervalDisplay.from_estimator, QuantileCI().fit(x), band=True)
    with pytest.raises(ValueError, match="band must be"):
        drawn(IntervalDisplay.from_estimator, few, band="yes")


def test_each_variant_gets_a_band(rng):
    frame = pd.DataFrame(
        {"x": rng.normal(size=3000), "arm": ["old", "$a$", "_b"] * 1000}
    )
    table = comparison_table(
        frame, "x", GRID, variant="arm", baseline="old", simultaneous=True
    )
    display = drawn(IntervalDisplay.from_table, table)
    for band, (_, rows) in zip(display.bands_, table.groupby("arm"), strict=True):
        assert points(GRID, rows.high) <= corners(band)
    legend = display.ax_.get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["$a$", "_b"]
    assert display.reference == 0
    assert "simultaneous" in display.ax_.get_title()


@quietly
def test_infinite_limits_times_categories_and_histograms(rng):
    steps = rng.integers(5, size=30)
    for x in (
        steps * 1.0,
        steps.astype("m8[s]"),
        steps.astype("M8[D]"),
        pd.Categorical(steps, ordered=True),
    ):
        display = drawn(IntervalDisplay.from_estimator, make("exact", GRID).fit(x))
        assert np.isfinite(display.bands_[0].get_paths()[0].vertices).all()
    histograms = [Histogram(*np.histogram(x, 20, (0, 1))) for x in rng.random((20, 99))]
    fitted = QuantileCI(GRID, dependence="serial").fit(histograms)
    of_list = drawn(IntervalDisplay.from_estimator, fitted, histograms)
    of_sum = drawn(IntervalDisplay.from_estimator, fitted, sum(histograms))
    np.testing.assert_array_equal(of_list.line_.get_xydata(), of_sum.line_.get_xydata())


def test_a_finite_limit_beside_infinite_ones_is_marked():
    high = [50, np.inf, np.inf, 51, 52, np.inf, 53]
    display = IntervalDisplay(
        estimate=[40] * 7, low=[30] * 7, high=high, quantile=None, positions=range(7)
    )
    lines = drawn(display.plot).ax_.get_lines()
    (caps,) = (line for line in lines if line.get_marker() == "_")
    # The last infinite limit stands alone, so it gets an arrow and hides nothing.
    assert caps.get_xydata().tolist() == [[0, 50], [3, 51]]
    assert len(display.arrows_) == 1
