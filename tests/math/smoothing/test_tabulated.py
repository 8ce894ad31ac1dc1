"""Distributions that are tabulated against normal scores."""

import numpy as np
import pytest
from scipy import stats

from skquantci._math.smoothing.tabulated import (
    Pool,
    QuantileFunction,
    uniform_order_statistic,
)


def test_pool_keeps_the_quantiles_of_more_draws_than_it_holds(rng):
    draws = rng.lognormal(size=400_000)
    law = Pool((block, np.ones(len(block))) for block in np.split(draws, 40)).law()
    assert len(law.values) < 100_000
    p = np.array([0.001, 0.05, 0.5, 0.975])
    np.testing.assert_allclose(
        law.at(stats.norm.ppf(p)), np.quantile(draws, p), rtol=2e-3
    )


def test_thinning_keeps_a_jump_sharp():
    scores = np.linspace(-6, 6, 5001)
    values = np.where(scores > 1.6451, scores + 1e12, scores)
    law = QuantileFunction(scores, values).thinned()
    assert law.at(1.6439) == pytest.approx(1.6439)
    assert law.at(1.648) > 1e12


@pytest.mark.parametrize(("n", "rank"), [(2, 1), (15, 14), (100, 100), (10**9, 10**7)])
def test_uniform_order_statistic_keeps_its_tails(n, rank):
    scores = np.array([-5.2, -1.645, 0.3, 5.2])
    u = stats.beta(rank, n - rank + 1).ppf(stats.norm.cdf(scores))
    np.testing.assert_allclose(
        uniform_order_statistic(n, rank).score_of(u), scores, atol=2e-3
    )
