"""`estimate_method` gives NumPy's estimates, and leaves the limits alone."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skquantci import BandwidthSearchCV, QuantileCI, compare_quantiles, quantile_table
from skquantci._math.estimates import ESTIMATES
from tests.cases import every_method, make, quietly

pytestmark = quietly


@pytest.mark.parametrize("method", ESTIMATES)
@given(n=st.integers(1, 40), seed=st.integers(0, 99))
def test_estimates_are_numpys(method, n, seed):
    rng = np.random.default_rng(seed)
    x, counts = rng.normal(size=n), rng.integers(1, 4, size=n)
    quantiles = [0.125, 0.25, 0.5, 0.75, *rng.random(4)]
    estimator = QuantileCI(quantiles, estimate_method=method)
    expected = np.quantile(x.repeat(counts), quantiles, method=method)
    np.testing.assert_array_equal(
        estimator.fit(x, sample_weight=counts).estimate_, expected
    )


def test_all_of_numpys_methods_are_there():
    assert len(set(ESTIMATES)) == 13
    with pytest.raises(ValueError, match="estimate_method must be one of"):
        QuantileCI(estimate_method="type7").fit([1, 2])


@every_method
def test_limits_stay(name, rng):
    x = rng.normal(size=40)
    fitted = make(name, estimate_method="linear").fit(x)
    assert fitted.estimate_ == np.quantile(x, 0.5)
    assert fitted.interval_ == make(name).fit(x).interval_


def test_everywhere_else(rng):
    a, b = rng.lognormal(size=(2, 40))
    estimator = make("I1", estimate_method="linear")
    search = BandwidthSearchCV(estimator, n_outermost=10).fit(a)
    table = quantile_table(pd.DataFrame({"a": a}), "a", 0.5, estimator=estimator)
    assert search.estimate_ == table["estimate"][0] == np.quantile(a, 0.5)
    ratio = compare_quantiles(a, b, 0.5, kind="ratio", estimate_method="linear")
    assert ratio.estimate == np.quantile(a, 0.5) / np.quantile(b, 0.5)
    assert ratio.interval == compare_quantiles(a, b, 0.5, kind="ratio").interval


def test_times_and_huge_integers():
    linear = QuantileCI(estimate_method="linear")
    assert linear.fit([timedelta(1), timedelta(2)]).estimate_ == timedelta(1.5)
    assert linear.fit([2**62 + 1, 2**62 + 5]).estimate_ == 2**62 + 3
