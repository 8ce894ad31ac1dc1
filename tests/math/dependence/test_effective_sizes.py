"""Effective sizes, against cases that can be worked out by hand."""

import math

import numpy as np
import pytest

from skquantci._math.curves import EffectiveSize
from skquantci._math.dependence.effective import effective_sizes, plain_size_at
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.sample import Sample


def design(values, **facts):
    values = np.asarray(values, float)
    return RowDesign(values, Sample(np.sort(values)), **facts)


@pytest.mark.parametrize("quantile", [0.5, 0.9, 0.99])
def test_clusters_of_one_row_are_the_rows(quantile):
    single_rows = design(range(200), clusters=np.arange(200))
    size, sides = effective_sizes(single_rows, quantile)
    assert size == 200
    assert sides == [EffectiveSize(200, math.inf), EffectiveSize(200, math.inf)]


def test_clusters_that_lie_wholly_on_one_side_count_once():
    """Each of 20 sums is 1/40 in size, so the variance is 20 / 19 * 20 / 40**2."""
    consecutive_tens = design(range(200), clusters=np.arange(200) // 10)
    size, sides = effective_sizes(consecutive_tens, 0.5)
    row_variance = 0.25 * 200 / 199
    variance_of_mean = 1 / 76
    assert size == pytest.approx(row_variance / variance_of_mean)
    assert [side.size for side in sides] == [19, 19]
    assert sides[0].degrees == pytest.approx(1 / (1 / 19 - 1 / 199))


def test_balanced_clusters_are_worth_no_more_than_their_rows():
    """Every cluster has half of its rows above the median, so all sums are 0."""
    balanced = design(range(200), clusters=np.arange(200) % 20)
    size, _ = effective_sizes(balanced, 0.5)
    assert size == 200


def test_weights_give_kishs_count():
    weights = np.tile([1.0, 3.0], 100)
    worth = plain_size_at(design(range(200), weights=weights), 0.5)
    kish_count = weights.sum() ** 2 / (weights**2).sum()
    assert worth.size == pytest.approx(kish_count, rel=0.01)


def test_strata_that_part_at_the_quantile_gain_a_factor_of_two():
    two_halves = design(range(200), strata=np.arange(200) // 100)
    assert plain_size_at(two_halves, 0.5).size == 400


def test_series_that_differ_in_level_count_once():
    """Their 16 blocks give the variance 1/60, and the four series 1/12."""
    four_series = design(range(400), clusters=np.arange(400) // 100, is_serial=True)
    worth = plain_size_at(four_series, 0.5)
    assert worth.variance == pytest.approx(1 / 12)
    assert worth.degrees == pytest.approx(1 / (0.2 / 15 + 0.8 / 3))


def test_a_tail_in_few_clusters_costs_the_limit_on_its_side():
    """Two of 20 clusters hold the tail. Its skew halves that side's size."""
    consecutive_hundreds = design(range(2000), clusters=np.arange(2000) // 100)
    size, (low, high) = effective_sizes(consecutive_hundreds, 0.9)
    assert size == pytest.approx(19, rel=0.001)
    assert (low.size, high.size) == (19, 10)
