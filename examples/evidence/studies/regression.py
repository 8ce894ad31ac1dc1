"""Coverage of a quantile regression's 90% limits, beside those of its peers.

The peers need statsmodels, pyfixest, and R with quantreg. Each row of the results is
one coefficient, prediction or contrast.
A peer's limit that is missing counts as infinite.
"""

import io
import subprocess
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from regression_populations import AWKWARD, DEPENDENT, INDEPENDENT
from runner import Study, main

from skquantci import QuantileRegressionCI
from skquantci._inference.wording.regression_notes import general_notes
from skquantci._math.regression.costs import min_rows_for_one_step, suits_exact

POPULATIONS = INDEPENDENT | AWKWARD | DEPENDENT


def fit(drawn, quantile, **options):
    """Return our fit, and whether a warning doubted all of its limits."""
    dependence = "serial" if drawn.is_serial else "independent"
    model = QuantileRegressionCI(
        quantile, confidence_level=0.9, dependence=dependence, **options
    )
    with warnings.catch_warnings(action="ignore"):
        model.fit(drawn.X, drawn.y, **drawn.facts)
    # The warning that one limit is infinite excuses no other, and is not among these.
    return model, bool(general_notes(model._fitted))


def contrasts_of(source):
    """Return weights by name: coefficients, predictions, and one difference of two.

    Of a hundred dummies it takes the first, the middle one and the last.
    """
    eye = np.eye(len(source.rows[0]) + 1)
    chosen = (
        range(len(eye)) if len(eye) < 20 else [0, 1, 2, 3, len(eye) // 2, len(eye) - 1]
    )
    found = {f"coefficient {i}": eye[i] for i in chosen}
    found |= {f"prediction {i}": np.append(1, x) for i, x in enumerate(source.rows)}
    return found | {"contrast": eye[-1] - eye[-2]}


def by_each_method(drawn, quantile, weights):
    """Return each method's limits, whether they were doubted, and what "auto" takes.

    A fit that kept every row serves the exact method too, which saves solving for all
    of a hundred dummies. All public methods read their limits as this does.
    """
    model, is_warned = fit(drawn, quantile, method="one-step")
    fitted, results = model._fitted, {}
    exact = replace(fitted, planes=[replace(fitted.planes[0], one_step=None)])
    if len(exact.planes[0].near.y) < len(drawn.y):
        exact = fit(drawn, quantile, method="exact")[0]._fitted
    is_exact_warned = bool(general_notes(exact))

    def read(plane, is_warned):
        limits = plane.limits(weights, (0.05, 0.05))
        is_stuck = plane.is_stuck(limits, weights @ plane.coefficients, fitted.is_tied)
        is_mix = np.count_nonzero(weights, axis=1) > 1
        return limits, is_warned | (is_stuck & is_mix)

    results["exact"] = read(exact.planes[0], is_exact_warned)
    results["one-step"] = read(fitted.planes[0], is_warned)
    shape = fitted.n, len(fitted.terms)
    if suits_exact(*shape, [quantile], fitted.is_tied):
        return results | {"auto": results["exact"]}, "exact"
    mixed = replace(
        fitted.planes[0], min_rows_for_one_step=min_rows_for_one_step(*shape)
    )
    return results | {"auto": read(mixed, is_warned)}, "one-step"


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
    named = contrasts_of(source)
    weights = np.array([*named.values()])
    found, defaults = zip(
        *(by_each_method(x, quantile, weights) for x in samples), strict=True
    )
    for method in ("auto", "exact", "one-step"):
        limits, is_warned = map(np.array, zip(*(x[method] for x in found), strict=True))
        misses, lengths = judge(limits, weights @ source.truth(quantile))
        for i, term in enumerate(named):
            yield {
                "method": method,
                "term": term,
                **{f"{side}_miss": own[:, i].mean() for side, own in misses.items()},
                **{
                    f"{side}_unwarned": np.mean(own[:, i] & ~is_warned[:, i])
                    for side, own in misses.items()
                },
                "warned": is_warned[:, i].mean(),
                "infinite": np.isinf(limits[..., i]).any(axis=1).mean(),
                "median_length": lengths[i],
                "auto_steps": defaults.count("one-step") / trials,
            }


def regression_wide(trials, seed, population, n, quantile):
    return regression(trials, seed, population, n, quantile)


def regression_peers(trials, seed, method, population, n, quantile):
    source, samples = _draw(population, n, trials, seed)
    if method == "skquantci":
        models = (fit(each, quantile)[0] for each in samples)
        limits = np.array([np.c_[x.intercept_interval_, x.interval_] for x in models])
    else:
        limits = peer_limits(method, list(samples), quantile)
    misses, lengths = judge(limits, source.truth(quantile))
    for i, length in enumerate(lengths):
        rates = {f"{side}_miss": own[:, i].mean() for side, own in misses.items()}
        yield {
            "term": f"coefficient {i}",
            **rates,
            "infinite": np.mean(~np.isfinite(limits[..., i]).all(axis=1)),
            "median_length": length,
        }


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
CELLS += _cells(
    ["rare categories", "a spline"], [(500, 0.5), (1000, 0.05), (4000, 0.9)]
)
CELLS += _cells(["rare categories", "one row in the wrong unit"], [(4000, 0.99)])
CELLS += _cells(["nine features", "wages", "clusters of 20"], [(20_000, 0.75)])
MAMMALS = _cells(["mammals", "mammals, a parabola"], [(107, 0.9)])
CELLS += MAMMALS + _cells(["temperatures"], [(3650, 0.5)])
WIDE_CELLS = _cells(["100 dummies"], [(2000, 0.5), (5000, 0.75)])
# R's rank method is set beside ours in more cells, to compare their lengths.
FOR_RANK = _cells(INDEPENDENT, [(50, 0.5), (200, 0.9), (500, 0.25)]) + MAMMALS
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
    Study(regression, CELLS, trials=800, seed=3),
    Study(regression_wide, WIDE_CELLS, trials=400, seed=3),
    Study(regression_peers, PEER_CELLS, trials=300),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
