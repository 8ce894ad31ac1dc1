"""Store one of everything that a release can pickle, with the answers it gave.

Run this once for each release, with that release and the oldest supported
dependencies installed, and commit the file that it writes:

    python tests/storage/make_fixtures.py

For 0.2.0 the estimators of `curves` are in a second file, made at commit f162d4e.
"""

import lzma
import pickle
import warnings
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from dateutil import tz
from scipy import stats
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skquantci as sq

FOLDER = Path(__file__).with_name("fixtures")
NOW = 1_797_000_000_123_456_789  # nanoseconds


def inputs():
    """Return one input of each type. Fixtures refer to these: only add to them."""
    rng = np.random.RandomState(0)  # whose stream NumPy keeps frozen
    x, steps = rng.lognormal(size=60), rng.permutation(60) ** 2
    durations = [timedelta(milliseconds=int(k)) for k in steps]
    moments = pd.Series(pd.to_datetime(NOW + steps))

    def since(zone):
        return [datetime(2026, 3, 1, tzinfo=zone) + each for each in durations]

    return {
        "floats": x,
        "long": rng.lognormal(size=150_000),
        "tied": rng.poisson(4, size=60),
        "constant": np.full(60, 4.2),
        "float32": x.round(1).astype(np.float32),
        "gaps": np.r_[x, np.nan],
        "matrix": np.column_stack((x, steps)),
        "frame": pd.DataFrame({"a": x, "wait": durations}),
        "numbered frame": pd.DataFrame({2023: x, 2024: steps}),
        "named series": pl.Series("ms", x),
        "int64": NOW + steps,
        "uint64": steps.astype(np.uint64) + np.uint64(2**63),
        "numpy durations": steps.astype("m8[s]"),
        "numpy days": steps.astype("M8[D]"),
        "python durations": durations,
        "python dates": [date(2026, 1, 1) + timedelta(int(k)) for k in steps],
        "python naive": since(None),
        "python zoned": since(ZoneInfo("Europe/Paris")),
        "python dateutil": since(tz.tzoffset("IST", 19_800)),
        "python offset": since(timezone(timedelta(hours=-3))),
        "pandas durations": pd.Series(durations),
        "pandas naive": moments,
        "pandas zoned": moments.dt.tz_localize("Asia/Tokyo"),
        "pandas UTC": moments.dt.tz_localize("UTC"),
        "polars zoned": pl.Series(since(None)).dt.replace_time_zone("Asia/Tokyo"),
        "placeholder": np.r_[steps[1:], np.iinfo(np.int64).max],
        "two modes": x + 1000 * (steps > 900),
        "arrow durations": pa.array(durations),
        "rows": np.column_stack((rng.normal(size=5000), rng.randint(3, size=5000))),
    }


def estimators():
    """Yield an unfitted estimator, and the name of its input."""
    single, double = sq.SmoothedBootstrapQuantileCI, sq.IteratedBootstrapTCI
    few = {"n_resamples": 100, "random_state": 0}
    for name in inputs():
        yield sq.QuantileCI(nan_policy="omit"), name
        yield sq.QuantileCI([0.5, 0.97, 0.9999], nan_policy="omit"), name
    for name in ("floats", "tied", "constant", "frame", "pandas zoned"):
        yield sq.OrderStatisticQuantileCI(0.6, method="exact"), name
        yield sq.EmpiricalLikelihoodQuantileCI(0.6), name
        yield single(0.6), name
        yield double(0.6, **few), name
    hour = (0, pd.Timedelta("1h"))
    yield sq.QuantileCI(0.99, support=hour), "pandas durations"
    yield sq.QuantileCI(np.array([0.01]), support=[Decimal(0), np.inf]), "floats"
    yield sq.QuantileCI(confidence_level=0.9, alternative="less", ties="ignore"), "tied"
    yield sq.OrderStatisticQuantileCI(0.9, method="exact"), "long"
    grid = [{"inner_factor": [0.5, 2]}, {"kernel": ["biweight"]}]
    search = {"n_outermost": 20, "random_state": 0}
    clipper = sq.QuantileClipper(0.1, 0.9)
    for estimator in (
        *(sq.OrderStatisticQuantileCI(method=m) for m in ("hutson", "beran-hall")),
        sq.OrderStatisticQuantileCI(alternative="greater"),
        sq.EmpiricalLikelihoodQuantileCI(method="plain", kernel="triweight"),
        single(method="percentile", warp="log", scale="global"),
        single(method="smoothed-quantile", scale=1.0, **few),
        double(method="percentile", warp="asinh", **few),
        double(engine="monte-carlo", n_inner_resamples=20, **few),
        double(n_resamples=100, random_state=np.random.RandomState(0)),
        sq.BandwidthSearchCV(double(n_resamples=100), grid, **search),
        make_pipeline(FunctionTransformer(np.log), sq.QuantileCI()),
    ):
        yield estimator, "floats"
    yield sq.BandwidthSearchCV(single([0.4, 0.6]), grid, **search), "frame"
    yield sq.QuantileCI().set_output(transform="pandas"), "matrix"
    yield (
        sq.QuantileClipper(None, 0.9, estimator=sq.QuantileCI(nan_policy="omit")),
        "gaps",
    )
    yield make_pipeline(clipper, sq.QuantileCI()), "matrix"
    yield sq.QuantileCI(0.3, estimate_method="linear"), "floats"
    yield double(**few), "two modes"
    mixture = GaussianMixture(random_state=0)
    yield sq.QuantileThresholdDetector(mixture, false_alarm_rate=0.2), "matrix"


