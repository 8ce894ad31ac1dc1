"""On mixed inputs, every path through the code gives what the plainest one does."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.mixture import GaussianMixture

from skquantci import (
    QuantileCI,
    QuantileThresholdDetector,
    compare_quantiles,
    quantile_table,
)
from tests.cases import quietly

pytestmark = quietly
NUMBERS = {
    "floats": lambda rng, n: rng.lognormal(size=n),
    "narrow": lambda rng, n: rng.normal(size=n).round(1).astype("f4"),
    "integers": lambda rng, n: rng.poisson(4, n),
    "flags": lambda rng, n: rng.random(n) < 0.3,
    "gaps": lambda rng, n: np.where(rng.random(n) < 0.2, np.nan, rng.normal(size=n)),
    "constant": lambda rng, n: np.full(n, 2.5),
}
KINDS = NUMBERS | {
    "graded": lambda rng, n: pd.Categorical(rng.integers(1, 6, n), ordered=True),
    "labels": lambda rng, n: pd.Categorical(rng.choice([*"abc"], n), ordered=True),
    "wide": lambda rng, n: 2**60 + rng.integers(10**6, size=n),
    "durations": lambda rng, n: rng.integers(10**6, size=n).astype("m8[ms]"),
}
FACTS = {"sample_weight": "count", "clusters": ["site", "user"], "survey_weight": "w"}
seeds, quantiles = st.integers(0, 999), st.sampled_from([0.03, 0.5, 0.8, 0.97])


def estimator(quantile):
    return QuantileCI(quantile, nan_policy="omit")


def rows(rng, kind, n):
    counts = rng.integers(1, 10**4, n)
    return pd.DataFrame(
        {
            "x": KINDS[kind](rng, n),
            "key": rng.integers(max(n // 40, 1), size=n),
            "site": rng.choice(["north", "south"], n),
            "user": rng.integers(8, size=n),
            # These are whole numbers, as they come back from cumulative shares.
            "count": np.diff(counts.cumsum() / counts.sum(), prepend=0) * counts.sum(),
            "w": rng.uniform(1, 3, n),
        }
    )


@given(seeds, st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=4), quantiles)
def test_columns_together_are_columns_alone(seed, kinds, quantile):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {f"c{j}": KINDS[kinds[j % len(kinds)]](rng, 60) for j in range(40)}
    )
    together = estimator(quantile).fit(frame)
    for index, row in enumerate(together.summary().rows):
        alone = estimator(quantile).fit(frame.iloc[:, index])
        assert tuple(end[index] for end in together.method_) == alone.method_
        assert row == alone.summary().rows[0]


@given(
    seeds,
    st.sampled_from(list(KINDS)),
    st.sets(st.sampled_from(list(FACTS))),
    quantiles,
)
def test_a_table_is_a_loop_of_fits(seed, kind, facts, quantile):
    frame = rows(np.random.default_rng(seed), kind, 1400)
    names = {fact: FACTS[fact] for fact in facts}
    table = quantile_table(frame, "x", quantile, by="key", nan_policy="omit", **names)
    frame["count"] = frame["count"].round()
    for (_, group), row in zip(frame.groupby("key"), table.itertuples(), strict=True):
        own = {fact: group[name] for fact, name in names.items()}
        fitted = estimator(quantile).fit(group["x"], **own)
        expected = (fitted.n_samples_, fitted.estimate_, *fitted.interval_)
        if kind in NUMBERS:
            expected = pytest.approx(expected, rel=1e-9)
        assert (row.n, row.estimate, row.low, row.high) == expected


@given(
    seeds,
    st.sampled_from([*NUMBERS, "wide"]),
    st.sets(st.sampled_from(list(FACTS)[:2])),
    quantiles,
    st.sampled_from([lambda table: pl.from_arrow(table).lazy(), duckdb.from_arrow]),
)
def test_lazy_is_eager(seed, kind, facts, quantile, lazy):
    table = pa.table(rows(np.random.default_rng(seed), kind, 300))
    options = {fact: FACTS[fact] for fact in facts} | {"nan_policy": "omit"}
    found, expected = (
        pa.table(quantile_table(frame, "x", quantile, by="key", **options)).to_pydict()
        for frame in (lazy(table), table)
    )
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        is_float = isinstance(values[0], float)
        assert found[name] == (pytest.approx(values, rel=1e-7) if is_float else values)


def test_several_columns_of_labels_match_between_two_samples(rng):
    frame = rows(rng, "floats", 400)
    a, b = frame[:250], frame[250:]
    labels = a[["site", "user"]], pl.from_pandas(b[["site", "user"]])
    found = compare_quantiles(a.x, b.x, 0.5, clusters=labels)
    joined = [each.site + each.user.astype(str) for each in (a, b)]
    expected = compare_quantiles(a.x, b.x, 0.5, clusters=joined)
    assert found.interval == pytest.approx(expected.interval)


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical, pl.Binary])
def test_a_seed_splits_labels_alike_in_every_library(dtype, rng):
    X, users = rng.normal(size=(600, 1)), [f"u{i}" for i in rng.integers(60, size=600)]
    alarm = QuantileThresholdDetector(
        GaussianMixture(), false_alarm_rate=0.2, random_state=0
    )
    forms = pl.Series(users).cast(dtype), pd.Series(users), pa.array(users), users
    assert len({alarm.fit(X, clusters=labels).offset_ for labels in forms}) == 1


@pytest.mark.parametrize("side", ["left_censored", "right_censored"])
@pytest.mark.parametrize("half", [0, 1])
def test_pairs_do_not_omit_censored_rows(side, half, rng):
    x = rng.normal(size=(2, 100))
    flags = [None, None]
    flags[half], x[half, :9] = np.arange(100) < 9, np.nan
    with pytest.raises(ValueError, match="have no value"):
        compare_quantiles(*x, 0.5, paired=True, nan_policy="omit", **{side: flags})
