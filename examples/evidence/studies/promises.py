"""How often do the wrappers' promises fail: by group, as ratios, in time, for a class?

As in tolerance.py, a whole table is the population, so that each fit's true rates can
be counted. A series is a stretch of a long one. The classifier's peer needs MAPIE.
"""

import warnings

import numpy as np
from dependent_populations import _autoregression, _flights, _table
from regression_populations import Drawn, table
from runner import Study, grid, main
from scipy.special import ndtr
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skquantci as sq

COVERAGE, RECALL, FALSE_POSITIVES = 0.9, 0.9, 0.1


def population_of(name):
    """Return features whose last is a group, a positive target, and any clusters."""
    labels = None
    if name == "diamonds":
        rows = _table("ggplot2", "diamonds")[::3]
        sizes = np.digitize(rows.carat, [0.4, 0.7, 1.04])
        X, y = np.c_[np.log(rows.carat), rows.depth, sizes], rows.price
    elif name == "wages":
        rows = _table("AER", "CPS1988")[::2]
        X = np.c_[rows.education, rows.experience, rows.region.factorize()[0]]
        y = rows.wage
    elif name.startswith("flights"):
        rows = _flights()[::15]
        X = np.c_[np.log(rows.distance), rows.month, rows.origin.factorize()[0]]
        y = rows.air_time
        labels = (rows.month * 32 + rows.day).to_numpy() if "day" in name else None
    elif name == "pupils by school":
        rows = _table("mlmRev", "Chem97").query("gcsescore > 0")
        X, y = np.c_[rows.score, rows.age, rows.gender == "F"], rows.gcsescore
        labels = rows.school.to_numpy()
    else:  # errors with an autocorrelation of 0.8, whose spread depends on the group
        rng, n = np.random.default_rng(0), 2_000_000
        X = np.c_[rng.normal(size=(n, 2)), np.arange(n) % 2]
        y = np.exp(X[:, 0] / 2 + (1 + X[:, 2]) * _autoregression(rng, n, 0.8) / 3)
    return np.asarray(X, float), np.asarray(y, float), labels


def draws(name, X, y, labels, n, trials, seed):
    """Yield samples, and the rows on which each fit is judged."""
    rng, source = np.random.default_rng(seed), table(X, y, [], labels)
    for _ in range(trials):
        if name == "a series":
            start = rng.integers(len(y) - n)
            rows = slice(start, start + n)
            yield Drawn(X[rows], y[rows], {}, is_serial=True), (X[::41], y[::41])
        else:
            yield source.draw(rng, n), (X, y)


class OnLogarithms(LinearRegression):
    def fit(self, X, y):
        return super().fit(X, np.log(y))

    def predict(self, X):
        return np.exp(super().predict(X))


OPTIONS = {
    "one margin": {},
    "ratio": {"kind": "ratio"},
    "by": {"by": 2},
    "by, ratio, simultaneous": {"by": 2, "kind": "ratio", "simultaneous": True},
}


def promises_groups(trials, seed, population, n):
    """One model is fitted on half of a sample, and frozen for the margins."""
    found, widths = {name: [] for name in OPTIONS}, {name: [] for name in OPTIONS}
    for drawn, (X, y) in draws(population, *population_of(population), n, trials, seed):
        labels = drawn.facts.get("clusters")
        cut = n // 2 if labels is None else labels.searchsorted(labels.max() // 2)
        fitted = FrozenEstimator(OnLogarithms().fit(drawn.X[:cut], drawn.y[:cut]))
        kind, groups = "serial" if drawn.is_serial else "check", X[:, 2].astype(int)
        facts = {name: x[cut:] for name, x in drawn.facts.items()}
        for name, options in OPTIONS.items():
            model = sq.ToleranceRegressor(fitted, dependence=kind, **options)
            with warnings.catch_warnings(action="ignore"):
                model.fit(drawn.X[cut:], drawn.y[cut:], **facts)
            low, high = model.predict_interval(X)
            is_in = (low <= y) & (y <= high)
            each = np.bincount(groups, is_in) / np.bincount(groups)
            found[name].append([np.isinf(high).any(), is_in.mean(), *each])
            widths[name].append(np.mean(high - low))
    for name, outcomes in found.items():
        rows = np.array(outcomes)
        is_short = rows[:, 1:] < COVERAGE
        yield {
            "options": name,
            "overall": is_short[:, 0].mean(),
            "worst_group": is_short[:, 1:].mean(axis=0).max(),
            "any_group": is_short[:, 1:].any(axis=1).mean(),
            "least_coverage": rows[:, 2:].mean(axis=0).min(),
            "infinite": rows[:, 0].mean(),
            "median_width": np.median(widths[name]),
        }


