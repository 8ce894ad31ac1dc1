"""Recompute the n = 15 cells that differ from the paper's.

This is I1 and I3 straight from sections 2.2 and 2.4, with none of the package's
code. It also tries the rank below ceil(n q), another common sample quantile.
"""

import numpy as np
from setting import POPULATIONS, Study, main

N, N_RESAMPLES = 15, 1000
RANKS = {0.5: (8,), 0.75: (12, 11)}


def limits(x, interval, q, rank, rng):
    eta = N ** (-1 / 6 if interval == "I3" else -1 / 3)

    def quantile_and_precision(samples):
        quantile = np.sort(samples)[:, rank - 1]
        near = np.maximum(1 - np.abs(samples - quantile[:, None]) * N**0.5, 0)
        return quantile, near.sum(axis=1) if interval == "I3" else 1

    shape = (N_RESAMPLES, N)
    resamples = rng.choice(x, shape) + eta * rng.triangular(-1, 0, 1, shape)
    quantiles, precisions = quantile_and_precision(resamples)
    roots = (quantiles - np.quantile(resamples, q)) * precisions
    estimate, precision = quantile_and_precision(x[None])
    return estimate - np.quantile(roots, [0.95, 0.05]) / precision


def tables_3_4_literal(trials, seed, method, population, quantile):
    source, rng = POPULATIONS[population], np.random.default_rng(seed)
    samples = source.rvs((trials, N), random_state=rng)
    for rank in RANKS[quantile]:
        found = np.array([limits(x, method, quantile, rank, rng) for x in samples])
        lower, upper = np.mean(source.ppf(quantile) <= found, axis=0)
        yield {"rank": rank, "lower": lower, "upper": upper}


CELLS = [
    {"method": "I1", "population": "lognormal", "quantile": 0.5},
    {"method": "I1", "population": "lognormal", "quantile": 0.75},
    {"method": "I3", "population": "normal", "quantile": 0.75},
    {"method": "I3", "population": "lognormal", "quantile": 0.75},
]
STUDIES = (Study(tables_3_4_literal, CELLS, trials=4000),)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
