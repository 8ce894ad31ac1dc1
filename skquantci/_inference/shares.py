"""Limits for the share of a population at or below a value: a quantile's inverse."""

from scipy.special import betaincinv

from skquantci._input.observations import Observations
from skquantci._math.curves import HIGH, LOW, Effective
from skquantci._math.dependence.effective import effective_sizes


def binomial_limit(count: float, size: float, tail: float, side: int) -> float:
    """Return Clopper and Pearson's limit for a share. The count need not be whole."""
    if side == HIGH:
        return 1 - binomial_limit(size - count, size, tail, LOW)
    return float(betaincinv(count, size - count + 1, tail)) if count > 0 < tail else 0.0


def share_limit(found: Observations, share: float, tail: float, side: int) -> float:
    """Return a limit at that side's effective size, as Korn and Graubard (1998) do.

    The size behind a quantile's high limit goes with its share's low one.
    """
    effective, design = Effective(found.context.n), found.design
    if not tail or (design and design.n_independent < 2):
        return float(side == HIGH)
    if design:
        level = min(max(share, 0.5 / design.n), 1 - 0.5 / design.n)
        effective = effective_sizes(design, level)[1][side == LOW]
    size = float(effective.size)
    return binomial_limit(share * size, size, effective.tail(tail), side)
