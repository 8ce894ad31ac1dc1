"""Speed and memory, as ratios measured side by side. About 10 minutes.

Run it on an idle machine with two cores. Everything but the "jobs" part uses one.
"""

import argparse
import os
import pickle
import subprocess
import sys
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from measure import peak_bytes, ratio, report, seconds
from scipy import stats
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from skquantci import (
    BandwidthSearchCV,
    IteratedBootstrapTCI,
    QuantileCI,
    QuantileCIWarning,
    SmoothedBootstrapQuantileCI,
    compare_quantiles,
    quantile_table,
    share_table,
)

CASES = list(product(("normal", "lognormal"), (0.5, 0.99)))
THREE = [0.5, 0.9, 0.99]
LARGE = 10**7
DISABLED = "NPY_DISABLE_CPU_FEATURES"


def data(n, shape="normal"):
    return getattr(np.random.default_rng(0), shape)(size=n)


def over_cases(n, first, second, cases=CASES, **options):
    """Return the ratio of two functions' times on each kind of data and quantile."""
    samples = ((data(n, shape), q) for shape, q in cases)
    return [
        ratio(partial(first, x, q), partial(second, x, q), **options)
        for x, q in samples
    ]


def i4(x, q):
    return IteratedBootstrapTCI(q, random_state=0).fit(x)


def automatic(x, q):
    return QuantileCI(q).fit(x)


def double_bootstrap(x, q):
    """A plain double bootstrap of 1500 by 1000: no smoothing, no Studentizing."""
    rng, n = np.random.default_rng(0), len(x)
    k = int(np.ceil(n * q)) - 1
    estimate, levels = np.partition(x, k)[k], []
    for outer in x[rng.integers(n, size=(1500, n))]:
        centre = np.partition(outer, k)[k]
        inner = np.partition(outer[rng.integers(n, size=(1000, n))], k)[:, k]
        levels.append(np.mean(inner - centre <= centre - estimate))
    return np.quantile(levels, [0.025, 0.975])


