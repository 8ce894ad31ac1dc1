import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skquantci import (
    BandwidthSearchCV,
    BandwidthSearchDisplay,
    BandwidthWarning,
    ConstantDataWarning,
    SmoothedBootstrapQuantileCI,
)
from tests.cases import every_bootstrap, make, quietly

GRID = {"inner_factor": [0.3, 2.0]}


def search(estimator, grid=GRID, n_outermost=100, **parameters):
    return BandwidthSearchCV(
        estimator, grid, n_outermost=n_outermost, random_state=0, **parameters
    )


@quietly
@every_bootstrap
def test_refits_the_candidate_of_least_error(name, rng):
    x = rng.normal(size=25)
    fitted = search(make(name, confidence_level=0.9), None, 20).fit(x)
    table = pd.DataFrame(fitted.cv_results_)
    errors = (table.low_coverage - 0.95).abs() + (table.high_coverage - 0.95).abs()
    best = table.assign(error=errors.round(9)).sort_values(["error", "mean_length"])
    assert fitted.best_index_ == best.index[0]
    assert fitted.best_params_ == best.params.iloc[0]
    assert fitted.best_score_ == pytest.approx(-errors.min())
    assert fitted.interval_ == fitted.best_estimator_.interval_
    assert fitted.interval_ == clone(fitted.best_estimator_).fit(x).interval_
    assert fitted.bandwidths_ == fitted.best_estimator_.bandwidths_
    assert pickle.loads(pickle.dumps(fitted)).interval(0.5) == fitted.interval(0.5)


@quietly
def test_default_grids_are_those_of_section_4(rng):
    x, n = rng.normal(size=15), 15

    def pilots(name, step, exponent):
        results = search(make(name), None, 2).fit(x).cv_results_
        return np.unique(results[f"param_{step}_factor"]) * n**-exponent

    for found, ends in (
        (pilots("I1", "inner", 1 / 3), (0.2 * n ** (-3 / 8), 2 * n ** (-1 / 4))),
        (pilots("I3", "inner", 1 / 6), (0.2 * n ** (-1 / 6), 2 * n ** (-1 / 6))),
        (pilots("I3", "studentizing", 1 / 2), (0.2 * n**-0.5, 2 * n ** (-3 / 8))),
    ):
        np.testing.assert_allclose(found, np.linspace(*ends, 20))


def test_coverage_is_that_on_the_oversmoothed_data(rng):
    """Against section 3 done by hand, with the public estimator."""
    x, n_trials = rng.lognormal(size=15), 500
    estimator = make("I1", confidence_level=0.8, scale=1.0, inner_factor=0.3)
    gamma = 4 * 2.0 * 15 ** (-1 / 3)

    def draw(size):
        return rng.choice(x, size) + gamma * rng.triangular(-1, 0, 1, size)

    truth = np.median(draw(1_000_000))
    limits = np.array([estimator.fit(draw(15)).interval_ for _ in range(n_trials)])
    results = search(estimator, n_outermost=5000, oversmoothing=4).fit(x).cv_results_
    for end, covered in (
        ("low", limits[:, 0] <= truth),
        ("high", limits[:, 1] >= truth),
    ):
        error = np.hypot(
            covered.std() / n_trials**0.5, results[f"{end}_standard_error"][0]
        )
        assert results[f"{end}_coverage"][0] == pytest.approx(
            covered.mean(), abs=3.5 * error
        )


@quietly
@pytest.mark.slow
@every_bootstrap
def test_engines_agree(name, rng):
    x = rng.normal(size=15)
    estimator = make(name, confidence_level=0.7, n_resamples=60)
    if name in ("I2", "I4"):
        estimator.set_params(n_inner_resamples=80)
    grid = {"inner_factor": [1.5]}
    fast = search(estimator, grid, 1500).fit(x).cv_results_
    literal = (
        search(estimator.set_params(engine="monte-carlo"), grid, 400).fit(x).cv_results_
    )
    for end in ("low", "high"):
        error = np.hypot(*(r[f"{end}_standard_error"] for r in (fast, literal)))
        assert abs(fast[f"{end}_coverage"] - literal[f"{end}_coverage"]) < 3.5 * error
    assert fast["mean_length"] == pytest.approx(literal["mean_length"], rel=0.25)


@pytest.mark.parametrize("name", ["I3", "I4"])
def test_equal_candidates_meet_the_same_draws(name, rng):
    grid = [{"inner_factor": [1.0]}, {"kernel": ["triangular"]}, {"scale": [1.0]}]
    table = pd.DataFrame(
        search(make(name, scale=1.0), grid).fit(rng.normal(size=30)).cv_results_
    )
    assert (
        len(table[["low_coverage", "high_coverage", "mean_length"]].drop_duplicates())
        == 1
    )
    assert table.param_kernel.isna().tolist() == [True, False, True]


def test_each_column_and_quantile_gets_its_own_choice(rng):
    frame = pd.DataFrame({"a": rng.normal(size=60), "b": rng.lognormal(size=60)})
    grid = {"inner_factor": np.linspace(0.2, 3, 8)}
    pipeline = make_pipeline(StandardScaler(), search(make("I1", [0.5, 0.8]), grid))
    fitted = pipeline.set_output(transform="pandas").fit(frame)[-1]
    alone = search(make("I1", 0.8), grid).fit(pipeline[0].transform(frame)["a"])
    assert fitted.best_params_[1, 0] == alone.best_params_
    assert fitted.best_estimator_[1, 0].interval_ == alone.interval_
    assert fitted.interval_.high[1, 0] == alone.interval_.high
    assert pd.DataFrame(fitted.cv_results_).groupby(["column", "quantile"]).ngroups == 4
    assert pipeline.transform(frame).shape == (60, 4)