def in_mapie(fitted, X, y, rate):
    from mapie.risk_control import BinaryClassificationController

    risk, level = ("recall", RECALL) if rate == "recall" else ("fpr", FALSE_POSITIVES)
    control = BinaryClassificationController(fitted.predict_proba, risk, level, 0.95)
    found = control.calibrate(X, y).best_predict_param
    # Where it finds no threshold, the safe one is taken.
    return found if found is not None else 0 if rate == "recall" else np.inf


def promises_classes(trials, seed, population, scores, n):
    """The top fifth of the target is positive. All methods share one fitted model.

    MAPIE is slow, so its rates come from the first quarter of the trials.
    """
    X, y, labels = population_of(population)
    y, rng = 1.0 * (y > np.quantile(y, 0.8)), np.random.default_rng(seed)
    # Noise in the strongest feature makes the classes overlap in every table.
    X = np.c_[X[:, 0] + X[:, 0].std() * rng.normal(size=len(y)) / 2, X[:, 1]]
    model = make_pipeline(StandardScaler(), LogisticRegression())
    if scores == "a forest of 10":
        model = RandomForestClassifier(10, random_state=0)
    found, rows = {}, rng.integers(len(y), size=1500)
    fitted = FrozenEstimator(model.fit(X[rows], y[rows]))
    for trial, (drawn, whole) in enumerate(
        draws(population, X, y, labels, n, trials, seed)
    ):
        if not trial:
            chances, is_positive = model.predict_proba(whole[0])[:, 1], whole[1] == 1
        own = model.predict_proba(drawn.X)[:, 1]
        kind = "serial" if drawn.is_serial else "check"
        for rate, level in (
            ("recall", RECALL),
            ("false_positive_rate", FALSE_POSITIVES),
        ):
            ours = sq.QuantileThresholdClassifier(
                fitted, dependence=kind, **{rate: level}
            )
            plain = np.quantile(own[drawn.y == (rate == "recall")], 1 - level)
            plain = plain if rate == "recall" else np.nextafter(plain, np.inf)
            with warnings.catch_warnings(action="ignore"):
                ours.fit(drawn.X, drawn.y, **drawn.facts)
                cuts = {"skquantci": ours._cut, "plain quantile": plain}
                if scores == "logistic" and trial < trials // 4:
                    cuts["MAPIE"] = in_mapie(model, drawn.X, drawn.y, rate)
            for method, cut in cuts.items():
                said = chances >= cut
                rates = said[is_positive].mean(), said[~is_positive].mean()
                limits = ours.recall_interval_, ours.false_positive_rate_interval_
                missed = [
                    not a <= x <= b for x, (a, b) in zip(rates, limits, strict=True)
                ]
                found.setdefault((rate, method), []).append([*rates, *missed])
    for (rate, method), rows in found.items():
        recalls, false, *missed = np.transpose(rows)
        is_broken = recalls < RECALL if rate == "recall" else false > FALSE_POSITIVES
        yield {
            "rate": rate,
            "method": method,
            "broken": is_broken.mean(),
            "other_rate": np.mean(false if rate == "recall" else recalls),
            "limits_miss": np.mean(missed, axis=1).max()
            if method == "skquantci"
            else "",
        }


def promises_check(trials, seed, correlation, n):
    """How often does the default fit, with a random quarter held out, warn of order?"""
    rng, warned = np.random.default_rng(seed), []
    for trial in range(trials):
        model = sq.ToleranceRegressor(DummyRegressor(), random_state=trial)
        with warnings.catch_warnings(record=True, action="always") as caught:
            model.fit(np.zeros((n, 1)), _autoregression(rng, n, correlation))
        warned.append(bool(caught))
    yield {"warned": np.mean(warned)}


