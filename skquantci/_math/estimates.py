"""The sample quantiles of Hyndman and Fan (1996), under NumPy's names."""

import math
from collections.abc import Callable
from typing import Any

from skquantci._math.arrays import (
    for_each_size,
    where,
)
from skquantci._math.sample import quantile_rank

DEFAULT_ESTIMATE = "inverted_cdf"
# The plotting position of X(k) is (k - a) / (n + 1 - a - b).
_PLOTTING = {
    "interpolated_inverted_cdf": (0, 1),
    "hazen": (1 / 2, 1 / 2),
    "weibull": (0, 0),
    "median_unbiased": (1 / 3, 1 / 3),
    "normal_unbiased": (3 / 8, 3 / 8),
}
_ROUNDING: dict[str, Callable[[float], int]] = {
    "lower": math.floor,
    "higher": math.ceil,
    "nearest": round,
}
# These give one of the values, and so need no distances between them.
PICKING_ESTIMATES = (DEFAULT_ESTIMATE, "closest_observation", *_ROUNDING)
ESTIMATES = (
    *PICKING_ESTIMATES,
    "linear",
    "midpoint",
    "averaged_inverted_cdf",
    *_PLOTTING,
)


def _index(n: int, quantile: float, method: str) -> float:
    """Return the estimate's place among the order statistics, counting from 0."""
    if method == DEFAULT_ESTIMATE:
        return quantile_rank(n, quantile) - 1
    if method in _PLOTTING:
        a, b = _PLOTTING[method]
        return n * quantile + (a + quantile * (1 - a - b)) - 1
    if method == "closest_observation":
        return round(n * quantile) - 1
    if method == "averaged_inverted_cdf":
        return (math.ceil(n * quantile) + math.floor(n * quantile) - 1) / 2
    linear = (n - 1) * quantile
    if method == "midpoint":
        return (math.floor(linear) + math.ceil(linear)) / 2
    return _ROUNDING[method](linear) if method in _ROUNDING else linear


@for_each_size
def estimate_rank(n: int, quantile: float, method: str) -> tuple[int, float]:
    """Return the rank at or below the estimate, and the way on from it to the next."""
    index = min(max(_index(n, quantile, method), 0), n - 1)
    return math.floor(index) + 1, index % 1


def sample_quantile(sample: Any, quantile: float, method: str) -> Any:
    """Return what ``np.quantile`` gives on a sample, with its counts repeated."""
    rank, part = estimate_rank(sample.n, quantile, method)
    low, high = sample.at(rank), sample.at(rank + (part > 0))
    step = high - low
    between = where(part < 0.5, low + step * part, high - step * (1 - part))
    # No line leads to a censored value, so the plain sample quantile stands in.
    between = where(abs(step) < math.inf, between, sample.quantile(quantile))
    return where(part > 0, between, low)
