"""Coverage of a quantile regression's 90% limits, beside those of its peers.

The peers need statsmodels, pyfixest, and R with quantreg. Each row of the results is
one coefficient or one prediction. A peer's limit that is missing counts as infinite.
"""

import io
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from regression_populations import DEPENDENT, INDEPENDENT
from runner import Study, main

from skquantci import DependenceWarning, QuantileRegressionCI

POPULATIONS = INDEPENDENT | DEPENDENT


def ours(drawn, quantile, rows=()):
    """Return the low and the high limits, and whether a warning doubted them all."""
    dependence = "serial" if drawn.is_serial else "independent"
    model = QuantileRegressionCI(quantile, confidence_level=0.9, dependence=dependence)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.fit(drawn.X, drawn.y, **drawn.facts)
        parts = [np.reshape(model.intercept_interval_, (2, 1)), model.interval_]
        parts += [model.predict_limits(rows)] if rows else []
    # The warning that one limit is infinite excuses no other.
    is_doubted = any(
        each.category is DependenceWarning or "may miss too often" in str(each.message)
        for each in caught
    )
    return np.hstack(parts), is_doubted


def as_frame(drawn):
    return (
        pd.DataFrame(drawn.X)
        .add_prefix("x")
        .assign(
            y=drawn.y,
            weight=drawn.facts.get("survey_weight", 1),
            cluster=drawn.facts.get("clusters", np.arange(len(drawn.y))),
        )
    )


def in_r(samples, quantile, method):
    frames = (as_frame(each).assign(trial=i) for i, each in enumerate(samples))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples.csv"
        pd.concat(frames).to_csv(path, index=False)
        command = [
            "Rscript",
            Path(__file__).with_suffix(".R"),
            path,
            str(quantile),
            method,
        ]
        printed = subprocess.run(command, capture_output=True, text=True, check=True)
    limits = np.genfromtxt(io.StringIO(printed.stdout)).reshape(len(samples), 2, -1)
    return np.where(abs(limits) < 1e300, limits, np.nan)


def in_statsmodels(drawn, quantile):
    from statsmodels.api import QuantReg, add_constant

    return QuantReg(drawn.y, add_constant(drawn.X)).fit(quantile).conf_int(0.1).T


def in_pyfixest(drawn, quantile):
    import pyfixest

    frame = as_frame(drawn)
    formula = "y ~ " + " + ".join(frame.filter(like="x").columns)
    vcov = {"CRV1": "cluster"} if "clusters" in drawn.facts else "nid"
    model = pyfixest.quantreg(formula, frame, quantile=quantile, vcov=vcov)
    return model.confint(alpha=0.1).to_numpy().T


def peer_limits(method, samples, quantile):
    if method.startswith("R: "):
        return in_r(samples, quantile, method.removeprefix("R: "))
    peer = {"statsmodels": in_statsmodels, "pyfixest": in_pyfixest}[method]
    with warnings.catch_warnings(action="ignore"):
        return np.array([peer(each, quantile) for each in samples])


def judge(limits, truths):
    """Return whether each limit missed, and the median length of each interval."""
    low, high = np.where(np.isnan(limits), [[-np.inf], [np.inf]], limits).swapaxes(0, 1)
    # The truth of a real table is itself a fit, and exact only to its rounding.
    slack = 1e-9 * (1 + abs(truths))
    misses = {"low": low > truths + slack, "high": high < truths - slack}
    return misses, np.quantile(high - low, 0.5, axis=0, method="inverted_cdf")


def _draw(population, n, trials, seed):
    source, rng = POPULATIONS[population](), np.random.default_rng(seed)
    return source, (source.draw(rng, n) for _ in range(trials))


def regression(trials, seed, population, n, quantile):
    source, samples = _draw(population, n, trials, seed)
    found = (ours(each, quantile, source.rows) for each in samples)
    limits, is_doubted = map(np.array, zip(*found, strict=True))
    truths = source.truth(quantile)
    terms = [f"coefficient {i}" for i in range(len(truths))]
    terms += [f"prediction {i}" for i in range(len(source.rows))]
    misses, lengths = judge(
        limits, np.append(truths, truths[0] + source.rows @ truths[1:])
    )
    for i, term in enumerate(terms):
        yield {
            "term": term,
            **{f"{side}_miss": own[:, i].mean() for side, own in misses.items()},
            **{
                f"{side}_unwarned": np.mean(own[:, i] & ~is_doubted)
                for side, own in misses.items()
            },
            "warned": is_doubted.mean(),
            "infinite": np.isinf(limits[..., i]).any(axis=1).mean(),
            "median_length": lengths[i],
        }


def regression_peers(trials, seed, method, population, n, quantile):
    source, samples = _draw(population, n, trials, seed)
    if method == "skquantci":
        limits = np.array([ours(each, quantile)[0] for each in samples])
    else:
        limits = peer_limits(method, list(samples), quantile)
    misses, lengths = judge(limits, source.truth(quantile))
    for i, length in enumerate(lengths):
        rates = {f"{side}_miss": own[:, i].mean() for side, own in misses.items()}
        yield {"term": f"coefficient {i}", **rates, "median_length": length}


def _cells(populations, settings):
    return [
        {"population": population, "n": n, "quantile": quantile}
        for population in populations
        for n, quantile in settings
    ]


CELLS = _cells(
    INDEPENDENT, [(50, 0.5), (200, 0.9), (1000, 0.05), (1000, 0.99), (10_000, 0.99)]
)
CELLS += _cells(DEPENDENT, [(400, 0.5), (1000, 0.05), (1000, 0.9), (10_000, 0.99)])
# R's rank method is set beside ours in more cells, to compare their lengths.
FOR_RANK = _cells(INDEPENDENT, [(50, 0.5), (200, 0.9), (500, 0.25)])
FOR_ALL = _cells(
    ["normal errors", "unequal spread, skewed", "leverage", "diamonds"], [(200, 0.9)]
)
FOR_ALL += _cells(["clusters of 20", "a series"], [(400, 0.5)])
PEER_CELLS = [
    {"method": method} | cell
    for method, cells in {
        "skquantci": FOR_RANK + FOR_ALL[4:],
        "R: rank": FOR_RANK + FOR_ALL[4:],
        **dict.fromkeys(("R: nid", "R: boot", "statsmodels", "pyfixest"), FOR_ALL),
    }.items()
    for cell in cells
]
STUDIES = (
    Study(regression, CELLS, trials=800, seed=2),
    Study(regression_peers, PEER_CELLS, trials=300),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
