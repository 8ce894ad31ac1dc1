"""A bootstrap's limits stop at the extremes, where the quantile surely lies inside."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skquantci import BandwidthSearchCV, IteratedBootstrapTCI, quantile_table
from tests.cases import quietly

# Twenty prices from ggplot2's diamonds.
PRICES = np.array([836, 5858, 452, 2830, 17778, 923, 4319, 599, 6289, 1148])
PRICES = np.append(PRICES, [5480, 506, 3024, 876, 8518, 969, 5637, 511, 2046, 5535])


def i4(**options):
    return IteratedBootstrapTCI(random_state=0, dependence="independent", **options)


@pytest.mark.parametrize(
    ("x", "warp"), [(PRICES, None), (-PRICES, None), (PRICES, "asinh"), (PRICES, "log")]
)
def test_the_median_lies_among_the_values(x, warp):
    low, high = i4(warp=warp).fit(x).interval_
    own_low, own_high = i4(warp=warp, gaps="ignore").fit(x).interval_
    assert (low, high) == (max(own_low, x.min()), min(own_high, x.max()))
    assert own_low < x.min() or own_high > x.max()


def test_the_summary_says_so():
    fitted = pickle.loads(pickle.dumps(i4().fit(PRICES)))
    assert fitted.method_ == ("extreme", "I4")
    assert any("least or greatest value" in x for x in fitted.summary().notes)


@quietly
def test_a_numeric_scale_keeps_the_papers_interval():
    assert i4(scale=3000.0).fit(PRICES).interval_.low < 0


@quietly
def test_the_bound_lapses_where_its_chance_matters():
    # The median lies under all twenty values with a chance of 2^-20.
    fitted, tail = i4().fit(PRICES), 100 * 2.0**-20
    assert fitted.interval(1 - 2.02 * tail).low == 452
    assert fitted.interval(1 - 1.98 * tail).low < 0


@quietly
def test_intervals_nest_and_agree_with_their_pvalues():
    fitted = i4().fit(PRICES)
    levels = np.linspace(0.5, 0.995, 34)
    lows, highs = np.transpose([fitted.interval(x) for x in levels])
    assert (np.diff(lows) <= 0).all()
    assert (np.diff(highs) >= 0).all()
    for value in (-500, 451, 452, 453, 900):
        pvalue = fitted.pvalue(value)
        np.testing.assert_array_equal(value < lows, pvalue < 1 - levels)


@quietly
def test_clusters_count_by_their_effective_size():
    rows, clusters = PRICES.repeat(50) + np.arange(1000) / 100, np.arange(20).repeat(50)
    fitted = i4().fit(rows, clusters=clusters)
    assert fitted.interval(0.9999).low < 452


def test_huge_integers_a_table_and_a_search():
    huge = i4().fit(PRICES + 2**60)
    assert huge.interval_.low == 452 + 2**60
    table = quantile_table(pd.DataFrame({"x": PRICES}), "x", 0.5, estimator=i4())
    assert table["low"].item() == 452
    search = BandwidthSearchCV(i4(), {"inner_factor": [1]}, n_outermost=10)
    assert search.fit(PRICES).interval_.low == 452
