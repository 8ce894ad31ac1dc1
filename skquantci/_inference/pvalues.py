"""P-values, as the level at which an interval just excludes a value."""

import math
from collections.abc import Callable

from skquantci._math.curves import HIGH, LOW

_SMALLEST_PVALUE = 1e-300


def invert_limits(
    limit: Callable[[float, int], float], value: float, alternative: str
) -> float:
    """Return the least 1 - level at which ``limit(tail, side)`` excludes ``value``."""

    def one_sided(side: int) -> float:
        low, high = math.log(_SMALLEST_PVALUE), -1e-15
        if side * (value - limit(math.exp(high), side)) <= 0:
            return 1.0
        for _ in range(56):
            middle = (low + high) / 2
            if side * (value - limit(math.exp(middle), side)) > 0:
                high = middle
            else:
                low = middle
        return math.exp(high)

    if alternative == "two-sided":
        return min(1.0, 2 * one_sided(LOW), 2 * one_sided(HIGH))
    return one_sided(HIGH if alternative == "less" else LOW)
