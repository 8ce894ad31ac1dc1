"""Choosing which rows to hold out. Each function returns a mark for every row.

``count`` is the number of rows to hold out. ``labels`` has each row's cluster or
series, and ``groups`` has each row's group or class.
"""

import numpy as np
from sklearn.model_selection import train_test_split

from skquantci._input.tables.groups import group_order, rows_by_group
from skquantci._math.arrays import Booleans, Integers

_MIN_CLUSTERS = 3  # one to fit on, and two to hold out


def _whole_clusters(labels: Integers, order: Integers, count: int) -> Booleans:
    """Mark the rows of the first clusters in some order, until there are enough."""
    if len(order) < _MIN_CLUSTERS:
        raise ValueError(
            f"clusters has {len(order)} labels, but it takes one to fit on, and two "
            "or more to hold out. Collect more clusters."
        )
    rows_so_far = np.bincount(labels)[order].cumsum()
    n_clusters = int(rows_so_far.searchsorted(count)) + 1
    n_clusters = min(max(n_clusters, 2), len(order) - 1)
    return np.isin(labels, order[:n_clusters])


def _in_proportion(groups: Integers, order: Integers, count: int) -> Booleans:
    """Mark evenly spaced rows, so that each group gives its share to within one row."""
    by_group = order[group_order(groups[order])]
    places = (2 * np.arange(count) + 1) * len(order) // (2 * count)
    is_chosen = np.zeros(len(order), bool)
    is_chosen[by_group[places]] = True
    return is_chosen


def _series_that_end_last(labels: Integers, count: int) -> Booleans:
    distinct, distances_from_end = np.unique(labels[::-1], return_index=True)
    return _whole_clusters(labels, distinct[distances_from_end.argsort()], count)


def _last_rows_of_each(labels: Integers, count: int) -> Booleans:
    """Mark the same share of the rows of every label, at its end."""
    order = group_order(labels)
    sizes = np.bincount(labels)
    ends = sizes.cumsum()
    counts = np.diff(np.rint(ends * count / len(labels)), prepend=0)
    first_chosen = ends - counts
    is_chosen = np.empty(len(labels), bool)
    is_chosen[order] = np.arange(len(labels)) >= first_chosen.repeat(sizes)
    return is_chosen


def _ends_of_panel(groups: Integers, labels: Integers | None, count: int) -> Booleans:
    """Mark each group's last series or, if it has few series, their last rows."""
    if labels is None:
        return _last_rows_of_each(groups, count)
    group_of_series = np.zeros(labels.max() + 1, np.intp)
    group_of_series[labels] = groups
    if (group_of_series[labels] != groups).any():  # a series has several groups
        return _series_that_end_last(labels, count)
    is_chosen = _last_rows_of_each(labels, count)
    for rows in rows_by_group(groups, int(groups.max()) + 1):
        if len(np.unique(labels[rows])) >= _MIN_CLUSTERS:
            is_chosen[rows] = _series_that_end_last(labels[rows], is_chosen[rows].sum())
    return is_chosen


def rows_at_random(
    n_rows: int, count: int, labels: Integers | None, groups: Integers | None, seed: int
) -> Booleans:
    """Mark whole clusters, or else single rows from each group in proportion."""
    rng = np.random.default_rng(seed)
    if labels is not None:
        n_clusters = int(labels.max()) + 1
        return _whole_clusters(labels, rng.permutation(n_clusters), count)
    if groups is not None:
        return _in_proportion(groups, rng.permutation(n_rows), count)
    rows = np.arange(n_rows)
    _, chosen = train_test_split(rows, test_size=count, random_state=seed)
    return np.isin(rows, chosen)


def last_rows(
    n_rows: int, count: int, labels: Integers | None, groups: Integers | None
) -> Booleans:
    """Mark the end of a series, the last of several, or the end of each group."""
    if groups is not None:
        return _ends_of_panel(groups, labels, count)
    if labels is not None:
        return _series_that_end_last(labels, count)
    return np.arange(n_rows) >= n_rows - count
