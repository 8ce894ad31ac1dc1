"""Coverage of 90% intervals on clustered, serial and weighted rows."""

import warnings
from functools import partial

import dependent_populations as drawn
import numpy as np
import peers
from estimators import ESTIMATORS
from runner import Study, grid, main
from sklearn.base import clone

from skquantci import DependenceWarning, QuantileCI

QUANTILES = (0.5, 0.9, 0.99)
CLUSTERS = {
    "50 × 50, correlation 0.1": lambda: drawn.equal_clusters(50, 50, 0.1),
    "50 × 50, correlation 0.5": lambda: drawn.equal_clusters(50, 50, 0.5),
    "200 × 20, correlation 0.5": lambda: drawn.equal_clusters(200, 20, 0.5),
    "50 × 50, correlation 0.9": lambda: drawn.equal_clusters(50, 50, 0.9),
    "20 × 50, correlation 0.5": lambda: drawn.equal_clusters(20, 50, 0.5),
    "20 × 50, correlation 0.9": lambda: drawn.equal_clusters(20, 50, 0.9),
    "Flights, 50 days": lambda: drawn.flights_by_day(50),
    "Flights, 20 days": lambda: drawn.flights_by_day(20),
    "Flights, 50 planes": lambda: drawn.flights_by_plane(50),
    "Chem97, 50 schools": lambda: drawn.chem97_by_school(50),
    "Chem97, 200 schools": lambda: drawn.chem97_by_school(200),
    "50 users, tie 0.5": lambda: drawn.lognormal_clusters(50, 0.3, 0.5),
    "200 users, tie 0.5": lambda: drawn.lognormal_clusters(200, 0.3, 0.5),
    "50 users, tie 0.9": lambda: drawn.lognormal_clusters(50, 0.3, 0.9),
    "200 users, tie 0.9": lambda: drawn.lognormal_clusters(200, 0.3, 0.9),
}
SERIES = {
    "AR(1), 0.5": lambda: drawn.autoregression(0.5),
    "AR(1), 0.9": lambda: drawn.autoregression(0.9),
    "Stochastic volatility": drawn.stochastic_volatility,
    "NYSE returns": drawn.stock_returns,
    "Flight delays in order": drawn.delays_in_order,
    "M/M/1 queue, load 0.8": drawn.queue,
    "4 runs of AR(1), 0.9": lambda: drawn.runs((1250,) * 4, 0.9, 0.03),
}
WEIGHTS = {
    f"Wages, n = {n}, chance {name}": lambda n=n, p=power: drawn.weighted_wages(n, p)
    for n in (1000, 100)
    for name, power in (("rises", 1), ("falls", -1), ("unrelated", 0))
} | {"15 strata of 2 clusters": lambda: drawn.stratified(15, 2, 30)}
INDEPENDENT = {
    "50 equal clusters": lambda: drawn.equal_clusters(50, 100, 0),
    "50 lognormal sizes": lambda: drawn.lognormal_clusters(50, 0, 0),
    "200 lognormal sizes": lambda: drawn.lognormal_clusters(200, 0, 0),
    "A series of 5000": lambda: drawn.autoregression(0),
}
FOR_SMOOTHERS = (
    "50 × 50, correlation 0.5",
    "200 × 20, correlation 0.5",
    "20 × 50, correlation 0.9",
    "Flights, 50 days",
    "Flights, 50 planes",
    "Chem97, 50 schools",
    "50 users, tie 0.5",
    "200 users, tie 0.5",
    "50 users, tie 0.9",
    "200 users, tie 0.9",
    "AR(1), 0.9",
    "Stochastic volatility",
    "NYSE returns",
    "Flight delays in order",
    "M/M/1 queue, load 0.8",
)
DESIGNS = {
    "clusters": (CLUSTERS, "delta method", peers.delta_method),
    "series": (SERIES, "Geyer", peers.geyer),
    "weights": (WEIGHTS, "Korn-Graubard", peers.korn_graubard),
    "independent": (INDEPENDENT, "delta method", peers.delta_method),
}
ORDERS = {
    f"Independent {shape}, n = {n}": lambda s=shape, n=n: drawn.independent(s, n)
    for shape in ("lognormal", "poisson")
    for n in (50, 1000, 20_000)
} | {
    f"AR(1), {r}, n = {n}": lambda r=r, n=n: drawn.autoregression(r, n)
    for r, n in ((0.8, 1000), (0.5, 1000), (0.8, 100))
}
ORDERS["Flights, 50 days"] = CLUSTERS["Flights, 50 days"]
ORDERS |= {
    f"{runs} runs of {each}, correlation {r}": partial(
        drawn.equal_clusters, runs, each, r
    )
    for runs, each in ((20, 3), (10, 3), (5, 5))
    for r in (0.99, 0.9)
}
# The users' populations are the weak spot, and in the last one size tells nothing.
FOR_GIANTS = CLUSTERS | {name: INDEPENDENT[name] for name in list(INDEPENDENT)[:3]}
FOR_GIANTS["200 users, tie 0"] = lambda: drawn.lognormal_clusters(200, 0.3, 0)


def samples(population, trials, seed):
    rng = np.random.default_rng(seed)
    return (population.draw(rng) for _ in range(trials))


