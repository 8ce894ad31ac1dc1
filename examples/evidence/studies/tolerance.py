"""How often does a fitted model's interval cover less than 90% of its population?

The population is a whole table, from which training rows or clusters are drawn with
replacement, so that each model's true coverage can be counted. The peer needs MAPIE.
"""

import warnings

import numpy as np
from dependent_populations import _flights, _table
from regression_populations import table
from runner import Study, grid, main
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import train_test_split

from skquantci import IteratedBootstrapTCI, QuantileRegressionCI, ToleranceRegressor

COVERAGE = 0.9


def _of_flights(by_day=False):
    rows = _flights()[::10]
    days = (rows.month * 32 + rows.day).to_numpy() if by_day else None
    return rows[["hour", "distance", "dep_delay"]], rows.arr_delay, days


def _of(package, name, features, target, clusters=None):
    rows = _table(package, name)
    return rows[features], rows[target], clusters and rows[clusters].to_numpy()


TABLES = {
    "diamonds": lambda: _of(
        "ggplot2", "diamonds", ["carat", "depth", "table"], "price"
    ),
    "wages": lambda: _of("AER", "CPS1988", ["education", "experience"], "wage"),
    "flights": _of_flights,
    "flights by day": lambda: _of_flights(by_day=True),
    "pupils by school": lambda: _of(
        "mlmRev", "Chem97", ["score", "age"], "gcsescore", "school"
    ),
}
OPTIONS = {
    "ToleranceRegressor": {},
    "with I4": {"interval_estimator": IteratedBootstrapTCI(n_resamples=250)},
    "with quantile edges": {
        "lower": QuantileRegressionCI(0.05, dependence="independent"),
        "upper": QuantileRegressionCI(0.95, dependence="independent"),
    },
}


def in_mapie(drawn, X, seed):
    from mapie.regression import SplitConformalRegressor

    parts = train_test_split(drawn.X, drawn.y, test_size=0.25, random_state=seed)
    model = SplitConformalRegressor(
        LinearRegression(), confidence_level=COVERAGE, prefit=False
    )
    model.fit(*parts[::2]).conformalize(*parts[1::2])
    return model.predict_interval(X)[1][..., 0].T


def tolerance(trials, seed, method, population, n):
    X, y, labels = TABLES[population]()
    X, y = X.to_numpy(float), y.to_numpy(float)
    source, rng, found = table(X, y, [], labels), np.random.default_rng(seed), []
    for trial in range(trials):
        drawn = source.draw(rng, n)
        with warnings.catch_warnings(action="ignore"):
            if method == "MAPIE":
                low, high = in_mapie(drawn, X, trial)
            else:
                model = ToleranceRegressor(
                    LinearRegression(),
                    coverage=COVERAGE,
                    random_state=trial,
                    **OPTIONS[method],
                )
                low, high = model.fit(drawn.X, drawn.y, **drawn.facts).predict_interval(
                    X
                )
        found.append((np.mean((low <= y) & (y <= high)), np.mean(high - low)))
    covered, widths = np.transpose(found)
    yield {
        "short": np.mean(covered < COVERAGE),
        "mean_coverage": covered.mean(),
        "median_width": np.quantile(widths, 0.5, method="inverted_cdf"),
        "infinite": np.isinf(widths).mean(),
    }


BOTH, ROWS, CLUSTERS = (
    ("ToleranceRegressor", "MAPIE"),
    list(TABLES)[:3],
    list(TABLES)[3:],
)
CELLS = grid(method=BOTH, population=ROWS, n=(400, 4000))
CELLS += grid(method=list(OPTIONS)[1:], population=ROWS, n=[400])
CELLS += grid(method=BOTH, population=CLUSTERS, n=(4000, 12_000))
STUDIES = (Study(tolerance, CELLS, trials=1000),)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