def promises_panel(trials, seed, correlation, clusters):
    """Eight stacked stores have 1500 rows each, and errors of unequal spread."""
    rng, store = np.random.default_rng(seed), np.arange(8).repeat(1500)
    spreads, coverages = 1 + np.arange(8), []
    for _ in range(trials):
        errors = np.concatenate(
            [_autoregression(rng, 1500, correlation) for _ in spreads]
        )
        model = sq.ToleranceRegressor(
            DummyRegressor(strategy="constant", constant=0), by=0, dependence="serial"
        )
        facts = {"clusters": store} if clusters == "store" else {}
        with warnings.catch_warnings(action="ignore"):
            model.fit(store[:, None], spreads[store] * errors, **facts)
        coverages.append(2 * ndtr(np.array([*model.margin_.values()]) / spreads) - 1)
    coverages = np.array(coverages)
    yield {
        "broken": np.mean(coverages < COVERAGE),
        "mean_rate": coverages.mean(),
        "infinite": np.mean(coverages == 1),
    }


class Prediction(LinearRegression):
    def score_samples(self, X):
        return self.predict(X)

    decision_function = score_samples


def promises_weights(trials, seed, oversampled):
    """Draw 1500 wages with unequal chances, for a frozen line and each wrapper."""
    rng, (X, y, _) = np.random.default_rng(seed), population_of("wages")
    source = table(X, y, [], chances=y ** (0.7 if oversampled == "high" else -0.7))
    line, is_high = Prediction().fit(X, y), y > np.quantile(y, 0.7)
    frozen, predicted, rates = FrozenEstimator(line), line.predict(X), {}
    regions = X[:, 2].astype(int)
    for _ in range(trials):
        drawn = source.draw(rng, 1500)
        for method, facts in (("weights", drawn.facts), ("no weights", {})):
            with warnings.catch_warnings(action="ignore"):
                margins = sq.ToleranceRegressor(frozen, by=2)
                margins.fit(drawn.X, drawn.y, **facts)
                screen = sq.QuantileThresholdClassifier(frozen, recall=RECALL)
                screen.fit(drawn.X, drawn.y >= y[is_high].min(), **facts)
                alarm = sq.QuantileThresholdDetector(frozen, false_alarm_rate=0.1)
                alarm.fit(drawn.X, **facts)
            widths = np.array([margins.margin_[region] for region in range(4)])
            is_inside = abs(y - predicted) <= widths[regions]
            each = {
                "ToleranceRegressor": np.bincount(regions, is_inside)
                / np.bincount(regions),
                "QuantileThresholdClassifier": [
                    np.mean(predicted[is_high] > screen._cut)
                ],
                "QuantileThresholdDetector": [np.mean(predicted >= alarm.offset_)],
            }
            for wrapper, rate in each.items():
                rates.setdefault((wrapper, method), []).append(rate)
    for (wrapper, method), each in rates.items():
        yield {
            "wrapper": wrapper,
            "method": method,
            "broken": np.mean(np.less(each, 0.9), axis=0).max(),
            "mean_rate": np.mean(each),
        }


ROWS = ("diamonds", "wages", "flights")
DEPENDENT = ("flights by day", "pupils by school", "a series")
STUDIES = (
    Study(
        promises_panel,
        grid(correlation=(0.5, 0.9), clusters=("none", "store")),
        trials=400,
    ),
    Study(promises_weights, grid(oversampled=("high", "low")), trials=1000),
    Study(promises_groups, grid(population=ROWS + DEPENDENT, n=[3000]), trials=1000),
    Study(
        promises_classes,
        grid(population=ROWS + DEPENDENT, scores=["logistic"], n=[1500])
        + grid(population=ROWS, scores=["a forest of 10"], n=[1500]),
        trials=1000,
    ),
    Study(
        promises_check,
        grid(correlation=(0, 0.9, 0.98), n=(400, 1000, 4000)),
        trials=1000,
    ),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
