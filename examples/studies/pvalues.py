"""How often a true hypothesis gets a tiny p-value with no warning.

At most 0.1% of p-values should be 0.001 or less. Each cell is the worst rate over
normal and lognormal data, q = 0.5 and 0.75, and the three alternatives.
"""

import argparse
import warnings
from itertools import product

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import skquantci as sq

SMALL = 0.001
SIZES = (15, 30, 100)
QUANTILES = (0.5, 0.75)
POPULATIONS = (stats.norm(), stats.lognorm(1))
ESTIMATORS = {
    "QuantileCI": sq.QuantileCI(),
    "Nyblom": sq.OrderStatisticQuantileCI(),
    "likelihood": sq.EmpiricalLikelihoodQuantileCI(),
    "I1": sq.SmoothedBootstrapQuantileCI(method="percentile"),
    "I1κ": sq.SmoothedBootstrapQuantileCI(method="smoothed-quantile"),
    "I2": sq.IteratedBootstrapTCI(method="percentile"),
    "I3": sq.SmoothedBootstrapQuantileCI(),
    "I4": sq.IteratedBootstrapTCI(),
}


def worst_count(estimator, population, n, quantile, n_trials, seed):
    """Count the unwarned small p-values, under the alternative that has most."""
    rng, truth = np.random.default_rng(seed), population.ppf(quantile)
    counts = dict.fromkeys(("two-sided", "less", "greater"), 0)
    estimator.set_params(quantile=quantile)
    for trial in range(n_trials):
        if "random_state" in estimator.get_params():
            estimator.set_params(random_state=trial)
        with warnings.catch_warnings(action="ignore"):
            estimator.fit(population.rvs(n, random_state=rng))
            low, high = estimator.interval(0.99)
        if low <= truth <= high:
            continue  # no p-value is small, and inverting takes time
        for alternative in counts:
            with warnings.catch_warnings(record=True, action="always") as caught:
                pvalue = estimator.pvalue(truth, alternative)
            counts[alternative] += pvalue <= SMALL and not caught
    return max(counts.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1500)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print("| Method | " + " | ".join(f"n = {n}" for n in SIZES) + " |")
    print("|---" * (len(SIZES) + 1) + "|")
    for name, estimator in ESTIMATORS.items():
        worst = [
            max(
                Parallel(args.jobs)(
                    delayed(worst_count)(
                        estimator, p, n, q, args.trials, [args.seed, n, i]
                    )
                    for i, (p, q) in enumerate(product(POPULATIONS, QUANTILES))
                )
            )
            for n in SIZES
        ]
        print(
            f"| {name} | " + " | ".join(f"{w / args.trials:.1%}" for w in worst) + " |",
            flush=True,
        )


if __name__ == "__main__":
    main()
