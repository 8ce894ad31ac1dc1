"""Fitting wrapped models on some rows, and holding out the others to calibrate them."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple, Self

import narwhals as nw
import numpy as np
from sklearn.base import clone
from sklearn.utils import indexable

from skquantci._estimators.held_out.splitting import last_rows, rows_at_random
from skquantci._estimators.held_out.wrapped import (
    ModelRole,
    check_model,
    check_strata,
    is_frozen,
    route_to_fit,
)
from skquantci._inference.methods.ranks import EXACT_RANKS
from skquantci._inference.settings import Settings
from skquantci._input.facts import Facts, Rows, read_rows
from skquantci._input.parameters import (
    check_probability,
    check_seed,
)
from skquantci._lazy.engines import engine_of
from skquantci._math.arrays import Integers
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

    return bisect_left(range(2**62), x=True, key=suffice)


class RowsNeeded(NamedTuple):
    """The least number of held-out rows, and the words for an error about it."""

    rows: int
    guarantee: str  # the parameters that ask for them
    model: str  # what is fitted on the others
    cure: str

    def count_held_out(self, n_rows: int, size: int | float | None) -> int:
        """Return how many rows to hold out: all, for a size of None."""
        cause = (
            f"{self.guarantee} needs {self.rows} rows that the {self.model} was not "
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
        total = _rows_needed(self.rows, size)
        if n_rows < total:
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

    Clusters or weights that are passed to a step of a wrapped pipeline, as in
    ``model__clusters``, describe the held-out rows too.
    """
    facts = {"clusters": clusters, "survey_weight": survey_weight}
    for key, value in params.items():
        name = key.rpartition("__")[2]
        if name in facts and facts[name] is None:
            facts[name] = value
    return Facts(**facts)


class Split(NamedTuple):
    """The places of the rows to fit on, and of those that no model sees."""

    training: Integers  # in the order of the input
    held_out: Integers  # in that order too
    rows: Rows  # the held-out rows' clusters and weights


def _training_part(value: Any, split: Split, n_rows: int) -> Any:
    """Split a parameter of a fit along with the rows, if it has an entry for each."""
    if hasattr(value, "__array__") and not hasattr(value, "shape"):  # Arrow
        value = np.asarray(value)
    is_listed = isinstance(value, list | tuple)
    shape = (len(value),) if is_listed else getattr(value, "shape", ())
    if shape[:1] != (n_rows,):
        return value
    return take_rows(value, split.training)


@dataclass(frozen=True, kw_only=True)
class HoldOut:
    """A wrapper with its models, and the checked parameters that all wrappers have."""

    wrapper: Any
    models: Mapping[str, Any]
    role: ModelRole
    size: int | float | None  # None holds out every row, as all models are frozen
    # Those of an exact one-sided limit, at the wrapper's level and dependence.
    settings: Settings
    tail: float  # the chance that the guarantee fails
    seed: int

    @classmethod
    def of(cls, wrapper: Any, models: Mapping[str, Any], role: ModelRole) -> Self:
        for name, model in models.items():
            check_model(name, model, role)
        settings = Settings.checked(
            method=EXACT_RANKS,
            confidence_level=wrapper.confidence_level,
            alternative="less",  # only to make it one-sided: `calibrate` takes the side
            ties="ignore",  # as exact limits are valid with ties
            dependence=wrapper.dependence,
        )
        size = _check_size(wrapper.calibration_size)
        are_all_frozen = all(is_frozen(model) for model in models.values())
        return cls(
            wrapper=wrapper,
            models=models,
            role=role,
            size=None if are_all_frozen else size,
            settings=settings,
            tail=max(settings.tails),
            seed=check_seed(wrapper.random_state) % 2**32,
        )

    @property
    def is_frozen(self) -> bool:
        """Whether all models are fitted already, so that every row is held out."""
        return self.size is None

    def with_dependence(self, dependence: str) -> Self:
        return replace(self, settings=replace(self.settings, dependence=dependence))

    def split(
        self,
        X: Any,
        needed: RowsNeeded,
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
        count = needed.count_held_out(n_rows, self.size)
        rows = read_rows(X, n_rows, facts, self.settings.is_serial)
        if self.is_frozen:
            is_held_out = np.ones(n_rows, bool)
        elif self.settings.is_serial:
            is_held_out = last_rows(n_rows, count, rows.clusters, groups)
        else:
            strata = classes if groups is None else groups
            is_held_out = rows_at_random(
                n_rows, count, rows.clusters, strata, self.seed
            )
        return Split(
            training=np.flatnonzero(~is_held_out),
            held_out=np.flatnonzero(is_held_out),
            rows=rows.take(is_held_out),
        )

    def fit(
        self, split: Split, X: Any, y: Any, facts: Facts, params: Mapping[str, Any]
    ) -> tuple[dict[str, Any], Any]:
        """Return the fitted clones of the models, and the held-out rows of X."""
        check_strata(self.models, params)
        params_by_model = route_to_fit(self.wrapper, self.models, facts, params)
        models = {name: clone(model) for name, model in self.models.items()}
        if not params_by_model:  # all are frozen
            return models, X
        arrays = indexable(X) if y is None else indexable(X, y)
        n_rows = count_rows(X)
        for name, model_params in params_by_model.items():
            # Each gets its own copy of the rows, which it may be set to overwrite.
            training_data = (take_rows(array, split.training) for array in arrays)
            training_params = {
                key: _training_part(value, split, n_rows)
                for key, value in model_params.items()
            }
            models[name].fit(*training_data, **training_params)
            if not self.role.has_method(models[name]):
                raise self.role.refusal(name, self.models[name])
        return models, take_rows(arrays[0], split.held_out)
