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
from measure import peak_bytes, ratio, report, seconds
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor
from statsmodels.api import QuantReg, add_constant
from threadpoolctl import threadpool_limits

from skquantci import QuantileRegressionCI, ToleranceRegressor

QUANTILES = (0.5, 0.9)
PFN = """
suppressMessages(library(quantreg)); a <- commandArgs(TRUE); n <- as.integer(a[2])
rows <- matrix(readBin(a[1], "double", file.size(a[1]) / 8), n, byrow = TRUE)
X <- cbind(1, rows[, -1]); y <- rows[, 1]
fit <- function(i) system.time(rq.fit(X, y, as.numeric(a[3]), "pfn"))[["elapsed"]]
cat(median(suppressWarnings(sapply(1:3, fit))))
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


def in_r(X, y, quantile):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows"
        np.column_stack((y, X)).tofile(path)
        command = [
            "Rscript",
            "-e",
            PFN.strip().replace("\n", "; "),
            path,
            str(len(y)),
            str(quantile),
        ]
        return float(subprocess.run(command, capture_output=True, check=True).stdout)


def peers(n, n_coefficients):
    X, y = rows(n, n_coefficients)
    size, found = f"n = {n:,}, {n_coefficients} coefficients", []
    for quantile in QUANTILES:
        fit = partial(QuantileRegressionCI(quantile).fit, X, y)
        ours, squares = seconds(
            fit,
            partial(LinearRegression().fit, X, y),
            least=3 if n_coefficients == 10 else 1,
        )
        found.append((ours, ours / squares, in_r(X, y, quantile) / ours))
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


def growth():
    small, large, found = rows(10**6), rows(10**7), []
    for quantile in QUANTILES:
        model = QuantileRegressionCI(quantile)
        long, short = seconds(
            partial(model.fit, *large), partial(model.fit, *small), least=2
        )
        stored = pickle.dumps(model)
        # A model that has just been opened has not solved for any prediction yet.
        (predicting,) = seconds(
            lambda s=stored: pickle.loads(s).predict_limits(small[0][: 10**5])
        )
        found.append((long / short, predicting / short, len(stored) / 1e6))
    times, predictions, pickles = zip(*found, strict=True)
    tell("Time at n = 10⁷ / n = 10⁶", *times)
    extra = peak_bytes(partial(model.fit, *large)) / sum(x.nbytes for x in large)
    tell("Extra memory / the input, n = 10⁷", extra)
    tell("`predict_limits` on 100,000 rows / the fit of a million", *predictions)
    tell("The pickle of that fit, in MB", *pickles)


def tolerance():
    """The own work is timed around a regressor that does next to none."""
    X, y = rows(10**6, 11)
    boosting, model = (
        HistGradientBoostingRegressor(),
        ToleranceRegressor(DummyRegressor()),
    )
    own = ratio(
        lambda: model.fit(X, y).predict_interval(X),
        lambda: boosting.fit(X, y).predict(X),
        least=2,
    )
    report(
        "tolerance",
        "Its own work / gradient boosting's fit and prediction, n = 10⁶",
        own,
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        for size in ((10_000, 10), (10**6, 10), (20_000, 100)):
            peers(*size)
        growth()
        tolerance()
