"""The Monte Carlo engine against plain loops over the paper's definitions.

The names here are the paper's symbols. The bandwidths are eta (inner), beta (outer),
xi (Studentizing) and zeta (of the estimate), and None leaves a step out.
"""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from skquantci import IteratedBootstrapTCI, SmoothedBootstrapQuantileCI
from skquantci._math.bootstrap import monte_carlo

N = 11
Q = 0.6
ALPHA = 0.1
X = sorted(np.random.default_rng(3).lognormal(size=N).tolist())


def k(x):
    """Return the triangular density of section 4, which also serves as h."""
    return max(1 - abs(x), 0)


def big_k(x):
    """Return K, the integral of k."""
    x = min(max(x, -1), 1)
    return (1 + x) ** 2 / 2 if x < 0 else 1 - (1 - x) ** 2 / 2


def sample_quantile(xs):
    return sorted(xs)[math.ceil(N * Q) - 1]


def smoothed_quantile(xs, bandwidth):
    def excess(t):
        return sum(big_k((t - x) / bandwidth) for x in xs) / N - Q

    return brentq(excess, min(xs) - bandwidth, max(xs) + bandwidth)


def s_hat(xs, xi):
    """Return the estimate of section 2.4 that Studentizes a root."""
    if xi is None:
        return 1.0
    total = sum(k((sample_quantile(xs) - x) / xi) for x in xs)
    return math.sqrt(Q * (1 - Q)) * N * xi / total


def root(xs, truth, xi, estimate=sample_quantile):
    return math.sqrt(N) * (estimate(xs) - truth) / s_hat(xs, xi)


def inverse(values, alpha):
    """Invert the distribution function of some draws."""
    return np.quantile(values, alpha, method="hazen")


@pytest.fixture
def draws(monkeypatch):
    """Record each batch of (Y, W) that the engine draws, and the sample behind it."""
    batches = []
    draw = monte_carlo.draw

    def recording_draw(rng, sample, scheme, n_resamples):
        picks, noise = draw(rng, sample, scheme, n_resamples)
        batches.append((sample.values, picks, noise))
        return picks, noise

    monkeypatch.setattr(monte_carlo, "draw", recording_draw)
    return batches


def resamples(batch, parent, bandwidth):
    """Return Y + bandwidth W, checking that Y came from ``parent``."""
    values, picks, noise = batch
    origin = sample_quantile(X)  # the engine centres the data on this
    np.testing.assert_allclose(values + origin, sorted(parent), atol=1e-12)
    assert np.isin(picks, values).all()
    return (origin + picks + bandwidth * noise).tolist()


def fit(cls, **parameters):
    return cls(
        Q,
        confidence_level=1 - 2 * ALPHA,
        engine="monte-carlo",
        scale=1.0,
        random_state=0,
        **parameters,
    ).fit(X)


@pytest.mark.parametrize(
    ("method", "eta", "xi", "zeta"),
    [
        ("percentile", N ** (-1 / 3), None, None),
        ("t", N ** (-1 / 6), N**-0.5, None),
        ("smoothed-quantile", N ** (-1 / 3), None, N**-0.5),
    ],
    ids=["I1", "I3", "I1-kappa"],
)
def test_single_bootstrap(draws, method, eta, xi, zeta):
    fitted = fit(SmoothedBootstrapQuantileCI, method=method, n_resamples=200)

    def estimate(xs):
        return sample_quantile(xs) if zeta is None else smoothed_quantile(xs, zeta)

    truth = smoothed_quantile(X, eta)
    roots = [root(xs, truth, xi, estimate) for xs in resamples(draws[0], X, eta)]
    expected = [
        estimate(X) - s_hat(X, xi) * inverse(roots, alpha) / math.sqrt(N)
        for alpha in (1 - ALPHA, ALPHA)
    ]
    assert len(roots) == 200
    assert fitted.estimate_ == pytest.approx(estimate(X))
    assert fitted.interval_ == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "beta", "eta", "xi"),
    [
        ("percentile", N ** (-1 / 5), N ** (-1 / 3), None),
        ("t", N ** (-2 / 19), N ** (-11 / 57), N**-0.5),
    ],
    ids=["I2", "I4"],
)
def test_iterated_bootstrap(draws, method, beta, eta, xi):
    fitted = fit(
        IteratedBootstrapTCI, method=method, n_resamples=205, n_inner_resamples=300
    )
    # The first batch comes from the data, and each later one from an outer resample.
    outer_resamples = resamples(draws[0], X, beta)
    prepivoted_roots = []
    for outer, batch in zip(outer_resamples, draws[1:], strict=True):
        outer_root = root(outer, smoothed_quantile(X, beta), xi)
        inner_truth = smoothed_quantile(outer, eta)
        inner_roots = [root(xs, inner_truth, xi) for xs in resamples(batch, outer, eta)]
        prepivoted_roots.append(sum(each <= outer_root for each in inner_roots) / 300)
    calibrated = [inverse(prepivoted_roots, alpha) for alpha in (1 - ALPHA, ALPHA)]

    truth = smoothed_quantile(X, eta)
    roots = [root(xs, truth, xi) for xs in resamples(draws[0], X, eta)]
    expected = [
        sample_quantile(X) - s_hat(X, xi) * inverse(roots, level) / math.sqrt(N)
        for level in calibrated
    ]
    assert fitted.calibrated_levels_ == pytest.approx(
        (1 - calibrated[0], calibrated[1]), rel=1e-3
    )
    assert fitted.interval_ == pytest.approx(expected, rel=1e-3)
