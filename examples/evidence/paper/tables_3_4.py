"""Reproduce Tables 3 and 4 of Ho and Lee (2005).

"lower" and "upper" tell how often each limit of the 90% interval is at or above the
quantile.
"""

from setting import ESTIMATORS, POPULATIONS, Study, grid, main
from sklearn.base import clone

from skquantci import coverage_study


def tables_3_4(trials, seed, quantile, population, method, n):
    study = coverage_study(
        clone(ESTIMATORS[method]).set_params(quantile=quantile, confidence_level=0.9),
        POPULATIONS[population],
        n_samples=n,
        n_trials=trials,
        random_state=seed,
    )
    yield {"lower": study.miss_rate.low, "upper": 1 - study.miss_rate.high}


CELLS = grid(
    quantile=(0.5, 0.75), population=POPULATIONS, method=ESTIMATORS, n=(15, 30, 100)
)
STUDIES = (Study(tables_3_4, CELLS, trials=2000),)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
