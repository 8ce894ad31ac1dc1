"""Each tuned correction of a regression's limits, in a case that fails without it."""

import numpy as np
import pytest
from scipy import stats

from skquantci import QuantileRegressionCI
from skquantci._math.curves import HIGH, LOW
from skquantci._math.regression.contrasts import Contrasts
from tests.cases import quietly

pytestmark = quietly


def fit(X, y, quantile, *, fit_intercept=True, **facts):
    model = QuantileRegressionCI(
        quantile, fit_intercept=fit_intercept, dependence="independent"
    )
    return model.fit(X, y, **facts)


def distribution_and_effects(model, term):
    """Return the distribution of a coefficient's statistic, and the rows' effects."""
    plane = model._fitted.planes[0]
    unit = Contrasts.of(plane.whitening, model._fitted.term_weights[[term]]).units
    effects = plane.z @ plane.distributions.directions(unit)[0]
    return plane.distributions.for_contrasts(plane.z, unit), effects


def density_ratio(y, quantile):
    """Return the estimated density of the second half of y over that of the first."""
    groups = np.repeat(np.eye(2), len(y) // 2, axis=0)
    plane = fit(groups, y, quantile, fit_intercept=False)._fitted.planes[0]
    first, second = plane.whitening.whiten(np.eye(2))
    curvature = np.linalg.inv(plane.distributions.inverse_curvature)
    return (second @ curvature @ second) / (first @ curvature @ first)


def test_a_dummys_limits_miss_about_as_seldom_as_they_should():
    """With an intercept alone, a limit is a rank, whose chance to miss is binomial."""
    miss_rates = []
    for n in range(10, 60):
        model = fit(np.ones((n, 1)), np.arange(1.0, n + 1), 0.5, fit_intercept=False)
        low_rank = model.interval_.low[0]
        miss_rates.append(stats.binom.cdf(low_rank - 1, n, 0.5))
    assert 0.02 < max(miss_rates) < 0.031


def test_unequal_effects_get_a_smaller_continuity_correction(rng):
    x, y = rng.normal(size=(2, 900))
    distribution, effects = distribution_and_effects(fit(x[:, None], y, 0.5), term=1)
    typical_effect = (abs(effects) ** 3).sum() / (effects**2).sum()
    assert distribution.allowances == pytest.approx(0.15 * typical_effect)


def test_scores_vary_more_where_no_line_is_right(rng):
    """The rows of high leverage all lie above the line, and so have large scores."""
    x = rng.normal(size=2000)
    y = x**2 + rng.normal(0, 0.1, 2000)
    model = fit(x[:, None], y, 0.9)
    distribution, effects = distribution_and_effects(model, term=1)
    scores = 0.9 - (y < model.predict(x[:, None]))
    observed_deviation = np.linalg.norm(effects * scores)
    model_deviation = np.sqrt(0.9 * 0.1) * np.linalg.norm(effects)
    assert distribution.deviations == pytest.approx(observed_deviation, rel=0.03)
    assert (distribution.deviations > 1.5 * model_deviation).all()


def test_unequal_spread_costs_degrees_of_freedom_but_leaves_twenty(rng):
    def degrees(n):
        x = rng.lognormal(size=n)
        y = (1 + x) * rng.exponential(size=n)
        distribution, _ = distribution_and_effects(fit(x[:, None], y, 0.9), term=1)
        return distribution.degrees.item()

    assert 20 < degrees(4000) < 1000
    assert min(degrees(60) for _ in range(10)) == pytest.approx(20)


def test_many_other_terms_bias_the_intercepts_sum(rng):
    """Their leverages add up to 20, and each side allows for its worst tail."""
    X = rng.normal(size=(3000, 20))
    model = fit(X - X.mean(0), rng.normal(size=3000), 0.9)
    distribution, effects = distribution_and_effects(model, term=0)
    biases = (0.9 - 0.5) * 20 * np.array([[1.5 - 1], [1 - 0.3]])
    continuity_correction = 0.35
    assert distribution.allowances / effects.mean() == pytest.approx(
        biases + continuity_correction, rel=0.15
    )


def test_ties_that_lock_the_plane_widen_its_law(rng):
    y = np.where(rng.random(1000) < 0.4, 0, rng.normal(size=1000))
    model = fit(rng.random((1000, 1)), y, 0.5)
    distribution, effects = distribution_and_effects(model, term=1)
    model_deviation = 0.5 * np.linalg.norm(effects)
    assert distribution.deviations == pytest.approx(1.5 * model_deviation)


def test_rare_extreme_clusters_lengthen_the_outer_side(rng):
    labels = np.arange(1000) // 25
    y = rng.normal(size=40)[labels] + rng.normal(0, 0.2, 1000)
    model = fit(np.ones((1000, 1)), y, 0.9, fit_intercept=False, clusters=labels)
    distribution, _ = distribution_and_effects(model, term=0)
    low, high = distribution.deviations
    assert high > 1.15 * low


def test_a_sum_is_no_more_skewed_than_an_exponential_law(rng):
    """Beyond that, the quantiles of a gamma distribution would close in on its mean."""
    model = fit(np.ones((30, 1)), rng.normal(size=30), 0.999, fit_intercept=False)
    distribution, _ = distribution_and_effects(model, term=0)
    tilts = np.array([distribution.tilts(0.05, side) for side in (LOW, HIGH)])
    standardised = (tilts - distribution.allowances) / distribution.deviations
    expected = abs(stats.expon.ppf([0.95, 0.05]) - 1)
    assert standardised.ravel() == pytest.approx(expected, rel=0.03)


def test_the_rows_near_the_plane_tell_its_density(rng):
    """The groups are alike up to their p93. Then the second is four times as sparse."""
    y = rng.random((2, 20_000))
    y[1] += 3 * (y[1] - 0.93).clip(0)
    assert density_ratio(y.ravel(), 0.97) == pytest.approx(0.25, rel=0.2)


def error_for_equal_groups(samples, quantile):
    """Return the mean error of the log density ratio, whose true value is 0."""
    return np.mean([abs(np.log(density_ratio(y, quantile))) for y in samples])


def test_fits_nearer_the_median_steady_the_densities(rng):
    assert error_for_equal_groups(rng.lognormal(size=(50, 400)), 0.97) < 0.4


def test_all_rows_steady_the_densities_in_a_far_tail(rng):
    assert error_for_equal_groups(rng.normal(size=(100, 400)), 0.995) < 0.66


def test_rows_with_next_to_no_spread_do_not_take_all_the_density(rng):
    y = rng.normal(size=(2, 500)) * [[1], [1e-4]]
    assert 10 < density_ratio(y.ravel(), 0.5) < 1000
