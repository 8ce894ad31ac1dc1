"""A regression against one feature: its curves with their bands, over its data."""

from typing import Any

import narwhals as nw
import numpy as np

from skquantci._estimators.wrapped import last_step
from skquantci._inference.wording import describe_level
from skquantci._input.containers import read_columns, wrap_frame
from skquantci._input.regression import read_target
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
    model, rows = last_step(model, rows)
    fitted = model._state()
    estimate, (low, high) = model.predict(rows, return_interval=True)
    level = describe_level(fitted.confidence_level, fitted.alternative)
    target = getattr(y, "name", None)
    return {
        "estimate": estimate.ravel(),
        "low": low.ravel(),
        "high": high.ravel(),
        "quantile": np.tile(fitted.quantiles, len(places)),
        "positions": places.repeat(len(fitted.quantiles)),
        "data": None
        if y is None
        else (values, read_target(X, y, len(values), "a plot")),
        "value_name": str(target) if target else "y",
        "label_name": name if name and isinstance(name, str) else "x",
        "title": f"{level}s at each point, n = {fitted.n:,}",
    }
