"""The kernels, and the quantile of a smoothed sample."""

import numpy as np
import pytest
from scipy import integrate, stats

from skquantci._math.smoothing.kernels import KERNELS, smoothed_quantile

every_kernel = pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)


@every_kernel
def test_density_cdf_and_variance_agree(kernel):
    x = np.linspace(-1.5, 1.5, 30_001)
    density = kernel.profile(x) / integrate.trapezoid(kernel.profile(x), x)
    cdf = integrate.cumulative_trapezoid(density, x, initial=0)
    np.testing.assert_allclose(kernel.cdf(x), cdf, atol=1e-6)
    assert integrate.trapezoid(x**2 * density, x) == pytest.approx(1 / 6)


@every_kernel
def test_draws_follow_the_kernel(kernel, rng):
    assert stats.kstest(kernel.draw(rng, (20_000,)), kernel.cdf).pvalue > 1e-3


@every_kernel
def test_smoothed_quantile_is_the_infimum_where_flat(kernel):
    points = np.array([[0.0, 1.0, 10.0, 11.0]])
    median = smoothed_quantile(points, np.ones(4), 0.5, kernel, bandwidth=0.25)
    assert median.item() == pytest.approx(1 + 0.25 * kernel.radius, abs=1e-3)