def warnings_of(estimator, values, **facts):
    """Fit the estimator, and return the classes of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimator.fit(values, **facts)
    return {each.category for each in caught}


def fit(estimator, rows, quantiles, **options):
    """Return the fitted estimator, and the classes of its warnings."""
    dependence = "serial" if rows.is_serial else "independent"
    estimator = clone(estimator).set_params(
        quantile=quantiles, confidence_level=0.9, dependence=dependence, **options
    )
    return estimator, warnings_of(estimator, rows.values, **rows.facts)


def misses(limits, truth):
    low, high = limits.T
    return {"low_miss": np.mean(low > truth), "high_miss": np.mean(high < truth)}


def dependence(trials, seed, design, population):
    """Run QuantileCI, a peer, and the interval for independent rows.

    Lengths are of the trials in which QuantileCI's limits were within the ranks' reach.
    """
    populations, peer_name, peer = DESIGNS[design]
    source = populations[population]()
    ours, theirs, naive, reached, warned = [], [], [], [], []
    for rows in samples(source, trials, seed):
        fitted, caught = fit(QuantileCI(), rows, QUANTILES)
        ours.append(fitted.interval_)
        reached.append(np.isin(fitted.method_, ("nyblom", "exact")).all(axis=0))
        warned.append(DependenceWarning in caught)
        theirs.append(np.transpose([peer(rows, q, 0.05) for q in QUANTILES]))
        naive.append(fit(QuantileCI(), drawn.Rows(rows.values), QUANTILES)[0].interval_)
    found = {"QuantileCI": ours, peer_name: theirs, "taken as independent": naive}
    for method, intervals in found.items():
        for i, within in enumerate(np.transpose(reached)):
            limits, is_ours = np.array(intervals)[..., i], method == "QuantileCI"
            lengths = np.ptp(limits, axis=1)
            yield {
                "method": method,
                "quantile": QUANTILES[i],
                **misses(limits, source.quantile(QUANTILES[i])),
                "median_length": np.median(lengths[within]) if within.any() else "",
                "infinite": np.isinf(lengths).mean(),
                "beyond": 1 - within.mean() if is_ours else "",
                "warned": np.mean(warned) if is_ours else "",
            }


def dependence_smoothed(trials, seed, method, population):
    source, quantiles = (CLUSTERS | SERIES)[population](), QUANTILES[:2]
    limits = np.array(
        [
            fit(ESTIMATORS[method], rows, quantiles, random_state=trial)[0].interval_
            for trial, rows in enumerate(samples(source, trials, seed))
        ]
    )
    for i, q in enumerate(quantiles):
        lengths = np.ptp(limits[..., i], axis=1)
        yield {
            "quantile": q,
            **misses(limits[..., i], source.quantile(q)),
            "median_length": np.median(lengths),
            "infinite": np.isinf(lengths).mean(),
        }


def dependence_far_tail(trials, seed, method, population):
    """Measure the upper limit of the p99, which often lies beyond the sample."""
    source, limits, warned = (CLUSTERS | SERIES)[population](), [], []
    for trial, rows in enumerate(samples(source, trials, seed)):
        fitted, caught = fit(ESTIMATORS[method], rows, 0.99, random_state=trial)
        limits.append(fitted.interval_)
        warned.append(bool(caught))
    has_missed = np.array(limits)[:, 1] < source.quantile(0.99)
    yield {
        "high_miss": np.mean(has_missed),
        "unwarned_miss": np.mean(has_missed & ~np.array(warned)),
        "warned": np.mean(warned),
        "median_length": np.median(np.ptp(limits, axis=1)),
    }


def giants(trials, seed, population):
    """Measure how often a fit warns, and how often a limit misses with no warning."""
    source, limits, is_quiet, warned = FOR_GIANTS[population](), [], [], []
    for rows in samples(source, trials, seed):
        fitted, caught = fit(QuantileCI(), rows, QUANTILES)
        has_warned = DependenceWarning in caught
        is_reached = np.isin(fitted.method_, ("nyblom", "exact")).all(axis=0)
        limits.append(fitted.interval_)
        is_quiet.append(is_reached & (not has_warned))
        warned.append(has_warned)
    for i, q in enumerate(QUANTILES):
        quiet = np.array(is_quiet)[:, [i]]
        unwarned = np.where(quiet, np.array(limits)[..., i], [-np.inf, np.inf])
        found = misses(unwarned, source.quantile(q))
        yield {"quantile": q, **found, "warned": np.mean(warned)}


def order_check(trials, seed, population):
    """Measure how often the default check of row order warns."""
    warned = [
        [
            DependenceWarning in warnings_of(QuantileCI(q), rows.values)
            for q in QUANTILES
        ]
        for rows in samples(ORDERS[population](), trials, seed)
    ]
    for q, share in zip(QUANTILES, np.mean(warned, axis=0), strict=True):
        yield {"quantile": q, "warned": share}


SMOOTHER_CELLS = grid(method=("I3", "I4", "QuantileCI"), population=FOR_SMOOTHERS)
STUDIES = (
    Study(
        dependence,
        [
            {"design": design, "population": name}
            for design, (populations, *_) in DESIGNS.items()
            for name in populations
        ],
        trials=2000,
    ),
    Study(giants, grid(population=FOR_GIANTS), trials=2000),
    Study(order_check, grid(population=ORDERS), trials=2000),
    Study(dependence_smoothed, SMOOTHER_CELLS, trials=2000),
    Study(dependence_far_tail, SMOOTHER_CELLS, trials=2000),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
