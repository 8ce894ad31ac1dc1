"""Coverage of 90% intervals on independent rows: continuous, extreme and tied."""

from estimators import ESTIMATORS, coverage
from populations import CONTINUOUS, TIED
from runner import Study, grid, main

SIZES = (15, 30, 100, 1000, 10_000)
QUANTILES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
# The quantiles by sample size: out of the ranks' reach, and for slow methods.
OUT_OF_REACH = {100: (0.99, 0.01), 30: (0.95, 0.05)}
FEW = {30: (0.5, 0.75), 200: (0.5, 0.95)}
SIDE_BY_SIDE = (
    ("normal", 30, 0.5),
    ("lognormal", 100, 0.9),
    ("lognormal", 100, 0.99),
    ("Poisson(4)", 200, 0.95),
)


def continuous(trials, seed, method, population, n):
    return coverage(method, CONTINUOUS[population], n, QUANTILES, trials, seed)


def beyond(trials, seed, method, population, n):
    return coverage(method, CONTINUOUS[population], n, OUT_OF_REACH[n], trials, seed)


def ties(trials, seed, method, population, n):
    quantiles = QUANTILES if method == "QuantileCI" else FEW[n]
    return coverage(method, TIED[population](), n, quantiles, trials, seed)


def estimators(trials, seed, method, population, n, quantile):
    source = TIED[population]() if population in TIED else CONTINUOUS[population]
    return coverage(method, source, n, [quantile], trials, seed)


STUDIES = (
    Study(
        continuous,
        grid(method=("QuantileCI", "exact"), population=CONTINUOUS, n=SIZES),
        trials=4000,
    ),
    Study(
        estimators,
        [
            {"method": method, "population": population, "n": n, "quantile": quantile}
            for method in ESTIMATORS
            for population, n, quantile in SIDE_BY_SIDE
        ],
        trials=2000,
    ),
    Study(
        beyond,
        grid(method=("QuantileCI", "I4, asinh"), population=CONTINUOUS, n=OUT_OF_REACH),
        trials=4000,
    ),
    Study(
        ties,
        grid(method=["QuantileCI"], population=TIED, n=SIZES[:4])
        + grid(method=("I3", "I4"), population=TIED, n=FEW),
        trials=4000,
    ),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
