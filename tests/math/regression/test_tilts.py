"""A regression's tilts, in cases that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from skquantci import QuantileRegressionCI
from skquantci._math.curves import HIGH, LOW
from skquantci._math.regression.contrasts import Contrasts
from skquantci._math.regression.tilts import SamplingDistribution


def distribution_with(deviation=1.0, allowance=0.0, skew=0.0, degrees=1e9):
    """Return a distribution for one contrast, which is the same on both sides."""
    return SamplingDistribution(
        deviations=np.full((2, 1), deviation),
        allowances=np.full((2, 1), allowance),
        skews=np.full((2, 1), skew),
        degrees=np.array([degrees]),
        n_beyond=np.array([100.0]),
    )


def fitted_distribution(X, y, quantile, weights, **facts):
    """Return one contrast's distribution, in units of the largest effect of a row."""
    model = QuantileRegressionCI(
        quantile, fit_intercept=False, dependence="independent"
    )
    plane = model.fit(X, y, **facts)._fitted.planes[0]
    unit = Contrasts.of(plane.whitening, np.array([weights], float)).units
    largest_effect = abs(plane.z @ plane.distributions.directions(unit)[0]).max()
    distribution = plane.distributions.for_contrasts(plane.z, unit)
    return replace(
        distribution,
        deviations=distribution.deviations / largest_effect,
        allowances=distribution.allowances / largest_effect,
    )


def test_without_skew_a_tilt_is_a_quantile_of_t():
    tilt = distribution_with(deviation=3, allowance=0.5, degrees=7).tilts(0.05, LOW)
    assert tilt == pytest.approx(3 * stats.t.isf(0.05, 7) + 0.5)


@pytest.mark.parametrize("skew", [-0.8, 0.3])
def test_with_skew_it_is_a_quantile_of_the_gamma_law(skew):
    distribution = distribution_with(skew=skew)
    gamma = stats.pearson3(skew)
    assert distribution.tilts(0.025, LOW) == pytest.approx(gamma.isf(0.025), abs=0.01)
    assert distribution.tilts(0.025, HIGH) == pytest.approx(-gamma.ppf(0.025), abs=0.01)
    for side in (LOW, HIGH):
        tilt = distribution.tilts(0.025, side)
        assert distribution.tails(tilt, side) == pytest.approx(0.025)


@pytest.mark.parametrize(("n", "quantile"), [(100, 0.5), (400, 0.9), (2000, 0.02)])
def test_a_groups_sum_is_binomial_whatever_the_other_group(n, quantile, rng):
    groups = np.repeat(np.eye(2), [n, 700], axis=0)
    y = rng.normal(size=n + 700)
    distribution = fitted_distribution(groups, y, quantile, weights=[1, 0])
    n_above = stats.binom(n, 1 - quantile)
    exact_tilt = n_above.isf(0.05) - n_above.mean()
    assert distribution.deviations == pytest.approx(n_above.std(), rel=0.01)
    assert distribution.skews == pytest.approx(n_above.stats("s"), abs=1e-9)
    assert distribution.tilts(0.05, LOW) == pytest.approx(exact_tilt, abs=1)
    assert distribution.n_beyond == pytest.approx(n * min(quantile, 1 - quantile))


def test_rows_that_come_in_fives_have_five_times_the_variance(rng):
    y = rng.normal(size=200).repeat(5)
    labels = np.arange(1000) // 5
    distribution = fitted_distribution(
        np.ones((1000, 1)), y, 0.5, weights=[1], clusters=labels
    )
    assert distribution.deviations == pytest.approx(np.sqrt(5 * 1000 / 4), rel=0.01)
    # 200 clusters have 199 degrees of freedom. Only their noise beyond that of 1000
    # independent rows counts.
    assert 1 / distribution.degrees == pytest.approx(1 / 199 - 1 / 999, rel=0.05)
