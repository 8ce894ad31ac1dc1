"""Other modes and placeholders do not upset the limits."""

import numpy as np
import polars as pl
import pytest

from skquantci import BandwidthSearchCV, QuantileCI, coverage_study, quantile_table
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


@quietly
@pytest.mark.parametrize("name", SMOOTHERS)
@pytest.mark.parametrize("kind", ["gap", "near ties"])
def test_the_guard_says_that_it_acted_and_can_be_turned_off(name, kind, rng):
    x = cache(300, rng)
    if kind == "near ties":
        x = rng.poisson(7, 300) + rng.normal(0, 0.01, 300)
    guarded, plain = (make(name, 0.7, gaps=g).fit(x) for g in ("auto", "ignore"))
    assert guarded.method_ == ("exact", "exact")
    assert "gaps='ignore'" in repr(guarded.summary())
    assert "exact" not in plain.method_
    assert "replaced" not in repr(plain.summary())


def test_a_summary_names_ties_as_the_cause(rng):
    fitted = make("I3", 0.86, gaps="ignore").fit(rng.poisson(2, 500))
    assert "exact" in fitted.method_
    assert "ties='ignore'" in repr(fitted.summary())


@quietly
@pytest.mark.parametrize(("gaps", "method"), [("auto", "exact"), ("ignore", "I3")])
def test_searches_tables_and_lazy_frames_follow_gaps(gaps, method, rng):
    x, estimator = cache(3000, rng), make("I3", 0.7, gaps=gaps)
    search = BandwidthSearchCV(estimator, n_outermost=20, random_state=0).fit(x)
    assert search.method_ == search.best_estimator_.method_ == (method, method)
    for frame in (pl.DataFrame({"x": x}), pl.LazyFrame({"x": x})):
        table = quantile_table(frame, "x", 0.7, estimator=estimator)
        assert table["method"].item() == method


def test_strata_make_no_ties(rng):
    """They make the effective sample larger than the real one, so its values repeat."""
    strata = np.arange(400) % 2
    fitted = make("I3", gaps="ignore").fit(rng.normal(2 * strata), strata=strata)
    assert fitted.n_effective_ > 400
    assert fitted.method_ == ("I3", "I3")


@pytest.mark.parametrize(("n", "quantile"), [(30, 0.75), (100, 0.9), (400, 0.95)])
def test_a_lognormal_tail_is_seldom_taken_for_a_gap(n, quantile, rng):
    fitted = make("I1", quantile).fit(rng.lognormal(size=(n, 300)))
    assert_rate(np.mean(fitted.method_.high == "exact"), 300, most=0.12)


@pytest.mark.parametrize("argument", ["kernel", "studentizing_kernel"])
def test_a_gaussian_kernel_is_refused_with_the_reason(argument, rng):
    with pytest.raises(ValueError, match=f"bounded range.*{argument}='triweight'"):
        make("I4", **{argument: "gaussian"}).fit(rng.normal(size=30))
