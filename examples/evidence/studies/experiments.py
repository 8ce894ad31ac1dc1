"""Running experiments at 95%: repeated looks, bands of quantiles, and planned sizes."""

import warnings
from unittest.mock import patch

import dependent_populations as drawn
import numpy as np
from runner import Study, grid, main
from scipy.special import betainc, betaln, ndtr, ndtri

import skquantci as sq
from skquantci._estimators.intervals.base import settings_of
from skquantci._inference.comparisons.pairing import observe_pair
from skquantci._inference.comparisons.pooled import compare
from skquantci._input.comparisons.pairs import read_pair
from skquantci._input.facts import Facts

PLANNED, N_LOOKS, N_BINS = 5000, 1000, 500
SIZES = np.arange(1, N_LOOKS + 1) * 5 * PLANNED // N_LOOKS
# Only looks whose arms are this many standard errors apart are worked out. An alarm
# takes over three, and "least_score" has the least with which one came.
SCREEN = 2.0
BANDS = {
    1: [0.5],  # an ordinary interval, with which to compare lengths
    3: [0.25, 0.5, 0.75],
    9: np.arange(1, 10) / 10,
    19: np.arange(1, 20) / 20,
    99: np.arange(1, 100) / 100,
}


def intervals(a, b, quantiles, clusters=None, **options):
    """Return `compare_quantiles`' intervals, without the time of its p-values."""
    settings = settings_of(
        sq.QuantileCI(quantiles, dependence="independent", **options)
    )
    plain = {"is_paired": False, "is_serial": False, "omit_nan": False}
    columns, rows = read_pair(a, b, Facts(clusters=clusters), **plain)
    pair = observe_pair(settings, columns, rows, "difference")
    found = [compare(settings, pair, q) for q in settings.quantiles]
    return np.array([[*map(x.limit, settings.tails, (-1, 1))] for x in found])


def is_alarm(a, b, quantile, clusters=None, **options):
    ((low, high),) = intervals(a, b, quantile, clusters, **options)
    return low > 0 or high < 0


def draw_arms(rows, seed):
    """Return two arms' rows in the order of time, and their users, who come back."""
    rng, shape = np.random.default_rng(seed), (2, SIZES[-1])
    logs, users = rng.normal(size=shape), None
    if rows == "clustered":
        activity = rng.lognormal(size=2500)
        users = rng.choice(2500, shape, p=activity / activity.sum())
        users[1] += 2500
        logs = (logs + rng.normal(size=5000)[users]) / np.sqrt(2)
    values = 50 * np.exp(logs / 2)
    return values.round() if rows == "tied" else values, users


def gaps_by_look(values, quantile):
    """Return, for each look, how the arms' counts below their joint quantile differ."""
    edges = np.quantile(values[0], np.linspace(0, 1, N_BINS + 1)[1:-1] ** 0.3)
    cells = np.arange(SIZES[-1]) // SIZES[0] * N_BINS + edges.searchsorted(values)
    counts = [np.bincount(x, minlength=N_LOOKS * N_BINS) for x in cells]
    a, b = np.reshape(counts, (2, N_LOOKS, N_BINS)).cumsum(axis=1).cumsum(axis=2)
    at = abs(a + b - 2 * quantile * SIZES[:, None]).argmin(axis=1)
    return (a - b)[range(N_LOOKS), at]


def looks(trials, seed, rows, quantile):
    """Measure how often an A/A test ever alarms, up to five times its planned size."""
    seeds = np.random.SeedSequence(seed).spawn(trials)
    gaps = np.array([gaps_by_look(draw_arms(rows, x)[0], quantile) for x in seeds])
    scores = abs(gaps) / np.maximum(gaps.std(axis=0), 1e-9)
    sequential, usual = np.zeros((2, trials, N_LOOKS), bool)
    for trial, own_seed in enumerate(seeds):
        values, users = draw_arms(rows, own_seed)

        def alarms(look, values=values, users=users, **options):
            n = SIZES[look]
            clusters = None if users is None else tuple(users[:, :n])
            return is_alarm(*values[:, :n], quantile, clusters, **options)

        for look in np.flatnonzero(scores[trial] > SCREEN):
            sequential[trial, look] = alarms(look, planned_size=PLANNED)
        for look in 99 + 100 * np.flatnonzero(scores[trial, 99::100] > SCREEN - 1):
            usual[trial, look] = alarms(look)
    for step in (100, 10, 1):
        yield {
            "looks": N_LOOKS // step,
            "sequential": sequential[:, step - 1 :: step].any(axis=1).mean(),
            "usual": usual.any(axis=1).mean() if step == 100 else "",
            "least_score": scores[sequential].min() if sequential.any() else "",
        }


