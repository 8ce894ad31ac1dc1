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

from skquantci._estimators.wrapped import is_frozen, route_to_fit
from skquantci._input.facts import DEPENDENCE, Facts, read_rows
from skquantci._input.groups import group_order
from skquantci._input.parameters import (
    check_option,
    check_probability,
    check_seed,
    check_tails,
    doubt_level,
)
from skquantci._lazy.engines import engine_of
from skquantci._math.arrays import Booleans, Integers
from skquantci._math.sample import quantile_rank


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


def _take(X: Any, rows: Integers) -> Any:
    """Return some rows of a frame, an array, a sparse matrix or a list."""
    (X,) = indexable(X)
    if hasattr(X, "iloc"):
        return X.take(rows)
    if isinstance(
        frame := nw.from_native(X, allow_series=True, pass_through=True),
        nw.DataFrame | nw.Series,
    ):
        return frame[rows].to_native()
    return X[rows] if hasattr(X, "shape") else [X[row] for row in rows]


def _whole_clusters(labels: Integers, order: Integers, count: int) -> Booleans:
    """Mark the rows of the first clusters in some order, until there are enough."""
    if len(order) < 3:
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


class Split(NamedTuple):
    """The places of the rows to fit on, and of those that no model sees."""

    training: Integers
    held_out: Integers  # in the order of the input
    labels: Integers | None  # the held-out rows' clusters


@dataclass(frozen=True)
class HoldOut:
    """A wrapper with its models, and the checked parameters that all wrappers have."""

    owner: Any
    models: Mapping[str, Any]
    size: int | float | None  # None holds out every row, as all models are frozen
    tail: float  # the chance that the promise may fail
    dependence: str
    seed: int

    @classmethod
    def of(cls, owner: Any, models: Mapping[str, Any]) -> Self:
        _, tail = check_tails(owner.confidence_level, "less")
        doubt_level(owner.confidence_level)
        size = _check_size(owner.calibration_size)
        return cls(
            owner,
            models,
            None if all(map(is_frozen, models.values())) else size,
            tail,
            check_option("dependence", owner.dependence, DEPENDENCE),
            check_seed(owner.random_state) % 2**32,
        )

    def split(
        self, X: Any, need: Need, clusters: Any, groups: Integers | None = None
    ) -> Split:
        """Hold out whole clusters or single rows: at random, or the last of a series.

        Single rows at random are taken from each of the ``groups`` in proportion.
        """
        n_rows, is_serial = count_rows(X), self.dependence == "serial"
        count, every = need.count_held_out(n_rows, self.size), np.arange(n_rows)
        labels = read_rows(X, n_rows, Facts(clusters=clusters), is_serial).clusters
        rng = np.random.default_rng(self.seed)
        if self.size is None or (is_serial and labels is None):
            is_held = every >= n_rows - count
        elif labels is not None:
            if is_serial:  # those that end last come first
                order = np.unique(labels[::-1], return_index=True)[1].argsort()
            else:
                order = rng.permutation(int(labels.max()) + 1)
            is_held = _whole_clusters(labels, order, count)
        elif groups is not None:
            is_held = _in_proportion(groups, rng.permutation(n_rows), count)
        else:
            parts = train_test_split(every, test_size=count, random_state=self.seed)
            return Split(parts[0], np.sort(parts[1]), None)
        own = None if labels is None else labels[is_held]
        return Split(every[~is_held], every[is_held], own)

    def fit(
        self, split: Split, X: Any, y: Any, clusters: Any, params: Mapping[str, Any]
    ) -> tuple[dict[str, Any], Any]:
        """Return the fitted clones of the models, and the held-out rows of X.

        A parameter that has an entry for each row is split along with them.
        """
        routed = route_to_fit(self.owner, self.models, clusters, params)
        fitted = {name: clone(model) for name, model in self.models.items()}
        if not routed:
            return fitted, X
        arrays, n_rows = indexable(X) if y is None else indexable(X, y), count_rows(X)

        def part(value: Any) -> Any:
            if hasattr(value, "__array__") and not hasattr(value, "shape"):  # Arrow
                value = np.asarray(value)
            is_listed = isinstance(value, list | tuple)
            shape = (len(value),) if is_listed else getattr(value, "shape", ())
            return _take(value, split.training) if shape[:1] == (n_rows,) else value

        for name, own in routed.items():
            # Each gets its own copy of the rows, which it may be set to overwrite.
            rows = (_take(each, split.training) for each in arrays)
            fitted[name].fit(*rows, **{key: part(value) for key, value in own.items()})
        return fitted, _take(arrays[0], split.held_out)
