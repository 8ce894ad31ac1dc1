"""The fast engine and its parts, against the paper's Monte Carlo algorithm."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skquantci import BandwidthSearchCV
from skquantci._math.bootstrap import fast, monte_carlo
from skquantci._math.bootstrap.prepivoting import InnerBootstrap
from skquantci._math.bootstrap.resampling import draw_uniforms, independent_scores
from skquantci._math.bootstrap.scheme import ORDERS, Scheme
from skquantci._math.bootstrap.smoothed import smooth
from skquantci._math.sample import Sample
from skquantci._math.search.nested import NestedResamples
from skquantci._math.smoothing.kernels import KERNELS, smoothed_quantile
from skquantci._math.smoothing.thinning import Sketch, select_ranks, sketch_sample
from tests.cases import make, quietly

TRIANGULAR = KERNELS["triangular"]


def relative_error(interval, reference):
    """Return the larger error of the two limits, over the reference's width."""
    return np.abs(np.subtract(interval, reference)).max() / np.ptp(reference)


def triangular_scheme(n, quantile, **bandwidths):
    return Scheme(
        n, quantile, kernel=TRIANGULAR, studentizing_kernel=TRIANGULAR, **bandwidths
    )


@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
def test_grid_inverts_the_smoothed_distribution(kernel, rng):
    x = np.sort(np.r_[rng.lognormal(size=28), -1e12, 1e6])
    sketch = sketch_sample(Sample(x), quantile=0.5, radius=1)
    smoothed = smooth(sketch, kernel, bandwidth=0.2, resolution=128)
    for p in (0.04, 0.31, 0.55, 0.95, 0.99):
        exact = smoothed_quantile(x[None], np.ones(30), p, kernel, bandwidth=0.2)
        assert smoothed.quantile(p).item() == pytest.approx(exact.item(), abs=1e-4)
        assert smoothed.cdf(exact).item() == pytest.approx(p, abs=1e-5)


def test_outliers_cost_few_cells(rng):
    def count_cells(x):
        sketch = sketch_sample(Sample(np.sort(x)), quantile=0.5, radius=1)
        return len(smooth(sketch, TRIANGULAR, bandwidth=0.5, resolution=5).table)

    x = rng.normal(size=20)
    assert count_cells(np.r_[x, 1e12]) <= count_cells(x) + 20


def test_selected_ranks_follow_their_beta_laws(rng):
    n = 10**6
    selection = select_ranks(n, 990_000, resolution=3)
    uniforms = draw_uniforms(rng, selection, independent_scores(rng, 3000))
    assert selection.weights.sum() == n
    at_quantile = selection.quantile_index
    for index in (0, 20, at_quantile, at_quantile + 15, -1):
        rank = selection.ranks[index]
        law = stats.beta(rank, n + 1 - rank)
        assert stats.kstest(uniforms[:, index], law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("n", "quantile"), [(15, 0.5), (40, 0.9), (500, 0.1)])
@pytest.mark.parametrize("name", ["I2", "I4"])
def test_inner_level_matches_sampling(name, n, quantile, rng):
    bandwidths = {
        f"{step}_bandwidth": n**-order.default for step, order in ORDERS[name].items()
    }
    scheme = triangular_scheme(n, quantile, **bandwidths)
    sample = Sample(np.sort(rng.gamma(3, size=n) / 2))
    picks, noise = monte_carlo.draw(rng, sample, scheme, n_resamples=20_000)
    truth = monte_carlo.population_quantile(sample, scheme, scheme.inner_bandwidth)
    roots = monte_carlo.roots_of(picks + scheme.inner_bandwidth * noise, scheme, truth)

    sketch = sketch_sample(sample, quantile, scheme.radius)
    population = fast.smooth_inner(sketch, scheme, fast.RESAMPLE_RESOLUTION)
    for p in (0.02, 0.1, 0.9, 0.98):
        root = np.quantile(roots, [p])
        inner_bootstrap = InnerBootstrap(population, scheme, is_positive=root > 0)
        score = inner_bootstrap.prepivot(scheme, root).item()
        # 0.1 is 3% of a 90% interval's width, and five Monte Carlo errors.
        assert score == pytest.approx(stats.norm.ppf(p), abs=0.1)


@quietly
@pytest.mark.parametrize(
    ("n", "quantile", "parameters"),
    [
        (15, 0.9, {}),
        (30, 0.1, {"kernel": "epanechnikov", "studentizing_kernel": "triweight"}),
        (50, 0.5, {"inner_factor": 0.2, "studentizing_factor": 3, "scale": "global"}),
        (60, 0.75, {"warp": "log"}),
    ],
)
@pytest.mark.parametrize(
    ("name", "n_resamples", "tolerance"),
    [("I1", 300_000, 0.01), ("I3", 60_000, 0.03), ("I1-kappa", 15_000, 0.03)],
)
def test_single_limits(*, name, n_resamples, tolerance, n, quantile, parameters, rng):
    x = rng.lognormal(size=n)
    estimator = make(name, quantile, confidence_level=0.9, random_state=1, **parameters)
    fast_interval = estimator.set_params(n_resamples=5000).fit(x).interval_
    estimator.set_params(engine="monte-carlo", n_resamples=n_resamples)
    assert relative_error(fast_interval, estimator.fit(x).interval_) < tolerance