def described():
    """Yield estimators and results that were told more about their rows."""
    data = inputs()
    x, user = data["floats"], np.arange(60) // 2
    capped, weight = np.minimum(x, 2), data["tied"] + 0.5
    few = {"n_resamples": 100, "random_state": 0}
    for facts in ({"clusters": user}, {"survey_weight": weight, "strata": user % 2}):
        for estimator in (
            sq.QuantileCI([0.5, 0.9]),
            sq.EmpiricalLikelihoodQuantileCI(),
            sq.IteratedBootstrapTCI(**few),
            sq.BandwidthSearchCV(sq.SmoothedBootstrapQuantileCI(), n_outermost=20),
        ):
            yield estimator.fit(x, **facts), "floats"
    detector = sq.QuantileThresholdDetector(GaussianMixture(), false_alarm_rate=0.3)
    yield detector.fit(data["matrix"], clusters=user), "matrix"
    yield sq.QuantileClipper(0.2, 0.8).fit(x, clusters=user), "floats"
    yield sq.QuantileCI(dependence="serial").fit(data["long"]), "long"
    yield sq.QuantileCI([0.5, 0.99]).fit(pl.LazyFrame({"x": data["long"]})), None
    for facts in ({"right_censored": x > 2}, {"left_censored": user % 4 == 0}):
        yield sq.QuantileCI([0.5, 0.95]).fit(capped, **facts), None
    histogram = sq.Histogram(*np.histogram(x, [0, 0.5, 1, 2, np.inf]))
    grades = pd.Categorical.from_codes(data["tied"] % 3, ["C", "B", "A"], ordered=True)
    for thing in (
        histogram,
        sq.Histogram([3, 4], pd.to_timedelta([0, 1, 5], "s")),
        sq.QuantileCI([0.5, 0.95]).fit(histogram),
        sq.QuantileCI([0.5, 0.99]).fit(grades),
        sq.compare_quantiles(histogram, x, 0.5),
        sq.compare_quantiles(x, capped, 0.5, paired=True),
    ):
        yield thing, None


