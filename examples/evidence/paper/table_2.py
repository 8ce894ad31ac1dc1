"""Reproduce Table 2 of Ho and Lee (2005), with the default bandwidths beside it.

The paper searches for each one-sided limit apart. The four searches of a sample can
share their resamples, so this runs the simulation inside BandwidthSearchCV once, for
all four limits.
"""

import warnings

import numpy as np
from setting import ESTIMATORS, POPULATIONS, Study, grid, main
from sklearn.base import clone

from skquantci import BandwidthSearchCV, QuantileCIWarning
from skquantci._estimators.intervals.base import settings_of
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.sample import Sample
from skquantci._math.search.candidates import rank_candidates, simulate
from skquantci._parallel import SERIAL

N = 15
# The tail and the side of the limit, by its nominal coverage as an upper limit.
LIMITS = {0.05: (0.05, -1), 0.1: (0.1, -1), 0.9: (0.1, 1), 0.95: (0.05, 1)}


def best_params(estimator, x, seed):
    """Return what a search for each limit alone would choose."""
    settings = settings_of(BandwidthSearchCV(estimator, random_state=seed))
    search = settings.method
    params = search.candidates(len(x))
    misses, margins = simulate(
        Standardized.fit(Sample(np.sort(x)), 0.5, search.base),
        search.base,
        [search.bootstrap_of(each) for each in params],
        list(LIMITS.values()),
        n_outermost=search.n_outermost,
        oversmoothing=search.oversmoothing,
        seed=settings.seed,
        run=SERIAL,
    )
    return [
        params[rank_candidates(np.abs(misses[:, i] - tail), margins[:, i]).argmin()]
        for i, (tail, _) in enumerate(LIMITS.values())
    ]


def limit(fitted, tail, side):
    return fitted.interval(1 - 2 * tail)[side > 0]


def table_2(trials, seed, block, population, method):
    source, rng = POPULATIONS[population], np.random.default_rng(seed)
    estimator, found = clone(ESTIMATORS[method]), []
    for x in source.rvs((trials, N), random_state=rng):
        with warnings.catch_warnings(action="ignore", category=QuantileCIWarning):
            chosen = best_params(estimator, x, int(rng.integers(2**32)))
            fits = [clone(estimator).set_params(**each).fit(x) for each in chosen]
            estimator.fit(x)
            found.append(
                [
                    (limit(searched, *end), limit(estimator, *end))
                    for searched, end in zip(fits, LIMITS.values(), strict=True)
                ]
            )
    covered = source.median() <= np.swapaxes(found, 0, 1)
    for nominal, hits in zip(LIMITS, covered, strict=True):
        searched, default = hits.T
        yield {
            "nominal": nominal,
            "searched": searched.mean(),
            "default": default.mean(),
            "disagree": np.mean(searched != default),
        }


CELLS = grid(block=range(10), population=POPULATIONS, method=("I1", "I3"))
STUDIES = (Study(table_2, CELLS, trials=100),)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
