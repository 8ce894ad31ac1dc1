"""Fitting a wrapped model on some rows, and holding out the others to calibrate it."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import train_test_split
from sklearn.utils import _safe_indexing, indexable
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

from skquantci._input.parameters import check_probability
from skquantci._math.arrays import Integers
from skquantci._math.sample import quantile_rank


def is_frozen(model: Any) -> bool:
    return isinstance(model, FrozenEstimator)


def check_size(size: Any) -> int | float:
    if isinstance(size, Integral) and not isinstance(size, bool) and int(size) > 1:
        return int(size)
    return check_probability("calibration_size, unless a number of rows,", size)


def count_rows(X: Any) -> int:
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


def split_rows(
    n_rows: int, labels: Integers | None, n_held_out: int, seed: int
) -> list[Integers]:
    """Return the rows to fit on and those to hold out, in whole clusters if any."""
    if labels is not None:
        return _split_clusters(labels, n_held_out, seed)
    rows = np.arange(n_rows)
    return list(train_test_split(rows, test_size=n_held_out, random_state=seed))


def take_rows(X: Any, rows: Integers) -> Any:
    return _safe_indexing(*indexable(X), rows)


def fit_on_rows(
    model: Any, X: Any, y: Any, params: Mapping[str, Any], rows: Integers, n_rows: int
) -> None:
    """Fit a model on some rows, with their part of each parameter that has rows."""

    def part(value: Any) -> Any:
        is_listed = isinstance(value, list | tuple)
        shape = (len(value),) if is_listed else getattr(value, "shape", ())
        return take_rows(value, rows) if shape[:1] == (n_rows,) else value

    arrays = indexable(X) if y is None else indexable(X, y)
    own = {name: part(value) for name, value in params.items()}
    model.fit(*(take_rows(each, rows) for each in arrays), **own)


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
    owner: Any, name: str, clusters: Any, params: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the parameters that the owner's model of some name has requested."""
    if not get_config()["enable_metadata_routing"]:
        if params:
            raise TypeError(
                f"fit got {sorted(params)}, which only metadata routing can pass on. "
                "Call sklearn.set_config(enable_metadata_routing=True), and request "
                f"them with the {name}'s set_fit_request."
            )
        return {}
    # The owner uses the clusters itself, so a model need not say if it wants them.
    routing = get_routing_for_object(getattr(owner, name))
    if clusters is not None and routing.consumes("fit", ["clusters"]):
        params = {**params, "clusters": clusters}
    routed = process_routing(owner, "fit", **params)
    return dict(routed[name].fit) if params and name in routed else {}
