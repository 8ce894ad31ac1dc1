"""Fitting wrapped models on some rows, and holding out the others to calibrate them."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple, Self

import narwhals as nw
import numpy as np
from sklearn.base import clone
from sklearn.model_selection import train_test_split
from sklearn.utils import indexable

from skquantci._estimators.held_out.wrapped import (
    Role,
    check_model,
    check_strata,
    is_frozen,
    route_to_fit,
)
from skquantci._input.facts import DEPENDENCE, Facts, Rows, read_rows
from skquantci._input.parameters import (
    check_option,
    check_probability,
    check_seed,
    check_tails,
    doubt_level,
)
from skquantci._input.tables.groups import group_order, rows_by_group
from skquantci._lazy.engines import engine_of
from skquantci._math.arrays import Booleans, Integers
from skquantci._math.sample import quantile_rank

_MIN_CLUSTERS = 3  # one to fit on, and two to hold out


def _check_size(size: Any) -> int | float:
    if isinstance(size, Integral) and not isinstance(size, bool) and int(size) > 1:
        return int(size)
    return check_probability("calibration_size, unless a number of rows,", size)


def count_rows(X: Any) -> int:
    if engine_of(X):
        raise TypeError(
            "X is a lazy frame, whose rows cannot be held out. Collect or compute it "
            "first."
        )
    if not hasattr(X, "shape") and not hasattr(X, "__len__"):
        X = np.asarray(X)
    shape = X.shape if hasattr(X, "shape") else (len(X),)
    if not shape:
        raise TypeError(f"X must be an array, a frame or a list of rows; got {X!r}.")
    return int(shape[0])


def _n_held_out(n_rows: int, size: int | float) -> int:
    return size if isinstance(size, int) else quantile_rank(n_rows, size)


def _rows_needed(n_scores: int, size: int | float) -> int:
    """Return the least number of rows that gives the scores and leaves one to fit."""

    def suffice(n_rows: int) -> bool:
        return n_scores <= _n_held_out(n_rows, size) < n_rows

    return bisect_left(range(2**62), True, key=suffice)


class Need(NamedTuple):
    """The least number of held-out rows, and the words for an error about it."""

    rows: int
    promise: str  # the parameters that ask for them
    model: str  # what is fitted on the others
    cure: str

    def count_held_out(self, n_rows: int, size: int | float | None) -> int:
        """Return how many rows to hold out: all, for a size of None."""
        cause = (
            f"{self.promise} needs {self.rows} rows that the {self.model} was not "
            "fitted on"
        )
        if size is None:
            if n_rows >= self.rows:
                return n_rows
            raise ValueError(
                f"{cause}, but X has {n_rows} sample(s). Collect more data, "
                f"{self.cure}."
            )
        if isinstance(size, int) and size < self.rows:
            raise ValueError(
                f"{cause}, but calibration_size is {size}. Hold out more rows, "
                f"{self.cure}."
            )
        if n_rows < (total := _rows_needed(self.rows, size)):
            raise ValueError(
                f"{cause}. With calibration_size={size} that takes {total} training "
                f"rows, but X has {n_rows} sample(s). Collect more data, change "
                f"calibration_size, {self.cure}."
            )
        return _n_held_out(n_rows, size)


def take_rows(X: Any, rows: Integers) -> Any:
    """Return some rows of a frame, an array, a sparse matrix or a list."""
    (X,) = indexable(X)
    if hasattr(X, "iloc") or hasattr(X, "num_rows"):  # pandas, or Arrow
        return X.take(rows)
    frame = nw.from_native(X, allow_series=True, pass_through=True)
    if isinstance(frame, nw.DataFrame | nw.Series):
        return frame[rows].to_native()
    return X[rows] if hasattr(X, "shape") else [X[row] for row in rows]


def design_facts(clusters: Any, survey_weight: Any, params: Mapping[str, Any]) -> Facts:
    """Return the facts that the held-out rows need.

    What a step of a wrapped pipeline is told of the rows is true of those too.
    """
    facts = {"clusters": clusters, "survey_weight": survey_weight}
    for key, value in params.items():
        name = key.rpartition("__")[2]
        if name in facts and facts[name] is None:
            facts[name] = value
    return Facts(**facts)


def _whole_clusters(labels: Integers, order: Integers, count: int) -> Booleans:
    """Mark the rows of the first clusters in some order, until there are enough."""
    if len(order) < _MIN_CLUSTERS:
        raise ValueError(
            f"clusters has {len(order)} labels, but it takes one to fit on, and two "
            "or more to hold out. Collect more clusters."
        )
    enough = np.bincount(labels)[order].cumsum().searchsorted(count) + 1
    return np.isin(labels, order[: min(max(enough, 2), len(order) - 1)])


def _in_proportion(groups: Integers, order: Integers, count: int) -> Booleans:
    """Mark evenly spaced rows of each group, which so gives its share to within one."""
    places = (2 * np.arange(count) + 1) * len(order) // (2 * count)
    is_chosen = np.zeros(len(order), bool)
    is_chosen[order[group_order(groups[order])[places]]] = True
    return is_chosen


def _series_that_end_last(labels: Integers, count: int) -> Booleans:
    distinct, distances_from_end = np.unique(labels[::-1], return_index=True)
    return _whole_clusters(labels, distinct[distances_from_end.argsort()], count)


def _last_rows_of_each(labels: Integers, count: int) -> Booleans:
    """Mark the same share of the rows of every label, at its end."""
    order, sizes = group_order(labels), np.bincount(labels)
    ends = sizes.cumsum()
    counts = np.diff(np.rint(ends * count / len(labels)), prepend=0)
    is_chosen = np.empty(len(labels), bool)
    is_chosen[order] = np.arange(len(labels)) >= (ends - counts).repeat(sizes)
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


class Split(NamedTuple):
    """The places of the rows to fit on, and of those that no model sees."""

    training: Integers  # in the order of the input, like the next
    held_out: Integers
    rows: Rows  # the held-out rows' clusters and weights


@dataclass(frozen=True)
class HoldOut:
    """A wrapper with its models, and the checked parameters that all wrappers have."""

    owner: Any
    models: Mapping[str, Any]
    role: Role
    size: int | float | None  # None holds out every row, as all models are frozen
    tail: float  # the chance that the promise may fail
    dependence: str
    seed: int

    @classmethod
    def of(cls, owner: Any, models: Mapping[str, Any], role: Role) -> Self:
        for name, model in models.items():
            check_model(name, model, role)
        _, tail = check_tails(owner.confidence_level, "less")
        doubt_level(owner.confidence_level)
        size = _check_size(owner.calibration_size)
        return cls(
            owner=owner,
            models=models,
            role=role,
            size=None if all(map(is_frozen, models.values())) else size,
            tail=tail,
            dependence=check_option("dependence", owner.dependence, DEPENDENCE),
            seed=check_seed(owner.random_state) % 2**32,
        )

    def _at_random(
        self, n_rows: int, count: int, labels: Integers | None, groups: Integers | None
    ) -> Booleans:
        rng = np.random.default_rng(self.seed)
        if labels is not None:
            return _whole_clusters(
                labels, rng.permutation(int(labels.max()) + 1), count
            )
        if groups is not None:
            return _in_proportion(groups, rng.permutation(n_rows), count)
        every = np.arange(n_rows)
        _, chosen = train_test_split(every, test_size=count, random_state=self.seed)
        return np.isin(every, chosen)

    def split(
        self,
        X: Any,
        need: Need,
        facts: Facts,
        *,
        groups: Integers | None = None,
        classes: Integers | None = None,
    ) -> Split:
        """Hold out whole clusters or single rows: at random, or the last of a series.

        Single rows at random come from each of the ``groups`` or ``classes`` in
        proportion. In a series, each of the ``groups`` has an end of its own.
        """
        n_rows = count_rows(X)
        count = need.count_held_out(n_rows, self.size)
        is_serial = self.dependence == "serial"
        rows = read_rows(X, n_rows, facts, is_serial)
        if self.size is None:
            is_held = np.ones(n_rows, bool)
        elif not is_serial:
            parts = classes if groups is None else groups
            is_held = self._at_random(n_rows, count, rows.clusters, parts)
        elif groups is not None:
            is_held = _ends_of_panel(groups, rows.clusters, count)
        elif rows.clusters is not None:
            is_held = _series_that_end_last(rows.clusters, count)
        else:
            is_held = np.arange(n_rows) >= n_rows - count
        return Split(
            np.flatnonzero(~is_held), np.flatnonzero(is_held), rows.take(is_held)
        )

    def fit(
        self, split: Split, X: Any, y: Any, facts: Facts, params: Mapping[str, Any]
    ) -> tuple[dict[str, Any], Any]:
        """Return the fitted clones of the models, and the held-out rows of X.

        A parameter that has an entry for each row is split along with them.
        """
        check_strata(self.models, params)
        routed = route_to_fit(self.owner, self.models, facts, params)
        fitted = {name: clone(model) for name, model in self.models.items()}
        if not routed:
            return fitted, X
        arrays = indexable(X) if y is None else indexable(X, y)
        n_rows = count_rows(X)

        def part(value: Any) -> Any:
            if hasattr(value, "__array__") and not hasattr(value, "shape"):  # Arrow
                value = np.asarray(value)
            is_listed = isinstance(value, list | tuple)
            shape = (len(value),) if is_listed else getattr(value, "shape", ())
            return take_rows(value, split.training) if shape[:1] == (n_rows,) else value

        for name, own in routed.items():
            # Each gets its own copy of the rows, which it may be set to overwrite.
            rows = (take_rows(each, split.training) for each in arrays)
            fitted[name].fit(*rows, **{key: part(value) for key, value in own.items()})
            if not self.role.has_method(fitted[name]):
                raise self.role.refusal(name, self.models[name])
        return fitted, take_rows(arrays[0], split.held_out)