def looks_smoothed(trials, seed, quantile):
    """Measure how often I4 ever misses in ten looks, up to five times the plan.

    The length is that at the planned size, divided by an ordinary I4 interval's.
    """
    rng, truth = np.random.default_rng(seed), np.exp(ndtri(quantile))
    missed, length_ratios = [], []
    for trial, x in enumerate(rng.lognormal(size=(trials, 5000))):
        i4 = sq.IteratedBootstrapTCI(quantile, planned_size=1000, random_state=trial)
        with warnings.catch_warnings(action="ignore", category=sq.QuantileCIWarning):
            found = {n: i4.fit(x[:n]).interval_ for n in range(500, 5001, 500)}
            ordinary = i4.set_params(planned_size=None).fit(x[:1000]).interval_
        missed.append(any(not low <= truth <= high for low, high in found.values()))
        length_ratios.append(np.ptp(found[1000]) / np.ptp(ordinary))
    yield {"ever_missed": np.mean(missed), "length": np.median(length_ratios)}


def exact_depth(n, share, planned):
    """Return the rank of the lower limit of Howard and Ramdas's (2022) sequence.

    Its beta prior on the share below the quantile is cut off at the true ``share``, and
    has the variance that suits the planned size.
    """
    a, b = 0.12 * planned * share, 0.12 * planned * (1 - share)
    below = np.arange(int(n * share) + 1)

    def log_mass(a, b):
        return betaln(a, b) + np.log(betainc(a, b, share))

    mixture = log_mass(a + below, b + n - below) - log_mass(a, b)
    mixture -= below * np.log(share) + (n - below) * np.log1p(-share)
    return np.count_nonzero(mixture >= -np.log(0.025))


def ever_below(depths, share):
    """Return the chance that a count of rows is ever under the depth for its size."""
    alive = np.ones(1)
    for depth in depths:
        alive = np.convolve(alive, [1 - share, share])
        alive[:depth] = 0
    return 1 - alive.sum()


def sequence(trials, seed, quantile, planned):
    """Set the limits beside the exact sequence, with a look after every row.

    Nothing is drawn. On the values 1 to n a limit is a rank, and the chance that it
    ever misses is that of a binomial walk. An interpolated rank counts as the inner
    one.
    """
    sizes = np.arange(1, 5 * planned + 1)
    ranks = sq.OrderStatisticQuantileCI(quantile, dependence="independent")
    with warnings.catch_warnings(action="ignore", category=sq.QuantileCIWarning):
        usual = np.ptp(ranks.fit(sizes[:planned]).interval_)
        ranks.set_params(planned_size=planned)
        low, high = np.transpose([ranks.fit(sizes[:n]).interval_ for n in sizes])
    shares = quantile, 1 - quantile
    found = {
        "planned_size": np.maximum([low, sizes + 1 - high], 0),
        "beta-binomial": np.array(
            [[exact_depth(n, x, planned) for n in sizes] for x in shares]
        ),
    }
    for method, depths in found.items():
        misses = map(ever_below, np.ceil(depths).astype(int), shares)
        yield {
            "method": method,
            **dict(zip(("low_miss", "high_miss"), misses, strict=True)),
            "length": (planned + 1 - depths[:, planned - 1].sum()) / usual,
        }


