"""How far beyond the sample is extrapolation any good? Under a minute.

The shortfall is the n that a distribution-free limit needs, over the n at hand.
This runs QuantileCI's tail model directly, to see past the line where the
estimator gives up. A cell has the worst miss rate over the smooth populations and
both tails; the worst overshoot, which is the typical limit's distance from the
median over the quantile's; and the miss rate when the quantile lies in the
middle of a rare second mode.
"""

import argparse

import numpy as np
from populations import CONTINUOUS, Bimodal

from skquantci._math.ranks.extrapolation import TailModel
from skquantci._math.sample import Sample

SHORTFALLS = (2, 5, 10, 50, 1500)


def fit_models(population, n, n_trials, rng):
    samples = np.sort(population.rvs(size=(n_trials, n), random_state=rng))
    return [TailModel.fit(Sample(values)) for values in samples]


def measure(population, models, beyond, tail, side):
    """Return the miss rate and the overshoot of one limit."""
    q = 1 - beyond if side == 1 else beyond
    limits = np.array([model.limit(q, tail, side) for model in models])
    truth, median = population.ppf(q), population.ppf(0.5)
    overshoot = (np.median(limits) - median) / (truth - median)
    return np.mean(side * (truth - limits) > 0), overshoot


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4000)
    parser.add_argument("--tail", type=float, default=0.05)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)

    print("| n | " + " | ".join(f"Shortfall {s}" for s in SHORTFALLS) + " |")
    print("|---" * (len(SHORTFALLS) + 1) + "|")
    for n in (5, 10, 20, 100):
        fits = [(p, fit_models(p, n, args.trials, rng)) for p in CONTINUOUS.values()]
        cells = []
        for shortfall in SHORTFALLS:
            beyond = 1 - args.tail ** (1 / (shortfall * n))
            miss, overshoot = np.max(
                [
                    measure(*fit, beyond, args.tail, side)
                    for fit in fits
                    for side in (-1, 1)
                ],
                axis=0,
            )
            rare = Bimodal(2 * beyond)
            models = fit_models(rare, n, args.trials, rng)
            hidden, _ = measure(rare, models, beyond, args.tail, 1)
            cells.append(f"{miss:.1%}; {overshoot:,.0f}x; {hidden:.0%}")
        print(f"| {n} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
