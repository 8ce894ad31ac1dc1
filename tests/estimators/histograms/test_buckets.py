"""Counts that carry their own buckets, and histograms with different edges."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skquantci import Histogram, QuantileCI, QuantileCIWarning
from tests.cases import quietly

X = pd.Series(np.random.default_rng(0).normal(60, 12, 2000).clip(1, 119))
EDGES = np.arange(0, 130, 10)
COUNTS = np.histogram(X, EDGES)[0]
BY_FREQUENCY = pd.Series(COUNTS).sort_values(ascending=False)
ORDER = BY_FREQUENCY.index
CARRIED = {
    "bins": X.value_counts(bins=EDGES),
    "cut": pd.cut(X, EDGES, right=False).value_counts(),
    "observed only": X.groupby(pd.cut(X, EDGES), observed=True).size(),
    "lower edges": BY_FREQUENCY.set_axis(EDGES[ORDER]),
    "upper edges as text": dict(
        zip(map(str, EDGES[ORDER + 1]), BY_FREQUENCY, strict=True)
    ),
    "a dict's values": dict(zip(EDGES[ORDER], BY_FREQUENCY, strict=True)).values(),
    "pairs": {(EDGES[i], EDGES[i + 1]): COUNTS[i] for i in ORDER},
    "an index that means nothing": pd.Series(COUNTS, index=100 + ORDER),
}


@pytest.mark.parametrize("name", CARRIED)
def test_counts_go_to_their_own_buckets(name):
    assert Histogram(CARRIED[name], EDGES).counts.tolist() == COUNTS.tolist()


def test_rounded_and_open_intervals_and_times():
    counts, edges = np.histogram(X / 7, 9)
    found = Histogram((X / 7).value_counts(bins=9), edges)
    assert found.counts.tolist() == counts.tolist()
    edges = [-np.inf, 40, 60, np.inf]
    found = Histogram(pd.cut(X, edges).value_counts(), edges)
    assert found.counts.tolist() == np.histogram(X, edges)[0].tolist()
    times, edges = pd.to_timedelta(X, "s"), pd.to_timedelta(EDGES, "s").as_unit("ns")
    found = Histogram(pd.cut(times, edges).value_counts(), edges)
    assert found.counts.tolist() == COUNTS.tolist()


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (X.value_counts(bins=EDGES + 2), "other buckets"),
        (BY_FREQUENCY, "not in ascending order"),
        (BY_FREQUENCY.set_axis([f"{10 * i} ms+" for i in ORDER]), "not in ascending"),
        (pd.cut(X, EDGES, labels=[*"abcdefghijkl"]).value_counts(), "not in ascending"),
    ],
)
def test_other_buckets_are_refused(counts, message):
    with pytest.raises(ValueError, match=message):
        Histogram(counts, EDGES)


@pytest.mark.parametrize("form", [dict, pd.Series, lambda x: x.values()])
def test_cumulative_counts_go_to_their_own_edges(form):
    totals = {"+Inf": 30, "10": 28, "2.5": 20, "0.5": 9}
    found = Histogram.from_cumulative(form(totals), [0.5, 2.5, 10, np.inf], lowest=0)
    assert found.counts.tolist() == [9, 11, 8, 2]


def test_counts_that_never_fall_warn_where_the_user_gives_them():
    with pytest.warns(QuantileCIWarning, match="from_cumulative"):
        Histogram(COUNTS.cumsum(), EDGES)
    rising = Histogram.from_cumulative(COUNTS.cumsum().cumsum(), EDGES[1:], lowest=0)
    assert (rising + rising).counts.tolist() == (2 * COUNTS.cumsum()).tolist()


@quietly
@given(
    st.sets(st.integers(0, 12), min_size=1),
    st.sets(st.integers(0, 12), min_size=1),
    st.integers(0, 99),
)
def test_a_sum_counts_the_pooled_values(own, theirs, seed):
    rng, parts, values = np.random.default_rng(seed), [], []
    for edges in (sorted(own | {5, 6, 7}), sorted(theirs | {5, 6, 7})):
        values.append(rng.uniform(edges[0], edges[-1], 50))
        parts.append(Histogram(*np.histogram(values[-1], edges)))
    total = parts[0] + parts[1]
    assert set(total.edges) >= (own & theirs) | {5, 6, 7}
    assert total.counts.tolist() == np.histogram(values, total.edges)[0].tolist()
    assert total.counts.sum() == 100


def test_a_sum_extends_and_forgives_rounding():
    total = Histogram([1, 2], [0, 1, 2]) + Histogram([1, 2, 3], [0, 1, 2, 3])
    assert (total.counts.tolist(), total.edges.tolist()) == ([2, 4, 3], [0, 1, 2, 3])
    a, b = (Histogram([3, 2, 1], [0, 0.1, edge, 1]) for edge in (0.3, 3 * 0.1))
    assert (a + b).counts.tolist() == [6, 4, 2]
    with pytest.raises(ValueError, match="too few edges in common"):
        Histogram([1, 2], [0, 1, 2]) + Histogram([1, 2], [0.5, 1.5, 2.5])


@quietly
@pytest.mark.parametrize("form", [np.array, pd.Series, pl.Series, list])
def test_narrow_edges_tie_with_the_decimals_that_they_stand_for(form):
    counts, edges = [30, 40, 20, 10], np.array([0, 0.1, 0.2, 0.3, 0.4])
    wide, narrow = Histogram(counts, edges), Histogram(counts, form(edges.astype("f4")))
    cumulative = Histogram.from_cumulative(
        np.cumsum(counts), form(edges[1:].astype("f4")), lowest=0
    )
    for pair in ((narrow, wide), (cumulative, wide), (wide + narrow, wide + wide)):
        found, expected = (QuantileCI().fit(each).pvalue(0.1) for each in pair)
        assert found == pytest.approx(expected)
