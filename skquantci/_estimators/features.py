"""scikit-learn's rules for the number and names of features, for any input."""

from collections.abc import Iterable, Sequence
from itertools import islice
from traceback import walk_stack
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import column_names, is_bucketed
from skquantci._input.columns.units import Unit
from skquantci._input.dataset import Dataset, read_dataset
from skquantci._input.facts import Facts
from skquantci._storage.stored import Stored
from skquantci._warnings import QuantileCIWarning, warn

_PIPELINE_MODULES = ("sklearn.pipeline", "imblearn.pipeline")


class FeatureEstimator(Stored, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """A transformer that takes missing values if it, or its estimator, omits them."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        owner = self
        while hasattr(owner, "estimator"):  # a clipper may hold a search
            owner = owner.estimator
        tags.input_tags.allow_nan = getattr(owner, "nan_policy", None) == "omit"
        return tags


def _is_step_of_a_pipeline() -> bool:
    """Tell if a pipeline is calling, as one is inside a ColumnTransformer too."""
    callers = (frame.f_globals.get("__name__") for frame, _ in walk_stack(None))
    return any(module in _PIPELINE_MODULES for module in callers)


def _is_flat(X: Any) -> bool:
    if isinstance(X, Sequence) and len(X):
        return not np.ndim(X[0])
    shape = getattr(X, "shape", None)
    return isinstance(shape, tuple) and len(shape) == 1


def warn_of_ignored_target(X: Any, y: Any) -> None:
    """Warn of a second argument that is ignored, unless a tool has passed it.

    Apart from pipelines, scikit-learn's tools pass 2-D features in memory, and a target
    that is not a column's name.
    """
    if y is None:
        return
    looks_like_a_slip = _is_flat(X) or is_bucketed(X) or isinstance(y, str)
    if not looks_like_a_slip or _is_step_of_a_pipeline():
        return
    first_values = list(islice(y, 100)) if isinstance(y, Iterable) else [y]
    cure = (
        "Pass labels of users or days as clusters=, and counts as sample_weight=. To "
        "compare two samples, use compare_quantiles."
    )
    if {str(each) for each in first_values} <= {
        "0",
        "1",
        "0.0",
        "1.0",
        "True",
        "False",
    }:
        cure = (
            "If it marks the events that were observed, pass right_censored=(y == 0). "
            "If it labels rows that belong together, pass clusters=."
        )
    warn(
        "The second argument is scikit-learn's y, which is ignored here. " + cure,
        QuantileCIWarning,
    )


def features_of(X: Any) -> dict[str, Any]:
    """Return the attributes that scikit-learn itself finds for the features of X."""
    blank = BaseEstimator()
    validate_data(blank, X, skip_check_array=True)
    return vars(blank)


def feature_attributes(data: Dataset) -> dict[str, Any]:
    """Return ``n_features_in_`` and, if there are any, ``feature_names_in_``."""
    if not isinstance(data.table, np.ndarray | None):
        return features_of(data.table)
    # An array has no names for scikit-learn to find, and it cannot read a lazy frame.
    attributes: dict[str, Any] = {"n_features_in_": len(data.names)}
    if all(isinstance(name, str) for name in data.names):
        attributes["feature_names_in_"] = np.array(data.names, dtype=object)
    return attributes


def set_attributes(estimator: Any, attributes: dict[str, Any]) -> None:
    """Replace all fitted attributes at once, so that a failed fit changes none."""
    for name in [name for name in vars(estimator) if name.endswith("_")]:
        delattr(estimator, name)
    vars(estimator).update(attributes)


def _are_reordered(names: list[Any], fitted_names: list[Any]) -> bool:
    """Tell if columns have changed places. scikit-learn compares only names of text."""
    known = set(fitted_names)
    may_be_positions = fitted_names == list(range(len(fitted_names)))
    if may_be_positions and set(names) != known:
        return False
    pairs = zip(names, fitted_names, strict=False)
    return any(name != fitted_name and name in known for name, fitted_name in pairs)


def read_like_fit(
    estimator: Any, X: Any, units: list[Unit], names: list[Any]
) -> list[Column]:
    """Read new data for a fitted estimator, whose columns had these units and names."""
    data = read_dataset(X, Facts(), like=units)
    if data.was_flat and len(units) > 1:
        raise ValueError(
            f"X is 1-D, but {type(estimator).__name__} was fitted on {len(units)} "
            "columns. Reshape your data with X.reshape(1, -1) if it is one row."
        )
    if not data.was_flat:  # a single sample needs no name to be matched
        validate_data(estimator, data.table, reset=False, skip_check_array=True)
    if _are_reordered(data.names, names) and column_names(X):
        raise ValueError(
            f"X has the columns {data.names}, but those of the fit were in the order "
            f"{names}. Select them in that order."
        )
    for column, unit in zip(data.columns, units, strict=True):
        if not column.find_missing().all():
            unit.ticks_per(column.unit, column.label)  # which refuses another type
    return data.columns
