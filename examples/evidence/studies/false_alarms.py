"""How often does QuantileThresholdDetector exceed its stated false alarm rate?

Each trial draws a training set, fits the detector, and computes its true false
alarm rate from the population. For comparison, the plain threshold is the sample
quantile of the same detector's scores on all training rows.
"""

import numpy as np
from runner import Study, main
from scipy import stats
from sklearn.base import BaseEstimator

from skquantci import QuantileThresholdDetector

POPULATIONS = {
    "normal": stats.norm(),
    "lognormal": stats.lognorm(1),
    "Poisson(20), tied": stats.poisson(20),
}
# Training rows, false alarm rate and confidence level.
SETTINGS = [(597, 0.01, 0.95), (5000, 0.01, 0.95), (400, 0.05, 0.9)]


class DistanceFromMedian(BaseEstimator):
    """A detector that accepts an interval, whose probability is then known."""

    def fit(self, X, y=None):
        self.centre_ = np.median(X)
        return self

    def score_samples(self, X):
        return -np.abs(X[:, 0] - self.centre_)


def true_rate(population, centre, threshold):
    """Return the chance that a new row scores below the threshold."""
    below = np.nextafter(centre + threshold, -np.inf)
    return population.cdf(below) + population.sf(centre - threshold)


def run_trial(population, alarm, n_rows, rng):
    X = population.rvs(size=(n_rows, 1), random_state=rng)
    alarm.fit(X)
    plain = DistanceFromMedian().fit(X)
    threshold = np.quantile(plain.score_samples(X), alarm.false_alarm_rate)
    return (alarm.detector_.centre_, plain.centre_), (alarm.offset_, threshold)


def false_alarms(trials, seed, population, n, rate, level):
    source, rng = POPULATIONS[population], np.random.default_rng(seed)
    alarm = QuantileThresholdDetector(
        DistanceFromMedian(),
        false_alarm_rate=rate,
        confidence_level=level,
        random_state=rng,
    )
    found = [run_trial(source, alarm, n, rng) for _ in range(trials)]
    true_rates = true_rate(source, *np.swapaxes(found, 0, 1)).T
    methods = "QuantileThresholdDetector", "plain threshold"
    for method, rates in zip(methods, true_rates, strict=True):
        yield {
            "method": method,
            "mean_rate": rates.mean(),
            "exceeded": np.mean(rates > rate),
        }


CELLS = [
    {"population": name, "n": n, "rate": rate, "level": level}
    for name in POPULATIONS
    for n, rate, level in SETTINGS
]
STUDIES = (Study(false_alarms, CELLS, trials=2000),)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
