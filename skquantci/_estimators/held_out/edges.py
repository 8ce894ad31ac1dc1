"""The edges of a prediction interval before its margin, from the wrapped models."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skquantci._estimators.held_out.calibration import rounding_allowance
from skquantci._estimators.held_out.wrapped import is_frozen
from skquantci._math.arrays import Floats
from skquantci._warnings import Note, QuantileCIWarning

UNUSED_EDGE = {"two-sided": "", "less": "lower", "greater": "upper"}
# A model that hits most targets, and this many different ones, did not guess them.
_MIN_EXACT_VALUES = 20


def predictions_of(model: Any, name: str, X: Any) -> NDArray[np.floating]:
    """Return one prediction for each row, in the model's own type of float."""
    predicted = np.asarray(model.predict(X))
    if predicted.dtype.kind != "f":
        predicted = predicted.astype(float)
    if predicted.ndim != 1 and predicted.shape[1:] != (1,):
        raise ValueError(
            f"{name}.predict returned the shape {predicted.shape}, but an interval "
            "needs one target. Use a model with one prediction for each row."
        )
    if count := int((~np.isfinite(predicted)).sum()):
        raise ValueError(
            f"{name}.predict returned NaN or infinity for {count} row(s), which then "
            "have no interval. Impute or remove missing values, or mend the model."
        )
    return predicted.ravel()


def edge_models(models: Mapping[str, Any], alternative: str) -> list[str | None]:
    """Name the model of the low and of the high edge. An unused edge has None."""
    names: list[str | None] = []
    for edge in ("lower", "upper"):
        if edge == UNUSED_EDGE[alternative]:
            names.append(None)
        else:
            names.append("regressor" if models.get(edge) is None else edge)
    return names


def predict_each(
    models: Mapping[str, Any], names: Iterable[str | None], X: Any
) -> dict[str, NDArray[np.floating]]:
    """Return the predictions of the named models, which each predict only once."""
    distinct_names = sorted({name for name in names if name})
    return {name: predictions_of(models[name], name, X) for name in distinct_names}


def edges_of(
    names: list[str | None], predictions: Mapping[str, NDArray[np.floating]], kind: str
) -> Floats:
    """Return the low and the high edge before the margin. An unused one is infinite.

    For a ratio they are logarithms, and NaN where a prediction is not positive.
    """
    edges: list[Any] = [-math.inf, math.inf]
    for index, name in enumerate(names):
        if name:
            edge = predictions[name].astype(float)
            if kind == "ratio":
                edge = np.log(np.where(edge > 0, edge, np.nan))
            edges[index] = edge
    return np.array(np.broadcast_arrays(*edges))


def rounding_of(predictions: Mapping[str, NDArray[np.floating]]) -> float:
    """Return the allowance for rounding that keeps a tie with the margin inside."""
    return max(rounding_allowance(each.dtype) for each in predictions.values())


def memorised_target_notes(
    models: Mapping[str, Any],
    predictions: Mapping[str, NDArray[np.floating]],
    target: Floats,
) -> list[Note]:
    """Note a frozen model that knows the targets by heart."""
    for name, predicted in predictions.items():
        allowance = rounding_allowance(predicted.dtype) * abs(target)
        exact = target[abs(predicted - target) <= allowance]
        is_mostly_exact = is_frozen(models[name]) and 2 * len(exact) > len(target)
        if is_mostly_exact and len(np.unique(exact)) >= _MIN_EXACT_VALUES:
            message = (
                f"The frozen {name} makes no error on {len(exact)} of the "
                f"{len(target)} rows, so it has probably been fitted on them. The "
                "intervals are then far too short. Pass rows that it has not seen."
            )
            return [Note(QuantileCIWarning, message)]
    return []
