"""Histograms in the forms that OpenTelemetry and Prometheus export."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skquantci import CensoringWarning, Histogram, QuantileCI
from tests.cases import quietly

exponential = Histogram.from_exponential


def filled_buckets(histogram):
    """List the lower edge, the upper edge and the count of each bucket with values."""
    edges = histogram.edges
    buckets = np.column_stack([edges[:-1], edges[1:], histogram.counts])
    return buckets[histogram.counts > 0].tolist()


@pytest.mark.parametrize(
    "counts",
    [
        {9: 7, 3: 5},
        {"3": "5", "9": "7"},
        {4: 5, 10: 7},  # as Prometheus numbers them
        {3: 5, 9: 7}.values(),
        pd.Series([3] * 5 + [9] * 7).value_counts(),
        pd.Series([5, 0, 0, 0, 0, 0, 7]),
        pd.Series([5, 0, 0, 0, 0, 0, 7], range(4, 11)),
        pl.Series(["5", "0", "0", "0", "0", "0", "7"]),
        iter([5, 0, 0, 0, 0, 0, 7]),
    ],
)
def test_counts_go_to_the_buckets_that_they_name(counts):
    assert filled_buckets(exponential(0, 3, counts)) == [[8, 16, 5], [512, 1024, 7]]


def test_negative_buckets_have_keys_too():
    histogram = exponential(
        "0", 0, [], negative_offset="-1", negative_counts={2: 1, -1: 4}
    )
    assert filled_buckets(histogram) == [[-8, -4, 1], [-1, -0.5, 4]]


def test_far_keys_take_no_room_between_them():
    assert len(exponential(20, 0, {0: 1, 10**8: 1}).counts) == 3


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({30: 5, 31: 7}, "start at bucket 30, but offset is 3"),
        (pd.Series([5, 7], [30, 31]), "start at bucket 30, but offset is 3"),
        (pd.Series([5, 7], range(30, 32)), "pass them as a list"),
        (pd.Series([5, 7], [0, 4]), "start at bucket 0"),
        ({3: 5, 3.5: 7}, "whole numbers and differ"),
        (pd.Series([5, 7], [3, 3]), "whole numbers and differ"),
        (["5", "many"], "counts must hold numbers"),
        ({3: 1, 1025: 1}, "beyond that of infinity"),
    ],
)
def test_refusals(counts, message):
    with pytest.raises(ValueError, match=message):
        exponential(0, 3, counts)


def test_text_in_explicit_buckets():
    assert Histogram(["3", "1"], [0, 1, 2]).counts.tolist() == [3, 1]
    histogram = Histogram.from_cumulative({"1": "3", "+Inf": "4"}, ["1", "+Inf"])
    assert histogram.counts.tolist() == [3, 1]


@pytest.mark.parametrize("n_zeros", [0, 4])
def test_a_first_edge_of_zero(n_zeros):
    histogram = Histogram.from_cumulative([n_zeros, 10, 50], [0, 5, 10], lowest=0)
    assert filled_buckets(histogram) == [[0, 5, 10], [5, 10, 40]]


@pytest.mark.parametrize("scale", [-10, -3, 0, 8])
def test_the_overflow_bucket_is_open(scale):
    index_of_infinity = max(int(1024 * 2.0**scale), 1)
    histogram = exponential(scale, -1, {-1: 990, index_of_infinity: 10})
    assert histogram.edges[-1] == np.inf
    assert (histogram + exponential(0, 0, [5])).counts.sum() == 1005
    with pytest.warns(CensoringWarning):
        assert QuantileCI(0.995).fit(histogram).interval_.high == np.inf


def test_the_coarsest_scale():
    assert filled_buckets(exponential(-10, -1, [3, 4]))[1] == [1, np.inf, 4]


def test_buckets_may_merge_between_readings_but_never_split():
    fine = exponential(3, 40, [10, 20, 30])
    coarse = exponential(0, 5, [70])
    assert filled_buckets(coarse - fine) == [[32, 64, 10]]
    with pytest.raises(ValueError, match=r"finer buckets.*reset"):
        (fine + fine) - coarse


@quietly
@pytest.mark.parametrize("dependence", ["check", "serial"])
def test_the_memory_of_a_list_follows_its_filled_buckets(dependence, rng):
    offsets = rng.integers(2**22, size=1500)
    histograms = [exponential(20, int(offset), [1]) for offset in offsets]
    tracemalloc.start()
    QuantileCI(0.9, dependence=dependence).fit(histograms)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    # In a dense table, each histogram would take 24,000 bytes.
    assert peak < 4000 * len(histograms)
