"""Lists of histograms, readings of counters, and exponential buckets."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skquantci import (
    BucketWarning,
    DependenceWarning,
    Histogram,
    IteratedBootstrapTCI,
    QuantileCI,
    QuantileCIWarning,
    compare_quantiles,
    tolerance_interval,
)
from tests.cases import make, quietly

EDGES = np.linspace(-8, 8, 161)


def hosts(rng, count=40, size=300):
    x = rng.normal(size=(count, size)) + 0.5 * rng.normal(size=(count, 1))
    return x, [Histogram(*np.histogram(row, EDGES)) for row in x]


def exponential(x, scale, **options):
    """Count values as OpenTelemetry's specification says."""
    sides = []
    for sizes in (x[x > 0], -x[x < 0]):
        index = np.ceil(np.log2(sizes) * 2.0**scale).astype(int) - 1
        offset = index.min() if len(index) else 0
        sides.append((offset, np.bincount(index - offset)))
    negative = dict(zip(("negative_offset", "negative_counts"), sides[1], strict=True))
    return Histogram.from_exponential(
        scale, *sides[0], zero_count=(x == 0).sum(), **negative, **options
    )


@quietly
@pytest.mark.parametrize("container", [list, tuple, pd.Series, np.array])
def test_a_list_gives_the_buckets_of_its_rows_limits(container, rng):
    x, histograms = hosts(rng)
    fitted = pickle.loads(
        pickle.dumps(QuantileCI([0.5, 0.9]).fit(container(histograms)))
    )
    buckets = EDGES.searchsorted(x.ravel()) - 1
    rows = make("exact", [0.5, 0.9]).fit(buckets, clusters=np.arange(40).repeat(300))
    low, high = np.array(rows.interval(), int)
    np.testing.assert_array_equal(fitted.interval(), (EDGES[low], EDGES[high + 1]))
    np.testing.assert_allclose(fitted.n_effective_, rows.n_effective_)
    pooled = QuantileCI([0.5, 0.9]).fit(sum(histograms))
    np.testing.assert_array_equal(fitted.estimate_, pooled.estimate_)
    assert (np.diff(fitted.interval_, axis=0) > np.diff(pooled.interval_, axis=0)).all()


@quietly
def test_a_series_has_blocks_of_whole_histograms(rng):
    _, histograms = hosts(rng, 64)
    serial = QuantileCI(dependence="serial").fit(histograms)
    blocks = QuantileCI().fit([sum(histograms[i : i + 4]) for i in range(0, 64, 4)])
    assert serial.interval_ == blocks.interval_
    assert serial.n_effective_ == pytest.approx(blocks.n_effective_)
    empty = histograms[0] - histograms[0]
    assert (
        QuantileCI(dependence="serial").fit([empty, *histograms]).interval_
        == serial.interval_
    )


@quietly
def test_comparisons_and_ranges_take_lists(rng):
    (x, a), (_, b) = hosts(rng), hosts(rng)
    found, pooled = compare_quantiles(a, b, 0.5), compare_quantiles(sum(a), sum(b), 0.5)
    assert (
        found.interval.low
        < pooled.interval.low
        < pooled.interval.high
        < found.interval.high
    )
    assert max(found.n_effective) < 1000
    assert compare_quantiles(a, x.ravel(), 0.5).pvalue == 1
    assert np.ptp(tolerance_interval(a, 0.8)) > np.ptp(tolerance_interval(sum(a), 0.8))


@quietly
def test_edges_may_differ_and_be_times(rng):
    counts = rng.integers(20, 99, (12, 4))
    seconds = [Histogram(c, np.arange(5).astype("m8[s]")) for c in counts]
    finer = Histogram(
        [*counts[0, :3], counts[0, 3], 0],
        np.array([0, 1000, 2000, 3000, 3500, 4000], "m8[ms]"),
    )
    assert (
        QuantileCI().fit([finer, *seconds[1:]]).interval_
        == QuantileCI().fit(seconds).interval_
    )


