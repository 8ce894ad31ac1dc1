"""Ties, tails, bounds and tiny samples."""

import numpy as np
import pytest
from scipy import stats

from skquantci import (
    ExtrapolationWarning,
    InsufficientSampleWarning,
    QuantileCI,
    coverage_study,
)
from tests.cases import assert_rate, every_bootstrap, every_method, make, quietly


def test_seven_values_with_a_triple():
    fitted = QuantileCI().fit([1, 2, 3, 3, 3, 4, 5])
    assert (fitted.estimate_, *fitted.interval_) == (3, 1, 5)
    assert fitted.method_ == ("exact", "exact")


@quietly
@every_method
def test_tied_limits_hold_the_exact_ones(name, rng):
    for x in ([1, 2, 3, 3, 3, 4, 5], rng.poisson(4, size=200)):
        low, high = make(name).fit(x).interval_
        exact = make("exact").fit(x).interval_
        assert -np.inf < low <= exact.low <= exact.high <= high < np.inf


@quietly
@every_method
def test_a_stray_duplicate_changes_no_method(name, rng):
    x = rng.normal(size=31)
    x = np.r_[x, np.median(x)]
    assert make(name).fit(x).interval_ == make(name, ties="ignore").fit(x).interval_


def test_fine_rounding_of_a_large_sample_is_no_tie(rng):
    assert make("I3").fit(rng.normal(size=10**5).round(5)).method_ == ("I3", "I3")


@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_tiny_samples_have_infinite_limits(n):
    with pytest.warns(InsufficientSampleWarning, match="n >= 6"):
        fitted = QuantileCI().fit(np.arange(n))
    assert fitted.interval_ == (-np.inf, np.inf)
    assert fitted.method_ == ("unbounded", "unbounded")
    assert fitted.estimate_ == (n - 1) // 2


@quietly
@every_bootstrap
def test_tiny_samples_in_the_bootstrap(name):
    with pytest.raises(ValueError, match="too short"):
        make(name).fit([1.0])
    for n in (2, 3, 5):
        low, high = make(name).fit(np.arange(n)).interval_
        assert -np.inf < low < (n - 1) // 2 < high < np.inf


def test_p99_of_71_points_lies_above_the_maximum(rng):
    x = rng.lognormal(size=71)
    with pytest.warns(ExtrapolationWarning, match="n >= 368, and n is 71"):
        fitted = QuantileCI(0.99).fit(x)
    assert x.max() < fitted.interval_.high < np.inf
    assert fitted.method_ == ("nyblom", "extrapolated")


@quietly
def test_extrapolation_is_symmetric_and_steps_past_ties(rng):
    x = np.r_[rng.integers(1, 5, size=80), [5] * 20]
    high = QuantileCI(0.99).fit(x).interval_.high
    assert high > 5
    assert QuantileCI(0.01).fit(-x).interval_.low == pytest.approx(-high)


def test_far_beyond_the_data_the_limit_is_infinite(rng):
    x = rng.normal(size=20)
    with pytest.warns(InsufficientSampleWarning, match="n >= 36887"):
        assert QuantileCI(0.9999).fit(x).interval_ == (x.max(), np.inf)


@quietly
def test_equal_values_say_nothing_of_the_tail():
    assert QuantileCI(0.99).fit([3] * 35).interval_ == (3, np.inf)


@quietly
@every_method
def test_support_bounds_the_limits(name, rng):
    x = rng.exponential(size=40)
    assert make(name, 0.01).fit(x).interval_.low < 0
    fitted = make(name, 0.01, support=(0, np.inf)).fit(x)
    assert fitted.interval_.low == fitted.interval(alternative="less").low == 0
    assert fitted.pvalue(-0.1) < 1e-9


@quietly
@pytest.mark.parametrize("name", ["I2", "I4", "I1-kappa", "likelihood", "automatic"])
def test_a_billion_counted_rows(name):
    values = np.arange(1.0, 100_001)
    fitted = make(name, 0.9).fit(values, sample_weight=np.full(100_000, 10_000))
    assert fitted.n_samples_ == 10**9
    assert fitted.interval_ == pytest.approx((89_999, 90_002), abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "population", "n", "quantile", "least", "most"),
    [
        ("automatic", stats.lognorm(1), 30, 0.5, 0.04, 0.06),
        ("automatic", stats.t(3), 1000, 0.99, 0.04, 0.06),
        ("automatic", stats.pareto(2), 100, 0.99, 0, 0.08),
        ("automatic", stats.pareto(2), 50, 0.99, 0, 0.06),
        ("automatic", stats.t(3), 30, 0.05, 0, 0.08),
        ("automatic", stats.poisson(4), 200, 0.95, 0, 0.06),
        ("I3", stats.poisson(4), 200, 0.95, 0, 0.08),
    ],
)
def test_coverage(name, population, n, quantile, least, most):
    n_trials = 4000 if name == "automatic" else 400
    estimator = make(name, quantile, confidence_level=0.9)
    study = coverage_study(
        estimator, population, n_samples=n, n_trials=n_trials, random_state=0
    )
    assert study.infinite_rate == (0, 0)
    for rate in study.miss_rate:
        assert_rate(rate, n_trials, least=least, most=most)


def test_ignoring_ties_is_what_fails():
    estimator = make("I3", 0.95, confidence_level=0.9, ties="ignore")
    study = coverage_study(
        estimator, stats.poisson(4), n_samples=200, n_trials=100, random_state=0
    )
    assert_rate(study.miss_rate.high, 100, least=0.3)


@quietly
@every_method
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_wild_value_in_the_tail_does_not_set_the_scale(name, sign, rng):
    x = sign * np.r_[rng.normal(size=49), 1e12]
    low, high = make(name, 0.5 + 0.4 * sign, confidence_level=0.8).fit(x).interval_
    assert -4 < low < high < 4


@quietly
@every_method
def test_the_ends_of_floating_point(name, rng):
    x = np.r_[1e300, 1e-20 * rng.normal(size=19)]
    low, high = make(name).fit(x).interval_
    assert low < high
    if "literal" not in name:
        far = make(name, 1 - 1e-12).fit(x[1:], sample_weight=np.full(19, 10**9))
        assert far.interval_.low <= far.interval_.high