def band_limits(subject, rng, n, quantiles):
    """Return the limits of one sample or pair, less the truth: by side and quantile."""
    if subject == "difference, not cubed":
        with patch("skquantci._inference.settings.POWER_FOR_PAIRS", 1):
            return band_limits("difference", rng, n, quantiles)
    if subject == "difference":
        a, b = rng.lognormal(0, 1, n), rng.normal(size=n)
        limits = intervals(a, b, quantiles, simultaneous=True).T
        return limits - np.exp(ndtri(quantiles)) + ndtri(quantiles)
    size = 20 if subject == "clusters of 20" else 1
    population = drawn.equal_clusters(n // size, size, 0.5)
    rows = population.draw(rng)
    estimator = sq.IteratedBootstrapTCI() if subject == "I4" else sq.QuantileCI()
    estimator.set_params(quantile=quantiles, simultaneous=True, random_state=rng)
    with warnings.catch_warnings(action="ignore", category=sq.QuantileCIWarning):
        estimator.fit(rows.values, clusters=rows.clusters if size > 1 else None)
    return np.array(estimator.interval_) - [*map(population.quantile, quantiles)]


def bands(trials, seed, subject, n, n_quantiles):
    """Measure how often a whole band covers, and how long it is at the median."""
    rng, quantiles = np.random.default_rng(seed), BANDS[n_quantiles]
    found = np.array([band_limits(subject, rng, n, quantiles) for _ in range(trials)])
    low, high = found[:, 0], found[:, 1]
    lengths_at_median = (high - low)[:, n_quantiles // 2]
    yield {
        "all_hold": np.mean(((low <= 0) & (high >= 0)).all(axis=1)),
        "median_length": np.median(lengths_at_median),
    }


def draw_pilot(rows, rng, size):
    """Return lognormal values, and their clusters. ``size`` counts those, if any."""
    if rows == "clustered":
        found = drawn.equal_clusters(size, 10, 0.5).draw(rng)
        return 50 * found.values, found.clusters
    values = 50 * rng.lognormal(0, 0.5, size)
    return values.round() if rows == "tied" else values, None


def planning(trials, seed, rows, quantile, rise):
    """Plan for 80% power to find a shift, and run the experiment that was planned."""
    rng, sizes, found = np.random.default_rng(seed), [], []
    shift = rise * 50 * np.exp(ndtri(quantile) / 2)
    shift = round(shift) if rows == "tied" else shift
    for _ in range(trials):
        pilot, labels = draw_pilot(rows, rng, 200 if rows == "clustered" else 2000)
        try:
            with warnings.catch_warnings(
                action="ignore", category=sq.QuantileCIWarning
            ):
                size = sq.required_sample_size(
                    pilot, quantile, effect=shift, clusters=labels
                )
        except ValueError:  # the pilot does not reach the quantile
            continue
        (a, own), (b, _) = (draw_pilot(rows, rng, size) for _ in "ab")
        clusters = None if own is None else (own, own + size)
        found.append(is_alarm(a + shift, b, quantile, clusters))
        sizes.append(size)
    yield {
        "power": np.mean(found),
        "median_size": np.median(sizes),
        "refused": 1 - len(found) / trials,
    }


def planning_tied(trials, seed, median, sigma, quantile, steps):
    """Plan from 20,000 whole numbers for a shift by some steps, and run that plan.

    "spread" is the 95th percentile of the plans with no warning, over the 5th.
    """
    rng, values = np.random.default_rng(seed), np.arange(5000)
    shares = np.diff(ndtr(np.log((values + 0.5) / median) / sigma), prepend=0)
    shares[-1] += 1 - shares.sum()
    sizes, warned, found = [], [], []
    for pilot in rng.multinomial(20_000, shares, trials):
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                n = sq.required_sample_size(
                    values, quantile, effect=steps, sample_weight=pilot
                )
            except ValueError:  # the pilot's values are further apart than the effect
                continue
            sizes.append(n)
            warned.append(bool(caught))
            counts = tuple(rng.multinomial(n, shares, 2))
            test = sq.compare_quantiles(
                values + steps, values, quantile, sample_weight=counts
            )
        found.append(test.pvalue < 0.05)
    quiet = np.array(sizes)[~np.array(warned)]
    yield {
        "power": np.mean(found),
        "median_size": np.median(sizes),
        "warned": np.mean(warned),
        "refused": 1 - len(found) / trials,
        "spread": np.divide(*np.quantile(quiet, [0.95, 0.05])) if len(quiet) else "",
    }


STUDIES = (
    Study(
        planning_tied,
        [
            {"median": median, "sigma": sigma, "quantile": quantile, "steps": steps}
            for median, sigma in ((3, 0.4), (12, 0.5), (15, 1.2))
            for quantile in (0.5, 0.9, 0.99)
            for steps in (1, 3)
        ],
        trials=400,
    ),
    Study(
        looks,
        grid(rows=("independent", "tied", "clustered"), quantile=(0.5, 0.99)),
        trials=1000,
    ),
    Study(looks_smoothed, grid(quantile=(0.5, 0.9)), trials=500),
    Study(sequence, grid(quantile=(0.5, 0.99), planned=[2000]), trials=1),
    Study(
        bands,
        grid(subject=["QuantileCI", "difference"], n=[200], n_quantiles=(1, 3, 19))
        + grid(
            subject=["QuantileCI", "difference", "difference, not cubed"],
            n=[1000],
            n_quantiles=(1, 3, 19, 99),
        )
        + grid(subject=["clusters of 20"], n=(1000, 4000), n_quantiles=(1, 3, 19))
        + grid(subject=["I4"], n=[1000], n_quantiles=(1, 3, 9)),
        trials=2000,
    ),
    Study(
        planning,
        grid(
            rows=("independent", "clustered"),
            quantile=(0.5, 0.9, 0.99),
            rise=(0.05, 0.25),
        )
        + grid(rows=["tied"], quantile=(0.5, 0.9), rise=(0.05, 0.25)),
        trials=1000,
    ),
)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
