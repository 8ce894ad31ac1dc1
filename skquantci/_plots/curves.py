"""A regression against one feature: its curves with their bands, over its data."""

from typing import Any

import narwhals as nw
import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.utils.validation import check_is_fitted

from skquantci._estimators.held_out.wrapped import last_step
from skquantci._inference.wording.results import describe_level
from skquantci._input.columns.containers import read_columns, wrap_frame
from skquantci._input.regression.training import read_target
from skquantci._math.arrays import Floats

_N_PLACES = 60
# Whole numbers, or this few values, may be levels with nothing between them.
_MAX_LEVELS = 10


def _varying(frame: Any, X: Any) -> tuple[Floats, int]:
    """Return the values and the place of the one feature that varies."""
    if isinstance(frame, nw.DataFrame):
        sizes = [each.n_unique() for each in frame.iter_columns()]
        (column,) = read_columns(frame[:, [int(np.argmax(sizes))]].to_native())[0]
    else:
        columns = read_columns(X)[0]
        sizes = [len(np.unique(each.values)) for each in columns]
        column = columns[np.argmax(sizes)]
    if sum(size > 1 for size in sizes) > 1 or column.unit.kind != "number":
        raise ValueError(
            "Curves are drawn against one column of numbers, and the other columns of "
            "X must be constant. Pass the rows of one group at a time, or leave out X "
            "to see the coefficients."
        )
    return column.floats(), int(np.argmax(sizes))


def _rows_at(frame: Any, X: Any, index: int, places: Floats) -> tuple[Any, Any]:
    """Return rows like those of X, with one feature at some places, and its name."""
    if isinstance(frame, nw.DataFrame):
        name, rows = frame.columns[index], frame[[0] * len(places)]
        feature = nw.new_series(name, places, backend=frame.implementation)
        return rows.with_columns(feature).to_native(), name
    array = np.tile(np.asarray(X, dtype=float)[0], (len(places), 1))
    array[:, index] = places
    return array, getattr(X, "name", None)


def unwrap_regression(model: Any, X: Any = None) -> tuple[Any, Any, list[Any]]:
    """Do as `last_step`, and return any transformers of the target on the way too."""
    transformers = []
    model, X = last_step(model, X)
    while isinstance(model, TransformedTargetRegressor):
        check_is_fitted(model)
        transformers.append(model.transformer_)
        model, X = last_step(model.regressor_, X)
    return model, X, transformers


def _in_original_units(
    transformer: Any, ends: Floats, quantiles: Floats
) -> tuple[Floats, Floats]:
    """Undo a transformation of the target, for rows of low, estimate and high.

    Quantiles and their limits pass through any monotone function. A falling one, such
    as the reciprocal, swaps the two sides. A limit beyond its range becomes infinite.
    """
    is_finite = np.isfinite(ends)
    original = np.full(ends.shape, np.nan)
    with np.errstate(all="ignore"):
        restored = transformer.inverse_transform(ends[is_finite, None])
    original[is_finite] = np.ravel(restored)
    moves = np.sign(original - original[1]) * np.sign(ends - ends[1])
    if np.nansum(moves) < 0:
        original = original[::-1]
        quantiles = np.round(1 - quantiles, 12)
    low, estimate, high = original
    low = np.where(low <= estimate, low, -np.inf)
    high = np.where(high >= estimate, high, np.inf)
    return np.array([low, estimate, high]), quantiles


def curve_arguments(model: Any, X: Any, y: Any) -> dict[str, Any]:
    """Return the arguments of `IntervalDisplay` for a regression or its pipeline."""
    frame = wrap_frame(X, "X")
    if isinstance(frame, nw.Series) and hasattr(model, "feature_names_in_"):
        frame = frame.to_frame()
    values, index = _varying(frame, X)
    places = np.unique(values[~np.isnan(values)])
    if len(places) > (_MAX_LEVELS if (places % 1).any() else _N_PLACES):
        places = np.linspace(places[0], places[-1], _N_PLACES)
    rows, name = _rows_at(frame, X, index, places)
    regression, rows, transformers = unwrap_regression(model, rows)
    fitted = regression._state()
    estimate, (low, high) = regression.predict(rows, return_interval=True)
    ends = np.array([low.ravel(), estimate.ravel(), high.ravel()])
    quantiles = np.tile(fitted.quantiles, len(places))
    for transformer in reversed(transformers):
        ends, quantiles = _in_original_units(transformer, ends, quantiles)
    level = describe_level(fitted.confidence_level, fitted.alternative)
    target = getattr(y, "name", None)
    return {
        "low": ends[0],
        "estimate": ends[1],
        "high": ends[2],
        "quantile": quantiles,
        "positions": places.repeat(len(fitted.quantiles)),
        "data": None
        if y is None
        else (values, read_target(X, y, len(values), "a plot")),
        "value_name": str(target) if target else "y",
        "label_name": name if name and isinstance(name, str) else "x",
        "title": f"{level}s at each point, n = {fitted.n:,}",
    }
