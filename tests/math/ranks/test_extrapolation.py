import numpy as np
import pytest

from skquantci._math.curves import LOW
from skquantci._math.ranks.binomial import locate
from skquantci._math.ranks.extrapolation import capped_part, tail_multiple
from tests.cases import assert_rate


@pytest.mark.parametrize(
    ("n", "beyond", "tail"), [(100, 0.01, 0.05), (30, 0.05, 0.025), (10, 0.2, 0.005)]
)
def test_multiple_is_exact_for_exponential_data(n, beyond, tail, rng):
    x = np.sort(rng.exponential(size=(50_000, n)))
    limits = x[:, -1] + tail_multiple(n, beyond, tail) * (x[:, -1] - x[:, -5])
    assert_rate(np.mean(limits < -np.log(beyond)), len(x), least=tail, most=tail)


def test_multiple_vanishes_where_the_maximum_is_a_limit():
    assert tail_multiple(100, 0.01, 0.99**100 * (1 - 1e-9)) == pytest.approx(
        0, abs=1e-6
    )


@pytest.mark.parametrize(("n", "quantile"), [(15, 0.99), (4, 0.97), (50, 0.99)])
def test_interpolation_towards_a_heavy_tail_is_capped(n, quantile, rng):
    x = np.sort(1 + rng.pareto(2, size=(50_000, n)))
    depth, nyblom = locate(n, quantile, 0.05, LOW, "nyblom")
    part = capped_part(n, n - depth, 1 - quantile, 0.05, nyblom)
    limits = (1 - part) * x[:, depth - 1] + part * x[:, depth]
    assert part < nyblom
    assert_rate(
        np.mean(limits > (1 - quantile) ** -0.5), len(x), least=0.0575, most=0.0575
    )
