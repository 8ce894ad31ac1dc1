"""How far beyond the sample is extrapolation any good?

The shortfall is the n that a distribution-free 95% limit needs, over the n at hand.
This runs QuantileCI's tail model directly, to see past the line where the
estimator gives up. The overshoot is the typical limit's distance from the median,
over the quantile's. In the "rare mode", the quantile is the middle of a second mode.
"""

import numpy as np
from populations import CONTINUOUS, Bimodal
from runner import Study, grid, main

from skquantci._math.ranks.extrapolation import TailModel
from skquantci._math.sample import Sample

TAIL = 0.05
SHORTFALLS = (2, 5, 10, 50, 1500)


def fit_models(population, n, n_trials, rng):
    samples = np.sort(population.rvs(size=(n_trials, n), random_state=rng))
    return [TailModel.fit(Sample(values)) for values in samples]


def measure(population, models, beyond, side):
    """Return the miss rate and the overshoot of one limit."""
    q = 1 - beyond if side == 1 else beyond
    limits = np.array([model.limit(q, TAIL, side) for model in models])
    truth, median = population.ppf(q), population.ppf(0.5)
    overshoot = (np.median(limits) - median) / (truth - median)
    return np.mean(side * (truth - limits) > 0), overshoot


def reach(trials, seed, population, n):
    rng, is_rare = np.random.default_rng(seed), population == "rare mode"
    if not is_rare:
        source = CONTINUOUS[population]
        models = fit_models(source, n, trials, rng)
    for shortfall in SHORTFALLS:
        beyond = 1 - TAIL ** (1 / (shortfall * n))
        if is_rare:
            source = Bimodal(2 * beyond)
            models = fit_models(source, n, trials, rng)
        for name, side in ({"high": 1} if is_rare else {"low": -1, "high": 1}).items():
            miss, overshoot = measure(source, models, beyond, side)
            yield {
                "shortfall": shortfall,
                "side": name,
                "miss": miss,
                "overshoot": overshoot,
            }


CELLS = grid(population=[*CONTINUOUS, "rare mode"], n=(5, 10, 20, 100))
STUDIES = (Study(reach, CELLS, trials=4000),)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
