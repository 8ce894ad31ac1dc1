"""The pair in which results are given."""

from typing import Any, NamedTuple


class Interval(NamedTuple):
    """A ``(low, high)`` pair. ``method_`` uses it for each limit's method.

    Attributes
    ----------
    low : scalar or ndarray
        The lower end.
    high : scalar or ndarray
        The upper end.
    """

    low: Any
    high: Any
