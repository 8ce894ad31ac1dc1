"""Rank limits, against SciPy and against their published formulas."""

import numpy as np
import pytest
from scipy import optimize, stats

from skquantci import (
    InsufficientSampleWarning,
    OrderStatisticQuantileCI,
    min_sample_size,
)
from tests.cases import make, quietly


@quietly
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("n", [1, 5, 20, 59, 300, 5000, 200_000])
def test_exact_limits_equal_scipys(n, alternative, rng):
    x = rng.normal(size=n)
    for quantile in (0.01, 0.3, 0.5, 0.95):
        test = stats.quantile_test(x, p=quantile, alternative=alternative)
        model = make("exact", quantile, alternative=alternative, confidence_level=0.93)
        for level in (0.93, 0.8, 0.99):
            low, high = test.confidence_interval(level)
            # SciPy gives NaN where the sample is too small for a limit.
            low = -np.inf if np.isnan(low) else low
            high = np.inf if np.isnan(high) else high
            assert model.fit(x).interval(level) == (low, high)


def test_other_levels_of_a_large_sample_err_outward_and_little(rng):
    x = rng.normal(size=300_000)
    stored = make("exact").fit(x).interval(0.777)
    fresh = make("exact", confidence_level=0.777).fit(x).interval_
    assert stored.low <= fresh.low < fresh.high <= stored.high
    assert np.ptp(stored) < 1.03 * np.ptp(fresh)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_exact_pvalues_equal_scipys(alternative, rng):
    x = rng.poisson(20, size=60)
    fitted = make("exact", 0.3).fit(x)
    for value in (12, 15.5, 17, 18, 25):
        test = stats.quantile_test(x, q=value, p=0.3, alternative=alternative)
        assert fitted.pvalue(value, alternative) == pytest.approx(test.pvalue, rel=1e-9)


@pytest.mark.parametrize("n", [8, 15, 16, 101, 1000])
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_nyblom_equals_scipys_at_the_median(n, level, rng):
    x = rng.lognormal(size=n)
    expected = stats.mstats.median_cihs(x, alpha=1 - level)
    interval = make("nyblom", confidence_level=level).fit(x).interval_
    assert interval == pytest.approx(expected)


def fractional_rank(method, n, q, p):
    """Return the rank whose value lies above the quantile q with the chance p."""
    if method == "hutson":
        return optimize.brentq(lambda r: stats.beta.sf(q, r, n + 1 - r) - p, 1, n)
    binomial = stats.binom(n, q)
    r = int(binomial.ppf(p))
    below = p - binomial.cdf(r - 1)
    above = binomial.cdf(r) - p
    if method == "beran-hall":
        return r + below / (below + above)
    return r + 1 / (1 + r * (1 - q) * above / ((n - r) * q * below))


@pytest.mark.parametrize("method", ["nyblom", "beran-hall", "hutson"])
def test_interpolation_follows_its_formula(method):
    """The values are 1 to n, so each limit equals its fractional rank."""
    n = 40
    q = 0.8
    expected = [fractional_rank(method, n, q, p) for p in (0.05, 0.95)]
    estimator = OrderStatisticQuantileCI(q, confidence_level=0.9, method=method)
    assert estimator.fit(np.arange(1, n + 1)).interval_ == pytest.approx(expected)


def test_achieved_level():
    x = np.arange(1.0, 41)
    fitted = make("exact", 0.8).fit(x)
    low, high = fitted.interval_
    coverage = stats.binom.cdf(high - 1, 40, 0.8) - stats.binom.cdf(low - 1, 40, 0.8)
    assert fitted.achieved_level_ == pytest.approx(coverage)
    assert make("nyblom", 0.8).fit(x).achieved_level_ == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("quantile", "level", "alternative", "n"),
    [
        (0.95, 0.95, "less", 59),
        (0.05, 0.95, "greater", 59),
        (0.5, 0.95, "two-sided", 6),
        (0.5, 0.9375, "two-sided", 5),
        (0.99, 0.95, "two-sided", 368),
    ],
)
@pytest.mark.parametrize("name", ["exact", "nyblom", "hutson", "likelihood"])
def test_limits_turn_finite_at_min_sample_size(name, quantile, level, alternative, n):
    request = {"confidence_level": level, "alternative": alternative}
    assert min_sample_size(quantile, **request) == n
    estimator = make(name, quantile, **request)
    n_open = 0 if alternative == "two-sided" else 1
    assert np.isinf(estimator.fit(np.arange(n)).interval_).sum() == n_open
    with pytest.warns(InsufficientSampleWarning, match=f"n >= {n}, and n is {n - 1}"):
        estimator.fit(np.arange(n - 1))
    assert np.isinf(estimator.interval_).sum() > n_open
