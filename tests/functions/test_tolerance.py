"""tolerance_interval is Wilks's, on every kind of sample."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skquantci import (
    CensoringWarning,
    DependenceWarning,
    Histogram,
    InsufficientSampleWarning,
    OrderStatisticQuantileCI,
    tolerance_interval,
)

X = np.random.default_rng(0).lognormal(size=2000)


@pytest.mark.parametrize(
    ("alternative", "n", "expected"),
    [
        ("less", 59, (-np.inf, 58)),
        ("greater", 59, (0, np.inf)),
        ("two-sided", 93, (0, 92)),
    ],
)
def test_wilks_sample_sizes(alternative, n, expected):
    assert tolerance_interval(range(n), alternative=alternative) == expected
    with pytest.raises(ValueError, match=f"needs {n} values, but x has {n - 1}"):
        tolerance_interval(range(n - 1), alternative=alternative)


@given(st.integers(800, 300_000), st.floats(0.05, 0.99), st.floats(0.3, 0.99))
def test_the_ends_are_the_innermost_that_keep_the_promise(n, coverage, level):
    low, high = tolerance_interval(
        np.arange(1, n + 1), coverage, confidence_level=level
    )
    assert low + high == n + 1
    assert stats.beta(high - low, 2 * low).sf(coverage) >= level
    assert stats.beta(high - low - 2, 2 * low + 2).sf(coverage) < level


def test_counts_times_missing_values_and_buckets(rng):
    expected, counts = tolerance_interval(X), rng.integers(4, size=2000)
    repeated = tolerance_interval(np.sort(X.repeat(counts)))
    assert tolerance_interval(X, sample_weight=counts) == repeated
    assert tolerance_interval(np.r_[X, np.nan], nan_policy="omit") == expected
    times = pd.to_timedelta((1e9 * X).astype(int))
    assert [end.value for end in tolerance_interval(times)] == [
        int(1e9 * x) for x in expected
    ]
    low, high = tolerance_interval(Histogram(*np.histogram(X, np.arange(0, 99, 0.5))))
    assert (low, high) == (expected.low // 0.5 / 2, expected.high // 0.5 / 2 + 0.5)


def test_censoring():
    assert tolerance_interval(
        X.clip(max=15), right_censored=X > 15
    ) == tolerance_interval(X)
    with pytest.warns(CensoringWarning, match="upper end"):
        assert tolerance_interval(X.clip(max=4), right_censored=X > 4).high == np.inf


@pytest.mark.parametrize(
    "facts",
    [
        {"clusters": np.arange(2000) // 5},
        {"survey_weight": 1 + np.arange(2000) % 3},
        {"right_censored": np.arange(2000) % 50 == 0},
    ],
    ids=["clusters", "weights", "dropouts"],
)
def test_other_rows_take_two_limits(facts):
    both = OrderStatisticQuantileCI([0.05, 0.95], method="exact").fit(X, **facts)
    low, high = both.interval_
    assert tolerance_interval(X, 0.9, **facts) == (low[0], high[1])


def test_dependence_warns():
    shared = X[:40].repeat(50) + X / 99
    with pytest.warns(DependenceWarning, match="Pass clusters"):
        tolerance_interval(shared)
    with pytest.warns(InsufficientSampleWarning, match="from 40 clusters"):
        assert tolerance_interval(shared, clusters=np.arange(2000) // 50).high == np.inf
