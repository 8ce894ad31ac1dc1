"""Floating-point noise in an argument does not change its meaning."""

import numpy as np
import pandas as pd
import pytest

from skquantci import QuantileCI, min_sample_size, quantile_table
from tests.cases import quietly

X = np.arange(1, 3001)


@quietly
@pytest.mark.parametrize("percent", range(1, 100))
def test_one_minus_a_level(percent):
    fitted = QuantileCI(1 - (100 - percent) / 100).fit(X)
    assert fitted.estimate_ == 30 * percent
    assert fitted.interval_ == QuantileCI(percent / 100).fit(X).interval_


def test_other_routes_to_a_quantile():
    assert QuantileCI(1 - 29 / 30).fit(X).estimate_ == 100
    assert QuantileCI(1 - np.float32(0.95)).fit(X).estimate_ == 150
    narrow = pd.Series([0.07, 0.1], dtype="float32")
    assert QuantileCI(narrow).fit(X).estimate_.tolist() == [210, 300]
    table = quantile_table(pd.DataFrame({"x": X}), "x", np.arange(0.1, 0.35, 0.1))
    assert table["quantile"].tolist() == [0.1, 0.2, 0.3]
    with pytest.warns(UserWarning, match="not the chance of a miss"):
        size = min_sample_size(1 - 0.9, confidence_level=0.1, alternative="greater")
    assert size == 1


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_counts_from_shares(dtype):
    counts = np.array([0.07, 0.5, 0.43, 1 - 0.9 - 0.1], dtype) * 100
    assert QuantileCI().fit([1, 2, 3, 4], sample_weight=counts).n_samples_ == 100


@pytest.mark.parametrize("weights", [[1, 1.0001], [1e-20, 1e-20], [1e14, 0.5]])
def test_true_fractions_are_no_noise(weights):
    with pytest.raises(ValueError, match="whole counts"):
        QuantileCI().fit([1, 2], sample_weight=weights)


def test_just_over_one_is_no_percentage():
    with pytest.raises(ValueError, match=r"got 1\.05\d*\.$"):
        QuantileCI(19 / 18).fit(X)
