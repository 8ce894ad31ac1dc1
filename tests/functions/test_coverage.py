import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator

from skquantci import BandwidthSearchCV, QuantileCI, coverage_study
from tests.cases import assert_rate, make, quietly


class Extremes(BaseEstimator):
    """Another library's estimator: the sample's range, less ``shrink`` at the top."""

    def __init__(self, quantile=0.5, confidence_level=0.9, shrink=0.0):
        self.quantile = quantile
        self.confidence_level = confidence_level
        self.shrink = shrink

    def fit(self, x):
        self.interval_ = (x.min(), x.max() - self.shrink)
        return self


def study(estimator, population=None, n_samples=20, n_trials=2000, **options):
    population = stats.expon() if population is None else population
    sizes = {"n_samples": n_samples, "n_trials": n_trials}
    return coverage_study(estimator, population, random_state=0, **sizes, **options)


@pytest.mark.parametrize(
    "population", [stats.expon(), np.arange(100_000)], ids=["law", "array"]
)
def test_miss_rates_are_the_binomial_ones(population):
    found = study(make("exact", 0.3, confidence_level=0.8), population)
    # The limits are the 3rd and the 10th of 20.
    expected = stats.binom.cdf(2, 20, 0.3), stats.binom.sf(9, 20, 0.3)
    for rate, error, chance in zip(
        found.miss_rate, found.standard_error, expected, strict=True
    ):
        assert_rate(rate, 2000, least=chance, most=chance)
        assert error == pytest.approx(np.sqrt(rate * (1 - rate) / 2000))
    assert found.coverage == pytest.approx(1 - sum(found.miss_rate))
    assert found.nominal_miss_rate == (0.1, 0.1)
    assert found.lengths.shape == (2000,)


def test_levels_and_quantiles_have_their_axes():
    many = study(
        QuantileCI([0.5, 0.3, 0.9999]), n_trials=100, confidence_level=[0.8, 0.9]
    )
    one = study(QuantileCI(0.3, confidence_level=0.9), n_trials=100)
    assert many.lengths.shape == (100, 2, 3)
    np.testing.assert_array_equal(many.lengths[:, 1, 1], one.lengths)
    assert many.infinite_rate.high.tolist() == [[0, 0, 1]] * 2
    assert many.median_length[0, 2] == np.inf


def test_a_limit_on_the_truth_covers():
    found = study(QuantileCI(0.2), [0, 0, 0, 0, 1], n_samples=200, n_trials=20)
    assert (found.true_value, found.coverage, found.median_length) == (0, 1, 0)


def test_other_estimators():
    found = study(Extremes(0.9), n_samples=10, n_trials=500)
    assert_rate(found.miss_rate.high, 500, least=0.9**10, most=0.9**10)
    with pytest.raises(ValueError, match="gave NaN"):
        study(Extremes(shrink=np.nan), n_trials=2)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_scipys_newer_distributions():
    assert study(QuantileCI(), stats.Normal(mu=3), n_trials=5).true_value == 3


@pytest.mark.parametrize(
    ("estimator", "options", "error", "message"),
    [
        (QuantileCI, {}, TypeError, "instance"),
        (QuantileCI(), {"n_trials": 0}, ValueError, "n_trials"),
        (QuantileCI(), {"n_trials": 10**12}, ValueError, "limit"),
        (QuantileCI(), {"population": stats.norm(0, -1)}, ValueError, "valid param"),
        (QuantileCI(), {"population": [1, np.nan]}, ValueError, "missing"),
        (QuantileCI(), {"population": stats.lognorm}, TypeError, "its parameters"),
        (make("I3"), {"n_samples": 1}, ValueError, "too short"),
        (Extremes(), {"confidence_level": 0.8}, ValueError, "own estimators"),
    ],
)
def test_bad_requests(estimator, options, error, message):
    with pytest.raises(error, match=message):
        study(estimator, **options)


def test_result_prints_a_row_for_each_level_and_quantile():
    found = study(QuantileCI([0.5, 0.3]), n_trials=50, confidence_level=[0.8, 0.9])
    level, quantile, covered, *_ = repr(found).splitlines()[-2].split()
    assert (level, quantile, covered) == ("0.9", "0.5", f"{found.coverage[1, 0]:.1%}")


@quietly
def test_a_searched_estimator_gives_up_its_seed():
    def lengths(seed):
        inner = make("I1-kappa", random_state=seed)
        search = BandwidthSearchCV(inner, {"inner_factor": [1]}, n_outermost=2)
        return study(search, n_trials=3).lengths

    np.testing.assert_array_equal(lengths(1), lengths(2))
