"""What facts about rows cost: a million clusters, and the default check of order."""

import pickle
import timeit
import tracemalloc

import numpy as np
import pandas as pd

from skquantci import QuantileCI


def seconds(*calls, number=1, repeat=5):
    """Time the calls in turns, and return the best of each."""
    times = [
        [timeit.timeit(call, number=number) for call in calls] for _ in range(repeat)
    ]
    return np.min(times, axis=0)


def clusters(rng, n, quantile):
    labels = rng.integers(n // 10, size=n)
    x = rng.normal(size=n // 10)[labels] + rng.normal(size=n)
    estimator = QuantileCI(quantile)
    ours, plain, factorize = seconds(
        lambda: estimator.fit(x, clusters=labels),
        lambda: np.quantile(x, quantile),
        lambda: pd.factorize(labels),
    )
    tracemalloc.start()
    estimator.fit(x, clusters=labels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"| {n:,} | {quantile} | {ours / (plain + factorize):.2f} | "
        f"{(ours - factorize) / plain:.2f} | {peak / x.nbytes:.1f} | "
        f"{len(pickle.dumps(estimator)) / 1000:.0f} kB |"
    )


def check(rng, n, quantile):
    x = rng.normal(size=n)
    fits = [QuantileCI(quantile, dependence=d).fit for d in ("check", "independent")]
    number = max(1, min(20, 10**6 // n))
    checked, plain = seconds(
        *(lambda f=f: f(x) for f in fits), number=number, repeat=40
    )
    return f"{checked / plain - 1:.0%}"


def main():
    rng = np.random.default_rng(0)
    print(
        "| Rows | q | / (quantile + factorize) | Less factorize, / quantile | Memory "
        "/ values | Pickle |"
    )
    print("|---" * 6 + "|")
    for n, quantile in ((10**6, 0.9), (10**7, 0.5), (10**7, 0.9), (10**7, 0.99)):
        clusters(rng, n, quantile)
    sizes = [10**power for power in range(2, 8)]
    print("\n| Time added by the check | " + " | ".join(f"{n:,}" for n in sizes) + " |")
    print("|---" * 7 + "|")
    for quantile in (0.5, 0.9):
        print(
            f"| q = {quantile} | "
            + " | ".join(check(rng, n, quantile) for n in sizes)
            + " |"
        )


if __name__ == "__main__":
    main()
