"""A histogram's share, where values lie exactly on its edges."""

import math
import pickle
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hdrh.histogram import HdrHistogram
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client import Histogram as Metric

from skquantci import BucketWarning, Histogram, share_below
from tests.cases import quietly

EDGES = np.array([-32, -4, -1, 0, 1, 2, 8, 32, 64])


def from_cut(x):
    return Histogram(pd.Series(pd.cut(x, EDGES)).value_counts(), EDGES)


def from_left_cut(x):
    return Histogram(pd.Series(pd.cut(x, EDGES, right=False)).value_counts(), EDGES)


def from_left_cut_in_total(x):
    totals = pd.cut(x, EDGES, right=False).value_counts().cumsum()
    return Histogram.from_cumulative(totals, EDGES[1:], lowest=EDGES[0])


def from_text_labels(x):
    labels = [f"[{a}, {b})" for a, b in pairwise(EDGES)]
    counts = dict(zip(labels, np.histogram(x, EDGES)[0], strict=True))
    return Histogram(counts, EDGES)


def from_numpy(x):
    return Histogram(np.histogram(x, EDGES + 0.5)[0], EDGES)


def from_prometheus(x):
    metric = Metric("ms", "Latency", registry=None, buckets=[0, 1, 2, 8, 32, 64])
    for value in x:
        metric.observe(value)
    buckets = {
        sample.labels["le"]: sample.value
        for sample in metric.collect()[0].samples
        if "le" in sample.labels
    }
    return Histogram.from_cumulative(buckets.values(), buckets, lowest=0)


def from_hdr(x):
    hdr = HdrHistogram(1, 100, 1)
    for value in x:
        hdr.record_value(int(value))
    counts = [hdr.get_count_at_index(i) for i in range(hdr.counts_len)]
    edges = [hdr.get_value_from_index(i) - 1 for i in range(hdr.counts_len + 1)]
    return Histogram(counts, edges)


def count_by_bucket(magnitudes):
    """In OpenTelemetry, bucket i holds the magnitudes over 2 ** i, up to twice that."""
    return Counter(math.ceil(math.log2(magnitude)) - 1 for magnitude in magnitudes)


def from_exponential(x):
    negative = count_by_bucket(-x[x < 0])
    positive = count_by_bucket(x[x > 0])
    return Histogram.from_exponential(
        0,
        min(positive, default=0),
        positive,
        zero_count=int(np.sum(x == 0)),
        negative_offset=min(negative, default=0),
        negative_counts=negative,
    )


# Each way to build one, the least value that it takes, and the edges where it is exact.
BUILDERS = {
    from_cut: (-31, EDGES[1:]),
    from_left_cut: (-32, []),
    from_left_cut_in_total: (-32, []),
    from_text_labels: (-32, []),
    from_numpy: (-31, EDGES[1:]),
    from_prometheus: (0, EDGES[3:]),
    from_hdr: (0, [0, 1, 2, 8]),
    from_exponential: (-32, EDGES[3:]),
}
WHOLE_NUMBERS = st.lists(
    st.sampled_from(EDGES[:-1].tolist()) | st.integers(-32, 63), min_size=1, max_size=30
)


def assert_agrees(histogram, x, exact_edges):
    """The histogram's intervals hold those of x, and equal them at the exact edges."""
    expected = share_below(x, EDGES, dependence="independent")
    actual = share_below(histogram, EDGES)
    assert (actual.interval.low <= expected.interval.low + 1e-12).all()
    assert (actual.interval.high >= expected.interval.high - 1e-12).all()
    is_exact = np.isin(EDGES, exact_edges)
    np.testing.assert_allclose(
        np.array(actual.interval)[:, is_exact], np.array(expected.interval)[:, is_exact]
    )


@quietly
@pytest.mark.parametrize("build", BUILDERS)
@settings(max_examples=25)
@given(WHOLE_NUMBERS, WHOLE_NUMBERS)
def test_a_share_agrees_with_a_direct_count(build, first, second):
    lowest, exact_edges = BUILDERS[build]
    a = np.clip(first, lowest, None)
    b = np.clip(second, lowest, None)
    pooled = np.append(a, b)
    assert_agrees(pickle.loads(pickle.dumps(build(a))), a, exact_edges)
    assert_agrees(build(a) + build(b), pooled, exact_edges)
    assert_agrees(build(pooled) - build(a), b, exact_edges)

    histograms = [build(a), build(b)]
    pooled_histogram = build(pooled)
    of_list = share_below(histograms, EDGES)
    of_pooled = share_below(pooled_histogram, EDGES)
    np.testing.assert_allclose(of_list.estimate, of_pooled.estimate)
    true_shares = (pooled[:, None] <= EDGES).mean(axis=0)
    assert (of_list.interval.high >= true_shares).all()


@quietly
@pytest.mark.parametrize("build", [from_left_cut, from_prometheus, from_exponential])
def test_a_sum_of_two_kinds_keeps_what_each_knows(build, rng):
    a, b = rng.choice([0, 1, 2, 8], (2, 1000))
    assert_agrees(from_cut(a) + build(b), np.append(a, b), exact_edges=[])
    histograms = [build(values) for values in a.reshape(50, 20)]
    low, high = share_below(histograms, 0).interval
    assert low < np.mean(a == 0) < high


def test_the_first_bucket_may_hold_its_lower_edge():
    scraped = Histogram.from_cumulative([800, 1000], [1, np.inf], lowest=0)
    with pytest.warns(BucketWarning, match="0 is the lower edge of a bucket"):
        assert share_below(scraped, 0).interval.high > 0.8


def test_left_closed_buckets_warn_and_their_cure_works(rng):
    ms = pl.Series(rng.poisson(8, 5000))
    counts = pd.cut(ms, [0, 5, 10, 100], right=False).value_counts()
    with pytest.warns(BucketWarning, match="with 1 taken off every edge"):
        share_below(Histogram(counts, [0, 5, 10, 100]), 10)
    cured = share_below(Histogram(list(counts), [-1, 4, 9, 99]), 9)
    assert cured.interval == pytest.approx(share_below(ms, 9).interval)


@pytest.mark.parametrize("edge", ["0.030000000000000002", "0.029999999999999995"])
def test_an_edge_with_a_rounding_error_is_that_edge(edge):
    exact, printed = (
        Histogram.from_cumulative([64, 188, 200], ["0.02", x, "+Inf"], lowest=0)
        for x in ("0.03", edge)
    )
    assert share_below(printed, 0.03).interval == share_below(exact, 0.03).interval
    assert share_below(exact, float(edge)).interval == share_below(exact, 0.03).interval