def scipy_bootstrap(x, q):
    statistic = partial(np.quantile, q=q)
    batch = max(1, 10**7 // len(x))  # or the largest case would need 16 GB
    return stats.bootstrap((x,), statistic, method="percentile", batch=batch)


def scipy_exact(x, q):
    return stats.quantile_test(x, p=q).confidence_interval()


def bootstraps():
    tell = partial(report, "peers")
    (one,) = seconds(partial(i4, data(1000), 0.5))
    tell("One I4 fit at n = 1,000, in milliseconds", 1000 * one)
    for n in (100, 1000):
        ratios = over_cases(n, double_bootstrap, i4, CASES[::3], least=1)
        tell(f"NumPy double bootstrap / I4, n = {n:,}", *ratios)
    for n in (30, 100, 1000, 10_000, 100_000):
        cases = CASES if n < 100_000 else CASES[:1]  # where SciPy takes half a minute
        ratios = over_cases(n, scipy_bootstrap, i4, cases, least=1)
        tell(f"`scipy.stats.bootstrap` / I4, n = {n:,}", *ratios)
    ratios = over_cases(100, scipy_exact, automatic)
    tell("SciPy's `quantile_test` / `QuantileCI`, n = 100", *ratios)
    other = np.random.default_rng(1).lognormal(size=1000)
    ratios = over_cases(1000, lambda x, q: compare_quantiles(x, other, q), scipy_exact)
    tell("`compare_quantiles` / SciPy's `quantile_test`, n = 1,000", *ratios)


def numba():
    from foostrap import foostrap

    def compiled(x, q):
        options = {"boot_samples": 9999, "ci_method": "percentile", "parallel": False}
        return foostrap(x, statistic="quantile", q=q, **options)

    compiled(data(100), 0.5)  # compiles it
    ratios = over_cases(10_000, compiled, i4, least=1)
    report("peers", "`foostrap` / I4, n = 10,000", *ratios)


def large():
    tell = partial(report, "large, plain" if os.environ.get(DISABLED) else "large")
    tell("`QuantileCI` / `np.quantile`", *over_cases(LARGE, automatic, np.quantile))
    cases = [(shape, THREE) for shape in ("normal", "lognormal")]
    tell(
        "The same for three quantiles",
        *over_cases(LARGE, automatic, np.quantile, cases),
    )
    for name, q in (
        ("the nine deciles", np.arange(1, 10) / 10),
        ("q = 0.9999", 0.9999),
    ):
        tell(
            f"The same for {name}",
            *over_cases(LARGE, automatic, np.quantile, [("normal", q)]),
        )
    x = data(LARGE)
    gappy = np.where(np.random.default_rng(1).random(LARGE) < 0.01, np.nan, x)
    omit = QuantileCI(THREE, nan_policy="omit")
    tell(
        "The same with 1% missing, over `np.quantile` with none",
        ratio(partial(omit.fit, gappy), partial(np.quantile, x, THREE)),
    )
    tell("I4 / `np.quantile`", *over_cases(LARGE, i4, np.quantile))


def plain():
    """Run `large` again, without the processor's optional vector instructions."""
    found = np.show_config(mode="dicts")["SIMD Extensions"]["found"]
    command = [sys.executable, __file__, "--parts", "large"]
    subprocess.run(command, env=os.environ | {DISABLED: " ".join(found)}, check=True)


def shapes():
    tell, rng = partial(report, "shapes"), np.random.default_rng(0)
    X = rng.lognormal(size=(1000, 2000))
    for name, q in (("median", 0.5), ("p99", 0.99), ("three quantiles", THREE)):
        own = ratio(partial(automatic, X, q), partial(np.quantile, X, q, axis=0))
        tell(f"2000 columns of 1000 rows / `np.quantile(axis=0)`, {name}", own)
    values = rng.lognormal(3, 1, size=10**6)
    for n_groups, (name, q) in product(
        (1000, 50_000), (("median", 0.5), ("three quantiles", THREE))
    ):
        keys, ratios = rng.integers(n_groups, size=len(values)), []
        texts = np.char.add("group ", keys.astype(str))
        for key, value in ((keys, values), (texts, values), (keys, values.round())):
            frame = pd.DataFrame({"key": key, "x": value})
            ours = partial(quantile_table, frame, "x", q, by="key")
            ratios.append(
                ratio(ours, lambda f=frame, q=q: f.groupby("key").x.quantile(q))
            )
        tell(f"10⁶ rows in {n_groups:,} groups / pandas, {name}", *ratios)
    frame = pd.DataFrame({"key": rng.integers(1000, size=len(values)), "x": values})
    shares = partial(share_table, frame, "x", 200, by="key")
    medians = partial(quantile_table, frame, "x", 0.5, by="key")
    label = "`share_table` / `quantile_table` for the median, 10⁶ rows in 1,000 groups"
    tell(label, ratio(shares, medians))


def growth():
    tell = partial(report, "growth")
    for name, fit in (("I4", i4), ("`QuantileCI`", automatic)):
        ratios = over_cases(LARGE, fit, lambda x, q, fit=fit: fit(x[: LARGE // 10], q))
        tell(f"{name}, time at n = 10⁷ / n = 10⁶", *ratios)
        peaks = [peak_bytes(partial(fit, data(LARGE, s), q)) for s, q in CASES]
        tell(f"{name}, extra memory / input, n = 10⁷", *np.divide(peaks, 8 * LARGE))
        big, small = (len(pickle.dumps(fit(data(n), 0.5))) for n in (LARGE, 1000))
        tell(f"{name}, pickle at n = 10⁷ / n = 1,000", big / small)
    x = data(1000)
    many, few = (
        peak_bytes(partial(IteratedBootstrapTCI(n_resamples=count).fit, x))
        for count in (1_000_000, 100_000)
    )
    tell("I4, memory at 1,000,000 / 100,000 resamples", many / few)
    wild = ratio(partial(i4, np.r_[x, 1e12], 0.5), partial(i4, x, 0.5))
    tell("I4, time with / without an outlier of 1e12", wild)


def search():
    def run(estimator, n, **options):
        return partial(BandwidthSearchCV(estimator, **options).fit, data(n))

    fast = SmoothedBootstrapQuantileCI(scale=1.0)
    slow = SmoothedBootstrapQuantileCI(scale=1.0, engine="monte-carlo", n_resamples=500)
    # The literal search repeats the same work on each outermost sample.
    gain = 10 * ratio(run(slow, 15, n_outermost=50), run(fast, 15), least=1)
    report("search", "I3 search, Monte Carlo / fast engine, n = 15", gain)
    cost = ratio(run(IteratedBootstrapTCI(), 100), partial(i4, data(100), 0.5))
    report("search", "I4 search / one I4 fit, n = 100", cost)
    peer = partial(scipy_bootstrap, data(1000), 0.5)
    cost = ratio(run(IteratedBootstrapTCI(), 100), peer, budget=8)
    report("search", "I4 search, n = 100 / `scipy.stats.bootstrap`, n = 1,000", cost)


def jobs():
    for name, estimator, budget in (
        ("I4 search", BandwidthSearchCV(IteratedBootstrapTCI()), 8),
        ("I3 search", BandwidthSearchCV(SmoothedBootstrapQuantileCI()), 8),
        ("Monte Carlo I4", IteratedBootstrapTCI(engine="monte-carlo"), 8),
        ("Default I4", IteratedBootstrapTCI(), 2),
        ("`QuantileCI`", QuantileCI(), 2),
    ):
        fits = [
            partial(clone(estimator).set_params(n_jobs=n).fit, data(100))
            for n in (1, 2)
        ]
        fits[1]()  # starts the workers, if it needs any
        gain = ratio(*fits, budget=budget)
        report("search", f"{name}, `n_jobs=1` / `n_jobs=2`", gain)


def shortcuts():
    """Time I4 with and without each short cut. Memory's state needs a fresh process."""

    def alone(n, change="pass"):
        script = (
            "from speed import *; from skquantci._math.bootstrap import fast; "
            f"from skquantci._math.selection import bins; {change}; "
            f"threadpool_limits(1); print(*seconds(partial(i4, data({n}), 0.5)))"
        )
        here, command = os.path.dirname(__file__), [sys.executable, "-c", script]
        return float(subprocess.check_output(command, cwd=here))

    for label, n, change in (
        ("a full sort / picking by bins, n = 10⁷", LARGE, "bins.MIN_SIZE = np.inf"),
        ("fresh / reused memory, n = 1,000", 1000, "fast.keep_scratch_memory = int"),
    ):
        ratios = [alone(n, change) / alone(n) for _ in range(3)]
        report("shortcuts", f"I4 with {label}", *ratios)


def main():
    every = bootstraps, numba, large, plain, shapes, growth, search, jobs, shortcuts
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="*", choices=parts, default=list(parts))
    args = parser.parse_args()
    warnings.simplefilter("ignore", QuantileCIWarning)
    with threadpool_limits(1):
        for part in args.parts:
            parts[part]()


if __name__ == "__main__":
    main()
