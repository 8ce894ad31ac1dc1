"""A regression's joint tests at 5%, and its 90% limits between two quantiles.

The joint tests run beside R's anova.rq, which needs R with quantreg. It is not told of
clusters or series, and a test that it cannot make finds nothing.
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
from regression_populations import DEPENDENT, INDEPENDENT, Drawn
from runner import Study, grid, main

from skquantci import QuantileCIWarning
from skquantci._math.regression.joint import Between

# The rows, the number of tested terms, and the rows in each cluster.
DESIGNS = {
    "A factor of 4 levels, n = 300": (300, 3, 1),
    "A factor of 4 levels, n = 3000": (3000, 3, 1),
    "A factor of 20 levels, n = 2000": (2000, 19, 1),
    "A factor of 4 levels, 20 clusters": (800, 3, 40),
    "A factor of 10 levels, 50 clusters": (1000, 9, 20),
    "A factor of 4 levels, in a series": (1000, 3, 1),
}
TESTS = {
    "0.5": (0.5,),
    "0.9": (0.9,),
    "0.25 and 0.75": (0.25, 0.75),
    "0.5 and 0.9": (0.5, 0.9),
}


def draw(rng, design, effect, is_spread):
    """Every other level of the factor shifts y or, if ``is_spread``, stretches it."""
    n, count, size = DESIGNS[design]
    normal, facts, labels = rng.normal(size=n), {}, np.arange(n) // size
    level = labels % (count + 1)
    if size > 1:
        normal = 0.8 * normal + 0.6 * rng.normal(size=n)[labels]
        facts["clusters"] = labels
    if is_serial := "series" in design:
        normal, level = _autoregression(rng, n, 0.7), labels // 10 % (count + 1)
    x, errors = rng.uniform(0, 4, n), np.exp(normal / 2)
    change = effect * (level % 2) * (count * (1 + 0.36 * size + is_serial) / n) ** 0.5
    y = x + (
        errors * (1 + 1.5 * change) if is_spread else errors * (1 + x / 4) + change
    )
    return Drawn(np.c_[x, np.eye(count + 1)[level, 1:]], y, facts, is_serial)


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


def ours(drawn, quantiles):
    model, _ = fit(drawn, quantiles)
    with warnings.catch_warnings(action="ignore", category=QuantileCIWarning):
        if len(quantiles) > 1:
            return model.joint_pvalue(between=quantiles)
        return model.joint_pvalue(range(1, drawn.X.shape[1])).item()


def regression_joint(trials, seed, design, test):
    """Power, and all of R's figures, come from a third as many trials."""
    rng, quantiles = np.random.default_rng(seed), TESTS[test]
    for effect, count in ((0, trials), (6 if 0.9 in quantiles else 3, trials // 3)):
        samples = [draw(rng, design, effect, len(quantiles) > 1) for _ in range(count)]
        found = {
            "skquantci": [ours(each, quantiles) for each in samples],
            "anova.rq": in_r(samples[: trials // 3], quantiles),
        }
        for method, pvalues in found.items():
            rate = np.mean(np.less(pvalues, 0.05))
            yield {"method": method, "has_effect": bool(effect), "rejected": rate}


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
            change = Between(*own, weights)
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
STUDIES = (
    Study(regression_joint, grid(design=DESIGNS, test=TESTS), trials=480, seed=1),
    Study(regression_between, BETWEEN_CELLS, trials=600),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
