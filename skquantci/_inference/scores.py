"""Scoring limits on held-out data.

An interval for a quantile, widened for the error of a new sample, should hold that
sample's quantile. The interval score of Winkler (1972) is least, on average, for limits
that do so at the stated level, so it can rank methods and their parameters.
"""

import math

from skquantci._inference.limits import Limits
from skquantci._input.columns.units import Number
from skquantci._math.curves import Tails, closed_sides


def interval_loss(
    limits: Limits, tails: Tails, observed: Number, n_observed: float
) -> float:
    """Return the interval score or, for one limit, the pinball loss."""
    if math.isinf(limits.estimate):  # censored
        return math.inf
    # The new sample's quantile has an error of its own.
    widening = math.sqrt(1 + limits.n_effective / n_observed)
    # Integers too large for a float are measured from the estimate.
    origin = limits.estimate if limits.ruler else 0
    loss = 0.0
    for tail, side in closed_sides(tails):
        margin = widening * (limits.limit(tail, side) - limits.estimate)
        widened_limit = limits.estimate - origin + margin
        slack = side * (widened_limit - (observed - origin))
        pinball = max(tail * slack, (tail - 1) * slack)
        # The Winkler score is the sum of both limits' losses over the tail.
        loss += pinball / tail if all(tails) else pinball
    return loss
