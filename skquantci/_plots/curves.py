"""A regression against one feature: its curves with their bands, over its data."""

from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.utils.validation import check_is_fitted

from skquantci._estimators.held_out.wrapped import last_step
from skquantci._inference.wording.results import describe_level
from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_columns, wrap_frame
from skquantci._input.regression.training import read_target
from skquantci._math.arrays import Floats

_GRID_SIZE = 60
# A feature with this few values may have levels with nothing between them. So may one
# of whole numbers.
_MAX_LEVELS = 10


class _Feature(NamedTuple):
    """The one feature that varies in X, and the rows at which curves are predicted."""

    name: Any
    values: Floats  # for each row of X
    grid: Floats  # the values at which the curves are predicted
    grid_rows: Any  # copies of the first row of X, with the feature set to the grid


def curve_arguments(model: Any, X: Any, y: Any) -> dict[str, Any]:
    """Return the arguments of `IntervalDisplay` for a regression or its pipeline."""
    feature = _varying_feature(model, X)
    regression, rows, transformers = unwrap_regression(model, feature.grid_rows)
    fitted = regression._state()
    estimate, (low, high) = regression.predict(rows, return_interval=True)
    curves = np.array([low.ravel(), estimate.ravel(), high.ravel()])
    quantiles = np.tile(fitted.quantiles, len(feature.grid))
    for transformer in reversed(transformers):
        curves, quantiles = _in_original_units(transformer, curves, quantiles)

    points = None
    if y is not None:
        points = feature.values, read_target(X, y, len(feature.values), "a plot")
    target_name = getattr(y, "name", None)
    has_name = feature.name and isinstance(feature.name, str)
    level = describe_level(fitted.confidence_level, fitted.alternative)
    return {
        "low": curves[0],
        "estimate": curves[1],
        "high": curves[2],
        "quantile": quantiles,
        "positions": feature.grid.repeat(len(fitted.quantiles)),
        "data": points,
        "value_name": str(target_name) if target_name else "y",
        "label_name": feature.name if has_name else "x",
        "title": f"{level}s at each point, n = {fitted.n:,}",
    }


def unwrap_regression(model: Any, X: Any = None) -> tuple[Any, Any, list[Any]]:
    """Find the estimator inside any pipelines, searches and transformed targets.

    Returns it, X as it arrives there, and the target's transformers, outermost first.
    """
    transformers = []
    model, X = last_step(model, X)
    while isinstance(model, TransformedTargetRegressor):
        check_is_fitted(model)
        transformers.append(model.transformer_)
        model, X = last_step(model.regressor_, X)
    return model, X, transformers


def _varying_feature(model: Any, X: Any) -> _Feature:
    frame = wrap_frame(X, "X")
    if isinstance(frame, nw.Series) and hasattr(model, "feature_names_in_"):
        frame = frame.to_frame()
    if isinstance(frame, nw.DataFrame):
        return _feature_of_frame(frame)
    return _feature_of_array(X)


def _feature_of_frame(frame: nw.DataFrame[Any]) -> _Feature:
    """Read a data frame, whose constant columns may have any type."""
    n_distinct = [series.n_unique() for series in frame.iter_columns()]
    index = int(np.argmax(n_distinct))
    (column,), _, _ = read_columns(frame[:, [index]].to_native())
    values, grid = _values_and_grid(column, n_distinct)

    name = frame.columns[index]
    rows = frame[[0 for _ in grid]]
    rows = rows.with_columns(nw.new_series(name, grid, backend=frame.implementation))
    return _Feature(name=name, values=values, grid=grid, grid_rows=rows.to_native())


def _feature_of_array(X: Any) -> _Feature:
    columns, _, _ = read_columns(X)
    n_distinct = [len(np.unique(column.values)) for column in columns]
    index = int(np.argmax(n_distinct))
    values, grid = _values_and_grid(columns[index], n_distinct)

    rows = np.tile(np.asarray(X, dtype=float)[0], (len(grid), 1))
    rows[:, index] = grid
    name = getattr(X, "name", None)
    return _Feature(name=name, values=values, grid=grid, grid_rows=rows)


def _values_and_grid(column: Column, n_distinct: list[int]) -> tuple[Floats, Floats]:
    """Check that a column of numbers alone varies, and lay a grid over its values.

    ``n_distinct`` has the number of distinct values in each column of X.
    """
    n_varying = sum(count > 1 for count in n_distinct)
    if n_varying > 1 or column.unit.kind != "number":
        raise ValueError(
            "Curves are drawn against one column of numbers, and the other columns of "
            "X must be constant. Pass the rows of one group at a time, or leave out X "
            "to see the coefficients."
        )
    values = column.floats()
    levels = np.unique(values[~np.isnan(values)])
    has_fractions = (levels % 1).any()
    max_levels = _MAX_LEVELS if has_fractions else _GRID_SIZE
    if len(levels) <= max_levels:
        return values, levels
    return values, np.linspace(levels[0], levels[-1], _GRID_SIZE)


def _in_original_units(
    transformer: Any, curves: Floats, quantiles: Floats
) -> tuple[Floats, Floats]:
    """Undo a transformation of the target. Return the new curves and quantiles.

    ``curves`` has three rows: the low limits, the estimates and the high limits.
    Quantiles and their limits pass through any monotone function. A decreasing one,
    such as the reciprocal, swaps the two sides. A limit beyond the function's range
    becomes infinite.
    """
    is_finite = np.isfinite(curves)
    with np.errstate(all="ignore"):
        restored = transformer.inverse_transform(curves[is_finite, None])
    original = np.full(curves.shape, np.nan)
    original[is_finite] = np.ravel(restored)

    # This is 1 where a limit stays on its side of the estimate, and -1 if it crosses.
    agreement = np.sign(original - original[1]) * np.sign(curves - curves[1])
    is_decreasing = np.nansum(agreement) < 0
    if is_decreasing:
        original = original[::-1]
        quantiles = np.round(1 - quantiles, 12)
    low, estimate, high = original
    low = np.where(low <= estimate, low, -np.inf)
    high = np.where(high >= estimate, high, np.inf)
    return np.array([low, estimate, high]), quantiles
