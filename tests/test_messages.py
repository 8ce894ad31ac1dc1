"""Each message names a cure, and the cure works."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.mixture import GaussianMixture

from skquantci import (
    BandwidthSearchCV,
    Histogram,
    QuantileCI,
    QuantileCIWarning,
    QuantileClipper,
    QuantileThresholdDetector,
    compare_quantiles,
    comparison_table,
    quantile_table,
)
from tests.cases import make

RNG = np.random.default_rng(0)
X, ROW = RNG.lognormal(size=600), np.arange(600)
USER, SITE, ONE = ROW // 10, ROW // 200, np.zeros(600)
ALIKE = RNG.normal(size=60)[USER] + RNG.normal(0, 0.1, 600)
GAPPY, ENDLESS = np.where(X > 9, np.nan, X), np.where(X > 9, np.inf, X)
AMONG = (ROW % 7 == 0) & (X > 2)
TEXTS = pd.Series([f">{x}" if x == 9 else str(x) for x in np.minimum(X, 9)])
FRAME = pd.DataFrame(
    {"x": X, "user": USER, "site": SITE, "local": USER % 20, "one": ONE, "w": 1 + X / 7}
)
LAZY = pl.from_pandas(FRAME).lazy()
SHUFFLED = FRAME.user.sample(frac=1, random_state=0)
SERIAL = QuantileCI(dependence="serial")
COUNTS = pd.Series([5, 30, 20, 9], index=[*"1234"]).sort_values(ascending=False)
TOTALS, EDGES = [100, 400, 800, 950, 990, 1000], np.arange(7) * 10
NO_LIMIT = np.r_[np.arange(1.0, 40), 37.5]
HUGE = {"sample_weight": [10**9, 9, 1], "right_censored": [0, 0, 1]}


def fit(x=X, quantile=0.5, **facts):
    return QuantileCI(quantile).fit(x, **facts)


def table(frame=FRAME, **options):
    return quantile_table(frame, "x", 0.5, **options)


def compare(b=X, **options):
    return compare_quantiles(X, b, 0.5, **options)


def alarm(clusters):
    detector = QuantileThresholdDetector(
        GaussianMixture(), false_alarm_rate=0.3, random_state=0
    )
    return detector.fit(X[:, None], clusters=clusters)


# The words of a cure, a call that gets them, and the call that follows them.
CURES = [
    (
        "nan_policy='omit'",
        lambda: fit(GAPPY),
        lambda: QuantileCI(nan_policy="omit").fit(GAPPY),
    ),
    (
        "nan_policy='omit'",
        lambda: table(FRAME.assign(x=GAPPY)),
        lambda: table(FRAME.assign(x=GAPPY), nan_policy="omit"),
    ),
    (
        "right_censored=np.isposinf(x)",
        lambda: fit(ENDLESS),
        lambda: fit(ENDLESS, right_censored=np.isposinf(ENDLESS)),
    ),
    (
        "a large finite value",
        lambda: fit().transform(ENDLESS),
        lambda: fit().transform(np.minimum(ENDLESS, 1e9)),
    ),
    (
        "'<>≤≥= ').astype(float), right_censored=s.str.contains('[>≥]'))",
        lambda: fit(TEXTS),
        lambda: fit(
            TEXTS.str.lstrip("<>≤≥= ").astype(float),
            right_censored=TEXTS.str.contains("[>≥]"),
        ),
    ),
    (
        "X.toarray()",
        lambda: fit(sparse.csr_array(X[:, None])),
        lambda: fit(sparse.csr_array(X[:, None]).toarray()),
    ),
    ("For 95%, pass 0.95", lambda: fit(quantile=95), lambda: fit(quantile=0.95)),
    (
        "Pass those as survey_weight",
        lambda: table(LAZY, sample_weight="w"),
        lambda: table(LAZY.collect(), survey_weight="w"),
    ),
    (
        ".loc[X.index]",
        lambda: fit(FRAME.x, clusters=SHUFFLED),
        lambda: fit(FRAME.x, clusters=SHUFFLED.loc[FRAME.index]),
    ),
    (
        "Pass clusters if rows belong together",
        lambda: fit(ALIKE),
        lambda: fit(ALIKE, clusters=USER),
    ),
    (
        "set dependence='serial'",
        lambda: fit(X[1:] + X[:-1]),
        lambda: SERIAL.fit(X[1:] + X[:-1]),
    ),
    (
        "keep one row of each group",
        lambda: fit(ALIKE, right_censored=AMONG),
        lambda: fit(ALIKE[::10], right_censored=AMONG[::10]),
    ),
    (
        "use dependence='serial'",
        lambda: fit(clusters=ONE),
        lambda: SERIAL.fit(X, clusters=ONE),
    ),
    (
        "long stretches of it as clusters",
        lambda: table(LAZY, clusters="one"),
        lambda: table(LAZY, clusters="user"),
    ),
    ("Collect more clusters or", lambda: alarm(ONE), lambda: alarm(USER)),
    (
        "In its place pass clusters",
        lambda: table(LAZY, estimator=SERIAL),
        lambda: table(LAZY, clusters="user"),
    ),
    (
        "The rows are from 2 clusters. Collect more clusters",
        lambda: fit(quantile=0.9, clusters=ROW % 2),
        lambda: fit(quantile=0.9, clusters=ROW % 20),
    ),
    (
        "The rows are from 3 clusters",
        lambda: quantile_table(LAZY, "x", 0.99, clusters="site"),
        lambda: quantile_table(LAZY, "x", 0.9, clusters="user"),
    ),
    (
        "The rows are from 2 clusters",
        lambda: compare_quantiles(X, X, 0.99, clusters=(ROW % 2, None)),
        lambda: compare_quantiles(X, X, 0.9, clusters=(USER, None)),
    ),
    (
        "in a table their two names",
        lambda: table(clusters="local", strata="site"),
        lambda: table(clusters=["site", "local"], strata="site"),
    ),
    (
        "clusters=list(zip(strata, clusters))",
        lambda: fit(clusters=USER % 20, strata=SITE),
        lambda: fit(clusters=list(zip(SITE, USER % 20, strict=True)), strata=SITE),
    ),
    (
        "Merge it with a similar stratum",
        lambda: fit(strata=np.minimum(ROW, 1)),
        lambda: fit(strata=SITE),
    ),
    (
        "pass them as a data frame",
        lambda: fit(clusters=np.c_[SITE, USER]),
        lambda: fit(clusters=pd.DataFrame(np.c_[SITE, USER])),
    ),
    (
        "Use one cut-off for all rows",
        lambda: fit(right_censored=AMONG, clusters=USER),
        lambda: fit(
            np.minimum(X, X[AMONG].min()),
            right_censored=X[AMONG].min() <= X,
            clusters=USER,
        ),
    ),
    (
        "Give each its bound, or infinity",
        lambda: compare(
            GAPPY, paired=True, nan_policy="omit", right_censored=(None, X > 9)
        ),
        lambda: compare(ENDLESS, paired=True, right_censored=(None, X > 9)),
    ),
    (
        "Ask for a lower quantile",
        lambda: fit(ENDLESS, 0.99, right_censored=X > 9),
        lambda: fit(ENDLESS, 0.9, right_censored=X > 9),
    ),
    (
        "Ask for a higher quantile",
        lambda: fit(-ENDLESS, 0.01, left_censored=X > 9),
        lambda: fit(-ENDLESS, 0.1, left_censored=X > 9),
    ),
    (
        "can be estimated is 0.999999999,",
        lambda: fit([1, 2, 3], 1 - 2e-9, **HUGE),
        lambda: fit([1, 2, 3], 0.9, **HUGE),
    ),
    ("needs n >= 368", lambda: fit(X[:367], 0.99), lambda: fit(X[:368], 0.99)),
    (
        "or lower confidence_level",
        lambda: fit(X[:200], 0.99),
        lambda: QuantileCI(0.99, confidence_level=0.7).fit(X[:200]),
    ),
    (
        "Use QuantileCI",
        lambda: make("I3").fit(ENDLESS, right_censored=X > 9),
        lambda: fit(ENDLESS, right_censored=X > 9),
    ),
    (
        "Use warp='asinh'",
        lambda: make("I3", warp="log").fit(X - 1),
        lambda: make("I3", warp="asinh").fit(X - 1),
    ),
    (
        "Raise n_resamples to at least 400",
        lambda: make("I4", n_resamples=20).fit(X),
        lambda: make("I4", n_resamples=400).fit(X),
    ),
    (
        "Use engine='auto'",
        lambda: table(LAZY, estimator=make("I4-literal")),
        lambda: table(LAZY, estimator=make("I4")),
    ),
    (
        "Pass a SmoothedBootstrapQuantileCI",
        lambda: BandwidthSearchCV(QuantileCI()).fit(X),
        lambda: BandwidthSearchCV(make("I1"), n_outermost=5).fit(X),
    ),
    (
        "Use kind='difference'",
        lambda: compare(X * (X > 2), kind="ratio"),
        lambda: compare(X * (X > 2)),
    ),
    (
        "the same label in clusters",
        lambda: compare(X[:500], paired=True),
        lambda: compare(X[:500], clusters=(ROW, ROW[:500])),
    ),
    (
        "Drop it there",
        lambda: comparison_table(
            FRAME, "x", 0.5, variant="site", baseline=0, by="site"
        ),
        lambda: comparison_table(FRAME, "x", 0.5, variant="site", baseline=0),
    ),
    (
        "reset_index()",
        lambda: table(FRAME.set_index("site"), by="site"),
        lambda: table(FRAME.set_index("site").reset_index(), by="site"),
    ),
    (
        "Collect or compute it first",
        lambda: QuantileClipper().fit(LAZY.select("x")),
        lambda: QuantileClipper().fit(LAZY.select("x").collect()),
    ),
    (
        "Sort them by bucket",
        lambda: Histogram(COUNTS, EDGES[:5]),
        lambda: Histogram(COUNTS.sort_index(), EDGES[:5]),
    ),
    (
        "use Histogram.from_cumulative",
        lambda: Histogram(TOTALS, EDGES),
        lambda: Histogram.from_cumulative(TOTALS, EDGES[1:], lowest=0),
    ),
    (
        "add a last, empty bucket",
        lambda: Histogram(TOTALS, EDGES),
        lambda: Histogram([*TOTALS, 0], [*EDGES, 99]),
    ),
    (
        "right_censored=(y == 0)",
        lambda: QuantileCI().fit(X, ~AMONG),
        lambda: fit(right_censored=~AMONG == 0),
    ),
]


@pytest.mark.parametrize(("words", "call", "cured"), CURES, ids=[c[0] for c in CURES])
def test_the_cure_works(words, call, cured):
    with pytest.raises((TypeError, ValueError, QuantileCIWarning)) as caught:
        call()
    assert words in str(caught.value)
    cured()


def messages(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


def test_a_pvalue_is_not_cured_by_another_level():
    text = messages(fit(X[:40]).pvalue, X.max() + 1)
    assert "Collect more data" in text
    assert "confidence_level" not in text


def test_a_reach_of_one_is_not_offered():
    text = messages(fit, NO_LIMIT, 0.925, right_censored=NO_LIMIT == 37.5)
    assert "Too few of the rows out there" in text
