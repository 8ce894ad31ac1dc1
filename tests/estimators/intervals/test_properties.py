"""What every method promises, on data that Hypothesis chooses."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skquantci import CalibrationWarning
from tests.cases import every_method, make, quietly

pytestmark = [quietly, every_method]

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy": lambda rng, n: rng.pareto(2, size=n),
    "counts": lambda rng, n: rng.poisson(6, size=n).astype(float),
}
quantiles = st.sampled_from([0.05, 0.25, 0.5, 0.9, 0.99])
levels = st.floats(0.01, 0.9999)
alternatives = st.sampled_from(["two-sided", "less", "greater"])


@st.composite
def samples(draw, least=10, shapes=tuple(SHAPES)):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return SHAPES[draw(st.sampled_from(shapes))](rng, draw(st.integers(least, 700)))


def assert_same(found, expected, tolerance):
    """Compare limits, in units of the largest finite one plus 1."""
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


@given(
    x=samples(), quantile=quantiles, power=st.floats(-9, 9), shift=st.floats(-50, 50)
)
def test_affine_maps_carry_over(name, x, quantile, power, shift):
    factor = 10.0**power
    moved = make(name, quantile).fit(factor * (x + shift)).interval_
    expected = make(name, quantile).fit(x).interval_
    assert_same(np.array(moved) / factor - shift, expected, 1e-6)


@given(x=samples(), quantile=quantiles)
def test_unix_time_is_a_harmless_offset(name, x, quantile):
    offset = 1.8e9
    x = (x + offset) - offset  # as the offset rounds them
    moved = make(name, quantile).fit(x + offset).interval_
    assert_same(np.array(moved) - offset, make(name, quantile).fit(x).interval_, 1e-4)


@given(x=samples(), quantile=quantiles, seed=st.integers(0, 99))
def test_order_does_not_matter(name, x, quantile, seed):
    shuffled = np.random.default_rng(seed).permutation(x)
    estimator = make(name, quantile)
    assert estimator.fit(x).interval_ == estimator.fit(shuffled).interval_


@given(x=samples(), quantile=quantiles, grid=st.lists(levels, min_size=8, max_size=8))
def test_intervals_nest(name, x, quantile, grid):
    fitted = make(name, quantile).fit(x)
    lows, highs = np.array([fitted.interval(level) for level in sorted(grid)]).T
    assert lows[0] <= highs[0]
    assert (lows[1:] <= lows[:-1]).all()
    assert (highs[1:] >= highs[:-1]).all()


@given(x=samples(), quantile=quantiles, level=levels, alternative=alternatives)
def test_pvalue_agrees_with_interval(name, x, quantile, level, alternative):
    fitted = make(name, quantile).fit(x)
    with warnings.catch_warnings(record=True, action="always") as caught:
        low, high = fitted.interval(level, alternative)
    # A p-value stops where the bootstrap runs out of levels, and may then be larger.
    is_resolved = CalibrationWarning not in {each.category for each in caught}
    is_resolved &= (1 - level) * getattr(fitted, "n_resamples", np.inf) > 2
    near = [end + step for end in (low, high) for step in (-1e-6, 1e-6)]
    for value in [fitted.estimate_, *near]:
        if abs(value) < 1e6:
            # An exact limit can spend its level exactly, as the median of 11 does.
            rejected = fitted.pvalue(value, alternative) <= (1 - level) * (1 + 1e-12)
            excluded = not low <= value <= high
            assert rejected == excluded if is_resolved else rejected <= excluded


@given(x=samples(), quantile=quantiles)
def test_two_sided_limits_are_one_sided_ones(name, x, quantile):
    both = make(name, quantile, confidence_level=0.9).fit(x).interval_
    assert make(name, quantile, alternative="less").fit(x).interval_ == (
        -np.inf,
        both.high,
    )
    assert make(name, quantile, alternative="greater").fit(x).interval_ == (
        both.low,
        np.inf,
    )


@given(
    x=samples(least=60, shapes=("normal", "heavy")),
    quantile=st.sampled_from([0.3, 0.5, 0.7]),
    sign=st.sampled_from([-1, 1]),
)
def test_a_wild_outlier_costs_no_accuracy(name, x, quantile, sign):
    mild = make(name, quantile).fit(np.r_[x, sign * 1e3]).interval_
    wild = make(name, quantile).fit(np.r_[x, sign * 1e12]).interval_
    assert wild == pytest.approx(mild, abs=0.01 * np.ptp(mild))


@given(x=samples(), quantile=quantiles, seed=st.integers(0, 99))
def test_counts_equal_repeated_data(name, x, quantile, seed):
    counts = np.random.default_rng(seed).integers(0, 4, size=len(x)) + (
        x > np.median(x)
    )
    counted = make(name, quantile).fit(x, sample_weight=counts)
    repeated = make(name, quantile).fit(x.repeat(counts))
    assert counted.n_samples_ == counts.sum()
    assert counted.method_ == repeated.method_
    assert_same(counted.interval_, repeated.interval_, 1e-8)


@given(
    x=st.lists(st.floats(-1e100, 1e100), min_size=5, max_size=40),
    quantile=st.floats(1e-9, 1 - 1e-9),
)
def test_any_finite_data_give_ordered_limits(name, x, quantile):
    low, high = make(name, quantile).fit(x).interval_
    assert low <= high
