"""A regression on one feature: its curves with their bands, over its data."""

from typing import Any

import narwhals as nw
import numpy as np
from sklearn.pipeline import Pipeline

from skquantci._inference.wording import describe_level
from skquantci._input.containers import read_columns, wrap_frame
from skquantci._input.regression import read_target

_N_PLACES = 60


def curve_arguments(model: Any, X: Any, y: Any) -> dict[str, Any]:
    """Return the arguments of `IntervalDisplay` for a regression or its pipeline."""
    fitted = (model[-1] if isinstance(model, Pipeline) else model)._state()
    columns, (name, *_), _ = read_columns(X)
    if len(columns) > 1 or columns[0].unit.kind != "number":
        raise ValueError(
            "Curves are drawn against one column of numbers, so a plot of this "
            "regression takes no X. Leave it out, to see the coefficients."
        )
    values = columns[0].floats()
    places = np.unique(values[~np.isnan(values)])
    if len(places) > _N_PLACES:
        places = np.linspace(places[0], places[-1], _N_PLACES)
    rows: Any = places[:, None]
    if isinstance(frame := wrap_frame(X, "X"), nw.DataFrame):
        rows = nw.from_dict({name: places}, backend=frame.implementation).to_native()
    if isinstance(model, Pipeline):
        model, rows = model[-1], model[:-1].transform(rows) if len(model) > 1 else rows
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
        "label_name": name if isinstance(name, str) else "x",
        "title": f"{level}s at each point, n = {fitted.n:,}",
    }
