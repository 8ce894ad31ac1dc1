"""What QuantileRegressionCI and ToleranceRegressor cost, on one core.

This needs statsmodels, R with quantreg, and 4 GB of memory. It takes some minutes.
"""

import pickle
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from measure import peak_bytes, report, seconds
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor
from statsmodels.api import QuantReg, add_constant
from threadpoolctl import threadpool_limits

from skquantci import QuantileCIWarning, QuantileRegressionCI, ToleranceRegressor

QUANTILES = (0.5, 0.9)
IN_R = """
suppressMessages(library(quantreg)); a <- commandArgs(TRUE); n <- as.integer(a[2])
rows <- matrix(readBin(a[1], "double", file.size(a[1]) / 8), n, byrow = TRUE)
X <- rows[, -1]; y <- rows[, 1]; q <- as.numeric(a[3])
pfn <- function() rq.fit(cbind(1, X), y, q, "pfn")
nid <- function() summary(rq(y ~ X, q, method = "fn"), se = "nid")
cat(suppressWarnings(system.time(get(a[4])()))[["elapsed"]])
"""
tell = partial(report, "regression")


def rows(n, n_coefficients=10):
    """Return normal features, and skewed errors whose spread grows with the first."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, n_coefficients - 1))
    return X, X.sum(axis=1) + np.exp(X[:, 0] / 3) * rng.lognormal(size=n)


def once(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def in_r(X, y, quantile, method):
    with tempfile.TemporaryDirectory() as folder:
        path, code = Path(folder) / "rows", IN_R.strip().replace("\n", "; ")
        np.column_stack((y, X)).tofile(path)
        command = ["Rscript", "-e", code, path, str(len(y)), str(quantile), method]
        return float(subprocess.run(command, capture_output=True, check=True).stdout)


def peers(n, n_coefficients):
    X, y = rows(n, n_coefficients)
    size, found = f"n = {n:,}, {n_coefficients} coefficients", []
    for quantile in QUANTILES:
        fit = partial(QuantileRegressionCI(quantile).fit, X, y)
        ours, squares = seconds(fit, partial(LinearRegression().fit, X, y))
        found.append((ours, ours / squares, in_r(X, y, quantile, "pfn") / ours))
    times, squares, pfn = zip(*found, strict=True)
    tell(f"A fit with all its limits, in seconds, {size}", *times)
    tell(f"That fit / `LinearRegression`, {size}", *squares)
    tell(f"R's `pfn`, with no limits / that fit, {size}", *pfn)
    with warnings.catch_warnings(action="ignore"):
        theirs = once(partial(QuantReg(y, add_constant(X)).fit, QUANTILES[-1]))
    tell(f"statsmodels / that fit, {size}", theirs / times[-1])
    if (n, n_coefficients) == (10_000, 10):
        fits = (QuantileRegressor(quantile=q, alpha=0).fit for q in QUANTILES)
        theirs = [once(partial(fit, X, y)) for fit in fits]
        tell(
            f"`QuantileRegressor`, with no limits / that fit, {size}",
            *np.divide(theirs, times),
        )


def rows_with_a_factor(n, n_coefficients):
    """The second half of the features are the dummies of a factor with no effect."""
    X, y = rows(n, n_coefficients // 2)
    levels = np.random.default_rng(1).integers(n_coefficients // 2 + 1, size=n)
    return np.c_[X, np.eye(levels.max() + 1)[levels, 1:]], y


def joint_tests(n, n_coefficients):
    """Test the factor, all the slopes, and two features with a strong effect."""
    X, y = rows_with_a_factor(n, n_coefficients)
    hypotheses = range(n_coefficients // 2 - 1, n_coefficients - 1), None, [0, 1]
    for where, quantiles in (
        ("at one quantile", 0.9),
        ("between two quantiles", QUANTILES),
        ("between three quantiles", (0.1, *QUANTILES)),
    ):
        model = QuantileRegressionCI(quantiles)
        between = quantiles if np.ndim(quantiles) else None
        tests = (partial(model.joint_pvalue, x, between=between) for x in hypotheses)
        fit, *times = seconds(partial(model.fit, X, y), *tests, least=2)
        size = f"n = {n:,}, {n_coefficients} coefficients"
        tell(f"A joint test {where} / the fit, {size}", *np.divide(times, fit))


def wide(n, n_coefficients):
    """Time a whole analysis."""
    X, y = rows_with_a_factor(n, n_coefficients)
    found = []

    def analyse(quantile):
        model = QuantileRegressionCI(quantile).fit(X, y)
        return model.summary(), model.predict_limits(X[:100])

    for quantile in QUANTILES:
        squares = partial(LinearRegression().fit, X, y)
        with warnings.catch_warnings(action="ignore", category=QuantileCIWarning):
            times = seconds(partial(analyse, quantile), squares, least=1 + (n > 30_000))
        found.append(times)
    (times, squares), size = np.transpose(found), f"{n:,}, {n_coefficients}"
    size = f"n = {size} coefficients"
    tell(f"A fit, its summary and limits for 100 rows, in seconds, {size}", *times)
    tell(f"That analysis / `LinearRegression`, {size}", *times / squares)
    if n_coefficients <= 150:
        theirs = [in_r(X, y, quantile, "nid") for quantile in QUANTILES]
        tell(f"R's `fn` with `nid` / that analysis, {size}", *theirs / times)


def growth():
    small, large, found = rows(10**6), rows(10**7), []
    for quantile in QUANTILES:
        model = QuantileRegressionCI(quantile)
        long, short = seconds(
            partial(model.fit, *large), partial(model.fit, *small), least=2
        )
        stored = pickle.dumps(model)
        (predicting,) = seconds(partial(model.predict_limits, small[0][: 10**5]))
        found.append((long / short, predicting / short, len(stored) / 1e6))
    times, predictions, pickles = zip(*found, strict=True)
    tell("Time at n = 10⁷ / n = 10⁶", *times)
    extra = [
        peak_bytes(partial(model.fit, X, y)) / (X.nbytes + y.nbytes)
        for X, y in (small, large)
    ]
    tell("Extra memory / the input, n = 10⁶ and 10⁷", *extra)
    tell("`predict_limits` on 100,000 rows / the fit of a million", *predictions)
    tell("The pickle of that fit, in MB", *pickles)


def tolerance():
    """The own work is timed around a regressor that does next to none."""
    X, y = rows(10**6, 11)
    X[:, 0], boosting = np.arange(10**6) % 1000, HistGradientBoostingRegressor()

    def use(by):
        return ToleranceRegressor(DummyRegressor(), by=by).fit(X, y).predict_interval(X)

    calls = partial(use, None), partial(use, 0), lambda: boosting.fit(X, y).predict(X)
    plain, grouped, theirs = seconds(*calls, least=2)
    label = "Its own work / gradient boosting's fit and prediction, n = 10⁶"
    report("tolerance", label, plain / theirs)
    report("tolerance", "The same with 1000 groups", grouped / theirs)


if __name__ == "__main__":
    with threadpool_limits(1):
        for size in ((10_000, 10), (10**6, 10)):
            peers(*size)
        for size in ((40_000, 150), (30_000, 500)):
            wide(*size)
        for size in ((10_000, 10), (40_000, 150)):
            joint_tests(*size)
        growth()
        tolerance()
