"""Extrapolation and its cap, simulated on the tails that they are derived for."""

import numpy as np
import pytest

from skquantci._math.curves import LOW
from skquantci._math.ranks.binomial import locate
from skquantci._math.ranks.extrapolation import capped_fraction, tail_multiple
from tests.cases import assert_rate


@pytest.mark.parametrize(
    ("n", "beyond", "tail"), [(100, 0.01, 0.05), (30, 0.05, 0.025), (10, 0.2, 0.005)]
)
def test_multiple_is_exact_for_exponential_data(n, beyond, tail, rng):
    x = np.sort(rng.exponential(size=(50_000, n)))
    extremes, bases = x[:, -1], x[:, -5]
    limits = extremes + tail_multiple(n, beyond, tail) * (extremes - bases)
    true_quantile = -np.log(beyond)
    miss_rate = np.mean(limits < true_quantile)
    assert_rate(miss_rate, len(x), least=tail, most=tail)


def test_multiple_vanishes_where_the_maximum_is_a_limit():
    chance_maximum_misses = 0.99**100
    multiple = tail_multiple(100, 0.01, chance_maximum_misses * (1 - 1e-9))
    assert multiple == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("n", "quantile"), [(15, 0.99), (4, 0.97), (50, 0.99)])
def test_interpolation_towards_a_heavy_tail_is_capped(n, quantile, rng):
    x = np.sort(1 + rng.pareto(2, size=(50_000, n)))
    depth, uncapped = locate(n, quantile, 0.05, LOW, "nyblom")
    fraction = capped_fraction(
        uncapped, n=n, n_ahead=n - depth, beyond=1 - quantile, tail=0.05
    )
    assert fraction < uncapped

    limits = (1 - fraction) * x[:, depth - 1] + fraction * x[:, depth]
    true_quantile = (1 - quantile) ** -0.5
    miss_rate = np.mean(limits > true_quantile)
    allowed_rate = 0.0575  # the tail, and 15% more
    assert_rate(miss_rate, len(x), least=allowed_rate, most=allowed_rate)
