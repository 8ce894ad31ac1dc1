"""Limits that hold at every look, and intervals that hold together."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone

from skquantci import (
    BandwidthSearchCV,
    ExtrapolationWarning,
    Histogram,
    InsufficientSampleWarning,
    QuantileCI,
    QuantileClipper,
    compare_quantiles,
    comparison_table,
    quantile_table,
)
from skquantci._math.adjustment import Adjustment
from tests.cases import assert_rate, every_class, make, quietly

GRID = np.arange(1, 20) / 20


def level_of(adjustment):
    return 1 - 2 * adjustment.tail(0.025)


@pytest.mark.parametrize("progress", [0.05, 0.25, 1, 10])
def test_the_sequential_score_is_where_the_mixture_reaches_the_level(progress):
    """The mixture is integrated here: a half-normal law on the drift."""
    total = stats.norm.isf(Adjustment(progress=progress).tail(0.025)) * progress**0.5
    drifts = stats.halfnorm(scale=0.12**-0.5)
    mixture = drifts.expect(lambda x: np.exp(x * total - x * x * progress / 2), ub=60)
    assert mixture == pytest.approx(40)


@pytest.mark.parametrize("quantiles", [[0.5, 0.52], [0.5, 0.9, 0.99], GRID])
def test_a_band_misses_as_a_brownian_bridge_does(quantiles, rng):
    q = np.array(quantiles)
    covariance = np.minimum.outer(q, q) - np.outer(q, q)
    draws = rng.multivariate_normal(0 * q, covariance, 200_000) / np.sqrt(q * (1 - q))
    score = stats.norm.isf(Adjustment(band=tuple(q)).tail(0.025))
    assert np.mean(draws.max(axis=1) > score) == pytest.approx(0.025, rel=0.06)


@pytest.mark.parametrize(
    "adjustment",
    [
        Adjustment(3),
        Adjustment(2, tuple(GRID)),
        Adjustment(1, (0.5, 0.501)),
        Adjustment(2, progress=0.3),
    ],
)
def test_tails_ascend_and_invert(adjustment):
    tails = stats.norm.cdf(np.linspace(-15, 3, 60))
    own = [*map(adjustment.tail, tails)]
    assert (np.diff(own) > 0).all()
    assert (own <= tails).all()
    np.testing.assert_allclose([*map(adjustment.users_tail, own)], tails, rtol=1e-9)


@quietly
@every_class
@pytest.mark.parametrize(
    ("options", "adjustment"),
    [
        ({"planned_size": 800}, Adjustment(progress=0.5)),
        ({"simultaneous": True}, Adjustment(2, (0.3, 0.5))),
        ({"planned_size": 400, "simultaneous": True}, Adjustment(4, progress=1)),
    ],
)
def test_every_method_is_read_at_another_level(name, options, adjustment, rng):
    X = rng.lognormal(size=(400, 2))
    fitted = pickle.loads(pickle.dumps(make(name, [0.5, 0.3], **options).fit(X)))
    plain = make(name, [0.5, 0.3], confidence_level=level_of(adjustment)).fit(X)
    np.testing.assert_allclose(fitted.interval_, plain.interval_, rtol=1e-9)
    np.testing.assert_array_equal(fitted.interval(0.95), fitted.interval_)
    np.testing.assert_array_equal(fitted.transform(X), plain.transform(X))
    assert ("sequential" in str(fitted.summary())) == ("planned_size" in options)
    assert ("simultaneous" in str(fitted.summary())) == ("simultaneous" in options)


@pytest.mark.parametrize("name", ["automatic", "I3"])
@pytest.mark.parametrize("options", [{"planned_size": 3000}, {"simultaneous": True}])
@pytest.mark.parametrize("clusters", [None, np.arange(2000) // 10])
def test_pvalues_agree_with_intervals(name, options, clusters, rng):
    fitted = make(name, [0.25, 0.5, 0.6], **options)
    fitted.fit(rng.normal(size=2000), clusters=clusters)
    for level in (0.5, 0.9):
        for end, step in zip(fitted.interval(level), (-1e-7, 1e-7), strict=True):
            assert (fitted.pvalue(end + step) <= (1 - level) * (1 + 1e-9)).all()
            assert (fitted.pvalue(end - step) > 1 - level).all()
    assert (fitted.pvalue(fitted.estimate_) == 1).all()


@quietly
def test_bonferroni_serves_where_the_correlation_is_not_known(rng):
    x, quantiles = rng.lognormal(size=900), [0.4, 0.45, 0.5]
    for facts in (
        {"clusters": np.arange(900) // 5},
        {"right_censored": x % 0.1 < 0.02},
    ):
        found = QuantileCI(quantiles, simultaneous=True).fit(x, **facts)
        plain = QuantileCI(quantiles, confidence_level=1 - 0.05 / 3).fit(x, **facts)
        np.testing.assert_allclose(found.interval_, plain.interval_)


@quietly
def test_counts_histograms_times_and_wrappers(rng):
    x = rng.poisson(200, 1000)
    level = level_of(Adjustment(progress=0.5))
    values, counts = np.unique(x, return_counts=True)
    for X, facts in (
        (values, {"sample_weight": counts}),
        (Histogram(*np.histogram(x, 50)), {}),
        (x.astype("m8[ms]"), {}),
    ):
        found = QuantileCI(planned_size=2000).fit(X, **facts)
        assert (
            found.interval_
            == QuantileCI(confidence_level=level).fit(X, **facts).interval_
        )

    X = rng.normal(size=(1000, 2))
    together = QuantileCI([0.1, 0.9], simultaneous=True)
    limits, fitted = (
        QuantileClipper(0.1, 0.9, estimator=together).fit(X).limits_,
        clone(together).fit(X),
    )
    np.testing.assert_array_equal(
        limits, (fitted.interval_.low[0], fitted.interval_.high[1])
    )
    base = make("I3", planned_size=1000)
    search = BandwidthSearchCV(base, {"inner_factor": [1]}, n_outermost=20).fit(X[:, 0])
    assert search.interval_ == base.fit(X[:, 0]).interval_


@quietly
def test_many_groups_together_equal_each_alone(rng):
    frame = pd.DataFrame(
        {"key": rng.integers(40, size=9000), "x": rng.normal(size=9000)}
    )
    for options, alone in (
        ({"planned_size": 300}, {"planned_size": 300}),
        (
            {"simultaneous": True},
            {"simultaneous": True, "confidence_level": 1 - 0.05 / 40},
        ),
    ):
        table = quantile_table(frame, "x", [0.4, 0.5], by="key", **options)
        fits = [
            QuantileCI([0.4, 0.5], **alone).fit(x) for _, x in frame.groupby("key").x
        ]
        np.testing.assert_allclose(
            table[["low", "high"]].T, np.hstack([x.interval_ for x in fits])
        )
        assert table.columns[-1] == (
            "sequential" if "planned_size" in options else "simultaneous"
        )


def test_comparisons(rng):
    a, b = rng.normal(0.25, size=1500), rng.normal(size=3000)
    found = compare_quantiles(a, b, 0.5, planned_size=2000)
    plain = compare_quantiles(
        a, b, 0.5, confidence_level=level_of(Adjustment(progress=1))
    )
    assert found.interval == pytest.approx(plain.interval)
    assert "95% sequential confidence interval" in repr(
        pickle.loads(pickle.dumps(found))
    )
    edge = compare_quantiles(
        a, b, 0.5, planned_size=2000, confidence_level=1 - found.pvalue
    )
    assert edge.interval.low == pytest.approx(0, abs=1e-6)

    frame = pd.DataFrame(
        {"x": np.r_[a, b, a - 0.15], "arm": np.repeat([1, 0, 2], [1500, 3000, 1500])}
    )
    arms = {"variant": "arm", "baseline": 0}
    table = comparison_table(frame, "x", 0.5, planned_size=2000, **arms)
    assert (table.low[0], table.pvalue[0]) == (found.interval.low, found.pvalue)
    assert table.sequential.all()
    table = comparison_table(frame, "x", GRID[3:-3], simultaneous=True, **arms)
    level = level_of(Adjustment(2, tuple(GRID[3:-3].round(9)), power=3))
    plain = comparison_table(frame, "x", GRID[3:-3], confidence_level=level, **arms)
    np.testing.assert_allclose(table[["low", "high"]], plain[["low", "high"]])
    assert (table.pvalue < 0.05).equals(table.low > 0)
    assert 0 < (table.low > 0).mean() < 1
    assert table.adjusted_pvalue.equals(table.pvalue)


def test_an_early_look_says_why_it_has_no_limit(rng):
    x = rng.normal(size=20)
    with pytest.warns(InsufficientSampleWarning, match="Sequential limits need more"):
        early = QuantileCI(planned_size=10**9).fit(x)
    assert early.interval_ == (-np.inf, np.inf)


def test_the_size_that_a_band_asks_for_is_enough(rng):
    band, x = QuantileCI(GRID, simultaneous=True), rng.normal(size=118)
    with pytest.warns(ExtrapolationWarning, match="needs n >= 118"):
        band.fit(x[:-1])
    band.fit(x)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"planned_size": 0}, ValueError, "planned_size must be at least 1.*expect"),
        ({"planned_size": 0.5}, ValueError, "planned_size must be at least 1"),
        ({"planned_size": True}, TypeError, "planned_size must be a number"),
        ({"planned_size": np.inf}, ValueError, "planned_size must be finite"),
        ({"simultaneous": "yes"}, TypeError, "simultaneous must be True or False"),
    ],
)
def test_bad_options(options, error, message):
    frame = pd.DataFrame({"x": range(40), "arm": [0, 1] * 20})
    for call in (
        lambda: QuantileCI(**options).fit(frame.x),
        lambda: compare_quantiles(frame.x, frame.x, 0.5, **options),
        lambda: quantile_table(frame, "x", 0.5, **options),
        lambda: comparison_table(frame, "x", 0.5, variant="arm", baseline=0, **options),
    ):
        with pytest.raises(error, match=message):
            call()


def test_looks_and_bands_keep_their_level(rng):
    X, quiet = rng.random((1000, 1000)), {"dependence": "independent"}
    each = QuantileCI(
        GRID, confidence_level=level_of(Adjustment(band=tuple(GRID))), **quiet
    )
    low, high = each.fit(X).interval_
    assert_rate(
        ((low.T > GRID) | (high.T < GRID)).any(axis=1).mean(),
        1000,
        least=0.04,
        most=0.05,
    )
    missed = np.zeros(1000, bool)
    for n in range(50, 1001, 50):
        level = level_of(Adjustment(progress=n / 200))
        low, high = QuantileCI(confidence_level=level, **quiet).fit(X[:n]).interval_
        missed |= (low > 0.5) | (high < 0.5)
    assert_rate(missed.mean(), 1000, least=0.01, most=0.05)
