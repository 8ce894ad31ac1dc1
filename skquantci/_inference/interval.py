"""The pair in which results are given."""

from typing import Any, NamedTuple


class Interval(NamedTuple):
    """The two ends of a confidence interval, or something told of each end.

    Attributes
    ----------
    low : scalar or ndarray
        The lower end.
    high : scalar or ndarray
        The upper end.
    """

    low: Any
    high: Any
