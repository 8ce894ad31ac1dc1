"""A p-value claims no more than its method knows."""

import warnings

import numpy as np
import pytest

from skquantci import (
    CalibrationWarning,
    ExtrapolationWarning,
    IteratedBootstrapTCI,
    QuantileCI,
    compare_quantiles,
)
from tests.cases import every_method, make, quietly


@quietly
@pytest.mark.parametrize("name", ["I2", "I4", "I1-kappa"])
def test_resamples_set_the_least_pvalue(name, rng):
    fitted = make(name).fit(rng.normal(size=500))
    assert fitted.pvalue(-5, "greater") == pytest.approx(1 / 201)
    assert fitted.pvalue(5) == pytest.approx(2 / 201)


@quietly
def test_it_stops_where_the_calibration_runs_out(rng):
    fitted = IteratedBootstrapTCI(
        0.9, method="percentile", inner_factor=0.1, random_state=0
    )
    fitted.fit(rng.lognormal(size=40))
    least = fitted.pvalue(1e6, "less")
    assert least > 0.025
    with pytest.warns(CalibrationWarning, match="saturated"):
        fitted.interval(1 - 0.9 * least, "less")
    with warnings.catch_warnings(action="error", category=CalibrationWarning):
        fitted.interval(1 - least, "less")


def test_it_warns_as_the_deciding_limit_does(rng):
    x = rng.normal(size=100)
    fitted = QuantileCI(0.9).fit(x)
    with pytest.warns(ExtrapolationWarning, match="p-value comes from.*upper limit"):
        assert fitted.pvalue(x.max() + 1) < 2 * 0.9**100
    assert fitted.pvalue(0) < 1e-10  # ranks reach that far on this side


def test_a_comparison_warns_or_stops_where_ranks_end(rng):
    a, b = rng.normal(size=(2, 100))
    with pytest.warns(ExtrapolationWarning, match="p-value comes from"):
        compare_quantiles(a[:12] + 1e3, b[:12], 0.5)
    far, further = (compare_quantiles(a + d, b, 0.5).pvalue for d in (1e3, 1e6))
    assert 1e-70 < further < 1e-30
    assert further == pytest.approx(far, rel=1e-3, abs=0)


@quietly
@every_method
def test_a_few_equal_values_bound_no_tail(name):
    fitted = make(name, 0.99).fit([5.0] * 3)
    assert fitted.interval_ == (5, np.inf)
    assert fitted.pvalue(5.001, "less") == pytest.approx(0.99**3)
