"""Coverage on clustered, serial and weighted rows. About 35 minutes on one core.

Intervals are 90% two-sided, so each tail should miss 5%. A miss rate is that of the
worse tail. To save time, I4 draws 250 resamples.
"""

import argparse
import warnings
import zlib

import dependent_populations as drawn
import numpy as np
import peers
from joblib import Parallel, delayed
from sklearn.base import clone
from which_interval import ESTIMATORS, header, row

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
FOR_SMOOTHERS = [*list(CLUSTERS)[1:3], *list(CLUSTERS)[5:7], *list(CLUSTERS)[8:10]]
FOR_SMOOTHERS += ["200 users, tie 0.5", *list(SERIES)[1:6]]


def samples(make, name, args):
    """Return a population, and samples that every method meets."""
    population = make()
    rng = np.random.default_rng([args.seed, zlib.crc32(name.encode())])
    return population, (population.draw(rng) for _ in range(args.trials))


def fit(estimator, rows, quantiles, **options):
    """Return the fitted estimator, and whether it warned of dependence."""
    dependence = "serial" if rows.is_serial else "independent"
    estimator = clone(estimator).set_params(
        quantile=quantiles, confidence_level=0.9, dependence=dependence, **options
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimator.fit(rows.values, **rows.facts)
    return estimator, DependenceWarning in {each.category for each in caught}


def misses(limits, truths):
    """Return the worse tail's percent, from limits by trial, side and quantile."""
    low, high = np.swapaxes(limits, 0, 1)
    return 100 * np.maximum((low > truths).mean(axis=0), (high < truths).mean(axis=0))


def compare(name, make, peer, args):
    """Run QuantileCI, a peer, and the interval for independent rows."""
    population, draws = samples(make, name, args)
    ours, theirs, naive, reached, warned = [], [], [], [], []
    for rows in draws:
        fitted, has_warned = fit(QuantileCI(), rows, QUANTILES)
        ours.append(fitted.interval_)
        reached.append(np.isin(fitted.method_, ("nyblom", "exact")).all(axis=0))
        warned.append(has_warned)
        theirs.append(np.transpose([peer(rows, q, 0.05) for q in QUANTILES]))
        naive.append(fit(QuantileCI(), drawn.Rows(rows.values), QUANTILES)[0].interval_)
    truths = [population.quantile(q) for q in QUANTILES]
    rates = [misses(limits, truths) for limits in (ours, theirs, naive)]
    lengths = [np.ptp(limits, axis=1) for limits in (ours, theirs, naive)]
    cells, ratios = [], []
    for i, within in enumerate(np.transpose(reached)):
        text = f"**{rates[0][i]:.1f}** ({rates[1][i]:.0f}, {rates[2][i]:.0f})"
        medians = [
            np.median(each[within, i]) if within.any() else 0 for each in lengths
        ]
        if within.mean() >= 0.05 and medians[1]:
            text += f"; {medians[0] / medians[1]:.2f}"
        if within.mean() < 0.95:
            text += f"; {1 - within.mean():.0%} beyond"
        if (infinite := np.isinf(lengths[0][:, i]).mean()) > 0.005:
            text += f", {infinite:.0%} infinite"
        cells.append(text)
        ratios.append(f"{medians[0] / medians[2]:.2f}" if medians[2] else "")
    return name, cells, ratios, f"{np.mean(warned):.1%}"


def each(populations, peer, args):
    tasks = (delayed(compare)(*item, peer, args) for item in populations.items())
    return Parallel(args.jobs, return_as="generator")(tasks)


def table(populations, peer, args, with_warnings=False):
    header("Population", *(f"q = {q}" for q in QUANTILES), *["Warned"] * with_warnings)
    for name, cells, _, warned in each(populations, peer, args):
        row(name, *cells, *[warned] * with_warnings)


def clusters(args):
    table(CLUSTERS, peers.delta_method, args)


def series(args):
    table(SERIES, peers.geyer, args, with_warnings=True)


def weights(args):
    table(WEIGHTS, peers.korn_graubard, args)


def price(args):
    header("Independent rows, passed as", *(f"q = {q}" for q in QUANTILES))
    for name, _, ratios, _ in each(INDEPENDENT, peers.delta_method, args):
        row(name, *ratios)


def smoothed(name, args):
    population, draws = samples((CLUSTERS | SERIES)[name], name, args)
    quantiles, found = QUANTILES[:2], {"I3": [], "I4": []}
    for trial, rows in enumerate(draws):
        for method, limits in found.items():
            fitted, _ = fit(ESTIMATORS[method], rows, quantiles, random_state=trial)
            limits.append(fitted.interval_)
    truths = [population.quantile(q) for q in quantiles]
    return name, *(
        f"{r:.1f}" for limits in found.values() for r in misses(limits, truths)
    )


def smoothers(args):
    header(
        "Population", *(f"{m}, q = {q}" for m in ("I3", "I4") for q in QUANTILES[:2])
    )
    tasks = (delayed(smoothed)(name, args) for name in FOR_SMOOTHERS)
    for cells in Parallel(args.jobs, return_as="generator")(tasks):
        row(*cells)


def check(args):
    """How often the default check of row order warns."""
    cases = {
        f"Independent {shape}, n = {n}": lambda rng, s=shape, n=n: getattr(rng, s)(
            size=n
        )
        for shape in ("lognormal", "poisson")
        for n in (50, 1000, 20_000)
    } | {
        f"AR(1) {r}, n = {n}": lambda rng, r=r, n=n: (
            drawn.autoregression(r, n).draw(rng).values
        )
        for r, n in ((0.8, 1000), (0.5, 1000), (0.8, 100))
    }
    flights = drawn.flights_by_day(50)
    cases["Flights, 50 days"] = lambda rng: flights.draw(rng).values
    header("Rows", *(f"q = {q}" for q in QUANTILES))
    for name, draw in cases.items():
        rng, warned = np.random.default_rng(args.seed), np.zeros(len(QUANTILES))
        for x in (draw(rng) for _ in range(args.trials)):
            for index, quantile in enumerate(QUANTILES):
                with warnings.catch_warnings(record=True, action="always") as caught:
                    QuantileCI(quantile).fit(x)
                warned[index] += DependenceWarning in {w.category for w in caught}
        row(name, *(f"{count / args.trials:.1%}" for count in warned))


def main():
    parts = {
        p.__name__: p for p in (clusters, series, weights, price, check, smoothers)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    for part in args.parts:
        parts[part](args)


if __name__ == "__main__":
    main()
