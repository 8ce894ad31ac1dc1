"""The smoothed empirical likelihood, against Chen and Hall's (1993) equations."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from skquantci import EmpiricalLikelihoodQuantileCI, coverage_study
from tests.cases import assert_rate


@pytest.mark.parametrize(
    ("n", "q", "scale"),
    [
        (15, 0.5, 1),
        (30, 0.75, 1),
        (100, 0.1, 1),
        (5000, 0.9, 1),
        (200, 0.975, 5),
        (200, 0.975, 500),
    ],
)
@pytest.mark.parametrize("method", ["plain", "bartlett", "bartlett-approximate"])
def test_limits_solve_chen_and_halls_equations(method, n, q, scale, rng):
    x = rng.lognormal(size=n)
    h = scale * n**-0.5

    def g(theta):
        return stats.triang(0.5, -1, 2).cdf((theta - x) / h) - q

    def log_ratio(theta):
        values = g(theta)
        if values.min() >= 0 or values.max() <= 0:
            return 1e9  # the likelihood is zero
        bracket = -(1 - 1e-9) / values.max(), -(1 - 1e-9) / values.min()
        multiplier = brentq(lambda m: np.sum(values / (1 + m * values)), *bracket)
        return 2 * np.log1p(multiplier * values).sum()

    estimate = brentq(lambda theta: g(theta).sum(), x.min() - h, x.max() + h)
    m2, m3, m4 = (np.mean(g(estimate) ** power) for power in (2, 3, 4))
    b = {
        "plain": 0,
        "bartlett": m4 / (2 * m2**2) - m3**2 / (3 * m2**3),
        "bartlett-approximate": (1 - q + q**2) / (6 * q * (1 - q)),
    }[method]
    threshold = stats.chi2.ppf(0.9, 1) * (1 + b / n)
    expected = [
        brentq(lambda theta: log_ratio(theta) - threshold, estimate, end)
        for end in (x.min() - 0.9 * h, x.max() + 0.9 * h)
    ]
    fitted = EmpiricalLikelihoodQuantileCI(
        q, confidence_level=0.9, method=method, scale=scale
    ).fit(x)
    assert fitted.interval_ == pytest.approx(expected, abs=0.003 * np.ptp(expected))


def test_a_heavy_tail_does_not_drag_the_inner_limit_up():
    estimator = EmpiricalLikelihoodQuantileCI(0.9, alternative="greater")
    study = coverage_study(
        estimator, stats.lognorm(2), n_samples=30, n_trials=300, random_state=0
    )
    assert_rate(study.miss_rate.low, 300, most=0.06)


@pytest.mark.parametrize(
    ("spread", "parameters"), [(1e-14, {"scale": 1}), (1e-300, {"factor": 1e-30})]
)
def test_absurd_bandwidths_are_refused(spread, parameters, rng):
    with pytest.raises(ValueError, match="out of all proportion"):
        EmpiricalLikelihoodQuantileCI(**parameters).fit(spread * rng.normal(size=50))
