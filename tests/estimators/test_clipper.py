import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from skquantci import (
    BandwidthSearchCV,
    EmpiricalLikelihoodQuantileCI,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    IteratedBootstrapTCI,
    OrderStatisticQuantileCI,
    QuantileCI,
    QuantileClipper,
    SmoothedBootstrapQuantileCI,
)


@pytest.fixture
def X():
    return np.random.default_rng(0).standard_t(3, size=(500, 2))


@pytest.mark.filterwarnings("ignore::skquantci.QuantileCIWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        QuantileClipper(),
        QuantileClipper(0.3, 0.7, estimator=QuantileCI(nan_policy="omit")),
    ],
)
def test_scikit_learn_checks(estimator):
    expected = {"check_fit1d": "1-D input is one feature"}
    check_estimator(estimator, expected_failed_checks=expected, on_skip=None)


@pytest.mark.parametrize(
    "make",
    [
        QuantileCI,
        lambda q: OrderStatisticQuantileCI(q, method="exact", confidence_level=0.8),
        EmpiricalLikelihoodQuantileCI,
        lambda q: IteratedBootstrapTCI(q, n_resamples=300, random_state=0),
        lambda q: BandwidthSearchCV(
            SmoothedBootstrapQuantileCI(q, method="percentile"),
            {"inner_factor": [0.5, 2]},
            n_outermost=20,
            random_state=0,
        ),
    ],
)
def test_clips_at_the_estimators_outer_limits(X, make):
    low, high = make([0.1, 0.9]).fit(X).interval_
    original, estimator = X.copy(), make(0.5)
    clipped = QuantileClipper(0.1, 0.9, estimator=estimator).fit_transform(X)
    assert_array_equal(clipped, np.clip(original, low[0], high[1]))
    assert (clipped != original).any()
    assert_array_equal(X, original)
    assert not hasattr(estimator, "interval_")


def test_none_leaves_a_side_open(X):
    clipper = QuantileClipper(None, 0.9).fit(X[:, 0])
    assert clipper.method_.low == ["open"]
    assert_array_equal(clipper.transform([-1e9, 1e9]), [[-1e9], clipper.limits_.high])


def test_an_infinite_limit_clips_nothing_and_says_so(X):
    with pytest.warns(InsufficientSampleWarning, match="368.*Nothing is clipped above"):
        clipper = QuantileClipper(0.4, 0.99).fit(X[:20, 0])
    assert_array_equal(clipper.transform([-1e9, 1e9]), [clipper.limits_.low, [1e9]])


def test_an_extrapolated_limit_is_told_once(X):
    with pytest.warns(ExtrapolationWarning) as caught:
        QuantileClipper().fit(X[:100])
    assert len(caught) == 1


def test_weights_are_counts_and_are_routed(X):
    counts = np.random.default_rng(1).integers(0, 4, len(X))
    repeated = QuantileClipper(0.1, 0.9).fit(X.repeat(counts, axis=0))
    with config_context(enable_metadata_routing=True):
        clipper = QuantileClipper(0.1, 0.9).set_fit_request(sample_weight=True)
        model = make_pipeline(clipper, Ridge().set_fit_request(sample_weight=False))
        model.fit(X, X[:, 0], sample_weight=counts)
    assert_array_equal(model[0].limits_, repeated.limits_)
    assert_array_equal(model[0].n_samples_, [counts.sum()] * 2)


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_come_back_with_their_names(X, library):
    frame = library.DataFrame({"a": X[:, 0], "b": X[:, 1]})
    clipper = QuantileClipper().set_output(transform=library.__name__)
    clipped = clipper.fit_transform(frame)
    assert isinstance(clipped, library.DataFrame)
    assert list(clipped.columns) == ["a", "b"]
    with pytest.raises(ValueError, match="same order"):
        clipper.transform(frame[["b", "a"]])
    assert list(clipper.fit_transform(frame["b"]).columns) == ["b"]


def test_the_index_is_kept(X):
    frame = pd.DataFrame(X, index=np.arange(len(X))[::-1])
    clipped = QuantileClipper().set_output(transform="pandas").fit_transform(frame)
    assert clipped.index.equals(frame.index)


def test_missing_values_follow_the_estimator(X):
    strict = QuantileClipper().fit(X)
    X[0, 0] = np.nan
    for method in (strict.fit, strict.transform):
        with pytest.raises(ValueError, match="nan_policy='omit'"):
            method(X)
    lenient = QuantileClipper(estimator=QuantileCI(nan_policy="omit"))
    assert_array_equal(np.isnan(lenient.fit_transform(X)), np.isnan(X))
    assert_array_equal(lenient.n_samples_, [499, 500])


def test_large_integers_keep_their_size():
    values = 2**60 + 2**20 * np.arange(100)
    clipped = QuantileClipper(0.2, 0.8).fit_transform(values).ravel()
    assert values[0] < clipped[0] < clipped[50] == values[50] < clipped[-1] < values[-1]


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"lower": 0.9, "upper": 0.1}, ValueError, "lower must be below upper"),
        ({"upper": 99}, ValueError, "pass 0.99"),
        ({"lower": "0.1"}, TypeError, "lower must be a number"),
        ({"estimator": Ridge()}, TypeError, "interval estimators"),
        ({"estimator": QuantileCI}, TypeError, "interval estimators"),
        ({"estimator": QuantileCI(alternative="less")}, ValueError, "lower=None"),
    ],
)
def test_bad_parameters(X, parameters, error, message):
    with pytest.raises(error, match=message):
        QuantileClipper(**parameters).fit(X)


def test_times_are_refused():
    with pytest.raises(TypeError, match=r"durations.*to seconds"):
        QuantileClipper().fit(np.arange(500).astype("timedelta64[s]"))


def test_a_failed_fit_changes_nothing(X):
    clipper = QuantileClipper()
    with pytest.raises(InsufficientSampleWarning):  # warnings are errors here
        clipper.fit(X[:5])
    with pytest.raises(NotFittedError):
        clipper.transform(X)
    before = pickle.dumps(clipper.fit(X))
    with pytest.raises(InsufficientSampleWarning):
        clipper.fit(X[:5, 0])
    assert pickle.dumps(clipper) == before


def test_the_state_does_not_hold_the_data():
    clipper = QuantileClipper().fit(np.random.default_rng(0).normal(size=100_000))
    assert len(pickle.dumps(clipper)) < 2000


def test_large_samples_are_exact_at_both_quantiles(rng):
    x = rng.normal(size=200_000)
    low, high = QuantileCI([0.05, 0.95]).fit(x).interval_
    assert QuantileClipper(0.05, 0.95).fit(x).limits_ == (low[0], high[1])


def test_no_side_clips_nothing(rng):
    X = rng.normal(size=(500, 2))
    np.testing.assert_array_equal(QuantileClipper(None, None).fit_transform(X), X)