@pytest.mark.slow
@pytest.mark.parametrize("name", ["I2", "I4"])
def test_calibration_matches_the_double_bootstrap(name, rng):
    x = rng.normal(size=25)
    estimator = make(name, confidence_level=0.8, n_resamples=4000)
    fast_scores = stats.norm.ppf(estimator.fit(x).calibrated_levels_)
    estimator.set_params(engine="monte-carlo")
    sampled_scores = stats.norm.ppf(estimator.fit(x).calibrated_levels_)
    # The sampled scores have a standard error of about 0.03.
    np.testing.assert_allclose(fast_scores, sampled_scores, atol=0.1)


@pytest.mark.parametrize("name", ["I1", "I2", "I3", "I4", "I1-kappa", "likelihood"])
@pytest.mark.parametrize("quantile", [0.5, 0.99])
def test_large_samples_reach_the_normal_limit(name, quantile):
    n = 1_000_000
    x = stats.norm.ppf(np.arange(1, n + 1) / (n + 1))
    truth = stats.norm.ppf(quantile)
    standard_error = np.sqrt(quantile * (1 - quantile) / n) / stats.norm.pdf(truth)
    normal_interval = (truth - 1.645 * standard_error, truth + 1.645 * standard_error)
    estimator = make(name, quantile, confidence_level=0.9)
    if name != "likelihood":
        estimator.set_params(n_resamples=3000)
    assert relative_error(estimator.fit(x).interval_, normal_interval) < 0.03


@quietly
def test_tiny_studentized_samples_fall_back_on_sampling():
    x = [1.0, 2.5, 3.0, 7.0]
    estimator = make("I3", random_state=0)
    automatic = estimator.fit(x).interval_
    assert automatic == estimator.set_params(engine="monte-carlo").fit(x).interval_


@quietly
@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("I4", "inner_factor"),
        ("I3", "studentizing_factor"),
        ("I1-kappa", "estimate_factor"),
    ],
)
def test_lopsided_bandwidths_fall_back_on_sampling(name, factor, rng):
    x = rng.normal(size=20)
    estimator = make(name, n_resamples=50, random_state=0, **{factor: 1e4})
    automatic = estimator.fit(x).interval_
    assert automatic == estimator.set_params(engine="monte-carlo").fit(x).interval_


@given(seed=st.integers(0, 999), n=st.integers(2, 300), bandwidth=st.floats(0.01, 3))
def test_many_quantiles_are_the_plain_ones(seed, n, bandwidth):
    rng = np.random.default_rng(seed)
    sample = Sample(np.sort(rng.standard_cauchy(n)))
    sketch = sketch_sample(sample, quantile=0.5, radius=np.inf)
    smoothed = smooth(sketch, TRIANGULAR, bandwidth, resolution=32)
    u = np.r_[0, 1e-12, 1 - 1e-12, 1, rng.random(4996)].reshape(50, -1)
    np.testing.assert_allclose(
        smoothed.quantile_by_lookup(u), smoothed.quantile(u), rtol=1e-10, atol=1e-10
    )


@quietly
@given(
    name=st.sampled_from(["I1-kappa", "I2", "I4"]),
    seed=st.integers(0, 999),
    quantile=st.sampled_from([0.01, 0.25, 0.5, 0.9, 0.999]),
    level=st.sampled_from([0.3, 0.6, 0.8, 0.95]),
    alternative=st.sampled_from(["two-sided", "less"]),
)
def test_skipped_resamples_decide_nothing(name, seed, quantile, level, alternative):
    x = np.random.default_rng(seed).lognormal(size=25)
    estimator = make(name, quantile, confidence_level=level, alternative=alternative)
    grid = {"inner_factor": [0.3, 2]}
    search = BandwidthSearchCV(estimator, grid, n_outermost=128, random_state=seed)
    with_skipping = search.fit(x).cv_results_

    critical_values = NestedResamples.critical_values

    def always_in_full(self, schemes, in_full):
        return critical_values(self, schemes, in_full=True)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(NestedResamples, "critical_values", always_in_full)
        without_skipping = search.fit(x).cv_results_
    np.testing.assert_equal(with_skipping, without_skipping)


@given(
    seed=st.integers(0, 999),
    n=st.sampled_from([5, 30, 2000]),
    quantile=st.floats(0.01, 0.99),
    width=st.floats(0.01, 1),
)
def test_smoothed_quantiles_in_bulk_are_the_plain_ones(seed, n, quantile, width):
    scheme = triangular_scheme(
        n, quantile, inner_bandwidth=1.0, estimate_bandwidth=width
    )
    selection = select_ranks(n, scheme.rank, resolution=5)
    rows = np.sort(np.random.default_rng(seed).lognormal(size=(130, n)))
    sketch = Sketch(rows[:, selection.ranks - 1], selection)
    in_bulk, _ = fast.estimates_and_precisions(sketch, scheme)
    for row in (0, 77, 129):
        centre = sketch.quantiles[row]
        points = sketch.points[[row]].clip(centre - 2.5 * width, centre + 2.5 * width)
        alone = smooth(Sketch(points, selection), TRIANGULAR, width, resolution=16)
        assert in_bulk[row] == pytest.approx(alone.quantile(quantile).item(), abs=1e-6)
