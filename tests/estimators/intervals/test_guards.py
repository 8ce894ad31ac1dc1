"""Data on which a limit would be too sure: it is guarded, or it warns."""

import pickle
import warnings
from itertools import permutations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from skquantci import (
    CalibrationWarning,
    DependenceWarning,
    ExtrapolationWarning,
    QuantileCI,
    coverage_study,
    quantile_table,
)
from skquantci._math.dependence.order import _rank_distances
from tests.cases import assert_rate, make, quietly

SMOOTHERS = ["I1", "I2", "I3", "I4", "I1-kappa", "likelihood"]


def warns(category, call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **options)
    return any(each.category is category for each in caught)


def ticks(rng, n, tick=1.0, noise=0.01):
    return tick * (np.round(rng.lognormal(2, 0.4, n) / tick) + rng.normal(0, noise, n))


@pytest.mark.parametrize("name", SMOOTHERS)
@pytest.mark.parametrize(
    ("n", "tick", "noise"), [(40, 1, 1e-3), (200, 1, 0.02), (3000, 0.1, 0.05)]
)
def test_nearly_tied_values_get_the_exact_limits(name, n, tick, noise, rng):
    x = ticks(rng, n, tick, noise)
    fitted = make(name, 0.75).fit(x)
    exact = stats.quantile_test(x, p=0.75).confidence_interval()
    assert (fitted.method_, fitted.interval_) == (("exact", "exact"), tuple(exact))


def test_the_guard_for_near_ties_reaches_clusters_and_spares_the_papers_scale(rng):
    x = ticks(rng, 1000)
    assert make("I3").fit(x, clusters=np.arange(1000) // 10).method_.low == "exact"
    assert make("I3", scale=1.0).fit(x).method_ == ("I3", "I3")


@quietly
def test_beyond_the_sample_near_ties_get_at_least_the_default_limit(rng):
    for _ in range(10):
        x = ticks(rng, 30, noise=1e-3)
        found, least = (make(name, 0.95).fit(x) for name in ("I3", "automatic"))
        assert found.interval_.high >= least.interval_.high
        assert found.interval(0.9999).high >= found.interval_.high


@pytest.mark.slow
def test_near_ties_hold_the_level(rng):
    estimator = make("I3", 0.9, confidence_level=0.9)
    study = coverage_study(
        estimator, ticks(rng, 10**6), n_samples=200, n_trials=300, random_state=0
    )
    for rate in study.miss_rate:
        assert_rate(rate, 300, most=0.05)


def test_a_small_pvalue_needs_the_backing_of_the_sign_test(rng):
    n_small = 0
    for x in rng.lognormal(size=(40, 30)):
        fitted = pickle.loads(pickle.dumps(make("I1").fit(x)))
        for value in np.sort(x)[[19, 21, 22, 23, 26]] + 1e-9:
            with warnings.catch_warnings(record=True, action="always") as caught:
                pvalue = fitted.pvalue(value, "less")
            sign_test = stats.binom.sf((x < value).sum() - 1, 30, 0.5)
            is_unbacked = pvalue <= 0.001 and sign_test > 0.002
            assert any("too near" in str(w.message) for w in caught) == is_unbacked
            n_small += is_unbacked
    assert n_small > 3


def test_a_far_limit_needs_that_backing_too(rng):
    fits = [make("I1").fit(x) for x in rng.lognormal(size=(10, 40))]
    assert any(warns(CalibrationWarning, each.interval, 0.999) for each in fits)
    assert not any(warns(CalibrationWarning, each.interval, 0.99) for each in fits)


def users(rng, slope, n_users=150):
    activity = rng.normal(size=n_users)
    user = np.arange(n_users).repeat(np.ceil(10 * np.exp(activity)).astype(int))
    level = slope * activity + rng.normal(0, 0.3, n_users)
    return pd.DataFrame({"x": level[user] + rng.normal(size=len(user)), "user": user})


@pytest.mark.parametrize(("slope", "word"), [(0.6, "higher"), (-0.6, "lower")])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_giants_that_differ_warn(slope, word, is_lazy, rng):
    frame = users(rng, slope)
    frame = pl.from_pandas(frame).lazy() if is_lazy else frame
    with pytest.warns(DependenceWarning, match=f"150 clusters.*{word} values"):
        quantile_table(frame, "x", 0.8, clusters="user")


def test_giants_like_the_rest_or_among_many_clusters_do_not_warn(rng):
    frames = [users(rng, 0) for _ in range(40)]
    fit = QuantileCI().fit
    assert sum(warns(DependenceWarning, fit, f.x, clusters=f.user) for f in frames) < 8
    many = users(rng, 0.6, 3000)
    fit(many.x, clusters=many.user)


def test_extrapolation_from_ties_says_so(rng):
    with pytest.warns(ExtrapolationWarning, match="Tied values hide"):
        QuantileCI(0.95).fit(rng.poisson(2, 30))


def runs(rng, n_runs, each, noise=0.01):
    return rng.normal(100, 2, n_runs).repeat(each) + rng.normal(0, noise, n_runs * each)


@pytest.mark.parametrize(("n_runs", "each"), [(20, 3), (10, 3), (25, 2), (6, 5)])
def test_short_runs_warn(n_runs, each, rng):
    samples = [runs(rng, n_runs, each) for _ in range(40)]
    warned = [warns(DependenceWarning, QuantileCI().fit, x) for x in samples]
    assert np.mean(warned) > 0.9
    # Columns together take the same test.
    with pytest.warns(DependenceWarning, match=f"and {sum(warned) - 3} more"):
        QuantileCI().fit(np.transpose(samples))


@pytest.mark.parametrize("n", [15, 31, 100, 255])
@pytest.mark.parametrize("shape", ["lognormal", "poisson"])
def test_short_independent_samples_do_not_warn(n, shape, rng):
    QuantileCI().fit(getattr(rng, shape)(3, size=(n, 2000)))


def test_the_moments_of_the_rank_test_are_those_over_all_orders():
    scores, mean, deviation = _rank_distances(7)
    sums = scores[abs(np.diff(list(permutations(range(7)))))].sum(axis=1)
    assert (mean, deviation) == pytest.approx((sums.mean(), sums.std()))


@quietly
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("late", [[], [50.0]], ids=["last", "between events"])
def test_a_limit_reaches_the_time_that_most_rows_outlived(sign, late, rng):
    times = np.r_[rng.uniform(1, 10, 15), np.full(85, 36.0), late]
    flags = np.r_[np.arange(100) >= 10, np.zeros(len(late), bool)]
    flags = {"right_censored" if sign > 0 else "left_censored": flags}
    fitted = make("exact").fit(sign * times, **flags)
    assert fitted.interval_[sign < 0] == sign * 36
    assert fitted.pvalue(sign * 20) < 1e-6


@quietly
def test_a_limit_stops_where_too_few_are_still_followed():
    times = np.r_[np.arange(1.0, 6), 2.5, np.arange(10.0, 104)]
    low = make("exact").fit(times, right_censored=np.arange(100) >= 5).interval_.low
    # With 95% alive before, k survivors of k bound the survival by 0.025 ** (1 / k).
    assert 0.95 * 0.025 ** (1 / (times >= low).sum()) > 0.5
    assert 0.95 * 0.025 ** (1 / (times > low).sum()) < 0.5
