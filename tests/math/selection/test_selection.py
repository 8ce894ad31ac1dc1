"""Selection of the needed ranks gives the limits that a full sort would."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

from skquantci import QuantileCI
from skquantci._inference.observing import observe
from skquantci._input.columns.containers import read_flat
from skquantci._math.selection import bins
from skquantci._math.selection.windows import sort_windows
from tests.cases import make, quietly

N = 216_000  # the subsample takes every 60th value
DATA = {
    "normal": lambda rng: rng.normal(size=N),
    "float32": lambda rng: rng.lognormal(size=N).astype(np.float32),
    "counts": lambda rng: rng.poisson(300, size=N),
    "ascending": lambda rng: np.arange(N),
}


def assert_as_if_sorted(x, quantile):
    selected = QuantileCI(quantile, nan_policy="omit").fit(x)
    # Counts of one take the path of the full sort.
    full = QuantileCI(quantile, nan_policy="omit").fit(x, sample_weight=np.ones(len(x)))
    np.testing.assert_array_equal(selected.method_, full.method_)
    for level in (0.95, 0.4321, 1 - 1e-14):
        np.testing.assert_array_equal(selected.interval(level), full.interval(level))


@pytest.mark.parametrize("quantile", [[0.008], [0.5], [0.9, 0.992], [0.99, 0.5, 0.51]])
@pytest.mark.parametrize("data", DATA)
def test_sorting_windows_changes_no_limit(data, quantile, rng):
    x = DATA[data](rng)
    for sample in sort_windows(x, quantile).values():
        assert len(sample.values) < N / 4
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
    is_missing = rng.random(2 * N) < missing
    x = np.where(is_missing, np.nan, rng.normal(size=2 * N).round(digits))
    samples = sort_windows(x, quantiles, omit_nan=True)
    assert {sample.n for sample in samples.values()} == {np.isfinite(x).sum()}
    assert_as_if_sorted(x, quantiles)


def test_infinity_is_still_refused(rng):
    with pytest.raises(ValueError, match="infinity"):
        QuantileCI().fit(np.r_[rng.normal(size=N), np.inf])


def with_mass_at_zero(rng):
    x = rng.normal(size=N)
    return np.where(abs(x) < 0.2, 0, x)


SHAPES = {
    **DATA,
    "cauchy": lambda rng: rng.standard_cauchy(N),
    # Adding 0 turns -0 into 0. A sort could leave those two in either order.
    "rounded": lambda rng: rng.normal(size=N).round(3) + 0,
    "two modes": lambda rng: rng.lognormal(size=N) + 1e4 * (rng.random(N) < 0.5),
    "mass": with_mass_at_zero,
    "wild": lambda rng: np.r_[rng.normal(size=N), 1e300, -1e300],
    "tiny": lambda rng: rng.lognormal(size=N) * 1e-270,
    "last digits": lambda rng: 1e9 + rng.random(N) * 0.01,
    "missing": lambda rng: np.where(rng.random(N) < 0.1, np.nan, rng.normal(size=N)),
}


@quietly
@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=4)
@given(
    seed=st.integers(0, 999),
    name=st.sampled_from(["I1", "I3", "I4", "I1-kappa"]),
    quantile=st.sampled_from([0.5, 0.99, 0.99999]) | st.floats(0.001, 0.999),
)
def test_picking_changes_no_limit(shape, seed, name, quantile):
    x = SHAPES[shape](np.random.default_rng(seed))
    warp = "log" if x.min() > 0 and seed % 2 else None
    estimator = make(name, quantile, nan_policy="omit", warp=warp, random_state=0)
    estimator.set_params(n_resamples=100)
    after_sorting = clone(estimator).fit(x).__getstate__()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bins, "MIN_SIZE", N)
        after_picking = clone(estimator).fit(x).__getstate__()
    np.testing.assert_equal(after_picking, after_sorting)


@pytest.mark.parametrize(
    "shape", ["normal", "float32", "ascending", "cauchy", "missing"]
)
def test_the_bootstrap_needs_no_full_sort(shape, rng, monkeypatch):
    x = SHAPES[shape](rng)
    monkeypatch.setattr(bins, "MIN_SIZE", N)
    estimator = make("I4", 0.9, nan_policy="omit", dependence="independent")
    observations = observe(estimator._settings(), read_flat(x, "x"))
    assert len(observations.sample.values) < N / 8


def test_picked_values_have_their_true_ranks(rng, monkeypatch):
    monkeypatch.setattr(bins, "MIN_SIZE", N)
    x = rng.normal(size=N).round(5)
    ranks = rng.integers(1, N, 50)
    picked = bins.pick_ranks(x, lambda n: ranks, omit_nan=False)
    assert len(picked.values) < 2000
    assert set(ranks) <= set(picked.last_ranks)
    np.testing.assert_array_equal(picked.values, np.sort(x)[picked.last_ranks - 1])


@pytest.mark.parametrize(
    ("value", "cause"), [(np.inf, "infinity"), (np.nan, "missing")]
)
def test_picking_refuses_what_a_sort_does(value, cause, rng, monkeypatch):
    monkeypatch.setattr(bins, "MIN_SIZE", N)
    with pytest.raises(ValueError, match=cause):
        make("I4").fit(np.r_[rng.normal(size=N), 0, value])
