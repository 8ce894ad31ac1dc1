"""Other modes and placeholders do not upset the limits."""

import numpy as np
import pytest

from skquantci import BandwidthSearchCV, QuantileCI, coverage_study
from tests.cases import BOOTSTRAPS, assert_rate, make, quietly

SMOOTHERS = [*BOOTSTRAPS, "likelihood", "I4-asinh", "I3-global"]


def cache(n, rng):
    return np.where(rng.random(n) < 0.7, 1, 100) * rng.lognormal(0, 0.3, n)


def timeouts(n, rng):
    return np.where(rng.random(n) < 0.05, 30_000, rng.lognormal(3, 0.5, n))


def placeholders(n, rng):
    return np.where(rng.random(n) < 0.15, -9999, rng.lognormal(3, 0.5, n))


@pytest.mark.parametrize("name", [*SMOOTHERS, "search"])
@pytest.mark.parametrize(
    ("draw", "quantile"), [(cache, 0.5), (timeouts, 0.9), (placeholders, 0.25)]
)
def test_far_values_set_no_bandwidth(name, draw, quantile, rng):
    x = draw(2000, rng)
    ranks = QuantileCI(quantile).fit(x)
    estimator = make("I1" if name == "search" else name, quantile)
    if name == "search":
        estimator = BandwidthSearchCV(estimator, n_outermost=100, random_state=0)
    low, high = estimator.fit(x).interval_
    assert low < ranks.estimate_ < high
    assert ranks.interval_.low < estimator.estimate_ < ranks.interval_.high
    assert high - low < 1.6 * np.ptp(ranks.interval_)


@quietly
@pytest.mark.parametrize("name", SMOOTHERS)
def test_next_to_a_gap_limits_are_exact(name, rng):
    x = np.r_[rng.normal(size=700), 1000 + rng.normal(size=300)]
    rng.shuffle(x)
    fitted = make(name, 0.695).fit(x)
    assert fitted.interval_ == make("exact", 0.695).fit(x).interval_
    assert fitted.method_ == ("exact", "exact")
    assert make(name, 0.695, scale=1.0).fit(x).method_.high != "exact"


@quietly
def test_no_limit_is_interpolated_into_a_gap(rng):
    population = np.r_[np.full(1000, -9999), rng.lognormal(3, 0.5, 99_000)]
    estimator = QuantileCI(0.0099, confidence_level=0.9)
    study = coverage_study(estimator, population, n_samples=300, random_state=0)
    assert_rate(study.miss_rate.low, 1000, most=0.06)
