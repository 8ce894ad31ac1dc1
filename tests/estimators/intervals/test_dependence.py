"""Clusters, series, strata and survey weights, through the estimators."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline

from skquantci import (
    BandwidthSearchCV,
    DependenceWarning,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    QuantileCI,
    QuantileClipper,
    QuantileThresholdDetector,
    coverage_study,
)
from tests.cases import assert_rate, every_class, every_method, make, quietly


def clustered(rng, n_clusters=60, size=10, correlation=0.5):
    labels = np.arange(n_clusters).repeat(size)
    shared = np.sqrt(correlation) * rng.normal(size=n_clusters)[labels]
    return shared + np.sqrt(1 - correlation) * rng.normal(size=len(labels)), labels


def series(rng, n, correlation):
    shocks = np.sqrt(1 - correlation**2) * rng.normal(size=n + 200)
    return lfilter([1], [1, -correlation], shocks)[200:]


def all_facts(rng, labels):
    return {
        "clusters": labels,
        "strata": labels % 3,
        "survey_weight": rng.uniform(1, 3, len(labels)),
        "sample_weight": rng.integers(0, 4, len(labels)),
    }


@quietly
@every_method
@pytest.mark.parametrize("quantile", [0.3, 0.99])
@pytest.mark.parametrize("shape", ["normal", "poisson"])
def test_rows_that_are_independent_after_all(name, quantile, shape, rng):
    x = getattr(rng, shape)(3, size=90)
    plain = make(name, quantile).fit(x)
    for facts in ({"clusters": range(90)}, {"survey_weight": np.full(90, 0.3)}):
        fitted = make(name, quantile).fit(x, **facts)
        assert fitted.interval_ == pytest.approx(plain.interval_, rel=1e-9)
        assert fitted.method_ == plain.method_
        assert fitted.n_effective_ == plain.n_effective_ == 90


def test_effective_size_is_that_of_the_literal_jackknife(rng):
    x, labels = clustered(rng, 12, 20, 0.7)
    weights, strata = rng.uniform(1, 3, 240), labels % 2
    fitted = QuantileCI().fit(x, clusters=labels, strata=strata, survey_weight=weights)
    assert fitted.estimate_ == np.quantile(
        x, 0.5, weights=weights, method="inverted_cdf"
    )
    scores = (x > fitted.estimate_).astype(float)
    at = x == fitted.estimate_
    scores[at] = (0.5 * weights.sum() - weights @ scores) / weights[at]
    variance = 0
    for left_out in range(12):
        regrown = np.where(strata == left_out % 2, 6 / 5, 1) * (labels != left_out)
        variance += 5 / 6 * (np.average(scores, weights=weights * regrown) - 0.5) ** 2
    spread = np.average((scores - 0.5) ** 2, weights=weights) * 240 / 239
    assert fitted.n_effective_ == pytest.approx(spread / variance, rel=1e-6)


def test_copies_of_a_row_add_nothing(rng):
    x = rng.normal(size=200)
    copied = QuantileCI().fit(x.repeat(7), clusters=np.arange(200).repeat(7))
    assert copied.n_effective_ == pytest.approx(200, rel=0.01)
    assert copied.interval_ == pytest.approx(QuantileCI().fit(x).interval_, abs=0.03)


@quietly
@every_class
@given(
    seed=st.integers(0, 999), quantile=st.sampled_from([0.05, 0.5, 0.9]), data=st.data()
)
def test_facts_combine(name, seed, quantile, data):
    rng = np.random.default_rng(seed)
    x, labels = clustered(rng, 18, 8)
    x = x.round(data.draw(st.sampled_from([0, 9])))
    facts = all_facts(rng, labels)
    for dropped in data.draw(st.sets(st.sampled_from(list(facts)[:3]), max_size=2)):
        del facts[dropped]
    estimator = make(name, quantile, nan_policy="omit")
    fitted = clone(estimator).fit(x, **facts)

    # Counts repeat rows, missing rows are absent, and order is nothing.
    rows = rng.permutation(np.arange(len(x)).repeat(facts.pop("sample_weight")))
    moved = {key: np.r_[fact[rows], fact[0]] for key, fact in facts.items()}
    again = estimator.fit(np.r_[x[rows], np.nan], **moved)
    assert again.n_effective_ == pytest.approx(fitted.n_effective_)
    assert again.interval_ == pytest.approx(fitted.interval_, rel=1e-6, abs=1e-6)

    fitted = pickle.loads(pickle.dumps(fitted))
    lows, highs = np.array([fitted.interval(c) for c in (0.01, 0.5, 0.9, 0.99)]).T
    assert lows[0] <= highs[0]
    assert (lows[1:] <= lows[:-1]).all()
    assert (highs[1:] >= highs[:-1]).all()
    inner = lows[1] if quantile > 0.5 else highs[1]  # the side that is in reach
    assert fitted.pvalue(inner) >= 0.5 - 1e-6
    assert fitted.pvalue(inner + (-1e-6 if quantile > 0.5 else 1e-6)) < 0.5


@pytest.mark.parametrize("dependence", ["check", "serial"])
def test_times_bounds_and_categories(dependence, rng):
    x, labels = clustered(rng)
    ticks, facts = (1000 * x).astype(int), all_facts(rng, labels)
    exact = make("exact", dependence=dependence)
    expected = clone(exact).fit(ticks, **facts).interval_
    times = pd.Series(pd.to_datetime(2**62 + ticks))
    found = clone(exact).fit(times, **facts).interval_
    assert [each.value - 2**62 for each in found] == list(expected)
    grades = pd.Categorical.from_codes(
        ticks - ticks.min(), [f"g{i}" for i in range(9000)], ordered=True
    )
    found = clone(exact).fit(grades, **facts).interval_
    assert [int(each[1:]) + ticks.min() for each in found] == list(expected)
    bounded = exact.set_params(quantile=0.999, support=(-9000, 9000))
    with pytest.warns(InsufficientSampleWarning, match="effective size"):
        assert bounded.fit(ticks, **facts).interval_.high == 9000


LABELS = {
    "text": lambda c: [f"user {i}" for i in c],
    "array of text": lambda c: c.astype(str),
    "tuples": lambda c: [(i % 7, str(i)) for i in c.tolist()],
    "mixed": lambda c: [i // 2 if i % 2 else str(i // 2) for i in c.tolist()],
    "floats": lambda c: c / 3,
    "sparse": lambda c: c * 2**50 - 2**54,
    "unsigned": lambda c: c.astype("u8") + np.uint64(2**63),
    "int8": lambda c: (4 * c - 120).astype("i1"),
    "days": lambda c: c.astype("M8[D]"),
    "category": lambda c: pd.Series(c.astype(str), dtype="category"),
    "MultiIndex": lambda c: pd.MultiIndex.from_arrays([c // 8, c % 8]),
    "column": lambda c: pd.DataFrame({"user": c}),
    "polars": lambda c: pl.Series(c.astype(str)),
    "polars category": lambda c: pl.Series(c.astype(str)).cast(pl.Categorical),
    "polars times": lambda c: pl.Series(c.astype("M8[ns]")),
    "polars struct": lambda c: pl.DataFrame({"a": c // 8, "b": c % 8}).to_struct(),
}


@pytest.mark.parametrize("wrap", LABELS.values(), ids=LABELS)
def test_labels_of_any_type(wrap, rng):
    x, labels = clustered(rng)
    expected = QuantileCI().fit(x, clusters=labels)
    found = QuantileCI().fit(x, clusters=wrap(labels))
    assert found.n_effective_ == pytest.approx(expected.n_effective_)
    assert found.interval_ == pytest.approx(expected.interval_)


SIX = pd.Series([3.0, 1, 4, 1, 5, 9])


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"clusters": [1, 1, 2, 2, None, 3]}, "1 missing label"),
        ({"clusters": np.array([1, 1, 2, 2, np.nan, 3])}, "1 missing label"),
        ({"strata": pl.Series([*"aabb", None, None])}, "2 missing label"),
        ({"clusters": pd.array([1, 1, 2, 2, None, 3])}, "1 missing label"),
        ({"clusters": [1, 2]}, "2 entries for 6 rows"),
        ({"clusters": "user"}, "one label per row"),
        ({"clusters": [[1]] * 6}, "cannot be labels"),
        ({"clusters": np.ones((6, 2))}, "shape"),
        ({"clusters": [7] * 6}, "one cluster.*serial"),
        ({"clusters": [7] * 5 + [8], "survey_weight": [1] * 5 + [0]}, "one cluster"),
        ({"strata": [*"aaaaab"]}, "stratum b has one row.*Merge"),
        ({"strata": [*"aaaabb"], "clusters": [1, 1, 2, 2, 3, 3]}, "b has one cluster"),
        ({"strata": [*"aaabbb"], "clusters": [1, 2, 2, 1, 2, 2]}, "several strata"),
        ({"survey_weight": [1, 1, 1, 1, 1, -1]}, "negative"),
        ({"survey_weight": [0] * 6}, "zero"),
        ({"sample_weight": [0.5] * 6}, "survey_weight"),
        ({"clusters": SIX[::-1]}, "another order"),
        ({"clusters": SIX.set_axis([9, 4, 3, 2, 1, 0])}, "another order"),
        ({"sample_weight": SIX.sort_values()}, "another order"),
    ],
)
def test_bad_facts(facts, message):
    with pytest.raises((ValueError, TypeError), match=message):
        QuantileCI().fit(SIX, **facts)


def test_combinations_without_a_meaning():
    with pytest.raises(ValueError, match="not defined with survey_weight"):
        QuantileCI(estimate_method="linear").fit(SIX, survey_weight=SIX)
    with pytest.raises(ValueError, match="only one cluster"):
        QuantileCI(nan_policy="omit").fit([1, 2, None], clusters=[1, 1, 2])


def test_warnings_and_summary_speak_of_the_effective_size(rng):
    x, labels = clustered(rng, 40, 50, 0.8)
    with pytest.warns(ExtrapolationWarning, match="effective size.*more clusters"):
        fitted = QuantileCI(0.98).fit(x, clusters=labels)
    assert fitted.interval_.high >= x.max()
    header, row = str(fitted.summary()).splitlines()[1:]
    assert (
        dict(zip(header.split(), row.split(), strict=False))["n_effective"]
        == f"{fitted.n_effective_:.0f}"
    )


@quietly
def test_constant_clusters_count_once():
    fitted = QuantileCI().fit(np.ones(400), clusters=np.arange(400) % 4)
    assert (fitted.n_effective_, *fitted.interval_) == (4, -np.inf, np.inf)


def test_state_does_not_grow(rng):
    sizes = []
    for n_clusters in (2000, 40_000):
        x, labels = clustered(rng, n_clusters)
        sizes.append(len(pickle.dumps(QuantileCI(0.9).fit(x, clusters=labels))))
    assert sizes[1] < 1.1 * sizes[0]


def test_search_clipper_and_routing(rng):
    x, labels = clustered(rng, 200)
    grid = {"inner_factor": [0.5, 2]}
    search = BandwidthSearchCV(make("I1", 0.8), grid, n_outermost=30, random_state=0)
    search.fit(x, clusters=labels)
    refit = clone(search.best_estimator_).fit(x, clusters=labels)
    assert refit.interval_ == search.interval_
    assert search.n_effective_ < 1000
    interval = QuantileCI(0.8).fit(x, clusters=labels).interval_
    with sklearn.config_context(enable_metadata_routing=True):
        clipper = QuantileClipper(None, 0.8).set_fit_request(clusters=True)
        pipeline = make_pipeline(clipper).fit(x[:, None], clusters=labels)
        assert pipeline[0].limits_.high == interval.high
        estimator = QuantileCI(0.8).set_fit_request(clusters="groups")
        estimator.set_score_request(clusters="groups")
        tuned = GridSearchCV(
            estimator, {"ties": ["auto"]}, cv=GroupKFold(2), error_score="raise"
        )
        assert tuned.fit(x, groups=labels).best_estimator_.interval_ == interval


def test_score_widens_by_effective_sizes(rng):
    x, labels = clustered(rng)
    fitted = QuantileCI().fit(x, clusters=labels)
    length = np.ptp(fitted.interval_)
    assert fitted.score(x, clusters=labels) == pytest.approx(-np.sqrt(2) * length)
    assert fitted.score(x, survey_weight=np.exp(2 * x)) < -10 * length


@pytest.mark.parametrize("n", [1000, 200_000])
@pytest.mark.parametrize("quantile", [0.5, 0.9])
def test_the_order_of_a_series_is_noticed(n, quantile, rng):
    x = series(rng, n, 0.8)
    with pytest.warns(
        DependenceWarning, match=r"about [123]\.\d times.*clusters.*serial"
    ):
        fitted = QuantileCI(quantile).fit(x)
    with pytest.warns(DependenceWarning):
        fitted.pvalue(fitted.interval_.low)
    quiet = QuantileCI(quantile, dependence="independent").fit(x)
    assert quiet.interval_ == fitted.interval_
    QuantileCI(quantile).fit(x, sample_weight=np.ones(n))
    for arranged in (np.sort(x), np.sort(x)[::-1], np.sort(x.reshape(4, -1)).ravel()):
        QuantileCI(quantile).fit(arranged)
    QuantileCI(quantile).fit(rng.normal(size=n // 10).repeat(10))


def test_a_sawtooth_is_not_sorted(rng):
    peaks = np.exp(rng.normal(0, 0.1, 400).cumsum())
    with pytest.warns(DependenceWarning):
        QuantileCI(0.9).fit(np.linspace(peaks, 0, 25).T.ravel())


def test_a_study_of_a_series_needs_stretches(rng):
    with pytest.raises(ValueError, match="stretches"):
        coverage_study(
            QuantileCI(dependence="serial"), rng.normal(size=99), n_samples=50
        )


def test_clusters_in_a_row_and_calm_spells_are_noticed(rng):
    with pytest.warns(DependenceWarning):
        QuantileCI().fit(clustered(rng, 20, 300, 0.1)[0])
    with pytest.warns(DependenceWarning, match="0.95 quantile"):
        QuantileCI(0.95).fit(np.exp(series(rng, 5000, 0.98)) * rng.normal(size=5000))


@pytest.mark.parametrize("shape", ["standard_cauchy", "poisson", "gaps"])
def test_independent_rows_pass(shape, rng):
    X = getattr(rng, shape, rng.normal)(size=(400, 300)).astype(float)
    X[100:200] += np.nan if shape == "gaps" else 0
    QuantileCI([0.1, 0.9], nan_policy="omit").fit(X)


def test_a_trend_and_a_short_series_warn(rng):
    serial = QuantileCI(dependence="serial")
    with pytest.warns(DependenceWarning, match="trend"):
        serial.fit(rng.normal(size=2000) + np.linspace(0, 1, 2000))
    with pytest.warns(DependenceWarning, match="too short"):
        serial.fit(np.sin(np.arange(2000) / 100) + rng.normal(size=2000))
    with pytest.warns(DependenceWarning, match="too short"):
        serial.fit(rng.normal(size=20))


def test_series_may_be_interleaved(rng):
    x, runs = np.stack([series(rng, 1000, 0.7) for _ in range(4)]), np.arange(4)
    serial = QuantileCI(dependence="serial")
    apart = serial.fit(x.ravel(), clusters=runs.repeat(1000)).interval_
    assert serial.fit(x.T.ravel(), clusters=np.tile(runs, 1000)).interval_ == apart
    assert serial.n_effective_ < 2000


def drawn(design, rng):
    if design == "clusters":
        x, labels = clustered(rng)
        return x, {"clusters": labels}
    if design == "weights":
        x = rng.normal(0.5, size=400)
        return x, {"survey_weight": np.exp(-0.5 * x)}
    return series(rng, 2000, 0.8), {}


@quietly
@pytest.mark.slow
@pytest.mark.parametrize("design", ["clusters", "weights", "serial"])
@pytest.mark.parametrize(("name", "n_trials"), [("automatic", 1000), ("I3", 300)])
def test_coverage(design, name, n_trials, rng):
    dependence = "serial" if design == "serial" else "check"
    estimator = make(name, 0.9, confidence_level=0.9, dependence=dependence)
    samples = (drawn(design, rng) for _ in range(n_trials))
    lows, highs = np.array([estimator.fit(x, **f).interval_ for x, f in samples]).T
    for missed in (lows > 1.28155, highs < 1.28155):
        assert_rate(missed.mean(), n_trials, least=0.01, most=0.06)


def test_a_study_draws_whole_clusters(rng):
    x, labels = clustered(rng, 3000)
    x[::50] = np.nan
    options = {"n_samples": 40, "n_trials": 300, "random_state": 0}
    estimator = QuantileCI(confidence_level=0.9, nan_policy="omit")
    study = coverage_study(estimator, x, clusters=labels, **options)
    assert_rate(1 - study.coverage, 300, least=0.08, most=0.11)
    rows = coverage_study(estimator, x, **options | {"n_samples": 400})
    assert study.median_length > 1.6 * rows.median_length


class Remembering(GaussianMixture):
    def fit(self, X, y=None):
        self.seen_ = set(X[:, 1])
        return super().fit(X[:, :1])

    def score_samples(self, X):
        assert not self.seen_ & set(X[:, 1])
        return X[:, 0]


@pytest.mark.slow
def test_the_detector_splits_by_cluster_and_keeps_its_promise(rng):
    alarm = QuantileThresholdDetector(
        Remembering(init_params="random"), false_alarm_rate=0.1, random_state=0
    )
    exceeded = []
    for _ in range(300):
        x, labels = clustered(rng, 160, 10, 0.6)
        with warnings.catch_warnings(
            action="ignore", category=InsufficientSampleWarning
        ):
            alarm.fit(np.column_stack((x, labels)), clusters=labels)
        exceeded.append(alarm.offset_ > -1.28155)
    assert alarm.n_calibration_ == 800
    assert_rate(np.mean(exceeded), 300, least=0.01, most=0.05)


def test_the_detector_says_when_clusters_are_too_few(rng):
    x, labels = clustered(rng, 10, 200, 0.9)
    alarm = QuantileThresholdDetector(GaussianMixture(), random_state=0)
    with pytest.warns(InsufficientSampleWarning, match="Collect more clusters"):
        assert alarm.fit(x[:, None], clusters=labels).offset_ == -np.inf
    with pytest.raises(ValueError, match="2 labels"):
        alarm.fit(x[:, None], clusters=labels % 2)
