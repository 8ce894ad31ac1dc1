"""The sample size that rank limits need."""

from skquantci._input.parameters import check_probability, check_tails, doubt_level
from skquantci._math.curves import closed_sides
from skquantci._math.ranks.binomial import samples_needed


def min_sample_size(
    quantile: float, *, confidence_level: float = 0.95, alternative: str = "two-sided"
) -> int:
    """Return the least sample size with finite distribution-free limits.

    Parameters
    ----------
    quantile : float
        The quantile, strictly between 0 and 1.
    confidence_level : float, default=0.95
        The level of the interval.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" asks for an upper limit alone, and "greater" for a lower one.

    Returns
    -------
    int
        The size at which the sample's extremes become valid limits.

    Examples
    --------
    >>> from skquantci import min_sample_size
    >>> min_sample_size(0.95, alternative="less")
    59
    """
    quantile = check_probability("quantile", quantile)
    pairs = closed_sides(check_tails(confidence_level, alternative))
    doubt_level(confidence_level)
    return max(samples_needed(quantile, tail, side) for tail, side in pairs)