def test_one_sided_search_counts_one_tail(rng):
    results = (
        search(make("I3", alternative="less")).fit(rng.normal(size=30)).cv_results_
    )
    assert (results["low_coverage"] == 1).all()
    np.testing.assert_allclose(
        results["coverage_error"], abs(results["high_coverage"] - 0.95)
    )


def test_units_do_not_matter(rng):
    x = rng.normal(size=40)
    plain, moved = (search(make("I3")).fit(values) for values in (x, 1e6 * x + 1e9))
    assert plain.best_params_ == moved.best_params_
    lengths = plain.cv_results_["mean_length"]
    np.testing.assert_allclose(
        moved.cv_results_["mean_length"], 1e6 * lengths, rtol=1e-6
    )


def test_warnings(rng):
    with pytest.warns(BandwidthWarning):
        search(make("I1"), {"inner_exponent": [0.3, 0.6]}).fit(rng.normal(size=30))
    with pytest.warns(ConstantDataWarning):
        assert search(make("I4")).fit([2] * 30).interval_ == (2, 2)


@pytest.mark.parametrize(
    ("name", "grid", "parameters", "error", "message"),
    [
        ("I3", {}, {}, ValueError, "param_grid is empty"),
        ("I3", [], {}, ValueError, "param_grid is empty"),
        ("I3", {"inner_factor": []}, {}, ValueError, "non-empty"),
        ("I3", "wide", {}, TypeError, "dict"),
        ("I3", {"bandwidth": [1]}, {}, ValueError, "'bandwidth'.*unknown"),
        ("I3", {"outer_factor": [1]}, {}, ValueError, "unknown to the search for I3"),
        ("I3", {"inner_factor": [1, -1]}, {}, ValueError, "must be positive"),
        ("nyblom", None, {}, TypeError, "no bootstrap bandwidths"),
        ("I3", GRID, {"oversmoothing": 0}, ValueError, "oversmoothing"),
        ("I3", GRID, {"n_outermost": 0}, ValueError, "n_outermost"),
        ("I3", None, {"n_outermost": 10**6}, ValueError, "limit of 100,000,000"),
        (
            "I3",
            {"inner_factor": range(1, 1001), "studentizing_factor": range(1, 1001)},
            {},
            ValueError,
            "1,000,000 candidates, over the limit of 10,000",
        ),
    ],
)
def test_bad_requests(name, grid, parameters, error, message):
    with pytest.raises(error, match=message):
        search(make(name), grid, **parameters).fit(np.arange(30))


def test_a_wide_candidate_leaves_the_others_alone(rng):
    x = rng.normal(size=30)
    alone, beside = (
        search(make("I3"), {"studentizing_factor": factors}, 500).fit(x).cv_results_
        for factors in ([1], [1, 300])
    )
    for key in ("low_coverage", "high_coverage", "mean_length"):
        assert beside[key][0] == pytest.approx(alone[key][0], rel=0.004)


def test_columns_of_any_frame_are_named(rng):
    x = rng.normal(size=30)
    for wrap, names in ((pa.table, ["a", "b"]), (pd.DataFrame, [("a", 1), ("a", 2)])):
        fitted = search(make("I1")).fit(wrap(dict.fromkeys(names, x)))
        assert fitted.cv_results_["column"][::2].tolist() == names


def test_a_refit_drops_attributes_of_the_earlier_estimator(rng):
    x = rng.normal(size=30)
    fitted = search(make("I4"), n_outermost=5).fit(x)
    assert hasattr(fitted, "calibrated_levels_")
    assert not hasattr(
        fitted.set_params(estimator=make("I3")).fit(x), "calibrated_levels_"
    )


def test_a_search_of_hours_warns_before_it_starts():
    search = BandwidthSearchCV(make("I4", engine="monte-carlo"))
    with pytest.raises(UserWarning, match=r"will take roughly.*engine='auto'"):
        search.fit(np.arange(24.0))  # warnings are errors here


def test_the_summary_and_the_plot_say_how_clear_the_choice_is():
    x = np.random.default_rng(0).normal(size=30)
    estimator = SmoothedBootstrapQuantileCI(method="percentile")
    clear = search(estimator, {"inner_factor": [0.01, 0.1, 5]}, 500).fit(x)
    assert "largest inner_factor of the grid" in clear.summary().notes[-1]
    assert not any("standard error" in note for note in clear.summary().notes)

    # These bandwidths are so nearly equal that they miss on the same samples.
    close = search(estimator, {"inner_factor": [1, 1.001]}).fit(np.c_[x, 2 * x])
    for column, note in enumerate(close.summary().notes[-2:]):
        assert note.startswith(f"The 0.5 quantile of x{column}: 1 of the other 1 ")

    display = BandwidthSearchDisplay.from_estimator(clear, ax=Figure().subplots())
    (caption,) = display.ax_.texts
    assert caption.get_text().split() == clear.summary().notes[-1].split()


@quietly
@pytest.mark.parametrize("method", ["I2", "I4"])
def test_a_candidates_score_does_not_depend_on_the_order_of_the_grid(method, rng):
    x = rng.lognormal(size=30)
    estimator = make(method, studentizing_kernel="triangular")

    def errors(*kernels):
        search = BandwidthSearchCV(estimator, {"kernel": kernels}, random_state=0)
        results = search.set_params(n_outermost=1000).fit(x).cv_results_
        return results["coverage_error"].tolist()

    forward = errors("triangular", "epanechnikov")
    assert forward == errors("epanechnikov", "triangular")[::-1]
