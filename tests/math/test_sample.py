"""Sorted samples: their ranks, their counts and their scales."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from skquantci._math.ranks.ties import ties_matter
from skquantci._math.sample import Sample, global_scale, quantile_rank
from skquantci._math.smoothing.scale import local_scale


def test_rank_is_that_of_the_decimal_quantile():
    for n in (1, 7, 100, 1000, 12_300, 10**9):
        for thousandths in range(1, 1000):
            exact_rank = math.ceil(n * Fraction(thousandths, 1000))
            assert quantile_rank(n, thousandths / 1000) == exact_rank


def test_counts_read_as_repeated_values():
    values = np.array([1.0, 2, 2, 5, 7])
    counts = np.array([2, 1, 3, 1, 4])
    counted = Sample(values, counts.cumsum())
    repeated = Sample(values.repeat(counts))
    ranks = np.arange(1, 12)
    np.testing.assert_array_equal(counted.at(ranks), repeated.at(ranks))
    for sample in (counted, repeated):
        assert sample.count_below(2) == 2
        assert sample.count_below(2, "right") == 6
        assert ties_matter(sample, 0.4)
    assert global_scale(counted) == pytest.approx(global_scale(repeated))


@pytest.mark.parametrize("quantile", [0.01, 0.5, 0.9])
def test_scales_equal_sigma_for_normal_data(quantile):
    sample = Sample(stats.norm(5, 3).ppf(np.arange(1, 2001) / 2001))
    assert local_scale(sample, quantile) == pytest.approx(3)
    assert global_scale(sample) == pytest.approx(3, rel=0.01)


def test_scales_are_positive_inside_a_mass_of_zeros():
    sample = Sample(np.r_[np.zeros(99), 4.0])
    assert local_scale(sample, 0.3) > 0
    assert global_scale(sample) == pytest.approx(0.4)
