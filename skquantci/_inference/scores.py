"""Scoring limits on held-out data."""

import math

from skquantci._inference.limits import Limits
from skquantci._math.curves import Tails, closed_sides
from skquantci._math.sample import Sample


def interval_loss(limits: Limits, tails: Tails, held_out: Sample) -> float:
    """Return the interval score or, for one limit, the pinball loss."""
    observed, estimate = held_out.quantile(limits.quantile), limits.estimate
    # The new sample's quantile has an error of its own.
    widening = math.sqrt(1 + limits.n / held_out.n)
    loss = 0.0
    for tail, side in closed_sides(tails):
        limit = estimate + widening * (limits.limit(tail, side) - estimate)
        slack = side * (limit - observed)
        pinball = max(tail * slack, (tail - 1) * slack)
        # The Winkler score is the sum of both limits' losses over the tail.
        loss += pinball / tail if all(tails) else pinball
    return loss