def curves():
    """Yield a fit for each way to come by a curve, and to nest one in another."""
    rng, data = np.random.RandomState(1), inputs()
    x, long, tied = data["floats"], data["long"], data["tied"]
    user, few = np.arange(len(long)) % 900, {"n_resamples": 100, "random_state": 0}
    wide = rng.lognormal(size=(700, 36))
    wide[:, ::3], wide[:, 1], wide[:9, 2] = wide[:, ::3].round(), 4.2, np.nan
    lazy = pl.LazyFrame({"x": long, "user": user})
    events = rng.exponential(size=(2, 3000))
    for estimator, X, facts in (
        (sq.QuantileCI([0.5, 0.999], nan_policy="omit"), wide, {}),
        (sq.OrderStatisticQuantileCI(0.9, support=(0, np.inf)), wide[9:50], {}),
        (sq.QuantileCI([0.1, 0.9]), long.round(2), {}),
        (sq.QuantileCI(0.9), NOW + (long * 1e17).astype(np.int64) // 99, {}),
        (sq.QuantileCI(0.9), long[:2000], {"sample_weight": user[:2000] * 10**6}),
        (sq.QuantileCI([0.5, 0.999]), long, {"right_censored": long > 9}),
        (
            sq.QuantileCI([0.3, 0.9]),
            events.min(0),
            {"right_censored": events.argmin(0)},
        ),
        (sq.QuantileCI(0.99), long.round(1), {"clusters": user}),
        (sq.QuantileCI(0.99), lazy, {"clusters": "user"}),
        (sq.QuantileCI(0.97), data["int64"], {"clusters": user[:60] // 2}),
        (sq.QuantileCI(0.5), x.cumsum(), {"clusters": user[:60] // 30}),
        (sq.IteratedBootstrapTCI(0.9, **few), rng.normal(size=10**6), {}),
        (sq.IteratedBootstrapTCI(**few), lazy.select("x"), {}),
        (sq.IteratedBootstrapTCI(**few), tied, {"clusters": user[:60] // 2}),
        (sq.SmoothedBootstrapQuantileCI(), data["two modes"].round(), {}),
        (sq.EmpiricalLikelihoodQuantileCI(), data["two modes"], {}),
        (sq.QuantileCI(), np.sort(x).reshape(2, 30).T.cumsum(0).ravel("F"), {}),
        (sq.QuantileCI(), rng.normal(size=500).cumsum(), {}),
    ):
        yield estimator.fit(X, **facts), None
    # A pickle of 0.1.0 that a later release stored again keeps its own kinds of curve.
    first = pickle.loads(lzma.decompress((FOLDER / "0.1.0.pickle.xz").read_bytes()))
    for stored, name, _ in first:
        if name in ("constant", "int64"):
            yield pickle.loads(stored), name


def experiments():
    """Yield models, and what serves benchmarks and running tests."""
    data = inputs()
    x, X, user = data["floats"], data["matrix"], np.arange(60) // 2
    steps = np.random.RandomState(2).poisson(30, (20, 6))
    histograms = [sq.Histogram.from_exponential(2, 3, row) for row in steps]
    few = {"n_resamples": 100, "random_state": 0}
    warming = data["long"][:2000] * np.where(np.arange(2000) < 99, 50, 1)
    for estimator in (
        sq.QuantileCI([0.4, 0.5], simultaneous=True),
        sq.IteratedBootstrapTCI(planned_size=100, **few),
    ):
        yield estimator.fit(x), "floats"
    runs = {"clusters": (user // 10, user // 10), "per_cluster": True}
    for thing in (
        histograms[0],
        sq.QuantileCI().fit(histograms),
        sq.QuantileCI(0.99, dependence="serial").fit(warming),
        sq.compare_quantiles(x, x[::-1], 0.5, planned_size=99, **runs),
    ):
        yield thing, None
    y = x[::-1] + X[:, 0]
    yield sq.QuantileRegressionCI([0.5, 0.6]).fit(X, y, clusters=user), "matrix"
    yield (
        sq.ToleranceRegressor(Ridge(), coverage=0.5, random_state=0).fit(X, y),
        "matrix",
    )


def models():
    """Yield each kind of regression and of wrapper, and the results of objectives."""
    data = inputs()
    X, x = data["rows"], data["floats"]
    noise, user = np.random.RandomState(3).normal(size=len(X)), np.arange(len(X)) // 9
    y, seeded = np.exp((X[:, 0] + noise) / 3), {"random_state": 0}
    for method, rows, facts in (
        ("exact", 300, {"survey_weight": X[:300, 1] + 1}),
        ("one-step", None, {}),
        ("one-step", None, {"clusters": user}),
    ):
        model = sq.QuantileRegressionCI([0.25, 0.75], method=method)
        yield model.fit(X[:rows], y[:rows], **facts), "rows"
    for model in (
        sq.ToleranceRegressor(Ridge(), by=1, simultaneous=True, **seeded),
        sq.ToleranceRegressor(Ridge(1e6), kind="ratio", dependence="serial"),
    ):
        yield model.fit(X, y), "rows"
    for options in ({"recall": 0.9}, {"false_positive_rate": 0.1, "pos_label": "a"}):
        model = sq.QuantileThresholdClassifier(
            LogisticRegression(), **options, **seeded
        )
        yield model.fit(X, np.where(y > 1, "a", "b")), "rows"
    yield sq.IteratedBootstrapTCI(gaps="ignore", **seeded).fit(data["two modes"]), None
    regression = sq.QuantileRegressionCI([0.25, 0.75]).fit(X[:300], y[:300])
    for thing in (
        regression.summary(),
        regression.contrast({0: 1, 1: -2}),
        regression.contrast(0, between=(0.25, 0.75)),
        sq.share_below(x, [1, 2], clusters=user[:60]),
        sq.compare_quantiles(x, x[:30], 0.5, kind="ratio", null_value=1.05),
    ):
        yield thing, None


def rounded():
    """Yield fits and results that were told of rounding, or that met it."""
    data = inputs()
    whole = data["tied"]
    user = np.arange(60) // 2
    few = {"n_resamples": 100, "random_state": 0}
    for estimator in (
        sq.QuantileCI([0.5, 0.9], resolution=1),
        sq.QuantileCI(resolution=0),
        sq.EmpiricalLikelihoodQuantileCI(resolution=1),
        sq.IteratedBootstrapTCI(resolution=1, **few),
    ):
        yield estimator.fit(whole), "tied"
    yield sq.QuantileCI(resolution=1).fit(whole, clusters=user), "tied"
    for name in ("numpy durations", "pandas durations"):
        estimator = sq.QuantileCI(resolution=timedelta(milliseconds=1))
        yield estimator.fit(data[name]), name
    yield sq.compare_quantiles(whole, whole[:30], 0.5, resolution=1), None

    X = data["rows"][:300]
    ratings = np.digitize(X[:, 0] / 3 + np.log(data["long"][:300]), [-1, 0, 1])
    for resolution in (1, None):
        model = sq.QuantileRegressionCI([0.25, 0.75], resolution=resolution)
        yield model.fit(X, ratings), "rows"


def guarded():
    """Yield fits whose limits, buckets or held-out rows follow a rule of their own."""
    data = inputs()
    skewed = data["floats"][:12]  # whose lower limit is moved in to the least value
    yield sq.IteratedBootstrapTCI(n_resamples=100, random_state=0).fit(skewed), None

    edges = [0, 2, 4, 20]
    buckets = pd.cut(pd.Series(data["tied"]), edges, right=False)
    yield sq.Histogram(buckets.value_counts(), edges), None

    X = data["rows"]
    y = X[:, 0] + np.log(data["long"][: len(X)])
    weighted = sq.ToleranceRegressor(Ridge(), random_state=0)
    yield weighted.fit(X, y, survey_weight=X[:, 1] + 1), "rows"
    panel = sq.ToleranceRegressor(Ridge(), by=1, dependence="serial")
    yield panel.fit(X, y), "rows"


def things():
    """Yield everything to store, and the name of its input if it has one."""
    data = inputs()
    for estimator, name in estimators():
        yield estimator.fit(data[name]), name
    yield from described()
    yield from curves()
    yield from experiments()
    yield from models()
    yield from rounded()
    yield from guarded()
    x = data["floats"]
    yield sq.QuantileCI().fit(x, sample_weight=data["tied"]), "floats"
    study = sq.coverage_study(
        sq.QuantileCI([0.5, 0.6]), stats.norm(), n_samples=30, n_trials=20
    )
    for thing in (
        sq.BandwidthSearchCV(sq.IteratedBootstrapTCI(0.9)),
        sq.QuantileCI().fit(x).interval_,
        sq.QuantileCI().fit(x).summary(),
        sq.compare_quantiles(x, x[:30], 0.5, kind="ratio"),
        sq.compare_quantiles(data["pandas zoned"], data["pandas UTC"], 0.5),
        study,
        sq.CoverageDisplay(study),
        sq.IntervalDisplay(estimate=[1], low=[0], high=[2], quantile=[0.5]),
        sq.BandwidthSearchDisplay({"params": [{"kernel": "biweight"}]}),
        sq.ExtrapolationWarning("text"),
    ):
        yield thing, None


def bare(value):
    """Take the package's own classes out of a value."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [bare(item) for item in value]
    if isinstance(value, dict):
        return {key: bare(item) for key, item in value.items()}
    if isinstance(value, np.random.RandomState):
        return value.get_state()[1]
    if type(value).__module__.startswith(("skquantci", "sklearn")):
        public = {k: v for k, v in vars(value).items() if not k.startswith("_")}
        return bare(public | {"class": type(value).__name__})
    return value


def regression_answers(model, X):
    found = {"limits": (model.interval(0.8), model.predict_limits(X), model.pvalue())}
    if model.quantile == [0.25, 0.75]:
        found["between"] = model.contrast(0, between=model.quantile).interval
    return found


def answers(thing, X):
    """Return a thing's public attributes, and what its methods make of ``X``."""
    last = thing[-1] if isinstance(thing, Pipeline) else thing
    found = {"attributes": last}
    X = None if X is None else X[:60]
    if hasattr(last, "predict_limits"):
        return bare(found | regression_answers(last, X))
    if hasattr(last, "predict_interval"):
        return bare(found | {"ranges": last.predict_interval(X)})
    if hasattr(last, "classes_"):
        return bare(found | {"scores": last.decision_function(X)})
    if X is not None:
        for method in ("transform", "score", "decision_function"):
            if hasattr(thing, method):
                found[method] = np.asarray(getattr(thing, method)(X))
    if hasattr(last, "interval_"):
        found["interval"] = last.interval(0.8, "two-sided")
        found["far interval"] = last.interval(0.9999, "two-sided")
        found["summary"] = str(last.summary())
        found["pvalue"] = last.pvalue(last.estimate_, "less")
    return bare(found)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sq.QuantileCIWarning)
    data = inputs()
    stored = [
        (pickle.dumps(thing), name, answers(thing, data.get(name)))
        for thing, name in things()
    ]
    path = FOLDER / f"{sq.__version__}.pickle.xz"
    path.write_bytes(lzma.compress(pickle.dumps(stored)))
    print(f"Stored {len(stored)} objects in {path}")
