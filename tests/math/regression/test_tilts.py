"""A regression's tilts, in cases that can be worked out by hand."""

import numpy as np
import pytest
from scipy import stats

from skquantci import QuantileRegressionCI
from skquantci._math.curves import HIGH, LOW
from skquantci._math.regression.plane import Contrasts
from skquantci._math.regression.tilts import Law


def law_with(deviation=1.0, allowance=0.0, skew=0.0, degrees=1e9):
    by_side = (np.full((2, 1), x) for x in (deviation, allowance, skew))
    return Law(*by_side, np.array([degrees]), np.array([100.0]))


def fitted_law(X, y, quantile, weights, fit_intercept=False, **facts):
    """Return the law of one contrast's sum, in the unit of one row's effect."""
    model = QuantileRegressionCI(
        quantile, fit_intercept=fit_intercept, dependence="independent"
    )
    plane = model.fit(X, y, **facts)._fitted.planes[0]
    unit = Contrasts.of(plane.whitening, np.array([weights], float)).units
    effect = abs(plane.z @ plane.laws.directions(unit)[0]).max()
    law = plane.laws.for_contrasts(plane.z, unit)
    sizes = law.deviations / effect, law.allowances / effect
    return Law(*sizes, law.skews, law.degrees, law.n_beyond)


def test_without_skew_a_tilt_is_a_quantile_of_t():
    found = law_with(3, 0.5, degrees=7).tilts(0.05, LOW)
    assert found == pytest.approx(3 * stats.t.isf(0.05, 7) + 0.5)


@pytest.mark.parametrize("skew", [-0.8, 0.3])
def test_with_skew_it_is_a_quantile_of_the_gamma_law(skew):
    law, gamma = law_with(skew=skew), stats.pearson3(skew)
    assert law.tilts(0.025, LOW) == pytest.approx(gamma.isf(0.025), abs=0.01)
    assert law.tilts(0.025, HIGH) == pytest.approx(-gamma.ppf(0.025), abs=0.01)
    for side in (LOW, HIGH):
        assert law.tails(law.tilts(0.025, side), side) == pytest.approx(0.025)


@pytest.mark.parametrize(("n", "quantile"), [(100, 0.5), (400, 0.9), (2000, 0.02)])
def test_a_groups_sum_is_binomial_whatever_the_other_group(n, quantile, rng):
    groups = np.repeat(np.eye(2), [n, 700], axis=0)
    law = fitted_law(groups, rng.normal(size=n + 700), quantile, [1, 0])
    above = stats.binom(n, 1 - quantile)
    assert law.deviations == pytest.approx(above.std(), rel=0.01)
    assert law.skews == pytest.approx(above.stats("s"), abs=1e-9)
    assert law.tilts(0.05, LOW) == pytest.approx(above.isf(0.05) - above.mean(), abs=1)
    assert law.n_beyond == pytest.approx(n * min(quantile, 1 - quantile))


def test_rows_that_come_in_fives_have_five_times_the_variance(rng):
    y, labels = rng.normal(size=200).repeat(5), np.arange(1000) // 5
    law = fitted_law(np.ones((1000, 1)), y, 0.5, [1], clusters=labels)
    assert law.deviations == pytest.approx(np.sqrt(5 * 1000 / 4), rel=0.01)
    # 200 clusters have 199 degrees of freedom, of which 1000 rows' would be free.
    assert 1 / law.degrees == pytest.approx(1 / 199 - 1 / 999, rel=0.05)
