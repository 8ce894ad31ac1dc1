"""The sample quantiles of Hyndman and Fan (1996), under NumPy's names."""

import math
from collections.abc import Callable

from skquantci._math.arrays import Numbers, SampleOrBatch, for_each_size, where
from skquantci._math.sample import quantile_rank

DEFAULT_ESTIMATE = "inverted_cdf"
# Each pair is (a, b), where the plotting position of X(k) is (k - a) / (n + 1 - a - b).
_PLOTTING_POSITIONS = {
    "interpolated_inverted_cdf": (0, 1),
    "hazen": (1 / 2, 1 / 2),
    "weibull": (0, 0),
    "median_unbiased": (1 / 3, 1 / 3),
    "normal_unbiased": (3 / 8, 3 / 8),
}
# These round the index of the "linear" estimate.
_ROUNDING: dict[str, Callable[[float], int]] = {
    "lower": math.floor,
    "higher": math.ceil,
    "nearest": round,
}
# These pick one of the sample's values, and so need no distances between values.
PICKING_ESTIMATES = (DEFAULT_ESTIMATE, "closest_observation", *_ROUNDING)
ESTIMATES = (
    *PICKING_ESTIMATES,
    "linear",
    "midpoint",
    "averaged_inverted_cdf",
    *_PLOTTING_POSITIONS,
)


def _index(n: int, quantile: float, method: str) -> float:
    """Return the estimate's fractional index among the sorted values, from 0."""
    if method == DEFAULT_ESTIMATE:
        return quantile_rank(n, quantile) - 1
    if method in _PLOTTING_POSITIONS:
        a, b = _PLOTTING_POSITIONS[method]
        return n * quantile + (a + quantile * (1 - a - b)) - 1
    if method == "closest_observation":
        return round(n * quantile) - 1
    if method == "averaged_inverted_cdf":
        return (math.ceil(n * quantile) + math.floor(n * quantile) - 1) / 2
    linear_index = (n - 1) * quantile
    if method == "midpoint":
        return (math.floor(linear_index) + math.ceil(linear_index)) / 2
    if method in _ROUNDING:
        return _ROUNDING[method](linear_index)
    return linear_index


@for_each_size
def estimate_rank(n: int, quantile: float, method: str) -> tuple[int, float]:
    """Return the estimate's rank, as a whole number and a fraction of the next step."""
    index = min(max(_index(n, quantile, method), 0), n - 1)
    return math.floor(index) + 1, index % 1


def sample_quantile(sample: SampleOrBatch, quantile: float, method: str) -> Numbers:
    """Return what ``np.quantile`` gives on a sample, with its counts repeated."""
    rank, fraction = estimate_rank(sample.n, quantile, method)
    is_between = fraction > 0
    low = sample.at(rank)
    high = sample.at(where(is_between, rank + 1, rank))
    step = high - low
    # NumPy interpolates from the nearer value, and this rounds in the same way.
    from_low = low + step * fraction
    from_high = high - step * (1 - fraction)
    interpolated = where(fraction < 0.5, from_low, from_high)
    # A censored value is infinite. Next to one, the plain sample quantile stands in.
    interpolated = where(abs(step) < math.inf, interpolated, sample.quantile(quantile))
    return where(is_between, interpolated, low)
