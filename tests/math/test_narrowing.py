import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skquantci import QuantileCI
from skquantci._math.ranks.narrowing import narrowed_sample

N = 216_000  # the subsample takes every 60th value
DATA = {
    "normal": lambda rng: rng.normal(size=N),
    "float32": lambda rng: rng.lognormal(size=N).astype(np.float32),
    "counts": lambda rng: rng.poisson(300, size=N),
    "ascending": lambda rng: np.arange(N),
}


def assert_as_if_sorted(x, quantile):
    found = QuantileCI(quantile, nan_policy="omit").fit(x)
    # Counts of one take the path of the full sort.
    full = QuantileCI(quantile, nan_policy="omit").fit(x, sample_weight=np.ones(len(x)))
    np.testing.assert_array_equal(found.method_, full.method_)
    for level in (0.95, 0.4321, 1 - 1e-14):
        np.testing.assert_array_equal(found.interval(level), full.interval(level))


@pytest.mark.parametrize("quantile", [[0.008], [0.5], [0.9, 0.992], [0.99, 0.5, 0.51]])
@pytest.mark.parametrize("data", DATA)
def test_narrowing_changes_no_limit(data, quantile, rng):
    x = DATA[data](rng)
    assert len(narrowed_sample(x, quantile).values) < N / 4
    assert_as_if_sorted(x, quantile)


@pytest.mark.parametrize("spoiled", [slice(None, None, 60), slice(7, 8)])
@pytest.mark.parametrize("value", [np.nan, 50.0])
def test_periodic_and_missing_values(spoiled, value, rng):
    x = rng.normal(size=N)
    x[spoiled] = value
    assert_as_if_sorted(x, 0.5)


@given(
    seed=st.integers(0, 999),
    quantiles=st.lists(st.floats(0.02, 0.98), min_size=1, max_size=3),
    missing=st.sampled_from([0, 0.01, 0.2]),
    digits=st.sampled_from([2, 15]),
)
def test_windows_and_gaps(seed, quantiles, missing, digits):
    rng = np.random.default_rng(seed)
    x = np.where(
        rng.random(2 * N) < missing, np.nan, rng.normal(size=2 * N).round(digits)
    )
    assert narrowed_sample(x, quantiles, omit_nan=True).n == np.isfinite(x).sum()
    assert_as_if_sorted(x, quantiles)


def test_infinity_is_still_refused(rng):
    with pytest.raises(ValueError, match="infinity"):
        QuantileCI().fit(np.r_[rng.normal(size=N), np.inf])
