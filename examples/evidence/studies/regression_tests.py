"""A regression's joint tests at 5%, and its 90% limits between two quantiles.

The joint tests run beside R's anova.rq, which needs R with quantreg. It is not told of
clusters, series or weights, and a test that it cannot make finds nothing.
"""

import subprocess
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from dependent_populations import _autoregression
from regression import POPULATIONS, fit, judge
from regression_designs import DESIGNS
from regression_populations import DEPENDENT, INDEPENDENT
from runner import Study, grid, main
from sklearn.preprocessing import SplineTransformer

from skquantci import DependenceWarning, QuantileCIWarning, QuantileRegressionCI
from skquantci._math.regression.between import PlaneDifference

TESTS = {
    "0.5": (0.5,),
    "0.9": (0.9,),
    "0.25 and 0.75": (0.25, 0.75),
    "0.5 and 0.9": (0.5, 0.9),
    "0.1, 0.5 and 0.9": (0.1, 0.5, 0.9),
}
_MAX_ROWS_FOR_R = 5000


def in_r(samples, quantiles):
    frames = (
        pd.DataFrame(each.X[:, 1:])
        .add_prefix("t")
        .assign(x=each.X[:, 0], y=each.y, trial=i)
        for i, each in enumerate(samples)
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples.csv"
        pd.concat(frames).to_csv(path, index=False, float_format="%.8g")
        command = [
            "Rscript",
            Path(__file__).with_suffix(".R"),
            path,
            *map(str, quantiles),
        ]
        return np.array(subprocess.check_output(command).split(), float)


def ours(drawn, quantiles, terms):
    """A joint test does not depend on the method of the limits, so take the quicker."""
    model, _ = fit(drawn, quantiles, method="one-step")
    with warnings.catch_warnings(action="ignore", category=QuantileCIWarning):
        if len(quantiles) > 1:
            return model.joint_pvalue(terms, between=quantiles)
        return model.joint_pvalue(terms).item()


def regression_joint(trials, seed, design, test):
    """Power, and all of R's figures, come from a third as many trials.

    Between quantiles R tests every slope. So do we, unless the table is a real one,
    whose first slope does differ.
    """
    rng, quantiles, source = np.random.default_rng(seed), TESTS[test], DESIGNS[design]
    tests_all = len(quantiles) > 1 and not source.is_real
    terms = None if tests_all else range(1, source.n_levels)
    has_peer = (tests_all or len(quantiles) == 1) and source.n <= _MAX_ROWS_FOR_R
    for effect, count in ((0, trials), (6 if 0.9 in quantiles else 3, trials // 3)):
        samples = [source.draw(rng, effect, quantiles) for _ in range(count)]
        pvalues = {"skquantci": [ours(each, quantiles, terms) for each in samples]}
        if has_peer:
            pvalues["anova.rq"] = in_r(samples[: trials // 3], quantiles)
        for method, each in pvalues.items():
            rate = np.mean(np.less(each, 0.05))
            yield {"method": method, "has_effect": bool(effect), "rejected": rate}


def regression_order(trials, seed, rows, n):
    """Count the warnings of dependence, where the rows come in a feature's order."""
    rng, n_warned = np.random.default_rng(seed), 0
    for _ in range(trials):
        x = np.sort(rng.uniform(0, 18, n))
        X, errors = x[:, None], rng.normal(size=n)
        if rows == "independent, spread grows":
            y = 6 * x + (1 + x / 2) * errors
        elif rows == "independent, curved and skewed":
            y = np.exp(3 - x / 4 + errors / 2)
            X = SplineTransformer(n_knots=3, include_bias=False).fit_transform(X)
        else:
            y = 6 * x + _autoregression(rng, n, float(rows.split()[-1]))
        with warnings.catch_warnings(record=True, action="always") as caught:
            QuantileRegressionCI([0.1, 0.9], method="one-step").fit(X, y)
        n_warned += any(each.category is DependenceWarning for each in caught)
    yield {"warned": n_warned / trials}


def regression_between(trials, seed, population, n, test):
    """Find the limits of the first slope's change. These fits keep every row."""
    source, rng, quantiles = (
        POPULATIONS[population](),
        np.random.default_rng(seed),
        TESTS[test],
    )
    low, high = map(source.truth, quantiles)
    weights, limits = np.eye(len(low))[1], {"one-step": [], "exact": []}
    for _ in range(trials):
        planes = fit(source.draw(rng, n), quantiles, method="one-step")[
            0
        ]._fitted.planes
        exact = [replace(plane, one_step=None) for plane in planes]
        for found, own in zip(limits.values(), (planes, exact), strict=True):
            change = PlaneDifference(*own, weights)
            found.append([[change.limit(0.05, side)] for side in (-1, 1)])
    for method, found in limits.items():
        misses, lengths = judge(np.array(found), (high - low)[1:2])
        rates = {f"{side}_miss": own.mean() for side, own in misses.items()}
        yield {"method": method, **rates, "median_length": lengths.item()}


BETWEEN_CELLS = [
    {"population": population, "n": n, "test": test}
    for population in INDEPENDENT | DEPENDENT
    for n, test in ((400, "0.25 and 0.75"), (1000, "0.5 and 0.9"))
]
ORDERS = (
    "independent, spread grows",
    "independent, curved and skewed",
    "a series, autocorrelation 0.6",
    "a series, autocorrelation 0.95",
)
STUDIES = (
    Study(regression_joint, grid(design=DESIGNS, test=TESTS), trials=480, seed=1),
    Study(regression_order, grid(rows=ORDERS, n=(100, 600, 20_000)), trials=200),
    Study(regression_between, BETWEEN_CELLS, trials=600),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
