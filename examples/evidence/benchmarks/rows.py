"""What facts about rows cost: clusters, censoring, rounding and the check of order."""

import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
from measure import peak_bytes, ratio, report, seconds
from scipy import stats

from skquantci import (
    BucketWarning,
    Histogram,
    IteratedBootstrapTCI,
    QuantileCI,
    compare_quantiles,
    share_below,
)

tell = partial(report, "rows")


def clusters(rng, n=10**7):
    labels = rng.integers(n // 10, size=n)
    x, figures = rng.normal(size=n // 10)[labels] + rng.normal(size=n), []
    for quantile in (0.5, 0.9, 0.99):
        fit = partial(QuantileCI(quantile).fit, x, clusters=labels)
        ours, plain, factorize = seconds(
            fit, partial(np.quantile, x, quantile), partial(pd.factorize, labels)
        )
        sizes = peak_bytes(fit) / x.nbytes, len(pickle.dumps(fit())) / 1000
        figures.append((ours / (plain + factorize), *sizes))
    times, peaks, pickles = zip(*figures, strict=True)
    tell("10⁷ rows in 10⁶ clusters / `np.quantile` plus `pandas.factorize`", *times)
    tell("Their extra memory / the values", *peaks)
    tell("Their pickle, in kB", *pickles)


def check(rng):
    for power in range(2, 8):
        x, ratios = rng.normal(size=10**power), []
        for quantile in (0.5, 0.9):
            both = (
                QuantileCI(quantile, dependence=d) for d in ("check", "independent")
            )
            ratios.append(ratio(*(partial(each.fit, x) for each in both)))
        tell(f"With / without the check of row order, n = {len(x):,}", *ratios)


def bounded(rng):
    lives, ends = rng.exponential(size=(2, 10**6))
    times, censored = np.minimum(lives, ends), ends < lives
    data, fit = stats.CensoredData.right_censored(times, censored), QuantileCI().fit
    own = ratio(partial(fit, times, right_censored=censored), partial(stats.ecdf, data))
    tell("10⁶ censored rows / `scipy.stats.ecdf`", own)

    warnings.simplefilter("ignore", BucketWarning)
    large, small = (Histogram([count] * 100, range(101)) for count in (10**12, 10))
    own = ratio(partial(fit, large), partial(fit, small))
    tell("A histogram of 10¹⁴ values / one of 1000", own)


def share(rng):
    x = rng.normal(size=10**7)
    ours = partial(share_below, x, 2, dependence="independent")
    own = ratio(ours, lambda: np.mean(x <= 2))
    tell("`share_below` with no check of order / `np.mean(x <= value)`, n = 10⁷", own)


def rounded(rng):
    """Each side's median has a standard error of about one in ``exact``."""
    for n in (100, 10_000, 10**6):
        exact = n**0.5 * 1.6 * rng.lognormal(0, 0.5, (20, 2, n))
        ratios = {"fine": [], "coarse": []}
        for steps, step in (("fine", 0.7), ("fine", 1.4), ("coarse", 5)):
            for shift in (0, 4, 12):
                pairs = exact[: 20 if n < 10**6 else 2] + np.array([[shift], [0]])
                both = (pairs / step).round(), pairs
                ratios[steps].append(ratio(*(partial(compare_all, x) for x in both)))
        for steps, figures in ratios.items():
            tell(f"Comparing values in {steps} steps / unrounded, n = {n:,}", *figures)

    x = (100 * rng.lognormal(0, 0.5, 10**7)).round()
    for estimator in (QuantileCI, IteratedBootstrapTCI):
        figures = [
            ratio(
                partial(estimator(q, resolution=1).fit, x), partial(np.quantile, x, q)
            )
            for q in (0.5, 0.99)
        ]
        tell(
            f"`{estimator.__name__}` with `resolution` / `np.quantile`, n = 10⁷",
            *figures,
        )


def compare_all(pairs):
    """Compare several pairs, so that no search finds its steps in a cache."""
    with warnings.catch_warnings(action="ignore"):
        return [compare_quantiles(a, b, 0.5) for a, b in pairs]


if __name__ == "__main__":
    for part in (clusters, check, bounded, share, rounded):
        part(np.random.default_rng(0))
