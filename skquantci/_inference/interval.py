"""The pair in which results are given."""

from typing import Any, NamedTuple


class Interval(NamedTuple):
    """A named ``(low, high)`` pair, such as the two limits of an interval.

    An estimator's ``method_`` is one too, and holds the name of each limit's method.

    Attributes
    ----------
    low : scalar or ndarray
        The lower end.
    high : scalar or ndarray
        The upper end.
    """

    low: Any
    high: Any