def test_bad_lists():
    one, other = Histogram([3, 2], [0, 1, 2]), Histogram([3, 2], [0.5, 1.5, 2.5])
    for call, error, message in (
        (lambda: QuantileCI().fit([one]), ValueError, "only one histogram"),
        (lambda: QuantileCI().fit([one, other]), ValueError, "too few edges in common"),
        (lambda: QuantileCI().fit([one, 3]), TypeError, "int among its histograms"),
        (lambda: QuantileCI().fit([one - one] * 2), ValueError, "empty Histogram"),
        (lambda: QuantileCI().fit([one] * 2, clusters=[0, 1]), ValueError, "already"),
        (
            lambda: IteratedBootstrapTCI().fit([one] * 2),
            TypeError,
            "cannot be smoothed",
        ),
        (
            lambda: compare_quantiles([one] * 2, [one] * 2, 0.5, paired=True),
            ValueError,
            "no rows to pair",
        ),
    ):
        with pytest.raises(error, match=message):
            call()


def test_two_readings():
    edges = ["1", "2", "+Inf"]
    first, second = (
        Histogram.from_cumulative(x, edges) for x in ([5, 8, 9], [7, 15, 16])
    )
    assert (second - first).counts.tolist() == [2, 5, 0]
    assert first.counts.tolist() == [5, 3, 1]
    with pytest.raises(ValueError, match="counters were reset"):
        first - second
    with pytest.raises(TypeError):
        first - 1


def test_exponential_buckets_are_those_of_the_specification():
    found = Histogram.from_exponential(
        1,
        -1,
        [1, 2, 3],
        zero_count=4,
        zero_threshold=0.25,
        negative_offset=2,
        negative_counts=[5, 6],
    )
    root = np.sqrt(2)
    edges = [-4, -2 * root, -2, -0.25, 0.25, 1 / root, 1, root, 2]
    np.testing.assert_allclose(found.edges, edges)
    assert found.counts.tolist() == [6, 5, 0, 4, 0, 1, 2, 3]
    wide = Histogram.from_exponential(0, 0, [1, 2, 3], zero_count=1, zero_threshold=3)
    assert (wide.counts.tolist(), wide.edges.tolist()) == ([2, 2, 3], [-3, 3, 4, 8])
    zeros = Histogram.from_exponential(0, 0, [], zero_count=50)
    assert zeros.edges == pytest.approx([0, 0], abs=1e-300)


@quietly
@given(
    seed=st.integers(0, 999),
    scales=st.lists(st.integers(-1, 4), min_size=2, max_size=2),
)
def test_exponential_histograms_merge_at_the_coarser_scale(seed, scales):
    rng = np.random.default_rng(seed)
    x, y = (
        rng.lognormal(rng.normal(0, 3), 1, 300) * rng.choice([-1, 0, 1, 1], 300)
        for _ in "xy"
    )
    a, b = (
        pickle.loads(pickle.dumps(exponential(*each)))
        for each in zip((x, y), scales, strict=True)
    )
    both, quantiles = np.r_[x, y], [0.1, 0.4, 0.7, 0.9]
    low, high = QuantileCI(quantiles).fit(a + b).interval_
    exact = make("exact", quantiles).fit(both).interval_
    coarse = QuantileCI(quantiles).fit(exponential(both, min(scales))).interval_
    assert ((coarse.low <= low) & (low <= exact.low)).all()
    assert ((exact.high <= high) & (high <= coarse.high)).all()
    assert (exponential(both, min(scales)) - a).counts.sum() == 300


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((21, 0, [1]), {}, "scale must lie between"),
        ((0.5, 0, [1]), {}, "scale must be a whole number"),
        ((0, 5000, [1]), {}, "scale and the offset"),
        ((0, 0, [0.5]), {}, "whole numbers"),
        ((0, 0, [1]), {"zero_count": -1}, "must not be negative"),
    ],
)
def test_bad_exponential_buckets(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        Histogram.from_exponential(*arguments, **options)


def test_a_series_of_too_few_histograms_is_told_how_many_it_takes(rng):
    samples = rng.normal(size=(16, 300))
    series = [Histogram(*np.histogram(x, EDGES)) for x in samples]
    estimator = QuantileCI(dependence="serial")
    with pytest.warns(QuantileCIWarning) as caught:
        estimator.fit(series[:15])
    assert "has 15 histograms, and it takes 16" in str(caught.pop(DependenceWarning))
    with warnings.catch_warnings(action="ignore", category=BucketWarning):
        estimator.fit(series)
