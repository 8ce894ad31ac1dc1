"""Fitting a wrapped model on some rows, and holding out the others to calibrate it."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
from sklearn import get_config
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import train_test_split
from sklearn.utils import get_tags, indexable
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

from skquantci._input.parameters import check_probability
from skquantci._lazy.engines import engine_of
from skquantci._math.arrays import Integers
from skquantci._math.sample import quantile_rank


def is_frozen(model: Any) -> bool:
    return isinstance(model, FrozenEstimator)


def check_model(name: str, model: Any, method: str, example: str) -> None:
    """Refuse what is no estimator with some method, or cannot be split by rows."""
    needs = ("fit", "get_params", method)
    if isinstance(model, type) or not all(hasattr(model, each) for each in needs):
        raise TypeError(
            f"{name} must be an estimator with {method}, such as {example}; got "
            f"{model!r}."
        )
    if get_tags(model).input_tags.pairwise and not is_frozen(model):
        raise ValueError(
            f"{name} takes a precomputed matrix, which cannot be split by rows. Fit "
            "it yourself, wrap it in FrozenEstimator, and pass the held-out rows."
        )


def check_size(size: Any) -> int | float:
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


def _split_clusters(labels: Integers, n_held_out: int, seed: int) -> list[Integers]:
    """Return the rows to fit on, and those of whole clusters to hold out."""
    sizes = np.bincount(labels)
    if len(sizes) < 3:
        raise ValueError(
            f"clusters has {len(sizes)} labels, but it takes one to fit on, and two "
            "or more to hold out. Collect more clusters."
        )
    order = np.random.default_rng(seed).permutation(len(sizes))
    count = min(
        max(sizes[order].cumsum().searchsorted(n_held_out) + 1, 2), len(sizes) - 1
    )
    is_held_out = np.isin(labels, order[:count])
    return [np.flatnonzero(~is_held_out), np.flatnonzero(is_held_out)]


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


class HeldOut(NamedTuple):
    """The rows that no model has seen."""

    X: Any
    rows: Integers | slice  # their places in the input
    labels: Integers | None


def fit_and_hold_out(
    models: Mapping[str, Any],
    params: Mapping[str, Mapping[str, Any]],
    X: Any,
    y: Any,
    labels: Integers | None,
    n_held_out: int,
    seed: int,
) -> HeldOut:
    """Fit the models that ``params`` names on some rows, and return the others.

    A parameter that has an entry for each row is split along with them.
    """
    if not params:
        return HeldOut(X, slice(None), labels)
    arrays, n_rows = indexable(X) if y is None else indexable(X, y), count_rows(X)
    if labels is None:
        every = np.arange(n_rows)
        training, rest = train_test_split(
            every, test_size=n_held_out, random_state=seed
        )
    else:
        training, rest = _split_clusters(labels, n_held_out, seed)

    def part(value: Any) -> Any:
        is_listed = isinstance(value, list | tuple)
        shape = (len(value),) if is_listed else getattr(value, "shape", ())
        return _take(value, training) if shape[:1] == (n_rows,) else value

    for name, own in params.items():
        # Each gets its own copy of the rows, which it may be set to overwrite.
        rows = (_take(each, training) for each in arrays)
        models[name].fit(*rows, **{key: part(value) for key, value in own.items()})
    return HeldOut(
        _take(arrays[0], rest), rest, None if labels is None else labels[rest]
    )


def router_of(owner: Any, callers: Iterable[str], **models: Any) -> MetadataRouter:
    """Return a routing from the owner's ways to fit, to the fit of each model."""
    mapping = MethodMapping()
    for caller in callers:
        mapping.add(caller=caller, callee="fit")
    router = MetadataRouter(owner=type(owner).__name__).add_self_request(owner)
    fitted_here = {
        k: v for k, v in models.items() if v is not None and not is_frozen(v)
    }
    return router.add(**fitted_here, method_mapping=mapping)


def route_to_fit(
    owner: Any, models: Mapping[str, Any], clusters: Any, params: Mapping[str, Any]
) -> dict[str, Mapping[str, Any]]:
    """Return the parameters of the fit of each model that is not frozen."""
    names = [name for name, model in models.items() if not is_frozen(model)]
    if params and not names:
        raise TypeError(
            f"fit got {sorted(params)}, but every model is frozen, and so is not "
            "fitted. Leave them out."
        )
    if not get_config()["enable_metadata_routing"]:
        return dict.fromkeys(names, params)
    # The owner uses the clusters itself, so a model need not say if it wants them.
    routings = (get_routing_for_object(models[name]) for name in names)
    if clusters is not None and any(x.consumes("fit", ["clusters"]) for x in routings):
        params = {**params, "clusters": clusters}
    routed = process_routing(owner, "fit", **params)
    return {name: routed[name]["fit"] for name in names}
